"""Checks and sums that all derivations share."""

from __future__ import annotations

from typing import Any

import numpy as np

from pkvframe.errors import PkvError, require
from pkvframe.grundlagen.numeric import Floats, Ints, amounts, whole_ages
from pkvframe.limits import MAX_ALTER


def counts(values: Any, name: str) -> Floats:
    """Return observations as an array, refusing negative ones."""
    array = np.asarray(amounts(values, name))
    require(array >= 0, "{} must not be negative, but is {:g}", name, array)
    return array


def fraction(value: Any, name: str) -> Floats:
    """Return a share as an array, refusing one outside 0 to 1."""
    array = counts(value, name)
    require(array <= 1, "{} is {:g}, but must be a fraction between 0 and 1", name, array)
    return array


def quotient(top: Any, bottom: Any, name: str) -> Any:
    """Divide by something that must be positive."""
    require(np.greater(bottom, 0), "{} must be positive", name)
    result = np.divide(top, bottom)
    return result if result.ndim else float(result)


def by_age(alter: Any, *columns: Any) -> tuple[Ints, list[Floats]]:
    """Return all ages from the lowest to the highest, and each column summed by age."""
    ages = np.ravel(whole_ages(alter, 0, MAX_ALTER, "the range of ages"))
    if not ages.size or any(np.size(column) not in (1, ages.size) for column in columns):
        raise PkvError("the observations must be columns of one length, with at least one row")
    first = int(ages.min())
    sums: list[Floats] = [np.bincount(ages - first, column + np.zeros(ages.size)) for column in columns]  # type: ignore[misc]
    return np.arange(first, ages.max() + 1), sums


def raw_rates(ereignisse: Floats, bestand: Floats) -> list[float | None]:
    """Return events per exposure, and `None` where nobody was observed."""
    return [
        top / bottom if bottom else None
        for top, bottom in zip(ereignisse.tolist(), bestand.tolist(), strict=True)
    ]
