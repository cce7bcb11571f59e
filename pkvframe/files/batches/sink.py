"""Writes batches as CSV, JSON, Parquet, a workbook or an aligned table."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from pkvframe.errors import PkvError
from pkvframe.files import output
from pkvframe.files.batches.decimal_marks import as_cells, with_mark
from pkvframe.files.cells import guarded
from pkvframe.files.drafts import naming, replacing
from pkvframe.files.polars_columns import is_odd, needs_guard
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.tabelle import Tabelle

_SHEET_ROWS = 2**20 - 1
_TABLE_ROWS = 10_000


Sink: TypeAlias = Callable[[pl.DataFrame], object]


@contextmanager
def open_sink(
    path: PathLike, empty: pl.DataFrame, german_csv: bool = False, marks: Mapping[str, str | None] = {}
) -> Iterator[Sink]:
    """Yield a function that writes frames with the columns of `empty`, in the format of the file's ending.

    `marks` are the decimal marks of the columns of text that hold numbers.
    """
    kind = output.format_of(path)
    # A worksheet takes numbers as numbers, and the aligned table shows them as they came.
    mark = {"csv": "," if german_csv else ".", "json": ".", "parquet": "."}.get(kind)

    @contextmanager
    def failing() -> Iterator[None]:
        try:
            with naming(path):
                yield
        except pl.exceptions.PolarsError as error:
            raise PkvError(f"{path}: cannot be written: {error}") from None

    with replacing(path) as draft, failing():
        if kind == "csv":
            opened = _csv(draft, empty, german_csv)
        elif kind == "json":
            opened = _json(draft)
        elif kind == "parquet":
            opened = _parquet(draft, empty)
        else:
            opened = _in_memory(draft, kind, empty, marks)
        with opened as write:
            # Several files are open at once, so each names its own failures before they pass the others.
            yield failing()(lambda frame: write(with_mark(frame, marks, mark) if mark else frame))


def _flat(frame: pl.DataFrame) -> pl.DataFrame:
    """Return a frame for a format that has only plain cells: lists as JSON, bytes in hex and durations as text."""

    def plain(value: Any) -> str:
        return value.hex() if isinstance(value, bytes) else str(value)

    def text(cell: Any) -> str | None:
        if isinstance(cell, list | dict):
            return json.dumps(cell, ensure_ascii=False, default=plain)
        return None if cell is None else plain(cell)

    odd = filter(is_odd, frame)
    return frame.with_columns(pl.Series(own.name, map(text, own.to_list()), pl.String) for own in odd)


def _guarded(frame: pl.DataFrame) -> pl.DataFrame:
    """Mark text that a spreadsheet would run, as `guarded` does."""
    for column in frame.select(pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)):
        # All the marks sort before "A" and outside the digits, so the extremes clear most columns at once.
        lowest = str(column.min())
        if lowest < "A" and not (lowest >= "0" and str(column.max()) < "="):
            frame = frame.with_columns(
                ("'" + column).zip_with(needs_guard(column), column).alias(column.name)
            )
    return frame


@contextmanager
def _csv(path: Path, empty: pl.DataFrame, german: bool) -> Iterator[Sink]:
    dialect: Any = {"separator": ";", "decimal_comma": True, "line_terminator": "\r\n"} if german else {}
    with path.open("wb") as stream:
        _flat(empty).rename(guarded).write_csv(stream, include_bom=german, **dialect)

        yield lambda frame: _guarded(_flat(frame)).write_csv(stream, include_header=False, **dialect)


@contextmanager
def _json(path: Path) -> Iterator[Sink]:
    with path.open("wb") as stream:

        def write(frame: pl.DataFrame) -> None:
            if frame.height:
                stream.write(b",\n" if stream.tell() > 1 else b"\n")
                binary = [name for name, kind in frame.schema.items() if "Binary" in str(kind)]
                frame = frame.with_columns(_flat(frame.select(binary)))
                stream.write(frame.write_ndjson().rstrip().replace("\n", ",\n").encode())

        stream.write(b"[")
        yield write
        stream.write(b"\n]\n")


@contextmanager
def _parquet(path: Path, empty: pl.DataFrame) -> Iterator[Sink]:
    """Keep the batches on disk, and let polars stream them into one file."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=path.name) as folder:
        parts: list[Path] = []

        def write(frame: pl.DataFrame) -> None:
            parts.append(Path(folder, f"{len(parts)}.arrow"))
            frame.write_ipc(parts[-1])

        write(empty)
        yield write
        pl.scan_ipc(parts, glob=False).sink_parquet(path)


@contextmanager
def _in_memory(path: Path, kind: str, empty: pl.DataFrame, marks: Mapping[str, str | None]) -> Iterator[Sink]:
    frames, most = [empty], _SHEET_ROWS if kind == "xlsx" else _TABLE_ROWS

    def write(frame: pl.DataFrame) -> None:
        frames.append(frame)
        if sum(map(len, frames)) > most:
            raise PkvError(
                f"more than {most:,} rows do not fit the format {kind}; write .csv or .parquet with --output"
            )

    yield write
    frame = _flat(pl.concat(frames))
    if kind == "xlsx":
        with output.workbook(path) as book:
            output.write_rows(
                book, frame.columns, zip(*(as_cells(column, marks) for column in frame), strict=True)
            )
    else:
        path.write_bytes(f"{Tabelle(frame.to_dict(as_series=False))}\n".encode())


def save_frame(
    frame: pl.DataFrame, path: PathLike, *, german_csv: bool = False, marks: Mapping[str, str | None] = {}
) -> None:
    """Write a frame in the format of the file's ending, whole or not at all."""
    with open_sink(path, frame.clear(), german_csv, marks) as sink:
        for batch in frame.iter_slices(500_000):
            sink(batch)
