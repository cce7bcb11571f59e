"""A portfolio's columns: which have a meaning, what their cells say, and which rows belong together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

import attrs
import numpy as np
import polars as pl

from pkvframe.errors import PkvError, require, suggestion
from pkvframe.files.batches.columns import Columns
from pkvframe.files.cells import (
    DATE_FORMS,
    MISSING,
    as_date,
    folded,
    is_missing,
    refuse_near_miss,
    spelt_plainly,
)
from pkvframe.files.polars_columns import as_texts, only, row_hashes
from pkvframe.grundlagen.alter import ALTERSREGELN, Altersregel
from pkvframe.grundlagen.numeric import Ints
from pkvframe.grundlagen.validators import OneOf
from pkvframe.limits import within_calendar
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.deckung import Konten
from pkvframe.vertrag.saved_state import BAR, SPALTE
from pkvframe.vertrag.stand import AKTIV, Merkmale

ID, PERSON, NEU, ANZAHL, GRUND = "vertrag", "person", "_neu", "anzahl", "abgangsgrund"
WORDS = ("tarif", "geschlecht", "zustand", "methode")
AGES = ("eintrittsalter", "alter", "zustand_ab", "zustand_bis")
PHASE = ("zustand", "zustand_ab", "zustand_bis", "methode")
DATES = ("geburtsdatum", "beginn")
PREMIUMS = ("monatsbeitrag", "tarifbeitrag")
AMOUNTS = (*PREMIUMS, "tagegeld", "zillmerbetrag", "anfangsrueckstellung", *Konten._fields)
MERKMALE = tuple(attrs.fields_dict(Merkmale))
# A dash is 0 in these. In the others 0 and no value differ, and it stands for the second.
_NIL_AS_ZERO = ("tagegeld", "anfangsrueckstellung", *Konten._fields)
NO_ID = sorted(
    {spelling(word) for word in MISSING for spelling in (str.lower, str.upper, str.title)} | {"NaN"}
)
# Keeps a batch's cents, and their sums, exact in 64 bits.
LARGEST_AMOUNT = 1e8
_YES, _NO = ("ja", "j", "true", "wahr", "yes"), ("nein", "n", "false", "falsch", "no")
_TRUTH = dict.fromkeys(_YES, "1") | dict.fromkeys(_NO, "0")


class Group(NamedTuple):
    """What the rows of a group have in common. `form` is the shared part of their saved state."""

    tarif: str
    geschlecht: str | None
    zustand: str
    methode: str | None
    form: str | None


def as_tarifwerk(tarife: Tarifwerk) -> Tarifwerk:
    """Refuse anything but a Tarifwerk, such as the name of its folder."""
    if not isinstance(tarife, Tarifwerk):
        raise PkvError(
            f"tariffs are given as a Tarifwerk, from load_tarifwerk(folder), not as {type(tarife).__name__}"
        )
    return tarife


def as_stichtag(day: date | str | None) -> date | None:
    """Return a day that may be given as text. Of a timestamp, only the day counts."""
    day = day.date() if isinstance(day, datetime) else day
    found = None if day is None else as_date(day if isinstance(day, date) else str(day))
    if day is not None and found is None:
        raise PkvError(f"the stichtag {day!r} is no clear date; {DATE_FORMS}")
    return found and within_calendar(found)


@attrs.frozen
class Reader:
    """Reads a portfolio's rows against a Tarifwerk."""

    tarifwerk: Tarifwerk = attrs.field(converter=as_tarifwerk)
    stichtag: date | None = attrs.field(converter=as_stichtag)
    altersregel: Altersregel = attrs.field(validator=OneOf(*ALTERSREGELN))

    def numeric(self) -> list[str]:
        """Return the names of all columns of amounts, the variants' too."""
        return list(dict.fromkeys([*AMOUNTS, *self.variant_columns()]))

    def variant_columns(self) -> list[str]:
        """Return the columns that the Tarifwerk's variants read."""
        return sorted({name for tarif in self.tarifwerk for own in tarif.varianten for name in own.angaben})

    def renames(self, columns: Sequence[str]) -> dict[str, str]:
        """Return the proper name of each column that has a meaning, and refuse a table that lacks one."""
        known = [ID, SPALTE, *WORDS, *AGES, *DATES, *self.numeric()]
        spelt = {column: spelt_plainly(column) for column in columns}
        names = {column: name for column, name in spelt.items() if name in known}
        present, others = set(names.values()), [column for column in columns if column not in names]
        require(len(present) == len(names), "two columns have one name, but for letter case or spaces")
        needs = {"tarif": (), "alter": ("geburtsdatum",), "eintrittsalter": DATES}
        for name, instead in needs.items():
            if name not in present and not (instead and present.issuperset(instead)):
                alternative = f" (nor {' and '.join(instead)})" if instead else ""
                raise PkvError(f"no column '{name}'{alternative}{suggestion(name, others or columns)}")
        if "alter" not in present and self.stichtag is None:
            raise PkvError("ages from dates need a stichtag")
        suspects = [other for other in others if not other.endswith(NEU) and spelt[other] not in MERKMALE]
        for name in ("zustand", *self.numeric()):
            if name not in present:
                refuse_near_miss(name, suspects, 0.68 if name == "monatsbeitrag" else 0.85)
        return names

    def typed(self, columns: Columns) -> pl.DataFrame:
        """Return the frame with its ages, dates and amounts read, and its ids without decimal places."""

        def amounts(name: str) -> pl.Series:
            return columns.numbers(name, euros=name in AMOUNTS, nil=name in _NIL_AS_ZERO)

        frame, kinds = (
            columns.frame,
            ((AGES, columns.ages), (DATES, columns.dates), (self.numeric(), amounts)),
        )
        numbered = (own for own in frame if own.dtype.is_float() or own.dtype == pl.Decimal)
        return frame.with_columns(
            *(read(name) for names, read in kinds for name in names if name in frame),
            *(as_texts(own) for own in numbered if spelt_plainly(own.name) in (ID, PERSON)),
        )


