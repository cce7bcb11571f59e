"""A person's amounts: on one day, and through life."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any

from pkvframe.errors import PkvError
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.sozialversicherung import RECHENGROESSEN, rechengroessen
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.person.personalien import Personalien
from pkvframe.person.schedule import days, known_from
from pkvframe.vertrag import mitgabe
from pkvframe.vertrag.driver import to_evening
from pkvframe.vertrag.jahresbilanz import SONSTIGE, betraege
from pkvframe.vertrag.kalender import JAHR, MONAT, tagnummer
from pkvframe.vertrag.saved_state import SPALTE, as_row
from pkvframe.vertrag.schedule import Umfeld
from pkvframe.vertrag.stand import Stand, calendar_of, reserves_in
from pkvframe.vertrag.szenario import Szenario
from pkvframe.vertrag.verlauf import in_euros, notes_of

_FIRST = (
    "monatsbeitrag",
    "alterungsrueckstellung",
    "stichtagsrueckstellung",
    "zuschlagskonto",
    "ueberzinskonto",
    "basisbeitrag",
    "uebertragungsbetrag",
)
_PRIOR_YEARS = 5


def on_day(person: Personalien, umfeld: Umfeld, stichtag: date) -> tuple[list[Stand], list[str]]:
    """Return the running contracts after a day's changes, and the remarks made on the way there."""
    if stichtag < (first := known_from(person)):
        raise PkvError(
            f"the stichtag {stichtag} comes before {first}, from which the person's contracts are known"
        )
    notes: list[str] = []
    running: list[Stand] = []
    for tag, staende in days(person, umfeld, stichtag):
        notes += [note for stand in staende for note in stand.protokoll.hinweise]
        running = [stand for stand in staende if not stand.beendet and tag == stichtag]
    if not running:
        raise PkvError(f"no contract is running on {stichtag}")
    return running, notes


def zuschuss(staende: Sequence[Stand], payable: Sequence[float], tag: date) -> float:
    """Return the employer's subsidy: half of the amount payable, up to half the highest statutory contribution."""
    figures = rechengroessen(tag)
    if figures is None:
        raise PkvError(
            f"the employer's subsidy is known from {RECHENGROESSEN[0].gueltig_ab.year} on, not on {tag}"
        )
    covered = any(stand.tarif.recht.vollschutz and not stand.beendet for stand in staende)
    total = 0.0
    for art in ("kranken", "pflege") if covered else ("pflege",):
        paid = sum(
            betrag
            for stand, betrag in zip(staende, payable, strict=True)
            if stand.tarif.recht.zuschuss == art
        )
        total += min(float(round_commercial(max(paid, 0.0) / 2)), figures.zuschuss(art))
    return float(round_commercial(total))


def rows_of(
    staende: Sequence[Stand], umfeld: Umfeld, tag: date, *, arbeitgeber: bool = False
) -> list[dict[str, Any]]:
    """Return a row for each of a person's contracts at the end of a day."""
    running = [stand for stand in staende if not stand.beendet]
    taken = iter(mitgabe.of_person(running) if running else ())
    rows: list[dict[str, Any]] = []
    for stand in staende:
        amounts = betraege(stand, umfeld.szenario.hoechstbeitragstrend, umfeld.ab)
        amounts["stichtagsrueckstellung"] = mitgabe.stichtagsrueckstellung(stand)
        own = in_euros(
            stand, {**amounts, "uebertragungsbetrag": stand.buchungen.get("uebertragungsbetrag", 0.0)}
        )
        own["basisbeitrag"] = float(stand.fiktiv.beitrag) if stand.fiktiv else 0.0
        if not stand.beendet:
            own["uebertragungsbetrag"] = next(taken)
        stays = mitgabe.held(stand) * stand.menge - own["uebertragungsbetrag"]
        leaves = stand.tarif.recht.vollschutz or stand.tarif.recht.ganze_mitgabe
        own["verbleibende_rueckstellung"] = float(stays) if leaves else 0.0
        rows.append({"tarif": stand.tarif.name, "alter": int(stand.alter), **dict.fromkeys(_FIRST), **own})
    payable = [row["zahlbeitrag"] for row in rows]
    whole = {"zahlbeitrag_gesamt": round(sum(payable), 8)}
    if arbeitgeber:
        whole["arbeitgeberzuschuss"] = zuschuss(staende, payable, tag)
        whole["eigenanteil"] = round(sum(payable) - whole["arbeitgeberzuschuss"], 8)
    return [row | whole for row in rows]


def _notes(person: Personalien, staende: Sequence[Stand], umfeld: Umfeld, *, arbeitgeber: bool) -> list[str]:
    notes = notes_of(staende, umfeld) + [note for stand in staende for note in mitgabe.notes_on(stand)]
    last, latest = RECHENGROESSEN[-1].gueltig_ab.year, max(calendar_of(stand).tag for stand in staende)
    for stand in staende:
        kalender, cap = (
            calendar_of(stand),
            stand.tarif.recht.beihilfeanteil and stand.tarif.hoechstbeitrag(calendar_of(stand).tag),
        )
        if (
            cap
            and stand.monatsbeitrag > cap
            and tagnummer(kalender.tag) - kalender.beginn < _PRIOR_YEARS * JAHR
        ):
            notes.append(
                f"The cap of {stand.tarif.name} needs five years of prior insurance (§ 110 (3) SGB "
                "XI); that was assumed."
            )
    if person.szenario != Szenario() and latest >= umfeld.ab:
        notes.append(f"The scenario applies from {umfeld.ab}; szenario_ab sets another day.")
    if arbeitgeber:
        notes.append(
            "The employer's subsidy takes pay to be at the ceiling"
            + f", and after {last} that year's figures" * (latest.year > last)
            + "."
        )
    return notes


