"""The tightest cap on rises that a budget pays for.

The cost falls as the cap rises. One pass adjusts without a cap and keeps the rows in a temporary file.
A rough model of their cost then says which few caps are worth pricing to the cent.
"""

from __future__ import annotations

import os
import pickle
import tempfile
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import IO, Any, Literal, NamedTuple, cast

import attrs
import numpy as np

from pkvframe.bestand.job import ONE_AT_A_TIME, Work
from pkvframe.bestand.jobs.adjust import Adjust
from pkvframe.bestand.runner import Runner
from pkvframe.bestand.sums import cents, euros
from pkvframe.errors import PkvError, require
from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel
from pkvframe.grundlagen.numeric import Floats, amounts
from pkvframe.grundlagen.rundung import round_down
from pkvframe.vertrag.arrays import taken_apart
from pkvframe.vertrag.beitragsanpassung import Beitragsanpassung, adjusted
from pkvframe.vertrag.deckung import Deckung
from pkvframe.vertrag.ledger import Buchung, Journal
from pkvframe.vertrag.limitierung import QUELLEN, Limitierung, limited
from pkvframe.vertrag.stand import Phase, Stand

# Steps to the unit, so a hundredth of a point and a cent, and the loosest cap tried, in steps.
_GRID = {"prozent": (10_000, 10_000), "euro": (100, 1_000_000)}
_COST = 4
_SAMPLE_OF_A_BATCH, _GUIDED_TRIALS = 5_000, 6


class _Found(NamedTuple):
    """A batch's sample of premiums, rises and their cost per euro, and what gives the cents that a cap costs in it."""

    sample: Floats
    costs: list[Callable[[Limitierung], int]]


def _kept(buchung: Buchung, file: IO[bytes]) -> Callable[[Limitierung], int]:
    """Return what a cap would have cost in a booking. The numbers for that wait in a file."""
    [alt], [neu] = buchung.vorher, buchung.nachher
    if buchung.ursache != "version":
        # Interest steps keep the cap under which they were planned.
        fixed = _cost(neu)
        return lambda _: fixed
    ordinary, anpassung = type(alt.phase) is Phase, cast(Beitragsanpassung, buchung.ereignis)
    together, numbers = taken_apart([_bare(alt, full=False), _bare(neu, full=True)] if ordinary else [alt])
    with ONE_AT_A_TIME:
        place = file.seek(0, os.SEEK_END)
        pickle.dump(numbers, file, pickle.HIGHEST_PROTOCOL)

    def cost(limitierung: Limitierung) -> int:
        file.seek(place)
        bisher, *free = together(pickle.load(file))
        if ordinary:
            return _cost(limited(bisher, free[0], limitierung.hoechstbeitrag(bisher)))
        return _cost(adjusted(bisher, attrs.evolve(anpassung, limitierung=limitierung)))

    return cost


def _cost(stand: Deckung) -> int:
    return int(np.sum(cents(euros(stand, stand.buchungen.get("limitierungskosten", 0.0)))))


@attrs.frozen(kw_only=True, eq=False)
class Probe(Adjust):
    """An adjustment without a cap that writes nothing. It finds a sample of the rises, and keeps them in any `file`."""

    file: IO[bytes] | None = None

    def outputs(self, columns: Sequence[str]) -> list[str]:
        return []

    def calculate(self, work: Work) -> None:
        journal, rises = Journal(), [np.empty((3, 0))]
        journal.anstiege = False
        self.drive(work, journal)
        for buchung in (buchungen := journal.take()):
            [alt], [neu] = buchung.vorher, buchung.nachher
            if buchung.ursache == "version":
                rise = (neu.tarifbeitrag - alt.tarifbeitrag) * (alt.alter >= alt.tarif.beginnalter)
                tarif, alter = neu.tarif, neu.alter
                per_euro = 12 * (1 - tarif.proportionalzuschlag(alter)) * tarif.rentenbarwert(alter)
                columns = np.broadcast_arrays(alt.tarifbeitrag * alt.menge, rise * alt.menge, per_euro)
                rises.append(np.reshape(columns, (3, -1)))
        found = np.hstack(rises)
        every = found.shape[1] // _SAMPLE_OF_A_BATCH + 1
        costs = [_kept(buchung, self.file) for buchung in buchungen] if self.file else []
        work.found.append(_Found(found[:, ::every] * [[1], [1], [every]], costs))


