"""The public functions on portfolios, in memory or from file to file. Each only turns its keywords into a job."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal

import attrs

from pkvframe.bestand.columns import GRUND, Reader, as_stichtag
from pkvframe.bestand.frames import as_source, extended, run
from pkvframe.bestand.jobs.adjust import Adjust
from pkvframe.bestand.jobs.advance import Advance
from pkvframe.bestand.jobs.budget import tightest, within_budget
from pkvframe.bestand.jobs.forecast import Forecast
from pkvframe.bestand.jobs.movement import Bewegung, Movement, days_of
from pkvframe.bestand.jobs.reconcile import Abgleich, Reconcile, reconciled
from pkvframe.bestand.jobs.value import Value
from pkvframe.bestand.runner import Lauf, Options, Runner
from pkvframe.errors import located, prefixed
from pkvframe.files.drafts import all_or_none
from pkvframe.files.load import load_file
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.alter import Altersregel
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.schedule import Terms
from pkvframe.vertrag.szenario import Szenario

# A forecast does much for each tariff and year, whatever its number of rows.
_FORECAST_BATCH = 1_000_000
# A movement holds two rows and some fifty amounts for each contract.
_MOVEMENT_BATCH = 200_000


def _loaded(given: Any, cls: type) -> Any:
    """Return settings, or those in the TOML file that is named instead."""
    return load_file(given, cls) if isinstance(given, str | os.PathLike) else given


def _terms(
    limitierung: Limitierung | PathLike | None = None, einmalkosten: float = 0.0, zinsstufen: int = 1
) -> Terms:
    return Terms(_loaded(limitierung, Limitierung), einmalkosten, zinsstufen)


def value(
    bestand: Any,
    tarife: Tarifwerk,
    *,
    stichtag: date | str | None = None,
    altersregel: Altersregel = "jahresgenau",
    use_adjusted: bool = False,
    strict: bool = False,
) -> Any:
    """Return the portfolio with its reserves and the variants' amounts added, rounded to cents.

    A polars or pandas frame comes back as one, with any remarks logged, and a dictionary of arrays as a `Tabelle`
    with its `notes`. Any bad row raises `PkvError`. `use_adjusted` values the `_neu` columns of `adjust`, and
    `strict` refuses any default that a remark would name.
    """
    return extended(
        bestand, Value(Reader(tarife, stichtag, altersregel), use_adjusted=use_adjusted), strict=strict
    )


def adjust(
    bestand: Any,
    tarife: Tarifwerk,
    neue_tarife: Tarifwerk,
    *,
    stichtag: date | None = None,
    altersregel: Altersregel = "jahresgenau",
    limitierung: Limitierung | PathLike | None = None,
    einmalkosten: float = 0.0,
    keep_unadjusted: bool = False,
    zinsstufen: int = 1,
    kapitalrendite: float | None = None,
    strict: bool = False,
) -> Any:
    """Return the portfolio with the new premiums, the causes of their rise and the cost of any cap added.

    `stichtag` is the day on which the new tariffs take effect. `keep_unadjusted` lets rows pass whose
    tariff has no new version by then. Contracts that end the night before are left out. `kapitalrendite` is the
    yield of a year of age that is complete by the end of that day.
    """
    reader, terms = Reader(tarife, stichtag, altersregel), _terms(limitierung, einmalkosten, zinsstufen)
    return extended(
        bestand, Adjust(reader, neue_tarife, terms, keep_unadjusted, kapitalrendite), strict=strict
    )


def advance(
    bestand: Any,
    tarife: Tarifwerk,
    *,
    stichtag: date | str,
    bis: date | str,
    altersregel: Altersregel = "jahresgenau",
    limitierung: Limitierung | PathLike | None = None,
    einmalkosten: float = 0.0,
    zinsstufen: int = 1,
    kapitalrendite: float | Sequence[float] | None = None,
    use_adjusted: bool = False,
    ended: bool = False,
    strict: bool = False,
) -> Any:
    """Return the rows that stood at the end of `stichtag` as they stand at the end of `bis`, with their whole state.

    Each new version in `tarife` is a Beitragsanpassung on these terms. Contracts that end on the way are left
    out; with `ended` they, and only they, are returned.
    """
    reader, terms = Reader(tarife, stichtag, altersregel), _terms(limitierung, einmalkosten, zinsstufen)
    job = Advance(reader, bis, terms, kapitalrendite, use_adjusted=use_adjusted)
    return extended(bestand, job, strict=strict, ended=ended)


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
    job = Adjust(Reader(tarife, stichtag, altersregel), neue_tarife, _terms(**settings), **own)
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
    options are `blatt`, `dezimal`, `namen`, `filter`, `strict`, `german_csv`, `batch_size` (rows, roughly),
    `progress`, and `scheduler`: a Dask `Client`, its address, or "local".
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
    limitierung: Limitierung | PathLike | None = None,
    einmalkosten: float = 0.0,
    keep_unadjusted: bool = False,
    budget: float | None = None,
    budget_art: Literal["prozent", "euro"] = "prozent",
    zinsstufen: int = 1,
    kapitalrendite: float | None = None,
    **options: Any,
) -> Lauf:
    """Adjust a file like `adjust`, with the options of `value_file`. A `budget` adds the tightest cap it pays for."""
    reader, terms = Reader(tarife, stichtag, altersregel), _terms(limitierung, einmalkosten, zinsstufen)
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
    limitierung: Limitierung | PathLike | None = None,
    einmalkosten: float = 0.0,
    zinsstufen: int = 1,
    kapitalrendite: float | Sequence[float] | None = None,
    use_adjusted: bool = False,
    **options: Any,
) -> Lauf:
    """Advance a file like `advance`, with the options of `value_file`. `ended` names a file for contracts that end."""
    reader, terms = Reader(tarife, stichtag, altersregel), _terms(limitierung, einmalkosten, zinsstufen)
    job = Advance(reader, bis, terms, kapitalrendite, use_adjusted=use_adjusted)
    return Runner(Path(bestand), output, Options(**options)).write(job)


@all_or_none()
def forecast(
    bestand: Any,
    tarife: Tarifwerk,
    jahre: int,
    *,
    szenario: Szenario | PathLike | Mapping[str, Szenario | PathLike] | None = None,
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
    named = szenario if isinstance(szenario, Mapping) else {"": szenario or Szenario()}
    job = Forecast(
        reader=Reader(tarife, stichtag or runner.saved_day(), altersregel),
        jahre=jahre,
        szenarien={name: _loaded(own, Szenario) for name, own in named.items()},
        je=tuple(map(runner.source.ours, (je,) if isinstance(je, str) else je)),
        use_adjusted=use_adjusted,
    )
    entering = None
    if neugeschaeft is not None:
        with located("neugeschaeft"):
            source, entry = as_source(neugeschaeft), attrs.evolve(job, neugeschaeft=True, use_adjusted=False)
            shared = Options(namen=runner.options.namen, strict=runner.options.strict)
            entrants = Runner(source, None, shared, sets_aside=False)
            entering = entrants.totals(entrants.pipeline(entry))
            entering.inputs = entrants.source.quelle()
            entering.remarks = [prefixed("neugeschaeft", text) for text in entering.remarks]
    return runner.write(job, start=entering).summen


@all_or_none()
def movement(
    alt: Any,
    neu: Any,
    tarife: Tarifwerk,
    *,
    stichtag: date | str | None = None,
    altersregel: Altersregel = "jahresgenau",
    limitierung: Limitierung | PathLike | None = None,
    einmalkosten: float = 0.0,
    zinsstufen: int = 1,
    grund: str = GRUND,
    bis: date | str | None = None,
    kapitalrendite: float | Sequence[float] | None = None,
    toleranz: float = 0.0,
    je: Literal["tarif"] | None = None,
    **options: Any,
) -> Bewegung:
    """Return what leads from the balances of `alt` on the stichtag to those of `neu` on the day `bis`.

    By default that is the day of its saved state, or a year later. Rows are matched by `vertrag`, and those that move
    by `person`. The column `grund`, in either portfolio, says why a contract left. A premium, an account or a reserve
    may differ by the euros `toleranz`. The terms are those of `advance`, and the options those of `value_file`.
    """
    shared = Options(**{"batch_size": _MOVEMENT_BATCH, **options})
    first, second = (Runner(as_source(bestand), None, shared) for bestand in (alt, neu))
    von, bis = days_of(as_stichtag(stichtag) or first.saved_day(), as_stichtag(bis) or second.saved_day())
    return Movement(
        reader=Reader(tarife, von, altersregel),
        bis=bis,
        terms=_terms(limitierung, einmalkosten, zinsstufen),
        kapitalrendite=kapitalrendite,
        toleranz=toleranz,
        je=je,
        grund=grund,
    ).between(first, second)


@all_or_none()
def reconcile(
    bestand: Any,
    tarife: Tarifwerk,
    gegen: Mapping[str, str],
    *,
    stichtag: date | str | None = None,
    altersregel: Altersregel = "jahresgenau",
    toleranz: float = 0.02,
    output: PathLike | None = None,
    **options: Any,
) -> Abgleich:
    """Return where another system's figures differ from ours by more than the euros `toleranz`, and the likely causes.

    `gegen` gives their column for `monatsbeitrag`, or for any amount that `value` gives. An `output` file gets the
    differences and a manifest. The options are those of `value_file`.
    """
    job = Reconcile(reader=Reader(tarife, stichtag, altersregel), gegen=gegen, toleranz=toleranz)
    return reconciled(as_source(bestand), job, output, Options(**options))
