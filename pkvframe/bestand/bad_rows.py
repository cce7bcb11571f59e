"""The bad rows of a run, counted by the kind of their cause."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import islice
from typing import Any

import polars as pl

from pkvframe.bestand.columns import ID
from pkvframe.errors import some_of
from pkvframe.files.polars_columns import as_texts

_SHOWN_KINDS = 50
# Counting bad rows is slow, and so many show what is wrong.
_MOST = 100_000
# Not those within a name, so that the tariffs K20 and K30 stay apart.
_NUMBERS = re.compile(r"(?<![^\W\d])(?<!\d)\d[\d.,:-]*")


class BadRows:
    """Each kind's first row in full, and the places of all. Causes that differ only in their numbers are one kind."""

    def __init__(self, word: str) -> None:
        self.count, self._word = 0, word
        self._kinds: dict[str, tuple[str, list[int]]] = {}

    @property
    def is_full(self) -> bool:
        """Whether there are so many that a run need not look for more."""
        return self.count >= _MOST

    def add(self, causes: Mapping[int, str], lines: Any, ids: pl.Series | None) -> None:
        """Add the bad rows of a batch, with the lines and any ids of all its rows."""
        ids = None if ids is None else as_texts(ids)
        kinds = {cause: _NUMBERS.sub("0", cause) for cause in set(causes.values())}
        for row, cause in sorted(causes.items()):
            if kinds[cause] not in self._kinds:
                own = "" if ids is None or ids[row] is None else f", {ID} {ids[row]}"
                self._kinds[kinds[cause]] = f"{self._word} {lines[row]}{own}: {cause}", []
            self._kinds[kinds[cause]][1].append(int(lines[row]))
        self.count += len(causes)

    def __str__(self) -> str:
        texts = [
            f"{first} ({len(lines)} rows like this, also {self._word} {some_of(lines[1:])})"
            if lines[1:]
            else first
            for first, lines in islice(self._kinds.values(), _SHOWN_KINDS)
        ]
        if (more := len(self._kinds) - _SHOWN_KINDS) > 0:
            texts.append(f"... and {more} more kinds")
        return "\n".join(texts)
