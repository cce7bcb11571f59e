"""The forecast as a job: which rows and groups it follows, and its table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, ClassVar

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.aufgaben import Arbeit, Aufgabe, Summen
from pkvframe.bestand.hochrechnung import USES, Hochrechnung, first_day
from pkvframe.bestand.zeilen import LARGEST_AMOUNT
from pkvframe.errors import PkvError, require
from pkvframe.files.cells import spelt_plainly
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.limits import MAX_ALTER
from pkvframe.registry import registry
from pkvframe.tarif.variante import Zusatzleistung
from pkvframe.vertrag.baum import take
from pkvframe.vertrag.ergebnis import QUELLEN
from pkvframe.vertrag.konten import mindestzufuehrung
from pkvframe.vertrag.limitierung import require_known_tariffs
from pkvframe.vertrag.stand import Stand, calendar_of
from pkvframe.vertrag.szenario import Szenario

ANZAHL, JAHR = "anzahl", "jahr"
_ACCOUNTS = ("gesetzlicher_zuschlag", "nachlass", "zuschlagskonto", "ueberzinskonto", "nachlassrueckstellung")


@attrs.frozen(kw_only=True, eq=False)
class Prognose(Aufgabe):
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
            require_known_tariffs(szenario.limitierung, (tarif.name for tarif in self.leser.tarifwerk))
            if szenario.limitierung and szenario.limitierung.person:
                raise PkvError(
                    "limitierung.person is for adjust and advance; a forecast follows each row alone"
                )
        require(not self.leser.stichtag or self.leser.stichtag.year < 2500, "the stichtag is too late")

    def days(self, columns: Sequence[str], saved: date | None) -> tuple[date | None, date | None]:
        if saved and not self.leser.stichtag:
            raise PkvError(f"its saved state is that of {saved}; give that stichtag")
        return super().days(columns, saved)

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        missing = [name for name in self.je if spelt_plainly(name) not in columns]
        if missing and not self.neugeschaeft:
            raise PkvError(f"no column '{missing[0]}' to group by")
        return list(dict.fromkeys([ANZAHL, *[JAHR] * self.neugeschaeft, *map(spelt_plainly, self.je)]))

    def spalten(self, columns: Sequence[str]) -> list[str]:
        return []

    def calculate(self, arbeit: Arbeit, spalten: Sequence[str]) -> None:
        given, weight = arbeit.optional, np.ones(arbeit.frame.height)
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
        for stand in arbeit.staende:
            # In order of age, the rows read the tariff's tables in order too.
            rows = (
                np.flatnonzero(arbeit.good()[stand.zeilen])
                if arbeit.causes
                else np.arange(np.size(stand.alter))
            )
            order = rows[
                np.argsort(
                    np.asarray(256 * stand.alter + stand.eintrittsalter, np.uint16)[rows], kind="stable"
                )
            ]
            own = stand.evolve(kalender=calendar_of(stand), fiktiv=None)
            by_name.setdefault(stand.tarif.name, []).extend([take(own, order)] * bool(order.size))
        # A row that fails in a later year is in earlier sums, so those begin again without it.
        known = len(arbeit.causes)
        for name, szenario in self.szenarien.items():
            verlauf = Hochrechnung(
                self.leser, self.jahre, self.neugeschaeft, arbeit, szenario, code, len(keys), weight.copy()
            )
            for staende in filter(None, by_name.values()):
                verlauf.follow(staende, year)
            for column, table in verlauf.sums.items():
                arbeit.summen |= {
                    (name, key, column): row for key, row in zip(keys, table.tolist(), strict=True)
                }
        if len(arbeit.causes) > known:
            arbeit.summen.clear()
            self.calculate(arbeit, spalten)

    def _years(self, stated: Any) -> Any:
        """Return the years of entry counted from 1: −1 for every year, and 0 for what is no year."""
        first = first_day(self.leser.stichtag).year if self.leser.stichtag else np.inf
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

    def summary(self, summen: Summen, spalten: Sequence[str], columns: Sequence[str]) -> Tabelle:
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
        tag, werk = self.leser.stichtag, self.leser.tarifwerk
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
