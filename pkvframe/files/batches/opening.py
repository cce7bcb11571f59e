"""Opens a portfolio by its content, with the names and the rows that the user has chosen."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pkvframe.errors import PkvError, suggestion
from pkvframe.files.batches.delimited import Csv, NotDelimited
from pkvframe.files.batches.source import Batch, Parquet, Sheets, Source, part_of
from pkvframe.files.cells import folded, spelt_plainly
from pkvframe.files.reading import Reading
from pkvframe.files.sheets import is_workbook
from pkvframe.files.text import file_size, opened
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.limits import MAX_TABLE_BYTES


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
