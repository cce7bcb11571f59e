"""A job's pass over a file, in batches, with nothing lost or half written."""

from __future__ import annotations

import sys
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, TypeVar

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.aufgaben import Aufgabe, Summen, add_up
from pkvframe.bestand.stapel import SHOWN_ROWS, Ergebnis, Stapel, describe_bad, remarks
from pkvframe.bestand.zeilen import AGES, PERSON
from pkvframe.bestand.zuschnitt import Scattered, by_person, in_file_order, whole_persons
from pkvframe.errors import PkvError, import_extra, located, require
from pkvframe.files.batches.columns import decimal_mark
from pkvframe.files.batches.csv_source import Csv
from pkvframe.files.batches.sink import Sink, open_sink
from pkvframe.files.batches.source import Batch, Parquet, Source, Workbook
from pkvframe.files.manifest import manifest, manifest_path
from pkvframe.files.output import format_of, refuse_overwriting, replacing
from pkvframe.files.sheets import is_workbook
from pkvframe.files.text import PathLike, file_size
from pkvframe.grundlagen.tabelle import Tabelle

T = TypeVar("T")
# One batch is calculated while the next is parsed and the last is written.
_THREADS = 2


@attrs.frozen(kw_only=True)
class Lauf:
    """What a run did: its totals, its rows read, written, rejected and ended, and any cap that a budget gave."""

    summen: Tabelle
    rows_read: int
    rows_written: int
    rows_rejected: int
    cap: float | None = None
    rows_ended: int = 0


@attrs.frozen(kw_only=True)
class Options:
    """How a file is read and written."""

    bad_rows: PathLike | None = None
    blatt: str | None = None
    dezimal: str | None = None
    german_csv: bool = False
    batch_size: int = 400_000
    progress: bool = False
    ended: PathLike | None = None


@attrs.define
class Totals:
    """What the batches of a pass add up to."""

    summen: Summen = attrs.field(factory=dict)
    notes: Counter[str] = attrs.field(factory=Counter)
    found: list[Any] = attrs.field(factory=list)
    read: int = 0
    rejected: int = 0
    ended: int = 0

    def add(self, result: Ergebnis) -> None:
        add_up(self.summen, result.summen)
        self.notes += result.notes
        self.found += result.found
        self.read += result.frame.height
        self.rejected += len(result.causes)
        self.ended += 0 if result.ended is None else int(result.mask(ended=True).sum())


def _open(path: Path, blatt: str | None) -> Source:
    file_size(path)
    with path.open("rb") as stream:
        head = stream.read(8)
    if head.startswith(b"PAR1"):
        return Parquet(path)
    return Workbook(path, "tarif", blatt) if is_workbook(head) else Csv(path, "tarif")


def _ahead(pool: ThreadPoolExecutor, tasks: Iterable[Callable[[], T]], depth: int = _THREADS) -> Iterator[T]:
    """Yield the results of tasks in their order, with a few running ahead."""
    running: deque[Any] = deque()
    for task in tasks:
        running.append(pool.submit(task))
        if len(running) > depth:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


