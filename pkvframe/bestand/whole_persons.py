"""Batches cut so that no person is split, and their results back in the file's order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from pkvframe.bestand.batch import Outcome
from pkvframe.bestand.columns import first_rows, ids
from pkvframe.bestand.repeats import Keys
from pkvframe.bestand.sums import Sums, add_up
from pkvframe.files.batches.source import Batch, part_of


class Scattered(Exception):
    """Some person's rows do not stand together, so the file must be sorted first."""


def joined(batches: Sequence[Batch]) -> Batch:
    """Return batches as one."""
    broken, start = dict[int, str](), 0
    for batch in batches:
        broken |= {start + row: cause for row, cause in batch.broken.items()}
        start += batch.frame.height
    frame = pl.concat([batch.frame for batch in batches], how="vertical_relaxed")
    lines = np.concatenate([batch.lines for batch in batches])
    return Batch(frame, lines, broken, sum(batch.share for batch in batches))


def whole_persons(batches: Iterable[Batch], column: str) -> Iterator[Batch]:
    """Yield a file's rows in their order, each batch's last person with the next. Raises `Scattered` if that fails."""
    rest: list[Batch] = []
    seen: list[Any] = [np.empty(0, dtype=np.uint64)]

    def checked(batch: Batch) -> Batch:
        person = ids(batch.frame[column])
        heads = person.filter(person.ne_missing(person.shift(1)) & person.is_not_null())
        seen.append(heads.hash().to_numpy())
        if len(seen) == 2 and heads.n_unique() < len(heads):
            raise Scattered
        return batch

    for batch in batches:
        if not batch.frame.height:
            continue
        whole = joined([*rest, batch]) if rest else batch
        person = ids(whole.frame[column])
        cut, rest = len(person), []
        if person[-1] is not None:
            cut = int(np.flatnonzero(np.append(True, person.ne_missing(person[-1])))[-1])
            rest = [part_of(whole, slice(cut, None))]
        if cut:
            yield checked(part_of(whole, slice(cut)))
    yield from map(checked, rest)
    hashes = np.concatenate(seen)
    seen.clear()
    hashes.sort()
    if (hashes[1:] == hashes[:-1]).any():
        raise Scattered


def by_person(batches: Iterable[Batch], column: str, rows: int) -> tuple[Batch, Any, Iterator[Batch]]:
    """Return a whole file, the order that brings each person's rows together, and batches in that order."""
    whole = joined(list(batches))
    first = first_rows(whole.frame[column])
    order = np.argsort(first, kind="stable")
    first = first[order]
    cuts = np.unique(np.searchsorted(first, first[::rows])).tolist()
    return whole, order, (part_of(whole, order[start:end]) for start, end in pairwise([*cuts, None]))


def in_file_order(results: Sequence[Outcome], order: Any) -> Outcome:
    """Return the results of the batches of `by_person` as one."""
    back, start = np.argsort(order), 0
    causes: dict[int, str] = {}
    sums: Sums = {}
    notes: Sums = {}
    for result in results:
        causes |= {int(order[start + row]): cause for row, cause in result.causes.items()}
        start += result.frame.height
        add_up(sums, result.sums)
        add_up(notes, result.notes)

    def in_order(arrays: list[Any]) -> Any:
        return np.concatenate(arrays)[back]

    keys = [result.keys for result in results if result.keys]

    return Outcome(
        frame=pl.concat([result.frame for result in results], how="vertical_relaxed")[back],
        causes=causes,
        sums=sums,
        notes=notes,
        ended=None if results[0].ended is None else in_order([result.ended for result in results]),
        found=[part for result in results for part in result.found],
        keys=Keys(in_order([own.hashes for own in keys]), in_order([own.amounts for own in keys]))
        if keys
        else None,
    )
