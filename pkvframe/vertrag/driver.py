"""The one driver, which takes positions and a schedule to a later day. It is the only loop over time.

On one day the order is: the new age with any Grenzalter step, the end of a phase or a contract, new tariff versions,
the stated entries, and last what the accounts pay from 80. A month's surcharge is paid when the month is complete, and
the accounts grow when the year of age is.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from itertools import count, groupby, takewhile
from typing import Any

import numpy as np

from pkvframe.errors import PkvError, located, note
from pkvframe.grundlagen.alter import tagnummer
from pkvframe.grundlagen.numeric import Floats, Ints, anywhere, plain
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.alterskonten import paid_until, year_closed
from pkvframe.vertrag.anfang import as_adult, attaches, runs_on
from pkvframe.vertrag.arrays import Sieve, each, join, row_count, size, split
from pkvframe.vertrag.beitragsanpassung import Beitragsanpassung, adjusted, own_rise
from pkvframe.vertrag.ereignisse import Ereignis
from pkvframe.vertrag.fiktiv import a_year_older, with_fictitious
from pkvframe.vertrag.kalender import EIN_TAG, months_before, years_later
from pkvframe.vertrag.ledger import ACCRUALS, ANPASSUNGEN, Buchung, Ledger, RowTotals, Ursache
from pkvframe.vertrag.limitierung import Limitierung, Rises, caps_persons
from pkvframe.vertrag.schedule import Due, Entry, Schedule, StatedAdjustment, Terms, calculable, tarife_of
from pkvframe.vertrag.stand import (
    Phase,
    Protokoll,
    Stand,
    at_last_age,
    calendar_of,
    settled,
    with_riders_changed,
)
from pkvframe.vertrag.szenario import Szenario
from pkvframe.vertrag.umstellung import Umstellung

Rule = Callable[[Stand], Stand]
# Changes after which the accounts have nothing new to do.
_QUIET = (*ACCRUALS, "ziele", "stand", "nachlass")


class Driver:
    """Takes `staende` through a schedule, and hands each change to any `ledger`.

    Positions are single contracts or arrays, and know their rows by `zeilen`. `person` numbers the person of each row;
    later rows belong to the last one, and without it each row stands alone. A `sieve` sets aside the rows that fail.
    """

    def __init__(
        self,
        schedule: Schedule,
        staende: Iterable[Stand] = (),
        *,
        ledger: Ledger | None = None,
        person: Ints | None = None,
        sieve: Sieve | None = None,
    ) -> None:
        self.schedule, self.ledger, self.person, self.sieve = schedule, ledger, person, sieve
        # Those that run, with any that a stated entry has ended today; and those that ended before.
        self.staende = [stand.evolve(kalender=calendar_of(stand)) for stand in staende]
        self.ended: list[Stand] = []
        self.tag = date.min
        self._entries = deque(schedule.entries)
        self._new_rows = count(row_count(self.staende))
        self._rises: Rises | None = None

    def run(self, bis: date, *, stop: bool = True) -> list[Stand]:
        """Go to the end of a day, and return the positions that still run."""
        for _ in self.days(bis, stop=stop):
            pass
        self.staende = self._pass(self._running(self.staende), bis, months_before(bis + EIN_TAG))
        return self.staende

    def days(self, bis: date = date.max, *, stop: bool = True) -> Iterator[date]:
        """Yield each day until `bis` with something due, once its changes are made; with `stop`, `bis` too."""
        self.staende = self._running(self.staende)
        while self.staende or self._entries:
            next_days = [self.schedule.next_day(stand) for stand in self.staende]
            next_entry = self._entries[0].tag if self._entries else date.max
            tag = min(next_entry, bis if stop else date.max, *next_days)
            if tag > bis:
                return
            # Rules for a person need all of its contracts on one day. Otherwise each stops only for its own.
            together = tag == bis or bool(self.schedule.entries) or self.schedule.caps_persons(self.staende)
            stopping, waiting = list[Stand](), list[Stand]()
            for stand, day in zip(self.staende, next_days, strict=True):
                stops = day == tag or (together and calendar_of(stand).tag <= tag)
                (stopping if stops else waiting).append(stand)
            self.tag, self.staende = tag, stopping
            self._day(tag, together=together)
            self.staende += waiting
            yield tag
            if tag == bis:
                return
            self.staende = self._running(self.staende)

    def _running(self, staende: list[Stand]) -> list[Stand]:
        self.ended += [stand for stand in staende if stand.beendet]
        return [stand for stand in staende if not stand.beendet]

    def _day(self, tag: date, *, together: bool) -> None:
        """Do all that is due on a day, in its order."""
        schedule, entries, self._rises = self.schedule, [], None
        while self._entries and self._entries[0].tag <= tag:
            entries.append(self._entries.popleft())
        self.staende = self._reach(self.staende, tag)
        self.staende = self._where(self.staende, _ends_today, "phasenende", self._finished)
        while entries and isinstance(first := entries[0], Entry) and first.overnight:
            self._take_entries([first])
            del entries[0]
        sharing = _sharing_a_cap(entries)
        self._take_versions(self._replaced(entries), sharing)
        for kind, group in groupby(entries[len(sharing) :], type):
            take: Any = self._take_adjustments if kind is StatedAdjustment else self._take_entries
            take(list(group))
        if together and tag >= schedule.fiktiv_ab and (werk := schedule.tarife):
            self.staende = with_fictitious(self.staende, self._persons(), werk, schedule.history, self.sieve)
        self.staende = self._settled(self.staende)

    # Changing and booking

    def _book(self, buchung: Buchung) -> list[Stand]:
        """Hand a change to the ledger, and return the positions after it with nothing booked or noted."""
        if self.ledger:
            self.ledger.book(buchung)
        changed, result = buchung.ursache not in _QUIET, []
        for stand in buchung.nachher:
            today = stand.protokoll
            if changed:
                # Only a stated event asks how a contract was before that day's adjustments.
                adjusted = buchung.ursache in ANPASSUNGEN and not self.sieve
                today = Protokoll((), True, (today.unangepasst or buchung.vorher[0]) if adjusted else None)
            if changed or stand.buchungen or today.hinweise:
                stand = stand.evolve(buchungen={}, protokoll=today._replace(hinweise=()))
            result.append(stand)
        return result

    def _change(
        self, stand: Stand, ursache: Ursache, rule: Rule, ereignis: Ereignis | None = None
    ) -> list[Stand]:
        """Return a position's good rows after a rule. They are booked only once it has gone through."""
        result = []
        for alt, neu in each([stand], lambda own: [(own, rule(own))], self.sieve):
            result += [alt] if neu is alt else self._book(Buchung(ursache, [alt], [neu], ereignis))
        return result

    def _where(
        self, staende: list[Stand], due: Callable[[Stand], Any], ursache: Ursache, rule: Rule
    ) -> list[Stand]:
        """Return the positions after a rule has changed the rows that are due."""
        result = []
        for stand in staende:
            for applies, part in split(stand, due(stand)):
                result += self._change(part, ursache, rule) if applies else [part]
        return result

    def _settled(self, staende: list[Stand]) -> list[Stand]:
        """Return the positions after the last thing of a day on which they changed."""
        result = []
        for stand in staende:
            if stand.protokoll.offen:
                result += self._change(stand.evolve(protokoll=Protokoll()), "nachlass", settled)
            else:
                result.append(stand)
        return result

    # Months and birthdays

    def _reach(self, staende: list[Stand], tag: date) -> list[Stand]:
        """Return the positions on the morning of a day, at that day's age."""
        there = [stand for stand in staende if calendar_of(stand).tag == tag]
        behind, monat = [stand for stand in staende if calendar_of(stand).tag < tag], months_before(tag)
        eve = self._pass(behind, tag - EIN_TAG, monat)
        moved = self._birthdays([stand.evolve(kalender=calendar_of(stand).at(tag, monat)) for stand in eve])
        return there + (join(moved) if self.sieve else moved)

    def _pass(self, staende: list[Stand], tag: date, monat: int) -> list[Stand]:
        """Return the positions at the end of a day of the same calendar year, with `monat` months complete."""
        result = []
        for stand in staende:
            if tag <= calendar_of(stand).tag and not anywhere(calendar_of(stand).monat < monat):
                result.append(stand)
                continue
            for older in self._settled(self._birthdays(self._paid(stand, tag, monat, this_age=True))):
                # After a birthday in January, the rest of the months can complete the next year of age too.
                done = calendar_of(older).monat is monat
                result += [older] if done else self._paid(older, tag, monat, this_age=False)
        return result

    def _paid(self, start: Stand, tag: date, monat: int, *, this_age: bool) -> list[Stand]:
        """Return a position with the months before `monat` paid, or only those of `this_age`.

        The accounts grow where that completes a year of age.
        """

        def pay(stand: Stand) -> list[tuple[Stand, Stand, Stand]]:
            kalender = calendar_of(stand)
            ende = kalender.jahresende(stand.alter)
            early = this_age and anywhere(ende < monat)
            paid = paid_until(stand, tag, np.clip(ende, kalender.monat, monat) if early else monat)
            if not anywhere(closing := (kalender.monat < ende) & (ende <= monat)):
                return [(stand, paid, paid)]
            return [(stand, paid, year_closed(paid, self.schedule.kapitalrendite(paid), closing))]

        result = []
        for stand, paid, closed in each([start], pay, self.sieve):
            if self.ledger and paid.konten is not stand.konten:
                self.ledger.book(Buchung("zuschlag", [stand], [paid]))
            if self.ledger and closed is not paid:
                self.ledger.book(Buchung("verzinsung", [paid], [closed]))
            result.append(closed)
        return result

    def _birthdays(self, staende: list[Stand]) -> list[Stand]:
        """Return the positions that run on, with a new age for those who have reached one."""
        result = []
        for stand in staende:
            kalender = calendar_of(stand)
            for older, part in split(stand, kalender.erreicht(stand.alter + 1) <= tagnummer(kalender.tag)):
                result += self._a_year_older(part) if older else [part]
        return result

    def _a_year_older(self, stand: Stand) -> list[Stand]:
        parts = self._where([stand], at_last_age, "ablauf", lambda own: own.evolve(beendet=True))
        parts = [older for part in self._running(parts) for older in self._change(part, "alter", _older)]
        if attaches(stand):
            # Those whose phase runs on grow up in it, so they must come apart from those whose phase ends.
            parts = [own for part in parts for _, own in split(part, _grown_up(part) & runs_on(part))]
            parts = self._where(parts, _grown_up, "alter", as_adult)
        return self._where(parts, _ends_at_this_age, "phasenende", self._finished)

    def _finished(self, stand: Stand) -> Stand:
        when = "" if self.sieve else f" at age {stand.alter}"
        with located(f"the end of {stand.phase.zustand}{when}"):
            return self.schedule.moved(stand, stand.phase.finish(stand)).evolve(zeitraum=None)

    # Adjustments

    def _replaced(self, entries: Sequence[Entry | StatedAdjustment]) -> set[str]:
        """Return the names of the tariffs that have a stated adjustment among today's entries."""
        names = set()
        for entry in entries if self.staende else ():
            if isinstance(entry, StatedAdjustment):
                names.add(entry.anpassung.tarif.name)
                # Its contract may only begin today. Any other failure comes up again in its turn.
                with suppress(PkvError):
                    chosen = entry.chosen([*self.ended, *self.staende])
                    names |= {stand.angepasster_tarif(entry.anpassung.tarif).name for stand in chosen}
        return names

    def _take_versions(self, replaced: set[str], stated: Sequence[StatedAdjustment]) -> None:
        """Adjust the other tariffs of phases, then the contracts' own together with those `stated`.

        All that hangs on them follows.
        """
        schedule, planned = self.schedule, any(stand.geplant for stand in self.staende)
        if not (schedule.has_versions or planned or stated):
            return

        def due(place: int, stand: Stand) -> Due | None:
            tarife = () if stand.beendet else tarife_of(stand)
            return schedule.due(stand, tarife[-place], replaced) if place <= len(tarife) else None

        if planned:
            self.staende = [part for stand in self.staende for part in _by_due_steps(stand)]
        for place in range(max(map(len, map(tarife_of, self.staende)), default=0), 1, -1):
            self._adjust(partial(due, place))
        self._take_adjustments(stated, partial(due, 1))
        staende = self._where(self.staende, lambda stand: not stand.beendet, "ziele", self._retargeted)
        self.staende = each(staende, lambda own: [schedule.fictitious(_without_past_steps(own))], self.sieve)

    def _retargeted(self, stand: Stand) -> Stand:
        """Return the position in its own tariff with today's targets. Only riders can feel that."""
        tarif = self.schedule.with_targets(stand.tarif, self.tag)
        if tarif is stand.tarif:
            return stand
        umstellung = Umstellung(art="beitragsanpassung", tarif=tarif)
        return with_riders_changed(stand, stand.evolve(tarif=tarif), umstellung)

    def _adjust(self, due_for: Callable[[Stand], Due | None]) -> None:
        """Make the adjustments that are due, all together, so that they can share a cap on a person's total."""
        pairs = each(self.staende, lambda stand: [(stand, due_for(stand))], self.sieve)
        erlaubt = None
        if any(due and caps_persons(due.anpassung.limitierung) for _, due in pairs):
            erlaubt = self._shared_caps(pairs)
        self.staende = []
        for stand, due in pairs:
            if due is None:
                self.staende.append(stand)
            else:
                rule = partial(self._adjusted, due, erlaubt)
                self.staende += self._change(stand, due.ursache, rule, due.anpassung)

    def _adjusted(self, due: Due, erlaubt: Floats | None, stand: Stand) -> Stand:
        anpassung, anstiege = due.anpassung, bool(self.ledger and self.ledger.anstiege)
        with located(due.place):
            if type(anpassung).apply is not Beitragsanpassung.apply:
                neu = anpassung.apply(stand)
            else:
                share = None if erlaubt is None else erlaubt[stand.zeilen]
                neu = adjusted(stand, anpassung, ursachen=anstiege, erlaubt=share)
            neu = neu if self.sieve else calculable(neu)
        if due.ursache == "zinsstufe":
            return neu.evolve(geplant=stand.geplant)
        if due.ursache == "version" and due.pfad.niveau != 1:
            neu = neu.noted(
                f"The claims of a stated version of {anpassung.tarif.name} were multiplied by "
                f"{due.pfad.niveau:.4f}, so that it does not undo the scenario's trend."
            )
        own = stand.angepasster_tarif(anpassung.tarif) is stand.tarif
        return neu.evolve(**due.pfad._asdict()) if own else neu

    # Persons

    def _persons(self) -> Ints:
        rows = np.arange(row_count(self.staende))
        return rows if self.person is None else self.person.take(rows, mode="clip")

    def _shared_caps(self, pairs: Sequence[tuple[Stand, Due | None]]) -> Floats:
        """Return the euros by which each row may rise within the cap on its person's total."""
        rises = self._rises = Rises(self._persons(), self._rises)

        def enter(due: Due | None, stand: Stand) -> list[None]:
            rises.paid(stand.zeilen, 0.0 if stand.beendet else stand.monatsbeitrag * stand.menge)
            limitierung = due.anpassung.limitierung if due else None
            if due and limitierung and limitierung.person and type(stand.phase) is Phase:
                with located(due.place):
                    rises.rising(stand.zeilen, stand, own_rise(stand, due.anpassung), limitierung.person)
            return []

        for stand, due in pairs:
            each([stand], partial(enter, due), self.sieve)
        return rises.shared()

    # Stated entries

    def _take_adjustments(
        self, entries: Sequence[StatedAdjustment], first: Callable[[Stand], Due | None] = lambda _: None
    ) -> None:
        """Make stated adjustments that follow one another. Each contract takes any `first`, then its own in order."""
        queues: dict[Any, deque[StatedAdjustment]] = {}
        for entry in entries:
            for stand in entry.chosen([*self.ended, *self.staende]):
                queues.setdefault(stand.zeilen, deque()).append(entry)

        def due(stand: Stand) -> Due | None:
            if not (queues and queues.get(stand.zeilen)):
                return None
            entry = queues[stand.zeilen].popleft()
            with located(entry.place):
                return self.schedule.stated(stand, entry.anpassung, entry.place)

        self._adjust(lambda stand: first(stand) or due(stand))
        while any(queues.values()):
            self._adjust(due)

    def _take_entries(self, entries: Sequence[Entry]) -> None:
        """Let each entry put its new positions in the place of the old ones."""
        for entry in entries:
            old, new = list[Stand](), list[Stand]()
            for buchung in entry.changes([*self.ended, *self.staende], self.schedule):
                numbered = [
                    stand.evolve(zeilen=next(self._new_rows)) if stand.zeilen is None else stand
                    for stand in buchung.nachher
                ]
                old += buchung.vorher
                new += self._book(buchung._replace(nachher=numbered))
            place = min(map(self.staende.index, old), default=len(self.staende))
            others = [stand for stand in self.staende if stand not in old]
            self.staende = [*others[:place], *new, *others[place:]]


