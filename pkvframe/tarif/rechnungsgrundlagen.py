"""A tariff's bases: its settings, and its probabilities, claims and loadings by age (§§ 4 to 8 KVAV)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import Any, Literal, get_args

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen import gesetz, validators
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.ausscheideordnung import Ausscheideordnung
from pkvframe.grundlagen.numeric import Alter, Betrag, Floats, Ints, refuse_ages, whole_ages
from pkvframe.grundlagen.profil import Profil
from pkvframe.grundlagen.rundung import Rundung
from pkvframe.grundlagen.sozialversicherung import rechengroessen
from pkvframe.grundlagen.zuschlagssystem import Zuschlagssystem
from pkvframe.tarif.altersgruppe import Altersgruppe, by_age, free_groups, validate_groups
from pkvframe.tarif.arten import RECHT, Recht, Tarifart, as_leistungsbereiche


@attrs.frozen(kw_only=True)
class Hoechstbeitrag:
    """The highest monthly GKV contribution from a date on (§ 152 (3) VAG)."""

    gueltig_ab: date
    betrag: float = attrs.field(validator=validators.positive)


def _by_date(betraege: Iterable[Hoechstbeitrag]) -> tuple[Hoechstbeitrag, ...]:
    return tuple(sorted(betraege, key=lambda betrag: betrag.gueltig_ab))


@attrs.frozen(kw_only=True)
class Rechnungsgrundlagen:
    """What a `Tarif` assumes, before anything is discounted."""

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
    leistungsbereiche: tuple[str, ...] = attrs.field(default=(), converter=as_leistungsbereiche)
    # The share of the claims that the tariff pays, as under Beihilfe.
    leistungssatz: float = attrs.field(default=1.0, validator=validators.Between(0.01, 1, rate=True))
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
        if self.recht.kinder_frei and not self.altersgruppen:
            object.__setattr__(self, "altersgruppen", free_groups(self.beginnalter))
        validate_groups(self.altersgruppen, self.beginnalter)
        problems = []
        for table in ("_verbleib", "_kopfschaeden", "_zillmersaetze"):
            try:
                getattr(self, table)
            except PkvError as error:
                problems.append(str(error))
        if problems:
            raise PkvError("\n".join(problems))

    # The law

    @property
    def recht(self) -> Recht:
        """What the law says about tariffs of this `art`."""
        return RECHT[self.art]

    def require_same_kind(self, neu: Rechnungsgrundlagen, *, anrechnung: bool = True) -> None:
        """Refuse a change to a tariff to which this one's reserves cannot be credited.

        Without `anrechnung` the other tariff is only saved for or promised, and may cover more or less.
        """
        require_same_cover(self, neu, anrechnung=anrechnung)
        require_same_sex(self, neu)

    def hoechstbeitrag(self, stichtag: date | None = None) -> float | None:
        """Return the cap on the amount payable on a date, or the latest one; `None` if there is none.

        Caps that the tariff states take the place of the statutory figures.
        """
        if not self.hoechstbeitraege:
            figures, art = rechengroessen(stichtag), self.recht.hoechstbeitrag
            return figures.hoechstbeitrag(art) if figures and art else None
        valid = [h for h in self.hoechstbeitraege if stichtag is None or h.gueltig_ab <= stichtag]
        if not valid:
            raise PkvError(
                f"the tariff {self.name} states no hoechstbeitrag for {stichtag}; "
                "add one, or state none to get the statutory figures"
            )
        return valid[-1].betrag

    # Ages

    @property
    def neugeschaeftsalter(self) -> Ints:
        """The adult ages at which the tariff is sold."""
        return np.arange(self.beginnalter, (self.hoechsteintrittsalter or self.endalter) + 1)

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
        young = self.beginnalter - self.mindestalter
        return self.alle_alter[young:] if young else self.alle_alter

    @property
    def stellen(self) -> int:
        """The decimal places at which people see the tariff's amounts."""
        return 6 if self.rundung.beitrag is None else max(2, self.rundung.beitrag)

    def _ages(self, alter: Alter) -> Alter:
        # Most look-ups are for all ages or for one adult, which need no further check.
        if alter is self.alle_alter or (type(alter) is int and self.beginnalter <= alter <= self.endalter):
            return alter
        return whole_ages(alter, self.mindestalter, self.endalter, f"the tariff {self.name}")

    def _adult_ages(self, alter: Any, beyond: int = 0) -> Alter:
        return whole_ages(alter, self.beginnalter, self.endalter + beyond, f"the adult tariff {self.name}")

    def _look_up(self, table: Floats, alter: Alter) -> Betrag:
        if type(alter) is int and self.beginnalter <= alter <= self.endalter:
            return table.item(alter)
        ages = self._ages(alter)
        return table.item(ages) if type(ages) is int else table.take(ages)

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
        adults = self.ausscheideordnung.verbleib(self.beginnalter, self.endalter)
        return self._with_groups(adults, lambda _: 0)

    def kopfschaden(self, alter: Alter) -> Betrag:
        """Return K = G·k times the `leistungssatz`, the expected claims of a year (§ 6 KVAV)."""
        return self._look_up(self._kopfschaeden, alter)

    @cached_property
    def _kopfschaeden(self) -> Floats:
        adults = self.profil.kopfschaeden(self.beginnalter, self.endalter)
        return self.leistungssatz * self._with_groups(adults, lambda gruppe: gruppe.kopfschaden)

    # Loadings (§§ 7, 8 KVAV)

    def proportionalzuschlag(self, alter: Alter) -> Betrag:
        """Return Δ, the loadings that are a share of the gross premium."""
        return self._look_up(self._proportionalzuschlaege, alter)

    @cached_property
    def _proportionalzuschlaege(self) -> Floats:
        delta = self.zuschlagssystem.proportionalzuschlag
        return self._with_groups(delta(self.erwachsenenalter), lambda g: delta(g.von) + g.kostenanteil)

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


