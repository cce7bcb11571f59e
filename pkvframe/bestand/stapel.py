"""One batch of rows through a job, with every bad row set aside."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pkvframe.bestand.aufgaben import Aufgabe, Summen, add_up
from pkvframe.bestand.zeilen import AGES, DATES, ID, Gruppe, find
from pkvframe.errors import PkvError, RowError
from pkvframe.files.batches.columns import Columns
from pkvframe.files.cells import check_dezimal
from pkvframe.grundlagen.numeric import Ints

SHOWN_ROWS = 50
# numpy's many short calls hold the interpreter in turns, so two threads in them are slower than one.
_ONE_AT_A_TIME = threading.Lock()


class Ergebnis(NamedTuple):
    """A batch with its columns read, the added columns, the cause of each bad row, and the sums of the rest."""

    frame: pl.DataFrame
    added: dict[str, Any]
    causes: dict[int, str]
    summen: Summen


class Stapel:
    """Runs a job on batches that have the same columns."""

    def __init__(self, aufgabe: Aufgabe, columns: Sequence[str], dezimal: str | None) -> None:
        check_dezimal(dezimal)
        self.aufgabe, self.dezimal = aufgabe, dezimal
        self.renames = aufgabe.leser.renames(columns)
        self.spalten = aufgabe.spalten(list(self.renames.values()))
        if taken := [name for name in self.spalten if name in columns]:
            raise PkvError(
                f"the column {taken[0]} is there already and would be overwritten; rename or drop it"
            )

    def run(self, frame: pl.DataFrame, broken: Mapping[int, str] | None = None) -> Ergebnis:
        """Return the result for a batch."""
        leser, causes = self.aufgabe.leser, dict(broken or {})
        frame = leser.typed(Columns(frame.rename(self.renames), self.dezimal, causes))
        groups = list(leser.groups(frame))
        if causes:
            good = _good_rows(frame.height, causes)
            groups = [(gruppe, rows[good[rows]]) for gruppe, rows in groups]
        # Each group's rows are put side by side once, which is far quicker than picking them out per group.
        order = np.concatenate([np.arange(0), *(rows for _, rows in groups)])
        werte = {
            name: frame[name].to_numpy().take(order)
            for name in (*AGES, *DATES, *leser.numeric())
            if name in frame
        }
        ordered = Ergebnis(frame, {name: np.full(order.size, np.nan) for name in self.spalten}, {}, {})
        ends = np.cumsum([rows.size for _, rows in groups]).tolist()
        with _ONE_AT_A_TIME:
            for (gruppe, rows), end in zip(groups, ends, strict=True):
                self._group(gruppe, np.arange(end - rows.size, end), werte, ordered)
        added = {name: np.empty(frame.height) for name in self.spalten}
        for name, values in added.items():
            values[order] = ordered.added[name]
        return Ergebnis(
            frame,
            added,
            causes | {int(order[row]): cause for row, cause in ordered.causes.items()},
            ordered.summen,
        )

    def _group(self, gruppe: Gruppe, rows: Ints, werte: Mapping[str, Any], result: Ergebnis) -> None:
        """Calculate a group, leaving out the rows that an error names until the rest goes through."""
        aufgabe, waiting = self.aufgabe, [rows]
        while waiting:
            if not (rows := waiting.pop()).size:
                continue
            span: Any = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < rows.size else rows
            try:
                tarif = find(aufgabe.leser.tarifwerk, gruppe, aufgabe.tarifstichtag)
                stand = aufgabe.leser.stand(
                    tarif,
                    gruppe,
                    {name: column[span] for name, column in werte.items()},
                    aufgabe.tarifstichtag,
                )
                values, summen = aufgabe.calculate(stand, gruppe, self.spalten)
            except PkvError as error:
                if isinstance(error, RowError) and error.bad.shape == rows.shape:
                    result.causes.update(
                        {int(rows[i]): error.describe(i) for i in np.flatnonzero(error.bad).tolist()}
                    )
                    waiting.append(rows[~error.bad])
                elif isinstance(error, RowError) and error.bad.ndim and rows.size > 1:
                    waiting += np.array_split(rows, 2)
                else:
                    result.causes.update(dict.fromkeys(rows.tolist(), str(error)))
                continue
            for name in values.keys() & result.added.keys():
                result.added[name][span] = values[name]
            add_up(result.summen, summen)


def with_added(result: Ergebnis) -> pl.DataFrame:
    """Return the good rows with the added columns."""
    frame = result.frame.hstack(
        [pl.Series(name, values, nan_to_null=True) for name, values in result.added.items()]
    )
    return frame.filter(_good_rows(frame.height, result.causes)) if result.causes else frame


def _good_rows(count: int, causes: Mapping[int, str]) -> Any:
    good = np.ones(count, dtype=bool)
    good[list(causes)] = False
    return good


def describe_bad(result: Ergebnis, lines: Any, word: str) -> list[str]:
    """Return the first bad rows, each with its line, id and cause."""
    ids = result.frame.get_column(ID, default=None)
    return [
        f"{word} {lines[row]}{'' if ids is None or ids[row] is None else f', {ID} {ids[row]}'}: {result.causes[row]}"
        for row in sorted(result.causes)[:SHOWN_ROWS]
    ]
