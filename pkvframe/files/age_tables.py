"""Age tables from CSV files and workbooks."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pkvframe.errors import PkvError
from pkvframe.files.cells import as_age, names_of, shown, unit_of
from pkvframe.files.records import Records, Spalte, cell_at, find_heading, is_age, pick_sheet
from pkvframe.files.sheets import Sheet, read_sheets
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.alterstafel import Alterstafel, Tafelschar, with_quelle
from pkvframe.grundlagen.numeric import describe_ages


def read_alterstafel(
    datei: PathLike,
    spalte: Spalte,
    *,
    altersspalte: Spalte | None = None,
    blatt: str | int | None = None,
    filter: Mapping[Spalte, Any] | None = None,
    dezimal: str | None = None,
    faktor: float | None = None,
    namen: Mapping[str, str] | None = None,
) -> Alterstafel:
    """Read one column of a CSV, xls, xlsx or ods file as an age table.

    Columns are given by heading, by stacked headings as "upper / lower", or by number from 1. `filter`
    keeps the rows with these values in these columns. `dezimal` settles numbers such as 1.234.
    """
    sheets = read_sheets(Path(datei))
    records = open_table(
        sheets, spalte, altersspalte, blatt=blatt, filter=filter, dezimal=dezimal, namen=namen
    )
    return table_of(records, spalte, filter, faktor)


def open_table(
    sheets: list[Sheet],
    spalte: Spalte,
    altersspalte: Spalte | None,
    *,
    blatt: str | int | None = None,
    filter: Mapping[Spalte, Any] | None = None,
    dezimal: str | None = None,
    namen: Mapping[str, str] | None = None,
) -> Records:
    """Return the rows of the sheet that holds the column."""

    def open_sheet(sheet: Sheet, key: Spalte | None = altersspalte) -> Records:
        if key is None and namen and "alter" in namen and find_heading(sheet.rows, namen["alter"]):
            key = "alter"
        records = Records(sheet, key, is_age, dezimal, namen)
        records.column(spalte)
        return records

    records: Records = pick_sheet(sheets, blatt, open_sheet)
    if isinstance(altersspalte, str) and not altersspalte.isdecimal():
        _ = records.column(altersspalte)
    if altersspalte is None and (own := _own_ages(records, records.column(spalte))) is not None:
        records = open_sheet(records.sheet, own + 1)
    records._remark_on(spalte)
    records.keep(filter or {})
    return records


def _own_ages(records: Records, column: int) -> int | None:
    """Return another column of ages that belongs to these values, and refuse one that contradicts the first."""
    rows = records.sheet.rows[records.sheet.lines.index(records.lines[0]) :]
    first = set(names_of(records.label(records.key).rpartition(" / ")[2]))
    unheaded = records.label(records.key).isdecimal()

    def holds_ages(other: int) -> bool:
        names = names_of(records.label(other).rpartition(" / ")[2])
        if names & {"alter", "age"} or (names & first and not unheaded):
            return True
        # Without a heading, it is known by the empty column before it, and by counting up.
        ages = [as_age(cell) for row in rows if (cell := cell_at(row, other)) != ""]
        apart = other > 0 and not any(shown(cell_at(row, other - 1)) for row in rows)
        if not apart or len(ages) < 2 or ages[0] is None:
            return False
        return ages == list(range(ages[0], ages[0] + len(ages)))

    last = max(map(len, rows)) if unheaded else column
    others = [other for other in range(records.key + 1, last) if other != column and holds_ages(other)]
    if not others:
        return None
    own = max((other for other in others if other < column), default=others[0])
    pairs = ((as_age(cell_at(row, records.key)), as_age(cell_at(row, own))) for row in rows)
    if any(None not in pair and pair[0] != pair[1] for pair in pairs):
        raise PkvError(
            f"{records.sheet.place}: the columns {records.key + 1} and {own + 1} both hold ages, and differ; say with "
            f"altersspalte which belongs to {records.label(column)}, probably {own + 1}"
        )
    return own


def table_of(
    records: Records,
    spalte: Spalte,
    filter: Mapping[Spalte, Any] | None,
    faktor: float | None,
    rows: Any = True,
) -> Alterstafel:
    """Return a column as an age table. Ages without a value at either end are left out."""
    label = records.label(records.column(spalte))
    place = f"{records.sheet.place}, column {label}"
    ages, values = records.ages(records.key + 1), records.numbers(spalte, optional=True)
    size = unit_of(label)
    if size and faktor is None and not any(text.endswith(("%", "‰")) for text in records.texts(spalte)):
        raise PkvError(
            f"{place}: the heading states a unit but the cells do not; "
            f"set faktor to {size:g} if they are in that unit, or to 1 if they are not"
        )
    kept = np.broadcast_to(rows, ages.shape)
    ages, values, lines = ages[kept], values[kept], np.array(records.lines)[kept]
    if (repeated := np.flatnonzero(np.bincount(ages) > 1)).size:
        first, second = lines[ages == repeated[0]][:2]
        raise PkvError(
            f"{place}: ages {describe_ages(repeated)} are repeated, {repeated[0]} in lines {first} and {second}; "
            "if the file holds several tables, choose one with filter"
        )
    given = ~np.isnan(values)
    if not given.any():
        raise PkvError(f"{place}: holds no values")
    ages, values = ages[given], values[given]
    if gaps := set(range(ages.min(), ages.max())) - set(ages.tolist()):
        raise PkvError(f"{place}: has a gap: no value for ages {describe_ages(gaps)}")
    stelle = ", ".join([label, *(f"{key} = {value}" for key, value in (filter or {}).items())])
    values = values[np.argsort(ages)]
    if faktor is not None:
        values = values * faktor
        stelle += f", × {faktor}"
    return with_quelle(int(ages.min()), values, records.quelle(stelle))


def family_of(
    records: Records, spalte: Spalte, je: Spalte, filter: Mapping[Spalte, Any] | None, faktor: float | None
) -> Tafelschar:
    """Return one age table for each entry age in the column `je`."""
    keys = records.ages(je)
    return Tafelschar(
        {key: table_of(records, spalte, filter, faktor, keys == key) for key in set(keys.tolist())}
    )
