"""Beitragsentlastung: a surcharge now buys a fixed cut in the premium in old age."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import attrs
import numpy as np

import pkvframe as pkv


@attrs.frozen(kw_only=True)
class Entlastungsregeln(pkv.Variante):
    """The table `[varianten.beitragsentlastung]`. The surcharge is paid until `ab_alter`, and the cut from it."""

    name: ClassVar[str] = "beitragsentlastung"
    spalten: ClassVar[tuple[str, ...]] = ("entlastungsrueckstellung",)
    angaben: ClassVar[tuple[str, ...]] = ("entlastung", "entlastung_seit")

    ab_alter: int = attrs.field(default=65, validator=pkv.validators.age)
    zuschlagssystem: pkv.Zuschlagssystem

    def validate(self, tarif: pkv.Tarif) -> None:
        self.validate_loadings(self.zuschlagssystem, tarif)
        pkv.require(tarif.beginnalter < self.ab_alter <= tarif.endalter, "ab_alter must be an adult age")

    def bedarf(self, tarif: pkv.Tarif, alter: pkv.Alter, betrag: pkv.Betrag) -> pkv.Betrag:
        """Return the present value of the cut: 12·E·N_s/D_t before the age s, and 12·E·a_t from it."""
        start = np.maximum(alter, self.ab_alter)
        return 12 * betrag * tarif.erlebensbarwert(alter, start) * tarif.rentenbarwert(start)

    def priced(
        self, tarif: pkv.Tarif, alter: pkv.Alter, betrag: pkv.Betrag, held: pkv.Betrag = 0.0
    ) -> "Entlastung":
        """Return the rider with the net premium P = (need − reserve held)/a_{t:s}."""
        years = np.maximum(tarif.zeitrente(alter, self.ab_alter), 1)
        praemie = (alter < self.ab_alter) * (self.bedarf(tarif, alter, betrag) - held) / years
        return Entlastung(regeln=self, betrag=betrag, praemie=praemie)

    def attach(self, stand: pkv.Stand, angaben: pkv.Angaben) -> pkv.Stand:
        """In a portfolio, read the cut from `entlastung`, and the age it was bought at from `entlastung_seit`."""
        if "entlastung" not in angaben.spalten:
            return stand
        seit = np.maximum(angaben.get("entlastung_seit", stand.eintrittsalter), stand.tarif.beginnalter)
        return stand.with_baustein(self.priced(stand.tarif, seit.astype(int), angaben.get("entlastung", 0.0)))

    def beitragstabelle(self, tarif: pkv.Tarif, alter: pkv.Ints, dauer: Sequence[int]) -> pkv.Tabelle:
        ages = alter[alter < self.ab_alter]
        stand = pkv.Stand(tarif=tarif, eintrittsalter=ages, alter=ages)
        surcharge = self.priced(tarif, ages, 100.0).zuschlag(stand)
        return pkv.Tabelle({"alter": ages, "zuschlag_je_100_euro": surcharge})

    def abschnitte(self, beispiel: pkv.Beispiel) -> list[pkv.Abschnitt]:
        """Return the worked surcharge for `explain` and the report."""
        tarif, x = beispiel.tarif, beispiel.eintrittsalter
        if x >= self.ab_alter:
            return []
        rider, r = self.priced(tarif, x, 100.0), pkv.Rechnung(tarif)
        r.add("Barwert einer Entlastung von 100 Euro im Monat", "A^E", self.bedarf(tarif, x, 100.0))
        r.add("Zeitrente bis zur Entlastung", "a_x:s", tarif.zeitrente(x, self.ab_alter))
        r.add("Nettoprämie der Entlastung", "P^E", rider.praemie, "[A^E] / [a_x:s]")
        surcharge = rider.zuschlag(pkv.Stand(tarif=tarif, eintrittsalter=x, alter=x))
        r.add_bruttobeitrag("Zuschlag für die Entlastung", "b^E", surcharge, "[P^E]", self, x)
        return [pkv.Abschnitt(titel="Beitragsentlastung", schritte=r.take())]


@attrs.frozen(kw_only=True, eq=False)
class Entlastung(pkv.Baustein):
    """The rider on a contract: a monthly cut of `betrag`, bought with the yearly net premium `praemie`."""

    regeln: Entlastungsregeln
    betrag: pkv.Betrag
    praemie: pkv.Betrag

    def zuschlag(self, stand: pkv.Stand) -> pkv.Betrag:
        gross = stand.round(self.regeln.zuschlagssystem.bruttobeitrag(stand.alter, self.praemie))
        return np.where(stand.alter < self.regeln.ab_alter, gross * (self.betrag > 0), -self.betrag)

    def rueckstellung(self, stand: pkv.Stand) -> pkv.Betrag:
        """Return the value of the cut, less that of the premiums still to come."""
        tarif, alter = stand.tarif, np.maximum(stand.alter, stand.tarif.beginnalter)
        due = self.praemie * tarif.zeitrente(alter, self.regeln.ab_alter)
        return self.regeln.bedarf(tarif, alter, self.betrag) - due

    def columns(self, stand: pkv.Stand) -> Mapping[str, pkv.Betrag]:
        return {
            "entlastungszuschlag": self.zuschlag(stand),
            "entlastungsrueckstellung": self.rueckstellung(stand),
        }

    def change(self, vorher: pkv.Stand, nachher: pkv.Stand, umstellung: pkv.Umstellung) -> pkv.Baustein:
        """The cut stays. Its reserve is credited to the new bases, and the surcharge follows."""
        alter = np.maximum(nachher.alter, nachher.tarif.beginnalter)
        return self.regeln.priced(nachher.tarif, alter, self.betrag, self.rueckstellung(vorher))


@attrs.frozen(kw_only=True)
class Beitragsentlastung(pkv.Ereignis):
    """Buy a cut of `betrag` euros a month."""

    art: ClassVar[str] = "beitragsentlastung"
    betrag: float = attrs.field(validator=pkv.validators.positive)

    def apply(self, stand: pkv.Stand) -> pkv.Stand:
        regeln = stand.tarif.variante(Entlastungsregeln)
        stand.require_adult(self.art)
        pkv.require(self.alter < regeln.ab_alter, "must be bought before age {}", regeln.ab_alter)
        return stand.with_baustein(regeln.priced(stand.tarif, self.alter, self.betrag / stand.menge))
