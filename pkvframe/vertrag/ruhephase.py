"""A phase in which the reserve is carried forward and credited at the end."""

from __future__ import annotations

from typing import Any, ClassVar

import attrs
import numpy as np

from pkvframe.grundlagen.alter import UNBEKANNT, tagnummer
from pkvframe.grundlagen.numeric import Betrag, anywhere, choose, find_root, plain
from pkvframe.tarif.tarif import carry
from pkvframe.vertrag.deckung import booked, parked
from pkvframe.vertrag.nachlass import nachlassrueckstellung, with_rebate_reserve
from pkvframe.vertrag.stand import Phase, Stand
from pkvframe.vertrag.umstellung import Umstellung


@attrs.frozen(kw_only=True, eq=False)
class Ruhephase(Phase):
    """A phase without saving: the reserve is carried by the yearly balance, and credited at the end."""

    versichert: ClassVar[bool] = False
    rueckstellung: Betrag

    def rueckstellungen(self, stand: Stand) -> tuple[Betrag, Betrag]:
        left = self.rueckstellung - _months(stand)[1] * self.entnahme(stand)
        return self.rueckstellung, carry(stand.tarif, stand.position, left)

    def nettopraemie(self, stand: Stand) -> Betrag:
        return self.risikopraemie(stand) - 12 * self.entnahme(stand)

    def next_year(self, stand: Stand) -> Stand:
        phase = attrs.evolve(self, rueckstellung=stand.rueckstellungen[1])
        return stand.evolve(alter=stand.alter + 1, phase=phase)

    def change(self, stand: Stand, umstellung: Umstellung) -> Stand:
        """Keep the reserve. A floor or a Limitierung acts on the premium with which the cover will resume."""
        neu = _holding(stand.evolve(tarif=umstellung.tarif), umstellung.anrechenbar(self.rueckstellung))
        if anywhere(young := stand.alter < stand.tarif.beginnalter):
            neu = neu.as_new_business(where=young)
            if np.all(young):
                return neu
        if umstellung.limitierung or (umstellung.art == "tarifwechsel" and umstellung.untergrenze):
            return _with_limits(stand, neu, umstellung)
        return neu

    def finish(self, stand: Stand) -> Stand:
        drawn = _months(stand)[0] * self.entnahme(stand) if stand.zeitraum else 0.0
        aktiv = booked(stand.aktiv, entnahme=drawn).credited(self.rueckstellung - drawn)
        if anywhere(young := stand.alter < stand.tarif.beginnalter):
            aktiv = aktiv.as_new_business(where=young)
        return with_rebate_reserve(aktiv, nachlassrueckstellung(stand))


def _months(stand: Stand) -> tuple[Any, Any]:
    """Return the phase's months in this year of age: those complete, and all."""
    if stand.kalender is None:
        return 0, 12
    return stand.kalender.monate(stand.alter, tagnummer(stand.zeitraum.von) if stand.zeitraum else UNBEKANNT)


def _holding(stand: Stand, rueckstellung: Betrag) -> Stand:
    assert isinstance(stand.phase, Ruhephase)
    return stand.evolve(phase=attrs.evolve(stand.phase, rueckstellung=rueckstellung))


def _at_its_end(stand: Stand) -> Stand:
    """Return the position when the phase ends. Without an end, that is now."""
    ende = stand.alter if stand.phase.ende is None else stand.phase.ende
    while anywhere(running := stand.alter < ende):
        now, later = stand.rueckstellungen
        stand = _holding(stand, choose(running, later, now)).evolve(alter=stand.alter + running)
    return stand


def _with_limits(bisher: Stand, neu: Stand, umstellung: Umstellung) -> Stand:
    """Return the position with the reserve that will give the limited premium when the phase ends."""
    end = _at_its_end(neu)
    before, free = (stand.phase.finish(stand) for stand in (_at_its_end(bisher), end))
    # The same change, made to ordinary cover on that day, with the reserve that will be there by then.
    same = attrs.evolve(umstellung, anteil=0.0, einzahlung=end.rueckstellung, einmalkosten=0.0)
    wanted = same.apply(before).tarifbeitrag
    binds = (wanted != free.tarifbeitrag) & (free.eintrittsalter < free.alter)
    if not anywhere(binds):
        return neu.book(limitierungskosten=0.0) if umstellung.limitierung else neu
    needed = choose(binds, free.rueckstellung_bei(wanted), end.rueckstellung)
    start = neu.rueckstellung
    held = find_root(lambda now: needed - _at_its_end(_holding(neu, now)).rueckstellung, start, -1.0)
    added = plain(held - neu.rueckstellung)
    return parked(booked(_holding(neu, held), limitierungskosten=np.maximum(added, 0)), np.maximum(-added, 0))
