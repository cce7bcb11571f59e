"""From one valuation's balances to the next, and the contracts that the driver cannot explain."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import Any, ClassVar

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.bad_rows import BadRows
from pkvframe.bestand.books import reasons, unstated
from pkvframe.bestand.books.closing import Closing, Result
from pkvframe.bestand.books.course import Period
from pkvframe.bestand.books.pairs import ADDED, KEY, Layout, Pair, bad_ids, paired, repeated
from pkvframe.bestand.books.totals import as_rows
from pkvframe.bestand.books.unlisted import Passed
from pkvframe.bestand.columns import GRUND, ID, PERSON, Reader
from pkvframe.bestand.frames import as_tabelle
from pkvframe.bestand.job import Job, person_column
from pkvframe.bestand.jobs.adjust import require_usable
from pkvframe.bestand.jobs.value import Value
from pkvframe.bestand.remarks import with_remarks
from pkvframe.bestand.runner import Runner
from pkvframe.bestand.sums import Sums, add_up
from pkvframe.bestand.whole_persons import Scattered
from pkvframe.bestand.workers import Workers, at_work
from pkvframe.errors import Assumption, Caveat, Incomplete, PkvError, prefixed, refuse_assumptions, require
from pkvframe.files.batches.sink import save_frame
from pkvframe.files.batches.source import Batch
from pkvframe.files.cells import spelt_plainly
from pkvframe.files.manifest import protect_sources
from pkvframe.files.polars_columns import as_texts, row_hashes
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.vertrag.balances import AGEING, ALTERUNG, is_balance, is_held
from pkvframe.vertrag.deckung import KONTEN
from pkvframe.vertrag.kalender import EIN_TAG, UNDATED, years_later
from pkvframe.vertrag.limitierung import Limitierung, caps_persons
from pkvframe.vertrag.saved_state import SPALTE
from pkvframe.vertrag.schedule import Schedule, Terms
from pkvframe.vertrag.szenario import Szenario


@attrs.frozen(kw_only=True)
class Bewegung:
    """The `posten` that lead from the opening balances to the closing ones, and the contracts that are `ungeklaert`."""

    posten: Tabelle
    ungeklaert: Tabelle

    def plot(self, path: Any = None) -> Any:
        """Return the waterfall as a figure, and save it if a file is named."""
        return self.posten.plot(path)

    def __repr__(self) -> str:
        return f"{self.posten}\n\n{self.ungeklaert!r}" if len(self.ungeklaert) else str(self.posten)

    def _repr_html_(self) -> str:
        return self.posten._repr_html_() + (self.ungeklaert._repr_html_() if len(self.ungeklaert) else "")


@attrs.frozen(kw_only=True, eq=False)
class _Reading(Job):
    """How either portfolio is read."""

    moves: ClassVar[bool] = True
    offers_adjusted: ClassVar[bool] = False
    follows: ClassVar[tuple[str, ...]] = (GRUND,)

    limitierung: Limitierung | None = None

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        return person_column(columns, self.limitierung)

    def outputs(self, columns: Sequence[str]) -> list[str]:
        return []


class _File:
    """One of the two portfolios."""

    def __init__(self, runner: Runner, job: Job, grund: str) -> None:
        self.runner, self.pipeline, source = runner, runner.pipeline(job), runner.source
        self.path = str(source.path)
        require(ID in self.pipeline.columns, "{}: no column '{}', by which rows are matched", self.path, ID)
        own = {spelt_plainly(column): column for column in reversed(source.sample.columns)}
        self.layout = Layout(
            own[ID], own["tarif"], own.get(PERSON), own.get(spelt_plainly(source.ours(grund)))
        )

    def balances(self) -> list[str]:
        """Return the balances that `value` adds up for it."""
        columns = self.pipeline.columns
        valued = Value(self.pipeline.job.reader).outputs(columns)
        return [*filter(is_balance, valued), *(name for name in KONTEN if name in columns)]

    def batches(self, workers: Workers) -> Iterator[Batch]:
        parsers = self.runner.source.batches(self.runner.options.batch_size)
        return workers.here(lambda parse=parse: self.layout.keyed(parse()) for parse in parsers)

    def empty(self) -> Batch:
        return self.layout.keyed(Batch(self.runner.source.sample.clear(), np.arange(0), {}, 0.0))

    def repeated_ids(self, workers: Workers) -> Any:
        """Return the hashes of the ids that are there more than once. A file of little else is refused at once."""
        hashes, bad = [], BadRows(self.runner.source.word)
        for batch in self.batches(workers):
            hashes.append(row_hashes(batch.frame[KEY]))
            if not self.runner.options.bad_rows and batch.frame[KEY].n_unique() < batch.frame.height:
                bad.add(bad_ids(batch.frame[KEY]), batch.lines, batch.frame[self.layout.vertrag])
            if bad.is_full:
                self.runner.refuse(bad, more=True)
        return repeated(hashes)


class _Pass:
    """The results of one pass over both files."""

    def __init__(self, files: Sequence[_File], closing: Closing) -> None:
        self.files, self.closing = files, closing
        self.sums: Sums = {}
        self.passed = Passed()
        self.notes: list[Sums] = [{}, {}]
        self.good, self.with_cause, self.strangers = [0, 0], 0, 0
        self.bad = [BadRows(file.runner.source.word) for file in files]
        self.rejected: list[list[pl.DataFrame]] = [[], []]
        self.findings: list[pl.DataFrame] = []
        self.rises: list[pl.DataFrame] = []
        self.yields = Counter[float]()

    def run(self, workers: Workers, twice: Any, *, at_once: bool) -> _Pass:
        """Go through the files. Bad rows end the run, unless they are set aside."""
        batches, empty = [file.batches(workers) for file in self.files], [file.empty() for file in self.files]
        pairs = paired(batches, empty, twice, self.files[0].runner.options.batch_size, at_once=at_once)
        for pair, result in workers.each(self.closing.run, pairs, lambda pair: [pair]):
            self._add(pair, result)
            workers.done(pair.alt.share)
        if not self.findings:
            self._add(nothing := Pair(empty[0], empty[1], whole=True), self.closing.run(nothing))
        for file, bad in zip(self.files, self.bad, strict=True):
            file.runner.refuse(bad)
        return self

    def _add(self, pair: Pair, result: Result) -> None:
        add_up(self.sums, result.sums)
        self.passed.include(result.passed)
        self.findings.append(result.ungeklaert)
        self.with_cause += result.with_cause
        self.strangers += result.strangers
        self.rises += result.rises
        self.yields += result.yields
        for side, (file, batch) in enumerate(zip(self.files, (pair.alt, pair.neu), strict=True)):
            add_up(self.notes[side], result.files[side].notes)
            self.good[side] += result.files[side].good
            causes = result.files[side].causes
            if file.runner.options.bad_rows:
                own = batch._replace(frame=batch.frame.drop(ADDED))
                self.rejected[side].append(file.runner.rejected(file.pipeline, own, causes))
            elif causes:
                self.bad[side].add(causes, batch.lines, batch.frame[file.layout.vertrag])
                if self.bad[side].is_full:
                    file.runner.refuse(self.bad[side], more=True)

    @property
    def other_premiums(self) -> int:
        """How many contracts are listed for their premium."""
        return sum(
            int(frame["groesse"].is_in(["monatsbeitrag", "tarifbeitrag"]).sum()) for frame in self.findings
        )

    @property
    def unexplained(self) -> int:
        """How many contracts differ from what is expected, listed or not."""
        return len(self.passed) + sum(frame.height for frame in self.findings)


@attrs.frozen(kw_only=True, eq=False)
class Movement:
    """The movement from the `reader`'s stichtag to the day `bis`. The column `grund` says why a contract left."""

    reader: Reader
    bis: date | None
    terms: Terms
    kapitalrendite: Any
    toleranz: float = attrs.field(validator=validators.amount)
    je: str | None = attrs.field(validator=validators.OneOf("tarif"))
    grund: str

    def between(self, alt: Runner, neu: Runner) -> Bewegung:
        """Return the movement between two files."""
        require_usable(self.terms, self.reader.tarifwerk)
        opening = _Reading(reader=self.reader, limitierung=self.terms.limitierung)
        closing = _Reading(reader=attrs.evolve(self.reader, stichtag=self.bis))
        files = _File(alt, opening, self.grund), _File(neu, closing, self.grund)
        if self.grund != GRUND and not any(file.layout.grund for file in files):
            raise PkvError(f"neither portfolio has the column '{self.grund}'")
        with at_work(alt.options.scheduler, progress=alt.options.progress) as workers:
            twice = np.concatenate([file.repeated_ids(workers) for file in files])
            found = self._with_unstated_terms(lambda own: own._pass(files, workers, twice))
        notes = [*self._on_files(found), *self._on_terms(found), *found.passed.notes()]
        left_out = _set_aside(found, opening) if alt.options.bad_rows else 0
        if left_out:
            gap = f"{left_out} bad rows were set aside, and their contracts left out of both portfolios"
            notes.append(Incomplete(f"The totals are incomplete: {gap}."))
        refuse_assumptions(notes if alt.options.strict else ())
        rows = as_rows(found.sums, found.closing.period.shown, by_cause=bool(found.with_cause))
        posten = Tabelle.from_rows(rows)
        posten = posten if self.je else posten.select(*list(posten)[1:])
        listed = pl.concat(found.findings).sort(reasons.SIZE, ID, descending=[True, False]).drop(reasons.SIZE)
        notes += _on_findings(listed, files, self.terms)
        return Bewegung(posten=with_remarks(posten, notes, left_out), ungeklaert=as_tabelle(listed))

    def _pass(self, files: tuple[_File, _File], workers: Workers, twice: Any) -> _Pass:
        stichtag, named = self.reader.stichtag, [name for file in files for name in file.balances()]
        szenario, tag = Szenario(kapitalrendite=self.kapitalrendite), stichtag or UNDATED
        schedule = Schedule(self.reader.tarifwerk if stichtag else None, self.terms, szenario, ab=tag)
        shown = sorted(dict.fromkeys(named), key=lambda name: (name not in AGEING, name in KONTEN))
        period = Period(
            schedule, self.bis or years_later(tag, 1), shown, self.reader.variant_columns(), self.toleranz
        )
        closing = Closing((files[0].pipeline, files[1].pipeline), period, by_tarif=bool(self.je))
        try:
            return _Pass(files, closing).run(workers, twice, at_once=caps_persons(self.terms.limitierung))
        except Scattered:
            return _Pass(files, closing).run(workers, twice, at_once=True)

    def _with_unstated_terms(self, run: Callable[[Movement], _Pass]) -> _Pass:
        """Run again with any cap, and then any yield, that the contracts show, and keep each if it explains more."""
        best, found = self, run(self)
        if limitierung := unstated.limitierung_of(found.rises):
            capped = attrs.evolve(best, terms=attrs.evolve(self.terms, limitierung=limitierung))
            again = run(capped)
            if again.other_premiums < found.other_premiums:
                best, found = capped, again
        if kapitalrendite := unstated.yield_of(found.yields):
            again = run(attrs.evolve(best, kapitalrendite=kapitalrendite))
            found = again if again.unexplained < found.unexplained else found
        return found

    def _on_files(self, found: _Pass) -> Iterator[str]:
        for file, notes, rows in zip(found.files, found.notes, found.good, strict=True):
            yield from (prefixed(file.path, note) for note in file.runner.remarks(file.pipeline, notes, rows))
            if not rows:
                yield Caveat(f"{file.path} has no rows that count.")
        if found.strangers:
            yield f"{found.strangers} rows of the later portfolio have left, and were not in the earlier one."
        if self.reader.stichtag:
            yield f"From {self.reader.stichtag} to {self.bis}."
        held = ", ".join(filter(is_held, found.closing.period.shown))
        yield f"gesamtrueckstellung is the sum of {held}, as in value. betrag and erwartet are of the {ALTERUNG}."

    def _on_terms(self, found: _Pass) -> Iterator[str]:
        used = found.closing.period.schedule
        if used.terms.limitierung is not self.terms.limitierung:
            line = [
                row
                for row in as_rows(found.sums, [ALTERUNG], by_cause=False)
                if row["posten"] == "limitierung"
            ]
            count, euros = (sum(row[name] for row in line) for name in ("anzahl", "betrag"))
            yield Assumption(
                f"{count} premiums rose by less than their adjustment, as under a cap, and count as limitierung "
                f"with {euros:.2f} euros. Leavers were capped alike. State the cap to have it checked."
            )
        if self.kapitalrendite is None and (rate := used.szenario.kapitalrendite):
            yield Assumption(
                f"The accounts have earned the Überzins of a yield of {100 * np.max(rate):g} %, which was taken; "
                "state the kapitalrendite to have it checked."
            )


