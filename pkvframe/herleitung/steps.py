"""The steps from a file of observations to a table.

A step's fields are the options of `derive`, and the keys of its section.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, Self

import attrs
import numpy as np

from pkvframe.errors import Assumption, Caveat, PkvError, caveats_first, collected_notes, note, require
from pkvframe.files.age_tables import TableSpec
from pkvframe.files.cells import folded, is_missing
from pkvframe.files.load import load_tarif
from pkvframe.files.person_lists import leave_out_totals, remark_on_counts
from pkvframe.files.read_options import Reading, TableFile, with_own_options
from pkvframe.files.records import Records, non_negative, read_records
from pkvframe.files.sheets import read_sheets
from pkvframe.files.units import refuse_other_time, refuse_unit, unit_of
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.alter import Altersregel
from pkvframe.grundlagen.alterstafel import Alterstafel, Quelle, as_alterstafel
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung import kopfschaeden
from pkvframe.herleitung.ausgleich import Ausgleich, Kriterium, Methode
from pkvframe.herleitung.ausscheiden import derive_ausscheideordnung, derive_sterbetafel
from pkvframe.herleitung.beobachtung import count_bestand, quotient, raw_rates
from pkvframe.herleitung.einzelalter import Einzelalter
from pkvframe.herleitung.kosten import derive_kosten, zillmersatz
from pkvframe.herleitung.schaeden import COLUMNS, SAVINGS, Schaeden

READING = ("datei", *attrs.fields_dict(Reading))


def option(help: str, metavar: str = "N", default: Any = None) -> Any:
    """Return a field with its words for the command line."""
    return attrs.field(default=default, metadata={"option": (help, metavar)})


def required(help: str, metavar: str = "N") -> Any:
    """Return such a field that has no default."""
    return option(help, metavar, attrs.NOTHING)


class Ergebnis(NamedTuple):
    """A step's table, and the files that it read."""

    tabelle: Tabelle
    quellen: list[Quelle]


def remark_on_years(observed: Any, fed_for: int) -> None:
    """Say if a figure from an earlier step is applied to another year than its own."""
    if (last := int(np.max(observed))) != fed_for:
        text = f"An earlier section's figure for {fed_for} was applied to the last year here, {last}."
        note(Assumption(text, f"Ein Wert für {fed_for} ist auf das letzte Jahr, {last}, angewendet."))


@attrs.frozen(kw_only=True)
class Step(Reading):
    """A step. It reads the `columns` of `datei`, unless it has none; `optional` says what else it would read."""

    name: ClassVar[str]
    summary: ClassVar[str]
    columns: ClassVar[tuple[str, ...]] = ()
    optional: ClassVar[str] = ""
    plots: ClassVar[bool] = False

    datei: Path | None = None

    def run(self, fed_for: int | None = None) -> Ergebnis:
        """Return the table. `fed_for` is the year for which an earlier step gave one of the settings."""
        if self.datei is None:
            raise PkvError("datei is missing")
        quellen: list[Quelle] = []
        with collected_notes() as notes:
            records = self.records(self.datei)
            if fed_for is not None:
                remark_on_years(records.years("jahr"), fed_for)
            try:
                tabelle = self.calculate(records, quellen)
            except PkvError as error:
                place = "" if str(records.sheet.path) in str(error) else f"{records.sheet.path}: "
                raise PkvError(f"{place}{error}") from None
        tabelle.notes = tuple(caveats_first([*tabelle.notes, *notes]))
        return Ergebnis(tabelle, [records.quelle(), *quellen])

    def of_file(self, datei: Path | TableFile) -> Self:
        """Return the step on a file, with that file's own options among its settings."""
        path, own = with_own_options(datei, Reading(**self.keywords(*READING[1:])))
        settings: dict[str, Any] = {"datei": path, **attrs.asdict(own, recurse=False)}
        return attrs.evolve(self, **settings)

    def records(self, datei: Path) -> Records:
        """Return the observations."""
        return read_records(datei, *self.columns, **self.keywords(*READING[1:]))

    def keywords(self, *names: str) -> dict[str, Any]:
        """Return these fields, for a function whose parameters have their names."""
        return {name: getattr(self, name) for name in names}

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        """Return the table, and add any further file that is read to the `quellen`."""
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class OnList(Step):
    """A step on a list with a row for each person or case. With only an amount in it, a total could pass for one."""

    per_person: ClassVar[bool] = True

    def records(self, datei: Path) -> Records:
        records = super().records(datei)
        if len(self.columns) == 1:
            leave_out_totals(records, self.columns[0])
        known = [*self.columns, "jahr", "alter", "bestand", "risikozuschlag", "tagegeld"]
        remark_on_counts(
            records, [*known, *filter(None, [getattr(self, "gewicht", None)])], per_person=self.per_person
        )
        return records


