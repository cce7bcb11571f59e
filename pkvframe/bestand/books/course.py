"""The course that each contract has taken: as the driver expects it, or with the change or entry that explains it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from itertools import product
from typing import Any

import attrs
import numpy as np

from pkvframe.bestand.books.changes import Change, Kind, Trial, Way, changes_in, with_bystanders
from pkvframe.bestand.books.comparison import Comparison
from pkvframe.bestand.books.figures import Codes, Figures
from pkvframe.bestand.books.leeway import Changes, Known
from pkvframe.bestand.books.lines import FACT, Lines, Posting, by_row
from pkvframe.grundlagen.alter import UNBEKANNT, tagnummer
from pkvframe.grundlagen.numeric import Ints, choose
from pkvframe.vertrag.arrays import Sieve, among, join, rows_where
from pkvframe.vertrag.balances import NACHLASS
from pkvframe.vertrag.driver import Driver
from pkvframe.vertrag.kalender import EIN_TAG, months_before
from pkvframe.vertrag.replay import at_entry
from pkvframe.vertrag.schedule import Schedule
from pkvframe.vertrag.stand import Stand, calendar_of


@attrs.frozen(eq=False)
class Period:
    """The `schedule` from the end of its day `ab` to the end of `bis`, and what a movement shows and tolerates."""

    schedule: Schedule
    bis: date
    shown: Sequence[str]
    angaben: Sequence[str]
    toleranz: float

    def firsts(self) -> list[date]:
        """Return the days on which a change is tried: the first of each month, or of a short period its last day."""
        months = range(months_before(self.schedule.ab) + 1, months_before(self.bis) + 1)
        return [date(month // 12, month % 12 + 1, 1) for month in months] or [self.bis]


class Course:
    """Takes opening positions through a period, and finds what is expected of each closing one.

    Rows are numbered through both portfolios. `partner` is the row of the same id in the other, or −1.
    """

    def __init__(self, period: Period, partner: Ints, person: Ints, sieve: Sieve) -> None:
        self.period, self.partner, self.person, self.sieve = period, partner, person, sieve
        self.height = len(partner)
        # The rows as they stand, and as expected. An opening row's expectation knows of no change.
        self.found = Figures(self.height, period.shown, Codes())
        self.soll = self.found.empty()
        self.postings: list[Posting] = []
        self.changes: list[Change] = []
        # Why no expectation could be found for a closing row.
        self.refusals: dict[int, str] = {}
        self.origin = np.arange(self.height)

    def mask(self, rows: Any) -> Any:
        """Return a mask of some rows."""
        marked = np.zeros(self.height, dtype=bool)
        marked[rows] = True
        return marked

    def fact(self, line: str, balance: str = FACT) -> Any:
        """Return each row's total on a line."""
        return by_row(self.postings, line, balance, self.height)

    def driven(self, staende: Iterable[Stand], schedule: Schedule | None = None) -> Figures:
        """Return the figures at the period's end, with nothing booked. Rows that fail have none."""
        driver = Driver(schedule or self.period.schedule, staende, person=self.person, sieve=Sieve())
        return self._at_the_end(driver, self.found.empty())

    def _at_the_end(self, driver: Driver, figures: Figures) -> Figures:
        assert driver.sieve
        running = driver.sieve.each(driver.run(self.period.bis), figures.write)
        driver.sieve.each(driver.ended, figures.write)
        if isinstance(driver.ledger, Lines):
            driver.ledger.close(running)
        return figures

    def _opened(self, opening: Sequence[Stand], sieve: Sieve) -> tuple[Driver, Lines]:
        lines = Lines(self.period.schedule, self.period.shown, sieve)
        lines.open(opening)
        return Driver(self.period.schedule, opening, ledger=lines, person=self.person, sieve=sieve), lines

    def follow(self, opening: Sequence[Stand]) -> None:
        """Take the opening positions to the end with no change."""
        driver, lines = self._opened(opening, self.sieve)
        self._at_the_end(driver, self.soll)
        self.postings = lines.postings

    def explain(
        self,
        opening: Sequence[Stand],
        closing: Sequence[Stand],
        rows: tuple[Ints, Ints],
        stated: Mapping[str, Any],
    ) -> Comparison:
        """Find what is expected of the closing `rows`, and return how they compare."""
        (alt, neu), partner, period = rows, self.partner, self.period
        self._join_renumbered(alt[partner[alt] < 0], neu[partner[neu] < 0])
        running = alt[self.soll["beendet"][alt] == 0]
        due = neu[(partner[neu] < 0) | (self.soll["beendet"][partner[neu]] == 0)]
        changes = changes_in(self.found, self.soll, partner, self.person, (running, due))
        if (shares_caps := period.schedule.caps_persons(opening)) and changes:
            changes = with_bystanders(changes, partner, self.person, due)
        kept = neu[partner[neu] >= 0]
        # A row in another tariff that shares nothing with its last one is new business.
        kept = kept[(self.found["tarif"][kept] == self.soll["tarif"][partner[kept]]) | ~np.isin(kept, due)]
        self.origin[kept] = partner[kept]
        self.soll.copy(kept, self.soll, partner[kept])
        for change in changes:
            self.origin[list(change.neu)] = change.alt[0]
        known = Known(
            found=self.found,
            origin=self.origin,
            stated=stated,
            angaben=period.angaben,
            unsettled=self._unsettled(rows) if shares_caps else self.mask([]),
            has_yield=bool(period.schedule.szenario.kapitalrendite),
            dated=period.schedule.tarife is not None,
            new_bases=self.fact("new bases") > 0,
            changes=Changes(self.fact("swing"), self.fact("limited")),
            later=Changes(self.fact("later swing"), self.fact("later limited")),
            spent=self.fact("verwendung", NACHLASS),
        )
        comparison = Comparison(known, period.toleranz)
        if changes:
            self._date_changes(changes, opening, comparison, shares_caps=shares_caps)
        self._date_entries(among(closing, self.mask(neu[self.origin[neu] == neu])), comparison)
        if shares_caps:
            known.unsettled[np.isin(self.person, self.person[neu[np.isnan(self.soll["alter"][neu])]])] = True
        return comparison

    def _join_renumbered(self, left: Ints, come: Ints) -> None:
        """Make partners of a person's contracts that differ in their id, but not in their tariff."""
        tariffs = len(self.found.codes.words)
        old, new = (
            tariffs * self.person[own] + side["tarif"][own]
            for side, own in ((self.soll, left), (self.found, come))
        )
        _, before, after = np.intersect1d(old, new, return_indices=True)
        self.partner[left[before]], self.partner[come[after]] = come[after], left[before]

    def _unsettled(self, rows: tuple[Ints, Ints]) -> Any:
        """Return the rows of persons who keep a contract, while another begins, ends or enters a phase."""
        alt, neu = rows
        stays = neu[self.origin[neu] != neu]
        left = alt[
            (self.soll["beendet"][alt] == 0)
            & ~np.isin(self.person[alt], self.person[neu[self.partner[neu] < 0]])
        ]
        resting = stays[(self.found["zustand"][stays] != 0) & (self.soll["zustand"][self.origin[stays]] == 0)]
        others = np.concatenate([left[self.partner[left] < 0], neu[self.origin[neu] == neu], resting])
        return np.isin(self.person, np.intersect1d(self.person[others], self.person[stays]))

    # Changes

    def _date_changes(
        self, changes: list[Change], opening: Sequence[Stand], comparison: Comparison, *, shares_caps: bool
    ) -> None:
        """Let each case take the first trial that explains it, or else the nearest.

        Unless that is a Tarifwechsel, it counts only if it explains the rows that changed.
        """
        trials: list[list[Posting]] = []
        refused: dict[Change, str] = {}
        waiting, nearest, fits = list(changes), self.found.empty(), self.mask([])
        # By case.
        least, best = np.full(self.height, np.inf), np.full(self.height, -1)
        for postings, figures in self._trials(waiting, opening, refused):
            rows, case = np.array([(row, change.case) for change in waiting for row in change.neu]).T
            verdict = comparison.verdict(rows, figures)
            distance = np.bincount(case, verdict.distance)[case]
            better = distance < least[case]
            least[case[better]], best[case[better]] = distance[better], len(trials)
            nearest.copy(rows[better], figures, rows[better])
            fits[rows[better]] = verdict.fits[better]
            trials.append(postings)
            waiting[:] = [change for change in waiting if least[change.case]]
        taken = {
            change.case: int(best[change.case])
            for change in changes
            if best[change.case] >= 0
            and (change.kind.ziele or (change.kind != Kind() and fits[list(change.neu)].all()))
        }
        self._take([change for change in changes if change.case in taken], taken, trials, nearest)
        for change in changes:
            if shares_caps and change.kind.tagegeld and not fits[change.neu[0]]:
                # A daily amount that is wrong has taken a wrong share of the cap.
                comparison.known.unsettled[self.person == self.person[change.neu[0]]] = True
            if change.kind.ziele and change.case not in taken:
                self.origin[list(change.neu)] = change.neu
                self.refusals |= dict.fromkeys(change.neu, refused.get(change, "it could not be calculated"))

    def _trials(
        self, waiting: Sequence[Change], opening: Sequence[Stand], refused: dict[Change, str]
    ) -> Iterator[tuple[list[Posting], Figures]]:
        """Yield the postings and the closing figures for each day and way, as long as changes are `waiting`."""
        schedule, sieve = self.period.schedule, Sieve()
        ways = list(map(Way._make, product((True, False), sorted({0.0, schedule.terms.einmalkosten}))))
        for way in ways:
            before, so_far = self._opened(among(opening, self._rows_of(waiting)), sieve)
            for tag in self.period.firsts():
                if not waiting:
                    return
                before.staende = among(before.staende, self._rows_of(waiting))
                staende, lines = before.run(tag), Lines(schedule, self.period.shown, sieve, so_far.postings)
                trial = Trial(tag, way, self.found.codes.tarife, schedule.tarife, lines, refused)
                after = Driver(
                    schedule,
                    join(trial.made(waiting, staende)),
                    ledger=lines,
                    person=self.person,
                    sieve=sieve,
                )
                after.run(tag)
                figures = self._at_the_end(after, self.found.empty())
                yield lines.postings, figures

    def _rows_of(self, changes: Iterable[Change]) -> Any:
        return self.mask([row for change in changes for row in (*change.alt, *change.neu)])

    def _take(
        self,
        changes: list[Change],
        taken: Mapping[int, int],
        trials: Sequence[list[Posting]],
        figures: Figures,
    ) -> None:
        """Put the trials that were `taken` in the place of the course without a change."""
        self.changes, replaced = changes, self._rows_of(changes)
        self.postings = [posting.of(~replaced) for posting in self.postings]
        for number in sorted(set(taken.values())):
            rows = self._rows_of(change for change in changes if taken[change.case] == number)
            self.postings += [posting.of(rows) for posting in trials[number]]
        closing = [row for change in changes for row in change.neu]
        self.soll.copy(closing, figures, closing)

    # Entries

    def _date_entries(self, entrants: Sequence[Stand], comparison: Comparison) -> None:
        """Replay entrants from their `beginn`, or from the first day of the period that explains them."""
        first = self.period.schedule.ab + EIN_TAG
        waiting = self.mask(np.concatenate([np.arange(0), *(np.ravel(stand.zeilen) for stand in entrants)]))
        waiting[list(self.refusals)] = False
        for tag in dict.fromkeys([first, *self.period.firsts()]):
            sieve, staende = Sieve(), among(entrants, waiting)
            if not staende:
                return
            figures = self.driven(sieve.each(staende, partial(self._entering, tag)))
            self.refusals |= {
                row: cause for row, cause in sieve.causes.items() if comparison.known.stated["beginn"][row]
            }
            rows = np.flatnonzero(waiting & ~np.isnan(figures["alter"]))
            fits = comparison.verdict(rows, figures).fits
            taken = rows[fits | np.isnan(self.soll["alter"][rows])]
            self.soll.copy(taken, figures, taken)
            waiting[rows[fits]] = False
            waiting &= ~comparison.known.stated["beginn"]

    def _entering(self, tag: date, stand: Stand) -> list[Stand]:
        """Return those as new business who can have begun within the period: on their `beginn`, or else on a day."""
        kalender, schedule = calendar_of(stand), self.period.schedule
        known = kalender.beginn != UNBEKANNT
        young_enough = kalender.alter_am(tagnummer(tag)) <= stand.eintrittsalter
        possible = np.where(known, kalender.beginn > tagnummer(schedule.ab), young_enough)
        found = []
        for part in rows_where(stand, possible):
            stated = calendar_of(part).beginn
            found += at_entry(part, choose(stated == UNBEKANNT, tagnummer(tag), stated), schedule.tarife)
        return found
