"""One contract out of a portfolio of any size."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pkvframe.bestand.bad_rows import BadRows
from pkvframe.bestand.columns import ID, PERSON, Reader, ids, plain_ids
from pkvframe.bestand.jobs.value import Value
from pkvframe.bestand.remarks import tally
from pkvframe.bestand.runner import Runner
from pkvframe.bestand.valuation import LEAVING, write_amounts
from pkvframe.bestand.whole_persons import joined
from pkvframe.errors import PkvError
from pkvframe.files.batches.source import Batch, part_of
from pkvframe.files.cells import spelt_plainly
from pkvframe.vertrag.arrays import take
from pkvframe.vertrag.fiktiv import with_fictitious
from pkvframe.vertrag.schedule import Schedule
from pkvframe.vertrag.stand import Stand


class Found(NamedTuple):
    """A row as a single position, its place in the file, what `value` gives it, and its person's positions."""

    stand: Stand
    place: str
    amounts: dict[str, float]
    person: list[Stand]


class _Lookup(Value):
    """A valuation that writes nothing, and so is not in the way of any column."""

    def outputs(self, columns: Any) -> list[str]:
        return []


def rows_of(runner: Runner, reader: Reader, vertrag: str) -> tuple[list[Found], list[str]]:
    """Return the rows of an id, and the remarks on them."""
    job, source = _Lookup(reader), runner.source
    pipeline = runner.pipeline(job)
    column = {spelt_plainly(name): name for name in source.sample.columns}.get(ID)
    if column is None:
        raise PkvError(f"{source.path}: no column '{ID}' in which to look for {vertrag}")

    def is_wanted(frame: pl.DataFrame) -> pl.Series:
        return plain_ids(frame[column]) == plain_ids(pl.Series([vertrag]))

    batch = _where(runner, is_wanted)
    if not batch.frame.height:
        raise PkvError(f"{source.path}: no row has the {ID} {vertrag}")
    if owner := pipeline.optional.get(PERSON):
        persons = ids(batch.frame[owner]).drop_nulls().implode()
        batch = _where(runner, lambda frame: is_wanted(frame) | ids(frame[owner]).is_in(persons))
    work, wanted = (
        pipeline.read(batch.frame, batch.broken),
        is_wanted(batch.frame).fill_null(False).to_numpy(),
    )
    names = Value(reader).outputs(pipeline.columns)
    staende = write_amounts(work, reader.tarifwerk, names, names)
    (bad := BadRows(source.word)).add(work.causes, batch.lines, batch.frame[column])
    runner.refuse(bad)
    if LEAVING in names:
        staende = with_fictitious(
            staende, work.person, reader.tarifwerk, Schedule(reader.tarifwerk).history, None
        )
    single = {
        row: take(stand, place)
        for stand in staende
        for place, row in enumerate(np.ravel(stand.zeilen).tolist())
    }
    found = [
        Found(
            single[row],
            f"{source.word} {batch.lines[row]}",
            {name: float(work.column(name)[row]) for name in names},
            [single[other] for other in np.flatnonzero(work.person == work.person[row]).tolist()],
        )
        for row in np.flatnonzero(wanted).tolist()
    ]
    return found, runner.remarks(pipeline, tally(work, job.measured(work)), len(wanted))


def _where(runner: Runner, wanted: Callable[[pl.DataFrame], pl.Series]) -> Batch:
    batches = (parse() for parse in runner.source.batches(runner.options.batch_size))
    parts = [part_of(batch, wanted(batch.frame).arg_true().to_numpy()) for batch in batches]
    return joined(parts or [Batch(runner.source.sample.clear(), np.arange(0), {}, 0.0)])
