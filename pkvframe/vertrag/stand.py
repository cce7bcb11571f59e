"""The whole state of a contract, with the phase that it is in and the riders that run beside it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from pkvframe.errors import PkvError, located, require
from pkvframe.grundlagen.alter import tagnummer
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.numeric import Alter, Betrag, Floats, anywhere, choose, plain, whole_ages
from pkvframe.grundlagen.zuschlagssystem import Zuschlagssystem
from pkvframe.limits import MAX_ALTER
from pkvframe.tarif.tarif import Tarif, reserve_pair
from pkvframe.tarif.variante import Position
from pkvframe.vertrag.deckung import Deckung, aged, booked
from pkvframe.vertrag.kalender import Kalender
from pkvframe.vertrag.limitierung import QUELLEN, Limitierung
from pkvframe.vertrag.nachlass import lower_premium, nachlassrueckstellung, pay_for_rise, with_rebate_reserve
from pkvframe.vertrag.szenario import Schadenpfad
from pkvframe.vertrag.umstellung import Umstellung

AKTIV = "aktiv"


@attrs.frozen(kw_only=True, eq=False)
class Merkmale:
    """What is the insured person's own and changes only the amount payable: numbers, or tables by age."""

    risikozuschlag: Betrag | Alterstafel = 0.0
    gruppenrabatt: Betrag | Alterstafel = 0.0
    ausschlussrabatt: Betrag | Alterstafel = 0.0
    beihilfesatz: Betrag = 0.0
    hilfebeduerftig: Betrag | Alterstafel = 0.0
    partnerbeitrag: Betrag = 0.0

    @classmethod
    def of(cls, *holders: object) -> Merkmale:
        """Return those of a contract or a person. A table that is the same at all ages becomes a number."""
        own: dict[str, Any] = {}
        for name in attrs.fields_dict(cls):
            value: Any = next((getattr(h, name) for h in holders if hasattr(h, name)), None) or 0.0
            whole = isinstance(value, Alterstafel) and (value.ab_alter, value.bis_alter) == (0, MAX_ALTER)
            own[name] = value(0) if whole and len(set(value.werte.tolist())) == 1 else value
        return cls(**own)

    def at(self, name: str, alter: Alter) -> Betrag:
        """Return one of them at an age."""
        value: Betrag | Alterstafel = getattr(self, name)
        if not isinstance(value, Alterstafel):
            return value
        with located(name):
            return value(alter)


@attrs.frozen(kw_only=True, eq=False)
class Zinsstufe:
    """A step of a cut in the interest rate that is still to come: on `datum`, or else at `alter`."""

    alter: Alter
    datum: date | None = None
    tarif: Tarif
    limitierung: Limitierung | None = None

    def is_due(self, stand: Stand) -> Any:
        """Say whether its day has come."""
        return self.datum <= calendar_of(stand).tag if self.datum else self.alter <= stand.alter


@attrs.frozen(kw_only=True, eq=False)
class Zeitraum:
    """The first day of a phase on the calendar, and the day on which ordinary cover resumes."""

    von: date
    ende: date | None = None


@attrs.frozen(kw_only=True, eq=False)
class Sockel:
    """What a contract from before 2009 held just after it moved into a tariff with a transfer value.

    `tag` is the number of that day. A leaver takes only what is built up beyond it (§ 14 (4) KVAV).
    """

    tag: Alter
    rueckstellung: Betrag
    zuschlagskonto: Betrag


@attrs.frozen(kw_only=True, eq=False)
class Fiktiv:
    """The fictitious Basistarif contract (§ 14 (1) KVAV), begun on the day numbered `beginn`."""

    tarif: Tarif
    beginn: Alter
    beitrag: Betrag
    niveau: float = 1.0
    angerechnet: float | None = None


@attrs.frozen(kw_only=True, eq=False)
class Rueckkehr:
    """The sex-specific tariff that someone in need left for the Basistarif, and the number of that day."""

    name: str
    geschlecht: str
    tag: Alter


@attrs.frozen(kw_only=True, eq=False)
class Quote:
    """A contract's own share of the claims, which takes the place of that of each version of its tariff."""

    leistungssatz: float


