"""Portfolios in memory: polars and pandas data frames, and dictionaries of arrays."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pkvframe.bestand.bad_rows import BadRows
from pkvframe.bestand.batch import Outcome, Pipeline
from pkvframe.bestand.columns import ID, NEU
from pkvframe.bestand.job import Job
from pkvframe.bestand.remarks import worded
from pkvframe.bestand.repeats import Repeats
from pkvframe.errors import PkvError, caveats_first, note, refuse_assumptions
from pkvframe.files.batches.source import Frame, Source
from pkvframe.grundlagen.tabelle import Tabelle, series_of


def run(bestand: Any, job: Job) -> tuple[Pipeline, Outcome]:
    """Return a job fitted to a table in memory, and its result for the columns that it reads."""
    bestand = bestand.collect() if isinstance(bestand, pl.LazyFrame) else bestand
    pipeline = Pipeline(job, _names(bestand))
    frame = _frame(
        bestand, dict.fromkeys([*pipeline.renames, *pipeline.optional.values(), *pipeline.telling])
    )
    result = pipeline.run(frame)
    if result.causes:
        (bad := BadRows("row")).add(
            result.causes, range(frame.height), result.frame.get_column(ID, default=None)
        )
        raise PkvError(f"{bad.count} bad rows, counted from 0:\n{bad}")
    return pipeline, result


def _remarks(pipeline: Pipeline, result: Outcome) -> list[str]:
    height = result.frame.height
    with closing(Repeats()) as repeats:
        repeats.add(result.keys, np.arange(height), ())
        notes = result.notes | repeats.found("row")
    return caveats_first([*worded(notes, pipeline.job, height), *pipeline.remarks])


def as_source(bestand: Any) -> Path | Source:
    """Return a file's path, or any table in memory as a source of batches."""
    if isinstance(bestand, str | os.PathLike):
        return Path(bestand)
    if isinstance(bestand, pl.LazyFrame | pl.DataFrame):
        return Frame(Path("bestand"), bestand.lazy().collect())
    return Frame(Path("bestand"), _frame(bestand, _names(bestand)))


def as_tabelle(frame: pl.DataFrame) -> Tabelle:
    """Return a data frame as a table, with `None` in its empty cells."""
    return Tabelle({own.name: _cells(own) for own in frame})


def _cells(column: pl.Series) -> Any:
    return np.array(column.to_list(), dtype=object) if column.has_nulls() else column.to_numpy()


def _names(bestand: Any) -> list[str]:
    return [name for name in getattr(bestand, "columns", bestand) if isinstance(name, str)]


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
        return pl.Series(name, array.astype(_finest(array.dtype)) if array.dtype.kind == "M" else array)
    missing = column.isna().tolist() if hasattr(column, "isna") else map(_is_gap, array)
    cells = [None if gap else cell for cell, gap in zip(array, missing, strict=True)]
    found: pl.Series = series_of(name, cells)
    return found


def _finest(kind: Any) -> str:
    """Return the unit of time that polars has for one of numpy's."""
    return "datetime64[D]" if np.datetime_data(kind)[0] in ("Y", "M", "W", "D") else "datetime64[us]"


def _is_gap(cell: Any) -> bool:
    return cell is None or cell is np.ma.masked or (isinstance(cell, float) and cell != cell)


def extended(bestand: Any, job: Job, *, strict: bool, ended: bool = False) -> Any:
    """Return a table of the kind given, with a job's columns: the rows that run on, or those that have `ended`."""
    if isinstance(bestand, pl.LazyFrame):
        return extended(bestand.collect(), job, strict=strict, ended=ended).lazy()
    pipeline, result = run(bestand, job)
    notes, kept = _remarks(pipeline, result), result.mask(ended=ended)
    refuse_assumptions(notes if strict else ())
    if not ended and (count := int((~kept).sum())):
        way = "; ended=True returns them" if job.moves else ""
        notes.append(f"{count} contracts ended on the way and were left out{way}.")
    # A column that the job writes, or takes from adjust, gets its proper name.
    read = pipeline.renames.items()
    renames = {own: name for own, name in read if name in pipeline.outputs or own.endswith(NEU)}
    written = result.frame.select(pipeline.outputs)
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
    return Tabelle(own | {column.name: _cells(column) for column in written}, notes=notes).where(kept)
