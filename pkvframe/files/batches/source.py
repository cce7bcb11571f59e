"""A portfolio file of any kind and size as a sequence of data frames."""

from __future__ import annotations

import codecs
import csv
import gzip
import hashlib
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pkvframe.errors import PkvError, suggestion
from pkvframe.files.cells import Cell, folded, readings, shown, spelt_plainly
from pkvframe.files.records import HEADER_ROWS, NoSuchColumn, cell_at, find_heading, no_column, pick_sheet
from pkvframe.files.sheets import Reading, Sheet, is_workbook, read_sheets
from pkvframe.files.text import decode, file_size, marked_encoding, opened
from pkvframe.files.text_rows import find_delimiter, is_rule, split_rows, stated_delimiter
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.numeric import Ints
from pkvframe.limits import MAX_TABLE_BYTES

_HEAD_BYTES = 2**17
_LONGEST_ROW, _LARGEST_BLOCK = 2**24, 2**27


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

    `sample` holds the first rows, and `delimiter` is empty unless the file is text.
    """

    sample: pl.DataFrame
    delimiter = ""
    # What `Batch.lines` counts.
    word = "line"

    def __init__(self, path: Path) -> None:
        self.path = path
        self.expected: dict[str, type[pl.DataType]] = {}

    def batches(self, rows: int) -> Iterator[Callable[[], Batch]]:
        raise NotImplementedError

    def quelle(self) -> list[Quelle]:
        """Return the hash of each file."""
        return [_hashed(self.path)]


def even_size(total: int, wanted: int) -> int:
    """Return about the size wanted, such that no small rest is left, which would cost as much as a whole part."""
    return max(1, -(-total // max(1, round(total / wanted))))


def _hashed(path: Path) -> Quelle:
    with path.open("rb") as stream:
        return Quelle(str(path), hashlib.file_digest(stream, "sha256").hexdigest())


def column_names(cells: Sequence[Cell], place: object) -> list[str]:
    """Return the headings without empty ones at the end, and refuse two of one name."""
    names = [shown(cell).replace("\0", "") for cell in cells]
    while names and not names[-1]:
        names.pop()
    names = [name or f"spalte_{number}" for number, name in enumerate(names, 1)]
    if twice := [name for name in names if [folded(other) for other in names].count(folded(name)) > 1]:
        raise PkvError(f"{place}: two columns are called '{twice[0]}'; rename one")
    return names


def _parquet_files(folder: Path) -> list[Path]:
    """Return the Parquet files that are not hidden, with part-2 before part-10."""
    files = []
    for file in folder.rglob("*"):
        hidden = any(part.startswith((".", "_")) for part in file.relative_to(folder).parts)
        if file.suffix.lower() in (".parquet", ".pq") and file.is_file() and not hidden:
            files.append(file)
    return sorted(files, key=lambda file: re.sub("[0-9]+", lambda digits: digits[0].zfill(20), str(file)))


class Parquet(Source):
    """A Parquet file, or a folder of them in the order of their names. Subfolders such as tarif=Komfort are columns."""

    word = "row"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._files = _parquet_files(path) if path.is_dir() else [path]
        if not self._files:
            raise PkvError(f"{path}: is a folder without Parquet files")
        hive = any("=" in part for file in self._files for part in file.relative_to(path).parts[:-1])
        self._scan = pl.scan_parquet(self._files, glob=False, hive_partitioning=hive)
        self.sample = self._slice(0, 1000, 1).frame
        self._height: int = self._collect(self._scan.select(pl.len())).item()
        column_names(self.sample.columns, path)

    def quelle(self) -> list[Quelle]:
        return list(map(_hashed, self._files))

    def _collect(self, query: pl.LazyFrame) -> pl.DataFrame:
        try:
            return query.collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise PkvError(f"{self.path}: cannot be read as Parquet: {error}") from None

    def _slice(self, start: int, rows: int, height: int) -> Batch:
        frame = self._collect(self._scan.slice(start, rows))
        return Batch(frame, np.arange(start + 1, start + 1 + frame.height), {}, frame.height / height)

    def batches(self, rows: int) -> Iterator[Callable[[], Batch]]:
        rows = even_size(self._height, rows)
        return (partial(self._slice, start, rows, self._height) for start in range(0, self._height, rows))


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
    """A workbook, or text aligned with spaces. Either is read whole."""

    word = "line"
    quelle = Source.quelle

    def __init__(self, path: Path, keys: Sequence[str], blatt: str | int | None) -> None:
        def find_header(sheet: Sheet) -> tuple[Sheet, int, int]:
            if found := next(filter(None, (find_heading(sheet.rows, key) for key in keys)), None):
                return sheet, *found
            raise NoSuchColumn(f"{no_column(sheet, keys[0])}; --namen {keys[-1]}=NAME names it")

        sheet, header, column = pick_sheet(read_sheets(path), blatt, find_header)
        headings, header = _lowest_headings(sheet, header, column)
        rows, width = sheet.rows[header + 1 :], max(map(len, sheet.rows))
        used = [j for j in range(width) if any(cell_at(row, j) != "" for row in chain([headings], rows))]
        names = column_names([shown(cell_at(headings, j)) or f"spalte_{j + 1}" for j in used], sheet.place)
        columns = ([cell_at(row, j) for row in rows] for j in used)
        frame = pl.DataFrame(list(map(_series, names, columns)))
        super().__init__(path, frame, np.array(sheet.lines[header + 1 :], dtype=np.int64))
        self.delimiter = sheet.delimiter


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


class Selected(Source):
    """Another source with its columns under our `namen`, and only the rows that pass a `filter`."""

    def __init__(self, source: Source, namen: Mapping[str, str], filter: Mapping[Any, Any]) -> None:
        super().__init__(source.path)
        self._source, self.delimiter, self.word = source, source.delimiter, source.word
        present = {folded(name): name for name in source.sample.columns}
        self._renames = {present[folded(own)]: ours for ours, own in namen.items() if folded(own) in present}
        # A column that only happens to have our name makes way.
        others = [name for name in present.values() if name not in self._renames]
        taken = [name for name in others if spelt_plainly(name) in self._renames.values()]
        self._renames |= {name: f"eigene_spalte_{name}" for name in taken}
        self.sample = source.sample.rename(self._renames)
        known = {folded(name): self._renames.get(name, name) for name in present.values()}
        known |= {folded(name): name for name in self.sample.columns}
        if missing := [name for name in filter if folded(name) not in known]:
            raise PkvError(
                f"{self.path}: no column '{missing[0]}' to filter by{suggestion(missing[0], self.sample.columns)}"
            )
        self._filter = {known[folded(name)]: folded(str(value)) for name, value in filter.items()}

    def quelle(self) -> list[Quelle]:
        return self._source.quelle()

    def batches(self, rows: int) -> Iterator[Callable[[], Batch]]:
        theirs = {ours: name for name, ours in self._renames.items()}
        typed = {name: kind for name, kind in self.expected.items() if name not in self._filter}
        self._source.expected = {theirs.get(name, name): kind for name, kind in typed.items()}
        return (partial(self._selected, parse) for parse in self._source.batches(rows))

    def _selected(self, parse: Callable[[], Batch]) -> Batch:
        batch = parse()
        batch = batch._replace(frame=batch.frame.rename(self._renames))
        if not self._filter:
            return batch
        kept = np.ones(batch.frame.height, dtype=bool)
        for name, wanted in self._filter.items():
            texts = batch.frame[name].cast(pl.String).str.strip_chars().str.to_lowercase()
            kept &= texts.fill_null("").to_numpy() == wanted
        # A row that could not be split may be one of those wanted.
        kept[list(batch.broken)] = True
        return part_of(batch, np.flatnonzero(kept))._replace(share=batch.share)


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
    return pl.Series(name, [None if cell is None else _unambiguous(cell) for cell in values], pl.String)


def _unambiguous(cell: Cell) -> str:
    """Return a cell as text. A true number 1.234 gets a fourth place, so that it is not taken for 1234."""
    text = cell if isinstance(cell, str) else shown(cell)
    return text + "0" if isinstance(cell, float) and len(set(readings(text).values())) > 1 else text


class NotDelimited(Exception):
    """No line of a text has the column wanted between delimiters."""


class Csv(Source):
    """Cells are read as text, so that ids keep their leading zeros, unless a type is `expected` and fits."""

    def __init__(self, path: Path, keys: Sequence[str]) -> None:
        super().__init__(path)
        with opened(path) as stream:
            start, self._packed = stream.read(_HEAD_BYTES), isinstance(stream, gzip.GzipFile)
        self._encoding = marked_encoding(start)
        self._old_mac = b"\r" in start and b"\n" not in start
        head = next(self._blocks(_HEAD_BYTES), (b"", 0.0))[0]
        lines = decode(head, path).split("\n") if b"\0" not in head else [""]
        stated, self._ruled = stated_delimiter(lines[0]), any(map(is_rule, lines))
        for number, line in enumerate(own[:10_000] for own in lines[:HEADER_ROWS]):
            self.delimiter = stated or find_delimiter([line])
            reader = csv.reader([line.replace("\r", "")], delimiter=self.delimiter, skipinitialspace=True)
            cells = next(reader, [])
            if any(find_heading([cells], key) for key in keys):
                self._skip, self._width, self._names = number + 1, len(cells), column_names(cells, path)
                break
        else:
            raise NotDelimited
        self._row_bytes = max(8, len(head) // len(lines))
        self.sample = self._parse(_without_lines(head, self._skip), self._skip + 1, 0.0).frame

    def _blocks(self, size: int) -> Iterator[tuple[bytes, float]]:
        """Yield whole rows, and the share of the file that they are."""
        wide = self._encoding not in (None, "utf-8-sig")
        decoder = codecs.getincrementaldecoder(self._encoding or "utf-8")()
        total, rest = file_size(self.path) or 1, b""
        with opened(self.path) as stream:
            on_disk, done = getattr(stream, "fileobj", stream), 0
            stream.seek(len(codecs.BOM_UTF8) if self._encoding == "utf-8-sig" else 0)
            # With the rest of its last line, a block needs no cutting as a rule, which would copy it.
            while raw := stream.read(size) + stream.readline(0 if wide else _HEAD_BYTES):
                final = not stream.peek(1)
                try:
                    data = decoder.decode(raw, final).encode() if wide else raw
                except UnicodeError:
                    raise PkvError(f"{self.path}: is not valid {self._encoding} throughout") from None
                data = rest + (data.replace(b"\r", b"\n") if self._old_mac else data)
                cut = len(data) if final else _last_row_end(data)
                if len(data) - cut > _LONGEST_ROW:
                    raise PkvError(f"{self.path}: has a row of more than {_LONGEST_ROW // 2**20} MiB")
                rest = data[cut:]
                if cut:
                    yield data[:cut].removesuffix(b"\x1a"), (on_disk.tell() - done) / total
                    done = on_disk.tell()

    def batches(self, rows: int) -> Iterator[Callable[[], Batch]]:
        line = 1
        size = min(rows * self._row_bytes, _LARGEST_BLOCK)
        for block, share in self._blocks(size if self._packed else even_size(file_size(self.path), size)):
            count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            if line <= self._skip:
                header = self._skip + 1 - line
                skipped = min(header, count)
                block, line, count = _without_lines(block, header), line + skipped, count - skipped
            yield partial(self._parse, block, line, share, count)
            line += count

    def _utf8(self, block: bytes) -> bytes:
        return block if block.isascii() and b"\0" not in block[:1000] else decode(block, self.path).encode()

    def _parse(self, block: bytes, line: int, share: float, count: int | None = None) -> Batch:
        """Let polars read the block, if it is one plain row to a line; anything else takes the slow way."""
        block = self._utf8(block)
        if self._ruled:
            block = b"\n".join(b"" if is_rule(own.decode()) else own for own in block.split(b"\n"))
        count = (block.count(b"\n") if count is None else count) + (not block.endswith(b"\n"))
        unended = block[block.rfind(b"\n") + 1 :]
        if 0 < unended.count(self.delimiter.encode()) < len(self._names) - 1:
            return self._parse_slowly(block, line, share)
        spare = [f"\0{number}" for number in range(self._width - len(self._names))]
        schema: dict[str, type[pl.DataType]] = dict.fromkeys([*self._names, *spare], pl.String)
        # polars takes some first bytes, such as x^, for those of packed data.
        packed = block.startswith((b"x", b"(", b"\x1f"))
        for types in [self.expected, {}] if self.expected else [{}]:
            with suppress(pl.exceptions.PolarsError):
                frame = pl.read_csv(
                    b"-\n" + block if packed else block,
                    skip_lines=int(packed),
                    has_header=False,
                    separator=self.delimiter,
                    schema=schema | types,
                )
                break
        else:
            return self._parse_slowly(block, line, share)
        spaced_quotes = b'"' in block and f'{self.delimiter} "'.encode() in block
        if b" " in block:
            frame = frame.with_columns(pl.col(pl.String).str.strip_chars_start(" ").replace("", None))
        if frame.height != count or spaced_quotes or any(frame[name].null_count() < count for name in spare):
            return self._parse_slowly(block, line, share)
        frame, lines = frame.drop(spare), np.arange(line, line + count)
        if b'"' in block or all(column.has_nulls() for column in frame[:, 1:]):
            frame = frame.with_columns(pl.col(pl.String).replace("", None))
            has_text = pl.all().cast(pl.String).str.strip_chars().str.len_bytes() > 0
            filled = frame.select(pl.any_horizontal(has_text).fill_null(False)).to_series()
            frame, lines = frame.filter(filled), lines[filled.to_numpy()]
        return Batch(frame, lines, {}, share)

    def _parse_slowly(self, block: bytes, line: int, share: float) -> Batch:
        width, unended = len(self._names), line + block.count(b"\n")
        rows: list[list[str | None]] = []
        lines, broken = [], {}
        text = io.StringIO(block.decode(), newline="")
        for row, start in split_rows(text, self.delimiter, self.path, line, strict=True):
            if any(map(str.strip, row)):
                if any(map(str.strip, row[width:])):
                    broken[len(rows)] = f"has {len(row)} cells for {width} headings"
                    row[width - 1 :] = [self.delimiter.join(row[width - 1 :])]
                if len(row) < width and start == unended:
                    broken[len(rows)] = "has too few cells and no line break, so the file seems to be cut off"
                rows.append([cell.lstrip(" ") or None for cell in row[:width]] + [None] * (width - len(row)))
                lines.append(start)
        frame = pl.DataFrame(rows, schema=dict.fromkeys(self._names, pl.String), orient="row")
        return Batch(frame, np.array(lines, dtype=np.int64), broken, share)


def _without_lines(block: bytes, count: int) -> bytes:
    parts = block.split(b"\n", count)
    return parts[-1] if len(parts) > count else b""


def _last_row_end(data: bytes) -> int:
    """Return the position after the last line break outside quotation marks."""
    last = cut = data.rfind(b"\n") + 1
    quotes = data.count(b'"', 0, cut) if b'"' in data else 0
    for _ in range(1000):
        if quotes % 2 == 0:
            return cut
        earlier = data.rfind(b"\n", 0, cut - 1) + 1
        quotes -= data.count(b'"', earlier, cut)
        cut = earlier
    return last  # a stray quotation mark, not a cell of a thousand lines


def open_source(bestand: Path | Source, key: str, reading: Reading) -> Source:
    """Return the table that has the column `key`."""
    namen, filter = reading.namen or {}, reading.filter or {}
    keys = [namen[key], key] if key in namen else [key]
    source = _by_content(bestand, keys, reading.blatt) if isinstance(bestand, Path) else bestand
    return Selected(source, namen, filter) if namen or filter else source


def _by_content(path: Path, keys: list[str], blatt: str | int | None) -> Source:
    if path.is_dir():
        return Parquet(path)
    file_size(path)
    with opened(path) as stream:
        head = stream.read(8)
    if head.startswith(b"PAR1"):
        return Parquet(path)
    if not is_workbook(head):
        with suppress(NotDelimited):
            return Csv(path, keys)
        if file_size(path) > MAX_TABLE_BYTES:
            raise PkvError(
                f"{path}: no column '{keys[0]}' between delimiters; --namen {keys[-1]}=NAME names it"
            )
    return Sheets(path, keys, blatt)
