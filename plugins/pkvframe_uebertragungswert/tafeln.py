"""What the recursion needs from a tariff, as arrays."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

import pkvframe as pkv

JAHRE = pkv.gesetz.ABSCHLUSSKOSTEN_JAHRE.wert


class Tafeln:
    """A tariff's values, indexed by age. `spreizung`, `obergrenze` and `fiktiv` are [age, entry age].

    From `frist` years after entry, T is free of the first years' amounts, and from the age `ende` it is 0.
    `fiktive` gives V^BT as [age, entrant] for entry ages and any values brought in.
    """

    def __init__(self, tarif: pkv.Tarif, uebertritt: pkv.Floats, fiktive: Callable[..., pkv.Floats]) -> None:
        x = self._entry = tarif.erwachsenenalter
        table = np.zeros((4, tarif.endalter + 1))
        rules = (tarif.leistungsbarwert, tarif.rentenbarwert, tarif.ueberlebensfaktor)
        table[3, tarif.beginnalter :] = uebertritt
        for row, rule in zip(table[:3], rules, strict=True):
            row[tarif.beginnalter :] = rule(x)
        self.leistungsbarwert, self.rentenbarwert, self.ueberlebensfaktor, self.uebertritt = table
        self.diskont = 1 / (1 + tarif.rechnungszins)
        self.frist = max(JAHRE, tarif.zuschlagssystem.anfangsjahre) - 1
        self.ende = int(np.flatnonzero(self.uebertritt).max(initial=-1)) + 1
        self.fiktive = fiktive
        self._columns: dict[tuple[int, float], pkv.Floats] = {}

        # a_{t:x+5} as [t − x, x]. Years past the last age repeat its value.
        ages = np.minimum(x + np.arange(JAHRE)[:, None], tarif.endalter)
        factors, annuities = self.ueberlebensfaktor[ages], np.ones(ages.shape)
        for year in reversed(range(JAHRE - 1)):
            annuities[year] += factors[year] * annuities[year + 1]
        self.fuenfjahresrente = annuities[0]
        self.spreizung = np.zeros((tarif.endalter + 1, tarif.endalter + 1))
        self.spreizung[ages, x] = annuities / annuities[0]

    @cached_property
    def fiktiv(self) -> pkv.Floats:
        """V^BT."""
        table = np.zeros_like(self.spreizung)
        table[:, self._entry[0] :] = self.fiktive(self._entry)
        return table

    @cached_property
    def obergrenze(self) -> pkv.Floats:
        """max(0, V^BT)."""
        return np.maximum(self.fiktiv, 0)

    @cached_property
    def erste_jahre(self) -> tuple[Any, ...]:
        """As [contract year, entry age]: A, a and the spread at the year's end, v·p, v·w^PKV, and the age then."""
        x = np.arange(len(self.uebertritt))
        t = np.minimum(x + np.arange(self.frist)[:, None], x[-1])
        later = np.minimum(t + 1, x[-1])
        at_end = self.leistungsbarwert[later], self.rentenbarwert[later], self.spreizung[later, x]
        return *at_end, self.ueberlebensfaktor[t], self.diskont * self.uebertritt[t], later

    def column(self, eintrittsalter: int, mitgebracht: float = 0.0) -> pkv.Floats:
        """Return one entrant's V^BT by age, which spares a single contract the whole table."""
        if (key := (eintrittsalter, mitgebracht)) not in self._columns:
            if len(self._columns) > len(self._entry):
                self._columns.clear()
            brought = np.array([mitgebracht]) if mitgebracht else None
            self._columns[key] = self.fiktive(np.array([eintrittsalter]), brought)[:, 0]
        return self._columns[key]

    def with_own_caps(self, eintrittsalter: pkv.Ints, mitgebracht: pkv.Floats) -> Tafeln:
        """Return the tables with one column of caps for each of these entrants."""
        own = copy.copy(self)
        own.obergrenze = np.maximum(self.fiktive(eintrittsalter, mitgebracht), 0)
        return own
