"""The forecast as a job: which rows and groups it follows, and its table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, ClassVar

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.columns import LARGEST_AMOUNT, Reader
from pkvframe.bestand.job import Job, Sums, Work
from pkvframe.errors import PkvError, require
from pkvframe.files.cells import spelt_plainly
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.numeric import anywhere
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.limits import MAX_ALTER
from pkvframe.registry import registry
from pkvframe.tarif.tarif import Tarif, with_share
from pkvframe.tarif.tarifwerk import versions
from pkvframe.tarif.variante import Zusatzleistung
from pkvframe.vertrag.alterskonten import gesetzlicher_zuschlag, mindestzufuehrung, ueberzins
from pkvframe.vertrag.arrays import join, split, take
from pkvframe.vertrag.deckung import Konten, aged
from pkvframe.vertrag.driver import as_adult, cleared, to_evening
from pkvframe.vertrag.jahresbilanz import QUELLEN, erfahrung, jahresergebnis
from pkvframe.vertrag.kalender import EIN_TAG, Kalender, years_later
from pkvframe.vertrag.limitierung import require_known_tariffs
from pkvframe.vertrag.nachlass import nachlassrueckstellung
from pkvframe.vertrag.schedule import Umfeld
from pkvframe.vertrag.stand import Stand, calendar_of
from pkvframe.vertrag.szenario import Szenario, in_year

USES = ("ueberzins", "limitierungskosten", "kappungskosten")


def first_day(tag: date) -> date:
    """Return the first day of the forecast. After a year's last day, that is the next."""
    return tag + EIN_TAG if (tag.month, tag.day) == (12, 31) else tag


