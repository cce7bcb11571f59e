"""A cap on the rise of a premium, which the company pays for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from pkvframe.errors import PkvError, located, suggestion
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel, as_rates
from pkvframe.grundlagen.numeric import Alter, Betrag, Floats, Ints, anywhere, choose, plain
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
        return highest_premium(self, stand, None)


def of_tariff(limitierung: Limitierung, name: str) -> Limitierung:
    """Return the caps that hold for a tariff."""
    named = (own for key, own in limitierung.tarife.items() if key.casefold() == name.casefold())
    return next(named, limitierung)


def highest_rise(caps: Limitierung, alter: Alter, bisher: Betrag) -> Betrag:
    """Return the euros by which `euro` and `prozent` let an amount rise."""
    with located("limitierung"):
        euro = MAX_AMOUNT if caps.euro is None else caps.euro(alter)
        return euro if caps.prozent is None else np.minimum(euro, caps.prozent(alter) * np.abs(bisher))


def highest_premium(limitierung: Limitierung, stand: Deckung, erlaubt: Betrag | None) -> Betrag:
    """Return the most that a premium may rise to. `erlaubt` is its share of a cap on the person; by default all."""
    bisher, alter = stand.tarifbeitrag * stand.menge, np.maximum(stand.alter, stand.tarif.beginnalter)
    rise = highest_rise(of_tariff(limitierung, stand.tarif.name), alter, bisher)
    if limitierung.person:
        share = highest_rise(limitierung.person, alter, bisher) if erlaubt is None else erlaubt
        rise = np.minimum(rise, share)
    return round_down(bisher + rise, stand.stellen) / stand.menge


def caps_persons(limitierung: Limitierung | None) -> bool:
    """Say whether there is a cap on a person's total."""
    return bool(limitierung and limitierung.person)


def require_known_tariffs(limitierung: Limitierung | None, names: Iterable[str]) -> None:
    """Refuse a cap for a tariff that does not exist. A misspelt name would silently cap nothing."""
    names = set(names)
    for name in limitierung.tarife if limitierung else ():
        if name.casefold() not in map(str.casefold, names):
            raise PkvError(f"limitierung.tarife: no tariff '{name}'{suggestion(name, names)}")


class Rises:
    """Premiums and rises in euros, row by row, from which each gets its share of its person's cap.

    A cap holds once a day, so it is measured from the premiums before the day's `earlier` rises, and less those.
    """

    def __init__(self, person: Ints, earlier: Rises | None) -> None:
        self._person, self._earlier = person, earlier
        self._bisher, self._anstieg, self._used = np.zeros((3, len(person)))
        self._capped: list[tuple[str, Any, Alter, Limitierung]] = []

    def paid(self, rows: Any, bisher: Betrag) -> None:
        """Enter what some rows have paid so far."""
        self._bisher[rows] = bisher

    def rising(self, rows: Any, stand: Deckung, anstieg: Betrag, caps: Limitierung) -> None:
        """Enter the rise that some rows would have without the `caps` on their person."""
        alter = np.maximum(stand.alter, stand.tarif.beginnalter)
        highest_rise(caps, alter, 0.0)  # refuses an age that has no cap
        self._anstieg[rows] = anstieg
        self._capped.append((stand.tarif.name, rows, alter, caps))

    def shared(self) -> Floats:
        """Return the euros by which each row may rise, in proportion to its own rise.

        Cents left over go to the largest remainders, and among those by the tariff's name, so that the sum is the cap.
        """
        person = self._person

        def total(values: Any) -> Any:
            return np.bincount(person, values)[person]

        self._bisher = total(self._bisher)
        cap, by_name = np.full(len(person), MAX_AMOUNT), np.zeros(len(person))
        if earlier := self._earlier:
            # Rows that have come since belong to the last person.
            known = np.minimum(np.arange(len(person)), len(earlier._person) - 1)
            self._bisher, self._used = earlier._bisher[known], earlier._used[known]
        for place, (_, rows, alter, caps) in enumerate(sorted(self._capped, key=lambda entry: entry[0])):
            cap[rows], by_name[rows] = round_down(highest_rise(caps, alter, self._bisher[rows])), place
        rises = np.maximum(np.rint(100 * self._anstieg), 0)
        # A fall in one contract leaves room for a rise in another.
        self._used += total(np.minimum(self._anstieg, 0))
        room = np.clip(np.rint(100 * (cap - self._used)), 0, total(rises))
        exact = rises * room / np.maximum(total(rises), 1)
        whole = np.floor(exact + 1e-9)
        order = np.lexsort((by_name, np.round(whole - exact, 9), person))
        rank = np.empty(len(person))
        rank[order] = np.arange(len(person)) - np.searchsorted(person[order], person[order])
        allowed = np.where(room < total(rises), (whole + (rank < room - total(whole))) / 100, MAX_AMOUNT)
        self._used += total(np.minimum(allowed, rises / 100))
        return allowed


def rounded_below(deckung: Deckung, betrag: Betrag) -> Betrag:
    """Return the highest premium up to an amount that the tariff's own rounding can give."""
    rounded = deckung.round(betrag)
    for doubling in range(_DOUBLINGS):
        if not anywhere(above := rounded > betrag + 1e-9):
            break
        rounded = choose(above, deckung.round(betrag - 0.01 * 2**doubling), rounded)
    return rounded


def capped_premium(bisher: Deckung, neu: Deckung, hoechstbeitrag: Betrag) -> Betrag:
    """Return the premium under a cap. None lowers it below what was paid, or holds in an age group."""
    cap = np.maximum(rounded_below(neu, hoechstbeitrag), bisher.tarifbeitrag)
    binds = (cap < neu.tarifbeitrag) & (bisher.alter >= bisher.tarif.beginnalter)
    return plain(choose(binds, cap, neu.tarifbeitrag))


def limited(bisher: Deckung, neu: D, hoechstbeitrag: Betrag) -> D:
    """Cap the premium, at the cost V(capped) − V(b)."""
    beitrag = capped_premium(bisher, neu, hoechstbeitrag)
    if not anywhere(binds := beitrag < neu.tarifbeitrag):
        return neu.book(limitierungskosten=0.0)
    kosten = neu.rueckstellung_bei(beitrag) - neu.rueckstellung_bei(neu.tarifbeitrag)
    return neu.evolve(tarifbeitrag=beitrag).book(limitierungskosten=choose(binds, kosten, 0.0))
