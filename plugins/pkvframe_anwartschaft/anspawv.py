"""AnspAwV (große Anwartschaft): no cover, and afterwards the old premium resumes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

import pkvframe as pkv
from pkvframe_anwartschaft import common, flatrates
from pkvframe_anwartschaft.common import EXAKT, Anwartschaftsregeln, Kindheit, is_young


@attrs.frozen(kw_only=True)
class AnspAwVRegeln(Anwartschaftsregeln):
    """The table `[varianten.anspawv]`. `nettosatz` goes by entry age."""

    name: ClassVar[str] = "anspawv"
    angaben: ClassVar[tuple[str, ...]] = ("ersparter_kopfschaden",)

    def begin(
        self, stand: pkv.Stand, beginn: pkv.Alter, ende: pkv.Alter | None, methode: str | None
    ) -> pkv.Stand:
        """Return the position in a phase that began at this age."""
        stand.require_free(self.name, ende)
        methode = self.methode(methode, has_end=ende is not None)
        saved: pkv.Betrag = 0.0
        if methode == EXAKT and ende is not None:
            saved = stand.tarif.zeitleistung(beginn, ende) / stand.tarif.zeitrente(beginn, ende)
        return stand.start(Anspruch(ende=ende, methode=methode, ersparter_kopfschaden=saved))

    def attach(self, stand: pkv.Stand, angaben: pkv.Angaben) -> pkv.Stand:
        if angaben.zustand != self.name:
            return stand
        beginn, ende = angaben.zeitraum(stand)
        if is_young(stand):
            return stand.start(
                KindAnspruch(ende=ende, methode=self.methode(angaben.methode, has_end=ende is not None))
            )
        stand = self.begin(stand, beginn, ende, angaben.methode)
        assert isinstance(stand.phase, Anspruch)
        saved = angaben.betrag(stand, "ersparter_kopfschaden", stand.phase.ersparter_kopfschaden)
        return stand.evolve(phase=attrs.evolve(stand.phase, ersparter_kopfschaden=saved))

    def beitragstabelle(self, tarif: pkv.Tarif, alter: pkv.Ints, dauer: Sequence[int]) -> pkv.Tabelle:
        """Return the premiums for these entry ages, for every later start and each duration."""
        x, u, n = common.grid(tarif, alter, tarif.erwachsenenalter, dauer=dauer)
        aktiv = common.aktiv(tarif, x, u)
        exact = self.begin(aktiv, u, u + n, EXAKT)
        columns = {"eintrittsalter": x, "alter": u, "dauer": n, "tarifbeitrag": aktiv.tarifbeitrag}
        columns |= {"nettopraemie": _exact_net(exact), "monatsbeitrag": exact.monatsbeitrag}
        for methode in self.pauschalen:
            if getattr(self, methode) is not None:
                columns[f"beitrag_{methode}"] = self.begin(aktiv, u, None, methode).monatsbeitrag
        return common.premium_table(tarif, columns)

    def _flat_rates(
        self, stand: pkv.Stand, ende: pkv.Ints, weights: pkv.Floats
    ) -> list[tuple[str, int | None, float]]:
        exact = self.begin(stand, stand.alter, ende, EXAKT)
        net = common.ratio(_exact_net(exact), stand.phase.nettopraemie(stand))
        gross = common.mean(common.ratio(exact.monatsbeitrag, stand.tarifbeitrag), weights)
        return [("prozentsatz", None, gross), *common.net_rates(net, stand.eintrittsalter, weights)]


def _exact_net(stand: pkv.Stand) -> pkv.Betrag:
    """Return P' = c − K̄."""
    assert isinstance(stand.phase, Anspruch)
    return stand.tarif.zillmerpraemie(stand.alter, stand.tarifbeitrag) - stand.phase.ersparter_kopfschaden


