"""Two files in parts that hold the same contracts, without either being held in memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pkvframe.bestand.columns import ID, causes_of_leaving, first_rows, plain_ids
from pkvframe.bestand.whole_persons import joined
from pkvframe.files.batches.source import Batch, part_of
from pkvframe.files.polars_columns import as_texts, row_hashes
from pkvframe.grundlagen.numeric import Ints

# The columns that are added to a file's own. No heading holds this letter.
ADDED = KEY, OWNER, CAUSE, _TARIF = "\0id", "\0person", "\0grund", "\0tarif"


class Layout(NamedTuple):
    """A file's columns for the id and the tariff, and any for the person and the cause of leaving."""

    vertrag: str
    tarif: str
    person: str | None
    grund: str | None

    def keyed(self, batch: Batch) -> Batch:
        """Return a batch with the `ADDED` columns."""
        frame, none = batch.frame, pl.lit(None, pl.String)
        added = {
            KEY: plain_ids(frame[self.vertrag]),
            OWNER: plain_ids(frame[self.person]) if self.person else none,
            CAUSE: causes_of_leaving(frame[self.grund]) if self.grund else none,
            _TARIF: as_texts(frame[self.tarif]).fill_null(""),
        }
        return batch._replace(frame=frame.with_columns(**added))


def bad_ids(keys: pl.Series) -> dict[int, str]:
    """Return the cause for each row whose id is empty or repeated."""
    rows = (keys.is_duplicated() | keys.is_null()).arg_true()
    return {
        row: f"{ID} is empty" if key is None else f"{ID} {key} is there more than once"
        for row, key in zip(rows, keys.gather(rows), strict=True)
    }


def repeated(hashes: Iterable[Any]) -> Any:
    """Return the hashes that are there more than once."""
    whole = np.concatenate([np.empty(0, np.uint64), *hashes])
    whole.sort()
    return np.unique(whole[1:][whole[1:] == whole[:-1]])


def places_in(keys: pl.Series, others: pl.Series) -> Ints:
    """Return the first place of each key among others, or −1."""
    known = others.alias("key").to_frame().with_row_index("place").unique("key", keep="first")
    found = keys.alias("key").to_frame().join(known, on="key", how="left", maintain_order="left")
    return found["place"].cast(pl.Int64).fill_null(-1).to_numpy()


def partners(alt: pl.DataFrame, neu: pl.DataFrame) -> Ints:
    """Return for the rows of both portfolios, one after the other, the row of the same id in the other; or −1."""
    later = places_in(alt[KEY], neu[KEY])
    return np.concatenate([np.where(later < 0, -1, later + alt.height), places_in(neu[KEY], alt[KEY])])


def persons(alt: pl.DataFrame, neu: pl.DataFrame, partner: Ints) -> Ints:
    """Return the number of the person of each of those rows. A contract keeps the one that it had."""
    person = first_rows(pl.concat([alt[OWNER], neu[OWNER]])).copy()
    kept = alt.height + np.flatnonzero(partner[alt.height :] >= 0)
    person[kept] = person[partner[kept]]
    return person  # type: ignore[no-any-return]


class Pair(NamedTuple):
    """Rows of both files. They are `whole` if no row of their persons that could matter is elsewhere."""

    alt: Batch
    neu: Batch
    whole: bool


def paired(
    files: Sequence[Iterator[Batch]], empty: Sequence[Batch], twice: Any, size: int, *, at_once: bool
) -> Iterator[Pair]:
    """Yield the contracts that stay in their tariff as soon as both files have reached them, and last all others.

    So only leavers, entrants and movers wait, if the files are in one order. Those wait too whose id is there `twice`
    by its hash, and `at_once` all do.
    """
    waiting, read, fresh = [[batch] for batch in empty], [0.0, 0.0], set[int]()
    while min(read) < np.inf:
        side = read.index(min(read))
        batch = next(files[side], None)
        read[side] += np.inf if batch is None else batch.share
        waiting[side] += [] if batch is None else [batch]
        fresh.add(side)
        if not at_once and (len(fresh) == 2 or min(read) == np.inf):
            alt, neu = map(joined, waiting)
            rows = _staying(alt.frame, neu.frame, twice)
            for start in range(0, len(rows[0]), size):
                before, after = (own[start : start + size] for own in rows)
                yield Pair(part_of(alt, before), part_of(neu, after), whole=False)
            waiting, fresh = [[_without(alt, rows[0])], [_without(neu, rows[1])]], set()
    yield from _by_person(joined(waiting[0]), joined(waiting[1]), size)


def _without(batch: Batch, rows: Ints) -> Batch:
    return part_of(batch, np.delete(np.arange(batch.frame.height), rows))


def _staying(alt: pl.DataFrame, neu: pl.DataFrame, twice: Any) -> tuple[Ints, Ints]:
    later = places_in(alt[KEY], neu[KEY])
    rows = np.flatnonzero((later >= 0) & ~np.isin(row_hashes(alt[KEY]), twice))
    later = later[rows]
    stays = (
        (alt[_TARIF].gather(rows) == neu[_TARIF].gather(later)) & neu[CAUSE].gather(later).is_null()
    ).to_numpy()
    return rows[stays], later[stays]


def _by_person(alt: Batch, neu: Batch, size: int) -> Iterator[Pair]:
    alt, neu = (batch._replace(broken=bad_ids(batch.frame[KEY]) | batch.broken) for batch in (alt, neu))
    person, height = persons(alt.frame, neu.frame, partners(alt.frame, neu.frame)), alt.frame.height
    order = np.argsort(person, kind="stable")
    cuts = np.unique(np.searchsorted(person[order], person[order[:: 2 * size]])).tolist()
    for start, end in pairwise([*cuts, None]):
        rows = np.sort(order[start:end])
        yield Pair(part_of(alt, rows[rows < height]), part_of(neu, rows[rows >= height] - height), whole=True)
