"""Whole cents, in which the association keeps its books so that they add up exactly."""

from __future__ import annotations

from typing import Any

import numpy as np

import pkvframe as pkv


def cents(euros: Any) -> pkv.Ints:
    """Return amounts in cents, rounded commercially."""
    return np.asarray(np.rint(np.multiply(pkv.round_commercial(euros), 100)), dtype=np.int64)


def is_whole(euros: Any) -> Any:
    """Say which amounts hold no fraction of a cent, beyond the noise of floats."""
    return np.abs(euros - np.round(euros, 2)) <= 1e-7 + 1e-15 * np.abs(euros)


def apportion(total: int, weights: pkv.Floats, name: str) -> pkv.Ints:
    """Share cents by weights. Rounding the running sum keeps the total, and each share within a cent."""
    if not total:
        return np.zeros(len(weights), dtype=np.int64)
    running = np.cumsum(weights)
    if running[-1] <= 0:
        raise pkv.PkvError(f"{name} of {total / 100:.2f} cannot be shared, as no member has a part in it")
    return np.asarray(np.diff(np.rint(running / running[-1] * total), prepend=0), dtype=np.int64)
