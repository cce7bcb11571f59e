"""Numbers and arrays, treated alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pkvframe.errors import PkvError, require
from pkvframe.limits import MAX_AMOUNT

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.int64]
Alter: TypeAlias = int | Ints
Betrag: TypeAlias = float | Floats

_PREMIUM_TOLERANCE = 1e-10
_SECANT_STEPS = 12
_MAX_STEPS = 300


def plain(value: Any) -> Betrag:
    """Return an array as it is, and anything without a dimension as a Python float."""
    return value if getattr(value, "ndim", 0) else float(value)


def anywhere(condition: Any) -> bool:
    """Say whether a number, or any in an array, is true. For one number this is far quicker than `np.any`."""
    return bool(condition.any() if isinstance(condition, np.ndarray) else condition)


def choose(condition: Any, chosen: Any, otherwise: Any) -> Any:
    """Return `np.where`, but one of the two as it is if the condition is a single one."""
    if isinstance(condition, np.ndarray) and condition.ndim:
        return np.where(condition, chosen, otherwise)
    return chosen if condition else otherwise


def positive(value: Any) -> Any:
    """Return max(0, value), for one number without numpy."""
    return np.maximum(value, 0) if isinstance(value, np.ndarray) else max(value, 0.0)


def power(base: Any, exponent: Any) -> Any:
    """Return base**exponent with the same bits on every machine; the last bit of numpy's depends on the processor."""
    from decimal import ROUND_UP, Context, Decimal

    # Two digits beyond a float. Near a tie they fall as in the tables that earlier releases saved.
    exact = Context(prec=19, rounding=ROUND_UP, traps=[])

    def one(base: float, exponent: float) -> float:
        return float(exact.power(Decimal(base), Decimal(exponent))) if exponent else 1.0

    return elementwise(one, base, exponent)


def elementwise(function: Callable[..., float], *values: Any) -> Any:
    """Return a function such as `math.exp` of each element, where numpy's own would depend on the processor."""
    return np.vectorize(function, otypes=[np.float64])(*(np.asarray(own, np.float64) for own in values))[()]


def unmasked(values: Any) -> Any:
    """Return an array, and refuse one with masked cells, whose hidden values `np.asarray` would bring back."""
    if type(values) is not np.ndarray and isinstance(values, np.ndarray) and hasattr(values, "mask"):
        require(~values.mask, "a masked value has no number; fill it or leave it out")
    return np.asarray(values)


def readonly(values: Any) -> Floats:
    """Return a float64 copy that cannot be written to."""
    array = np.array(unmasked(values), dtype=np.float64)
    array.flags.writeable = False
    return array


def whole_ages(alter: Any, first: int, last: int, owner: str) -> Alter:
    """Return the ages as integers, refusing any that is not whole or lies outside first..last."""
    if type(alter) is int and first <= alter <= last:
        return alter
    ages = unmasked(alter)
    if ages.dtype.kind == "f":
        require(ages == np.floor(ages), "age {} is not a whole number", ages)
    elif ages.dtype.kind not in "iu":
        raise PkvError(f"an age must be a whole number, not {alter!r}")
    if ages.size and (ages.flat[ages.argmin()] < first or ages.flat[ages.argmax()] > last):
        inside = (ages >= first) & (ages <= last)
        require(inside, "age {:g} is outside {}, which covers ages {} to {}", ages, owner, first, last)
    return ages.astype(np.int64, copy=False) if ages.ndim else int(ages)


def amounts(values: Any, name: str) -> Betrag:
    """Return the values as floats, refusing NaN and absurd sizes."""
    array = unmasked(values)
    if array.dtype.kind not in "iuf":
        raise PkvError(f"{name} must be a number, not {values!r}")
    if array.size and not (array.min() >= -MAX_AMOUNT and array.max() <= MAX_AMOUNT):
        require(np.abs(array) <= MAX_AMOUNT, "{} must be a finite amount, not {}", name, array)
    return plain(array.astype(np.float64, copy=False))


def describe_ages(ages: Iterable[int]) -> str:
    """Return ages as ranges, such as '21-25, 30'."""
    runs: list[list[int]] = []
    for age in sorted({int(age) for age in ages}):
        if runs and runs[-1][1] == age - 1:
            runs[-1][1] = age
        else:
            runs.append([age, age])
    return ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in runs)


def refuse_ages(bad: Any, ages: Any, cause: str) -> None:
    """Raise `PkvError` with the cause and all the ages at which it applies."""
    if np.count_nonzero(bad):
        raise PkvError(f"{cause} at ages {describe_ages(ages[bad])}")


def find_root(falling: Callable[[Any], Any], start: Betrag, slope: Betrag) -> Betrag:
    """Return the root of a continuous, strictly falling function, element by element.

    Secant steps land exactly on the root of a piecewise linear function. Once the root is
    bracketed, a step that leaves the bracket or is slow gives way to bisection, so it always ends.
    A `start` that is already the root comes back unchanged.
    """
    value: Any = falling(start)
    if not getattr(value, "ndim", 0):
        # The same steps for one number, without numpy, unless they stray.
        for _ in range(_SECANT_STEPS):
            if abs(step := value / slope) <= _PREMIUM_TOLERANCE:
                return start
            if abs(nearer := falling(start - step)) >= abs(value):
                break
            start, value, slope = start - step, nearer, (value - nearer) / step
    value = np.asarray(value)
    done = np.abs(value / slope) <= _PREMIUM_TOLERANCE
    if np.count_nonzero(done) == done.size:
        return start
    point: Any = start
    low: Any = -np.inf
    high: Any = np.inf
    for count in range(_MAX_STEPS):
        low = np.where(value > 0, point, low)
        high = np.where(value < 0, point, high)
        with np.errstate(invalid="ignore", divide="ignore"):
            trial = point - value / slope
            bisect = (trial <= low) | (trial >= high) | (count > _SECANT_STEPS and count % 2 == 0)
            trial = np.where(bisect & np.isfinite(high - low), (low + high) / 2, trial)
            trial = np.where(done, point, trial)
            trial_value = np.asarray(falling(plain(trial)))
            secant = (trial_value - value) / (trial - point)
        slope = np.where(secant < 0, secant, slope)
        point, value = trial, trial_value
        tolerance = _PREMIUM_TOLERANCE * np.maximum(1, np.abs(point) / 1e3)
        done = done | (np.abs(value / slope) <= tolerance) | (high - low <= tolerance)
        if done.all():
            break
    require(done, "no premium balances the reserve: the reserve must fall as the premium rises")
    return plain(point)
