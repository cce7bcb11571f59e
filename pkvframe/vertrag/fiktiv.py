"""The fictitious Basistarif contract, whose reserve caps what a leaver takes (§ 14 (1) KVAV)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import attrs
import numpy as np

from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.alter import UNBEKANNT, tagnummer
from pkvframe.grundlagen.numeric import Alter, Betrag, Ints, anywhere, choose, plain
from pkvframe.tarif.tarif import Tarif, reserve_pair
from pkvframe.tarif.tarifwerk import Tarifwerk, version_days
from pkvframe.tarif.variante import portabilitaet, vergleichstarif
from pkvframe.vertrag.arrays import Sieve, each, rows_where, split
from pkvframe.vertrag.deckung import Deckung, aged
from pkvframe.vertrag.kalender import Kalender
from pkvframe.vertrag.ruhephase import Ruhephase
from pkvframe.vertrag.stand import Fiktiv, Stand, calendar_of
from pkvframe.vertrag.szenario import Version, risen
from pkvframe.vertrag.umstellung import Umstellung

_NEVER = 2**62


def is_altvertrag(stand: Stand) -> Any:
    """Say whether a contract began before 2009."""
    beginn = calendar_of(stand).beginn
    return (beginn != UNBEKANNT) & (beginn < tagnummer(gesetz.MITGABE_AB.wert))


def portable_since(stand: Stand) -> Alter:
    """Return the number of the day on which a contract began to build a transfer value; `UNBEKANNT` if none."""
    kalender = calendar_of(stand)
    if not (portabilitaet(stand.phase.traeger(stand).tarif) and stand.tarif.recht.vollschutz):
        return UNBEKANNT
    # A child begins on entering the adult tariff, and someone with no cover before a phase at its end.
    adult_age = np.maximum(stand.eintrittsalter, stand.tarif.beginnalter)
    entry = np.maximum(kalender.beginn, kalender.erreicht(adult_age))
    start = choose(is_altvertrag(stand), stand.sockel.tag if stand.sockel else UNBEKANNT, entry)
    if isinstance(stand.phase, Ruhephase):
        start = start * (stand.phase.rueckstellung != 0)
    return start * ((kalender.beginn != UNBEKANNT) & (start <= tagnummer(kalender.tag)))  # type: ignore[no-any-return]


def _cover(fiktiv: Fiktiv, kalender: Kalender, alter: Alter) -> Deckung:
    """Return the contract at an age. Past the Basistarif's end it stays at its last age."""
    tarif = fiktiv.tarif
    u = np.clip(alter, tarif.beginnalter, tarif.endalter)
    x = np.clip(kalender.alter_am(fiktiv.beginn), tarif.beginnalter, u)
    zillmer = tarif.zillmerbetrag(x)
    return Deckung(tarif=tarif, eintrittsalter=x, alter=u, tarifbeitrag=fiktiv.beitrag, zillmerbetrag=zillmer)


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


def first_valid_day(werk: Tarifwerk, basis: Tarif) -> float:
    """Return the number of the first day on which the Tarifwerk has a version of the Basistarif."""
    return min(map(tagnummer, version_days(werk, basis)), default=np.inf)


def replayed(history: Sequence[Version], kalender: Kalender, beginn: Any, mitgebracht: Betrag) -> Fiktiv:
    """Return the contract on the calendar's day: new business on the day `beginn`, then every later version."""
    today, entry = tagnummer(kalender.tag), kalender.alter_am(beginn)
    fiktiv: Fiktiv | None = None
    alter, ends = entry, [*(tagnummer(version.tag) for version in history[1:]), today + 1]
    for version, end in zip(history, ends, strict=True):
        if not anywhere(beginn < end):
            continue
        tarif = risen(version.stated, version.pfad.niveau)
        entering = Fiktiv(tarif=tarif, beginn=beginn, beitrag=0.0, **version.pfad._asdict())
        cover = _cover(entering, kalender, entry).as_new_business()
        beitrag = cover.tarifbeitrag
        if anywhere(mitgebracht):
            brought = cover.evolve(zillmerbetrag=0.0, anfangsrueckstellung=mitgebracht).credited(mitgebracht)
            beitrag = choose(mitgebracht > 0, brought.tarifbeitrag, beitrag)
        if fiktiv:
            adjusted = on_new_bases(fiktiv, kalender, alter, tarif).beitrag
            beitrag = choose(beginn < tagnummer(version.tag), adjusted, beitrag)
        # The new age comes before the next version, so the Grenzalter is passed on these bases.
        cover = _cover(attrs.evolve(entering, beitrag=beitrag), kalender, alter)
        alter = np.maximum(kalender.alter_am(min(end, today)), entry)
        fiktiv = attrs.evolve(entering, beitrag=aged(cover, np.minimum(alter, tarif.endalter)).tarifbeitrag)
    assert fiktiv
    return fiktiv


