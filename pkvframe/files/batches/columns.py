"""Columns of a batch as numbers, ages, dates or words. polars reads the plain cells, `cells` the rest."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from pkvframe.files import cells
from pkvframe.files.polars_columns import as_floats, as_texts, only
from pkvframe.files.read_options import UNCLEAR_MARK
from pkvframe.files.scalars import is_percent
from pkvframe.limits import MAX_ALTER

# In days since 1970. The years 1 and 9999 stand for no date.
_FIRST_DAY, _LAST_DAY = ((date(year, 1, 1) - date(1970, 1, 1)).days for year in (2, 9998))
_GERMAN = rf"^-?{cells.DIGITS[',']}(?: ?€)?$"


class Columns:
    """Reads columns, each by its decimal mark in `marks` if it has one, and notes for each bad row its first cause.

    If they are `loose`, a number that is clear under the other mark is taken too.
    """

    def __init__(
        self,
        frame: pl.DataFrame,
        marks: Mapping[str, str | None],
        causes: dict[int, str],
        *,
        loose: bool = False,
    ) -> None:
        self.frame, self.marks, self.causes, self._loose = frame, marks, causes, loose

    def refuse(self, bad: Any, cause: Callable[[int], str]) -> None:
        """Note the rows of a mask as bad."""
        if np.any(bad):
            for row in np.flatnonzero(bad).tolist():
                if row not in self.causes:
                    self.causes[row] = cause(row)

    def _complete(
        self,
        name: str,
        fast: pl.Series,
        read: Callable[[str], Any],
        expected: Callable[[str], str],
        empty: Callable[[str], bool] = cells.is_missing,
    ) -> pl.Series:
        """Fill in what the fast way left empty, one distinct text at a time."""
        column = self.frame[name]
        if fast.null_count() == column.null_count():
            return fast
        left = only(as_texts(column), fast.is_null())
        found = {text: read(text) for text in left.drop_nulls().unique()}
        unreadable = [text for text, value in found.items() if value is None and not empty(text)]
        bad = left.is_in(unreadable).fill_null(False).to_numpy()
        self.refuse(bad, lambda row: f"{name} '{left[row]}' {expected(left[row])}")
        return fast.fill_null(left.replace_strict(found, default=None, return_dtype=fast.dtype))

    def numbers(self, name: str, *, euros: bool = False, nil: bool = False) -> pl.Series:
        """Return a column as floats. `euros` are no rates, and with `nil` a dash is 0."""
        column, mark = self.frame[name], self.marks.get(name)
        if column.dtype.is_numeric():
            return as_floats(column).fill_nan(None)

        def read(text: str) -> float | None:
            if nil and cells.is_nil(text):
                return 0.0
            number = None if euros and is_percent(text) else cells.number_by(text, mark)
            return (
                cells.clear_number(text)
                if number is None and self._loose and not is_percent(text)
                else number
            )

        def why(text: str) -> str:
            if not cells.readings(text):
                return "is no number"
            if euros and is_percent(text):
                return "is no amount in euros"
            return f"does not use the file's decimal mark '{mark}'" if mark else UNCLEAR_MARK

        fast = as_texts(column)
        if mark == ",":
            fast = only(
                fast.str.replace_many([".", " ", "€", ","], ["", "", "", "."]), fast.str.contains(_GERMAN)
            )
        elif mark is None:
            fast = only(fast, ~fast.str.contains(r"\.[0-9]{3}$"))
        return self._complete(name, fast.cast(pl.Float64, strict=False).fill_nan(None), read, why)

    def ages(self, name: str) -> pl.Series:
        column = self.frame[name]
        fast = (column if column.dtype.is_integer() else as_texts(column)).cast(pl.Int64, strict=False)
        if fast.null_count() < len(fast) and not 0 <= fast.min() <= fast.max() <= MAX_ALTER:  # type: ignore[operator]
            fast = fast.set(~fast.is_between(0, MAX_ALTER).fill_null(True), None)
        return self._complete(name, fast, _single_age, lambda _: "is no age in whole years")

    def dates(self, name: str) -> pl.Series:
        column = self.frame[name]
        if column.dtype == pl.Date:
            fast = column
        elif column.dtype == pl.Datetime and not getattr(column.dtype, "time_zone", None):
            # A late hour may be German midnight, which `as_date` knows.
            fast = pl.select(pl.when(column.dt.hour() < 22).then(column.dt.date())).to_series()
        else:
            texts = as_texts(column)
            form = "%d.%m.%Y" if "." in (texts.drop_nulls().first() or "") else "%Y-%m-%d"  # type: ignore[operator]
            fast = only(texts, texts.str.len_bytes() == 10).str.to_date(form, strict=False)
        days = fast.to_physical()
        if days.null_count() < len(days) and not _FIRST_DAY <= days.min() <= days.max() <= _LAST_DAY:  # type: ignore[operator]
            fast = pl.select(pl.when(days.is_between(_FIRST_DAY, _LAST_DAY)).then(fast)).to_series()
        cause = f"is no clear date; {cells.DATE_FORMS}"
        return self._complete(name, fast.alias(name), _day, lambda _: cause, empty=cells.is_no_date)


def _single_age(text: str) -> int | None:
    return None if cells.is_open_age(text) else cells.as_age(text)


def _day(text: str) -> date | None:
    return None if cells.is_no_date(text) else cells.as_date(text)
