"""One part of the two portfolios: read, explained and added up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.batch import Pipeline
from pkvframe.bestand.books import unstated
from pkvframe.bestand.books.course import Course, Period
from pkvframe.bestand.books.findings import Comparison, Verdict
from pkvframe.bestand.books.pairs import CAUSE, Pair, partners, persons
from pkvframe.bestand.books.reasons import listed
from pkvframe.bestand.books.totals import Totals
from pkvframe.bestand.columns import ID
from pkvframe.bestand.job import INCOMPLETE, ONE_AT_A_TIME, Work
from pkvframe.bestand.remarks import tally
from pkvframe.bestand.sums import Sums, cents
from pkvframe.bestand.whole_persons import Scattered
from pkvframe.files.cells import folded
from pkvframe.files.polars_columns import as_texts
from pkvframe.grundlagen.alter import UNBEKANNT, tagnummer
from pkvframe.grundlagen.numeric import Ints
from pkvframe.vertrag.arrays import Sieve, among
from pkvframe.vertrag.balances import in_all
from pkvframe.vertrag.deckung import Konten
from pkvframe.vertrag.saved_state import SPALTE
from pkvframe.vertrag.schedule import tarife_of
from pkvframe.vertrag.stand import AKTIV, calendar_of

_CAUSES = {"gestorben": "tod", "verstorben": "tod", "kuendigung": "storno", "kündigung": "storno"}
# It stands beside the names of missing columns.
TOLERATED = "\0tolerated"


class Result(NamedTuple):
    """A part's lines and findings, and for each file the causes of its bad rows, its remarks and its good rows.

    `passed` has the number of contracts that differ and are not listed, and their cents, by the missing columns or
    other causes. `with_cause` opening rows have a cause of leaving, and `strangers` have left and were never there.
    """

    sums: Sums
    ungeklaert: pl.DataFrame
    passed: Sums
    causes: list[dict[int, str]]
    notes: list[Sums]
    good: list[int]
    rises: list[pl.DataFrame]
    yields: Counter[float]
    with_cause: int = 0
    strangers: int = 0


@attrs.frozen(eq=False)
class Closing:
    """Closes the books on pairs of batches."""

    pipelines: tuple[Pipeline, Pipeline]
    period: Period
    by_tarif: bool

    def run(self, pair: Pair) -> Result:
        """Return the result for a pair. Raises `Scattered` if a cap needs whole persons, and it has none."""
        alt, neu = pair.alt.frame, pair.neu.frame
        # A row that has left needs no valuation, and may well lack what that takes.
        left = set(neu[CAUSE].is_not_null().arg_true()) - pair.neu.broken.keys()
        first = self.pipelines[0].read(alt, pair.alt.broken)
        second = self.pipelines[1].read(neu, pair.neu.broken | dict.fromkeys(left, ""))
        partner = partners(alt, neu)
        course, causes = (
            Course(self.period, partner.copy(), persons(alt, neu, partner), Sieve()),
            _causes(pair, partner),
        )
        gone = course.mask([alt.height + row for row in left])
        course.partner[gone | (gone[partner] & (partner >= 0))] = -1
        course.sieve.causes |= first.causes | {
            alt.height + row: cause for row, cause in second.causes.items()
        }
        with ONE_AT_A_TIME:
            result = self._explained(course, first, second, partner, gone, causes, whole=pair.whole)
        for row, cause in course.sieve.causes.items():
            work, own = (first, row) if row < alt.height else (second, row - alt.height)
            work.causes[own] = cause
        first.notes.update(course.sieve.notes)
        works = list(zip(self.pipelines, (first, second), strict=True))
        return result._replace(
            with_cause=int((causes != "unbekannt").sum()),
            strangers=int((gone & (partner < 0)).sum()),
            notes=[tally(work, pipeline.job.measured(work)) for pipeline, work in works],
            good=[int(work.good().sum()) for _, work in works],
            causes=[first.causes, {row: cause for row, cause in second.causes.items() if row not in left}],
        )

    def _explained(
        self, course: Course, first: Work, second: Work, partner: Ints, gone: Any, causes: Any, *, whole: bool
    ) -> Result:
        sieve, height, schedule = course.sieve, first.frame.height, self.period.schedule
        # No balance depends on the fictitious contract.
        opening = sieve.each((stand.evolve(fiktiv=None) for stand in first.staende), course.found.write)
        shifted = (stand.evolve(zeilen=stand.zeilen + height) for stand in second.staende)
        closing = sieve.each(shifted, course.found.write)
        caps_persons = schedule.caps_persons(opening)
        if caps_persons and not whole:
            raise Scattered
        course.follow(opening)
        bad = course.mask(list(sieve.causes)) & ~gone
        if caps_persons:
            others = np.isin(course.person[:height], course.person[:height][bad[:height]]) & ~bad[:height]
            sieve.causes |= dict.fromkeys(np.flatnonzero(others).tolist(), INCOMPLETE)
            bad[:height] |= others
        good = ~(bad | gone | (bad[partner] & (partner >= 0)))
        rows = np.flatnonzero(good[:height]), height + np.flatnonzero(good[height:])
        if (premiums := second.werte.get("monatsbeitrag")) is not None:
            # In a phase, the position's premium is calculated and not the stated one.
            paying = np.flatnonzero(~np.isnan(premiums))
            course.found.put(height + paying, {"monatsbeitrag": premiums[paying]})
        stated = self._stated(first, second)
        comparison = course.explain(among(opening, good), among(closing, good), rows, stated)
        verdict = comparison.verdict(rows[1], course.soll, any_phase=True)
        ungeklaert = listed(
            course, rows[1], verdict, pl.concat([as_texts(own.frame[ID]) for own in (first, second)])
        )
        stays = verdict.fits & (course.origin[rows[1]] != rows[1])
        totals = Totals(course, rows, by_tarif=self.by_tarif)
        totals.add_lines(causes, rows[1][stays & verdict.changed_phase])
        totals.count("residuum", rows[1][~verdict.fits & (course.origin[rows[1]] != rows[1])])
        rises = [] if schedule.terms.limitierung else [unstated.rises(course, rows[1], verdict)]
        has_yield = schedule.szenario.kapitalrendite is not None
        yields = Counter[float]() if has_yield else unstated.yields(course, opening, rows[1], verdict, stated)
        counted = _let_pass(course, comparison, rows[1], verdict)
        return Result(totals.sums, ungeklaert, counted, [], [], [], rises, yields)

    def _stated(self, *works: Work) -> Mapping[str, Any]:
        """Return for each column that has a default which rows state it, and which phases have met a version.

        An empty account is one of 0.
        """

        def of(work: Work) -> dict[str, Any]:
            saved, dated, adjusted = np.zeros((3, work.frame.height), dtype=bool)
            for group, stand in work.read:
                saved[stand.zeilen] = group.form is not None
                dated[stand.zeilen] = calendar_of(stand).beginn != UNBEKANNT
                if stand.phase.zustand != AKTIV and "zustand_ab" in work.werte:
                    newest = tagnummer(max(tarif.gueltig_ab or date.min for tarif in tarife_of(stand)))
                    adjusted[stand.zeilen] = (
                        calendar_of(stand).erreicht(work.werte["zustand_ab"][stand.zeilen]) < newest
                    )
            given = {
                name: ~np.isnan(work.werte.get(name, np.nan))
                for name in ("zillmerbetrag", *self.period.angaben)
            }
            return {
                SPALTE: saved,
                "beginn": dated,
                "adjusted phase": adjusted,
                **{name: filled | saved for name, filled in given.items()},
                **{name: np.full(work.frame.height, name in work.werte) for name in Konten._fields},
            }

        before, after = map(of, works)
        return {name: np.concatenate([before[name], after[name]]) for name in before}


def _causes(pair: Pair, partner: Ints) -> Any:
    """Return each opening row's cause of leaving, as the closing file or else its own gives it."""
    stated, height = pair.alt.frame[CAUSE], pair.alt.frame.height
    later = pl.Series(partner[:height] - height)
    stated = pair.neu.frame[CAUSE].gather(later.set(later < 0, None)).fill_null(stated)
    words = {word: _CAUSES.get(folded(word), folded(word)) for word in stated.drop_nulls().unique()}
    if not words:
        return np.broadcast_to("unbekannt", height)
    return stated.replace_strict(words, default="unbekannt").fill_null("unbekannt").to_numpy()


def _let_pass(course: Course, comparison: Comparison, rows: Ints, verdict: Verdict) -> Sums:
    """Count the contracts that differ and are not listed, by their causes, with their cents in the residuum."""
    causes = dict(verdict.doubts)
    if comparison.toleranz:
        exact = attrs.evolve(comparison, toleranz=0.0).verdict(rows, course.soll, any_phase=True)
        causes[TOLERATED] = verdict.fits & ~exact.fits
    names = sorted(causes)
    kinds = sum(
        (causes[name] << place for place, name in enumerate(names)), np.zeros(len(rows), dtype=np.int64)
    )
    counted: Sums = {}
    for kind in np.unique(kinds[kinds > 0]).tolist():
        own = rows[kinds == kind]
        booked = own[(course.origin[own] != own) & ~verdict.changed_phase[kinds == kind]]
        gaps = {
            name: course.found.amount(name, booked) - course.soll.amount(name, booked)
            for name in course.period.shown
        }
        key = tuple(name for place, name in enumerate(names) if kind >> place & 1)
        counted[key] = [own.size, int(cents(in_all(gaps)).sum())]
    return counted