class Durchlauf:
    """One input file, through which jobs can pass."""

    def __init__(self, path: Path, output: PathLike | None, options: Options) -> None:
        require(options.batch_size >= 1, "the batch size must be at least 1")
        self.output, self.options, self._scattered = output, options, False
        targets = [target for target in (output, options.bad_rows, options.ended) if target]
        for number, target in enumerate(targets):
            format_of(target)
            refuse_overwriting(target, path, *targets[:number])
            require(Path(target).absolute().parent.is_dir(), "{}: its folder does not exist", str(target))
        self.source = _open(path, options.blatt)

    def stapel(self, aufgabe: Aufgabe) -> Stapel:
        """Return a job fitted to the file's columns."""
        with located(self.source.path):
            stapel = Stapel(aufgabe, self.source.sample.columns, self.options.dezimal)
        amounts = [column for column, name in stapel.renames.items() if name in aufgabe.leser.numeric()]
        stapel.dezimal = stapel.dezimal or decimal_mark(self.source, amounts)
        ages = [column for column, name in stapel.renames.items() if name in AGES]
        self.source.expected = dict.fromkeys(ages, pl.Int64) | dict.fromkeys(
            amounts * (stapel.dezimal == "."), pl.Float64
        )
        return stapel

    def _results(self, stapel: Stapel, pool: ThreadPoolExecutor) -> Iterator[tuple[Batch, Ergebnis]]:
        def task(parse: Callable[[], Batch]) -> Callable[[], tuple[Batch, Ergebnis]]:
            return lambda: (batch := parse(), stapel.run(batch.frame, batch.broken))

        def calculated(batches: Iterable[Batch]) -> Iterator[tuple[Batch, Ergebnis]]:
            return _ahead(pool, (task(lambda batch=batch: batch) for batch in batches), 1)  # type: ignore[misc]

        parsers, column = self.source.batches(self.options.batch_size), stapel.optional.get(PERSON)
        if column is None:
            yield from _ahead(pool, map(task, parsers))
        elif not self._scattered:
            yield from calculated(whole_persons(_ahead(pool, parsers, 1), column))
        else:
            whole, order, batches = by_person(_ahead(pool, parsers), column, self.options.batch_size)
            yield whole, in_file_order([result for _, result in calculated(batches)], order)

    def _pass(self, stapel: Stapel) -> Generator[tuple[Batch, Ergebnis]]:
        """Yield the batches in order. Without a file for bad rows, they end the run."""
        bad: list[str] = []
        count, word = 0, "row" if isinstance(self.source, Parquet) else "line"
        with ExitStack() as stack:
            pool = stack.enter_context(ThreadPoolExecutor(_THREADS))
            advance = stack.enter_context(_progress_bar()).update if self.options.progress else None
            results = self._results(stapel, pool)
            for batch, result in results:
                if not self.options.bad_rows:
                    count += len(result.causes)
                    bad += describe_bad(result, batch.lines, word)
                if len(bad) >= SHOWN_ROWS:
                    break
                if not bad:
                    yield batch, result
                if advance:
                    advance(batch.share)
            more = bool(bad) and next(results, None) is not None
        if bad:
            found = f"{'at least ' * more}{count} bad row{'s' * (count > 1)}"
            head = f"{self.source.path}: {found}, so nothing was written"
            raise PkvError("\n".join([f"{head} (--bad-rows FILE sets them aside):", *bad[:SHOWN_ROWS]]))

    def _in_any_order(self, run: Callable[[], T]) -> T:
        """Run a pass that takes persons to stand together, and again with the file sorted if they do not."""
        try:
            return run()
        except Scattered:
            self._scattered = True
            return run()

    def totals(self, stapel: Stapel) -> Totals:
        """Return a job's totals, without writing."""

        def run() -> Totals:
            totals = Totals()
            for _, result in self._pass(stapel):
                totals.add(result)
            return totals

        return self._in_any_order(run)

    def write(self, command: str, aufgabe: Aufgabe, settings: dict[str, Any]) -> Lauf:
        """Write output, bad rows and manifest. None replaces an earlier file until all are complete."""
        return self._in_any_order(lambda: self._write(command, aufgabe, settings))

    def _write(self, command: str, aufgabe: Aufgabe, settings: dict[str, Any]) -> Lauf:
        assert self.output
        stapel, options, empty, totals = (
            self.stapel(aufgabe),
            self.options,
            self.source.sample.clear(),
            Totals(),
        )
        with ExitStack() as files, ThreadPoolExecutor(1) as background:
            record = files.enter_context(replacing(manifest_path(self.output)))
            quelle = background.submit(self.source.quelle)
            with ExitStack() as sinks:

                def sink(path: PathLike | None, like: pl.DataFrame) -> Sink | None:
                    if path is None:
                        return None
                    draft = files.enter_context(replacing(path))
                    return sinks.enter_context(open_sink(draft, format_of(path), like, options.german_csv))

                like = stapel.run(empty).frame
                bad = sink(options.bad_rows, self._rejected(Batch(empty, np.arange(0), {}, 0), {}))
                ended, good = sink(options.ended, like), sink(self.output, like)
                assert good
                for batch, result in sinks.enter_context(closing(self._pass(stapel))):
                    good(result.rows())
                    if ended:
                        ended(result.rows(ended=True))
                    if bad and result.causes:
                        bad(self._rejected(batch, result.causes))
                    totals.add(result)
            summen = aufgabe.summary(totals.summen, stapel.spalten, stapel.columns)
            summen.notes += tuple(remarks(stapel, totals.notes))
            rows = {
                "read": totals.read,
                "written": totals.read - totals.rejected - totals.ended,
                "rejected": totals.rejected,
            }
            rows |= {"ended": totals.ended} if aufgabe.moves else {}
            leser = aufgabe.leser
            settings = settings | {"stichtag": leser.stichtag, "altersregel": leser.altersregel}
            settings |= {name: value for name, value in attrs.asdict(options).items() if name != "progress"}
            settings |= {"dezimal": stapel.dezimal, "use_adjusted": aufgabe.use_adjusted}
            results = {"rows": rows, "summen": summen.rows(), "notes": summen.notes}
            record.write_bytes(manifest(command, settings, [quelle.result(), aufgabe], results).encode())
        return Lauf(summen=summen, **{f"rows_{name}": count for name, count in rows.items()})

    def _rejected(self, batch: Batch, causes: dict[int, str]) -> pl.DataFrame:
        """Return the bad rows as they were read, with their line and cause."""
        rows = sorted(causes)
        lines, texts = (
            pl.Series("fehlerzeile", batch.lines[rows]),
            pl.Series("fehler", [causes[row] for row in rows], pl.String),
        )
        return batch.frame[rows].cast(self.source.sample.schema).with_columns(lines, texts)


def _progress_bar() -> Any:
    layout = "{percentage:3.0f}% {bar} {elapsed}<{remaining}"
    return import_extra("tqdm", "bestand").tqdm(
        total=1.0, bar_format=layout, delay=1, leave=False, file=sys.stderr
    )
