"""The remarks that programs and people put under a table, and what they say about it."""

from __future__ import annotations

import re
from collections.abc import Iterable

from pkvframe.errors import Assumption, note_on
from pkvframe.files.cells import Cell, folded, is_value, shown
from pkvframe.files.units import refuse_scale

_COUNT = r"\(?([0-9][0-9.,]*) \w*(?:rows?|records?|zeilen?|satz|sätze)\b.*"
_FOOTER = re.compile(rf"[(*#©].*|[^\W\d].*:.*|[0-9]\) .*|{_COUNT}|\S+(?: \S+){{3,}}|end(?:e| of .*)")
_FAILURE = re.compile(
    r"^(?:ora-|sp2-|sql|msg |meldung )[0-9]"
    r"|\b(?:error|fehler|abgebrochen|sqlstate|only showing|truncated)\b|^#\w+[!?]?$"
)


def is_failure(cell: Cell) -> bool:
    """Say whether a row's only cell tells that an export has not ended well."""
    return _FAILURE.search(folded(cell)[:500]) is not None


def is_footer(cell: Cell) -> bool:
    """Say whether a row's only cell is a remark, such as "(3 rows affected)", and no id, name or row left unsplit."""
    text = shown(cell)[:500]
    values = (word for word in re.split(r"[\s;|]|,(?![0-9]{1,2}\b)|(?<![0-9]),", text) if is_value(word))
    is_row = len(re.findall(r"[\t;|]|,(?=\S)", text)) > 1 or len(list(values)) > 2
    return _FOOTER.fullmatch(folded(text)) is not None and not (is_row or is_failure(text))


def remark_on_footers(footers: Iterable[str], rows: int, place: object) -> None:
    """Refuse a footer that scales the amounts, and say if one counts other than the `rows` read."""
    refuse_scale(texts := list(footers), place)
    stated = (re.fullmatch(_COUNT, folded(text)) for text in texts)
    counts = [int(re.sub(r"\D", "", match[1])[:18]) for match in stated if match]
    if counts and rows not in (sum(counts), *counts):
        text = f"its footer speaks of {sum(counts)} rows, but it has {rows}. Is it whole?"
        note_on(
            place, Assumption(text, f"Die Fußzeile nennt {sum(counts)} Zeilen, die Datei hat aber {rows}.")
        )
