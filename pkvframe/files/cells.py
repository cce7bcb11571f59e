"""What a single cell means: a number, an age, a date, or nothing."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from functools import lru_cache
from typing import TypeAlias

from pkvframe.errors import PkvError
from pkvframe.limits import MAX_ALTER

Cell: TypeAlias = str | float | date

MISSING = frozenset(["", "na", "n/a", "nan", "null", "none", "-", "–", "—", ".", "...", "k.a.", "\\n"])
DATE_FORMS = "write 31.12.2026 or 2026-12-31, in local time"
GESCHLECHTER = {
    **dict.fromkeys(["m", "männlich", "maennlich", "mann", "male"], "m"),
    **dict.fromkeys(["w", "f", "weiblich", "frau", "female"], "w"),
}

_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss"})
_EXPONENTS = {"%": -2, "‰": -3}
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?:€|eur)? ?(?P<late_sign>-?)(?P<digits>[0-9.,][0-9.,' ]*?)"
    r"(?:e(?P<exponent>[-+]?[0-9]{1,3}))?(?P<last_sign>[-+]?) ?(?P<unit>%|‰|€|euro?)?"
)
# Most cells are like these: a decimal point that cannot be a thousands separator.
_PLAIN = re.compile(r"0\.[0-9]{1,20}|[0-9]{1,15}\.(?:[0-9]{1,2}|[0-9]{4,20})")
# A number's digits under each decimal mark, with any thousands separators.
DIGITS = {
    mark: rf"(?:[1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+|[0-9]*)(?:[{mark}][0-9]*)?"
    for mark, other in (".,", ",.")
}
_DIGITS = {mark: re.compile(pattern) for mark, pattern in DIGITS.items()}
_YEARS = r"(?:j\.?|jahren?|jahr|years?(?: old)?|ans?|-?jährige?)"
_FROM = r"(?:alter |age |from |von |ab |>= ?|≥ ?|y_ge|y|alt|\+0*)?"
_OPEN = r"(?:\+|(?:und|u\.|oder|and|or|et) (?:älter|aelter|mehr|darüber|over|older|more|plus))"
_AGE = re.compile(rf"{_FROM}0*([0-9]{{1,3}})(?:[.,]0+|\.)? ?{_YEARS}? ?{_OPEN}? ?{_YEARS}?")
_BELOW = re.compile(rf"(?:unter|under|less than|moins de|<|y_lt) ?([0-9]{{1,3}}) ?{_YEARS}?")
_UP_TO = re.compile(rf"(?:bis|up to|<=|≤) ?([0-9]{{1,3}}) ?{_YEARS}?")
_RANGE = re.compile(
    rf"{_FROM}([0-9]{{1,3}}) ?{_YEARS}? ?(?:-|–|bis|to|\.\.) ?(unter|under|<|u\.)? ?([0-9]{{1,3}}) ?{_YEARS}?"
)
_TIME = r"(?:[ t:_-](?P<time>[0-9]{1,2}[:.][0-9:.,]+) ?(?P<zone>z|utc|gmt|mes?z|ces?t|[-+][0-9]{2}(?::?[0-9]{2})?)?)?"
_MONTH_NAMES = "jan, feb, mar mrz mär, apr, may mai, jun, jul, aug, sep, oct okt, nov, dec dez"
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
_DATES = (
    re.compile(rf"(?P<y>[0-9]{{4}})[-/](?P<m>[0-9]{{1,2}})[-/](?P<d>[0-9]{{1,2}}){_TIME}"),
    re.compile(rf"(?P<d>[0-9]{{1,2}})\. ?(?P<m>[0-9]{{1,2}})\. ?(?P<y>[0-9]{{4}}){_TIME}"),
    re.compile(rf"(?P<d>[0-9]{{1,2}})[-. ]*(?P<m>{'|'.join(_MONTHS)})[-. ]*(?P<y>[0-9]{{4}}){_TIME}"),
    re.compile(rf"\+?(?P<y>[0-9]{{4}})(?P<m>[0-9]{{2}})(?P<d>[0-9]{{2}})(?:\.0?)?{_TIME}"),
)
_NIL = re.compile(r"(?P<before>€|eur)? ?[-–—]+(?:[,.][-–—]+)? ?(?P<after>€|euro?)?")
# Text that a spreadsheet would run as a formula is anything but a plain number after a sign. In CSV it gets an
# apostrophe, and so does such text behind apostrophes of its own, so that reading can always take one away.
FORMULA = r"^'*[=+\-@\t\r]"
SIGNED_NUMBER = r"^'*[-+]?[0-9., ]*(?:[eE][-+]?[0-9]+)? ?[%€]?$"
_NO_DATE = re.compile(r"\+?(?:0|0{8}|9{8})\.?|00\.00\.0000|0000-00-00.*")


def shown(cell: Cell) -> str:
    """Return a cell as the text a person sees."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return cell.strip() if isinstance(cell, str) else cell.isoformat()


