"""The loadings of §§ 7 and 8 KVAV."""

from __future__ import annotations

from typing import Any, Literal

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen import gesetz, validators
from pkvframe.grundlagen.alterstafel import NULL, Alterstafel, as_alterstafel
from pkvframe.grundlagen.numeric import Alter, Betrag, plain
from pkvframe.grundlagen.validators import Between, OneOf
from pkvframe.limits import MAX_ALTER, MAX_AMOUNT


class _Cost(Between):
    """A share, but euros in the system starr."""

    def read(self, instance: Any, value: Any) -> Any:
        return value if instance.system == "starr" else super().read(instance, value)


_cost = _Cost(0, MAX_AMOUNT, rate=True)


@attrs.frozen
class Zweistufig:
    """A loading with one value below the Grenzalter and another from it."""

    vor_grenzalter: float = attrs.field(converter=validators.as_rate)
    ab_grenzalter: float = attrs.field(converter=validators.as_rate)

    def _extremes(self) -> tuple[float, float]:
        """Return the values that a validator must see."""
        return self.vor_grenzalter, self.ab_grenzalter


def stufen(zuschlag: float | Zweistufig, *, endet: bool = False) -> tuple[float, float]:
    """Return a loading below and from the Grenzalter. A plain number that `endet` is 0 from there."""
    if isinstance(zuschlag, Zweistufig):
        return zuschlag.vor_grenzalter, zuschlag.ab_grenzalter
    return zuschlag, 0.0 if endet else zuschlag


@attrs.frozen(kw_only=True)
class Kosten:
    """The four costs of § 8 (1) KVAV: euros a year (`starr`) or shares (the other two systems)."""

    system: Literal["starr", "proportional", "dynamisch"] = attrs.field(
        validator=OneOf("starr", "proportional", "dynamisch")
    )
    abschluss_unmittelbar: float | Zweistufig = attrs.field(default=0.0, validator=_cost)
    abschluss_mittelbar: float | Zweistufig = attrs.field(default=0.0, validator=_cost)
    schadenregulierung: float | Zweistufig = attrs.field(default=0.0, validator=_cost)
    verwaltung: float | Zweistufig = attrs.field(default=0.0, validator=_cost)
    repraesentatives_alter: int | None = attrs.field(default=None, validator=validators.age)
    # What dynamic costs are shares of: a premium from the net premium's formula, or those really paid.
    bezug: Literal["formel", "beitrag"] = attrs.field(default="formel", validator=OneOf("formel", "beitrag"))

    def __attrs_post_init__(self) -> None:
        if self.system == "dynamisch" and self.repraesentatives_alter is None:
            raise PkvError("the system dynamisch needs repraesentatives_alter")
        if self.system != "dynamisch" and self.bezug != "formel":
            raise PkvError("bezug goes with the system dynamisch")
        if self.system != "starr" and max(self.summe()) >= 1:
            raise PkvError(
                f"in the system {self.system} costs are shares of the premium, "
                f"but these add up to {max(self.summe()):g}"
            )

    def summe(self) -> tuple[float, float]:
        """Return the sum of the four below and from the Grenzalter, where α^u ends unless it has two values."""
        lasting = (self.abschluss_mittelbar, self.schadenregulierung, self.verwaltung)
        parts = [stufen(self.abschluss_unmittelbar, endet=True), *map(stufen, lasting)]
        return sum(part[0] for part in parts), sum(part[1] for part in parts)


