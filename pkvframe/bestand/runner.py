"""A job's pass over a file, in batches, with nothing lost or half written."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import date
from itertools import tee
from pathlib import Path
from typing import Any, TypeVar

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.batch import SHOWN_ROWS, Outcome, Pipeline, describe_bad, remarks
from pkvframe.bestand.cluster import connected, submitter
from pkvframe.bestand.columns import AGES, ID, PERSON
from pkvframe.bestand.job import Job
from pkvframe.bestand.sums import Sums, add_up
from pkvframe.bestand.whole_persons import Scattered, by_person, in_file_order, joined, whole_persons
from pkvframe.errors import PkvError, import_extra, located, require
from pkvframe.files.batches.columns import decimal_mark
from pkvframe.files.batches.opening import open_source
from pkvframe.files.batches.sink import Sink, open_sink
from pkvframe.files.batches.source import Batch, Source
from pkvframe.files.cells import spelt_plainly
from pkvframe.files.drafts import require_writable
from pkvframe.files.manifest import protect_sources, save_manifest
from pkvframe.files.output import format_of, save_tabelle
from pkvframe.files.reading import Reading
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.saved_state import SPALTE, day_of

T = TypeVar("T")
# One batch is calculated while the next is parsed and the last is written.
_THREADS = 2
_PROGRESS = "{percentage:3.0f}% {bar} {elapsed}<{remaining}"


@attrs.frozen(kw_only=True)
class Lauf:
    """What a run did: its totals, its rows read, written, rejected and ended, and any cap that a budget gave."""

    summen: Tabelle
    rows_read: int
    rows_written: int
    rows_rejected: int
    cap: float | None = None
    rows_ended: int = 0
    # That of an adjustment, with any cap that a budget gave.
    limitierung: Limitierung | None = None


@attrs.frozen(kw_only=True)
class Options(Reading):
    """How a file is read and written."""

    bad_rows: PathLike | None = None
    german_csv: bool = False
    batch_size: int = 600_000
    progress: bool = False
    ended: PathLike | None = None
    scheduler: Any = None


@attrs.define
class Totals:
    """What the batches of a pass add up to."""

    sums: Sums = attrs.field(factory=dict)
    notes: Counter[str] = attrs.field(factory=Counter)
    found: list[Any] = attrs.field(factory=list)
    inputs: list[Quelle] = attrs.field(factory=list)
    read: int = 0
    rejected: int = 0
    ended: int = 0

    def add(self, result: Outcome) -> None:
        add_up(self.sums, result.sums)
        self.notes += result.notes
        self.found += result.found
        self.read += result.frame.height
        self.rejected += len(result.causes)
        self.ended += 0 if result.ended is None else int(result.mask(ended=True).sum())


def _ahead(futures: Iterable[Any], depth: int) -> Iterator[Any]:
    """Yield the results of futures in their order, with a few running ahead."""
    running: deque[Any] = deque()
    for future in futures:
        running.append(future)
        if len(running) > depth:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


class Runner:
    """One input file, through which jobs can pass."""

    def __init__(self, bestand: Path | Source, output: PathLike | None, options: Options) -> None:
        require(options.batch_size >= 1, "the batch size must be at least 1")
        self.output, self.options, self._scattered = output, options, False
        self.source = open_source(bestand, "tarif", options)
        for target in filter(None, (output, options.bad_rows, options.ended)):
            if (
                format_of(target) == "parquet"
                and self.source.path.resolve() in Path(target).resolve().parents
            ):
                raise PkvError(f"{target}: would become part of the folder that is read")
            require_writable(target)

    def saved_day(self) -> date | None:
        """Return the day of the first rows' saved state, if they have one."""
        sample = self.source.sample
        texts = (text for own in sample if spelt_plainly(own.name) == SPALTE for text in own.cast(pl.String))
        return next(filter(None, map(day_of, texts)), None)

    def pipeline(self, job: Job) -> Pipeline:
        """Return a job fitted to the file's columns."""
        columns = self.source.sample.columns
        with located(self.source.path):
            pipeline = Pipeline(job, columns, self.options.dezimal)
        amounts = [column for column, name in pipeline.renames.items() if name in job.reader.numeric()]
        pipeline.dezimal = pipeline.dezimal or decimal_mark(self.source, amounts)
        ages = [c for c, name in pipeline.renames.items() if name in AGES and c in self.source.sample]
        self.source.expected = dict.fromkeys(ages, pl.Int64)
        if pipeline.dezimal == ".":
            self.source.expected |= dict.fromkeys(amounts, pl.Float64)
        return pipeline

    def _results(
        self, pipeline: Pipeline, pool: ThreadPoolExecutor, client: Any
    ) -> Iterator[tuple[Batch, Outcome]]:
        def run(batch: Batch) -> tuple[Batch, Outcome]:
            return batch, pipeline.run(batch.frame, batch.broken)

        def calculated(batches: Iterable[Batch]) -> Iterator[tuple[Batch, Outcome]]:
            if client is None:
                yield from _ahead((pool.submit(run, batch) for batch in batches), 1)
            else:
                (submit, depth), (sent, kept) = submitter(client, pipeline), tee(batches)
                for result, batch in zip(_ahead(map(submit, sent), depth), kept, strict=True):
                    yield batch, result

        parsers, column = self.source.batches(self.options.batch_size), pipeline.optional.get(PERSON)
        parsed = _ahead(map(pool.submit, parsers), 1)
        if column is None and client is None:
            yield from _ahead((pool.submit(lambda parse=parse: run(parse())) for parse in parsers), _THREADS)
        elif column is None:
            yield from calculated(parsed)
        elif not self._scattered:
            yield from calculated(whole_persons(parsed, column))
        else:
            whole, order, batches = by_person(parsed, column, self.options.batch_size)
            yield whole, in_file_order([result for _, result in calculated(batches)], order)

    def _pass(self, pipeline: Pipeline, *, refuses: bool = True) -> Generator[tuple[Batch, Outcome]]:
        """Yield the batches in order. If it `refuses` bad rows and has no file for them, they end the run."""
        bad: list[str] = []
        count = 0
        with ExitStack() as stack:
            scheduler = self.options.scheduler
            client = None if scheduler is None else stack.enter_context(connected(scheduler))
            pool = stack.enter_context(ThreadPoolExecutor(_THREADS))
            bar = None
            if self.options.progress:
                tqdm = import_extra("tqdm", "bestand").tqdm
                bar = stack.enter_context(tqdm(total=1.0, bar_format=_PROGRESS, delay=1, leave=False))
            results = self._results(pipeline, pool, client)
            for batch, result in results:
                if refuses and not self.options.bad_rows:
                    count += len(result.causes)
                    bad += describe_bad(result, batch.lines, self.source.word)
                if len(bad) >= SHOWN_ROWS:
                    break
                if not bad:
                    yield batch, result
                if bar is not None:
                    bar.update(batch.share)
            more = bool(bad) and next(results, None) is not None
        self._refuse(bad, count, more=more)

    def _refuse(self, bad: list[str], count: int, *, more: bool = False) -> None:
        if bad:
            found = f"{'at least ' if more else ''}{count} bad {'rows' if count > 1 else 'row'}"
            head = f"{self.source.path}: {found}, so nothing was written"
            raise PkvError("\n".join([f"{head} (--bad-rows FILE sets them aside):", *bad[:SHOWN_ROWS]]))

    def whole(
        self, pipeline: Pipeline, bad_ids: Callable[[pl.Series], dict[int, str]]
    ) -> tuple[Batch, Outcome]:
        """Return all rows at once and their result, for a job that must see every id."""
        empty = Batch(self.source.sample.clear(), np.arange(0), {}, 0)
        passed = self._in_any_order(lambda: list(self._pass(pipeline, refuses=False)))
        batches, results = zip(*passed or [(empty, pipeline.run(empty.frame))], strict=True)
        batch = joined(batches)
        result = in_file_order(results, np.arange(batch.frame.height))
        [column] = (own for own, name in pipeline.renames.items() if name == ID)
        result.causes.update(bad_ids(batch.frame[column]) | batch.broken)
        if not self.options.bad_rows:
            self._refuse(describe_bad(result, batch.lines, self.source.word), len(result.causes))
        return batch, result

    def _in_any_order(self, run: Callable[[], T]) -> T:
        """Run a pass that takes persons to stand together, and again with the file sorted if they do not."""
        try:
            return run()
        except Scattered:
            self._scattered = True
            return run()

    def totals(self, pipeline: Pipeline) -> Totals:
        """Return a job's totals, without writing."""

        def run() -> Totals:
            totals = Totals()
            for _, result in self._pass(pipeline):
                totals.add(result)
            return totals

        return self._in_any_order(run)

    def write(self, job: Job, settings: Mapping[str, Any] = {}, start: Totals | None = None) -> Lauf:
        """Write output, bad rows and manifest. None replaces an earlier file until all are complete.

        For a job that writes no columns, the output is the table of totals, which begin with any `start`.
        """
        return self._in_any_order(lambda: self._write(job, settings, start or Totals()))

    def _write(self, job: Job, settings: Mapping[str, Any], start: Totals) -> Lauf:
        pipeline, totals = self.pipeline(job), Totals(sums=dict(start.sums))
        protect_sources(job)
        with ThreadPoolExecutor(1) as background:
            quelle = background.submit(self.source.quelle) if self.output else None
            self._write_rows(pipeline, totals)
            table = job.summary(totals.sums, pipeline.outputs, pipeline.columns)
            table.notes += tuple(remarks(pipeline, totals.notes))
            written = totals.read - totals.rejected - totals.ended
            rows = {"read": totals.read, "written": written, "rejected": totals.rejected}
            if totals.ended or (job.moves and pipeline.outputs):
                rows["ended"] = totals.ended
            if totals.rejected and not pipeline.outputs:
                table.notes += (f"{totals.rejected} of {totals.read} rows were bad, and were set aside.",)
            if self.output and quelle:
                if not pipeline.outputs:
                    save_tabelle(table, self.output, german_csv=self.options.german_csv)
                results = {"rows": rows, "summen": table.rows(), "notes": table.notes}
                settings = {**job.settings(), **settings, **self._settings(pipeline)}
                save_manifest(
                    self.output, job.command, settings, [quelle.result(), start.inputs, job], results
                )
        return Lauf(
            summen=table,
            rows_read=totals.read,
            rows_written=written,
            rows_rejected=totals.rejected,
            rows_ended=totals.ended,
        )

    def _write_rows(self, pipeline: Pipeline, totals: Totals) -> None:
        options, empty = self.options, self.source.sample.clear()
        with ExitStack() as sinks:

            def sink(path: PathLike | None, like: pl.DataFrame) -> Sink | None:
                if path is None:
                    return None
                return sinks.enter_context(open_sink(path, like, options.german_csv))

            like = pipeline.run(empty).frame
            good, ended = sink(self.output if pipeline.outputs else None, like), sink(options.ended, like)
            bad = sink(options.bad_rows, self.rejected(Batch(empty, np.arange(0), {}, 0), {}))
            for batch, result in sinks.enter_context(closing(self._pass(pipeline))):
                if good:
                    good(result.rows())
                if ended:
                    ended(result.rows(ended=True))
                if bad and result.causes:
                    bad(self.rejected(batch, result.causes))
                totals.add(result)

    def _settings(self, pipeline: Pipeline) -> dict[str, Any]:
        """Return how the rows were read and written. Where they were calculated decides nothing."""
        job, options = pipeline.job, attrs.asdict(self.options, recurse=False)
        return {
            "stichtag": job.reader.stichtag,
            "altersregel": job.reader.altersregel,
            **{name: value for name, value in options.items() if name not in ("progress", "scheduler")},
            "dezimal": pipeline.dezimal,
            "use_adjusted": job.use_adjusted,
        }

    def rejected(self, batch: Batch, causes: dict[int, str]) -> pl.DataFrame:
        """Return the bad rows as they were read, with their line and cause."""
        rows = sorted(causes)
        lines = pl.Series("fehlerzeile", batch.lines[rows])
        texts = pl.Series("fehler", [causes[row] for row in rows], pl.String)
        return batch.frame[rows].cast(self.source.sample.schema).with_columns(lines, texts)
