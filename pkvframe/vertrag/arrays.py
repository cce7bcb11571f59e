"""A `Stand` as a shape and its numbers, so that rows can be picked from it and joined again.

The shape follows the attrs fields, so a plugin's phases and riders need no code for it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import cache
from typing import Any, TypeVar

import attrs
import numpy as np

from pkvframe.errors import BadRows, PkvError, RowError
from pkvframe.grundlagen.alterstafel import Alterstafel, Tafelschar
from pkvframe.grundlagen.numeric import anywhere
from pkvframe.grundlagen.zuschlagssystem import Zuschlagssystem
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.variante import Variante
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.stand import Protokoll, Stand

T = TypeVar("T")
NUMBERS = (float, int, np.number, np.bool_, np.ndarray)
# These are the same for every row.
SETTINGS = (Tarif, Variante, Alterstafel, Tafelschar, Zuschlagssystem, Limitierung)
_NUMBER = object()


class _Whole:
    """A part that equals only itself. Comparing tariffs by value would take longer than the step."""

    __slots__ = ("value",)

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Whole) and other.value is self.value


@cache
def fields(cls: type) -> tuple[tuple[str, bool], ...]:
    """Return each field's name, and whether it is declared as one plain number, which rows then share."""
    plain = {"float", "int", "bool", "None"}
    return tuple(
        (
            field.name,
            set(str(getattr(field.type, "__name__", field.type)).split(" | ")) <= plain and bool(field.type),
        )
        for field in attrs.fields(cls)
    )


def build(cls: Any, values: Iterable[tuple[str, Any]]) -> Any:
    """Return an instance with these fields. Validators are passed over, as they expect single numbers."""
    instance = object.__new__(cls)
    for name, value in values:
        object.__setattr__(instance, name, value)
    return instance


def _shape(value: Any, numbers: list[Any], shared: bool = False) -> Any:
    if value is None or isinstance(value, (str, date)):
        return value
    if isinstance(value, NUMBERS):
        if shared and not isinstance(value, np.ndarray):
            return value
        numbers.append(value)
        return _NUMBER
    cls = type(value)
    if cls is Protokoll:
        return Protokoll, value
    if isinstance(value, (tuple, list)):
        return cls, tuple([_shape(part, numbers) for part in value])
    if cls is dict:
        return dict, tuple([(key, _shape(part, numbers)) for key, part in value.items()])
    if isinstance(value, SETTINGS) or not attrs.has(cls):
        return _Whole(value)
    return cls, tuple([_shape(getattr(value, name), numbers, plain) for name, plain in fields(cls)])


def _filled(shape: Any, numbers: Iterator[Any]) -> Any:
    if shape is _NUMBER:
        return next(numbers)
    if type(shape) is not tuple:
        return shape.value if type(shape) is _Whole else shape
    cls, parts = shape
    if cls is Protokoll:
        return parts
    if cls is dict:
        return {key: _filled(part, numbers) for key, part in parts}
    values = [_filled(part, numbers) for part in parts]
    if issubclass(cls, (tuple, list)):
        return cls._make(values) if hasattr(cls, "_make") else cls(values)
    return build(cls, zip((name for name, _ in fields(cls)), values, strict=True))


def taken_apart(value: Any) -> tuple[Callable[[Iterable[Any]], Any], list[Any]]:
    """Return a function that puts positions together again from their numbers, and those numbers."""
    numbers: list[Any] = []
    shape = _shape(value, numbers)
    return lambda given: _filled(shape, iter(given)), numbers


def size(stand: Stand) -> int:
    """Return the number of rows."""
    return getattr(stand.alter, "size", 1)


def take(stand: Stand, rows: Any) -> Stand:
    """Return the rows that a mask, an index array or a slice selects, or the one row of a number."""
    numbers: list[Any] = []
    shape, full = _shape(stand, numbers), np.shape(stand.alter)
    if isinstance(rows, np.ndarray) and rows.dtype == bool:
        rows = np.flatnonzero(rows)
    pick: Callable[[Any], Any] = (
        (lambda part: part.item(rows)) if type(rows) is int else lambda part: part[rows]
    )
    picked = (pick(part) if full and getattr(part, "shape", ()) == full else part for part in numbers)
    result: Stand = _filled(shape, picked)
    return result


def split(stand: Stand, condition: Any) -> list[tuple[bool, Stand]]:
    """Return the rows for which a condition holds and those for which it does not, where there are any."""
    if not anywhere(condition):
        return [(False, stand)]
    if not isinstance(condition, np.ndarray) or condition.all():
        return [(True, stand)]
    return [(True, take(stand, condition)), (False, take(stand, ~condition))]


def join(staende: Sequence[Stand]) -> list[Stand]:
    """Return as few arrays as hold these positions: one for each shape."""
    if len(staende) < 2:
        return list(staende)
    nothing_booked = {name: 0.0 for stand in staende for name in stand.buchungen}
    groups: dict[Any, list[tuple[Stand, list[Any]]]] = {}
    for stand in staende:
        numbers: list[Any] = []
        whole = stand.evolve(buchungen={**nothing_booked, **stand.buchungen}) if nothing_booked else stand
        groups.setdefault(_shape(whole, numbers), []).append((stand, numbers))
    return [
        members[0][0] if len(members) == 1 else _joined(shape, *zip(*members, strict=True))
        for shape, members in groups.items()
    ]


def _joined(shape: Any, staende: Sequence[Stand], numbers: Sequence[list[Any]]) -> Stand:
    sizes, single = [size(stand) for stand in staende], not any(np.ndim(stand.alter) for stand in staende)

    def column(parts: Sequence[Any]) -> Any:
        if single or not any(np.ndim(part) for part in parts):
            values = np.array(parts)
            return parts[0] if (values == values[0]).all() else np.repeat(values, sizes, axis=0)
        return np.concatenate(
            [np.broadcast_to(part, count) for part, count in zip(parts, sizes, strict=True)]
        )

    stand: Stand = _filled(shape, map(column, zip(*numbers, strict=True)))
    return stand if np.ndim(stand.alter) else stand.evolve(alter=np.full(sum(sizes), stand.alter))


def each(staende: Iterable[Stand], work: Callable[[Stand], Iterable[T]]) -> list[T]:
    """Return all that `work` gives for each position. An error names the rows that it is about."""
    results: list[T] = []
    for stand in staende:
        try:
            results += list(work(stand))
        except PkvError as error:
            if stand.zeilen is None or isinstance(error, BadRows):
                raise
            results += _blame(stand, error, work)
        except (ValueError, TypeError):
            if not np.ndim(stand.alter):
                raise
            # A plugin's rule that was written for one contract at a time.
            results += each((take(stand, row) for row in range(size(stand))), work)
    return results


def _blame(stand: Stand, error: PkvError, work: Callable[[Stand], Iterable[T]]) -> list[T]:
    rows = np.atleast_1d(np.asarray(stand.zeilen))
    if not isinstance(error, RowError) or not error.bad.ndim or rows.size == 1:
        raise BadRows(dict.fromkeys(rows.tolist(), str(error))) from None
    if error.bad.shape == rows.shape:
        raise BadRows({int(rows[i]): error.describe(i) for i in np.flatnonzero(error.bad).tolist()}) from None
    return each((take(stand, half) for half in np.array_split(np.arange(rows.size), 2)), work)
