"""RisAwV (kleine Anwartschaft): no cover and no saving; only the state of health is preserved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

import pkvframe as pkv
from pkvframe_anwartschaft import common
from pkvframe_anwartschaft.common import EXAKT, Anwartschaftsregeln, Kindheit, is_young


@attrs.frozen(kw_only=True)
class RisAwVRegeln(Anwartschaftsregeln):
    """The table `[varianten.risawv]`.

    `risikozuschlag` is R, the mean monthly risk surcharge of new business by age. The flat rates refer to
    the premium of new business at the start of the phase, by whose age `nettosatz` goes.
    """

    name: ClassVar[str] = "risawv"
    spalten: ClassVar[tuple[str, ...]] = ("rvz_rueckstellung",)
    angaben: ClassVar[tuple[str, ...]] = ("rvz", "rvz_praemie", "ruhende_rueckstellung")
    pauschalen: ClassVar[tuple[str, ...]] = ("prozentsatz", "nettosatz", "festbetrag")

    risikozuschlag: pkv.Alterstafel | None = attrs.field(
        default=None, converter=attrs.converters.optional(pkv.as_alterstafel), validator=pkv.validators.amount
    )
    festbetrag: float | None = attrs.field(default=None, validator=pkv.validators.amount)

    def rvz(self, beginn: pkv.Alter, ende: pkv.Alter) -> pkv.Betrag:
        """Return the monthly surcharge that worsened health would cost: max(0, R_e − R_u)."""
        table: pkv.Alterstafel = self.given("risikozuschlag")
        with pkv.located("risikozuschlag"):
            return np.maximum(0.0, table(ende) - table(beginn))

    def begin(
        self, stand: pkv.Stand, ende: pkv.Alter | None, methode: str | None, rvz: Any = None
    ) -> pkv.Stand:
        """Return the position at the start of a phase."""
        stand.require_free(self.name, ende)
        methode = self.methode(methode, has_end=ende is not None)
        if rvz is None and ende is not None and (methode == EXAKT or self.risikozuschlag):
            rvz = self.rvz(stand.alter, ende)
        # Someone who had no cover yet has spent no acquisition costs, and holds no reserve.
        neu = np.equal(stand.alter, stand.eintrittsalter) & np.equal(stand.anfangsrueckstellung, 0)
        held = np.where(neu, 0.0, stand.rueckstellung)
        phase = Risiko(ende=ende, beginn=stand.alter, methode=methode, rvz=rvz, rueckstellung=held, neu=neu)
        if neu.any():
            stand = stand.book(zillmerung=-stand.zillmerbetrag * neu)
            stand = stand.evolve(zillmerbetrag=stand.zillmerbetrag * ~neu)
        return stand.start(phase.priced(stand, 0.0))

    def attach(self, stand: pkv.Stand, angaben: pkv.Angaben) -> pkv.Stand:
        if angaben.zustand != self.name:
            rvz: Any = angaben.betrag(stand, "rvz", 0.0)
            return stand.with_baustein(Gesundheit(rvz=rvz)) if "rvz" in angaben.spalten else stand
        beginn, ende = angaben.zeitraum(stand)
        if is_young(stand):
            stated = not np.isnan(angaben.spalten.get("rvz", np.nan)).all()
            methode = self.methode(angaben.methode, has_end=ende is not None)
            rvz = angaben.betrag(stand, "rvz") if stated else None
            return stand.start(KindRisiko(ende=ende, methode=methode, rvz=rvz))
        rvz = None
        if "rvz" in angaben.spalten:
            usual = self.rvz(beginn, ende) if self.risikozuschlag and ende is not None else None
            rvz = angaben.betrag(stand, "rvz", usual)
        # A dormant premium takes no step at the Grenzalter, so the tariff's own is that of the phase's start.
        x, tarif = stand.eintrittsalter, stand.tarif
        own = stand.tarifbeitrag == stand.round(tarif.tarifbeitrag(x, stand.alter))
        dormant = np.where(own, stand.round(tarif.tarifbeitrag(x, beginn)), stand.tarifbeitrag)
        then = self.begin(stand.evolve(alter=beginn, tarifbeitrag=dormant), ende, angaben.methode, rvz)
        assert isinstance(then.phase, Risiko)
        phase = then.phase
        while np.any(behind := then.alter < stand.alter):
            carried = np.where(behind, then.rueckstellungen[1], phase.rueckstellung)
            saved = np.where(behind, phase.angespart_next_year(then), phase.angespart)
            phase = attrs.evolve(phase, rueckstellung=carried, angespart=saved)
            then = then.evolve(alter=then.alter + behind, phase=phase)
        held = angaben.betrag(stand, "ruhende_rueckstellung", phase.rueckstellung)
        praemie = angaben.betrag(stand, "rvz_praemie", phase.praemie)
        return then.evolve(phase=attrs.evolve(phase, rueckstellung=held, praemie=praemie))

    def beitragstabelle(self, tarif: pkv.Tarif, alter: pkv.Ints, dauer: Sequence[int]) -> pkv.Tabelle:
        """Return the premiums of phases that start at these ages, for each duration."""
        u, n = common.grid(tarif, alter, dauer=dauer)
        aktiv = common.aktiv(tarif, u, u)
        exact = self.begin(aktiv, u + n, EXAKT)
        assert isinstance(exact.phase, Risiko)
        columns = {"alter": u, "dauer": n, "rvz": exact.phase.rvz, "nettopraemie": exact.phase.praemie}
        columns["monatsbeitrag"] = exact.monatsbeitrag
        for methode in self._offered():
            columns[f"beitrag_{methode}"] = self.begin(aktiv, None, methode).monatsbeitrag
        return common.premium_table(tarif, columns)

    def _flat_rates(self, stand: pkv.Stand, ende: pkv.Ints, weights: pkv.Floats) -> list[common.Satz]:
        neu = stand.as_new_business()
        exact = self.begin(neu, ende, EXAKT)
        assert isinstance(exact.phase, Risiko)
        gross = common.ratio(exact.monatsbeitrag, neu.tarifbeitrag)
        net = common.ratio(exact.phase.praemie, neu.phase.nettopraemie(neu))
        return [
            ("prozentsatz", None, common.mean(gross, weights)),
            ("prozentsatz_maximum", None, float(gross.max())),
            ("festbetrag", None, common.mean(exact.monatsbeitrag, weights)),
            *common.net_rates(net, stand.alter, weights),
        ]


@attrs.frozen(kw_only=True, eq=False)
class Risiko(common.OhneSchutz, pkv.Ruhephase):
    """A running RisAwV. `praemie` is the exact P'; `neu` marks those who had no cover before.

    `angespart` is what the premiums of a flat rate have really built up towards the RVZ reserve.
    """

    zustand: ClassVar[str] = "risawv"
    regeln: ClassVar[type[Anwartschaftsregeln]] = RisAwVRegeln
    beginn: pkv.Alter
    neu: Any
    rvz: pkv.Betrag | None
    praemie: pkv.Betrag = 0.0
    angespart: pkv.Betrag = 0.0

    def _bedarf(self, stand: pkv.Stand, ende: pkv.Alter, rvz: pkv.Betrag) -> pkv.Betrag:
        """Return 12·RVZ·N_e/D_t."""
        tarif = stand.tarif
        return 12 * rvz * tarif.erlebensbarwert(stand.alter, ende) * tarif.zeitrente(ende, tarif.endalter + 1)

    def priced(self, stand: pkv.Stand, held: pkv.Betrag) -> Risiko:
        """Return the phase with P' = (12·RVZ·N_e/D_t − reserve held)/a_{t:e}."""
        if self.ende is None or self.rvz is None:
            return self
        needed = self._bedarf(stand, self.ende, self.rvz) - held
        years = stand.tarif.zeitrente(stand.alter, self.ende)
        return attrs.evolve(self, praemie=common.per_year(needed, years, self.praemie))

    def rvz_rueckstellung(self, stand: pkv.Stand) -> pkv.Betrag:
        """Return the phase's own reserve. With no end in sight it is what ending now would need."""
        if self.ende is not None and self.rvz is not None:
            due = self.praemie * stand.tarif.zeitrente(stand.alter, self.ende)
            return self._bedarf(stand, self.ende, self.rvz) - due
        return 12 * self._rvz_now(stand) * stand.tarif.rentenbarwert(stand.alter)

    def _rvz_now(self, stand: pkv.Stand) -> pkv.Betrag:
        if self.rvz is not None:
            return self.rvz
        regeln = stand.tarif.variante(RisAwVRegeln)
        return regeln.rvz(self.beginn, stand.alter) if regeln.risikozuschlag else 0.0

    def angespart_next_year(self, stand: pkv.Stand) -> pkv.Betrag:
        """Return `angespart` after one more year's net premium, with interest and inheritance."""
        if self.methode == EXAKT:
            return 0.0
        factor = stand.tarif.ueberlebensfaktor(stand.alter)
        return (self.angespart + self.risikopraemie(stand)) / np.where(factor > 0, factor, np.inf)[()]

    def next_year(self, stand: pkv.Stand) -> pkv.Stand:
        older = super().next_year(stand)
        assert isinstance(older.phase, Risiko)
        return older.evolve(phase=attrs.evolve(older.phase, angespart=self.angespart_next_year(stand)))

    def leistung(self, stand: pkv.Stand) -> pkv.Betrag:
        return 0.0

    def _bezug(self, stand: pkv.Stand) -> pkv.Betrag:
        return stand.tarif.tarifbeitrag(self.beginn, stand.alter)

    def _netto(self, stand: pkv.Stand, regeln: Anwartschaftsregeln) -> pkv.Betrag:
        if self.methode == EXAKT:
            return self.praemie
        c = stand.tarif.zillmerpraemie(self.beginn, stand.tarif.monatsbeitrag(self.beginn))
        return regeln._nettosatz(self.beginn) * c

    def risikopraemie(self, stand: pkv.Stand) -> pkv.Betrag:
        return self.nettopraemie(stand)

    def columns(self, stand: pkv.Stand) -> Mapping[str, pkv.Betrag]:
        return {"rvz_rueckstellung": self.rvz_rueckstellung(stand)}

    def angaben(self, stand: pkv.Stand) -> dict[str, pkv.Betrag]:
        known = {} if self.rvz is None else {"rvz": self.rvz}
        return {**known, "rvz_praemie": self.praemie, "ruhende_rueckstellung": self.rueckstellung}

    def change(self, stand: pkv.Stand, umstellung: pkv.Umstellung) -> pkv.Stand:
        neu = super().change(stand, umstellung)
        neu.aktiv.require_free(self.zustand, self.ende)
        assert isinstance(neu.phase, Risiko)
        held = umstellung.anteil * self.rvz_rueckstellung(stand)
        phase = attrs.evolve(neu.phase, angespart=umstellung.anteil * self.angespart).priced(neu, held)
        # With no premium left to price, the reserve follows the bases.
        gap = phase.rvz_rueckstellung(neu) - held
        if np.any(np.abs(gap) > 1e-7):
            neu = neu.book(umbewertung=gap)
        return neu.evolve(phase=phase)

    def finish(self, stand: pkv.Stand) -> pkv.Stand:
        held = self.rueckstellung
        if np.any(self.neu):
            # They enter as new business, and whatever was paid in since lowers that premium.
            stand = stand.aktiv.as_new_business(where=self.neu)
            held = held + self.neu * stand.rueckstellung
        as_new = np.all(self.neu) and not np.any(self.rueckstellung)
        resumed = stand if as_new else pkv.Ruhephase.finish(attrs.evolve(self, rueckstellung=held), stand)
        if self.methode != EXAKT:
            resumed = resumed.book(rvz_ausgleich=self.rvz_rueckstellung(stand) - self.angespart)
        return resumed.with_baustein(Gesundheit(rvz=self._rvz_now(stand)))