@attrs.frozen(kw_only=True)
class Geglaettet(Step):
    """A step with the settings of an `Ausgleich`."""

    plots = True

    methode: Methode = option("of graduation", default="whittaker")
    kriterium: Kriterium = option("likelihood, or weighted least squares", default="poisson")
    glaettung: float | None = option("chosen from the data unless given", "LAMBDA")
    ordnung: int = option("of the differences", default=2)
    knotenabstand: int = option("of splines", default=5)
    grad: int = option("of the regression", default=3)
    monoton_ab: int | None = option("do not fall from this age on", "AGE")
    bis_alter: int | None = option("continue the table to this age", "AGE")

    def ausgleich(self) -> Ausgleich:
        """Return the graduation."""
        return Ausgleich(**self.keywords(*attrs.fields_dict(Ausgleich)))

    def continued(self, tabelle: Tabelle, rules: Mapping[str, Mapping[str, Any]], how: str) -> Tabelle:
        """Return the table with the named columns continued to `bis_alter`, and the others left empty there."""
        first, last = int(tabelle["alter"][0]), int(tabelle["alter"][-1])
        if self.bis_alter is None or self.bis_alter <= last:
            return tabelle
        longer = {
            name: Alterstafel(first, tabelle[name]).continued(bis_alter=self.bis_alter, **rule).werte
            for name, rule in rules.items()
        }
        padded = {name: tabelle[name].tolist() + [None] * (self.bis_alter - last) for name in tabelle}
        columns = {**padded, "alter": np.arange(first, self.bis_alter + 1), **longer}
        return Tabelle(columns, places=tabelle.places, notes=[*tabelle.notes, f"Past age {last}, {how}."])


_ACROSS_UNITS = Caveat(
    "Children and adults were graduated as one, across the step between them. "
    "--ab-alter 21 leaves the young out, and derive tarif takes each unit alone."
)
_REASONS = ("tod", "storno", "sonstiges")
_TO_ONE = {"art": "linear", "endwert": 1.0}
_COVERING = ("aus_laufendem_zuschlag", "aus_sicherheitszuschlag", "selektionsersparnis")


@attrs.frozen(kw_only=True)
class Bestand(OnList):
    name = "bestand"
    summary = "exposure and decrements from persons"
    columns = ("geburtsdatum", "beginn", "ende", "grund")

    jahre: tuple[int, ...] = required("the calendar years observed", "YEAR")
    selektionsjahre: int = option("left out", default=3)
    zaehlung: Literal["monate", "tage"] = option("of the mean count", default="monate")
    altersregel: Altersregel = option("applied on 1 January", default="jahresgenau")
    gewicht: str | None = option("count this column, such as tagegeld, instead of heads", "C")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        born, beginn = records.dates("geburtsdatum"), records.dates("beginn")
        ende = records.dates("ende", optional=True)
        grund = ["" if is_missing(text) else folded(text) for text in records.texts("grund")]
        records.require(born <= beginn, "beginn", "is before the date of birth")
        records.require(~(ende < beginn), "ende", "is before beginn")
        fits = np.where(np.isnat(ende), np.equal(grund, ""), np.isin(grund, _REASONS))
        cause = f"must be one of {', '.join(_REASONS)} with an ende, and empty without"
        records.require(fits, "grund", cause)
        settings = self.keywords("jahre", "selektionsjahre", "zaehlung", "altersregel")
        gewicht = non_negative(records, self.gewicht) if self.gewicht else 1.0
        dates = {"geburtsdatum": born, "beginn": beginn, "ende": ende}
        return count_bestand(**dates, grund=grund, gewicht=gewicht, **settings)