def with_fictitious(
    staende: list[Stand],
    person: Ints,
    werk: Tarifwerk,
    history: Callable[[Tarif, date], Sequence[Version]],
    sieve: Sieve | None,
) -> list[Stand]:
    """Give all of each person's full cover one fictitious contract: the oldest that it holds, or else one that began
    with its first portable contract, if the Tarifwerk knows the Basistarif's `history` since then.
    """
    full = sorted((s for s in staende if s.tarif.recht.vollschutz), key=lambda stand: stand.tarif.name)
    starts = [stand.fiktiv.beginn if stand.fiktiv else portable_since(stand) for stand in full]
    if not any(map(anywhere, starts)) or (len(full) == 1 and full[0].fiktiv):
        return staende
    # A person's lowest rank leads: a contract that is held, then the earliest, then the first tariff by name.
    rank, lowest = np.full((2, len(person)), _NEVER)
    since, brought = np.zeros(len(person), dtype=np.int64), np.zeros(len(person))
    for place, (stand, start) in enumerate(zip(full, starts, strict=True)):
        own = (start + (0 if stand.fiktiv else tagnummer(date.max))) * len(full) + place
        rank[stand.zeilen], since[stand.zeilen] = np.where(start == UNBEKANNT, _NEVER, own), start
        brought[stand.zeilen] = stand.anfangsrueckstellung * (start != UNBEKANNT)
    np.minimum.at(lowest, person, rank)
    leads, brought[:] = (rank == lowest[person]) & (rank < _NEVER), np.bincount(person, brought)[person]

    def leading(stand: Stand) -> list[Stand]:
        basis, rows = vergleichstarif(stand.phase.traeger(stand).tarif), leads[stand.zeilen]
        if stand.fiktiv or basis is None:
            return rows_where(stand, rows) if stand.fiktiv else []
        found = []
        for part in rows_where(stand, rows & (since[stand.zeilen] >= first_valid_day(werk, basis))):
            kalender = calendar_of(part)
            versions = history(basis, kalender.tag)
            fiktiv = replayed(versions, kalender, since[part.zeilen], brought[part.zeilen])
            found.append(part.evolve(fiktiv=fiktiv))
        return found

    leaders = each(full, leading, sieve)
    found = [stand.fiktiv for stand in leaders if stand.fiktiv]
    source, beginn, beitrag = np.full(len(person), -1), np.zeros_like(since), np.zeros(len(person))
    for place, (stand, fiktiv) in enumerate(zip(leaders, found, strict=True)):
        own = person[stand.zeilen]
        source[own], beginn[own], beitrag[own] = place, fiktiv.beginn, fiktiv.beitrag

    def shared(stand: Stand) -> list[Stand]:
        own = person[stand.zeilen]
        lacks = (source[own] >= 0) & (stand.fiktiv is None or stand.fiktiv.beginn != beginn[own])
        if not (stand.tarif.recht.vollschutz and anywhere(lacks)):
            return [stand]
        (_, stand), *rest = split(stand, lacks & (source[own] == np.max(source[own] * lacks)))
        own = person[stand.zeilen]
        fiktiv = attrs.evolve(found[np.max(source[own])], beginn=beginn[own], beitrag=plain(beitrag[own]))
        return [stand.evolve(fiktiv=fiktiv), *(part for _, others in rest for part in shared(others))]

    return [part for stand in staende for part in shared(stand)]