def bereiche(tarif: Rechnungsgrundlagen) -> frozenset[str]:
    """Return the Leistungsbereiche that a tariff covers: those it names, or all of its `art`."""
    return frozenset(tarif.leistungsbereiche or tarif.recht.leistungsbereiche)


def require_same_cover(
    alt: Rechnungsgrundlagen, neu: Rechnungsgrundlagen, *, anrechnung: bool = True
) -> None:
    """Refuse tariffs that are not of one kind (§ 12 KVAV)."""
    kinds = {alt.recht.schutz, neu.recht.schutz}
    if len(kinds) > 1 and (anrechnung or kinds != {"voll", "zusatz"}):
        raise PkvError(
            f"{alt.name} ({alt.art}) and {neu.name} ({neu.art}) are not the same kind of cover (§ 12 KVAV)"
        )
    if neu.recht.ersatz and not alt.recht.ersatz:
        raise PkvError(f"the Notlagentarif {neu.name} is entered with the event notlage (§ 193 (7) VVG)")
    if anrechnung:
        require_same_parts([alt], [neu])


def listed(tarife: Sequence[Rechnungsgrundlagen]) -> str:
    """Return the names of tariffs that are held together."""
    return " + ".join(tarif.name for tarif in tarife)


def require_same_parts(*sides: Sequence[Rechnungsgrundlagen]) -> None:
    """Refuse two sets of tariffs that differ in their Leistungsbereiche."""
    parts = [", ".join(sorted(frozenset().union(*map(bereiche, side)))) for side in sides]
    if len(set(parts)) > 1:
        covers = (f"{listed(side)} covers {own}" for side, own in zip(sides, parts, strict=True))
        raise PkvError(f"{', but '.join(covers)}: they are not the same kind of cover (§ 12 (1) KVAV)")


def require_same_sex(alt: Rechnungsgrundlagen, neu: Rechnungsgrundlagen) -> None:
    """Refuse a move from a unisex to a sex-specific tariff, or to the other sex's."""
    if neu.geschlecht and not alt.geschlecht:
        raise PkvError(f"§ 204 VVG allows no move from the unisex {alt.name} to the sex-specific {neu.name}")
    if neu.geschlecht and neu.geschlecht != alt.geschlecht:
        raise PkvError(f"{alt.name} is for geschlecht {alt.geschlecht}, but {neu.name} for {neu.geschlecht}")


def exclusive(tarif: Rechnungsgrundlagen) -> set[tuple[str, str]]:
    """Return what a person can hold only once: the tariff itself, and each part of substitutive cover."""
    parts = bereiche(tarif) if tarif.recht.substitutiv else ()
    return {("tarif", tarif.name), *((tarif.recht.schutz, part) for part in parts)}


def is_krankentagegeld(tarif: Rechnungsgrundlagen) -> bool:
    """Say whether a daily benefit replaces earnings.

    Unless the tariff says, that is one which ends by 75 (§ 196 VVG).
    """
    if tarif.leistungsbereiche:
        return "krankentagegeld" in tarif.leistungsbereiche
    return tarif.recht.je_euro and tarif.endalter <= gesetz.KRANKENTAGEGELD_BIS.wert
