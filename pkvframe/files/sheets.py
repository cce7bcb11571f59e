"""A table's file of any kind as rows of cells."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from itertools import chain, count, islice
from pathlib import Path
from typing import Any, NamedTuple

from pkvframe import limits
from pkvframe.errors import Assumption, PkvError, import_extra, located, note_on, some_of, suggestion
from pkvframe.files import layouts
from pkvframe.files.cells import Cell, folded, unguarded
from pkvframe.files.read_options import advice
from pkvframe.files.text import GZIP, decode, hashed, is_parquet, opened, read_bytes, sha256
from pkvframe.files.text_rows import ALIGNED, aligned_rows, split_rows, text_lines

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
    sheets = [_parquet_sheet(path)] if is_parquet(path) else _of_bytes(path)
    if not (sheets := [sheet for sheet in sheets if sheet.rows]):
        raise PkvError(f"{path}: is empty")
    return sheets


def _of_bytes(path: Path) -> list[Sheet]:
    content = read_bytes(path, limit := limits.MAX_TABLE_BYTES)
    blank = Sheet(path, sha256(content), "", "", [], [])
    if content.startswith(GZIP):
        limit = min(limit, max(2**21, limits.MAX_PACKING * len(content)))
        with opened(path) as stream:
            content = stream.read(limit + 1)
        if len(content) > limit:
            raise PkvError(
                f"{path}: unpacks to more than {limit // 2**20} MiB, which is the limit for its size"
            )
    return _workbook(blank, content) if is_workbook(content) else _of_text(blank, decode(content, path))


def _of_text(blank: Sheet, text: str) -> list[Sheet]:
    with located(path := blank.path):
        if layouts.is_xml(text):
            return [
                _typed(blank._replace(name=name), rows) for name, rows in layouts.xtbml_tables(text).items()
            ]
        if layouts.is_json(text):
            return [_typed(blank, layouts.json_rows(text))]
        limits.require_at_most(max(text.count("\n"), text.count("\r")), limits.MAX_TABLE_LINES, "lines")
        lines, delimiter = text_lines(text)
        if is_eurostat := layouts.is_eurostat(text[:1000]):
            delimiter = "\t"
        # An aligned word takes far more memory than a cell between delimiters.
        words = delimiter == ALIGNED
        dividers = (
            sum(1 for _ in islice(re.finditer(r"\S+", text), limits.MAX_CELLS // 5 + 1))
            if words
            else text.count(delimiter)
        )
        limits.require_at_most(dividers, limits.MAX_CELLS // 5 if words else limits.MAX_CELLS, "cells")
    rows = aligned_rows(lines, path) if words else split_rows(lines, delimiter, path)
    if is_eurostat:
        return [_with_rows(blank, layouts.eurostat_rows(rows, path))]
    if "'" in text:
        rows = ((list(map(unguarded, row)), line) for row, line in rows)
    return [_with_rows(blank._replace(delimiter=delimiter), rows)]


def _parquet_sheet(path: Path) -> Sheet:
    """Return Parquet as a sheet whose first line holds the names."""
    polars = import_extra("polars", "bestand")
    from pkvframe.files.parquet import ParquetTable
    from pkvframe.files.polars_columns import as_floats, as_texts

    table = ParquetTable(path)
    with located(path):
        limits.require_at_most(table.height, limits.MAX_TABLE_LINES, "rows")
        limits.require_at_most(table.height * len(table.schema), limits.MAX_CELLS, "cells")
    columns = [
        as_floats(own) if own.dtype.is_float() or own.dtype == polars.Decimal else as_texts(own)
        for own in table.rows(0, table.height)
    ]
    letters = sum(
        own.str.len_bytes().cast(polars.Int64).sum() for own in columns if own.dtype == polars.String
    )
    with located(path):
        limits.require_at_most(int(letters), limits.MAX_UNPACKED_BYTES, "bytes of text")
    hashes = [hashed(file).sha256 for file in table.files]
    blank = Sheet(path, sha256("".join(hashes).encode()) if path.is_dir() else hashes[0], "", "", [], [])
    rows = chain([list(table.schema)], polars.DataFrame(columns).iter_rows())
    return _typed(blank, zip(rows, count(1)))


def _typed(sheet: Sheet, rows: Iterable[tuple[Any, int]]) -> Sheet:
    """Return a sheet with rows of Python's own values."""
    return _with_rows(sheet, ((list(map(_cell, row)), line) for row, line in rows))


