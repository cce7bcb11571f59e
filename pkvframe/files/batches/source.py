"""A portfolio file of any kind and size as a sequence of data frames."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pkvframe.errors import PkvError
from pkvframe.files.cells import Cell, folded, readings, shown
from pkvframe.files.footers import is_footer
from pkvframe.files.headings import HEADER_ROWS, Headings, cell_at, find_heading, no_column, remark_on_titles
from pkvframe.files.parquet import ParquetTable
from pkvframe.files.sheets import NoSuchColumn, Sheet, pick_sheet, read_sheets
from pkvframe.files.text import hashed
from pkvframe.files.units import is_scale
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.numeric import Ints


class Batch(NamedTuple):
    """Rows, the line of each, the causes of any that could not be split, and the share of the file they are."""

    frame: pl.DataFrame
    lines: Ints
    broken: dict[int, str]
    share: float


def part_of(batch: Batch, rows: Any) -> Batch:
    """Return the rows of a slice or an index."""
    broken = {}
    if batch.broken:
        picked = np.arange(batch.frame.height)[rows]
        places = np.flatnonzero(np.isin(picked, list(batch.broken))).tolist()
        broken = {new: batch.broken[int(picked[new])] for new in places}
    lines = batch.lines[rows]
    return Batch(batch.frame[rows], lines, broken, batch.share * lines.size / max(batch.frame.height, 1))


class Source:
    """An open file. Iterating gives a function for each batch, so that parsing can run in other threads.

    `sample` holds the first rows, and `delimiter` is empty unless the file is text. `headings` has for each
    column all that the file writes above it.
    """

    sample: pl.DataFrame
    delimiter = ""
    # What `Batch.lines` counts.
    word = "line"

    def __init__(self, path: Path) -> None:
        self.path = path
        self.expected: dict[str, type[pl.DataType]] = {}
        self.headings: dict[str, str] = {}
        # The text of each line that was left out as one, noted as the batches pass.
        self.footers: dict[int, str] = {}

    def batches(self, rows: int) -> Iterator[Callable[[], Batch]]:
        raise NotImplementedError

    def quelle(self) -> list[Quelle]:
        """Return the hash of each file."""
        return [hashed(self.path)]

    def may_hold_numbers(self, column: str) -> bool:
        """Say whether a column is text only because the format has no other way."""
        return bool(self.delimiter)

    def _read_headings(self, header: list[list[Cell]], first: list[Cell], columns: Mapping[str, int]) -> None:
        """Take each column's heading from the last of some rows, with any scale above it. `first` is a row of data."""
        remark_on_titles(header, first, self.path)
        stacks = Headings(str(self.path), header, header[-1:], 0).stacks
        for name, column in columns.items():
            self.headings[name] = " / ".join([*map(shown, filter(is_scale, stacks[column][:-1])), name])


