"""One batch of rows through a job, with every bad row set aside."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pkvframe.bestand.columns import AGES, DATES, ID, MERKMALE, NEU, Group, groups, own_amounts, saved_parts
from pkvframe.bestand.job import ONE_AT_A_TIME, Job, Work
from pkvframe.bestand.remarks import remark_on_rows, remarks_on_columns
from pkvframe.bestand.rows import Rows
from pkvframe.bestand.sums import Sums
from pkvframe.errors import PkvError, RowError
from pkvframe.files.batches.columns import Columns
from pkvframe.files.cells import check_dezimal, spelt_plainly
from pkvframe.grundlagen.numeric import Ints
from pkvframe.vertrag.saved_state import SPALTE, Form, read_form
from pkvframe.vertrag.stand import Stand

SHOWN_ROWS = 50


class Outcome(NamedTuple):
    """A batch with the job's columns, the cause of each bad row, the sums of the rest, and the remarks."""

    frame: pl.DataFrame
    causes: dict[int, str]
    sums: Sums
    notes: Counter[str]
    ended: Any
    found: list[Any]

    def rows(self, *, ended: bool = False) -> pl.DataFrame:
        """Return the good rows that run on, or those that have ended."""
        return self.frame if (mask := self.mask(ended=ended)).all() else self.frame.filter(mask)

    def mask(self, *, ended: bool = False) -> Any:
        """Return which rows those are."""
        mask = np.full(self.frame.height, not ended) if self.ended is None else self.ended == ended
        mask[list(self.causes)] = False
        return mask


