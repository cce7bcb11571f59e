"""Portfolios from file to file."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal

import attrs

from pkvframe.bestand import auftraege
from pkvframe.bestand.columns import Reader
from pkvframe.bestand.jobs.budget import tightest
from pkvframe.bestand.jobs.value import Value
from pkvframe.bestand.runner import Lauf, Options, Runner
from pkvframe.files.save import unstructure
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.alter import Altersregel
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.limitierung import Limitierung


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
    and `scheduler`: a Dask
    `Client`, its address, or "local".
    """
    reader = Reader(tarifwerk=tarife, stichtag=stichtag, altersregel=altersregel)
    job = Value(reader=reader, use_adjusted=use_adjusted)
    return Runner(Path(bestand), output, Options(**options)).write("value", job, {})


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
    **options: Any,
) -> Lauf:
    """Adjust a file like `adjust`, with the options of `value_file`. A `budget` adds the tightest cap it pays for."""
    settings: dict[str, Any] = {
        "einmalkosten": einmalkosten,
        "keep_unadjusted": keep_unadjusted,
        "zinsstufen": zinsstufen,
    }
    reader = Reader(tarifwerk=tarife, stichtag=stichtag, altersregel=altersregel)
    job = auftraege.anpassung(reader, neue_tarife, limitierung=limitierung, **settings)
    run, cap = Runner(Path(bestand), output, Options(**options)), None
    if budget is not None:
        cap, limitierung = tightest(
            job,
            budget,
            budget_art,
            lambda trial: run.totals(run.pipeline(trial)),
            here=run.options.scheduler is None,
        )
        job = auftraege.anpassung(reader, neue_tarife, limitierung=limitierung, **settings)
        settings |= {"budget": budget, "budget_art": budget_art, "cap": cap}
    return attrs.evolve(
        run.write("adjust", job, settings | _recorded(limitierung)), cap=cap, limitierung=limitierung
    )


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
    settings: dict[str, Any] = {
        "einmalkosten": einmalkosten,
        "zinsstufen": zinsstufen,
        "kapitalrendite": kapitalrendite,
    }
    reader = Reader(tarifwerk=tarife, stichtag=stichtag, altersregel=altersregel)
    job = auftraege.fortschreibung(
        reader, bis, limitierung=limitierung, use_adjusted=use_adjusted, **settings
    )
    settings |= {"bis": job.bis, **_recorded(limitierung)}
    return Runner(Path(bestand), output, Options(**options)).write("advance", job, settings)


def _recorded(limitierung: Limitierung | None) -> dict[str, Any]:
    return {"limitierung": limitierung and unstructure(limitierung, Limitierung)}
