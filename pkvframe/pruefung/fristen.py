"""A Beobachtungszeitraum, its deadlines, and the adjustments that it can justify (§§ 15 and 17 KVAV)."""

from __future__ import annotations

from datetime import date, timedelta
from typing import NamedTuple

from pkvframe.grundlagen import gesetz


def effective_after(notice: date) -> date:
    """Return the start of the second month after a notice, from which new premiums hold (§ 203 (5) VVG)."""
    years, month = divmod(notice.month + 1, 12)
    return date(min(notice.year + years, date.max.year), month + 1, 1)


class Zeitraum(NamedTuple):
    """Twelve months that end with a month of a year (§ 6 (1) KVAV)."""

    jahr: int
    endmonat: int = 12

    def _end_of_month(self, months_later: int) -> date:
        years, month = divmod(self.endmonat + months_later, 12)
        # A file may count its years from 1.
        return date(min(max(self.jahr + years, 2), 9999), month + 1, 1) - timedelta(1)

    @property
    def ende(self) -> date:
        """Its last day."""
        return self._end_of_month(0)

    @property
    def meldefrist(self) -> date:
        """The last day for the comparisons of claims and mortality (§ 17 (1), (2) KVAV)."""
        return self._end_of_month(gesetz.MELDEFRIST_MONATE.wert)

    @property
    def vorlagefrist(self) -> date:
        """The last day for the derivation of the new premiums (§ 17 (3) KVAV)."""
        return self._end_of_month(gesetz.VORLAGEFRIST_MONATE.wert)

    @property
    def fruehestens(self) -> date:
        """The first day of new premiums, after a notice in the month that follows the period."""
        return effective_after(self._end_of_month(1))

    def spaetestens(self, vorgelegt_am: date | None) -> date:
        """Return the last day of new premiums, by convention.

        That is the day to which the claims are extrapolated, since a notice sent then could have known the next
        comparison. With papers that are known to be on time, it is the end of the year after them.
        """
        if vorgelegt_am and vorgelegt_am <= self.vorlagefrist:
            return self._end_of_month(gesetz.VORLAGEFRIST_MONATE.wert + 12)
        return self._end_of_month(gesetz.EXTRAPOLATION_MONATE.wert) + timedelta(1)