class Protokoll(NamedTuple):
    """What a position carries within one day. The driver clears it.

    `hinweise` are a change's remarks for the ledger. `offen` says that the accounts have yet to lower the premium, and
    `unangepasst` is a single contract as it was before that day's adjustment.
    """

    hinweise: tuple[str, ...] = ()
    offen: bool = False
    unangepasst: Any = None


@attrs.frozen(kw_only=True, eq=False)
class Angaben:
    """What a batch of portfolio rows says beyond tariff, ages and premium. Empty for a new contract."""

    zustand: str = AKTIV
    methode: str | None = None
    spalten: Mapping[str, Floats] = attrs.field(factory=dict)

    def get(self, name: str, default: Any = None) -> Betrag:
        """Return a numeric column, with `default` for empty cells; without one they are an error."""
        if name not in self.spalten and default is not None:
            return plain(default)
        values = self.spalten.get(name, np.nan)
        if default is None:
            reason = f", but the zustand {self.zustand} needs it" if self.zustand != AKTIV else ""
            require(~np.isnan(values), "{} is empty{}", name, reason)
            return values
        return plain(np.where(np.isnan(values), default, values))

    def betrag(self, stand: Deckung, name: str, default: Betrag | None = None) -> Betrag:
        """Return a column of euros as an amount of the position, that is per euro of any `tagegeld`."""
        if stand.tagegeld is None:
            return self.get(name, default)
        return self.get(name, None if default is None else default * stand.tagegeld) / stand.tagegeld

    def zeitraum(self, stand: Deckung) -> tuple[Alter, Alter | None]:
        """Return the ages `zustand_ab` and `zustand_bis` of a running phase; `None` if it has no end."""
        beginn = whole_ages(self.get("zustand_ab"), 0, MAX_ALTER, "zustand_ab")
        tarif = stand.tarif
        if tarif.altersgruppen:
            # For an adult, a phase from childhood counts from the entry into the adult tariff.
            young = (stand.eintrittsalter == tarif.beginnalter) & (beginn >= tarif.mindestalter)
            beginn = choose(young, np.maximum(beginn, stand.eintrittsalter), beginn)
        started = (stand.eintrittsalter <= beginn) & (beginn <= stand.alter)
        require(started, "zustand_ab {} must lie between the entry age and the age", beginn)
        if np.isnan(self.spalten.get("zustand_bis", np.nan)).all():
            return beginn, None
        ende = whole_ages(self.get("zustand_bis"), 0, stand.tarif.endalter, "the tariff")
        require(ende > stand.alter, "zustand_bis {} must be above the age: the phase is over", ende)
        return beginn, ende


@attrs.frozen(kw_only=True, eq=False)
class Phase:
    """The premium and reserve rules of a stretch of a contract. This base class is ordinary cover.

    A phase runs until the age `ende`, or for good. Surcharges and discounts apply only while it is
    `versichert`, and only one that is `fuer_kinder` can begin in an age group. Like `Stand`, its fields may be arrays.
    """

    zustand: ClassVar[str] = AKTIV
    versichert: ClassVar[bool] = True
    fuer_kinder: ClassVar[bool] = False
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
        tarif, u = stand.tarif, stand.alter
        c = tarif.zillmerpraemie(u, stand.tarifbeitrag)
        if not tarif.zuschlagssystem.anfangsjahre:
            return c
        early = tarif.anfangszuschlag(u - stand.eintrittsalter, stand.tarifbeitrag)
        return c - early * (u >= tarif.beginnalter)

    def risikopraemie(self, stand: Stand) -> Betrag:
        """Return the part of that which does not go to the ageing reserve."""
        return stand.tarif.kopfschaden(stand.alter)

    def leistung(self, stand: Stand) -> Betrag:
        """Return the year's calculated claims: the `risikopraemie`, unless that feeds a reserve of the phase's own."""
        return self.risikopraemie(stand)

    @property
    def anteil_am_schutz(self) -> Betrag:
        """The share that this contract has in a cover, and a cap, which a person's modules hold together."""
        return 1.0

    def deckender_tarif(self, stand: Stand) -> Tarif:
        """Return the tariff whose cap applies to the amount payable."""
        return stand.tarif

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
        return aged(stand, stand.alter + 1)

    def grown_up(self, stand: Stand) -> Stand:
        """Return the position that has just entered the adult tariff as new business, and stays in the phase."""
        return stand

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
class Baustein:
    """Something with a surcharge or a reserve of its own that runs beside the cover.

    `spalten` names those of its `columns` that a valuation shows, unless its variant already does.
    """

    spalten: ClassVar[tuple[str, ...]] = ()

    def zuschlag(self, stand: Stand) -> Betrag:
        """Return what it adds to the monthly amount payable."""
        return 0.0

    def columns(self, stand: Stand) -> Mapping[str, Betrag]:
        """Return its amounts for the output. Those of one name are added up; a reserve's ends in `rueckstellung`."""
        return {}

    def angaben(self, stand: Stand) -> Mapping[str, Betrag]:
        """Return the amounts of the columns from which `Variante.attach` would restore the rider."""
        return {}

    def change(self, vorher: Stand, nachher: Stand, umstellung: Umstellung) -> Baustein | None:
        """Return the rider after a change to the contract, or `None` if it lapses."""
        return self


