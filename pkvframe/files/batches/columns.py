"""Columns of a batch as numbers, ages, dates or words. polars reads the plain cells, `cells` the rest."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import polars as pl

from pkvframe.files import cells
from pkvframe.files.batches.source import Source
from pkvframe.limits import MAX_ALTER

_GERMAN = r"^-?(?:[1-9][0-9]{0,2}(?:\.[0-9]{3})+|[0-9]+)(?:,[0-9]+)?(?: ?€)?$"


def decimal_mark(source: Source, names: Iterable[str]) -> str | None:
    """Return the decimal mark that the first rows prove, or `None` if each cell must speak for itself."""
    columns = [source.sample[name].head(1000) for name in names if source.sample[name].dtype == pl.String]
    marks = cells.proven_marks(cells.readings(text) for column in columns for text in column.drop_nulls())
    if source.delimiter and len(marks) == 1:
        return marks[0]
    if source.delimiter == "," and not marks and not any(c.str.contains(",").any() for c in columns):
        return "."
    return None


def is_odd(column: pl.Series) -> bool:
    """Say whether a column holds what no CSV file does, such as lists or bytes."""
    return column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration, pl.Object)


def _only(texts: pl.Series, wanted: pl.Series) -> pl.Series:
    """Return a column of text, empty but for the cells wanted."""
    return texts.zip_with(wanted.fill_null(False), pl.Series([None], dtype=pl.String))


class Columns:
    """Reads columns, and notes for each bad row its first cause."""

    def __init__(self, frame: pl.DataFrame, dezimal: str | None, causes: dict[int, str]) -> None:
        self.frame, self.dezimal, self.causes = frame, dezimal, causes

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
        left = _only(self._plain(name).cast(pl.String), fast.is_null())
        found = {text: read(text) for text in left.drop_nulls().unique()}
        unreadable = [text for text, value in found.items() if value is None and not empty(text)]
        bad = left.is_in(unreadable).fill_null(False).to_numpy()
        self.refuse(bad, lambda row: f"{name} '{left[row]}' {expected(left[row])}")
        return fast.fill_null(left.replace_strict(found, default=None, return_dtype=fast.dtype))

    def _plain(self, name: str) -> pl.Series:
        column = self.frame[name]
        if is_odd(column):
            texts = [None if cell is None else str(cell) for cell in column.to_list()]
            return pl.Series(name, texts, pl.String)
        if getattr(column.dtype, "time_zone", None):
            return column.dt.to_string("%Y-%m-%dT%H:%M:%S%:z")
        if column.dtype == pl.Float32:
            return column.cast(pl.String).cast(pl.Float64)  # 337.86, not 337.8599853515625
        return column if column.dtype.is_numeric() or column.dtype.is_temporal() else column.cast(pl.String)

    def numbers(self, name: str) -> pl.Series:
        column = self._plain(name)
        if column.dtype.is_numeric():
            return column.cast(pl.Float64).fill_nan(None)
        column = column.cast(pl.String)
        if self.dezimal == ",":
            digits = column.str.replace_many([".", " ", "€", ","], ["", "", "", "."])
            fast = _only(digits, column.str.contains(_GERMAN))
        elif self.dezimal:
            fast = column
        else:
            unclear = column.str.contains(r"\.[0-9]{3}$")
            fast = _only(column, ~unclear)
        fast = fast.cast(pl.Float64, strict=False).fill_nan(None)
        return self._complete(name, fast, self._number, self._why_no_number)

    def _number(self, text: str) -> float | None:
        return cells.readings(text).get(self.dezimal) if self.dezimal else cells.clear_number(text)

    def _why_no_number(self, text: str) -> str:
        if not cells.readings(text):
            return "is no number"
        if self.dezimal:
            return f"does not use the file's decimal mark '{self.dezimal}'"
        return 'may have a decimal mark or a thousands separator; set dezimal to "," or "."'

    def ages(self, name: str) -> pl.Series:
        column = self._plain(name)
        if not column.dtype.is_integer():
            column = column.cast(pl.String)
        fast = column.cast(pl.Int64, strict=False)
        if fast.null_count() < len(fast) and not 0 <= fast.min() <= fast.max() <= MAX_ALTER:  # type: ignore[operator]
            fast = fast.set(~fast.is_between(0, MAX_ALTER).fill_null(True), None)
        return self._complete(name, fast, cells.as_age, lambda _: "is no age in whole years")

    def dates(self, name: str) -> pl.Series:
        column = self._plain(name)
        if column.dtype in (pl.Date, pl.Datetime):
            return column.dt.date()
        column = column.cast(pl.String)
        form = "%d.%m.%Y" if "." in (column.drop_nulls().first() or "") else "%Y-%m-%d"  # type: ignore[operator]
        fast = _only(column, column.str.len_bytes() == 10).str.to_date(form, strict=False)
        cause = f"is no clear date; {cells.DATE_FORMS}"
        return self._complete(name, fast, cells.as_date, lambda _: cause, empty=cells.is_no_date)
