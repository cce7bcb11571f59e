"""The words by which totals and footers are known. A name that only begins like one must not be taken for it."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from pkvframe.files.cells import Cell, folded

_OF = "ergebnis|bestand|betrag|schaden|schäden|leistung(?:en)?|dauer|kosten|aufwand|zahl|wert|summe"
_WORD = (
    rf"(?:(?:zwischen|end|teil)?summen?|gesamt(?:{_OF})?|insgesamt|ges|(?:grand |sub-?)?totals?|zusammen|sum|alle?"
    r"|mittelwert|durchschnitt|average|mean|median|anzahl|count|m(?:ax|in)imum|[σ∑ø])"
)
_COUNT = r"\(?([0-9][0-9.,]*) \w*(?:rows?|records?|zeilen?|satz|sätze)\b.*"
_FOOTER = re.compile(rf"[(*#©].*|[^\W\d].*:.*|[0-9]\) .*|{_COUNT}|\S+(?: \S+){{3,}}|end(?:e| of .*)")
# An export that ends so has not ended well.
_FAILURE = re.compile(
    r"^(?:ora|sp2)-[0-9]|^(?:msg|meldung) [0-9]|\b(?:error|fehler|abgebrochen|sqlstate)\b|^#\w+[!?]?$"
)
# Totals are often rounded, or summed before their parts were.
_SLACK = 0.002


def is_total(cell: Cell) -> bool:
    """Say whether a cell can only be the label of a total, such as "Insgesamt", "Summe Nord" or "Total 2024:"."""
    return re.fullmatch(rf"{_WORD}(?: [0-9/-]+)?[:.]?|(?:zwischen)?summe .*", folded(cell)) is not None


def may_be_total(cell: Cell) -> bool:
    """Say whether a cell has a word for a total in it, as "Nord gesamt" and "Total AG" do, but not "Summerer"."""
    return re.search(rf"(?<![\w-])(?:{_WORD}|mittel|ergebnis)(?![\w-])", folded(cell)) is not None


def adds_up(total: Any, parts: Any) -> Any:
    """Say whether a total is the sum of its parts, but for rounding."""
    return np.abs(total - parts) <= _SLACK * np.abs(total)


def is_footer(cell: Cell) -> bool:
    """Say whether a row's only cell is a remark, such as "(3 rows affected)" or "Quelle: …", and no id or name."""
    text = folded(cell)[:500]
    return _FOOTER.fullmatch(text) is not None and not _FAILURE.search(text)


def stated_count(footer: str) -> int | None:
    """Return the number of rows that a database's footer says it has written."""
    match = re.fullmatch(_COUNT, folded(footer))
    return int(re.sub(r"\D", "", match[1])[:18]) if match else None
