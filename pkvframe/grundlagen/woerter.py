"""Names and numbers, as German readers would write them."""

from __future__ import annotations

import re
from decimal import Decimal

from pkvframe.grundlagen.rundung import round_commercial

_UMLAUTS = {"ue": "ü", "ae": "ä", "oe": "ö"}
_SMALL = ("und", "aus", "je", "nach", "mit", "ab")


def spelt(name: str) -> str:
    """Return a name with umlauts, spaces and capitals.

    >>> spelt("kinder_und_jugendliche"), spelt("ueberzinskonto")
    ('Kinder und Jugendliche', 'Überzinskonto')
    """
    words = re.sub("(?<![aeq])ue|ae|oe", lambda pair: _UMLAUTS[pair[0]], name.replace("_", " ")).split()
    for place, word in enumerate(words):
        if not re.search("[aeiouäöü]", word):
            words[place] = word.upper()
        elif not place or word not in _SMALL:
            words[place] = word[0].upper() + word[1:]
    return " ".join(words).replace("awv", "AwV").replace("mässig", "mäßig").replace("Gross", "Groß")


def number(value: float, places: int | None = None, *, german: bool = False) -> str:
    """Return a number at these places, or with enough digits for a reader to arrive at the same cent."""
    if places is None:
        text = f"{Decimal(f'{value + 0.0:.11g}'):,f}"
    else:
        text = f"{round_commercial(value, places):,.{places}f}"
    return text.translate(str.maketrans(",.-", ".,−")) if german else text.replace(",", "")


def rounded_number(value: float, *, cents: bool = True) -> str:
    """Return a German number with the places that its size deserves: cents from a thousand, and more below."""
    size = abs(value)
    places = 2 if size >= 1000 else 4 if size >= 10 else 6 if size >= 0.01 else 8
    whole, fraction = number(value, places, german=True).split(",")
    fraction = fraction.rstrip("0")
    if not fraction:
        return whole
    return f"{whole},{fraction.ljust(2 if cents and size >= 1 else 0, '0')}"
