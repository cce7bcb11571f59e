"""Ordinary cover in one tariff: the part of a `Stand` that knows no phase and no rider."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self, TypeVar

import attrs
import numpy as np

from pkvframe.errors import require
from pkvframe.grundlagen.numeric import Alter, Betrag, anywhere, choose, plain
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.tarif.tarif import Tarif, credit, passes_grenzalter, reserve
from pkvframe.tarif.variante import Position


class Konten(NamedTuple):
    """The two personal accounts, and the lifelong monthly rebate that they have bought."""

    zuschlagskonto: Betrag = 0.0
    ueberzinskonto: Betrag = 0.0
    nachlass: Betrag = 0.0


KONTEN = Konten._fields[:2]


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Deckung:
    """A premium in a tariff at an age, with the personal accounts.

    `zuschlagsanteil` is the share of the rebate that the Zuschlagskonto paid for.
    """

    tarif: Tarif
    eintrittsalter: Alter
    alter: Alter
    tarifbeitrag: Betrag = 0.0
    zillmerbetrag: Betrag = 0.0
    anfangsrueckstellung: Betrag = 0.0
    tagegeld: Betrag | None = None
    konten: Konten = Konten()
    zuschlagsanteil: Betrag = 0.0
    buchungen: Mapping[str, Betrag] = attrs.field(factory=dict)

    def evolve(self, **changes: Any) -> Self:
        """Return a changed copy."""
        # A year's step makes a dozen copies, and attrs.evolve would take most of its time.
        state = {**self.__dict__, **changes}
        if len(state) > len(self.__dict__):
            return attrs.evolve(self, **changes)  # which refuses the unknown name
        copy = object.__new__(type(self))
        object.__setattr__(copy, "__dict__", state)
        state.pop("aktiv", None)
        if "rueckstellungen" in state and not self._keeps_reserve(changes):
            del state["rueckstellungen"]
        return copy

    def _keeps_reserve(self, changes: Mapping[str, Any]) -> bool:
        return False

    def book(self, **betraege: Betrag) -> Self:
        """Return a copy with amounts added to its `buchungen`, which the driver takes to the ledger."""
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
        return self._position(self.tarifbeitrag)

    def _position(self, beitrag: Betrag) -> Position:
        return Position(
            self.eintrittsalter, self.alter, beitrag, self.zillmerbetrag, self.anfangsrueckstellung
        )

    @property
    def rueckstellung(self) -> Betrag:
        """The ageing reserve held."""
        return self.rueckstellung_bei(self.tarifbeitrag)

    def rueckstellung_bei(self, monatsbeitrag: Betrag) -> Betrag:
        """Return the reserve of ordinary cover at another premium."""
        return reserve(self.tarif, self._position(monatsbeitrag))

    def beitrag_fuer(self, rueckstellung: Betrag, einmalkosten: Betrag = 0.0) -> Betrag:
        """Return the rounded premium of ordinary cover when this reserve is credited, before any bound."""
        return self.round(credit(self.tarif, self.position, rueckstellung, einmalkosten))

    # Changes

    def credited(self, rueckstellung: Betrag) -> Self:
        """Return the position at the premium for a reserve, kept between zero and that of new business."""
        return within_bounds(self, rueckstellung, self.beitrag_fuer(rueckstellung))

    def as_new_business(self, where: Any = True) -> Self:
        """Return the position as if it entered the tariff now, at the table premium."""
        enters = where & (self.alter >= self.tarif.beginnalter)
        zillmer = self.tarif.zillmerbetrag(self.alter)
        neu = self.evolve(
            eintrittsalter=choose(enters, self.alter, self.eintrittsalter),
            tarifbeitrag=choose(where, neugeschaeft(self), self.tarifbeitrag),
            zillmerbetrag=choose(where, zillmer, self.zillmerbetrag),
        )
        return booked(neu, zillmerung=zillmer * enters)

    def require_adult(self, what: str) -> None:
        """Refuse something that needs a reserve while the position is in an age group."""
        adult = self.alter >= self.tarif.beginnalter
        require(adult, "{} needs the adult tariff, and age {} is in an altersgruppe", what, self.alter)


D = TypeVar("D", bound=Deckung)


def booked(deckung: D, **betraege: Betrag) -> D:
    """Book those of the amounts that are not zero, so that a column appears only where it says something."""
    used = {name: betrag for name, betrag in betraege.items() if anywhere(betrag)}
    return deckung.book(**used) if used else deckung


def where_due(deckung: Deckung, due: Any, otherwise: Any, work: Callable[[Deckung], Any]) -> Any:
    """Return `work` of ordinary cover for the rows that are due, and spare the others its cost.

    `otherwise` and the result are one amount, or a tuple of them.
    """
    if not anywhere(due):
        return otherwise
    if not np.ndim(due):
        return work(deckung)
    rows = np.flatnonzero(due)

    def pick(value: Any) -> Any:
        return value.take(rows) if getattr(value, "ndim", 0) else value

    def placed(found: Any, rest: Any) -> Any:
        whole = np.array(np.broadcast_to(rest, due.shape), dtype=np.float64)
        whole[rows] = found
        return whole

    own = {field.name: pick(getattr(deckung, field.name)) for field in attrs.fields(Deckung)}
    own.update(konten=Konten(*map(pick, deckung.konten)), buchungen={})
    found = work(Deckung(**own))
    return tuple(map(placed, found, otherwise)) if isinstance(otherwise, tuple) else placed(found, otherwise)


def neugeschaeft(deckung: Deckung) -> Betrag:
    """Return the premium of new business at the position's age."""
    return deckung.round(deckung.tarif.monatsbeitrag(deckung.alter))


