"""What happens if claims, decrements, costs and investments are not as calculated."""

from __future__ import annotations

import math
from collections.abc import Iterable
from datetime import date
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.profil import extrapolate_grundkopfschaden
from pkvframe.tarif.tarif import Tarif, remembered
from pkvframe.vertrag.limitierung import Limitierung


def _number_or_years(value: Any) -> Any:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else value


def _yearly(default: float | None, rule: validators.Between) -> Any:
    return attrs.field(default=default, converter=_number_or_years, validator=validators.Each(rule))


_level = validators.Between(0, 10, rate=True)


@attrs.frozen(kw_only=True)
class Szenario:
    """Yearly growth of claims and of the highest GKV contribution, the investment yield, and true levels.

    A level is a multiple of what the stated version then valid calculates. Each rate or level is a number, or a list
    by year whose last value holds for good. `limitierung` caps triggered adjustments and a Tarifwerk's later versions.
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


def growth(szenario: Szenario, jahr: int) -> float:
    """Return what the trend makes of 1 by a year. A year's trend leads to the next, and the first also leads back."""
    trend = szenario.schadentrend
    factors = [1 + rate for rate in trend] if isinstance(trend, tuple) else [1 + trend]
    if jahr < 0:
        return 1 / math.prod(factors[:1] * -jahr)
    return math.prod(factors[:jahr] + factors[-1:] * (jahr - len(factors)))


def true_claims(szenario: Szenario, jahr: int) -> float:
    """Return a year's claims as a multiple of those calculated, while no stated version has come since."""
    return float(in_year(szenario.schadenniveau, jahr) * growth(szenario, jahr))


def extrapolated_claims(szenario: Szenario, jahr: int) -> float:
    """Return what the years four to two back lead to. None later can have been observed, as in § 15 (3) KVAV."""
    return extrapolate_grundkopfschaden([true_claims(szenario, jahr - back) for back in (4, 3, 2)])


class Schadenpfad(NamedTuple):
    """Where a tariff stands in a scenario, beside its stated version.

    Triggered adjustments have multiplied its claims by `niveau`. The rises of stated versions have taken the factor
    `angerechnet` off the trend; it is `None` until there is such a rise.
    """

    niveau: float = 1.0
    angerechnet: float | None = None

    def remaining(self, claims: float) -> float:
        """Return a multiple of the first version's claims as one of the present version's."""
        return claims / (self.angerechnet or 1.0)

    def after_version(self, rho: float, trend: float) -> Schadenpfad:
        """Return the path after a version with ρ times its predecessor's claims: m ← m/min(max(1, ρ), max(1, m)).

        The rise counts alike towards the `trend` so far and towards the adjustments that this has triggered.
        """
        if (rho := round(rho, 12)) <= 1:
            return self
        counted = min(rho, max(1.0, self.remaining(trend)))
        return Schadenpfad(self.niveau / min(rho, max(1.0, self.niveau)), (self.angerechnet or 1.0) * counted)

    def faktor(self, extrapolated: float, szenario: Szenario) -> float:
        """Return the auslösender Faktor. Where claims never fall, it takes no stated rise back."""
        seen = self.remaining(extrapolated)
        if self.angerechnet and np.min(szenario.schadenniveau) >= 1 and np.min(szenario.schadentrend) >= 0:
            seen = max(seen, 1.0)
        return seen / self.niveau


class Version(NamedTuple):
    """A tariff from a day on: the `stated` version, on a scenario's path."""

    tag: date
    stated: Tarif
    pfad: Schadenpfad


def rise_of_claims(alt: Tarif, neu: Tarif) -> float:
    """Return ρ, the ratio of two versions' claims, summed over the adult ages that both have."""
    ages = np.arange(max(alt.beginnalter, neu.beginnalter), min(alt.endalter, neu.endalter) + 1)
    before, after = (np.sum(tarif.kopfschaden(ages)) for tarif in (alt, neu))
    return float(after / before) if before and after else 1.0


def _origin(tarif: Tarif) -> tuple[Tarif, float]:
    origin: tuple[Tarif, float] = tarif._derived.get("origin", (tarif, 1.0))
    return origin


def risen(tarif: Tarif, faktor: float) -> Tarif:
    """Return a tariff after its claims have risen by a factor. All who hold it at that level share its tables."""
    origin, so_far = _origin(tarif)
    if (total := round(so_far * faktor, 12)) == 1:
        return origin
    # Weakly, so that past years' tariffs go with the last contract that holds them.
    known: WeakValueDictionary[float, Tarif] = remembered(origin, "risen", WeakValueDictionary)
    if (found := known.get(total)) is None:
        found = known[total] = origin.with_trend(total)
        remembered(found, "origin", lambda: (origin, total))
    return found


def unrisen(tarif: Tarif) -> Tarif:
    """Return the tariff that one has `risen` from."""
    return _origin(tarif)[0]


def triggers(faktor: float, schwelle: float) -> bool:
    """Say whether a factor is more than the threshold away from 1 (§ 155 (3), (4) VAG)."""
    return bool(round(abs(faktor - 1), 12) > schwelle)
