"""A CSV file, aligned text or a workbook as rows of cells."""

from __future__ import annotations

import csv
import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse

from pkvframe import limits
from pkvframe.errors import PkvError, import_extra, require
from pkvframe.files.cells import Cell, as_age, as_date, readings
from pkvframe.files.text import GZIP, decode, opened, read_bytes, sha256

NO_RESULT = "a formula with no stored result"
# The faulty cells of each sheet, by row and column from 0.
Faults = dict[str, dict[tuple[int, int], str]]


def faults(path: Path, content: bytes) -> Faults:
    """Return the error cells and the formulas without a result, which calamine reads as empty.

    Refuses a workbook that unpacks too large, or whose few cells span too large a rectangle.
    """
    if not zipfile.is_zipfile(io.BytesIO(content)) or not content.startswith(b"PK"):
        return _of_xls(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size, names = sum(member.file_size for member in archive.infolist()), archive.namelist()
        if size > limits.MAX_UNPACKED_BYTES:
            raise PkvError(
                f"{path}: unpacks to {size / 2**20:.0f} MiB; the limit is {limits.MAX_UNPACKED_BYTES // 2**20} MiB"
            )
        if "content.xml" in names:
            return _of_ods(path, archive.read("content.xml"))
        if "xl/workbook.bin" in names:
            raise PkvError(
                f"{path}: is a binary workbook, whose error cells would be read as empty; save it as xlsx"
            )
        book, links = archive.read("xl/workbook.xml"), archive.read("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): link.get("Target", "") for link in _elements(links, "Relationship")}
        found = {}
        for sheet in _elements(book, "sheet"):
            part = posixpath.normpath(posixpath.join("/xl", targets.get(_attribute(sheet, "id"), "")))[1:]
            if part in names:
                found[sheet.get("name", "")] = _of_xlsx(
                    path, archive.read(part), b'fullCalcOnLoad="1"' in book
                )
        return found


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attribute(element: Element, name: str) -> str | None:
    return next((value for key, value in element.items() if _local(key) == name), None)


def _elements(xml: bytes, *names: str) -> Iterator[Element]:
    if b"<!ENTITY" in xml:
        raise ValueError("it defines XML entities")
    for _, element in iterparse(io.BytesIO(xml)):
        if _local(element.tag) in names:
            yield element
            element.clear()


def _require_small(path: Path, cells: int) -> None:
    if cells > limits.MAX_SHEET_CELLS:
        raise PkvError(f"{path}: a sheet spans {cells:,} cells; the limit is {limits.MAX_SHEET_CELLS:,}")


def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _of_xlsx(path: Path, xml: bytes, never_calculated: bool) -> dict[tuple[int, int], str]:
    # Only cells with content count: formatting often reaches to the edge of a sheet.
    filled = rb'[<:]c [^>]*?\br="%s"[^>/]*>'
    if columns := set(re.findall(filled % rb"([A-Z]{1,9})[0-9]+", xml)):
        rows = max(map(int, re.findall(filled % rb"[A-Z]+([0-9]{1,12})", xml)), default=0)
        _require_small(path, rows * max(_column(letters.decode()) for letters in columns))
    found, zeros, line = {}, dict[tuple[int, int], str](), 0
    for row in _elements(xml, "row") if re.search(rb"""t=["']e["']|[<:]f[ >/]""", xml) else ():
        line, column = int(row.get("r", line + 1)), 0
        for cell in row:
            column = _column(cell.get("r", "").rstrip("0123456789")) or column + 1
            parts = {_local(part.tag): part.text or "" for part in cell}
            if cell.get("t") == "e":
                found[line - 1, column - 1] = f"{parts.get('v', '#')} (an Excel error)"
            elif (
                "f" in parts
                and not parts.get("v")
                and not (cell.get("t") in ("str", "inlineStr") and len(parts) > 1)
            ):
                found[line - 1, column - 1] = NO_RESULT
            elif "f" in parts:
                zeros[line - 1, column - 1] = NO_RESULT
                never_calculated &= parts.get("v") == "0"
    # Some libraries store 0 for every formula, and leave the calculation to Excel.
    return found | zeros if never_calculated else found


def _of_ods(path: Path, xml: bytes) -> Faults:
    """One element can stand for any number of equal rows or cells, and empty ones pad each sheet."""
    found: Faults = {}
    own: dict[tuple[int, int], str] = {}
    line = width = 0
    for element in _elements(xml, "table-row", "table"):
        if _local(element.tag) == "table":
            found[_attribute(element, "name") or ""], own, line, width = own, {}, 0, 0
            continue
        column, height = 0, max(1, int(_attribute(element, "number-rows-repeated") or 1))
        for cell in element:
            count = max(1, int(_attribute(cell, "number-columns-repeated") or 1))
            kinds = [value for key, value in cell.items() if _local(key) == "value-type"]
            formula = _attribute(cell, "formula") is not None
            if kinds or formula:
                width = max(width, column + count)
                _require_small(path, (line + height) * width)
            text = "".join(cell.itertext())
            if "error" in kinds or (formula and (text.startswith(("#", "Err:")) or not (kinds or len(cell)))):
                _require_small(path, 100 * (len(own) + height * count))
                cause = f"{text} (a spreadsheet error)" if text else NO_RESULT
                own |= {
                    (line + down, column + right): cause for down in range(height) for right in range(count)
                }
            column += count
        line += height
    return found


def _of_xls(content: bytes) -> Faults:
    xlrd = import_extra("xlrd", "excel")
    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
    )
    return {
        sheet.name: {
            (
                line,
                column,
            ): f"{xlrd.error_text_from_code.get(sheet.cell_value(line, column), '#')} (an Excel error)"
            for line in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(line))
            if kind == xlrd.XL_CELL_ERROR
        }
        for sheet in book.sheets()
    }


