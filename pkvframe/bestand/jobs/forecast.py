"""The forecast: the driver with weights, year by year."""

from __future__ import annotations

import math
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.columns import ANZAHL, LARGEST_AMOUNT, MERKMALE, PERSON
from pkvframe.bestand.job import ONE_AT_A_TIME, Job, Work, person_column
from pkvframe.bestand.remarks import UNVOLLSTAENDIG, with_remarks
from pkvframe.bestand.sums import Sums
from pkvframe.errors import Assumption, Caveat, Incomplete, PkvError, require, suggestion
from pkvframe.files.cells import spelt_plainly
from pkvframe.files.polars_columns import as_texts
from pkvframe.files.save import unstructure
from pkvframe.files.spot_rates import read_curve
from pkvframe.files.text import PathLike
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alter import tagnummer
from pkvframe.grundlagen.numeric import Floats, Ints, amounts, anywhere, power
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.limits import MAX_ALTER
from pkvframe.registry import registry
from pkvframe.tarif.variante import Zusatzleistung
from pkvframe.vertrag.alterskonten import gesetzlicher_zuschlag, mindestzufuehrung, ueberzins
from pkvframe.vertrag.anfang import entered
from pkvframe.vertrag.arrays import Sieve, each, rows_where, split, take
from pkvframe.vertrag.balances import BILANZ, balances, in_all
from pkvframe.vertrag.deckung import KONTEN, aged
from pkvframe.vertrag.driver import Driver
from pkvframe.vertrag.jahresbilanz import QUELLEN, closing_reserves, jahresergebnis, reserves_held
from pkvframe.vertrag.kalender import EIN_TAG, UNDATED, Kalender
from pkvframe.vertrag.ledger import ACCRUALS, ANPASSUNGEN, Buchung, Ledger, RowTotals
from pkvframe.vertrag.limitierung import require_known_tariffs
from pkvframe.vertrag.nachlass import nachlassrueckstellung
from pkvframe.vertrag.schedule import Entry, Schedule, Terms
from pkvframe.vertrag.stand import Stand, calendar_of
from pkvframe.vertrag.szenario import Szenario, in_year
from pkvframe.vertrag.zahlbeitrag import cap_notes, zahlbeitrag

JAHR = "jahr"
_ACCOUNTS = ("gesetzlicher_zuschlag", "nachlass", "zuschlagskonto", "ueberzinskonto", "nachlassrueckstellung")
_CASH_FLOWS = ("beitraege", "leistungen", "kosten")
_DISCOUNTED = ("ergebnis", *QUELLEN, "residuum", "ueberzins", "limitierungskosten")
_REVALUING = (*ANPASSUNGEN, "ziele", "phasenende")
_SPENT = ("zillmerung", "einmalkosten")
USES = ("ueberzins", "limitierungskosten", "kappungskosten")
# What is really paid, and what `value` will show at the year's end: alone, and with all other balances.
_BOOKS = ("zahlbeitraege", "bilanzrueckstellung", "bilanz_gesamt")
# The part of the result that has a minimum of its own (§ 22 (2) KVAV).
_PFLEGEPFLICHT = "_pflegepflicht"
_UNCLEAR = Assumption(
    "a surcharge, discount or Beihilfe that could not be read; zahlbeitraege takes it as 0."
)
_BASES = (
    "bilanzrueckstellung and bilanz_gesamt are value's bilanzrueckstellung and gesamtrueckstellung on 31 December. "
    "The other reserves, and gesamtrueckstellung here, are those of the age that the next year begins with."
)
_PREMIUMS = (
    "beitraege are the tariff premiums; zahlbeitraege is what is paid, with surcharges, rebates and caps."
)


