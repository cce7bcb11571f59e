"""A check that the model's classes share."""

from __future__ import annotations

import attrs

import pkvframe as pkv


def refuse_tables(instance: attrs.AttrsInstance) -> None:
    """Refuse an age table in a field that holds one number. The validators let either pass."""
    for field in attrs.fields(type(instance)):
        if isinstance(getattr(instance, field.name), pkv.Alterstafel) and "Alterstafel" not in str(
            field.type
        ):
            raise pkv.PkvError(f"{field.name} must be one number, not an age table")
