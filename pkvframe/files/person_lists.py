"""A list with a row for each person or case, in which a total or a repeated row would count as one more."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from pkvframe.errors import Assumption, Note, note_on, some_of
from pkvframe.files.cells import Cell, clear_number, folded, is_missing, spelt_plainly
from pkvframe.files.headings import cell_at
from pkvframe.files.other_rows import described
from pkvframe.files.records import Records, repeating
from pkvframe.files.total_labels import adds_up, is_total, may_be_total

_PERSON = re.compile(
    r"(?:person(?:en)?|versicherte[nr]?|mitglieds?|kunden?|partner)[-_]?(?:id|nr\.?|nummer)?|id"
)
_COUNT = re.compile(r"anz(?:ahl|\.)?_?(?:pers|vers|vertr)|anzahl$")
_CONTRACT = re.compile(r"vertrag|police|vsnr|vnr|versicherungs")


def leave_out_totals(records: Records, spalte: str) -> None:
    """Leave out each row that is a total by its label, or its lack of one, and by its amount. Refuse any in doubt."""
    rows, values = records._rows(), records.numbers(spalte)
    labelled, worded, blank = _signs_of_totals(rows)
    totals, doubtful = np.zeros((2, len(rows)), dtype=bool)
    # Counts and sums of the rows since the last total, of all above, and of all.
    since, above, whole = (0, 0.0), (0, 0.0), (np.count_nonzero(~labelled), values[~labelled].sum())
    for row, value in enumerate(values.tolist()):
        if labelled[row]:
            sums = (own for count, total in (since, above, whole) if count for own in (total, total / count))
            totals[row] = any(adds_up(value, own) for own in sums)
            doubtful[row] = not totals[row]
        elif value and (blank[row] or worded[row]):
            # After one total, a single row may have its own.
            fewest = 1 if since[0] < above[0] else 2
            near = [total for count, total in (since, above) if count >= fewest and adds_up(value, total)]
            totals[row] = blank[row] and any(round(value - total, 2) == 0 for total in near)
            doubtful[row] = bool(near) and not totals[row]
        if totals[row]:
            since = 0, 0.0
        else:
            since, above = (since[0] + 1, since[1] + value), (above[0] + 1, above[1] + value)
    records.require(
        ~doubtful, spalte, "stands in a row that may be a total; remove the row, or give it another name"
    )
    if totals.any():
        dropped = records._drop(totals)
        text = f"left out as a total: {described(records.sheet, dropped)}."
        deutsch = f"Als Summe ausgelassen: {described(records.sheet, dropped, german=True)}."
        note_on(records.sheet.place, Note(text, deutsch))


def _signs_of_totals(rows: Sequence[Sequence[Cell]]) -> tuple[Any, Any, Any]:
    """Return masks of the rows that are labelled as a total, have a word for one, or have an empty first cell."""
    # A word that all rows have is no label.
    words = {cell for row in rows for cell in row if isinstance(cell, str)} - set(rows[0]).intersection(
        *rows[1:]
    )
    words = set(filter(may_be_total, words))
    filled = [[cell for cell in row if not is_missing(cell)] for row in rows]
    usual = np.median(list(map(len, filled)))
    labelled = [
        any(len(row) < usual or is_total(cell, leads=cell == row[0]) for cell in row if cell in words)
        for row in filled
    ]
    blank = np.array([is_missing(row[0]) for row in rows])
    return (
        np.array(labelled),
        np.array([not words.isdisjoint(row) for row in rows]),
        blank & (not blank.all()),
    )


def remark_on_counts(records: Records, known: Collection[str], *, per_person: bool) -> None:
    """Name the rows that repeat an earlier one, and a column `anzahl`, as each row counts once.

    With one row `per_person` and year, an id tells a repeat. Otherwise only an equal row does, beside a column that
    is not `known` and so may hold an id.
    """
    rows = [tuple(map(folded, row)) for row in records._rows()]
    names = [spelt_plainly(records.label(column)) for column in range(max(map(len, rows)))]
    counts = [column for column, name in enumerate(names) if _COUNT.match(name) and name not in known]
    if count := sum(any(clear_number(cell_at(row, column)) != 1 for column in counts) for row in rows):
        text = f"{count} of {len(rows)} rows have an anzahl other than 1, but each counts once; repeat them instead."
        deutsch = f"{count} von {len(rows)} Zeilen haben eine andere Anzahl als 1, zählen aber je einmal."
        note_on(records.sheet.place, Assumption(text, deutsch))
    ours = {name: records.column(name) for name in known if records._has_exactly(name)}
    others = [column for column in range(len(names)) if column not in (*ours.values(), *counts)]
    ids = [column for column in others if _PERSON.fullmatch(names[column])]
    if per_person and ids:
        # A person may be numbered within a contract, and hold one contract after another.
        contracts = [column for column in others if _CONTRACT.match(names[column])]
        columns = [*ids, *contracts, *(ours[name] for name in ("jahr", "alter", "beginn") if name in ours)]
        keys = [tuple(cell_at(row, column) for column in columns) for row in rows]
        _name_repeats(records, [key if key[0] else object() for key in keys], "the id of an earlier one")
    elif any(2 * len({cell_at(row, column) for row in rows}) >= len(rows) for column in others):
        _name_repeats(records, rows, "an earlier one, id and all")


def _name_repeats(records: Records, keys: Sequence[Any], what: str) -> None:
    if lines := repeating(zip(records.lines, keys, strict=True)):
        text = f"{len(lines)} of {len(keys)} rows repeat {what}, and counted again: line {some_of(lines)}."
        deutsch = f"{len(lines)} von {len(keys)} Zeilen wiederholen eine frühere und zählen erneut: "
        note_on(records.sheet.place, Assumption(text, f"{deutsch}Zeile {some_of(lines, german=True)}."))
