"""T for any positions, by the quickest way that they allow. All ways agree to far below a cent."""

from __future__ import annotations

from typing import Any

import numpy as np

import pkvframe as pkv
from pkvframe_uebertragungswert import knots, recursion
from pkvframe_uebertragungswert.recursion import Tafeln

# A table of knots costs as much as the recursion for some 20,000 rows. One large call announces more of them.
_LARGE_CALL, _MANY_ROWS = 3_000, 30_000
# Rows whose paths are few enough to stay in the processor's cache.
BLOCK = 1_000
_FEW_ROWS, _KEPT_PATHS = 200, 32
# A round leaves about a tenth of the error, so this is as exact as the tariff's search.
_MOST_ROUNDS, _TOLERANCE = 40, 1e-9


def is_single(position: pkv.Position) -> bool:
    """Say whether a position is one contract's."""
    return np.ndarray not in map(type, position) or not any(map(np.ndim, position))


def as_rows(tarif: pkv.Tarif, position: pkv.Position) -> tuple[tuple[int, ...], Any]:
    """Return a position's shape, and it with flat arrays. A younger entrant counts from `beginnalter`."""
    fields = (np.maximum(position.eintrittsalter, tarif.beginnalter), *position[1:])
    shape = np.broadcast(*fields).shape
    flat = (field if getattr(field, "shape", ()) == shape else np.full(shape, field) for field in fields)
    return shape, pkv.Position(*(np.asarray(field).ravel() for field in flat))


def _select(rows: Any, index: Any) -> Any:
    return pkv.Position(*(field[index] for field in rows))


