"""A person: a date of birth, contracts and events on the calendar."""

from __future__ import annotations

from datetime import date

import attrs

from pkvframe.grundlagen.alter import as_day
from pkvframe.grundlagen.tabelle import Sichtbar, Tabelle
from pkvframe.person.alternativen import alternatives
from pkvframe.person.personalien import Personalien
from pkvframe.person.schedule import schedule_of
from pkvframe.person.verlauf import day_table, history


@attrs.frozen(kw_only=True, repr=False)
class Person(Personalien, Sichtbar):
    """Someone whose `vertraege` each follow the versions of their tariff in the `tarifwerk`.

    `ereignisse` are `Termin`s. The `szenario` applies from `szenario_ab`, by default from the tariffs' last version.
    With `arbeitgeber`, results have the employer's subsidy and what is left to pay.
    """

    def verlauf(self, *, arbeitgeber: bool = False) -> Tabelle:
        """Return the history, with a row for each contract on each day on which something changes."""
        return history(self, schedule_of(self), arbeitgeber=arbeitgeber)

    def am(self, stichtag: date | str, *, arbeitgeber: bool = False) -> Tabelle:
        """Return a row for each contract that runs at the end of a day.

        `bestand.advance` and `value` take these rows.
        """
        return day_table(self, schedule_of(self), as_day(stichtag), arbeitgeber=arbeitgeber)

    def alternativen(self, stichtag: date | str) -> Tabelle:
        """Return what each Tarifwechsel that § 204 VVG opens would cost on a day, and why the others are closed."""
        return alternatives(self, schedule_of(self), as_day(stichtag))

    def __repr__(self) -> str:
        held = ", ".join(f"{modul.tarif} from {modul.beginn}" for modul in self.vertraege)
        who = f"{self.name + ', ' if self.name else ''}born {self.geburtsdatum}"
        return f"Person({who}: {held}; {len(self.ereignisse)} events)"
