"""Where a contract stands in time."""

from __future__ import annotations

from datetime import date, timedelta
from typing import Any

import attrs
import numpy as np

from pkvframe.grundlagen.alter import JAHR, MONAT, UNBEKANNT, Altersregel, alterswechsel, tagnummer
from pkvframe.grundlagen.numeric import Alter, Betrag

EIN_TAG = timedelta(days=1)
# The day on which a contract without dates is taken to stand. It decides no amount.
UNDATED = date(3000, 1, 1)


def tag_von(nummer: int) -> date:
    """Return the date of a number. A 29 February that the year lacks is 1 March."""
    months, day = divmod(int(nummer), MONAT)
    return date(months // 12, months % 12 + 1, 1) + (day - 1) * EIN_TAG


def years_later(tag: date, jahre: int) -> date:
    """Return the same day of a later year."""
    return tag_von(tagnummer(tag) + jahre * JAHR)


def months_before(tag: date) -> int:
    """Return the number of the day's month, which is how many are complete when the day begins."""
    return tag.year * 12 + tag.month - 1


@attrs.frozen(eq=False)
class Kalender:
    """The day that a position has reached, and the months that are complete and paid for.

    The age rises on the day `wechsel` of each year, counted from `jahrgang`, the year of birth. `beginn` is
    the number of the contract's first day. Without `datiert`, only the distances between days are real.
    """

    tag: date
    monat: Alter
    jahrgang: Alter
    wechsel: Alter = 1
    beginn: Alter = UNBEKANNT
    regel: Altersregel = "jahresgenau"
    datiert: bool = True

    @classmethod
    def from_ages(cls, alter: Alter, tag: date | None = None, beginn: Alter = UNBEKANNT) -> Kalender:
        """Return the end of a day for those of these ages, who are a year older each 1 January."""
        day = tag or UNDATED
        monat = months_before(day + EIN_TAG)
        return cls(tag=day, monat=monat, jahrgang=day.year - alter, beginn=beginn, datiert=tag is not None)

    @classmethod
    def from_birth(cls, geboren: Any, regel: Altersregel, tag: date, beginn: Alter = UNBEKANNT) -> Kalender:
        """Return the end of a day for those born on the days of these numbers."""
        jahrgang, wechsel = alterswechsel(geboren, regel)
        return cls(tag, months_before(tag + EIN_TAG), jahrgang, wechsel, beginn, regel)

    def at(self, tag: date, monat: Alter) -> Kalender:
        """Return the calendar on another day."""
        return Kalender(tag, monat, self.jahrgang, self.wechsel, self.beginn, self.regel, self.datiert)

    @property
    def stichtag(self) -> date | None:
        """The day, if it is a real one."""
        return self.tag if self.datiert else None

    def alter_am(self, nummer: Any) -> Any:
        """Return the age on a numbered day."""
        return np.maximum((nummer - self.wechsel) // JAHR - self.jahrgang, 0)

    def erreicht(self, alter: Alter) -> Any:
        """Return the number of the day on which an age is reached."""
        return (self.jahrgang + alter) * JAHR + self.wechsel

    def jahresende(self, alter: Alter) -> Any:
        """Return how many months are complete when a year of age is."""
        return self.erreicht(alter + 1) // MONAT

    def monate(self, alter: Alter, beginn: Alter) -> tuple[Any, Any]:
        """Return how many months of a year of age are complete and how many it has, counted from any `beginn` in it."""
        ende = self.jahresende(alter)
        start = np.maximum(ende - 12, beginn // MONAT)
        return np.maximum(np.minimum(self.monat, ende) - start, 0), np.maximum(ende - start, 0)

    def anteil(self, alter: Alter, beginn: Alter) -> Betrag:
        """Return f, the share of the year of age that is complete."""
        complete, months = self.monate(alter, beginn)
        return np.where(months > 0, complete / np.maximum(months, 1), 1.0)[()]
