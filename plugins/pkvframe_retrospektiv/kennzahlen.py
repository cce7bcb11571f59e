"""Whether a policy is lifelong, when it peaks and when it ends."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

import attrs

import pkvframe as pkv
from pkvframe_retrospektiv.barwerte import discounted, lebensende, level_hoechstsumme, rentenbarwert
from pkvframe_retrospektiv.optierung import Optierungsrecht, by_sums, require_ages, selektion
from pkvframe_retrospektiv.strecken import cut, require_sums
from pkvframe_retrospektiv.thiele import Strecke, roll

if TYPE_CHECKING:
    from pkvframe_retrospektiv.police import Police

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


class _Bilanz(NamedTuple):
    """Present values from entry to some age. V ≥ 0 there if einlagen + beitraege ≥ ausgaben."""

    einlagen: float
    beitraege: float
    ausgaben: float
    rente: float


def _bilanzen(strecken: list[Strecke], einlagen: float) -> Iterator[_Bilanz]:
    """Yield the balance wherever V may be lowest: at both ends of each stretch, and after the last death."""
    beitraege = ausgaben = rente = 0.0
    for part in discounted(strecken):
        strecke = part.strecke
        einlagen += part.start * strecke.einmalbeitrag
        ausgaben += part.start * strecke.vorschuss
        yield _Bilanz(einlagen, beitraege, ausgaben, rente)
        beitraege += part.rente * strecke.beitrag
        ausgaben += part.rente * strecke.kosten + part.tod * strecke.sterbesumme
        rente += part.rente
        yield _Bilanz(einlagen, beitraege, ausgaben, rente)
    if strecke.anteil < 1:
        yield _Bilanz(
            einlagen, beitraege, ausgaben + part.end * strecke.sterbesumme / (1 - strecke.anteil), rente
        )


def _is_covered(bilanzen: list[_Bilanz]) -> bool:
    return all(b.einlagen + b.beitraege >= b.ausgaben * (1 - _ROUNDING) for b in bilanzen)


def _needed(bilanzen: list[_Bilanz]) -> float:
    return float(max([0.0, *((b.ausgaben - b.einlagen) / b.rente for b in bilanzen if b.rente)]))


def _on_sums(police: Police, recht: Optierungsrecht, strecken: list[Strecke]) -> tuple[bool, float]:
    """Return whether the policy is lifelong on the mortality by sums, and its grenzbeitrag there."""

    def bilanzen(hoechstsumme: float) -> list[_Bilanz]:
        scaled = [strecke for strecke, _ in by_sums(recht, strecken, hoechstsumme)]
        return list(_bilanzen(scaled, police.anfangssparsumme))

    agreed = bilanzen(police._hoechstsumme)
    if not isinstance(recht.hoechstsumme, str):
        return _is_covered(agreed), _needed(agreed)

    # By a rule, another premium brings another M, and with it another mortality.
    base, slope = level_hoechstsumme(police, recht.hoechstsumme, recht.dauer)

    def lacking(beitrag: float) -> float:
        return _needed(bilanzen(base + slope * beitrag)) - beitrag

    # Below this premium the rule does not offer the sums agreed. The margin keeps rounding on the safe side.
    advanced = accumulate(strecke.vorschuss for strecke in strecken)
    highest = max(s.sterbesumme + paid for s, paid in zip(strecken, advanced, strict=True))
    low = max((highest - base) / slope, 0.0) * (1 + _ROUNDING / 100)
    step = lacking(low)
    if step <= low * _ROUNDING / 10:
        return _is_covered(agreed), float(low)
    # This ends, as the mortality by sums is at most 2·μ.
    while lacking(low + step) > 0:
        low, step = low + step, 2 * step
    brentq = pkv.import_extra("scipy.optimize", "retrospektiv").brentq
    return _is_covered(agreed), float(brentq(lacking, low, low + step, xtol=1e-300, rtol=1e-14, disp=False))


def kennzahlen_of(police: Police) -> Kennzahlen:
    """Return the key figures."""
    ende = lebensende(police, police.sparsummenanteil)
    require_sums(police, ende)
    strecken = cut(police, ende)
    bilanzen = list(_bilanzen(strecken, police.anfangssparsumme))
    # With S = V + a constant, no Sparsumme covers the sum at risk once death is certain.
    possible = police.sparsummenanteil < 1 or strecken[-1].sterbesumme == 0
    lebenslang = possible and _is_covered(bilanzen)

    figures: dict[str, float] = {}
    if not lebenslang:
        solutions = list(roll(strecken, police.anfangssparsumme, "geschlossen"))
        alter, sparsumme = max((solution.peak() for solution in solutions), key=lambda peak: peak[1])
        last = solutions[-1].zero() if solutions[-1].end < 0 else ende
        figures = {"dauer": last - police.eintrittsalter, "gipfelalter": alter, "gipfelsparsumme": sparsumme}
    lebenslang_optierung = None
    if recht := police.optierungsrecht:
        with pkv.located(f"a whole life needs tables up to age {ende}"):
            require_ages(recht, police.eintrittsalter, ende)
        lebenslang_optierung, figures["grenzbeitrag_optierung"] = _on_sums(police, recht, strecken)
        figures["hoechstsumme"] = police._hoechstsumme
        figures |= selektion(
            recht, police.eintrittsalter, strecken[0].sterbesumme, police._hoechstsumme
        )._asdict()
    return Kennzahlen(
        lebenslang=lebenslang,
        lebenslang_optierung=lebenslang_optierung,
        grenzbeitrag=_needed(bilanzen) if possible else None,
        rentenbarwert=rentenbarwert(police),
        **{name: float(value) for name, value in figures.items()},
    )
