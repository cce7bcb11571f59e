"""The public functions on portfolios, in memory or from file to file. Each only turns its keywords into a job."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal

import attrs

from pkvframe.bestand.columns import Reader
from pkvframe.bestand.frames import as_source, extended, run
from pkvframe.bestand.jobs.adjust import Adjust
from pkvframe.bestand.jobs.advance import Advance
from pkvframe.bestand.jobs.budget import tightest, within_budget
from pkvframe.bestand.jobs.forecast import Forecast
from pkvframe.bestand.jobs.movement import GRUND, Bewegung, Opening, movement_between
from pkvframe.bestand.jobs.value import Value
from pkvframe.bestand.runner import Lauf, Options, Runner
from pkvframe.errors import located
from pkvframe.files.drafts import all_or_none
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.alter import Altersregel
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.kalender import years_later
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.schedule import Terms
from pkvframe.vertrag.szenario import Szenario

# A forecast does much for each tariff and year, whatever its number of rows.
_FORECAST_BATCH = 1_000_000


def value(
    bestand: Any,
    tarife: Tarifwerk,
    *,
    stichtag: date | str | None = None,
    altersregel: Altersregel = "jahresgenau",
    use_adjusted: bool = False,
) -> Any:
    """Return the portfolio with its reserves and the variants' amounts added, rounded to cents.

    A polars or pandas frame comes back as one, with any remarks logged, and a dictionary of arrays as a `Tabelle`
    with its `notes`. Any bad row raises `PkvError`. `use_adjusted` values the `_neu` columns of `adjust`.
    """
    return extended(bestand, Value(Reader(tarife, stichtag, altersregel), use_adjusted=use_adjusted))


def adjust(
    bestand: Any,
    tarife: Tarifwerk,
    neue_tarife: Tarifwerk,
    *,
    stichtag: date | None = None,
    altersregel: Altersregel = "jahresgenau",
    limitierung: Limitierung | None = None,
    einmalkosten: float = 0.0,
    keep_unadjusted: bool = False,
    zinsstufen: int = 1,
    kapitalrendite: float | None = None,
) -> Any:
    """Return the portfolio with the new premiums, the causes of their rise and the cost of any cap added.

    `stichtag` is the day on which the new tariffs take effect. `keep_unadjusted` lets rows pass whose
    tariff has no new version by then. Contracts that end the night before are left out. `kapitalrendite` is the
    yield of a year of age that is complete by the end of that day.
    """
    reader, terms = Reader(tarife, stichtag, altersregel), Terms(limitierung, einmalkosten, zinsstufen)
    return extended(bestand, Adjust(reader, neue_tarife, terms, keep_unadjusted, kapitalrendite))


def advance(
    bestand: Any,
    tarife: Tarifwerk,
    *,
    stichtag: date | str,
    bis: date | str,
    altersregel: Altersregel = "jahresgenau",
    limitierung: Limitierung | None = None,
    einmalkosten: float = 0.0,
    zinsstufen: int = 1,
    kapitalrendite: float | Sequence[float] | None = None,
    use_adjusted: bool = False,
    ended: bool = False,
) -> Any:
    """Return the rows that stood at the end of `stichtag` as they stand at the end of `bis`, with their whole state.

    Each new version in `tarife` is a Beitragsanpassung on these terms. Contracts that end on the way are left
    out; with `ended` they, and only they, are returned.
    """
    reader, terms = Reader(tarife, stichtag, altersregel), Terms(limitierung, einmalkosten, zinsstufen)
    job = Advance(reader, bis, terms, kapitalrendite, use_adjusted=use_adjusted)
    return extended(bestand, job, ended=ended)


def tightest_limitierung(
    bestand: Any,
    tarife: Tarifwerk,
    neue_tarife: Tarifwerk,
    budget: float,
    *,
    art: Literal["prozent", "euro"] = "prozent",
    stichtag: date | None = None,
    altersregel: Altersregel = "jahresgenau",
    **settings: Any,
) -> Limitierung:
    """Return the tightest cap that a budget pays for, on top of any `limitierung` in the settings of `adjust`."""
    own = {name: settings.pop(name) for name in ("keep_unadjusted", "kapitalrendite") if name in settings}
    job = Adjust(Reader(tarife, stichtag, altersregel), neue_tarife, Terms(**settings), **own)
    found = tightest(job, budget, art, lambda trial: run(bestand, trial)[1])[1].terms.limitierung
    assert found
    return found


@all_or_none()
def value_file(
    bestand: PathLike,
    tarife: Tarifwerk,
    output: PathLike,
    *,
    stichtag: date | None = None,
    altersregel: Altersregel = "jahresgenau",
    use_adjusted: bool = False,
    **options: Any,
) -> Lauf:
    """Value a CSV, Parquet or Excel file into `output`, and write a manifest beside it.

    A bad row fails the run and leaves no output, unless `bad_rows` names a file for them. The other
    options are `blatt`, `dezimal`, `namen`, `filter`, `german_csv`, `batch_size` (rows, roughly), `progress`,
    and `scheduler`: a Dask `Client`, its address, or "local".
    """
    job = Value(Reader(tarife, stichtag, altersregel), use_adjusted=use_adjusted)
    return Runner(Path(bestand), output, Options(**options)).write(job)


@all_or_none()
def adjust_file(
    bestand: PathLike,
    tarife: Tarifwerk,
    neue_tarife: Tarifwerk,
    output: PathLike,
    *,
    stichtag: date | None = None,
    altersregel: Altersregel = "jahresgenau",
    limitierung: Limitierung | None = None,
    einmalkosten: float = 0.0,
    keep_unadjusted: bool = False,
    budget: float | None = None,
    budget_art: Literal["prozent", "euro"] = "prozent",
    zinsstufen: int = 1,
    kapitalrendite: float | None = None,
    **options: Any,
) -> Lauf:
    """Adjust a file like `adjust`, with the options of `value_file`. A `budget` adds the tightest cap it pays for."""
    reader, terms = Reader(tarife, stichtag, altersregel), Terms(limitierung, einmalkosten, zinsstufen)
    job = Adjust(reader, neue_tarife, terms, keep_unadjusted, kapitalrendite)
    runner = Runner(Path(bestand), output, Options(**options))
    cap, job = within_budget(runner, job, budget, budget_art)
    budgeted = {} if budget is None else {"budget": budget, "budget_art": budget_art, "cap": cap}
    return attrs.evolve(runner.write(job, budgeted), cap=cap, limitierung=job.terms.limitierung)


@all_or_none()
def advance_file(
    bestand: PathLike,
    tarife: Tarifwerk,
    output: PathLike,
    *,
    stichtag: date | str,
    bis: date | str,
    altersregel: Altersregel = "jahresgenau",
    limitierung: Limitierung | None = None,
    einmalkosten: float = 0.0,
    zinsstufen: int = 1,
    kapitalrendite: float | Sequence[float] | None = None,
    use_adjusted: bool = False,
    **options: Any,
) -> Lauf:
    """Advance a file like `advance`, with the options of `value_file`. `ended` names a file for contracts that end."""
    reader, terms = Reader(tarife, stichtag, altersregel), Terms(limitierung, einmalkosten, zinsstufen)
    job = Advance(reader, bis, terms, kapitalrendite, use_adjusted=use_adjusted)
    return Runner(Path(bestand), output, Options(**options)).write(job)


@all_or_none()
def forecast(
    bestand: Any,
    tarife: Tarifwerk,
    jahre: int,
    *,
    szenario: Szenario | Mapping[str, Szenario] | None = None,
    stichtag: date | str | None = None,
    altersregel: Altersregel = "jahresgenau",
    je: str | Sequence[str] = (),
    neugeschaeft: Any = None,
    use_adjusted: bool = False,
    output: Any = None,
    **options: Any,
) -> Tabelle:
    """Return the expected totals of each year, for a portfolio in memory or in a file, grouped by the columns `je`.

    Several scenarios are given by name. `neugeschaeft` has the columns tarif, eintrittsalter, anzahl and, unless it
    comes every year, jahr. An `output` file gets the table and a manifest. The options are those of `value_file`.
    """
    runner = Runner(as_source(bestand), output, Options(**{"batch_size": _FORECAST_BATCH, **options}))
    job = Forecast(
        reader=Reader(tarife, stichtag or runner.saved_day(), altersregel),
        jahre=jahre,
        szenarien=dict(szenario) if isinstance(szenario, Mapping) else {"": szenario or Szenario()},
        je=(je,) if isinstance(je, str) else tuple(je),
        use_adjusted=use_adjusted,
    )
    entering = None
    if neugeschaeft is not None:
        with located("neugeschaeft"):
            source, entry = as_source(neugeschaeft), attrs.evolve(job, neugeschaeft=True, use_adjusted=False)
            entrants = Runner(source, None, Options(namen=runner.options.namen))
            entering = entrants.totals(entrants.pipeline(entry))
            entering.inputs = entrants.source.quelle()
    return runner.write(job, start=entering).summen


@all_or_none()
def movement(
    alt: Any,
    neu: Any,
    tarife: Tarifwerk,
    *,
    stichtag: date | str | None = None,
    altersregel: Altersregel = "jahresgenau",
    limitierung: Limitierung | None = None,
    einmalkosten: float = 0.0,
    zinsstufen: int = 1,
    grund: str = GRUND,
    **options: Any,
) -> Bewegung:
    """Return what leads from the ageing reserve of `alt` on the stichtag to that of `neu` a year later.

    Rows are matched by `vertrag`. The column `grund`, in either portfolio, says why a contract left. The terms are
    those of `advance`, and the options those of `value_file`.
    """
    first, second = (Runner(as_source(bestand), None, Options(**options)) for bestand in (alt, neu))
    later = second.saved_day()
    reader = Reader(tarife, stichtag or first.saved_day() or (later and years_later(later, -1)), altersregel)
    opening = Opening(reader=reader, terms=Terms(limitierung, einmalkosten, zinsstufen))
    return movement_between(first, second, opening, grund)
