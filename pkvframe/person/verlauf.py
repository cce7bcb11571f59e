"""A person's amounts: on one day, and through life."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import repeat
from typing import Any, NamedTuple

from pkvframe.errors import PkvError
from pkvframe.grundlagen.alter import JAHR, MONAT, tagnummer
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.sozialversicherung import RECHENGROESSEN, rechengroessen
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.person.personalien import Personalien
from pkvframe.person.schedule import days, known_from
from pkvframe.vertrag import mitgabe
from pkvframe.vertrag.deckung import KONTEN
from pkvframe.vertrag.driver import at_evening
from pkvframe.vertrag.ereignisse import shares
from pkvframe.vertrag.kalender import EIN_TAG
from pkvframe.vertrag.ledger import Buchung
from pkvframe.vertrag.saved_state import SPALTE, as_row
from pkvframe.vertrag.schedule import Schedule
from pkvframe.vertrag.stand import Stand, added_up, calendar_of, reserves_in
from pkvframe.vertrag.szenario import Szenario
from pkvframe.vertrag.verlauf import SONSTIGE, betraege, in_euros, notes_of, remarks_in

# The person's totals, which each of its rows repeats.
GESAMT = ("zahlbeitrag_gesamt", "arbeitgeberzuschuss", "eigenanteil")
_RESERVES = ("alterungsrueckstellung", "stichtagsrueckstellung", *KONTEN)
_FIRST = ("monatsbeitrag", *_RESERVES, "basisbeitrag", "uebertragungsbetrag")
_PRIOR_YEARS = 5


def on_day(person: Personalien, schedule: Schedule, stichtag: date) -> tuple[list[Stand], list[str]]:
    """Return the running contracts after a day's changes, and the remarks made on the way there."""
    if stichtag < (first := known_from(person)):
        raise PkvError(
            f"the stichtag {stichtag} comes before {first}, from which the person's contracts are known"
        )
    notes: list[str] = []
    running: list[Stand] = []
    for day in days(schedule, stichtag):
        notes += remarks_in(day.buchungen)
        running = [stand for stand in day.staende if not stand.beendet and day.tag == stichtag]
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
    kinds, total = [stand.tarif.recht.zuschuss for stand in staende], 0.0
    for art in ("kranken", "pflege") if covered else ("pflege",):
        paid = sum(betrag for kind, betrag in zip(kinds, payable, strict=True) if kind == art)
        total += min(float(round_commercial(max(paid, 0.0) / 2)), figures.zuschuss(art))
    return float(round_commercial(total))


def rows_of(
    staende: Sequence[Stand], schedule: Schedule, *, arbeitgeber: bool, left_with: Mapping[Any, float] = {}
) -> list[dict[str, Any]]:
    """Return a row for each of a person's contracts at the end of a day. Some may have `left_with` an amount."""
    running = [stand for stand in staende if not stand.beendet]
    taken = dict(zip(running, mitgabe.of_person(running), strict=True)) if running else {}
    rows: list[dict[str, Any]] = []
    for stand in staende:
        amounts = betraege(stand, schedule)
        amounts["stichtagsrueckstellung"] = mitgabe.stichtagsrueckstellung(stand)
        own = in_euros(stand, amounts)
        own["basisbeitrag"] = float(stand.fiktiv.beitrag) if stand.fiktiv else 0.0
        own["uebertragungsbetrag"] = taken.get(stand, left_with.get(stand.zeilen, 0.0))
        stays = mitgabe.held(stand) * stand.menge - own["uebertragungsbetrag"]
        leaves = stand.tarif.recht.vollschutz or stand.tarif.recht.ganze_mitgabe
        own["verbleibende_rueckstellung"] = float(stays) if leaves else 0.0
        rows.append({"tarif": stand.tarif.name, "alter": int(stand.alter), **dict.fromkeys(_FIRST), **own})
    payable = [row["zahlbeitrag"] for row in rows]
    whole = {"zahlbeitrag_gesamt": round(sum(payable), 8)}
    if arbeitgeber:
        whole["arbeitgeberzuschuss"] = zuschuss(staende, payable, calendar_of(staende[0]).tag)
        whole["eigenanteil"] = round(sum(payable) - whole["arbeitgeberzuschuss"], 8)
    return [row | whole for row in rows]


def _notes(
    person: Personalien, staende: Sequence[Stand], schedule: Schedule, *, arbeitgeber: bool
) -> list[str]:
    notes = notes_of(staende, schedule) + [note for stand in staende for note in mitgabe.notes_on(stand)]
    last, latest = RECHENGROESSEN[-1].gueltig_ab.year, max(calendar_of(stand).tag for stand in staende)
    for stand in staende:
        kalender = calendar_of(stand)
        cap = stand.tarif.recht.beihilfeanteil and stand.tarif.hoechstbeitrag(kalender.tag)
        recent = tagnummer(kalender.tag) - kalender.beginn < _PRIOR_YEARS * JAHR
        if cap and stand.monatsbeitrag > cap and recent:
            needs = "needs five years of prior insurance (§ 110 (3) SGB XI)"
            notes.append(f"The cap of {stand.tarif.name} {needs}; that was assumed.")
    if person.szenario != Szenario() and latest >= schedule.ab:
        notes.append(f"The scenario applies from {schedule.ab}; szenario_ab sets another day.")
    if person.szenario.limitierung and any(stand.tarif.gueltig_ab == schedule.ab for stand in staende):
        notes.append(
            f"The scenario's limitierung does not cap the versions of {schedule.ab}, only later ones; for those, "
            f"set szenario_ab = {schedule.ab - EIN_TAG}."
        )
    if arbeitgeber:
        later = f", and after {last} that year's figures" if latest.year > last else ""
        notes.append(f"The employer's subsidy takes pay to be at the ceiling{later}.")
    return notes


