"""The table in a sheet: its rows of data, and what their cells mean."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import compress
from typing import Any, TypeVar

import numpy as np

from pkvframe.errors import Assumption, Note, PkvError, located, note_on
from pkvframe.files import cells
from pkvframe.files.cells import (
    Cell,
    as_age,
    folded,
    has_digit,
    is_missing,
    is_nil,
    names_of,
    readings,
    shown,
)
from pkvframe.files.filters import fitting, no_row
from pkvframe.files.headings import (
    HEADER_ROWS,
    Headings,
    Spalte,
    cell_at,
    find_heading,
    no_column,
    numbers_columns,
)
from pkvframe.files.other_rows import OtherRows, filled
from pkvframe.files.read_options import UNCLEAR_MARK, Reading, TableFile, advice, with_own_options
from pkvframe.files.sheets import NoSuchColumn, Sheet, pick_sheet, read_sheets
from pkvframe.files.text import PathLike
from pkvframe.files.total_labels import is_total
from pkvframe.files.units import refuse_other_time, refuse_unit
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.limits import MAX_ALTER, MAX_AMOUNT

K = TypeVar("K")


def is_age(cell: Cell) -> bool:
    """Say whether a cell holds an age."""
    return as_age(cell) is not None


class Records:
    """The rows of data in a sheet, with columns found by heading or by number (from 1).

    A row is data if its cell in the `key` column passes `is_key`. Without a `key`, it is the first column.
    """

    def __init__(
        self,
        sheet: Sheet,
        key: Spalte | None,
        is_key: Callable[[Cell], bool],
        dezimal: str | None = None,
        namen: Mapping[str, str] | None = None,
    ) -> None:
        cells.check_dezimal(dezimal)
        self._stated = namen or {}
        self._namen = {ours: own for ours, own in self._stated.items() if find_heading(sheet.rows, own)}
        self.sheet, self._is_key, self._dezimal = sheet, is_key, dezimal
        self._first, self.key = self._find_start(self._theirs(key))
        self._header = sheet.rows[: self._first]
        below = range(self._first, len(sheet.rows))
        self._data = [index for index in below if self._is_data(sheet.rows[index], self.key)]
        self._selected = self._data
        self._headings = Headings(sheet.place, self._header, [sheet.rows[i] for i in self._data], self.key)
        self._others = OtherRows(sheet, self.key, self._data, lambda index: self._place(index, self.key))
        self._refuse_wide_rows()

    def _theirs(self, spalte: Any) -> Any:
        return self._namen.get(spalte, spalte)

    def _is_data(self, row: list[Cell], key: int) -> bool:
        cell = cell_at(row, key)
        return self._is_key(cell) and (
            filled(row) > 1 or bool(readings(cell)) or is_age(cell) or is_nil(cell)
        )

    def _find_start(self, key: Spalte | None) -> tuple[int, int]:
        rows = self.sheet.rows
        column = None if key is None or not str(key).isdecimal() else int(key) - 1
        start = 0
        if isinstance(key, str) and column is None:
            if not (found := find_heading(rows, key)):
                raise NoSuchColumn(no_column(self.sheet, key))
            start, column = found[0] + 1, found[1]
        for index in range(start, len(rows)):
            used = [j for j, cell in enumerate(rows[index]) if shown(cell)]
            candidate = used[0] if column is None else column
            # Numbers beside an empty corner are headings, and so is a title with a number in it.
            below = rows[index + 1] if index + 1 < len(rows) else []
            left = next((j for j, cell in enumerate(below) if shown(cell)), candidate)
            heads = column is None and left < candidate and self._is_data(below, left)
            heads_more = not is_age(rows[index][used[0]]) and filled(below) > 1
            titled = len(used) == 1 and (index == 0 or heads_more)
            heads = heads or (index > 0 and numbers_columns(rows[index]))
            if candidate >= 0 and not titled and not heads and self._is_data(rows[index], candidate):
                return index, candidate
        if key is None:
            for name in (self._theirs("alter"), "age"):
                with suppress(NoSuchColumn):
                    return self._find_start(name)
            ranges = next((shown(row[0]) for row in rows[:HEADER_ROWS] if cells.as_ages(row[0])), None)
            cause = f"holds no ages; name one with altersspalte, or {advice('altersspalte=NAME')}"
            if ranges:
                cause = f"holds ranges such as {ranges}, and this table needs single ages"
            raise NoSuchColumn(f"{self.sheet.place}: the first column {cause}")
        raise NoSuchColumn(f"{self.sheet.place}: the column {key} holds no usable values")

    def _refuse_wide_rows(self) -> None:
        width = max(map(len, self._header), default=0)
        for index in self._data if self.sheet.delimiter and width > 1 else ():
            if any(map(shown, self.sheet.rows[index][width:])):
                raise PkvError(
                    f"{self._place(index)}: has more cells than the {width} headings; "
                    f"is '{self.sheet.delimiter}' both delimiter and part of a number?"
                )

    def _place(self, index: int, column: int | None = None) -> str:
        place = f"{self.sheet.place}, line {self.sheet.lines[index]}"
        return place if column is None else f"{place}, column {self.label(column)}"

    # Columns

    def label(self, column: int) -> str:
        """Return a column's headings, or its number if it has none."""
        return self._headings.label(column)

    def headings(self) -> list[str]:
        """Return the lowest heading of every column that has one."""
        return [shown(stack[-1]) for stack in self._headings.stacks if stack]

    def has(self, name: str) -> bool:
        """Say whether there is an optional column. A heading that only resembles it is an error."""
        if not (found := self._has_exactly(name)):
            with located(self.sheet.place):
                cells.refuse_near_miss(name, set(self.headings()) - set(self._namen.values()))
            if name in self._stated:
                theirs = self._stated[name]
                text = f"has no column '{theirs}', so {name} was left out."
                deutsch = f"Es gibt keine Spalte „{theirs}“; {name} ist daher nicht berücksichtigt."
                note_on(self.sheet.place, Assumption(text, deutsch))
        return found

    def _has_exactly(self, name: str) -> bool:
        """Say whether there is a column that many files lack, whatever other headings resemble it."""
        return bool(self._headings.matches(self._theirs(name)))

    def column(self, spalte: Spalte) -> int:
        """Return the index of the one column with this heading or number."""
        return self._headings.column(self._theirs(spalte))

    def _remark_on(self, spalte: Spalte) -> None:
        """Say which column was taken where a user's number could be a heading or a position."""
        position, headed = self._headings.position(spalte), self._headings.matches(str(spalte))
        if position is not None and headed and headed != [position]:
            number = f"column number {spalte} ({self.label(position)})"
            heading = f"the column headed {spalte}"
            if isinstance(spalte, int):
                taken, other, way = number, heading, f'write "{spalte}" in quotation marks'
            else:
                taken, other, way = heading, number, f"write {spalte} without quotation marks"
            text = f"read {taken}. For {other}, {way} in a TOML file."
            kind = "Nummer" if isinstance(spalte, int) else "Überschrift"
            note_on(self.sheet.place, Note(text, f"Gelesen ist die Spalte mit der {kind} {spalte}."))

    # Rows

    def keep(self, filter: Mapping[Any, Any]) -> None:
        """Keep only the rows that have these values in these columns."""
        for spalte, value in filter.items():
            label, texts = self.label(self.column(spalte)), self.texts(spalte)
            if not (wanted := fitting(value, texts)):
                raise no_row(self.sheet.place, {label: value}, {label: texts})
            self._drop([text not in wanted for text in texts])

    def _split(self, keys: Iterable[K]) -> dict[K, Records]:
        """Return the rows apart, by a key for each."""
        parts: dict[K, Records] = {}
        for index, key in zip(self._selected, keys, strict=True):
            if key not in parts:
                parts[key] = copy.copy(self)
                parts[key]._selected = []
            parts[key]._selected.append(index)
        return parts

    @property
    def lines(self) -> list[int]:
        """The line of each row."""
        return [self.sheet.lines[index] for index in self._selected]

    def quelle(self, stelle: str = "") -> Quelle:
        """Return where values from here came from."""
        place = ", ".join(filter(None, [self.sheet.name, stelle]))
        return Quelle(str(self.sheet.path), self.sheet.sha256, place)

    def require(self, condition: Any, spalte: Spalte, cause: str) -> None:
        """Refuse the first row for which a condition fails."""
        if not np.all(condition):
            index, column = self._selected[int(np.argmin(condition))], self.column(spalte)
            cell = shown(cell_at(self.sheet.rows[index], column))
            found = repr(cell) if cell else "the empty cell"
            raise PkvError(f"{self._place(index, column)}: {found} {cause}")

    def require_unique(self, spalte: Spalte, *keys: Any) -> None:
        """Refuse the first row that repeats an earlier one's keys."""
        refuse_repeats(self, spalte, enumerate(zip(*keys, strict=True)))

    # Values

    def _rows(self) -> list[list[Cell]]:
        return [self.sheet.rows[index] for index in self._selected]

    def _drop(self, rows: Any) -> list[int]:
        """Leave out the rows of a mask, and return their places in the sheet."""
        dropped, self._selected = (
            list(compress(self._selected, own)) for own in (rows, np.logical_not(rows))
        )
        return dropped

    def _labels(self, spalte: Spalte) -> list[Cell]:
        """Return a column in which a cell that is merged over several rows stands in each."""
        if not self.sheet.merged:
            return self._cells(spalte)
        column, own = self.column(spalte), dict(zip(self.lines, self._cells(spalte), strict=True))
        at = dict(zip(self.sheet.lines, self.sheet.rows, strict=True))
        for (top, left), (bottom, _) in self.sheet.merged:
            if left == column and top + 1 in at:
                lines = range(top + 1, min(bottom + 1, self.sheet.lines[-1]) + 1)
                own |= {line: cell_at(at[top + 1], column) for line in lines if line in own}
        return list(own.values())

    def _cells(self, spalte: Spalte) -> list[Cell]:
        column = self.column(spalte)
        return [cell_at(row, column) for row in self._rows()]

    def texts(self, spalte: Spalte) -> list[str]:
        """Return a column as text."""
        return [shown(cell) for cell in self._labels(spalte)]

    def ages(self, spalte: Spalte) -> Ints:
        """Return a column of ages."""
        ages = [as_age(cell) for cell in self._cells(spalte)]
        self.require([age is not None for age in ages], spalte, "is no age in whole years")
        if self._is_key is not is_age:
            self._require_whole_years(spalte, MAX_ALTER)
        return np.array(ages, dtype=np.int64)

    def age_ranges(self, spalte: Spalte, *, endalter: int = MAX_ALTER) -> tuple[Ints, Ints]:
        """Return the first and the last age of each row, in a column of ages or of ranges such as 21-25.

        An open group such as 65+ is refused, unless all its ages count as the `endalter`.
        """
        ranges = [cells.as_ages(cell) for cell in self._cells(spalte)]
        self.require(list(map(bool, ranges)), spalte, "is no age in whole years, and no range of them")
        self._require_whole_years(spalte, endalter)
        first, last = np.array(ranges, dtype=np.int64).reshape(-1, 2).T
        return first, last

    def _require_whole_years(self, spalte: Spalte, endalter: int) -> None:
        """Refuse another unit of time, and a group such as 65+ unless all its ages count as the `endalter`."""
        with located(self.sheet.place):
            refuse_other_time(self.label(self.column(spalte)), "years")
        closed = [
            not cells.is_open_age(cell) or (as_age(cell) or 0) >= endalter for cell in self._cells(spalte)
        ]
        way = "give its single ages, a range with its end such as 65-90, or its mean age"
        self.require(closed, spalte, f"is an open group, which does not say how old its members are; {way}")

    def years(self, spalte: Spalte) -> Ints:
        """Return a column of years, which spreadsheets sometimes write as 2.024."""
        options = [readings(cell).values() for cell in self._labels(spalte)]
        found = [[n for n in numbers if n.is_integer() and 0 <= n < 1e4] for numbers in options]
        self.require([bool(years) for years in found], spalte, "is no year")
        return np.array([max(years) for years in found], dtype=np.int64)

    def dates(self, spalte: Spalte, *, optional: bool = False) -> Any:
        """Return a column of dates as datetime64, with NaT for empty cells if they are allowed."""
        values = self._cells(spalte)
        empty = [optional and cells.is_no_date(cell) for cell in values]
        found = [None if skip else cells.as_date(cell) for cell, skip in zip(values, empty, strict=True)]
        good = [skip or day is not None for day, skip in zip(found, empty, strict=True)]
        self.require(good, spalte, f"is no clear date; {cells.DATE_FORMS}")
        return np.array(found, dtype="datetime64[D]")

    def numbers(self, spalte: Spalte, *, optional: bool = False) -> Floats:
        """Return a column of numbers, with NaN for empty cells if they are allowed."""
        column, values = self.column(spalte), self._cells(spalte)
        if self._is_key is is_age:
            self._others.check_ages(column)
            # Look-ups pad an age table with #N/A. A gap or a missing end is refused later in any case.
            values = ["" if folded(cell).startswith(("#n/a", "#nv")) else cell for cell in values]
        else:
            with located(self.sheet.place):
                refuse_unit(self._headings.stated_over(column), str(spalte), map(shown, values))
        empty = [optional and is_missing(cell) for cell in values]
        options = [
            readings(0.0 if is_nil(cell) and not gap else cell)
            for cell, gap in zip(values, empty, strict=True)
        ]
        self.require([bool(o) or e for o, e in zip(options, empty, strict=True)], spalte, "is no number")
        mark = self._dezimal or self._decimal_mark(spalte, options)
        self.require([not o or mark in o for o in options], spalte, f"does not use the decimal mark '{mark}'")
        numbers = np.array([option.get(mark, np.nan) for option in options])
        self.require(~(np.abs(numbers) > MAX_AMOUNT), spalte, "is too large")
        return numbers

    def _decimal_mark(self, spalte: Spalte, options: list[dict[str, float]]) -> str:
        clear = [len(set(option.values())) < 2 for option in options]
        others = () if all(clear) else (cell for index in self._data for cell in self.sheet.rows[index])
        marks = cells.decimal_marks(self._cells(spalte), others, self.sheet.delimiter)
        self.require(bool(marks) or clear, spalte, UNCLEAR_MARK)
        return marks[0] if marks else "."


