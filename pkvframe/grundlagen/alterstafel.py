"""Values by age."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partialmethod
from numbers import Real
from typing import Any, Literal, NamedTuple, get_args

import attrs
import numpy as np

from pkvframe.errors import PkvError, suggestion
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.numeric import (
    Alter,
    Betrag,
    Floats,
    Ints,
    describe_ages,
    plain,
    power,
    readonly,
    refuse_ages,
    whole_ages,
)
from pkvframe.limits import MAX_ALTER, MAX_AMOUNT

Fortschreibungsart = Literal["konstant", "linear", "geometrisch"]


class Quelle(NamedTuple):
    """The file that an input was read from."""

    datei: str
    sha256: str
    stelle: str = ""


def _values(werte: Any) -> Floats:
    try:
        array = readonly(werte)
        return array if array.ndim == 1 else readonly([])
    except PkvError:
        raise
    except (TypeError, ValueError):
        raise PkvError("the values of an age table must be numbers") from None


@attrs.frozen(repr=False)
class Alterstafel:
    """One value for each age from `ab_alter` on. Calling or indexing it looks ages up; others are an error.

    >>> Alterstafel(21, [0.10, 0.12])(22)
    0.12
    """

    ab_alter: int = attrs.field(validator=validators.age)
    werte: Floats = attrs.field(converter=_values, eq=lambda werte: (werte + 0.0).tobytes())
    # Not an argument, so that a changed copy does not claim the original's file.
    quelle: Quelle | None = attrs.field(default=None, init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        if not self.werte.size:
            raise PkvError("an age table needs a flat list of at least one value")
        if self.bis_alter > MAX_ALTER:
            raise PkvError(f"the table runs to age {self.bis_alter}; the limit is {MAX_ALTER}")
        if np.count_nonzero(usable := np.abs(self.werte) <= MAX_AMOUNT) < usable.size:
            refuse_ages(~usable, self.alter, "the table has no usable number")

    @classmethod
    def from_stufen(cls, stufen: Mapping[int, float]) -> Alterstafel:
        """Return a table in which each value holds from its age until the next, and the last for good."""
        if not stufen:
            raise PkvError("stufen needs at least one age")
        starts = np.asarray(whole_ages(sorted(stufen), 0, MAX_ALTER, "the range of ages"))
        lengths = np.diff(starts, append=MAX_ALTER + 1)
        return cls(int(starts[0]), np.repeat([stufen[start] for start in sorted(stufen)], lengths))

    @property
    def bis_alter(self) -> int:
        """The last age."""
        return self.ab_alter + len(self.werte) - 1

    @property
    def alter(self) -> Ints:
        """All ages."""
        return np.arange(self.ab_alter, self.bis_alter + 1)

    def __call__(self, alter: Alter) -> Betrag:
        ages = whole_ages(alter, self.ab_alter, self.bis_alter, "the table")
        return plain(self.werte[ages - self.ab_alter])

    def __getitem__(self, alter: Alter | slice) -> Any:
        """Return the value at an age, or for `[30:41]` the table of the ages 30 to 40."""
        if not isinstance(alter, slice):
            return self(alter)
        von = self.ab_alter if alter.start is None else alter.start
        bis = self.bis_alter if alter.stop is None else alter.stop - 1
        if alter.step not in (None, 1) or von > bis:
            raise PkvError("a part of an age table is one or more ages in a row")
        return Alterstafel(von, self.between(von, bis))

    # Python would otherwise iterate by asking for the ages 0, 1, ..., and numpy would work cell by cell.
    __iter__ = __array_ufunc__ = None

    def _combined(self, operation: Callable[[Any, Any], Any], other: Any) -> Any:
        """Calculate with a number, or with another table at the ages that both have."""
        von, bis = self.ab_alter, self.bis_alter
        if isinstance(other, Alterstafel):
            von, bis = max(von, other.ab_alter), min(bis, other.bis_alter)
            if von > bis:
                raise PkvError("the two age tables have no age in common")
            other = other.between(von, bis)
        elif not isinstance(other, Real):
            return NotImplemented
        with np.errstate(all="ignore"):  # the new table refuses what is no number
            return Alterstafel(von, operation(self.between(von, bis), other))

    __add__ = __radd__ = partialmethod(_combined, np.add)
    __mul__ = __rmul__ = partialmethod(_combined, np.multiply)
    __sub__ = partialmethod(_combined, np.subtract)
    __rsub__ = partialmethod(_combined, lambda own, other: other - own)
    __truediv__ = partialmethod(_combined, np.divide)
    __rtruediv__ = partialmethod(_combined, lambda own, other: other / own)
    __pow__ = partialmethod(_combined, power)
    __neg__ = partialmethod(_combined, np.multiply, -1)

    def between(self, von: int, bis: int, name: str = "the table") -> Floats:
        """Return the values of ages `von` to `bis`, or name the ages that the table lacks."""
        if von < self.ab_alter or bis > self.bis_alter:
            missing = [age for age in range(von, bis + 1) if not self.ab_alter <= age <= self.bis_alter]
            origin = f" ({self.quelle.datei})" if self.quelle else ""
            hint = "; fortschreibung continues a table past its end" if bis > self.bis_alter else ""
            raise PkvError(
                f"{name}{origin} covers ages {self.ab_alter}-{self.bis_alter} "
                f"and lacks ages {describe_ages(missing)}{hint}"
            )
        return self.werte[von - self.ab_alter : bis - self.ab_alter + 1]

    def scaled(self, faktor: float) -> Alterstafel:
        """Return the table with every value multiplied."""
        return Alterstafel(self.ab_alter, self.werte * faktor)

    def continued(
        self,
        art: Fortschreibungsart = "konstant",
        *,
        jahre: int = 5,
        bis_alter: int = MAX_ALTER,
        endwert: float | None = None,
    ) -> Alterstafel:
        """Return the table continued to `bis_alter`.

        `linear` runs straight to `endwert` if given. Otherwise it keeps the mean yearly difference of
        the last `jahre` years, and `geometrisch` their mean yearly rate.
        """
        if art not in (arten := get_args(Fortschreibungsart)):
            raise PkvError(f"unknown fortschreibung {art!r}{suggestion(art, arten)}")
        if endwert is not None and (art != "linear" or bis_alter == MAX_ALTER):
            raise PkvError(f'endwert goes with art = "linear" and bis_alter, which must be below {MAX_ALTER}')
        end = int(whole_ages(bis_alter, 0, MAX_ALTER, "the range of ages"))
        steps = np.arange(1, end - self.bis_alter + 1)
        last = self.werte[-1]
        if art == "konstant" or not steps.size:
            tail = np.full(steps.size, last)
        elif endwert is not None:
            tail = np.linspace(last, endwert, steps.size + 1)[1:]
        elif not 0 < jahre < len(self.werte):
            raise PkvError(f"fortschreibung over {jahre} years needs a table of more than {jahre} ages")
        elif art == "linear":
            tail = last + steps * (last - self.werte[-1 - jahre]) / jahre
        elif min(last, self.werte[-1 - jahre]) <= 0:
            raise PkvError("a geometric fortschreibung needs positive values at the end of the table")
        else:
            with np.errstate(over="ignore"):
                tail = last * power(last / self.werte[-1 - jahre], steps / jahre)
        return Alterstafel(self.ab_alter, np.concatenate([self.werte, tail]))

    def _extremes(self) -> tuple[float, float]:
        """Return the values that a validator must see."""
        return float(self.werte.min()), float(self.werte.max())

    def __reduce__(self) -> tuple[Any, ...]:
        # Built anew, because numpy forgets in a pickle that an array was read-only.
        return with_quelle, (self.ab_alter, self.werte, self.quelle)

    def __repr__(self) -> str:
        shown = ", ".join(f"{wert:g}" for wert in self.werte[:3])
        more = ", ..." if len(self.werte) > 3 else ""
        return f"Alterstafel(ages {self.ab_alter}-{self.bis_alter}: {shown}{more})"


def with_quelle(ab_alter: int, werte: Floats, quelle: Quelle | None) -> Alterstafel:
    """Return a table that remembers its file."""
    tafel = Alterstafel(ab_alter, werte)
    object.__setattr__(tafel, "quelle", quelle)
    return tafel


def steps_of(tafel: Alterstafel) -> dict[int, float]:
    """Return each age at which a table takes a new value, with that value."""
    starts = np.diff(tafel.werte, prepend=np.nan) != 0
    return dict(zip(tafel.alter[starts].tolist(), tafel.werte[starts].tolist(), strict=True))


def as_alterstafel(value: Alterstafel | float | Mapping[int, float]) -> Alterstafel:
    """Return a table for a table, a number (all ages alike) or `{age: value}` steps. An attrs converter."""
    if isinstance(value, Alterstafel):
        return value
    if isinstance(value, Mapping):
        return Alterstafel.from_stufen(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        return Alterstafel(0, np.full(MAX_ALTER + 1, value))
    raise PkvError(
        "an age table is a number, {age: value} steps or Alterstafel(ab_alter, werte), "
        f"not {type(value).__name__}"
    )


def as_rates(value: Any) -> Alterstafel:
    """Return `as_alterstafel` for a table of rates, which may be written in per cent."""
    if isinstance(value, Mapping):
        return as_alterstafel({age: validators.as_rate(rate) for age, rate in value.items()})
    return as_alterstafel(validators.as_rate(value))


NULL = as_alterstafel(0.0)


def _by_key(
    tafeln: Mapping[int, Alterstafel] | Iterable[tuple[int, Alterstafel]],
) -> tuple[tuple[int, Alterstafel], ...]:
    return tuple(sorted((key, as_alterstafel(tafel)) for key, tafel in dict(tafeln).items()))


@attrs.frozen
class Tafelschar:
    """Several age tables, one for each entry age."""

    tafeln: tuple[tuple[int, Alterstafel], ...] = attrs.field(converter=_by_key)