class _Years(Ledger):
    """The sums of one scenario, by column, group and year. Each row counts with its expected number."""

    def __init__(
        self, schedule: Schedule, jahre: int, weight: Floats, code: Ints, groups: int, sieve: Sieve
    ) -> None:
        self.sums: dict[str, Floats] = defaultdict(lambda: np.zeros((groups, jahre)))
        self._schedule, self._jahre, self._code, self._groups = schedule, jahre, code, groups
        # The expected numbers at the start of the last year that was added, and of the next.
        self._jahr, self._at_start, self._lebende = -1, weight.copy(), weight.copy()
        self._spent, self._sieve = RowTotals(len(weight)), sieve

    def follow(self, driver: Driver) -> None:
        """Add all years of a driver's positions."""
        start_of, self._jahr = self._schedule.start_of, -1
        self._spent.euros.clear()
        for jahr in range(self._jahre):
            staende = driver.run(start_of(jahr), stop=False)
            self._jahr, self._at_start, self._lebende = jahr, self._lebende, self._at_start
            driver.staende = each(staende, self._year, self._sieve)
            self._spent.euros.clear()
            each(driver.run(start_of(jahr + 1) - EIN_TAG, stop=False), self._books, self._sieve)

    def book(self, buchung: Buchung) -> None:
        [stand] = buchung.nachher
        if stand.buchungen.keys() & _SPENT:
            self._spent.book(buchung)
        uses = {name: betrag for name, betrag in stand.buchungen.items() if name in USES}
        if uses and (jahr := self._schedule.jahr(buchung.tag)) < self._jahre:
            lebende = self._lebende if jahr > self._jahr else self._at_start
            self._add(stand, jahr, lebende.take(stand.zeilen) * stand.menge, uses)
        if buchung.ursache in _REVALUING and self._schedule.jahr(buchung.tag) == self._jahr:
            self._sieve.each(buchung.vorher, partial(self._revalued, -1.0))
            self._sieve.each(buchung.nachher, partial(self._revalued, 1.0))
        if buchung.ursache not in ACCRUALS and self._schedule.jahr(buchung.tag) == self._jahr:
            self._sieve.each(buchung.vorher, partial(self._months_left, -1.0))
            self._sieve.each(buchung.nachher, partial(self._months_left, 1.0))

    def _months_left(self, sign: float, stand: Stand) -> list[None]:
        """Let the amounts payable follow a change within the year."""
        kalender = calendar_of(stand)
        if not stand.beendet:
            self._payable(stand, sign * (12 * (kalender.tag.year + 1) - kalender.monat))
        return []

    def _payable(self, stand: Stand, months: Any) -> None:
        trend = self._schedule.szenario.hoechstbeitragstrend
        betrag = months * zahlbeitrag(stand, trend, self._schedule.ab)
        self._add(stand, self._jahr, self._at_start.take(stand.zeilen), {"zahlbeitraege": betrag})
        self._sieve.notes.update(Caveat(f"In zahlbeitraege: {text}") for text in cap_notes(stand, trend))

    def _revalued(self, sign: float, stand: Stand) -> list[None]:
        """Let the closing reserves follow a change within the year. They are held from the birthday on."""
        at_start = calendar_of(stand).alter_am(tagnummer(self._schedule.start_of(self._jahr)))
        parts = split(stand, stand.alter > at_start)
        found = [(part, reserves_held(part) if older else closing_reserves(part)) for older, part in parts]
        for part, reserves in found:
            self._add(part, self._jahr, sign * self._lebende.take(part.zeilen) * part.menge, reserves)
        return []

    def _year(self, stand: Stand) -> list[Stand]:
        jahr, euros = self._jahr, self._spent.euros
        spent = sum(euros[name].take(stand.zeilen) / stand.menge for name in _SPENT if name in euros)
        amounts, stays = jahresergebnis(stand, self._schedule, jahr, spent)
        amounts["gesetzlicher_zuschlag"] = 12 * gesetzlicher_zuschlag(stand)
        amounts["ueberzins"] = sum(ueberzins(stand, in_year(self._schedule.szenario.kapitalrendite, jahr)))
        if anywhere(stand.konten.nachlass) and stand.phase.versichert:
            amounts["nachlass"] = 12 * np.minimum(stand.konten.nachlass, stand.tarifbeitrag)
        if stand.tarif.recht.schutz == "pflegepflicht":
            amounts[_PFLEGEPFLICHT] = amounts["ergebnis"]
        self._payable(stand, 12)
        lebende = self._at_start.take(stand.zeilen)
        self._add(stand, jahr, lebende, {"bestand": 1.0})
        self._add(stand, jahr, lebende if stand.tagegeld is None else lebende * stand.tagegeld, amounts)
        self._lebende[stand.zeilen] = lebende * stays
        return [stand]

    def _books(self, stand: Stand) -> list[Stand]:
        """Add the books at the end of the year, and the reserve that the rebates then need."""
        held = balances(stand)
        amounts = {name: held[name] for name in (*KONTEN, BILANZ)} | {"bilanz_gesamt": in_all(held)}
        if anywhere(stand.konten.nachlass):
            kalender = calendar_of(stand)
            complete = kalender.jahresende(stand.alter) <= kalender.monat
            older = aged(stand, np.minimum(stand.alter + complete, stand.tarif.endalter))
            amounts["nachlassrueckstellung"] = nachlassrueckstellung(older)
        self._add(stand, self._jahr, self._lebende.take(stand.zeilen) * stand.menge, amounts)
        return [stand]

    def _add(self, stand: Stand, jahr: int, weight: Any, amounts: Mapping[str, Any]) -> None:
        code = np.ravel(self._code.take(stand.zeilen)) if self._groups > 1 else None
        for name, betrag in amounts.items():
            sums = self.sums[name]
            if not np.ndim(betrag) and not betrag:
                continue
            if code is not None:
                sums[:, jahr] += np.bincount(code, np.ravel(weight * betrag), self._groups)
            elif np.ndim(betrag):
                sums[0, jahr] += np.einsum("i,i", weight, betrag)
            else:
                sums[0, jahr] += np.sum(weight) * betrag


