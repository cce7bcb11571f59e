"""Opens a portfolio by its content, with the names and the rows that the user has chosen."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pkvframe.errors import Note, PkvError, collected_notes, some_of, suggestion
from pkvframe.files.batches.delimited import Csv, NotDelimited
from pkvframe.files.batches.source import Batch, Parquet, Sheets, Source, part_of
from pkvframe.files.cells import folded, spelt_plainly
from pkvframe.files.filters import fitting, in_words, no_row
from pkvframe.files.footers import remark_on_footers
from pkvframe.files.layouts import is_json
from pkvframe.files.polars_columns import as_texts
from pkvframe.files.read_options import Reading, TableFile, with_own_options
from pkvframe.files.sheets import is_workbook
from pkvframe.files.text import file_size, is_parquet, opened
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.limits import MAX_TABLE_BYTES


class Selected(Source):
    """A source with its columns under our `namen`, and only the rows that pass a `filter`.

    `unfound` are the `namen` that it has no column for.
    """

    def __init__(self, source: Source, reading: Reading, notes: Sequence[str]) -> None:
        super().__init__(source.path)
        self._source, self.delimiter, self.word = source, source.delimiter, source.word
        self.reading, self._notes, namen = reading, notes, reading.namen or {}
        present = {folded(name): name for name in source.sample.columns}
        self.unfound = {ours: own for ours, own in namen.items() if folded(own) not in present}
        self._renames = {
            present[folded(own)]: ours for ours, own in namen.items() if ours not in self.unfound
        }
        if len(self._renames) + len(self.unfound) < len(namen):
            twice = next(
                own for ours, own in namen.items() if ours not in (*self.unfound, *self._renames.values())
            )
            raise PkvError(
                f"{self.path}: namen gives the column '{twice}' two meanings; copy it under another name"
            )
        # A column that only happens to have our name makes way.
        others = [name for name in present.values() if name not in self._renames]
        taken = [name for name in others if spelt_plainly(name) in self._renames.values()]
        self._renames |= {name: f"eigene_spalte_{name}" for name in taken}
        self._theirs = {ours: name for name, ours in self._renames.items()}
        self.sample = source.sample.rename(self._renames)
        self.headings = {self._renames.get(n, n): source.headings.get(n, n) for n in present.values()}
        self._filter = {self.ours(str(name)): value for name, value in (reading.filter or {}).items()}
        if missing := [name for name in self._filter if name not in self.sample]:
            raise PkvError(
                f"{self.path}: no column '{missing[0]}' to filter by{suggestion(missing[0], self.sample.columns)}"
            )
        # The rows kept and the rows seen, by the first line of each batch.
        self._counted: dict[int, tuple[int, int]] = {}
        # Whether the filter has dropped a tariff of a person whom it keeps.
        self.splits_persons = False

    def ours(self, name: str) -> str:
        """Return the name that a column has here, for that or the file's own."""
        known = {folded(own): ours for own, ours in self._renames.items()}
        return (known | {folded(own): own for own in self.sample.columns}).get(folded(name), name)

    def quelle(self) -> list[Quelle]:
        return self._source.quelle()

    def may_hold_numbers(self, column: str) -> bool:
        return self._source.may_hold_numbers(self._theirs.get(column, column))

    def remarks(self) -> list[str]:
        """Return what a pass over all batches has left out. A filter that has kept nothing is an error."""
        kept, seen = (sum(counts[n] for counts in self._counted.values()) for n in (0, 1))
        return [*self._notes, *self._on_footers(seen), *self._on_filter(kept, seen)]

    def _on_footers(self, rows: int) -> list[str]:
        footers = dict(sorted(self._source.footers.items()))
        with collected_notes() as notes:
            remark_on_footers(footers.values(), rows, self.path)
        places = [f"{line} ({text[:40]})" for line, text in footers.items()]
        deutsch = f"Nicht als Daten gelesen: Zeile {some_of(places, german=True)}."
        return (
            [*notes, Note(f"Left out as no data: {self.word} {some_of(places)}.", deutsch)] if places else []
        )

    def _on_filter(self, kept: int, seen: int) -> Iterator[str]:
        if self._filter and not kept:
            texts = {name: as_texts(self.sample[name]).drop_nulls().to_list() for name in self._filter}
            raise no_row(self.path, self._filter, texts)
        if self._filter:
            wanted = " und ".join(f"{name} = {value}" for name, value in self._filter.items())
            yield Note(
                f"The filter kept {kept} of {seen} rows: those with {in_words(self._filter)}.",
                f"Der Filter ({wanted}) behält {kept} von {seen} Zeilen.",
            )

    def batches(self, rows: int) -> Iterator[Callable[[], Batch]]:
        typed = {name: kind for name, kind in self.expected.items() if name not in self._filter}
        self._source.expected = {self._theirs.get(name, name): kind for name, kind in typed.items()}
        return (partial(self._selected, parse) for parse in self._source.batches(rows))

    def _selected(self, parse: Callable[[], Batch]) -> Batch:
        batch = parse()
        batch = batch._replace(frame=batch.frame.rename(self._renames))
        if not (seen := batch.frame.height):
            return batch
        if not self._filter:
            self._counted[int(batch.lines[0])] = seen, seen
            return batch
        kept = np.ones(seen, dtype=bool)
        for name, wanted in self._filter.items():
            texts = as_texts(batch.frame[name]).fill_null("")
            kept &= texts.is_in(list(fitting(wanted, texts.unique()))).to_numpy()
        self._counted[int(batch.lines[0])] = int(np.count_nonzero(kept)), seen
        self.splits_persons |= _splits_persons(batch.frame, kept)
        # A row that could not be split may be one of those wanted.
        kept[list(batch.broken)] = True
        return part_of(batch, np.flatnonzero(kept))._replace(share=batch.share)


def _splits_persons(frame: pl.DataFrame, kept: Any) -> bool:
    own = {spelt_plainly(column.name): column for column in frame}
    if not own.keys() >= {"person", "tarif"}:
        return False
    rows = pl.DataFrame({name: as_texts(own[name]) for name in ("person", "tarif")})
    held = rows.filter(kept)
    return bool(
        rows.filter(~kept).join(held, on="person", how="semi").join(held, on=rows.columns, how="anti").height
    )


def open_source(bestand: Path | TableFile | Source, key: str, reading: Reading) -> Selected:
    """Return the table that has the column `key`."""
    if isinstance(bestand, Source):
        return Selected(bestand, reading, [])
    path, reading = with_own_options(bestand, reading)
    keys = [reading.namen[key], key] if reading.namen and key in reading.namen else [key]
    with collected_notes() as notes:
        source = _by_content(path, keys, reading.blatt)
    return Selected(source, reading, notes)


def _by_content(path: Path, keys: list[str], blatt: str | int | None) -> Source:
    if is_parquet(path):
        return Parquet(path)
    with opened(path) as stream:
        head = stream.read(100)
    if not is_workbook(head) and not is_json(head.decode("utf-8-sig", "ignore")):
        with suppress(NotDelimited):
            return Csv(path, keys)
        if file_size(path) > MAX_TABLE_BYTES:
            raise PkvError(
                f"{path}: no column '{keys[0]}' between delimiters; --namen {keys[-1]}=NAME names it"
            )
    return Sheets(path, keys, blatt)
