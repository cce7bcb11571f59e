"""The steps for claims."""

from __future__ import annotations

from pathlib import Path
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from pkvframe.errors import PkvError, require
from pkvframe.files.age_tables import read_alterstafel
from pkvframe.files.load import load_tarif
from pkvframe.files.records import Records
from pkvframe.grundlagen.alterstafel import Alterstafel, Quelle
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung import kopfschaeden
from pkvframe.herleitung.beobachtung import raw_rates
from pkvframe.herleitung.schritt import (
    Einzelalter,
    Geglaettet,
    Schritt,
    non_negative,
    option,
    required,
)


def observed_claims(records: Records) -> tuple[dict[str, Any], Einzelalter]:
    """Return the columns jahr, alter, bestand and schaden, less any risk surcharges, by single ages."""
    jahr, bestand = records.years("jahr"), non_negative(records, "bestand")
    schaden = records.numbers("schaden") - non_negative(records, "risikozuschlag", 0.0)
    bereich = np.array(records.texts("bereich")) if records.has("bereich") else None
    ages = Einzelalter.of(records, jahr, *([] if bereich is None else [bereich]))
    columns = {
        "jahr": jahr[ages.row],
        "alter": ages.alter,
        "bestand": ages.spread(bestand),
        "schaden": ages.spread(schaden),
    }
    return columns | ({} if bereich is None else {"bereich": bereich[ages.row]}), ages


def claims_of_all_areas(records: Records, anteil_bekannt: float) -> dict[str, Any]:
    """Return the same with large and open claims, and each insured counted once, however many areas there are."""
    columns, ages = observed_claims(records)
    columns["schaden"] += ages.spread(non_negative(records, "grossschaden", 0.0))
    last = columns["jahr"] == columns["jahr"].max()
    columns["schaden"][last] = kopfschaeden.endschaden(columns["schaden"][last], anteil_bekannt)
    if columns.pop("bereich", None) is not None:
        _, cell, areas = np.unique(
            [columns["jahr"], columns["alter"]], axis=1, return_inverse=True, return_counts=True
        )
        columns["bestand"] /= areas[cell.ravel()]
    return columns


@attrs.frozen(kw_only=True)
class Kopfschaeden(Geglaettet):
    name: ClassVar[str] = "kopfschaeden"
    summary: ClassVar[str] = "raw, graduated and calculated Kopfschäden"
    columns: ClassVar[tuple[str, ...]] = ("alter", "jahr", "bestand", "schaden")
    optional: ClassVar[str] = "bereich, risikozuschlag, grossschaden"

    sicherheit: float = option("raise by this", "RATE", 0.0)
    trendjahre: int = option("years of the trend; 0 for none", default=3)
    anteil_bekannt: float = option("of the last year's claims", "RATE", 1.0)
    normierungsalter: int | None = option("add the column profil", "AGE")
    profil: Path | None = option(
        "borrow the profile of this table or tariff, and derive only its level", "FILE"
    )
    profilspalte: str | int | None = option("the table's column", "C")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        columns, ages = observed_claims(records)
        records.require(
            (records.numbers("bestand") > 0) | (records.numbers("schaden") == 0), "schaden", "has no bestand"
        )
        large = ages.spread(non_negative(records, "grossschaden", 0.0))
        return self.of_columns(columns, large, ages.gruppen, quellen)

    def of_columns(
        self, columns: dict[str, Any], large: Any, gruppen: tuple[int, ...], quellen: list[Quelle]
    ) -> Tabelle:
        """Return the table for observations. The `large` claims of each year are spread over its other claims."""
        notes, year = [], np.unique(columns["jahr"], return_inverse=True)[1]
        if np.any(large):
            rest = np.bincount(year, columns["schaden"])
            require(rest > 0, "a year has large claims, but no others to spread them over")
            columns = columns | {"schaden": columns["schaden"] * (1 + np.bincount(year, large) / rest)[year]}
            notes = [f"Large claims of {np.sum(large):.2f} were spread over all ages in proportion."]
        settings = {name: getattr(self, name) for name in ("anteil_bekannt", "trendjahre", "sicherheit")}
        tabelle = kopfschaeden.derive_kopfschaeden(
            **columns, ausgleich=self.ausgleich(), gruppen=gruppen, profil=self._borrowed(quellen), **settings
        )
        tabelle.notes += tuple(notes)
        tabelle = self.continued(tabelle, {"rechnungsmaessig": {}}, "the last value holds")
        if self.normierungsalter is None:
            return tabelle
        profil = kopfschaeden.derive_profil(
            Alterstafel(int(tabelle["alter"][0]), tabelle["rechnungsmaessig"]), self.normierungsalter
        )
        note = (
            f"For the column profil: grundkopfschaden = {profil.grundkopfschaden:.2f} at age "
            f"{self.normierungsalter}."
        )
        return Tabelle(
            {**tabelle, "profil": profil.werte.werte}, places={"profil": 4}, notes=[*tabelle.notes, note]
        )

    def _borrowed(self, quellen: list[Quelle]) -> Alterstafel | None:
        of_tariff = self.profil is not None and self.profil.suffix.lower() == ".toml"
        if (self.profil is None or of_tariff) != (self.profilspalte is None):
            raise PkvError("profil is a tariff file, or a table with its profilspalte")
        if self.profil is None:
            return None
        if self.profilspalte is None:
            tarif = load_tarif(self.profil)
            table = Alterstafel(tarif.beginnalter, tarif.profil.werte(tarif.erwachsenenalter))
            quellen += filter(None, [tarif.herkunft[""], tarif.profil.werte.quelle])
        else:
            table = read_alterstafel(self.profil, self.profilspalte, namen=self.namen)
            quellen += filter(None, [table.quelle])
        return table