def _sharing_a_cap(entries: Sequence[Entry | StatedAdjustment]) -> list[StatedAdjustment]:
    """Return the adjustments that a day's entries begin with, if they share a person's cap with its versions."""
    leading: Any = list(takewhile(lambda entry: isinstance(entry, StatedAdjustment), entries))
    return leading if any(caps_persons(entry.anpassung.limitierung) for entry in leading) else []


def _older(stand: Stand) -> Stand:
    fiktiv = stand.fiktiv and a_year_older(stand.fiktiv, calendar_of(stand), stand.alter)
    return stand.phase.next_year(stand).evolve(fiktiv=fiktiv)


def _grown_up(stand: Stand) -> Any:
    return stand.alter == stand.tarif.beginnalter


def _ends_at_this_age(stand: Stand) -> Any:
    dated = stand.zeitraum and stand.zeitraum.ende
    return stand.phase.ende is not None and not dated and stand.phase.ende == stand.alter


def _ends_today(stand: Stand) -> bool:
    return bool(stand.zeitraum and stand.zeitraum.ende == calendar_of(stand).tag)


def _by_due_steps(stand: Stand) -> list[Stand]:
    """Return the rows for which the same interest steps are due. Those without dates take theirs at an age."""
    parts = [stand]
    for place in range(len(stand.geplant)):
        parts = [rows for part in parts for _, rows in split(part, part.geplant[place].is_due(part))]
    return parts


