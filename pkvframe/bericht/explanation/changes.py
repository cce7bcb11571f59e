"""A contract's or a person's changes, each worked through from the old premium to the new."""

from __future__ import annotations

from datetime import date
from typing import Any

import numpy as np

from pkvframe.bericht.abschnitt import Abschnitt, Rechnung
from pkvframe.bericht.explanation.premium import add_further_values
from pkvframe.bericht.plots.results import ANSTIEGE, legend
from pkvframe.errors import PkvError
from pkvframe.grundlagen import gesetz
from pkvframe.person.person import Person
from pkvframe.person.schedule import days, schedule_of
from pkvframe.tarif.rechnungsgrundlagen import listed
from pkvframe.tarif.tarif import credit
from pkvframe.vertrag.alterskonten import gesetzlicher_zuschlag
from pkvframe.vertrag.deckung import neugeschaeft
from pkvframe.vertrag.ereignisse import shares
from pkvframe.vertrag.ledger import ANPASSUNGEN, Buchung
from pkvframe.vertrag.mitgabe import anspruch
from pkvframe.vertrag.stand import AKTIV, Stand, calendar_of
from pkvframe.vertrag.vertrag import Vertrag, contract_schedule, years
from pkvframe.vertrag.zahlbeitrag import zahlbeitrag

_WORKED = ("ereignis", "phasenende", *ANPASSUNGEN)
BUCHUNGEN = {
    "einzahlung": ("Einzahlung", ""),
    "zillmerung": ("Gezillmerte Abschlusskosten", "§ 8 (3) KVAV"),
    "einmalkosten": ("Einmalige Kosten", "§§ 11 (2), 13 (5) KVAV"),
    "kappungskosten": ("Vom Unternehmen: Begrenzung auf den Neugeschäftsbeitrag", "§ 146 (2) VAG"),
    "limitierungskosten": ("Vom Unternehmen: Limitierung", "§ 155 (2) VAG"),
    "zuschlagsmittel": ("Aus dem Zuschlagskonto", "§ 150 (3) VAG"),
    "ueberzinsmittel": ("Aus dem Überzinskonto", "§ 150 (3) VAG"),
    "geparkt": ("Nicht angerechnet, dem Überzinskonto gutgeschrieben", "§ 13 (1) KVAV"),
    "umbewertung": ("Vom Unternehmen: Umbewertung der Bausteine", ""),
    "rvz_ausgleich": ("Vom Unternehmen: Ausgleich der RVZ-Rückstellung", ""),
    "entnahme": ("Entnahme für den Notlagentarif", "§ 153 (2) VAG"),
    "uebertragungsbetrag": ("Übertragungsbetrag", "§ 14 KVAV"),
    "angerechnet": ("Dem Zusatztarif angerechnet", "§ 204 (1) VVG"),
    "freigesetzt": ("Freigesetzte Rückstellung", ""),
}


def worked_changes(wer: Vertrag | Person, alter: int | None, datum: date | None) -> list[Abschnitt]:
    """Return a section for each change at an age or on a day; without either, for all but a scenario's own."""
    passed = days(schedule_of(wer)) if isinstance(wer, Person) else years(contract_schedule(wer))
    changes = [own for *_, buchungen in passed for own in buchungen if own.ursache in _WORKED]

    def wanted(buchung: Buchung) -> bool:
        if alter is None and datum is None:
            return buchung.ursache != "ausloesung"
        stand = buchung.vorher[0]
        return alter in (None, stand.alter) and datum in (None, calendar_of(stand).stichtag)

    if not changes:
        raise PkvError("nothing changes")
    sections = [section(buchung) for buchung in changes if wanted(buchung)]
    if not sections:
        known = list(dict.fromkeys(_when(buchung.vorher[0]) for buchung in changes))
        raise PkvError(f"nothing changes then; there are changes {', '.join(known[:20])}")
    return sections


def _when(stand: Stand) -> str:
    tag = calendar_of(stand).stichtag
    return f"on {tag} at {stand.alter}" if tag else f"at {stand.alter}"