def _with_rows(sheet: Sheet, rows: Iterable[tuple[list[Any], int]]) -> Sheet:
    """Return a sheet with the rows that hold anything, each given with its line."""
    kept = {line: row for row, line in rows if any(not isinstance(cell, str) or cell.strip() for cell in row)}
    with located(sheet.place):
        limits.require_at_most(max(map(len, kept.values()), default=0), limits.MAX_COLUMNS, "columns")
    return sheet._replace(rows=list(kept.values()), lines=list(kept))


def _workbook(blank: Sheet, content: bytes) -> list[Sheet]:
    from pkvframe.files.workbooks import faults

    calamine = import_extra("python_calamine", "excel")
    try:
        with located(blank.path):
            faulty = faults(content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        return [
            _worksheet(blank._replace(name=name), book.get_sheet_by_name(name), faulty.get(name, {}))
            for name in book.sheet_names
        ]
    except (PkvError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise PkvError(f"{blank.path}: cannot be read as a workbook: {error}") from None


def _worksheet(blank: Sheet, page: Any, faulty: Mapping[tuple[int, int], str]) -> Sheet:
    grid = page.to_python(skip_empty_area=False) if page.start else []
    rows = {line: row for line, row in enumerate(grid) if row.count("") < len(row)}
    for (line, column), cause in faulty.items():
        row = rows.setdefault(line, [])
        row += [""] * (column + 1 - len(row))
        row[column] = cause
    merged = tuple(page.merged_cell_ranges or ()) if page.start else ()
    return _typed(blank._replace(merged=merged), ((rows[line], line + 1) for line in sorted(rows)))


def _cell(value: Any) -> Cell:
    if isinstance(value, str | date):
        return value
    if value is None or value != value:
        return ""
    is_exact = isinstance(value, float) or (type(value) is int and abs(value) < 2**53)
    return float(value) if is_exact else str(value)


class NoSuchColumn(PkvError):
    """A sheet lacks a column, so another sheet may be the one that is meant."""


def pick_sheet(
    sheets: list[Sheet],
    blatt: str | int | None,
    open_sheet: Callable[[Sheet], Any],
    *,
    names_others: bool = True,
) -> Any:
    """Open the named sheet, or the only one that has the columns wanted. A note names those that were passed over."""
    path, names = sheets[0].path, [sheet.name for sheet in sheets]
    if blatt is not None and sheets[0].name:
        named = [sheet for sheet in sheets if folded(sheet.name) == folded(str(blatt))]
        if not named and str(blatt).isdecimal():
            named = sheets[int(blatt) - 1 : int(blatt)]
        if not named:
            raise PkvError(f"{path}: no sheet '{blatt}' with content{suggestion(str(blatt), names)}")
        sheets = named[:1]
    opened, refusals = {}, []
    for sheet in sheets:
        try:
            opened[sheet.name] = open_sheet(sheet)
        except NoSuchColumn as error:
            refusals.append(str(error))
    if not opened:
        raise PkvError("\n".join(refusals))
    name, found = next(iter(opened.items()))
    way = advice(f"blatt={name}")
    if len(opened) > 1:
        raise PkvError(f"{path}: the sheets {', '.join(opened)} all fit; choose one with blatt, or {way}")
    if names_others and (others := [sheet.name for sheet in sheets if sheet.name != name]):
        text = f"only the sheet {name} was read, not {some_of(others)}. If that is meant, {way}."
        deutsch = f"Gelesen ist nur das Blatt {name}, nicht {some_of(others, german=True)}."
        note_on(path, Assumption(text, deutsch))
    return found
