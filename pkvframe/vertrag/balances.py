"""The balances that the books show for a position."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from pkvframe.grundlagen.numeric import Betrag
from pkvframe.vertrag.deckung import KONTEN
from pkvframe.vertrag.mitgabe import stichtagsrueckstellung
from pkvframe.vertrag.nachlass import nachlassrueckstellung
from pkvframe.vertrag.stand import Stand, added_up, own_columns, reserves_in
from pkvframe.vertrag.verlauf import SONSTIGE

# One reserve at three points of the year of age: its start, its middle (§ 18 KVAV) and the day.
AGEING = ALTERUNG, BILANZ, STICHTAG = (
    "alterungsrueckstellung",
    "bilanzrueckstellung",
    "stichtagsrueckstellung",
)
NACHLASS, GESAMT = "nachlassrueckstellung", "gesamtrueckstellung"


def is_balance(name: str) -> bool:
    """Say whether a column is a reserve or an account."""
    return name.endswith(("rueckstellung", "konto"))


def is_held(name: str) -> bool:
    """Say whether a column counts towards the total. The ageing reserve does so once, as in the balance sheet."""
    return is_balance(name) and name not in (ALTERUNG, STICHTAG, GESAMT)


def in_all(amounts: Mapping[str, Betrag]) -> Betrag:
    """Return the `gesamtrueckstellung` of some balances."""
    return sum((betrag for name, betrag in amounts.items() if is_held(name)), 0.0)


def ageing_reserves(stand: Stand) -> dict[str, Betrag]:
    """Return the ageing reserve at its three points."""
    return _of_the_year(stand) | {STICHTAG: stichtagsrueckstellung(stand)}


def balances(stand: Stand) -> dict[str, Betrag]:
    """Return the balance sheet's reserves and accounts, those of the variants, the phase and the riders too."""
    traeger = stand.phase.traeger(stand)
    # A benefit such as the transfer value takes long to find, and is no balance.
    varianten = [
        own
        for own in traeger.tarif.varianten
        if own is not traeger.tarif.zusatzleistung or any(map(is_balance, own.spalten))
    ]
    columns = added_up([*(own.columns(traeger) for own in varianten), own_columns(stand)])
    return _of_the_core(stand) | {name: betrag for name, betrag in columns.items() if is_balance(name)}


def valuation(stand: Stand, shown: Collection[str]) -> dict[str, Betrag]:
    """Return a position's balances and the variants' amounts, for the columns `shown`."""
    return as_shown(stand, _of_the_core(stand) | stand.columns(), shown)


def as_shown(stand: Stand, amounts: Mapping[str, Betrag], shown: Collection[str]) -> dict[str, Betrag]:
    """Add the day's reserve if it is `shown`, and the sum of the reserves that have no column of their own."""
    others = {name: betrag for name, betrag in amounts.items() if name not in (*shown, *AGEING, NACHLASS)}
    of_the_day = {STICHTAG: stichtagsrueckstellung(stand)} if STICHTAG in shown else {}
    return {SONSTIGE: reserves_in(others), **amounts, **of_the_day}


def _of_the_year(stand: Stand) -> dict[str, Betrag]:
    now, later = stand.rueckstellungen
    return {ALTERUNG: now, BILANZ: (now + later) / 2}


def _of_the_core(stand: Stand) -> dict[str, Betrag]:
    konten = dict(zip(KONTEN, stand.konten, strict=False))
    return {**_of_the_year(stand), NACHLASS: nachlassrueckstellung(stand), **konten}
