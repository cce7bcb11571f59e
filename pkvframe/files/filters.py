"""Which rows a filter keeps, in any table."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from datetime import date

from pkvframe.errors import PkvError, suggestion
from pkvframe.files.cells import MISSING, as_date, folded


def _spellings(value: object) -> set[str]:
    """Return the folded texts that say the same as a value to filter by: 2026 and 2026.0, or a date in either form."""
    text = folded(value if isinstance(value, float | date) else str(value))
    found = {text} if text else set(MISSING)
    if day := not text.isdecimal() and as_date(text):
        midnight = (
            f"{day}{time}" for time in (" 00:00:00", "t00:00:00", " 00:00:00.000", " 00:00:00.000000")
        )
        found |= {day.isoformat(), f"{day:%d.%m.%Y}", *midnight, f"{day} 00:00:00.000000000"}
    # Three places could be thousands.
    elif (number := re.fullmatch(r"(-?[0-9]+)[.,]?((?<=[.,])[0-9]*)?", text)) and len(
        own := number[2] or ""
    ) != 3:
        # Only a whole number fits with more zeros, as 1.1 and 1.10 may be two codes.
        places = [own] if own.strip("0") else ["0" * count for count in range(11) if count != 3]
        found |= {number[1] + (mark + after if after else "") for after in places for mark in ".,"}
    return found


def fitting(value: object, texts: Iterable[str]) -> set[str]:
    """Return those of a column's texts that say the same as a value."""
    alike = _spellings(value)
    return {text for text in set(texts) if folded(text) in alike}


def no_row(place: object, wanted: Mapping[str, object], texts: Mapping[str, Collection[str]]) -> PkvError:
    """Return the error for a filter that keeps nothing. It suggests one of a column's `texts`."""
    odd = (name for name, value in wanted.items() if not fitting(value, texts[name]))
    hint = next((suggestion(str(wanted[name]), texts[name]) for name in odd), "")
    return PkvError(f"{place}: no row has {in_words(wanted)}{hint}")


def in_words(wanted: Mapping[str, object]) -> str:
    """Return a filter for a message."""
    return " and ".join(f"'{value}' in the column {name}" for name, value in wanted.items())