def day_table(person: Personalien, schedule: Schedule, stichtag: date, *, arbeitgeber: bool) -> Tabelle:
    """Return one row for each running contract, which is also its row in a portfolio."""
    morning, notes = on_day(person, schedule, stichtag)
    staende = at_evening(morning, schedule)
    rows = rows_of(staende, schedule, arbeitgeber=arbeitgeber)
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
    rows = []
    for row, state in zip(amounts, states, strict=True):
        plain = {name: value for name, value in state.items() if name in used and name != SPALTE}
        rows.append({**row, **ids, **plain, "stichtag": stichtag, SPALTE: state.get(SPALTE)})
    notes += _notes(person, staende, schedule, arbeitgeber=arbeitgeber)
    if later := [entry.tag for entry in schedule.entries if entry.tag > stichtag]:
        notes.append(
            f"These rows do not hold the person's later entries, ends and events, from {later[0]} on."
        )
    return Tabelle.from_rows(rows, notes=dict.fromkeys(notes))


def _rest_of_year(stand: Stand, today: Stand) -> float:
    """Return f·(V_{u+1} − V_u) in euros, at the f of `today`."""
    kalender, (now, later) = calendar_of(today), stand.rueckstellungen
    return float(kalender.anteil(stand.alter, calendar_of(stand).beginn) * (later - now) * stand.menge)


class _Posten(NamedTuple):
    """What a day has booked for one contract: euros by name, and the events' names."""

    euros: dict[str, Any]
    ereignisse: list[str]


def _by_contract(buchungen: Sequence[Buchung]) -> Mapping[Any, _Posten]:
    """Return a day's bookings by row. The new contracts of a pool share what the old ones had booked until then."""
    found: dict[Any, _Posten] = defaultdict(lambda: _Posten({}, []))
    for buchung in buchungen:
        rows = [stand.zeilen for stand in buchung.nachher]
        gone = [found[stand.zeilen] for stand in buchung.vorher if stand.zeilen not in rows]
        weights = shares(buchung.nachher) if gone else repeat(0.0)
        for stand, share in zip(buchung.nachher, weights, strict=False):
            euros, events = found[stand.zeilen]
            inherited = [{name: share * betrag for name, betrag in old.euros.items()} for old in gone]
            euros |= added_up([euros, *inherited, in_euros(stand, stand.buchungen)])
            events += [name for old in gone for name in old.ereignisse]
            if buchung.ereignis or buchung.ursache in ("beginn", "stand", "ende"):
                events.append(buchung.ereignis.art if buchung.ereignis else buchung.ursache)
    return found


def _residuals(before: Sequence[Stand], after: Sequence[Stand], booked: Mapping[Any, _Posten]) -> list[float]:
    """Return what the conventions within a year add to each contract's reserve without a payment behind it."""
    earlier = {own.tarif.name: own for own in before if not own.beendet and own.alter == after[0].alter}
    names = [stand.tarif.name for stand in after]
    gone = sum(_rest_of_year(stand, after[0]) for name, stand in earlier.items() if name not in names)
    heirs = [s for s in after if s.tarif.name not in earlier and "beginn" not in booked[s.zeilen].ereignisse]
    residuals = []
    for stand in after:
        kalender, own = calendar_of(stand), _rest_of_year(stand, stand)
        if stand.tarif.name in earlier:
            own -= _rest_of_year(earlier[stand.tarif.name], stand)
        elif "stand" in booked[stand.zeilen].ereignisse:
            own = 0.0
        elif kalender.beginn // MONAT == kalender.monat:
            # A short first year builds up a whole year's reserve.
            now, later = stand.rueckstellungen
            months = kalender.monate(stand.alter, kalender.beginn)[1]
            own = float((1 - months / 12) * (later - now) * stand.menge)
        residuals.append(own - gone / len(heirs) if stand in heirs else own)
    return residuals


def history(person: Personalien, schedule: Schedule, *, arbeitgeber: bool) -> Tabelle:
    """Return a row for each contract on each day on which something changes."""
    rows, notes, seen, before = [], list[str](), list[Stand](), list[Stand]()
    for tag, staende, buchungen in days(schedule):
        notes += remarks_in(buchungen)
        if staende and tag >= known_from(person):
            booked = _by_contract(buchungen)
            left_with = {row: own.euros.pop("uebertragungsbetrag", 0.0) for row, own in booked.items()}
            subsidised = arbeitgeber and rechengroessen(tag) is not None
            evening = at_evening(staende, schedule)
            amounts = rows_of(evening, schedule, arbeitgeber=subsidised, left_with=left_with)
            residuals = _residuals(before, staende, booked)
            for stand, row, residuum in zip(staende, amounts, residuals, strict=True):
                euros, events = booked[stand.zeilen]
                row["zustand"] = "beendet" if stand.beendet else stand.phase.zustand
                row["ereignis"] = "+".join(dict.fromkeys(events))
                rows.append({"datum": tag, **row, "residuum": residuum, **euros})
            seen += staende
        before = staende
    notes += _notes(person, seen, schedule, arbeitgeber=arbeitgeber)
    table, last = Tabelle.from_rows(rows, missing=0.0, notes=dict.fromkeys(notes)), ("zustand", "ereignis")
    return table.select(*(name for name in table if name not in last), *last)
