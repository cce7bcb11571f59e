"""The backward recursion for T, the present value of future transfer values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import pkvframe as pkv

JAHRE = pkv.gesetz.ABSCHLUSSKOSTEN_JAHRE.wert
# Rows, and rows times ages, that are few enough to stay in the processor's cache.
BLOCK = 16_000
_CELLS = 100_000


class Tafeln(NamedTuple):
    """A tariff's values, indexed by age. The last three are [age, entry age]; `obergrenze` is max(0, `fiktiv`)."""

    leistungsbarwert: pkv.Floats
    rentenbarwert: pkv.Floats
    ueberlebensfaktor: pkv.Floats
    uebertritt: pkv.Floats
    diskont: float
    spreizung: pkv.Floats
    obergrenze: pkv.Floats
    fiktiv: pkv.Floats


def uebertragungswert(rueckstellung: pkv.Betrag, spreizung: pkv.Betrag, obergrenze: pkv.Betrag) -> pkv.Betrag:
    """Return Ü = max(0, min(V + S, V^BT)) (§ 14 (1) KVAV)."""
    return np.maximum(0, np.minimum(rueckstellung + spreizung, obergrenze))


class Pfade(NamedTuple):
    """Contracts to follow back from the last age. `spalte` is each one's column in `Tafeln.obergrenze`."""

    eintrittsalter: pkv.Ints
    zillmerpraemie: pkv.Floats
    zillmerbetrag: pkv.Floats
    spalte: pkv.Ints


def run_back(tafeln: Tafeln, pfade: Pfade, von: int, bis: int, start: pkv.Betrag = 0.0) -> pkv.Floats:
    """Return T as [age − von, path] from T_t = v·p_t·T_{t+1} + v·w^PKV_t·Ü_{t+1}, given T_bis. c is held fixed."""
    x, c, zillmerbetrag, spalte = pfade
    following = slice(von + 1, bis + 1)
    leave = tafeln.diskont * tafeln.uebertritt[von:bis, None]
    # The parts of v·w^PKV·Ü that do not depend on T, for all these ages at once.
    reserve = -leave * tafeln.rentenbarwert[following, None] * c
    reserve += leave * tafeln.leistungsbarwert[following, None]
    early = x > von + 1 - JAHRE
    young = slice(None) if early.all() else np.flatnonzero(early)
    spread = tafeln.spreizung[following].take(x[young], axis=1)
    spread *= leave
    spread *= zillmerbetrag[young]
    reserve[:, young] += spread
    caps = (leave * tafeln.obergrenze[following]).take(spalte, axis=1, mode="clip")
    barwert = np.empty((bis - von + 1, len(x)))
    later, value, zero = barwert[-1], np.empty(len(x)), np.zeros(len(x))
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


def at_ages(tafeln: Tafeln, pfade: Pfade, alter: pkv.Ints) -> tuple[pkv.Floats, pkv.Floats]:
    """Return each path's T at its age and a year later. The ages must be sorted.

    The paths go back a few ages at a time, and drop out as their age is passed.
    """
    bis = len(tafeln.rentenbarwert) - 1
    below = np.searchsorted(alter, np.arange(bis + 1)).tolist()
    now, later, start = np.zeros(len(alter)), np.zeros(len(alter)), np.zeros(len(alter))
    while running := below[bis]:
        von = max(int(alter[0]), bis - max(2, _CELLS // running))
        barwert = run_back(tafeln, Pfade(*(column[:running] for column in pfade)), von, bis, start[:running])  # type: ignore[arg-type]
        done = np.arange(below[von], running)
        now[done], later[done] = barwert[alter[done] - von, done], barwert[alter[done] + 1 - von, done]
        start, bis = barwert[0], von
    return now, later


def shared_paths(
    tarif: pkv.Tarif, tafeln: Tafeln, x: pkv.Ints, u: pkv.Ints, c: pkv.Floats, zillmer: pkv.Floats
) -> tuple[pkv.Floats, pkv.Floats] | None:
    """Return T_u and T_{u+1} if all of one entry age pay alike, as at the tariff premium, and so share a path."""
    path = 2 * x + (u >= tarif.zuschlagssystem.grenzalter)
    sample = np.full(2 * tarif.endalter + 2, -1)
    sample[path] = np.arange(u.size)
    same = sample.take(path)
    if not ((c.take(same) == c) & (zillmer.take(same) == zillmer)).all():
        return None
    rows, von = sample[sample >= 0], int(u.min(initial=tarif.endalter))
    barwert = run_back(tafeln, Pfade(x[rows], c[rows], zillmer[rows], x[rows]), von, tarif.endalter)
    cell = (u - von) * rows.size + (np.cumsum(sample >= 0) - 1).take(path)
    # After the last age T is 0, as it is at the last age, to whose row the index is clipped.
    return barwert.take(cell), barwert.take(cell + rows.size, mode="clip")


def early_annuities(tarif: pkv.Tarif) -> pkv.Floats:
    """Return a_{t:x+5} as [t − x, adult entry age x]. Years past the last age repeat its value."""
    x = tarif.erwachsenenalter
    factors = np.asarray(tarif.ueberlebensfaktor(np.minimum(x + np.arange(JAHRE)[:, None], tarif.endalter)))
    annuities = np.ones_like(factors)
    for year in reversed(range(JAHRE - 1)):
        annuities[year] += factors[year] * annuities[year + 1]
    return annuities
