"""Units that a heading, a title or a footer states, and that the cells below do not."""

from __future__ import annotations

import re
from collections.abc import Iterable

from pkvframe.errors import PkvError
from pkvframe.files.cells import Cell, clear_number, folded, readings, shown

_THOUSAND = r"1[., ']?000\b(?![., ']000)"
# After a number, as in "Zuschlag 30 %", the sign is that number's. A year is no such number.
_ALONE = r"(?:(?<![0-9])(?<![0-9] )|\b[12][0-9]{3} )"
_CENTS = r"(?:\bin |[(\[]|^|/ )(?:(?:euro-?)?cents?|ct)(?: ?[)\]]|$| /|[.,;])"
# These scale amounts, which no column could mean by default.
_SCALES = {
    _CENTS: 1e-2,
    rf"{_ALONE}\b(tsd|tausend\w*|thousands?|[tk]euro?)\b|{_ALONE}\b[tk]€|(?<![0-9])'000\b"
    rf"|(\bin |[(\[]){_THOUSAND}|(^|/ ){_THOUSAND} ?(€|eur)": 1e3,
    rf"{_ALONE}\b(mio|mill|meur|millionen|millions?)\b": 1e6,
    rf"{_ALONE}\b(mrd|milliarden)\b": 1e9,
}
_UNITS = {
    r"\b(je|pro|per) 100[., ]?000\b": 1e-5,
    rf"{_ALONE}(‰|\bp(ro|er) ?mille\b|\bv\. ?t\.|\bo/oo\b)"
    rf"|\b(je|pro|per) {_THOUSAND}|^1000 ?[*·x]? ?[qw]|[*·×] ?{_THOUSAND}": 1e-3,
    rf"{_ALONE}(%|\b(prozent|per ?cent|pct)\b|\bv\. ?h\.)": 1e-2,
    # A heading may end in it, but in a title "auf Cent" is no unit.
    r"(?<!per )\b(cents?|ct)$": 1e-2,
    **_SCALES,
}
_TIMES = {
    "days": "tagen?|days?",
    "weeks": "wochen?|weeks?",
    "months": "monat(?:en?)?|months?",
    "years": "jahr(?:en?)?|years?",
}


def unit_of(heading: str) -> float | None:
    """Return the size of the unit that a heading states, such as 0.01 for "Storno in Prozent"."""
    return next((size for pattern, size in _UNITS.items() if re.search(pattern, heading.lower())), None)


def unit_in_title(title: Cell) -> float | None:
    """Return the size of the unit that a title gives to the whole table, as in "Angaben in Promille"."""
    stated = [title] if is_scale(title) else re.findall(r"(?:\bin |[(\[])[^\s)\]]+", folded(title)[:500])
    return next(filter(None, map(unit_of, map(shown, stated))), None)


def is_unit(cell: Cell) -> bool:
    """Say whether a cell below a heading only says what the column counts."""
    words = rf"(?:in )?(?:€|euro?|anzahl|betrag|datum|{'|'.join(_TIMES.values())})|[(\[].*|[tdjy]{{2}}.*[tdjy]{{2}}"
    return bool(unit_of(shown(cell)) or re.fullmatch(words, folded(cell)))


def is_scale(text: Cell) -> bool:
    """Say whether a text puts amounts in cents, thousands or more. "100 Tsd. Euro" is only a figure."""
    return any(re.search(pattern, folded(text)[:500]) for pattern in _SCALES)


def refuse_scale(remarks: Iterable[Cell], place: object) -> None:
    """Refuse a table with such a title or footer."""
    for text in filter(is_scale, remarks):
        raise PkvError(
            f"{place}: '{shown(text)}' states a unit but the cells do not; write amounts in euros, and drop that text"
        )


def shows_unit(texts: Iterable[str]) -> bool:
    """Say whether the numbers of a column all carry their own sign of per cent or per mille."""
    signs = {text.endswith(("%", "‰")) for text in texts if readings(text) and clear_number(text) != 0}
    return signs == {True}


def refuse_unit(heading: str, name: str, texts: Iterable[str]) -> None:
    """Refuse a column whose heading states a unit that is neither in the `name` asked for nor in its cells."""
    size, known = (unit_of(re.sub("_|(?<=[a-z])(?=[A-Z])", " ", text)) for text in (heading, name))
    if size and size != known and not shows_unit(texts):
        raise PkvError(
            f"the heading '{heading}' states a unit but the cells do not; under a heading without it, "
            f"write {name} in full: an amount in euros, a number of persons or days, or a rate as a fraction"
        )


def refuse_other_time(heading: str, wanted: str) -> None:
    """Refuse a heading such as "dauer (Monate)" over a column of "years" or "days"."""
    for unit, words in _TIMES.items():
        if unit != wanted and re.search(rf"(?:\bin |[(\[_]|/ )(?:{words})\b", heading.lower()):
            raise PkvError(
                f"the heading '{heading}' states a unit, but the column is read in {wanted}; convert it"
            )
