"""Rows that stand beside a table's data: totals and footers. One that only looks so must not be taken for either."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from pkvframe.files.cells import Cell, folded

_WORD = (
    r"(?:(?:zwischen|gesamt|end|teil)?summen?|gesamt(?:ergebnis|bestand|betrag)?|insgesamt|(?:grand |sub-?)?totals?"
    r"|zusammen|mittelwert|durchschnitt|sum|average|alle)"
)
_FOOTER = re.compile(
    r"[(*#©].*|[^\W\d].*:.*|[0-9.,]+\)? \w*(?:rows?|records?|zeilen?|satz|sätze)\b.*|\S+(?: \S+){3,}|end(?:e| of .*)"
)
# Totals are often rounded, or summed before their parts were.
_SLACK = 0.002


def is_total(cell: Cell) -> bool:
    """Say whether a cell can only be the label of a total, such as "Insgesamt" or "Summe 2024:"."""
    return re.fullmatch(rf"{_WORD}(?: [0-9/-]+)?[:.]?", folded(cell)) is not None


def may_be_total(cell: Cell) -> bool:
    """Say whether a cell could label a total. So could "Mittelfranken" or "Total AG"."""
    return re.search(rf"{_WORD}|^mittel|^[σ∑ø]|ergebnis|\bmean\b", folded(cell)) is not None


def adds_up(total: Any, parts: Any) -> Any:
    """Say whether a total is the sum of its parts, but for rounding."""
    return np.abs(total - parts) <= _SLACK * np.abs(total)


def is_footer(cell: Cell) -> bool:
    """Say whether a row's only cell is a remark, such as "(3 rows affected)" or "Quelle: …", and no id or name."""
    return _FOOTER.fullmatch(folded(cell)[:500]) is not None
