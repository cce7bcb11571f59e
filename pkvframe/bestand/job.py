"""What a job is, and the batch of positions that it works on."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.columns import PERSON, Group, Reader, first_rows
from pkvframe.bestand.sums import Sums
from pkvframe.errors import PkvError, require
from pkvframe.files.batches.columns import Columns
from pkvframe.files.save import unstructure
from pkvframe.grundlagen.numeric import Ints, anywhere
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.rechnungsgrundlagen import exclusive
from pkvframe.vertrag.arrays import Sieve, size
from pkvframe.vertrag.driver import Driver
from pkvframe.vertrag.ledger import Ledger
from pkvframe.vertrag.limitierung import Limitierung, caps_persons
from pkvframe.vertrag.saved_state import BAR, SPALTE, forms
from pkvframe.vertrag.schedule import Schedule, Terms
from pkvframe.vertrag.stand import Stand, calendar_of

T = TypeVar("T")
# Work on positions is many short calls to numpy, which two threads do more slowly than one. It also fills the
# tariffs' caches. Work on whole columns runs beside it.
ONE_AT_A_TIME = threading.RLock()
INCOMPLETE = "another row of this person is bad"


@attrs.define(eq=False)
class Work(Sieve):
    """A batch at work: its positions, and all that a job writes down about them, by the number of the row.

    `werte` are the numeric columns read, `optional` the job's further ones, and `unclear` the rows whose `Merkmale`
    could not be read. `outputs` are the columns to be written, and `marked` the rows that each remark is about.
    """

    frame: pl.DataFrame
    werte: Mapping[str, Any]
    outputs: Sequence[str]
    optional: Columns
    unclear: Mapping[int, str] = attrs.field(factory=dict)
    # Each row's line in its file.
    lines: Any = None
    # The positions as they were read, each with what its rows said in words.
    read: list[tuple[Group, Stand]] = attrs.field(factory=list)
    numbers: dict[str, Any] = attrs.field(factory=dict)
    texts: dict[str, list[tuple[Any, pl.Series]]] = attrs.field(factory=dict)
    sums: Sums = attrs.field(factory=dict)
    marked: dict[str, Any] = attrs.field(factory=dict)
    # The rows that leave the portfolio, and anything else that a job collects for its caller.
    ended: Any = None
    found: list[Any] = attrs.field(factory=list)

    @property
    def staende(self) -> list[Stand]:
        """The positions as they were read."""
        return [stand for _, stand in self.read]

    @cached_property
    def person(self) -> Ints:
        """Each row's person, as the number of its first row."""
        optional = self.optional.frame
        return first_rows(optional[PERSON]) if PERSON in optional else np.arange(self.frame.height)

    def each(self, staende: Iterable[Stand], work: Callable[[Stand], Iterable[T]]) -> list[T]:
        with ONE_AT_A_TIME:
            return super().each(staende, work)

    def drive(self, schedule: Schedule, staende: Iterable[Stand], bis: date, ledger: Ledger) -> Driver:
        """Return the driver after it has taken some positions to the end of a day."""
        driver = Driver(schedule, staende, ledger=ledger, person=self.person, sieve=self)
        with ONE_AT_A_TIME:
            driver.run(bis)
        return driver

    def refuse_incomplete_persons(self) -> None:
        """Make bad rows of all rows of a person that has one, as a cap on the total needs them all."""
        if self.causes:
            good = self.good()
            self.refuse(good & np.isin(self.person, self.person[~good]), INCOMPLETE)

    def misfits(self) -> dict[str, Any]:
        """Return the rows of persons that cannot be calculated together, by the cause."""
        person, height, good = self.person, self.frame.height, self.good()
        born, items, keys = np.zeros(height, dtype=np.int64), dict[Any, int](), []
        for stand in self.staende:
            born[stand.zeilen] = calendar_of(stand).erreicht(0)
            for item in exclusive(stand.tarif):
                keys.append(np.atleast_1d(items.setdefault(item, len(items)) * height + person[stand.zeilen]))
        held = np.sort(np.concatenate([np.arange(0), *keys]))
        differs = good & good[person] & (born != born[person])
        found = {
            INCOMPLETE: person[~good],
            "this person holds a module twice": held[1:][held[1:] == held[:-1]] % max(height, 1),
            "this person's rows differ in age or date of birth": person[differs],
        }
        causes, left = {}, good
        for cause, persons in found.items():
            if persons.size:
                causes[cause] = left & np.isin(person, persons)
                left = left & ~causes[cause]
        return causes

    def refuse(self, rows: Any, cause: str) -> None:
        """Make the rows of a mask bad rows."""
        self.causes.update(dict.fromkeys(np.flatnonzero(rows).tolist(), cause))

    def tariff_codes(self, staende: Sequence[Stand]) -> tuple[list[str], Any]:
        """Return the tariffs' names, and each row's place among them."""
        places = {name: place for place, name in enumerate(sorted({stand.tarif.name for stand in staende}))}
        code = np.zeros(self.frame.height, dtype=np.int64)
        for stand in staende:
            code[stand.zeilen] = places[stand.tarif.name]
        return list(places), code

    def good(self) -> Any:
        """Return a mask of the rows that are not bad."""
        good = np.ones(self.frame.height, dtype=bool)
        good[list(self.causes)] = False
        return good

    def column(self, name: str) -> Any:
        """Return a column of numbers that the job writes."""
        if name not in self.numbers:
            self.numbers[name] = np.full(self.frame.height, np.nan)
        return self.numbers[name]

    def write(self, stand: Stand, values: Mapping[str, Any]) -> None:
        """Write numbers, or one text, into a position's rows: of the `outputs`, and of names that start with _."""
        for name, value in values.items():
            if name not in self.outputs and not name.startswith("_"):
                continue
            if value is None or isinstance(value, str):
                self._write_text(stand, name, pl.repeat(value, size(stand), dtype=pl.String, eager=True))
            else:
                self.column(name)[stand.zeilen] = value

    def _write_text(self, stand: Stand, name: str, texts: pl.Series) -> None:
        self.texts.setdefault(name, []).append((np.atleast_1d(np.asarray(stand.zeilen)), texts))

    def save(self, stand: Stand, name: str, *, dated: bool = True, konten: bool = False) -> None:
        """Write a position's saved state."""
        for part, form, numbers in list(forms(stand, dated=dated, konten=konten)):
            filled = (np.broadcast_to(number * 1, size(part)) for number in numbers)
            columns = pl.DataFrame([pl.Series(str(place), values) for place, values in enumerate(filled)])
            joined = pl.concat_str(pl.lit(form + BAR.rstrip()), pl.all(), separator=" ")
            self._write_text(part, name, columns.select(joined).to_series())

    def note(self, text: str, rows: Stand | Any, where: Any = True) -> None:
        """Put rows under a remark: those of a position for which a condition holds, or any mask or numbers of rows."""
        if isinstance(rows, Stand):
            if not anywhere(where):
                return
            rows = np.atleast_1d(np.asarray(rows.zeilen))[np.broadcast_to(where, size(rows))]
        if text not in self.marked:
            self.marked[text] = np.zeros(self.frame.height, dtype=bool)
        self.marked[text][rows] = True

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


