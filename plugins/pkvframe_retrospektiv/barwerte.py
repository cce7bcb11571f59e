"""Present values at entry. Unlike the Sparsumme, they stay small and exact at the highest ages."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import attrs

import pkvframe as pkv
from pkvframe_retrospektiv.sterblichkeit import gesetz_at, span
from pkvframe_retrospektiv.strecken import cut, require_tables
from pkvframe_retrospektiv.thiele import Strecke

if TYPE_CHECKING:
    from pkvframe_retrospektiv.police import Police

# Beyond this ∫μ, fewer than one in 10^16 are left, and no present value changes any more.
_NOBODY_LEFT = 37.0


class Barwert(NamedTuple):
    """A stretch's D at its start and its end, and its parts of N̄ and M̄, all over D at entry."""

    strecke: Strecke
    start: float
    end: float
    rente: float
    tod: float


def discounted(strecken: Iterable[Strecke]) -> Iterator[Barwert]:
    """Yield each stretch with its present values."""
    start = 1.0
    for strecke in strecken:
        jahre = strecke.bis - strecke.von
        rente, tod = strecke.barwerte(jahre)
        end = start * strecke.discount(jahre)
        yield Barwert(strecke, start, end, start * rente, start * tod)
        start = end


def lebensende(police: Police, anteil: float) -> int:
    """Return the age at which life is taken to end, refusing tables that stop before it."""
    mu, total = police.sterbeintensitaet, 0.0
    ende = mu.hoechstalter
    for alter in range(police.eintrittsalter, span(mu)[1]):
        total += (1 - anteil) * gesetz_at(mu, alter).over(alter, 1)
        if total > _NOBODY_LEFT:
            ende = alter + 1
            break
    with pkv.located(f"a whole life needs tables up to age {ende}, or a sterbetafel that ends with q = 1"):
        require_tables(police, ende, "life")
    return ende


def _as_agreed(police: Police, bis: int) -> list[Barwert]:
    return list(discounted(attrs.evolve(strecke, anteil=0.0) for strecke in cut(police, bis, changed=False)))


def rentenbarwert(police: Police) -> float:
    """Return ā at entry, for life."""
    return sum(part.rente for part in _as_agreed(police, lebensende(police, 0.0)))


def _rule(police: Police, regel: str, dauer: int | None) -> tuple[list[Barwert], float]:
    """Return the stretches over which a rule for M runs, and its Ā."""
    bis = lebensende(police, 0.0) if dauer is None else police.eintrittsalter + dauer
    require_tables(police, bis, "dauer")
    parts = _as_agreed(police, bis)
    return parts, sum(part.tod for part in parts) + (regel != "risiko") * parts[-1].end


def level_hoechstsumme(police: Police, regel: str, dauer: int | None) -> tuple[float, float]:
    """Return a and b of M = a + b·B, for a level jahresbeitrag B in place of the agreed one."""
    parts, cover = _rule(police, regel, dauer)
    funds = police.anfangssparsumme - sum(part.strecke.kosten * part.rente for part in parts)
    return funds / cover, sum(part.rente for part in parts) / cover


def hoechstsumme(police: Police, regel: str, dauer: int | None) -> float:
    """Return M = (P·ā + V_0)/Ā, with P after costs."""
    parts, cover = _rule(police, regel, dauer)
    funds = police.anfangssparsumme + sum((p.strecke.beitrag - p.strecke.kosten) * p.rente for p in parts)
    if funds < 0:
        raise pkv.PkvError("the costs exceed the premiums, so no sum is on offer")
    if funds >= cover * pkv.validators.amount.high:
        raise pkv.PkvError(f"the rule {regel} sets no limit, as next to nobody dies within the dauer")
    return funds / cover