def _bare(stand: Stand, *, full: bool) -> Deckung:
    """Return what a cap needs of a position: its premium, and for a reserve the rest of its `Position`."""
    names = ("eintrittsalter", "zillmerbetrag", "anfangsrueckstellung")
    rest: dict[str, Any] = {name: getattr(stand, name) if full else 0 for name in names}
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
) -> tuple[float, Adjust]:
    """Return the lowest cap whose cost, to the cent, is within the budget, and the job with that cap added.

    Each cap tried is a whole pass if the rows are not calculated `here`, or if a row's cost depends on other rows
    or on its accounts.
    """
    if art not in _GRID:
        raise PkvError(f'a budget caps "prozent" or "euro", not {art!r}')
    require(amounts(budget, "budget") >= 0, "the budget must not be negative")
    allowed, given = round(100 * float(round_down(budget))), job.terms.limitierung
    unit, loosest = _GRID[art]

    def under(limitierung: Limitierung | None) -> Adjust:
        return attrs.evolve(job, terms=attrs.evolve(job.terms, limitierung=limitierung))

    alone = here and not (given and (given.person or given.reihenfolge[0] != QUELLEN[0]))
    with tempfile.TemporaryFile() as file:
        probe = Probe(**attrs.asdict(under(None), recurse=False), file=file if alone else None)
        found = totals_of(probe).found
        bisher, rise, per_euro = np.hstack([np.empty((3, 0)), *(batch.sample for batch in found)])

        def model(steps: int) -> float:
            cap = steps / unit * (bisher if art == "prozent" else 1)
            return float(100 * np.sum(per_euro * np.maximum(rise - cap, 0)))

        def cost(steps: int) -> int:
            rules = with_cap(given, art, steps / unit)
            if alone:
                return sum(kept(rules) for batch in found for kept in batch.costs)
            trial = attrs.evolve(under(rules), anstiege=False)
            return sum(values[_COST] for values in totals_of(trial).sums.values())

        steps = _lowest(cost, model, allowed, loosest)
        if steps > loosest:
            beside = " together with the other caps" if given else ""
            loose = f"{_shown(loosest / unit, art)} costs {cost(loosest) / 100:.2f}{beside}"
            raise PkvError(f"the budget pays for no cap: even one of {loose}")
    return steps / unit, under(with_cap(given, art, steps / unit))


def described(cap: float, budget: float, art: str) -> str:
    """Return the sentence that tells a cap."""
    return f"The tightest cap that {budget:.2f} pays for is {_shown(cap, art)}."


def _shown(cap: float, art: str) -> str:
    return f"{100 * cap:.2f} %" if art == "prozent" else f"{cap:.2f} euros"


def within_budget(runner: Runner, job: Adjust, budget: float | None, art: Any) -> tuple[float | None, Adjust]:
    """Return the tightest cap that any budget pays for in a file, and the job with it."""
    if budget is None:
        return None, job
    here = runner.options.scheduler is None
    return tightest(job, budget, art, lambda trial: runner.totals(runner.pipeline(trial)), here=here)


def _lowest(cost: Callable[[int], int], model: Callable[[int], float], allowed: int, loosest: int) -> int:
    """Return the fewest steps that cost no more than is allowed, or one more than the loosest."""
    low, high, trials = -1, loosest + 1, list[tuple[float, int]]()
    while high - low > 1:
        trial = (low + high) // 2
        if len(trials) < _GUIDED_TRIALS:
            level, left = _level(trials, allowed), range(low + 1, high - 1)
            trial = left.start + bisect_left(left, True, key=lambda steps: model(steps) <= level)
        trials.append((model(trial), cost(trial)))
        low, high = (trial, high) if trials[-1][1] > allowed else (low, trial)
    return high


def _level(trials: Sequence[tuple[float, int]], allowed: int) -> float:
    """Return the model's cost at which the true one is the budget, by the line through the last two trials."""
    (before, was), (last, is_now) = [(0.0, 0), (0.0, 0), *trials][-2:]
    return last + (allowed - is_now) * ((last - before) / (is_now - was) if is_now != was else 1.0)