def _counts(records: Records) -> tuple[dict[str, Any], Einzelalter]:
    keys = [records.years("jahr")] if records.has("jahr") else []
    ages = Einzelalter.of(records, *keys)
    bestand, tod = non_negative(records, "bestand"), non_negative(records, "tod")
    records.require(tod <= bestand, "tod", "is more than the bestand")
    return {"alter": ages.alter, "bestand": ages.spread(bestand), "tod": ages.spread(tod)}, ages


@attrs.frozen(kw_only=True)
class Ausscheiden(Geglaettet):
    name = "ausscheideordnung"
    summary = "raw, graduated and prudent q and w"
    columns = ("alter", "bestand", "tod", "storno")
    optional = "jahr"

    abschlag_q: float = option("lower q by this", "RATE", 0.0)
    abschlag_w: float = option("lower w by this", "RATE", 0.0)
    stellen: int | None = option("round q and w to these places")
    gruppen: tuple[int, ...] = option("pool in groups from these ages", "AGE", ())
    nach_rueckstellung: bool = option("w = storno_rueckstellung / rueckstellung", default=False)
    storno_fallend_ab: int | None = option("w does not rise from this age on", "AGE")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        (counts, ages), by_reserve = _counts(records), self.nach_rueckstellung
        tabelle = derive_ausscheideordnung(
            **counts,
            storno=ages.spread(non_negative(records, "storno_rueckstellung" if by_reserve else "storno")),
            rueckstellung=ages.spread(non_negative(records, "rueckstellung")) if by_reserve else None,
            ausgleich=self.ausgleich(),
            gruppen=self.gruppen or ages.gruppen,
            **self.keywords("abschlag_q", "abschlag_w", "stellen", "storno_fallend_ab"),
        )
        rules = {"q": _TO_ONE, "w": {"art": "linear", "endwert": 0.0}}
        return self.continued(tabelle, rules, "q runs linearly to 1 and w to 0")


@attrs.frozen(kw_only=True)
class Sterbetafel(Geglaettet):
    name = "sterbetafel"
    summary = "a mortality table with its trend"
    columns = ("alter", "jahr", "bestand", "tod")

    sicherheitsniveau: float | None = option("against random fluctuation", "RATE")
    projektion: int = option("years", default=7)
    vortafel: Path | TableFile | None = option("the previous table, which is not exceeded", "FILE")
    spalte: str | int | None = option("its column", "C")
    altersspalte: str | int | None = option("its column of ages; by default the first", "C")
    faktor: float | None = option("multiply its values", "F")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        if self.vortafel is None and self.spalte is not None:
            raise PkvError("--spalte is the column of a --vortafel")
        vortafel, (counts, ages) = None, _counts(records)
        if self.vortafel:
            vortafel = TableSpec(**self.keywords("spalte", "altersspalte", "faktor", "namen")).read(
                self.vortafel
            )
            quellen += filter(None, [vortafel.quelle])
        tabelle = derive_sterbetafel(
            **counts,
            jahr=records.years("jahr")[ages.row],
            ausgleich=self.ausgleich(),
            vortafel=vortafel,
            gruppen=ages.gruppen,
            **self.keywords("sicherheitsniveau", "projektion"),
        )
        how = "q runs linearly to 1, but not above the vortafel" if vortafel else "q runs linearly to 1"
        longer = self.continued(tabelle, {"q": _TO_ONE}, how)
        if vortafel is None or longer is tabelle:
            return longer
        q, known = longer["q"].copy(), np.isin(longer["alter"], vortafel.alter)
        known[-1] = False
        q[known] = np.minimum(q[known], vortafel(longer["alter"][known]))
        return Tabelle({**longer, "q": q}, places=longer.places, notes=longer.notes)


@attrs.frozen(kw_only=True)
class Kostensaetze(Step):
    name = "kosten"
    summary = "cost rates and the refund loading"
    columns = ("jahr", "art", "aufwand", "bezug")

    sicherheit: float = option("raise by this", "RATE", 0.0)

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        aufwand, bezug = non_negative(records, "aufwand"), records.numbers("bezug")
        records.require(bezug > 0, "bezug", "is not positive")
        jahr, art = records.years("jahr"), records.texts("art")
        return derive_kosten(jahr=jahr, art=art, aufwand=aufwand, bezug=bezug, sicherheit=self.sicherheit)