@attrs.frozen(kw_only=True, eq=False)
class Anspruch(pkv.Phase):
    """A running AnspAwV. `ersparter_kopfschaden` is K̄, the mean Kopfschaden of the years without cover."""

    zustand: ClassVar[str] = "anspawv"
    versichert: ClassVar[bool] = False
    methode: str
    ersparter_kopfschaden: pkv.Betrag

    def monatsbeitrag(self, stand: pkv.Stand) -> pkv.Betrag:
        regeln = stand.tarif.variante(AnspAwVRegeln)
        if self.methode == "prozentsatz":
            return stand.round(regeln.given("prozentsatz") * stand.tarifbeitrag)
        if self.methode == "nettosatz":
            with pkv.located("nettosatz"):
                netto = regeln.given("nettosatz")(stand.eintrittsalter) * super().nettopraemie(stand)
        else:
            netto = _exact_net(stand)
        return stand.round(regeln.given("zuschlagssystem").bruttobeitrag(stand.alter, netto))

    def _vorsprung(self, tarif: pkv.Tarif, alter: pkv.Alter) -> pkv.Betrag:
        """Return V'_t − V_t = K̄·a_{t:e} − G·(U_t − U_e)/D_t. With a flat rate the reserve held is V_t."""
        if self.methode != EXAKT or self.ende is None:
            return 0.0
        return self.ersparter_kopfschaden * tarif.zeitrente(alter, self.ende) - tarif.zeitleistung(
            alter, self.ende
        )

    def rueckstellungen(self, stand: pkv.Stand) -> tuple[pkv.Betrag, pkv.Betrag]:
        now, later = stand.aktiv.rueckstellungen
        return now + self._vorsprung(stand.tarif, stand.alter), later + self._vorsprung(
            stand.tarif, stand.alter + 1
        )

    def zuschlagssystem(self, stand: pkv.Stand) -> pkv.Zuschlagssystem:
        return stand.tarif.variante(AnspAwVRegeln).zuschlagssystem or pkv.Zuschlagssystem()

    def nettopraemie(self, stand: pkv.Stand) -> pkv.Betrag:
        return self.zuschlagssystem(stand).nettopraemie(stand.alter, stand.monatsbeitrag)

    def risikopraemie(self, stand: pkv.Stand) -> pkv.Betrag:
        return 0.0

    def traeger(self, stand: pkv.Stand) -> pkv.Stand:
        return stand.aktiv

    def angaben(self, stand: pkv.Stand) -> dict[str, pkv.Betrag]:
        return {"ersparter_kopfschaden": self.ersparter_kopfschaden}

    def change(self, stand: pkv.Stand, umstellung: pkv.Umstellung) -> pkv.Stand:
        """Credit V_t to the dormant premium, and V'_t − V_t to the rest of the phase.

        So the premium that resumes is that of a customer who never paused, and unchanged bases change nothing.
        """
        neu = umstellung.apply(stand.aktiv)
        neu.require_free(self.zustand, self.ende)
        if self.methode != EXAKT or self.ende is None:
            return neu.evolve(phase=self)
        held = umstellung.anteil * self._vorsprung(stand.tarif, stand.alter)
        years = neu.tarif.zeitrente(stand.alter, self.ende)
        saved = (held + neu.tarif.zeitleistung(stand.alter, self.ende)) / np.maximum(years, 1)
        # On the calendar a phase can run on into its last age, for which nothing is left to price.
        saved = np.where(years > 0, saved, self.ersparter_kopfschaden)[()]
        return neu.evolve(phase=attrs.evolve(self, ersparter_kopfschaden=saved))


@attrs.frozen(kw_only=True, eq=False)
class KindAnspruch(Kindheit):
    """An AnspAwV in an age group."""

    zustand: ClassVar[str] = "anspawv"
    regeln: ClassVar[type[Anwartschaftsregeln]] = AnspAwVRegeln

    def grown_up(self, stand: pkv.Stand) -> pkv.Stand:
        return stand.tarif.variante(AnspAwVRegeln).begin(stand.aktiv, stand.alter, self.ende, self.methode)


