"""The Notlagentarif (§ 153 VAG)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import ClassVar

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen import gesetz, validators
from pkvframe.grundlagen.numeric import Betrag, anywhere, choose
from pkvframe.grundlagen.rundung import round_down
from pkvframe.grundlagen.zuschlagssystem import Zuschlagssystem
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.ereignisse import Ereignis, shares
from pkvframe.vertrag.ruhephase import Ruhephase
from pkvframe.vertrag.stand import Stand
from pkvframe.vertrag.umstellung import Umstellung


@attrs.frozen(kw_only=True)
class Notlage(Ereignis):
    """The contract rests and the Notlagentarif `tarif` covers, for `dauer` years or for good.

    The share `entnahme` of its premium comes from the ageing reserve while that lasts. What is left of
    the reserve is credited when the contract resumes.
    """

    art: ClassVar[str] = "notlage"
    gemeinsam: ClassVar[bool] = True
    tarif: Tarif
    dauer: int | None = attrs.field(default=None, validator=validators.years)
    entnahme: float = attrs.field(
        default=gesetz.NOTLAGE_ENTNAHME.wert,
        validator=validators.Between(0, gesetz.NOTLAGE_ENTNAHME.wert, rate=True),
    )

    def concerns(self, stand: Stand) -> bool:
        return stand.tarif.recht.vollschutz

    def apply(self, stand: Stand) -> Stand:
        return self._start(stand, (0.0, 1.0))

    def apply_together(self, staende: Sequence[Stand]) -> list[Stand]:
        """The person pays the Notlagentarif once, so the modules share it."""
        return list(map(self._start, staende, pairwise([0.0, *accumulate(shares(staende)[:-1]), 1.0])))

    def _start(self, stand: Stand, teil: tuple[float, float]) -> Stand:
        if not self.tarif.recht.ersatz:
            raise PkvError(f"{self.tarif.name} is a {self.tarif.art}, not a notlagentarif")
        if not self.concerns(stand):
            raise PkvError(f"only full cover rests in the Notlagentarif, and {stand.tarif.name} is none")
        ende = None if self.dauer is None else self.alter + self.dauer
        phase = Ruhen(
            ende=ende, rueckstellung=stand.rueckstellung, tarif=self.tarif, anteil=self.entnahme, teil=teil
        )
        return stand.start(phase)


@attrs.frozen(kw_only=True, eq=False)
class Ruhen(Ruhephase):
    """A running Notlage. `teil` is the part of the premium that falls on this module, as a range from 0 to 1."""

    zustand: ClassVar[str] = "notlage"
    fuer_kinder: ClassVar[bool] = True
    tarif: Tarif
    anteil: float
    teil: tuple[Betrag, Betrag] = (0.0, 1.0)

    @property
    def anteil_am_schutz(self) -> Betrag:
        return self.teil[1] - self.teil[0]

    def monatsbeitrag(self, stand: Stand) -> Betrag:
        # A difference of rounded amounts, so that the modules' parts add up to the cent.
        whole = self.tarif.monatsbeitrag(stand.alter)
        before, until = (self.tarif.round_beitrag(whole * share) for share in self.teil)
        return self.tarif.round_beitrag(until - before)

    def next_year(self, stand: Stand) -> Stand:
        older = super().next_year(stand)
        if not anywhere(young := stand.alter < stand.tarif.beginnalter):
            return older
        # The resting contract goes through the groups, and into the adult tariff as new business.
        older = older.as_new_business(where=young)
        held = choose(young, older.aktiv.rueckstellung, older.rueckstellung)
        return older.evolve(phase=attrs.evolve(self, rueckstellung=held))

    def deckender_tarif(self, stand: Stand) -> Tarif:
        return self.tarif

    def entnahme(self, stand: Stand) -> Betrag:
        available = np.maximum(self.rueckstellung, 0) / 12
        return round_down(np.minimum(self.anteil * self.monatsbeitrag(stand), available), stand.stellen)

    def risikopraemie(self, stand: Stand) -> Betrag:
        whole = self.tarif.zillmerpraemie(stand.alter, self.tarif.monatsbeitrag(stand.alter))
        return whole * self.anteil_am_schutz

    def zuschlagssystem(self, stand: Stand) -> Zuschlagssystem:
        return self.tarif.zuschlagssystem

    def weitere_tarife(self) -> tuple[Tarif, ...]:
        return (self.tarif,)

    def change(self, stand: Stand, umstellung: Umstellung) -> Stand:
        if umstellung.tarif.recht.ersatz:
            return stand.evolve(phase=attrs.evolve(self, tarif=umstellung.tarif))
        return super().change(stand, umstellung)