def tidied(cell: Cell) -> str:
    """Return a cell without stray spaces and invisible marks."""
    text = shown(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\ufeff]", "", text))
        text = text.replace("−", "-").replace("’", "'")
    return " ".join(text.split())


def check_dezimal(dezimal: str | None) -> None:
    """Refuse a stated decimal mark that is none."""
    if dezimal not in (None, ",", "."):
        raise PkvError(f'dezimal is "," or ".", not {dezimal!r}')


@lru_cache(maxsize=4096)
def folded(cell: Cell) -> str:
    """Return a cell without regard to letter case either."""
    return tidied(cell).lower()


@lru_cache(maxsize=4096)
def is_missing(cell: Cell) -> bool:
    """Say whether a cell is empty or marked as having no value."""
    return isinstance(cell, str) and folded(cell) in MISSING


def is_nil(cell: Cell) -> bool:
    """Say whether a cell is a dash, as statistics and accounts write for 0."""
    return _NIL.fullmatch(folded(cell)) is not None


def guarded(text: str) -> str:
    """Return text so that a spreadsheet shows it instead of running it."""
    return f"'{text}" if re.match(FORMULA, text) and not re.match(SIGNED_NUMBER, text) else text


def unguarded(text: str) -> str:
    """Return the text that `guarded` was given."""
    return text[1:] if text.startswith("'") and guarded(text[1:]) == text else text


@lru_cache(maxsize=4096)
def readings(cell: Cell) -> dict[str, float]:
    """Return the number that a cell holds under each decimal mark that fits it.

    >>> readings("1.234"), readings("2,7 %")
    ({'.': 1.234, ',': 1234.0}, {',': 0.027})
    """
    if isinstance(cell, float):
        return dict.fromkeys(".,", cell) if math.isfinite(cell) else {}
    if isinstance(cell, str) and _PLAIN.fullmatch(cell):
        return {".": float(cell)}
    # Excel's accounting format shows 0 as "-   €". A dash alone may also stand for no value.
    if (nil := _NIL.fullmatch(folded(cell))) and any(nil.groups()):
        return dict.fromkeys(".,", 0.0)
    match = isinstance(cell, str) and len(cell) < 100 and _NUMBER.fullmatch(folded(cell))
    if not match or not re.search("[0-9]", match["digits"]):
        return {}
    sign = match["sign"] + match["late_sign"] + match["last_sign"]
    # "12,-" is twelve euros and no minus; "85+" is an age.
    if len(sign) > 1 or (match["last_sign"] == "+" and match["digits"].strip().isdecimal()):
        return {}
    if match["last_sign"] and match["digits"].endswith((",", ".")):
        if match["digits"].endswith("."):
            return {}
        sign = ""
    # Shifting the exponent keeps "2,7 %" the very same float as 0.027.
    exponent = int(match["exponent"] or 0) + _EXPONENTS.get(match["unit"], 0)
    values = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(match["digits"]):
            digits = re.sub(f"[^0-9{mark}]", "", match["digits"]).replace(",", ".")
            value = float(f"{sign}{digits}e{exponent}")
            if math.isfinite(value):
                values[mark] = value
    return values


def clear_number(cell: Cell) -> float | None:
    """Return the number in a cell, if no decimal mark gives another."""
    values = set(readings(cell).values())
    return values.pop() if len(values) == 1 else None


def number_by(cell: Cell, mark: str | None) -> float | None:
    """Return the number in a cell by a decimal mark, or without one if it is clear."""
    return readings(cell).get(mark) if mark else clear_number(cell)


def decimal_marks(own: Sequence[Cell], others: Iterable[Cell] = (), delimiter: str = "") -> list[str]:
    """Return the decimal marks that some cells prove, first seen first, or else the one that their file shows."""

    def proven(cells: Iterable[Cell]) -> list[str]:
        return list(dict.fromkeys(next(iter(option)) for option in map(readings, cells) if len(option) == 1))

    if (marks := proven(own)) or len(marks := proven(others)) == 1:
        return marks
    # Between commas, a dot is a decimal point: programs that write 1.234 for 1234 use semicolons.
    return ["."] if delimiter == "," and not any("," in shown(cell) for cell in own) else []


