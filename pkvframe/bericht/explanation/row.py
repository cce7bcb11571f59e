"""A portfolio's row, step by step: its reserves, what it takes along, and its premium since the `beginn`."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from pkvframe.bericht.abschnitt import Abschnitt, Beispiel, Rechnung
from pkvframe.bericht.explanation import changes
from pkvframe.bericht.explanation.premium import abschnitte, add_loadings
from pkvframe.bericht.explanation.text import Erklaerung
from pkvframe.bericht.plots.results import legend
from pkvframe.errors import PkvError, note
from pkvframe.grundlagen.alter import Altersregel
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.balances import AGEING, ALTERUNG, BILANZ, STICHTAG, valuation
from pkvframe.vertrag.driver import Driver
from pkvframe.vertrag.ledger import ANPASSUNGEN, Journal
from pkvframe.vertrag.mitgabe import as_one_person, obergrenzen
from pkvframe.vertrag.replay import at_entry, can_be_replayed, first_day
from pkvframe.vertrag.schedule import Schedule
from pkvframe.vertrag.stand import AKTIV, Stand, calendar_of

if TYPE_CHECKING:
    from pkvframe.bestand.lookup import Found

_LEAVING = "uebertragungsbetrag"


def explain_row(
    bestand: Any,
    tarife: Tarifwerk,
    vertrag: str | int,
    *,
    stichtag: date | str | None = None,
    altersregel: Altersregel = "jahresgenau",
    **options: Any,
) -> Erklaerung:
    """Return how the amounts of one contract in a portfolio come about, as `value` and `reconcile` find them.

    The portfolio is a file or a table, and the options are those of `bestand.value_file` for reading it.
    """
    from pkvframe.bestand.columns import Reader
    from pkvframe.bestand.frames import as_source
    from pkvframe.bestand.lookup import rows_of
    from pkvframe.bestand.runner import Options, Runner

    runner = Runner(as_source(bestand), None, Options(**options), sets_aside=False)
    rows, remarks = rows_of(runner, Reader(tarife, stichtag or runner.saved_day(), altersregel), str(vertrag))
    for text in remarks:
        note(text)
    sections = []
    for row in rows:
        sections += [_reserves(row), *_leaving(row), *_history(row.stand, tarife)]
    tarif = rows[0].stand.tarif
    return Erklaerung(
        Beispiel(tarif=tarif, eintrittsalter=tarif.beginnalter, alter=tarif.beginnalter), sections
    )


def _reserves(row: Found) -> Abschnitt:
    stand, r = row.stand, Rechnung(row.stand.tarif)
    tarif, kalender, u = stand.tarif, calendar_of(stand), int(stand.alter)
    amounts = valuation(stand, row.amounts)
    r.add("Eintrittsalter", "x", stand.eintrittsalter)
    r.add("Erreichtes Alter", "u", u)
    r.add("Monatsbeitrag der Zeile", "b", stand.monatsbeitrag)
    later = min(u + 1, tarif.endalter)
    formeln: list[str | None] = [None, None]
    if stand.phase.zustand == AKTIV and u >= tarif.beginnalter:
        add_loadings(r, u, "u")
        c = tarif.zillmerpraemie(u, stand.tarifbeitrag)
        r.add("Zillmerprämie", "c_u", c, "12 * (1 - [Δ_u]) * [b] - [Γ_u]", regeln=["zillmerpraemie"])
        for place, (age, index) in enumerate({u: "u", later: "u+1"}.items() if later > u else [(u, "u")]):
            A, a = tarif.leistungsbarwert(age), tarif.rentenbarwert(age)
            r.add(f"Leistungsbarwert im Alter {age}", f"A_{index}", A, regeln=["leistungsbarwert"])
            r.add(f"Rentenbarwert im Alter {age}", f"a_{index}", a, regeln=["rentenbarwert"])
            formeln[place] = f"[A_{index}] - [c_u] * [a_{index}]" + _further(r, stand, place, index)
    during = "" if stand.phase.zustand == AKTIV else f" der Phase {legend(stand.phase.zustand)}"
    now, then = stand.rueckstellungen
    r.add(f"Alterungsrückstellung{during}", "V_u", now, formeln[0], norm="§ 341f HGB")
    r.add("Rückstellung im Folgealter, bei gleicher Zillmerprämie", "V_u+1", then, formeln[1])
    r.add("Bilanzrückstellung", "V^B", amounts[BILANZ], "([V_u] + [V_u+1]) / 2", norm="§ 18 KVAV")
    symbols = {ALTERUNG: "[V_u]", BILANZ: "[V^B]", STICHTAG: "[V^S]"}
    if STICHTAG in row.amounts:
        r.add("Vollendeter Anteil des Altersjahres", "f", kalender.anteil(u, kalender.beginn))
        r.add("Stichtagsrückstellung", "V^S", amounts[STICHTAG], "(1 - [f]) * [V_u] + [f] * [V_u+1]")
    if stand.tagegeld is not None:
        r.add("Tagegeld", "TG", stand.tagegeld)
        symbols = {name: f"{symbol} * [TG]" for name, symbol in symbols.items()}
    for name, euros in row.amounts.items():
        if name in AGEING or (euros and name != _LEAVING):
            r.add(f"{legend(name)} in Euro", "M", euros, symbols.get(name), runden=2)
    when = f" am {kalender.tag:%d.%m.%Y}" if kalender.datiert else ""
    return Abschnitt(titel=f"Rückstellungen in {tarif.name}{when} ({row.place})", schritte=r.take())


def _further(r: Rechnung, stand: Stand, years: int, index: str) -> str:
    """Add the other terms of the reserve so many years on, at this year's premium."""
    tarif, terms = stand.tarif, ""
    if loadings := tarif.anfangsbarwert(stand.position, stand.alter + years):
        r.add("Barwert der Zuschläge der ersten Vertragsjahre", f"F_{index}", loadings)
        terms = f" + [F_{index}]"
    if leistung := tarif.zusatzleistung:
        name = f"Barwert der Leistung aus der Variante {legend(leistung.name)}"
        r.add(name, f"T_{index}", leistung.barwerte(tarif, stand.position)[years])
        terms += f" + [T_{index}]"
    return terms


