"""What happens to a contract if claims rise and investments earn more than assumed."""

from __future__ import annotations

import attrs
import numpy as np

from pkvframe.grundlagen import validators
from pkvframe.grundlagen.profil import extrapolate_grundkopfschaden
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.umstellung import Limitierung


@attrs.frozen(kw_only=True)
class Szenario:
    """Yearly growth of claims and of the highest GKV contribution, and the investment yield.

    `limitierung` applies to the adjustments that the trend triggers.
    """

    schadentrend: float = attrs.field(default=0.0, validator=validators.interest)
    kapitalrendite: float | None = attrs.field(default=None, validator=validators.interest)
    hoechstbeitragstrend: float = attrs.field(default=0.0, validator=validators.interest)
    limitierung: Limitierung | None = None


def ausloesender_faktor(szenario: Szenario, jahre: int, niveau: float) -> float:
    """Return the factor for a contract year, if the tariff's claims are `niveau` times those at entry.

    The last year that can have been observed lies two years back, as in § 15 (3) KVAV.
    """
    observed = [(1 + szenario.schadentrend) ** (jahre - back) for back in (4, 3, 2)]
    return extrapolate_grundkopfschaden(observed) / niveau


def rise_of_claims(alt: Tarif, neu: Tarif, alter: int) -> float:
    """Return by what factor new bases raise the claims still to come, however they split G and k."""
    first = max(alter, alt.beginnalter, neu.beginnalter)
    ages = np.arange(first, min(alt.endalter, neu.endalter) + 1)
    before, after = (
        np.sum(alt.erlebensbarwert(first, ages) * tarif.kopfschaden(ages)) for tarif in (alt, neu)
    )
    return float(after / before) if before and after else 1.0


def triggers(faktor: float, schwelle: float) -> bool:
    """Say whether a factor is more than the threshold away from 1 (§ 155 (3), (4) VAG)."""
    return bool(round(abs(faktor - 1), 12) > schwelle)
