"""The Notlagentarif (§ 153 VAG)."""

from __future__ import annotations

from typing import ClassVar, Self

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen import gesetz, validators
from pkvframe.grundlagen.numeric import Betrag
from pkvframe.grundlagen.rundung import round_down
from pkvframe.grundlagen.zuschlagssystem import Zuschlagssystem
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.ereignis import Ereignis
from pkvframe.vertrag.phase import Ruhephase
from pkvframe.vertrag.stand import Stand
from pkvframe.vertrag.umstellung import Umstellung


@attrs.frozen(kw_only=True)
class Notlage(Ereignis):
    """The contract rests and the Notlagentarif `tarif` covers, for `dauer` years or for good.

    The share `entnahme` of its premium comes from the ageing reserve while that lasts. What is left of
    the reserve is credited when the contract resumes.
    """

    art: ClassVar[str] = "notlage"
    tarif: Tarif
    dauer: int | None = attrs.field(default=None, validator=validators.years)
    entnahme: float = attrs.field(
        default=gesetz.NOTLAGE_ENTNAHME.wert,
        validator=validators.Between(0, gesetz.NOTLAGE_ENTNAHME.wert, rate=True),
    )

    def apply(self, stand: Stand) -> Stand:
        if self.tarif.art != "notlagentarif":
            raise PkvError(f"{self.tarif.name} is a {self.tarif.art}, not a notlagentarif")
        if stand.tarif.art not in ("vollversicherung", "basistarif", "standardtarif"):
            raise PkvError(f"only full cover rests in the Notlagentarif, and {stand.tarif.name} is none")
        ende = None if self.dauer is None else self.alter + self.dauer
        return stand.start(
            _Notlage(ende=ende, rueckstellung=stand.rueckstellung, tarif=self.tarif, anteil=self.entnahme)
        )

    def with_trend(self, faktor: float) -> Self:
        return attrs.evolve(self, tarif=self.tarif.with_trend(faktor))


@attrs.frozen(kw_only=True, eq=False)
class _Notlage(Ruhephase):
    zustand: ClassVar[str] = "notlage"
    tarif: Tarif
    anteil: float

    def monatsbeitrag(self, stand: Stand) -> Betrag:
        return self.tarif.monatsbeitrag(stand.alter)

    def entnahme(self, stand: Stand) -> Betrag:
        available = np.maximum(self.rueckstellung, 0) / 12
        return round_down(np.minimum(self.anteil * self.monatsbeitrag(stand), available), stand.stellen)

    def risikopraemie(self, stand: Stand) -> Betrag:
        return self.tarif.zillmerpraemie(stand.alter, self.monatsbeitrag(stand))

    def zuschlagssystem(self, stand: Stand) -> Zuschlagssystem:
        return self.tarif.zuschlagssystem

    def weitere_tarife(self) -> tuple[Tarif, ...]:
        return (self.tarif,)

    def change(self, stand: Stand, umstellung: Umstellung) -> Stand:
        if umstellung.tarif.art == "notlagentarif":
            return stand.evolve(phase=attrs.evolve(self, tarif=umstellung.tarif))
        return super().change(stand, umstellung)