def _by_cell(records: Records) -> tuple[dict[str, Any], Any]:
    """Return the years and ages that a list of persons has, if it has any, and each row's place among them."""
    keys = {
        name: read(name)
        for name, read in (("jahr", records.years), ("alter", records.ages))
        if records.has(name)
    }
    cells, place = np.unique(
        [np.zeros(len(records.lines), dtype=np.int64), *keys.values()], axis=1, return_inverse=True
    )
    return dict(zip(keys, cells[1:], strict=True)), place.ravel()


@attrs.frozen(kw_only=True)
class Grossschaeden(Schritt):
    name: ClassVar[str] = "grossschaeden"
    summary: ClassVar[str] = "each person's claims, capped and summed for kopfschaeden"
    columns: ClassVar[tuple[str, ...]] = ("schaden",)
    optional: ClassVar[str] = "jahr, alter, risikozuschlag, and bestand for a part of a year"

    kappung: float = required("the most that one person's claims of a year count", "EUR")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        (keys, place), claims = _by_cell(records), non_negative(records, "schaden")
        count, surcharges = (
            non_negative(records, "bestand", 1.0),
            non_negative(records, "risikozuschlag", 0.0),
        )
        whole, capped = (
            kopfschaeden.kopfschaden(claims, count, risikozuschlaege=surcharges, kappung=cap)
            for cap in (None, self.kappung)
        )
        excess = np.maximum(claims - self.kappung, 0)
        sums = {"bestand": count, "schaden": claims - excess - surcharges, "grossschaden": excess}
        note = (
            f"K = claims less risk surcharges / bestand = {whole:.2f}, or {capped:.2f} with "
            f"{np.count_nonzero(excess)} capped at {self.kappung:g}."
        )
        return Tabelle(
            keys | {name: np.bincount(place, column) for name, column in sums.items()}, notes=[note]
        )