def _cohort(staende: Sequence[Stand], year: Ints, schedule: Schedule, jahr: int, sieve: Sieve) -> Entry:
    """Return the entry of the rows whose `year` has come, in their tariff as it is then on offer."""
    tag = schedule.start_of(jahr)
    enters = np.isin(year, (-1, jahr + 1))
    due = [part for stand in staende for part in rows_where(stand, enters[stand.zeilen])]
    rows = [part.evolve(zeilen=np.add(part.zeilen, jahr * len(year))) for part in due]

    def enter(like: Stand) -> list[Stand]:
        alter = like.eintrittsalter
        tarif = schedule.with_targets(schedule.history(like.tarif, tag)[-1].stated, tag)
        kalender = attrs.evolve(Kalender.from_ages(alter, tag), datiert=calendar_of(like).datiert)
        stand = Stand(tarif=tarif, eintrittsalter=alter, alter=alter, kalender=kalender)
        stand = stand.evolve(tagegeld=like.tagegeld, merkmale=like.merkmale, zeilen=like.zeilen)
        return [entered(part) for _, part in split(schedule.begun(stand), alter >= stand.tarif.beginnalter)]

    return Entry(tag, lambda *_: [Buchung("beginn", [], [stand]) for stand in sieve.each(rows, enter)])


