"""The variants that take part in a tariff."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen.numeric import Alter, Betrag, Ints, refuse_ages
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.zuschlagssystem import Zuschlagssystem

if TYPE_CHECKING:
    # The imports that point upward: the signatures of `Variante` name these.
    from pkvframe.tarif.tarif import Tarif
    from pkvframe.vertrag.stand import Angaben, Stand


class Position(NamedTuple):
    """All that a reserve depends on, for one insured person or for arrays of them.

    `zillmerbetrag` is the α_x·b_x spent at entry, and `anfangsrueckstellung` a reserve brought in then.
    """

    eintrittsalter: Alter
    alter: Alter
    monatsbeitrag: Betrag
    zillmerbetrag: Betrag = 0.0
    anfangsrueckstellung: Betrag = 0.0


@attrs.frozen(kw_only=True)
class Variante:
    """The settings and rules of a variant: the table `[varianten.NAME]` of a tariff file.

    `spalten` are the output columns that the variant adds to a portfolio's valuation, and `angaben`
    the numeric portfolio columns that `attach` reads.
    """

    name: ClassVar[str]
    spalten: ClassVar[tuple[str, ...]] = ()
    angaben: ClassVar[tuple[str, ...]] = ()

    def validate(self, tarif: Tarif) -> None:
        """Raise `PkvError` if these settings are impossible in this tariff."""

    def attach(self, stand: Stand, angaben: Angaben) -> Stand:
        """Return the position with what this variant adds to it.

        Called when a contract enters the adult tariff, and for each batch of a portfolio.
        """
        return stand

    def columns(self, stand: Stand) -> Mapping[str, Betrag]:
        """Return amounts for the output that follow from the position alone."""
        return {}

    def beitragstabelle(self, tarif: Tarif, alter: Ints, dauer: Sequence[int]) -> Tabelle:
        """Return what `pkvframe premiums --variante` prints."""
        raise PkvError(f"the variant {self.name} has no premium table")

    def with_trend(self, faktor: float) -> Self:
        """Return the settings after claims have risen by a factor, in a scenario. By default the targets rise too."""
        return self.with_targets(lambda tarif: tarif.with_trend(faktor))

    def with_targets(self, version: Callable[[Tarif], Tarif]) -> Self:
        """Return the settings with each tariff that a contract may move into replaced by `version` of it."""
        return self

    @staticmethod
    def validate_loadings(zuschlagssystem: Zuschlagssystem, tarif: Tarif) -> None:
        """Refuse loadings of a variant that (P' + Γ')/(12·(1 − Δ')) cannot use."""
        if zuschlagssystem.kosten.system == "dynamisch" or zuschlagssystem.zillmersatz.werte.any():
            raise PkvError("a variant's zuschlagssystem takes neither dynamic costs nor a zillmersatz")
        if zuschlagssystem.anfangsjahre:
            raise PkvError("a variant's zuschlagssystem takes no loadings by contract year")
        ages = tarif.erwachsenenalter
        delta = np.broadcast_to(zuschlagssystem.proportionalzuschlag(ages), ages.shape)
        refuse_ages(delta >= 1, ages, "zuschlagssystem: the proportional loadings take the whole premium")


@attrs.frozen(kw_only=True)
class Zusatzleistung(Variante):
    """A variant that pays a benefit at the end of a year, and so changes premium and reserve.

    The reserve becomes A − c·a + T. The tariff finds the premium that balances it, so A − c·a + T must
    fall as the premium rises. A tariff can have one such variant. `zahlungsspalte` names the
    benefit in a forecast.
    """

    zahlungsspalte: ClassVar[str] = "zusatzleistungen"

    def barwerte(self, tarif: Tarif, position: Position) -> tuple[Betrag, Betrag]:
        """Return T at the position's age and a year later, both at the position's c."""
        raise NotImplementedError

    def mehrbeitrag(
        self, tarif: Tarif, position: Position, barwert: Betrag, zillmersatz: Betrag
    ) -> Betrag | None:
        """Return the d with T(b + d) = barwert·d, if there is a quicker way than the tariff's search.

        Each euro of d adds `zillmersatz` to the `zillmerbetrag`. `None`, or NaN in a row, leaves it to the search.
        """
        return None

    def auszahlung(self, tarif: Tarif, position: Position, rueckstellung: Betrag) -> Betrag:
        """Return the expected payment at the end of the position's year, given the reserve then."""
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class Portabilitaet(Zusatzleistung):
    """A benefit to those who leave for another private insurer (§ 14 KVAV): what the core needs to know of it."""

    def vergleichstarif(self, tarif: Tarif) -> Tarif | None:
        """Return the Basistarif in which the fictitious contract runs, if one is named."""
        raise NotImplementedError

    def offene_abschlusskosten(self, tarif: Tarif, position: Position) -> Betrag:
        """Return S, the zillmered costs that five even years would not yet have charged."""
        raise NotImplementedError

    def obergrenze(self, tarif: Tarif, position: Position) -> tuple[Betrag, float]:
        """Return the V^BT that the premium is priced with, and the share of the full cover that it is for."""
        raise NotImplementedError


def by_name(varianten: Iterable[Variante]) -> tuple[Variante, ...]:
    """Return the variants in the order of their names, so that no other order can decide a number."""
    ordered = tuple(sorted(varianten, key=lambda variante: variante.name))
    names = [variante.name for variante in ordered]
    if twice := [name for name in names if names.count(name) > 1]:
        raise PkvError(f"the variant {twice[0]} is given twice")
    changing = [variante.name for variante in ordered if isinstance(variante, Zusatzleistung)]
    if len(changing) > 1:
        raise PkvError(
            f"the variants {' and '.join(changing)} both change the reserve and cannot be combined"
        )
    return ordered


def portabilitaet(tarif: Tarif) -> Portabilitaet | None:
    """Return the variant that gives a tariff its transfer value, if it has one."""
    return tarif.zusatzleistung if isinstance(tarif.zusatzleistung, Portabilitaet) else None


def vergleichstarif(tarif: Tarif) -> Tarif | None:
    """Return the Basistarif that caps a tariff's transfer value, if it names one."""
    regeln = portabilitaet(tarif)
    return regeln.vergleichstarif(tarif) if regeln else None
