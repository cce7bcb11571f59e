"""The backward recursion for T, the present value of future transfer values.

    T_t = v·p_t·T_{t+1} + v·w^PKV_t·max(0, min(V_{t+1} + S_{t+1}, V^BT_{t+1}))        at a fixed c

S and any loadings by contract year enter only in the first years. After those, T depends on nothing but the entry
age and c, which `knots` makes use of.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

import pkvframe as pkv

JAHRE = pkv.gesetz.ABSCHLUSSKOSTEN_JAHRE.wert

# Rows, and rows times ages, that are few enough to stay in the processor's cache.
BLOCK = 16_000
_CELLS = 100_000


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


def uebertragungswert(rueckstellung: pkv.Betrag, spreizung: pkv.Betrag, obergrenze: pkv.Betrag) -> pkv.Betrag:
    """Return Ü = max(0, min(V + S, V^BT)) (§ 14 (1) KVAV)."""
    return np.maximum(0, np.minimum(rueckstellung + spreizung, obergrenze))


def one_path(
    tafeln: Tafeln, c: float, extra: Sequence[float], caps: Sequence[float], von: int
) -> list[float]:
    """Return one contract's T for the ages from `von` to one past the last. `extra` is added to V, by age."""
    following = slice(tafeln.ende, von, -1)
    ages = slice(tafeln.ende - 1, von - 1 if von else None, -1)
    steps = zip(
        (tafeln.leistungsbarwert[following] - c * tafeln.rentenbarwert[following]).tolist(),
        extra[following],
        caps[following],
        tafeln.ueberlebensfaktor[ages].tolist(),
        (tafeln.diskont * tafeln.uebertritt[ages]).tolist(),
        strict=False,
    )
    later, path = 0.0, [0.0] * (len(caps) + 1 - max(tafeln.ende, von))
    for reserve, more, cap, stay, leave in steps:
        value = reserve + more + later
        later = stay * later + (0.0 if value <= 0 else leave * (cap if value > cap else value))
        path.append(later)
    return path[::-1]


def run_back(
    tafeln: Tafeln, c: pkv.Floats, spalte: pkv.Ints, von: int, bis: int, start: pkv.Betrag = 0.0
) -> pkv.Floats:
    """Return T as [age − von, path] after the first years, given T_bis. `spalte` is each path's column of caps."""
    following = slice(von + 1, bis + 1)
    leave = tafeln.diskont * tafeln.uebertritt[von:bis, None]
    # The parts of v·w^PKV·Ü that do not depend on T, for all these ages at once.
    reserve = -leave * tafeln.rentenbarwert[following, None] * c
    reserve += leave * tafeln.leistungsbarwert[following, None]
    caps = (leave * tafeln.obergrenze[following]).take(spalte, axis=1, mode="clip")

    barwert = np.empty((bis - von + 1, len(c)))
    later, value, zero = barwert[-1], np.empty(len(c)), np.zeros(len(c))
    later[:] = start
    stay = tafeln.ueberlebensfaktor[von:bis]
    # numpy multiplies by an array without dimensions faster than by a number.
    factors = (np.nditer(values[::-1].copy(), ["zerosize_ok"]) for values in (leave[:, 0], stay))
    steps = (barwert[-2::-1], reserve[::-1], caps[::-1], *factors)
    for now, rest, cap, vw, vp in zip(*steps, strict=True):
        # `uebertragungswert`, in place for speed.
        np.multiply(later, vw, value)
        value += rest
        np.minimum(value, cap, out=value)
        np.maximum(value, zero, out=value)
        later = np.multiply(later, vp, now)
        later += value
    return barwert


def at_ages(
    tafeln: Tafeln, c: pkv.Floats, spalte: pkv.Ints, alter: pkv.Ints
) -> tuple[pkv.Floats, pkv.Floats]:
    """Return each path's T at its age and a year later, both after the first years.

    The paths go back a few ages at a time, and drop out as their age is passed.
    """
    # Ages fit a byte, for which numpy sorts in linear time.
    order = np.argsort(alter.astype(np.uint8), kind="stable")
    now, later = np.zeros(len(alter)), np.zeros(len(alter))
    for rows in np.array_split(order, alter.size // BLOCK + 1):
        ages, own, column, start, bis = alter[rows], c[rows], spalte[rows], np.zeros(rows.size), tafeln.ende
        below = np.searchsorted(ages, np.arange(bis + 1)).tolist()
        while running := below[bis]:
            von = max(int(ages[0]), bis - max(2, _CELLS // running))
            barwert = run_back(tafeln, own[:running], column[:running], von, bis, start[:running])
            done = np.arange(below[von], running)
            cell = (ages[done] - von) * running + done
            now[rows[done]], later[rows[done]] = barwert.take(cell), barwert.take(cell + running)
            start, bis = barwert[0], von
    return now, later


def shared_paths(
    tafeln: Tafeln, c: pkv.Floats, x: pkv.Ints, alter: pkv.Ints, senior: pkv.Ints
) -> tuple[pkv.Floats, pkv.Floats] | None:
    """Return the same if all of one entry age pay alike, as at the tariff premium, and so share a path."""
    path = 2 * x + senior
    sample = np.full(2 * len(tafeln.uebertritt), -1)
    sample[path] = np.arange(alter.size)
    if not (c.take(sample.take(path)) == c).all():
        return None
    rows, von = sample[sample >= 0], int(alter.min(initial=tafeln.ende))
    barwert = run_back(tafeln, c[rows], x[rows], von, tafeln.ende)
    cell = (alter - von) * rows.size + (np.cumsum(sample >= 0) - 1).take(path)
    # Past the last row T is 0, as it is in that row, to which the index is clipped.
    return barwert.take(cell, mode="clip"), barwert.take(cell + rows.size, mode="clip")


def first_years(
    tarif: pkv.Tarif,
    tafeln: Tafeln,
    position: pkv.Position,
    c: pkv.Floats,
    spalte: pkv.Ints,
    start: pkv.Floats,
) -> tuple[pkv.Floats, pkv.Floats]:
    """Return T_u and T_{u+1} of contracts in their first years, given T at the end of those."""
    x, u = np.asarray(position.eintrittsalter), position.alter
    claims, annuity, spread, stay, leave, following = (table.take(x, axis=1) for table in tafeln.erste_jahre)
    reserve = (
        claims - c * annuity + position.zillmerbetrag * spread + tarif.anfangsbarwert(position, following)
    )
    caps = tafeln.obergrenze.take(following * tafeln.obergrenze.shape[1] + spalte)
    path = np.empty((tafeln.frist + 1, len(c)))
    path[-1] = start
    for year in reversed(range(tafeln.frist)):
        later = path[year + 1]
        path[year] = stay[year] * later + leave[year] * uebertragungswert(reserve[year], later, caps[year])
    cell = (u - x) * len(c) + np.arange(len(c))
    return path.take(cell), path.take(cell + len(c))
