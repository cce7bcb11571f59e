"""One batch of rows through a job, with every bad row set aside."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pkvframe.bestand.columns import (
    AGES,
    DATES,
    MERKMALE,
    NEU,
    Group,
    groups,
    own_amounts,
    read_merkmal,
    saved_parts,
)
from pkvframe.bestand.job import ONE_AT_A_TIME, Job, Work
from pkvframe.bestand.remarks import (
    TELLING,
    missing_columns,
    remark_on_replaced_premiums,
    remark_on_rows,
    remark_on_unused,
    remarks_on_columns,
    tally,
)
from pkvframe.bestand.repeats import Keys, keys_of
from pkvframe.bestand.rows import Rows
from pkvframe.bestand.sums import Sums
from pkvframe.errors import Caveat, Note, PkvError, RowError
from pkvframe.files.batches.columns import Columns
from pkvframe.files.batches.decimal_marks import Marks
from pkvframe.files.cells import spelt_plainly
from pkvframe.files.read_options import UNCLEAR_MARK
from pkvframe.grundlagen.numeric import Ints
from pkvframe.vertrag.saved_state import SPALTE, Form, read_form
from pkvframe.vertrag.stand import Stand

_PERSONAL_AMOUNTS = set(MERKMALE) - {"hilfebeduerftig"}


class NotNumbers(Exception):
    """A column that a job can do without holds other text too, so it must be written as text."""


class Outcome(NamedTuple):
    """A batch with the job's columns, the cause of each bad row, the sums of the rest, and the remarks."""

    frame: pl.DataFrame
    causes: dict[int, str]
    sums: Sums
    notes: Sums
    ended: Any
    found: list[Any]
    keys: Keys | None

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
    The `telling` ones are read for remarks alone.
    A file's runner gives the decimal `marks` of its columns, and says which `personal` ones are written `typed`.
    """

    def __init__(self, job: Job, columns: Sequence[str], unfound: Mapping[str, str] = {}) -> None:
        self.job, self.marks, self.typed = job, Marks(None, {}), list[str]()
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
        self._missing = missing_columns(job, self.columns, wanted, unused, unfound)
        self.remarks += remarks_on_columns(job, spelt, unfound)
        self.telling = [name for name in unused if spelt_plainly(name) in TELLING]
        kept_as_read = [*unused, *self.optional.values()] if self.outputs else []
        self.personal = [name for name in kept_as_read if spelt_plainly(name) in _PERSONAL_AMOUNTS]

    def _adjusted(self, columns: Sequence[str]) -> dict[str, str]:
        """Return the columns of `adjust` that take the place of the old ones, and say so if they do not."""
        if f"monatsbeitrag{NEU}" not in columns:
            if self.job.use_adjusted:
                raise PkvError(f"has no column monatsbeitrag{NEU}, so it is no output of adjust")
            return {}
        if self.job.use_adjusted:
            return {column: column.removesuffix(NEU) for column in columns if column.endswith(NEU)}
        way = "--use-adjusted (use_adjusted=True) takes the columns that end in _neu, with the new tariffs"
        if not self.job.offers_adjusted:
            way = f"advance with {way}"
        if self.job.moves:
            raise PkvError(f"holds the premiums before and after an adjustment: {way}; or drop those columns")
        self.remarks.append(
            Caveat(
                f"The premium before the adjustment, monatsbeitrag, was used, not monatsbeitrag_neu. {way}.",
                "Verwendet ist der Monatsbeitrag vor der Anpassung, nicht monatsbeitrag_neu.",
            )
        )
        return {}

    def _results(self, others: Sequence[str], *, ours: bool) -> list[str]:
        """Return the earlier results that this run replaces or outdates. A user's own column is never overwritten."""
        job = self.job
        if ours or job.moves:
            stale = [name for name in others if name in self.outputs or (job.moves and job.outdates(name))]
            if gone := [name for name in stale if name not in self.outputs]:
                self.remarks.append(
                    Note(
                        f"Results of an earlier day were left out: {', '.join(gone)}.",
                        f"Ergebnisse eines früheren Tages sind ausgelassen: {', '.join(gone)}.",
                    )
                )
            return stale
        for name in [name for name in self.outputs if name in others]:
            if job.refuses(name):
                raise PkvError(
                    f"the column {name} is there already and would be overwritten; rename or drop it"
                )
            self.remarks.append(
                Note(
                    f"The file has its own column {name}, which was kept; rename it to get pkvframe's.",
                    f"Die Datei hat eine eigene Spalte {name}.",
                )
            )
            self.outputs.remove(name)
        return []

    def run(self, frame: pl.DataFrame, broken: Mapping[int, str] | None = None, lines: Any = None) -> Outcome:
        """Return the result for a batch."""
        work = self.read(frame, broken)
        work.lines = np.arange(frame.height) if lines is None else lines
        self.job.calculate(work)
        amounts = self.job.measured(work)
        frame = work.frame.with_columns(self._series(work, name) for name in self.outputs)
        notes, keys = tally(work, amounts), keys_of(frame, amounts)
        return Outcome(frame, work.causes, work.sums, notes, work.ended, work.found, keys)

    def read(self, frame: pl.DataFrame, broken: Mapping[int, str] | None = None) -> Work:
        """Return a batch as positions, with the remarks on its rows."""
        job, causes = self.job, dict(broken or {})
        frame = frame.with_columns(frame[own].alias(name) for name, own in self._twin.items())
        frame = frame.drop(self.dropped, strict=False).rename(self.renames)
        marks = {self.renames.get(name, name): mark for name, mark in self.marks.columns.items()}
        frame = job.reader.typed(Columns(frame, marks, causes, loose=self.marks.mixed))
        frame = frame.with_columns(_typed(Columns(frame, marks, causes), name) for name in self.typed)
        names = (*AGES, *DATES, *job.reader.numeric())
        werte = {name: frame[name].to_numpy() for name in names if name in frame}
        unclear = causes if job.moves and job.needs_merkmale else {}
        further = frame.select(pl.nth(frame.columns.index(own)).alias(n) for n, own in self.optional.items())
        optional = Columns(further, {name: marks.get(own) for name, own in self.optional.items()}, causes)
        personal = Columns(further, optional.marks, unclear)
        werte |= {name: own_amounts(personal, name) for name in self.optional if name in MERKMALE}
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
                remark_on_rows(
                    work, stand, self._missing, saved=group.form is not None, entrant=job.neugeschaeft
                )
            if job.moves and not job.neugeschaeft:
                remark_on_replaced_premiums(work)
        remark_on_unused(work, job, frame[self.telling])
        return work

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
                text = f"a saved state of {form.tag}, so the accounts are those of that day."
                work.note(
                    Caveat(text, f"Die Konten sind die des gespeicherten Stands vom {form.tag:%d.%m.%Y}."),
                    rows,
                )
            if form and form.tag and form.regel != self.job.reader.altersregel:
                text = f"a saved state whose ages are {form.regel}; that altersregel holds."
                work.note(
                    Note(text, f"Es gilt die Altersregel des gespeicherten Stands, {form.regel}."), rows
                )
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


def _typed(columns: Columns, name: str) -> pl.Series:
    """Return a person's column as numbers. A cell that is unclear makes a bad row, as it might be read back wrongly."""
    failed: dict[int, str] = {}
    numbers = read_merkmal(Columns(columns.frame, columns.marks, failed), name)
    if not all(cause.endswith(UNCLEAR_MARK) for cause in failed.values()):
        raise NotNumbers(name)
    columns.causes.update(failed | columns.causes)
    return numbers


def _numbers(texts: pl.Series, form: Form) -> tuple[Any, ...]:
    words = texts.str.strip_chars_end().str.splitn(" ", form.width + 1)
    fields = words.struct.unnest().cast(pl.Float64, strict=False)
    if any(column.has_nulls() for column in fields):
        bad = fields.select(pl.any_horizontal(pl.all().is_null())).to_series().to_numpy()
        raise RowError(bad, lambda _: f"{SPALTE} is damaged: its numbers are incomplete")
    return tuple(column.to_numpy() for column in fields)
