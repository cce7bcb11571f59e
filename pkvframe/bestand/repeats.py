"""Finds the rows that repeat an earlier one's id and tariff, in a file of any size."""

from __future__ import annotations

import tempfile
from typing import Any

import numpy as np
import polars as pl

from pkvframe.bestand.columns import ID, PERSON, ids
from pkvframe.bestand.job import Work
from pkvframe.bestand.sums import Sums, cents
from pkvframe.errors import Assumption, some_of
from pkvframe.files.cells import spelt_plainly
from pkvframe.grundlagen.numeric import Ints

# The key of a row that has no id, or that is in no total.
_NONE = 0
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_IN_MEMORY = 2**24


def keys_of(work: Work) -> Any:
    """Return a hash of each row's contract, person and tariff, as far as it names them; `None` if it has no id."""
    named = [ids(column) for column in work.frame if spelt_plainly(column.name) in (ID, PERSON)]
    if not named:
        return None
    names, code = work.tariff_codes(work.staende)
    keys, counts = pl.Series([*names, ""]).hash().to_numpy().take(code), work.good()
    for column in named:
        keys *= _MIXER
        keys += column.hash().to_numpy()
    if all(column.has_nulls() for column in named):
        counts &= np.any([column.is_not_null().to_numpy() for column in named], axis=0)
    return keys if counts.all() else np.where(counts, keys, np.uint64(_NONE))


class Repeats:
    """Keeps each row's key, line and amount. Those of a large file wait on disk, so that memory stays flat."""

    def __init__(self) -> None:
        self._keys, self._lines, self._amounts = (tempfile.SpooledTemporaryFile(_IN_MEMORY) for _ in range(3))  # noqa: SIM115

    def add(self, keys: Any, lines: Ints, amounts: Any) -> None:
        self._keys.write(keys.tobytes())
        self._lines.write(lines.astype(np.uint32).tobytes())
        self._amounts.write(amounts.tobytes())

    def close(self) -> None:
        for file in (self._keys, self._lines, self._amounts):
            file.close()

    def found(self, word: str) -> Sums:
        """Return any remark on repeating rows, with their number and their cents."""
        keys = _array(self._keys, np.uint64)
        keys.sort()
        twice = keys[1:][keys[1:] == keys[:-1]]
        if not (twice := np.unique(twice[twice != _NONE])).size:
            return {}
        keys = _array(self._keys, np.uint64)
        rows = np.flatnonzero(pl.Series(keys).is_in(pl.Series(twice).implode()))
        rows = np.delete(rows, np.unique(keys[rows], return_index=True)[1])
        lines = some_of(_array(self._lines, np.uint32)[rows].tolist())
        text = Assumption(f"the id and the tariff of an earlier row, and counted again: {word} {lines}.")
        return {
            (text,): [rows.size, int(cents(np.nan_to_num(_array(self._amounts, np.float64)[rows])).sum())]
        }


def _array(file: Any, kind: Any) -> Any:
    array = np.empty(file.seek(0, 2) // np.dtype(kind).itemsize, kind)
    file.seek(0)
    file.readinto(array.view(np.uint8))
    return array
