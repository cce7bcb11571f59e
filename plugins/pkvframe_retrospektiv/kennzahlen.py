"""A policy's key figures, and the balance of present values that says whether it is lifelong.

Unlike the Sparsumme, present values at entry stay small and exact at the highest ages.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

import attrs

import pkvframe as pkv
from pkvframe_retrospektiv.optierung import Optierungsrecht, by_sums
from pkvframe_retrospektiv.thiele import Strecke, discounted

# A policy that pays just the grenzbeitrag is lifelong, although rounding may leave it this much short.
_ROUNDING = 1e-12


@attrs.frozen(kw_only=True)
class Kennzahlen:
    """A policy's key figures in continuous time; `None` where one does not exist.

    A policy that is not `lebenslang` ends after `dauer` years, and its Sparsumme peaks at `gipfelalter`.
    `grenzbeitrag` is the lowest level jahresbeitrag that makes it lifelong; `rentenbarwert` is ā at entry.
    `lebenslang_optierung` and `grenzbeitrag_optierung` are their like on the mortality by sums.
    The rest describe the Optierungsrecht at entry: M, θ, and the three mortalities as multiples of μ.
    """

    lebenslang: bool
    dauer: float | None = None
    gipfelalter: float | None = None
    gipfelsparsumme: float | None = None
    grenzbeitrag: float | None
    rentenbarwert: float
    hoechstsumme: float | None = None
    nichtoptierende: float | None = None
    faktor_nichtoptierende: float | None = None
    faktor_optierende: float | None = None
    faktor_summen: float | None = None
    lebenslang_optierung: bool | None = None
    grenzbeitrag_optierung: float | None = None


class Bilanz(NamedTuple):
    """Present values from entry to some age. V ≥ 0 there if einlagen + beitraege ≥ ausgaben."""

    einlagen: float
    beitraege: float
    ausgaben: float
    rente: float


def bilanzen_of(strecken: Iterable[Strecke], einlagen: float) -> list[Bilanz]:
    """Return the balance wherever V may be lowest: at both ends of each stretch, and after the last death."""
    bilanzen = []
    beitraege = ausgaben = rente = 0.0
    for part in discounted(strecken):
        strecke = part.strecke
        einlagen += part.start * strecke.einmalbeitrag
        ausgaben += part.start * strecke.vorschuss
        bilanzen.append(Bilanz(einlagen, beitraege, ausgaben, rente))
        beitraege += part.rente * strecke.beitrag
        ausgaben += part.rente * strecke.kosten + part.tod * strecke.sterbesumme
        rente += part.rente
        bilanzen.append(Bilanz(einlagen, beitraege, ausgaben, rente))
    if strecke.anteil < 1:
        ausgaben += part.end * strecke.sterbesumme / (1 - strecke.anteil)
        bilanzen.append(Bilanz(einlagen, beitraege, ausgaben, rente))
    return bilanzen


def is_covered(bilanzen: list[Bilanz]) -> bool:
    """Say whether the agreed premiums keep V ≥ 0 throughout."""
    return all(b.einlagen + b.beitraege >= b.ausgaben * (1 - _ROUNDING) for b in bilanzen)


def grenzbeitrag(bilanzen: list[Bilanz]) -> float:
    """Return the lowest level premium that keeps V ≥ 0 throughout."""
    return float(max([0.0, *((b.ausgaben - b.einlagen) / b.rente for b in bilanzen if b.rente)]))


def grenzbeitrag_by_rule(
    recht: Optierungsrecht, strecken: list[Strecke], einlagen: float, base: float, slope: float
) -> float:
    """Return the grenzbeitrag B on the mortality by sums, which itself follows M = base + slope·B."""

    def lacking(beitrag: float) -> float:
        return grenzbeitrag(bilanzen_of(by_sums(recht, strecken, base + slope * beitrag), einlagen)) - beitrag

    # Below this premium the rule does not offer the sums agreed. The margin keeps rounding on the safe side.
    advanced = accumulate(strecke.vorschuss for strecke in strecken)
    highest = max(s.sterbesumme + paid for s, paid in zip(strecken, advanced, strict=True))
    low = max((highest - base) / slope, 0.0) * (1 + _ROUNDING / 100)
    step = lacking(low)
    if step <= low * _ROUNDING / 10:
        return float(low)
    # This ends, as the mortality by sums is at most 2·μ.
    while lacking(low + step) > 0:
        low, step = low + step, 2 * step
    brentq = pkv.import_extra("scipy.optimize", "retrospektiv").brentq
    return float(brentq(lacking, low, low + step, xtol=1e-300, rtol=1e-14, disp=False))
