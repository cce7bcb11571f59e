"""Children, youths and trainees, who pay by age group and hold no reserve (§ 10 (3) KVAV)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

import attrs

from pkvframe.errors import PkvError
from pkvframe.grundlagen import gesetz, validators
from pkvframe.grundlagen.numeric import describe_ages


@attrs.frozen(kw_only=True)
class Altersgruppe:
    """Ages `von` to `bis` with one Kopfschaden and one Γ, which includes any E.

    `kostenanteil` is a proportional cost added to Δ. `art` follows from the ages unless given.
    """

    name: str
    von: int = attrs.field(validator=validators.age)
    bis: int = attrs.field(validator=validators.age)
    kopfschaden: float = attrs.field(validator=validators.amount)
    stueckkosten: float = attrs.field(default=0.0, validator=validators.amount)
    kostenanteil: float = attrs.field(default=0.0, validator=validators.share)
    art: Literal["kinder", "jugendliche", "ausbildung"] | None = attrs.field(
        default=None, validator=validators.OneOf("kinder", "jugendliche", "ausbildung")
    )

    def __attrs_post_init__(self) -> None:
        if self.von > self.bis:
            raise PkvError(f"the group {self.name} ends at {self.bis}, before it begins at {self.von}")


def by_age(gruppen: Iterable[Altersgruppe]) -> tuple[Altersgruppe, ...]:
    """Return the groups, youngest first."""
    return tuple(sorted(gruppen, key=lambda gruppe: gruppe.von))


def free_groups(beginnalter: int) -> tuple[Altersgruppe, ...]:
    """Return the groups of a tariff that insures children for nothing and states no claims for them."""
    youth = min(gesetz.KINDER_BIS.wert + 1, beginnalter)
    spans = {"Kinder": range(youth), "Jugendliche": range(youth, beginnalter)}
    return tuple(
        Altersgruppe(name=name, von=ages[0], bis=ages[-1], kopfschaden=0.0)
        for name, ages in spans.items()
        if ages
    )


def validate_groups(gruppen: tuple[Altersgruppe, ...], beginnalter: int) -> None:
    """Refuse groups that do not lead, without gap or overlap, into the adult tariff."""
    starts = [*((f"the group {g.name}", g.von) for g in gruppen[1:]), ("beginnalter", beginnalter)]
    for gruppe, (following, start) in zip(gruppen, starts, strict=False):
        between = f"between the altersgruppe {gruppe.name} and {following}"
        if gruppe.bis >= start:
            raise PkvError(f"ages {describe_ages(range(start, gruppe.bis + 1))} overlap {between}")
        if gruppe.bis + 1 < start:
            raise PkvError(f"ages {describe_ages(range(gruppe.bis + 1, start))} are missing {between}")


def gruppenart(gruppe: Altersgruppe, gruppen: tuple[Altersgruppe, ...]) -> str:
    """Return the stated kind of a group, or the one its ages suggest."""
    if gruppe.art:
        return gruppe.art
    kinder_bis = gesetz.KINDER_BIS.wert
    if gruppe.bis <= kinder_bis or (gruppe is gruppen[0] and gruppe.von <= kinder_bis):
        return "kinder"
    return "jugendliche" if gruppe.von <= gesetz.JUGENDLICHE_BIS.wert else "ausbildung"
