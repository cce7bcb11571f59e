"""Finds the rows that repeat an earlier one's id and tariff, in a file of any size."""

from __future__ import annotations

from collections.abc import Collection
from tempfile import SpooledTemporaryFile, gettempdir
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pkvframe.bestand.columns import ID, NO_ID, PERSON, names_one
from pkvframe.bestand.sums import Sums, cents
from pkvframe.errors import Assumption, some_of
from pkvframe.files.cells import spelt_plainly
from pkvframe.files.drafts import naming
from pkvframe.files.polars_columns import as_texts, is_odd, row_hashes
from pkvframe.grundlagen.numeric import Ints

# The key of a row that has no id, or that is in no total.
_NONE = 0
_IN_MEMORY = 2**24


class Keys(NamedTuple):
    """A hash of each row's contract, person and tariff, and its share of the job's measure.

    `span` holds the first and the last id if they only rise, so that none can be there twice.
    """

    hashes: Any
    amounts: Any
    span: tuple[Any, Any] | None = None


def keys_of(frame: pl.DataFrame, amounts: Any) -> Keys | None:
    """Return the keys of a batch's rows, if they have ids."""
    named = [own for own in frame if spelt_plainly(own.name) in (ID, PERSON) and not is_odd(own)]
    if not named or not frame.height:
        return None
    first, *others = sorted(named, key=lambda column: column.name != ID)
    first = _trimmed(first)
    rises = not first.has_nulls() and first.is_sorted() and bool((first[1:] != first[:-1]).all())
    hashes = row_hashes(first, *map(_trimmed, (*others, frame["tarif"])))
    # Among rising ids, a word for none can only stand between the first and the last.
    if not rises or any(str(first[0]) <= word <= str(first[-1]) for word in NO_ID):
        hashes[~np.any([names_one(_trimmed(column)).to_numpy() for column in named], axis=0)] = _NONE
    return Keys(hashes, amounts, (first[0], first[-1]) if rises else None)


class Repeats:
    """Keeps the keys and lines of a file's good rows. Those of a large one wait on disk, so that memory stays flat."""

    def __init__(self) -> None:
        self._hashes, self._lines, self._amounts = (SpooledTemporaryFile(_IN_MEMORY) for _ in range(3))  # noqa: SIM115
        # So many rows came while the ids only rose, up to the last. None of them repeats another.
        self._rising, self._last = 0, None

    def add(self, keys: Keys | None, lines: Ints, bad: Collection[int]) -> None:
        """Add a batch."""
        if keys is None:
            return
        keys.hashes[list(bad)] = _NONE
        with naming(gettempdir()):
            self._hashes.write(keys.hashes.data)
            if keys.span and not self._lines.tell() and (self._last is None or self._last < keys.span[0]):
                self._rising, self._last = self._rising + len(lines), keys.span[1]
            else:
                self._lines.write(lines.astype(np.uint32).data)
                self._amounts.write(np.ascontiguousarray(keys.amounts).data)

    def close(self) -> None:
        for file in (self._hashes, self._lines, self._amounts):
            file.close()

    def found(self, word: str) -> Sums:
        """Return any remark on repeating rows, with their number and their cents."""
        if not self._lines.tell():
            return {}
        hashes = pl.Series(_array(self._hashes, np.uint64))
        if hashes.n_unique() + max(0, int((hashes == _NONE).sum()) - 1) == len(hashes):
            return {}
        rows = (~hashes.is_first_distinct() & (hashes != _NONE))[self._rising :].arg_true().to_numpy()
        lines = _array(self._lines, np.uint32)[rows].tolist()
        amounts = np.nan_to_num(_array(self._amounts, np.float64)[rows])
        text = Assumption(
            f"the id and the tariff of an earlier row, and counted again: {word} {some_of(lines)}.",
            f"Vertrag und Tarif einer früheren Zeile, erneut gezählt: Zeile {some_of(lines, german=True)}.",
        )
        return {(text,): [rows.size, int(cents(amounts).sum())]}


def _array(file: Any, kind: Any) -> Any:
    array = np.empty(file.seek(0, 2) // np.dtype(kind).itemsize, kind)
    file.seek(0)
    file.readinto(array.view(np.uint8))
    return array


def _trimmed(column: pl.Series) -> pl.Series:
    texts = column if column.dtype.is_integer() else as_texts(column)
    return texts.str.strip_chars() if texts.dtype == pl.String and texts.str.ends_with(" ").any() else texts
