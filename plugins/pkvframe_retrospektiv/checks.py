"""The checks of input that the model's classes share."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

import pkvframe as pkv


def refuse_tables(instance: attrs.AttrsInstance) -> None:
    """Refuse an age table in a field that holds one number. The validators let either pass."""
    for field in attrs.fields(type(instance)):
        takes_tables = "Alterstafel" in str(field.type)
        if isinstance(getattr(instance, field.name), pkv.Alterstafel) and not takes_tables:
            raise pkv.PkvError(f"{field.name} must be one number, not an age table")


def is_whole(euros: Any) -> Any:
    """Say which amounts hold no fraction of a cent, beyond the noise of floats."""
    return np.abs(euros - np.round(euros, 2)) <= 1e-7 + 1e-15 * np.abs(euros)


def numbers(values: Any, name: str) -> pkv.Floats:
    """Return finite floats, refusing text and anything else that numpy would convert."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise pkv.PkvError(f"{name} must hold numbers only")
    pkv.require(np.isfinite(array), f"{name} must be finite, not {{}}", array)
    return array.astype(np.float64)