@attrs.frozen(kw_only=True, eq=False)
class Forecast(Job):
    """Sums for `jahre` years in each of the `szenarien`, grouped by the columns `je`.

    With `neugeschaeft` the rows are entrants, in the year that they name or else in every year.
    """

    command: ClassVar[str] = "forecast"
    moves: ClassVar[bool] = True
    follows: ClassVar[tuple[str, ...]] = (ANZAHL,)
    needs_merkmale: ClassVar[bool] = False

    jahre: int = attrs.field(validator=validators.years)
    szenarien: Mapping[str, Szenario]
    je: tuple[str, ...] = ()

    def __attrs_post_init__(self) -> None:
        given = self.szenarien.values()
        require(bool(given) and all(isinstance(own, Szenario) for own in given), "a scenario is a Szenario")
        for szenario in given:
            require_known_tariffs(szenario.limitierung, (tarif.name for tarif in self.reader.tarifwerk))
        require(not self.reader.stichtag or self.reader.stichtag.year < 2500, "the stichtag is too late")

    def settings(self) -> dict[str, Any]:
        szenarien = {name: unstructure(own, Szenario) for name, own in self.szenarien.items()}
        return {"jahre": self.jahre, "je": self.je, "szenarien": szenarien}

    def days(self, columns: Sequence[str], saved: date | None) -> tuple[date | None, date | None]:
        if saved and not self.reader.stichtag:
            raise PkvError(f"its saved state is that of {saved}; give that stichtag")
        return super().days(columns, saved)

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        missing = [name for name in self.je if spelt_plainly(name) not in columns]
        if missing and not self.neugeschaeft:
            raise PkvError(f"no column '{missing[0]}' to group by{suggestion(missing[0], columns)}")
        caps = [szenario.limitierung for szenario in self.szenarien.values()]
        # An entrant with no person stands alone.
        own = [JAHR, PERSON] if self.neugeschaeft else person_column(columns, *caps)
        return list(dict.fromkeys([ANZAHL, *own, *MERKMALE, *map(spelt_plainly, self.je)]))

    def outputs(self, columns: Sequence[str]) -> list[str]:
        return []

    def calculate(self, work: Work) -> None:
        given, weight = work.optional, np.ones(work.frame.height)
        if ANZAHL in given.frame:
            weight = given.numbers(ANZAHL, nil=True).to_numpy()
            usable = (weight >= 0) & (weight <= LARGEST_AMOUNT)
            given.refuse(~usable, lambda _: "anzahl must be a number from 0")
        year = np.full(len(weight), -1)
        if self.neugeschaeft and JAHR in given.frame:
            year = self._years(given.numbers(JAHR).to_numpy())
            cause = "jahr is a year of the forecast from 1, or with a stichtag a calendar year"
            given.refuse(year == 0, lambda _: cause)
        work.note(_UNCLEAR, list(work.unclear))
        keys, code = self._groups(work)
        # A row that fails in a later year is in earlier sums, so those begin again without it.
        known = -1
        while known < len(work.causes):
            known, work.sums = len(work.causes), {}
            filled = np.flatnonzero(np.bincount(code[work.good()])).tolist()
            for name, szenario in self.szenarien.items():
                with ONE_AT_A_TIME:
                    sums = self._follow(work, szenario, weight, year, code, len(keys))
                for column, table in sums.items():
                    for place in filled:
                        work.sums[name, keys[place], column] = table[place].tolist()

    def _follow(
        self, work: Work, szenario: Szenario, weight: Floats, year: Ints, code: Ints, groups: int
    ) -> Mapping[str, Floats]:
        """Return a scenario's sums. Entrants have a row for each year, so that each cohort has its own numbers."""
        stichtag, height, cohorts = self.reader.stichtag, len(weight), self.jahre if self.neugeschaeft else 1
        werk = self.reader.tarifwerk if stichtag else None
        schedule = Schedule(werk, Terms(szenario.limitierung), szenario, ab=stichtag or UNDATED)
        if together := schedule.caps_persons(work.staende):
            work.refuse_incomplete_persons()
        sieve = Sieve(notes=work.notes)
        years = _Years(schedule, self.jahre, np.tile(weight, cohorts), np.tile(code, cohorts), groups, sieve)
        person = np.add.outer(height * np.arange(cohorts), work.person).ravel()
        # One tariff at a time, unless a cap joins them, so that its tables stay in the processor's cache.
        by_name: dict[str, list[Stand]] = {}
        for stand in _in_order_of_age(work):
            by_name.setdefault("" if together else stand.tarif.name, []).append(stand)
        for staende in by_name.values():
            if self.neugeschaeft:
                entries = [_cohort(staende, year, schedule, jahr, sieve) for jahr in range(self.jahre)]
                schedule, staende = attrs.evolve(schedule, entries=entries), []
            years.follow(Driver(schedule, staende, ledger=years, person=person, sieve=sieve))
        work.causes.update({row % height: cause for row, cause in sieve.causes.items()})
        return years.sums

    def _years(self, stated: Any) -> Any:
        """Return the years of entry counted from 1: −1 for every year, and 0 for what is no year."""
        first = Schedule(ab=self.reader.stichtag).first_day.year if self.reader.stichtag else np.inf
        year = np.where(stated > MAX_ALTER, stated - first + 1, stated)
        return np.where(np.isnan(stated), -1, np.where((year >= 1) & (year == np.floor(year)), year, 0))

    def _groups(self, work: Work) -> tuple[list[Any], Any]:
        frame, height = work.optional.frame, work.frame.height
        if not self.je or not height:
            return [()] if height else [], np.zeros(height, dtype=np.int64)
        names = dict.fromkeys(map(spelt_plainly, self.je))
        absent = pl.repeat("neugeschaeft", height, eager=True)
        words = pl.DataFrame({name: as_texts(frame.get_column(name, default=absent)) for name in names})
        words = words.select(pl.all().str.strip_chars().fill_null(""))
        if "tarif" in words:
            # A row may name a tariff by its file.
            proper = {group.tarif: stand.tarif.name for group, stand in work.read}
            words = words.with_columns(pl.col("tarif").replace(proper))
        keys = words.unique(maintain_order=True).with_row_index("\0code")
        code = words.join(keys, on=list(names), how="left", maintain_order="left")["\0code"]
        return keys.drop("\0code").rows(), code.to_numpy().astype(np.int64)

    def summary(self, sums: Sums, outputs: Sequence[str], columns: Sequence[str]) -> Tabelle:
        installed = registry().named("pkvframe_varianten").values()
        paid = [variante.zahlungsspalte for variante in installed if issubclass(variante, Zusatzleistung)]
        first = ["bestand", *_CASH_FLOWS, *paid, "alterungsrueckstellung", "ergebnis", *QUELLEN]
        further = sorted({key[2] for key in sums} - {*first, *_ACCOUNTS, *USES, *_BOOKS, _PFLEGEPFLICHT})
        groups = sorted({key[1] for key in sums}, key=_natural) or [("",) * len(self.je)]
        blocks = [(name, group) for name in self.szenarien for group in groups]

        def column(name: str) -> Any:
            return np.ravel([sums.get((*block, name), [0.0] * self.jahre) for block in blocks]) + 0.0

        table: dict[str, Any] = {}
        if len(self.szenarien) > 1:
            table["szenario"] = np.repeat([name for name, _ in blocks], self.jahre)
        taken = (JAHR, "szenario", *first, *further, *_ACCOUNTS, *USES)
        for place, name in enumerate(dict.fromkeys(map(spelt_plainly, self.je))):
            own = f"gruppe_{name}" if name in taken else name
            table[own] = np.repeat([group[place] for _, group in blocks], self.jahre)
        table[JAHR] = np.tile(np.arange(1, self.jahre + 1), len(blocks))
        table |= {name: column(name) for name in first}
        table["residuum"] = table["ergebnis"] - sum(table[name] for name in QUELLEN)
        table |= {name: column(name) for name in (*further, *_ACCOUNTS)}
        held = [table[name] for name in table if name.endswith(("rueckstellung", "konto"))]
        table["gesamtrueckstellung"] = sum(values for values in held if values.dtype.kind == "f")
        table |= {name: column(name) for name in USES}
        shape, care = (len(self.szenarien), len(groups), self.jahre), column(_PFLEGEPFLICHT)
        health = _shares_of_minimum(table["ergebnis"] - care, table["ueberzins"], shape)
        table["mindestzufuehrung"] = health + _shares_of_minimum(care, 0 * care, shape)
        added, notes = {name: column(name) for name in _BOOKS}, self._notes()
        if self.reader.stichtag:
            added["kalenderjahr"] = table[JAHR] + Schedule(ab=self.reader.stichtag).first_day.year - 1
        notes += [
            f"The column {name} is your own; rename it to get pkvframe's." for name in added if name in table
        ]
        return Tabelle(table | {name: own for name, own in added.items() if name not in table}, notes=notes)

    def _notes(self) -> list[str]:
        dates = "Reserves and accounts are those at the end of the year; bestand is the number at its start."
        notes = [dates, _BASES, _PREMIUMS]
        if self.reader.stichtag is None:
            return notes
        first = Schedule(ab=self.reader.stichtag).first_day
        if (first.month, first.day) == (1, 1):
            return [*notes, f"Year 1 is {first.year}."]
        return [*notes, f"Year 1 is {first.year}, taken whole at the stichtag's ages and premiums."]


