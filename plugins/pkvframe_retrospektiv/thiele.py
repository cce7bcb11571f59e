"""Thiele's equation, solved in three ways over stretches in which nothing changes but the age."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import attrs

import pkvframe as pkv
from pkvframe_retrospektiv.sterblichkeit import Gesetz, elementwise

# Far above any money, and low enough that one more year at the highest μ cannot overflow.
_LARGEST = 1e100
_TOLERANCE = 1e-13

Kurve = Callable[[float], float]


def _scipy(module: str) -> Any:
    return pkv.import_extra(f"scipy.{module}", "retrospektiv")


def root(function: Kurve, low: float, high: float, **tolerances: float) -> float:
    """Return the point between two others at which a function changes its sign."""
    return float(_scipy("optimize").brentq(function, low, high, disp=False, **tolerances))


@attrs.frozen(kw_only=True)
class Strecke:
    """At most a year, from age `von` to `bis`, with S = sterbesumme + anteil·V and δ = `zins`.

    `einmalbeitrag` and `vorschuss` fall due at its start.
    """

    von: float
    bis: float
    mu: Gesetz
    zins: float
    beitrag: float
    kosten: float
    sterbesumme: float
    anteil: float
    einmalbeitrag: float = 0.0
    vorschuss: float = 0.0

    def slope(self, alter: float, sparsumme: Any) -> Any:
        """Return dV/dt = B − α − β + δ·V − μ·(S − V)."""
        risikosumme = self.sterbesumme - (1 - self.anteil) * sparsumme
        return self.beitrag - self.kosten + self.zins * sparsumme - self.mu.at(alter) * risikosumme

    def discount(self, jahre: float) -> float:
        """Return D_{von+jahre}/D_von, counting the deaths only as far as the others inherit V."""
        return math.exp(-self.zins * jahre - (1 - self.anteil) * self.mu.over(self.von, jahre))

    def barwerte(self, jahre: float) -> tuple[float, float]:
        """Return the differences of N̄ and of M̄ over the first years, each divided by D_von."""

        def integral(function: Kurve) -> float:
            return float(_scipy("integrate").quad(function, 0, jahre, epsabs=1e-200, epsrel=1e-12)[0])

        return integral(self.discount), integral(lambda t: self.mu.at(self.von + t) * self.discount(t))


class Barwert(NamedTuple):
    """A stretch's D at its start and its end, and its parts of N̄ and M̄, all over D at entry."""

    strecke: Strecke
    start: float
    end: float
    rente: float
    tod: float


def discounted(strecken: Iterable[Strecke]) -> Iterator[Barwert]:
    """Yield each stretch with its present values."""
    start = 1.0
    for strecke in strecken:
        jahre = strecke.bis - strecke.von
        rente, tod = strecke.barwerte(jahre)
        end = start * strecke.discount(jahre)
        yield Barwert(strecke, start, end, start * rente, start * tod)
        start = end


def _differential(strecke: Strecke, start: float) -> Kurve:
    size = max(start, strecke.beitrag, strecke.kosten, abs(strecke.sterbesumme), 1e-30)
    accuracy = {"method": "DOP853", "rtol": _TOLERANCE, "atol": _TOLERANCE * size / 100}
    ages = strecke.von, strecke.bis
    result = _scipy("integrate").solve_ivp(strecke.slope, ages, [start], dense_output=True, **accuracy)
    if not result.success:
        raise pkv.PkvError(f"Thiele's equation cannot be solved at age {strecke.von:g}: {result.message}")
    return lambda alter: float(result.sol(alter)[0])


def _closed(strecke: Strecke, start: float) -> Kurve:
    def sparsumme(alter: float) -> float:
        rente, tod = strecke.barwerte(alter - strecke.von)
        barwert = start + (strecke.beitrag - strecke.kosten) * rente - strecke.sterbesumme * tod
        return barwert / strecke.discount(alter - strecke.von)

    return sparsumme


def risikosatz(hazard: Any, anteil: Any) -> Any:
    """Return q/(p + anteil·q): what a year's cover costs a survivor for each euro at risk."""
    p, minus_q = elementwise(-hazard, math.exp, math.expm1)
    q = -minus_q
    return q / (p + anteil * q)


def _yearly(strecke: Strecke, start: float) -> Kurve:
    """Solve (V + B − α − β)·(1 + i) = q·S + p·V' for V'."""

    def sparsumme(alter: float) -> float:
        jahre = alter - strecke.von
        saved = (start + (strecke.beitrag - strecke.kosten) * jahre) * math.exp(strecke.zins * jahre)
        satz = risikosatz(strecke.mu.over(strecke.von, jahre), strecke.anteil)
        return float(saved - satz * (strecke.sterbesumme - (1 - strecke.anteil) * saved))

    return sparsumme


METHODEN = {"stetig": _differential, "geschlossen": _closed, "jaehrlich": _yearly}


class Solution(NamedTuple):
    """The Sparsumme over a stretch: at its start, after what falls due there; on its way; at its end."""

    strecke: Strecke
    start: float
    kurve: Kurve
    end: float

    def peak(self) -> tuple[float, float]:
        """Return the age and the amount of the highest Sparsumme. As μ never falls, V turns once at most."""
        von, bis = self.strecke.von, self.strecke.bis

        def slope(alter: float) -> float:
            return float(self.strecke.slope(alter, self.kurve(alter)))

        if slope(von) > 0 > slope(bis):
            alter = root(slope, von, bis)
            return alter, self.kurve(alter)
        return (bis, self.end) if self.end > self.start else (von, self.start)

    def zero(self) -> float:
        """Return the age at which a Sparsumme that ends below zero is used up."""
        alter, highest = self.peak()
        if highest <= 0:
            return self.strecke.von
        return root(self.kurve, alter, self.strecke.bis)


def roll(strecken: Iterable[Strecke], sparsumme: float, methode: str) -> Iterator[Solution]:
    """Roll a Sparsumme forward until it falls below zero. Within a stretch it cannot recover from that."""
    for strecke in strecken:
        held = sparsumme + strecke.einmalbeitrag
        if held < 0:
            return
        if strecke.vorschuss > held * (1 + _TOLERANCE):
            raise pkv.PkvError(
                f"the vorschuss of {strecke.vorschuss:.10g} at age {strecke.von:g} "
                f"is more than the Sparsumme of {held:.10g}"
            )
        start = max(held - strecke.vorschuss, 0.0)
        if start > _LARGEST:
            raise pkv.PkvError(
                f"the Sparsumme passes {_LARGEST:g} by age {strecke.von:g}, as the few survivors inherit; "
                "choose a lower endalter"
            )
        kurve = METHODEN[methode](strecke, start)
        sparsumme = kurve(strecke.bis) if strecke.bis > strecke.von else start
        # A premium that just pays the risk must not end the policy by rounding.
        if -_TOLERANCE * strecke.beitrag < sparsumme < 0:
            sparsumme = 0.0
        yield Solution(strecke, start, kurve, sparsumme)
        if sparsumme < 0:
            return
