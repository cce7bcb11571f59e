"""The two jobs, valuation and adjustment, on the positions of one group."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import attrs
import numpy as np

from pkvframe.bestand.zeilen import Gruppe, Leser, as_tarifwerk, find
from pkvframe.errors import PkvError, located
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.numeric import Betrag
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.registry import registry
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.tarif.variante import Zusatzleistung
from pkvframe.vertrag.anpassung import require_new_version
from pkvframe.vertrag.konten import Konten, lower_premium, nachlassrueckstellung
from pkvframe.vertrag.stand import Stand
from pkvframe.vertrag.umstellung import Limitierung, Umstellung

_AGE_BAND = 10
_RISES = {"bis_0": 0.0, "bis_5": 0.05, "bis_10": 0.1, "bis_20": 0.2, "ueber_20": np.inf}

# Whole numbers, by the row of the summary that they belong to, so that sums are exact in any order.
Summen = dict[tuple[Any, ...], list[int]]


def add_up(total: Summen, more: Summen) -> None:
    """Add sums to a running total."""
    for key, values in more.items():
        total[key] = [a + b for a, b in zip(total.get(key, [0] * len(values)), values, strict=True)]


def cents(betraege: Any) -> Any:
    """Return amounts that are rounded to cents as whole numbers."""
    return np.rint(betraege * 100).astype(np.int64)


@attrs.frozen(kw_only=True)
class Aufgabe:
    """A job that adds columns to a portfolio and sums them up."""

    leser: Leser

    @property
    def tarifstichtag(self) -> date | None:
        """The day of the rows' tariffs and premiums."""
        return self.leser.stichtag

    def spalten(self, columns: Sequence[str]) -> list[str]:
        """Return the columns that the job adds to a table with these."""
        raise NotImplementedError

    def calculate(
        self, stand: Stand, gruppe: Gruppe, spalten: Sequence[str]
    ) -> tuple[Mapping[str, Betrag], Summen]:
        """Return the added columns of a group, and its sums."""
        raise NotImplementedError

    def summary(self, summen: Summen, spalten: Sequence[str]) -> Tabelle:
        """Return the table of totals."""
        raise NotImplementedError


def _euros(stand: Stand, betrag: Betrag) -> Any:
    return round_commercial(
        np.broadcast_to(betrag if stand.tagegeld is None else betrag * stand.menge, np.shape(stand.alter))
    )


@attrs.frozen(kw_only=True)
class Bewertung(Aufgabe):
    """Reserves, and whatever amounts the variants add."""

    def spalten(self, columns: Sequence[str]) -> list[str]:
        # A variant that changes the reserve always has its columns, so that programs can rely on them.
        installed = [
            v for v in registry().named("pkvframe_varianten").values() if issubclass(v, Zusatzleistung)
        ]
        used = sorted((v for tarif in self.leser.tarifwerk for v in tarif.varianten), key=lambda v: v.name)
        own = [name for variante in (*installed, *used) for name in variante.spalten]
        rebate = ["nachlassrueckstellung"] * ("nachlass" in columns)
        return list(dict.fromkeys(["alterungsrueckstellung", "bilanzrueckstellung", *own, *rebate]))

    def calculate(
        self, stand: Stand, gruppe: Gruppe, spalten: Sequence[str]
    ) -> tuple[Mapping[str, Betrag], Summen]:
        now, later = stand.rueckstellungen
        amounts = {"alterungsrueckstellung": now, "bilanzrueckstellung": (now + later) / 2, **stand.columns()}
        amounts["nachlassrueckstellung"] = nachlassrueckstellung(stand)
        values = {name: _euros(stand, amounts[name]) if name in amounts else 0.0 for name in spalten}
        return values, {
            (stand.tarif.name,): [np.size(stand.alter), *(int(cents(v).sum()) for v in values.values())]
        }

    def summary(self, summen: Summen, spalten: Sequence[str]) -> Tabelle:
        total = [sum(column) for column in zip([0] * (len(spalten) + 1), *summen.values(), strict=True)]
        shown = [total[0], max(total[1], 0), max(total[2], 0), *total[3:]]
        lines = [*((key[0], summen[key]) for key in sorted(summen)), ("Summe", total), ("Bilanz", shown)]
        rows = [
            {
                "tarif": name,
                "anzahl": count,
                **{column: amount / 100 for column, amount in zip(spalten, sums, strict=True)},
            }
            for name, (count, *sums) in lines
        ]
        return Tabelle.from_rows(
            rows, notes=["Bilanz shows a negative total reserve as zero (§ 25 (5) RechVersV)."]
        )