def _shares_of_minimum(ergebnis: Floats, gutschrift: Floats, shape: tuple[int, int, int]) -> Floats:
    """Return the whole company's minimum for the RfB, shared among the groups in proportion to their own.

    The amounts run by scenario, group and year, as `shape` says.
    """
    ergebnis, gutschrift = ergebnis.reshape(shape), gutschrift.reshape(shape)
    company = (amount.sum(axis=1, keepdims=True) for amount in (ergebnis, gutschrift))
    whole, own = (mindestzufuehrung(np.clip(e, 0, 1e12), g) for e, g in (company, (ergebnis, gutschrift)))
    return np.ravel(whole * (own / np.maximum(np.sum(own, axis=1, keepdims=True), 1e-300)))


def _natural(key: tuple[str, ...]) -> list[tuple[int, str]]:
    return [(len(word) * word.isdecimal(), word) for word in key]


def _in_order_of_age(work: Work) -> list[Stand]:
    """Return the good rows so that they read a tariff's tables in order. A forecast needs no fictitious contract."""
    good, staende = work.good(), []
    for stand in work.staende:
        for part in rows_where(stand.evolve(fiktiv=None), good[stand.zeilen]):
            ages = np.asarray(256 * part.alter + part.eintrittsalter, np.uint16)
            staende.append(take(part, np.argsort(ages, kind="stable")) if ages.ndim else part)
    return staende


