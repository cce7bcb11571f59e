"""The words by which totals are known. A name that only begins like one must not be taken for it."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from pkvframe.files.cells import Cell, folded

_OF = "ergebnis|bestand|betrag|schaden|schäden|leistung(?:en)?|dauer|kosten|aufwand|zahl|wert|summe"
_GERMAN = rf"\w*summen?|gesamt(?:{_OF})?|insgesamt|zusammen|mittelwert|durchschnitt|übertrag"
# These also occur as names and categories.
_OTHER = r"ges|sa|(?:grand |sub-?)?totals?|sum|alle?|average|mean|median|anzahl|count|m(?:ax|in)imum|[σ∑ø]"
_WORD = rf"(?:{_GERMAN}|{_OTHER})"
# Totals are often rounded, or summed before their parts were.
_SLACK = 0.002


def is_total(cell: Cell, *, leads: bool = True) -> bool:
    """Say whether a cell can only be the label of a total, such as "Insgesamt", "Summe Nord" or "Total 2024:".

    Unless it `leads` its row, a word such as "alle" is too weak for that.
    """
    word = _WORD if leads else f"(?:{_GERMAN})"
    return re.fullmatch(rf"{word}(?: [0-9/-]+)?[:.]?|(?:zwischen)?summe .*", folded(cell)) is not None


def may_be_total(cell: Cell) -> bool:
    """Say whether a cell has a word for a total in it, as "Nord gesamt" and "Total AG" do, but not "Summerer"."""
    return re.search(rf"(?<![\w-])(?:{_WORD}|mittel|ergebnis)(?![\w-])", folded(cell)) is not None


def adds_up(total: Any, parts: Any) -> Any:
    """Say whether a total is the sum of its parts, but for rounding."""
    return np.abs(total - parts) <= _SLACK * np.abs(total)
