"""Writes the sheets as a workbook whose cells are live formulas."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import attrs
import numpy as np

from pkvframe.bericht.abschnitt import Beispiel, Blatt, Zelle
from pkvframe.bericht.explanation.text import plugin_sections
from pkvframe.bericht.settings import files
from pkvframe.bericht.workbook.sheets import blaetter
from pkvframe.errors import PkvError
from pkvframe.files.drafts import replacing
from pkvframe.files.output import workbook
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.version import __version__

_REFERENCE = re.compile(r"\{(?:(\w+)\.)?(\w+)([-+][0-9]+|:)?\}")
_LOOKS: dict[str, dict[str, Any]] = {
    "Eingabe": {"font_color": "#0000C0", "bg_color": "#FFF9DB"},
    "Formel": {},
    "Text": {"indent": 1},
    "fester Wert": {"font_color": "#555555", "bg_color": "#E7E7E7", "italic": True},
    "Kopf": {"bold": True, "bottom": 1, "text_wrap": True, "align": "center"},
}


def _kind(zelle: Zelle) -> str:
    if zelle.formel:
        return "Formel"
    return "fester Wert" if zelle.fest else "Eingabe"


def save_workbook(beispiel: Beispiel, path: PathLike) -> None:
    """Write the workbook. Each formula carries pkvframe's value, for viewers that do not calculate."""
    sections = plugin_sections(beispiel)
    added = [section.blatt for section in sections if section.blatt]
    sheets = [*blaetter(beispiel, {name for sheet in added for name in sheet.ersetzt}), *added]
    claimed = [name for own in sheets for name in (f"sheet {own.name}", *(c.name for c in own.eingaben))]
    names = [name.casefold() for name in claimed]
    if twice := [name for name in names if names.count(name) > 1]:
        raise PkvError(f"two parts of the workbook claim the name {twice[0]}")
    with replacing(path) as draft, workbook(draft) as book:
        writer = _Writer(book, sheets, len(beispiel.tarif.erwachsenenalter))
        writer.inputs(beispiel)
        for sheet in sheets:
            writer.ages(sheet)
        tables = {f"{s.titel}: {titel}".rstrip(": "): t for s in sections for titel, t in s.tabellen.items()}
        if tables:
            write_tables(book, "Varianten", tables)
        write_tables(book, "Dateien", {"Dateien, aus denen die Eingaben stammen": files(beispiel.tarif)})


class _Writer:
    def __init__(self, book: Any, sheets: Sequence[Blatt], rows: int) -> None:
        self.book, self.sheets, self.rows = book, sheets, rows
        self.columns = {
            sheet.name: {cell.name: n for n, cell in enumerate(sheet.spalten)} for sheet in sheets
        }
        self.replaced = {name: formel for sheet in sheets for name, formel in sheet.ersetzt.items()}
        self.look = cache(
            lambda kind, digits="General": book.add_format({**_LOOKS[kind], "num_format": digits})
        )

    def _formula(self, formel: str, sheet: str, row: int) -> str:
        from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

        def address(match: re.Match[str]) -> str:
            target = match[1] or sheet
            column = self.columns[target][match[2]]
            if match[3] == ":":
                return f"{target}!{xl_range_abs(1, column, self.rows, column)}"
            cell = str(xl_rowcol_to_cell(row + int(match[3] or 0), column))
            return cell if target == sheet else f"{target}!{cell}"

        return "=" + _REFERENCE.sub(address, formel)

    def _write(self, page: Any, row: int, column: int, zelle: Zelle, wert: Any) -> None:
        look = self.look(_kind(zelle), zelle.format)
        if zelle.formel and wert is not None:
            page.write_formula(row, column, self._formula(zelle.formel, page.name, row), look, wert)
        elif wert is not None and wert != "":
            (page.write_string if isinstance(wert, str) else page.write_number)(row, column, wert, look)

    def _current(self, zelle: Zelle, name: str) -> Zelle:
        return attrs.evolve(zelle, formel=self.replaced[name], fest=False) if name in self.replaced else zelle

    def _page(self, name: str, header: Sequence[str], widths: Sequence[int], row: int = 0) -> Any:
        page = self.book.add_worksheet(name)
        for column, (titel, width) in enumerate(zip(header, widths, strict=True)):
            page.write_string(row, column, titel, self.look("Kopf"))
            page.set_column(column, column, width)
        page.freeze_panes(row + 1, 1)
        page.repeat_rows(row)
        page.set_paper(9)
        page.fit_to_pages(1, 0)
        return page

    def inputs(self, beispiel: Beispiel) -> None:
        page = self._page("Eingaben", ("Angabe", "Wert", "Name", "Art"), (62, 18, 42, 12), row=3)
        title = self.book.add_format({"bold": True, "font_size": 14})
        page.write_string(0, 0, f"Tarif {beispiel.tarif.name}", title)
        legend = "Gelb: Eingabe. Weiß: Formel. Grau: fester Wert aus pkvframe {}, der keiner Eingabe folgt."
        page.write_string(1, 0, legend.format(__version__))
        cells = [self._current(cell, cell.name) for sheet in self.sheets for cell in sheet.eingaben]
        for row, zelle in enumerate(cells, 4):
            for column, text in ((0, zelle.titel), (2, zelle.name), (3, _kind(zelle))):
                page.write_string(row, column, text, self.look("Text"))
            self._write(page, row, 1, zelle, np.asarray(zelle.wert).item())
            self.book.define_name(zelle.name, f"=Eingaben!$B${row + 1}")

    def ages(self, sheet: Blatt) -> None:
        cells = [self._current(cell, f"{sheet.name}.{cell.name}") for cell in sheet.spalten]
        header = [c.titel + (" (fester Wert)" if c.fest and c.name != "alter" else "") for c in cells]
        page = self._page(sheet.name, header, [8] + [22] * (len(cells) - 1))
        page.set_row(0, 48)
        for column, zelle in enumerate(cells):
            if not isinstance(values := zelle.wert, list):
                values = np.broadcast_to(values, self.rows).tolist()
            for row, wert in enumerate(values, 1):
                self._write(page, row, column, zelle, wert)


def write_tables(book: Any, name: str, tables: Mapping[str, Tabelle]) -> None:
    """Add a sheet with tables of fixed values, one under the other."""
    page, row = book.add_worksheet(name), 0
    bold, head = book.add_format({"bold": True}), book.add_format(_LOOKS["Kopf"])
    page.set_column(0, 0, 34)
    page.set_column(1, 12, 18)
    for titel, tabelle in tables.items():
        if not len(tabelle):
            continue
        page.write_string(row, 0, titel, bold)
        for column, heading in enumerate(tabelle):
            page.write_string(row + 1, column, heading, head)
            places = tabelle.places.get(heading, 2)
            digits = book.add_format({"num_format": f"#,##0.{'0' * places}".rstrip(".")})
            for line, wert in enumerate(tabelle[heading].tolist(), row + 2):
                if wert is not None:
                    write = page.write_string if isinstance(wert, str) else page.write_number
                    write(line, column, wert, digits if isinstance(wert, float) else None)
        row += len(tabelle) + 3
