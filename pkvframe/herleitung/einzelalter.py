"""Observations by ranges of ages, spread over single ages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pkvframe.files.records import Records, refuse_repeats
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.limits import MAX_ALTER


class Einzelalter(NamedTuple):
    """Observations by single ages. A row of a range, such as 21-25, is spread evenly over them.

    `row` is the row of the file that each comes from, and `gruppen` are the ranges' first ages, if there are ranges.
    """

    alter: Ints
    row: Ints
    share: Floats
    gruppen: tuple[int, ...]

    @classmethod
    def of(cls, records: Records, *keys: Any, endalter: int = MAX_ALTER) -> Einzelalter:
        """Return the ages, and refuse any that is there twice under the same keys. From `endalter`, all are alike."""
        first, last = records.age_ranges("alter", endalter=endalter)
        _refuse_touching(records, first, last, keys)
        row = np.repeat(np.arange(len(first)), last - first + 1)
        alter = first[row] + np.arange(len(row)) - np.searchsorted(row, row)
        cells = zip(alter.tolist(), *(np.asarray(key)[row].tolist() for key in keys), strict=True)
        refuse_repeats(records, "alter", zip(row.tolist(), cells, strict=True))
        gruppen = tuple(np.unique(first).tolist()) if (last > first).any() else ()
        return cls(alter, row, 1 / (last - first + 1)[row], gruppen)

    def spread(self, values: Floats) -> Floats:
        """Return a column of counts or amounts by single ages."""
        return values[self.row] * self.share


def _refuse_touching(records: Records, first: Ints, last: Ints, keys: Sequence[Any]) -> None:
    """Refuse ranges such as 20-30 and 30-40, which leave open where 30 belongs."""
    ends = {(end, *own) for start, end, *own in zip(first, last, *keys, strict=True) if start < end}
    apart = [(start, *own) not in ends for start, *own in zip(first, *keys, strict=True)]
    if not all(apart):
        age = first[apart.index(False)]
        start = first[(last == age) & (first < age)].max()
        ways = f"write {start}-{age - 1}, or '{start} bis unter {age}'"
        records.require(
            apart, "alter", f"overlaps the range before it at {age}; if that ends below {age}, {ways}"
        )
