"""The fictitious Basistarif contract, whose reserve caps what a leaver takes (§ 14 (1) KVAV)."""

from __future__ import annotations

from datetime import date
from typing import Any

import attrs
import numpy as np

from pkvframe.grundlagen.numeric import Alter, Betrag, anywhere, choose
from pkvframe.tarif.rueckstellung import reserve_pair
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk, versions
from pkvframe.vertrag.deckung import Deckung, aged
from pkvframe.vertrag.kalender import Kalender, tagnummer
from pkvframe.vertrag.stand import Fiktiv, Stand, calendar_of
from pkvframe.vertrag.umstellung import Umstellung


def _cover(fiktiv: Fiktiv, kalender: Kalender, alter: Alter) -> Deckung:
    """Return the contract at an age. Past the Basistarif's end it stays at its last age."""
    tarif = fiktiv.tarif
    x, u = (
        np.clip(age, tarif.beginnalter, tarif.endalter) for age in (kalender.alter_am(fiktiv.beginn), alter)
    )
    x = np.minimum(x, u)
    return Deckung(
        tarif=tarif,
        eintrittsalter=x,
        alter=u,
        tarifbeitrag=fiktiv.beitrag,
        zillmerbetrag=tarif.zillmerbetrag(x),
    )


def a_year_older(fiktiv: Fiktiv, kalender: Kalender, alter: Alter) -> Fiktiv:
    """Return the contract of those who have just left an age."""
    if not anywhere(alter + 1 == fiktiv.tarif.zuschlagssystem.grenzalter):
        return fiktiv
    return attrs.evolve(fiktiv, beitrag=aged(_cover(fiktiv, kalender, alter), alter + 1).tarifbeitrag)


def on_new_bases(fiktiv: Fiktiv, kalender: Kalender, alter: Alter, tarif: Tarif) -> Fiktiv:
    """Return the contract after a Beitragsanpassung."""
    cover = _cover(fiktiv, kalender, np.minimum(alter, tarif.endalter))
    neu = Umstellung(art="beitragsanpassung", tarif=tarif).apply(cover)
    return attrs.evolve(fiktiv, tarif=tarif, beitrag=neu.tarifbeitrag)


def fiktive_rueckstellung(stand: Stand) -> Betrag:
    """Return the fictitious contract's reserve on the position's day."""
    assert stand.fiktiv
    kalender, tarif = calendar_of(stand), stand.fiktiv.tarif
    now, later = reserve_pair(tarif, _cover(stand.fiktiv, kalender, stand.alter).position)
    held = now + kalender.anteil(stand.alter, stand.fiktiv.beginn) * (later - now)
    return held * ((tarif.beginnalter <= stand.alter) & (stand.alter <= tarif.endalter))


def first_day(werk: Tarifwerk, basis: Tarif) -> float:
    """Return the number of the first day on which the Tarifwerk has a version of the Basistarif."""
    known = versions(werk, basis)
    return np.inf if not known else tagnummer(known[0].gueltig_ab) if known[0].gueltig_ab else 1


def replayed(werk: Tarifwerk, basis: Tarif, kalender: Kalender, beginn: Any, mitgebracht: Betrag) -> Fiktiv:
    """Return the contract on the calendar's day: new business on the day `beginn`, then every later version."""
    today, entry = tagnummer(kalender.tag), kalender.alter_am(beginn)
    starts = sorted(
        {
            t.gueltig_ab or date.min
            for t in versions(werk, basis)
            if (t.gueltig_ab or date.min) <= kalender.tag
        }
    )
    fiktiv: Fiktiv | None = None
    alter = entry
    for start, end in zip(starts, [*map(tagnummer, starts[1:]), today + 1], strict=True):
        if not anywhere(beginn < end):
            continue
        tarif = werk.find(basis.name, basis.geschlecht, start)
        entering = Fiktiv(tarif=tarif, beginn=beginn, beitrag=0.0)
        cover = _cover(entering, kalender, entry).as_new_business()
        beitrag = cover.tarifbeitrag
        if anywhere(mitgebracht):
            brought = cover.evolve(zillmerbetrag=0.0, anfangsrueckstellung=mitgebracht).credited(mitgebracht)
            beitrag = choose(mitgebracht > 0, brought.tarifbeitrag, beitrag)
        if fiktiv:
            beitrag = choose(
                beginn < tagnummer(start), on_new_bases(fiktiv, kalender, alter, tarif).beitrag, beitrag
            )
        # The new age comes before the next version, so the Grenzalter is passed on these bases.
        cover = _cover(attrs.evolve(entering, beitrag=beitrag), kalender, alter)
        alter = np.maximum(kalender.alter_am(min(end, today)), entry)
        fiktiv = attrs.evolve(entering, beitrag=aged(cover, np.minimum(alter, tarif.endalter)).tarifbeitrag)
    assert fiktiv
    return fiktiv
