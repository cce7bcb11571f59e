"""A tariff: one set of Rechnungsgrundlagen and the rules that price it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import date
from functools import cached_property
from typing import Any, Self, TypeVar, final

import attrs
import numpy as np

from pkvframe.errors import PkvError, located, require
from pkvframe.grundlagen.ausscheideordnung import expected_years
from pkvframe.grundlagen.numeric import Alter, Betrag, Floats, Ints, amounts, find_root, plain, refuse_ages
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.grundwerte import Grundwerte
from pkvframe.tarif.rueckstellung import credit, has_standard_loadings, reserve, reserve_pair
from pkvframe.tarif.variante import Position, Variante, Zusatzleistung

T = TypeVar("T")
V = TypeVar("V", bound=Variante)


@attrs.frozen(kw_only=True)
class Tarif(Grundwerte):
    """One interest rate, `Ausscheideordnung`, `Profil` and `Zuschlagssystem`, and the premiums they give.

    Every method takes numbers or arrays. A subclass changes a rule by overriding one of them, and
    everything else follows. Those marked `final` only combine the others and cannot be overridden.
    """

    def __init_subclass__(cls) -> None:
        for name in vars(cls):
            if getattr(getattr(Tarif, name, None), "__final__", False):
                raise TypeError(
                    f"{cls.__name__} overrides {name}, which only combines other rules, so the commands "
                    "would not follow it. Override those instead: kopfschaden, leistungsbarwert, "
                    "rentenbarwert, zillmerpraemie, stueckkosten, monatsbeitrag, ..."
                )

    def __attrs_post_init__(self) -> None:
        self._validate_bases()
        ages = self.alle_alter
        delta = self._all(self.proportionalzuschlag)
        refuse_ages(delta >= 1, ages, "zuschlagssystem: the proportional loadings take the whole premium")
        refuse_ages(
            12 * (1 - delta) * self._all(self.rentenbarwert) <= self._all(self.zillmersatz),
            ages,
            "zuschlagssystem.zillmersatz: no premium can pay it, because it reaches 12·(1 − Δ)·a,",
        )
        for variante in self.varianten:
            with located(f"varianten.{variante.name}"):
                variante.validate(self)

    # Premiums

    def zillmerpraemie(self, alter: Alter, monatsbeitrag: Betrag) -> Betrag:
        """Return what is left of a year's premiums after running loadings: 12·(1 − Δ)·b − Γ."""
        return 12 * (1 - self.proportionalzuschlag(alter)) * monatsbeitrag - self.stueckkosten(alter)

    def round_beitrag(self, monatsbeitrag: Betrag) -> Betrag:
        """Round a monthly amount as the tariff says."""
        return round_commercial(monatsbeitrag, self.rundung.beitrag)

    def ungerundeter_beitrag(self, alter: Alter) -> Betrag:
        """Return the b_x with V_x(b) = −α_x·b, plainly (A + Γ·a)/(12·(1 − Δ)·a − α) (KVAV Anlage 1 A)."""
        return self._look_up(self._ungerundete_beitraege, alter)

    @cached_property
    def _ungerundete_beitraege(self) -> Floats:
        x = self.alle_alter
        alpha = self.zillmersatz(x)
        return self._by_age(credit(self, lambda b: Position(x, x, b, alpha * b), 0.0, alpha, 0.0))

    def monatsbeitrag(self, alter: Alter) -> Betrag:
        """Return the monthly premium of new business at this age, or of its age group."""
        return self.round_beitrag(self.ungerundeter_beitrag(alter))

    def beitrag_ab_grenzalter(self, monatsbeitrag: Betrag) -> Betrag:
        """Return what a running premium becomes at the Grenzalter, before rounding: by default the b that keeps c."""
        grenze = self.zuschlagssystem.grenzalter
        if self.zuschlagssystem.am_grenzalter == "beitrag_bleibt" or not (
            self.beginnalter < grenze <= self.endalter
        ):
            return monatsbeitrag
        c = self.zillmerpraemie(grenze - 1, monatsbeitrag)
        slope = 12 * (1 - self.proportionalzuschlag(grenze))
        b = (c + self.stueckkosten(grenze)) / slope
        if has_standard_loadings(self):
            return b
        return find_root(lambda b: c - self.zillmerpraemie(grenze, b), b, -slope)

    @final
    def tarifbeitrag(self, eintrittsalter: Alter, alter: Alter) -> Betrag:
        """Return what someone who entered at one age pays at another, if nothing has changed."""
        return self._tarifbeitrag(*self._entry_and_age(eintrittsalter, alter))

    def _tarifbeitrag(self, x: Alter, u: Alter) -> Betrag:
        if self.altersgruppen:
            x = np.where(u < self.beginnalter, u, np.maximum(x, self.beginnalter))
        return plain(self._tarifbeitraege.take(2 * x + (u >= self.zuschlagssystem.grenzalter)))

    @cached_property
    def _tarifbeitraege(self) -> Floats:
        """The premium as [entry age, Grenzalter reached]."""
        x, entry = self.alle_alter, self._all(self.monatsbeitrag)
        steps = (x >= self.beginnalter) & (x < self.zuschlagssystem.grenzalter)
        table = np.zeros((self.endalter + 1, 2))
        table[self.mindestalter :, 0] = entry
        table[self.mindestalter :, 1] = np.where(
            steps, self.round_beitrag(self.beitrag_ab_grenzalter(entry)), entry
        )
        return table

    @final
    def zillmerbetrag(self, eintrittsalter: Alter) -> Betrag:
        """Return α_x·b_x, the acquisition costs spent when entering the adult tariff."""
        return self._look_up(self._zillmerbetraege, eintrittsalter)

    @cached_property
    def _zillmerbetraege(self) -> Floats:
        x = np.maximum(self.alle_alter, self.beginnalter)
        return self._by_age(self.zillmersatz(x) * self._tarifbeitraege[x, 0])

    # Reserves

    @final
    def alterungsrueckstellung(
        self, eintrittsalter: Alter, alter: Alter, monatsbeitrag: Betrag | None = None
    ) -> Betrag:
        """Return V_u(b) = A_u − c_u(b)·a_u, at the premium being paid or else the tariff premium."""
        return reserve(self, self._position(eintrittsalter, alter, monatsbeitrag))

    @final
    def bilanzrueckstellung(
        self, eintrittsalter: Alter, alter: Alter, monatsbeitrag: Betrag | None = None
    ) -> Betrag:
        """Return the mean of V_u and V_{u+1}, both at c_u (§ 18 KVAV)."""
        now, later = reserve_pair(self, self._position(eintrittsalter, alter, monatsbeitrag))
        return (now + later) / 2

    @final
    def beitrag_fuer_rueckstellung(
        self,
        eintrittsalter: Alter,
        alter: Alter,
        rueckstellung: Betrag,
        *,
        einmalkosten: Betrag = 0.0,
        bisheriger_beitrag: Betrag = 0.0,
    ) -> Betrag:
        """Credit a reserve: return the rounded b with V_u(b) = R − α''·(b − b_old) (KVAV Anlage 1 B)."""
        position = self._position(eintrittsalter, alter, 0.0)
        require(position.alter >= self.beginnalter, "at age {} the tariff holds no reserve", position.alter)
        b = credit(
            self,
            lambda b: position._replace(monatsbeitrag=b),
            amounts(rueckstellung, "rueckstellung"),
            amounts(einmalkosten, "einmalkosten"),
            amounts(bisheriger_beitrag, "bisheriger_beitrag"),
        )
        return self.round_beitrag(b)

    def _entry_and_age(self, eintrittsalter: Alter, alter: Alter) -> tuple[Alter, Alter]:
        x, u = self._ages(eintrittsalter), self._ages(alter)
        require(x <= u, "age {} is below the entry age {}", u, x)
        return x, u

    def _position(self, eintrittsalter: Alter, alter: Alter, monatsbeitrag: Betrag | None) -> Position:
        x, u = self._entry_and_age(eintrittsalter, alter)
        b = self._tarifbeitrag(x, u) if monatsbeitrag is None else amounts(monatsbeitrag, "monatsbeitrag")
        if np.ndim(x) and np.shape(x) != np.shape(u):
            u = np.broadcast_arrays(x, u)[1]
        return Position(x, u, b, self.zillmerbetrag(x) if self.zusatzleistung else 0.0)

    # Tables

    def beitragstabelle(self) -> Tabelle:
        """Return present values and premiums for every age. A group's year stands alone: a = 1, A = K."""
        x = self.alle_alter
        columns = {
            "alter": x,
            "rentenbarwert": self.rentenbarwert(x),
            "leistungsbarwert": self.leistungsbarwert(x),
            "nettopraemie": self.nettopraemie(x),
            "monatsbeitrag": self.monatsbeitrag(x),
        }
        places = dict.fromkeys(columns, self.stellen) | {"rentenbarwert": 4}
        notes = [f"Ages {g.von}-{g.bis}: {g.name}, without reserve." for g in self.altersgruppen]
        notes += ["Amounts are per euro of daily benefit."] * (self.art == "tagegeld")
        return Tabelle(columns, places=places, notes=notes)

    @final
    def kommutationswerte(self) -> Tabelle:
        """Return l, D, N and U for the adult ages, with l = 100,000 at `beginnalter`."""
        x = self.erwachsenenalter
        lebende = self.bestandsentwicklung(self.beginnalter, 100_000)["bestand"]
        d = 100_000 * self.erlebensbarwert(self.beginnalter, x) / (1 + self.rechnungszins) ** self.beginnalter
        dk = d * self.kopfschaden(x) / self.profil.grundkopfschaden
        sums = {"N": np.cumsum(np.flip(d))[::-1], "U": np.cumsum(np.flip(dk))[::-1]}
        return Tabelle({"alter": x, "l": lebende, "D": d, **sums})

    @final
    def verweildauer(self, alter: Alter) -> Betrag:
        """Return the expected further years in the adult tariff: e = p·(1 + e') + (1 − p)/2."""
        years = expected_years(np.asarray(self.verbleibswahrscheinlichkeit(self.erwachsenenalter)))
        return plain(np.array(years)[self._adult_ages(alter) - self.beginnalter])

    @final
    def bestandsentwicklung(self, alter: Alter, anzahl: Betrag) -> Tabelle:
        """Return how many of a portfolio are left after each year: Σ L_u·l_{u+n}/l_u."""
        ages, counts = np.broadcast_arrays(self._adult_ages(alter), amounts(anzahl, "anzahl"))
        left = np.bincount(ages.ravel() - self.beginnalter, counts.ravel(), len(self.erwachsenenalter))
        p = np.asarray(self.verbleibswahrscheinlichkeit(self.erwachsenenalter))
        totals = []
        for _ in range(self.endalter - int(ages.min()) + 1):
            totals.append(left.sum())
            left = np.append(0.0, (left * p)[:-1])
        return Tabelle({"jahr": np.arange(len(totals)), "bestand": totals})

    # Variants and versions

    def variante(self, art: type[V]) -> V:
        """Return the tariff's settings for a variant."""
        for variante in self.varianten:
            if isinstance(variante, art):
                return variante
        raise PkvError(f"the tariff {self.name} has no table [varianten.{art.name}]")

    def offers(self, art: type[Variante]) -> bool:
        """Say whether the tariff has settings for a variant."""
        return any(isinstance(variante, art) for variante in self.varianten)

    @cached_property
    def zusatzleistung(self) -> Zusatzleistung | None:
        """The variant that changes premium and reserve, if any."""
        return next((v for v in self.varianten if isinstance(v, Zusatzleistung)), None)

    def derived(self, compute: Callable[[Tarif], T]) -> T:
        """Return `compute(tarif)`, calculated once for each tariff. For a variant's own tables."""
        if compute not in self._derived:
            self._derived[compute] = compute(self)
        value: T = self._derived[compute]
        return value

    @cached_property
    def _derived(self) -> dict[Any, Any]:
        return {}

    def require_same_kind(self, neu: Tarif) -> None:
        """Refuse a change to a tariff to which this one's reserves cannot be credited."""
        if self.art != neu.art and {self.art, neu.art} & {"tagegeld", "pflege"}:
            raise PkvError(
                f"{self.name} ({self.art}) and {neu.name} ({neu.art}) are not the same kind of cover"
            )
        if neu.geschlecht and not self.geschlecht:
            raise PkvError(
                f"§ 204 VVG allows no move from the unisex {self.name} to the sex-specific {neu.name}"
            )
        if neu.geschlecht and neu.geschlecht != self.geschlecht:
            raise PkvError(
                f"{self.name} is for geschlecht {self.geschlecht}, but {neu.name} for {neu.geschlecht}"
            )
        if neu.art == "notlagentarif" != self.art:
            raise PkvError(f"the Notlagentarif {neu.name} is entered with the event notlage")

    def with_trend(self, faktor: float) -> Self:
        """Return the tariff after all claims have risen by a factor."""
        changes: Mapping[str, Any] = {
            "profil": attrs.evolve(
                self.profil,
                grundkopfschaden=self.profil.grundkopfschaden * faktor,
                vorerkrankungszuschlag=self.profil.vorerkrankungszuschlag * faktor,
            ),
            "altersgruppen": [
                attrs.evolve(g, kopfschaden=g.kopfschaden * faktor) for g in self.altersgruppen
            ],
            "varianten": [variante.with_trend(faktor) for variante in self.varianten],
        }
        return attrs.evolve(self, **changes)

    def hoechstbeitrag(self, stichtag: date | None = None) -> float | None:
        """Return the highest GKV contribution on a date, or the latest one; `None` if none is stated."""
        if not self.hoechstbeitraege:
            return None
        valid = [h for h in self.hoechstbeitraege if stichtag is None or h.gueltig_ab <= stichtag]
        if not valid:
            raise PkvError(f"the tariff {self.name} states no hoechstbeitrag for {stichtag}")
        return valid[-1].betrag

    @property
    def neugeschaeftsalter(self) -> Ints:
        """The adult ages at which the tariff is sold."""
        return np.arange(self.beginnalter, (self.hoechsteintrittsalter or self.endalter) + 1)
