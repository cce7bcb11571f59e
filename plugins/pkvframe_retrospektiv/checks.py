"""The checks of input that the model's classes share."""

from __future__ import annotations

from typing import Any, get_args

import attrs
import numpy as np

import pkvframe as pkv


def require_kinds(instance: attrs.AttrsInstance) -> None:
    """Refuse an age table in a field for one number, which the validators let pass, and an object of a wrong class."""
    for field in attrs.fields(attrs.resolve_types(type(instance))):
        value, kinds = getattr(instance, field.name), get_args(field.type) or (field.type,)
        if isinstance(value, pkv.Alterstafel) and pkv.Alterstafel not in kinds:
            raise pkv.PkvError(f"{field.name} must be one number, not an age table")
        if (kinds[0] is bool or attrs.has(kinds[0])) and not (field.converter or isinstance(value, kinds)):
            raise pkv.PkvError(f"{field.name} must be of the type {kinds[0].__name__}, not {value!r}")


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
