"""What plugins add to a contract: phases, which replace the cover, and riders, which run beside it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

from pkvframe.errors import require
from pkvframe.grundlagen.numeric import Alter, Betrag, Floats, plain, whole_ages
from pkvframe.grundlagen.zuschlagssystem import Zuschlagssystem
from pkvframe.limits import MAX_ALTER
from pkvframe.tarif.rueckstellung import carry, reserve_pair
from pkvframe.tarif.tarif import Tarif

if TYPE_CHECKING:
    from pkvframe.vertrag.stand import Stand
    from pkvframe.vertrag.umstellung import Umstellung


@attrs.frozen(kw_only=True, eq=False)
class Phase:
    """The premium and reserve rules of a stretch of a contract. This base class is ordinary cover.

    A phase runs until the age `ende`, or for good. Surcharges and discounts apply only while it is
    `versichert`. Like `Stand`, its fields may be arrays.
    """

    zustand: ClassVar[str] = "aktiv"
    versichert: ClassVar[bool] = True
    ende: Alter | None = None

    def monatsbeitrag(self, stand: Stand) -> Betrag:
        """Return the monthly premium."""
        return stand.tarifbeitrag

    def rueckstellungen(self, stand: Stand) -> tuple[Betrag, Betrag]:
        """Return the ageing reserve now and a year later, both at this year's premium."""
        return reserve_pair(stand.tarif, stand.position)

    def entnahme(self, stand: Stand) -> Betrag:
        """Return the part of the monthly premium that the reserve pays."""
        return 0.0

    def nettopraemie(self, stand: Stand) -> Betrag:
        """Return what is left of the year's payments after loadings."""
        return stand.tarif.zillmerpraemie(stand.alter, stand.tarifbeitrag)

    def risikopraemie(self, stand: Stand) -> Betrag:
        """Return the part of that which does not go to the ageing reserve."""
        return stand.tarif.kopfschaden(stand.alter)

    def zuschlagssystem(self, stand: Stand) -> Zuschlagssystem:
        """Return the loadings that the premium contains."""
        return stand.tarif.zuschlagssystem

    def traeger(self, stand: Stand) -> Stand:
        """Return the position whose tariff gives the reserve its interest, decrements and benefits."""
        return stand

    def columns(self, stand: Stand) -> Mapping[str, Betrag]:
        """Return further amounts for the output."""
        return {}

    def angaben(self, stand: Stand) -> Mapping[str, Betrag]:
        """Return the amounts that a change alters, from which `Variante.attach` restores the phase."""
        return {}

    def next_year(self, stand: Stand) -> Stand:
        """Return the position a year older, after any step at the Grenzalter."""
        older = stand.evolve(alter=stand.alter + 1)
        steps = older.alter == stand.tarif.zuschlagssystem.grenzalter
        if not np.any(steps):
            return older
        stepped = stand.round(stand.tarif.beitrag_ab_grenzalter(stand.tarifbeitrag))
        return older.evolve(tarifbeitrag=plain(np.where(steps, stepped, stand.tarifbeitrag)))

    def weitere_tarife(self) -> tuple[Tarif, ...]:
        """Return the other tariffs that the phase involves. A Beitragsanpassung finds them by name."""
        return ()

    def change(self, stand: Stand, umstellung: Umstellung) -> Stand:
        """Return the position after a Beitragsanpassung, Tarifwechsel or payment."""
        return umstellung.apply(stand)

    def finish(self, stand: Stand) -> Stand:
        """Return the position once the phase has reached `ende`."""
        return stand.aktiv


@attrs.frozen(kw_only=True, eq=False)
class Ruhephase(Phase):
    """A phase without saving: the reserve is carried by the yearly balance, and credited at the end."""

    versichert: ClassVar[bool] = False
    rueckstellung: Betrag

    def rueckstellungen(self, stand: Stand) -> tuple[Betrag, Betrag]:
        left = self.rueckstellung - 12 * self.entnahme(stand)
        return self.rueckstellung, carry(stand.tarif, stand.position, left)

    def nettopraemie(self, stand: Stand) -> Betrag:
        return self.risikopraemie(stand) - 12 * self.entnahme(stand)

    def next_year(self, stand: Stand) -> Stand:
        phase = attrs.evolve(self, rueckstellung=stand.rueckstellungen[1])
        return stand.evolve(alter=stand.alter + 1, phase=phase)

    def change(self, stand: Stand, umstellung: Umstellung) -> Stand:
        phase = attrs.evolve(self, rueckstellung=umstellung.anrechenbar(self.rueckstellung))
        return stand.evolve(tarif=umstellung.tarif, phase=phase)

    def finish(self, stand: Stand) -> Stand:
        aktiv = stand.aktiv
        return aktiv.evolve(tarifbeitrag=aktiv.beitrag_fuer(self.rueckstellung))


@attrs.frozen(kw_only=True, eq=False)
class Baustein:
    """Something with a surcharge or a reserve of its own that runs beside the cover."""

    def zuschlag(self, stand: Stand) -> Betrag:
        """Return what it adds to the monthly amount payable."""
        return 0.0

    def columns(self, stand: Stand) -> Mapping[str, Betrag]:
        """Return its amounts for the output. Columns of one name are added up."""
        return {}

    def change(self, vorher: Stand, nachher: Stand, umstellung: Umstellung) -> Baustein | None:
        """Return the rider after a change to the contract, or `None` if it lapses."""
        return self


@attrs.frozen(kw_only=True, eq=False)
class Angaben:
    """What a batch of portfolio rows says beyond tariff, ages and premium. Empty for a new contract."""

    zustand: str = Phase.zustand
    methode: str | None = None
    spalten: Mapping[str, Floats] = attrs.field(factory=dict)

    def get(self, name: str, default: Any = None) -> Betrag:
        """Return a numeric column, with `default` for empty cells; without one they are an error."""
        if name not in self.spalten and default is not None:
            return plain(default)
        values = self.spalten.get(name, np.nan)
        if default is None:
            reason = f", but the zustand {self.zustand} needs it" * (self.zustand != Phase.zustand)
            require(~np.isnan(values), "{} is empty{}", name, reason)
            return values
        return plain(np.where(np.isnan(values), default, values))

    def betrag(self, stand: Stand, name: str, default: Betrag | None = None) -> Betrag:
        """Return a column of euros as an amount of the position, that is per euro of any `tagegeld`."""
        if stand.tagegeld is None:
            return self.get(name, default)
        return self.get(name, None if default is None else default * stand.tagegeld) / stand.tagegeld

    def zeitraum(self, stand: Stand) -> tuple[Alter, Alter | None]:
        """Return the ages `zustand_ab` and `zustand_bis` of a running phase; `None` if it has no end."""
        beginn = whole_ages(self.get("zustand_ab"), 0, MAX_ALTER, "zustand_ab")
        started = (stand.eintrittsalter <= beginn) & (beginn <= stand.alter)
        require(started, "zustand_ab {} must lie between the adult entry age and the age", beginn)
        stand.require_adult(self.zustand)
        if np.isnan(self.spalten.get("zustand_bis", np.nan)).all():
            return beginn, None
        ende = whole_ages(self.get("zustand_bis"), 0, stand.tarif.endalter, "the tariff")
        require(ende > stand.alter, "zustand_bis {} must be above the age: the phase is over", ende)
        return beginn, ende
