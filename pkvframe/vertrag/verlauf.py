"""A contract's positions, year by year, as a table."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from pkvframe.errors import located
from pkvframe.grundlagen.numeric import describe_ages
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.vertrag.alterskonten import ueberzins
from pkvframe.vertrag.jahresbilanz import ZERLEGUNG, betraege, year_end, zerlegung
from pkvframe.vertrag.schedule import Umfeld
from pkvframe.vertrag.stand import Stand, calendar_of
from pkvframe.vertrag.szenario import moves_claims
from pkvframe.vertrag.zahlbeitrag import cap_notes

_NO_YEAR: tuple[dict[str, Any], Any] = dict.fromkeys(ZERLEGUNG, 0.0), 0.0


def in_euros(stand: Stand, amounts: dict[str, Any]) -> dict[str, float]:
    """Return a single contract's amounts as plain euros."""
    if stand.tagegeld is None:
        return {name: float(value) + 0.0 for name, value in amounts.items()}
    # Twelve digits undo the noise of dividing by the daily amount and multiplying again.
    return {name: float(f"{value * stand.tagegeld:.12g}") + 0.0 for name, value in amounts.items()}


def notes_of(staende: Sequence[Stand], umfeld: Umfeld) -> list[str]:
    """Return the remarks on some positions, each once."""
    notes = [note for stand in staende for note in stand.protokoll.hinweise]
    notes += [note for stand in staende for note in cap_notes(stand, umfeld.szenario.hoechstbeitragstrend)]
    notes += [
        f"{stand.tarif.name}: the contract states no tagegeld, so amounts are per euro of daily benefit."
        for stand in staende
        if stand.tarif.recht.je_euro and stand.tagegeld is None
    ]
    return list(dict.fromkeys(notes))


def as_table(staende: Sequence[Stand], umfeld: Umfeld, *, from_entry: bool) -> Tabelle:
    """Return one row for each year's position."""
    rows, first = list[dict[str, Any]](), staende[0]
    brought_forward = 0.0 if from_entry else first.rueckstellung * first.menge
    for stand, later in zip_longest(staende, staende[1:]):
        with located(f"age {stand.alter}"):
            # Where nothing happened overnight, the next row already has the reserve.
            quiet = later and later.phase is stand.phase and not later.protokoll.ereignisse
            split, closing = _NO_YEAR
            if not stand.beendet:
                split, closing = zerlegung(stand, later if quiet else year_end(stand))
            gutschrift = ueberzins(
                stand, None if stand.beendet else umfeld.kapitalrendite(calendar_of(stand).tag)
            )
            amounts = {
                **betraege(stand, umfeld.szenario.hoechstbeitragstrend, umfeld.ab),
                "ueberzins": sum(gutschrift),
                "ueberzins_fonds": gutschrift.fonds,
                "tarifbeitrag": stand.tarifbeitrag,
                "zufuehrung": stand.rueckstellung - brought_forward / stand.menge,
                **split,
                **stand.buchungen,
            }
        brought_forward = closing * stand.menge
        record = stand.protokoll
        rows.append(
            {
                "alter": int(stand.alter),
                "zustand": "beendet" if stand.beendet else stand.phase.zustand,
                **in_euros(stand, amounts),
                **({"ausloesender_faktor": record.faktor or 1.0} if moves_claims(umfeld.szenario) else {}),
                "tarif": stand.tarif.name,
                "ereignis": "+".join(record.ereignisse),
            }
        )
    stellen = first.tarif.stellen if first.tagegeld is None else 2
    places = dict.fromkeys(("monatsbeitrag", "zahlbeitrag", "tarifbeitrag"), stellen)
    negative = [row["alter"] for row in rows if row["monatsbeitrag"] < 0]
    notes = [f"The premium is negative at ages {describe_ages(negative)}."] * bool(negative)
    return Tabelle.from_rows(
        rows, missing=0.0, places=places | {"ausloesender_faktor": 4}, notes=notes + notes_of(staende, umfeld)
    )
