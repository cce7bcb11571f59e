"""The events of ordinary cover. Variants add their own."""

from __future__ import annotations

from typing import ClassVar, Self

import attrs

from pkvframe.errors import PkvError, require
from pkvframe.grundlagen import validators
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.konten import Konten
from pkvframe.vertrag.stand import Stand
from pkvframe.vertrag.umstellung import Umstellung


@attrs.frozen(kw_only=True)
class Ereignis:
    """Something that happens at the start of the year of age `alter`. `art` names it in a contract file."""

    art: ClassVar[str]
    alter: int = attrs.field(validator=validators.age)

    def apply(self, stand: Stand) -> Stand:
        """Return the position after the event."""
        raise NotImplementedError

    def with_trend(self, faktor: float) -> Self:
        """Return the event for a scenario in which claims have by then risen by a factor."""
        return self


@attrs.frozen(kw_only=True)
class Tarifwechsel(Ereignis):
    """A move to another tariff, with the reserve credited (§ 13 KVAV).

    `einmalkosten` is α'', in monthly premiums of the increase. With `untergrenze` the premium does not
    fall below the original entrant's, and the unused reserve goes to the Überzinskonto.
    """

    art: ClassVar[str] = "tarifwechsel"
    tarif: Tarif
    einmalkosten: float = attrs.field(default=0.0, validator=validators.amount)
    untergrenze: bool = True

    def apply(self, stand: Stand) -> Stand:
        stand.tarif.require_same_kind(self.tarif)
        umstellung = Umstellung(
            art="tarifwechsel", tarif=self.tarif, einmalkosten=self.einmalkosten, untergrenze=self.untergrenze
        )
        return stand.evolve(geplant=()).change(umstellung)

    def with_trend(self, faktor: float) -> Self:
        return attrs.evolve(self, tarif=self.tarif.with_trend(faktor))


@attrs.frozen(kw_only=True)
class Einmalbeitrag(Ereignis):
    """A single payment in euros that is added to the reserve and lowers the premium for life."""

    art: ClassVar[str] = "einmalbeitrag"
    betrag: float = attrs.field(validator=validators.positive)

    def apply(self, stand: Stand) -> Stand:
        stand.require_adult(self.art)
        neu = stand.change(
            Umstellung(art="einzahlung", tarif=stand.tarif, einzahlung=self.betrag / stand.menge)
        )
        traeger = neu.phase.traeger(neu)
        excess = (traeger.rueckstellung - traeger.rueckstellung_bei(0.0)) * stand.menge
        require(excess <= 0.01, "{:.2f} is {:.2f} more than it takes to pay no premium", self.betrag, excess)
        return neu


@attrs.frozen(kw_only=True)
class Tagegeldaenderung(Ereignis):
    """A new daily amount. An increase is new business at the attained age.

    A decrease is a partial lapse, unless `anrechnen` credits the whole reserve to what remains, as
    § 13 (3) KVAV demands when the insured must reduce the cover.
    """

    art: ClassVar[str] = "tagegeldaenderung"
    tagegeld: float = attrs.field(validator=validators.positive)
    anrechnen: bool = False

    def apply(self, stand: Stand) -> Stand:
        if stand.tagegeld is None:
            raise PkvError("the contract states no tagegeld to change")
        bisher = float(stand.tagegeld) / self.tagegeld
        neu = stand.evolve(tagegeld=self.tagegeld)
        added = max(0.0, 1 - bisher) * stand.rueckstellung_bei(stand.tarif.monatsbeitrag(stand.alter))
        anteil = bisher if bisher < 1 or self.anrechnen else 1.0
        zuschlag, ueberzins, nachlass = stand.konten
        neu = neu.evolve(konten=Konten(zuschlag * bisher, ueberzins * bisher, nachlass))
        return neu.change(Umstellung(art="einzahlung", tarif=stand.tarif, einzahlung=added, anteil=anteil))
