"""The settings and rules of the Übertragungswert (§ 14 KVAV)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np

import pkvframe as pkv
from pkvframe_uebertragungswert.basis import basis_reserves, basis_triangle
from pkvframe_uebertragungswert.rekursion import (
    BLOCK,
    JAHRE,
    Pfade,
    Tafeln,
    at_ages,
    early_annuities,
    shared_paths,
    uebertragungswert,
)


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
        derived = [self.basisstorno is not None, self.basisstorno_gkv is not None]
        if derived != [self.uebertrittstafel is None] * 2:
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
        annuity = tarif.derived(early_annuities)[0]
        bad = np.greater_equal(tarif.proportionalzuschlag(x), 1 - tarif.zillmersatz(x) / (12 * annuity))
        if bad.any():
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
        """Return V^BT as [age, entrant], on the Basistarif's present bases and times `anteil`; 0 before entry
        and past its end.
        """
        result = np.zeros((tarif.endalter + 1, len(eintrittsalter)))
        basis = (
            self.basistarif
            if self.basistarif or self.basisrueckstellung
            else attrs.evolve(tarif, varianten=())
        )
        if basis is None:
            if anfangsrueckstellung is not None:
                raise pkv.PkvError("entering with a transfer value needs basistarif, not basisrueckstellung")
            for entrant, x in enumerate(eintrittsalter.tolist()):
                if x < tarif.endalter:
                    table = self._given_table(x)
                    result[x + 1 :, entrant] = table.between(x + 1, tarif.endalter, "basisrueckstellung")
            return self.anteil * result
        if anfangsrueckstellung is None:
            known = basis.derived(basis_triangle)
        else:
            start = np.minimum(eintrittsalter, basis.endalter)
            # The value brought in is this module's share too.
            whole = anfangsrueckstellung / (self.anteil or 1.0)
            beitrag = np.maximum(basis.beitrag_fuer_rueckstellung(start, start, whole), 0)
            known = basis_reserves(basis, eintrittsalter, beitrag)
        shared = min(len(known), len(result))
        columns = (
            np.minimum(eintrittsalter, basis.endalter + 1) if anfangsrueckstellung is None else slice(None)
        )
        result[:shared] = self.anteil * known[:shared, columns]
        return result

    def _given_table(self, eintrittsalter: int) -> pkv.Alterstafel:
        given = self.basisrueckstellung
        table = dict(given.tafeln).get(eintrittsalter) if isinstance(given, pkv.Tafelschar) else given
        if table is None:
            raise pkv.PkvError(f"basisrueckstellung has no table for entry age {eintrittsalter}")
        return table

    def _caps(self, tarif: pkv.Tarif, x: pkv.Ints, brought: pkv.Floats) -> tuple[pkv.Floats, pkv.Ints]:
        """Return a table of max(0, V^BT) and each row's column in it."""
        common = tarif.derived(tafeln).obergrenze
        own = np.flatnonzero(brought)
        if not own.size:
            return common, x
        column = x.copy()
        column[own] = common.shape[1] + np.arange(own.size)
        return np.hstack(
            [common, np.maximum(self.fiktive_rueckstellung(tarif, x[own], brought[own]), 0)]
        ), column

    def barwerte(self, tarif: pkv.Tarif, position: pkv.Position) -> tuple[pkv.Betrag, pkv.Betrag]:
        if not tarif.derived(tafeln).uebertritt.any():
            return 0.0, 0.0
        shape, (x, u, b, zillmer, brought) = _rows(tarif, position)
        c = np.asarray(tarif.zillmerpraemie(u, b))
        values = None if brought.any() else shared_paths(tarif, tarif.derived(tafeln), x, u, c, zillmer)
        if values is None:
            values = np.empty(u.size), np.empty(u.size)
            # Ages fit a byte, for which numpy sorts in linear time.
            order = np.argsort(u.astype(np.uint8), kind="stable")
            for rows in np.array_split(order, u.size // BLOCK + 1):
                caps, column = self._caps(tarif, x[rows], brought[rows])
                tables, pfade = (
                    tarif.derived(tafeln)._replace(obergrenze=caps),
                    Pfade(x[rows], c[rows], zillmer[rows], column),
                )
                values[0][rows], values[1][rows] = at_ages(tables, pfade, u[rows])
        return values[0].reshape(shape)[()], values[1].reshape(shape)[()]

    def wert(self, tarif: pkv.Tarif, position: pkv.Position, rueckstellung: pkv.Betrag) -> pkv.Betrag:
        """Return Ü at a position that holds this reserve. It is 0 at entry, unless a value was brought in."""
        cap = self._cap(tarif, position) * (
            (position.alter > np.maximum(position.eintrittsalter, tarif.beginnalter))
            | (position.anfangsrueckstellung > 0)
        )
        value = uebertragungswert(rueckstellung, self.offene_abschlusskosten(tarif, position), cap)
        return value if np.ndim(value) else float(value)

    def _cap(self, tarif: pkv.Tarif, position: pkv.Position) -> pkv.Betrag:
        """Return V^BT at a position; 0 in an age group."""
        x = np.maximum(position.eintrittsalter, tarif.beginnalter)
        cap = tarif.derived(tafeln).fiktiv[position.alter, x] * (position.alter >= tarif.beginnalter)
        if not np.any(position.anfangsrueckstellung):
            return cap  # type: ignore[no-any-return]
        shape, (x, u, _, _, brought) = _rows(tarif, position)
        cap, own = np.broadcast_to(cap, shape).flatten(), np.flatnonzero(brought)
        for rows in np.array_split(own, own.size // BLOCK + 1):
            cap[rows] = self.fiktive_rueckstellung(tarif, x[rows], brought[rows])[
                u[rows], np.arange(rows.size)
            ]
        return cap.reshape(shape)[()]  # type: ignore[no-any-return]

    def obergrenze(self, tarif: pkv.Tarif, position: pkv.Position) -> tuple[pkv.Betrag, float]:
        return self._cap(tarif, position), self.anteil

    def offene_abschlusskosten(self, tarif: pkv.Tarif, position: pkv.Position) -> pkv.Betrag:
        x = np.maximum(position.eintrittsalter, tarif.beginnalter)
        spread: pkv.Betrag = tarif.derived(tafeln).spreizung[position.alter, x]
        return position.zillmerbetrag * spread

    def vergleichstarif(self, tarif: pkv.Tarif) -> pkv.Tarif | None:
        return self.basistarif or (None if self.basisrueckstellung else tarif)

    def auszahlung(self, tarif: pkv.Tarif, position: pkv.Position, rueckstellung: pkv.Betrag) -> pkv.Betrag:
        following = position._replace(alter=np.minimum(position.alter + 1, tarif.endalter))
        return tarif.derived(tafeln).uebertritt[position.alter] * self.wert(tarif, following, rueckstellung)

    def columns(self, stand: pkv.Stand) -> Mapping[str, pkv.Betrag]:
        return {"uebertragungswert": self.wert(stand.tarif, stand.position, stand.rueckstellung)}

    def with_trend(self, faktor: float) -> Self:
        return attrs.evolve(self, basistarif=self.basistarif.with_trend(faktor)) if self.basistarif else self

    # Premiums

    def schranken(self, tarif: pkv.Tarif, alter: pkv.Ints) -> tuple[pkv.Floats, pkv.Floats]:
        """Return the unrounded premiums for Ü = 0 and for Ü = max(0, V^BT), which bracket the true one."""
        plain = attrs.evolve(tarif, varianten=())
        lower = np.asarray(plain.ungerundeter_beitrag(alter))
        slope = (
            tarif.zillmerpraemie(alter, lower + 1) - tarif.zillmerpraemie(alter, lower)
        ) * tarif.rentenbarwert(alter)
        return lower, lower + hoechstbarwert(tarif, alter) / (slope - tarif.zillmersatz(alter))

    def beitragstabelle(self, tarif: pkv.Tarif, alter: pkv.Ints, dauer: Sequence[int]) -> pkv.Tabelle:
        lower, upper = (tarif.round_beitrag(bound) for bound in self.schranken(tarif, alter))
        beitrag = tarif.monatsbeitrag(alter)
        columns = {"ohne_uebertragungswert": lower, "monatsbeitrag": beitrag, "obere_schranke": upper}
        return pkv.Tabelle({"alter": alter, **columns, "mehrbeitrag": tarif.round_beitrag(beitrag - lower)})


def _rows(tarif: pkv.Tarif, position: pkv.Position) -> tuple[tuple[int, ...], list[Any]]:
    """Return a position's shape and its fields as flat arrays. A younger entrant counts from `beginnalter`."""
    entry = np.maximum(position.eintrittsalter, tarif.beginnalter)
    fields = (entry, *position[1:])
    shape = np.broadcast(*fields).shape
    return shape, [np.ravel(field if np.shape(field) == shape else np.full(shape, field)) for field in fields]


def tafeln(tarif: pkv.Tarif) -> Tafeln:
    """Return all that the recursion needs from a tariff. Call it through `tarif.derived`."""
    regeln, x = tarif.variante(Uebertragungswert), tarif.erwachsenenalter

    def by_age(values: pkv.Betrag) -> pkv.Floats:
        return np.concatenate([np.zeros(tarif.beginnalter), values + np.zeros(len(x))])

    spreizung = np.zeros((tarif.endalter + 1, tarif.endalter + 1))
    annuities = tarif.derived(early_annuities)
    spreizung[np.minimum(x + np.arange(JAHRE)[:, None], tarif.endalter), x] = annuities / annuities[0]
    fiktiv = np.zeros_like(spreizung)
    fiktiv[:, tarif.beginnalter :] = regeln.fiktive_rueckstellung(tarif, x)
    return Tafeln(
        by_age(tarif.leistungsbarwert(x)),
        by_age(tarif.rentenbarwert(x)),
        by_age(tarif.ueberlebensfaktor(x)),
        by_age(regeln.uebertrittswahrscheinlichkeit(tarif)),
        1 / (1 + tarif.rechnungszins),
        spreizung,
        np.maximum(fiktiv, 0),
        fiktiv,
    )


def hoechstbarwert(tarif: pkv.Tarif, alter: pkv.Ints) -> pkv.Floats:
    """Return T_x if every transfer value were its cap."""
    tables, t = tarif.derived(tafeln), tarif.erwachsenenalter[:-1, None]
    payments = tables.diskont * tables.uebertritt[t] * tables.obergrenze[t + 1, alter]
    total: pkv.Floats = np.sum(payments * tarif.erlebensbarwert(alter, t), axis=0)
    return total
