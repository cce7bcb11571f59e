"""Portfolios in memory: polars and pandas data frames, and dictionaries of arrays."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from pkvframe.bestand import auftraege
from pkvframe.bestand.batch import Outcome, Pipeline, describe_bad, remarks
from pkvframe.bestand.columns import ID, NEU, Reader
from pkvframe.bestand.job import Job
from pkvframe.bestand.jobs.budget import tightest
from pkvframe.bestand.jobs.value import Value
from pkvframe.errors import PkvError, note
from pkvframe.files.batches.source import Frame, Source
from pkvframe.grundlagen.alter import Altersregel
from pkvframe.grundlagen.tabelle import Tabelle, series_of
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.arrays import size, take
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.saved_state import as_row
from pkvframe.vertrag.stand import Stand


def value(
    bestand: Any,
    tarife: Tarifwerk,
    *,
    stichtag: date | str | None = None,
    altersregel: Altersregel = "jahresgenau",
    use_adjusted: bool = False,
) -> Any:
    """Return the portfolio with its reserves and the variants' amounts added, rounded to cents.

    A polars or pandas frame comes back as one, with any remarks logged, and a dictionary of arrays as a `Tabelle`
    with its `notes`. Any bad row raises `PkvError`. `use_adjusted` values the `_neu` columns of `adjust`.
    """
    reader = Reader(tarifwerk=tarife, stichtag=stichtag, altersregel=altersregel)
    return _extended(bestand, Value(reader=reader, use_adjusted=use_adjusted))


def adjust(
    bestand: Any,
    tarife: Tarifwerk,
    neue_tarife: Tarifwerk,
    *,
    stichtag: date | None = None,
    altersregel: Altersregel = "jahresgenau",
    limitierung: Limitierung | None = None,
    einmalkosten: float = 0.0,
    keep_unadjusted: bool = False,
    zinsstufen: int = 1,
) -> Any:
    """Return the portfolio with the new premiums, the causes of their rise and the cost of any cap added.

    `stichtag` is the day on which the new tariffs take effect. `keep_unadjusted` lets rows pass whose
    tariff has no new version.
    """
    reader = Reader(tarifwerk=tarife, stichtag=stichtag, altersregel=altersregel)
    terms = {"limitierung": limitierung, "einmalkosten": einmalkosten, "zinsstufen": zinsstufen}
    return _extended(
        bestand, auftraege.anpassung(reader, neue_tarife, keep_unadjusted=keep_unadjusted, **terms)
    )


def advance(
    bestand: Any,
    tarife: Tarifwerk,
    *,
    stichtag: date | str,
    bis: date | str,
    altersregel: Altersregel = "jahresgenau",
    limitierung: Limitierung | None = None,
    einmalkosten: float = 0.0,
    zinsstufen: int = 1,
    kapitalrendite: float | Sequence[float] | None = None,
    use_adjusted: bool = False,
    ended: bool = False,
) -> Any:
    """Return the rows that stood at the end of `stichtag` as they stand at the end of `bis`, with their whole state.

    Each new version in `tarife` is a Beitragsanpassung on these terms. Contracts that end on the way are left
    out; with `ended` they, and only they, are returned.
    """
    reader = Reader(tarifwerk=tarife, stichtag=stichtag, altersregel=altersregel)
    terms = {"limitierung": limitierung, "einmalkosten": einmalkosten, "zinsstufen": zinsstufen}
    job = auftraege.fortschreibung(
        reader, bis, kapitalrendite=kapitalrendite, use_adjusted=use_adjusted, **terms
    )
    return _extended(bestand, job, ended=ended)


def to_rows(staende: Iterable[Stand]) -> pl.DataFrame:
    """Return the positions of contracts without a date of birth as portfolio rows, numbered in `vertrag`."""
    single = [
        one
        for stand in staende
        for one in ([take(stand, row) for row in range(size(stand))] if np.ndim(stand.alter) else [stand])
    ]
    if any(stand.beendet for stand in single):
        raise PkvError("a contract that has ended has no row")
    rows = [{ID: str(number), **as_row(stand)} for number, stand in enumerate(single, 1)]
    frame = pl.DataFrame(rows, infer_schema_length=None)
    return frame.select(column.name for column in frame if column.dtype != pl.Null)


def tightest_limitierung(
    bestand: Any,
    tarife: Tarifwerk,
    neue_tarife: Tarifwerk,
    budget: float,
    *,
    art: Literal["prozent", "euro"] = "prozent",
    stichtag: date | None = None,
    altersregel: Altersregel = "jahresgenau",
    **settings: Any,
) -> Limitierung:
    """Return the tightest cap that a budget pays for, on top of any `limitierung` in the settings of `adjust`."""
    reader = Reader(tarifwerk=tarife, stichtag=stichtag, altersregel=altersregel)
    job = auftraege.anpassung(reader, neue_tarife, **settings)
    return tightest(job, budget, art, lambda trial: run(bestand, trial)[1])[1]


def run(bestand: Any, job: Job) -> tuple[Pipeline, Outcome]:
    """Return a job fitted to a table in memory, and its result for the columns that it reads."""
    bestand = bestand.collect() if isinstance(bestand, pl.LazyFrame) else bestand
    names = [
        name
        for name in (bestand.columns if hasattr(bestand, "columns") else bestand)
        if isinstance(name, str)
    ]
    pipeline = Pipeline(job, names, None)
    frame = _frame(bestand, {**pipeline.renames, **dict.fromkeys(pipeline.optional.values())})
    result = pipeline.run(frame)
    if result.causes:
        rows = describe_bad(result, range(frame.height), "row")
        raise PkvError("\n".join([f"{len(result.causes)} bad rows, counted from 0:", *rows]))
    return pipeline, result


def as_source(bestand: Any) -> Path | Source:
    """Return a file's path, or any table in memory as a source of batches."""
    if isinstance(bestand, str | os.PathLike):
        return Path(bestand)
    if isinstance(bestand, pl.LazyFrame | pl.DataFrame):
        return Frame(Path("bestand"), bestand.lazy().collect())
    names = (name for name in getattr(bestand, "columns", bestand) if isinstance(name, str))
    return Frame(Path("bestand"), _frame(bestand, names))