def section(buchung: Buchung) -> Abschnitt:
    """Return one change: the reserves held, and for each contract after it the premium that its part gives."""
    _, vorher, nachher, ereignis = buchung
    art = ereignis.art if ereignis else f"Ende {vorher[0].phase.zustand}"
    r = Rechnung(vorher[0].tarif)
    tags = [f"alt{number}" for number in range(1, len(vorher) + 1)] if len(vorher) > 1 else ["alt"]
    held = [_reserve(r, stand, tag) for stand, tag in zip(vorher, tags, strict=True)]
    pooled = art == "tarifwechsel" and (len(vorher) > 1 or len(nachher) > 1)
    if pooled:
        total = sum(s.rueckstellung for s in vorher)
        r.add("Rückstellungen des Verbunds", "V^alle", total, " + ".join(held), norm="§ 13 (1) KVAV")
    for number, (stand, share) in enumerate(zip(nachher, shares(nachher), strict=True)):
        booked: dict[str, Any] = dict(stand.buchungen)
        if stand.beendet:
            add_claim(r, stand)
        elif pooled:
            r.add(f"Anteil von {stand.tarif.name}, nach den Leistungsbarwerten", "s", share)
            paid = float(stand.round(share * sum(s.tarifbeitrag for s in vorher)))
            _credited(r, stand, share * r.werte["V^alle"], "[s] * [V^alle]", paid, booked)
        elif number < len(vorher) and _is_credit(alt := vorher[number], stand, booked):
            more = booked.get("einzahlung", 0.0) - booked.get("entnahme", 0.0)
            r.werte["E"] = float(more)
            formel = f"{held[number]} + [E]" if more else held[number]
            _credited(r, stand, float(alt.rueckstellung + more), formel, float(alt.tarifbeitrag), booked)
        _outcome(r, stand, booked)
    return Abschnitt(titel=_title(art, buchung), schritte=r.take())


def _title(art: str, buchung: Buchung) -> str:
    first = buchung.vorher[0]
    tag = calendar_of(first).stichtag
    when = f"am {tag:%d.%m.%Y}, im Alter {first.alter}" if tag else f"im Alter {first.alter}"
    sides = (listed([s.tarif for s in side]) for side in (buchung.vorher, buchung.nachher))
    unit = "" if first.tagegeld is None else " (je Euro Tagegeld)"
    return f"{legend(art)} {when}: {' → '.join(dict.fromkeys(sides))}{unit}"


def _is_credit(alt: Stand, neu: Stand, booked: dict[str, float]) -> bool:
    """Say whether the change came to its premium by crediting the reserve held."""
    plain = neu.phase.zustand == AKTIV and alt.tagegeld == neu.tagegeld and not booked.get("zillmerung")
    changed = alt.tarif is not neu.tarif or alt.tarifbeitrag != neu.tarifbeitrag
    holds = alt.alter >= alt.tarif.beginnalter and alt.phase.traeger(alt).tarif is alt.tarif
    return bool(plain and changed and holds)


def _bases(r: Rechnung, stand: Stand, tag: str) -> None:
    tarif, u, quelle = stand.tarif, stand.alter, stand.tarif.herkunft.get("")
    r.add(f"Leistungsbarwert in {tarif.name}", f"A^{tag}", tarif.leistungsbarwert(u), quelle=quelle)
    r.add("Rentenbarwert", f"a^{tag}", tarif.rentenbarwert(u), quelle=quelle)
    r.add("Proportionaler Zuschlag", f"Δ^{tag}", tarif.proportionalzuschlag(u), quelle=quelle)
    r.add("Stückkosten", f"Γ^{tag}", tarif.stueckkosten(u), quelle=quelle)


def _benefit(r: Rechnung, stand: Stand, tag: str, beitrag: float) -> str:
    return add_further_values(r, stand.tarif, stand.position._replace(monatsbeitrag=beitrag), f"^{tag}")


def _reserve(r: Rechnung, stand: Stand, tag: str) -> str:
    r.add(f"Bisheriger Monatsbeitrag in {stand.tarif.name}", f"b^{tag}", stand.monatsbeitrag)
    formel = None
    if stand.phase.zustand == AKTIV and stand.alter >= stand.tarif.beginnalter:
        _bases(r, stand, tag)
        formel = f"[A^{tag}] - (12 * (1 - [Δ^{tag}]) * [b^{tag}] - [Γ^{tag}]) * [a^{tag}]"
        formel += _benefit(r, stand, tag, float(stand.tarifbeitrag))
    name = "Vorhandene Alterungsrückstellung"
    if stand.phase.zustand != AKTIV:
        name += f" der Phase {legend(stand.phase.zustand)}"
    r.add(name, f"V^{tag}", stand.rueckstellung, formel, regeln=["zillmerpraemie"])
    return f"[V^{tag}]"


