"""Finds a column by its heading, and the sheet that has it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import TypeAlias

from pkvframe.errors import Assumption, PkvError, note_on, some_of, suggestion
from pkvframe.files.cells import Cell, as_ages, folded, has_digit, is_value, names_of, readings, shown, tidied
from pkvframe.files.sheets import NoSuchColumn, Sheet
from pkvframe.files.units import is_scale, refuse_scale

Spalte: TypeAlias = str | int
HEADER_ROWS = 100


def cell_at(row: Sequence[Cell], column: int) -> Cell:
    """Return a cell; rows may be cut short."""
    return row[column] if column < len(row) else ""


def find_heading(rows: Sequence[Sequence[Cell]], name: str) -> tuple[int, int] | None:
    """Return the row and the column in which a heading first stands beside another, or above others."""
    narrow = not any(shown(cell) for row in rows[:HEADER_ROWS] for cell in row[1:])
    for index, row in enumerate(rows[:HEADER_ROWS]):
        below = rows[index + 1] if index + 1 < len(rows) else []
        for column, cell in enumerate(row):
            if folded(name) in names_of(cell):
                beside = sum(other != "" for other in row) > 1
                if beside or narrow or (cell_at(below, column) == "" and any(map(shown, below))):
                    return index, column
    return None


def no_column(sheet: Sheet, name: str) -> str:
    """Say that a sheet lacks a heading, and which is like it in the row with the most words."""
    widest = max(sheet.rows[:HEADER_ROWS], key=lambda row: sum(not has_digit(c) and c != "" for c in row))
    return f"{sheet.place}: no column '{name}'{suggestion(name, map(shown, widest))}"


def _splits(name: str) -> Iterator[list[str]]:
    """Yield the ways to read a name as stacked headings, any of which may hold a slash itself."""
    parts = name.split("/", 8)
    for cuts in sorted(product((False, True), repeat=len(parts) - 1), key=sum):
        joined = parts[0] + "".join("/\0"[cut] + part for cut, part in zip(cuts, parts[1:], strict=True))
        yield joined.split("\0")


class Headings:
    """The stacked headings of each column, top first. A merged heading spans the cells to its right."""

    def __init__(self, place: str, header: list[list[Cell]], data: list[list[Cell]], key: int) -> None:
        self._place, self._header, self._data = place, header, data
        self.stacks: list[list[Cell]] = [[] for _ in range(max(map(len, [*header, data[0]])))]
        rows = [row for row in header[-HEADER_ROWS:] if any(map(shown, row[1:]))]
        if len(self.stacks) == 1:
            rows = header[-1:]
        for number, row in enumerate(rows, 1):
            spanning: Cell = ""
            for column, stack in enumerate(self.stacks):
                cell = cell_at(row, column)
                if shown(cell):
                    spanning = cell if column != key and number < len(rows) else ""
                    stack.append(cell)
                elif spanning != "":
                    stack.append(spanning)
        # Failing those, a title over the ages counts for the columns to its right.
        self._wider = [list(stack) for stack in self.stacks]
        for row in header[-HEADER_ROWS:-1]:
            spanning = ""
            for column, stack in enumerate(self._wider):
                if shown(cell := cell_at(row, column)):
                    spanning = cell
                if spanning != "":
                    stack.append(spanning)

    def label(self, column: int) -> str:
        """Return a column's headings, or its number if it has none."""
        stack = self.stacks[column] if column < len(self.stacks) else []
        return " / ".join(map(shown, stack)) or str(column + 1)

    def stated_over(self, column: int) -> str:
        """Return the headings in a column itself, and any scale of amounts that may span it from the left."""
        own = {cell_at(row, column) for row in self._header}
        stack = self.stacks[column] if column < len(self.stacks) else []
        return " / ".join(shown(cell) for cell in stack if cell in own or is_scale(cell))

    def matches(self, name: str) -> list[int]:
        """Return the columns that fit best. Letter case decides only between names such as k_x and K_x."""
        spellings: list[Callable[[Cell], str]] = [tidied, folded]
        for stacks, parts, short, spelling in product(
            (self.stacks, self._wider), _splits(name), (False, True), spellings
        ):
            found = [
                column
                for column, stack in enumerate(stacks)
                if (stacks is self.stacks or len(parts) > 1)
                and {spelling(part) for part in parts}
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

    def position(self, spalte: Spalte) -> int | None:
        """Return the index that a number from 1 stands for, if there is such a column."""
        is_number = str(spalte).isascii() and str(spalte).isdecimal() and len(str(spalte)) < 10
        return int(spalte) - 1 if is_number and 1 <= int(spalte) <= len(self.stacks) else None

    def agree(self, one: int, other: int) -> bool:
        """Say whether two columns hold the same ages, and so are no choice."""
        pairs = ((as_ages(cell_at(row, one)), as_ages(cell_at(row, other))) for row in self._data)
        return all(first and first == second for first, second in pairs)

    def column(self, spalte: Spalte) -> int:
        """Return the index of the one column with this heading or number."""
        found = [] if isinstance(spalte, int) else self.matches(spalte)
        if not found and (position := self.position(spalte)) is not None:
            return position
        found = found or self.matches(str(spalte))
        if not found:
            known = [shown(cell) for stack in self.stacks for cell in stack]
            hint = suggestion(str(spalte), known) or f"; it has no headings, so use 1 to {len(self.stacks)}"
            raise NoSuchColumn(f"{self._place}: no column '{spalte}'{hint}")
        if not all(self.agree(found[0], other) for other in found[1:]):
            choices = ", ".join(f"{column + 1} ({self.label(column)})" for column in found)
            raise PkvError(
                f"{self._place}: the name '{spalte}' fits the columns {choices}; "
                'give one of these numbers instead, or stacked headings as "upper / lower"'
            )
        return found[0]


def titles(header: Sequence[Sequence[Cell]]) -> list[Cell]:
    """Return the cells above a table's last row of headings that are no headings: those of rows with one or two."""
    rows = ([cell for cell in row if shown(cell)] for row in header[:-1])
    return [cell for row in rows if len(row) < 3 for cell in row]


def remark_on_titles(header: Sequence[Sequence[Cell]], like: Sequence[Cell], place: object) -> None:
    """Refuse a title that scales the amounts, and name rows above the headings that are `like` a row of data."""
    refuse_scale(titles(header), place)
    kinds = {column: is_value(cell) for column, cell in enumerate(like) if shown(cell)}

    def is_alike(row: Sequence[Cell]) -> bool:
        found = [is_value(cell) == kinds[n] for n, cell in enumerate(row) if n in kinds and shown(cell)]
        is_full = len(found) >= max(2, len(kinds) - 1)
        return is_full and all(found) and not (shown(row[0]).endswith(":") or numbers_columns(row))

    if alike := [next(filter(None, map(shown, row))) for row in header[:-1] if is_alike(row)]:
        text = f"{len(alike)} rows above the headings look like data, and were not read: {some_of(alike)}"
        deutsch = f"{len(alike)} Zeilen über den Überschriften sehen wie Daten aus und sind nicht gelesen."
        note_on(place, Assumption(f"{text}. Put the headings first.", deutsch))


def numbers_columns(row: Sequence[Cell]) -> bool:
    """Say whether a row only counts its columns, as statistical offices do below their headings."""
    texts = list(filter(None, map(shown, row)))
    return len(texts) > 2 and texts == [str(number) for number in range(1, len(texts) + 1)]