def saved_parts(frame: pl.DataFrame) -> pl.DataFrame | None:
    """Return the form and the numbers of each row's saved state."""
    if SPALTE not in frame:
        return None
    halves = as_texts(frame[SPALTE]).str.splitn(BAR, 2)
    return halves.struct.rename_fields(["form", "numbers"]).struct.unnest()


def groups(frame: pl.DataFrame, saved: pl.DataFrame | None) -> Iterator[tuple[Group, Ints]]:
    """Yield the rows that share a tariff and a kind of state."""
    keys = [as_texts(frame[name]) for name in WORDS if name in frame]
    if "zustand_bis" in frame:
        keys.append(frame["zustand_bis"].is_null())
    if saved is not None:
        keys.append(saved["form"])
    hashed = pl.DataFrame({"key": row_hashes(*keys)}).with_row_index("row")
    # In the file's order, so that sums of floats are the same in every run.
    rows = hashed.group_by("key").agg("row").sort(pl.col("row").list.first())["row"]
    for key, own in zip(pl.DataFrame(keys)[rows.list.first()].iter_rows(named=True), rows, strict=True):
        words = [None if is_missing(key.get(name) or "") else key[name].strip() for name in (*WORDS, "form")]
        tarif, geschlecht, zustand, methode, form = words
        group = Group(tarif or "", geschlecht, folded(zustand or AKTIV), methode and folded(methode), form)
        yield group, own.to_numpy().astype(np.int64)


def read_merkmal(columns: Columns, column: str) -> pl.Series:
    """Return a column of one of a person's `MERKMALE` as numbers. Earlier releases wrote it with either mark."""
    name, own = spelt_plainly(column), columns.frame[column]
    if name == "hilfebeduerftig" and not own.dtype.is_numeric():
        own = as_texts(own).str.strip_chars().str.to_lowercase().replace(_TRUTH)
    loose = Columns(own.to_frame(), columns.marks, columns.causes, loose=True)
    return loose.numbers(column, euros=name != "beihilfesatz", nil=True)


def own_amounts(columns: Columns, name: str) -> Any:
    """Return one of a person's `MERKMALE`, with 0 for an empty cell, and note the rows that hold something else."""
    values = read_merkmal(columns, name).fill_null(0.0).to_numpy()
    most = 1 if name in ("beihilfesatz", "hilfebeduerftig") else LARGEST_AMOUNT
    bad = (values < 0) | (values > most) | ((name == "hilfebeduerftig") & (values != np.floor(values)))
    columns.refuse(bad, lambda row: f"{name} cannot be {values[row]:g}")
    return np.where(bad, 0.0, values)


def names_one(column: pl.Series) -> pl.Series:
    """Say which cells hold an id, and not a word for none such as NULL."""
    return (
        column.is_not_null() if column.dtype.is_integer() else ~as_texts(column).is_in(NO_ID).fill_null(True)
    )


def ids(column: pl.Series) -> pl.Series:
    """Return a column of ids or words, with nulls for the rows that have none."""
    if column.dtype.is_integer():
        return column
    if column.dtype.is_nested():
        return pl.Series([None] * len(column), dtype=pl.String)
    texts = as_texts(column).str.strip_chars()
    return texts if (named := names_one(texts)).all() else only(texts, named)


def plain_ids(column: pl.Series) -> pl.Series:
    """Return ids as text, alike whether a file holds 7, 7.0 or "007". Three zeros could be thousands."""
    return ids(column).cast(pl.String).str.replace(r"^0*([0-9]+)(?:[.,](?:00?|0{4,}))?$", "${1}")


def first_rows(column: pl.Series) -> Any:
    """Return for each row the first row of its person. A row that names none stands alone."""
    frame = ids(column).alias(PERSON).to_frame().with_row_index("row")
    first = pl.when(pl.col(PERSON).is_null()).then("row").otherwise(pl.col("row").first().over(PERSON))
    return frame.select(first).to_series().to_numpy().astype(np.int64)


def causes_of_leaving(column: pl.Series) -> pl.Series:
    """Return a column such as `abgangsgrund`, with nulls for the words and codes that mean none."""
    texts = as_texts(ids(column))
    return only(texts, ~texts.str.contains(r"(?i)^(0+([.,]0*)?|n|nein|no|false|kein|keine|keiner|aktiv)$"))
