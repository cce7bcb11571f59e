"""Claims per head (§ 6 KVAV)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import mul

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel
from pkvframe.grundlagen.numeric import Floats, amounts, refuse_ages


@attrs.frozen(kw_only=True)
class Profil:
    """Kopfschäden as Grundkopfschaden G times profile k, with k = 1 at the `normierungsalter`.

    `vorerkrankungszuschlag` is the Basistarif's addition in euros a year (§ 8 (1) no. 7 KVAV).
    """

    grundkopfschaden: float = attrs.field(validator=validators.positive)
    werte: Alterstafel = attrs.field(converter=as_alterstafel)
    normierungsalter: int | None = attrs.field(default=None, validator=validators.age)
    vorerkrankungszuschlag: float = attrs.field(default=0.0, validator=validators.amount)

    @classmethod
    def from_kopfschaeden(cls, kopfschaeden: Alterstafel, normierungsalter: int) -> Profil:
        """Split Kopfschäden in euros into their value at one age and a profile."""
        grund = float(kopfschaeden(normierungsalter))
        if grund <= 0:
            raise PkvError(f"the Kopfschaden at the normierungsalter {normierungsalter} must be positive")
        werte = Alterstafel(kopfschaeden.ab_alter, kopfschaeden.werte / grund)
        return cls(grundkopfschaden=grund, werte=werte, normierungsalter=normierungsalter)

    def kopfschaeden(self, beginnalter: int, endalter: int) -> Floats:
        """Return K = G·k, plus any addition for pre-existing conditions, for these ages."""
        k = self.werte.between(beginnalter, endalter, "profil.werte")
        refuse_ages(k < 0, np.arange(beginnalter, endalter + 1), "profil.werte is negative")
        return self.grundkopfschaden * k + self.vorerkrankungszuschlag


def extrapolate_grundkopfschaden(grundkopfschaeden: Sequence[float]) -> float:
    """Continue yearly Grundkopfschäden, oldest first, on their regression line to two years after the last.

    For three years this is 3/2·(G_3 − G_1) + (G_1 + G_2 + G_3)/3 (KVAV Anlage 2 B).

    >>> round(extrapolate_grundkopfschaden([9.79, 9.91, 9.88]), 3)
    9.995
    """
    values = np.ravel(amounts(grundkopfschaeden, "a Grundkopfschaden")).tolist()
    if len(values) < 3:
        raise PkvError(f"extrapolation needs at least three years, not {len(values)}")
    years = [year - (len(values) - 1) / 2 for year in range(len(values))]
    slope = math.fsum(map(mul, years, values)) / math.fsum(map(mul, years, years))
    return math.fsum(values) / len(values) + slope * (years[-1] + 2)
