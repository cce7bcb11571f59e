"""The terms that a user has not stated, but that many contracts show: a Limitierung, and the yield."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.books.course import Course
from pkvframe.bestand.books.findings import Verdict
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.numeric import Ints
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
    return frame.filter(pl.any_horizontal("lower", *highest)).group_by(pl.all()).len()


def limitierung_of(parts: Sequence[pl.DataFrame]) -> Limitierung | None:
    """Return the caps that explain lower rises: in each tariff and at each age, those that no sound rise exceeds."""
    frame = pl.concat(parts) if parts else pl.DataFrame({"lower": [False]})
    if not frame["lower"].any():
        return None
    bisher, paid, lower, alter = (frame[name].to_numpy() for name in ("bisher", "paid", "lower", "alter"))
    at = {
        cap: lower & (np.abs(cap.highest(bisher) - paid) < 0.004)
        for cap in _candidates(frame.filter("lower"))
    }
    support = {cap: int(frame["len"].to_numpy()[rows].sum()) for cap, rows in at.items()}
    likely = [
        cap
        for cap in sorted(at, key=lambda cap: (-support[cap], cap))
        if cap.is_round or support[cap] >= _SHARED
    ]
    sound = ~lower | np.any([at[cap] for cap in likely if support[cap] >= _SHARED], axis=0)
    tarife = {}
    for name in sorted(frame.filter("lower")["tarif"].unique()):
        own, tables = (frame["tarif"] == name).to_numpy(), dict[str, Any]()
        for cap in [cap for cap in reversed(likely) if (at[cap] & own).any()]:
            exceeded = alter[own & sound & (paid > cap.highest(bisher) + 0.004)]
            if support[cap] >= _SHARED or not exceeded.size:
                _lay(tables, cap, alter[at[cap] & own], exceeded)
        if tables:
            by_age = {key: Alterstafel(0, table[0]) for key, table in tables.items()}
            tarife[name] = Limitierung(euro=by_age.get("euro"), prozent=by_age.get("prozent"))
    return Limitierung(tarife=tarife) if tarife else None


def _lay(tables: dict[str, Any], cap: _Cap, seen: Ints, exceeded: Ints) -> None:
    """Let a cap hold at the ages that are nearer to one where it was `seen` than to any of another cap."""
    none = MAX_AMOUNT if cap.key == "euro" else 1.0
    values, distances = tables.setdefault(cap.key, np.full((2, MAX_ALTER + 1), [[none], [np.inf]]))
    distance = np.abs(np.arange(MAX_ALTER + 1)[:, None] - np.unique(seen)).min(axis=1)
    nearer = distance <= distances
    nearer[exceeded] = False
    values[nearer], distances[nearer] = cap.value, distance[nearer]


def _candidates(lower: pl.DataFrame) -> Iterator[_Cap]:
    bisher, cents = lower["bisher"].to_numpy(), np.rint(100 * (lower["paid"] - lower["bisher"]).to_numpy())
    rates = np.ceil(np.round(100 * cents / np.maximum(bisher, 0.01), 6))
    # A small premium's rise in cents leaves its rate vague.
    for key, steps in (("euro", cents), ("prozent", rates), ("prozent", 50 * np.ceil(rates / 50))):
        values, place = np.unique(steps, return_inverse=True)
        commonest = np.argsort(-np.bincount(place, lower["len"].to_numpy()), kind="stable")[:_MOST_CAPS]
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
