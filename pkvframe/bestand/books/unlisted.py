"""The contracts that differ from what is expected, but are not listed, and the notes on them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from pkvframe.bestand.books.leeway import NO_STICHTAG, SHARED_CAP
from pkvframe.bestand.sums import Sums, add_up
from pkvframe.errors import Assumption, Caveat
from pkvframe.grundlagen.numeric import Ints
from pkvframe.vertrag.balances import GESAMT

TOLERATED = "\0tolerated"
# Any other cause is the name of a missing column.
_CAUSES = {
    TOLERATED: "That is within the toleranz.",
    SHARED_CAP: "It cannot be checked, as the person's cap is shared with one that began, ended or came to rest.",
    NO_STICHTAG: "Rows were taken to stand at the start of their year of age. A stichtag would settle it.",
}
_EXAMPLES = 3


class Passed:
    """By their causes: how many they are, their cents in the residuum, and the ids of the largest."""

    def __init__(self) -> None:
        self._sums: Sums = {}
        self._largest: dict[tuple[str, ...], list[tuple[int, str]]] = {}

    def __len__(self) -> int:
        return sum(count for count, _ in self._sums.values())

    def add(self, causes: tuple[str, ...], cents: Ints, ids: pl.Series) -> None:
        """Add contracts."""
        add_up(self._sums, {causes: [len(cents), int(cents.sum())]})
        ranked = pl.DataFrame({"rank": -np.abs(cents), "id": ids}).sort("rank", "id")
        self._keep(causes, ranked.head(_EXAMPLES).rows())

    def include(self, other: Passed) -> None:
        """Add those of another part."""
        add_up(self._sums, other._sums)
        for causes, ranked in other._largest.items():
            self._keep(causes, ranked)

    def _keep(self, causes: tuple[str, ...], ranked: list[tuple[int, str]]) -> None:
        self._largest[causes] = sorted([*self._largest.get(causes, ()), *ranked])[:_EXAMPLES]

    def notes(self) -> Iterator[str]:
        """Yield a note on each kind."""
        for causes, (count, cents) in sorted(self._sums.items()):
            differ = f"{count} contract{'s differ' if count > 1 else ' differs'} from what is expected"
            ids = ", ".join(own for _, own in self._largest[causes]) + (", ..." if count > _EXAMPLES else "")
            texts = [f"{differ} ({ids}), with {cents / 100:.2f} euros in the residuum of {GESAMT}."]
            texts += [_CAUSES[cause] for cause in causes if cause in _CAUSES]
            if columns := [cause for cause in causes if cause not in _CAUSES]:
                named = f"The column{'s' if columns[1:] else ''} {' and '.join(columns)}"
                texts.append(f"A default can cause that. {named}, filled in both files, would settle it.")
            yield (Assumption if columns or NO_STICHTAG in causes else Caveat)(" ".join(texts))