class Barwert:
    """The ways to T in one tariff, with what they have worked out so far."""

    def __init__(self, tafeln: Tafeln) -> None:
        self.tafeln = tafeln
        self.knots: knots.Knots | None = None
        self._rows = 0
        self._paths: dict[Any, tuple[int, list[float]]] = {}

    def _table(self, tarif: pkv.Tarif, rows: int) -> knots.Knots | None:
        """Return the table of knots, which is built once it pays."""
        self._rows += rows
        pays = rows >= _LARGE_CALL or self._rows >= _MANY_ROWS
        has_later_years = self.tafeln.ende > tarif.beginnalter + self.tafeln.frist
        if self.knots is None and pays and has_later_years and knots.has_room():
            self.knots = knots.Knots(self.tafeln, tarif.beginnalter)
        return self.knots

    def of_one(self, tarif: pkv.Tarif, position: pkv.Position) -> tuple[float, float]:
        """Return T_u and T_{u+1} of a single contract. Its later years find the same path again."""
        tables, (x, u, b, zillmer, brought) = self.tafeln, position
        x, u = max(int(x), tarif.beginnalter), int(u)
        # A subclass may let c change with age, so b does not stand for it.
        c = float(tarif.zillmerpraemie(u, b))
        key = (x, u >= tarif.zuschlagssystem.grenzalter, c, float(b), float(zillmer), float(brought))
        von, path = self._paths.get(key, (u + 1, []))
        if von > u:
            reserve = tables.rueckstellung(c, slice(u, None))
            if u < x + tables.frist:
                ages = np.arange(u, tarif.endalter + 1)
                reserve += tables.anfangsbetrag(tarif, pkv.Position(x, u, b, zillmer), ages)
            caps = np.maximum(tables.column(x, float(brought))[u:], 0)
            if len(self._paths) >= _KEPT_PATHS:
                self._paths.clear()
            von, path = self._paths[key] = u, recursion.one_path(tables, reserve, caps, u)
        return path[u - von], path[u - von + 1]

    def of_rows(self, tarif: pkv.Tarif, rows: Any) -> tuple[pkv.Floats, pkv.Floats]:
        """Return T_u and T_{u+1} for flat arrays."""
        x, u, b, _, brought = rows
        if not u.size:
            return np.zeros(0), np.zeros(0)
        # Sharing paths saves nothing unless there are more rows than entry ages.
        if not self.knots and u.size > tarif.endalter and (shared := self._shared_paths(tarif, rows)):
            return shared
        # The table does not know the caps of those who brought a value in.
        own = np.flatnonzero(brought)
        if not (table := self._table(tarif, u.size - own.size)):
            return self._own_paths(tarif, rows)
        late = np.maximum(u, x + self.tafeln.frist)
        now, later = table.barwerte(np.asarray(tarif.zillmerpraemie(u, b)), x, late)
        if (young := np.flatnonzero(late > u)).size:
            now[young], later[young] = recursion.first_years(
                tarif, self.tafeln, _select(rows, young), now[young]
            )
        if own.size:
            now[own], later[own] = self._own_paths(tarif, _select(rows, own))
        return now, later

    def _own_paths(self, tarif: pkv.Tarif, rows: Any) -> tuple[pkv.Floats, pkv.Floats]:
        """Run the recursion for each row, in blocks of like age, which need it only back to that age."""
        if (size := rows.alter.size) <= BLOCK:
            return recursion.at_ages(tarif, self.tafeln, rows, rows.alter, np.arange(size))
        now, later = np.empty(size), np.empty(size)
        for block in np.array_split(np.argsort(rows.alter, kind="stable"), (size - 1) // BLOCK + 1):
            now[block], later[block] = self._own_paths(tarif, _select(rows, block))
        return now, later

    def _shared_paths(self, tarif: pkv.Tarif, rows: Any) -> tuple[pkv.Floats, pkv.Floats] | None:
        """Run it once for each entry age and side of the Grenzalter, if all of those pay alike."""
        x, u, b, zillmer, brought = rows
        group = 2 * x + (u >= tarif.zuschlagssystem.grenzalter)
        sample = np.full(2 * tarif.endalter + 2, -1)
        sample[group] = np.arange(u.size)
        like = sample.take(group)
        c = np.asarray(tarif.zillmerpraemie(u, b))
        if not all((values.take(like) == values).all() for values in (c, b, zillmer, brought)):
            return None
        samples, place = _select(rows, sample[sample >= 0]), np.cumsum(sample >= 0) - 1
        return recursion.at_ages(tarif, self.tafeln, samples, u, place.take(group))

    def mehrbeitrag(
        self, tarif: pkv.Tarif, position: pkv.Position, barwert: Any, zillmersatz: Any
    ) -> pkv.Floats | None:
        """Return what `Zusatzleistung.mehrbeitrag` asks for, for arrays."""
        shape, rows = as_rows(tarif, position)
        x, u, b, _, brought = rows
        c, je_euro = np.asarray(tarif.zillmerpraemie(u, b)), 12 * (1 - tarif.proportionalzuschlag(u))
        barwert, zillmersatz = (np.full(shape, value).ravel() for value in (barwert, zillmersatz))
        if u.size <= _FEW_ROWS:
            return _from_the_caps(self.tafeln, rows, c, je_euro, zillmersatz, barwert).reshape(shape)
        # Without the table, the search would run the recursion several times.
        if not (table := self._table(tarif, 3 * u.size)):
            return None
        late = np.maximum(u, x + self.tafeln.frist)
        found = table.root(c, barwert / je_euro, x, late) / je_euro
        return np.where((late > u) | (brought != 0), np.nan, found).reshape(shape)


def _from_the_caps(
    tafeln: Tafeln, rows: Any, c: pkv.Floats, je_euro: Any, zillmersatz: pkv.Floats, barwert: pkv.Floats
) -> pkv.Floats:
    """Return the d with T(b + d) = barwert·d, or NaN. A euro of premium adds `je_euro` to c.

    At first every Ü is its cap. Their present value gives a premium, that gives new Ü, and so on until the premium
    stays. A round takes all ages at once, and so costs a fifth of a run of the recursion.
    """
    x, u, _, zillmer, _ = rows
    von = min(int(u.min()), tafeln.ende)
    # All are [year, contract], the last year first, with the amounts of the year's end.
    ages = np.arange(tafeln.ende, von, -1)[:, None]
    alive = np.cumprod(np.append(1.0, tafeln.ueberlebensfaktor[von : tafeln.ende]))[::-1, None]
    if not alive.all():
        return np.full(u.size, np.nan)
    spread = tafeln.spreizung[tafeln.ende : von : -1].take(x, axis=1)
    reserve = tafeln.rueckstellung(c, ages) + zillmer * spread
    slope = zillmersatz * spread - je_euro * tafeln.rentenbarwert[ages]
    paid = caps = tafeln.caps(rows, von)[len(ages) : 0 : -1].copy()
    weight = alive[1:] * tafeln.uebertrittsfaktor[ages - 1]
    path, d = np.zeros((len(ages) + 1, u.size)), np.full(u.size, np.inf)
    now = np.maximum(tafeln.ende - u, 0) * u.size + np.arange(u.size)
    # Where a premium is worth little, as a child's is, the rounds swing. Those rows are not waited for.
    swings = 2 * barwert < je_euro * tafeln.rentenbarwert[u]
    for _ in range(_MOST_ROUNDS):
        np.cumsum(weight * paid, axis=0, out=path[1:])
        path /= alive
        before, d = d, path.take(now) / barwert
        stays = np.abs(d - before) <= _TOLERANCE
        if (stays | swings).all():
            break
        paid = np.asarray(recursion.uebertragungswert(reserve + slope * d + path[:-1], caps))
    return np.where(stays, d, np.nan)