@lru_cache(maxsize=4096)
def as_ages(cell: Cell) -> tuple[int, int] | None:
    """Return the first and last age of a label such as `40`, `21-25`, `5 bis unter 10 Jahre` or `Y_LT1`."""
    text = folded(cell)
    if match := _AGE.fullmatch(text):
        first = last = int(match[1])
    elif match := _BELOW.fullmatch(text):
        first, last = 0, int(match[1]) - 1
    elif match := _UP_TO.fullmatch(text):
        first, last = 0, int(match[1])
    elif match := _RANGE.fullmatch(text):
        first, last = int(match[1]), int(match[3]) - bool(match[2])
    else:
        return None
    return (first, last) if first <= last <= MAX_ALTER else None


def is_open_age(cell: Cell) -> bool:
    """Say whether a label such as `65+`, `ab 65` or `85 und älter` stands for all ages from one on."""
    text = folded(cell)
    return bool(_AGE.fullmatch(text) and re.search(rf"^(?:from|von|ab|>=|≥|y_ge)|.{_OPEN}", text))


def as_age(cell: Cell) -> int | None:
    """Return the age in a cell such as `40`, `40,0`, `1 Jahr` or `100 und älter`."""
    ages = as_ages(cell)
    return ages[0] if ages and ages[0] == ages[1] else None


def as_date(cell: Cell) -> date | None:
    """Return the date in a cell, as it is written. `01/02/2024` and two-digit years could mean several.

    So could 22 or 23 o'clock sharp in UTC or with no zone, which is how a German midnight is exported.
    """
    if isinstance(cell, date) and not isinstance(cell, datetime):
        return cell
    text = folded(cell)
    for pattern in _DATES:
        if match := pattern.fullmatch(text):
            if re.fullmatch(
                r"2[23][:.][0:.,]+(z|utc|gmt|\+00[:0]*)?", f"{match['time']}{match['zone'] or ''}"
            ):
                return None
            try:
                return date(int(match["y"]), _MONTHS.get(match["m"]) or int(match["m"]), int(match["d"]))
            except ValueError:
                return None
    return None


def is_no_date(cell: Cell) -> bool:
    """Say whether a cell is empty, or holds what hosts write for no date: 00000000, or the year 1 or 9999."""
    if is_missing(cell) or _NO_DATE.fullmatch(folded(cell)):
        return True
    return (day := as_date(cell)) is not None and day.year in (1, 9999)


def names_of(cell: Cell, spelling: Callable[[Cell], str] = folded) -> set[str]:
    """Return the names a heading answers to: itself, and `Rate [q]` also to `Rate` and `q`."""
    text = spelling(cell)
    names = {text, text.translate(_UMLAUTS), text.translate(_UMLAUTS).replace(" ", "_")}
    match = re.fullmatch(
        r"(.+?) (?:\[(.+)\]|\(.+\)|in (?:%|‰|€|euro?|(?:tsd|mio|teur|1\.?000).*))", text[:200]
    )
    # Any unit is settled where the values are read.
    if match:
        names |= set(match.groups())
    return names - {"", None}


def spelt_plainly(heading: str) -> str:
    """Return a heading as a column's name: in lower-case ASCII, with underscores for spaces."""
    return folded(heading).translate(_UMLAUTS).replace(" ", "_")


def _abbreviates(heading: str, name: str) -> bool:
    """Say whether a heading shortens a name of several words, as `pers. Kosten` does."""
    parts, words = re.findall(r"[^._-]+", heading), name.split("_")
    return len(parts) == len(words) > 1 and all(
        len(part) >= 3 and word.startswith(part) for part, word in zip(parts, words, strict=True)
    )


def refuse_near_miss(name: str, headings: Iterable[str], likeness: float = 0.8) -> None:
    """Refuse a heading that resembles an optional column. Ignoring it would silently give the default."""
    from difflib import get_close_matches

    spelt = {spelt_plainly(heading): heading for heading in headings}
    shortened = [own for own in sorted(spelt) if _abbreviates(own, name)]
    if close := get_close_matches(name, spelt, n=1, cutoff=likeness) or shortened:
        raise PkvError(
            f"no column '{name}', but one called '{spelt[close[0]]}'; rename it, or if it is meant "
            f"{naming_advice(name, spelt[close[0]])}"
        )


def has_digit(cell: Cell) -> bool:
    """Say whether a cell could be data rather than a label."""
    return not isinstance(cell, str) or any(map(str.isdigit, cell))


def is_value(cell: Cell) -> bool:
    """Say whether a cell holds a number or a date."""
    return bool(readings(cell) or as_date(cell))


def naming_advice(ours: str, theirs: str) -> str:
    """Return how to say that a column is one of ours."""
    import shlex

    return f"give --namen {shlex.quote(f'{ours}={theirs}')} (in a file, under namen)"
