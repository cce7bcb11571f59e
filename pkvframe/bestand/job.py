"""What a job is, and the batch of positions that it works on."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, ClassVar, TypeVar

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.columns import Group, Reader
from pkvframe.errors import BadRows, PkvError
from pkvframe.files.batches.columns import Columns
from pkvframe.grundlagen.numeric import Betrag
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.vertrag.arrays import each, size, take
from pkvframe.vertrag.deckung import Deckung
from pkvframe.vertrag.saved_state import BAR, forms
from pkvframe.vertrag.stand import Stand

T = TypeVar("T")
# Sums by the row of the summary that they belong to. Amounts that are written are cents, exact in any order.
Sums = dict[tuple[Any, ...], list[Any]]
# Work on positions is many short calls to numpy, which two threads do more slowly than one. It also fills the
# tariffs' caches. Work on whole columns runs beside it.
ONE_AT_A_TIME = threading.RLock()


def add_up(total: Sums, more: Sums) -> None:
    """Add sums to a running total."""
    for key, values in more.items():
        total[key] = [a + b for a, b in zip(total.get(key, [0] * len(values)), values, strict=True)]


def cents(betraege: Any) -> Any:
    """Return amounts that are rounded to cents as whole numbers."""
    return np.rint(betraege * 100).astype(np.int64)


def euros(stand: Deckung, betrag: Betrag) -> Any:
    """Return an amount of a position as euros, rounded to cents."""
    return round_commercial(betrag if stand.tagegeld is None else betrag * stand.tagegeld)


@attrs.define(kw_only=True, eq=False)
class Work:
    """A batch at work: its positions, and all that a job writes down about them, by the number of the row.

    `werte` are the numeric columns read, `optional` the job's further ones, and `unclear` the rows in which those
    could not be read. `notes` counts the rows that each remark is about.
    """

    frame: pl.DataFrame
    werte: Mapping[str, Any]
    causes: dict[int, str]
    optional: Columns
    unclear: Mapping[int, str] = attrs.field(factory=dict)
    staende: list[Stand] = attrs.field(factory=list)
    # Each row's group, as a place in the list of them.
    groups: tuple[list[Group], Any] = ([], None)
    numbers: dict[str, Any] = attrs.field(factory=dict)
    texts: dict[str, list[tuple[Any, pl.Series]]] = attrs.field(factory=dict)
    summen: Sums = attrs.field(factory=dict)
    notes: Counter[str] = attrs.field(factory=Counter)
    # The rows that leave the portfolio, and anything else that a job collects for its caller.
    ended: Any = None
    found: list[Any] = attrs.field(factory=list)

    def sift(self, staende: Iterable[Stand], work: Callable[[Stand], Iterable[T]]) -> list[T]:
        """Return what `work` gives for each position, without the rows that it fails on, which become bad rows."""
        results: list[T] = []
        for stand in staende:
            while size(stand):
                try:
                    with ONE_AT_A_TIME:
                        results += each([stand], work)
                    break
                except BadRows as error:
                    self.causes.update(error.causes)
                    if not np.ndim(stand.alter):
                        break
                    stand = take(stand, ~np.isin(np.asarray(stand.zeilen), list(error.causes)))
        return results

    def group_of(self, stand: Stand) -> Group:
        """Return what the rows of a position said in words."""
        group: Group = self.groups[0][self.groups[1][np.ravel(stand.zeilen)[0]]]  # type: ignore[arg-type]
        return group

    def good(self) -> Any:
        """Return a mask of the rows that are not bad."""
        good = np.ones(self.frame.height, dtype=bool)
        good[list(self.causes)] = False
        return good

    def column(self, name: str, fill: float = np.nan) -> Any:
        """Return a column of numbers that the job writes."""
        if name not in self.numbers:
            self.numbers[name] = np.full(self.frame.height, fill)
        return self.numbers[name]

    def write(self, stand: Stand, values: Mapping[str, Any]) -> None:
        """Write numbers, or one text, into a position's rows."""
        for name, value in values.items():
            if value is None or isinstance(value, str):
                self._write_text(stand, name, pl.repeat(value, size(stand), dtype=pl.String, eager=True))
            else:
                self.column(name)[stand.zeilen] = value

    def _write_text(self, stand: Stand, name: str, texts: pl.Series) -> None:
        self.texts.setdefault(name, []).append((np.atleast_1d(np.asarray(stand.zeilen)), texts))

    def save(self, stand: Stand, name: str, *, dated: bool = True) -> None:
        """Write a position's saved state."""
        for part, form, numbers in list(forms(stand, dated=dated)):
            columns = pl.DataFrame(
                [
                    pl.Series(str(n), np.broadcast_to(number * 1, size(part)))
                    for n, number in enumerate(numbers)
                ]
            )
            joined = pl.concat_str(pl.lit(form + BAR.rstrip()), pl.all(), separator=" ")
            self._write_text(part, name, columns.select(joined).to_series())

    def note(self, text: str, rows: Any) -> None:
        """Count the rows of a mask, or all of a position's, under a remark."""
        if count := size(rows) if isinstance(rows, Stand) else int(np.count_nonzero(rows)):
            self.notes[text] += count

    def series(self, name: str) -> pl.Series:
        """Return a column that the job has written. Where it wrote no text, the row keeps its own."""
        if name in self.numbers:
            return pl.Series(name, self.numbers[name], nan_to_null=True)
        height, parts = self.frame.height, self.texts.get(name, [])
        own = self.frame.get_column(name, default=pl.repeat(None, height, eager=True)).cast(pl.String)
        source, start = np.arange(height), height
        for rows, _ in parts:
            source[rows], start = np.arange(start, start + rows.size), start + rows.size
        return pl.concat([own, *(texts for _, texts in parts)], rechunk=True).gather(source).alias(name)


