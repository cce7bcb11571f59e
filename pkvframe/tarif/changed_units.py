"""Which units' premiums a new version changes (§ 155 (3) VAG)."""

from __future__ import annotations

import numpy as np

from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.tarif.einheiten import einheiten
from pkvframe.tarif.tarif import Tarif, remembered


def premiums_of(alt: Tarif, neu: Tarif, ages: Ints) -> tuple[Floats, Floats]:
    """Return the old and the new premiums of new business, at those of some ages that both versions have."""
    both = np.intersect1d(ages, neu.alle_alter)
    return alt.monatsbeitrag(both) + np.zeros(len(both)), neu.monatsbeitrag(both) + np.zeros(len(both))


def premiums_differ(alt: Tarif, neu: Tarif, ages: Ints) -> bool:
    """Say whether any of them changes."""
    return not np.array_equal(*premiums_of(alt, neu, ages))


def untouched_ages(alt: Tarif, neu: Tarif) -> list[int]:
    """Return the ages of the units that a version leaves as they are while it changes others."""

    def find() -> tuple[Tarif, list[int]]:
        units = einheiten(alt, False).values()
        if len(units) == 1 or alt.beginnalter != neu.beginnalter:
            return neu, []
        same = [ages.tolist() for ages in units if not premiums_differ(alt, neu, ages)]
        return neu, [age for ages in same for age in ages] if len(same) < len(units) else []

    return remembered(alt, ("untouched", id(neu)), find)[1]
