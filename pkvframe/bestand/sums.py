"""A portfolio's totals, in whole cents."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pkvframe.grundlagen.numeric import Betrag
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.vertrag.deckung import Deckung

# Sums by the row of the summary that they belong to. Amounts that are written are cents, exact in any order.
Sums = dict[tuple[Any, ...], list[Any]]


def add_up(total: Sums, more: Sums) -> None:
    """Add sums to a running total."""
    for key, values in more.items():
        total[key] = [a + b for a, b in zip(total.get(key, [0] * len(values)), values, strict=True)]


def cents(betraege: Any) -> Any:
    """Return amounts that are rounded to cents as whole numbers."""
    return np.rint(betraege * 100).astype(np.int64)


def euros(stand: Deckung, betrag: Betrag) -> Any:
    """Return an amount of a position as euros, rounded to cents."""
    return round_commercial(betrag if stand.tagegeld is None else betrag * stand.tagegeld)


def sums_by(keys: Sequence[Any], code: Any, columns: Sequence[Any], rows: Any = None) -> Sums:
    """Return the count, and the sums of columns of whole numbers, for each key that rows have by their `code`."""
    if rows is not None and not rows.all():
        code, columns = code[rows], [column[rows] for column in columns]
    # In two halves, because floats add whole numbers exactly only up to 2**53.
    sums = [np.bincount(code, minlength=len(keys)).tolist()]
    for column in columns:
        whole = np.asarray(column, dtype=np.int64)
        small = not whole.size or max(int(whole.max()), -int(whole.min())) * whole.size < 2**53
        parts = [(whole, 1)] if small else [(whole >> 24, 2**24), (whole & (2**24 - 1), 1)]
        totals = [(np.bincount(code, part, len(keys)).astype(np.int64), unit) for part, unit in parts]
        sums.append(np.sum([total.astype(object) * unit for total, unit in totals], axis=0).tolist())
    return {key: list(row) for key, row in zip(keys, zip(*sums, strict=True), strict=True) if row[0]}


def with_total(sums: Sums, width: int) -> list[tuple[str, list[int]]]:
    """Return the sums of each tariff in the order of the names, and then of all."""
    total = [sum(column) for column in zip([0] * width, *sums.values(), strict=True)]
    return [*((key[0], sums[key]) for key in sorted(sums)), ("Summe", total)]


def in_euros(names: Sequence[str], sums: Iterable[int]) -> dict[str, float]:
    """Return sums of cents by their names."""
    return {name: total / 100 for name, total in zip(names, sums, strict=True)}