def _frame(bestand: Any, names: Iterable[str]) -> pl.DataFrame:
    try:
        return pl.DataFrame([_series(name, bestand[name]) for name in names])
    except pl.exceptions.ShapeError:
        raise PkvError("the columns differ in length") from None


def _series(name: str, column: Any) -> pl.Series:
    if isinstance(column, pl.Series):
        return column
    if isinstance(column, np.ma.MaskedArray):
        return _series(name, column.data).scatter(np.flatnonzero(np.ma.getmaskarray(column)), None)
    array = np.asarray(column) if hasattr(column, "dtype") else np.fromiter(column, dtype=object)
    if array.dtype.kind != "O":
        return pl.Series(name, array.astype("datetime64[D]") if array.dtype.kind == "M" else array)
    missing = (
        column.isna().tolist()
        if hasattr(column, "isna")
        else [
            cell is None or cell is np.ma.masked or (isinstance(cell, float) and cell != cell)
            for cell in array
        ]
    )
    found: pl.Series = series_of(
        name, [None if gap else cell for cell, gap in zip(array, missing, strict=True)]
    )
    return found


def _extended(bestand: Any, job: Job, *, ended: bool = False) -> Any:
    if isinstance(bestand, pl.LazyFrame):
        return _extended(bestand.collect(), job, ended=ended).lazy()
    pipeline, result = run(bestand, job)
    notes, kept = remarks(pipeline, result.notes), result.mask(ended=ended)
    if not ended and (count := int((~kept).sum())):
        notes.append(f"{count} contracts ended on the way and were left out; ended=True returns them.")
    # A column that the job writes, or takes from adjust, gets its proper name.
    renames = {
        own: name for own, name in pipeline.renames.items() if name in pipeline.spalten or own.endswith(NEU)
    }
    written = result.frame.select(pipeline.spalten)
    if not isinstance(bestand, Mapping):
        for text in notes:
            note(text)
    if isinstance(bestand, pl.DataFrame):
        frame = bestand.drop(pipeline.dropped).rename(renames).with_columns(written)
        return frame if kept.all() else frame.filter(kept)
    if hasattr(bestand, "assign"):
        added = {column.name: column.to_numpy() for column in written}
        frame = bestand.drop(columns=pipeline.dropped).rename(columns=renames).assign(**added)
        return frame if kept.all() else frame[kept]
    own = {renames.get(name, name): bestand[name] for name in bestand if name not in pipeline.dropped}
    cells = {c.name: np.array(c.to_list(), dtype=object) if c.has_nulls() else c.to_numpy() for c in written}
    return Tabelle(own | cells, notes=notes).where(kept)
