"""Bases for related tariffs: deductibles, waiting periods, pregnancy and unisex."""

from __future__ import annotations

from typing import Any

import numpy as np

from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel
from pkvframe.herleitung.beobachtung import counts, fraction, quotient


def with_selbstbehalt(grundkopfschaden: Any, *, von: float, auf: float, shp: float) -> Any:
    """Return G(s) = SHP·(1 − s)/(1 − s_0)·G(s_0) for a proportional deductible."""
    kept = counts(shp, "shp") * (1 - fraction(auf, "auf")) * counts(grundkopfschaden, "grundkopfschaden")
    return quotient(kept, 1 - fraction(von, "von"), "1 − von")


def krankentage(dauern: Any, bestand: float, *, karenz: int = 0, tagegeld: Any = 1.0) -> float:
    """Return T(k), the days of benefit per insured, from the length of each illness.

    With each case's `tagegeld`, `bestand` is in insured euros. T(k)/T(0) is the factor VF(0; k).
    """
    days = np.maximum(counts(dauern, "dauern") - counts(karenz, "karenz"), 0) * counts(tagegeld, "tagegeld")
    return float(quotient(days.sum(), counts(bestand, "bestand"), "bestand"))


def with_karenz(tage: Any, *, vf_von: Any, vf_auf: Any) -> Any:
    """Return T(k_2) = T(k_1)·VF(0; k_2)/VF(0; k_1), the days of benefit at another waiting period."""
    return quotient(counts(tage, "tage") * fraction(vf_auf, "vf_auf"), fraction(vf_von, "vf_von"), "vf_von")


def schwangerschaftsumlage(kosten: Any, *, maenner: Any, frauen: Any) -> Any:
    """Return each age's pregnancy costs per head of both sexes (§ 27 (3) KVAV); 0 where there are neither."""
    costs, heads = counts(kosten, "kosten"), counts(maenner, "maenner") + counts(frauen, "frauen")
    return quotient(costs, heads + (costs == 0), "the count at an age with pregnancy costs")


def unisex(maenner: Alterstafel, frauen: Alterstafel, frauenanteil: Alterstafel | float) -> Alterstafel:
    """Return the mix of two tables, by the share of women at each age."""
    ages = min(maenner.ab_alter, frauen.ab_alter), max(maenner.bis_alter, frauen.bis_alter)
    share = fraction(as_alterstafel(frauenanteil).between(*ages, "frauenanteil"), "frauenanteil")
    return Alterstafel(
        ages[0], (1 - share) * maenner.between(*ages, "maenner") + share * frauen.between(*ages, "frauen")
    )
