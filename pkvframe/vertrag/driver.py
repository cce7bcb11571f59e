"""The one step that moves a `Stand` on through time, for one contract or an array of them.

On one day the order is: the new age with any Grenzalter step, the end of a phase, new tariff versions, the
stated events, and last what the accounts pay from 80. A month's surcharge is paid when the month is complete,
and the accounts grow when the year of age is.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np

from pkvframe.errors import PkvError, located
from pkvframe.grundlagen.numeric import anywhere
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.tarif.variante import Variante
from pkvframe.vertrag import fiktiv
from pkvframe.vertrag.alterskonten import paid_in, year_closed
from pkvframe.vertrag.arrays import each, join, split
from pkvframe.vertrag.beitragsanpassung import Beitragsanpassung
from pkvframe.vertrag.ereignisse import Ereignis
from pkvframe.vertrag.kalender import EIN_TAG, months_before, tag_von, tagnummer, years_later
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.nachlass import lower_premium
from pkvframe.vertrag.schedule import Umfeld, happened
from pkvframe.vertrag.stand import AKTIV, Angaben, Protokoll, Stand, Zeitraum, calendar_of
from pkvframe.vertrag.szenario import Szenario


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
    if np.ndim(stand.alter) and stand.zeilen is None:
        stand = stand.evolve(zeilen=np.arange(np.size(stand.alter)))
    szenario = Szenario(kapitalrendite=kapitalrendite, limitierung=limitierung)
    umfeld = Umfeld(tarife=tarife, szenario=szenario, ab=kalender.tag, limitierung=limitierung)
    return to_evening([cleared(stand).evolve(kalender=kalender)], tag, umfeld)


def cleared(stand: Stand) -> Stand:
    """Return a position that has been written down, and so starts with nothing booked or noted."""
    return stand.evolve(buchungen={}, protokoll=Protokoll(offen=stand.protokoll.offen))


def to_evening(staende: Sequence[Stand], tag: date, umfeld: Umfeld) -> list[Stand]:
    """Return positions of one day at the end of a later one, or of the same."""
    monat = months_before(tag + EIN_TAG)
    return each(to_morning(staende, tag, umfeld), lambda stand: _pass(settled(stand), tag, monat, umfeld))


def to_morning(staende: Sequence[Stand], tag: date, umfeld: Umfeld) -> list[Stand]:
    """Return positions of one day on a later one, ready for that day's stated events."""
    ended = [stand for stand in staende if stand.beendet]
    running = [stand for stand in staende if not stand.beendet]
    while running and calendar_of(running[0]).tag < tag:
        stop = min(tag, *(next_stop(stand, umfeld) for stand in running))
        moved = each(running, lambda stand: _reach(settled(stand), stop, umfeld))  # noqa: B023
        ended += [stand for stand in moved if stand.beendet]
        running = [stand for stand in moved if not stand.beendet]
        if running and running[0].zeilen is not None:
            running = join(running)
    return running + ended


def next_stop(stand: Stand, umfeld: Umfeld) -> date:
    """Return the next day on which something is due that is no birthday: 1 January at the latest."""
    today = calendar_of(stand).tag
    days = [date(today.year + 1, 1, 1), *umfeld.version_days(stand)]
    days += [step.datum for step in stand.geplant if step.datum]
    if stand.zeitraum and stand.zeitraum.ende:
        days.append(stand.zeitraum.ende)
    return min(day for day in days if day > today)


def settled(stand: Stand) -> Stand:
    """Return a position after the last thing of a day on which it changed: from 80 the accounts lower the premium."""
    if not stand.protokoll.offen:
        return stand
    stand = stand.evolve(protokoll=stand.protokoll._replace(offen=False, unangepasst=None))
    return lower_premium(stand) if stand.phase.versichert and not stand.beendet else stand


def _reach(stand: Stand, tag: date, umfeld: Umfeld) -> Iterable[Stand]:
    """Pass the time until a day, in which only birthdays fall, and do what is due on it."""
    monat = months_before(tag)
    for waiting in _pass(stand, tag - EIN_TAG, monat, umfeld):
        if waiting.beendet:
            yield waiting
            continue
        for older in each(
            [waiting], lambda one: _birthdays(one.evolve(kalender=calendar_of(one).at(tag, monat)), umfeld)
        ):
            yield from [older] if older.beendet else each([older], lambda one: [_due_today(one, umfeld)])


def _pass(stand: Stand, tag: date, monat: int, umfeld: Umfeld) -> list[Stand]:
    """Return positions at the end of a day of the same calendar year, with `monat` months complete."""
    kalender = calendar_of(stand)
    if stand.beendet or (tag <= kalender.tag and not anywhere(kalender.monat < monat)):
        return [stand]
    ende = kalender.jahresende(stand.alter)
    until = (
        np.clip(ende, kalender.monat, monat)
        if isinstance(ende, np.ndarray)
        else max(kalender.monat, min(ende, monat))
    )
    stand = paid_in(stand, until - kalender.monat)
    if anywhere(closing := (kalender.monat < ende) & (ende <= monat)):
        stand = year_closed(stand, umfeld.kapitalrendite(tag), closing)

    def rest(older: Stand) -> list[Stand]:
        if older.beendet:
            return [older]
        reached = calendar_of(older)
        paid = paid_in(settled(older), monat - reached.monat)
        return [paid.evolve(kalender=reached.at(tag, monat)) if reached.monat is not monat else paid]

    if not anywhere(until != monat):
        until = monat
    return each(_birthdays(stand.evolve(kalender=kalender.at(tag, until)), umfeld), rest)