ALIGNED = " "
_DELIMITERS = ";\t,|"
_END = "\x1e"


def stated_delimiter(line: str) -> str | None:
    """Return the delimiter of Excel's `sep=;` line."""
    match = re.fullmatch(r'"?sep=([^"\r\n])"?[;,\t]*', line.strip("\r\n "), re.IGNORECASE)
    return match[1] if match else None


def is_rule(line: str) -> bool:
    """Say whether a line is only drawn, as in a list that a host prints."""
    return not line.strip("-=+|_:;, \t\r\n") and any(mark * 3 in line for mark in "-=_")


def _is_value(cell: str) -> bool:
    return bool(readings(cell) or as_age(cell) or as_date(cell))


def find_delimiter(lines: Sequence[str]) -> str:
    """Return the delimiter that splits the most lines and leaves the most cells readable."""

    def score(delimiter: str) -> float:
        try:
            rows = [
                row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if len(row) > 1
            ]
        except csv.Error:
            return -1
        return len(rows) + sum(_is_value(cell) for row in rows for cell in row[:50])

    present = [delimiter for delimiter in _DELIMITERS if any(delimiter in line for line in lines)]
    return max(present, key=score) if len(present) > 1 else next(iter(present), ",")


def is_aligned(lines: Sequence[str]) -> bool:
    """Say whether spaces divide the lines that hold values. Any comma in those is then part of a number."""
    rows = [line.split() for line in lines]
    values = [cells for cells in rows if _holds_values(cells)]
    divided = [
        line
        for line in lines
        if re.search(r"[;\t|]|,(?![0-9])|(?<![0-9]),", line) and re.search("[0-9]", line)
    ]
    unspaced = [cells for cells in rows if len(cells) == 1 and "," in cells[0]]
    return len(values) > len(divided) + len(unspaced) and not any(line.split() in values for line in divided)


def _holds_values(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and sum(map(_is_value, cells[:50])) > max(1, (len(cells[:50]) - 1) // 3)


def split_rows(
    lines: Iterable[str], delimiter: str, place: object, first: int = 1, *, strict: bool = False
) -> Iterator[tuple[list[str], int]]:
    """Yield each row with its line. A quotation mark that would swallow later rows is an error."""
    reader = csv.reader(chain(lines, ["\n", _END]), delimiter=delimiter, skipinitialspace=True, strict=strict)
    start, width = first, 2
    try:
        for row in reader:
            if row == [_END]:
                return
            if first + reader.line_num > start + 1 and any(
                _swallows(cell, delimiter, max(width, len(row))) for cell in row
            ):
                raise csv.Error("a cell runs on over the later rows")
            yield row, start
            start, width = first + reader.line_num, max(width, len(row))
    except csv.Error as error:
        raise PkvError(f"{place}, line {start}: {error}; is a quotation mark left open?") from None


def _swallows(cell: str, delimiter: str, width: int) -> bool:
    inner = [line.split(delimiter) for line in cell.split("\n")[1:]]
    return cell.endswith(_END) or any(
        len(row) >= width and sum(map(_is_value, row[:50])) >= min(2, width - 1) for row in inner
    )


def aligned_rows(lines: Sequence[str], place: object) -> Iterator[tuple[list[str], int]]:
    """Yield the rows of columns aligned with spaces. Each word goes under the heading that it stands below."""
    words = [list(re.finditer(r'"[^"]*"|\S+', line)) for line in lines]
    data = next((n for n, own in enumerate(words) if _holds_values([word[0] for word in own])), 0)
    above = next((n for n in reversed(range(data)) if words[n]), data)
    ruler = (
        above
        if (len(words[above]) > 1 and re.search(r"\S  +\S|^  ", lines[above]))
        or len(words[above]) == len(words[data])
        else data
    )
    spans = [word.span() for word in words[ruler]]
    for number, own in enumerate(words):
        texts = [word[0].strip('"') for word in own]
        placed = _under(own, spans) if number > ruler and "  " in lines[number] else None
        if placed is None and len(own) != len(spans):
            if number > ruler and _holds_values(texts):
                raise PkvError(
                    f"{place}, line {number + 1}: has no delimiter, and its {len(own)} words do not "
                    f"stand under the {len(spans)} columns; save it as CSV"
                )
            texts = [lines[number].strip()]
        yield (placed or texts) if number >= ruler else [lines[number].strip()], number + 1


def _under(words: Sequence[re.Match[str]], spans: Sequence[tuple[int, int]]) -> list[str] | None:
    """Return a line's cells by their places, or `None` if those are not clear."""
    cells, column, end = [""] * len(spans), -1, -2
    for word in words:
        touched = [n for n, (left, right) in enumerate(spans) if left < word.end() and word.start() < right]
        if len(touched) == 1 and touched[0] > column:
            column = touched[0]
        elif (
            touched not in ([], [column])
            or word.start() != end + 1
            or (_is_value(word[0]) and _is_value(cells[column]))
        ):
            return None
        cells[column], end = f"{cells[column]} {word[0].strip(chr(34))}".strip(), word.end()
    return cells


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
    for row, line in (
        aligned_rows(lines, path) if delimiter == ALIGNED else split_rows(lines, delimiter, path)
    ):
        _add(sheet, list(row), line)
    return sheet


def _add(sheet: Sheet, row: list[Cell], line: int) -> None:
    if any(not isinstance(cell, str) or cell.strip() for cell in row):
        sheet.rows.append(row)
        sheet.lines.append(line)


def _workbook(path: Path, content: bytes, digest: str) -> list[Sheet]:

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
