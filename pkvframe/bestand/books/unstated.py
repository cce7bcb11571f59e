"""The terms that a user has not stated, but that many contracts show: a Limitierung, and the yield."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.books.comparison import Verdict
from pkvframe.bestand.books.course import Course
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.grundlagen.rundung import round_down
from pkvframe.limits import MAX_ALTER, MAX_AMOUNT
from pkvframe.vertrag.arrays import among
from pkvframe.vertrag.deckung import KONTEN
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.stand import Stand
from pkvframe.vertrag.szenario import Szenario

# So many contracts do not share a rise or a yield by chance.
_SHARED = 3
_MOST_CAPS = 50
# The share of rises above a cap, and of lower ones beside all caps, that may be errors.
_OUTLIERS, _UNEXPLAINED = 0.1, 1 / 3
# The Überzins is linear in the yield above any tariff's own rate, so two yields far above it give the line.
_PROBES = (0.1, 0.15)
# An account in cents shows the yield to five places only on a reserve of this size.
_LEAST_RESERVE = 2000.0
_HIGHEST_YIELD = 0.15


class _Cap(NamedTuple):
    """A key of a Limitierung, and its value in cents or in hundredths of a per cent."""

    key: str
    steps: float

    @property
    def value(self) -> float:
        return self.steps / (100 if self.key == "euro" else 10_000)

    @property
    def is_round(self) -> bool:
        return self.steps % (100 if self.key == "euro" else 50) == 0

    def highest(self, bisher: Any) -> Any:
        return round_down(bisher + (self.value if self.key == "euro" else self.value * bisher))


class _Rises(NamedTuple):
    """Premiums before and after an adjustment, and whether they rose less than expected."""

    tarif: Any
    alter: Ints
    bisher: Floats
    paid: Floats
    lower: Any

    def at(self, cap: _Cap) -> Any:
        return self.lower & (np.abs(cap.highest(self.bisher) - self.paid) < 0.004)

    def above(self, cap: _Cap) -> Any:
        return self.paid > cap.highest(self.bisher) + 0.004

    def bear_out(self, cap: _Cap, at: Any) -> bool:
        """Say whether some rows show a cap: enough do or it is round, and hardly any others like them exceed it."""
        count, among_them = np.count_nonzero(at), np.zeros(len(at), dtype=bool)
        if not count or (count < _SHARED and not cap.is_round):
            return False
        for name in set(self.tarif[at]):
            own = self.tarif == name
            ages = self.alter[own & at]
            between = (ages.min() <= self.alter) & (self.alter <= ages.max())
            among_them |= own & (between | (count < _SHARED))
        return bool(np.count_nonzero(among_them & self.above(cap)) <= _OUTLIERS * count)


def rises(course: Course, rows: Ints, verdict: Verdict) -> pl.DataFrame:
    """Return the rises of one adjustment that were `lower` than expected, and the highest of those that were not."""
    before, paid = course.origin[rows], course.found["tarifbeitrag"][rows]
    count, alter, bisher, neu = (course.fact(name)[before] for name in ("count", "alter", "bisher", "neu"))
    plain = (
        (np.rint(count) == 1)
        & (np.abs(course.soll["tarifbeitrag"][rows] - neu) < 1e-6)
        & (paid > bisher + 0.005)
    )
    lower = np.isin(verdict.figure, ("monatsbeitrag", "tarifbeitrag")) & (paid < neu - 0.005)
    names = np.array(course.found.codes.words)[course.found["tarif"][rows].astype(int)]
    columns = {
        "tarif": names,
        "alter": np.rint(alter).astype(int),
        "bisher": bisher,
        "paid": paid,
        "lower": lower,
    }
    frame = pl.DataFrame(columns).filter(plain & (lower | (np.abs(paid - neu) < 0.005)))
    rise, cell = pl.col("paid") - pl.col("bisher"), ("tarif", "alter", "lower")
    highest = [own == own.max().over(cell) for own in (rise, rise / pl.col("bisher"))]
    return frame.filter(pl.any_horizontal("lower", *highest)).unique()


def limitierung_of(parts: Sequence[pl.DataFrame]) -> Limitierung | None:
    """Return the caps that explain most of the lower rises, if there are any."""
    if not any(frame["lower"].any() for frame in parts):
        return None
    # Contracts that are alike share a rise whatever its cause, so they count once.
    rows = _Rises(*(own.to_numpy() for own in pl.concat(parts).unique().sort(pl.all())))
    caps, left = dict[_Cap, Any](), rows.lower
    at = {cap: rows.at(cap) for cap in _candidates(rows)}
    while at and left.any():
        cap = max(at, key=lambda own: (np.count_nonzero(at[own] & left), own.is_round, own))
        if rows.bear_out(cap, explained := at.pop(cap) & left):
            caps[cap], left = rows.at(cap), left & ~explained
    if np.count_nonzero(left) > _UNEXPLAINED * np.count_nonzero(rows.lower):
        return None
    tarife = {name: _by_age(caps, rows, rows.tarif == name) for name in sorted(set(rows.tarif))}
    return attrs.evolve(_by_age(caps, rows, np.zeros(len(left), dtype=bool)), tarife=tarife)


def _by_age(caps: dict[_Cap, Any], rows: _Rises, own: Any) -> Limitierung:
    """Return a tariff's caps. One that only others show holds too, unless a row of its `own` exceeds it."""
    tables: dict[str, Any] = {}
    sound = own & (~rows.lower | np.any(list(caps.values()), axis=0))
    for cap, at in reversed(caps.items()):
        exceeded = rows.alter[sound & rows.above(cap)]
        if (at & own).any() or not exceeded.size:
            _lay(tables, cap, rows.alter[at & own if (at & own).any() else at], exceeded)
    by_age = {key: Alterstafel(0, table[0]) for key, table in tables.items()}
    return Limitierung(euro=by_age.get("euro", MAX_AMOUNT), prozent=by_age.get("prozent"))


