"""A tariff's inputs, and the values by age that follow from them before any premium."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import cached_property
from typing import Any, Literal, TypeAlias, final, get_args

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen import gesetz, validators
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.ausscheideordnung import Ausscheideordnung
from pkvframe.grundlagen.numeric import Alter, Betrag, Floats, Ints, plain, refuse_ages, whole_ages
from pkvframe.grundlagen.profil import Profil
from pkvframe.grundlagen.rundung import Rundung, round_commercial
from pkvframe.grundlagen.zuschlagssystem import Zuschlagssystem
from pkvframe.tarif.altersgruppe import Altersgruppe, by_age, validate_groups
from pkvframe.tarif.barwerte import barwerte, products, temporary
from pkvframe.tarif.variante import Variante, by_name

Tarifart: TypeAlias = Literal[
    "vollversicherung", "basistarif", "standardtarif", "notlagentarif", "zusatz", "tagegeld", "pflege"
]


@attrs.frozen(kw_only=True)
class Hoechstbeitrag:
    """The highest monthly GKV contribution from a date on (§ 152 (3) VAG)."""

    gueltig_ab: date
    betrag: float = attrs.field(validator=validators.positive)


def _by_date(betraege: Iterable[Hoechstbeitrag]) -> tuple[Hoechstbeitrag, ...]:
    return tuple(sorted(betraege, key=lambda betrag: betrag.gueltig_ab))


@attrs.frozen(kw_only=True)
class Grundwerte:
    """The first half of `Tarif`: its fields, probabilities, present values and loadings."""

    name: str
    art: Tarifart = attrs.field(validator=validators.OneOf(*get_args(Tarifart)))
    beschreibung: str = ""
    geschlecht: Literal["m", "w"] | None = attrs.field(default=None, validator=validators.OneOf("m", "w"))
    gueltig_ab: date | None = None
    eingefuehrt: date | None = None
    rechnungszins: float = attrs.field(validator=validators.interest)
    beginnalter: int = attrs.field(validator=validators.age)
    hoechsteintrittsalter: int | None = attrs.field(default=None, validator=validators.age)
    endalter: int = attrs.field(validator=validators.age)
    schwellenwert: float = attrs.field(default=gesetz.SCHWELLE_LEISTUNGEN.wert, validator=validators.share)
    ausscheideordnung: Ausscheideordnung
    profil: Profil
    zuschlagssystem: Zuschlagssystem
    rundung: Rundung = Rundung()
    altersgruppen: tuple[Altersgruppe, ...] = attrs.field(
        default=(), converter=by_age, metadata={"toml": "altersgruppe"}
    )
    hoechstbeitraege: tuple[Hoechstbeitrag, ...] = attrs.field(
        default=(), converter=_by_date, metadata={"toml": "hoechstbeitrag"}
    )
    varianten: tuple[Variante, ...] = attrs.field(default=(), converter=by_name)
    # The file of each key. Not an argument, so that a changed copy does not claim the original's files.
    herkunft: Mapping[str, Quelle] = attrs.field(factory=dict, init=False, eq=False, repr=False)

    def _validate_bases(self) -> None:
        if self.beginnalter > self.endalter:
            raise PkvError(f"endalter {self.endalter} is below beginnalter {self.beginnalter}")
        for key, age in (
            ("hoechsteintrittsalter", self.hoechsteintrittsalter),
            ("zuschlagssystem.kosten.repraesentatives_alter", self._repraesentatives_alter),
        ):
            if age is not None and not self.beginnalter <= age <= self.endalter:
                raise PkvError(f"{key} {age} is outside the ages {self.beginnalter}-{self.endalter}")
        validate_groups(self.altersgruppen, self.beginnalter)
        problems = []
        for table in ("_verbleib", "_kopfschaeden", "_zillmersaetze"):
            try:
                getattr(self, table)
            except PkvError as error:
                problems.append(str(error))
        if problems:
            raise PkvError("\n".join(problems))

    # Ages

    @property
    def mindestalter(self) -> int:
        """The lowest age with a premium."""
        return self.altersgruppen[0].von if self.altersgruppen else self.beginnalter

    @cached_property
    def alle_alter(self) -> Ints:
        """Every age with a premium, the groups' too."""
        ages = np.arange(self.mindestalter, self.endalter + 1)
        ages.flags.writeable = False
        return ages

    @property
    def erwachsenenalter(self) -> Ints:
        """The ages with a reserve."""
        return (
            self.alle_alter[self.beginnalter - self.mindestalter :] if self.altersgruppen else self.alle_alter
        )

    @property
    def stellen(self) -> int:
        """The decimal places at which people see the tariff's amounts."""
        return 6 if self.rundung.beitrag is None else max(2, self.rundung.beitrag)

    def _ages(self, alter: Alter) -> Alter:
        if alter is self.alle_alter:  # most look-ups are for these, which need no check
            return alter
        return whole_ages(alter, self.mindestalter, self.endalter, f"the tariff {self.name}")

    def _adult_ages(self, alter: Any, beyond: int = 0) -> Alter:
        return whole_ages(alter, self.beginnalter, self.endalter + beyond, f"the adult tariff {self.name}")

    def _look_up(self, table: Floats, alter: Alter) -> Betrag:
        return plain(table.take(self._ages(alter)))

    def _all(self, rule: Callable[[Ints], Betrag]) -> Floats:
        """Return a rule's value for every age, even if a subclass answers with one number."""
        ages = self.alle_alter
        values = np.empty(len(ages))
        values[:] = rule(ages)
        if not math.isfinite(values @ values):
            refuse_ages(~np.isfinite(values), ages, f"{rule.__name__} is not a finite number")
        return values

    def _by_age(self, values: Betrag) -> Floats:
        """Return the values of all ages in an array that the age itself indexes."""
        table = np.zeros(self.endalter + 1)
        table[self.mindestalter :] = values
        return table

    def _with_groups(self, adults: Betrag, of_group: Callable[[Altersgruppe], Betrag]) -> Floats:
        table = np.zeros(self.endalter + 1)
        table[self.beginnalter :] = adults
        for gruppe in self.altersgruppen:
            table[gruppe.von : gruppe.bis + 1] = of_group(gruppe)
        return table

    # Probabilities and claims

    def verbleibswahrscheinlichkeit(self, alter: Alter) -> Betrag:
        """Return p = 1 − q − w. It is 0 at `endalter`, and in the groups, whose years stand alone."""
        return self._look_up(self._verbleib, alter)

    @cached_property
    def _verbleib(self) -> Floats:
        return self._with_groups(
            self.ausscheideordnung.verbleib(self.beginnalter, self.endalter), lambda _: 0
        )

    def ueberlebensfaktor(self, alter: Alter) -> Betrag:
        """Return v·p, rounded as the tariff says."""
        discounted = self.verbleibswahrscheinlichkeit(alter) / (1 + self.rechnungszins)
        return round_commercial(discounted, self.rundung.ueberlebensfaktor)

    @cached_property
    def _ueberlebensfaktoren(self) -> Floats:
        factors = self._all(self.ueberlebensfaktor)
        factors[: self.beginnalter - self.mindestalter] = factors[-1] = 0
        return factors

    def kopfschaden(self, alter: Alter) -> Betrag:
        """Return K = G·k, the expected claims of a year (§ 6 KVAV)."""
        return self._look_up(self._kopfschaeden, alter)

    @cached_property
    def _kopfschaeden(self) -> Floats:
        adults = self.profil.kopfschaeden(self.beginnalter, self.endalter)
        return self._with_groups(adults, lambda gruppe: gruppe.kopfschaden)

    # Present values (KVAV Anlage 1 A)

    def rentenbarwert(self, alter: Alter) -> Betrag:
        """Return a = N/D = 1 + v·p·a'."""
        return self._look_up(self._rentenbarwerte, alter)

    @cached_property
    def _rentenbarwerte(self) -> Floats:
        factors = self._ueberlebensfaktoren
        return self._by_age(barwerte(np.ones(len(factors)), factors, self.rundung.barwerte))

    def leistungsbarwert(self, alter: Alter) -> Betrag:
        """Return A = G·U/D in euros. Any rounding applies to A/G = k + v·p·A'/G."""
        return self._look_up(self._leistungsbarwerte, alter)

    @cached_property
    def _leistungsbarwerte(self) -> Floats:
        claims, g = self._all(self.kopfschaden), self.profil.grundkopfschaden
        values = g * barwerte(claims / g, self._ueberlebensfaktoren, self.rundung.barwerte)
        return self._by_age(np.where(self.alle_alter < self.beginnalter, claims, values))

    @final
    def nettopraemie(self, alter: Alter) -> Betrag:
        """Return P = A/a, the net premium a year."""
        return self.leistungsbarwert(alter) / self.rentenbarwert(alter)

    @final
    def erlebensbarwert(self, alter: Alter, bis: Alter) -> Betrag:
        """Return D_e/D_u, the value of a euro paid at age `bis` if still insured; 0 once that is past."""
        return self._between(0, alter, bis)

    @final
    def zeitrente(self, alter: Alter, bis: Alter) -> Betrag:
        """Return a_{u:e} = (N_u − N_e)/D_u, the annuity until age `bis`."""
        return self._between(1, alter, bis)

    @final
    def zeitleistung(self, alter: Alter, bis: Alter) -> Betrag:
        """Return G·(U_u − U_e)/D_u, the value of the claims until age `bis`."""
        return self._between(2, alter, bis)

    def _between(self, kind: int, alter: Alter, bis: Alter) -> Betrag:
        start, end = self._adult_ages(alter, 1), self._adult_ages(bis, 1)
        return plain(self._zeitwerte[kind][start - self.mindestalter, end - self.mindestalter])

    @cached_property
    def _zeitwerte(self) -> tuple[Floats, Floats, Floats]:
        erleben = products(self._ueberlebensfaktoren)
        claims = self._all(self.kopfschaden)
        return erleben, temporary(np.ones(len(claims)), erleben), temporary(claims, erleben)

    # Loadings (§§ 7, 8 KVAV)

    def proportionalzuschlag(self, alter: Alter) -> Betrag:
        """Return Δ, the loadings that are a share of the gross premium."""
        return self._look_up(self._proportionalzuschlaege, alter)

    @cached_property
    def _proportionalzuschlaege(self) -> Floats:
        delta = self.zuschlagssystem.proportionalzuschlag
        return self._with_groups(delta(self.erwachsenenalter), lambda g: delta(g.von) + g.kostenanteil)

    def stueckkosten(self, alter: Alter) -> Betrag:
        """Return Γ, the loadings in euros a year."""
        return self._look_up(self._stueckkosten, alter)

    @cached_property
    def _stueckkosten(self) -> Floats:
        ages = self.erwachsenenalter
        adults = self.zuschlagssystem.stueckkosten(ages) + self.dynamische_kosten(ages)
        if self.rundung.stueckkosten is not None and self.zuschlagssystem.kosten.system == "starr":
            refund = self.zuschlagssystem.rueckerstattung(ages)
            adults = round_commercial(adults - refund, self.rundung.stueckkosten) + refund
        return self._with_groups(adults, lambda gruppe: gruppe.stueckkosten)

    def dynamische_kosten(self, alter: Alter) -> Betrag:
        """Return δ·(P_r + E)/(1 − Δ − δ − α_r/(12·a_r)), times δ_s/δ from the Grenzalter; else 0."""
        system, r = self.zuschlagssystem, self._repraesentatives_alter
        if r is None:
            return 0.0
        share, senior_share = system.kosten.summe()
        rest = 1 - self.proportionalzuschlag(r) - share - self.zillmersatz(r) / (12 * self.rentenbarwert(r))
        if rest <= 0:
            raise PkvError(
                f"zuschlagssystem: the loadings take the whole premium at the representative age {r}"
            )
        premium = (self.nettopraemie(r) + system.rueckerstattung(r)) / rest
        costs = round_commercial(share * premium, self.rundung.stueckkosten)
        senior = costs * senior_share / share if share else senior_share * premium
        senior = round_commercial(senior, self.rundung.stueckkosten)
        return plain(np.where(np.less(alter, system.grenzalter), costs, senior))

    @property
    def _repraesentatives_alter(self) -> int | None:
        kosten = self.zuschlagssystem.kosten
        return kosten.repraesentatives_alter if kosten.system == "dynamisch" else None

    def zillmersatz(self, alter: Alter) -> Betrag:
        """Return α_x, the acquisition costs spent at entry, in monthly premiums (§ 8 (3) KVAV)."""
        return self._look_up(self._zillmersaetze, alter)

    @cached_property
    def _zillmersaetze(self) -> Floats:
        name = "zuschlagssystem.zillmersatz"
        alpha = self.zuschlagssystem.zillmersatz.between(self.beginnalter, self.endalter, name)
        refuse_ages(alpha < 0, self.erwachsenenalter, f"{name} is negative")
        return self._with_groups(alpha, lambda _: 0)
