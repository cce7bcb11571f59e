"""Present values (KVAV Anlage 1 A)."""

from __future__ import annotations

import numpy as np

from pkvframe.grundlagen.numeric import Betrag, Floats
from pkvframe.grundlagen.rundung import round_commercial


def barwerte(zahlungen: Floats, ueberlebensfaktoren: Floats, stellen: int | None) -> Floats:
    """Run X_t = payment_t + v·p_t·X_{t+1} from the last age down, rounding each step if asked."""
    steps = zip(zahlungen[::-1].tolist(), ueberlebensfaktoren[::-1].tolist(), strict=True)
    value: Betrag = 0.0
    if stellen is None:
        values = [value := payment + factor * value for payment, factor in steps]
    else:
        values = [value := round_commercial(payment + factor * value, stellen) for payment, factor in steps]
    return np.fromiter(values, np.float64, len(values))[::-1]


def products(faktoren: Floats) -> Floats:
    """Return the matrix whose [u, e] is the product of the factors u to e − 1, and 0 for e < u.

    With v·p this is D_e/D_u, and stays defined where D_u is 0.
    """
    ages = np.arange(len(faktoren) + 1)
    steps = np.where(ages[None, :] > ages[:, None], np.append(1.0, faktoren), 1.0)
    return np.triu(np.cumprod(steps, axis=1))


def temporary(zahlungen: Floats, erleben: Floats) -> Floats:
    """Return the matrix whose [u, e] is the value at u of the payments of ages u to e − 1."""
    result = np.zeros_like(erleben)
    result[:, 1:] = np.cumsum(erleben[:, :-1] * zahlungen, axis=1)
    return result