def _lay(tables: dict[str, Any], cap: _Cap, seen: Ints, exceeded: Ints) -> None:
    """Let a cap hold at the ages that are nearer to one where it was `seen` than to any of another cap."""
    none = MAX_AMOUNT if cap.key == "euro" else 1.0
    values, distances = tables.setdefault(cap.key, np.full((2, MAX_ALTER + 1), [[none], [np.inf]]))
    distance = np.abs(np.arange(MAX_ALTER + 1)[:, None] - np.unique(seen)).min(axis=1)
    nearer = distance <= distances
    nearer[exceeded] = False
    values[nearer], distances[nearer] = cap.value, distance[nearer]


def _candidates(rows: _Rises) -> Iterator[_Cap]:
    bisher, cents = rows.bisher[rows.lower], np.rint(100 * (rows.paid - rows.bisher)[rows.lower])
    rates = np.ceil(np.round(100 * cents / np.maximum(bisher, 0.01), 6))
    # A small premium's rise in cents leaves its rate vague.
    for key, steps in (("euro", cents), ("prozent", rates), ("prozent", 50 * np.ceil(rates / 50))):
        values, counts = np.unique(steps, return_counts=True)
        commonest = np.argsort(-counts, kind="stable")[:_MOST_CAPS]
        yield from (
            cap
            for own in values[commonest].tolist()
            if (cap := _Cap(key, own)).key == "euro" or cap.value < 1
        )


def yields(
    course: Course, opening: Sequence[Stand], rows: Ints, verdict: Verdict, stated: Any
) -> Counter[float]:
    """Count the yields that would explain accounts which are higher than expected."""
    found, shown = course.found, [name for name in KONTEN if stated[name][rows].any()]
    doubted = np.any([verdict.doubts.get(name, np.zeros(len(rows), dtype=bool)) for name in KONTEN], axis=0)
    young = found["alter"][rows] < gesetz.MITTEL_FUER_ERHOEHUNGEN_AB.wert
    rows = rows[
        (np.isin(verdict.figure, KONTEN) | doubted) & young & (course.origin[rows] == course.partner[rows])
    ]
    held, expected = (sum(own.amount(name, rows) for name in shown) for own in (found, course.soll))
    if not np.any(higher := held > expected + 0.1):
        return Counter()
    before, held, probed = course.origin[rows[higher]], np.asarray(held)[higher], []
    for rate in _PROBES:
        schedule = attrs.evolve(course.period.schedule, szenario=Szenario(kapitalrendite=rate))
        figures = course.driven(among(opening, course.mask(before)), schedule)
        probed.append(np.sum([figures.amount(name, before) for name in shown], axis=0))
    slope = (probed[1] - probed[0]) / (_PROBES[1] - _PROBES[0])
    telling = slope > _LEAST_RESERVE
    return Counter(np.round(_PROBES[0] + (held - probed[0])[telling] / slope[telling], 5).tolist())


def yield_of(counted: Counter[float]) -> float | None:
    """Return the yield that most of those accounts show, if enough do or it is a round one."""
    if not counted:
        return None
    rate, count = max(counted.items(), key=lambda item: (item[1], item[0]))
    is_likely = count >= _SHARED or round(rate * 2000, 6).is_integer()
    return rate if is_likely and 2 * count >= counted.total() and 0 < rate < _HIGHEST_YIELD else None
