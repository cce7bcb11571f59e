"""The rows of a sheet that are not its table's data. Each is refused or named, unless it is a title or a heading."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NoReturn

import attrs

from pkvframe.errors import Assumption, Note, PkvError, note_on, some_of
from pkvframe.files.cells import Cell, as_date, folded, has_digit, is_missing, is_value, readings, shown
from pkvframe.files.footers import is_failure, is_footer, remark_on_footers
from pkvframe.files.headings import cell_at, numbers_columns, remark_on_titles
from pkvframe.files.sheets import Sheet
from pkvframe.files.total_labels import is_total, may_be_total
from pkvframe.files.units import is_unit


def filled(row: Sequence[Cell]) -> int:
    """Return how many cells of a row hold anything."""
    return sum(cell != "" for cell in row)


def described(sheet: Sheet, indices: Iterable[int], *, german: bool = False) -> str:
    """Return rows by their lines and first words."""
    starts = ((sheet.lines[index], next(filter(None, map(shown, sheet.rows[index])))) for index in indices)
    listed = some_of([f"{line} ({start[:30]})" for line, start in starts], german=german)
    return f"Zeile {listed}" if german else f"line {listed}"


@attrs.frozen
class OtherRows:
    """The rows around the `data`, which are those with a usable cell in the column `key`. `place` names such a cell."""

    sheet: Sheet
    key: int
    data: Sequence[int]
    place: Callable[[int], str]

    def _from(self, start: int) -> list[int]:
        return sorted(set(range(start, len(self.sheet.rows))) - set(self.data))

    def _refuse(self, index: int) -> NoReturn:
        key = shown(cell_at(self.sheet.rows[index], self.key))
        cause = f"'{key}' is not usable" if key else "is empty"
        raise PkvError(f"{self.place(index)}: {cause}, but the row has values")

    def _adjoins(self, index: int) -> bool:
        return index < self.data[-1] or self.sheet.lines[index] == self.sheet.lines[index - 1] + 1

    def check_ages(self, column: int) -> None:
        """Refuse a value without an age inside an age table, and name any just before or after it."""
        rows, start, ends = self.sheet.rows, self.data[0], []
        while start > 1 and has_digit(cell_at(rows[start - 1], column)):
            start -= 1
        headed = any(filled(row) > 1 and shown(cell_at(row, self.key)) for row in rows[:start])
        for index in self._from(start) if column != self.key else ():
            key = cell_at(rows[index], self.key)
            if not is_value(cell_at(rows[index], column)):
                continue
            is_sum = any(map(may_be_total, rows[index]))
            if re.match(r"[-+]?[0-9]", folded(key)) or (self.data[0] < index < self.data[-1] and not is_sum):
                self._refuse(index)
            # Above the data, numbers may also be headings.
            beside = self._adjoins(index) if index > self.data[0] else headed and bool(shown(key))
            if beside and not is_sum and not shown(key).endswith(":"):
                ends.append(index)
        if ends:
            way = "If it belongs to the table, give it a single age"
            text = f"left out for want of an age: {described(self.sheet, ends)}. {way}."
            deutsch = f"Mangels eines Alters ausgelassen: {described(self.sheet, ends, german=True)}."
            note_on(self.sheet.place, Assumption(text, deutsch))

    def account_for(self, heading: int, columns: Sequence[int]) -> None:
        """Refuse each row of observations that is data but for its key, and name all others that are left out."""
        rows, first, named = self.sheet.rows, self.data[0], []
        remark_on_titles(rows[: heading + 1], rows[first], self.sheet.place)
        for index in self._from(heading + 1):
            row = rows[index]
            if filled(row) == 1 and any(map(is_failure, row)):
                raise PkvError(
                    f"{self.sheet.place}, {described(self.sheet, [index])}: the export seems to have failed"
                )
            if numbers_columns(row) and index < first:
                continue
            if not (self._is_remark(row) or self._is_total(row) or row == rows[heading]):
                has_values = any(is_value(cell_at(row, column)) for column in columns if column != self.key)
                among_data = first < index < self.data[-1] or filled(row) >= filled(rows[first]) - 1
                if (has_values and among_data) or (
                    self._adjoins(index) and self._is_like_data(row, max(columns))
                ):
                    self._refuse(index)
            if index > first or any(map(is_value, row)):
                named.append(index)
        footers = (shown(cell) for index in named if filled(rows[index]) < 3 for cell in rows[index])
        remark_on_footers(footers, len(self.data), self.sheet.place)
        if named:
            text = f"left out as no data: {described(self.sheet, named)}."
            deutsch = f"Nicht als Daten gelesen: {described(self.sheet, named, german=True)}."
            note_on(self.sheet.place, Note(text, deutsch))

    def _is_remark(self, row: Sequence[Cell]) -> bool:
        first = next(filter(shown, row))
        return shown(first).endswith(":") or (filled(row) == 1 and is_footer(first))

    @cached_property
    def _categories(self) -> set[tuple[int, Cell]]:
        return {
            pair for index in self.data for pair in enumerate(self.sheet.rows[index]) if type(pair[1]) is str
        }

    def _is_total(self, row: Sequence[Cell]) -> bool:
        """Say whether a row without a key is a total: it has such a label, which no row of data has, and no date."""
        if may_be_total(cell_at(row, self.key)):
            return True
        labels = [(column, cell) for column, cell in enumerate(row) if may_be_total(cell)]
        is_dated = any(as_date(cell) and not readings(cell) for cell in row)
        # Any other word could be a name, unless the row lacks more than its key.
        is_sparse = filled(row) < filled(self.sheet.rows[self.data[0]]) - 1
        is_clear = any(is_sparse or is_total(cell) for _, cell in labels)
        return is_clear and not is_dated and self._categories.isdisjoint(labels)

    def _is_like_data(self, row: Sequence[Cell], last: int) -> bool:
        """Say whether a row has numbers and words only where the data have them, apart from its key."""
        like, key = self.sheet.rows[self.data[0]], cell_at(row, self.key)
        others = {
            column: cell for column, cell in enumerate(row) if column != self.key and not is_missing(cell)
        }
        if is_unit(key) or min(others, default=0) > last:
            return False
        alike = (is_value(cell) == is_value(cell_at(like, column)) for column, cell in others.items())
        return all(alike) and (bool(others) or filled(like) == 1)
