"""A contract: a tariff, an entry age and events."""

from __future__ import annotations

from collections.abc import Iterable

import attrs

from pkvframe.errors import PkvError
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alterstafel import NULL, Alterstafel, as_alterstafel
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.limits import MAX_EVENTS
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.ereignis import Ereignis
from pkvframe.vertrag.szenario import Szenario
from pkvframe.vertrag.verlauf import project


def _in_order(ereignisse: Iterable[Ereignis]) -> tuple[Ereignis, ...]:
    """Sort by age. Events of one age keep the order they were given in."""
    return tuple(sorted(ereignisse, key=lambda ereignis: ereignis.alter))


@attrs.frozen
class Vertrag:
    """One insured person in one tariff.

    `risikozuschlag` and the two discounts are euros a month, by age if need be, and leave the reserve
    alone. `beihilfesatz`, `hilfebeduerftig` (1 at the ages in need) and `partnerbeitrag` matter only for
    the caps of the social tariffs.
    """

    tarif: Tarif
    eintrittsalter: int = attrs.field(validator=validators.age)
    ereignisse: tuple[Ereignis, ...] = attrs.field(
        default=(), converter=_in_order, metadata={"toml": "ereignis"}
    )
    name: str = attrs.field(default="", kw_only=True)
    beginnjahr: int | None = attrs.field(
        default=None, kw_only=True, validator=validators.Between(1900, 2200, whole=True)
    )
    tagegeld: float | None = attrs.field(default=None, kw_only=True, validator=validators.positive)
    risikozuschlag: Alterstafel = attrs.field(
        default=NULL, kw_only=True, converter=as_alterstafel, validator=validators.amount
    )
    gruppenrabatt: Alterstafel = attrs.field(
        default=NULL, kw_only=True, converter=as_alterstafel, validator=validators.amount
    )
    ausschlussrabatt: Alterstafel = attrs.field(
        default=NULL, kw_only=True, converter=as_alterstafel, validator=validators.amount
    )
    beihilfesatz: float = attrs.field(default=0.0, kw_only=True, validator=validators.share)
    hilfebeduerftig: Alterstafel = attrs.field(default=NULL, kw_only=True, converter=as_alterstafel)
    partnerbeitrag: float | None = attrs.field(default=None, kw_only=True, validator=validators.amount)
    szenario: Szenario = attrs.field(default=Szenario(), kw_only=True)

    def __attrs_post_init__(self) -> None:
        first, last = self.tarif.mindestalter, int(self.tarif.neugeschaeftsalter[-1])
        if not first <= self.eintrittsalter <= last:
            raise PkvError(
                f"eintrittsalter {self.eintrittsalter} is outside the entry ages {first}-{last} "
                f"of the tariff {self.tarif.name}"
            )
        if self.tagegeld is not None and self.tarif.art not in ("tagegeld", "pflege"):
            raise PkvError(f"tagegeld is given, but {self.tarif.name} is a {self.tarif.art}")
        if not set(self.hilfebeduerftig.werte.tolist()) <= {0, 1}:
            raise PkvError("hilfebeduerftig is 1 at the ages in need and 0 at the others")
        if len(self.ereignisse) > MAX_EVENTS:
            raise PkvError(f"the contract has {len(self.ereignisse)} events; the limit is {MAX_EVENTS}")
        if self.ereignisse and (event := self.ereignisse[0]).alter < self.eintrittsalter:
            raise PkvError(f"{event.art} at age {event.alter} comes before entry at {self.eintrittsalter}")

    def verlauf(self) -> Tabelle:
        """Return the contract year by year, for someone who stays to the end."""
        return project(self)
