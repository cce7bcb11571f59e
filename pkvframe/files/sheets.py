"""A CSV file or a workbook as rows of cells."""

from __future__ import annotations

import io
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from pkvframe import limits
from pkvframe.errors import PkvError, import_extra, require
from pkvframe.files.cells import Cell
from pkvframe.files.text import GZIP, decode, opened, read_bytes, sha256
from pkvframe.files.text_rows import (
    ALIGNED,
    aligned_rows,
    find_delimiter,
    is_aligned,
    is_rule,
    split_rows,
    stated_delimiter,
)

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
    # The corners of merged cells, as row and column from 0.
    merged: tuple[Any, ...] = ()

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
    digest = sha256(content)
    if content.startswith(GZIP):
        with opened(path) as stream:
            content = stream.read(limits.MAX_TABLE_BYTES + 1)
        require(
            len(content) <= limits.MAX_TABLE_BYTES,
            "{}: unpacks to more than {} MiB, which is the limit",
            str(path),
            limits.MAX_TABLE_BYTES // 2**20,
        )
    sheets = (
        _workbook(path, content, digest) if is_workbook(content) else [_text_sheet(path, content, digest)]
    )
    if not (sheets := [sheet for sheet in sheets if sheet.rows]):
        raise PkvError(f"{path}: is empty")
    return sheets


def text_lines(text: str) -> tuple[list[str], str]:
    """Return a text's lines, with those that are only drawn left blank, and what divides their cells."""
    lines = ["\n" if is_rule(line) else line for line in io.StringIO(text, newline=None)]
    if lines and (stated := stated_delimiter(lines[0])):
        return ["\n", *lines[1:]], stated
    sample = [line[:10_000] for line in lines[:2000] if line.strip()][:_SAMPLE_LINES]
    return lines, ALIGNED if is_aligned(sample) else find_delimiter(sample)


def _text_sheet(path: Path, content: bytes, digest: str) -> Sheet:
    lines, delimiter = text_lines(decode(content, path))
    sheet = Sheet(path, digest, "", delimiter, [], [])
    rows = aligned_rows(lines, path) if delimiter == ALIGNED else split_rows(lines, delimiter, path)
    for row, line in rows:
        _add(sheet, list(row), line)
    return sheet


def _add(sheet: Sheet, row: list[Cell], line: int) -> None:
    if any(not isinstance(cell, str) or cell.strip() for cell in row):
        sheet.rows.append(row)
        sheet.lines.append(line)


def _workbook(path: Path, content: bytes, digest: str) -> list[Sheet]:
    from pkvframe.files.workbooks import faults

    calamine = import_extra("python_calamine", "excel")
    try:
        faulty = faults(path, content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        pages = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        grids = {
            name: (page.to_python(skip_empty_area=False), page.merged_cell_ranges)
            for name, page in pages.items()
            if page.start
        }
    except (PkvError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise PkvError(f"{path}: cannot be read as a workbook: {error}") from None

    sheets = []
    for name, (grid, merged) in grids.items():
        rows = {line: list(map(_cell, row)) for line, row in enumerate(grid)}
        for (line, column), cause in faulty.get(name, {}).items():
            row = rows.setdefault(line, [])
            row += [""] * (column + 1 - len(row))
            row[column] = cause
        sheets.append(sheet := Sheet(path, digest, name, "", [], [], tuple(merged or ())))
        for line in sorted(rows):
            _add(sheet, rows[line], line + 1)
    return sheets


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return value if isinstance(value, str | date) else str(value)
