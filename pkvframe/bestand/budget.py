"""The tightest cap on rises that a budget pays for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

import attrs
import numpy as np

from pkvframe.bestand.anpassung import Anpassung
from pkvframe.errors import PkvError, require
from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel
from pkvframe.grundlagen.numeric import amounts
from pkvframe.grundlagen.rundung import round_down
from pkvframe.vertrag.limitierung import Limitierung

# Steps to the unit, so a hundredth of a point and a cent, and the loosest cap tried, in steps.
_GRID = {"prozent": (10_000, 10_000), "euro": (100, 1_000_000)}
_COST = 4


def tightest(
    aufgabe: Anpassung,
    budget: float,
    art: Literal["prozent", "euro"],
    summen_of: Callable[[Anpassung], Any],
) -> tuple[float, Limitierung]:
    """Return the lowest cap whose cost, to the cent, is within the budget, and the rules with that cap added.

    The cost falls as the cap rises. Each trial is a pass over the portfolio, so the search interpolates.
    """
    if art not in _GRID:
        raise PkvError(f'a budget caps "prozent" or "euro", not {art!r}')
    require(amounts(budget, "budget") >= 0, "the budget must not be negative")
    allowed, (unit, high) = round(100 * float(round_down(budget))), _GRID[art]

    def rules(steps: int) -> Limitierung:
        given = aufgabe.umfeld.limitierung and getattr(aufgabe.umfeld.limitierung, art)
        cap = (
            Alterstafel(given.ab_alter, np.minimum(given.werte, steps / unit))
            if given
            else as_alterstafel(steps / unit)
        )
        others = attrs.asdict(aufgabe.umfeld.limitierung, recurse=False) if aufgabe.umfeld.limitierung else {}
        return Limitierung(**{**others, art: cap})

    def cost(steps: int) -> int:
        return sum(
            values[_COST]
            for values in summen_of(
                attrs.evolve(aufgabe, umfeld=attrs.evolve(aufgabe.umfeld, limitierung=rules(steps)))
            ).summen.values()
        )

    low, low_cost = 0, cost(0)
    if low_cost <= allowed:
        return 0.0, rules(0)
    if (high_cost := cost(high)) > allowed:
        raise PkvError(
            f"the budget pays for no cap: even {art} = {high / unit:g} costs {high_cost / 100:.2f}"
        )
    least, bisect = high_cost, True
    while high - low > 1:
        if high_cost == least:
            trial = (low + high) // 2 if low else max(high // 8, 1)
        elif bisect:
            trial = (low + high) // 2
        else:
            trial = low + round((high - low) * (low_cost - allowed) / (low_cost - high_cost))
        trial, width = min(max(trial, low + 1), high - 1), high - low
        if (trial_cost := cost(trial)) > allowed:
            low, low_cost = trial, trial_cost
        else:
            high, high_cost = trial, trial_cost
        bisect = not bisect and high - low > width / 2
    return high / unit, rules(high)
