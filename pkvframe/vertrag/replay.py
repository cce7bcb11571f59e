"""Contracts taken back to their `beginn`, so that the driver can lead them through the versions since."""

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
from pkvframe.vertrag.arrays import rows_where, split
from pkvframe.vertrag.deckung import aged
from pkvframe.vertrag.stand import AKTIV, Stand, calendar_of


def can_be_replayed(stand: Stand) -> bool:
    """Say whether a position shows nothing that the versions of its tariff would not have brought about."""
    return stand.phase.zustand == AKTIV and not stand.quote and not stand.geplant


def first_day(stand: Stand) -> Any:
    """Return the number of a contract's `beginn`, or else of the day on which it reached its entry age."""
    kalender = calendar_of(stand)
    return choose(kalender.beginn == UNBEKANNT, kalender.erreicht(stand.eintrittsalter), kalender.beginn)


def at_entry(stand: Stand, beginn: Alter, werk: Tarifwerk | None) -> list[Stand]:
    """Return contracts as new business on the numbered days `beginn`, in the versions then valid.

    The rows of an array share one day. So each stands on the last day before its own on which anything could be due.
    """
    stand = stand.evolve(kalender=attrs.evolve(calendar_of(stand), beginn=beginn))
    days = {date(year, 1, 1) for year in range(np.min(beginn) // JAHR, np.max(beginn) // JAHR + 1)}
    if werk is not None:
        since = min(version_days(werk, stand.tarif), default=date.min)
        message = "the Tarifwerk has {} only from {}, which is after the beginn"
        require(beginn >= tagnummer(since), message, stand.tarif.name, str(since))
        days |= {tarif.gueltig_ab for tarif in werk if tarif.gueltig_ab}
    stops = sorted(days)
    last_stop = np.searchsorted([tagnummer(tag) for tag in stops], beginn, side="right") - 1
    found = []
    for place in np.unique(last_stop).tolist():
        tag, tarif = stops[place], stand.tarif
        if werk is not None and (tarif.gueltig_ab or date.min) > tag:
            tarif = werk.find(tarif.name, tarif.geschlecht, tag)
        for part in rows_where(stand, last_stop == place):
            found += _entered(part, tarif, tag)
    return found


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
            alter = calendar_of(part).alter_am(calendar_of(part).beginn)
            part = aged(part, np.maximum(alter, part.alter)) if anywhere(alter > part.alter) else part
            found.append(part.evolve(buchungen={}))
    return found
