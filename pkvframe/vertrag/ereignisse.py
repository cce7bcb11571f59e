"""The events of ordinary cover. Variants add their own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from pkvframe.errors import PkvError, require
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.numeric import plain
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.deckung import Konten, booked
from pkvframe.vertrag.nachlass import nachlassrueckstellung
from pkvframe.vertrag.stand import Stand, own_reserves
from pkvframe.vertrag.umstellung import Umstellung

_UNSET: Any = None


@attrs.frozen(kw_only=True)
class Ereignis:
    """Something that happens at the start of the year of age `alter`. `art` names it in a file.

    In a `Person` it has a date instead, and gets its `alter` from that. One that is `gemeinsam` applies to all
    of a person's contracts that it concerns; for any other, the person must say which is meant.
    """

    art: ClassVar[str]
    gemeinsam: ClassVar[bool] = False
    alter: int = attrs.field(default=_UNSET, validator=validators.age)

    def apply(self, stand: Stand) -> Stand:
        """Return the position after the event."""
        raise NotImplementedError

    def concerns(self, stand: Stand) -> bool:
        """Say whether the event could be meant for this one of a person's contracts."""
        return True

    def apply_together(self, staende: Sequence[Stand]) -> list[Stand]:
        """Return several contracts of one person after the event, in their order, and then any that it starts."""
        return [self.apply(stand) for stand in staende]

    def with_trend(self, faktor: float) -> Self:
        """Return the event for a scenario in which claims have by then risen by a factor."""
        risen: Any = {name: tarif.with_trend(faktor) for name, tarif in named_tariffs(self).items()}
        return attrs.evolve(self, **risen) if risen else self


def named_tariffs(event: Ereignis) -> dict[str, Tarif]:
    """Return the tariffs among an event's arguments."""
    given = {field.alias: getattr(event, field.name) for field in attrs.fields(type(event)) if field.init}
    return {name: value for name, value in given.items() if isinstance(value, Tarif)}


def shares(staende: Sequence[Stand]) -> list[Any]:
    """Return the shares in which contracts divide an amount: those of their claims still to come, A_u."""
    claims = [stand.tarif.leistungsbarwert(stand.alter) * stand.menge for stand in staende]
    none = np.equal(sum(claims), 0)
    return [plain((value + none) / (sum(claims) + none * len(claims))) for value in claims]


@attrs.frozen(kw_only=True)
class Einmalbeitrag(Ereignis):
    """A single payment in euros that is added to the reserve and lowers the premium for life."""

    art: ClassVar[str] = "einmalbeitrag"
    betrag: float = attrs.field(validator=validators.positive)

    def apply(self, stand: Stand) -> Stand:
        stand.require_adult(self.art)
        betrag = self.betrag / stand.menge
        traeger = stand.phase.traeger(stand)
        excess = (traeger.rueckstellung + betrag - traeger.rueckstellung_bei(0.0)) * stand.menge
        require(excess <= 0.01, "{:.2f} is {:.2f} more than it takes to pay no premium", self.betrag, excess)
        neu = stand.change(Umstellung(art="einzahlung", tarif=stand.tarif, einzahlung=betrag))
        return neu.book(einzahlung=betrag)

    def apply_together(self, staende: Sequence[Stand]) -> list[Stand]:
        parts = zip(staende, shares(staende), strict=True)
        return [attrs.evolve(self, betrag=self.betrag * share).apply(stand) for stand, share in parts]


@attrs.frozen(kw_only=True)
class Tagegeldaenderung(Ereignis):
    """A new daily amount. An increase is new business at the attained age.

    A decrease is a partial lapse, unless `anrechnen` credits the whole reserve to what remains, as
    § 13 (3) KVAV demands when the insured must reduce the cover.
    """

    art: ClassVar[str] = "tagegeldaenderung"
    tagegeld: float = attrs.field(validator=validators.positive)
    anrechnen: bool = False

    def concerns(self, stand: Stand) -> bool:
        return stand.tagegeld is not None

    def apply(self, stand: Stand) -> Stand:
        if stand.tagegeld is None:
            raise PkvError("the contract states no tagegeld to change")
        bisher = float(stand.tagegeld) / self.tagegeld
        added = max(0.0, 1 - bisher) * stand.rueckstellung_bei(stand.tarif.monatsbeitrag(stand.alter))
        anteil = bisher if bisher < 1 or self.anrechnen else 1.0
        held = stand.rueckstellung + own_reserves(stand) + nachlassrueckstellung(stand)
        lapsed = (bisher - anteil) * held
        zuschlag, ueberzins, nachlass = stand.konten
        neu = stand.evolve(
            tagegeld=self.tagegeld,
            konten=Konten(zuschlag * bisher, ueberzins * bisher, nachlass),
            buchungen={name: betrag * bisher for name, betrag in stand.buchungen.items()},
        )
        neu = neu.change(Umstellung(art="einzahlung", tarif=stand.tarif, einzahlung=added, anteil=anteil))
        return booked(neu, zillmerung=-added, freigesetzt=lapsed)
