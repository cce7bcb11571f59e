"""The rows of one person, and what is found for them together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.columns import PERSON
from pkvframe.bestand.job import Work, tariff_codes
from pkvframe.errors import require
from pkvframe.grundlagen.numeric import anywhere
from pkvframe.grundlagen.rundung import round_down
from pkvframe.limits import MAX_AMOUNT
from pkvframe.tarif.rechnungsgrundlagen import exclusive
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.tarif.variante import vergleichstarif
from pkvframe.vertrag.arrays import split
from pkvframe.vertrag.fiktiv import first_day, replayed
from pkvframe.vertrag.kalender import UNBEKANNT
from pkvframe.vertrag.limitierung import Anteile, highest_rise
from pkvframe.vertrag.mitgabe import portable_since
from pkvframe.vertrag.schedule import Umfeld
from pkvframe.vertrag.stand import Stand, calendar_of

_NEVER = np.iinfo(np.int64).max


def ids(column: pl.Series) -> pl.Series:
    """Return a column of persons with nulls for the rows that name none."""
    if column.dtype.is_integer():
        return column
    text = (
        column.cast(pl.String, strict=False)
        if not column.dtype.is_nested()
        else pl.Series([None] * len(column), dtype=pl.String)
    )
    return text.str.strip_chars().replace("", None)


def first_rows(column: pl.Series) -> Any:
    """Return for each row the first row of its person. A row that names none stands alone."""
    frame = ids(column).alias(PERSON).to_frame().with_row_index("row")
    first = pl.when(pl.col(PERSON).is_null()).then("row").otherwise(pl.col("row").first().over(PERSON))
    return frame.select(first).to_series().to_numpy().astype(np.int64)


def numbered(work: Work) -> Any:
    """Return each row's person as a number below the count of rows."""
    optional = work.optional.frame
    return first_rows(optional[PERSON]) if PERSON in optional else np.arange(work.frame.height)


def misfits(work: Work, staende: Sequence[Stand], person: Any) -> dict[str, Any]:
    """Return the rows of persons that cannot be calculated together, by the cause."""
    height = len(person)
    born, items, keys = np.zeros(height, dtype=np.int64), dict[Any, int](), []
    for stand in staende:
        kalender = calendar_of(stand)
        born[stand.zeilen] = kalender.erreicht(0)
        for item in exclusive(stand.tarif):
            keys.append(np.atleast_1d(items.setdefault(item, len(items)) * height + person[stand.zeilen]))
    held = np.sort(np.concatenate([np.arange(0), *keys]))
    good = work.good()
    found = {
        "another row of this person is bad": person[~good],
        "this person holds a module twice": held[1:][held[1:] == held[:-1]] % max(height, 1),
        "this person's rows differ in age or date of birth": person[
            good & good[person] & (born != born[person])
        ],
    }
    causes, left = {}, good
    for cause, persons in found.items():
        if persons.size:
            causes[cause] = left & np.isin(person, persons)
            left = left & ~causes[cause]
    return causes


def with_fictitious(work: Work, staende: Sequence[Stand], person: Any, werk: Tarifwerk) -> list[Stand]:
    """Give the full cover of persons who have no fictitious Basistarif contract the one that began with their first."""
    height = len(person)
    since, brought, saved = np.full(height, _NEVER), np.zeros(height), np.zeros(height, dtype=bool)
    for stand in staende:
        own = person[stand.zeilen]
        if stand.fiktiv:
            saved[own] = True
        elif anywhere(start := portable_since(stand)):
            np.minimum.at(since, own, np.where(start == UNBEKANNT, _NEVER, start))
            if anywhere(stand.anfangsrueckstellung):
                np.add.at(brought, own, stand.anfangsrueckstellung)

    def replay(stand: Stand) -> list[Stand]:
        tarif = stand.phase.traeger(stand).tarif
        basis = vergleichstarif(tarif)
        if stand.fiktiv or basis is None or not stand.tarif.recht.vollschutz:
            return [stand]
        own = person[stand.zeilen]
        known = ~saved[own] & (since[own] < _NEVER) & (since[own] >= first_day(werk, basis))
        result = []
        for replays, part in split(stand, known):
            own = person[part.zeilen]
            fiktiv = replayed(werk, basis, calendar_of(part), since[own], brought[own]) if replays else None
            result.append(part.evolve(fiktiv=fiktiv))
        return result

    return work.sift(staende, replay)


def needs_persons(umfeld: Umfeld, columns: Sequence[str]) -> bool:
    """Say whether there is a cap on a person's total, and refuse one for a table without persons."""
    shared = bool(umfeld.limitierung and umfeld.limitierung.person)
    require(PERSON in columns or not shared, "a cap on a person's total needs the column person")
    return shared


def with_shared_cap(
    work: Work, staende: Sequence[Stand], umfeld: Umfeld, adjust: Callable[[Stand, Umfeld], Iterable[Any]]
) -> Umfeld:
    """Return the terms on which each person's rises stay within the cap on their sum, shared in proportion.

    `adjust` is tried first, to see the rises. Cents left over go to the largest remainders, so that the sum is the cap.
    """
    caps = umfeld.limitierung and umfeld.limitierung.person
    if not caps:
        return umfeld
    person, anteile = numbered(work), Anteile(work.frame.height)
    umfeld = attrs.evolve(umfeld, anteile=anteile)
    for stand in staende:
        anteile.bisher[stand.zeilen] = stand.monatsbeitrag * stand.menge
    work.sift(staende, lambda stand: adjust(stand, umfeld))

    def total(values: Any) -> Any:
        return np.bincount(person, values)[person]

    cap, adjusted = np.full(len(person), MAX_AMOUNT), anteile.alter >= 0
    cap[adjusted] = round_down(highest_rise(caps, anteile.alter[adjusted], total(anteile.bisher)[adjusted]))
    rises = np.maximum(np.rint(100 * anteile.anstieg), 0)
    # A fall in one contract leaves room for a rise in another.
    room = np.minimum(np.rint(100 * (cap - total(np.minimum(anteile.anstieg, 0)))), total(rises))
    exact = rises * room / np.maximum(total(rises), 1)
    whole = np.floor(exact + 1e-9)
    order = np.lexsort((tariff_codes(work, staende)[1], np.round(whole - exact, 9), person))
    rank = np.empty(len(person))
    rank[order] = np.arange(len(person)) - np.searchsorted(person[order], person[order])
    anteile.erlaubt = np.where(room < total(rises), (whole + (rank < room - total(whole))) / 100, MAX_AMOUNT)
    return umfeld