@attrs.frozen(kw_only=True)
class Zillmersatz(Step):
    name = "zillmersatz"
    summary = "the acquisition costs left open, in monthly premiums of new business"
    columns = ("jahr", "abschlusskosten", "monatsbeitraege")
    optional = ", ".join(_COVERING)

    selektionsersparnis: float | None = option("of the last year, instead of the column", "EUR")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        records.require_unique("jahr", jahr := records.years("jahr"))
        given = {name: non_negative(records, name) for name in self.columns[1:]}
        records.require(given["monatsbeitraege"] > 0, "monatsbeitraege", "is not positive")
        given |= {name: non_negative(records, name, 0.0) for name in _COVERING}
        if self.selektionsersparnis is not None:
            given["selektionsersparnis"][jahr.argmax()] = self.selektionsersparnis
        rates = [zillmersatz(**row) for row in Tabelle(given).rows()]
        note = f"zillmersatz = max(0, abschlusskosten − {' − '.join(_COVERING)}) / monatsbeitraege."
        return Tabelle({"jahr": jahr, **given, "zillmersatz": rates}, notes=[note]).where(np.argsort(jahr))


@attrs.frozen(kw_only=True)
class Kopfschaeden(Geglaettet):
    name = "kopfschaeden"
    summary = "raw, graduated and calculated Kopfschäden"
    columns = COLUMNS
    optional = f"bereich, risikozuschlag, grossschaden, {', '.join(SAVINGS)}"

    sicherheit: float = option("raise by this", "RATE", 0.0)
    trendjahre: int = option("years of the trend; 0 for none", default=3)
    anteil_bekannt: float = option("of the last year's claims", "RATE", 1.0)
    normierungsalter: int | None = option("add the column profil", "AGE")
    profil: Path | TableFile | None = option(
        "borrow the profile of this table or tariff, and derive only its level", "FILE"
    )
    profilspalte: str | int | None = option("the table's column", "C")
    ab_alter: int | None = option("leave out the younger, such as children", "AGE")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        schaeden = self.observed(records)
        if (
            schaeden.alter.min() <= gesetz.KINDER_BIS.wert
            and schaeden.alter.max() > gesetz.JUGENDLICHE_BIS.wert
        ):
            note(_ACROSS_UNITS)
        return self.of_claims(schaeden, quellen)

    def observed(self, records: Records) -> Schaeden:
        """Return the claims in some rows."""
        schaeden = Schaeden.of(records)
        borne = (records.numbers("bestand") > 0) | (records.numbers("schaden") == 0)
        records.require(borne, "schaden", "has no bestand")
        kept = schaeden.alter >= (self.ab_alter or 0)
        require(kept.any(), "ab_alter {} leaves no age", self.ab_alter)
        return schaeden.where(kept)

    def of_claims(self, schaeden: Schaeden, quellen: list[Quelle]) -> Tabelle:
        """Return the table for observations. The large claims of each year are spread over its other claims."""
        schaeden, notes = schaeden.completed(self.anteil_bekannt), []
        claims, large = schaeden.schaden, schaeden.grossschaden
        if np.any(large):
            year = np.unique(schaeden.jahr, return_inverse=True)[1]
            rest = np.bincount(year, claims)
            require(rest > 0, "a year has large claims, but no others to spread them over")
            claims = claims * (1 + np.bincount(year, large) / rest)[year]
            notes = [f"Large claims of {np.sum(large):.2f} were spread over all ages in proportion."]
        tabelle = kopfschaeden.derive_kopfschaeden(
            jahr=schaeden.jahr,
            alter=schaeden.alter,
            bestand=schaeden.bestand,
            schaden=claims + np.nan_to_num(schaeden.ersparnis),
            bereich=schaeden.bereich,
            ausgleich=self.ausgleich(),
            gruppen=schaeden.gruppen,
            profil=self._borrowed(quellen),
            **self.keywords("trendjahre", "sicherheit"),
        )
        tabelle.notes += tuple(notes)
        tabelle = self.continued(tabelle, {"rechnungsmaessig": {}}, "the last value holds")
        if (age := self.normierungsalter) is None:
            return tabelle
        calculated = Alterstafel(int(tabelle["alter"][0]), tabelle["rechnungsmaessig"])
        profil = kopfschaeden.derive_profil(calculated, age)
        remark = f"For the column profil: grundkopfschaden = {profil.grundkopfschaden:.2f} at age {age}."
        columns = {**tabelle, "profil": profil.werte.werte}
        return Tabelle(columns, places={"profil": 4}, notes=[*tabelle.notes, remark])

    def _borrowed(self, quellen: list[Quelle]) -> Alterstafel | None:
        of_tariff = isinstance(self.profil, Path) and self.profil.suffix.lower() == ".toml"
        if (self.profil is None or of_tariff) and self.profilspalte is not None:
            raise PkvError("profil is a tariff file, or a table with its profilspalte")
        if self.profil is None:
            return None
        if isinstance(self.profil, Path) and of_tariff:
            tarif = load_tarif(self.profil)
            table = Alterstafel(tarif.beginnalter, tarif.profil.werte(tarif.erwachsenenalter))
            quellen += filter(None, [tarif.herkunft[""], tarif.profil.werte.quelle])
        else:
            table = TableSpec(spalte=self.profilspalte, namen=self.namen).read(self.profil)
            quellen += filter(None, [table.quelle])
        return table


