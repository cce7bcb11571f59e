"""Mortality and lapse from counts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import attrs
import numpy as np

from pkvframe.errors import Assumption, located, prefixed, require
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.numeric import Betrag, Floats, Ints, describe_ages, elementwise, power
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.ausgleich import Ausgleich, monotone
from pkvframe.herleitung.beobachtung import by_age, counts, fraction, pooled, raw_rates

_TREND_KNOT_SPACING = 10
# With fewer deaths, chance alone moves even their level by a fifth.
_FEW_DEATHS = 25
# No real table falls to this share of its pooled rate, but a fit does where the data let it run to 0.
_COLLAPSED = 1e-4


def with_abschlag(werte: Any, abschlag: float, stellen: int | None = None) -> Betrag:
    """Return rates lowered by a share, which is the prudent side for q and w."""
    return round_commercial(counts(werte, "a rate") * (1 - fraction(abschlag, "abschlag")), stellen)


def derive_ausscheideordnung(
    *,
    alter: Any,
    bestand: Any,
    tod: Any,
    storno: Any,
    rueckstellung: Any = None,
    ausgleich: Ausgleich = Ausgleich(),
    gruppen: Sequence[int] = (),
    abschlag_q: float = 0.0,
    abschlag_w: float = 0.0,
    stellen: int | None = None,
    storno_fallend_ab: int | None = None,
) -> Tabelle:
    """Return raw, graduated and prudent q and w. Rows of one age, such as several years', are pooled.

    With `rueckstellung` (the reserve held), `storno` is the reserve released. With `gruppen` (their first
    ages), rates are pooled in groups and interpolated instead of graduated. `ausgleich.monoton_ab` binds q only,
    and from `storno_fallend_ab` on w does not rise.
    """
    base = counts(bestand if rueckstellung is None else rueckstellung, "the base of lapse")
    observed = counts(bestand, "bestand"), counts(tod, "tod"), base, counts(storno, "storno")
    ages, (heads, deaths, base, lapses) = by_age(alter, *observed)
    gone = deaths + (lapses if rueckstellung is None else 0)
    require((gone <= heads) & (lapses <= base), "at age {} more have left than were there", ages)
    columns: dict[str, Any] = {"alter": ages}
    notes, caveats = [], list[str]()
    for name, events, exposure, abschlag, how in (
        ("q", deaths, heads, abschlag_q, ausgleich),
        ("w", lapses, base, abschlag_w, attrs.evolve(ausgleich, monoton_ab=None)),
    ):
        if gruppen:
            effective = pooled(ages, events, exposure, gruppen)
            notes.append(f"{name}: pooled in age groups and interpolated.")
        else:
            counted = name == "q" or rueckstellung is None
            effective, lam = how.graduate(ages, events, exposure, anzahlen=counted)
            caveats += _on_few_deaths(ages, deaths, heads, effective) if name == "q" else []
            notes.append(f"{name}: graduated by {how._describe(lam)}.")
        if name == "w" and storno_fallend_ab is not None:
            effective, later = effective.copy(), ages >= storno_fallend_ab
            effective[later] = monotone(effective[later], exposure[later], steigend=False)
            notes[-1] += f" Kept from rising from age {storno_fallend_ab}."
        effective = np.minimum(effective, 1 - columns.get("q_effektiv", 0))
        columns[f"{name}_roh"], columns[f"{name}_effektiv"] = raw_rates(events, exposure), effective
        columns[name] = with_abschlag(effective, abschlag, stellen)
        notes[-1] += f" Lowered by {100 * abschlag:g} % for safety." if abschlag else " No safety margin."
    return Tabelle(columns, places=dict.fromkeys(columns, 6), notes=[*caveats, *notes])


def derive_sterbetafel(
    *,
    jahr: Any,
    alter: Any,
    bestand: Any,
    tod: Any,
    ausgleich: Ausgleich = Ausgleich(),
    sicherheitsniveau: float | None = None,
    projektion: int = 7,
    vortafel: Alterstafel | None = None,
    gruppen: Sequence[int] = (),
) -> Tabelle:
    """Return a mortality table with its trend, from several years of counts.

    Each year is graduated, and each age gets a log-linear trend. The yearly `trend` factors are smoothed
    piecewise linearly and capped at 1. The table is projected from the last year, lowered so that total
    deaths exceed its own with the probability `sicherheitsniveau`, and kept below `vortafel`. Counts known
    only for `gruppen`, given by their first ages, are interpolated before they are graduated.
    """
    years = np.unique(jahr)
    require(len(years) >= 3, "a trend needs at least three years, not {}", len(years))
    require(0 <= projektion <= 100, "projektion must lie between 0 and 100 years, not {}", projektion)
    logs, caveats = [], []
    for year in years:
        own = np.equal(jahr, year)
        ages, (heads, deaths) = by_age(alter, own * counts(bestand, "bestand"), own * counts(tod, "tod"))
        with located(f"year {year}"):
            require(deaths <= heads, "at age {} more have died than were there", ages)
            require(deaths.any(), "there are no deaths")
            events = heads * pooled(ages, deaths, heads, gruppen) if gruppen else deaths
            rates = ausgleich.graduate(ages, events, heads).werte
            message = "least squares give no positive rate at age {}; take the kriterium poisson"
            require(rates > 0, message, ages)
            caveats += [prefixed(year, text) for text in _on_few_deaths(ages, events, heads, rates)]
            logs.append(elementwise(math.log, np.minimum(rates, 1)))
    slope = np.polyfit(years - years[-1], np.array(logs), 1)[0]
    yearly, mean = elementwise(math.exp, [slope, np.mean(logs, axis=0)])
    trend = np.minimum(_piecewise_linear(ages, yearly, by_age(alter, tod)[1][0] + 1), 1)
    effective = np.minimum(mean * power(trend, years[-1] - years.mean()), 1)
    q = effective * (1 - _fluctuation(effective, heads, sicherheitsniveau)) * power(trend, projektion)
    if vortafel is not None:
        known = (vortafel.ab_alter <= ages) & (ages <= vortafel.bis_alter)
        q[known] = np.minimum(q[known], vortafel(ages[known]))
    margin = f"Safety level {100 * sicherheitsniveau:g} %." if sicherheitsniveau else "No safety margin."
    raw = raw_rates(deaths, heads)
    columns = {"alter": ages, "q_roh": raw, "q_effektiv": effective, "trend": trend, "q": q}
    note = f"q_roh and q_effektiv are those of {years[-1]}; q is projected {projektion} years on. {margin}"
    return Tabelle(columns, places=dict.fromkeys(columns, 6), notes=[*caveats, note])


def _on_few_deaths(ages: Ints, deaths: Floats, heads: Floats, rates: Floats) -> list[str]:
    """Return any caveat on a graduation that rests on too few deaths."""
    total, pooled_rate = deaths.sum(), deaths.sum() / heads.sum()
    collapsed = ages[rates <= _COLLAPSED * pooled_rate]
    if total >= _FEW_DEATHS and not collapsed.size:
        return []
    zero = (
        f" At ages {describe_ages(collapsed)}, q is all but 0, which is no estimate."
        if collapsed.size
        else ""
    )
    found = (
        f"Warning: too few deaths for a graduation, {total:g} in all; the pooled rate is {pooled_rate:.5f}."
    )
    deutsch = f"Für einen Ausgleich sind es zu wenige Todesfälle, insgesamt {total:.0f}."
    return [Assumption(f"{found}{zero} Pool ages in gruppen, add years, or take a published table.", deutsch)]


def _piecewise_linear(ages: Ints, values: Floats, weights: Floats) -> Floats:
    knots = np.linspace(ages[0], ages[-1], max(2, round(len(ages) / _TREND_KNOT_SPACING) + 1))
    hats = np.array([np.interp(ages, knots, unit) for unit in np.eye(len(knots))]).T
    root = np.sqrt(weights)
    smoothed: Floats = hats @ np.linalg.lstsq(hats * root[:, None], values * root)[0]
    return smoothed.clip(min=values.min())


def _fluctuation(q: Floats, heads: Floats, niveau: float | None) -> float:
    """Return the share by which all rates fall so that total deaths reach theirs with this probability."""
    if niveau is None:
        return 0.0
    require(0.5 <= niveau < 1, "sicherheitsniveau must be at least 0.5 and below 1, not {}", niveau)
    share = NormalDist().inv_cdf(niveau) * np.sqrt(heads @ (q * (1 - q))) / (heads @ q)
    require(share < 1, "there are too few deaths for the sicherheitsniveau {}", niveau)
    return float(share)
