"""`forecast` and `movement`, which take a portfolio in memory or in a file."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.batch import remarks
from pkvframe.bestand.columns import ID, Reader
from pkvframe.bestand.frames import as_source
from pkvframe.bestand.job import Job
from pkvframe.bestand.jobs.forecast import JAHR, Forecast
from pkvframe.bestand.jobs.movement import GRUND, Bewegung, Erwartung, Schluss, bewegung
from pkvframe.bestand.persons import ids
from pkvframe.bestand.runner import Options, Runner
from pkvframe.errors import PkvError, located, require
from pkvframe.files.batches.sink import save_frame
from pkvframe.files.cells import spelt_plainly
from pkvframe.files.save import unstructure
from pkvframe.grundlagen.alter import Altersregel
from pkvframe.grundlagen.numeric import amounts, power
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.jahresbilanz import QUELLEN
from pkvframe.vertrag.kalender import Kalender, years_later
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.schedule import Umfeld
from pkvframe.vertrag.szenario import Szenario

# A forecast does much for each tariff and year, whatever its number of rows.
_FORECAST_BATCH = 1_000_000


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
    run = Runner(as_source(bestand), output, Options(**{"batch_size": _FORECAST_BATCH, **options}))
    reader = Reader(tarifwerk=tarife, stichtag=stichtag or run.saved_day(), altersregel=altersregel)
    szenarien = dict(szenario) if isinstance(szenario, Mapping) else {"": szenario or Szenario()}
    require(
        bool(szenarien) and all(isinstance(own, Szenario) for own in szenarien.values()),
        "a scenario is a Szenario",
    )
    groups = (je,) if isinstance(je, str) else tuple(je)
    job = Forecast(reader=reader, jahre=jahre, szenarien=szenarien, je=groups, use_adjusted=use_adjusted)
    entering, inputs = {}, []
    if neugeschaeft is not None:
        with located("neugeschaeft"):
            entrants = Runner(
                as_source(neugeschaeft), None, Options(namen=options.get("namen")), entrants=True
            )
            job = attrs.evolve(job, neugeschaeft=True, use_adjusted=False)
            entering, inputs = entrants.totals(entrants.pipeline(job)).summen, [entrants.source.quelle()]
    settings = {
        "jahre": jahre,
        "je": groups,
        "szenarien": {name: unstructure(own, Szenario) for name, own in szenarien.items()},
    }
    return run.write("forecast", job, settings, totals_only=(entering, inputs)).summen


def sensitivities(prognose: Tabelle, zins: float | Sequence[float]) -> Tabelle:
    """Return for each scenario of a forecast the present value of the result, of its sources and of its uses.

    `zins` is a rate, or the spot rates for the ends of years 1, 2, ..., of which the last holds for good.
    """
    curve = np.atleast_1d(amounts(zins, "zins"))
    require(
        curve.size > 0 and bool(np.all(np.abs(curve) <= 0.2)),
        "zins is a rate such as 0.025, or a list of them",
    )
    discount = power(1 + curve.take(prognose[JAHR] - 1, mode="clip"), -prognose[JAHR])
    names = prognose["szenario"] if "szenario" in prognose else np.full(len(prognose), "")
    rows = [
        {"szenario": name, "barwert": 0.0, "unterschied": 0.0}
        | {
            "barwert" if column == "ergebnis" else column: math.fsum(
                prognose[column] * discount * (names == name)
            )
            for column in ("ergebnis", *QUELLEN, "residuum", "ueberzins", "limitierungskosten")
        }
        for name in dict.fromkeys(names.tolist())
    ]
    rate = f"{100 * curve[0]:g} %" if curve.size == 1 else "the rates given"
    note = f"Present values at {rate}, with each year's amounts at its end. unterschied is to the first scenario."
    return Tabelle.from_rows(
        (row | {"unterschied": row["barwert"] - rows[0]["barwert"]} for row in rows), notes=[note]
    )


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
    runs = [Runner(as_source(bestand), None, Options(**options)) for bestand in (alt, neu)]
    later = runs[1].saved_day()
    reader = Reader(
        tarifwerk=tarife,
        stichtag=stichtag or runs[0].saved_day() or (later and years_later(later, -1)),
        altersregel=altersregel,
    )
    tag = reader.stichtag or Kalender.from_ages(0).tag
    terms: dict[str, Any] = {
        "limitierung": limitierung,
        "einmalkosten": einmalkosten,
        "zinsstufen": zinsstufen,
    }
    umfeld = Umfeld(tarife=tarife if reader.stichtag else None, ab=tag, **terms)
    jobs: list[Job] = [
        Erwartung(reader=reader, bis=years_later(tag, 1), umfeld=umfeld),
        Schluss(reader=attrs.evolve(reader, stichtag=reader.stichtag and years_later(tag, 1))),
    ]
    found, rejected, notes = [], [], []
    for run, job in zip(runs, jobs, strict=True):
        pipeline = run.pipeline(job)
        require(
            ID in pipeline.columns, "{}: no column '{}', by which rows are matched", str(run.source.path), ID
        )
        batch, result = run.whole(pipeline, _duplicates)
        causes = [name for name in result.frame.columns if spelt_plainly(name) == spelt_plainly(grund)]
        cause = ids(result.frame[causes[0]]).cast(pl.String) if causes else pl.lit(None, pl.String)
        written = result.frame[ID].cast(pl.String).alias("_vertrag")
        frame = result.frame.select(_id(written), written, cause.alias(GRUND), *pipeline.spalten)
        found.append((frame.filter(result.mask()), frame[ID].filter(~result.mask()), bool(causes)))
        rejected.append(
            run.rejected(batch, result.causes).with_columns(fehlerdatei=pl.lit(str(run.source.path)))
        )
        notes += [f"{run.source.path}: {note}" for note in remarks(pipeline, result.notes)]
    if grund != GRUND and not any(has_cause for *_, has_cause in found):
        raise PkvError(f"neither portfolio has the column '{grund}'")
    bad = pl.concat([own for _, own, _ in found]).drop_nulls()
    if runs[0].options.bad_rows:
        save_frame(
            pl.concat(rejected, how="diagonal_relaxed"),
            runs[0].options.bad_rows,
            german_csv=runs[0].options.german_csv,
        )
        notes += [
            f"{sum(map(len, rejected))} bad rows were set aside, and their contracts left out of both portfolios."
        ] * any(map(len, rejected))
    notes += [f"From {tag} to {years_later(tag, 1)}."] * bool(reader.stichtag)
    old, new = (frame.filter(~pl.col(ID).is_in(bad.implode())) for frame, _, _ in found)
    return bewegung(old, new, limited=limitierung is not None, notes=notes)


def _id(column: pl.Series) -> pl.Series:
    """Return ids as text, alike whether a file holds 7, 7.0 or "007"."""
    return ids(column).cast(pl.String).str.replace(r"^0*([0-9]+)(\.0)?$", "${1}").alias(ID)


def _duplicates(column: pl.Series) -> dict[int, str]:
    own = _id(column)
    return {
        row: f"{ID} is empty" if own[row] is None else f"{ID} {own[row]} is there more than once"
        for row in (own.is_duplicated() | own.is_null()).arg_true()
    }
