"""What AnspAwV and RisAwV share: their loadings, the choice of a method, childhood, and their tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

import pkvframe as pkv

EXAKT = "exakt"
_USUAL_DURATIONS = (1, 2, 3, 5, 10)
# A flat rate: its method, the age if it goes by age, and its size.
Satz = tuple[str, int | None, float]


@attrs.frozen(kw_only=True)
class Anwartschaftsregeln(pkv.Variante):
    """The loadings Δ' and Γ', and two flat rates: on the gross premium, and on c before loadings."""

    pauschalen: ClassVar[tuple[str, ...]] = ("prozentsatz", "nettosatz")

    zuschlagssystem: pkv.Zuschlagssystem | None = None
    prozentsatz: float | None = attrs.field(default=None, validator=pkv.validators.share)
    nettosatz: pkv.Alterstafel | None = attrs.field(
        default=None,
        converter=attrs.converters.optional(pkv.as_alterstafel),
        validator=pkv.validators.Between(-1, 1, rate=True),
    )

    def validate(self, tarif: pkv.Tarif) -> None:
        if self.zuschlagssystem:
            self.validate_loadings(self.zuschlagssystem, tarif)

    def given(self, key: str) -> Any:
        """Return a setting that the chosen method cannot do without."""
        if (value := getattr(self, key)) is None:
            raise pkv.PkvError(f"the tariff's [varianten.{self.name}] has no {key}")
        return value

    def _nettosatz(self, alter: pkv.Alter) -> pkv.Betrag:
        table: pkv.Alterstafel = self.given("nettosatz")
        with pkv.located("nettosatz"):
            return table(alter)

    def _offered(self) -> list[str]:
        return [key for key in self.pauschalen if getattr(self, key) is not None]

    def methode(self, asked: str | None, *, has_end: bool) -> str:
        """Return how a phase is priced: exactly if it has an end, else by the tariff's one flat rate."""
        known = (EXAKT, *self.pauschalen)
        if asked is not None and asked not in known:
            raise pkv.PkvError(f"methode must be one of {', '.join(known)}, not '{asked}'")
        if asked == EXAKT and not has_end:
            raise pkv.PkvError("the exact premium needs a dauer")
        if asked:
            return asked
        if has_end:
            return EXAKT
        offered = self._offered()
        if len(offered) != 1:
            choice = f"choose {' or '.join(offered)} with methode" if offered else "the tariff states none"
            raise pkv.PkvError(f"{self.name} without a dauer needs a flat rate; {choice}")
        return offered[0]

    def pauschalsaetze(
        self,
        tarif: pkv.Tarif,
        *,
        eintrittsalter: pkv.Alter,
        alter: pkv.Alter,
        dauer: pkv.Alter,
        anzahl: pkv.Betrag,
    ) -> pkv.Tabelle:
        """Return every flat rate that a portfolio of phases gives, each phase weighted by `anzahl`."""
        x, u, n, weights = (np.ravel(a) for a in np.broadcast_arrays(eintrittsalter, alter, dauer, anzahl))
        pkv.require(weights >= 0, "anzahl must not be negative, but is {}", weights)
        pkv.require(weights.sum() > 0, "the portfolio is empty")
        x, u, n, weights = (column[weights > 0] for column in (x, u, n, weights))
        pkv.require(n > 0, "dauer must be at least 1, not {}", n)
        methoden, ages, saetze = zip(*self._flat_rates(aktiv(tarif, x, u), u + n, weights), strict=True)
        return pkv.Tabelle({"methode": methoden, "alter": ages, "satz": saetze}, places={"satz": 6})

    def _flat_rates(self, stand: pkv.Stand, ende: pkv.Ints, weights: pkv.Floats) -> list[Satz]:
        raise NotImplementedError


def aktiv(tarif: pkv.Tarif, eintrittsalter: pkv.Alter, alter: pkv.Alter) -> pkv.Stand:
    """Return positions that pay the tariff premium."""
    x, u = eintrittsalter, alter
    b, zillmer = tarif.tarifbeitrag(x, u), tarif.zillmerbetrag(x)
    return pkv.Stand(tarif=tarif, eintrittsalter=x, alter=u, tarifbeitrag=b, zillmerbetrag=zillmer)


def mean(values: pkv.Betrag, weights: pkv.Floats) -> float:
    """Return the weighted mean."""
    return float(np.average(values, weights=weights))


def ratio(values: pkv.Betrag, base: pkv.Betrag) -> pkv.Floats:
    """Return values as shares of a premium."""
    pkv.require(np.greater(base, 0), "a flat rate is a share of the premium, which is {} here", base)
    return np.asarray(values / base)


def net_rates(shares: pkv.Floats, ages: pkv.Alter, weights: pkv.Floats) -> list[Satz]:
    """Return the mean net rate overall, and for each age."""
    rates: list[Satz] = [("nettosatz", None, mean(shares, weights))]
    for age in np.unique(ages).tolist():
        rates.append(("nettosatz", age, mean(shares[ages == age], weights[ages == age])))
    return rates


def per_year(barwert: pkv.Betrag, zeitrente: pkv.Betrag, so_far: pkv.Betrag) -> pkv.Betrag:
    """Return a present value as a level amount for each year that is left of a phase."""
    # On the calendar a phase can run on into its last age, for which nothing is left to price.
    return np.where(zeitrente > 0, barwert / np.maximum(zeitrente, 1), so_far)[()]


