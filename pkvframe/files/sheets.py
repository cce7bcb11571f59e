"""A CSV file or a workbook as rows of cells."""

from __future__ import annotations

import csv
import io
import re
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from pkvframe import limits
from pkvframe.errors import PkvError, import_extra
from pkvframe.files.cells import Cell, as_age, as_date, readings
from pkvframe.files.text import decode, read_bytes, sha256

_DELIMITERS = ";\t,|"
_SAMPLE_LINES = 60
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    """The non-empty rows of one sheet, each with its line in the file. Text files have a `delimiter`."""

    path: Path
    sha256: str
    name: str
    delimiter: str
    rows: list[list[Cell]]
    lines: list[int]

    @property
    def place(self) -> str:
        """The file, and the sheet if it has several."""
        return f"{self.path}, sheet {self.name}" if self.name else str(self.path)


def is_workbook(head: bytes) -> bool:
    """Say whether a file's first bytes are those of xlsx, ods or xls. Endings often lie."""
    return head.startswith((_ZIP, _OLE))


def read_sheets(path: Path) -> list[Sheet]:
    """Return the sheets of a file that hold anything."""
    content = read_bytes(path, limits.MAX_TABLE_BYTES)
    sheets = _workbook(path, content) if is_workbook(content) else [_text_sheet(path, content)]
    if not (sheets := [sheet for sheet in sheets if sheet.rows]):
        raise PkvError(f"{path}: is empty")
    return sheets


def stated_delimiter(line: str) -> str | None:
    """Return the delimiter of Excel's `sep=;` line."""
    match = re.fullmatch(r'"?sep=([^"\r\n])"?[;,\t]*', line.strip("\r\n "), re.IGNORECASE)
    return match[1] if match else None


def find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that splits the most lines and leaves the most cells readable."""

    def score(delimiter: str) -> float:
        try:
            rows = [
                row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if len(row) > 1
            ]
        except csv.Error:
            return -1
        cells = (cell for row in rows for cell in row[:50])
        return len(rows) + sum(bool(readings(cell) or as_age(cell) or as_date(cell)) for cell in cells)

    present = [delimiter for delimiter in _DELIMITERS if any(delimiter in line for line in lines)]
    return max(present, key=score) if len(present) > 1 else next(iter(present), ",")


def _text_sheet(path: Path, content: bytes) -> Sheet:
    lines = io.StringIO(decode(content, path), newline=None).readlines()
    delimiter = stated_delimiter(lines[0]) if lines else None
    if delimiter:
        lines[0] = "\n"
    delimiter = delimiter or find_delimiter([line for line in lines[:2000] if line.strip()][:_SAMPLE_LINES])
    sheet = Sheet(path, sha256(content), "", delimiter, [], [])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    start = 1
    try:
        for row in reader:
            _add(sheet, list(row), start)
            start = reader.line_num + 1
    except csv.Error as error:
        raise PkvError(f"{path}, line {start}: {error}; is a quotation mark left open?") from None
    return sheet


def _add(sheet: Sheet, row: list[Cell], line: int) -> None:
    if any(not isinstance(cell, str) or cell.strip() for cell in row):
        sheet.rows.append(row)
        sheet.lines.append(line)


def _workbook(path: Path, content: bytes) -> list[Sheet]:
    calamine = import_extra("python_calamine", "excel")
    try:
        if content.startswith(_ZIP):
            _refuse_oversized(path, content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        pages = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        grids = {name: (page.start or (0, 0), page.to_python()) for name, page in pages.items()}
    except (PkvError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise PkvError(f"{path}: cannot be read as a workbook: {error}") from None
    sheets, digest = [], sha256(content)
    for name, ((top, left), grid) in grids.items():
        sheet = Sheet(path, digest, name, "", [], [])
        for line, row in enumerate(grid, top + 1):
            _add(sheet, [""] * left + [_cell(value) for value in row], line)
        sheets.append(sheet)
    return sheets


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return value if isinstance(value, str | date) else str(value)


def _refuse_oversized(path: Path, content: bytes) -> None:
    """Refuse a workbook that unpacks too large, or whose few cells span too large a rectangle."""
    import zipfile

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > limits.MAX_UNPACKED_BYTES:
            limit = limits.MAX_UNPACKED_BYTES // 2**20
            raise PkvError(f"{path}: unpacks to {size / 2**20:.0f} MiB; the limit is {limit} MiB")
        for name in archive.namelist():
            is_sheet = "worksheets/" in name or name == "content.xml"
            if is_sheet and (cells := _spanned_cells(archive.read(name))) > limits.MAX_SHEET_CELLS:
                raise PkvError(
                    f"{path}: a sheet spans {cells:,} cells; the limit is {limits.MAX_SHEET_CELLS:,}"
                )


def _spanned_cells(xml: bytes) -> int:
    # Only cells with content count: formatting often reaches to the edge of a sheet.
    wide = set(re.findall(rb'<c r="([A-Z]{2,3})[0-9]+"[^>/]*>', xml))
    if wide:
        widest = max(wide, key=lambda letters: (len(letters), letters))
        columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(widest)))
        return int(columns * max(map(int, re.findall(rb'<c r="[A-Z]+([0-9]+)"[^>/]*>', xml))))
    # In ods one element can stand for any number of equal rows or cells.
    cells = rows = gap = widest_row = 0
    for row in xml.split(b"<table:table-row")[1:]:
        repeated = re.match(rb'[^>]*rows-repeated="([0-9]{1,12})"', row)
        gap += int(repeated[1]) if repeated else 1
        if (last := row.rfind(b"office:value-type")) >= 0:
            used = row[: row.find(b">", last)]
            repeats = re.findall(rb'columns-repeated="([0-9]{1,12})"', used)
            widest_row = max(widest_row, used.count(b"<table:table-cell") + sum(map(int, repeats)))
            rows, gap = rows + gap, 0
            cells = rows * widest_row
    return cells