@attrs.frozen(kw_only=True, eq=False)
class KindRisiko(Kindheit):
    """A RisAwV in an age group. `rvz` is a surcharge stated for its end in the adult tariff."""

    zustand: ClassVar[str] = "risawv"
    regeln: ClassVar[type[Anwartschaftsregeln]] = RisAwVRegeln

    rvz: pkv.Betrag | None = None

    def grown_up(self, stand: pkv.Stand) -> pkv.Stand:
        return stand.tarif.variante(RisAwVRegeln).begin(stand.aktiv, self.ende, self.methode, self.rvz)


@attrs.frozen(kw_only=True, eq=False)
class Gesundheit(pkv.Baustein):
    """After a RisAwV: the reserve 12·RVZ·a_t for the surcharge that is not charged."""

    rvz: pkv.Betrag

    def angaben(self, stand: pkv.Stand) -> dict[str, pkv.Betrag]:
        return {"rvz": self.rvz}

    def columns(self, stand: pkv.Stand) -> Mapping[str, pkv.Betrag]:
        return {"rvz_rueckstellung": 12 * self.rvz * stand.tarif.rentenbarwert(stand.alter)}

    def change(self, vorher: pkv.Stand, nachher: pkv.Stand, umstellung: pkv.Umstellung) -> pkv.Baustein:
        return Gesundheit(rvz=self.rvz * umstellung.anteil)


