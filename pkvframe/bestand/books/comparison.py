"""Which closing rows are not as expected, and which only seem so because a column is missing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from pkvframe.bestand.books.figures import Figures
from pkvframe.bestand.books.leeway import ACCOUNTS, Known, Leeways
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.limits import MAX_AMOUNT
from pkvframe.vertrag.balances import ALTERUNG, STICHTAG

_IDENTITY = ("alter", "tarif", "eintrittsalter", "tagegeld", "zustand")
# What rounding to cents can leave. An account is rounded in both files, and a pool adds up several.
_PREMIUM, _ACCOUNT, _RESERVE = 0.0051, 0.03, 0.011


class Verdict(NamedTuple):
    """For some rows: the first `figure` that is off, or ""; the value `wanted` for it; and how far all are off.

    `doubts` has for each missing column the rows that fit only thanks to it.
    """

    figure: Any
    wanted: Floats
    distance: Floats
    doubts: dict[str, Any]
    changed_phase: Any

    @property
    def fits(self) -> Any:
        return self.figure == ""


@attrs.frozen(eq=False)
class Comparison:
    """Holds closing rows against what is expected of them, to within rounding or the euros `toleranz`."""

    known: Known
    toleranz: float

    def verdict(self, rows: Ints, soll: Figures, *, any_phase: bool = False) -> Verdict:
        """Return the verdict on some rows. With `any_phase`, they may have changed theirs."""
        of_rows = Leeways(self.known, rows, soll)
        leeways, doubts = of_rows.all(any_phase=any_phase), dict[str, Any]()
        figure, (wanted, distance) = np.full(len(rows), "", dtype=object), np.zeros((2, len(rows)))
        for name, expected, tolerance in self._checks(rows, soll, of_rows.changed_phase):
            gap = self.known.found.amount(name, rows) - expected
            off = np.abs(gap) > tolerance
            for leeway in leeways if off.any() else ():
                covered = off & leeway.covers(name, gap, tolerance)
                doubts[leeway.column] = doubts.get(leeway.column, False) | covered
                off &= ~covered
            first = off & (figure == "") if off.any() else off
            figure[first], wanted[first] = name, expected[first]
            distance += off * np.abs(gap)
        # One more row that is off weighs more than any amounts.
        distance += (figure != "") * MAX_AMOUNT
        unknown = np.isnan(soll["alter"][rows])
        figure[unknown], distance[unknown] = "alter", np.inf
        settled = {column: marked & (figure == "") for column, marked in doubts.items() if column}
        return Verdict(figure, wanted, distance, settled, of_rows.changed_phase)

    def _checks(self, rows: Ints, soll: Figures, changed_phase: Any) -> Iterator[tuple[str, Floats, float]]:
        """Yield each figure in the order in which it is checked, with its expected values and their tolerance."""
        found = self.known.found
        premium, account, reserve = (max(own, self.toleranz + 1e-7) for own in (_PREMIUM, _ACCOUNT, _RESERVE))
        for name in _IDENTITY:
            yield name, soll.amount(name, rows), _PREMIUM
        # In a phase that was not expected, a row must pay what its own columns give.
        paid = np.where(changed_phase, found.amount("calculated", rows), soll.amount("monatsbeitrag", rows))
        yield "monatsbeitrag", paid, premium
        yield "tarifbeitrag", soll.amount("tarifbeitrag", rows), premium
        for name in ACCOUNTS:
            # Only the second account can fill where neither file has a column for it, which is worth saying.
            if self.known.stated[name].any() or name == "ueberzinskonto":
                yield name, soll.amount(name, rows), account
        for name in self.known.angaben:
            # What the period leaves as it was must still be so.
            expected = soll.amount(name, rows)
            kept = self.known.stated[name][rows] & (found[name][self.known.origin[rows]] == expected)
            yield name, np.where(kept, expected, found.amount(name, rows)), account
        # A premium that passes takes its reserve along.
        gap = np.abs(found.amount("tarifbeitrag", rows) - soll.amount("tarifbeitrag", rows))
        tolerated = (gap > 1e-7) & (gap <= premium)
        for name in (ALTERUNG, STICHTAG, *self.known.own_reserves):
            yield name, np.where(tolerated, found.amount(name, rows), soll.amount(name, rows)), reserve
