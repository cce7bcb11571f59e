"""The tightest cap on rises that a budget pays for.

The cost falls as the cap rises. One pass adjusts without a cap and keeps the rows that rise in a temporary file.
A rough model of their cost then says which few caps are worth pricing to the cent.
"""

from __future__ import annotations

import pickle
import tempfile
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial
from typing import IO, Any, Literal

import attrs
import numpy as np

from pkvframe.bestand.job import ONE_AT_A_TIME, Work, cents, euros
from pkvframe.bestand.jobs.adjust import Adjust
from pkvframe.errors import PkvError, require
from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel
from pkvframe.grundlagen.numeric import amounts
from pkvframe.grundlagen.rundung import round_down
from pkvframe.vertrag.arrays import taken_apart
from pkvframe.vertrag.deckung import Deckung
from pkvframe.vertrag.limitierung import QUELLEN, Limitierung, limited
from pkvframe.vertrag.stand import Phase, Stand

# Steps to the unit, so a hundredth of a point and a cent, and the loosest cap tried, in steps.
_GRID = {"prozent": (10_000, 10_000), "euro": (100, 1_000_000)}
_COST = 4
_SAMPLE_OF_A_BATCH, _GUIDED_TRIALS = 5_000, 6


class Ablage:
    """Positions whose numbers wait in a temporary file, each with the way to price a cap on them."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._entries: list[tuple[Callable[..., Any], Callable[..., Any]]] = []

    def keep(self, price: Callable[..., Any], *positions: Deckung) -> None:
        together, numbers = taken_apart(positions)
        with ONE_AT_A_TIME:
            pickle.dump(numbers, self._file, pickle.HIGHEST_PROTOCOL)
            self._entries.append((price, together))

    def cost(self, limitierung: Limitierung) -> int:
        """Return the cents that a cap costs."""
        self._file.seek(0)
        capped = (price(limitierung, *together(pickle.load(self._file))) for price, together in self._entries)
        return sum(
            int(np.sum(cents(euros(own, own.buchungen.get("limitierungskosten", 0.0))))) for own in capped
        )


def _plain_cap(limitierung: Limitierung, bisher: Deckung, free: Deckung) -> Deckung:
    return limited(bisher, free, limitierung.hoechstbeitrag(bisher))


@attrs.frozen(kw_only=True, eq=False)
class Probe(Adjust):
    """An adjustment without a cap that writes nothing. It finds a sample of the rises, and fills any `ablage`."""

    ablage: Ablage | None = None

    def spalten(self, columns: Sequence[str]) -> list[str]:
        return []

    def calculate(self, work: Work, spalten: Sequence[str]) -> None:
        umfeld, rises = attrs.evolve(self.umfeld, limitierung=None, ursachen=False), [np.empty((3, 0))]

        def adjust(start: Stand) -> list[tuple[Any, Stand, Stand]]:
            again = partial(self.after, group=work.group_of(start), name=start.tarif.name)
            return [(again, alt, again(alt, umfeld=umfeld)) for alt in self.before(start)]

        for again, alt, neu in work.sift(work.staende, adjust):
            rise = (neu.tarifbeitrag - alt.tarifbeitrag) * (alt.alter >= alt.tarif.beginnalter)
            per_euro = (
                12 * (1 - neu.tarif.proportionalzuschlag(neu.alter)) * neu.tarif.rentenbarwert(neu.alter)
            )
            rises.append(
                np.reshape(
                    np.broadcast_arrays(alt.tarifbeitrag * alt.menge, rise * alt.menge, per_euro), (3, -1)
                )
            )
            if self.ablage and type(alt.phase) is not Phase:
                self.ablage.keep(
                    lambda cap, stand, again=again: again(
                        stand, umfeld=attrs.evolve(umfeld, limitierung=cap)
                    ),
                    alt,
                )
            elif self.ablage and np.any(rise > 0):
                self.ablage.keep(_plain_cap, _bare(alt, full=False), _bare(neu, full=True))
        found = np.hstack(rises)
        every = found.shape[1] // _SAMPLE_OF_A_BATCH + 1
        work.found.append(found[:, ::every] * [[1], [1], [every]])


def _bare(stand: Stand, *, full: bool) -> Deckung:
    """Return what a cap needs of a position: its premium, and for a reserve the rest of its `Position`."""
    rest: dict[str, Any] = {
        name: getattr(stand, name) if full else 0
        for name in ("eintrittsalter", "zillmerbetrag", "anfangsrueckstellung")
    }
    return Deckung(
        tarif=stand.tarif, alter=stand.alter, tarifbeitrag=stand.tarifbeitrag, tagegeld=stand.tagegeld, **rest
    )


def with_cap(given: Limitierung | None, art: str, cap: float) -> Limitierung:
    """Return the rules with one more cap, for every tariff."""
    own: Alterstafel | None = given and getattr(given, art)  # type: ignore[assignment]
    table: Any = Alterstafel(own.ab_alter, np.minimum(own.werte, cap)) if own else as_alterstafel(cap)
    if given is None:
        return Limitierung(**{art: table})
    tarife = {name: with_cap(part, art, cap) for name, part in given.tarife.items()}
    return attrs.evolve(given, tarife=tarife, **{art: table})


def tightest(
    job: Adjust,
    budget: float,
    art: Literal["prozent", "euro"],
    totals_of: Callable[[Adjust], Any],
    *,
    here: bool = True,
) -> tuple[float, Limitierung]:
    """Return the lowest cap whose cost, to the cent, is within the budget, and the rules with that cap added.

    Each cap tried is a whole pass if the rows are not calculated `here`, or if a row's cost depends on other rows
    or on its accounts.
    """
    if art not in _GRID:
        raise PkvError(f'a budget caps "prozent" or "euro", not {art!r}')
    require(amounts(budget, "budget") >= 0, "the budget must not be negative")
    allowed, (unit, loosest), given = (
        round(100 * float(round_down(budget))),
        _GRID[art],
        job.umfeld.limitierung,
    )
    alone = here and not (given and (given.person or given.reihenfolge[0] != QUELLEN[0]))
    with tempfile.TemporaryFile() as file:
        ablage = Ablage(file) if alone else None
        found = totals_of(Probe(**attrs.asdict(job, recurse=False), ablage=ablage)).found
        bisher, rise, per_euro = np.hstack([np.empty((3, 0)), *found])

        def model(steps: int) -> float:
            return float(
                100 * per_euro @ np.maximum(rise - steps / unit * (bisher if art == "prozent" else 1), 0)
            )

        def cost(steps: int) -> int:
            rules = with_cap(given, art, steps / unit)
            if ablage:
                return ablage.cost(rules)
            trial = attrs.evolve(job, umfeld=attrs.evolve(job.umfeld, limitierung=rules, ursachen=False))
            return sum(values[_COST] for values in totals_of(trial).summen.values())

        steps = _lowest(cost, model, allowed, loosest)
        if steps > loosest:
            raise PkvError(
                f"the budget pays for no cap: even {art} = {loosest / unit:g} costs {cost(loosest) / 100:.2f}"
            )
    return steps / unit, with_cap(given, art, steps / unit)


def _lowest(cost: Callable[[int], int], model: Callable[[int], float], allowed: int, loosest: int) -> int:
    """Return the fewest steps that cost no more than is allowed, or one more than the loosest."""
    low, high, trials = -1, loosest + 1, list[tuple[float, int]]()
    while high - low > 1:
        trial = (low + high) // 2
        if len(trials) < _GUIDED_TRIALS:
            trial = (
                low
                + 1
                + bisect_left(
                    range(low + 1, high - 1), True, key=lambda n: model(n) <= _level(trials, allowed)
                )
            )
        trials.append((model(trial), cost(trial)))
        low, high = (trial, high) if trials[-1][1] > allowed else (low, trial)
    return high


def _level(trials: Sequence[tuple[float, int]], allowed: int) -> float:
    """Return the model's cost at which the true one is the budget, by the line through the last two trials."""
    (before, was), (last, is_now) = [(0.0, 0), (0.0, 0), *trials][-2:]
    return last + (allowed - is_now) * ((last - before) / (is_now - was) if is_now != was else 1.0)
