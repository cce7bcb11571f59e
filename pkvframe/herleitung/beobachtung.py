"""Observations: their checks and sums, exposure and decrements from person-level records, and age groups."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from pkvframe.errors import PkvError, require
from pkvframe.grundlagen.alter import Altersregel, alter_am, year_month_day
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.numeric import Floats, Ints, amounts, whole_ages
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.limits import MAX_ALTER


def counts(values: Any, name: str) -> Floats:
    """Return observations as an array, refusing negative ones."""
    array = np.asarray(amounts(values, name))
    require(array >= 0, "{} must not be negative, but is {:g}", name, array)
    return array


def fraction(value: Any, name: str) -> Floats:
    """Return a share as an array, refusing one outside 0 to 1."""
    array = counts(value, name)
    require(array <= 1, "{} is {:g}, but must be a fraction between 0 and 1", name, array)
    return array


def quotient(top: Any, bottom: Any, name: str) -> Any:
    """Divide by something that must be positive."""
    require(np.greater(bottom, 0), "{} must be positive", name)
    result = np.divide(top, bottom)
    return result if result.ndim else float(result)


def by_age(alter: Any, *columns: Any) -> tuple[Ints, list[Floats]]:
    """Return all ages from the lowest to the highest, and each column summed by age."""
    ages = np.ravel(whole_ages(alter, 0, MAX_ALTER, "the range of ages"))
    if not ages.size or any(np.size(column) not in (1, ages.size) for column in columns):
        raise PkvError("the observations must be columns of one length, with at least one row")
    first = int(ages.min())
    sums: list[Floats] = [np.bincount(ages - first, column + np.zeros(ages.size)) for column in columns]  # type: ignore[misc]
    return np.arange(first, ages.max() + 1), sums


def raw_rates(ereignisse: Floats, bestand: Floats) -> list[float | None]:
    """Return events per exposure, and `None` where nobody was observed."""
    pairs = zip(ereignisse.tolist(), bestand.tolist(), strict=True)
    return [top / bottom if bottom else None for top, bottom in pairs]


def count_bestand(
    *,
    geburtsdatum: Any,
    beginn: Any,
    ende: Any,
    grund: Any,
    jahre: Iterable[int],
    gewicht: Any = 1.0,
    selektionsjahre: int = 3,
    zaehlung: Literal["monate", "tage"] = "monate",
    altersregel: Altersregel = "jahresgenau",
) -> Tabelle:
    """Return `bestand` on 1 January, `tod`, `storno` and `mittlerer_bestand`, by calendar year and age.

    `ende` is the last day of cover, or `None`; `grund` is "tod", "storno", or anything else for an end that
    is neither. A contract counts from the first 1 January on which it has run for `selektionsjahre`. The
    mean count takes 1/12 for each month begun or 1/360 for each day. `gewicht` counts insured euros or
    reserves instead of heads.
    """
    if zaehlung not in ("monate", "tage"):
        raise PkvError(f'zaehlung is "monate" or "tage", not {zaehlung!r}')
    born, start, end = (np.asarray(dates, dtype="datetime64[D]") for dates in (geburtsdatum, beginn, ende))
    end = np.where(np.isnat(end), np.datetime64("9999-12-31"), end)
    require(born <= start, "beginn {} is before the date of birth {}", start, born)
    require(start <= end, "ende {} is before beginn {}", end, start)
    weight, reason = counts(gewicht, "gewicht") + np.zeros(len(born)), np.asarray(grund)
    rows = []
    for jahr in sorted(set(jahre)):
        require(1900 <= jahr <= 2200, "{} is no year", jahr)
        first, last = np.datetime64(f"{jahr}-01-01"), np.datetime64(f"{jahr}-12-31")
        latest_start = np.datetime64(f"{jahr - selektionsjahre:04}-01-01") if selektionsjahre else last
        inside = (start <= latest_start) & (end >= first)
        if not inside.any():
            continue
        opening = weight * (start <= first)
        share = _share_of_year(np.maximum(start, first), np.minimum(end, last), zaehlung)
        columns = {
            "bestand": opening,
            "tod": opening * ((end <= last) & (reason == "tod")),
            "storno": opening * ((end <= last) & (reason == "storno")),
            "mittlerer_bestand": weight * share,
        }
        ages = alter_am(born[inside], np.maximum(born[inside], first), altersregel)
        alter, sums = by_age(ages, *(column[inside] for column in columns.values()))
        rows += Tabelle({"jahr": jahr, "alter": alter, **dict(zip(columns, sums, strict=True))}).rows()
    require(bool(rows), "no contract is observed in these years after its first {} years", selektionsjahre)
    return Tabelle.from_rows(rows)


def _share_of_year(von: Any, bis: Any, zaehlung: str) -> Any:
    (_, first_month, first_day), (_, last_month, last_day) = year_month_day(von), year_month_day(bis)
    if zaehlung == "monate":
        return (last_month - first_month + 1) / 12
    month_is_full = year_month_day(bis + np.timedelta64(1, "D"))[2] == 1
    last_day, first_day = np.where(month_is_full, 30, last_day), np.minimum(first_day, 30)
    return (30 * (last_month - first_month) + last_day - first_day + 1) / 360


def group_ages(alter: Any, grenzen: Sequence[int], **spalten: Any) -> Tabelle:
    """Return columns summed over age groups, which begin at `grenzen`.

    The group from m to n has the `mittleres_alter` (m + n + 1)/2.
    """
    ages, sums = by_age(alter, *(counts(column, name) for name, column in spalten.items()))
    starts = np.array(sorted(set(grenzen)), dtype=np.int64)
    starts = starts[starts <= ages[-1]]
    require(starts.size > 0 and starts[0] <= ages[0], "the first age group must begin by age {}", ages[0])
    ends = np.append(starts[1:] - 1, ages[-1])
    group = np.searchsorted(starts, ages, side="right") - 1
    totals = {name: np.bincount(group, own, len(starts)) for name, own in zip(spalten, sums, strict=True)}
    return Tabelle({"von": starts, "bis": ends, "mittleres_alter": (starts + ends + 1) / 2, **totals})


def interpolate_groups(mittleres_alter: Any, werte: Any, von: int, bis: int) -> Alterstafel:
    """Return single ages from the groups' values, linearly between their mean ages and level beyond.

    Age x stands for the middle of its year, x + 1/2, so a group of one age keeps its value.
    """
    require(np.diff(mittleres_alter) > 0, "the mean ages of the groups must rise")
    return Alterstafel(von, np.interp(np.arange(von, bis + 1) + 0.5, mittleres_alter, counts(werte, "werte")))


def pooled(ages: Ints, events: Floats, exposure: Floats, gruppen: Sequence[int]) -> Floats:
    """Return rates for single ages, interpolated between those of the groups that begin at these ages."""
    groups = group_ages(ages, gruppen, events=events, exposure=exposure)
    groups = groups.where(groups["exposure"] > 0)
    require(len(groups) > 0, "the observations hold no bestand")
    rates = groups["events"] / groups["exposure"]
    return interpolate_groups(groups["mittleres_alter"], rates, int(ages[0]), int(ages[-1])).werte