def _leaving(row: Found) -> Iterator[Abschnitt]:
    if not row.amounts.get(_LEAVING) or np.isnan(row.amounts[_LEAVING]):
        return
    r, (claims, person) = Rechnung(row.stand.tarif), as_one_person(row.person)
    changes.add_claim(r, row.stand)
    formel = "[Z]"
    if positive := np.maximum(claims.eigen, 0).sum():
        r.add("Summe der V^e aller Verträge der Person", "V^alle", claims.eigen.sum())
        r.add("Summe der positiven darunter", "V^pos", positive)
        r.add("Obergrenze der Person, nach Beihilfe", "V^max", obergrenzen(claims, person)[0])
        formel += " + max(0, min([V^alle], [V^max])) * max(0, [V^e]) / [V^pos]"
    r.add("Übertragungsbetrag", "M", row.amounts[_LEAVING], formel, runden=2, norm="§ 14 KVAV")
    yield Abschnitt(titel="Übertragungsbetrag", schritte=r.take())


def _history(stand: Stand, werk: Tarifwerk) -> list[Abschnitt]:
    """Return the premium at entry, each change since, and the premium that `reconcile` expects."""
    kalender, journal = calendar_of(stand), Journal()
    dated = werk if kalender.datiert else None
    try:
        if not can_be_replayed(stand):
            raise PkvError("its row does not tell its history")
        [first] = at_entry(stand, first_day(stand), dated)
        [last] = Driver(Schedule(dated), [first], ledger=journal).run(kalender.tag)
    except PkvError as error:
        note(f"The premium of {stand.tarif.name} cannot be replayed: {error}.")
        return []
    x = int(first.eintrittsalter)
    entry = abschnitte(Beispiel(tarif=first.tarif, eintrittsalter=x, alter=x))
    sections = entry[:-1] or entry
    r = Rechnung(stand.tarif)
    if first.anfangsrueckstellung:
        r.add("Mitgebrachter Übertragungswert", "R", first.anfangsrueckstellung, norm="§ 14 (3) KVAV")
        r.add("Monatsbeitrag nach seiner Anrechnung", "b", first.tarifbeitrag)
        sections.append(Abschnitt(titel="Eintritt mit einem Übertragungswert", schritte=r.take()))
    for buchung in journal.take():
        [alt], [neu] = buchung.vorher, buchung.nachher
        if buchung.ursache in ANPASSUNGEN:
            sections.append(changes.section(buchung))
        elif buchung.ursache == "alter" and neu.tarifbeitrag != alt.tarifbeitrag:
            r.add("Monatsbeitrag der neuen Altersgruppe oder ab dem Grenzalter", "b", neu.tarifbeitrag)
            sections.append(Abschnitt(titel=f"Neuer Beitrag im Alter {neu.alter}", schritte=r.take()))
    r.add("Nachgerechneter Monatsbeitrag in Euro", "b^soll", last.monatsbeitrag * last.menge, runden=2)
    r.add("Monatsbeitrag der Zeile in Euro", "b^ist", stand.monatsbeitrag * stand.menge, runden=2)
    return [*sections, Abschnitt(titel="Beitrag vom Beginn bis heute", schritte=r.take())]
