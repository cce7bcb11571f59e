"""Observed claims, as the auslösender Faktor and a derivation both take them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from pkvframe.errors import Gap, located, note, note_on, require, some_of
from pkvframe.files.records import Records, non_negative
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.grundlagen.woerter import spelt
from pkvframe.herleitung.bereiche import exposure_by_area, without_total
from pkvframe.herleitung.einzelalter import Einzelalter
from pkvframe.herleitung.kopfschaeden import endschaden
from pkvframe.limits import MAX_ALTER
from pkvframe.tarif.einheiten import einheiten
from pkvframe.tarif.tarif import Tarif

COLUMNS = ("alter", "jahr", "bestand", "schaden")
SAVINGS = ("selektionsersparnis", "wartezeitersparnis")
_BY_ROW = ("jahr", "alter", "bestand", "personen", "schaden", "grossschaden", "ersparnis", "bereich")
# A daily benefit's bestand is in insured euros. This many count as one person.
_EUROS_A_PERSON = 100


@attrs.frozen(kw_only=True, eq=False)
class Schaeden:
    """Claims by year and single age, less risk surcharges.

    `ersparnis` is what selection and waiting periods have saved, and is NaN where that is not stated. `personen` is
    the `bestand` as it was observed, before any weights. `gruppen` are the first ages of any ranges in the file.
    """

    jahr: Ints
    alter: Ints
    bestand: Floats
    personen: Floats
    schaden: Floats
    grossschaden: Floats
    ersparnis: Floats
    bereich: Any = None
    gruppen: tuple[int, ...] = ()
    # The share of the last year's claims that was known, once the rest has been added.
    anteil_bekannt: float | None = None
    quellen: tuple[Quelle, ...] = ()

    @classmethod
    def of_columns(cls, jahr: Any, alter: Any, bestand: Any, schaden: Any, **more: Any) -> Self:
        """Return claims of which no large ones and no savings are known, unless `more` names them."""
        own = {"grossschaden": np.zeros(len(jahr)), "ersparnis": np.full(len(jahr), np.nan), **more}
        return cls(jahr=jahr, alter=alter, bestand=bestand, personen=bestand, schaden=schaden, **own)

    @classmethod
    def of(cls, records: Records, endalter: int = MAX_ALTER) -> Self:
        """Return a file's claims. An open age group is allowed from the `endalter` on."""
        keys: dict[str, Any] = {}
        if records.has("bereich"):
            areas, claims = records.texts("bereich"), records.numbers("schaden")
            with located(records.sheet.place):
                records._drop(~without_total(areas, claims, records.texts("jahr"), records.texts("alter")))
            keys["bereich"] = np.array(records.texts("bereich"))
        keys["jahr"] = records.years("jahr")
        amounts = {
            "bestand": non_negative(records, "bestand"),
            "schaden": records.numbers("schaden") - non_negative(records, "risikozuschlag", 0.0),
            "grossschaden": non_negative(records, "grossschaden", 0.0),
        }
        if savings := [non_negative(records, name) for name in SAVINGS if records.has(name)]:
            amounts["ersparnis"] = np.sum(savings, axis=0)
        ages = Einzelalter.of(records, *keys.values(), endalter=endalter)
        columns = {name: column[ages.row] for name, column in keys.items()}
        columns |= {name: ages.spread(column) for name, column in amounts.items()}
        return cls.of_columns(alter=ages.alter, gruppen=ages.gruppen, quellen=(records.quelle(),), **columns)

    @classmethod
    def joined(cls, parts: Sequence[Schaeden]) -> Schaeden:
        """Return several observations as one. Its ranges are those that all have in common."""
        if len(parts) == 1:
            return parts[0]
        whole = [part.of_all_areas() for part in parts]
        columns = {name: np.concatenate([getattr(part, name) for part in whole]) for name in _BY_ROW[:-1]}
        ranged = [part for part in parts if part.gruppen and part.alter.size]
        starts = {start for part in ranged for start in part.gruppen} | {0}
        inside = {age for part in ranged for age in part.alter.tolist() if age not in part.gruppen}
        gruppen = tuple(sorted(starts - inside)) if ranged else ()
        known = min(filter(None, (part.anteil_bekannt for part in parts)), default=None)
        quellen = tuple(dict.fromkeys(quelle for part in parts for quelle in part.quellen))
        return cls(**columns, gruppen=gruppen, anteil_bekannt=known, quellen=quellen)

    @property
    def gesamt(self) -> Floats:
        """The claims with the large ones and the savings: S of KVAV Anlage 2."""
        return self.schaden + self.grossschaden + np.nan_to_num(self.ersparnis)

    def where(self, rows: Any) -> Schaeden:
        """Return the rows of a mask."""
        columns = {name: own[rows] for name in _BY_ROW if (own := getattr(self, name)) is not None}
        has_ranges = not np.isin(columns["alter"], self.gruppen).all()
        return attrs.evolve(self, **columns, gruppen=self.gruppen if has_ranges else ())

    def at(self, ages: Ints, tarif: Tarif) -> Schaeden:
        """Return the rows at some of a tariff's ages. Those above its `endalter` count as that age."""
        return self.where(np.isin(np.minimum(self.alter, tarif.endalter), ages))

    def completed(self, anteil_bekannt: float) -> Schaeden:
        """Return the claims with those of the last year that are not yet known."""
        if self.anteil_bekannt:
            return self
        scaled = self.scaled({int(self.jahr.max()): endschaden(1.0, anteil_bekannt)})
        return attrs.evolve(scaled, anteil_bekannt=anteil_bekannt)

    def scaled(self, by_year: Mapping[int, float]) -> Schaeden:
        """Return the claims of some years times a factor."""
        faktor = np.array([by_year.get(year, 1.0) for year in self.jahr.tolist()])
        return attrs.evolve(self, schaden=self.schaden * faktor, grossschaden=self.grossschaden * faktor)

    def with_savings(self, by_year: Mapping[int, float], beginnalter: int) -> Schaeden:
        """Return the claims with each year's savings of new business, which are shared among the adults' rows."""
        require(
            np.isnan(self.ersparnis).all(),
            "the claims have a column of savings, so selektion would count twice",
        )
        ersparnis, years = self.ersparnis.copy(), np.unique(self.jahr).tolist()
        for year in set(years) & by_year.keys():
            weights = np.maximum(self.schaden, 0) * (self.jahr == year) * (self.alter >= beginnalter)
            require(weights.any(), "selektion has savings for {}, but the adults have no claims then", year)
            ersparnis[weights > 0] = (max(0.0, by_year[year]) * weights / weights.sum())[weights > 0]
        if lacking := [year for year in years[-3:] if year not in by_year]:
            text = f"selektion has no savings for {some_of(lacking)}, so 0 was taken, which bends the trend."
            deutsch = f"Für {some_of(lacking)} fehlt die Selektionsersparnis; der Trend ist dadurch verzerrt."
            note(Gap(text, deutsch))
        return attrs.evolve(self, ersparnis=ersparnis)

    def of_all_areas(self) -> Schaeden:
        """Return the claims with each insured counted once, however many areas there are."""
        if self.bereich is None or not self.jahr.size:
            return attrs.evolve(self, bereich=None)
        by_area = exposure_by_area(self.jahr, self.alter, self.bereich, self.bestand)
        bestand = np.mean(list(by_area.values()), axis=0)
        return attrs.evolve(self, bestand=bestand, personen=bestand, bereich=None)

    def converted(self, observed: Tarif, tarif: Tarif) -> Schaeden:
        """Return the claims of an `observed` tariff as evidence for another, at the ages that both have.

        Each insured counts for as many of the other's as have the same calculated claims.
        """
        if observed is tarif:
            return self
        ages = np.minimum(self.alter, observed.endalter)
        shared = (ages >= max(observed.mindestalter, tarif.mindestalter)) & (ages <= tarif.endalter)
        rows, ages = self.of_all_areas().where(shared), ages[shared]
        theirs, own = (each.kopfschaden(ages) + np.zeros(len(ages)) for each in (observed, tarif))
        weights = np.divide(theirs, own, out=np.zeros(len(ages)), where=own > 0)
        return attrs.evolve(rows, alter=ages, bestand=rows.bestand * weights).where(own > 0)

    def for_factor(self) -> dict[str, Any]:
        """Return the keywords of `faktor_leistungen`."""
        whole = self.of_all_areas()
        return {"jahr": whole.jahr, "alter": whole.alter, "bestand": whole.bestand, "schaden": whole.gesamt}

    def fewest_persons(self, tarif: Tarif) -> float:
        """Return the mean number of insured in the thinnest of the last three years."""
        whole = self.of_all_areas()
        counts = [whole.personen[whole.jahr == year].sum() for year in np.unique(whole.jahr)[-3:]]
        return float(min(counts, default=0.0)) / (_EUROS_A_PERSON if tarif.recht.je_euro else 1)


def remark_on_ranges(schaeden: Schaeden, tarif: Tarif, kinder_mit_jugendlichen: bool) -> None:
    """Say where a range of ages lies in two units, whose claims it cannot tell apart."""
    for name, ages in einheiten(tarif, kinder_mit_jugendlichen).items():
        first = int(ages[0])
        if (
            schaeden.gruppen
            and first not in schaeden.gruppen
            and np.isin([first - 1, first], schaeden.alter).all()
        ):
            text = f"a range of ages runs across the start of {name} at {first}, and was spread evenly; split it there."
            deutsch = (
                f"Eine Altersspanne der Schäden reicht über das Alter {first}, mit dem die Einheit {spelt(name)} "
                "beginnt; die Einheiten sind nicht getrennt beobachtet (§ 15 Absatz 1 KVAV)."
            )
            note_on(tarif.name, Gap(text, deutsch))
