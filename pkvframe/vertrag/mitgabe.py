"""What a leaver takes to another private insurer, found once for a person's whole cover (§ 14 KVAV)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pkvframe.errors import Note, PkvError
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.alter import tagnummer
from pkvframe.grundlagen.numeric import Betrag, anywhere
from pkvframe.tarif.variante import portabilitaet
from pkvframe.vertrag.fiktiv import fiktive_rueckstellung, is_altvertrag
from pkvframe.vertrag.nachlass import nachlassrueckstellung
from pkvframe.vertrag.stand import Sockel, Stand, a_year_later, calendar_of, own_reserves

_NO_START = np.iinfo(np.int32).max
FALLBACK = Note(
    "The Basistarif's history or the contract's beginn is not known, so the cap on uebertragungsbetrag is taken on "
    "the bases of the Basistarif that the tariff names.",
    "Die Obergrenze des Übertragungsbetrags beruht auf dem Basistarif, den der Tarif nennt, ohne dessen Verlauf.",
)
ALTVERTRAG = Note(
    "A contract from before 2009 takes along only what it builds up after a move into a tariff with a transfer "
    "value (§ 14 (4) KVAV). The special value for a move into a Basistarif (§ 14 (2), (5) KVAV) is not calculated.",
    "Verträge von vor 2009 nehmen nur mit, was sie nach einem Tarifwechsel aufbauen (§ 14 Absatz 4 KVAV).",
)
OHNE_OBERGRENZE = Note(
    "No tariff of the full cover has a transfer value, so uebertragungsbetrag is only the Zuschlagskonto.",
    "Kein Tarif der Vollversicherung hat einen Übertragungswert; mitgegeben wird nur das Zuschlagskonto.",
)


class Anspruch(NamedTuple):
    """What one contract brings to its person's transfer value.

    `fest` goes along in any case, and `eigen` up to the cap. `fiktiv` is the fictitious contract's reserve
    and `fiktiv_seit` its first day; `ersatz` is the cap without one, for the share `anteil` of the cover.
    """

    fest: Any = 0.0
    eigen: Any = 0.0
    fiktiv: Any = 0.0
    fiktiv_seit: Any = _NO_START
    ersatz: Any = 0.0
    anteil: Any = 0.0
    beihilfesatz: Any = 0.0


def stichtagsrueckstellung(stand: Stand) -> Betrag:
    """Return (1 − f)·V_u + f·V_{u+1}, both on the day's bases and at its c_u."""
    kalender, (now, later) = calendar_of(stand), stand.rueckstellungen
    return now + kalender.anteil(stand.alter, kalender.beginn) * (later - now)


def _built_up(stand: Stand) -> tuple[Betrag, Betrag]:
    """Return V + S + H on the day, and Z. A rebate's reserve counts with the account that paid for it."""
    kalender, traeger = calendar_of(stand), stand.phase.traeger(stand)
    f, (now, later) = kalender.anteil(stand.alter, kalender.beginn), traeger.rueckstellungen
    if regeln := portabilitaet(traeger.tarif):
        now = now + regeln.offene_abschlusskosten(traeger.tarif, traeger.position)
        if anywhere(f):
            later = later + regeln.offene_abschlusskosten(traeger.tarif, a_year_later(traeger.aktiv).position)
    rebate = nachlassrueckstellung(stand)
    if anywhere(f * rebate):
        rebate = rebate + f * (nachlassrueckstellung(a_year_later(stand.aktiv)) - rebate)
    from_surcharge = rebate * stand.zuschlagsanteil
    own = now + f * (later - now) + stand.konten.ueberzinskonto + rebate - from_surcharge
    return own, stand.konten.zuschlagskonto + from_surcharge


def with_sockel(stand: Stand) -> Stand:
    """After a move, let a contract from before 2009 begin to build a transfer value, if its new tariff has one."""
    today = tagnummer(calendar_of(stand).tag)
    due = anywhere(is_altvertrag(stand)) and today >= tagnummer(gesetz.MITGABE_AB.wert)
    if stand.sockel or not (due and portabilitaet(stand.tarif)):
        return stand
    own, zuschlag = _built_up(stand)
    return stand.evolve(sockel=Sockel(tag=today, rueckstellung=own, zuschlagskonto=zuschlag))


