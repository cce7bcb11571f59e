"""Ages from dates."""

from __future__ import annotations

from datetime import date
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from pkvframe.errors import PkvError, require, suggestion
from pkvframe.grundlagen.numeric import Alter

Altersregel: TypeAlias = Literal["jahresgenau", "monatsgenau", "monatsende", "tagesgenau"]
ALTERSREGELN: tuple[str, ...] = get_args(Altersregel)


def year_month_day(dates: Any) -> tuple[Any, Any, Any]:
    """Split dates into integer arrays."""
    days = np.asarray(dates, dtype="datetime64[D]")
    require(~np.isnat(days), "a date is missing")
    months = days.astype("datetime64[M]")
    count = months.astype(np.int64)
    return count // 12 + 1970, count % 12 + 1, (days - months).astype(np.int64) + 1


def alter_am(geburtsdatum: Any, stichtag: Any, regel: Altersregel) -> Alter:
    """Return the age on a date. Takes dates or arrays of them.

    `jahresgenau` is the calendar year less the birth year. The others count a year more from the first
    of the birth month (`monatsgenau`), the first of the next month (`monatsende`) or the birthday
    (`tagesgenau`; 1 March for 29 February in other years).

    >>> alter_am(date(1990, 6, 15), date(2026, 6, 1), "monatsgenau")
    36
    """
    if regel not in ALTERSREGELN:
        raise PkvError(f"unknown age rule {regel!r}{suggestion(regel, ALTERSREGELN)}")
    born, on = np.asarray(geburtsdatum, "datetime64[D]"), np.asarray(stichtag, "datetime64[D]")
    birth_year, birth_month, birth_day = year_month_day(born)
    year, month, day = year_month_day(on)
    require(born <= on, "the date of birth {} is after {}", born, on)
    not_yet = {
        "jahresgenau": False,
        "monatsgenau": month < birth_month,
        "monatsende": month <= birth_month,
        "tagesgenau": month * 32 + day < birth_month * 32 + birth_day,
    }[regel]
    ages = np.maximum(year - birth_year - not_yet, 0)
    return ages if ages.ndim else int(ages)


def as_day(tag: date | str) -> date:
    """Return a date for a date, a timestamp or an ISO text."""
    try:
        return date(tag.year, tag.month, tag.day) if isinstance(tag, date) else date.fromisoformat(tag)
    except (TypeError, ValueError):
        raise PkvError(f"{tag!r} is no date; write 2026-12-31") from None
