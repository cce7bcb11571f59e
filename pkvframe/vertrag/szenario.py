"""What happens if claims, decrements, costs and investments are not as calculated."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.profil import extrapolate_grundkopfschaden
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.limitierung import Limitierung


def _number_or_years(value: Any) -> Any:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else value


def _yearly(default: float | None, rule: validators.Between) -> Any:
    return attrs.field(default=default, converter=_number_or_years, validator=validators.Each(rule))


_level = validators.Between(0, 10, rate=True)


@attrs.frozen(kw_only=True)
class Szenario:
    """Yearly growth of claims and of the highest GKV contribution, the investment yield, and true levels.

    A level is a multiple of what is calculated at the start. Each rate or level is a number, or a list by
    year whose last value holds for good. `limitierung` applies to the adjustments that the claims trigger.
    """

    schadentrend: float | tuple[float, ...] = _yearly(0.0, validators.interest)
    kapitalrendite: float | tuple[float, ...] | None = _yearly(None, validators.interest)
    hoechstbeitragstrend: float = attrs.field(default=0.0, validator=validators.interest)
    limitierung: Limitierung | None = None
    schadenniveau: float | tuple[float, ...] = _yearly(1.0, validators.Between(0.01, 10, rate=True))
    sterblichkeitsniveau: float | tuple[float, ...] = _yearly(1.0, _level)
    stornoniveau: float | tuple[float, ...] = _yearly(1.0, _level)
    kostenniveau: float | tuple[float, ...] = _yearly(1.0, _level)

    def __attrs_post_init__(self) -> None:
        if empty := [name for name, value in attrs.asdict(self, recurse=False).items() if value == ()]:
            raise PkvError(f"{empty[0]} needs at least one year")


def in_year(werte: Any, jahr: int) -> Any:
    """Return a scenario's value in a year, counted from 0. Earlier years have the first value."""
    return werte[min(max(jahr, 0), len(werte) - 1)] if isinstance(werte, tuple) else werte


def moves_claims(szenario: Szenario) -> bool:
    """Say whether true claims ever differ from those calculated."""
    return szenario.schadentrend != 0 or szenario.schadenniveau != 1


def true_claims(szenario: Szenario, jahr: int) -> float:
    """Return a year's claims as a multiple of those calculated at the start. A year's trend leads to the next."""
    if isinstance(szenario.schadentrend, tuple) and jahr > 0:
        growth = math.prod(1 + in_year(szenario.schadentrend, year) for year in range(jahr))
    else:
        growth = (1 + in_year(szenario.schadentrend, 0)) ** jahr
    return float(in_year(szenario.schadenniveau, jahr) * growth)


def ausloesender_faktor(szenario: Szenario, jahre: int, niveau: float) -> float:
    """Return the factor for a year, if the tariff's claims are `niveau` times those at the start.

    The last year that can have been observed lies two years back, as in § 15 (3) KVAV.
    """
    return extrapolate_grundkopfschaden([true_claims(szenario, jahre - back) for back in (4, 3, 2)]) / niveau


def rise_of_claims(alt: Tarif, neu: Tarif, alter: int) -> float:
    """Return by what factor new bases raise the claims still to come, however they split G and k."""
    first = max(alter, alt.beginnalter, neu.beginnalter)
    ages = np.arange(first, min(alt.endalter, neu.endalter) + 1)
    before, after = (
        np.sum(alt.erlebensbarwert(first, ages) * tarif.kopfschaden(ages)) for tarif in (alt, neu)
    )
    return float(after / before) if before and after else 1.0


def triggers(faktor: float, schwelle: float) -> bool:
    """Say whether a factor is more than the threshold away from 1 (§ 155 (3), (4) VAG)."""
    return bool(round(abs(faktor - 1), 12) > schwelle)