def anspruch(stand: Stand) -> Anspruch:
    """Return what a contract brings to the transfer value, in euros."""
    traeger, recht = stand.phase.traeger(stand), stand.tarif.recht
    regeln = portabilitaet(traeger.tarif)
    if recht.ganze_mitgabe:
        return Anspruch(fest=np.maximum(stichtagsrueckstellung(stand), 0))
    if not (recht.vollschutz or regeln):
        return Anspruch()
    own, zuschlag = _built_up(stand)
    if stand.sockel:
        own = own - stand.sockel.rueckstellung
        zuschlag = np.maximum(zuschlag - stand.sockel.zuschlagskonto, 0)
    builds = np.logical_or(stand.sockel is not None, np.logical_not(is_altvertrag(stand))) * stand.menge
    found = Anspruch(fest=zuschlag * builds, eigen=own * builds, beihilfesatz=stand.merkmale.beihilfesatz)
    if stand.fiktiv:
        return found._replace(fiktiv=fiktive_rueckstellung(stand), fiktiv_seit=stand.fiktiv.beginn)
    if not regeln:
        return found
    kalender, beginn = calendar_of(stand), calendar_of(stand).beginn
    if stand.sockel:
        beginn = stand.sockel.tag
        traeger = traeger.evolve(eintrittsalter=kalender.alter_am(beginn), anfangsrueckstellung=0.0)
    now, anteil = regeln.obergrenze(traeger.tarif, traeger.position)
    if anywhere(f := kalender.anteil(stand.alter, beginn)):
        later = regeln.obergrenze(traeger.tarif, a_year_later(traeger.aktiv).position)[0]
        now = now + f * (later * (stand.alter < traeger.tarif.endalter) - now)
    found = found._replace(ersatz=now * builds, anteil=anteil * (builds > 0))
    # Outside full cover, a tariff with a transfer value of its own stands alone.
    alone = np.maximum(np.minimum(found.eigen, (1 - found.beihilfesatz) * found.ersatz), 0)
    return found if recht.vollschutz else Anspruch(fest=found.fest + alone)


def _total(values: Any, person: Any) -> Any:
    return np.bincount(person, values)[person]


def obergrenzen(anspruch: Anspruch, person: Any) -> Any:
    """Return (1 − beihilfesatz)·V^BT for rows that `person` numbers from 0."""

    def extreme(pick: np.ufunc, values: Any, start: float) -> Any:
        found = np.full(len(person), start, dtype=values.dtype)
        pick.at(found, person, values)
        return found[person]

    # The oldest fictitious contract counts. Modules that each state the whole cap share it.
    oldest = extreme(np.minimum, anspruch.fiktiv_seit, _NO_START)
    fiktiv = extreme(np.maximum, np.where(anspruch.fiktiv_seit == oldest, anspruch.fiktiv, -np.inf), -np.inf)
    priced = _total(anspruch.ersatz, person) / np.maximum(_total(anspruch.anteil, person), 1)
    return (1 - extreme(np.maximum, anspruch.beihilfesatz, 0)) * np.where(oldest < _NO_START, fiktiv, priced)


def uebertragungsbetraege(anspruch: Anspruch, person: Any) -> Any:
    """Return Z_j + capped·max(0, own_j)/Σ max(0, own) for those rows."""
    capped = np.minimum(_total(anspruch.eigen, person), obergrenzen(anspruch, person))
    positive = np.maximum(anspruch.eigen, 0)
    return anspruch.fest + np.maximum(capped, 0) * positive / np.maximum(_total(positive, person), 1e-300)


def as_one_person(staende: Sequence[Stand]) -> tuple[Anspruch, Any]:
    """Return single contracts as the rows of one person."""
    rows = Anspruch(*np.array([anspruch(stand) for stand in staende], dtype=np.float64).T)
    return rows, np.zeros(len(staende), dtype=np.int64)


def of_person(staende: Sequence[Stand]) -> list[float]:
    """Return the euros that each of one person's contracts takes along."""
    found: list[float] = uebertragungsbetraege(*as_one_person(staende)).tolist()
    return found


def notes_on(stand: Stand) -> list[Note]:
    """Return what must be said about a position's `uebertragungsbetrag`."""
    if not stand.tarif.recht.vollschutz:
        return []
    old = is_altvertrag(stand)
    notes = [ALTVERTRAG] if anywhere(old) else []
    builds = stand.sockel is not None or not np.all(old)
    if builds and not stand.fiktiv and anywhere(stand.alter >= stand.tarif.beginnalter):
        notes.append(FALLBACK if portabilitaet(stand.phase.traeger(stand).tarif) else OHNE_OBERGRENZE)
    return notes


def held(stand: Stand) -> Betrag:
    """Return all reserves and accounts on the day."""
    reserves = stichtagsrueckstellung(stand) + own_reserves(stand) + nachlassrueckstellung(stand)
    return reserves + stand.konten.zuschlagskonto + stand.konten.ueberzinskonto


def leave(staende: Sequence[Stand]) -> list[Stand]:
    """End one person's contracts for a move to another private insurer, and book what goes along and what stays.

    Nobody takes less because of an adjustment on the day of leaving.
    """
    tarife = [stand.phase.traeger(stand).tarif for stand in staende]
    by_law = any(s.fiktiv or s.tarif.recht.ganze_mitgabe or is_altvertrag(s) for s in staende)
    if not (by_law or any(map(portabilitaet, tarife))):
        raise PkvError(f"the tariff {tarife[0].name} gives no transfer value")
    taken = max(of_person(staende), of_person([s.protokoll.unangepasst or s for s in staende]), key=sum)
    return [
        stand.evolve(beendet=True)
        .book(uebertragungsbetrag=betrag / stand.menge, freigesetzt=held(stand) - betrag / stand.menge)
        .noted(*notes_on(stand))
        for stand, betrag in zip(staende, taken, strict=True)
    ]
