"""TeilAwV: cover in one tariff from entry, with the reserve of a better one, and a move to it later."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import ClassVar, Self

import attrs
import numpy as np

import pkvframe as pkv
from pkvframe_anwartschaft import common
from pkvframe_anwartschaft.anspawv import AnspAwVRegeln
from pkvframe_anwartschaft.common import is_young

# The fields in which the contract in the target differs from the real one.
_OWN = ("tarif", "tarifbeitrag", "zillmerbetrag", "anfangsrueckstellung")


@attrs.frozen(kw_only=True)
class TeilAwVRegeln(pkv.Variante):
    """The table `[varianten.teilawv]`: the usual target, and a flat rate if not that of the AnspAwV."""

    name: ClassVar[str] = "teilawv"
    angaben: ClassVar[tuple[str, ...]] = ("zielbeitrag",)

    zieltarif: pkv.Tarif | None = None
    prozentsatz: float | None = attrs.field(default=None, validator=pkv.validators.share)

    def validate(self, tarif: pkv.Tarif) -> None:
        if self.zieltarif:
            tarif.require_same_kind(self.zieltarif, anrechnung=False)

    def with_targets(self, version: Callable[[pkv.Tarif], pkv.Tarif]) -> Self:
        return attrs.evolve(self, zieltarif=version(self.zieltarif)) if self.zieltarif else self

    def _ziel(self) -> pkv.Tarif:
        if self.zieltarif is None:
            raise pkv.PkvError("the tariff's [varianten.teilawv] names no zieltarif")
        return self.zieltarif

    def attach(self, stand: pkv.Stand, angaben: pkv.Angaben) -> pkv.Stand:
        if angaben.zustand != self.name:
            return stand
        beginn, ende = angaben.zeitraum(stand)
        if is_young(stand):
            return stand.start(KindTeil(ende=ende, zieltarif=self._ziel()))
        ziel = _target(stand, self._ziel(), beginn, ende)
        beitrag = angaben.betrag(stand, "zielbeitrag", ziel.tarifbeitrag)
        return stand.start(Teil(ende=ende, ziel=ziel.evolve(tarifbeitrag=beitrag)))

    def beitragstabelle(self, tarif: pkv.Tarif, alter: pkv.Ints, dauer: Sequence[int]) -> pkv.Tabelle:
        aktiv = common.aktiv(tarif, alter, alter)
        ziel = _target(aktiv, self._ziel(), alter, None)
        columns = {"tarifbeitrag": aktiv.tarifbeitrag, "zielbeitrag": ziel.tarifbeitrag}
        columns["monatsbeitrag"] = aktiv.start(Teil(ziel=ziel)).monatsbeitrag
        return pkv.Tabelle({"alter": alter, **columns}, places=dict.fromkeys(columns, tarif.stellen))


def _stated_rate(tarif: pkv.Tarif) -> float | None:
    for art in (TeilAwVRegeln, AnspAwVRegeln):
        if tarif.offers(art) and (satz := getattr(tarif.variante(art), "prozentsatz", None)) is not None:
            return float(satz)
    return None


def prozentsatz(tarif: pkv.Tarif) -> float:
    """Return a tariff's flat rate pr."""
    if (satz := _stated_rate(tarif)) is not None:
        return satz
    raise pkv.PkvError(
        f"teilawv needs a prozentsatz in [varianten.anspawv] or [varianten.teilawv] of {tarif.name}"
    )


def _blended(stand: pkv.Stand, ziel: pkv.Tarif, zielbeitrag: pkv.Betrag) -> pkv.Betrag:
    """Return b' = (1 − pr(i))·b(i) + pr(j)·b(j)."""
    return stand.round((1 - prozentsatz(stand.tarif)) * stand.tarifbeitrag + prozentsatz(ziel) * zielbeitrag)


def _target(stand: pkv.Stand, tarif: pkv.Tarif, beginn: pkv.Alter, ende: pkv.Alter | None) -> pkv.Stand:
    """Return the same entrant in the target tariff."""
    x = stand.eintrittsalter
    pkv.require(beginn == x, "teilawv begins at the entry age {}, not at {}", x, beginn)
    stand.tarif.require_same_kind(tarif, anrechnung=False)
    ziel = pkv.Stand(tarif=tarif, eintrittsalter=x, alter=x, tagegeld=stand.tagegeld)
    ziel.require_free(TeilAwVRegeln.name, ende)
    ziel, brought = ziel.as_new_business(), stand.anfangsrueckstellung
    if np.any(brought):
        zillmerbetrag = ziel.zillmerbetrag * np.equal(brought, 0)
        ziel = ziel.evolve(zillmerbetrag=zillmerbetrag, anfangsrueckstellung=brought)
        lowered = ziel.credited(brought).tarifbeitrag
        ziel = ziel.evolve(tarifbeitrag=np.where(brought, lowered, ziel.tarifbeitrag)[()])
    beitrag = tarif.beitrag_im_alter(ziel.tarifbeitrag, x, stand.alter, ziel.round)
    return ziel.evolve(alter=stand.alter, tarifbeitrag=beitrag, buchungen={})