@attrs.frozen(kw_only=True, eq=False)
class Job:
    """A job on a portfolio. Jobs differ only in how far they move the positions, and in what they write down."""

    # The columns that it writes as text.
    text_columns: ClassVar[tuple[str, ...]] = ("tarif", "zustand", "methode", "gespeicherter_stand")
    # A job that moves rows through time needs to know their months, and takes no row that is unclear.
    moves: ClassVar[bool] = False
    # Whether the rows of a person, where it reads that column, must be in one batch.
    joins_persons: ClassVar[bool] = True

    reader: Reader
    use_adjusted: bool = False

    def days(self, columns: Sequence[str], saved: date | None) -> tuple[date | None, date | None]:
        """Return the day that rows stand on, and the day of their tariff versions. `saved` is that of a saved state."""
        stichtag = self.reader.stichtag
        if saved and stichtag and saved != stichtag:
            raise PkvError(f"its saved state is that of {saved}, not of the stichtag {stichtag}")
        return saved or stichtag, saved or stichtag

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        """Return the further columns that the job reads where a file has them."""
        return ()

    def spalten(self, columns: Sequence[str]) -> list[str]:
        """Return the columns that the job writes into a table with these."""
        raise NotImplementedError

    def refuses(self, name: str) -> bool:
        """Say whether a file with this column of results is refused. Otherwise the file's own column is kept."""
        return False

    def outdates(self, name: str) -> bool:
        """Say whether a column is a result that no longer holds after the job."""
        return False

    def calculate(self, work: Work, spalten: Sequence[str]) -> None:
        """Write a batch's columns, sums and remarks."""
        raise NotImplementedError

    def summary(self, summen: Sums, spalten: Sequence[str], columns: Sequence[str]) -> Tabelle:
        """Return the table of totals."""
        raise NotImplementedError


def sums_by(keys: Sequence[Any], code: Any, columns: Sequence[Any], rows: Any = None) -> Sums:
    """Return the count, and the sums of columns of whole numbers, for each key that rows have by their `code`."""
    if rows is not None and not rows.all():
        code, columns = code[rows], [column[rows] for column in columns]
    # In two halves, because floats add whole numbers exactly only up to 2**53.
    sums = [np.bincount(code, minlength=len(keys)).tolist()]
    for column in columns:
        whole = np.asarray(column, dtype=np.int64)
        small = not whole.size or max(int(whole.max()), -int(whole.min())) * whole.size < 2**53
        parts = [(whole, 1)] if small else [(whole >> 24, 2**24), (whole & (2**24 - 1), 1)]
        totals = [
            np.bincount(code, part, len(keys)).astype(np.int64).astype(object) * unit for part, unit in parts
        ]
        sums.append(sum(totals).tolist())  # type: ignore[union-attr]
    return {key: list(row) for key, row in zip(keys, zip(*sums, strict=True), strict=True) if row[0]}


def tariff_codes(work: Work, staende: Sequence[Stand]) -> tuple[list[str], Any]:
    """Return the tariffs' names, and each row's place among them."""
    names, code = (
        sorted({stand.tarif.name for stand in staende}),
        np.zeros(work.frame.height, dtype=np.int64),
    )
    places = {name: place for place, name in enumerate(names)}
    for stand in staende:
        code[stand.zeilen] = places[stand.tarif.name]
    return names, code


def with_total(summen: Sums, width: int) -> list[tuple[str, list[int]]]:
    """Return the sums of each tariff in the order of the names, and then of all."""
    total = [sum(column) for column in zip([0] * width, *summen.values(), strict=True)]
    return [*((key[0], summen[key]) for key in sorted(summen)), ("Summe", total)]
