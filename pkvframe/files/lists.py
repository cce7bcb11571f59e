"""A list with a row for each person or case, in which a total or a repeated row would count as one more."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from pkvframe.errors import Assumption, note, some_of
from pkvframe.files.cells import clear_number, folded, is_missing, spelt_plainly
from pkvframe.files.headings import cell_at
from pkvframe.files.labels import adds_up, is_total, may_be_total
from pkvframe.files.other_rows import described
from pkvframe.files.records import Records

_PERSON = re.compile(r"(?:person(?:en)?|versicherter?|kunden?|partner)[-_]?(?:id|nr\.?|nummer)?|id")


def leave_out_totals(records: Records, spalte: str) -> None:
    """Leave out each row that is a total by its label, or its lack of one, and by its amount. Refuse any in doubt."""
    rows, values = records._rows(), records.numbers(spalte)
    # A word that all rows have is no label.
    common = set(rows[0]).intersection(*rows[1:])
    labels = [{cell for cell in row if isinstance(cell, str)} - common for row in rows]
    named, worded = (np.array([any(map(test, own)) for own in labels]) for test in (is_total, may_be_total))
    filled = np.array([sum(not is_missing(cell) for cell in row) for row in rows])
    labelled = named | (worded & (filled < np.median(filled)))
    blank = np.array([is_missing(row[0]) for row in rows])
    blank &= not blank.all()
    totals, doubtful = np.zeros((2, len(rows)), dtype=bool)
    since, above, whole = (
        np.zeros(2),
        np.zeros(2),
        np.array([np.count_nonzero(~labelled), values[~labelled].sum()]),
    )
    found = False
    for row, value in enumerate(values.tolist()):
        if labelled[row]:
            sums = [own for count, total in (since, above, whole) if count for own in (total, total / count)]
            totals[row] = any(adds_up(value, own) for own in sums)
            doubtful[row] = not totals[row]
        elif value and (blank[row] or worded[row]):
            # After one total, a single row may have its own.
            fits = any(count > (not found) and abs(value - total) < 0.005 for count, total in (since, above))
            totals[row], doubtful[row] = fits and blank[row], fits and not blank[row]
        if totals[row]:
            since, found = np.zeros(2), True
        else:
            since, above = np.add(since, (1, value)), np.add(above, (1, value))
    records.require(
        ~doubtful, spalte, "stands in a row that may be a total; remove the row, or give it another name"
    )
    if totals.any():
        note(
            f"{records.sheet.place}: left out as a total: {described(records.sheet, records._drop(totals))}."
        )


def remark_on_counts(records: Records, known: Collection[str], *, per_person: bool) -> None:
    """Name the rows that repeat an earlier one, and a column `anzahl`, as each row counts once.

    With one row `per_person` and year, an id tells a repeat. Otherwise only an equal row does, beside a column that
    is not `known` and so may hold an id.
    """
    rows = [tuple(map(folded, row)) for row in records._rows()]
    names = [spelt_plainly(records.label(column)) for column in range(max(map(len, rows)))]
    if "anzahl" in names and "anzahl" not in known:
        if count := sum(clear_number(cell_at(row, names.index("anzahl"))) != 1 for row in rows):
            text = f"{count} of {len(rows)} rows have an anzahl other than 1, but each counts once; repeat them instead"
            note(Assumption(f"{records.sheet.place}: {text}."))
        return
    ours = {name: records.column(name) for name in known if records._headings.matches(records._theirs(name))}
    others = [column for column in range(len(names)) if column not in ours.values()]
    ids = [column for column in others if _PERSON.fullmatch(names[column])]
    if per_person and ids:
        # Those of `derive bestand` may hold one contract after another, or several side by side.
        columns = [ids[0], *(ours[name] for name in ("jahr", "alter", "beginn") if name in ours)]
        keys = [tuple(cell_at(row, column) for column in columns) for row in rows]
        _name_repeats(records, [key if key[0] else object() for key in keys], "the id of an earlier one")
    elif any(2 * len({cell_at(row, column) for row in rows}) >= len(rows) for column in others):
        _name_repeats(records, rows, "an earlier one, id and all")


def _name_repeats(records: Records, keys: Sequence[Any], what: str) -> None:
    first: dict[Any, int] = {}
    if lines := [
        line for key, line in zip(keys, records.lines, strict=True) if first.setdefault(key, line) != line
    ]:
        text = f"{len(lines)} of {len(keys)} rows repeat {what}, and counted again: line {some_of(lines)}"
        note(Assumption(f"{records.sheet.place}: {text}."))