ORDINARY = Phase()
_DECIDE_THE_RESERVE = frozenset({"tarif", "phase", "tarifbeitrag", *Position._fields})


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Stand(Deckung):
    """All that decides a contract's later amounts. Ages and amounts are numbers, or arrays for a portfolio.

    `tarifbeitrag` is the premium for ordinary cover, whether paid or dormant. Where there is a
    `tagegeld`, every amount is per euro of it. `buchungen` holds the one-off amounts of a change, and
    `geplant` the interest steps still to come. In an array, `zeilen` says which rows these are.
    """

    phase: Phase = ORDINARY
    bausteine: tuple[Baustein, ...] = ()
    geplant: tuple[Zinsstufe, ...] = ()
    beendet: bool = False
    zeilen: Any = None
    # The rest is the driver's own.
    kalender: Kalender | None = None
    merkmale: Merkmale = Merkmale()
    # The surcharge paid in this year of age, which earns no Überzins yet.
    eingezahlt: Betrag = 0.0
    # The tariff's `Schadenpfad` in a scenario.
    niveau: float = 1.0
    angerechnet: float | None = None
    zeitraum: Zeitraum | None = None
    sockel: Sockel | None = None
    fiktiv: Fiktiv | None = None
    rueckkehr: Rueckkehr | None = None
    quote: Quote | None = None
    # What the variants will read when a child enters the adult tariff.
    angaben: Angaben | None = None
    protokoll: Protokoll = Protokoll()

    def _keeps_reserve(self, changes: Mapping[str, Any]) -> bool:
        if self.phase is ORDINARY:
            return _DECIDE_THE_RESERVE.isdisjoint(changes)
        return changes.keys() <= {"buchungen", "protokoll"}

    # Amounts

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
        return self.evolve(phase=ORDINARY)

    def columns(self) -> dict[str, Betrag]:
        """Return the amounts that variants, the phase and the riders add to the output."""
        traeger = self.phase.traeger(self)
        of_variants = [variante.columns(traeger) for variante in traeger.tarif.varianten]
        return added_up([*of_variants, own_columns(self)])

    # Changes

    def noted(self, *hinweise: str) -> Stand:
        """Return the position with remarks for the output, such as what could not be checked."""
        return self.evolve(protokoll=self.protokoll._replace(hinweise=(*self.protokoll.hinweise, *hinweise)))

    def new_contract(self, tarif: Tarif) -> Stand:
        """Return an empty position in another tariff, for the same person from the same day."""
        kalender = self.kalender
        if kalender and kalender.datiert:
            kalender = attrs.evolve(kalender, beginn=tagnummer(kalender.tag))
        own = attrs.evolve(self.merkmale, risikozuschlag=0.0, gruppenrabatt=0.0, ausschlussrabatt=0.0)
        neu = Stand(tarif=tarif, eintrittsalter=self.alter, alter=self.alter, kalender=kalender, merkmale=own)
        return neu.evolve(**pfad_of(self)._asdict())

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
        self.require_free(phase.zustand, phase.ende, fuer_kinder=phase.fuer_kinder)
        return self.evolve(phase=phase)

    def require_free(self, zustand: str, ende: Alter | None, *, fuer_kinder: bool = False) -> None:
        """Refuse a phase that could not run from now until `ende`."""
        if self.phase.zustand != Phase.zustand:
            until = "has no end" if self.phase.ende is None else f"runs until age {self.phase.ende}"
            raise PkvError(f"{zustand} cannot begin during {self.phase.zustand}, which {until}")
        if not fuer_kinder:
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

    def change(self, umstellung: Umstellung) -> Stand:
        """Return the position after a Beitragsanpassung, Tarifwechsel or payment, with riders and accounts."""
        return followed(self, self.phase.change(self, umstellung), umstellung)