@attrs.define(eq=False)
class Hochrechnung:
    """A batch on its way through one scenario. `lebende` is each row's expected number."""

    reader: Reader
    jahre: int
    neugeschaeft: bool
    work: Work
    szenario: Szenario
    code: Any
    groups: int
    lebende: Any
    sums: dict[str, Any] = attrs.field(factory=dict)
    _first: dict[tuple[str, str | None], Tarif] = attrs.field(factory=dict)

    def follow(self, staende: list[Stand], year: Any) -> None:
        """Add the years of the positions of one tariff."""
        tag, werk = calendar_of(staende[0]).tag, self.reader.tarifwerk
        dated = self.reader.stichtag is not None
        umfeld = Umfeld(
            tarife=werk if dated else None,
            szenario=self.szenario,
            limitierung=self.szenario.limitierung,
            ab=tag,
        )
        self._first |= {
            (stand.tarif.name, stand.tarif.geschlecht): stand.tarif for stand in staende if not stand.quote
        }
        if not self.neugeschaeft:
            self._run(self._moved(join(staende), first_day(tag), umfeld), 0, umfeld)
            return
        weight = self.lebende.copy()
        # A contract that begins anew each year finds the version that entrants then get.
        pilots = [(stand, _entering(stand, stand.tarif.beginnalter, stand, tag)) for stand in staende]
        for jahr in range(self.jahre):
            day = years_later(first_day(tag), jahr)
            pilots = [(stand, to_evening([pilot], day, umfeld)[0]) for stand, pilot in pilots]
            cohort = [
                _entering(pilot, part.eintrittsalter, part, day)
                for stand, pilot in pilots
                if (part := take(stand, np.isin(year[stand.zeilen], (-1, jahr + 1)))).alter.size  # type: ignore[union-attr]
            ]
            self.lebende = weight.copy()
            self._run(self.work.sift(cohort, _with_varianten), jahr, umfeld)
            pilots = [
                (stand, _entering(pilot, pilot.tarif.beginnalter, stand, day)) for stand, pilot in pilots
            ]

    def _at_start(self, tarif: Tarif, *, own_share: bool) -> Tarif:
        """Return the version of a tariff that the scenario's levels refer to."""
        if (key := (tarif.name, tarif.geschlecht)) not in self._first:
            tag = self.reader.stichtag or date.max
            valid = [t for t in versions(self.reader.tarifwerk, tarif) if (t.gueltig_ab or date.min) <= tag]
            self._first[key] = valid[-1] if valid else tarif
        return with_share(self._first[key], tarif.leistungssatz) if own_share else self._first[key]

    def _moved(self, staende: Sequence[Stand], tag: date, umfeld: Umfeld) -> list[Stand]:
        moved = self.work.sift(staende, lambda stand: to_evening([stand], tag, umfeld))
        return [stand for stand in moved if not stand.beendet]

    def _run(self, staende: list[Stand], first: int, umfeld: Umfeld) -> None:
        for jahr in range(first, self.jahre):
            if not staende:
                return
            following = years_later(calendar_of(staende[0]).tag, 1)
            staende = self.work.sift(staende, lambda stand: [self._year(stand, jahr)])  # noqa: B023
            staende = self._moved(staende, following - EIN_TAG, umfeld)
            for stand in staende:
                self._accounts(stand, jahr)
            if jahr + 1 < self.jahre:
                staende = join(self._moved(staende, following, umfeld))
                # Entrants' cohorts come back to the same versions.
                if not self.neugeschaeft:
                    umfeld.forget()

    def _year(self, stand: Stand, jahr: int) -> Stand:
        szenario, rendite = self.szenario, in_year(self.szenario.kapitalrendite, jahr)
        traeger, deckend = stand.phase.traeger(stand).tarif, stand.phase.deckender_tarif(stand)
        wahr = erfahrung(traeger, self._at_start(traeger, own_share=bool(stand.quote)), szenario, jahr)
        covering = (
            wahr
            if deckend is traeger
            else erfahrung(deckend, self._at_start(deckend, own_share=False), szenario, jahr)
        )
        amounts, stays = jahresergebnis(
            stand, wahr, covering.schaden, in_year(szenario.kostenniveau, jahr), rendite
        )
        amounts |= {
            "gesetzlicher_zuschlag": 12 * gesetzlicher_zuschlag(stand),
            "nachlass": 12 * np.minimum(stand.konten.nachlass, stand.tarifbeitrag) * stand.phase.versichert
            if anywhere(stand.konten.nachlass)
            else 0.0,
            "ueberzins": sum(ueberzins(stand, rendite)),
            **{name: stand.buchungen.get(name, 0.0) for name in USES[1:]},
        }
        lebende = self.lebende.take(stand.zeilen)
        self._add(stand, jahr, lebende, {"bestand": 1.0})
        self._add(stand, jahr, lebende if stand.tagegeld is None else lebende * stand.tagegeld, amounts)
        self.lebende[stand.zeilen] = lebende * stays
        return cleared(stand)

    def _accounts(self, stand: Stand, jahr: int) -> None:
        """Add the accounts at the end of the year, and the reserve that the rebates then need."""
        amounts = dict(zip(Konten._fields[:2], stand.konten, strict=False))
        if anywhere(stand.konten.nachlass):
            kalender = calendar_of(stand)
            complete = (kalender.jahresende(stand.alter) <= kalender.monat) & (
                stand.alter < stand.tarif.endalter
            )
            amounts["nachlassrueckstellung"] = nachlassrueckstellung(aged(stand, stand.alter + complete))
        self._add(stand, jahr, self.lebende.take(stand.zeilen) * stand.menge, amounts)

    def _add(self, stand: Stand, jahr: int, weight: Any, amounts: Mapping[str, Any]) -> None:
        code = self.code.take(stand.zeilen) if self.groups > 1 else 0
        for name, betrag in amounts.items():
            if name not in self.sums:
                self.sums[name] = np.zeros((self.groups, self.jahre))
            if not np.ndim(betrag) and not betrag:
                continue
            if self.groups > 1:
                self.sums[name][:, jahr] += np.bincount(
                    np.ravel(code), np.ravel(weight * betrag), self.groups
                )
            else:
                self.sums[name][0, jahr] += (
                    np.einsum("i,i", weight, betrag) if np.ndim(betrag) else np.sum(weight) * betrag
                )


def _entering(like: Stand, alter: Any, rows: Stand, tag: date) -> Stand:
    """Return entrants of these ages on a day, in the version of a tariff that another contract has reached."""
    kalender = attrs.evolve(Kalender.from_ages(alter, tag), datiert=calendar_of(like).datiert)
    own: dict[str, Any] = {"tagegeld": rows.tagegeld, "zeilen": rows.zeilen} if np.ndim(alter) else {}
    return Stand(
        tarif=like.tarif, niveau=like.niveau, eintrittsalter=alter, alter=alter, kalender=kalender, **own
    ).as_new_business()


