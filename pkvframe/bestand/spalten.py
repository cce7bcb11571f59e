"""From positions back to the columns of their rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pkvframe.bestand.columns import Reader
from pkvframe.bestand.job import Work
from pkvframe.vertrag.saved_state import amounts_of
from pkvframe.vertrag.stand import AKTIV, Stand

PHASE = ("zustand", "zustand_ab", "zustand_bis", "methode")


def variant_columns(reader: Reader) -> list[str]:
    """Return the columns that the Tarifwerk's variants read."""
    return sorted(
        {name for tarif in reader.tarifwerk for variante in tarif.varianten for name in variante.angaben}
    )


def start_from_input(work: Work, spalten: Sequence[str], suffix: str = "") -> None:
    """Let the columns to be written hold what the rows said, apart from what their phase will state anew."""
    for name, values in work.werte.items():
        if name + suffix in spalten:
            work.column(name + suffix)[:] = values
    for name in ("tarif", "methode") if suffix else ():
        if name + suffix in spalten:
            work.texts[name + suffix] = [(np.arange(work.frame.height), work.series(name))]
    for stand in work.staende:
        stale = [name + suffix for name in stand.phase.angaben(stand)]
        work.write(stand, {name: np.nan for name in stale if name in spalten})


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