@attrs.frozen(eq=False)
class Job:
    """A job on a portfolio. Jobs differ only in the schedule that they choose, and in what they write down."""

    command: ClassVar[str]
    # The columns that it writes as text.
    text_columns: ClassVar[tuple[str, ...]] = ("tarif", "zustand", "methode", "gespeicherter_stand")
    # A job that moves rows through time needs to know their months, and takes no row that is unclear.
    moves: ClassVar[bool] = False
    # One that moves them and `needs_merkmale` also refuses a row whose surcharges or Beihilfe cannot be read.
    needs_merkmale: ClassVar[bool] = True
    offers_adjusted: ClassVar[bool] = True
    # The amount by which a remark says how much it affects.
    measure: ClassVar[str] = "monthly premiums"
    # The columns `anzahl` and `abgangsgrund` change a total, and a remark says so where a job has no use for them.
    follows: ClassVar[tuple[str, ...]] = ()

    reader: Reader
    use_adjusted: bool = attrs.field(default=False, kw_only=True)
    # The rows are entrants, who state only one age.
    neugeschaeft: bool = attrs.field(default=False, kw_only=True)

    def days(self, columns: Sequence[str], saved: date | None) -> tuple[date | None, date | None]:
        """Return the day that rows stand on, and the day of their tariff versions. `saved` is that of a saved state."""
        stichtag = self.reader.stichtag
        if saved and stichtag and saved != stichtag:
            raise PkvError(f"its saved state is that of {saved}, not of the stichtag {stichtag}")
        return saved or stichtag, saved or stichtag

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        """Return the further columns that the job reads where a file has them. With `person`, none is split."""
        return ()

    def further_amounts(self) -> Sequence[str]:
        """Return those of them that hold euros, by their names in the file."""
        return ()

    def counts_months(self, columns: Sequence[str]) -> bool:
        """Say whether it matters what surcharge a row has paid so far in its year of age."""
        return self.moves

    def settings(self) -> dict[str, Any]:
        """Return the job's own settings, for the manifest."""
        return {}

    def outputs(self, columns: Sequence[str]) -> list[str]:
        """Return the columns that the job writes into a table with these."""
        raise NotImplementedError

    def refuses(self, name: str) -> bool:
        """Say whether a file with this column of results is refused. Otherwise the file's own column is kept."""
        return False

    def outdates(self, name: str) -> bool:
        """Say whether a column is a result that no longer holds after the job."""
        return False

    def calculate(self, work: Work) -> None:
        """Write a batch's columns, sums and remarks."""
        raise NotImplementedError

    def measured(self, work: Work) -> Any:
        """Return each row's `measure` in euros."""
        if "monatsbeitrag" in work.werte:
            return work.werte["monatsbeitrag"]
        premiums = np.zeros(work.frame.height)
        for stand in work.staende:
            premiums[stand.zeilen] = stand.tarifbeitrag * stand.menge
        return premiums

    def summary(self, sums: Sums, outputs: Sequence[str], columns: Sequence[str]) -> Tabelle:
        """Return the table of totals."""
        raise NotImplementedError


def person_column(columns: Sequence[str], *caps: Limitierung | None) -> list[str]:
    """Return the column `person` where a cap on a person's total needs it: one of these, or one in a saved state."""
    shared = any(map(caps_persons, caps))
    require(PERSON in columns or not shared, "a cap on a person's total needs the column person")
    return [PERSON] if shared or SPALTE in columns else []


def recorded(terms: Terms) -> dict[str, Any]:
    """Return the terms of adjustments, for the manifest."""
    limitierung = terms.limitierung and unstructure(terms.limitierung, Limitierung)
    return {"einmalkosten": terms.einmalkosten, "zinsstufen": terms.zinsstufen, "limitierung": limitierung}
