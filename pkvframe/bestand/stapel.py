"""One batch of rows through a job, with every bad row set aside."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pkvframe.bestand.aufgaben import ONE_AT_A_TIME, Arbeit, Aufgabe, Summen
from pkvframe.bestand.plausibel import remark_on_rows, remarks_on_columns
from pkvframe.bestand.staende import Zeilen
from pkvframe.bestand.zeilen import AGES, DATES, ID, MERKMALE, NEU, Gruppe, groups, own_amounts, saved_parts
from pkvframe.errors import BadRows, PkvError, RowError
from pkvframe.files.batches.columns import Columns
from pkvframe.files.cells import check_dezimal, spelt_plainly
from pkvframe.grundlagen.numeric import Ints
from pkvframe.vertrag.sicherung import SPALTE, Form, read_form
from pkvframe.vertrag.stand import Stand

SHOWN_ROWS = 50


class Ergebnis(NamedTuple):
    """A batch with the job's columns, the cause of each bad row, the sums of the rest, and the remarks."""

    frame: pl.DataFrame
    causes: dict[int, str]
    summen: Summen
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


class Stapel:
    """Runs a job on batches that have the same columns.

    `renames` gives the proper name of each column that is read, `dropped` those that go, and `spalten` those written.
    """

    def __init__(
        self, aufgabe: Aufgabe, columns: Sequence[str], dezimal: str | None, *, entrants: bool = False
    ) -> None:
        check_dezimal(dezimal)
        self.aufgabe, self.dezimal = aufgabe, dezimal
        self.remarks: list[str] = []
        self._forms: dict[str, Form] = {}
        # Entrants state only one age, under either name.
        ages = [column for column in columns if spelt_plainly(column) in AGES[:2]]
        self._twin = (
            {name: ages[0] for name in AGES[:2] if name != spelt_plainly(ages[0])}
            if entrants and len(ages) == 1
            else {}
        )
        columns = [*columns, *self._twin]
        adjusted = self._adjusted(columns)
        replaced = [column for column in columns if spelt_plainly(column) in adjusted.values()]
        replaced += [column for column, name in adjusted.items() if aufgabe.outdates(name)]
        adjusted = {column: name for column, name in adjusted.items() if column not in replaced}
        kept = [adjusted.get(column, column) for column in columns if column not in replaced]
        named = aufgabe.leser.renames(kept)
        self.renames = {
            c: named[name] for c in columns if c not in replaced and (name := adjusted.get(c, c)) in named
        }
        self.renames |= {column: name for column, name in adjusted.items() if column not in self.renames}
        spelt = {spelt_plainly(name): name for name in reversed(kept)}
        self.optional = {
            name: spelt[name] for name in aufgabe.optional([*named.values(), *spelt]) if name in spelt
        }
        self.columns = [*named.values(), *self.optional]
        self.spalten = aufgabe.spalten(self.columns)
        others = [name for name in kept if name not in named and name not in self.optional.values()]
        self.dropped = replaced + self._results(others, ours=SPALTE in self.columns or bool(adjusted))
        unused = [name for name in others if name not in self.dropped]
        self.remarks += remarks_on_columns(self.columns, unused, accounts=aufgabe.moves)

    def _adjusted(self, columns: Sequence[str]) -> dict[str, str]:
        """Return the columns of `adjust` that take the place of the old ones, and say so if they do not."""
        if f"monatsbeitrag{NEU}" not in columns:
            if self.aufgabe.use_adjusted:
                raise PkvError(f"has no column monatsbeitrag{NEU}, so it is no output of adjust")
            return {}
        if self.aufgabe.use_adjusted:
            return {column: column.removesuffix(NEU) for column in columns if column.endswith(NEU)}
        way = "--use-adjusted (use_adjusted=True) takes the columns that end in _neu, with the new tariffs"
        if self.aufgabe.moves:
            raise PkvError(f"holds the premiums before and after an adjustment: {way}; or drop those columns")
        self.remarks.append(
            f"The premium before the adjustment, monatsbeitrag, was used, not monatsbeitrag_neu. {way}."
        )
        return {}

    def _results(self, others: Sequence[str], *, ours: bool) -> list[str]:
        """Return the earlier results that this run replaces or outdates. A user's own column is never overwritten."""
        aufgabe = self.aufgabe
        if ours or aufgabe.moves:
            stale = [
                name for name in others if name in self.spalten or (aufgabe.moves and aufgabe.outdates(name))
            ]
            if gone := [name for name in stale if name not in self.spalten]:
                self.remarks.append(f"Results of an earlier day were left out: {', '.join(gone)}.")
            return stale
        for name in [name for name in self.spalten if name in others]:
            if aufgabe.refuses(name):
                raise PkvError(
                    f"the column {name} is there already and would be overwritten; rename or drop it"
                )
            self.remarks.append(
                f"The file has its own column {name}, which was kept; rename it to get pkvframe's."
            )
            self.spalten.remove(name)
        return []

    def run(self, frame: pl.DataFrame, broken: Mapping[int, str] | None = None) -> Ergebnis:
        """Return the result for a batch."""
        aufgabe, causes = self.aufgabe, dict(broken or {})
        frame = frame.with_columns(
            **{name: pl.nth(frame.columns.index(own)) for name, own in self._twin.items()}
        )
        frame = frame.drop(self.dropped, strict=False).rename(self.renames)
        frame = aufgabe.leser.typed(Columns(frame, self.dezimal, causes))
        names = (*AGES, *DATES, *aufgabe.leser.numeric())
        werte = {name: frame[name].to_numpy() for name in names if name in frame}
        unklar = causes if aufgabe.moves else {}
        optional = Columns(
            frame.select(pl.nth(frame.columns.index(own)).alias(n) for n, own in self.optional.items()),
            self.dezimal,
            unklar,
        )
        werte |= {name: own_amounts(optional, name) for name in self.optional if name in MERKMALE}
        arbeit = Arbeit(frame=frame, werte=werte, causes=causes, unklar=unklar, optional=optional)
        saved = saved_parts(frame)
        grouped = list(groups(frame, saved))
        if causes:
            good = arbeit.good()
            grouped = [(gruppe, rows[good[rows]]) for gruppe, rows in grouped]
        # Each group's rows are put side by side once, which is far quicker than picking them out per group.
        order = np.concatenate([np.arange(0), *(rows for _, rows in grouped)])
        ordered = {name: column.take(order) for name, column in werte.items()}
        arbeit.gruppen = [gruppe for gruppe, _ in grouped], np.empty(frame.height, dtype=np.int32)
        arbeit.gruppen[1][order] = np.repeat(
            np.arange(len(grouped), dtype=np.int32), [rows.size for _, rows in grouped]
        )
        with ONE_AT_A_TIME:
            end = 0
            for gruppe, rows in grouped:
                start, end = end, end + rows.size
                own = {name: column[start:end] for name, column in ordered.items()}
                arbeit.staende += self._read(arbeit, gruppe, rows, own, saved)
            for stand in arbeit.staende:
                remark_on_rows(arbeit, stand)
        aufgabe.calculate(arbeit, self.spalten)
        return Ergebnis(
            frame.with_columns(self._series(arbeit, name) for name in self.spalten),
            causes,
            arbeit.summen,
            arbeit.notes,
            arbeit.ended,
            arbeit.found,
        )

    def _series(self, arbeit: Arbeit, name: str) -> pl.Series:
        plain = name.removesuffix(NEU)
        if plain in self.aufgabe.text_columns:
            return arbeit.series(name)
        arbeit.column(name)
        return arbeit.series(name).cast(pl.Int64) if plain in AGES else arbeit.series(name)

    def _read(
        self, arbeit: Arbeit, gruppe: Gruppe, rows: Ints, werte: dict[str, Any], saved: pl.DataFrame | None
    ) -> list[Stand]:
        """Return a group's positions, leaving out the rows that an error names until the rest goes through."""
        if not rows.size:
            return []
        try:
            form = self._form(gruppe.form) if gruppe.form else None
            tag, tarifstichtag = self.aufgabe.days(self.columns, form and form.tag)
            if form and form.tag and tag != form.tag:
                arbeit.note(f"a saved state of {form.tag}, so the accounts are those of that day.", rows >= 0)
            return Zeilen(
                leser=self.aufgabe.leser,
                gruppe=gruppe,
                nummern=rows,
                werte=werte,
                tag=tag,
                tarifstichtag=tarifstichtag,
                form=form,
                zahlen=_numbers(saved["numbers"].gather(rows), form) if form and saved is not None else (),
                exact_ages=self.aufgabe.moves,
            ).staende()
        except PkvError as error:
            parts = _without_bad(error, rows, arbeit.causes)
        return [
            stand
            for part in parts
            for stand in self._read(
                arbeit, gruppe, rows[part], {n: column[part] for n, column in werte.items()}, saved
            )
        ]

    def _form(self, text: str) -> Form:
        if text not in self._forms:
            self._forms[text] = read_form(text, self.aufgabe.leser.tarifwerk)
        return self._forms[text]