@attrs.frozen(kw_only=True)
class Zuschlagssystem:
    """All loadings of a tariff or a variant. Subclass it to change how Δ or Γ is made up.

    The two lists `…_je_vertragsjahr` are added to Δ and Γ in the first years of the adult tariff.
    """

    sicherheitszuschlag: float | Zweistufig = attrs.field(default=0.0, validator=validators.share)
    basistarifzuschlag: float | Zweistufig = attrs.field(default=0.0, validator=validators.share)
    standardtarifzuschlag: float | Zweistufig = attrs.field(default=0.0, validator=validators.share)
    beitragsrueckerstattung: float | Zweistufig = attrs.field(default=0.0, validator=validators.amount)
    kosten: Kosten = Kosten(system="starr")
    zillmersatz: Alterstafel = attrs.field(default=NULL, converter=as_alterstafel)
    abschluss_aus_sicherheit: float = attrs.field(default=0.0, validator=validators.share)
    abschluss_aus_sicherheit_jahre: int = attrs.field(default=1, validator=validators.years)
    grenzalter: int = attrs.field(default=gesetz.GRENZALTER.wert, validator=validators.age)
    am_grenzalter: Literal["beitrag_sinkt", "beitrag_bleibt"] = attrs.field(
        default="beitrag_sinkt", validator=OneOf("beitrag_sinkt", "beitrag_bleibt")
    )
    zuschlag_je_vertragsjahr: tuple[float, ...] = attrs.field(
        default=(), converter=tuple, validator=validators.Each(Between(-1, 1, rate=True))
    )
    stueckkosten_je_vertragsjahr: tuple[float, ...] = attrs.field(
        default=(), converter=tuple, validator=validators.Each(Between(-MAX_AMOUNT, MAX_AMOUNT))
    )

    def __attrs_post_init__(self) -> None:
        if self.anfangsjahre > MAX_ALTER:
            raise PkvError(f"loadings by contract year cover at most {MAX_ALTER} years")
        if self.abschluss_aus_sicherheit > min(stufen(self.sicherheitszuschlag)):
            raise PkvError("abschluss_aus_sicherheit is a part of sicherheitszuschlag and cannot exceed it")

    @property
    def anfangsjahre(self) -> int:
        """The number of contract years that have loadings of their own."""
        return max(len(self.zuschlag_je_vertragsjahr), len(self.stueckkosten_je_vertragsjahr))

    def _at(self, alter: Alter, werte: tuple[float, float]) -> Betrag:
        if type(alter) is int:
            return float(werte[alter >= self.grenzalter])
        return plain(np.array(werte, dtype=np.float64).take(alter >= self.grenzalter))

    def sicherheit(self, alter: Alter, vertragsjahr: Alter | None = None) -> Betrag:
        """Return σ, less the part α^σ that pays acquisition costs in the first contract years (from 0)."""
        sigma = self._at(alter, stufen(self.sicherheitszuschlag))
        if vertragsjahr is None or not self.abschluss_aus_sicherheit:
            return sigma
        early = vertragsjahr < self.abschluss_aus_sicherheit_jahre
        return plain(sigma - early * self.abschluss_aus_sicherheit)

    def proportionalzuschlag(self, alter: Alter) -> Betrag:
        """Return Δ = σ + Ω^BT + Ω^ST, plus the costs where they are proportional."""
        basis, standard = stufen(self.basistarifzuschlag), stufen(self.standardtarifzuschlag, endet=True)
        delta = self.sicherheit(alter) + self._at(alter, basis) + self._at(alter, standard)
        return delta + self._at(alter, self.kosten.summe()) if self.kosten.system == "proportional" else delta

    def rueckerstattung(self, alter: Alter) -> Betrag:
        """Return E, the loading for the erfolgsunabhängige Beitragsrückerstattung, in euros a year."""
        return self._at(alter, stufen(self.beitragsrueckerstattung))

    def stueckkosten(self, alter: Alter) -> Betrag:
        """Return Γ = fixed costs + E, in euros a year. A tariff adds dynamic costs to it."""
        fixed = self._at(alter, self.kosten.summe()) if self.kosten.system == "starr" else 0.0
        return fixed + self.rueckerstattung(alter)

    def bruttobeitrag(self, alter: Alter, nettopraemie: Betrag) -> Betrag:
        """Return the unrounded monthly premium for a yearly net premium: (P + Γ)/(12·(1 − Δ))."""
        return (nettopraemie + self.stueckkosten(alter)) / (12 * (1 - self.proportionalzuschlag(alter)))

    def nettopraemie(self, alter: Alter, monatsbeitrag: Betrag) -> Betrag:
        """Return what a monthly premium leaves in a year: 12·(1 − Δ)·b − Γ."""
        return 12 * (1 - self.proportionalzuschlag(alter)) * monatsbeitrag - self.stueckkosten(alter)
