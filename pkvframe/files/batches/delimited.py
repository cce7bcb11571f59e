"""A CSV file of any size as a sequence of data frames."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pkvframe.errors import PkvError
from pkvframe.files.batches.source import Batch, Source, column_names, even_size, part_of
from pkvframe.files.cells import Cell, unguarded
from pkvframe.files.footers import is_footer
from pkvframe.files.headings import HEADER_ROWS, find_heading
from pkvframe.files.polars_columns import needs_guard, only
from pkvframe.files.text import decode, file_size, marked_encoding, opened
from pkvframe.files.text_rows import find_delimiter, is_rule, split_rows, stated_delimiter

_HEAD_BYTES = 2**17
_FILLED = re.compile(rb"[^\s;,|]")
_LONGEST_ROW, _LARGEST_BLOCK = 2**24, 2**27


class NotDelimited(Exception):
    """No line of a text has the column wanted between delimiters."""


def _cells(line: str, delimiter: str) -> list[Cell]:
    reader = csv.reader([line[:10_000].replace("\r", "")], delimiter=delimiter, skipinitialspace=True)
    return list(map(unguarded, next(reader, [])))


def _find_headings(lines: Sequence[str], keys: Sequence[str]) -> tuple[str, int]:
    """Return the delimiter, and the line from 1 in which one of some headings stands."""
    stated = stated_delimiter(lines[0])
    for number, line in enumerate(lines[:HEADER_ROWS], 1):
        delimiter = stated or find_delimiter([line[:10_000]])
        if any(find_heading([_cells(line, delimiter)], key) for key in keys):
            return delimiter, number
    raise NotDelimited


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
        self._ruled = any(map(is_rule, lines))
        self.delimiter, self._skip = _find_headings(lines, keys)
        header = [row for line in lines[: self._skip] if any(row := _cells(line, self.delimiter))]
        self._width, self._names = len(header[-1]), column_names(header[-1], path)
        self._row_bytes = max(8, len(head) // len(lines))
        self.sample = self._parse(_without_lines(head, self._skip), self._skip + 1, 0.0).frame
        first: list[Cell] = [cell or "" for cell in next(self.sample.iter_rows(), ())]
        self._read_headings(header, first, {name: place for place, name in enumerate(self._names)})

    def _blocks(self, size: int) -> Iterator[tuple[bytes, float]]:
        """Yield whole rows, and the share of the file that they are."""
        wide = self._encoding not in (None, "utf-8-sig")
        decoder = codecs.getincrementaldecoder(self._encoding or "utf-8")()
        total, rest = file_size(self.path) or 1, b""
        with opened(self.path) as stream:
            on_disk, done = getattr(stream, "fileobj", stream), 0
            stream.seek(len(codecs.BOM_UTF8) if self._encoding == "utf-8-sig" else 0)
            while raw := stream.read(size if wide or self._packed else _to_line_end(stream, size)):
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
        for whole, share in self._blocks(size if self._packed else even_size(file_size(self.path), size)):
            for block, count in _of_few_lines(whole, max(2 * rows, _HEAD_BYTES)):
                if line <= self._skip:
                    header = self._skip + 1 - line
                    skipped = min(header, count)
                    block, line, count = _without_lines(block, header), line + skipped, count - skipped
                if _FILLED.search(block):
                    yield partial(self._parse, block, line, share * len(block) / len(whole), count)
                line += count

    def _utf8(self, block: bytes) -> bytes:
        return block if block.isascii() and b"\0" not in block[:1000] else decode(block, self.path).encode()

    def _parse(self, block: bytes, line: int, share: float, count: int | None = None) -> Batch:
        block = self._utf8(block)
        batch = self._without_footers(self._split(block, line, share, count))
        return batch._replace(frame=_unguarded(batch.frame)) if b"'" in block else batch

    def _without_footers(self, batch: Batch) -> Batch:
        first, *others = batch.frame
        if first.dtype != pl.String or not others or not all(column.has_nulls() for column in others):
            return batch
        alone = only(first, pl.DataFrame(others).select(pl.all_horizontal(pl.all().is_null())).to_series())
        found = alone.is_in(list(filter(is_footer, alone.drop_nulls().unique()))).fill_null(False).to_numpy()
        self.footers.update(zip(batch.lines[found].tolist(), alone.filter(found), strict=True))
        return part_of(batch, np.flatnonzero(~found))._replace(share=batch.share) if found.any() else batch

    def _split(self, block: bytes, line: int, share: float, count: int | None) -> Batch:
        """Let polars read the block, if it is one plain row to a line; anything else takes the slow way."""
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


def _of_few_lines(block: bytes, most: int) -> Iterator[tuple[bytes, int]]:
    """Yield a block with its number of lines, or in parts if these are far shorter than the first of the file."""
    # In pieces that stay in the processor's cache.
    pieces = np.array_split(np.frombuffer(block, np.uint8), len(block) // _HEAD_BYTES + 1)
    count = sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces)
    cut = _last_row_end(block[: len(block) // 2]) if count > most else 0
    if cut:
        yield from _of_few_lines(block[:cut], most)
        yield from _of_few_lines(block[cut:], most)
    else:
        yield block, count


def _unguarded(frame: pl.DataFrame) -> pl.DataFrame:
    """Take off the apostrophes that keep a spreadsheet from running a text, as `unguarded` does."""
    marked = (own for own in frame if own.dtype == pl.String and own.str.starts_with("'").any())
    return frame.with_columns(own.str.strip_prefix("'").zip_with(needs_guard(own), own) for own in marked)


def _to_line_end(stream: Any, size: int) -> int:
    """Return a size with the rest of the line that it ends in. Such a block needs no cutting, which would copy it."""
    start = stream.tell()
    stream.seek(start + size)
    rest = len(stream.readline(_HEAD_BYTES))
    stream.seek(start)
    return size + rest
