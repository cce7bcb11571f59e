"""Mortality and lapse (§ 5 KVAV)."""

from __future__ import annotations

import attrs
import numpy as np

from pkvframe.grundlagen.alterstafel import NULL, Alterstafel, as_rates
from pkvframe.grundlagen.numeric import Floats, refuse_ages


@attrs.frozen(kw_only=True)
class Ausscheideordnung:
    """Yearly probabilities of death (q) and lapse (w).

    `storno_gkv` is the part of w that goes to the statutory system. Only `check` reads it.
    """

    sterbetafel: Alterstafel = attrs.field(converter=as_rates)
    stornotafel: Alterstafel = attrs.field(default=NULL, converter=as_rates)
    storno_gkv: Alterstafel | None = attrs.field(default=None, converter=attrs.converters.optional(as_rates))

    def verbleib(self, beginnalter: int, endalter: int) -> Floats:
        """Return p = 1 − q − w for these ages, with p = 0 at `endalter` whatever the tables say."""
        ages = np.arange(beginnalter, endalter + 1)
        q = self.sterbetafel.between(beginnalter, endalter, "ausscheideordnung.sterbetafel")
        w = self.stornotafel.between(beginnalter, endalter, "ausscheideordnung.stornotafel")
        p = 1 - q - w
        p[-1] = 0
        refuse_ages(q < 0, ages, "ausscheideordnung.sterbetafel is negative")
        refuse_ages(w < 0, ages, "ausscheideordnung.stornotafel is negative")
        refuse_ages(p < -1e-12, ages, "ausscheideordnung: q + w is above 1")
        return np.maximum(p, 0)

    def verweildauer(self, beginnalter: int, endalter: int) -> Alterstafel:
        """Return the expected further years: e = p·(1 + e') + (1 − p)/2."""
        return Alterstafel(beginnalter, expected_years(self.verbleib(beginnalter, endalter)))


def expected_years(verbleib: Floats) -> list[float]:
    """Run e = p·(1 + e') + (1 − p)/2 from the last age down."""
    years = [0.0]
    for p in reversed(verbleib.tolist()):
        years.append(p * (1 + years[-1]) + (1 - p) / 2)
    return years[:0:-1]