def _by_cell(records: Records) -> tuple[dict[str, Any], Any]:
    """Return the years and ages that a list of persons has, if it has any, and each row's place among them."""
    readers = {"jahr": records.years, "alter": records.ages}
    keys = {name: read(name) for name, read in readers.items() if records.has(name)}
    one_cell = np.zeros(len(records.lines), dtype=np.int64)
    cells, place = np.unique([one_cell, *keys.values()], axis=1, return_inverse=True)
    return dict(zip(keys, cells[1:], strict=True)), place.ravel()


@attrs.frozen(kw_only=True)
class Grossschaeden(OnList):
    name = "grossschaeden"
    summary = "each person's claims, capped and summed for kopfschaeden"
    columns = ("schaden",)
    optional = "jahr, alter, risikozuschlag, and bestand for a part of a year"

    kappung: float = required("the most that one person's claims of a year count", "EUR")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        (keys, place), claims = _by_cell(records), non_negative(records, "schaden")
        count = non_negative(records, "bestand", 1.0)
        surcharges = non_negative(records, "risikozuschlag", 0.0)
        whole = kopfschaeden.kopfschaden(claims, count, risikozuschlaege=surcharges)
        capped = kopfschaeden.kopfschaden(claims, count, risikozuschlaege=surcharges, kappung=self.kappung)
        excess = np.maximum(claims - self.kappung, 0)
        sums = {"bestand": count, "schaden": claims - excess - surcharges, "grossschaden": excess}
        note = (
            f"K = claims less risk surcharges / bestand = {whole:.2f}, or {capped:.2f} with "
            f"{np.count_nonzero(excess)} capped at {self.kappung:g}."
        )
        columns = keys | {name: np.bincount(place, column) for name, column in sums.items()}
        return Tabelle(columns, notes=[note])


@attrs.frozen(kw_only=True)
class OffeneSchaeden(Step):
    name = "offene-schaeden"
    summary = "the last year's claims, with those not yet known"
    columns = ("jahr", "bekannt", "gesamt")
    optional = "gesamt is empty in the last year"

    methode: Literal["mittel", "trend"] = option(
        "of the shares known in the three years before", default="mittel"
    )
    anteil: float | None = option("take this share instead", "RATE")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        jahr, known = records.years("jahr"), non_negative(records, "bekannt")
        total = records.numbers("gesamt", optional=True)
        records.require_unique("jahr", jahr)
        only_last = np.isnan(total) == (jahr == jahr.max())
        records.require(only_last, "gesamt", "must be empty in the last year, and only there")
        records.require(~(total < known) & (total != 0), "gesamt", "is less than bekannt, or zero")
        order = np.argsort(jahr)
        jahr, known, total = jahr[order], known[order], total[order]
        in_a_row = len(jahr) > 1 and bool(np.all(np.diff(jahr[-4:]) == 1))
        require(in_a_row, "the last year needs the years just before it")
        if (share := self.anteil) is None:
            share = kopfschaeden.bekannter_anteil(known[-4:-1], total[-4:-1], self.methode)
        total[-1] = kopfschaeden.endschaden(known[-1], share)
        source = "share given" if self.anteil else f"{self.methode} of the years before"
        note = f"gesamt of {jahr[-1]} = bekannt / {share:.4f}, the {source}."
        shares = np.append(known[:-1] / total[:-1], share)
        columns = {"jahr": jahr, "bekannt": known, "gesamt": total, "anteil": shares}
        return Tabelle(columns, places={"anteil": 4}, notes=[note])


