"""What a portfolio's columns tell a variant."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from pkvframe.errors import require
from pkvframe.grundlagen.numeric import Alter, Betrag, Floats, choose, plain, whole_ages
from pkvframe.limits import MAX_ALTER
from pkvframe.vertrag.deckung import Deckung

AKTIV = "aktiv"


@attrs.frozen(kw_only=True, eq=False)
class Angaben:
    """What a batch of portfolio rows says beyond tariff, ages and premium. Empty for a new contract."""

    zustand: str = AKTIV
    methode: str | None = None
    spalten: Mapping[str, Floats] = attrs.field(factory=dict)

    def get(self, name: str, default: Any = None) -> Betrag:
        """Return a numeric column, with `default` for empty cells; without one they are an error."""
        if name not in self.spalten and default is not None:
            return plain(default)
        values = self.spalten.get(name, np.nan)
        if default is None:
            reason = f", but the zustand {self.zustand} needs it" * (self.zustand != AKTIV)
            require(~np.isnan(values), "{} is empty{}", name, reason)
            return values
        return plain(np.where(np.isnan(values), default, values))

    def betrag(self, stand: Deckung, name: str, default: Betrag | None = None) -> Betrag:
        """Return a column of euros as an amount of the position, that is per euro of any `tagegeld`."""
        if stand.tagegeld is None:
            return self.get(name, default)
        return self.get(name, None if default is None else default * stand.tagegeld) / stand.tagegeld

    def zeitraum(self, stand: Deckung) -> tuple[Alter, Alter | None]:
        """Return the ages `zustand_ab` and `zustand_bis` of a running phase; `None` if it has no end."""
        beginn = whole_ages(self.get("zustand_ab"), 0, MAX_ALTER, "zustand_ab")
        tarif = stand.tarif
        if tarif.altersgruppen:
            # For an adult, a phase from childhood counts from the entry into the adult tariff.
            young = (stand.eintrittsalter == tarif.beginnalter) & (beginn >= tarif.mindestalter)
            beginn = choose(young, np.maximum(beginn, stand.eintrittsalter), beginn)
        started = (stand.eintrittsalter <= beginn) & (beginn <= stand.alter)
        require(started, "zustand_ab {} must lie between the entry age and the age", beginn)
        if np.isnan(self.spalten.get("zustand_bis", np.nan)).all():
            return beginn, None
        ende = whole_ages(self.get("zustand_bis"), 0, stand.tarif.endalter, "the tariff")
        require(ende > stand.alter, "zustand_bis {} must be above the age: the phase is over", ende)
        return beginn, ende
