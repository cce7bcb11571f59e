"""The force of mortality: Makeham's law, or a table with μ constant within each year."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

import pkvframe as pkv
from pkvframe_retrospektiv.checks import numbers

LAST_AGE = int(pkv.validators.age.high)
# A year at this force is survived with a probability of 1e-87, so it counts as certain death.
_CERTAIN = 200.0


def elementwise(values: Any, *functions: Callable[[float], float]) -> list[Any]:
    """Return `math` functions of a number or an array. The last bit of numpy's depends on the processor."""
    if not isinstance(values, np.ndarray):
        return [function(values) for function in functions]
    # Members share few ages, so each value is worked out once.
    distinct = np.unique(values)
    places = np.searchsorted(distinct, values)
    return [np.fromiter(map(function, distinct.tolist()), np.float64)[places] for function in functions]


class Gesetz(NamedTuple):
    """μ = a + b·c^age. Within one year a table is such a law too, with b = 0."""

    a: float
    b: float = 0.0
    c: float = 1.0

    def at(self, alter: float) -> float:
        """Return μ."""
        return self.a + self.b * math.pow(self.c, alter)

    def over(self, alter: float, jahre: float) -> float:
        """Return ∫μ from an age on."""
        growth = math.log(self.c)
        grown = math.expm1(growth * jahre) / growth if growth else jahre
        return self.a * jahre + self.b * math.pow(self.c, alter) * grown

    def scaled(self, faktor: float) -> Gesetz:
        """Return the law of faktor·μ."""
        return Gesetz(self.a * faktor, self.b * faktor, self.c)


def _parameters(makeham: Any) -> Any:
    if makeham is None:
        return None
    if (array := numbers(makeham, "makeham")).shape != (3,):
        raise pkv.PkvError("makeham must have the 3 values a, b and c of a + b·c^age")
    return tuple(array.tolist())


@attrs.frozen(kw_only=True)
class Sterbeintensitaet:
    """μ by age, from one of: `makeham` (a, b, c of a + b·c^age), `sterbetafel` (q), `intensitaeten` (μ).

    >>> round(Sterbeintensitaet(makeham=(0.0005, 0.00007, 1.1))(30), 6)
    0.001721
    """

    makeham: tuple[float, float, float] | None = attrs.field(default=None, converter=_parameters)
    sterbetafel: pkv.Alterstafel | None = attrs.field(
        default=None, converter=attrs.converters.optional(pkv.as_alterstafel), validator=pkv.validators.share
    )
    intensitaeten: pkv.Alterstafel | None = attrs.field(
        default=None,
        converter=attrs.converters.optional(pkv.as_alterstafel),
        validator=pkv.validators.Between(0, _CERTAIN, rate=True),
    )

    def __attrs_post_init__(self) -> None:
        if [self.makeham, self.sterbetafel, self.intensitaeten].count(None) != 2:
            raise pkv.PkvError("needs exactly one of makeham, sterbetafel (q) and intensitaeten (μ)")
        if self.makeham:
            a, b, c = self.makeham
            if not (0 <= a <= 1 and 0 <= b <= 1 and 1 <= c <= 2):
                raise pkv.PkvError(
                    f"makeham is [a, b, c] of a + b·c^age, with a and b from 0 to 1 and c from 1 to 2, "
                    f"not [{a:g}, {b:g}, {c:g}]"
                )

    @cached_property
    def _tafel(self) -> pkv.Alterstafel:
        """μ of each year of age; for a law, at its end."""
        if self.makeham:
            ends = [Gesetz(*self.makeham).at(alter) for alter in range(1, LAST_AGE + 2)]
            return pkv.Alterstafel(0, np.minimum(ends, _CERTAIN))
        if self.sterbetafel:
            forces = [-math.log1p(-q) if q < 1 else _CERTAIN for q in self.sterbetafel.werte]
            return pkv.Alterstafel(self.sterbetafel.ab_alter, np.minimum(forces, _CERTAIN))
        assert self.intensitaeten
        return self.intensitaeten

    @cached_property
    def hoechstalter(self) -> int:
        """The age that nobody outlives: the first with q = 1 or μ ≥ 200, and 150 at most."""
        return int(min([LAST_AGE, *self._tafel.alter[self._tafel.werte >= _CERTAIN]]))

    def __call__(self, alter: pkv.Betrag) -> pkv.Betrag:
        """Return μ at ages, which need not be whole."""
        ages = numbers(alter, "alter")
        first, end = span(self)
        message = f"age {{:g}} is outside sterbeintensitaet, which runs from age {first} until {end}"
        pkv.require((first <= ages) & (ages < end), message, ages)
        forces: Any
        if self.makeham:
            a, b, c = self.makeham
            forces = a + b * np.float_power(c, ages)
        else:
            forces = self._tafel(ages.astype(np.int64))
        return forces if ages.ndim else float(forces)

    def biologisches_alter(self, intensitaet: pkv.Betrag) -> pkv.Betrag:
        """Return the age at which a normal life has this μ; in a table, rounded up to a whole age."""
        forces = numbers(intensitaet, "intensitaet")
        first, end = span(self)
        if self.makeham:
            a, b, c = self.makeham
            pkv.require(b > 0 and c > 1, "a μ that does not rise with age gives no biological age")
            known = (forces >= a + b) & (forces < Gesetz(a, b, c).at(end))
            pkv.require(known, "no normal life has a μ of {:g}", forces)
            [logarithms] = elementwise(np.maximum(forces - a, b), math.log)
            ages = np.maximum(logarithms - math.log(b), 0) / math.log(c)
        else:
            werte = self._tafel.werte[: max(end - first, 1)]
            # Infants and the accident hump repeat the values of later ages, which are the ones meant.
            kept = np.flatnonzero(werte == np.minimum.accumulate(werte[::-1])[::-1])
            rising = werte[kept]
            known = (forces >= rising[0]) & (forces <= rising[-1])
            pkv.require(known, "no normal life has a μ of {:g}", forces)
            ages = np.asarray(first + kept[np.searchsorted(rising, forces)], dtype=np.float64)
        return ages if forces.ndim else float(ages)


def span(mu: Sterbeintensitaet) -> tuple[int, int]:
    """Return the age from which and the age until which μ is known and finite."""
    return mu._tafel.ab_alter, min(mu._tafel.bis_alter + 1, mu.hoechstalter)


def require_years(mu: Sterbeintensitaet, von: int, bis: int) -> None:
    """Refuse a table that does not hold μ from one birthday until another."""
    (mu.sterbetafel or mu._tafel).between(von, bis - 1, "sterbeintensitaet")


def gesetz_at(mu: Sterbeintensitaet, alter: int) -> Gesetz:
    """Return the law that holds in a year of age."""
    return Gesetz(*mu.makeham) if mu.makeham else Gesetz(float(mu._tafel(alter)))


def hazard(mu: Sterbeintensitaet, alter: pkv.Floats, jahre: pkv.Floats) -> pkv.Floats:
    """Return ∫μ over at most a year from each age on. The caller has checked the `span`."""
    if mu.makeham:
        # Gesetz.over, for arrays.
        a, b, c = mu.makeham
        growth = math.log(c)
        grown = elementwise(growth * jahre, math.expm1)[0] / growth if growth else jahre
        return np.asarray(a * jahre + b * np.float_power(c, alter) * grown)
    whole = alter.astype(np.int64)
    before = np.minimum(jahre, whole + 1 - alter)
    following = np.minimum(whole + 1, mu._tafel.bis_alter)
    return np.asarray(before * mu._tafel(whole) + (jahre - before) * mu._tafel(following))
