"""A curve of spot rates in a file: any table by whole years, such as EIOPA's workbook of term structures."""

from __future__ import annotations

from pathlib import Path

import attrs

from pkvframe.errors import PkvError, note
from pkvframe.files.age_tables import TableSpec
from pkvframe.files.cells import is_value
from pkvframe.files.headings import cell_at, find_heading
from pkvframe.files.read_options import advice, with_own_options
from pkvframe.files.records import is_age
from pkvframe.files.sheets import NoSuchColumn, Sheet, pick_sheet, read_sheets
from pkvframe.files.text import PathLike
from pkvframe.grundlagen import validators

_YEARS = ("laufzeit", "jahr")
_EIOPA_SHEET, _EIOPA_COLUMN = "RFR_spot_no_VA", "Euro"


def read_curve(datei: PathLike) -> list[float]:
    """Return the rates for the ends of years 1, 2, ..., from the column zins or the only one beside the years."""
    path, spec = with_own_options(datei, TableSpec())
    sheets = read_sheets(path)
    if any(sheet.name == _EIOPA_SHEET for sheet in sheets):
        spec, sheets = _of_eiopa(path, spec, sheets)
    if spec.spalte is None:
        rows = [row for sheet in sheets for row in sheet.rows]
        is_unnamed = max(map(len, rows)) == 2 and not find_heading(rows, "zins")
        spec = attrs.evolve(spec, spalte=2 if is_unnamed else "zins")
    if spec.altersspalte is None:
        named = (name for name in _YEARS for sheet in sheets if find_heading(sheet.rows, name))
        spec = attrs.evolve(spec, altersspalte=next(named, None))
    try:
        curve = spec.table(spec.records(sheets))
    except NoSuchColumn as error:
        raise PkvError(
            f"{error}\nA curve counts its years as 1, 2, ..., where an age table has ages."
        ) from None
    if curve.ab_alter > 1 or curve.bis_alter < 1:
        raise PkvError(
            f"{path}: a curve has a rate for each year from 1, but this begins at {curve.ab_alter}"
        )
    rates: list[float] = curve.between(1, curve.bis_alter).tolist()
    for year, rate in enumerate(rates, 1):
        if problem := validators.interest.problem(rate):
            raise PkvError(
                f"{path}: the rate of year {year} {problem}; for per cent, {advice('faktor=0.01')}"
            )
    return rates


def _of_eiopa(path: Path, spec: TableSpec, sheets: list[Sheet]) -> tuple[TableSpec, list[Sheet]]:
    """Return the euro's curve without the volatility adjustment, unless another is named."""
    blatt, spalte = spec.blatt or _EIOPA_SHEET, spec.spalte or _EIOPA_COLUMN
    sheet = pick_sheet(sheets, blatt, lambda own: own)
    if not sheet.name.startswith("RFR_spot"):
        raise PkvError(
            f"{sheet.place}: holds no published spot rates, and the results stored with its formulas may be stale; "
            "copy the curve that you mean into a file of its own"
        )
    note(f"{path}: the rates are those of the column {spalte} in the sheet {sheet.name}.")
    # The parameters of the extrapolation stand between the headings and the rates.
    kept = [n for n, row in enumerate(sheet.rows) if is_age(cell_at(row, 1)) or not any(map(is_value, row))]
    sheet = sheet._replace(rows=[sheet.rows[n] for n in kept], lines=[sheet.lines[n] for n in kept])
    return attrs.evolve(spec, blatt=sheet.name, spalte=spalte), [sheet]
