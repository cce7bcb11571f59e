"""A table as text, or as a file of any format."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from pkvframe.errors import PkvError, import_extra
from pkvframe.files.cells import guarded
from pkvframe.files.drafts import replacing
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.tabelle import Tabelle

_ENDINGS = {".csv": "csv", ".json": "json", ".txt": "table", ".xlsx": "xlsx", ".parquet": "parquet"}


def write_text(path: PathLike, text: str) -> None:
    """Write a UTF-8 file, whole or not at all."""
    with replacing(path) as draft:
        draft.write_bytes(text.encode())


def format_of(path: PathLike) -> str:
    """Return the format that a file's ending asks for."""
    ending = Path(path).suffix.lower()
    if ending not in _ENDINGS:
        raise PkvError(f"{path}: the ending must be one of {', '.join(_ENDINGS)}")
    return _ENDINGS[ending]


def save_tabelle(tabelle: Tabelle, path: PathLike, *, german_csv: bool = False) -> None:
    """Save a table as .csv, .json, .txt, .xlsx or .parquet. `german_csv` is CSV as German Excel reads it."""
    kind = format_of(path)
    if kind == "xlsx":
        with replacing(path) as draft, workbook(draft) as book:
            write_rows(book, list(tabelle), (list(row.values()) for row in tabelle.rows()))
    elif kind == "parquet":
        content = io.BytesIO()
        tabelle.to_polars().write_parquet(content)
        with replacing(path) as draft:
            draft.write_bytes(content.getvalue())
    else:
        write_text(path, render(tabelle, kind, german_csv=german_csv))


def render(tabelle: Tabelle, kind: str, *, german_csv: bool = False) -> str:
    """Return a table as text for people (`table`) or for programs (`csv`, `json`)."""
    if kind == "table":
        return f"{tabelle}\n"
    rows = [{name: _denoised(cell) for name, cell in row.items()} for row in tabelle.rows()]
    if kind == "json":
        import json

        return "[\n" + ",\n".join(json.dumps(row, ensure_ascii=False, default=str) for row in rows) + "\n]\n"
    text = io.StringIO()
    delimiter, line_end = (";", "\r\n") if german_csv else (",", "\n")
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end)
    writer.writerow(map(guarded, tabelle))
    writer.writerows([_csv_cell(cell, german_csv) for cell in row.values()] for row in rows)
    return "\ufeff" + text.getvalue() if german_csv else text.getvalue()


def _denoised(cell: Any) -> Any:
    """Drop the float noise in the last digits, which lies far below a cent."""
    if not isinstance(cell, float):
        return cell
    return round(float(f"{cell:.15g}"), 12 if abs(cell) < 1 else 10) + 0.0


def _csv_cell(cell: Any, german: bool) -> str:
    if isinstance(cell, float):
        digits = np.format_float_positional(cell, min_digits=2)
        return digits.replace(".", ",") if german else digits
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, str):
        return guarded(cell)
    return "" if cell is None else str(cell)


@contextmanager
def workbook(draft: Path) -> Iterator[Any]:
    """Yield an XlsxWriter workbook in which text stays text and the bytes depend on the content alone."""
    xlsxwriter = import_extra("xlsxwriter", "excel")
    options = {"strings_to_formulas": False, "strings_to_urls": False, "default_date_format": "yyyy-mm-dd"}
    content = io.BytesIO()
    book = xlsxwriter.Workbook(content, {**options, "in_memory": True, "remove_timezone": True})
    book.set_properties({"created": datetime(2000, 1, 1)})
    yield book
    book.close()
    draft.write_bytes(content.getvalue())


def write_rows(book: Any, names: list[str], rows: Iterator[Any]) -> None:
    """Add a sheet with a frozen header and these rows."""
    sheet = book.add_worksheet()
    # Without this, XlsxWriter takes "{=...}" for an array formula.
    sheet.add_write_handler(str, lambda sheet, *arguments: sheet.write_string(*arguments))
    for kind in (int, float, Decimal, date, datetime):
        sheet.add_write_handler(kind, _write_as_text)
    sheet.write_row(0, 0, names, book.add_format({"bold": True}))
    sheet.freeze_panes(1, 0)
    for column, name in enumerate(names):
        sheet.set_column(column, column, max(11, len(name) + 2))
    for line, row in enumerate(rows, 1):
        if sheet.write_row(line, 0, row):
            raise PkvError(f"row {line} does not fit into a worksheet; write .csv or .parquet instead")


def _write_as_text(sheet: Any, row: int, column: int, cell: Any, *rest: Any) -> Any:
    """Write what Excel cannot hold as text: infinity, an id of more than 15 digits, or a day before March 1900."""
    if isinstance(cell, date):
        fits = (cell.year, cell.month) >= (1900, 3)
    elif isinstance(cell, float):
        if math.isnan(cell):
            return 0
        fits = math.isfinite(cell)
    else:
        fits = abs(cell) < 10**15
    return None if fits else sheet.write_string(row, column, str(cell), *rest)