def _birthdays(stand: Stand, umfeld: Umfeld) -> list[Stand]:
    """Return the positions with a new age for those who have reached one, and their phases ended if they end at it."""
    kalender = calendar_of(stand)
    older = kalender.erreicht(stand.alter + 1) <= tagnummer(kalender.tag)
    if not anywhere(older):
        return [stand]
    result = []
    for has_birthday, part in split(stand, older):
        if not has_birthday:
            result.append(part)
            continue
        for last, rows in split(part, part.alter >= part.phase.traeger(part).tarif.endalter):
            result += (
                [rows.evolve(beendet=True)] if last else each([rows], lambda one: _a_year_older(one, umfeld))
            )
    return result


def _a_year_older(stand: Stand, umfeld: Umfeld) -> list[Stand]:
    older = stand.phase.next_year(stand)
    basis = stand.fiktiv and fiktiv.a_year_older(stand.fiktiv, calendar_of(stand), stand.alter)
    older = older.evolve(fiktiv=basis, protokoll=stand.protokoll._replace(offen=True))
    result = []
    attaching = (
        older.angaben
        or older.phase.fuer_kinder
        or any(type(own).attach is not Variante.attach for own in stand.tarif.varianten)
    )
    for grown_up, part in split(older, attaching and older.alter == stand.tarif.beginnalter):
        parts = [own for _, own in split(part, grown_up and _runs_on(part))]
        result += each(parts, lambda one: [as_adult(one)]) if grown_up else parts
    return each(each(result, lambda one: _phase_ends(one, umfeld)), lambda one: _steps_by_age(one, umfeld))


def as_adult(stand: Stand) -> Stand:
    """Return a position that has just entered the adult tariff, with what its variants attach."""
    angaben, stand = stand.angaben or Angaben(), stand.evolve(angaben=None)
    return (stand.phase.grown_up(stand) if anywhere(_runs_on(stand)) else stand).with_varianten(angaben)


def _runs_on(stand: Stand) -> Any:
    return stand.phase.ende is None or stand.phase.ende > stand.alter


def _phase_ends(stand: Stand, umfeld: Umfeld) -> list[Stand]:
    if stand.phase.ende is None or (stand.zeitraum and stand.zeitraum.ende):
        return [stand]
    parts = split(stand, stand.phase.ende == stand.alter)
    return [
        ended
        for ends, part in parts
        for ended in (each([part], lambda one: [_finished(one, umfeld)]) if ends else [part])
    ]


def _finished(stand: Stand, umfeld: Umfeld) -> Stand:
    when = f" at age {stand.alter}" * (not np.ndim(stand.alter))
    with located(f"the end of {stand.phase.zustand}{when}"):
        neu = stand.phase.finish(stand)
    umfeld.beobachter(f"Ende {stand.phase.zustand}", [stand], [neu])
    return neu.evolve(zeitraum=None, protokoll=neu.protokoll._replace(offen=True))


def _steps_by_age(stand: Stand, umfeld: Umfeld) -> list[Stand]:
    """Take the interest steps of a contract that has no dates."""
    for planned in stand.geplant:
        if getattr(planned, "datum", None) is None and anywhere(planned.alter == stand.alter):
            return each([umfeld.interest_step(stand, planned)], lambda one: _steps_by_age(one, umfeld))
    return [stand]


def _due_today(stand: Stand, umfeld: Umfeld) -> Stand:
    tag = calendar_of(stand).tag
    if stand.zeitraum and stand.zeitraum.ende == tag:
        stand = _finished(stand, umfeld)
    stand = umfeld.with_new_versions(stand)
    for planned in stand.geplant:
        if getattr(planned, "datum", None) == tag:
            stand = umfeld.interest_step(stand, planned)
    return umfeld.following_claims(stand) if (tag.month, tag.day) == (1, 1) else stand


def apply_event(
    event: Ereignis, staende: Sequence[Stand], umfeld: Umfeld, ende: date | None = None
) -> list[Stand]:
    """Return single contracts of one person after a stated event.

    A phase that it starts runs until `ende`, if given.
    """
    if isinstance(event, Beitragsanpassung):
        return [umfeld.adjusted(stand, event) for stand in staende]
    event = umfeld.at_todays_prices(event, staende[0])
    results = (
        event.apply_together(staende) if len(staende) > 1 or event.gemeinsam else [event.apply(staende[0])]
    )
    finished = []
    for number, neu in enumerate(results):
        _ = neu.monatsbeitrag, neu.rueckstellung  # so that a failure is reported with its event
        bisher = staende[min(number, len(staende) - 1)]
        if (
            number < len(staende)
            and bisher.alter < bisher.tarif.beginnalter
            and neu.alter >= neu.tarif.beginnalter
        ):
            neu = as_adult(neu)
        if neu.phase.zustand != bisher.phase.zustand and number < len(staende):
            neu = neu.evolve(zeitraum=_period(neu, ende))
        finished.append(happened(neu, event.art))
    umfeld.beobachter(event.art, staende, finished)
    return finished


def _period(stand: Stand, ende: date | None) -> Zeitraum | None:
    """Return the dates of a phase that starts today; `None` where its ages say it all."""
    kalender, last = calendar_of(stand), stand.phase.ende
    if stand.phase.zustand == AKTIV or (
        ende is None and kalender.tag == tag_von(kalender.erreicht(stand.alter))
    ):
        return None
    if ende is None and last is not None:
        ende = years_later(kalender.tag, int(last - stand.alter))
    return Zeitraum(von=kalender.tag, ende=ende)
