"""The premiums of a few contracts at once, such as those of all entry ages, by Newton's method.

Once it is known for each age whether Ü is 0, the reserve or its cap, T is linear in the premium and follows from
commutation values with no loop. Each step solves that, and looks at the cases again until they stay.
"""

from __future__ import annotations

from typing import Any

import numpy as np

import pkvframe as pkv
from pkvframe_uebertragungswert.recursion import Tafeln

_MOST_STEPS = 12


def mehrbeitrag(
    tafeln: Tafeln, position: pkv.Position, c: pkv.Floats, je_euro: Any, zillmersatz: Any, barwert: Any
) -> pkv.Floats:
    """Return the d with T(b + d) = barwert·d, or NaN. A euro of premium adds `je_euro` to c."""
    x, u = np.asarray(position.eintrittsalter), np.asarray(position.alter)
    von, bis = min(int(u.min()), tafeln.ende - 1), tafeln.ende
    following, stay = slice(von + 1, bis + 1), tafeln.ueberlebensfaktor[von:bis]
    leave, annuity = tafeln.diskont * tafeln.uebertritt[von:bis], tafeln.rentenbarwert[following]
    if stay.min() <= 0:
        return np.full(len(c), np.nan)

    def column(values: Any) -> Any:
        return np.reshape(values, (-1, 1))

    # All are [contract, age], with the amounts of the year's end. Before a contract's age nothing is paid.
    spread = tafeln.spreizung[following].T[x]
    caps = tafeln.obergrenze[following].T[x] * (np.arange(von, bis) >= column(u))
    base = tafeln.leistungsbarwert[following] - column(c) * annuity + column(position.zillmerbetrag) * spread
    slope = column(zillmersatz) * spread - column(je_euro) * annuity
    alive, first = np.ones((len(c), bis - von + 1)), (np.arange(len(c)), np.minimum(u, bis) - von)
    # At first every value is taken to be its reserve without T, with the premium that would then be due.
    reserve, later = base, np.zeros_like(base)
    for _ in range(_MOST_STEPS):
        paid = np.minimum(np.maximum(reserve, 0), caps)
        inside = (paid == reserve) & (caps > 0)
        np.cumprod(stay + leave * inside, axis=1, out=alive[:, 1:])
        weight, moving = leave * alive[:, :-1], slope * inside
        fixed = np.where(inside, base, paid)
        found = np.vecdot(fixed, weight) / (barwert * alive[first] - np.vecdot(moving, weight))
        fixed += moving * column(found)
        np.cumsum((fixed * weight)[:, :0:-1], axis=1, out=later[:, -2::-1])
        later /= alive[:, 1:]
        reserve = base + slope * column(found) + later
        wrong = np.abs(np.minimum(np.maximum(reserve, 0), caps) - fixed - later * inside) > 1e-7
        if not wrong.any():
            break
    return np.where(wrong.any(axis=1), np.nan, found)
