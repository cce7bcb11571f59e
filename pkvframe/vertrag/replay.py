"""Contracts taken back to their `beginn`, and led through the versions since."""

from __future__ import annotations

from datetime import date
from typing import Any

import attrs
import numpy as np

from pkvframe.errors import require
from pkvframe.grundlagen.alter import JAHR, MONAT, UNBEKANNT, tagnummer
from pkvframe.grundlagen.numeric import Alter, anywhere, choose
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk, version_days
from pkvframe.vertrag.anfang import entered
from pkvframe.vertrag.arrays import join, rows_where, split
from pkvframe.vertrag.beitragsanpassung import Beitragsanpassung, adjusted
from pkvframe.vertrag.deckung import aged
from pkvframe.vertrag.stand import AKTIV, Stand, calendar_of


def can_be_replayed(stand: Stand) -> bool:
    """Say whether a position shows nothing that the versions of its tariff would not have brought about."""
    return stand.phase.zustand == AKTIV and not stand.quote and not stand.geplant


def first_day(stand: Stand) -> Any:
    """Return the number of a contract's `beginn`, or else of the day on which it reached its entry age.

    Most of those with the adult tariff's first entry age came as children, and so are taken to have been there before.
    """
    kalender, tarif, x = calendar_of(stand), stand.tarif, stand.eintrittsalter
    earlier = MONAT * np.equal(x, tarif.beginnalter) if tarif.altersgruppen else 0
    return choose(kalender.beginn == UNBEKANNT, kalender.erreicht(x) - earlier, kalender.beginn)


def at_entry(stand: Stand, beginn: Alter, werk: Tarifwerk | None) -> list[Stand]:
    """Return contracts as new business on the numbered days `beginn`, in the versions then valid.

    The rows of an array share one day. So each stands on the last day before its own on which anything could be due.
    """
    stand = stand.evolve(kalender=attrs.evolve(calendar_of(stand), beginn=beginn))
    days = {date(year, 1, 1) for year in range(np.min(beginn) // JAHR, np.max(beginn) // JAHR + 1)}
    if werk is not None:
        version_at_entry(stand, beginn, werk)
        days |= {tarif.gueltig_ab for tarif in werk if tarif.gueltig_ab}
    stops = sorted(days)
    last_stop = np.searchsorted([tagnummer(tag) for tag in stops], beginn, side="right") - 1
    found = []
    for place in np.unique(last_stop).tolist():
        for part in rows_where(stand, last_stop == place):
            found += _entered(part, _valid_on(stops[place], stand.tarif, werk), stops[place])
    return found


def at_todays_premium(stand: Stand, werk: Tarifwerk | None) -> list[Stand]:
    """Return contracts at the premium that the driver would reach from their `beginn`, with no accounts or riders.

    Between two versions only the age changes it, so this goes from version to version, and not year by year.
    """
    kalender, beginn = calendar_of(stand), first_day(stand)
    stand, entry = (
        stand.evolve(kalender=attrs.evolve(kalender, beginn=beginn)),
        version_at_entry(stand, beginn, werk),
    )
    running: list[Stand] = []
    for place, tag in list(enumerate(_version_days(stand, werk)))[np.min(entry) :]:
        tarif = _valid_on(tag, stand.tarif, werk)
        running = [adjusted(_aged_on(own, tagnummer(tag)), Beitragsanpassung(tarif=tarif)) for own in running]
        running += [
            own for part in rows_where(stand, entry == place) for own in _entered(part, tarif, kalender.tag)
        ]
        running = join([own.evolve(bausteine=(), buchungen={}) for own in running])
    return [_aged_on(own, tagnummer(kalender.tag)) for own in running]


def version_at_entry(stand: Stand, beginn: Alter, werk: Tarifwerk | None) -> Any:
    """Return which version of its tariff, from 0, was valid on a numbered day. Refuses a day before the first."""
    days = _version_days(stand, werk)
    message = "the Tarifwerk has {} only from {}, which is after the beginn"
    require(beginn >= tagnummer(days[0]), message, stand.tarif.name, str(days[0]))
    return np.searchsorted([tagnummer(tag) for tag in days], beginn, side="right") - 1


def _version_days(stand: Stand, werk: Tarifwerk | None) -> list[date]:
    days = () if werk is None else version_days(werk, stand.tarif)
    return sorted({tag for tag in days if tag <= calendar_of(stand).tag}) or [date.min]


def _valid_on(tag: date, latest: Tarif, werk: Tarifwerk | None) -> Tarif:
    if werk is None or (latest.gueltig_ab or date.min) <= tag:
        return latest
    return werk.find(latest.name, latest.geschlecht, tag)


def _aged_on(stand: Stand, day: Alter) -> Stand:
    alter = calendar_of(stand).alter_am(day)
    return aged(stand, np.maximum(alter, stand.alter)) if anywhere(alter > stand.alter) else stand


def _entered(like: Stand, tarif: Tarif, tag: date) -> list[Stand]:
    kalender, x = calendar_of(like), like.eintrittsalter
    if tarif.altersgruppen:
        # The entry age of someone who came as a child is the first of the adult tariff.
        x = choose(x == tarif.beginnalter, np.minimum(x, kalender.alter_am(kalender.beginn)), x)
    empty = Stand(
        tarif=tarif,
        eintrittsalter=x,
        alter=x,
        tagegeld=like.tagegeld,
        anfangsrueckstellung=like.anfangsrueckstellung,
        merkmale=like.merkmale,
        zeilen=like.zeilen,
        kalender=kalender.at(tag, kalender.beginn // MONAT),
    )
    found = []
    for _, alike in split(empty, x >= tarif.beginnalter):
        for brings, part in split(entered(alike), np.greater(alike.anfangsrueckstellung, 0)):
            if brings:
                part = part.evolve(zillmerbetrag=0.0).credited(part.anfangsrueckstellung)
            # A stated entry age wins over the dates, and may lie below the age on that day.
            found.append(_aged_on(part, calendar_of(part).beginn).evolve(buchungen={}))
    return found
