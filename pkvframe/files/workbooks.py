"""What a workbook's reader does not tell: how large it is unpacked, and which cells are errors."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from xml.etree.ElementTree import Element, iterparse

from pkvframe import limits
from pkvframe.errors import PkvError, import_extra

_LONG_TEXT, _BYTES_OF_A_CELL = 100, 50
NO_RESULT = "a formula with no stored result"
# The faulty cells of each sheet, by row and column from 0.
Faults = dict[str, dict[tuple[int, int], str]]


class _Size:
    """What a whole workbook takes once it is read. A few cells can span a vast rectangle, or repeat one long text."""

    def __init__(self) -> None:
        self._cells = self._bytes = 0

    def span(self, cells: int) -> None:
        self._cells += cells
        limits.require_at_most(self._cells, limits.MAX_CELLS, "cells or more in the span of its sheets")

    def unpack(self, size: int) -> None:
        self._bytes += size
        if self._bytes > (limit := limits.MAX_UNPACKED_BYTES):
            raise PkvError(
                f"unpacks to {self._bytes / 2**20:.0f} MiB or more; the limit is {limit // 2**20} MiB"
            )


def faults(content: bytes) -> Faults:
    """Return the error cells and the formulas without a result, which calamine reads as empty.

    Refuses a workbook that is too large.
    """
    size = _Size()
    if not zipfile.is_zipfile(io.BytesIO(content)) or not content.startswith(b"PK"):
        return _of_xls(content, size)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size.unpack(sum(member.file_size for member in archive.infolist()))
        if "content.xml" in (names := archive.namelist()):
            return _of_ods(archive.read("content.xml"), size)
        if "xl/workbook.bin" in names:
            raise PkvError("is a binary workbook, whose error cells would be read as empty; save it as xlsx")
        book, links = archive.read("xl/workbook.xml"), archive.read("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): link.get("Target", "") for link in _elements(links, "Relationship")}
        shared = archive.read("xl/sharedStrings.xml") if "xl/sharedStrings.xml" in names else b""
        lengths = list(map(len, re.split(rb"<(?:\w+:)?si[ >/]", shared)))[1:]
        found, seen = {}, set()
        for sheet in _elements(book, "sheet"):
            part = posixpath.normpath(posixpath.join("/xl", targets.get(_attribute(sheet, "id"), "")))[1:]
            if part in names:
                xml = archive.read(part)
                size.unpack(len(xml) * (part in seen) + _long_texts(xml, lengths))
                size.span(_span(xml))
                found[sheet.get("name", "")] = _of_xlsx(xml, b'fullCalcOnLoad="1"' in book)
                seen.add(part)
        return found


def _long_texts(xml: bytes, lengths: list[int]) -> int:
    """Return the bytes of the shared texts that a sheet uses, of those that are longer than a cell's own XML."""
    if max(lengths, default=0) <= _LONG_TEXT:
        return 0
    used = map(int, re.findall(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>\s*([0-9]{1,9})""", xml))
    return sum(max(0, lengths[index] - _LONG_TEXT) for index in used if index < len(lengths))


def _span(xml: bytes) -> int:
    """Return the rectangle of a sheet's cells. Only those with content count: formatting often reaches to the edge."""
    filled = rb"""[<:]c [^>]*?\br=["']%s["'][^>/]*>"""
    columns = set(re.findall(filled % rb"([A-Za-z]{1,9})[0-9]+", xml))
    width = max((_column(letters.decode().upper()) for letters in columns), default=0)
    height = max(map(int, re.findall(filled % rb"[A-Za-z]+([0-9]{1,12})", xml)), default=0)
    if re.search(rb"[<:]c(?: (?![^>]*\br=)[^>/]*)?>", xml):
        # A cell without an address follows the one before it.
        rows = re.split(rb"[<:]row[ >]", xml)[1:]
        stated = (re.match(rb"""[^>]*?\br=["']([0-9]{1,12})""", row) for row in rows)
        height = max([height, *(int(match[1]) - n for n, match in enumerate(stated, 1) if match)]) + len(rows)
        width += max((len(re.findall(rb"<(?:\w+:)?c[ >/]", row)) for row in rows), default=0)
    return width * height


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


def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _of_xlsx(xml: bytes, never_calculated: bool) -> dict[tuple[int, int], str]:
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


def _of_ods(xml: bytes, size: _Size) -> Faults:
    """One element can stand for any number of equal rows or cells, and empty ones pad each sheet."""
    found: Faults = {}
    own: dict[tuple[int, int], str] = {}
    line = width = spanned = 0
    for element in _elements(xml, "table-row", "table"):
        if _local(element.tag) == "table":
            found[_attribute(element, "name") or ""], own, line, width, spanned = own, {}, 0, 0, 0
            continue
        column, height = 0, max(1, int(_attribute(element, "number-rows-repeated") or 1))
        for cell in element:
            count = max(1, int(_attribute(cell, "number-columns-repeated") or 1))
            kinds = [value for key, value in cell.items() if _local(key) == "value-type"]
            formula = _attribute(cell, "formula") is not None
            text = "".join(cell.itertext())
            if kinds or formula:
                width = max(width, column + count)
                size.span((line + height) * width - spanned)
                size.unpack((height * count - 1) * (_BYTES_OF_A_CELL + len(text)))
                spanned = (line + height) * width
            if "error" in kinds or (formula and (text.startswith(("#", "Err:")) or not (kinds or len(cell)))):
                size.span(100 * (height * count - 1))
                cause = f"{text} (a spreadsheet error)" if text else NO_RESULT
                cells = product(range(line, line + height), range(column, column + count))
                own |= dict.fromkeys(cells, cause)
            column += count
        line += height
    return found


def _of_xls(content: bytes, size: _Size) -> Faults:
    xlrd = import_extra("xlrd", "excel")
    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        ragged_rows=True,
        on_demand=True,
        ignore_workbook_corruption=True,
    )
    found: Faults = {}
    for sheet in map(book.sheet_by_index, range(book.nsheets)):
        size.span(sheet.nrows * sheet.ncols)
        size.unpack(
            sum(
                len(cell)
                for line in range(sheet.nrows)
                for cell in sheet.row_values(line)
                if isinstance(cell, str)
            )
        )
        found[sheet.name] = {}
        for line in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(line)):
                if kind == xlrd.XL_CELL_ERROR:
                    text = xlrd.error_text_from_code.get(sheet.cell_value(line, column), "#")
                    found[sheet.name][line, column] = f"{text} (an Excel error)"
    return found
