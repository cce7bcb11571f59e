"""Names from files and columns, as German readers would write them."""

from __future__ import annotations

import re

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
