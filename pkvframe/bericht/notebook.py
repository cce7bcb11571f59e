"""How a notebook shows a tariff, a contract and a person."""

from __future__ import annotations

from html import escape

from pkvframe.bericht.settings import settings
from pkvframe.errors import PkvError
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.person.person import Person
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.vertrag import Vertrag

_EVERY = 10
_AMOUNTS = ("monatsbeitrag", "zahlbeitrag", "alterungsrueckstellung")
_OF_A_HISTORY = ("datum", "alter", "tarif", "zustand", *_AMOUNTS, "ereignis")


def as_html(value: Tarif | Vertrag | Person) -> str:
    """Return its short description, and then a tariff's settings and premiums or a history's changes."""
    try:
        body = "".join(table._repr_html_() for table in _tables(value))
    except PkvError as error:
        body = f"<p>{escape(str(error))}</p>"
    return f"<p><b>{escape(repr(value))}</b></p>{body}"


def _tables(value: Tarif | Vertrag | Person) -> list[Tabelle]:
    if isinstance(value, Tarif):
        premiums = value.beitragstabelle()
        shown = (premiums["alter"] % _EVERY == 0) | (premiums["alter"] == value.beginnalter)
        return [settings(value, lambda _: True).select("Angabe", "Wert"), premiums.where(shown)]
    verlauf = value.verlauf()
    ages = verlauf["alter"]
    shown = (verlauf["ereignis"] != "") | (ages % _EVERY == 0) | (ages == ages[0])
    return [verlauf.select(*(name for name in _OF_A_HISTORY if name in verlauf)).where(shown)]
