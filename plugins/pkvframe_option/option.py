"""The right to move to better tariffs on set dates without a health check."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np

import pkvframe as pkv


@attrs.frozen(kw_only=True)
class Ausuebung:
    """One target and date. `mlrvz` is the monthly surcharge that worsened health would cost, by entry age.

    Without it, it follows from the option's `risikozuschlag`.
    """

    zieltarif: pkv.Tarif
    nach_jahren: int = attrs.field(validator=pkv.validators.years)
    wahrscheinlichkeit: float = attrs.field(validator=pkv.validators.share)
    mlrvz: pkv.Alterstafel | None = attrs.field(
        default=None, converter=attrs.converters.optional(pkv.as_alterstafel), validator=pkv.validators.amount
    )


def _tuple(ausuebungen: Iterable[Ausuebung]) -> tuple[Ausuebung, ...]:
    return tuple(ausuebungen)


@attrs.frozen(kw_only=True)
class Option(pkv.Variante):
    """Every contract in the tariff pays a surcharge until the last date on which it may move.

    `risikozuschlag` is the mean monthly risk surcharge of this tariff's new business, by age.
    """

    name: ClassVar[str] = "option"
    spalten: ClassVar[tuple[str, ...]] = ("optionsrueckstellung",)

    trend: float = attrs.field(default=1.0, validator=pkv.validators.Between(0.5, 5))
    zuschlagssystem: pkv.Zuschlagssystem
    ausuebungen: tuple[Ausuebung, ...] = attrs.field(converter=_tuple, metadata={"toml": "ausuebung"})
    risikozuschlag: pkv.Alterstafel | None = attrs.field(
        default=None, converter=attrs.converters.optional(pkv.as_alterstafel), validator=pkv.validators.amount
    )

    def __attrs_post_init__(self) -> None:
        dates = [(teil.zieltarif.name, teil.nach_jahren) for teil in self.ausuebungen]
        if not dates or len(set(dates)) < len(dates):
            raise pkv.PkvError(
                "an option needs at least one ausuebung, and no two with one zieltarif name and date"
            )
        total = sum(teil.wahrscheinlichkeit for teil in self.ausuebungen)
        if total > 1 + 1e-12:
            raise pkv.PkvError(
                f"the probabilities of the ausuebung entries sum to {total:g}, which is more than 1"
            )

    def validate(self, tarif: pkv.Tarif) -> None:
        self.validate_loadings(self.zuschlagssystem, tarif)
        for number, teil in enumerate(self.ausuebungen, 1):
            with pkv.located(f"ausuebung[{number}]"):
                tarif.require_same_kind(teil.zieltarif, anrechnung=False)
                if teil.mlrvz:
                    teil.mlrvz.between(tarif.beginnalter, int(tarif.neugeschaeftsalter[-1]), "mlrvz")
                elif self.risikozuschlag:
                    last = min(int(tarif.neugeschaeftsalter[-1]) + teil.nach_jahren, tarif.endalter)
                    self.risikozuschlag.between(tarif.beginnalter, last, "risikozuschlag")
                else:
                    raise pkv.PkvError("needs mlrvz, or the option's risikozuschlag from which to derive it")
                earliest = min(tarif.beginnalter + teil.nach_jahren, teil.zieltarif.endalter)
                teil.zieltarif.rentenbarwert(earliest)  # refuses a target that lacks the age

    def mlrvz(self, tarif: pkv.Tarif, teil: Ausuebung, eintrittsalter: pkv.Alter) -> pkv.Betrag:
        """Return the stated MLRVZ, or max(0, R_e/b_e − R_x/b_x)·max(0, b_e(ι) − b_e) for the date e.

        That is the share by which the surcharge grows, on the gap in premium to the target.
        """
        if teil.mlrvz:
            return teil.mlrvz(eintrittsalter)
        if not self.risikozuschlag:
            return 0.0
        x, ziel = eintrittsalter, teil.zieltarif
        e = np.minimum(x + teil.nach_jahren, min(tarif.endalter, ziel.endalter))
        share_at_entry = self.risikozuschlag(x) / np.maximum(tarif.monatsbeitrag(x), 1e-9)
        share_at_date = self.risikozuschlag(e) / np.maximum(tarif.monatsbeitrag(e), 1e-9)
        gap = ziel.monatsbeitrag(e) - tarif.monatsbeitrag(e)
        return np.maximum(share_at_date - share_at_entry, 0) * np.maximum(gap, 0)

    def termin(self, tarif: pkv.Tarif, teil: Ausuebung, eintrittsalter: pkv.Alter) -> pkv.Alter:
        """Return the age x + μ; or x, so that nothing is paid, if that lies past the end of a tariff."""
        age = eintrittsalter + teil.nach_jahren
        return np.where(age <= min(tarif.endalter, teil.zieltarif.endalter), age, eintrittsalter)

    def bedarf(self, tarif: pkv.Tarif, teil: Ausuebung, eintrittsalter: pkv.Alter) -> pkv.Betrag:
        """Return what each contract must have saved by the date: 12·MLRVZ·f·o·a_{x+μ} of the target."""
        age = np.minimum(eintrittsalter + teil.nach_jahren, teil.zieltarif.endalter)
        mlrvz = self.mlrvz(tarif, teil, eintrittsalter)
        return 12 * mlrvz * self.trend * teil.wahrscheinlichkeit * teil.zieltarif.rentenbarwert(age)

    def _dates(self) -> list[int]:
        return [teil.nach_jahren for teil in self.ausuebungen]

    def attach(self, stand: pkv.Stand, angaben: pkv.Angaben) -> pkv.Stand:
        x = np.maximum(stand.eintrittsalter, stand.tarif.beginnalter)
        return stand.with_baustein(Optionsrecht.at_entry(self, stand.tarif, x))

    def with_trend(self, faktor: float) -> Self:
        risen = super().with_trend(faktor)
        if not self.risikozuschlag:
            return risen
        return attrs.evolve(risen, risikozuschlag=self.risikozuschlag.scaled(faktor))

    def with_targets(self, version: Callable[[pkv.Tarif], pkv.Tarif]) -> Self:
        # Several dates mostly share one target, which is then built once.
        targets = {id(teil.zieltarif): teil.zieltarif for teil in self.ausuebungen}
        found = {key: version(tarif) for key, tarif in targets.items()}
        teile = [attrs.evolve(teil, zieltarif=found[id(teil.zieltarif)]) for teil in self.ausuebungen]
        return attrs.evolve(self, ausuebungen=teile)

    def beitragstabelle(self, tarif: pkv.Tarif, alter: pkv.Ints, dauer: Sequence[int]) -> pkv.Tabelle:
        """Return the surcharge and its reserve by entry age and years since entry."""
        years = dauer or range(max(self._dates()) + 1)
        x, n = (grid.ravel() for grid in np.meshgrid(alter, years, indexing="ij"))
        x, n = x[x + n <= tarif.endalter], n[x + n <= tarif.endalter]
        u = x + n
        stand = pkv.Stand(tarif=tarif, eintrittsalter=x, alter=u, tarifbeitrag=tarif.tarifbeitrag(x, u))
        stand.require_adult(self.name)
        columns = self.attach(stand, pkv.Angaben()).bausteine[0].columns(stand)
        total = tarif.round_beitrag(stand.tarifbeitrag + columns["optionszuschlag"])
        rows = {"alter": x, "dauer": n, "monatsbeitrag": stand.tarifbeitrag}
        return pkv.Tabelle({**rows, **columns, "beitrag_mit_option": total})


@attrs.frozen(kw_only=True, eq=False)
class Optionsrecht(pkv.Baustein):
    """An option not yet used. Each part has its own yearly net premium, paid until its own date."""

    regeln: Option
    eintrittsalter: pkv.Alter
    praemien: tuple[pkv.Betrag, ...]

    @classmethod
    def priced(
        cls, regeln: Option, tarif: pkv.Tarif, x: pkv.Alter, alter: pkv.Alter, reserves: Sequence[pkv.Betrag]
    ) -> Optionsrecht:
        """Return the option with P = (need·D_e/D_t − reserve held)/a_{t:e} for each part."""
        praemien = []
        for teil, held in zip(regeln.ausuebungen, reserves, strict=True):
            termin = regeln.termin(tarif, teil, x)
            needed = regeln.bedarf(tarif, teil, x) * tarif.erlebensbarwert(alter, termin) - held
            praemien.append((alter < termin) * needed / np.maximum(tarif.zeitrente(alter, termin), 1))
        return cls(regeln=regeln, eintrittsalter=x, praemien=tuple(praemien))

    @classmethod
    def at_entry(cls, regeln: Option, tarif: pkv.Tarif, x: pkv.Alter) -> Optionsrecht:
        """Return the option of new business, which holds no reserve yet."""
        return cls.priced(regeln, tarif, x, x, [0.0] * len(regeln.ausuebungen))

    def _parts(self, tarif: pkv.Tarif) -> Iterator[tuple[Ausuebung, pkv.Alter, pkv.Betrag]]:
        """Yield each part with its date and its premium."""
        for teil, praemie in zip(self.regeln.ausuebungen, self.praemien, strict=True):
            yield teil, self.regeln.termin(tarif, teil, self.eintrittsalter), praemie

    def _reserves(self, stand: pkv.Stand) -> Iterator[pkv.Betrag]:
        tarif, t = stand.tarif, np.maximum(stand.alter, self.eintrittsalter)
        for teil, termin, praemie in self._parts(tarif):
            needed = self.regeln.bedarf(tarif, teil, self.eintrittsalter) * tarif.erlebensbarwert(t, termin)
            yield (t < termin) * (needed - praemie * tarif.zeitrente(t, termin))

    def zuschlag(self, stand: pkv.Stand) -> pkv.Betrag:
        netto: pkv.Betrag = 0.0
        pays: Any = False
        for _, termin, praemie in self._parts(stand.tarif):
            ahead = (self.eintrittsalter <= stand.alter) & (stand.alter < termin)
            netto, pays = netto + praemie * ahead, pays | ahead
        return stand.round(self.regeln.zuschlagssystem.bruttobeitrag(stand.alter, netto) * pays)

    def columns(self, stand: pkv.Stand) -> Mapping[str, pkv.Betrag]:
        return {"optionszuschlag": self.zuschlag(stand), "optionsrueckstellung": sum(self._reserves(stand))}

    def change(
        self, vorher: pkv.Stand, nachher: pkv.Stand, umstellung: pkv.Umstellung
    ) -> pkv.Baustein | None:
        # A move to a tariff of the same name only brings new bases.
        if umstellung.art == "tarifwechsel" and nachher.tarif.name != vorher.tarif.name:
            mlrvz = sum(
                self.regeln.mlrvz(vorher.tarif, teil, self.eintrittsalter)
                * (self.eintrittsalter + teil.nach_jahren == vorher.alter)
                for teil in self.regeln.ausuebungen
                if teil.zieltarif.name == umstellung.tarif.name
            )
            return Mehrleistung(mlrvz=mlrvz * self.regeln.trend) if np.any(mlrvz) else None
        # The dates are the customer's right, so new bases count only if they keep them.
        regeln = nachher.tarif.variante(Option) if nachher.tarif.offers(Option) else self.regeln
        if regeln._dates() != self.regeln._dates():
            regeln = self.regeln
        held = [umstellung.anteil * reserve for reserve in self._reserves(vorher)]
        alter = np.maximum(nachher.alter, self.eintrittsalter)
        return self.priced(regeln, nachher.tarif, self.eintrittsalter, alter, held)


@attrs.frozen(kw_only=True, eq=False)
class Mehrleistung(pkv.Baustein):
    """A used option: the reserve 12·MLRVZ·f·a_t for the surcharge that is not charged."""

    spalten: ClassVar[tuple[str, ...]] = ("mlrvz_rueckstellung",)
    mlrvz: pkv.Betrag

    def columns(self, stand: pkv.Stand) -> Mapping[str, pkv.Betrag]:
        return {"mlrvz_rueckstellung": 12 * self.mlrvz * stand.tarif.rentenbarwert(stand.alter)}

    def change(self, vorher: pkv.Stand, nachher: pkv.Stand, umstellung: pkv.Umstellung) -> pkv.Baustein:
        return Mehrleistung(mlrvz=self.mlrvz * umstellung.anteil)


@attrs.frozen(kw_only=True)
class Optionsausuebung(pkv.Ereignis):
    """Use the option. `zieltarif` is the target's name, needed only where a date offers several."""

    art: ClassVar[str] = "option"
    zieltarif: str | None = None
    einmalkosten: float = attrs.field(default=0.0, validator=pkv.validators.amount)

    def concerns(self, stand: pkv.Stand) -> bool:
        return any(isinstance(rider, Optionsrecht) for rider in stand.bausteine)

    def apply(self, stand: pkv.Stand) -> pkv.Stand:
        recht = next((rider for rider in stand.bausteine if isinstance(rider, Optionsrecht)), None)
        if recht is None:
            raise pkv.PkvError(
                f"the contract holds no option: {stand.tarif.name} offers none, or it has lapsed"
            )
        x = recht.eintrittsalter
        dates = [(teil.zieltarif, x + teil.nach_jahren) for teil in recht.regeln.ausuebungen]
        due = [ziel for ziel, age in dates if age == stand.alter and self.zieltarif in (None, ziel.name)]
        if len(due) != 1:
            offers = (f"{ziel.name} at {age}" for ziel, age in dates)
            cause = "name the zieltarif" if due else "this is no date and target of the option"
            raise pkv.PkvError(f"{cause}; it offers {', '.join(offers)}")
        return pkv.Tarifwechsel(alter=self.alter, tarif=due[0], einmalkosten=self.einmalkosten).apply(stand)
