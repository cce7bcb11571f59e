"""Graduation: Whittaker-Henderson, B-splines and weighted regression, as one penalised fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, get_args

import attrs
import numpy as np

from pkvframe.errors import PkvError, import_extra, require
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.numeric import Floats, amounts, elementwise
from pkvframe.grundlagen.validators import Between, OneOf
from pkvframe.herleitung.beobachtung import counts

Methode = Literal["whittaker", "spline", "regression"]
Kriterium = Literal["poisson", "quadrate"]

_NEWTON_STEPS = 100
# The search for λ, in powers of ten around the mean weight.
_LOG_LAMBDA = np.arange(-7.0, 7.1, 1.0)
# Keeps the fit finite where the data alone would send a rate to zero.
_RIDGE = 1e-9


class Kurve(NamedTuple):
    """Graduated values, and the λ that gave them."""

    werte: Floats
    glaettung: float


class _Fit(NamedTuple):
    values: Floats
    misfit: float
    log_determinant: float


@attrs.frozen(kw_only=True)
class Ausgleich:
    """How to graduate rates.

    `whittaker` penalises differences of the order `ordnung` with the weight λ (`glaettung`, chosen by
    restricted maximum likelihood unless given). `spline` does so on cubic B-splines with a knot every
    `knotenabstand` years. `regression` fits a polynomial of the degree `grad`. From `monoton_ab` on, the
    result does not fall. The `kriterium` quadrate fits the rates as they are, by least squares weighted with the
    exposure.
    """

    methode: Methode = attrs.field(default="whittaker", validator=OneOf(*get_args(Methode)))
    glaettung: float | None = attrs.field(default=None, validator=Between(0, 1e30))
    ordnung: int = attrs.field(default=2, validator=Between(1, 4, whole=True))
    knotenabstand: int = attrs.field(default=5, validator=validators.years)
    grad: int = attrs.field(default=3, validator=Between(0, 10, whole=True))
    monoton_ab: int | None = attrs.field(default=None, validator=validators.age)
    kriterium: Kriterium = attrs.field(default="poisson", validator=OneOf(*get_args(Kriterium)))

    def graduate(self, alter: Any, ereignisse: Any, bestand: Any, *, anzahlen: bool = True) -> Kurve:
        """Return graduated rates for consecutive ages, from events and exposure.

        By default the fit is to the logarithm of the rates, by Poisson likelihood. So rates stay positive over
        any range of sizes, ages without exposure or events need no special care, and the total of events
        is kept. With `anzahlen=False` the events are amounts, whose scatter is estimated.
        """
        ages, events = np.asarray(alter), counts(ereignisse, "an observation")
        exposure = counts(bestand, "bestand")
        aligned = ages.ndim == 1 and ages.shape == events.shape == exposure.shape
        require(aligned, "the columns differ in length")
        require(np.diff(ages) == 1, "ages must be consecutive, but {} follows {}", ages[1:], ages[:-1])
        require((exposure > 0) | (events == 0), "age {} has observations but no bestand", ages)
        if not events.any():
            require(exposure.any(), "the observations hold no bestand")
            return Kurve(np.zeros(len(ages)), 0.0)
        basis, penalty, free = self._design(len(ages))
        if (observed := int(np.count_nonzero(seen := exposure > 0))) <= free:
            # So few ages leave nothing to smooth.
            return Kurve(np.interp(ages, ages[seen], events[seen] / exposure[seen]), 0.0)
        lam = self.glaettung if self.methode != "regression" else 0.0
        squares = self.kriterium == "quadrate"

        def fit(lam: float) -> _Fit:
            if squares:
                return _least_squares(basis, lam * penalty, events / np.where(seen, exposure, 1), exposure)
            return _poisson_fit(basis, lam * penalty, events, exposure)

        if lam is None:
            scatter = None if anzahlen and not squares else observed - free
            lam = _best_lambda(fit, (exposure if squares else events).mean(), basis.shape[1] - free, scatter)
        rates = np.maximum(fit(lam).values, 0)
        if self.monoton_ab is not None:
            later = ages >= self.monoton_ab
            rates[later] = monotone(rates[later], exposure[later])
        return Kurve(rates, lam)

    def _describe(self, glaettung: float) -> str:
        """Return the method in words."""
        kriterium = " (least squares)" if self.kriterium == "quadrate" else ""
        return f"{self.methode}{kriterium} with glaettung {glaettung:g}"

    def _design(self, size: int) -> tuple[Floats, Floats, int]:
        """Return the basis, the differences that are penalised, and how many directions they leave free."""
        x = np.arange(size, dtype=np.float64)
        if self.methode == "regression":
            basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, size), self.grad)
            return basis, np.zeros((self.grad + 1, self.grad + 1)), self.grad + 1
        basis = np.eye(size)
        if self.methode == "spline":
            knots = self.knotenabstand * np.arange(-3.0, (size - 1) // self.knotenabstand + 5)
            splines = import_extra("scipy.interpolate", "herleitung").BSpline
            basis = splines.design_matrix(x, knots, 3).toarray()
        return basis, _penalty(basis.shape[1], self.ordnung), self.ordnung


def whittaker_henderson(
    werte: Any, gewichte: Any = 1.0, *, glaettung: float | None = None, ordnung: int = 2
) -> Kurve:
    """Return the ŷ that minimises Σ g·(y − ŷ)² + λ·Σ(Δ^z ŷ)², on the values as they are.

    For rates that span orders of magnitude, use `Ausgleich`.
    """
    Ausgleich(glaettung=glaettung, ordnung=ordnung)  # refuses bad settings
    weights = counts(gewichte, "gewichte") + np.zeros(len(werte))
    y = np.asarray(amounts(np.where(weights > 0, werte, 0.0), "werte"))
    observed, penalty = int(np.count_nonzero(weights)), _penalty(len(y), ordnung)
    require(observed > ordnung, "the order {} needs more than {} values with a weight", ordnung, ordnung)

    def fit(lam: float) -> _Fit:
        return _least_squares(np.eye(len(y)), lam * penalty, y, weights)

    if glaettung is None:
        glaettung = _best_lambda(fit, weights.mean(), len(y) - ordnung, observed - ordnung)
    return Kurve(fit(glaettung).values, glaettung)


def monotone(werte: Any, gewichte: Any = 1.0, *, steigend: bool = True) -> Floats:
    """Return the nearest values, by weighted least squares, that never fall (or never rise)."""
    values = np.asarray(amounts(werte, "werte"))
    weights = counts(gewichte, "gewichte") + np.zeros(len(values))
    if not values.size:
        return values
    isotonic = import_extra("scipy.optimize", "herleitung").isotonic_regression
    return np.array(isotonic(values, weights=weights + 1e-12 * (weights.max() or 1), increasing=steigend).x)


def _penalty(size: int, ordnung: int) -> Floats:
    differences = np.diff(np.eye(size), ordnung, axis=0)
    return differences.T @ differences


def _solve(matrix: Floats, vector: Floats) -> tuple[Floats, float]:
    linalg = import_extra("scipy.linalg", "herleitung")
    try:
        factor = linalg.cho_factor(matrix)
    except linalg.LinAlgError:
        raise PkvError("the graduation has no unique solution with this glaettung; choose another") from None
    return linalg.cho_solve(factor, vector), 2 * float(elementwise(math.log, np.diag(factor[0])).sum())


def _least_squares(basis: Floats, penalty: Floats, y: Floats, weights: Floats) -> _Fit:
    beta, log_determinant = _solve(basis.T @ (weights[:, None] * basis) + penalty, basis.T @ (weights * y))
    misfit = float(weights @ (y - basis @ beta) ** 2 + beta @ penalty @ beta)
    return _Fit(basis @ beta, misfit, log_determinant)


def _poisson_fit(basis: Floats, penalty: Floats, events: Floats, exposure: Floats) -> _Fit:
    """Minimise deviance plus penalty by Newton's method, halving any step that does not help."""
    level = events.sum() / exposure.sum()
    penalty = penalty + (_RIDGE * events.mean() + 1e-15 * penalty.max()) * np.eye(len(penalty))

    def evaluate(beta: Floats) -> tuple[Floats, float]:
        rates = level * elementwise(math.exp, np.clip(basis @ beta, -50, 50))
        expected, seen = rates * exposure, events > 0
        logs = elementwise(math.log, events[seen] / expected[seen])
        deviance = 2 * (events[seen] @ logs - (events - expected).sum())
        return rates, float(deviance + beta @ penalty @ beta)

    beta: Floats = np.zeros(basis.shape[1])
    rates, misfit = evaluate(beta)
    for _ in range(_NEWTON_STEPS):
        expected = rates * exposure
        gradient = basis.T @ (events - expected) - penalty @ beta
        step, log_determinant = _solve(basis.T @ (expected[:, None] * basis) + penalty, gradient)
        while (trial := evaluate(beta + step))[1] > misfit and np.abs(step).max() > 1e-8:
            step = step / 2
        beta, (rates, misfit) = beta + step, trial
        if np.abs(step).max() <= 1e-8:
            break
    return _Fit(rates, misfit, log_determinant)


def _best_lambda(fit: Callable[[float], _Fit], scale: float, rank: int, residual_df: int | None) -> float:
    """Return the λ with the highest restricted likelihood. `residual_df` is given if the scatter is unknown."""

    def criterion(log_lambda: float) -> float:
        lam = scale * 10**log_lambda
        _, misfit, log_determinant = fit(lam)
        if residual_df is not None:
            misfit = residual_df * math.log(max(misfit, 1e-12 * scale))
        return float(misfit + log_determinant - rank * math.log(lam))

    rough = min(_LOG_LAMBDA, key=criterion)
    search = import_extra("scipy.optimize", "herleitung").minimize_scalar
    best = search(criterion, bounds=(rough - 1, rough + 1), method="bounded", options={"xatol": 0.01}).x
    # Three digits, so that the λ which is reported repeats the result.
    return float(f"{scale * 10**best:.3g}")
