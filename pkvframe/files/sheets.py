"""A CSV file or a workbook as rows of cells."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from pkvframe import limits
from pkvframe.errors import PkvError, import_extra
from pkvframe.files.cells import Cell
from pkvframe.files.text import GZIP, decode, opened, read_bytes, sha256
from pkvframe.files.text_rows import ALIGNED, aligned_rows, split_rows, text_lines

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@attrs.frozen(kw_only=True)
class Reading:
    """What a table's file leaves open: the sheet, the decimal mark, the rows to keep, and its names for our columns."""

    blatt: str | int | None = None
    dezimal: str | None = None
    filter: Mapping[str, str | int] | None = None
    namen: Mapping[str, str] | None = None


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
    content = read_bytes(path, limit := limits.MAX_TABLE_BYTES)
    blank = Sheet(path, sha256(content), "", "", [], [])
    if content.startswith(GZIP):
        with opened(path) as stream:
            content = stream.read(limit + 1)
        if len(content) > limit:
            raise PkvError(f"{path}: unpacks to more than {limit // 2**20} MiB, which is the limit")
    sheets = _workbook(blank, content) if is_workbook(content) else [_text_sheet(blank, content)]
    if not (sheets := [sheet for sheet in sheets if sheet.rows]):
        raise PkvError(f"{path}: is empty")
    return sheets


def _text_sheet(blank: Sheet, content: bytes) -> Sheet:
    lines, delimiter = text_lines(decode(content, path := blank.path))
    rows = aligned_rows(lines, path) if delimiter == ALIGNED else split_rows(lines, delimiter, path)
    return _with_rows(blank._replace(delimiter=delimiter), rows)


def _with_rows(sheet: Sheet, rows: Iterable[tuple[list[Any], int]]) -> Sheet:
    """Return a sheet with the rows that hold anything, each given with its line."""
    kept = {line: row for row, line in rows if any(not isinstance(cell, str) or cell.strip() for cell in row)}
    return sheet._replace(rows=list(kept.values()), lines=list(kept))


def _workbook(blank: Sheet, content: bytes) -> list[Sheet]:
    from pkvframe.files.workbooks import faults

    calamine = import_extra("python_calamine", "excel")
    try:
        faulty = faults(blank.path, content)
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
        raise PkvError(f"{blank.path}: cannot be read as a workbook: {error}") from None

    sheets = []
    for name, (grid, merged) in grids.items():
        rows = {line: list(map(_cell, row)) for line, row in enumerate(grid)}
        for (line, column), cause in faulty.get(name, {}).items():
            row = rows.setdefault(line, [])
            row += [""] * (column + 1 - len(row))
            row[column] = cause
        named = blank._replace(name=name, merged=tuple(merged or ()))
        sheets.append(_with_rows(named, ((rows[line], line + 1) for line in sorted(rows))))
    return sheets


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return value if isinstance(value, str | date) else str(value)