@attrs.frozen(kw_only=True)
class Anpassung(Aufgabe):
    """A Beitragsanpassung that takes effect on the stichtag."""

    neue_tarife: Tarifwerk = attrs.field(converter=as_tarifwerk)
    limitierung: Limitierung | None = None
    einmalkosten: float = attrs.field(default=0.0, validator=validators.amount)
    keep_unadjusted: bool = False

    @property
    def tarifstichtag(self) -> date | None:
        stichtag = self.leser.stichtag
        return stichtag and stichtag - timedelta(days=1)

    def spalten(self, columns: Sequence[str]) -> list[str]:
        accounts = Konten._fields if set(columns) & set(Konten._fields) else ()
        own = [
            name
            for tarif in self.leser.tarifwerk
            for variante in tarif.varianten
            for name in variante.angaben
        ]
        phases = ["tarifbeitrag", *sorted(set(own))] if "zustand" in columns else []
        return ["monatsbeitrag_neu", "limitierungskosten", *(f"{name}_neu" for name in (*accounts, *phases))]

    def _adjusted(self, stand: Stand, gruppe: Gruppe) -> Stand:
        if (
            self.keep_unadjusted
            and not self.neue_tarife.has(gruppe.tarif)
            and not self.neue_tarife.has(stand.tarif.name)
        ):
            return stand
        name = gruppe.tarif if self.neue_tarife.has(gruppe.tarif) else stand.tarif.name
        try:
            tarif = find(self.neue_tarife, gruppe._replace(tarif=name), self.leser.stichtag)
        except PkvError as error:
            hint = " (--keep-unadjusted leaves such rows as they are)" * (not self.neue_tarife.has(name))
            raise PkvError(f"among the new tariffs: {error}{hint}") from None
        with located("the new tariff"):
            require_new_version(stand.tarif, tarif)
            if tarif.gueltig_ab and stand.tarif.gueltig_ab and tarif.gueltig_ab < stand.tarif.gueltig_ab:
                raise PkvError(
                    f"is valid from {tarif.gueltig_ab}, before the old one; are the folders swapped?"
                )
            return stand.change(
                Umstellung(
                    art="beitragsanpassung",
                    tarif=tarif,
                    einmalkosten=self.einmalkosten,
                    limitierung=self.limitierung,
                )
            )

    def calculate(
        self, stand: Stand, gruppe: Gruppe, spalten: Sequence[str]
    ) -> tuple[Mapping[str, Betrag], Summen]:
        neu = lower_premium(self._adjusted(stand, gruppe))
        before, after = _euros(stand, stand.monatsbeitrag), _euros(stand, neu.monatsbeitrag)
        cost = _euros(stand, neu.buchungen.get("limitierungskosten", 0.0))
        values = {"monatsbeitrag_neu": after, "limitierungskosten": cost}
        for name, betrag in {"tarifbeitrag": neu.tarifbeitrag, **neu.konten._asdict()}.items():
            if f"{name}_neu" in spalten:
                values[f"{name}_neu"] = _euros(stand, betrag)
        values |= {f"{name}_neu": betrag * neu.menge for name, betrag in neu.phase.angaben(neu).items()}
        old, new = cents(before), cents(after)
        band = np.asarray(stand.alter) // _AGE_BAND
        kind = sum(new - old > limit * np.abs(old) for limit in list(_RISES.values())[:-1])
        counts = np.bincount(band * len(_RISES) + kind, minlength=(band.max() + 1) * len(_RISES)).reshape(
            -1, len(_RISES)
        )
        sums = np.array([np.bincount(band, column) for column in (old, new, cost > 0, cents(cost))]).T.astype(
            np.int64
        )
        rows = np.column_stack([counts.sum(axis=1), sums, counts]).tolist()
        return values, {(stand.tarif.name, number): row for number, row in enumerate(rows) if row[0]}

    def summary(self, summen: Summen, spalten: Sequence[str]) -> Tabelle:
        by_tarif: Summen = {}
        total: Summen = {("Summe",): [0] * (5 + len(_RISES))}
        for key, values in summen.items():
            add_up(by_tarif, {(key[0], np.inf): values})
            add_up(total, {("Summe",): values})
        rows = []
        for (name, *band), (count, old, new, limited, cost, *counts) in [
            *sorted((summen | by_tarif).items()),
            *total.items(),
        ]:
            first = band[0] * _AGE_BAND if band else np.inf
            rows.append(
                {
                    "tarif": name,
                    "alter": "alle" if first == np.inf else f"{first}-{first + _AGE_BAND - 1}",
                    "anzahl": count,
                    "monatsbeitrag": old / 100,
                    "monatsbeitrag_neu": new / 100,
                    "anstieg_prozent": 100 * (new - old) / old if old else 0.0,
                    "limitiert": limited,
                    "limitierungskosten": cost / 100,
                    **dict(zip(_RISES, counts, strict=True)),
                }
            )
        return Tabelle.from_rows(
            rows,
            notes=["bis_N counts the rises of up to N per cent, after Limitierung and before any rebate."],
        )
