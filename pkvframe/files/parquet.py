"""A Parquet file, or a folder of them, as one table."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import polars as pl

from pkvframe.errors import Assumption, Note, PkvError, located, note_on, some_of
from pkvframe.files.drafts import protect
from pkvframe.files.polars_columns import as_floats, as_texts
from pkvframe.files.text import is_parquet

# What Spark and the operating systems leave beside the data.
_MARKER = re.compile(r"_SUCCESS|_(?:common_)?metadata|_(?:committed|started)_.*|\..*\.crc|\._.*|\.DS_Store")
_LOGS = {
    "_delta_log": "Delta",
    ".hoodie": "Hudi",
    "metadata/*.metadata.json": "Iceberg",
    "_spark_metadata": "Spark",
    "*delta_[0-9]*_[0-9]*/*": "Hive ACID",
}
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


class _Part(NamedTuple):
    """One file, its rows and columns, and the values that its folders state."""

    path: Path
    height: int
    schema: dict[str, Any]
    partition: dict[str, str | None]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with located(path):
            yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise PkvError(f"{path}: cannot be read as Parquet: {error}") from None


def _scan(path: Path, schema: dict[str, Any] | None = None) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False, schema=schema)


def _schema(path: Path) -> dict[str, Any]:
    """Return a file's types. Spark's timestamps come as nanoseconds unless asked otherwise, which end in 2262."""
    own = dict(_scan(path).collect_schema())
    wider = {name: pl.Datetime("us") if kind == pl.Datetime("ns") else kind for name, kind in own.items()}
    with suppress(pl.exceptions.PolarsError):  # true nanoseconds
        return wider if wider != own and _scan(path, wider).head(1).collect().height else own
    return own


def _part(path: Path, root: Path) -> _Part:
    stated = (folder.split("=", 1) for folder in path.relative_to(root).parts[:-1] if "=" in folder)
    partition = {unquote(name): None if value == _NO_VALUE else unquote(value) for name, value in stated}
    with _reading(path):
        schema, height = _schema(path), _scan(path).select(pl.len()).collect().item()
    return _Part(path, height, schema, partition)


def _refuse_logged(folder: Path) -> None:
    """Refuse a table whose log says which files count. Its folder also holds those of earlier versions."""
    for pattern, kind in _LOGS.items():
        if any(folder.glob(pattern)):
            raise PkvError(
                f"{folder}: is a {kind} table, whose log ({pattern}) says which of its files count; "
                "export its present rows as plain Parquet or CSV"
            )


def _entries(folder: Path, seen: set[Path]) -> Iterator[tuple[Path, bool]]:
    """Yield all that a folder holds, and whether it is a part of the table."""
    _refuse_logged(folder)
    try:
        entries = [entry for entry in folder.iterdir() if not _MARKER.fullmatch(entry.name)]
    except OSError as error:
        raise PkvError(f"{folder}: {error.strerror}") from None
    # part-2 comes before part-10.
    for entry in sorted(
        entries, key=lambda own: re.sub("[0-9]+", lambda digits: digits[0].zfill(20), own.name)
    ):
        hidden = entry.name.startswith((".", "_")) and "=" not in entry.name
        if hidden or entry.resolve() in seen:
            yield entry, False
        elif entry.is_dir():
            seen.add(entry.resolve())
            yield from _entries(entry, seen)
        else:
            seen.add(entry.resolve())
            # A part that is cut off must fail, not be passed over.
            yield (
                entry,
                entry.suffix.lower() in (".parquet", ".pq") or (entry.is_file() and is_parquet(entry)),
            )


def _common_type(name: str, parts: list[_Part]) -> Any:
    """Return the type that loses nothing of a column whose parts differ."""
    found = {
        part.schema.get(name, pl.String if name in part.partition else pl.Null): part.path for part in parts
    }
    kinds = [kind for kind in found if kind != pl.Null] or [pl.Null]
    if len(kinds) == 1:
        return kinds[0]
    if any(kind.is_nested() for kind in kinds):
        one, other = (f"{kind} in {found[kind]}" for kind in kinds[:2])
        raise PkvError(f"the column {name} is {one}, but {other}")
    if all(kind.is_integer() and kind not in (pl.UInt64, pl.Int128) for kind in kinds):
        return pl.Int64
    has_floats = any(kind.is_float() for kind in kinds)
    return pl.Float64 if has_floats and all(kind.is_numeric() for kind in kinds) else pl.String


def _converted(column: pl.Series, kind: Any) -> pl.Series:
    if column.dtype == kind or column.dtype == pl.Null or kind == pl.Int64:
        return column.cast(kind)
    if kind == pl.Float64:
        if not column.dtype.is_float() and (as_floats(column).abs() > 2**53).any():
            raise PkvError(
                f"the column {column.name} has more digits than the floats in other parts can hold"
            )
        return as_floats(column)
    # A fourth place keeps the number 1.234 from being taken for 1234.
    return (
        as_texts(column).str.replace(r"(\.[0-9]{3})$", "${1}0")
        if column.dtype.is_numeric()
        else as_texts(column)
    )


class ParquetTable:
    """The files in the order of their names. Subfolders such as tarif=Komfort are columns of text."""

    def __init__(self, path: Path) -> None:
        self.files = [path]
        if path.is_dir():
            self._find_files(path)
        protect(path, *self.files)
        self._parts = [_part(file, path) for file in self.files]
        names = dict.fromkeys(name for part in self._parts for name in (*part.schema, *part.partition))
        self.schema = {name: _common_type(name, self._parts) for name in names}
        self.height = sum(part.height for part in self._parts)
        for name in names:
            if lacking := [
                p.path.name for p in self._parts if p.height and name not in {*p.schema, *p.partition}
            ]:
                text = f"the column {name} is missing in {some_of(lacking)}, and empty there."
                deutsch = (
                    f"Die Spalte {name} fehlt in {some_of(lacking, german=True)} und gilt dort als leer."
                )
                note_on(path, Note(text, deutsch))

    def _find_files(self, folder: Path) -> None:
        inner = Path(os.path.realpath(folder))
        while "=" in inner.name or inner.name == "data":
            _refuse_logged(inner := inner.parent)
        entries = dict(_entries(folder, {folder.resolve()}))
        self.files = [entry for entry, is_part in entries.items() if is_part]
        if not self.files:
            raise PkvError(f"{folder}: is a folder without Parquet files")
        if others := [str(entry.relative_to(folder)) for entry, is_part in entries.items() if not is_part]:
            cause = "hidden, linked twice, or no Parquet"
            deutsch = (
                f"Nicht gelesen, da verborgen, doppelt oder kein Parquet: {some_of(others, german=True)}."
            )
            note_on(folder, Assumption(f"not read, as {cause}: {some_of(others)}.", deutsch))

    def rows(self, start: int, count: int) -> pl.DataFrame:
        """Return so many rows from the one with this index."""
        frames = []
        for part in self._parts:
            first, end = max(start, 0), min(start + count, part.height)
            start -= part.height
            if first < end:
                with _reading(part.path):
                    frames.append(
                        self._completed(
                            _scan(part.path, part.schema).slice(first, end - first).collect(), part
                        )
                    )
        return pl.concat(frames, rechunk=False) if frames else pl.DataFrame(schema=self.schema)

    def _completed(self, frame: pl.DataFrame, part: _Part) -> pl.DataFrame:
        for name, value in part.partition.items():
            if value and part.schema.get(name) == pl.String and (frame[name] != value).any():
                raise PkvError(
                    f"its folder says {name}={value}, but its own column {name} holds another value"
                )
        return pl.DataFrame(
            _converted(frame[name], kind)
            if name in frame
            else pl.repeat(part.partition.get(name), frame.height, dtype=kind, eager=True).alias(name)
            for name, kind in self.schema.items()
        )