@attrs.frozen(kw_only=True, eq=False)
class Teil(pkv.Phase):
    """A running TeilAwV. `ziel` is the contract as if it were in the target tariff, whose reserve it holds."""

    zustand: ClassVar[str] = "teilawv"
    ziel: pkv.Stand

    def monatsbeitrag(self, stand: pkv.Stand) -> pkv.Betrag:
        return _blended(stand, self.ziel.tarif, self.ziel.tarifbeitrag)

    def rueckstellungen(self, stand: pkv.Stand) -> tuple[pkv.Betrag, pkv.Betrag]:
        return self.ziel.rueckstellungen

    def nettopraemie(self, stand: pkv.Stand) -> pkv.Betrag:
        return stand.tarif.zillmerpraemie(stand.alter, stand.monatsbeitrag)

    def traeger(self, stand: pkv.Stand) -> pkv.Stand:
        return self.ziel

    def angaben(self, stand: pkv.Stand) -> dict[str, pkv.Betrag]:
        return {"zielbeitrag": self.ziel.tarifbeitrag}

    def next_year(self, stand: pkv.Stand) -> pkv.Stand:
        ziel = self.ziel.phase.next_year(self.ziel)
        return super().next_year(stand).evolve(phase=attrs.evolve(self, ziel=ziel))

    def weitere_tarife(self) -> tuple[pkv.Tarif, ...]:
        return (self.ziel.tarif,)

    def change(self, stand: pkv.Stand, umstellung: pkv.Umstellung) -> pkv.Stand:
        # The target holds the reserve, so what a change books or parks is what it does there.
        ziel = stand.aktiv.evolve(**{name: getattr(self.ziel, name) for name in _OWN})
        if umstellung.art == "tarifwechsel":
            return ziel if umstellung.tarif == ziel.tarif else umstellung.apply(ziel)
        if umstellung.art == "einzahlung":
            if umstellung.anteil != 1:
                raise pkv.PkvError("tagegeldaenderung cannot re-price both tariffs of a running teilawv")
            ziel = attrs.evolve(umstellung, tarif=ziel.tarif).apply(ziel)
        elif stand.angepasster_tarif(umstellung.tarif) is not stand.tarif:
            ziel = umstellung.apply(ziel)
        else:
            # A target that the old version names follows the one that the new version names.
            neu, named = _stated_target(umstellung.tarif), _stated_target(stand.tarif)
            if neu and neu.name == ziel.tarif.name and named == ziel.tarif != neu:
                ziel = attrs.evolve(umstellung, tarif=neu).apply(ziel)
            # The covering tariff holds no reserve here, so nothing could pay for a Limitierung of it.
            stand = attrs.evolve(umstellung, limitierung=None).apply(stand.aktiv)
        phase = attrs.evolve(self, ziel=self.ziel.evolve(**{name: getattr(ziel, name) for name in _OWN}))
        return stand.evolve(phase=phase, konten=ziel.konten, buchungen=ziel.buchungen)

    def finish(self, stand: pkv.Stand) -> pkv.Stand:
        return stand.change(pkv.Umstellung(art="tarifwechsel", tarif=self.ziel.tarif))


@attrs.frozen(kw_only=True, eq=False)
class KindTeil(pkv.Phase):
    """A TeilAwV in an age group, where both tariffs have their group's premium and no reserve."""

    zustand: ClassVar[str] = "teilawv"
    fuer_kinder: ClassVar[bool] = True

    zieltarif: pkv.Tarif

    def monatsbeitrag(self, stand: pkv.Stand) -> pkv.Betrag:
        return _blended(stand, self.zieltarif, stand.round(self.zieltarif.monatsbeitrag(stand.alter)))

    def nettopraemie(self, stand: pkv.Stand) -> pkv.Betrag:
        return stand.tarif.zillmerpraemie(stand.alter, stand.monatsbeitrag)

    def weitere_tarife(self) -> tuple[pkv.Tarif, ...]:
        return (self.zieltarif,)

    def change(self, stand: pkv.Stand, umstellung: pkv.Umstellung) -> pkv.Stand:
        if umstellung.art == "tarifwechsel":
            return umstellung.apply(stand.aktiv)
        if stand.angepasster_tarif(umstellung.tarif) is not stand.tarif:
            return stand.evolve(phase=attrs.evolve(self, zieltarif=umstellung.tarif))
        return umstellung.apply(stand)

    def grown_up(self, stand: pkv.Stand) -> pkv.Stand:
        ziel = _target(stand, self.zieltarif, stand.alter, self.ende)
        booked = stand.aktiv.book(zillmerung=ziel.zillmerbetrag - stand.zillmerbetrag)
        return booked.start(Teil(ende=self.ende, ziel=ziel))

    def finish(self, stand: pkv.Stand) -> pkv.Stand:
        # One who has just become an adult has entered the wrong tariff, whose acquisition costs are taken back.
        undone = stand.aktiv.book(zillmerung=-stand.zillmerbetrag * (stand.alter >= stand.tarif.beginnalter))
        return undone.evolve(tarif=self.zieltarif, bausteine=()).as_new_business()


