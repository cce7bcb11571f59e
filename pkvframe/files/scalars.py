"""Strict readings of single TOML values, where cattrs would convert anything."""

from __future__ import annotations

import math
from collections.abc import Callable
from datetime import date, time
from typing import Any

from pkvframe.errors import PkvError
from pkvframe.files.cells import readings


def wrong(value: Any, expected: str) -> PkvError:
    """Return the error for a value of the wrong kind."""
    if isinstance(value, dict | list):
        found = "a table" if isinstance(value, dict) else "an array"
    else:
        found = str(value).lower() if isinstance(value, bool | date | time) else repr(value)[:60]
    return PkvError(f"must be {expected}, not {found}")


def is_percent(value: Any) -> bool:
    """Say whether a value is a text such as "2,7 %"."""
    return isinstance(value, str) and value.rstrip().endswith(("%", "‰"))


def is_number(value: Any) -> bool:
    """Say whether a value is a number, plain or in per cent."""
    return type(value) in (int, float) or is_percent(value)


def _number(value: Any) -> float:
    if is_percent(value) and (options := readings(value)):
        # Nobody groups thousands in a rate, so "2,750 %" has a decimal comma.
        return sorted(options.values(), key=math.fabs)[0]
    if type(value) not in (int, float) or abs(value) > 1e300 or not math.isfinite(value):
        raise wrong(value, 'a number, or a rate such as "2,7 %"' if isinstance(value, str) else "a number")
    return float(value)


def _exactly(kind: type, expected: str) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        if (kind is int and isinstance(value, int) and abs(value) > 2**62) or type(value) is not kind:
            raise wrong(value, expected)
        return value

    return read


SCALARS: dict[type, Callable[[Any], Any]] = {
    float: _number,
    int: _exactly(int, "a whole number"),
    bool: _exactly(bool, "true or false"),
    str: _exactly(str, "a text in quotation marks"),
    date: _exactly(date, "a date such as 2026-01-01, without quotation marks"),
}


def as_digits(value: Any) -> Any:
    """Return a value with 1 for each true in it, and 0 for each false."""
    if isinstance(value, dict):
        return {key: as_digits(part) for key, part in value.items()}
    if isinstance(value, list):
        return list(map(as_digits, value))
    return int(value) if isinstance(value, bool) else value