@attrs.frozen(kw_only=True)
class Selektion(Step):
    name = "selektion"
    summary = "the selection savings of new business"
    columns = ("jahr", "schadenquote", "rechnungsmaessig", "schaden")
    optional = "risikozuschlag; schadenquote is the portfolio's, the rest is new business's"

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        records.require_unique("jahr", jahr := records.years("jahr"))
        given = {name: non_negative(records, name) for name in self.columns[1:]}
        # The output has it in the plural.
        surcharges = "risikozuschlaege" if "risikozuschlaege" in records.headings() else "risikozuschlag"
        given["risikozuschlaege"] = non_negative(records, surcharges, 0.0)
        records.require(given["schadenquote"] < 5, "schadenquote", "is no share; write 0.95 or 95 %")
        savings = [kopfschaeden.selektionsersparnis(**row) for row in Tabelle(given).rows()]
        note = "selektionsersparnis = schadenquote · rechnungsmaessig − (schaden − risikozuschlag)."
        columns = {"jahr": jahr, **given, "selektionsersparnis": savings}
        return Tabelle(columns, places={"schadenquote": 4}, notes=[note])


def savings_by_year(parts: Iterable[Records]) -> dict[int, float]:
    """Return the selection savings of each year, added up over some tables of new business."""
    found: dict[int, float] = {}
    for row in (row for records in parts for row in Selektion().calculate(records, []).rows()):
        found[row["jahr"]] = found.get(row["jahr"], 0.0) + row["selektionsersparnis"]
    return found


@attrs.frozen(kw_only=True)
class Selbstbehalt(OnList):
    name = "selbstbehalt"
    summary = "Kopfschäden under a deductible in euros, from each person's claims"
    columns = ("schaden",)
    optional = "jahr, alter, and bestand for a part of a year"

    euro: float = required("the deductible of a year", "EUR")
    shp: float = option("the Schadenhäufigkeitsparameter", "F", 1.0)

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        require(self.euro >= 0 and self.shp >= 0, "euro and shp must not be negative")
        keys, place = _by_cell(records)
        claims, count = non_negative(records, "schaden"), non_negative(records, "bestand", 1.0)
        left = self.shp * np.maximum(claims - self.euro, 0)
        before, after = (kopfschaeden.kopfschaden(own, count) for own in (claims, left))
        bestand, schaden = (np.bincount(place, column).astype(np.float64) for column in (count, left))
        note = f"K(d) = SHP · mean of max(0, S − d) = {after:.2f}; without the deductible it is {before:.2f}."
        columns = keys | {"bestand": bestand, "schaden": schaden, "kopfschaden": raw_rates(schaden, bestand)}
        return Tabelle(columns, notes=[note])


@attrs.frozen(kw_only=True)
class SelbstbehaltProzent(Step):
    name = "selbstbehalt-prozent"
    summary = "the Grundkopfschaden under another deductible in per cent"

    grundkopfschaden: float = option("at the present deductible", "EUR", 1.0)
    von: float = option("the present deductible", "RATE", 0.0)
    auf: float = required("the new one", "RATE")
    shp: float = option("the Schadenhäufigkeitsparameter", "F", 1.0)

    def run(self, fed_for: int | None = None) -> Ergebnis:
        given = self.keywords("von", "auf", "shp")
        faktor = kopfschaeden.with_selbstbehalt(1.0, **given)
        columns = given | {"faktor": faktor, "grundkopfschaden": faktor * self.grundkopfschaden}
        note = "faktor = SHP · (1 − auf) / (1 − von)."
        return Ergebnis(Tabelle(columns, places={"faktor": 4}, notes=[note]), [])