def _stated_target(tarif: pkv.Tarif) -> pkv.Tarif | None:
    return tarif.variante(TeilAwVRegeln).zieltarif if tarif.offers(TeilAwVRegeln) else None


@attrs.frozen(kw_only=True)
class TeilAwV(pkv.Ereignis):
    """From entry, save for `zieltarif` (by default the tariff's own), and move to it after `dauer` years."""

    art: ClassVar[str] = "teilawv"
    dauer: int | None = attrs.field(default=None, validator=pkv.validators.years)
    zieltarif: pkv.Tarif | None = None

    def apply(self, stand: pkv.Stand) -> pkv.Stand:
        ende = common.checked_end(stand, self, self.dauer)
        tarif = self.zieltarif or _stated_target(stand.tarif)
        if tarif is None:
            raise pkv.PkvError("needs a zieltarif, here or in the tariff's [varianten.teilawv]")
        if is_young(stand):
            stand.tarif.require_same_kind(tarif, anrechnung=False)
            return stand.start(KindTeil(ende=ende, zieltarif=tarif))
        ziel = _target(stand, tarif, self.alter, ende)
        if not stand.anfangsrueckstellung and stand.tarifbeitrag != stand.as_new_business().tarifbeitrag:
            raise pkv.PkvError("must come before einmalbeitrag or any other event that changes the premium")
        # Of a value brought in, the target may take up what the cheaper tariff had to park.
        gap = ziel.rueckstellung - stand.rueckstellung + ziel.zillmerbetrag - stand.zillmerbetrag
        bound = stand.anfangsrueckstellung and not (stand.tarifbeitrag and ziel.tarifbeitrag)
        stand = stand.book(zillmerung=ziel.zillmerbetrag - stand.zillmerbetrag)
        if bound:
            parked = min(float(gap), stand.konten.ueberzinskonto)
            konten = stand.konten._replace(ueberzinskonto=stand.konten.ueberzinskonto - parked)
            stand = stand.evolve(konten=konten).book(geparkt=-parked)
        return stand.start(Teil(ende=ende, ziel=ziel))


@pkv.hookimpl
def pkvframe_varianten() -> list[type[pkv.Variante]]:
    return [TeilAwVRegeln]


@pkv.hookimpl
def pkvframe_ereignisse() -> list[type[pkv.Ereignis]]:
    return [TeilAwV]


@pkv.hookimpl
def pkvframe_abschnitte(beispiel: pkv.Beispiel) -> list[pkv.Abschnitt]:
    """Return the section of the TeilAwV, if the tariff names a target with the entry age and both have a rate."""
    tarif, x = beispiel.tarif, beispiel.eintrittsalter
    ziel = _stated_target(tarif)
    if ziel is None or x not in ziel.erwachsenenalter or None in (_stated_rate(tarif), _stated_rate(ziel)):
        return []
    r = pkv.Rechnung(tarif, {"b_x": tarif.monatsbeitrag(x)})
    r.add("Pauschalsatz", "pr", prozentsatz(tarif), quelle="varianten")
    r.add("Pauschalsatz des Zieltarifs", "pr^Z", prozentsatz(ziel), quelle=ziel.herkunft.get(""))
    r.add(f"Monatsbeitrag im Zieltarif {ziel.name}", "b^Z_x", ziel.monatsbeitrag(x))
    blended = tarif.variante(TeilAwVRegeln).beitragstabelle(tarif, np.array([x]), ())["monatsbeitrag"][0]
    formel = "(1 - [pr]) * [b_x] + [pr^Z] * [b^Z_x]"
    r.add("Monatsbeitrag der Teilanwartschaft", "b^T", blended, formel, runden=tarif.rundung.beitrag)
    text = (
        "Versichert ist dieser Tarif, gebildet wird die Rückstellung des Zieltarifs. "
        "Nach dem Wechsel gilt dessen Beitrag zum Eintrittsalter."
    )
    return [pkv.Abschnitt(titel="Teilanwartschaft (TeilAwV)", text=text, schritte=r.take())]
