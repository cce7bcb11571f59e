"""A job's pass over a file, in batches, with nothing lost or half written."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from datetime import date
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.bad_rows import BadRows
from pkvframe.bestand.batch import NotNumbers, Outcome, Pipeline
from pkvframe.bestand.columns import AGES, ANZAHL, ID, MERKMALE, PERSON
from pkvframe.bestand.job import Job
from pkvframe.bestand.remarks import SPLIT_PERSONS, with_remarks, worded
from pkvframe.bestand.repeats import Repeats
from pkvframe.bestand.sums import Sums, add_up
from pkvframe.bestand.whole_persons import Scattered, by_person, in_file_order, whole_persons
from pkvframe.bestand.workers import THREADS, Workers, at_work
from pkvframe.errors import Caveat, Incomplete, PkvError, caveats_first, located, refuse_assumptions, require
from pkvframe.files.batches.decimal_marks import marks_of, with_mark
from pkvframe.files.batches.opening import open_source
from pkvframe.files.batches.sink import Sink, open_sink
from pkvframe.files.batches.source import Batch, Source
from pkvframe.files.cells import clear_number, spelt_plainly
from pkvframe.files.drafts import require_writable
from pkvframe.files.manifest import protect_sources, save_manifest
from pkvframe.files.output import format_of, save_tabelle
from pkvframe.files.polars_columns import as_texts
from pkvframe.files.read_options import Reading, TableFile
from pkvframe.files.text import PathLike
from pkvframe.files.units import refuse_unit
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.saved_state import SPALTE, day_of

T = TypeVar("T")
Writer: TypeAlias = Callable[[Batch, Outcome], None]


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
    strict: bool = False


@attrs.define
class Totals:
    """What the batches of a pass add up to. `remarks` are the `notes` in words, with all else that must be said."""

    sums: Sums = attrs.field(factory=dict)
    notes: Sums = attrs.field(factory=dict)
    remarks: list[str] = attrs.field(factory=list)
    found: list[Any] = attrs.field(factory=list)
    inputs: list[Quelle] = attrs.field(factory=list)
    settings: dict[str, Any] = attrs.field(factory=dict)
    read: int = 0
    rejected: int = 0
    ended: int = 0

    def add(self, result: Outcome) -> None:
        add_up(self.sums, result.sums)
        add_up(self.notes, result.notes)
        self.found += result.found
        self.read += result.frame.height
        self.rejected += len(result.causes)
        self.ended += 0 if result.ended is None else int(result.mask(ended=True).sum())


class Runner:
    """One input file, through which jobs can pass. Unless it `sets_aside`, its user has no way to keep bad rows."""

    def __init__(
        self,
        bestand: Path | TableFile | Source,
        output: PathLike | None,
        options: Options,
        *,
        sets_aside: bool = True,
    ) -> None:
        require(options.batch_size >= 1, "the batch size must be at least 1")
        self.output, self.options, self._scattered = output, options, False
        self._advice = " (--bad-rows FILE sets them aside)" if sets_aside else ""
        self._as_text: set[str] = set()
        self.source = open_source(bestand, "tarif", options)
        for target in filter(None, (output, options.bad_rows, options.ended)):
            format_of(target)
            require_writable(target)

    def saved_day(self) -> date | None:
        """Return the day of the first rows' saved state, if they have one."""
        sample = self.source.sample
        texts = (text for own in sample if spelt_plainly(own.name) == SPALTE for text in as_texts(own))
        return next(filter(None, map(day_of, texts)), None)

    def has_dated_ages(self) -> bool:
        """Say whether the rows' ages follow from the day, as they do with dates of birth or a saved state."""
        return not {"geburtsdatum", SPALTE}.isdisjoint(map(spelt_plainly, self.source.sample.columns))

    def pipeline(self, job: Job) -> Pipeline:
        """Return a job fitted to the file's columns."""
        source, columns = self.source, self.source.sample.columns
        with located(source.path):
            pipeline = Pipeline(job, columns, source.unfound)
            amounts = [column for column, name in pipeline.renames.items() if name in job.reader.numeric()]
            amounts = list(dict.fromkeys([*amounts, *job.further_amounts()]))
            loose = [column for column in columns if spelt_plainly(column) in (*MERKMALE, ANZAHL)]
            for column in (*amounts, *loose):
                _refuse_unit(source.headings[column], source.sample[column])
        own = [
            c
            for c in columns
            if c not in (*pipeline.renames, *amounts, *loose) and spelt_plainly(c) != PERSON
        ]
        pipeline.marks = marks_of(source, source.reading.dezimal, amounts, loose, own)
        ages = [c for c, name in pipeline.renames.items() if name in AGES and c in source.sample]
        source.expected = dict.fromkeys(ages, pl.Int64)
        if pipeline.marks.file == ".":
            source.expected |= dict.fromkeys(amounts, pl.Float64)
        return pipeline

    def _results(self, pipeline: Pipeline, workers: Workers) -> Iterator[tuple[Batch, Outcome]]:
        def run(parse: Callable[[], Batch]) -> tuple[Batch, Outcome]:
            batch = parse()
            return batch, pipeline.run(batch.frame, batch.broken, batch.lines)

        def calculated(batches: Iterable[Batch]) -> Iterator[tuple[Batch, Outcome]]:
            return workers.each(pipeline.run, batches, attrgetter("frame", "broken", "lines"))

        parsers, column = self.source.batches(self.options.batch_size), pipeline.optional.get(PERSON)
        parsed = workers.here(parsers)
        if column is None and workers.client is None:
            yield from workers.here((partial(run, parse) for parse in parsers), ahead=THREADS)
        elif column is None:
            yield from calculated(parsed)
        elif not self._scattered:
            yield from calculated(whole_persons(parsed, column))
        else:
            whole, order, batches = by_person(parsed, column, self.options.batch_size)
            yield whole, in_file_order([result for _, result in calculated(batches)], order)

    def _pass(self, pipeline: Pipeline) -> Generator[tuple[Batch, Outcome]]:
        """Yield the batches in order. Without a file for them, bad rows end the run, and hold back the rest."""
        bad = BadRows(self.source.word)
        with at_work(self.options.scheduler, progress=self.options.progress) as workers:
            results = self._results(pipeline, workers)
            for batch, result in results:
                if result.causes and not self.options.bad_rows:
                    bad.add(result.causes, batch.lines, result.frame.get_column(ID, default=None))
                if bad.is_full:
                    self.refuse(bad, more=next(results, None) is not None)
                if not bad.count:
                    yield batch, result
                workers.done(batch.share)
        self.refuse(bad)

    def refuse(self, bad: BadRows, *, more: bool = False) -> None:
        """End the run if there are bad rows. There may be `more` than were counted."""
        if bad.count:
            found = f"{'at least ' if more else ''}{bad.count} bad {'rows' if bad.count > 1 else 'row'}"
            raise PkvError(f"{self.source.path}: {found}, so nothing was written{self._advice}:\n{bad}")

    def _until_it_fits(self, run: Callable[[], T]) -> T:
        """Run a pass, and again if the file's persons do not stand together, or a column must stay text."""
        while True:
            try:
                return run()
            except Scattered:
                self._scattered = True
            except NotNumbers as error:
                self._as_text.add(str(error))

    def remarks(self, pipeline: Pipeline, notes: Sums, rows: int) -> list[str]:
        """Return all that must be said about a pass over so many good rows. A strict run refuses its assumptions."""
        remarks = [*worded(notes, pipeline.job, rows), *pipeline.remarks, *self.source.remarks()]
        if self.source.splits_persons and PERSON in pipeline.optional:
            remarks.append(SPLIT_PERSONS)
        remarks = caveats_first(remarks)
        with located(self.source.path):
            refuse_assumptions(remarks if self.options.strict else ())
        return remarks

    def totals(self, pipeline: Pipeline) -> Totals:
        """Return a job's totals, without writing."""
        return self._until_it_fits(lambda: self._added_up(pipeline, nullcontext(lambda *_: None), Totals()))

    def examine(self, job: Job) -> Totals:
        """Return the totals of a job that writes no rows but the bad ones, with the hashes of the file."""
        protect_sources(job)
        pipeline = self.pipeline(job)
        with ThreadPoolExecutor(1) as background:
            quelle = background.submit(self.source.quelle)
            totals = self._until_it_fits(lambda: self._added_up(pipeline, self._writer(pipeline), Totals()))
        totals.inputs, totals.settings = quelle.result(), job.settings() | self._settings(pipeline)
        return totals

    def _added_up(self, pipeline: Pipeline, writer: AbstractContextManager[Writer], totals: Totals) -> Totals:
        with closing(Repeats()) as repeats, ThreadPoolExecutor(1) as background:
            with writer as write, closing(self._pass(pipeline)) as results:
                for batch, result in results:
                    write(batch, result)
                    totals.add(result)
                    repeats.add(result.keys, batch.lines, result.causes)
                # While the files go to disk.
                repeated = background.submit(repeats.found, self.source.word)
            totals.notes |= repeated.result()
        totals.remarks += self.remarks(pipeline, totals.notes, totals.read - totals.rejected)
        if totals.rejected:
            count = f"{totals.rejected} of {totals.read} rows"
            totals.remarks.append(
                Incomplete(
                    f"The totals are incomplete: {count} were bad, and were set aside.",
                    f"Die Summen sind unvollständig: {totals.rejected} von {totals.read} Zeilen sind fehlerhaft.",
                )
            )
        elif not totals.read:
            totals.remarks.append(Caveat(f"{self.source.path} has no rows.", "Die Datei hat keine Zeilen."))
        return totals

    def write(self, job: Job, settings: Mapping[str, Any] = {}, start: Totals | None = None) -> Lauf:
        """Write output, bad rows and manifest, within `all_or_none`.

        For a job that writes no columns, the output is the table of totals, which begin with any `start`.
        """
        return self._until_it_fits(lambda: self._write(job, settings, start or Totals()))

    def _write(self, job: Job, settings: Mapping[str, Any], start: Totals) -> Lauf:
        protect_sources(job)
        pipeline, totals = self.pipeline(job), Totals(sums=dict(start.sums), remarks=list(start.remarks))
        pipeline.typed = [name for name in pipeline.personal if name not in self._as_text]
        with ThreadPoolExecutor(1) as background:
            quelle = background.submit(self.source.quelle) if self.output else None
            self._added_up(pipeline, self._writer(pipeline), totals)
        gaps = sum(count for (text,), (count, _) in totals.notes.items() if isinstance(text, Incomplete))
        table = job.summary(totals.sums, pipeline.outputs, pipeline.columns)
        table = with_remarks(table, totals.remarks, totals.rejected + gaps)
        written = totals.read - totals.rejected - totals.ended
        rows = {"read": totals.read, "written": written, "rejected": totals.rejected}
        if totals.ended or (job.moves and pipeline.outputs):
            rows["ended"] = totals.ended
        if self.output and quelle:
            if not pipeline.outputs:
                save_tabelle(table, self.output, german_csv=self.options.german_csv)
            results = {"rows": rows, "summen": table.rows(), "notes": table.notes}
            settings = {**job.settings(), **settings, **self._settings(pipeline)}
            save_manifest(self.output, job.command, settings, [quelle.result(), start.inputs, job], results)
        return Lauf(
            summen=table,
            rows_read=totals.read,
            rows_written=written,
            rows_rejected=totals.rejected,
            rows_ended=totals.ended,
        )

    @contextmanager
    def _writer(self, pipeline: Pipeline) -> Iterator[Writer]:
        """Yield a function that writes a batch's good, ended and bad rows, each to its file."""
        options, empty = self.options, self.source.sample.clear()
        with ExitStack() as sinks:

            def sink(
                path: PathLike | None, like: pl.DataFrame, marks: Mapping[str, str | None]
            ) -> Sink | None:
                if path is None:
                    return None
                return sinks.enter_context(open_sink(path, like, options.german_csv, marks))

            like, marks = pipeline.run(empty).frame, pipeline.marks
            good = sink(self.output if pipeline.outputs else None, like, marks.columns)
            ended = sink(options.ended, like, marks.columns)
            bad = sink(
                options.bad_rows,
                self.rejected(pipeline, Batch(empty, np.arange(0), {}, 0), {}),
                marks.as_points(),
            )

            def write(batch: Batch, result: Outcome) -> None:
                if good:
                    good(result.rows())
                if ended:
                    ended(result.rows(ended=True))
                if bad and result.causes:
                    bad(self.rejected(pipeline, batch, result.causes))

            yield write

    def _settings(self, pipeline: Pipeline) -> dict[str, Any]:
        """Return how the rows were read and written. Where they were calculated decides nothing."""
        job, options = pipeline.job, attrs.asdict(self.source.reading, recurse=False)
        return {
            "stichtag": job.reader.stichtag,
            "altersregel": job.reader.altersregel,
            **{name: value for name, value in options.items() if name not in ("progress", "scheduler")},
            "dezimal": pipeline.marks.file,
            "use_adjusted": job.use_adjusted,
        }

    def rejected(self, pipeline: Pipeline, batch: Batch, causes: dict[int, str]) -> pl.DataFrame:
        """Return the bad rows as they were read, with their line and cause.

        Their numbers get decimal points, since so few rows may not prove another mark.
        """
        rows = sorted(causes)
        lines = pl.Series("fehlerzeile", batch.lines[rows])
        texts = pl.Series("fehler", [causes[row] for row in rows], pl.String)
        frame = batch.frame[rows].cast(self.source.sample.schema)
        return with_mark(frame, pipeline.marks.columns, ".").with_columns(lines, texts)


def _refuse_unit(heading: str, sample: pl.Series) -> None:
    texts = as_texts(sample).drop_nulls().unique()
    # Excel shows 0.7 as 70 %, and nobody has a Beihilfe below one per cent.
    is_share = spelt_plainly(sample.name) == "beihilfesatz"
    if not (is_share and all((clear_number(text) or 0) <= 1 for text in texts)):
        refuse_unit(heading, sample.name, texts)