@attrs.frozen(kw_only=True)
class Krankentage(OnList):
    name = "krankentage"
    summary = "days of benefit by waiting period, from each illness"
    columns = ("dauer",)
    optional = "tagegeld"
    per_person = False

    bestand: float = required("the insured, or with the column tagegeld their insured euros", "AMOUNT")
    karenz: tuple[int, ...] = required("waiting periods in days", "DAYS")
    tage: float | None = option("convert these days of benefit, known for the first waiting period", "T")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        require(len(self.karenz) > 0, "karenz needs at least one waiting period")
        refuse_other_time(records.label(records.column("dauer")), "days")
        cases, amounts = non_negative(records, "dauer"), non_negative(records, "tagegeld", 1.0)
        days_after = partial(kopfschaeden.krankentage, cases, self.bestand, tagegeld=amounts)
        whole, days = days_after(karenz=0), [days_after(karenz=own) for own in self.karenz]
        factors = quotient(days, whole, "the sum of dauer")
        columns = {"karenz": self.karenz, "krankentage": days, "vf": factors}
        if self.tage is not None:
            columns["umgerechnet"] = kopfschaeden.with_karenz(self.tage, vf_von=factors[0], vf_auf=factors)
        note = (
            "krankentage = Σ max(0, dauer − karenz) / bestand, and vf is that over its value without a "
            "waiting period."
        )
        return Tabelle(columns, places=dict.fromkeys(columns, 4), notes=[note])


@attrs.frozen(kw_only=True)
class Unisex(Step):
    name = "unisex"
    summary = "the mix of men's and women's values"
    columns = ("alter", "maenner", "frauen", "frauenanteil")
    optional = "schwangerschaft, the costs per woman that frauen leaves out"

    maenner: str | int = option("their column, such as qx", "C", "maenner")
    frauen: str | int = option("their column, such as qy", "C", "frauen")
    frauenanteil: float | None = option("for all ages, instead of the column", "RATE")
    altersspalte: str | int | None = option("the column of ages; by default alter, or else the first", "C")
    faktor: float | None = option("multiply men's and women's values", "F")

    def records(self, datei: Path) -> Records:
        return self._table(self.maenner)

    def _table(self, spalte: str | int) -> Records:
        assert self.datei
        path, spec = with_own_options(self.datei, TableSpec(**self.keywords(*READING, "altersspalte")))
        sheets, spec = read_sheets(path), attrs.evolve(spec, spalte=spalte)
        if spec.altersspalte is None:
            with suppress(PkvError):
                return attrs.evolve(spec, altersspalte="alter").records(sheets)
        return spec.records(sheets)

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        assert self.datei
        faktor = with_own_options(self.datei, TableSpec(faktor=self.faktor))[1].faktor
        of_men = records.label(records.column(self.maenner))

        def table(own: Records, spalte: str | int, *, nil: bool = False) -> Alterstafel:
            if faktor and unit_of(label := own.label(own.column(spalte))) != unit_of(of_men):
                raise PkvError(
                    f"the headings '{of_men}' and '{label}' differ in their unit, but share one faktor"
                )
            return TableSpec(spalte=spalte, faktor=faktor).table(own, nil=nil)

        men, women = table(records, self.maenner), table(self._table(self.frauen), self.frauen)
        if (stated := self.frauenanteil) is None:
            refuse_unit(
                records.label(records.column("frauenanteil")), "frauenanteil", records.texts("frauenanteil")
            )
        share = TableSpec(spalte="frauenanteil").table(records) if stated is None else as_alterstafel(stated)
        mixed = kopfschaeden.unisex(men, women, share)
        werte, ages = mixed.werte, (mixed.ab_alter, mixed.bis_alter)
        if records.has("schwangerschaft"):
            per_woman, own = table(records, "schwangerschaft", nil=True).between(*ages), share.between(*ages)
            werte = werte + kopfschaeden.schwangerschaftsumlage(per_woman * own, maenner=1 - own, frauen=own)
        return Tabelle({"alter": mixed.alter, "unisex": werte}, places={"unisex": 6})


# The subcommands of `derive`, in the order of its help.
_ON_CLAIMS = (Kopfschaeden, Grossschaeden, OffeneSchaeden, Selektion)
_CONVERTING = (Selbstbehalt, SelbstbehaltProzent, Krankentage, Unisex)
_ON_OTHER_BASES = (Ausscheiden, Sterbetafel, Bestand, Kostensaetze, Zillmersatz)
STEPS: dict[str, type[Step]] = {cls.name: cls for cls in (*_ON_CLAIMS, *_CONVERTING, *_ON_OTHER_BASES)}
