"""A polars column of any type as plain text or numbers, so that all formats say the same."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from pkvframe.files.cells import FORMULA, SIGNED_NUMBER


def is_odd(column: pl.Series) -> bool:
    """Say whether a column holds what no CSV file does, such as lists or bytes."""
    return column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration, pl.Object)


def as_floats(column: pl.Series) -> pl.Series:
    """Return numbers as the floats that their digits say: 337.86, not 337.8599853515625."""
    by_digits = column.dtype in (pl.Float32, pl.Decimal)
    return (column.cast(pl.String) if by_digits else column).cast(pl.Float64)


def as_texts(column: pl.Series) -> pl.Series:
    """Return a column as text. A whole number has no decimal places, whatever its type."""
    if is_odd(column):
        return pl.Series(
            column.name, [None if cell is None else str(cell) for cell in column.to_list()], pl.String
        )
    if getattr(column.dtype, "time_zone", None):
        return column.dt.to_string("%Y-%m-%dT%H:%M:%S%:z")
    if column.dtype.is_float():
        column = column.fill_nan(None)
        whole = column.cast(pl.Int64, strict=False)
        return whole.cast(pl.String).zip_with((whole == column).fill_null(False), column.cast(pl.String))
    if column.dtype == pl.Decimal:
        return column.cast(pl.String).str.replace(r"\.0*$|(\.[0-9]*[1-9])0+$", "${1}")
    return column.cast(pl.String)


def only(texts: pl.Series, wanted: pl.Series) -> pl.Series:
    """Return a column of text, empty but for the cells wanted."""
    return texts.zip_with(wanted.fill_null(False), pl.Series([None], dtype=pl.String))


def needs_guard(texts: pl.Series) -> pl.Series:
    """Say which cells a spreadsheet would run, but for any apostrophes before them."""
    return (texts.str.contains(FORMULA) & ~texts.str.contains(SIGNED_NUMBER)).fill_null(False)


def row_hashes(first: pl.Series, *others: pl.Series) -> Any:
    """Return 64 bits for each row, which tell rows apart far sooner than their texts do."""
    hashes = first.hash().to_numpy(writable=True)
    for column in others:
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes += column.hash().to_numpy()
    return hashes