def followed(vorher: Stand, nachher: Stand, umstellung: Umstellung) -> Stand:
    """Return a position whose premium has changed, after its riders and accounts have followed."""
    neu = with_riders_changed(vorher, nachher, umstellung)
    neu = with_rebate_reserve(neu, nachlassrueckstellung(vorher) * umstellung.anteil)
    if umstellung.art != "beitragsanpassung" or not neu.phase.versichert:
        return neu
    reihenfolge = umstellung.limitierung.reihenfolge if umstellung.limitierung else QUELLEN
    return pay_for_rise(vorher, neu, reihenfolge)


def added_up(parts: Iterable[Mapping[str, Betrag]]) -> dict[str, Betrag]:
    """Return columns with those of one name added up."""
    sums: dict[str, Betrag] = {}
    for columns in parts:
        for name, betrag in columns.items():
            sums[name] = sums[name] + betrag if name in sums else betrag
    return sums


def reserves_in(columns: Mapping[str, Betrag]) -> Betrag:
    """Return the sum of the columns that are reserves."""
    return sum((betrag for name, betrag in columns.items() if name.endswith("rueckstellung")), 0.0)


def own_columns(stand: Stand) -> dict[str, Betrag]:
    """Return the amounts that the phase and the riders add to the output."""
    return added_up([stand.phase.columns(stand), *(rider.columns(stand) for rider in stand.bausteine)])


def own_reserves(stand: Stand) -> Betrag:
    """Return the reserves that the phase and the riders hold beside the ageing reserve."""
    return reserves_in(own_columns(stand))


def with_riders_changed(vorher: Stand, nachher: Stand, umstellung: Umstellung) -> Stand:
    """Let each rider follow a change, and name the money that this releases or takes."""
    riders, neu = [], nachher
    for baustein in nachher.bausteine:
        held = umstellung.anteil * reserves_in(baustein.columns(vorher))
        if (changed := baustein.change(vorher, nachher, umstellung)) is None:
            neu = booked(neu, freigesetzt=held)
        else:
            riders.append(changed)
            gap = reserves_in(changed.columns(nachher)) - held
            neu = booked(neu, umbewertung=gap * (np.abs(gap) > 1e-7))
    return neu.evolve(bausteine=tuple(riders)) if nachher.bausteine else nachher


def calendar_of(stand: Stand) -> Kalender:
    """Return a position's calendar. One that has none is at the start of a year."""
    return stand.kalender or Kalender.from_ages(stand.alter)


def pfad_of(stand: Stand | Fiktiv) -> Schadenpfad:
    """Return where the tariff of a position, or of a fictitious contract, stands in a scenario."""
    return Schadenpfad(stand.niveau, stand.angerechnet)


def at_last_age(stand: Stand) -> Any:
    """Say whether a position's year of age is its last."""
    return stand.alter >= stand.phase.traeger(stand).tarif.endalter


def a_year_later(stand: Stand) -> Stand:
    """Return the position a year older, after any Grenzalter step and before anything else. The last age stays."""
    if not anywhere(last := at_last_age(stand)):
        return stand.phase.next_year(stand)
    return stand if np.all(last) else stand.phase.next_year(stand.evolve(alter=stand.alter - last))


def settled(stand: Stand) -> Stand:
    """Return a position after the last thing of a day on which it changed: from 80 the accounts lower the premium."""
    return lower_premium(stand) if stand.phase.versichert and not stand.beendet else stand
