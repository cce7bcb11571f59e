"""One part of the two portfolios: explained and added up."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.batch import Pipeline
from pkvframe.bestand.books import unstated
from pkvframe.bestand.books.comparison import Comparison, Verdict
from pkvframe.bestand.books.course import Course, Period
from pkvframe.bestand.books.numbered_rows import UNKNOWN, Both, Read
from pkvframe.bestand.books.pairs import Pair
from pkvframe.bestand.books.reasons import listed
from pkvframe.bestand.books.totals import Totals
from pkvframe.bestand.books.unlisted import TOLERATED, Passed
from pkvframe.bestand.job import ONE_AT_A_TIME
from pkvframe.bestand.sums import Sums, cents
from pkvframe.bestand.whole_persons import Scattered
from pkvframe.grundlagen.numeric import Ints
from pkvframe.vertrag.arrays import among
from pkvframe.vertrag.balances import in_all


class Result(NamedTuple):
    """A part's lines and findings, what it says about each file, and its signs of terms that were not stated.

    `with_cause` opening rows have a cause of leaving, and `strangers` have left and were never there.
    """

    sums: Sums
    ungeklaert: pl.DataFrame
    passed: Passed
    files: list[Read]
    with_cause: int
    strangers: int
    rises: list[pl.DataFrame]
    yields: Counter[float]


@attrs.frozen(eq=False)
class Closing:
    """Closes the books on pairs of batches."""

    pipelines: tuple[Pipeline, Pipeline]
    period: Period
    by_tarif: bool

    def run(self, pair: Pair) -> Result:
        """Return the result for a pair. Raises `Scattered` if a cap needs whole persons, and it has none."""
        both = Both(pair, self.pipelines)
        with ONE_AT_A_TIME:
            if not pair.whole and self.period.schedule.caps_persons(both.opening()):
                raise Scattered
            return self._explained(both)

    def _explained(self, both: Both) -> Result:
        schedule, partner = self.period.schedule, np.where(both.with_partners(both.gone), -1, both.partner)
        course = Course(self.period, partner, both.person, both.sieve)
        opening, closing = (
            both.sieve.each(own, course.found.write) for own in (both.opening(), both.closing())
        )
        paying, premiums = both.stated_premiums()
        course.found.put(paying, {"monatsbeitrag": premiums})
        course.follow(opening)

        good, stated = (
            both.good(whole_persons=schedule.caps_persons(opening)),
            both.stated(self.period.angaben),
        )
        alt, neu = np.flatnonzero(good[: both.height]), both.height + np.flatnonzero(good[both.height :])
        comparison = course.explain(among(opening, good), among(closing, good), (alt, neu), stated)
        verdict = comparison.verdict(neu, course.soll, any_phase=True)

        totals = Totals(course, (alt, neu), by_tarif=self.by_tarif)
        stays, causes = course.origin[neu] != neu, both.causes_of_leaving()
        totals.add_lines(causes, neu[stays & verdict.fits & verdict.changed_phase])
        totals.count("residuum", neu[stays & ~verdict.fits])
        has_yield, ids = schedule.szenario.kapitalrendite is not None, both.ids()
        return Result(
            sums=totals.sums,
            ungeklaert=listed(course, neu, verdict, ids),
            passed=_let_pass(course, comparison, neu, verdict, ids),
            files=both.as_read(),
            with_cause=int(np.count_nonzero(causes != UNKNOWN)),
            strangers=int(np.count_nonzero(both.gone & (both.partner < 0))),
            rises=[] if schedule.terms.limitierung else [unstated.rises(course, neu, verdict)],
            yields=Counter() if has_yield else unstated.yields(course, opening, neu, verdict, stated),
        )


def _let_pass(course: Course, comparison: Comparison, rows: Ints, verdict: Verdict, ids: pl.Series) -> Passed:
    """Return the contracts that differ and are not listed, by their causes."""
    causes = dict(verdict.doubts)
    if comparison.toleranz:
        exact = attrs.evolve(comparison, toleranz=0.0).verdict(rows, course.soll, any_phase=True)
        causes[TOLERATED] = verdict.fits & ~exact.fits
    names, passed = sorted(causes), Passed()
    kinds = np.sum(
        [np.zeros_like(rows), *(causes[name] << place for place, name in enumerate(names))], axis=0
    )
    in_residuum = (course.origin[rows] != rows) & ~verdict.changed_phase
    for kind in np.unique(kinds[kinds > 0]).tolist():
        own = rows[kinds == kind]
        gaps = {
            name: course.found.amount(name, own) - course.soll.amount(name, own)
            for name in course.period.shown
        }
        key = tuple(name for place, name in enumerate(names) if kind >> place & 1)
        passed.add(key, cents(in_all(gaps) * in_residuum[kinds == kind]), ids.gather(own))
    return passed
