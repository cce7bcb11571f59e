"""The backward recursion for T, the present value of future transfer values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import pkvframe as pkv

JAHRE = pkv.gesetz.ABSCHLUSSKOSTEN_JAHRE.wert
# Small enough for a block's arrays to stay in the processor's cache through all ages.
BLOCK = 16_000


class Tafeln(NamedTuple):
    """A tariff's values, indexed by age. `spreizung` and `obergrenze` are indexed [age, entry age]."""

    leistungsbarwert: pkv.Floats
    rentenbarwert: pkv.Floats
    ueberlebensfaktor: pkv.Floats
    uebertritt: pkv.Floats
    diskont: float
    spreizung: pkv.Floats
    obergrenze: pkv.Floats


def uebertragungswert(rueckstellung: pkv.Betrag, spreizung: pkv.Betrag, obergrenze: pkv.Betrag) -> pkv.Betrag:
    """Return Ü = max(0, min(V + S, V^BT)) (§ 14 (1) KVAV)."""
    return np.maximum(0, np.minimum(rueckstellung + spreizung, obergrenze))


def run_back(
    tafeln: Tafeln,
    eintrittsalter: pkv.Ints,
    alter: pkv.Ints,
    zillmerpraemie: pkv.Floats,
    zillmerbetrag: pkv.Floats,
    spalte: pkv.Ints,
) -> tuple[pkv.Floats, pkv.Floats]:
    """Return T_u and T_{u+1} from T_t = v·p_t·T_{t+1} + v·w^PKV_t·Ü_{t+1}, with c held fixed.

    The rows must be sorted by age, so that those still running at age t are the first n.
    `spalte` is each row's column in `tafeln.obergrenze`, which must not be negative.
    """
    last = len(tafeln.rentenbarwert) - 1
    running = np.searchsorted(alter, np.arange(-1, last + 1), side="right").tolist()
    early = np.flatnonzero(alter < eintrittsalter + JAHRE - 1)
    early_running = np.searchsorted(alter[early], np.arange(-JAHRE, last + 1), side="right").tolist()
    early_entry, early_betrag = eintrittsalter[early], zillmerbetrag[early]
    now, later = np.zeros(len(alter)), np.zeros(len(alter))
    value, cap, zero = np.empty(len(alter)), np.empty(len(alter)), np.zeros(len(alter))
    claims, annuity = tafeln.leistungsbarwert.tolist(), tafeln.rentenbarwert.tolist()
    stay, leave = tafeln.ueberlebensfaktor.tolist(), (tafeln.diskont * tafeln.uebertritt).tolist()
    barwert, c = now, zillmerpraemie
    for t in range(last - 1, int(alter[0]) - 1, -1):
        n = running[t + 1]
        if n < len(barwert):
            barwert, c, spalte = barwert[:n], c[:n], spalte[:n]
            value, cap, zero = value[:n], cap[:n], zero[:n]
        later[running[t] : n] = barwert[running[t] :]
        # V_{t+1} = A − c·a + T, and then `uebertragungswert`, in place for speed.
        np.multiply(c, -annuity[t + 1], out=value)
        value += barwert
        value += claims[t + 1]
        young = slice(early_running[t + 1], early_running[t + JAHRE])
        if young.start < young.stop:
            value[early[young]] += early_betrag[young] * tafeln.spreizung[t + 1][early_entry[young]]
        np.minimum(value, tafeln.obergrenze[t + 1].take(spalte, out=cap, mode="clip"), out=value)
        np.maximum(value, zero, out=value)
        value *= leave[t]
        barwert *= stay[t]
        barwert += value
    return now, later
