"""From positions back to the columns of their rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pkvframe.bestand.aufgaben import Arbeit
from pkvframe.bestand.zeilen import Leser
from pkvframe.vertrag.angaben import AKTIV
from pkvframe.vertrag.sicherung import amounts_of
from pkvframe.vertrag.stand import Stand

PHASE = ("zustand", "zustand_ab", "zustand_bis", "methode")


def variant_columns(leser: Leser) -> list[str]:
    """Return the columns that the Tarifwerk's variants read."""
    return sorted(
        {name for tarif in leser.tarifwerk for variante in tarif.varianten for name in variante.angaben}
    )


def start_from_input(arbeit: Arbeit, spalten: Sequence[str], suffix: str = "") -> None:
    """Let the columns to be written hold what the rows said, apart from what their phase will state anew."""
    for name, values in arbeit.werte.items():
        if name + suffix in spalten:
            arbeit.column(name + suffix)[:] = values
    for name in ("tarif", "methode") if suffix else ():
        if name + suffix in spalten:
            arbeit.texts[name + suffix] = [(np.arange(arbeit.frame.height), arbeit.series(name))]
    for stand in arbeit.staende:
        stale = [name + suffix for name in stand.phase.angaben(stand)]
        arbeit.write(stand, {name: np.nan for name in stale if name in spalten})


def columns_of(stand: Stand, bisher: Stand) -> dict[str, Any]:
    """Return the columns of a position that has come from another."""
    columns: dict[str, Any] = {
        "eintrittsalter": stand.eintrittsalter,
        "alter": stand.alter,
        "zustand": stand.phase.zustand,
        **amounts_of(stand),
    }
    if stand.tarif.name != bisher.tarif.name:
        columns["tarif"] = stand.tarif.name
    if stand.phase.zustand == AKTIV != bisher.phase.zustand:
        columns |= {"zustand_ab": np.nan, "zustand_bis": np.nan, "methode": None}
    return columns