@attrs.frozen(kw_only=True)
class AnspAwV(pkv.Ereignis):
    """Suspend the cover for `dauer` years, or for good.

    `methode` is `exakt` (the default with a `dauer`), `prozentsatz` or `nettosatz`.
    """

    art: ClassVar[str] = "anspawv"
    dauer: int | None = attrs.field(default=None, validator=pkv.validators.years)
    methode: str | None = attrs.field(
        default=None, validator=pkv.validators.OneOf(EXAKT, *AnspAwVRegeln.pauschalen)
    )

    def apply(self, stand: pkv.Stand) -> pkv.Stand:
        ende = None if self.dauer is None else self.alter + self.dauer
        stand.require_free(self.art, ende, fuer_kinder=True)
        regeln = stand.tarif.variante(AnspAwVRegeln)
        if is_young(stand):
            return stand.start(
                KindAnspruch(ende=ende, methode=regeln.methode(self.methode, has_end=ende is not None))
            )
        return regeln.begin(stand, self.alter, ende, self.methode)


@pkv.hookimpl
def pkvframe_varianten() -> list[type[pkv.Variante]]:
    return [AnspAwVRegeln]


@pkv.hookimpl
def pkvframe_ereignisse() -> list[type[pkv.Ereignis]]:
    return [AnspAwV]


@pkv.hookimpl
def pkvframe_commands() -> list[pkv.Command]:
    return [flatrates.COMMAND]


@pkv.hookimpl
def pkvframe_abschnitte(beispiel: pkv.Beispiel) -> list[pkv.Abschnitt]:
    """Return the section of the große Anwartschaft, if the tariff has one."""
    tarif, x, u, e = beispiel.tarif, beispiel.eintrittsalter, beispiel.alter, common.example_end(beispiel)
    if not tarif.offers(AnspAwVRegeln):
        return []
    regeln, stand, r = tarif.variante(AnspAwVRegeln), common.aktiv(tarif, x, u), pkv.Rechnung(tarif)
    r.add("Ruhender Monatsbeitrag", "b_u", stand.tarifbeitrag)
    if regeln.zuschlagssystem and e:
        exact = regeln.begin(stand, u, e, EXAKT)
        assert isinstance(exact.phase, Anspruch)
        r.add("Zillmerprämie", "c_u", tarif.zillmerpraemie(u, stand.tarifbeitrag), regeln=["zillmerpraemie"])
        r.add(f"Barwert der Kopfschäden vom Alter u = {u} bis e = {e}", "A_u:e", tarif.zeitleistung(u, e))
        r.add("Zeitrente bis zum Ende der Phase", "a_u:e", tarif.zeitrente(u, e))
        r.add(
            "Mittlerer ersparter Kopfschaden", "K^m", exact.phase.ersparter_kopfschaden, "[A_u:e] / [a_u:e]"
        )
        r.add("Nettoprämie der Anwartschaft", "P'", r.werte["c_u"] - r.werte["K^m"], "[c_u] - [K^m]")
        r.add_bruttobeitrag("Monatsbeitrag der Anwartschaft", "b'", exact.monatsbeitrag, "[P']", regeln, u)
    if regeln.prozentsatz is not None:
        r.add("Pauschalsatz", "pr", regeln.prozentsatz, quelle="varianten.anspawv.prozentsatz")
        flat = regeln.begin(stand, u, None, "prozentsatz").monatsbeitrag
        r.add(
            "Pauschaler Monatsbeitrag",
            "b^p",
            flat,
            "[pr] * [b_u]",
            runden=tarif.rundung.beitrag,
            norm=common.NORM,
        )
    text = (
        "Der Versicherungsschutz ruht, die Alterungsrückstellung wächst weiter, und danach gilt wieder der alte "
        "Beitrag. Bei bekannter Dauer entfällt genau der Kopfschaden; sonst gilt ein Pauschalsatz. "
        f"Wo die Rückstellung bereits abgebaut wird, ist der Beitrag negativ. Das Beispiel hat das Eintrittsalter {x}."
    )
    return [
        pkv.Abschnitt(
            titel="Große Anwartschaft (AnspAwV)",
            text=text,
            schritte=r.take(),
            tabellen=common.by_duration(regeln, tarif, [x]),
        )
    ]
