"""What a contract variant adds to a tariff. Plugins subclass these."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen.numeric import Alter, Betrag, Ints, refuse_ages
from pkvframe.grundlagen.zuschlagssystem import Zuschlagssystem

if TYPE_CHECKING:
    from pkvframe.grundlagen.tabelle import Tabelle
    from pkvframe.tarif.tarif import Tarif
    from pkvframe.vertrag.phase import Angaben
    from pkvframe.vertrag.stand import Stand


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
        """Return the settings after claims have risen by a factor, in a scenario."""
        return self

    @staticmethod
    def validate_loadings(zuschlagssystem: Zuschlagssystem, tarif: Tarif) -> None:
        """Refuse loadings of a variant that (P' + Γ')/(12·(1 − Δ')) cannot use."""
        if zuschlagssystem.kosten.system == "dynamisch" or zuschlagssystem.zillmersatz.werte.any():
            raise PkvError("a variant's zuschlagssystem takes neither dynamic costs nor a zillmersatz")
        ages = tarif.erwachsenenalter
        delta = np.broadcast_to(zuschlagssystem.proportionalzuschlag(ages), ages.shape)
        refuse_ages(delta >= 1, ages, "zuschlagssystem: the proportional loadings take the whole premium")


@attrs.frozen(kw_only=True)
class Zusatzleistung(Variante):
    """A variant that pays a benefit at the end of a year, and so changes premium and reserve.

    The reserve becomes A − c·a + T. The tariff finds the premium that balances it, so A − c·a + T must
    fall as the premium rises. A tariff can have one such variant.
    """

    def barwerte(self, tarif: Tarif, position: Position) -> tuple[Betrag, Betrag]:
        """Return T at the position's age and a year later, both at the position's c."""
        raise NotImplementedError

    def auszahlung(self, tarif: Tarif, position: Position, rueckstellung: Betrag) -> Betrag:
        """Return the expected payment at the end of the position's year, given the reserve then."""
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