def sensitivities(prognose: Tabelle, zins: float | Sequence[float] | PathLike) -> Tabelle:
    """Return for each scenario of a forecast the present value of the result, of its sources and of its uses.

    `zins` is a rate, or the spot rates for the ends of years 1, 2, ..., of which the last holds for good, or a
    file of them.
    """
    curve = np.atleast_1d(amounts(read_curve(zins) if isinstance(zins, str | os.PathLike) else zins, "zins"))
    if not curve.size or any(map(validators.interest.problem, curve.ravel().tolist())):
        raise PkvError("zins is a rate such as 0.025, or a list of them")
    discount = power(1 + curve.take(prognose[JAHR] - 1, mode="clip"), -prognose[JAHR])
    names = prognose["szenario"] if "szenario" in prognose else np.full(len(prognose), "")
    rows: list[dict[str, Any]] = []
    for name in dict.fromkeys(names.tolist()):
        values = {column: math.fsum(prognose[column] * discount * (names == name)) for column in _DISCOUNTED}
        barwert = values.pop("ergebnis")
        unterschied = barwert - rows[0]["barwert"] if rows else 0.0
        rows.append({"szenario": name, "barwert": barwert, "unterschied": unterschied, **values})
    rate = f"{100 * curve[0]:g} %" if curve.size == 1 else "the rates given"
    note = f"Present values at {rate}, with each year's amounts at its end. unterschied is to the first scenario."
    gaps = [text for text in prognose.notes if isinstance(text, Incomplete)]
    return with_remarks(
        Tabelle.from_rows(rows, notes=[note]), gaps, int(np.max(prognose.get(UNVOLLSTAENDIG, 0)))
    )
