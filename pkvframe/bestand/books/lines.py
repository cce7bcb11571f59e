"""The ledger of a movement: each booking as amounts on its lines, for every balance."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pkvframe.grundlagen.numeric import Betrag, Floats, Ints, anywhere
from pkvframe.vertrag.alterskonten import ueberzins, yearly_growth
from pkvframe.vertrag.arrays import Sieve, size
from pkvframe.vertrag.balances import AGEING, ALTERUNG, BILANZ, NACHLASS, STICHTAG, as_shown, balances
from pkvframe.vertrag.deckung import KONTEN
from pkvframe.vertrag.ereignisse import shares
from pkvframe.vertrag.jahresbilanz import decrements, jahresbilanz, zerlegung
from pkvframe.vertrag.kalender import EIN_TAG
from pkvframe.vertrag.ledger import ACCRUALS, ANPASSUNGEN, Buchung, Ledger
from pkvframe.vertrag.mitgabe import stichtagsrueckstellung
from pkvframe.vertrag.schedule import Schedule
from pkvframe.vertrag.stand import Stand, calendar_of

YEAR = ("sparpraemie", "zins", "vererbung")
LEAVING = ("tod", "storno")
# A posting may name one of these instead of a balance. It then says something about its rows, and is in no total.
ERWARTET, FACT = "erwartet", "fact"


class Posting(NamedTuple):
    """Euros for some rows, on one line and in the column of one balance."""

    line: str
    balance: str
    rows: Ints
    euros: Floats

    def of(self, wanted: Any) -> Posting:
        """Return the part for the rows of a mask."""
        kept = wanted[self.rows]
        return self if kept.all() else self._replace(rows=self.rows[kept], euros=self.euros[kept])


def by_row(postings: Iterable[Posting], line: str, balance: str, height: int) -> Floats:
    """Return each row's total on a line."""
    total = np.zeros(height)
    for posting in postings:
        if (posting.line, posting.balance) == (line, balance):
            total[posting.rows] += posting.euros
    return total


def _posted(stand: Stand, balance: str, amounts: Mapping[str, Betrag]) -> Iterator[Posting]:
    """Yield a position's amounts by line. The balance sheet's reserve takes the mean of the other two."""
    rows = np.atleast_1d(np.asarray(stand.zeilen))
    for line, betrag in amounts.items():
        if anywhere(betrag):
            euros = np.broadcast_to(betrag * stand.menge, size(stand))
            yield Posting(line, balance, rows, euros)
            if balance in (ALTERUNG, STICHTAG):
                yield Posting(line, BILANZ, rows, euros / 2)


def _months_of_the_year(stand: Stand, balance: str, months: Any) -> Iterator[Posting]:
    """Yield so many twelfths of the year that leads from V_u to V_{u+1}, both at c_u."""
    if anywhere(months):
        parts = zerlegung(stand, jahresbilanz(stand)._replace(ende=stand.rueckstellungen[1]))
        yield from _posted(stand, balance, {line: parts[line] * months / 12 for line in YEAR})


def _earned(sign: int, stand: Stand) -> Iterator[Posting]:
    """Yield what the complete months of its year of age have added to the day's reserve, on a position's bases."""
    kalender = calendar_of(stand)
    return _months_of_the_year(stand, STICHTAG, sign * kalender.monate(stand.alter, kalender.beginn)[0])


def _at_a_stichtag(sign: int, stand: Stand) -> Iterator[Posting]:
    """Yield the same for the books, whose reserve also holds half of the months that are still to come."""
    complete, months = calendar_of(stand).monate(stand.alter, calendar_of(stand).beginn)
    yield from _earned(sign, stand)
    yield from _months_of_the_year(stand, BILANZ, sign * (months - complete) / 2)


