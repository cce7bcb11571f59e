"""What the rows that differ would show under each usual mistake. All mistakes are calculated as one batch."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from pkvframe.bestand.causes import mistakes
from pkvframe.bestand.causes.mistakes import Guess, Mistake
from pkvframe.bestand.columns import PERSON, Group, Reader, read_merkmal
from pkvframe.bestand.job import Work
from pkvframe.bestand.sums import euros
from pkvframe.bestand.valuation import LEAVING, replayed, valued
from pkvframe.files.batches.columns import Columns
from pkvframe.files.cells import spelt_plainly
from pkvframe.grundlagen.numeric import Floats
from pkvframe.tarif.tarifwerk import Tarifwerk, versions
from pkvframe.vertrag.arrays import Sieve, among, join
from pkvframe.vertrag.beitragsanpassung import Beitragsanpassung, adjusted
from pkvframe.vertrag.stand import AKTIV, Stand


class Suspects:
    """Some `rows` of a batch, numbered from 0. The n-th kind of mistake numbers them from n times as many."""

    def __init__(self, work: Work, reader: Reader, wanted: Any) -> None:
        self._work, self._reader, self.rows = work, reader, np.flatnonzero(wanted)
        number = np.cumsum(wanted) - 1
        self._staende = [own.evolve(zeilen=number[own.zeilen]) for own in among(work.staende, wanted)]
        columns = [name for name in work.frame.columns if spelt_plainly(name) == "risikozuschlag"]
        self._risk = np.zeros(len(self.rows))
        if columns:
            own = Columns(work.frame.select(columns[0])[self.rows], {}, {})
            self._risk = read_merkmal(own, columns[0]).fill_null(0.0).to_numpy()

    def _stacked(self, found: Iterable[Mistake]) -> tuple[list[Stand], dict[tuple[str, str], Any]]:
        """Return the positions under all mistakes, and for each cause and kind its particulars by row."""
        kinds: dict[tuple[str, str], Any] = {}
        staende = []
        for ursache, kind, text, stand in found:
            if (ursache, kind) not in kinds:
                kinds[ursache, kind] = np.full(len(self.rows), f"{ursache} of another contract", dtype=object)
            kinds[ursache, kind][stand.zeilen] = text
            staende.append(
                stand.evolve(zeilen=stand.zeilen + len(self.rows) * list(kinds).index((ursache, kind)))
            )
        return join(staende), kinds

    def _guesses(self, kinds: dict[tuple[str, str], Any], figures: Floats) -> list[Guess]:
        """Return them in an order that does not depend on the other rows, since the first that fits is named."""
        each = dict(zip(kinds, figures.reshape(len(kinds), len(self.rows)), strict=True))
        return [Guess(ursache, kinds[ursache, kind], each[ursache, kind]) for ursache, kind in sorted(kinds)]

    def _of_another_person(self, stand: Stand) -> list[Mistake]:
        werk, stichtag = self._reader.tarifwerk, self._reader.stichtag
        return [*mistakes.other_ages(stand), *mistakes.other_sex(stand, werk, stichtag)]

    def _with_defaults(self, stand: Stand) -> list[Stand]:
        """Let what the rows do not state follow the mistake, as it would in the other system."""
        werte = self._work.werte
        if "zillmerbetrag" not in werte and stand.tarif.zusatzleistung:
            own = stand.tarif.zillmerbetrag(stand.eintrittsalter)
            stand = stand.evolve(zillmerbetrag=own * np.equal(stand.anfangsrueckstellung, 0))
        if werte.keys().isdisjoint(("monatsbeitrag", "tarifbeitrag")):
            stand = stand.evolve(tarifbeitrag=_tariff_premium(stand))
        return [stand]

    def valuations(self, names: Collection[str], offered: Sequence[str]) -> dict[str, list[Guess]]:
        """Return the guesses for amounts that `value` gives."""
        found = []
        for stand in self._staende:
            for mistake in (
                *self._of_another_person(stand),
                *mistakes.other_versions(stand, self._reader.tarifwerk),
            ):
                found += [
                    mistake._replace(stand=own) for own in Sieve().each([mistake.stand], self._with_defaults)
                ]
            found += mistakes.with_surcharges(stand, self._risk[stand.zeilen])
        staende, kinds = self._stacked(found)
        height, count = len(self.rows) * len(kinds), len(self.rows)
        calculated = np.zeros(height, dtype=bool)
        for stand in staende:
            calculated[stand.zeilen] = True
        persons = pl.DataFrame()
        if LEAVING in names:
            # A person's other contracts count as they stand.
            for start in range(0, height, count):
                shifted = (stand.evolve(zeilen=stand.zeilen + start) for stand in self._staende)
                staende += among(shifted, ~calculated)
            calculated[:] = True
            person = np.add.outer(
                self._work.frame.height * np.arange(len(kinds)), self._work.person[self.rows]
            )
            persons = pl.DataFrame({PERSON: person.ravel()})
        work = Work(pl.DataFrame({"row": calculated}), {}, (), Columns(persons, {}, {}))
        work.read = [(Group("", None, AKTIV, None, None), stand) for stand in staende]
        amounts = valued(work, self._reader.tarifwerk, names, offered)
        usable = calculated & work.good()
        return {name: self._guesses(kinds, np.where(usable, amounts[name], np.nan)) for name in names}

    def premiums(self, soll: Floats) -> list[Guess]:
        """Return the guesses for a replayed premium, which is `soll` for each of these rows."""
        werk, stichtag, count = self._reader.tarifwerk, self._reader.stichtag, len(self.rows)
        staende, kinds = self._stacked(
            own for stand in self._staende for own in self._of_another_person(stand)
        )
        guesses = self._guesses(kinds, replayed(staende, werk, stichtag, Sieve(), count * len(kinds)))
        right = [stand.evolve(tarifbeitrag=soll[stand.zeilen] / stand.menge) for stand in self._staende]
        staende, kinds = self._stacked(Sieve().each(right, self._other_premiums))
        figures = np.full(count * len(kinds), np.nan)
        for stand in staende:
            figures[stand.zeilen] = euros(stand, stand.tarifbeitrag)
        guesses += self._guesses(kinds, figures)
        if stichtag:
            guesses.append(self._last_version_missed(stichtag))
        return guesses

    def _other_premiums(self, stand: Stand) -> Iterator[Mistake]:
        """Yield the premium with surcharges, adjusted too early, and as if a version had always been valid."""
        yield from mistakes.with_surcharges(stand, self._risk[stand.zeilen])
        yield Mistake(
            "version",
            "version",
            mistakes.named(stand.tarif),
            stand.evolve(tarifbeitrag=_tariff_premium(stand)),
        )
        for mistake in mistakes.other_versions(stand, self._reader.tarifwerk):
            yield mistake._replace(stand=mistake.stand.evolve(tarifbeitrag=_tariff_premium(mistake.stand)))
            if mistake.kind == "version +1":
                early = adjusted(stand, Beitragsanpassung(tarif=mistake.stand.tarif))
                yield mistake._replace(kind="too early", stand=early)

    def _last_version_missed(self, stichtag: date) -> Guess:
        werk, staende, text = self._reader.tarifwerk, [], np.full(len(self.rows), "", dtype=object)
        newest = {
            (stand.tarif.name, stand.tarif.geschlecht): stand.tarif.gueltig_ab for stand in self._staende
        }
        earlier = Tarifwerk(t for t in werk if t.gueltig_ab != newest.get((t.name, t.geschlecht), date.max))
        for stand in self._staende:
            if valid := [t for t in versions(earlier, stand.tarif) if (t.gueltig_ab or date.min) <= stichtag]:
                staende.append(stand.evolve(tarif=valid[-1]))
                text[stand.zeilen] = mistakes.named(valid[-1])
        return Guess("version", text, replayed(staende, earlier, stichtag, Sieve(), len(self.rows)))


def _tariff_premium(stand: Stand) -> Any:
    return stand.round(stand.tarif.tarifbeitrag(stand.eintrittsalter, stand.alter))