def even_size(total: int, wanted: int) -> int:
    """Return about the size wanted, such that no small rest is left, which would cost as much as a whole part."""
    return max(1, -(-total // max(1, round(total / wanted))))


def column_names(cells: Sequence[Cell], place: object) -> list[str]:
    """Return the headings without empty ones at the end, and refuse two of one name."""
    names = [shown(cell).replace("\0", "") for cell in cells]
    while names and not names[-1]:
        names.pop()
    names = [name or f"spalte_{number}" for number, name in enumerate(names, 1)]
    counts = Counter(map(folded, names))
    if twice := [name for name in names if counts[folded(name)] > 1]:
        raise PkvError(f"{place}: two columns are called '{twice[0]}'; rename one")
    return names


class Parquet(Source):
    """A Parquet file, or a folder of them."""

    word = "row"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._table = ParquetTable(path)
        self.sample = self._table.rows(0, 1000)
        column_names(self.sample.columns, path)

    def quelle(self) -> list[Quelle]:
        return list(map(hashed, self._table.files))

    def _slice(self, start: int, rows: int) -> Batch:
        frame = self._table.rows(start, rows)
        return Batch(
            frame, np.arange(start + 1, start + 1 + frame.height), {}, frame.height / self._table.height
        )

    def batches(self, rows: int) -> Iterator[Callable[[], Batch]]:
        rows = even_size(self._table.height, rows)
        return (partial(self._slice, start, rows) for start in range(0, self._table.height, rows))


class Frame(Source):
    """Rows in memory, counted from 0 unless they have `lines`."""

    word = "row"

    def __init__(self, path: Path, frame: pl.DataFrame, lines: Ints | None = None) -> None:
        super().__init__(path)
        self._frame, self.sample = frame, frame.head(1000)
        self._lines = np.arange(frame.height) if lines is None else lines

    def quelle(self) -> list[Quelle]:
        return []

    def batches(self, rows: int) -> Iterator[Callable[[], Batch]]:
        for start in range(0, self._frame.height, rows):
            yield partial(part_of, Batch(self._frame, self._lines, {}, 1.0), slice(start, start + rows))


class Sheets(Frame):
    """A workbook, JSON, or text aligned with spaces. Each is read whole."""

    word = "line"
    quelle = Source.quelle

    def __init__(self, path: Path, keys: Sequence[str], blatt: str | int | None) -> None:
        def find_header(sheet: Sheet) -> tuple[Sheet, int, int]:
            if found := next(filter(None, (find_heading(sheet.rows, key) for key in keys)), None):
                return sheet, *found
            raise NoSuchColumn(f"{no_column(sheet, keys[0])}; --namen {keys[-1]}=NAME names it")

        sheet, header, column = pick_sheet(read_sheets(path), blatt, find_header)
        headings, header = _lowest_headings(sheet, header, column)
        below = dict(zip(sheet.lines[header + 1 :], sheet.rows[header + 1 :], strict=True))
        footers = {line: text for line, row in below.items() if (text := _footer_of(row))}
        rows, width = [row for line, row in below.items() if line not in footers], max(map(len, sheet.rows))
        used = [j for j in range(width) if any(cell_at(row, j) != "" for row in chain([headings], rows))]
        names = column_names([shown(cell_at(headings, j)) or f"spalte_{j + 1}" for j in used], sheet.place)
        columns = {name: [cell_at(row, j) for row in rows] for name, j in zip(names, used, strict=True)}
        lines = np.array([line for line in below if line not in footers], dtype=np.int64)
        super().__init__(path, pl.DataFrame(list(map(_series, names, columns.values()))), lines)
        self.delimiter, self.footers = sheet.delimiter, footers
        self._with_numbers = {
            name for name, own in columns.items() if any(type(cell) is float for cell in own)
        }
        self._read_headings(
            [*sheet.rows[:header], headings], next(iter(rows), []), dict(zip(names, used, strict=True))
        )

    def may_hold_numbers(self, column: str) -> bool:
        return bool(self.delimiter) or column in self._with_numbers


def _footer_of(row: list[Cell]) -> str:
    filled = [shown(cell) for cell in row if cell != ""] if row.count("") >= len(row) - 1 else []
    return filled[0] if filled and is_footer(filled[0]) else ""


def _lowest_headings(sheet: Sheet, header: int, key: int) -> tuple[list[Cell], int]:
    """Return each column's lowest heading and the last row of headings, where cells are merged over several."""
    line = sheet.lines[header] - 1
    spans = {left: (top, bottom) for (top, left), (bottom, _) in sheet.merged if top <= line <= bottom}
    top, bottom = min((own[0] for own in spans.values()), default=line), spans.get(key, (line, line))[1]
    lines = sheet.lines[: header + HEADER_ROWS]
    stack = [index for index, own in enumerate(lines) if top <= own - 1 <= bottom]
    headings: list[Cell] = [""] * max(map(len, sheet.rows))
    for index in stack:
        for column, cell in enumerate(sheet.rows[index]):
            if cell != "" and (index >= header or column in spans):
                headings[column] = cell
    return headings, stack[-1]


def _series(name: str, cells: list[Cell]) -> pl.Series:
    """Return a column as numbers or dates if all its cells are, and as text otherwise."""
    filled = [cell for cell in cells if cell != ""]
    values = [None if cell == "" else cell for cell in cells]
    if filled and all(isinstance(cell, float) for cell in filled):
        numbers = pl.Series(name, values, pl.Float64)
        whole = all(isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53 for cell in filled)
        return numbers.cast(pl.Int64) if whole else numbers
    if filled and all(type(cell) is date for cell in filled):
        return pl.Series(name, values, pl.Date)
    if filled and all(isinstance(cell, date) for cell in filled):
        times = [
            datetime.fromisoformat(cell.isoformat()) if isinstance(cell, date) else None for cell in cells
        ]
        return pl.Series(name, times, pl.Datetime)
    return pl.Series(name, [None if cell is None else _unambiguous(cell) for cell in values], pl.String)


def _unambiguous(cell: Cell) -> str:
    """Return a cell as text. A true number 1.234 gets a fourth place, so that it is not taken for 1234."""
    text = cell if isinstance(cell, str) else shown(cell)
    return text + "0" if isinstance(cell, float) and len(set(readings(text).values())) > 1 else text
