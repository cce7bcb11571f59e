"""T as a table, for large portfolios.

After the first years, T is exactly piecewise linear in c. It bends where a later V reaches 0 or its cap, so at
most twice for each later age, and beyond the outermost of these knots it is constant.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

import pkvframe as pkv
from pkvframe_uebertragungswert.recursion import Tafeln, step

_MOST_BYTES = 400 * 2**20
_alive: weakref.WeakSet[Knots] = weakref.WeakSet()


class Knots:
    """For each entry age the knots in c, in rising order, and T at each of them for every later age."""

    def __init__(self, tafeln: Tafeln, beginnalter: int) -> None:
        self._first = beginnalter
        knots, self._counts = _knots(tafeln, beginnalter)
        # Padded, so that a search of fixed depth stays within each entry age.
        self._width = 1 << knots.shape[1].bit_length()
        grid = np.full((len(knots), self._width), np.inf)
        grid[:, : knots.shape[1]] = knots
        self._grid = grid.ravel()
        self._starts = np.cumsum(self._counts) - self._counts

        c, x = knots[np.isfinite(knots)], np.repeat(np.arange(len(knots)) + beginnalter, self._counts)
        # An age holds the knots of those who are past their first years by then, which come first.
        lengths = np.searchsorted(x, np.arange(tafeln.ende + 1) - tafeln.frist, side="right")
        lengths[-1] = len(c)
        self._offsets = np.cumsum(lengths) - lengths
        self.values = np.zeros(lengths.sum() + 1)
        _alive.add(self)
        for t in range(tafeln.ende - 1, beginnalter + tafeln.frist - 1, -1):
            n, start, following = lengths[t], self._offsets[t], self._offsets[t + 1]
            later = self.values[following : following + n]
            reserve, caps = tafeln.rueckstellung(c[:n], t + 1), tafeln.obergrenze[t + 1].take(x[:n])
            stay, leave = tafeln.ueberlebensfaktor[t], tafeln.uebertrittsfaktor[t]
            self.values[start : start + n] = step(later, reserve, caps, stay, leave)

    def _rows(self, x: pkv.Ints) -> tuple[Any, Any, Any]:
        """Return where each entry age's knots start in the grid and in an age's values, and its last piece."""
        entry = np.minimum(x - self._first, len(self._counts) - 1)
        return entry * self._width, self._starts.take(entry), self._counts.take(entry) - 2

    def _age(self, alter: pkv.Ints) -> Any:
        return self._offsets.take(alter, mode="clip")

    def _search(self, start: Any, is_past: Callable[[int, Any], Any]) -> Any:
        """Return the last knot that each row has reached, or the first, by halving all rows at once."""
        place, stride = start.copy(), self._width // 2
        while stride:
            place += stride * is_past(stride, place)
            stride //= 2
        return place - start

    def barwerte(self, c: pkv.Floats, x: pkv.Ints, alter: pkv.Ints) -> tuple[pkv.Floats, pkv.Floats]:
        """Return T at ages after the first years, and a year later."""
        grid, (row, start, last) = self._grid, self._rows(x)
        piece = np.minimum(self._search(row, lambda stride, place: grid[stride:].take(place) <= c), last)
        row += piece
        low = grid.take(row)
        share = (c - low) / np.maximum(grid[1:].take(row) - low, 1e-12)
        np.minimum(np.maximum(share, 0, out=share), 1, out=share)
        start += piece

        def at(age: pkv.Ints) -> Any:
            cell = self._age(age) + start
            left: pkv.Floats = self.values.take(cell)
            return left + share * (self.values[1:].take(cell) - left)

        return at(alter), at(alter + 1)

    def root(self, c: pkv.Floats, steigung: pkv.Betrag, x: pkv.Ints, alter: pkv.Ints) -> pkv.Floats:
        """Return the table read backwards: the d ≥ 0 with T(c + d) = steigung·d."""
        grid, (row, start, last) = self._grid, self._rows(x)
        shift = self._age(alter) + start - row

        def excess(stride: int, place: Any) -> Any:
            # Past its own knots a row meets an infinite c, whatever the value beside it.
            value = self.values[stride:].take(place + shift, mode="clip")
            return value - steigung * (grid[stride:].take(place) - c)

        row = row + np.minimum(self._search(row, lambda stride, place: excess(stride, place) >= 0), last)
        before, after = excess(0, row), excess(1, row)
        share = np.minimum(np.maximum(before / np.maximum(before - after, 1e-12), 0), 1)
        left = self.values.take(row + shift)
        found: pkv.Floats = (left + share * (self.values[1:].take(row + shift) - left)) / steigung
        return found


def _knots(tafeln: Tafeln, beginnalter: int) -> tuple[pkv.Floats, pkv.Ints]:
    """Return each entry age's knots, padded with infinity, and their number.

    Going back from the last age, T is known at the knots so far. It falls as c rises, as V does, so each new
    knot lies on the line between two old ones, and sorting c and T apart keeps them in pairs.
    """
    entries = tafeln.ende - tafeln.frist - beginnalter
    c, minus = np.zeros((2, entries, 2 * entries + 2))
    c[:, 2:], counts = np.inf, np.full(entries, 2)
    for t in range(tafeln.ende, beginnalter + tafeln.frist, -1):
        n = t - tafeln.frist - beginnalter
        claims, annuity, used = tafeln.leistungsbarwert[t], tafeln.rentenbarwert[t], int(counts[0])
        leave, cap = tafeln.uebertrittsfaktor[t - 1], tafeln.obergrenze[t, beginnalter:][:n, None]
        if leave:
            reserve, rows = claims - c[:n, :used] * annuity - minus[:n, :used], np.arange(n)[:, None]
            levels = cap * (0.0, 1.0)
            above = np.count_nonzero(reserve[:, None, :] >= levels[:, :, None], axis=2)
            left, right = (rows, np.maximum(above - 1, 0)), (rows, np.minimum(above, used - 1))
            share = (reserve[left] - levels) / np.maximum(reserve[left] - reserve[right], 1e-12)
            new = minus[left] + np.minimum(share, 1) * (minus[right] - minus[left])
            minus[:n, used : used + 2], c[:n, used : used + 2] = new, (claims - new - levels) / annuity
            counts[:n] = used = used + 2
            c[:n, :used].sort()
            minus[:n, :used].sort()
        reserve, stay = tafeln.rueckstellung(c[:n, :used], t), tafeln.ueberlebensfaktor[t - 1]
        minus[:n, :used] = -step(-minus[:n, :used], reserve, cap, stay, leave)
    return c, counts


def has_room() -> bool:
    """Say whether the tables that are still in use leave memory for one more."""
    return sum(table.values.nbytes for table in list(_alive)) < _MOST_BYTES
