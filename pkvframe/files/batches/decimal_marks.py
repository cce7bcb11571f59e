"""Numbers that a file holds as text: which decimal mark each column has, and the same numbers under another."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import polars as pl

from pkvframe.files import cells
from pkvframe.files.batches.source import Source
from pkvframe.files.polars_columns import as_floats, as_texts, only
from pkvframe.files.read_options import UNCLEAR_MARK
from pkvframe.files.scalars import is_percent

_OTHER = {".": ",", ",": "."}
_DOTTED = r"[0-9]+(?:\.[0-9]+){3,}"
# A leading zero or plus, more digits than a spreadsheet keeps, a letter between digits or the form of an
# IP address make a number a code.
_CODE = re.compile(rf"-?0[0-9].*|\+[0-9 ]*|[0-9]{{16,}}|[0-9]+[eE][0-9]+|{_DOTTED}")
_CODE_HEADING = re.compile(
    r"(nr\.?|nummer|(^|_)id|code|schluessel|kennzeichen|stelle|(^|_)kst|plz|agentur|gebiet|version|klauseln?)$"
)


class Marks(NamedTuple):
    """A file's decimal mark, and that of each column that holds numbers. With `None`, each cell speaks for itself."""

    file: str | None
    columns: Mapping[str, str | None]
    # In a workbook or Parquet, true numbers stand among the texts, and have no mark of the file's.
    mixed: bool = False

    def as_points(self) -> dict[str, str | None]:
        """Return the marks that the columns have once `with_mark` has given them points."""
        return {name: mark and "." for name, mark in self.columns.items()}


def marks_of(
    source: Source, stated: str | None, amounts: Collection[str], loose: Collection[str], own: Iterable[str]
) -> Marks:
    """Return the marks that the first rows prove, unless one is `stated`.

    The `amounts` must agree. A `loose` column may have a mark of its own, and one of the user's `own` is text
    unless all its cells are numbers.
    """

    def texts(*names: str) -> list[str]:
        columns = (source.sample[name].head(1000) for name in names)
        return [text for own in columns if own.dtype == pl.String for text in own.drop_nulls().unique()]

    # Rows that were set aside for want of a mark do not get one from the file that holds them.
    set_aside = "fehler" in source.sample and any(text.endswith(UNCLEAR_MARK) for text in texts("fehler"))
    shows_marks = bool(source.delimiter) and not set_aside

    def proven(*names: str) -> list[str]:
        return cells.decimal_marks(texts(*names)) if shows_marks else []

    marks = cells.decimal_marks(texts(*amounts), texts(*loose), source.delimiter) if shows_marks else []
    mark = stated or _only(marks)
    columns = dict.fromkeys(amounts, mark)
    columns |= {name: stated or _only(proven(name) or marks) for name in loose}
    for name in filter(source.may_hold_numbers, own):
        if _holds_numbers(name, texts(name), fitting := mark or _only(proven(name))):
            columns[name] = fitting
    return Marks(mark, columns, mixed=not source.delimiter)


def _holds_numbers(heading: str, texts: list[str], mark: str | None) -> bool:
    """Say whether a user's column has only numbers, and is no code by its heading or by both 1.1 and 1.10."""
    filled = [text.strip() for text in texts if not cells.is_missing(text)]
    if (
        not filled
        or _CODE_HEADING.search(cells.spelt_plainly(heading))
        or not all(_is_number(text, mark) for text in filled)
    ):
        return False
    decimals = {text for text in filled if re.fullmatch(rf"[0-9]+[{mark or '.'}][0-9]*[1-9]0*", text)}
    return len({text.rstrip("0") for text in decimals}) == len(decimals)


def _only(marks: list[str]) -> str | None:
    return marks[0] if len(marks) == 1 else None


def _is_number(text: str, mark: str | None) -> bool:
    return cells.number_by(text, mark) is not None and not _CODE.fullmatch(text.strip())


def with_mark(frame: pl.DataFrame, marks: Mapping[str, str | None], wanted: str) -> pl.DataFrame:
    """Return a frame whose numbers in text have the decimal mark wanted. Their digits stay as they are."""
    mark = _OTHER[wanted]
    number = rf"^[-+]?(?:€ ?)?{cells.DIGITS[mark]}(?:[eE][-+]?[0-9]+)?-? ?(?:[%‰€]|EUR)? *$"

    def rewritten(column: pl.Series) -> pl.Series:
        fits = (
            column.str.contains(number) & column.str.contains("[0-9]") & ~column.str.contains(f"^{_DOTTED}$")
        )
        return column.str.replace_many([wanted, mark], ["", wanted]).zip_with(fits.fill_null(False), column)

    return frame.with_columns(
        rewritten(own) for own in frame if own.dtype == pl.String and marks.get(own.name) == mark
    )


def as_cells(column: pl.Series, marks: Mapping[str, str | None]) -> list[Any]:
    """Return a column for a worksheet, in which a number is a number and any other cell stays text."""
    if column.dtype in (pl.Date, pl.Datetime):
        # Python's calendar is shorter than that of polars.
        fits = column.dt.year().is_between(1, 9999)
        days = pl.select(pl.when(fits).then(column)).to_series().to_list()
        return [day or text for day, text in zip(days, only(as_texts(column), ~fits), strict=True)]
    if column.dtype != pl.String or column.name not in marks:
        return (as_floats(column) if column.dtype == pl.Float32 else column).to_list()
    mark, texts = marks[column.name], column.drop_nulls().unique()
    # A rate keeps its sign, as a cell that shows 0.05 would not say the same.
    plain = (text for text in texts if _is_number(text, mark) and not is_percent(text))
    numbers = {text: cells.number_by(text, mark) for text in plain}
    return [numbers.get(text, text) for text in column.to_list()]