def grid(tarif: pkv.Tarif, *axes: Sequence[int] | pkv.Ints, dauer: Sequence[int]) -> list[pkv.Ints]:
    """Return all combinations of the axes, the last of them an age, with each duration that fits after it."""
    if 0 in dauer:
        raise pkv.PkvError("dauer must be at least 1")
    columns = [column.ravel() for column in np.meshgrid(*axes, dauer or _USUAL_DURATIONS, indexing="ij")]
    fits = (columns[0] <= columns[-2]) & (columns[-2] + columns[-1] <= tarif.endalter)
    if not fits.any():
        raise pkv.PkvError(f"no such phase ends by the endalter {tarif.endalter}")
    return [column[fits] for column in columns]


def premium_table(tarif: pkv.Tarif, columns: dict[str, Any]) -> pkv.Tabelle:
    """Return premiums as a table that points out the negative ones."""
    negative = np.less(columns["nettopraemie"], 0)
    notes = []
    if negative.any():
        ages = pkv.describe_ages(columns["alter"][negative])
        notes.append(f"The net premium is negative for some phases from ages {ages}.")
    return pkv.Tabelle(columns, places=dict.fromkeys(columns, tarif.stellen), notes=notes)


def is_young(stand: pkv.Stand) -> bool:
    """Say whether a position is in an age group. A portfolio's children come apart from its adults."""
    return bool(np.all(stand.alter < stand.tarif.beginnalter))


def checked_end(stand: pkv.Stand, ereignis: pkv.Ereignis, dauer: int | None) -> int | None:
    """Return the age at which an event's phase ends, and refuse one that cannot begin."""
    ende = None if dauer is None else ereignis.alter + dauer
    stand.require_free(ereignis.art, ende, fuer_kinder=True)
    return ende


@attrs.frozen(kw_only=True, eq=False, slots=False)
class OhneSchutz(pkv.Phase):
    """A phase without cover beside a dormant premium, under the tariff's settings of the class `regeln`."""

    regeln: ClassVar[type[Anwartschaftsregeln]]
    versichert: ClassVar[bool] = False

    methode: str

    def _netto(self, stand: pkv.Stand, regeln: Anwartschaftsregeln) -> pkv.Betrag:
        """Return P', exactly or by the `nettosatz`."""
        raise NotImplementedError

    def _bezug(self, stand: pkv.Stand) -> pkv.Betrag:
        """Return the premium of which the `prozentsatz` is a share."""
        return stand.tarifbeitrag

    def monatsbeitrag(self, stand: pkv.Stand) -> pkv.Betrag:
        regeln = stand.tarif.variante(self.regeln)
        if self.methode == "festbetrag":
            return stand.round(regeln.given("festbetrag") + 0 * stand.alter)
        if self.methode == "prozentsatz":
            return stand.round(regeln.given("prozentsatz") * self._bezug(stand))
        netto = self._netto(stand, regeln)
        return stand.round(regeln.given("zuschlagssystem").bruttobeitrag(stand.alter, netto))

    def zuschlagssystem(self, stand: pkv.Stand) -> pkv.Zuschlagssystem:
        return stand.tarif.variante(self.regeln).zuschlagssystem or pkv.Zuschlagssystem()

    def nettopraemie(self, stand: pkv.Stand) -> pkv.Betrag:
        return self.zuschlagssystem(stand).nettopraemie(stand.alter, stand.monatsbeitrag)

    def risikopraemie(self, stand: pkv.Stand) -> pkv.Betrag:
        return 0.0


@attrs.frozen(kw_only=True, eq=False)
class Kindheit(OhneSchutz):
    """A running AnspAwV or RisAwV in an age group.

    A group's year stands alone, so nothing is saved and the exact premium is the loadings. A phase that runs on is
    priced from `beginnalter` as if it began there.
    """

    fuer_kinder: ClassVar[bool] = True

    def _netto(self, stand: pkv.Stand, regeln: Anwartschaftsregeln) -> pkv.Betrag:
        if self.methode == EXAKT:
            return 0.0 * stand.alter
        return regeln._nettosatz(stand.tarif.beginnalter) * pkv.Phase.nettopraemie(self, stand)


def example_end(beispiel: pkv.Beispiel) -> int | None:
    """Return the end of the example's phase, if one fits before the last age."""
    end = min(beispiel.alter + beispiel.dauer, beispiel.tarif.endalter)
    return end if end > beispiel.alter else None


def by_duration(regeln: Anwartschaftsregeln, tarif: pkv.Tarif, ages: list[int]) -> dict[str, pkv.Tabelle]:
    """Return the exact premiums by age at the start and by duration, for every fifth age up to 65."""
    try:
        rows = regeln.beitragstabelle(tarif, np.array(ages), ())
    except pkv.PkvError:
        return {}  # a tariff that only has a flat rate, or too few ages
    wide: dict[int, dict[str, float]] = {}
    for row in rows.rows():
        if (age := row["alter"]) % 5 == 0 and age <= 65:
            wide.setdefault(age, {"Alter bei Beginn": age})[f"Dauer {row['dauer']}"] = row["monatsbeitrag"]
    places = dict.fromkeys(next(iter(wide.values()), ()), tarif.stellen)
    return {"Monatsbeiträge nach Alter und Dauer": pkv.Tabelle.from_rows(wide.values(), places=places)}


def add_flat_premium(r: pkv.Rechnung, beitrag: pkv.Betrag, formel: str) -> None:
    """Add the premium at the `prozentsatz` to an explanation."""
    runden = r.tarif.rundung.beitrag
    r.add("Pauschaler Monatsbeitrag", "b^p", beitrag, formel, runden=runden, norm="§ 204 (5) VVG")
