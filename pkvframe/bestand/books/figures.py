"""What positions say about each row, in the columns by which two portfolios are held against each other."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any

import attrs
import numpy as np

from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.alter import tagnummer
from pkvframe.grundlagen.numeric import Floats
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.balances import as_shown, balances
from pkvframe.vertrag.deckung import KONTEN
from pkvframe.vertrag.kalender import EIN_TAG
from pkvframe.vertrag.saved_state import amounts_of
from pkvframe.vertrag.stand import AKTIV, Stand, calendar_of
from pkvframe.vertrag.verlauf import SONSTIGE

# Before the name of a variant's column, it marks the rows whose phase has that amount.
IN_PHASE = "phase has "


@attrs.define
class Codes:
    """Numbers that stand for words and for tariffs. Ordinary cover is 0."""

    words: list[str] = attrs.field(factory=lambda: [AKTIV])
    tarife: list[Tarif] = attrs.field(factory=list)

    def of_word(self, word: str) -> int:
        if word not in self.words:
            self.words.append(word)
        return self.words.index(word)

    def of_tarif(self, tarif: Tarif) -> int:
        if not any(own is tarif for own in self.tarife):
            self.tarife.append(tarif)
        return next(place for place, own in enumerate(self.tarife) if own is tarif)


class Figures:
    """Columns of numbers by row, in euros where they are amounts. What no position has given is NaN."""

    def __init__(self, height: int, shown: Collection[str], codes: Codes) -> None:
        self.height, self.shown, self.codes = height, shown, codes
        self._columns: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        return self._columns[name] if name in self._columns else np.broadcast_to(np.nan, self.height)

    def empty(self) -> Figures:
        """Return figures for the same rows, with none given."""
        return Figures(self.height, self.shown, self.codes)

    def tarif(self, row: int) -> Tarif:
        """Return a row's tariff."""
        return self.codes.tarife[int(self["version"][row])]

    def of(self, rows: Any) -> Callable[[str], Floats]:
        """Return a function that gives any figure of some rows."""
        return cache(lambda name: self[name][rows])

    def amount(self, name: str, rows: Any) -> Floats:
        """Return an amount of some rows, with 0 for those that have none."""
        values: Floats = self[name][rows]
        return np.where(np.isnan(values), 0.0, values)

    def put(self, rows: Any, values: Mapping[str, Any]) -> None:
        """Write numbers."""
        for name, value in values.items():
            if name not in self._columns:
                self._columns[name] = np.full(self.height, np.nan)
            self._columns[name][rows] = value

    def copy(self, rows: Any, source: Figures, source_rows: Any) -> None:
        """Give some rows all the figures of others."""
        self.put(rows, {name: source[name][source_rows] for name in self._columns | source._columns})

    def write(self, stand: Stand) -> list[Stand]:
        """Write a position, and return it. One that has ended has used up its reserves."""
        tarif, kalender, alter = stand.tarif, calendar_of(stand), stand.alter
        held = as_shown(stand, balances(stand), self.shown)
        held = {name: held[name] for name in KONTEN} if stand.beendet else held
        early = alter < stand.eintrittsalter + gesetz.ABSCHLUSSKOSTEN_JAHRE.wert
        figures = {
            "tarif": self.codes.of_word(tarif.name),
            "version": self.codes.of_tarif(tarif),
            "zustand": self.codes.of_word(stand.phase.zustand),
            "zustand_bis": -1 if stand.phase.ende is None else stand.phase.ende,
            "alter": alter,
            "eintrittsalter": stand.eintrittsalter,
            "tagegeld": stand.menge,
            "leistungssatz": stand.quote.leistungssatz if stand.quote else 0.0,
            "anfangsrueckstellung": stand.anfangsrueckstellung,
            **amounts_of(stand),
            **{
                name: betrag * stand.menge for name, betrag in held.items() if name in (*self.shown, SONSTIGE)
            },
            # The rest tells how far a missing column or a change of phase can move those.
            "calculated": stand.monatsbeitrag * stand.menge,
            **{IN_PHASE + name: True for name in stand.phase.angaben(stand)},
            "beendet": stand.beendet,
            "geplant": bool(stand.geplant),
            "zillmer_matters": early & bool(stand.phase.traeger(stand).tarif.zusatzleistung),
            "je_euro": 12 * tarif.rentenbarwert(alter),
            "kopfschaden": tarif.kopfschaden(alter) * stand.menge,
            "year_complete": kalender.erreicht(alter + 1) == tagnummer(kalender.tag + EIN_TAG),
        }
        self.put(stand.zeilen, figures)
        return [stand]
