"""What a workbook's reader does not tell: how large it is unpacked, and which cells are errors."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from xml.etree.ElementTree import Element, iterparse

from pkvframe import limits
from pkvframe.errors import PkvError, import_extra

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
        never_calculated = b'fullCalcOnLoad="1"' in book
        found = {}
        for sheet in _elements(book, "sheet"):
            part = posixpath.normpath(posixpath.join("/xl", targets.get(_attribute(sheet, "id"), "")))[1:]
            if part in names:
                found[sheet.get("name", "")] = _of_xlsx(path, archive.read(part), never_calculated)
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
            elif "f" in parts:
                has_text = cell.get("t") in ("str", "inlineStr") and len(parts) > 1
                if parts.get("v") or has_text:
                    zeros[line - 1, column - 1] = NO_RESULT
                    never_calculated &= parts.get("v") == "0"
                else:
                    found[line - 1, column - 1] = NO_RESULT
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
                cells = product(range(line, line + height), range(column, column + count))
                own |= dict.fromkeys(cells, cause)
            column += count
        line += height
    return found


def _of_xls(content: bytes) -> Faults:
    xlrd = import_extra("xlrd", "excel")
    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
    )
    found: Faults = {}
    for sheet in book.sheets():
        found[sheet.name] = {}
        for line in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(line)):
                if kind == xlrd.XL_CELL_ERROR:
                    text = xlrd.error_text_from_code.get(sheet.cell_value(line, column), "#")
                    found[sheet.name][line, column] = f"{text} (an Excel error)"
    return found