def day_table(person: Personalien, umfeld: Umfeld, stichtag: date, *, arbeitgeber: bool) -> Tabelle:
    """Return one row for each running contract, which is also its row in a portfolio."""
    morning, notes = on_day(person, umfeld, stichtag)
    staende = [to_evening([stand], stichtag, umfeld)[0] for stand in morning]
    rows = rows_of(staende, umfeld, stichtag, arbeitgeber=arbeitgeber)
    ids = {"person": person.name or person.geburtsdatum.isoformat(), "geburtsdatum": person.geburtsdatum}
    # A portfolio job drops the results that it outdates, so it must know them all by name.
    known = {name for tarif in person.tarifwerk for variante in tarif.varianten for name in variante.spalten}
    known |= {name for stand in staende for rider in stand.bausteine for name in rider.spalten}
    for stand, row in zip(staende, rows, strict=True):
        if other := reserves_in({name: row.pop(name) for name in stand.columns() if name not in known}):
            row[SONSTIGE] = other
    amounts = Tabelle.from_rows(rows, missing=0.0).rows()
    try:
        states = [as_row(stand) for stand in staende]
    except PkvError as error:
        notes.append(f"These rows cannot be advanced: {error}.")
        states = [{"zustand": stand.phase.zustand} for stand in staende]
    used = {name for state in states for name, value in state.items() if value is not None}
    rows = [
        row
        | ids
        | {name: value for name, value in state.items() if name in used and name != SPALTE}
        | {"stichtag": stichtag}
        | {SPALTE: state.get(SPALTE)}
        for row, state in zip(amounts, states, strict=True)
    ]
    notes += _notes(person, staende, umfeld, arbeitgeber=arbeitgeber)
    return Tabelle.from_rows(rows, notes=dict.fromkeys(notes))


def _rest_of_year(stand: Stand, today: Stand) -> float:
    """Return f·(V_{u+1} − V_u) in euros, at the f of `today`."""
    kalender, (now, later) = calendar_of(today), stand.rueckstellungen
    return float(kalender.anteil(stand.alter, calendar_of(stand).beginn) * (later - now) * stand.menge)


def _residuals(before: Sequence[Stand], after: Sequence[Stand]) -> list[float]:
    """Return what the conventions within a year add to each contract's reserve without a payment behind it."""
    earlier = {
        stand.tarif.name: stand for stand in before if not stand.beendet and stand.alter == after[0].alter
    }
    names = [stand.tarif.name for stand in after]
    gone = sum(_rest_of_year(stand, after[0]) for name, stand in earlier.items() if name not in names)
    heirs = [
        stand
        for stand in after
        if stand.tarif.name not in earlier and "beginn" not in stand.protokoll.ereignisse
    ]
    residuals = []
    for stand in after:
        kalender, own = calendar_of(stand), _rest_of_year(stand, stand)
        if stand.tarif.name in earlier:
            own -= _rest_of_year(earlier[stand.tarif.name], stand)
        elif kalender.beginn // MONAT == kalender.monat and "stand" not in stand.protokoll.ereignisse:
            # A short first year builds up a whole year's reserve.
            now, later = stand.rueckstellungen
            own = float(
                (1 - kalender.monate(stand.alter, kalender.beginn)[1] / 12) * (later - now) * stand.menge
            )
        elif "stand" in stand.protokoll.ereignisse:
            own = 0.0
        residuals.append(own - gone / len(heirs) if any(stand is heir for heir in heirs) else own)
    return residuals


def history(person: Personalien, umfeld: Umfeld, *, arbeitgeber: bool) -> Tabelle:
    """Return a row for each contract on each day on which something changes."""
    rows, seen, first = [], list[Stand](), known_from(person)
    before: list[Stand] = []
    for tag, staende in days(person, umfeld):
        if staende and tag >= first:
            evening = [to_evening([stand], tag, umfeld)[0] for stand in staende]
            subsidised = arbeitgeber and rechengroessen(tag) is not None
            amounts = rows_of(evening, umfeld, tag, arbeitgeber=subsidised)
            for stand, row, residuum in zip(staende, amounts, _residuals(before, staende), strict=True):
                booked = in_euros(
                    stand, {n: b for n, b in stand.buchungen.items() if n != "uebertragungsbetrag"}
                )
                words = {
                    "zustand": "beendet" if stand.beendet else stand.phase.zustand,
                    "ereignis": "+".join(stand.protokoll.ereignisse),
                }
                rows.append({"datum": tag, **row, "residuum": residuum, **booked, **words})
            seen += staende
        before = staende
    last = ("zustand", "ereignis")
    table = Tabelle.from_rows(
        rows, missing=0.0, notes=dict.fromkeys(_notes(person, seen, umfeld, arbeitgeber=arbeitgeber))
    )
    return table.select(*(name for name in table if name not in last), *last)
