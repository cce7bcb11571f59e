"""The yearly figures of statutory insurance that cap premiums and the employer's subsidy.

Ceilings and rates are those of §§ 223, 241 and 242a SGB V and § 55 SGB XI, as GETTSIM records them. The
named caps are as the insurers and their association published them.
"""

from __future__ import annotations

from datetime import date
from typing import NamedTuple

from pkvframe.grundlagen.rundung import round_commercial

# Until 2018 the employer bore 7.3 %, whatever the rate was (§ 257 (2) SGB V as it then stood).
_PARITAET_AB, _FESTER_ANTEIL = date(2019, 1, 1), 7.3


class Rechengroessen(NamedTuple):
    """The monthly ceiling in euros and the rates in per cent from a date on, with any published caps."""

    gueltig_ab: date
    bemessungsgrenze: float
    beitragssatz: float
    zusatzbeitrag: float
    pflegesatz: float
    basistarif: float | None = None
    standardtarif: float | None = None
    pflege: float | None = None

    def _half(self, rate: float) -> float:
        return float(round_commercial(self.bemessungsgrenze * rate / 200))

    def hoechstbeitrag(self, art: str) -> float:
        """Return a published cap, or else ceiling × rate as the sum of two rounded halves."""
        rate = {
            "basistarif": self.beitragssatz + self.zusatzbeitrag,
            "standardtarif": self.beitragssatz,
            "pflege": self.pflegesatz,
        }[art]
        return float(getattr(self, art) or round_commercial(2 * self._half(rate)))

    def zuschuss(self, art: str) -> float:
        """Return the most that an employer pays towards `kranken` or `pflege`."""
        if art == "pflege":
            return self._half(self.pflegesatz)
        shared = self.gueltig_ab >= _PARITAET_AB
        return self._half(self.beitragssatz + self.zusatzbeitrag if shared else 2 * _FESTER_ANTEIL)


RECHENGROESSEN = (
    Rechengroessen(date(2011, 1, 1), 3712.5, 15.5, 0.0, 1.95),
    Rechengroessen(date(2012, 1, 1), 3825.0, 15.5, 0.0, 1.95),
    Rechengroessen(date(2013, 1, 1), 3937.5, 15.5, 0.0, 2.05, basistarif=610.31),
    Rechengroessen(date(2014, 1, 1), 4050.0, 15.5, 0.0, 2.05, basistarif=627.75),
    Rechengroessen(date(2015, 1, 1), 4125.0, 14.6, 0.9, 2.35, basistarif=639.38),
    Rechengroessen(date(2016, 1, 1), 4237.5, 14.6, 1.1, 2.35, basistarif=665.29),
    Rechengroessen(date(2017, 1, 1), 4350.0, 14.6, 1.1, 2.55, basistarif=682.95),
    Rechengroessen(date(2018, 1, 1), 4425.0, 14.6, 1.0, 2.55, basistarif=690.31),
    Rechengroessen(date(2019, 1, 1), 4537.5, 14.6, 0.9, 3.05, basistarif=703.32),
    Rechengroessen(date(2020, 1, 1), 4687.5, 14.6, 1.1, 3.05, basistarif=735.94),
    Rechengroessen(date(2021, 1, 1), 4837.5, 14.6, 1.3, 3.05, basistarif=769.16),
    Rechengroessen(date(2022, 1, 1), 4837.5, 14.6, 1.3, 3.05, basistarif=769.16, standardtarif=706.28, pflege=147.54),
    Rechengroessen(date(2023, 1, 1), 4987.5, 14.6, 1.6, 3.05, basistarif=807.98, standardtarif=728.18, pflege=152.12),
    Rechengroessen(date(2023, 7, 1), 4987.5, 14.6, 1.6, 3.4),
    Rechengroessen(date(2024, 1, 1), 5175.0, 14.6, 1.7, 3.4, basistarif=843.52, standardtarif=755.56, pflege=175.96),
    Rechengroessen(date(2025, 1, 1), 5512.5, 14.6, 2.5, 3.6, basistarif=942.64, standardtarif=804.82, pflege=198.45),
    Rechengroessen(date(2026, 1, 1), 5812.5, 14.6, 2.9, 3.6),
)  # fmt: skip


def rechengroessen(stichtag: date | None) -> Rechengroessen | None:
    """Return the figures of a day, or the latest ones; `None` before the first."""
    return next((r for r in reversed(RECHENGROESSEN) if stichtag is None or r.gueltig_ab <= stichtag), None)


def published_for(tag: date) -> Rechengroessen | None:
    """Return the figures of a day only if they are those of its own year."""
    found = rechengroessen(tag)
    return found if found and found.gueltig_ab.year == tag.year else None
