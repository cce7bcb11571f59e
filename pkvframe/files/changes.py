"""`KEY=VALUE`: a key of a file, changed for one run."""

from __future__ import annotations

import copy
import re
import tomllib
from collections.abc import Iterable
from typing import Any, NamedTuple

from pkvframe.errors import PkvError
from pkvframe.files.document import Document, Key, merge
from pkvframe.files.text import sha256
from pkvframe.grundlagen.alterstafel import Quelle

# What stands in the place of a file's name.
SET = "--set"
_PART = r"[\w-]+(?:\[[1-9][0-9]{0,3}\])?"
_CHANGE = re.compile(rf"(?:([^:=]+):)?\s*({_PART}(?:\.{_PART})*)\s*=(.*)", re.DOTALL)


class Change(NamedTuple):
    """A value for a key, in all tariffs of a run or in those called `name`."""

    text: str
    name: str | None
    key: Key
    value: Any

    @classmethod
    def of(cls, text: str) -> Change:
        """Read `[NAME:]KEY=VALUE`. The value is written as in a file, but a text needs no quotation marks."""
        if not (match := _CHANGE.fullmatch(text)):
            raise PkvError(f"{SET} takes KEY=VALUE, such as profil.grundkopfschaden=3300, not '{text}'")
        parts = re.findall(r"[\w-]+|\[[0-9]+\]", match[2])
        key = [int(part[1:-1]) - 1 if part.startswith("[") else part for part in parts]
        try:
            (value,) = tomllib.loads(f"value = {match[3]}").values()
        except (ValueError, RecursionError):
            value = match[3].strip()
        return cls(text, match[1] and match[1].strip().casefold(), tuple(key), value)


def changed(document: Document, changes: Iterable[Change]) -> Document:
    """Return a document with the changes laid over it, as a file that extends it would."""
    for change in changes:
        document = Document(copy.deepcopy(document.content), dict(document.origins))
        section: Any = document.content
        key = change.key
        start = 0
        while start < len(key) - 1 and isinstance(inner := _part(section, key[start]), dict | list):
            section, start = inner, start + 1
        if not isinstance(section, dict) or any(isinstance(part, int) for part in key[start:]):
            raise PkvError(
                f"{SET} {change.text}: an array's table is chosen as in altersgruppe[1].kopfschaden, and must be "
                f"in {document.origin(()).datei}"
            )
        over = change.value
        for part in reversed(key[start:]):
            over = {part: over}
        quelle = Quelle(SET, sha256(change.text.encode()), change.text)
        merge(section, over, key[:start], document.origins, quelle)
    return document


def _part(section: Any, part: str | int) -> Any:
    return dict(enumerate(section) if isinstance(section, list) else section).get(part)
