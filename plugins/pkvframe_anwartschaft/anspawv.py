"""AnspAwV (große Anwartschaft): no cover, and afterwards the old premium resumes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import attrs

import pkvframe as pkv
from pkvframe_anwartschaft import common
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

    def _begin_young(self, stand: pkv.Stand, ende: pkv.Alter | None, methode: str | None) -> pkv.Stand:
        return stand.start(KindAnspruch(ende=ende, methode=self.methode(methode, has_end=ende is not None)))

    def attach(self, stand: pkv.Stand, angaben: pkv.Angaben) -> pkv.Stand:
        if angaben.zustand != self.name:
            return stand
        beginn, ende = angaben.zeitraum(stand)
        if is_young(stand):
            return self._begin_young(stand, ende, angaben.methode)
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
        for methode in self._offered():
            columns[f"beitrag_{methode}"] = self.begin(aktiv, u, None, methode).monatsbeitrag
        return common.premium_table(tarif, columns)

    def _flat_rates(self, stand: pkv.Stand, ende: pkv.Ints, weights: pkv.Floats) -> list[common.Satz]:
        exact = self.begin(stand, stand.alter, ende, EXAKT)
        net = common.ratio(_exact_net(exact), stand.phase.nettopraemie(stand))
        gross = common.mean(common.ratio(exact.monatsbeitrag, stand.tarifbeitrag), weights)
        return [("prozentsatz", None, gross), *common.net_rates(net, stand.eintrittsalter, weights)]


def _exact_net(stand: pkv.Stand) -> pkv.Betrag:
    """Return P' = c − K̄."""
    assert isinstance(stand.phase, Anspruch)
    return stand.tarif.zillmerpraemie(stand.alter, stand.tarifbeitrag) - stand.phase.ersparter_kopfschaden


@attrs.frozen(kw_only=True, eq=False)
class Anspruch(common.OhneSchutz):
    """A running AnspAwV. `ersparter_kopfschaden` is K̄, the mean Kopfschaden of the years without cover."""

    zustand: ClassVar[str] = "anspawv"
    regeln: ClassVar[type[Anwartschaftsregeln]] = AnspAwVRegeln
    ersparter_kopfschaden: pkv.Betrag

    def _netto(self, stand: pkv.Stand, regeln: Anwartschaftsregeln) -> pkv.Betrag:
        if self.methode != "nettosatz":
            return _exact_net(stand)
        return regeln._nettosatz(stand.eintrittsalter) * pkv.Phase.nettopraemie(self, stand)

    def _vorsprung(self, tarif: pkv.Tarif, alter: pkv.Alter) -> pkv.Betrag:
        """Return V'_t − V_t = K̄·a_{t:e} − G·(U_t − U_e)/D_t. With a flat rate the reserve held is V_t."""
        if self.methode != EXAKT or self.ende is None:
            return 0.0
        saved = self.ersparter_kopfschaden * tarif.zeitrente(alter, self.ende)
        return saved - tarif.zeitleistung(alter, self.ende)

    def rueckstellungen(self, stand: pkv.Stand) -> tuple[pkv.Betrag, pkv.Betrag]:
        (now, later), tarif, u = stand.aktiv.rueckstellungen, stand.tarif, stand.alter
        return now + self._vorsprung(tarif, u), later + self._vorsprung(tarif, u + 1)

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
        needed = held + neu.tarif.zeitleistung(stand.alter, self.ende)
        saved = common.per_year(needed, years, self.ersparter_kopfschaden)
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
        ende = common.checked_end(stand, self, self.dauer)
        regeln = stand.tarif.variante(AnspAwVRegeln)
        if is_young(stand):
            return regeln._begin_young(stand, ende, self.methode)
        return regeln.begin(stand, self.alter, ende, self.methode)


@pkv.hookimpl
def pkvframe_varianten() -> list[type[pkv.Variante]]:
    return [AnspAwVRegeln]


@pkv.hookimpl
def pkvframe_ereignisse() -> list[type[pkv.Ereignis]]:
    return [AnspAwV]


@pkv.hookimpl
def pkvframe_commands() -> list[pkv.Command]:
    from pkvframe_anwartschaft.flatrates import COMMAND

    return [COMMAND]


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
        saved = exact.phase.ersparter_kopfschaden
        r.add("Mittlerer ersparter Kopfschaden", "K^m", saved, "[A_u:e] / [a_u:e]")
        r.add("Nettoprämie der Anwartschaft", "P'", r.werte["c_u"] - r.werte["K^m"], "[c_u] - [K^m]")
        r.add_bruttobeitrag("Monatsbeitrag der Anwartschaft", "b'", exact.monatsbeitrag, "[P']", regeln, u)
    if regeln.prozentsatz is not None:
        r.add("Pauschalsatz", "pr", regeln.prozentsatz, quelle="varianten.anspawv.prozentsatz")
        flat = regeln.begin(stand, u, None, "prozentsatz").monatsbeitrag
        common.add_flat_premium(r, flat, "[pr] * [b_u]")
    text = (
        "Der Versicherungsschutz ruht, die Alterungsrückstellung wächst weiter, und danach gilt wieder der alte "
        "Beitrag. Bei bekannter Dauer entfällt genau der Kopfschaden; sonst gilt ein Pauschalsatz. "
        f"Wo die Rückstellung bereits abgebaut wird, ist der Beitrag negativ. Das Beispiel hat das Eintrittsalter {x}."
    )
    tables = common.by_duration(regeln, tarif, [x])
    titel = "Große Anwartschaft (AnspAwV)"
    return [pkv.Abschnitt(titel=titel, text=text, schritte=r.take(), tabellen=tables)]