def non_negative(records: Records, name: str, default: float | None = None) -> Floats:
    """Return a column of counts or amounts. With a `default`, the file need not have it."""
    if default is not None and not records.has(name):
        return np.full(len(records.lines), default)
    values = records.numbers(name)
    records.require(values >= 0, name, "is negative")
    return values


def repeating(claims: Iterable[tuple[int, Any]]) -> list[int]:
    """Return the rows that claim what an earlier one has."""
    first: dict[Any, int] = {}
    return [row for row, key in claims if first.setdefault(key, row) != row]


def refuse_repeats(records: Records, spalte: Spalte, claims: Iterable[tuple[int, Any]]) -> None:
    """Refuse the first row that claims what an earlier one has."""
    new = np.ones(len(records.lines), dtype=bool)
    new[repeating(claims)] = False
    way = f"choose one with a filter: {advice('filter=COLUMN=VALUE')}"
    records.require(new, spalte, f"is repeated; if the file holds several tables, {way}")


def read_records(
    datei: PathLike | TableFile,
    *spalten: str,
    blatt: str | int | None = None,
    dezimal: str | None = None,
    filter: Mapping[Any, Any] | None = None,
    namen: Mapping[str, str] | PathLike | None = None,
) -> Records:
    """Return the table of a file that has these columns. The first must hold digits.

    `filter` keeps the rows with these values in these columns. `namen` gives the file's name for any of ours.
    """
    path, own = with_own_options(datei, Reading(blatt=blatt, dezimal=dezimal, filter=filter, namen=namen))

    def open_sheet(sheet: Sheet) -> Records:
        records = Records(
            _unsplit(sheet, (own.namen or {}).get(spalten[0], spalten[0])),
            spalten[0],
            _is_key,
            own.dezimal,
            own.namen,
        )
        for spalte in spalten:
            records.column(spalte)
        return records

    found: Records = pick_sheet(read_sheets(path), own.blatt, open_sheet)
    heading = find_heading(found.sheet.rows, found._theirs(spalten[0])) or (found._first - 1, 0)
    found._others.account_for(max(heading[0], 0), list(map(found.column, spalten)))
    found.keep(own.filter or {})
    return found


def _is_key(cell: Cell) -> bool:
    return (has_digit(cell) and not is_total(cell)) or is_nil(cell)


def _unsplit(sheet: Sheet, heading: str) -> Sheet:
    """Return a text of one column without a delimiter. Its commas are then decimal marks, and its points may not be."""
    named = [
        row for row in sheet.rows[:HEADER_ROWS] if any(folded(heading) in names_of(cell) for cell in row)
    ]
    if sheet.delimiter != "," or {len(row) for row in named} != {1}:
        return sheet
    return sheet._replace(delimiter="\n", rows=[[",".join(map(shown, row))] for row in sheet.rows])