class Lines(Ledger):
    """Collects the postings of the balances that are `shown`. What they leave open is the line `methoden`."""

    def __init__(
        self, schedule: Schedule, shown: Collection[str], sieve: Sieve, postings: Iterable[Posting] = ()
    ) -> None:
        self.postings = list(postings)
        self._schedule, self._shown, self._sieve = schedule, shown, sieve

    def open(self, staende: Sequence[Stand]) -> None:
        """Begin with positions on the opening day."""
        self.postings += self._sieve.each(staende, partial(_at_a_stichtag, -1))

    def close(self, staende: Sequence[Stand]) -> None:
        """End with those that run on the closing day."""
        self.postings += self._sieve.each(staende, partial(_at_a_stichtag, 1))

    def book(self, buchung: Buchung) -> None:
        [alt], [neu] = buchung.vorher, buchung.nachher
        if buchung.ursache == "zuschlag":
            paid = neu.konten.zuschlagskonto - alt.konten.zuschlagskonto
            self.postings += _posted(neu, "zuschlagskonto", {"sparpraemie": paid})
        elif buchung.ursache == "verzinsung":
            self.postings += self._growth(alt, neu)
        elif buchung.ursache == "ablauf" or anywhere(neu.alter != alt.alter):
            self.postings += self._sieve.each([alt], self._year_ended)
            self.postings += self._sieve.each([] if neu.beendet else [neu], self._year_begun)
        else:
            line = "verwendung" if buchung.ursache == "nachlass" else "umstellung"
            self.postings += self._sieve.each([alt], partial(self._changed, line, -1))
            self.postings += self._sieve.each([neu], partial(self._changed, line, 1))
        if buchung.ursache not in ACCRUALS:
            self.postings += _posted(neu, FACT, self._facts(buchung))

    def _facts(self, buchung: Buchung) -> dict[str, Betrag]:
        """Return what a change did to the premium, and whether it did so after the period's first day."""
        [alt], [neu] = buchung.vorher, buchung.nachher
        facts = {
            "swing": np.abs(neu.tarifbeitrag - alt.tarifbeitrag),
            "limited": neu.buchungen.get("limitierungskosten", 0.0),
        }
        if buchung.tag > self._schedule.ab + EIN_TAG:
            facts |= {f"later {name}": betrag for name, betrag in facts.items()}
        once = 1 / neu.menge
        if buchung.ursache in ANPASSUNGEN:
            facts |= {
                "count": once,
                "alter": once * neu.alter,
                "bisher": alt.tarifbeitrag,
                "neu": neu.tarifbeitrag,
            }
        return facts | {"new bases": once * (buchung.ursache in (*ANPASSUNGEN, "ziele", "phasenende"))}

    def move(self, line: str, vorher: Sequence[Stand], nachher: Sequence[Stand]) -> None:
        """Book a change that leads into other rows. What the months have earned beyond V_u goes along."""
        postings = [posting for stand in vorher for posting in self._changed(line, -1, stand)]
        postings += [posting for stand in nachher for posting in self._changed(line, 1, stand)]
        earned = [stichtagsrueckstellung(stand) - stand.rueckstellung for stand in vorher]
        total = sum(betrag * stand.menge for betrag, stand in zip(earned, vorher, strict=True))
        for stand, betrag in zip(vorher, earned, strict=True):
            postings += _posted(stand, STICHTAG, {line: -betrag})
        for stand, share in zip(nachher, shares(nachher), strict=True):
            postings += _posted(stand, STICHTAG, {line: share * total / stand.menge})
        self.postings += postings

    def _beside(self, stand: Stand) -> dict[str, Betrag]:
        """Return the balances other than the ageing reserve."""
        held = as_shown(stand, balances(stand), self._shown)
        return {name: betrag for name, betrag in held.items() if name not in AGEING}

    def _growth(self, alt: Stand, neu: Stand) -> Iterator[Posting]:
        """Split Z' = Z·(1 + i)/(1 − q) + Überzins. A rebate that rests is paid in first."""
        credits, growth = ueberzins(alt, self._schedule.kapitalrendite(alt)), yearly_growth(alt)
        rate = alt.phase.traeger(alt).tarif.rechnungszins
        for name, before, after, credit in zip(KONTEN, alt.konten, neu.konten, credits, strict=False):
            grew = np.not_equal(after, before)
            base = grew * (after - credit) / growth
            parts = (base - grew * before, rate * base, (growth - 1 - rate) * base)
            yield from _posted(neu, name, {**dict(zip(YEAR, parts, strict=True)), "ueberzins": grew * credit})

    def _year_ended(self, stand: Stand) -> Iterator[Posting]:
        jahr, tarif = jahresbilanz(stand), stand.phase.traeger(stand).tarif
        parts, leaving = zerlegung(stand, jahr), tarif.derived(decrements)[:, stand.alter]
        yield from _posted(stand, ALTERUNG, {line: parts[line] for line in YEAR})
        yield from _posted(stand, ERWARTET, dict(zip(LEAVING, -leaving * jahr.ende, strict=True)))
        yield from _earned(1, stand)
        for name, betrag in self._beside(stand).items():
            yield from _posted(stand, name, {} if name in KONTEN else {"sparpraemie": -betrag})

    def _year_begun(self, stand: Stand) -> Iterator[Posting]:
        """Any other reserve X has (X + s)·(1 + i) = p·X', where s is its premium less its benefits."""
        yield from _earned(-1, stand)
        for balance in (ALTERUNG, STICHTAG):
            yield from _posted(stand, balance, {"zillmerung": -stand.buchungen.get("zillmerung", 0.0)})
        tarif = stand.phase.traeger(stand).tarif
        for name, betrag in self._beside(stand).items():
            if name not in KONTEN and anywhere(betrag):
                stays = tarif.verbleibswahrscheinlichkeit(np.maximum(stand.alter - 1, tarif.mindestalter))
                saved = stays * betrag / (1 + tarif.rechnungszins)
                parts = (saved, tarif.rechnungszins * saved, (1 - stays) * betrag)
                yield from _posted(stand, name, dict(zip(YEAR, parts, strict=True)))

    def _changed(self, line: str, sign: int, stand: Stand) -> Iterator[Posting]:
        """Yield a position that a change takes or gives. Money that the change has named goes to its own line."""
        booked = stand.buchungen if sign > 0 else {}
        named = {
            "limitierung": booked.get("limitierungskosten", 0.0),
            "zillmerung": -booked.get("zillmerung", 0.0),
        }
        for balance in (ALTERUNG, STICHTAG):
            yield from _posted(
                stand, balance, {**named, line: sign * stand.rueckstellung - sum(named.values())}
            )
        yield from _earned(-sign, stand)
        spent = [booked.get(name, 0.0) for name in ("zuschlagsmittel", "ueberzinsmittel")]
        used = {KONTEN[0]: -spent[0], KONTEN[1]: -spent[1], NACHLASS: sum(spent)}
        for name, betrag in self._beside(stand).items():
            yield from _posted(stand, name, {line: sign * betrag - used.get(name, 0.0)})
            yield from _posted(stand, name, {"verwendung": used.get(name, 0.0)})
