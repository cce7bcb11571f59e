"""Cost rates, the refund loading and the Zillmersatz from expenses (§ 8 (2) KVAV)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pkvframe.errors import require
from pkvframe.grundlagen.profil import extrapolate_grundkopfschaden
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.beobachtung import counts, fraction, quotient


def kostensatz(aufwand: Any, bezug: Any, *, trend: float = 1.0, sicherheit: float = 0.0) -> Any:
    """Return expenses over their base, times a trend factor, plus a safety share.

    The base is the insured for `starr` costs and the refund loading E (for α^u those below the Grenzalter),
    and the sum of the representative premiums for `dynamisch`.
    """
    raised = counts(aufwand, "aufwand") * counts(trend, "trend") * (1 + fraction(sicherheit, "sicherheit"))
    return quotient(raised, counts(bezug, "bezug"), "the base of a cost rate")


def zillmersatz(
    abschlusskosten: float,
    monatsbeitraege: float,
    *,
    aus_laufendem_zuschlag: float = 0.0,
    aus_sicherheitszuschlag: float = 0.0,
    selektionsersparnis: float = 0.0,
) -> float:
    """Return the acquisition costs that α^u, α^σ and selection leave open, over new business's monthly premiums."""
    covering = [aus_laufendem_zuschlag, aus_sicherheitszuschlag, selektionsersparnis]
    covered = counts(covering, "a covering amount")
    left = max(0.0, float(counts(abschlusskosten, "abschlusskosten") - covered.sum()))
    return float(quotient(left, counts(monatsbeitraege, "monatsbeitraege"), "monatsbeitraege"))


def derive_kosten(*, jahr: Any, art: Any, aufwand: Any, bezug: Any, sicherheit: float = 0.0) -> Tabelle:
    """Return a rate for each kind of cost: the last year's, the one on the trend two years on, and with safety.

    Fewer than three years give no trend.
    """
    years, kinds, rates = np.asarray(jahr), np.asarray(art), kostensatz(aufwand, bezug)
    rows: list[Mapping[str, Any]] = []
    for kind in dict.fromkeys(kinds.tolist()):
        order = np.argsort(years[kinds == kind])[-3:]
        used, last = years[kinds == kind][order], rates[kinds == kind][order]
        require(np.diff(used) == 1, "{} needs one row a year, but {} follows {}", kind, used[1:], used[:-1])
        effective = max(0.0, extrapolate_grundkopfschaden(last)) if len(last) == 3 else float(last[-1])
        prudent = kostensatz(effective, 1.0, sicherheit=sicherheit)
        rows.append({"art": kind, "roh": float(last[-1]), "effektiv": effective, "rechnungsmaessig": prudent})
    note = f"Raised by {100 * sicherheit:g} % for safety." if sicherheit else "No safety margin."
    return Tabelle.from_rows(rows, places=dict.fromkeys(rows[0], 4), notes=[note])
