"""The settings and rules of the Übertragungswert (§ 14 KVAV)."""

from __future__ import annotations

import weakref
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, cast

import attrs
import numpy as np

import pkvframe as pkv
from pkvframe_uebertragungswert.barwert import BLOCK, Barwert, as_rows, is_single
from pkvframe_uebertragungswert.recursion import Tafeln, uebertragungswert


def _optional_tables(value: Any) -> pkv.Alterstafel | pkv.Tafelschar | None:
    return value if value is None or isinstance(value, pkv.Tafelschar) else pkv.as_alterstafel(value)


@attrs.frozen(kw_only=True)
class Uebertragungswert(pkv.Portabilitaet):
    """Those who leave for another private insurer take Ü = max(0, min(V + S, V^BT)) with them.

    V^BT comes from `basistarif`, or from `basisrueckstellung` by age (and entry age); a Basistarif
    itself needs neither. w^PKV is `uebertrittstafel`, or is derived as w·(1 − `basisstorno_gkv`/`basisstorno`).
    `anteil` is the share of V^BT that falls on a tariff which is only a part of the full cover.
    """

    name: ClassVar[str] = "uebertragungswert"
    spalten: ClassVar[tuple[str, ...]] = ("uebertragungswert",)
    zahlungsspalte: ClassVar[str] = "uebertragungswerte"

    basistarif: pkv.Tarif | None = None
    basisrueckstellung: pkv.Alterstafel | pkv.Tafelschar | None = attrs.field(
        default=None, converter=_optional_tables
    )
    uebertrittstafel: pkv.Alterstafel | None = attrs.field(
        default=None, converter=attrs.converters.optional(pkv.as_alterstafel)
    )
    basisstorno: pkv.Alterstafel | None = attrs.field(
        default=None, converter=attrs.converters.optional(pkv.as_alterstafel)
    )
    basisstorno_gkv: pkv.Alterstafel | None = attrs.field(
        default=None, converter=attrs.converters.optional(pkv.as_alterstafel)
    )
    anteil: float = attrs.field(default=1.0, validator=pkv.validators.share)

    def __attrs_post_init__(self) -> None:
        is_derived = self.uebertrittstafel is None
        if any((table is not None) != is_derived for table in (self.basisstorno, self.basisstorno_gkv)):
            raise pkv.PkvError("give either uebertrittstafel, or both basisstorno and basisstorno_gkv")

    def validate(self, tarif: pkv.Tarif) -> None:
        x = tarif.erwachsenenalter
        sources = (self.basistarif is not None) + (self.basisrueckstellung is not None)
        if sources > 1 or (sources == 0 and not tarif.recht.branchentarif):
            raise pkv.PkvError("give either basistarif or basisrueckstellung")
        if self.basistarif and self.basistarif.beginnalter > tarif.beginnalter:
            missing = pkv.describe_ages(range(tarif.beginnalter, self.basistarif.beginnalter))
            raise pkv.PkvError(
                f"the basistarif {self.basistarif.name} has no reserve for entry at ages {missing}"
            )
        leaving, lapse = tarif.derived(tafeln).uebertritt[x], tarif.ausscheideordnung.stornotafel(x)
        if (bad := (leaving < 0) | (leaving > lapse + 1e-12)).any():
            raise pkv.PkvError(
                f"w^PKV must lie between 0 and the lapse rate w, and does not at ages {pkv.describe_ages(x[bad])}"
            )
        if self.basisrueckstellung is not None:
            _ = tarif.derived(tafeln).fiktiv  # so that a table which lacks ages is refused now
        annuity = tarif.derived(tafeln).fuenfjahresrente
        early = max([0.0, *tarif.zuschlagssystem.zuschlag_je_vertragsjahr])
        limit = 1 - tarif.zillmersatz(x) / (12 * annuity)
        if (bad := np.greater_equal(tarif.proportionalzuschlag(x) + early, limit)).any():
            raise pkv.PkvError(
                f"the premium has no unique root at entry ages {pkv.describe_ages(x[bad])}: "
                "Δ < 1 − α_x/(12·a_{x:x+5}) must hold, so lower the zillmersatz"
            )

    # Rules

    def uebertrittswahrscheinlichkeit(self, tarif: pkv.Tarif) -> pkv.Floats:
        """Return w^PKV for the adult ages. Nobody transfers anything after the last."""
        ages = tarif.beginnalter, tarif.endalter
        if self.basisstorno is None or self.basisstorno_gkv is None:
            assert self.uebertrittstafel is not None
            leaving = self.uebertrittstafel.between(*ages, "uebertrittstafel")
        else:
            total = self.basisstorno.between(*ages, "basisstorno")
            statutory = self.basisstorno_gkv.between(*ages, "basisstorno_gkv")
            private = np.divide(total - statutory, total, out=np.zeros(len(total)), where=total > 0)
            leaving = tarif.ausscheideordnung.stornotafel.between(*ages) * private
        return np.append(leaving[:-1], 0.0)

    def fiktive_rueckstellung(
        self, tarif: pkv.Tarif, eintrittsalter: pkv.Ints, anfangsrueckstellung: pkv.Floats | None = None
    ) -> pkv.Floats:
        """Return `anteil`·V^BT as [age, entrant], on the Basistarif's own bases; 0 before entry and past its end."""
        result = np.zeros((tarif.endalter + 1, len(eintrittsalter)))
        basis = self.basistarif
        if not basis and not self.basisrueckstellung:
            basis = tarif.derived(_without_variants)
        if basis is None:
            if anfangsrueckstellung is not None:
                raise pkv.PkvError("entering with a transfer value needs basistarif, not basisrueckstellung")
            for entrant, x in enumerate(eintrittsalter.tolist()):
                if x < tarif.endalter:
                    table = self._given_table(x)
                    result[x + 1 :, entrant] = table.between(x + 1, tarif.endalter, "basisrueckstellung")
            return self.anteil * result
        if anfangsrueckstellung is not None:
            # The value brought in is this module's share too.
            known = _basis_reserves(basis, eintrittsalter, anfangsrueckstellung / (self.anteil or 1.0))
        elif len(eintrittsalter) == 1:
            known = _basis_reserves(basis, int(eintrittsalter[0]))
        else:
            known = basis.derived(_basis_triangle).take(eintrittsalter, axis=1, mode="clip")
        shared = min(len(known), len(result))
        result[:shared] = self.anteil * known[:shared]
        return result

    def _given_table(self, eintrittsalter: int) -> pkv.Alterstafel:
        given = self.basisrueckstellung
        table = dict(given.tafeln).get(eintrittsalter) if isinstance(given, pkv.Tafelschar) else given
        if table is None:
            raise pkv.PkvError(f"basisrueckstellung has no table for entry age {eintrittsalter}")
        return table

    def barwerte(self, tarif: pkv.Tarif, position: pkv.Position) -> tuple[pkv.Betrag, pkv.Betrag]:
        ways = tarif.derived(barwert_of)
        if not ways.tafeln.ende:
            return 0.0, 0.0
        if is_single(position):
            return ways.of_one(tarif, position)
        shape, rows = as_rows(tarif, position)
        now, later = ways.of_rows(tarif, rows)
        return now.reshape(shape), later.reshape(shape)

    def mehrbeitrag(
        self, tarif: pkv.Tarif, position: pkv.Position, barwert: pkv.Betrag, zillmersatz: pkv.Betrag
    ) -> pkv.Betrag | None:
        ways = tarif.derived(barwert_of)
        # A subclass with a T of its own needs the search.
        own = type(self).barwerte is not Uebertragungswert.barwerte
        if own or not ways.tafeln.ende or is_single(position) or not np.broadcast(*position).size:
            return None
        return ways.mehrbeitrag(tarif, position, barwert, zillmersatz)

    def wert(self, tarif: pkv.Tarif, position: pkv.Position, rueckstellung: pkv.Betrag) -> pkv.Betrag:
        """Return Ü at a position that holds this reserve. It is 0 at entry, unless a value was brought in."""
        u = position.alter
        after_entry = (u > position.eintrittsalter) & (u > tarif.beginnalter)
        cap = self._cap(tarif, position) * (after_entry | (position.anfangsrueckstellung > 0))
        value = uebertragungswert(rueckstellung + self.offene_abschlusskosten(tarif, position), cap)
        return value if isinstance(value, np.ndarray) else float(value)

    def _cap(self, tarif: pkv.Tarif, position: pkv.Position) -> Any:
        """Return V^BT at a position; 0 in an age group."""
        tables, (x, u, _, _, brought) = tarif.derived(tafeln), position
        is_adult = u >= tarif.beginnalter
        if is_single(position):
            return tables.column(max(int(x), tarif.beginnalter), float(brought)).item(u) * is_adult
        cap = _at(tables.fiktiv, tarif, position) * is_adult
        if not np.any(brought):
            return cap
        shape, rows = as_rows(tarif, position)
        cap, own = np.broadcast_to(cap, shape).flatten(), np.flatnonzero(rows.anfangsrueckstellung)
        for part in np.array_split(own, own.size // BLOCK + 1):
            caps = tables.fiktive(rows.eintrittsalter[part], rows.anfangsrueckstellung[part])
            cap[part] = caps[rows.alter[part], np.arange(part.size)]
        return cap.reshape(shape)

    def obergrenze(self, tarif: pkv.Tarif, position: pkv.Position) -> tuple[pkv.Betrag, float]:
        return self._cap(tarif, position), self.anteil

    def offene_abschlusskosten(self, tarif: pkv.Tarif, position: pkv.Position) -> pkv.Betrag:
        return position.zillmerbetrag * _at(tarif.derived(tafeln).spreizung, tarif, position)

    def vergleichstarif(self, tarif: pkv.Tarif) -> pkv.Tarif | None:
        return self.basistarif or (None if self.basisrueckstellung else tarif)

    def auszahlung(self, tarif: pkv.Tarif, position: pkv.Position, rueckstellung: pkv.Betrag) -> pkv.Betrag:
        following = position._replace(alter=position.alter + (position.alter < tarif.endalter))
        return tarif.derived(tafeln).uebertritt[position.alter] * self.wert(tarif, following, rueckstellung)

    def columns(self, stand: pkv.Stand) -> Mapping[str, pkv.Betrag]:
        return {"uebertragungswert": self.wert(stand.tarif, stand.position, stand.rueckstellung)}

    def with_trend(self, faktor: float) -> Self:
        return attrs.evolve(self, basistarif=self.basistarif.with_trend(faktor)) if self.basistarif else self

    # Premiums

    def schranken(self, tarif: pkv.Tarif, alter: pkv.Ints) -> tuple[pkv.Floats, pkv.Floats]:
        """Return the unrounded premiums for Ü = 0 and for Ü = max(0, V^BT), which bracket the true one."""
        plain = tarif.derived(_without_variants)
        lower = np.asarray(plain.ungerundeter_beitrag(alter))
        je_euro = tarif.zillmerpraemie(alter, lower + 1) - tarif.zillmerpraemie(alter, lower)
        slope = je_euro * tarif.rentenbarwert(alter)
        more, less = (tarif.anfangsbarwert(pkv.Position(alter, alter, b), alter) for b in (lower + 1, lower))
        barwert = slope - (more - less) - tarif.zillmersatz(alter)
        return lower, lower + hoechstbarwert(tarif, alter) / barwert

    def beitragstabelle(self, tarif: pkv.Tarif, alter: pkv.Ints, dauer: Sequence[int]) -> pkv.Tabelle:
        lower, upper = (tarif.round_beitrag(bound) for bound in self.schranken(tarif, alter))
        beitrag = tarif.monatsbeitrag(alter)
        columns = {"ohne_uebertragungswert": lower, "monatsbeitrag": beitrag, "obere_schranke": upper}
        return pkv.Tabelle({"alter": alter, **columns, "mehrbeitrag": tarif.round_beitrag(beitrag - lower)})


def _basis_reserves(
    basis: pkv.Tarif, eintrittsalter: pkv.Alter, mitgebracht: pkv.Floats | None = None
) -> pkv.Floats:
    """Return the Basistarif's reserves as [age, entrant]."""
    ages = np.arange(basis.endalter + 1)[:, None]
    x: Any = np.minimum(np.maximum(eintrittsalter, basis.beginnalter), basis.endalter)
    # For a plain number a tariff prices only that age, and a single contract meets many versions.
    x = x if x.ndim else int(x)
    beitrag = basis.monatsbeitrag(x)
    zillmer = basis.zillmersatz(x) * beitrag
    if mitgebracht is not None:
        beitrag = np.maximum(basis.beitrag_fuer_rueckstellung(x, x, mitgebracht), 0)
    paid = basis.beitrag_im_alter(beitrag, x, ages, basis.round_beitrag)
    u = np.maximum(ages, x)
    stand = pkv.Stand(tarif=basis, eintrittsalter=x, alter=u, tarifbeitrag=paid, zillmerbetrag=zillmer)
    return np.where(ages >= np.maximum(eintrittsalter, x), stand.rueckstellung, 0.0)


def _basis_triangle(basis: pkv.Tarif) -> pkv.Floats:
    """Return them for every entry age and one past the end."""
    return _basis_reserves(basis, np.arange(basis.endalter + 2))


def _without_variants(tarif: pkv.Tarif) -> pkv.Tarif:
    """Return the tariff without a transfer value. A Basistarif is capped by its own reserve in that."""
    return attrs.evolve(tarif, varianten=())


def _at(table: pkv.Floats, tarif: pkv.Tarif, position: pkv.Position) -> pkv.Betrag:
    """Look a position up in a table by [age, entry age]."""
    x, u = position.eintrittsalter, position.alter
    if type(x) is int and type(u) is int:
        return table.item(u, max(x, tarif.beginnalter))
    return table.take(u * len(table) + np.maximum(x, tarif.beginnalter))


def tafeln(tarif: pkv.Tarif) -> Tafeln:
    """Return all that the recursion needs from a tariff. Call it through `tarif.derived`."""
    # Weakly, so that a tariff that is dropped frees its tables at once.
    regeln, own = tarif.variante(Uebertragungswert), weakref.ref(tarif)

    def fiktive(*entrants: Any) -> pkv.Floats:
        return regeln.fiktive_rueckstellung(cast(pkv.Tarif, own()), *entrants)

    return Tafeln(tarif, regeln.uebertrittswahrscheinlichkeit(tarif), fiktive)


def barwert_of(tarif: pkv.Tarif) -> Barwert:
    """Return a tariff's ways to T. Call it through `tarif.derived`."""
    return Barwert(tarif.derived(tafeln))


def hoechstbarwert(tarif: pkv.Tarif, alter: pkv.Ints) -> pkv.Floats:
    """Return T_x if every transfer value were its cap."""
    tables, t = tarif.derived(tafeln), tarif.erwachsenenalter[:-1, None]
    payments = tables.uebertrittsfaktor[t] * tables.obergrenze[t + 1, alter]
    total: pkv.Floats = np.sum(payments * tarif.erlebensbarwert(alter, t), axis=0)
    return total
