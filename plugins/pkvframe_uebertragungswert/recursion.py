"""The backward recursion for T, the present value of future transfer values.

    T_t = v·p_t·T_{t+1} + v·w^PKV_t·max(0, min(V_{t+1} + S_{t+1}, V^BT_{t+1}))        at a fixed c

Here `reserve` is V + S without its T, and a cap is max(0, V^BT). S and any loadings by contract year enter only in
the first years. After those, T depends on nothing but the entry age and c, which `knots` makes use of.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

import pkvframe as pkv

JAHRE = pkv.gesetz.ABSCHLUSSKOSTEN_JAHRE.wert
# Up to so many contracts, it is quicker to take them one by one than as arrays.
_FEW = 8
# numpy computes faster with an array without dimensions, such as this or `stay[year, ...]`, than with a number.
_ZERO = np.zeros(())


class Tafeln:
    """A tariff's values, indexed by age. `spreizung`, `obergrenze` and `fiktiv` are [age, entry age].

    `uebertrittsfaktor` is v·w^PKV. From `frist` years after entry, T is free of the first years' amounts, and from
    the age `ende` it is 0. `fiktive` gives V^BT as [age, entrant] for entry ages and any values brought in.
    """

    def __init__(self, tarif: pkv.Tarif, uebertritt: pkv.Floats, fiktive: Callable[..., pkv.Floats]) -> None:
        x = self._entry = tarif.erwachsenenalter
        table = np.zeros((4, tarif.endalter + 1))
        rules = (tarif.leistungsbarwert, tarif.rentenbarwert, tarif.ueberlebensfaktor)
        table[3, tarif.beginnalter :] = uebertritt
        for row, rule in zip(table[:3], rules, strict=True):
            row[tarif.beginnalter :] = rule(x)
        self.leistungsbarwert, self.rentenbarwert, self.ueberlebensfaktor, self.uebertritt = table
        self.uebertrittsfaktor = self.uebertritt / (1 + tarif.rechnungszins)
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

    def column(self, eintrittsalter: int, mitgebracht: float = 0.0) -> pkv.Floats:
        """Return one entrant's V^BT by age, which spares a single contract the whole table."""
        if (key := (eintrittsalter, mitgebracht)) not in self._columns:
            if len(self._columns) > len(self._entry):
                self._columns.clear()
            brought = np.array([mitgebracht]) if mitgebracht else None
            self._columns[key] = self.fiktive(np.array([eintrittsalter]), brought)[:, 0]
        return self._columns[key]

    def caps(self, rows: Any, von: int) -> Any:
        """Return the caps of a position's contracts as [age − von, contract]."""
        x, brought = rows.eintrittsalter, rows.anfangsrueckstellung
        if len(x) <= _FEW:
            columns = [self.column(*entrant) for entrant in zip(x.tolist(), brought.tolist(), strict=True)]
            return np.maximum(np.transpose(columns)[von:], 0)
        caps = self.obergrenze[von:].take(x, axis=1)
        if (own := np.flatnonzero(brought)).size:
            caps[:, own] = np.maximum(self.fiktive(x[own], brought[own])[von:], 0)
        return caps

    def rueckstellung(self, c: pkv.Betrag, alter: pkv.Alter | slice) -> pkv.Floats:
        """Return A − c·a, which is all of `reserve` after the first years."""
        reserve: pkv.Floats = self.leistungsbarwert[alter] - c * self.rentenbarwert[alter]
        return reserve

    def first_ages(self, eintrittsalter: pkv.Ints) -> pkv.Ints:
        """Return the ages in the first years as [year, contract]. Years past the last age repeat it."""
        ages: pkv.Ints = np.minimum(eintrittsalter + np.arange(self.frist + 1)[:, None], self._entry[-1])
        return ages

    def anfangsbetrag(self, tarif: pkv.Tarif, position: pkv.Position, alter: pkv.Ints) -> pkv.Floats:
        """Return what the first years add to that: S, and the value of the loadings by contract year."""
        betrag = self.spreizung.take(alter * len(self.spreizung) + position.eintrittsalter)
        betrag *= position.zillmerbetrag
        if tarif.zuschlagssystem.anfangsjahre:
            betrag += tarif.anfangsbarwert(position, alter)
        return betrag


def uebertragungswert(rueckstellung: pkv.Betrag, obergrenze: pkv.Betrag) -> pkv.Betrag:
    """Return Ü = max(0, min(V + S, V^BT)) for V + S and V^BT (§ 14 (1) KVAV)."""
    return np.maximum(np.minimum(rueckstellung, obergrenze), _ZERO)