def _with_varianten(stand: Stand) -> list[Stand]:
    return [
        as_adult(part) if adult else part
        for adult, part in split(stand, stand.alter >= stand.tarif.beginnalter)
    ]


ANZAHL, JAHR = "anzahl", "jahr"
_ACCOUNTS = ("gesetzlicher_zuschlag", "nachlass", "zuschlagskonto", "ueberzinskonto", "nachlassrueckstellung")


@attrs.frozen(kw_only=True, eq=False)
class Forecast(Job):
    """Sums for `jahre` years in each of the `szenarien`, grouped by the columns `je`.

    With `neugeschaeft` the rows are entrants, in the year that they name or else in every year.
    """

    moves: ClassVar[bool] = True
    joins_persons: ClassVar[bool] = False

    jahre: int = attrs.field(validator=validators.years)
    szenarien: Mapping[str, Szenario]
    je: tuple[str, ...] = ()
    neugeschaeft: bool = False

    def __attrs_post_init__(self) -> None:
        for szenario in self.szenarien.values():
            require_known_tariffs(szenario.limitierung, (tarif.name for tarif in self.reader.tarifwerk))
            if szenario.limitierung and szenario.limitierung.person:
                raise PkvError(
                    "limitierung.person is for adjust and advance; a forecast follows each row alone"
                )
        require(not self.reader.stichtag or self.reader.stichtag.year < 2500, "the stichtag is too late")

    def days(self, columns: Sequence[str], saved: date | None) -> tuple[date | None, date | None]:
        if saved and not self.reader.stichtag:
            raise PkvError(f"its saved state is that of {saved}; give that stichtag")
        return super().days(columns, saved)

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        missing = [name for name in self.je if spelt_plainly(name) not in columns]
        if missing and not self.neugeschaeft:
            raise PkvError(f"no column '{missing[0]}' to group by")
        return list(dict.fromkeys([ANZAHL, *[JAHR] * self.neugeschaeft, *map(spelt_plainly, self.je)]))

    def spalten(self, columns: Sequence[str]) -> list[str]:
        return []

    def calculate(self, work: Work, spalten: Sequence[str]) -> None:
        given, weight = work.optional, np.ones(work.frame.height)
        if ANZAHL in given.frame:
            weight = given.numbers(ANZAHL).to_numpy()
            given.refuse(
                ~((weight >= 0) & (weight <= LARGEST_AMOUNT)), lambda _: "anzahl must be a number from 0"
            )
        year = np.full(len(weight), -1)
        if self.neugeschaeft and JAHR in given.frame:
            year = self._years(given.numbers(JAHR).to_numpy())
            given.refuse(
                year == 0,
                lambda _: "jahr is a year of the forecast from 1, or with a stichtag a calendar year",
            )
        keys, code = self._groups(given.frame, len(weight))
        by_name: dict[str, list[Stand]] = {}
        for stand in work.staende:
            # In order of age, the rows read the tariff's tables in order too.
            rows = (
                np.flatnonzero(work.good()[stand.zeilen]) if work.causes else np.arange(np.size(stand.alter))
            )
            order = rows[
                np.argsort(
                    np.asarray(256 * stand.alter + stand.eintrittsalter, np.uint16)[rows], kind="stable"
                )
            ]
            own = stand.evolve(kalender=calendar_of(stand), fiktiv=None)
            by_name.setdefault(stand.tarif.name, []).extend([take(own, order)] * bool(order.size))
        # A row that fails in a later year is in earlier sums, so those begin again without it.
        known = len(work.causes)
        for name, szenario in self.szenarien.items():
            verlauf = Hochrechnung(
                self.reader, self.jahre, self.neugeschaeft, work, szenario, code, len(keys), weight.copy()
            )
            for staende in filter(None, by_name.values()):
                verlauf.follow(staende, year)
            for column, table in verlauf.sums.items():
                work.summen |= {
                    (name, key, column): row for key, row in zip(keys, table.tolist(), strict=True)
                }
        if len(work.causes) > known:
            work.summen.clear()
            self.calculate(work, spalten)

    def _years(self, stated: Any) -> Any:
        """Return the years of entry counted from 1: −1 for every year, and 0 for what is no year."""
        first = first_day(self.reader.stichtag).year if self.reader.stichtag else np.inf
        year = np.where(stated > MAX_ALTER, stated - first + 1, stated)
        return np.where(np.isnan(stated), -1, np.where((year >= 1) & (year == np.floor(year)), year, 0))

    def _groups(self, frame: pl.DataFrame, height: int) -> tuple[list[Any], Any]:
        if not self.je or not height:
            return [()] * bool(height), np.zeros(height, dtype=np.int64)
        names = dict.fromkeys(map(spelt_plainly, self.je))
        absent = pl.repeat("neugeschaeft", height, eager=True)
        words = pl.DataFrame({name: frame.get_column(name, default=absent).cast(pl.String) for name in names})
        words = words.select(pl.all().str.strip_chars().fill_null(""))
        keys = words.unique(maintain_order=True).with_row_index("\0code")
        code = words.join(keys, on=list(names), how="left", maintain_order="left")["\0code"]
        return keys.drop("\0code").rows(), code.to_numpy().astype(np.int64)

    def summary(self, summen: Sums, spalten: Sequence[str], columns: Sequence[str]) -> Tabelle:
        installed = registry().named("pkvframe_varianten").values()
        paid = [variante.zahlungsspalte for variante in installed if issubclass(variante, Zusatzleistung)]
        first = [
            "bestand",
            "beitraege",
            "leistungen",
            "kosten",
            *paid,
            "alterungsrueckstellung",
            "ergebnis",
            *QUELLEN,
        ]
        further = sorted({key[2] for key in summen} - {*first, *_ACCOUNTS, *USES})
        groups = sorted({key[1] for key in summen}, key=_natural) or [("",) * len(self.je)]
        blocks = [(name, group) for name in self.szenarien for group in groups]

        def column(name: str) -> Any:
            return np.ravel([summen.get((*block, name), [0.0] * self.jahre) for block in blocks]) + 0.0

        table: dict[str, Any] = (
            {"szenario": np.repeat([name for name, _ in blocks], self.jahre)}
            if len(self.szenarien) > 1
            else {}
        )
        for place, name in enumerate(dict.fromkeys(map(spelt_plainly, self.je))):
            own = (
                f"gruppe_{name}" if name in (JAHR, "szenario", *first, *further, *_ACCOUNTS, *USES) else name
            )
            table[own] = np.repeat([group[place] for _, group in blocks], self.jahre)
        table[JAHR] = np.tile(np.arange(1, self.jahre + 1), len(blocks))
        table |= {name: column(name) for name in first}
        table["residuum"] = table["ergebnis"] - sum(table[name] for name in QUELLEN)
        table |= {name: column(name) for name in (*further, *_ACCOUNTS)}
        table["gesamtrueckstellung"] = sum(
            c
            for name, c in table.items()
            if name.endswith(("rueckstellung", "konto")) and c.dtype.kind == "f"
        )
        table |= {name: column(name) for name in USES}
        table["mindestzufuehrung"] = mindestzufuehrung(
            np.clip(table["ergebnis"], 0, 1e12), table["ueberzins"]
        )
        return Tabelle(table, notes=self._notes())

    def _notes(self) -> list[str]:
        tag, werk = self.reader.stichtag, self.reader.tarifwerk
        notes = [
            "Reserves and accounts are those at the end of the year; bestand is the number at its start."
        ]
        if tag is not None:
            whole = ", taken whole" * ((first_day(tag).month, first_day(tag).day) != (1, 1))
            notes.append(f"Year 1 is {first_day(tag).year}{whole}.")
            stated = any(
                attrs.evolve(s, kapitalrendite=None, limitierung=None) != Szenario()
                for s in self.szenarien.values()
            )
            if stated and any((tarif.gueltig_ab or tag) > tag for tarif in werk):
                notes.append(
                    f"Levels and trend refer to the versions of {tag}. A base that a scenario leaves "
                    "alone follows the later versions."
                )
        return notes


def _natural(key: tuple[str, ...]) -> list[tuple[int, str]]:
    return [(len(word) * word.isdecimal(), word) for word in key]
