"""The steps for exposure, decrements and costs."""

from __future__ import annotations

from pathlib import Path
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.files.age_tables import read_alterstafel
from pkvframe.files.cells import folded, is_missing
from pkvframe.files.records import Records
from pkvframe.grundlagen.alter import Altersregel
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.ausscheiden import derive_ausscheideordnung, derive_sterbetafel
from pkvframe.herleitung.kosten import derive_kosten, zillmersatz
from pkvframe.herleitung.schritt import Einzelalter, Geglaettet, Schritt, non_negative, option, required
from pkvframe.herleitung.zaehlung import count_bestand

_REASONS = ("tod", "storno", "sonstiges")
_TO_ONE = {"art": "linear", "endwert": 1.0}
_COVERING = ("aus_laufendem_zuschlag", "aus_sicherheitszuschlag", "selektionsersparnis")


@attrs.frozen(kw_only=True)
class Bestand(Schritt):
    name: ClassVar[str] = "bestand"
    summary: ClassVar[str] = "exposure and decrements from persons"
    columns: ClassVar[tuple[str, ...]] = ("geburtsdatum", "beginn", "ende", "grund")

    jahre: tuple[int, ...] = required("the calendar years observed", "YEAR")
    selektionsjahre: int = option("left out", default=3)
    zaehlung: Literal["monate", "tage"] = option("of the mean count", default="monate")
    altersregel: Altersregel = option("applied on 1 January", default="jahresgenau")
    gewicht: str | None = option("count this column, such as tagegeld, instead of heads", "C")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        born, beginn, ende = (
            records.dates("geburtsdatum"),
            records.dates("beginn"),
            records.dates("ende", optional=True),
        )
        grund = ["" if is_missing(text) else folded(text) for text in records.texts("grund")]
        records.require(born <= beginn, "beginn", "is before the date of birth")
        records.require(~(ende < beginn), "ende", "is before beginn")
        fits = np.where(np.isnat(ende), np.equal(grund, ""), np.isin(grund, _REASONS))
        records.require(
            fits, "grund", f"must be one of {', '.join(_REASONS)} with an ende, and empty without"
        )
        settings = {
            name: getattr(self, name) for name in ("jahre", "selektionsjahre", "zaehlung", "altersregel")
        }
        gewicht = non_negative(records, self.gewicht) if self.gewicht else 1.0
        return count_bestand(
            geburtsdatum=born, beginn=beginn, ende=ende, grund=grund, gewicht=gewicht, **settings
        )


def _counts(records: Records) -> tuple[dict[str, Any], Einzelalter]:
    ages = Einzelalter.of(records, *([records.years("jahr")] if records.has("jahr") else []))
    bestand, tod = non_negative(records, "bestand"), non_negative(records, "tod")
    records.require(tod <= bestand, "tod", "is more than the bestand")
    return {"alter": ages.alter, "bestand": ages.spread(bestand), "tod": ages.spread(tod)}, ages


@attrs.frozen(kw_only=True)
class Ausscheiden(Geglaettet):
    name: ClassVar[str] = "ausscheideordnung"
    summary: ClassVar[str] = "raw, graduated and prudent q and w"
    columns: ClassVar[tuple[str, ...]] = ("alter", "bestand", "tod", "storno")
    optional: ClassVar[str] = "jahr"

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
            **{
                name: getattr(self, name)
                for name in ("abschlag_q", "abschlag_w", "stellen", "storno_fallend_ab")
            },
        )
        return self.continued(
            tabelle, {"q": _TO_ONE, "w": {"art": "linear", "endwert": 0.0}}, "q runs linearly to 1 and w to 0"
        )


@attrs.frozen(kw_only=True)
class Sterbetafel(Geglaettet):
    name: ClassVar[str] = "sterbetafel"
    summary: ClassVar[str] = "a mortality table with its trend"
    columns: ClassVar[tuple[str, ...]] = ("alter", "jahr", "bestand", "tod")

    sicherheitsniveau: float | None = option("against random fluctuation", "RATE")
    projektion: int = option("years", default=7)
    vortafel: Path | None = option("the previous table, which is not exceeded", "FILE")
    spalte: str | int | None = option("its column", "C")
    altersspalte: str | int | None = option("its column of ages; by default the first", "C")
    faktor: float | None = option("multiply its values", "F")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        if (self.vortafel is None) != (self.spalte is None):
            raise PkvError("--vortafel and --spalte go together")
        vortafel, (counts, ages) = None, _counts(records)
        if self.vortafel and self.spalte is not None:
            vortafel = read_alterstafel(
                self.vortafel,
                self.spalte,
                altersspalte=self.altersspalte,
                faktor=self.faktor,
                namen=self.namen,
            )
            quellen += filter(None, [vortafel.quelle])
        settings = {name: getattr(self, name) for name in ("sicherheitsniveau", "projektion")}
        tabelle = derive_sterbetafel(
            **counts,
            jahr=records.years("jahr")[ages.row],
            ausgleich=self.ausgleich(),
            vortafel=vortafel,
            gruppen=ages.gruppen,
            **settings,
        )
        longer = self.continued(
            tabelle, {"q": _TO_ONE}, "q runs linearly to 1" + ", but not above the vortafel" * bool(vortafel)
        )
        if vortafel is None or longer is tabelle:
            return longer
        q, known = longer["q"].copy(), np.isin(longer["alter"], vortafel.alter)
        known[-1] = False
        q[known] = np.minimum(q[known], vortafel(longer["alter"][known]))
        return Tabelle({**longer, "q": q}, places=longer.places, notes=longer.notes)


@attrs.frozen(kw_only=True)
class Kostensaetze(Schritt):
    name: ClassVar[str] = "kosten"
    summary: ClassVar[str] = "cost rates and the refund loading"
    columns: ClassVar[tuple[str, ...]] = ("jahr", "art", "aufwand", "bezug")

    sicherheit: float = option("raise by this", "RATE", 0.0)

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        aufwand, bezug = non_negative(records, "aufwand"), records.numbers("bezug")
        records.require(bezug > 0, "bezug", "is not positive")
        return derive_kosten(
            jahr=records.years("jahr"),
            art=records.texts("art"),
            aufwand=aufwand,
            bezug=bezug,
            sicherheit=self.sicherheit,
        )


@attrs.frozen(kw_only=True)
class Zillmersatz(Schritt):
    name: ClassVar[str] = "zillmersatz"
    summary: ClassVar[str] = "the acquisition costs left open, in monthly premiums of new business"
    columns: ClassVar[tuple[str, ...]] = ("jahr", "abschlusskosten", "monatsbeitraege")
    optional: ClassVar[str] = ", ".join(_COVERING)

    selektionsersparnis: float | None = option("of the last year, instead of the column", "EUR")

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        records.require_unique("jahr", jahr := records.years("jahr"))
        given = {name: non_negative(records, name) for name in self.columns[1:]}
        records.require(given["monatsbeitraege"] > 0, "monatsbeitraege", "is not positive")
        given |= {name: non_negative(records, name, 0.0) for name in _COVERING}
        if self.selektionsersparnis is not None:
            given[_COVERING[2]][jahr.argmax()] = self.selektionsersparnis
        rates = [zillmersatz(**row) for row in Tabelle(given).rows()]
        note = f"zillmersatz = max(0, abschlusskosten − {' − '.join(_COVERING)}) / monatsbeitraege."
        return Tabelle({"jahr": jahr, **given, "zillmersatz": rates}, notes=[note]).where(np.argsort(jahr))
