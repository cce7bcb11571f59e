"""A `Stand` as a shape and its numbers, so that rows can be picked from it and joined again.

The shape follows the attrs fields, so a plugin's phases and riders need no code for it.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import cache
from traceback import walk_tb
from typing import Any, TypeVar

import attrs
import numpy as np

from pkvframe.errors import Note, PkvError, RowError
from pkvframe.grundlagen.alterstafel import Alterstafel, Tafelschar
from pkvframe.grundlagen.numeric import Ints, anywhere
from pkvframe.grundlagen.zuschlagssystem import Zuschlagssystem
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.variante import Variante
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.stand import ORDINARY, Phase, Protokoll, Stand

T = TypeVar("T")
NUMBERS = (float, int, np.number, np.bool_, np.ndarray)
# These are the same for every row.
SETTINGS = (Tarif, Variante, Alterstafel, Tafelschar, Zuschlagssystem, Limitierung)
_PLAIN = {"float", "int", "bool", "None"}
_NUMBER = object()
# What numpy and Python say where code that was written for one number meets an array.
_WANTS_ONE = re.compile(
    "truth value of an array|arrays can be converted|array of size 1|with a sequence|numpy.ndarray"
)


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

    def is_plain(kind: Any) -> bool:
        return bool(kind) and set(str(getattr(kind, "__name__", kind)).split(" | ")) <= _PLAIN

    return tuple((field.name, is_plain(field.type)) for field in attrs.fields(cls))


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
    if cls is Phase and value.ende is None:
        return _Whole(ORDINARY)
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


def row_count(staende: Iterable[Stand]) -> int:
    """Return the length of a column in which all rows of some positions have their place."""
    return 1 + max((int(np.asarray(stand.zeilen).max(initial=-1)) for stand in staende), default=-1)


def take(stand: Stand, rows: Any) -> Stand:
    """Return the rows that a mask, an index array or a slice selects, or the one row of a number."""
    numbers: list[Any] = []
    shape, full = _shape(stand, numbers), np.shape(stand.alter)
    if isinstance(rows, np.ndarray) and rows.dtype == bool:
        rows = np.flatnonzero(rows)

    def pick(part: Any) -> Any:
        return part.item(rows) if type(rows) is int else part[rows]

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


def rows_where(stand: Stand, condition: Any) -> list[Stand]:
    """Return the rows for which a condition holds, if there are any."""
    if not anywhere(condition):
        return []
    return [stand if np.all(condition) else take(stand, condition)]


def among(staende: Iterable[Stand], wanted: Any) -> list[Stand]:
    """Return the rows that a mask over all `zeilen` wants."""
    return [part for stand in staende for part in rows_where(stand, wanted[stand.zeilen])]


def join(staende: Sequence[Stand]) -> list[Stand]:
    """Return as few arrays as hold these positions: one for each shape."""
    if len(staende) < 2:
        return list(staende)
    groups: dict[Any, list[tuple[Stand, list[Any]]]] = {}
    for stand in staende:
        numbers: list[Any] = []
        groups.setdefault(_shape(stand, numbers), []).append((stand, numbers))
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
        filled = [np.broadcast_to(part, count) for part, count in zip(parts, sizes, strict=True)]
        return np.concatenate(filled)

    stand: Stand = _filled(shape, map(column, zip(*numbers, strict=True)))
    return stand if np.ndim(stand.alter) else stand.evolve(alter=np.full(sum(sizes), stand.alter))


@attrs.define(kw_only=True, eq=False)
class Sieve:
    """Lets work go on without the rows that it fails on. It keeps each bad row's cause, and counts remarks."""

    causes: dict[int, str] = attrs.field(factory=dict)
    notes: Counter[str] = attrs.field(factory=Counter)

    def each(self, staende: Iterable[Stand], work: Callable[[Stand], Iterable[T]]) -> list[T]:
        """Return all that `work` gives for each position. It is done again for the rest of one with bad rows."""
        results: list[T] = []
        for stand in staende:
            try:
                results += list(work(stand))
            except PkvError as error:
                parts = self.set_aside(error, np.atleast_1d(np.asarray(stand.zeilen)))
                results += self.each((take(stand, part) for part in parts), work)
            except (ValueError, TypeError) as error:
                if not (np.ndim(stand.alter) and (rule := _rule_for_one(error))):
                    raise
                text = (
                    f"The rule {rule} takes no arrays, so its rows were calculated one by one, which is far "
                )
                deutsch = f"Die Regel {rule} ist für jede Zeile einzeln gerechnet."
                self.notes[Note(f"{text}slower. Write np.where rather than if.", deutsch)] += 1
                results += self.each((take(stand, row) for row in range(size(stand))), work)
        return results

    def set_aside(self, error: PkvError, rows: Ints) -> list[Any]:
        """Note the rows that an error is about, and return the parts of the rest that are to be tried again."""
        if isinstance(error, RowError) and error.bad.shape == rows.shape:
            self.causes.update({int(rows[i]): error.describe(i) for i in np.flatnonzero(error.bad).tolist()})
            return [] if error.bad.all() else [~error.bad]
        if isinstance(error, RowError) and error.bad.ndim and rows.size > 1:
            return np.array_split(np.arange(rows.size), 2)
        self.causes.update(dict.fromkeys(rows.tolist(), str(error)))
        return []


def _rule_for_one(error: Exception) -> str | None:
    """Return the plugin's rule that failed because it was written for one contract; `None` for any other error."""
    found = None
    for frame, line in walk_tb(error.__traceback__):
        module = frame.f_globals.get("__name__", "")
        if module.partition(".")[0] not in ("pkvframe", "numpy", "attr", "functools"):
            found = f"{module}.{frame.f_code.co_qualname}, line {line},"
    return found if _WANTS_ONE.search(str(error)) else None


def each(staende: Iterable[Stand], work: Callable[[Stand], Iterable[T]], sieve: Sieve | None) -> list[T]:
    """Return all that `work` gives for each position. Without a sieve, a failure ends the work."""
    return sieve.each(staende, work) if sieve else [result for stand in staende for result in work(stand)]