def _without_past_steps(stand: Stand) -> Stand:
    """Drop the interest steps that were taken or replaced, or have lapsed with their tariff."""
    if not stand.geplant:
        return stand
    return stand.evolve(geplant=tuple(step for step in stand.geplant if not anywhere(step.is_due(stand))))


def at_evening(staende: Sequence[Stand], schedule: Schedule) -> list[Stand]:
    """Return single contracts at the end of their day. Those that have ended stay as they are."""
    driver = Driver(schedule)
    days = [calendar_of(stand).tag for stand in staende]
    return [
        stand if stand.beendet else driver._pass([stand], tag, months_before(tag + EIN_TAG))[0]
        for stand, tag in zip(staende, days, strict=True)
    ]


def step(
    stand: Stand,
    bis: date | int | None = None,
    *,
    tarife: Tarifwerk | None = None,
    kapitalrendite: float | None = None,
    limitierung: Limitierung | None = None,
) -> list[Stand]:
    """Return a position at the end of the day `bis`, or after that many years; by default after one.

    It follows the versions in `tarife`, which needs a position that has a date. The rows of an array may
    part, as when a phase ends for some, so the result is a list; each part's `zeilen` says which rows it holds.
    Contracts that end come back `beendet`, and `buchungen` holds what was booked on the way.
    """
    kalender = calendar_of(stand)
    if not kalender.datiert and (tarife is not None or isinstance(bis, date)):
        raise PkvError("this position has no date, so it moves by whole years and follows no Tarifwerk")
    tag = bis if isinstance(bis, date) else years_later(kalender.tag, 1 if bis is None else bis)
    if tag < kalender.tag:
        raise PkvError(f"a position cannot go back from {kalender.tag} to {tag}")
    terms, szenario = Terms(limitierung), Szenario(kapitalrendite=kapitalrendite)
    schedule = Schedule(tarife, terms, szenario, ab=kalender.tag)
    sieve = Sieve() if np.ndim(stand.alter) else None
    rows = np.arange(size(stand)) if sieve else 0
    start = stand.evolve(zeilen=rows) if stand.zeilen is None else stand
    start = start.evolve(buchungen={}, protokoll=Protokoll())
    ledger = RowTotals(row_count([start]))
    driver = Driver(schedule, [start], ledger=ledger, sieve=sieve)
    parts = [*driver.run(tag), *driver.ended]
    if sieve and sieve.causes:
        raise PkvError(sieve.causes[min(sieve.causes)])
    for text in sieve.notes if sieve else ():
        note(text)
    results = []
    for part in parts:
        booked = {name: plain(euros[part.zeilen] / part.menge) for name, euros in ledger.euros.items()}
        zeilen = part.zeilen if sieve else stand.zeilen
        results.append(part.evolve(buchungen=booked, zeilen=zeilen, protokoll=Protokoll()))
    return results
