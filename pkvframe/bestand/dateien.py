"""Portfolios from file to file, in batches, with nothing lost or half written."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import date
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.aufgaben import Anpassung, Aufgabe, Bewertung, Summen, add_up
from pkvframe.bestand.budget import tightest
from pkvframe.bestand.stapel import SHOWN_ROWS, Ergebnis, Stapel, describe_bad, with_added
from pkvframe.bestand.zeilen import AGES, Leser
from pkvframe.errors import PkvError, import_extra, located, require
from pkvframe.files.batches.columns import decimal_mark
from pkvframe.files.batches.csv_source import Csv
from pkvframe.files.batches.sink import Sink, open_sink
from pkvframe.files.batches.source import Batch, Parquet, Source, Workbook
from pkvframe.files.manifest import manifest, manifest_path
from pkvframe.files.output import format_of, refuse_overwriting, replacing
from pkvframe.files.save import unstructure
from pkvframe.files.sheets import is_workbook
from pkvframe.files.text import PathLike, file_size
from pkvframe.grundlagen.alter import Altersregel
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.umstellung import Limitierung

# One batch is calculated while the next is parsed and the last is written.
_THREADS = 2


@attrs.frozen(kw_only=True)
class Lauf:
    """What a run did: its totals, its rows read, written and rejected, and any cap that a budget gave."""

    summen: Tabelle
    rows_read: int
    rows_written: int
    rows_rejected: int
    cap: float | None = None


@attrs.frozen(kw_only=True)
class _Options:
    bad_rows: PathLike | None = None
    blatt: str | None = None
    dezimal: str | None = None
    german_csv: bool = False
    batch_size: int = 400_000
    progress: bool = False


def value_file(
    bestand: PathLike,
    tarife: Tarifwerk,
    output: PathLike,
    *,
    stichtag: date | None = None,
    altersregel: Altersregel = "jahresgenau",
    **options: Any,
) -> Lauf:
    """Value a CSV, Parquet or Excel file into `output`, and write a manifest beside it.

    A bad row fails the run and leaves no output, unless `bad_rows` names a file for them. The other
    options are `blatt`, `dezimal`, `german_csv`, `batch_size` (rows, roughly) and `progress`.
    """
    aufgabe = Bewertung(leser=Leser(tarifwerk=tarife, stichtag=stichtag, altersregel=altersregel))
    return _Run(Path(bestand), output, _Options(**options)).write("value", aufgabe, {})


def adjust_file(
    bestand: PathLike,
    tarife: Tarifwerk,
    neue_tarife: Tarifwerk,
    output: PathLike,
    *,
    stichtag: date | None = None,
    altersregel: Altersregel = "jahresgenau",
    limitierung: Limitierung | None = None,
    einmalkosten: float = 0.0,
    keep_unadjusted: bool = False,
    budget: float | None = None,
    budget_art: Literal["prozent", "euro"] = "prozent",
    **options: Any,
) -> Lauf:
    """Adjust a file like `adjust`, with the options of `value_file`. A `budget` adds the tightest cap it pays for."""
    settings: dict[str, Any] = {"einmalkosten": einmalkosten, "keep_unadjusted": keep_unadjusted}
    leser = Leser(tarifwerk=tarife, stichtag=stichtag, altersregel=altersregel)
    aufgabe = Anpassung(leser=leser, neue_tarife=neue_tarife, limitierung=limitierung, **settings)
    run, cap = _Run(Path(bestand), output, _Options(**options)), None
    if budget is not None:
        cap, limitierung = tightest(aufgabe, budget, budget_art, run.sums)
        settings |= {"budget": budget, "budget_art": budget_art, "cap": cap}
    settings["limitierung"] = limitierung and unstructure(limitierung, Limitierung)
    return attrs.evolve(
        run.write("adjust", attrs.evolve(aufgabe, limitierung=limitierung), settings), cap=cap
    )


def _open(path: Path, blatt: str | None) -> Source:
    file_size(path)
    with path.open("rb") as stream:
        head = stream.read(8)
    if head.startswith(b"PAR1"):
        return Parquet(path)
    return Workbook(path, "tarif", blatt) if is_workbook(head) else Csv(path, "tarif")


class _Run:
    """One input file, through which jobs can pass."""

    def __init__(self, path: Path, output: PathLike, options: _Options) -> None:
        require(options.batch_size >= 1, "the batch size must be at least 1")
        self.output, self.options = output, options
        targets = [output, options.bad_rows] if options.bad_rows else [output]
        for number, target in enumerate(targets):
            format_of(target)
            refuse_overwriting(target, path, *targets[:number])
            require(Path(target).absolute().parent.is_dir(), "{}: its folder does not exist", str(target))
        self.source = _open(path, options.blatt)

    def _stapel(self, aufgabe: Aufgabe) -> Stapel:
        with located(self.source.path):
            stapel = Stapel(aufgabe, self.source.sample.columns, self.options.dezimal)
        amounts = [column for column, name in stapel.renames.items() if name in aufgabe.leser.numeric()]
        stapel.dezimal = stapel.dezimal or decimal_mark(self.source, amounts)
        ages = [column for column, name in stapel.renames.items() if name in AGES]
        self.source.expected = dict.fromkeys(ages, pl.Int64) | dict.fromkeys(
            amounts * (stapel.dezimal == "."), pl.Float64
        )
        return stapel

    def _pass(self, stapel: Stapel) -> Generator[tuple[Batch, Ergebnis]]:
        """Yield the batches in order. Without a file for bad rows, they end the run."""

        def work(parse: Callable[[], Batch]) -> tuple[Batch, Ergebnis]:
            batch = parse()
            return batch, stapel.run(batch.frame, batch.broken)

        bad: list[str] = []
        count = 0
        with ExitStack() as stack:
            pool, running = stack.enter_context(ThreadPoolExecutor(_THREADS)), deque[Future[Any]]()
            advance = stack.enter_context(_progress_bar()).update if self.options.progress else None
            batches = self.source.batches(self.options.batch_size)
            while True:
                while len(running) <= _THREADS and (parse := next(batches, None)):
                    running.append(pool.submit(work, parse))
                if not running or len(bad) >= SHOWN_ROWS:
                    break
                batch, result = running.popleft().result()
                if not self.options.bad_rows:
                    count += len(result.causes)
                    bad += describe_bad(
                        result, batch.lines, "row" if isinstance(self.source, Parquet) else "line"
                    )
                if not bad:
                    yield batch, result
                if advance:
                    advance(batch.share)
        if bad:
            found = f"{'at least ' * bool(running)}{count} bad row{'s' * (count > 1)}"
            head = f"{self.source.path}: {found}, so nothing was written"
            raise PkvError("\n".join([f"{head} (--bad-rows FILE sets them aside):", *bad[:SHOWN_ROWS]]))

    def sums(self, aufgabe: Aufgabe) -> Summen:
        """Return a job's sums, without writing."""
        summen: Summen = {}
        for _, result in self._pass(self._stapel(aufgabe)):
            add_up(summen, result.summen)
        return summen

    def write(self, command: str, aufgabe: Aufgabe, settings: dict[str, Any]) -> Lauf:
        """Write output, bad rows and manifest. None replaces an earlier file until all are complete."""
        stapel, options, empty = self._stapel(aufgabe), self.options, self.source.sample.clear()
        summen: Summen = {}
        read = rejected = 0
        with ExitStack() as files, ThreadPoolExecutor(1) as background:
            record = files.enter_context(replacing(manifest_path(self.output)))
            quelle = background.submit(self.source.quelle)
            with ExitStack() as sinks:

                def sink(path: PathLike, like: pl.DataFrame) -> Sink:
                    draft = files.enter_context(replacing(path))
                    return sinks.enter_context(open_sink(draft, format_of(path), like, options.german_csv))

                bad = (
                    sink(options.bad_rows, self._rejected(Batch(empty, np.arange(0), {}, 0), {}))
                    if options.bad_rows
                    else None
                )
                good = sink(self.output, with_added(stapel.run(empty)))
                for batch, result in sinks.enter_context(closing(self._pass(stapel))):
                    good(with_added(result))
                    if bad and result.causes:
                        bad(self._rejected(batch, result.causes))
                    add_up(summen, result.summen)
                    read, rejected = read + batch.frame.height, rejected + len(result.causes)
            totals = aufgabe.summary(summen, stapel.spalten)
            if "monatsbeitrag_neu" in empty.columns:
                totals.notes += (
                    "The columns that end in _neu were not used; rename them to value the adjusted rows.",
                )
            lauf = Lauf(
                summen=totals,
                rows_read=read,
                rows_written=read - rejected,
                rows_rejected=rejected,
            )
            leser = aufgabe.leser
            settings |= {
                "stichtag": leser.stichtag,
                "altersregel": leser.altersregel,
                **attrs.asdict(options),
                "dezimal": stapel.dezimal,
            }
            del settings["progress"]
            results = {
                "rows": {"read": read, "written": read - rejected, "rejected": rejected},
                "summen": lauf.summen.rows(),
            }
            record.write_bytes(manifest(command, settings, [quelle.result(), aufgabe], results).encode())
        return lauf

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
