"""The ledger: whatever changes a premium or a balance, with its day and its cause.

A rule names the money that it moves with `Stand.book`. The driver hands each change to the ledger and goes on with
a clean position, so nothing that was booked can decide a later number.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pkvframe.grundlagen.numeric import Floats, anywhere
from pkvframe.vertrag.ereignisse import Ereignis
from pkvframe.vertrag.stand import Stand, calendar_of

Ursache: TypeAlias = Literal[
    "zuschlag",  # the gesetzlicher Zuschlag of complete months reaches its account
    "verzinsung",  # the accounts grow, as the year of age is complete
    "alter",  # the new age, with its group, the adult tariff or the Grenzalter
    "ablauf",  # the tariff's last age is over
    "phasenende",
    "version",  # a Beitragsanpassung to a stated version,
    "zinsstufe",  # to a planned interest step,
    "ausloesung",  # or to the claims of a scenario
    "ziele",  # the tariffs that variants lead into have new versions
    "ende",
    "beginn",
    "stand",  # a contract goes on from a known state
    "ereignis",
    "nachlass",  # from 80 the accounts lower the premium
]
ANPASSUNGEN: tuple[Ursache, ...] = ("version", "zinsstufe", "ausloesung")
# These only add to the accounts.
ACCRUALS: tuple[Ursache, ...] = ("zuschlag", "verzinsung")


class Buchung(NamedTuple):
    """One change: the positions before and after it. Those after hold its amounts and remarks."""

    ursache: Ursache
    vorher: Sequence[Stand]
    nachher: Sequence[Stand]
    ereignis: Ereignis | None = None

    @property
    def tag(self) -> date:
        """Its day. Months and birthdays that pass between two stops of the driver have the last day before the stop."""
        return calendar_of(self.nachher[0]).tag


class Ledger:
    """Takes each booking as it happens. With `anstiege`, an adjustment also books the causes of its rise."""

    anstiege = False

    def book(self, buchung: Buchung) -> None:
        raise NotImplementedError


class Journal(Ledger):
    """Keeps every booking, for single contracts."""

    anstiege = True

    def __init__(self) -> None:
        self._buchungen: list[Buchung] = []

    def book(self, buchung: Buchung) -> None:
        self._buchungen.append(buchung)

    def take(self) -> list[Buchung]:
        """Return the bookings since they were last taken."""
        taken, self._buchungen = self._buchungen, []
        return taken


class RowTotals(Ledger):
    """Adds up the euros that are booked under each name, row by row."""

    def __init__(self, rows: int) -> None:
        self.euros: dict[str, Floats] = defaultdict(lambda: np.zeros(rows))

    def book(self, buchung: Buchung) -> None:
        for stand in buchung.nachher:
            for name, betrag in stand.buchungen.items():
                column = self.euros[name]
                if anywhere(betrag):
                    column[stand.zeilen] += betrag * stand.menge