@attrs.frozen(kw_only=True)
class RisAwV(pkv.Ereignis):
    """Keep only the state of health for `dauer` years, or for good. At the entry age: no cover before.

    `methode` is `exakt` (the default with a `dauer`), `prozentsatz`, `nettosatz` or `festbetrag`.
    `rvz`, in euros a month, replaces the surcharge that follows from the tariff.
    """

    art: ClassVar[str] = "risawv"
    dauer: int | None = attrs.field(default=None, validator=pkv.validators.years)
    methode: str | None = attrs.field(
        default=None, validator=pkv.validators.OneOf(EXAKT, *RisAwVRegeln.pauschalen)
    )
    rvz: float | None = attrs.field(default=None, validator=pkv.validators.amount)

    def apply(self, stand: pkv.Stand) -> pkv.Stand:
        ende = common.checked_end(stand, self, self.dauer)
        rvz = None if self.rvz is None else self.rvz / stand.menge
        regeln = stand.tarif.variante(RisAwVRegeln)
        if not is_young(stand):
            return _with_payments(stand, regeln.begin(stand, ende, self.methode, rvz))
        if rvz and (ende or stand.tarif.endalter) <= stand.tarif.beginnalter:
            raise pkv.PkvError("rvz needs a year in the adult tariff in which to save for it")
        methode = regeln.methode(self.methode, has_end=ende is not None)
        return stand.start(KindRisiko(ende=ende, methode=methode, rvz=rvz))


