"""A year of an association: what happened in it, and the rates that this amounts to."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

import pkvframe as pkv
from pkvframe_retrospektiv.checks import is_whole, refuse_tables
from pkvframe_retrospektiv.sterblichkeit import Sterbeintensitaet

_amount = pkv.validators.amount


@attrs.frozen(kw_only=True)
class Erfahrung:
    """A year's experience as rates: the yield after asset costs, the cost per policy, and the mortality.

    `risikofaktor` is actual over expected for members with S above V, `vererbungsfaktor` for those below.
    """

    zins: float = attrs.field(validator=pkv.validators.Between(-1, 1, rate=True))
    stueckkosten: float = attrs.field(default=0.0, validator=_amount)
    risikofaktor: float = attrs.field(
        default=1.0, validator=pkv.validators.Between(0, _amount.high, rate=True)
    )
    vererbungsfaktor: float = attrs.field(
        default=1.0, validator=pkv.validators.Between(0, _amount.high, rate=True)
    )

    def __attrs_post_init__(self) -> None:
        refuse_tables(self)


def _names(mitglieder: Iterable[Any]) -> tuple[str, ...]:
    if isinstance(mitglieder, str) or not isinstance(mitglieder, Iterable):
        raise pkv.PkvError(f"todesfaelle must be a list of members, not {mitglieder!r}")
    return tuple(map(str, mitglieder))


def _shares(austritte: Mapping[Any, float]) -> dict[str, float]:
    if not isinstance(austritte, Mapping):
        raise pkv.PkvError("austritte must map each member to the part of the year spent in the association")
    for name, share in austritte.items():
        if isinstance(share, pkv.Alterstafel):
            raise pkv.PkvError(f"austritte: the part of the year of {name} must be one number")
        if problem := pkv.validators.Between(0, 1).problem(share):
            raise pkv.PkvError(f"austritte: the part of the year of {name} {problem}")
    return {str(name): float(share) for name, share in austritte.items()}


@attrs.frozen(kw_only=True)
class Periode:
    """A year's actual interest and costs in euros, and who died or left in it.

    `austritte` gives the part of the year that each leaver stayed. Leavers and heirs were paid on the rates
    `vorlaeufig`, or not at all without them. `anfangskapital`, if given, must equal the Sparsummen.
    """

    zinsertrag: float = attrs.field(validator=pkv.validators.Between(-_amount.high, _amount.high))
    vermoegenskosten: float = attrs.field(default=0.0, validator=_amount)
    verwaltungskosten: float = attrs.field(default=0.0, validator=_amount)
    todesfaelle: tuple[str | int, ...] = attrs.field(default=(), converter=_names)
    austritte: dict[str, float] = attrs.field(factory=dict, converter=_shares, hash=False)
    vorlaeufig: Erfahrung | None = None
    anfangskapital: float | None = attrs.field(default=None, validator=_amount)

    def __attrs_post_init__(self) -> None:
        refuse_tables(self)
        for name in ("zinsertrag", "vermoegenskosten", "verwaltungskosten", "anfangskapital"):
            if not is_whole(getattr(self, name) or 0.0):
                raise pkv.PkvError(f"{name} is an amount in euros and cents, not {getattr(self, name)}")
        if not isinstance(self.vorlaeufig, Erfahrung | None):
            raise pkv.PkvError("vorlaeufig must be an Erfahrung")
        for mitglied, count in Counter([*self.todesfaelle, *self.austritte]).items():
            if count > 1:
                raise pkv.PkvError(
                    f"mitglied {mitglied} is named more than once in todesfaelle and austritte"
                )


@attrs.frozen(kw_only=True)
class Periodendatei(Periode):
    """The file of `pkvframe distribute`: a period, and the mortality by which its deaths are shared."""

    sterbeintensitaet: Sterbeintensitaet
