"""T for any positions, by the quickest way that they allow. All ways agree to far below a cent."""

from __future__ import annotations

from typing import Any

import numpy as np

import pkvframe as pkv
from pkvframe_uebertragungswert import knots, newton
from pkvframe_uebertragungswert.recursion import BLOCK, Tafeln, at_ages, first_years, one_path, shared_paths

# A table of knots costs as much as the recursion for some 20,000 rows. One large call announces more of them.
_LARGE_CALL, _MANY_ROWS = 3_000, 60_000
_FEW_ROWS, _KEPT_PATHS = 200, 32


def is_single(position: pkv.Position) -> bool:
    """Say whether a position is one contract's."""
    return np.ndarray not in map(type, position) or not any(map(np.ndim, position))


def as_rows(tarif: pkv.Tarif, position: pkv.Position) -> tuple[tuple[int, ...], Any]:
    """Return a position's shape, and it with flat arrays. A younger entrant counts from `beginnalter`."""
    fields = (np.maximum(position.eintrittsalter, tarif.beginnalter), *position[1:])
    shape = np.broadcast(*fields).shape
    flat = (field if getattr(field, "shape", ()) == shape else np.full(shape, field) for field in fields)
    return shape, pkv.Position(*(np.asarray(field).ravel() for field in flat))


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
        pays = (
            rows >= _LARGE_CALL or self._rows >= _MANY_ROWS
        ) and self.tafeln.ende > tarif.beginnalter + self.tafeln.frist
        if self.knots is None and pays and knots.has_room():
            self.knots = knots.Knots(self.tafeln, tarif.beginnalter)
        return self.knots

    def path(self, tarif: pkv.Tarif, position: pkv.Position) -> list[float]:
        """Return a single contract's T from its age on. Its later years find the same path again."""
        tables, (x, u, b, zillmer, brought) = self.tafeln, position
        x, u = max(int(x), tarif.beginnalter), int(u)
        key = (x, u >= tarif.zuschlagssystem.grenzalter, float(b), float(zillmer), float(brought))
        c, (von, path) = tarif.zillmerpraemie(u, b), self._paths.get(key, (u + 1, []))
        if von > u or path[-1] != c:
            extra, caps = zillmer * tables.spreizung[:, x], np.maximum(tables.column(x, float(brought)), 0)
            if u < x + tarif.zuschlagssystem.anfangsjahre:
                extra[u:] += tarif.anfangsbarwert(
                    position._replace(eintrittsalter=x), np.arange(u, len(extra))
                )
            if len(self._paths) >= _KEPT_PATHS:
                self._paths.clear()
            # It ends with its c, which a subclass may let change with age.
            von, path = self._paths[key] = (
                u,
                [*one_path(tables, float(c), extra.tolist(), caps.tolist(), u), float(c)],
            )
        return path[u - von : -1]

    def of_rows(self, tarif: pkv.Tarif, rows: Any) -> tuple[pkv.Floats, pkv.Floats]:
        """Return T_u and T_{u+1} for flat arrays."""
        tables, (x, u, b, _, brought) = self.tafeln, rows
        c, late, column = np.asarray(tarif.zillmerpraemie(u, b)), np.maximum(u, x + tables.frist), x
        if 0 < u.size <= _FEW_ROWS and (x == x[0]).all() and (found := self._of_one_entrant(tarif, rows, c)):
            return found
        if brought.any():
            if not brought.all() or u.size > BLOCK:
                now, later, own = np.empty(u.size), np.empty(u.size), np.flatnonzero(brought)
                for part in (np.flatnonzero(brought == 0), *np.array_split(own, own.size // BLOCK + 1)):
                    now[part], later[part] = self.of_rows(
                        tarif, pkv.Position(*(field[part] for field in rows))
                    )
                return now, later
            tables, column = tables.with_own_caps(x, brought), np.arange(u.size)
            now, later = at_ages(tables, c, column, late)
        elif not self.knots and (
            shared := shared_paths(tables, c, x, late, u >= tarif.zuschlagssystem.grenzalter)
        ):
            now, later = shared
        elif table := self._table(tarif, u.size):
            now, later = table.barwerte(c, x, late)
        else:
            now, later = at_ages(tables, c, x, late)
        if (young := np.flatnonzero(late > u)).size:
            early = pkv.Position(*(field[young] for field in rows))
            now[young], later[young] = first_years(tarif, tables, early, c[young], column[young], now[young])
        return now, later

    def _of_one_entrant(
        self, tarif: pkv.Tarif, rows: Any, c: pkv.Floats
    ) -> tuple[pkv.Floats, pkv.Floats] | None:
        """Return the same for one contract's years in order, which have one path until the Grenzalter and one
        from it.
        """
        _, u, b, zillmer, brought = rows
        starts = np.flatnonzero(np.diff([c, b, zillmer, brought], prepend=np.nan).any(axis=0)).tolist()
        if len(starts) > 2 or (np.diff(u) < 0).any():
            return None
        now, later = np.empty(u.size), np.empty(u.size)
        for start, end in zip(starts, [*starts[1:], None], strict=True):
            path = np.array(self.path(tarif, pkv.Position(*(field.item(start) for field in rows))))
            years = u[start:end] - u[start]
            now[start:end], later[start:end] = path[years], path[years + 1]
        return now, later

    def mehrbeitrag(
        self, tarif: pkv.Tarif, position: pkv.Position, barwert: Any, zillmersatz: Any
    ) -> pkv.Floats | None:
        """Return what `Zusatzleistung.mehrbeitrag` asks for, for arrays."""
        shape, rows = as_rows(tarif, position)
        x, u, b, _, brought = rows
        c, je_euro = np.asarray(tarif.zillmerpraemie(u, b)), 12 * (1 - tarif.proportionalzuschlag(u))
        barwert, zillmersatz = (np.ravel(np.broadcast_to(value, shape)) for value in (barwert, zillmersatz))
        if u.size <= _FEW_ROWS:
            found = newton.mehrbeitrag(self.tafeln, rows, c, je_euro, zillmersatz, barwert)
        elif table := self._table(tarif, u.size):
            late = np.maximum(u, x + self.tafeln.frist)
            found = np.where(late > u, np.nan, table.root(c, barwert / je_euro, x, late) / je_euro)
        else:
            return None
        return np.where(brought, np.nan, found).reshape(shape)