@attrs.frozen(kw_only=True)
class OffeneSchaeden(Schritt):
    name: ClassVar[str] = "offene-schaeden"
    summary: ClassVar[str] = "the last year's claims, with those not yet known"
    columns: ClassVar[tuple[str, ...]] = ("jahr", "bekannt", "gesamt")
    optional: ClassVar[str] = "gesamt is empty in the last year"

    methode: Literal["mittel", "trend"] = option(
        "of the shares known in the three years before", default="mittel"
    )
    anteil: float | None = option("take this share instead", "RATE")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        jahr, known, total = (
            records.years("jahr"),
            non_negative(records, "bekannt"),
            records.numbers("gesamt", optional=True),
        )
        records.require_unique("jahr", jahr)
        records.require(
            np.isnan(total) == (jahr == jahr.max()),
            "gesamt",
            "must be empty in the last year, and only there",
        )
        records.require(~(total < known) & (total != 0), "gesamt", "is less than bekannt, or zero")
        order = np.argsort(jahr)
        jahr, known, total = jahr[order], known[order], total[order]
        require(
            len(jahr) > 1 and bool(np.all(np.diff(jahr[-4:]) == 1)),
            "the last year needs the years just before it",
        )
        share = (
            kopfschaeden.bekannter_anteil(known[-4:-1], total[-4:-1], self.methode)
            if self.anteil is None
            else self.anteil
        )
        total[-1] = kopfschaeden.endschaden(known[-1], share)
        note = (
            f"gesamt of {jahr[-1]} = bekannt / {share:.4f}, the "
            f"{'share given' if self.anteil else f'{self.methode} of the years before'}."
        )
        shares = np.append(known[:-1] / total[:-1], share)
        return Tabelle(
            {"jahr": jahr, "bekannt": known, "gesamt": total, "anteil": shares},
            places={"anteil": 4},
            notes=[note],
        )


@attrs.frozen(kw_only=True)
class Selektion(Schritt):
    name: ClassVar[str] = "selektion"
    summary: ClassVar[str] = "the selection savings of new business"
    columns: ClassVar[tuple[str, ...]] = ("jahr", "schadenquote", "rechnungsmaessig", "schaden")
    optional: ClassVar[str] = "risikozuschlag; schadenquote is the portfolio's, the rest is new business's"

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        records.require_unique("jahr", jahr := records.years("jahr"))
        given = {name: non_negative(records, name) for name in self.columns[1:]} | {
            "risikozuschlaege": non_negative(records, "risikozuschlag", 0.0)
        }
        records.require(given["schadenquote"] < 5, "schadenquote", "is no share; write 0.95 or 95 %")
        savings = [kopfschaeden.selektionsersparnis(**row) for row in Tabelle(given).rows()]
        note = "selektionsersparnis = schadenquote · rechnungsmaessig − (schaden − risikozuschlag)."
        return Tabelle(
            {"jahr": jahr, **given, "selektionsersparnis": savings}, places={"schadenquote": 4}, notes=[note]
        )


@attrs.frozen(kw_only=True)
class Selbstbehalt(Schritt):
    name: ClassVar[str] = "selbstbehalt"
    summary: ClassVar[str] = "Kopfschäden under a deductible in euros, from each person's claims"
    columns: ClassVar[tuple[str, ...]] = ("schaden",)
    optional: ClassVar[str] = "jahr, alter, and bestand for a part of a year"

    euro: float = required("the deductible of a year", "EUR")
    shp: float = option("the Schadenhäufigkeitsparameter", "F", 1.0)

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        require(self.euro >= 0 and self.shp >= 0, "euro and shp must not be negative")
        (keys, place), claims, count = (
            _by_cell(records),
            non_negative(records, "schaden"),
            non_negative(records, "bestand", 1.0),
        )
        left = self.shp * np.maximum(claims - self.euro, 0)
        before, after = (kopfschaeden.kopfschaden(own, count) for own in (claims, left))
        bestand, schaden = (np.bincount(place, column).astype(np.float64) for column in (count, left))
        note = f"K(d) = SHP · mean of max(0, S − d) = {after:.2f}; without the deductible it is {before:.2f}."
        return Tabelle(
            keys | {"bestand": bestand, "schaden": schaden, "kopfschaden": raw_rates(schaden, bestand)},
            notes=[note],
        )