def _credited(
    r: Rechnung, stand: Stand, betrag: float, formel: str, bisher: float, booked: dict[str, float]
) -> None:
    r.add(f"In {stand.tarif.name} anzurechnen", "R", betrag, formel, norm="§§ 11, 13 KVAV")
    _bases(r, stand, "neu")
    # The costs were booked on the rise before any Limitierung.
    rise = stand.tarifbeitrag - booked.get("anstieg_limitierung", 0.0) - bisher
    kosten = round(float(booked.get("einmalkosten", 0.0) / rise), 9) if rise else 0.0
    exact = float(credit(stand.tarif, stand.position._replace(monatsbeitrag=bisher), betrag, kosten))
    top = "[A^neu] + [Γ^neu] * [a^neu]" + _benefit(r, stand, "neu", exact) + " - [R]"
    bottom = "12 * (1 - [Δ^neu]) * [a^neu]"
    if kosten:
        r.add("Einmalige Kosten in Monatsbeiträgen der Erhöhung", "α''", kosten)
        r.add("Bisher gezahlt", "b^a", bisher)
        top, bottom = f"{top} - [α''] * [b^a]", f"{bottom} - [α'']"
    formel = f"({top}) / ({bottom})"
    r.add("Beitrag nach Anrechnung", "b^*", exact, formel, norm="Anlage 1 B KVAV", regeln=["zillmerpraemie"])
    rounded = stand.round(exact)
    if stand.tagegeld is None:
        r.add(
            "Gerundet", "b^r", rounded, "[b^*]", runden=stand.tarif.rundung.beitrag, regeln=["round_beitrag"]
        )
    else:
        r.add("Gerundet", "b^r", rounded, regeln=["round_beitrag"])
    if booked.get("kappungskosten"):
        r.add("Höchstens der Beitrag des Neugeschäfts", "b^max", neugeschaeft(stand), norm="§ 146 (2) VAG")
    if booked.get("limitierungskosten"):
        r.add("Höchstens der limitierte Beitrag", "b^lim", stand.tarifbeitrag, norm="§ 155 (2) VAG")
    if stand.tarifbeitrag > rounded:
        entry = stand.tarif.tarifbeitrag(max(stand.eintrittsalter, stand.tarif.beginnalter), stand.alter)
        name = f"Zum Vergleich: Beitrag zum ursprünglichen Eintrittsalter {stand.eintrittsalter}"
        r.add(name, "b^x", entry)
        name = "Untergrenze: null, oder das Kleinste aus diesem, dem bisherigen und dem ohne Rückstellung"
        r.add(name, "b^min", stand.tarifbeitrag, norm="§ 13 (1) KVAV")


def add_claim(r: Rechnung, stand: Stand) -> None:
    """Add what a contract brings to its person's transfer value."""
    claim = anspruch(stand)
    r.add(f"Geht aus {stand.tarif.name} ganz mit", "Z", claim.fest, norm=gesetz.MITGABE_AB.fundstelle)
    name = "Rückstellung am Stichtag, mit verteilten Abschlusskosten und Überzinskonto"
    r.add(name, "V^e", claim.eigen, norm="§ 14 (1) KVAV")
    fiktiv = claim.fiktiv if stand.fiktiv else claim.ersatz
    r.add("Fiktive Rückstellung im Basistarif", "V^BT", fiktiv, norm="§ 14 (1) KVAV")


def _outcome(r: Rechnung, stand: Stand, booked: dict[str, float]) -> None:
    if not stand.beendet:
        during = "" if stand.phase.zustand == AKTIV else f" während {legend(stand.phase.zustand)}"
        r.add(f"Neuer Monatsbeitrag in {stand.tarif.name}{during}", "b^neu", stand.monatsbeitrag)
        r.add("Neue Alterungsrückstellung", "V^neu", stand.rueckstellung)
    for name, betrag in booked.items():
        if abs(betrag) > 1e-7:
            if name in ANSTIEGE:
                r.add(f"Anstieg durch {ANSTIEGE[name]}", "Δb", betrag)
            else:
                title, norm = BUCHUNGEN.get(name, (name, ""))
                r.add(title, "M", betrag, norm=norm)
    if not stand.beendet:
        if zuschlag := gesetzlicher_zuschlag(stand):
            r.add("Gesetzlicher Zuschlag", "b^Z", zuschlag, norm="§ 149 VAG")
        if np.any(stand.konten.nachlass):
            r.add("Nachlass aus den Konten", "b^N", stand.konten.nachlass, norm="§ 150 (3) VAG")
        r.add("Zahlbeitrag in Euro", "B", zahlbeitrag(stand))
