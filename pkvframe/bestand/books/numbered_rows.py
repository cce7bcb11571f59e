"""A part of both portfolios as it is read, with its rows numbered through: first the opening ones."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pkvframe.bestand.batch import Pipeline
from pkvframe.bestand.books.pairs import CAUSE, Pair, partners, persons
from pkvframe.bestand.columns import ID
from pkvframe.bestand.job import INCOMPLETE, Work
from pkvframe.bestand.remarks import tally
from pkvframe.bestand.sums import Sums
from pkvframe.files.cells import folded
from pkvframe.files.polars_columns import as_texts
from pkvframe.grundlagen.alter import UNBEKANNT, tagnummer
from pkvframe.grundlagen.numeric import Ints
from pkvframe.vertrag.arrays import Sieve
from pkvframe.vertrag.deckung import Konten
from pkvframe.vertrag.saved_state import SPALTE
from pkvframe.vertrag.schedule import tarife_of
from pkvframe.vertrag.stand import AKTIV, Stand, calendar_of

_CAUSES = {"gestorben": "tod", "verstorben": "tod", "kuendigung": "storno", "kündigung": "storno"}
UNKNOWN = "unbekannt"


class Read(NamedTuple):
    """One file's share in a part: the causes of its bad rows, its remarks, and the number of its good rows."""

    causes: dict[int, str]
    notes: Sums
    good: int


class Both:
    """`partner` is the row of the same id in the other portfolio, or −1. The `gone` rows have a cause of leaving."""

    def __init__(self, pair: Pair, pipelines: Sequence[Pipeline]) -> None:
        alt, neu = pair.alt.frame, pair.neu.frame
        self._pair, self._pipelines, self.height = pair, pipelines, alt.height
        # A row that has left needs no valuation, and may well lack what that takes.
        self._left = set(neu[CAUSE].is_not_null().arg_true()) - pair.neu.broken.keys()
        self._first = pipelines[0].read(alt, pair.alt.broken)
        self._second = pipelines[1].read(neu, pair.neu.broken | dict.fromkeys(self._left, ""))
        self.partner = partners(alt, neu)
        self.person = persons(alt, neu, self.partner)
        self.gone = np.isin(np.arange(len(self.partner)) - self.height, list(self._left))
        later = {self.height + row: cause for row, cause in self._second.causes.items()}
        self.sieve = Sieve(causes=self._first.causes | later, notes=self._first.notes)

    def opening(self) -> list[Stand]:
        """Return the opening positions. No balance depends on their fictitious contracts."""
        return [stand.evolve(fiktiv=None) for stand in self._first.staende]

    def closing(self) -> list[Stand]:
        """Return the closing positions."""
        return [stand.evolve(zeilen=stand.zeilen + self.height) for stand in self._second.staende]

    def stated_premiums(self) -> tuple[Ints, Any]:
        """Return the closing rows that state a premium, and those premiums. A phase calculates its own."""
        premiums = self._second.werte.get("monatsbeitrag", np.empty(0))
        rows = np.flatnonzero(~np.isnan(premiums))
        return self.height + rows, premiums[rows]

    def ids(self) -> pl.Series:
        """Return the ids as the files write them."""
        return pl.concat([as_texts(work.frame[ID]) for work in (self._first, self._second)])

    def with_partners(self, rows: Any) -> Any:
        """Return a mask with the partners of its rows too."""
        return rows | (rows[self.partner] & (self.partner >= 0))

    def good(self, *, whole_persons: bool) -> Any:
        """Say which rows count. A bad row takes its partner out, and a cap on `whole_persons` its person too."""
        bad = np.isin(np.arange(len(self.partner)), list(self.sieve.causes)) & ~self.gone
        if whole_persons:
            person, known = self.person[: self.height], bad[: self.height]
            others = np.flatnonzero(np.isin(person, person[known]) & ~known)
            self.sieve.causes |= dict.fromkeys(others.tolist(), INCOMPLETE)
            bad[others] = True
        return ~(self.with_partners(bad) | self.gone)

    def causes_of_leaving(self) -> Any:
        """Return each opening row's, as the closing file or else its own gives it."""
        later = pl.Series(self.partner[: self.height] - self.height)
        stated = self._pair.neu.frame[CAUSE].gather(later.set(later < 0, None))
        stated = stated.fill_null(self._pair.alt.frame[CAUSE])
        words = {word: _CAUSES.get(folded(word), folded(word)) for word in stated.drop_nulls().unique()}
        if not words:
            return np.broadcast_to(UNKNOWN, self.height)
        return stated.replace_strict(words, default=UNKNOWN).fill_null(UNKNOWN).to_numpy()

    def stated(self, angaben: Sequence[str]) -> dict[str, Any]:
        """Return for each column that has a default which rows state it, and which phases have met a version."""
        before, after = (_stated(work, angaben) for work in (self._first, self._second))
        return {name: np.concatenate([before[name], after[name]]) for name in before}

    def as_read(self) -> list[Read]:
        """Return each file's share, with the rows that have failed since it was read."""
        for row, cause in self.sieve.causes.items():
            work, own = (self._first, row) if row < self.height else (self._second, row - self.height)
            work.causes[own] = cause
        found = []
        for pipeline, work in zip(self._pipelines, (self._first, self._second), strict=True):
            left = self._left if work is self._second else ()
            causes = {row: cause for row, cause in work.causes.items() if row not in left}
            found.append(Read(causes, tally(work, pipeline.job.measured(work)), int(work.good().sum())))
        return found


def _stated(work: Work, angaben: Sequence[str]) -> dict[str, Any]:
    saved, dated, adjusted = np.zeros((3, work.frame.height), dtype=bool)
    for group, stand in work.read:
        kalender, rows = calendar_of(stand), stand.zeilen
        saved[rows], dated[rows] = group.form is not None, kalender.beginn != UNBEKANNT
        if stand.phase.zustand != AKTIV and "zustand_ab" in work.werte:
            newest = tagnummer(max(tarif.gueltig_ab or date.min for tarif in tarife_of(stand)))
            adjusted[rows] = kalender.erreicht(work.werte["zustand_ab"][rows]) < newest
    filled = {name: saved | ~np.isnan(work.werte.get(name, np.nan)) for name in ("zillmerbetrag", *angaben)}
    # An empty account is one of 0.
    accounts = {name: np.full(work.frame.height, name in work.werte) for name in Konten._fields}
    return {SPALTE: saved, "beginn": dated, "adjusted phase": adjusted, **filled, **accounts}
