"""The steps that take claims from a related tariff."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import ClassVar

import attrs

from pkvframe.errors import PkvError, require
from pkvframe.files.age_tables import open_table, table_of
from pkvframe.files.records import Records
from pkvframe.files.sheets import read_sheets
from pkvframe.grundlagen.alterstafel import Quelle, as_alterstafel
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung import verwandte
from pkvframe.herleitung.beobachtung import quotient
from pkvframe.herleitung.schritt import (
    Ergebnis,
    Schritt,
    non_negative,
    option,
    required,
)


@attrs.frozen(kw_only=True)
class SelbstbehaltProzent(Schritt):
    name: ClassVar[str] = "selbstbehalt-prozent"
    summary: ClassVar[str] = "the Grundkopfschaden under another deductible in per cent"

    grundkopfschaden: float = option("at the present deductible", "EUR", 1.0)
    von: float = option("the present deductible", "RATE", 0.0)
    auf: float = required("the new one", "RATE")
    shp: float = option("the Schadenhäufigkeitsparameter", "F", 1.0)

    def run(self) -> Ergebnis:
        faktor = verwandte.with_selbstbehalt(1.0, von=self.von, auf=self.auf, shp=self.shp)
        columns = {
            "von": self.von,
            "auf": self.auf,
            "shp": self.shp,
            "faktor": faktor,
            "grundkopfschaden": faktor * self.grundkopfschaden,
        }
        return Ergebnis(
            Tabelle(columns, places={"faktor": 4}, notes=["faktor = SHP · (1 − auf) / (1 − von)."]), []
        )


@attrs.frozen(kw_only=True)
class Krankentage(Schritt):
    name: ClassVar[str] = "krankentage"
    summary: ClassVar[str] = "days of benefit by waiting period, from each illness"
    columns: ClassVar[tuple[str, ...]] = ("dauer",)
    optional: ClassVar[str] = "tagegeld"

    bestand: float = required("the insured, or with the column tagegeld their insured euros")
    karenz: tuple[int, ...] = required("waiting periods in days", "DAYS")
    tage: float | None = option("convert these days of benefit, known for the first waiting period", "T")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        require(len(self.karenz) > 0, "karenz needs at least one waiting period")
        cases, amounts = non_negative(records, "dauer"), non_negative(records, "tagegeld", 1.0)
        whole, *days = (
            verwandte.krankentage(cases, self.bestand, karenz=own, tagegeld=amounts)
            for own in (0, *self.karenz)
        )
        factors = quotient(days, whole, "the sum of dauer")
        columns = {"karenz": self.karenz, "krankentage": days, "vf": factors}
        if self.tage is not None:
            columns["umgerechnet"] = verwandte.with_karenz(self.tage, vf_von=factors[0], vf_auf=factors)
        note = (
            "krankentage = Σ max(0, dauer − karenz) / bestand, and vf is that over its value without a "
            "waiting period."
        )
        return Tabelle(columns, places=dict.fromkeys(columns, 4), notes=[note])


@attrs.frozen(kw_only=True)
class Unisex(Schritt):
    name: ClassVar[str] = "unisex"
    summary: ClassVar[str] = "the mix of men's and women's values"
    columns: ClassVar[tuple[str, ...]] = ("alter", "maenner", "frauen", "frauenanteil")
    optional: ClassVar[str] = "schwangerschaft, the costs per woman that frauen leaves out"

    maenner: str | int = option("their column, such as qx", "C", "maenner")
    frauen: str | int = option("their column, such as qy", "C", "frauen")
    frauenanteil: float | None = option("for all ages, instead of the column", "RATE")
    altersspalte: str | int | None = option("the column of ages; by default alter, or else the first", "C")
    faktor: float | None = option("multiply men's and women's values", "F")

    def records(self, datei: Path) -> Records:
        return self._table(self.maenner)

    def _table(self, spalte: str | int) -> Records:
        assert self.datei
        sheets = read_sheets(self.datei)
        if self.altersspalte is None:
            with suppress(PkvError):
                return open_table(sheets, spalte, "alter", **self.reading)
        return open_table(sheets, spalte, self.altersspalte, **self.reading)

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        men, women = (
            table_of(self._table(name), name, None, self.faktor) for name in (self.maenner, self.frauen)
        )
        stated = self.frauenanteil
        share = table_of(records, "frauenanteil", None, None) if stated is None else as_alterstafel(stated)
        mixed = verwandte.unisex(men, women, share)
        werte, ages = mixed.werte, (mixed.ab_alter, mixed.bis_alter)
        if records.has("schwangerschaft"):
            per_woman, women_share = (
                table_of(records, "schwangerschaft", None, self.faktor).between(*ages),
                share.between(*ages),
            )
            werte = werte + verwandte.schwangerschaftsumlage(
                per_woman * women_share, maenner=1 - women_share, frauen=women_share
            )
        return Tabelle({"alter": mixed.alter, "unisex": werte}, places={"unisex": 6})
