"""A list with a row for each person or case, in which a total or a repeated row would count as one more."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pkvframe.errors import Assumption, note, some_of
from pkvframe.files.cells import folded, is_missing
from pkvframe.files.records import Records
from pkvframe.files.side_rows import adds_up, is_total, may_be_total


def leave_out_totals(records: Records, spalte: str) -> None:
    """Leave out each row whose label, or lack of one, allows for a total, and whose amount is one."""
    rows, values = records._rows(), records.numbers(spalte)
    # A word that all rows have is no label.
    common = set(rows[0]).intersection(*rows[1:])
    labels = [[cell for cell in row if isinstance(cell, str) and cell not in common] for row in rows]
    named, suspect = (np.array([any(map(test, own)) for own in labels]) for test in (is_total, may_be_total))
    filled = np.array([sum(not is_missing(cell) for cell in row) for row in rows])
    sparse = filled < np.median(filled)
    must_be = named | (suspect & sparse)
    suspect[-1] |= sparse[-1]
    counts, sums = (np.append(0, np.cumsum(own * ~must_be)) for own in (1, values))
    totals, start = np.zeros(len(rows), dtype=bool), 0
    for row in np.flatnonzero(suspect).tolist():
        # It may be that of the rows since the last total, of all above it, or of all below.
        for first, end in ((start, row), (0, row), (row + 1, len(rows))):
            count, total = counts[end] - counts[first], sums[end] - sums[first]
            if must_be[row] and count:
                totals[row] |= adds_up(values[row], total) or adds_up(values[row], total / count)
            elif count > 1 and total:
                totals[row] |= abs(values[row] - total) < 0.005
        start = row + 1 if totals[row] else start
    cause = "stands in a row that looks like a total, but is not the sum of the others; remove or rename it"
    records.require(totals | ~must_be, spalte, cause)
    records._leave_out([records._selected[row] for row in np.flatnonzero(totals)], "a total")


def remark_on_repeats(records: Records, known: Collection[str]) -> None:
    """Name the rows that equal an earlier one. That means something only beside a column not `known`, such as an id."""
    ours = {records.column(name) for name in known if records._headings.matches(records._theirs(name))}
    rows = [tuple(map(folded, row)) for row in records._rows()]
    for column in set(range(max(map(len, rows)))) - ours:
        if 2 * len({row[column : column + 1] for row in rows}) >= len(rows):
            first: dict[tuple[str, ...], int] = {}
            lines = [
                line
                for row, line in zip(rows, records.lines, strict=True)
                if first.setdefault(row, line) != line
            ]
            if lines:
                count = f"{len(lines)} of {len(rows)} rows repeat an earlier one, id and all"
                note(Assumption(f"{records.sheet.place}: {count}, and counted again: line {some_of(lines)}."))
            return