def step(later: pkv.Floats, reserve: pkv.Floats, cap: pkv.Floats, stay: Any, leave: Any) -> pkv.Floats:
    """Return T_t = v·p·T_{t+1} + v·w^PKV·Ü_{t+1}. The first three are the amounts at the year's end."""
    now: pkv.Floats = stay * later + leave * uebertragungswert(reserve + later, cap)
    return now


def _backwards(tafeln: Tafeln, reserve: pkv.Floats, caps: pkv.Floats, von: int) -> list[pkv.Floats]:
    """Return what `step` takes for each year in which someone leaves, the last year first."""
    stay, leave = tafeln.ueberlebensfaktor[von : tafeln.ende], tafeln.uebertrittsfaktor[von : tafeln.ende]
    return [reserve[len(stay) : 0 : -1], caps[len(stay) : 0 : -1], stay[::-1], leave[::-1]]


def one_path(tafeln: Tafeln, reserve: pkv.Floats, caps: pkv.Floats, von: int) -> list[float]:
    """Return one contract's T until one past the last age. All three go by age from `von`."""
    years = [values.tolist() for values in _backwards(tafeln, reserve, caps, von)]
    later, path = 0.0, [0.0] * (len(reserve) + 1 - len(years[0]))
    for value, cap, stay, leave in zip(*years, strict=True):
        # `step` for numbers, on which numpy would take twenty times as long.
        value += later
        later = stay * later + (0.0 if value <= 0 else leave * (cap if value > cap else value))
        path.append(later)
    return path[::-1]


def paths(tarif: pkv.Tarif, tafeln: Tafeln, rows: Any, von: int) -> pkv.Floats:
    """Return T as [age − von, contract] until one past the last age, each at the c of its position."""
    ages, caps = np.arange(von, tarif.endalter + 1)[:, None], tafeln.caps(rows, von)
    reserve = tafeln.rueckstellung(tarif.zillmerpraemie(rows.alter, rows.monatsbeitrag), ages)
    # An age that is named several times gets its amount once.
    early = np.maximum(tafeln.first_ages(rows.eintrittsalter), von)
    reserve[early - von, np.arange(len(rows.alter))] += tafeln.anfangsbetrag(tarif, rows, early)
    if len(rows.alter) <= _FEW:
        return np.transpose([one_path(tafeln, *own, von) for own in zip(reserve.T, caps.T, strict=True)])
    reserves, limits, stay, leave = _backwards(tafeln, reserve, caps, von)
    path = np.zeros((len(reserve) + 1, len(rows.alter)))
    later: pkv.Floats = path[-1]
    years = zip(path[: len(stay)][::-1], reserves, limits, strict=True)
    for year, (now, value, cap) in enumerate(years):
        now[...] = later = step(later, value, cap, stay[year, ...], leave[year, ...])
    return path


def at_ages(
    tarif: pkv.Tarif, tafeln: Tafeln, rows: Any, alter: pkv.Ints, contract: pkv.Ints
) -> tuple[pkv.Floats, pkv.Floats]:
    """Return T at each age and a year later, on the path of the row that `contract` names for it."""
    von = int(alter.min())
    return now_and_later(paths(tarif, tafeln, rows, von), alter - von, contract)


def first_years(
    tarif: pkv.Tarif, tafeln: Tafeln, rows: Any, last: pkv.Floats
) -> tuple[pkv.Floats, pkv.Floats]:
    """Return T_u and T_{u+1} of contracts in their first years, given T at the end of those."""
    x, u = rows.eintrittsalter, rows.alter
    ages = tafeln.first_ages(x)
    reserve = tafeln.rueckstellung(tarif.zillmerpraemie(u, rows.monatsbeitrag), ages[1:])
    reserve += tafeln.anfangsbetrag(tarif, rows, ages[1:])
    caps = tafeln.obergrenze.take(ages[1:] * len(tafeln.obergrenze) + x)
    path = np.empty(ages.shape)
    path[-1] = last
    for year in reversed(range(tafeln.frist)):
        stay, leave = tafeln.ueberlebensfaktor[ages[year]], tafeln.uebertrittsfaktor[ages[year]]
        path[year] = step(path[year + 1], reserve[year], caps[year], stay, leave)
    return now_and_later(path, u - x, np.arange(len(x)))


def now_and_later(path: pkv.Floats, year: pkv.Ints, contract: pkv.Ints) -> tuple[pkv.Floats, pkv.Floats]:
    """Return T in a year and in the next, from a table by [year, contract]."""
    cell = year * path.shape[1] + contract
    return path.take(cell), path.take(cell + path.shape[1])