def _numbers(texts: pl.Series, form: Form) -> tuple[Any, ...]:
    fields = (
        texts.str.strip_chars_end()
        .str.splitn(" ", form.width + 1)
        .struct.unnest()
        .cast(pl.Float64, strict=False)
    )
    if any(column.has_nulls() for column in fields):
        bad = fields.select(pl.any_horizontal(pl.all().is_null())).to_series().to_numpy()
        raise RowError(bad, lambda _: f"{SPALTE} is damaged: its numbers are incomplete")
    return tuple(column.to_numpy() for column in fields)


def _without_bad(error: PkvError, rows: Ints, causes: dict[int, str]) -> list[Any]:
    """Note the rows that an error is about, and return the parts of the group to try again."""
    if isinstance(error, BadRows):
        causes.update(error.causes)
        return [~np.isin(rows, list(error.causes))]
    if isinstance(error, RowError) and error.bad.shape == rows.shape:
        causes.update({int(rows[i]): error.describe(i) for i in np.flatnonzero(error.bad).tolist()})
        return [~error.bad]
    if isinstance(error, RowError) and error.bad.ndim and rows.size > 1:
        return np.array_split(np.arange(rows.size), 2)
    causes.update(dict.fromkeys(rows.tolist(), str(error)))
    return []


def remarks(stapel: Stapel, notes: Counter[str]) -> list[str]:
    """Return a run's remarks. One that starts in lower case says what its rows have."""
    counted = [
        f"{count} row{'s have' if count > 1 else ' has'} {text}" if text[0].islower() else text
        for text, count in sorted(notes.items())
    ]
    return [*stapel.remarks, *counted]


def describe_bad(result: Ergebnis, lines: Any, word: str) -> list[str]:
    """Return the first bad rows, each with its line, id and cause."""
    ids = result.frame.get_column(ID, default=None)
    return [
        f"{word} {lines[row]}{'' if ids is None or ids[row] is None else f', {ID} {ids[row]}'}: {result.causes[row]}"
        for row in sorted(result.causes)[:SHOWN_ROWS]
    ]
