"""Ages from dates.

Days are numbered 32 to a month, so that birthdays and months of whole arrays are plain integer arithmetic.
"""

from __future__ import annotations

from datetime import date
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from pkvframe.errors import PkvError, require, suggestion
from pkvframe.grundlagen.numeric import Alter

Altersregel: TypeAlias = Literal["jahresgenau", "monatsgenau", "monatsende", "tagesgenau"]
ALTERSREGELN: tuple[str, ...] = get_args(Altersregel)
MONAT, JAHR = 32, 12 * 32
UNBEKANNT = 0


def year_month_day(dates: Any) -> tuple[Any, Any, Any]:
    """Split dates into integer arrays."""
    days = np.asarray(dates, dtype="datetime64[D]")
    require(~np.isnat(days), "a date is missing")
    months = days.astype("datetime64[M]")
    count = months.astype(np.int64)
    return count // 12 + 1970, count % 12 + 1, (days - months).astype(np.int64) + 1


def tagnummer(tag: Any) -> Any:
    """Return the number of a date, or of each in an array; `UNBEKANNT` for a missing one."""
    if isinstance(tag, date):
        return (tag.year * 12 + tag.month - 1) * MONAT + tag.day
    missing = np.isnat(tag)
    days = np.where(missing, 0, tag.astype("datetime64[D]", copy=False).view(np.int64))
    first, last = days.min(initial=0), days.max(initial=0)
    # A portfolio has far fewer different days than rows.
    few = last - first < days.size
    year, month, day = year_month_day((np.arange(first, last + 1) if few else days).astype("datetime64[D]"))
    numbers = (year * 12 + month - 1) * MONAT + day
    return (numbers.take(days - first) if few else numbers) * ~missing


def alterswechsel(geboren: Any, regel: Altersregel) -> tuple[Any, Any]:
    """Return the year of a numbered day of birth, and the day of each year on which the age rises."""
    jahrgang, birthday = divmod(geboren, JAHR)
    first = birthday - birthday % MONAT + 1
    days = {"jahresgenau": 1, "monatsgenau": first, "monatsende": first + MONAT, "tagesgenau": birthday}
    return jahrgang, days[regel]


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
    require(~np.isnat(born) & ~np.isnat(on), "a date is missing")
    require(born <= on, "the date of birth {} is after {}", born, on)
    jahrgang, wechsel = alterswechsel(tagnummer(born), regel)
    ages = np.maximum((tagnummer(on) - wechsel) // JAHR - jahrgang, 0)
    return ages if ages.ndim else int(ages)


def as_day(tag: date | str) -> date:
    """Return a date for a date, a timestamp or an ISO text."""
    try:
        return date(tag.year, tag.month, tag.day) if isinstance(tag, date) else date.fromisoformat(tag)
    except (TypeError, ValueError):
        raise PkvError(f"{tag!r} is no date; write 2026-12-31") from None
