"""Which column a name means."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product
from typing import TypeAlias

from pkvframe.errors import PkvError, suggestion
from pkvframe.files.cells import Cell, folded, names_of, readings, shown, tidied

Spalte: TypeAlias = str | int
HEADER_ROWS = 100


class NoSuchColumn(PkvError):
    """A sheet lacks a column, so another sheet may be the one that is meant."""


def cell_at(row: Sequence[Cell], column: int) -> Cell:
    """Return a cell; rows may be cut short."""
    return row[column] if column < len(row) else ""


class Headings:
    """The stacked headings of each column, top first. A merged heading spans the cells to its right."""

    def __init__(self, place: str, header: list[list[Cell]], data: list[list[Cell]], key: int) -> None:
        self._place, self._header, self._data = place, header, data
        self.stacks: list[list[Cell]] = [[] for _ in range(max(map(len, [*header, data[0]])))]
        rows = [row for row in header[-HEADER_ROWS:] if any(map(shown, row[1:]))]
        for number, row in enumerate(rows, 1):
            spanning: Cell = ""
            for column, stack in enumerate(self.stacks):
                cell = cell_at(row, column)
                if shown(cell):
                    spanning = cell if column != key and number < len(rows) else ""
                    stack.append(cell)
                elif spanning != "":
                    stack.append(spanning)

    def label(self, column: int) -> str:
        """Return a column's headings, or its number if it has none."""
        stack = self.stacks[column] if column < len(self.stacks) else []
        return " / ".join(map(shown, stack)) or str(column + 1)

    def matches(self, name: str) -> list[int]:
        """Return the columns that fit best. Letter case decides only between names such as k_x and K_x."""
        spellings: list[Callable[[Cell], str]] = [tidied, folded]
        for parts, short, spelling in product(([name], name.split("/")), (False, True), spellings):
            found = [
                column
                for column, stack in enumerate(self.stacks)
                if {spelling(part) for part in parts}
                <= {n for cell in stack for n in (names_of(cell, spelling) if short else [spelling(cell)])}
            ]
            if found:
                # Flag columns beside the values share their merged heading.
                headed = [column for column in found if shown(cell_at(self._header[-1], column))]
                numeric = [column for column in found if self._holds_numbers(column)]
                return numeric or headed or found
        return []

    def _holds_numbers(self, column: int) -> bool:
        return any(readings(cell_at(row, column)) for row in self._data)

    def column(self, spalte: Spalte) -> int:
        """Return the index of the one column with this heading or number."""
        found = [] if isinstance(spalte, int) else self.matches(spalte)
        if not found and str(spalte).isdecimal() and 1 <= int(spalte) <= len(self.stacks):
            return int(spalte) - 1
        if not found:
            known = [shown(cell) for stack in self.stacks for cell in stack]
            hint = suggestion(str(spalte), known) or f"; it has no headings, so use 1 to {len(self.stacks)}"
            raise NoSuchColumn(f"{self._place}: no column '{spalte}'{hint}")
        if len(found) > 1:
            choices = ", ".join(f"{column + 1} ({self.label(column)})" for column in found)
            raise PkvError(
                f"{self._place}: the name '{spalte}' fits the columns {choices}; "
                'set spalte to one of these numbers, or to stacked headings as "upper / lower"'
            )
        return found[0]
