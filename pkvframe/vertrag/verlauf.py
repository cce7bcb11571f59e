"""The amounts that a single contract shows, and its years as a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pkvframe.errors import Assumption, located
from pkvframe.grundlagen.numeric import Betrag, describe_ages
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.vertrag.alterskonten import gesetzlicher_zuschlag, ueberzins
from pkvframe.vertrag.jahresbilanz import ZERLEGUNG, jahresbilanz, zerlegung
from pkvframe.vertrag.ledger import Buchung
from pkvframe.vertrag.nachlass import nachlassrueckstellung
from pkvframe.vertrag.schedule import Schedule
from pkvframe.vertrag.stand import Stand, added_up, calendar_of, pfad_of
from pkvframe.vertrag.szenario import in_year, moves_claims
from pkvframe.vertrag.zahlbeitrag import cap_notes, zahlbeitrag

# The column for the reserves of riders that name none of their own.
SONSTIGE = "sonstige_rueckstellung"


def betraege(stand: Stand, schedule: Schedule) -> dict[str, Betrag]:
    """Return premiums, reserves and accounts, per euro of any `tagegeld`."""
    runs = not stand.beendet
    payable = zahlbeitrag(stand, schedule.szenario.hoechstbeitragstrend, schedule.ab)
    return {
        "monatsbeitrag": stand.monatsbeitrag * runs,
        "gesetzlicher_zuschlag": gesetzlicher_zuschlag(stand) * runs,
        "zahlbeitrag": payable / stand.menge * runs,
        "alterungsrueckstellung": stand.rueckstellung,
        **stand.columns(),
        **stand.konten._asdict(),
        "nachlassrueckstellung": nachlassrueckstellung(stand),
    }


def in_euros(stand: Stand, amounts: Mapping[str, Any]) -> dict[str, float]:
    """Return a single contract's amounts as plain euros."""
    if stand.tagegeld is None:
        return {name: float(value) + 0.0 for name, value in amounts.items()}
    # Twelve digits undo the noise of dividing by the daily amount and multiplying again.
    return {name: float(f"{value * stand.tagegeld:.12g}") + 0.0 for name, value in amounts.items()}


def booked_euros(buchungen: Iterable[Buchung]) -> dict[str, Betrag]:
    """Return what some bookings have moved in a single contract, or in the one that has followed it."""
    return added_up(in_euros(own.nachher[-1], own.nachher[-1].buchungen) for own in buchungen)


def remarks_in(buchungen: Iterable[Buchung]) -> list[str]:
    """Return the remarks that came with some bookings."""
    return [note for buchung in buchungen for stand in buchung.nachher for note in stand.protokoll.hinweise]


def notes_of(staende: Sequence[Stand], schedule: Schedule) -> list[str]:
    """Return the remarks on the amounts that some positions show."""
    notes = [note for stand in staende for note in cap_notes(stand, schedule.szenario.hoechstbeitragstrend)]
    return notes + [
        Assumption(
            f"{stand.tarif.name}: the contract states no tagegeld, so amounts are per euro of daily benefit."
        )
        for stand in staende
        if stand.tarif.recht.je_euro and stand.tagegeld is None
    ]


def as_table(
    years: Sequence[tuple[Stand, list[Buchung]]], schedule: Schedule, *, from_entry: bool
) -> Tabelle:
    """Return one row for each year's position, with the bookings that have led to it."""
    rows, first = list[dict[str, Any]](), years[0][0]
    brought_forward, before = 0.0 if from_entry else first.rueckstellung * first.menge, first
    for stand, buchungen in years:
        tag = calendar_of(stand).tag
        with located(f"age {stand.alter}"):
            jahr = None if stand.beendet else jahresbilanz(stand)
            rendite = in_year(schedule.szenario.kapitalrendite, schedule.jahr(tag))
            gutschrift = ueberzins(stand, rendite if jahr else None)
            amounts = {
                **betraege(stand, schedule),
                "ueberzins": sum(gutschrift),
                "ueberzins_fonds": gutschrift.fonds,
                "tarifbeitrag": stand.tarifbeitrag,
                "zufuehrung": stand.rueckstellung - brought_forward / stand.menge,
                **(zerlegung(stand, jahr) if jahr else dict.fromkeys(ZERLEGUNG, 0.0)),
            }
        row = {
            "alter": int(stand.alter),
            "zustand": "beendet" if stand.beendet else stand.phase.zustand,
            **in_euros(stand, amounts),
            **booked_euros(buchungen),
        }
        if moves_claims(schedule.szenario):
            row["ausloesender_faktor"] = schedule.faktor(pfad_of(before), tag)
        events = dict.fromkeys(buchung.ereignis.art for buchung in buchungen if buchung.ereignis)
        rows.append(row | {"tarif": stand.tarif.name, "ereignis": "+".join(events)})
        brought_forward, before = jahr.ende * stand.menge if jahr else 0.0, stand
    stellen = first.tarif.stellen if first.tagegeld is None else 2
    places = dict.fromkeys(("monatsbeitrag", "zahlbeitrag", "tarifbeitrag"), stellen)
    places["ausloesender_faktor"] = 4
    negative = [row["alter"] for row in rows if row["monatsbeitrag"] < 0]
    notes = [f"The premium is negative at ages {describe_ages(negative)}."] if negative else []
    notes += remarks_in(buchung for _, buchungen in years for buchung in buchungen)
    notes += notes_of([stand for stand, _ in years], schedule)
    return Tabelle.from_rows(rows, missing=0.0, places=places, notes=dict.fromkeys(notes))