def _on_findings(listed: pl.DataFrame, files: Sequence[_File], terms: Terms) -> Iterator[str]:
    """Yield what else could explain the contracts that are listed."""
    found = set(listed["grund"].unique())
    if reasons.BEGAN_BEFORE in found and not all(file.layout.person for file in files):
        yield f"An entrant who began before may have moved under a new id. The column {PERSON} would settle it."
    if reasons.PAYS_OTHERWISE in found and "anfangsrueckstellung" not in files[1].pipeline.columns:
        yield "An entrant may have brought a transfer value. The column anfangsrueckstellung would settle it."
    if reasons.OTHER_PREMIUM in found and terms == Terms():
        yield "A premium may also differ by a Limitierung, einmalkosten or zinsstufen that was not stated."
    if reasons.OTHER_PREMIUM in found and terms.zinsstufen > 1 and SPALTE not in files[0].pipeline.columns:
        yield f"A premium may also differ by an earlier interest step. The column {SPALTE} would settle it."


def _set_aside(found: _Pass, job: Job) -> int:
    """Save the bad rows of both files in one, and return their number."""
    protect_sources(job)
    options, frames, marks = found.files[0].runner.options, [], dict[str, str | None]()
    for file, parts in zip(found.files, found.rejected, strict=True):
        frames.append(pl.concat(parts).sort("fehlerzeile").with_columns(fehlerdatei=pl.lit(file.path)))
        marks |= file.pipeline.marks.as_points()
    differing = [name for name, kind in frames[0].schema.items() if frames[1].schema.get(name, kind) != kind]
    rejected = pl.concat(
        [own.with_columns(as_texts(own[name]) for name in differing) for own in frames], how="diagonal"
    )
    assert options.bad_rows
    save_frame(rejected, options.bad_rows, german_csv=options.german_csv, marks=marks)
    return rejected.height


def days_of(stichtag: date | None, bis: date | None) -> tuple[date | None, date | None]:
    """Return the opening and the closing day. An unknown one is a year from the other, as ends of February are."""

    def away(tag: date, jahre: int) -> date:
        return years_later(tag + EIN_TAG, jahre) - EIN_TAG

    stichtag = stichtag or (bis and away(bis, -1))
    if stichtag is None:
        return None, None
    if bis and not stichtag <= bis <= max(away(stichtag, 1), years_later(stichtag, 1)):
        raise PkvError(
            f"the later portfolio's day {bis} must lie between the stichtag {stichtag} and a year later"
        )
    return stichtag, bis or away(stichtag, 1)
