"""A cap on the rise of a premium, which the company pays for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from pkvframe.errors import PkvError, located, suggestion
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel, as_rates
from pkvframe.grundlagen.numeric import Alter, Betrag, anywhere, choose, plain
from pkvframe.grundlagen.rundung import round_down
from pkvframe.limits import MAX_AMOUNT
from pkvframe.vertrag.deckung import D, Deckung

# Doubling a cent this often passes any step that a tariff rounds to.
_DOUBLINGS = 16


UNTERNEHMEN = "unternehmen"
QUELLEN = (UNTERNEHMEN, "zuschlagskonto", "ueberzinskonto")


def _by_name(tarife: Mapping[str, Limitierung]) -> Mapping[str, Limitierung]:
    return dict(sorted(tarife.items()))


@attrs.frozen(kw_only=True)
class Limitierung:
    """A cap on a rise: `euro` a month and `prozent` as a fraction, each a number or by age band.

    With both, the tighter one applies. Age groups hold no reserve and are not limited. An entry in `tarife` takes
    their place for the tariff of its name, and `person` caps the sum of a person's rises. `reihenfolge` is the
    order in which the company and, from 65, the two accounts pay for a rise.
    """

    euro: Alterstafel | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_alterstafel), validator=validators.amount
    )
    prozent: Alterstafel | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_rates), validator=validators.share
    )
    tarife: Mapping[str, Limitierung] = attrs.field(default={}, converter=_by_name, hash=False)
    person: Limitierung | None = None
    reihenfolge: tuple[str, ...] = attrs.field(default=QUELLEN, converter=tuple)

    def __attrs_post_init__(self) -> None:
        if sorted(self.reihenfolge) != sorted(QUELLEN):
            raise PkvError(f"reihenfolge lists each of {', '.join(QUELLEN)} once")
        if self.euro is None and self.prozent is None and not self._has_parts():
            raise PkvError("a limitierung needs euro or prozent")
        if any(part and part._has_parts() for part in (self.person, *self.tarife.values())):
            raise PkvError("the cap of a tariff or a person has only euro and prozent")

    def _has_parts(self) -> bool:
        return bool(self.tarife or self.person or self.reihenfolge != QUELLEN)

    def hoechstbeitrag(self, stand: Deckung) -> Betrag:
        """Return the most that the position's premium may rise to, rounded down, if it is the person's only one."""
        bisher, own = stand.tarifbeitrag * stand.menge, of_tariff(self, stand.tarif.name)
        alter = np.maximum(stand.alter, stand.tarif.beginnalter)
        rise = highest_rise(own, alter, bisher)
        if self.person:
            rise = np.minimum(rise, highest_rise(self.person, alter, bisher))
        return round_down(bisher + rise, stand.stellen) / stand.menge


def of_tariff(limitierung: Limitierung, name: str) -> Limitierung:
    """Return the caps that hold for a tariff."""
    named = (own for key, own in limitierung.tarife.items() if key.casefold() == name.casefold())
    return next(named, limitierung)


def highest_rise(caps: Limitierung, alter: Alter, bisher: Betrag) -> Betrag:
    """Return the euros by which `euro` and `prozent` let an amount rise."""
    with located("limitierung"):
        euro = MAX_AMOUNT if caps.euro is None else caps.euro(alter)
        return euro if caps.prozent is None else np.minimum(euro, caps.prozent(alter) * np.abs(bisher))


def require_known_tariffs(limitierung: Limitierung | None, names: Iterable[str]) -> None:
    """Refuse a cap for a tariff that does not exist. A misspelt name would silently cap nothing."""
    names = set(names)
    for name in limitierung.tarife if limitierung else ():
        if name.casefold() not in map(str.casefold, names):
            raise PkvError(f"limitierung.tarife: no tariff '{name}'{suggestion(name, names)}")


class Anteile:
    """For each row of a batch on one day: its premium, age and rise, and then its share of its person's cap."""

    def __init__(self, rows: int) -> None:
        self.bisher, self.alter = np.zeros(rows), np.full(rows, -1)
        self.anstieg, self.erlaubt = np.zeros(rows), np.full(rows, MAX_AMOUNT)


def rounded_below(deckung: Deckung, betrag: Betrag) -> Betrag:
    """Return the highest premium up to an amount that the tariff's own rounding can give."""
    rounded = deckung.round(betrag)
    for doubling in range(_DOUBLINGS):
        if not anywhere(above := rounded > betrag + 1e-9):
            break
        rounded = choose(above, deckung.round(betrag - 0.01 * 2**doubling), rounded)
    return rounded


def limited(bisher: Deckung, neu: D, hoechstbeitrag: Betrag) -> D:
    """Cap the premium, at the cost V(capped) − V(b). No cap lowers it below what was paid."""
    cap = np.maximum(rounded_below(neu, hoechstbeitrag), bisher.tarifbeitrag)
    binds = (cap < neu.tarifbeitrag) & (bisher.alter >= bisher.tarif.beginnalter)
    if not anywhere(binds):
        return neu.book(limitierungskosten=0.0)
    beitrag = plain(choose(binds, cap, neu.tarifbeitrag))
    kosten = choose(binds, neu.rueckstellung_bei(beitrag) - neu.rueckstellung_bei(neu.tarifbeitrag), 0.0)
    return neu.evolve(tarifbeitrag=beitrag).book(limitierungskosten=kosten)
