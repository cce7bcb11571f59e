"""Age tables from CSV files and workbooks."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pkvframe.errors import PkvError
from pkvframe.files.cells import unit_of
from pkvframe.files.headings import Spalte
from pkvframe.files.records import Records, is_age, pick_sheet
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
) -> Alterstafel:
    """Read one column of a CSV, xls, xlsx or ods file as an age table.

    Columns are given by heading, by stacked headings as "upper / lower", or by number from 1. `filter`
    keeps the rows with these values in these columns. `dezimal` settles numbers such as 1.234.
    """
    records = open_table(read_sheets(Path(datei)), spalte, altersspalte, blatt, filter, dezimal)
    return table_of(records, spalte, filter, faktor)


def open_table(
    sheets: list[Sheet],
    spalte: Spalte,
    altersspalte: Spalte | None,
    blatt: str | int | None,
    filter: Mapping[Spalte, Any] | None,
    dezimal: str | None,
) -> Records:
    """Return the rows of the sheet that holds the column."""

    def open_sheet(sheet: Sheet) -> Records:
        records = Records(sheet, altersspalte, is_age, dezimal)
        records.column(spalte)
        return records

    records: Records = pick_sheet(sheets, blatt, open_sheet)
    if altersspalte is not None:
        records.column(altersspalte)
    elif records.label(records.key).isdecimal() and records.has("alter"):
        raise PkvError(
            f"{records.sheet.place}: the first column has no heading and another is called alter; "
            "say which holds the ages with altersspalte"
        )
    records.keep(filter or {})
    return records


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
    scaled = values[np.argsort(ages)] * (1.0 if faktor is None else faktor)
    return with_quelle(
        int(ages.min()), scaled, records.quelle(stelle + f", × {faktor}" * (faktor is not None))
    )


def family_of(
    records: Records, spalte: Spalte, je: Spalte, filter: Mapping[Spalte, Any] | None, faktor: float | None
) -> Tafelschar:
    """Return one age table for each entry age in the column `je`."""
    keys = records.ages(je)
    return Tafelschar(
        {key: table_of(records, spalte, filter, faktor, keys == key) for key in set(keys.tolist())}
    )