class Pipeline:
    """Runs a job on batches that have the same columns.

    `renames` gives the proper name of each column that is read, `dropped` those that go, and `outputs` those written.
    """

    def __init__(self, job: Job, columns: Sequence[str], dezimal: str | None) -> None:
        check_dezimal(dezimal)
        self.job, self.dezimal = job, dezimal
        self.remarks: list[str] = []
        self._forms: dict[str, Form] = {}
        # Entrants state only one age, under either name.
        ages = [column for column in columns if spelt_plainly(column) in AGES[:2]]
        self._twin = {}
        if job.neugeschaeft and len(ages) == 1:
            self._twin = {name: ages[0] for name in AGES[:2] if name != spelt_plainly(ages[0])}
        columns = [*columns, *self._twin]
        adjusted = self._adjusted(columns)
        replaced = [column for column in columns if spelt_plainly(column) in adjusted.values()]
        replaced += [column for column, name in adjusted.items() if job.outdates(name)]
        adjusted = {column: name for column, name in adjusted.items() if column not in replaced}
        proper = {column: adjusted.get(column, column) for column in columns if column not in replaced}
        kept = list(proper.values())
        named = job.reader.renames(kept)
        self.renames = {column: named[name] for column, name in proper.items() if name in named}
        self.renames |= {column: name for column, name in adjusted.items() if column not in self.renames}
        spelt = {spelt_plainly(name): name for name in reversed(kept)}
        wanted = job.optional([*named.values(), *spelt])
        self.optional = {name: named.get(spelt[name], spelt[name]) for name in wanted if name in spelt}
        self.columns = [*named.values(), *self.optional]
        self.outputs = job.outputs(self.columns)
        others = [name for name in kept if name not in named and name not in self.optional.values()]
        self.dropped = replaced + self._results(others, ours=SPALTE in self.columns or bool(adjusted))
        unused = [name for name in others if name not in self.dropped]
        self.remarks += remarks_on_columns(self.columns, unused, accounts=job.moves)

    def _adjusted(self, columns: Sequence[str]) -> dict[str, str]:
        """Return the columns of `adjust` that take the place of the old ones, and say so if they do not."""
        if f"monatsbeitrag{NEU}" not in columns:
            if self.job.use_adjusted:
                raise PkvError(f"has no column monatsbeitrag{NEU}, so it is no output of adjust")
            return {}
        if self.job.use_adjusted:
            return {column: column.removesuffix(NEU) for column in columns if column.endswith(NEU)}
        way = "--use-adjusted (use_adjusted=True) takes the columns that end in _neu, with the new tariffs"
        if self.job.moves:
            raise PkvError(f"holds the premiums before and after an adjustment: {way}; or drop those columns")
        self.remarks.append(
            f"The premium before the adjustment, monatsbeitrag, was used, not monatsbeitrag_neu. {way}."
        )
        return {}

    def _results(self, others: Sequence[str], *, ours: bool) -> list[str]:
        """Return the earlier results that this run replaces or outdates. A user's own column is never overwritten."""
        job = self.job
        if ours or job.moves:
            stale = [name for name in others if name in self.outputs or (job.moves and job.outdates(name))]
            if gone := [name for name in stale if name not in self.outputs]:
                self.remarks.append(f"Results of an earlier day were left out: {', '.join(gone)}.")
            return stale
        for name in [name for name in self.outputs if name in others]:
            if job.refuses(name):
                raise PkvError(
                    f"the column {name} is there already and would be overwritten; rename or drop it"
                )
            self.remarks.append(
                f"The file has its own column {name}, which was kept; rename it to get pkvframe's."
            )
            self.outputs.remove(name)
        return []

    def run(self, frame: pl.DataFrame, broken: Mapping[int, str] | None = None) -> Outcome:
        """Return the result for a batch."""
        job, causes = self.job, dict(broken or {})
        frame = frame.with_columns(frame[own].alias(name) for name, own in self._twin.items())
        frame = frame.drop(self.dropped, strict=False).rename(self.renames)
        frame = job.reader.typed(Columns(frame, self.dezimal, causes))
        names = (*AGES, *DATES, *job.reader.numeric())
        werte = {name: frame[name].to_numpy() for name in names if name in frame}
        unclear = causes if job.moves else {}
        further = frame.select(pl.nth(frame.columns.index(own)).alias(n) for n, own in self.optional.items())
        optional = Columns(further, self.dezimal, unclear)
        werte |= {name: own_amounts(optional, name) for name in self.optional if name in MERKMALE}
        work = Work(frame, werte, self.outputs, optional, unclear, causes=causes)
        saved = saved_parts(frame)
        grouped = list(groups(frame, saved))
        if causes:
            good = work.good()
            grouped = [(group, rows[good[rows]]) for group, rows in grouped]
        # Each group's rows are put side by side once, which is far quicker than picking them out per group.
        order = np.concatenate([np.arange(0), *(rows for _, rows in grouped)])
        ordered = {name: column.take(order) for name, column in werte.items()}
        with ONE_AT_A_TIME:
            end = 0
            for group, rows in grouped:
                start, end = end, end + rows.size
                own = {name: column[start:end] for name, column in ordered.items()}
                work.read += [(group, stand) for stand in self._read(work, group, rows, own, saved)]
            for group, stand in work.read:
                remark_on_rows(work, stand, saved=group.form is not None)
        job.calculate(work)
        frame = frame.with_columns(self._series(work, name) for name in self.outputs)
        return Outcome(frame, causes, work.sums, work.notes, work.ended, work.found)

    def _series(self, work: Work, name: str) -> pl.Series:
        plain = name.removesuffix(NEU)
        if plain in self.job.text_columns:
            return work.series(name)
        work.column(name)
        return work.series(name).cast(pl.Int64) if plain in AGES else work.series(name)

    def _read(
        self, work: Work, group: Group, rows: Ints, werte: dict[str, Any], saved: pl.DataFrame | None
    ) -> list[Stand]:
        """Return a group's positions, leaving out the rows that an error names until the rest goes through."""
        if not rows.size:
            return []
        try:
            form = self._form(group.form) if group.form else None
            tag, tarifstichtag = self.job.days(self.columns, form and form.tag)
            if form and form.tag and tag != form.tag:
                work.note(f"a saved state of {form.tag}, so the accounts are those of that day.", rows >= 0)
            if form and form.tag and form.regel != self.job.reader.altersregel:
                work.note(f"a saved state whose ages are {form.regel}; that altersregel holds.", rows >= 0)
            zahlen = _numbers(saved["numbers"].gather(rows), form) if form and saved is not None else ()
            return Rows(self.job, group, rows, werte, tag, tarifstichtag, form, zahlen).staende(work)
        except PkvError as error:
            parts = work.set_aside(error, rows)
        staende = []
        for part in parts:
            own = {name: column[part] for name, column in werte.items()}
            staende += self._read(work, group, rows[part], own, saved)
        return staende

    def _form(self, text: str) -> Form:
        if text not in self._forms:
            self._forms[text] = read_form(text, self.job.reader.tarifwerk)
        return self._forms[text]


def _numbers(texts: pl.Series, form: Form) -> tuple[Any, ...]:
    words = texts.str.strip_chars_end().str.splitn(" ", form.width + 1)
    fields = words.struct.unnest().cast(pl.Float64, strict=False)
    if any(column.has_nulls() for column in fields):
        bad = fields.select(pl.any_horizontal(pl.all().is_null())).to_series().to_numpy()
        raise RowError(bad, lambda _: f"{SPALTE} is damaged: its numbers are incomplete")
    return tuple(column.to_numpy() for column in fields)


def remarks(pipeline: Pipeline, notes: Counter[str]) -> list[str]:
    """Return a run's remarks. One that starts in lower case says what its rows have."""
    counted = [
        f"{count} row{'s have' if count > 1 else ' has'} {text}" if text[0].islower() else text
        for text, count in sorted(notes.items())
    ]
    return [*pipeline.remarks, *counted]


def describe_bad(result: Outcome, lines: Any, word: str) -> list[str]:
    """Return the first bad rows, each with its line, id and cause."""
    ids = result.frame.get_column(ID, default=None)
    return [
        f"{word} {lines[row]}{'' if ids is None or ids[row] is None else f', {ID} {ids[row]}'}: {result.causes[row]}"
        for row in sorted(result.causes)[:SHOWN_ROWS]
    ]