def within_bounds(
    deckung: D,
    rueckstellung: Betrag,
    beitrag: Betrag,
    untergrenze: Betrag = 0.0,
    einmalkosten: Betrag = 0.0,
    exempt: Any = False,
) -> D:
    """Return the position at a premium that a reserve gave, raised to a floor and capped (§ 146 (2) VAG).

    The company pays for the cap, from which rows can be `exempt`. What a floor leaves over goes to the second account,
    or is released.
    """
    bounded = np.minimum(np.maximum(beitrag, untergrenze), choose(exempt, np.inf, neugeschaeft(deckung)))
    kosten = einmalkosten * np.maximum(bounded - deckung.tarifbeitrag, 0)
    neu = booked(deckung.evolve(tarifbeitrag=plain(bounded)), einmalkosten=kosten)
    if not anywhere(abs(bounded - beitrag) > 1e-9):
        return neu
    left = rueckstellung - kosten - neu.rueckstellung_bei(bounded)
    neu = booked(neu, kappungskosten=np.maximum(-left, 0) * (bounded < beitrag))
    return parked(neu, np.maximum(left, 0) * (bounded > beitrag))


def parked(deckung: D, betrag: Betrag) -> D:
    """Put a reserve that lowers no premium into the second account, or release it (§ 13 (1), (3) KVAV)."""
    if not deckung.tarif.recht.ueberzins:
        return booked(deckung, freigesetzt=betrag)
    konten = deckung.konten._replace(ueberzinskonto=plain(deckung.konten.ueberzinskonto + betrag))
    return booked(deckung.evolve(konten=konten), geparkt=betrag)


def aged(deckung: D, alter: Alter) -> D:
    """Return ordinary cover at a later age: through the groups into the adult tariff, and over the Grenzalter."""
    tarif, start = deckung.tarif, deckung.alter
    if anywhere(young := start < tarif.beginnalter):
        start = choose(young, np.minimum(alter, tarif.beginnalter), start)
        deckung = deckung.evolve(alter=start).as_new_business(where=young)

    def stepped(own: Deckung) -> Betrag:
        grenzalter = tarif.zuschlagssystem.grenzalter
        return tarif.beitrag_im_alter(own.tarifbeitrag, own.alter, grenzalter, own.round)

    beitrag = where_due(deckung, passes_grenzalter(tarif, start, alter), deckung.tarifbeitrag, stepped)
    return deckung.evolve(alter=alter, tarifbeitrag=beitrag)