def _with_payments(vorher: pkv.Stand, stand: pkv.Stand) -> pkv.Stand:
    """Return a phase that holds what was paid in at the entry age before it began, such as the cost of a cap."""
    assert isinstance(stand.phase, Risiko)
    if not stand.phase.neu or vorher.tarifbeitrag == vorher.as_new_business().tarifbeitrag:
        return stand
    paid_in = vorher.rueckstellung + vorher.zillmerbetrag
    return stand.evolve(phase=attrs.evolve(stand.phase, rueckstellung=paid_in))


@pkv.hookimpl
def pkvframe_varianten() -> list[type[pkv.Variante]]:
    return [RisAwVRegeln]


@pkv.hookimpl
def pkvframe_ereignisse() -> list[type[pkv.Ereignis]]:
    return [RisAwV]


@pkv.hookimpl
def pkvframe_commands() -> list[pkv.Command]:
    from pkvframe_anwartschaft.flatrates import COMMAND

    return [COMMAND]


@pkv.hookimpl
def pkvframe_abschnitte(beispiel: pkv.Beispiel) -> list[pkv.Abschnitt]:
    """Return the section of the kleine Anwartschaft, if the tariff has one."""
    tarif, u, e = beispiel.tarif, beispiel.alter, common.example_end(beispiel)
    if not tarif.offers(RisAwVRegeln):
        return []
    regeln, r = tarif.variante(RisAwVRegeln), pkv.Rechnung(tarif)
    stand, table = common.aktiv(tarif, beispiel.eintrittsalter, u), regeln.risikozuschlag
    if regeln.zuschlagssystem and table and e and table.ab_alter <= u and e <= table.bis_alter:
        exact = regeln.begin(stand, e, EXAKT)
        assert isinstance(exact.phase, Risiko)
        quelle = table.quelle or "varianten.risawv.risikozuschlag"
        r.add(f"Mittlerer Risikozuschlag im Alter u = {u}", "R_u", table(u), quelle=quelle)
        r.add(f"Mittlerer Risikozuschlag im Alter e = {e}", "R_e", table(e), quelle=quelle)
        r.add("Zuschlag für verschlechterte Gesundheit", "RVZ", exact.phase.rvz, "max(0, [R_e] - [R_u])")
        r.add("Erlebensbarwert bis zum Ende der Phase", "E_u:e", tarif.erlebensbarwert(u, e))
        r.add("Rentenbarwert am Ende der Phase", "a_e", tarif.zeitrente(e, tarif.endalter + 1))
        r.add("Zeitrente bis zum Ende der Phase", "a_u:e", tarif.zeitrente(u, e))
        formel = "12 * [RVZ] * [E_u:e] * [a_e] / [a_u:e]"
        r.add("Nettoprämie der Anwartschaft", "P'", exact.phase.praemie, formel)
        r.add_bruttobeitrag("Monatsbeitrag der Anwartschaft", "b'", exact.monatsbeitrag, "[P']", regeln, u)
    if regeln.prozentsatz is not None:
        r.add("Pauschalsatz", "pr", regeln.prozentsatz, quelle="varianten.risawv.prozentsatz")
        r.add("Neugeschäftsbeitrag bei Beginn der Phase", "B_u", tarif.monatsbeitrag(u))
        flat = regeln.begin(stand, None, "prozentsatz").monatsbeitrag
        common.add_flat_premium(r, flat, "[pr] * [B_u]")
    text = (
        "Versicherungsschutz und Sparen ruhen; nur der Gesundheitszustand bleibt erhalten. Die vorhandene "
        "Rückstellung wird mit Zins und Vererbung fortgeführt und am Ende ohne neue Abschlusskosten angerechnet."
    )
    tables = common.by_duration(regeln, tarif, tarif.neugeschaeftsalter.tolist())
    titel = "Kleine Anwartschaft (RisAwV)"
    return [pkv.Abschnitt(titel=titel, text=text, schritte=r.take(), tabellen=tables)]
