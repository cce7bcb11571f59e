"""Commercial rounding, and where a tariff applies it."""

from __future__ import annotations

import math

import attrs
import numpy as np

from pkvframe.grundlagen.numeric import Betrag, plain
from pkvframe.grundlagen.validators import Between

# Floats miss a decimal tie such as 2.675 by a few units in the last place; this lifts them onto it.
_LIFT = 2e-15
# Beyond 13 digits a full lift would reach values that are no tie.
_MOST_LIFT = 0.02
_places = Between(0, 12, whole=True)


def round_commercial(wert: Betrag, stellen: int | None = 2) -> Betrag:
    """Round half away from zero, on the decimal value. `None` does not round.

    >>> round_commercial(2.675), round_commercial(-0.5, 0)
    (2.68, -1.0)
    """
    if stellen is None:
        return plain(wert)
    scale = 10.0**stellen
    if isinstance(wert, float) and abs(wert) < 1e100:  # the same without numpy, for a single contract's speed
        one = abs(float(wert)) * scale
        return math.copysign(math.floor(one + (min(one * _LIFT, _MOST_LIFT) + 0.5)), wert) / scale + 0.0
    if not np.ndim(wert):
        return round_commercial(float(wert), stellen) if abs(float(wert)) < 1e100 else float(wert)
    # In place, because a portfolio's columns are long.
    size = np.abs(wert, dtype=np.float64)
    size *= scale
    half = size * _LIFT
    np.minimum(half, _MOST_LIFT, out=half)
    half += 0.5
    size += half
    np.copysign(np.floor(size, out=size), wert, out=size)
    size /= scale
    size += 0.0
    return size


@attrs.frozen(kw_only=True)
class Rundung:
    """Decimal places at each point where a tariff rounds; `None` leaves a value as it is."""

    beitrag: int | None = attrs.field(default=2, validator=_places)
    ueberlebensfaktor: int | None = attrs.field(default=None, validator=_places)
    barwerte: int | None = attrs.field(default=None, validator=_places)
    stueckkosten: int | None = attrs.field(default=None, validator=_places)


def round_down(wert: Betrag, stellen: int | None = 2) -> Betrag:
    """Round towards minus infinity, for amounts that must not pass a limit."""
    return wert if stellen is None else plain(np.floor(wert * 10.0**stellen + 1e-6) / 10.0**stellen)
