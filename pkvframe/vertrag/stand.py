"""The state of one contract, or of many in one tariff, at the start of a year."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from pkvframe.errors import PkvError, require
from pkvframe.grundlagen.numeric import Alter, Betrag, plain
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.tarif.rueckstellung import credit, reserve
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.variante import Position
from pkvframe.vertrag.konten import Konten, after_change
from pkvframe.vertrag.phase import Angaben, Baustein, Phase

if TYPE_CHECKING:
    from pkvframe.vertrag.anpassung import Beitragsanpassung
    from pkvframe.vertrag.umstellung import Umstellung

_AKTIV = Phase()


@attrs.frozen(kw_only=True, eq=False)
class Stand:
    """What events, phases and riders work on. Ages and amounts are numbers, or arrays for a portfolio.

    `tarifbeitrag` is the premium for ordinary cover, whether paid or dormant. Where there is a
    `tagegeld`, every amount is per euro of it. `buchungen` holds this year's one-off amounts, and
    `geplant` the interest steps still to come.
    """

    tarif: Tarif
    eintrittsalter: Alter
    alter: Alter
    tarifbeitrag: Betrag = 0.0
    zillmerbetrag: Betrag = 0.0
    anfangsrueckstellung: Betrag = 0.0
    tagegeld: Betrag | None = None
    phase: Phase = _AKTIV
    bausteine: tuple[Baustein, ...] = ()
    konten: Konten = Konten()
    buchungen: Mapping[str, Betrag] = attrs.field(factory=dict)
    geplant: tuple[Beitragsanpassung, ...] = ()
    beendet: bool = False

    def evolve(self, **changes: Any) -> Stand:
        """Return a changed copy."""
        return attrs.evolve(self, **changes)

    def book(self, **betraege: Betrag) -> Stand:
        """Return a copy with amounts added to this year's `buchungen`."""
        sums = {name: self.buchungen.get(name, 0.0) + betrag for name, betrag in betraege.items()}
        return self.evolve(buchungen={**self.buchungen, **sums})

    # Amounts

    @property
    def menge(self) -> Betrag:
        """What turns an amount of this position into euros."""
        return 1.0 if self.tagegeld is None else self.tagegeld

    @property
    def stellen(self) -> int | None:
        """The decimal places of the monthly amounts in euros."""
        stellen = self.tarif.rundung.beitrag
        return stellen if self.tagegeld is None or stellen is None else 2

    def round(self, monatsbetrag: Betrag) -> Betrag:
        """Round a monthly amount: as the tariff says, or so that the whole `tagegeld` costs whole cents."""
        if self.tagegeld is None:
            return self.tarif.round_beitrag(monatsbetrag)
        return round_commercial(monatsbetrag * self.tagegeld, self.stellen) / self.tagegeld

    @property
    def position(self) -> Position:
        """What the tariff needs to know for a reserve."""
        return Position(
            self.eintrittsalter, self.alter, self.tarifbeitrag, self.zillmerbetrag, self.anfangsrueckstellung
        )

    @property
    def monatsbeitrag(self) -> Betrag:
        """The premium of the tariff or of the running phase."""
        return self.phase.monatsbeitrag(self)

    @cached_property
    def rueckstellungen(self) -> tuple[Betrag, Betrag]:
        """The ageing reserve held now and a year later, both at this year's premium."""
        return self.phase.rueckstellungen(self)

    @property
    def rueckstellung(self) -> Betrag:
        """The ageing reserve held."""
        return self.rueckstellungen[0]

    @cached_property
    def aktiv(self) -> Stand:
        """The same position with ordinary cover at its `tarifbeitrag`."""
        return self.evolve(phase=_AKTIV)

    def rueckstellung_bei(self, monatsbeitrag: Betrag) -> Betrag:
        """Return the reserve of ordinary cover at another premium."""
        return reserve(self.tarif, self.position._replace(monatsbeitrag=monatsbeitrag))

    def beitrag_fuer(self, rueckstellung: Betrag, einmalkosten: Betrag = 0.0) -> Betrag:
        """Return the rounded premium of ordinary cover when this reserve is credited."""
        position = self.position
        b = credit(
            self.tarif,
            lambda b: position._replace(monatsbeitrag=b),
            rueckstellung,
            einmalkosten,
            self.tarifbeitrag,
        )
        return self.round(b)

    def columns(self) -> dict[str, Betrag]:
        """Return the amounts that variants, the phase and the riders add to the output."""
        traeger = self.phase.traeger(self)
        sums: dict[str, Betrag] = {}
        for columns in (
            *(variante.columns(traeger) for variante in traeger.tarif.varianten),
            self.phase.columns(self),
            *(baustein.columns(self) for baustein in self.bausteine),
        ):
            for name, betrag in columns.items():
                sums[name] = sums.get(name, 0.0) + betrag
        return sums

    # Changes

    def as_new_business(self, where: Any = True) -> Stand:
        """Return the position as if it entered the tariff now, at the table premium."""
        adult = np.greater_equal(self.alter, self.tarif.beginnalter)
        premium = self.round(self.tarif.monatsbeitrag(self.alter))
        entry = np.where(where & adult, self.alter, self.eintrittsalter)
        return self.evolve(
            eintrittsalter=entry if entry.ndim else int(entry),
            tarifbeitrag=plain(np.where(where, premium, self.tarifbeitrag)),
            zillmerbetrag=plain(np.where(where, self.tarif.zillmerbetrag(self.alter), self.zillmerbetrag)),
        )

    def with_varianten(self, angaben: Angaben) -> Stand:
        """Return the position with whatever the tariff's variants attach to it."""
        stand = self
        for variante in self.tarif.varianten:
            stand = variante.attach(stand, angaben)
        return stand

    def with_baustein(self, baustein: Baustein) -> Stand:
        """Return the position with one more rider."""
        return self.evolve(bausteine=(*self.bausteine, baustein))

    def start(self, phase: Phase) -> Stand:
        """Return the position in a new phase. Phases follow one another and cannot overlap."""
        self.require_free(phase.zustand, phase.ende)
        return self.evolve(phase=phase)

    def require_free(self, zustand: str, ende: Alter | None) -> None:
        """Refuse a phase that could not run from now until `ende`."""
        if self.phase.zustand != Phase.zustand:
            until = "has no end" if self.phase.ende is None else f"runs until age {self.phase.ende}"
            raise PkvError(f"{zustand} cannot begin during {self.phase.zustand}, which {until}")
        self.require_adult(zustand)
        if ende is not None:
            last = self.tarif.endalter
            require(ende <= last, "{} would end at {}, after the endalter {}", zustand, ende, last)

    def angepasster_tarif(self, neu: Tarif) -> Tarif:
        """Return the tariff that new bases replace: one of the phase's if they bear its name, else the contract's."""
        named = [tarif for tarif in self.phase.weitere_tarife() if tarif.name == neu.name]
        if named and neu.name == self.tarif.name:
            raise PkvError(
                f"during {self.phase.zustand} two tariffs are called {neu.name}; it is unclear which is meant"
            )
        return named[0] if named else self.tarif

    def require_adult(self, what: str) -> None:
        """Refuse something that needs a reserve while the position is in an age group."""
        adult = self.alter >= self.tarif.beginnalter
        require(adult, "{} needs the adult tariff, and age {} is in an altersgruppe", what, self.alter)

    def change(self, umstellung: Umstellung) -> Stand:
        """Return the position after a Beitragsanpassung, Tarifwechsel or payment, with riders and accounts."""
        neu = self.phase.change(self, umstellung)
        riders = [baustein.change(self, neu, umstellung) for baustein in neu.bausteine]
        neu = neu.evolve(bausteine=tuple(rider for rider in riders if rider is not None))
        return after_change(self, neu, umstellung)
