"""Portfolios in memory: polars and pandas data frames, and dictionaries of arrays."""

from __future__ import annotations

from datetime import date
from typing import Any, Literal

import numpy as np
import polars as pl

from pkvframe.bestand.aufgaben import Anpassung, Aufgabe, Bewertung
from pkvframe.bestand.budget import tightest
from pkvframe.bestand.stapel import Ergebnis, Stapel, describe_bad
from pkvframe.bestand.zeilen import Leser
from pkvframe.errors import PkvError
from pkvframe.grundlagen.alter import Altersregel
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.umstellung import Limitierung


def value(
    bestand: Any, tarife: Tarifwerk, *, stichtag: date | None = None, altersregel: Altersregel = "jahresgenau"
) -> Any:
    """Return the portfolio with its reserves and the variants' amounts added, rounded to cents.

    A polars or pandas frame comes back as one, and a dictionary of arrays as a `Tabelle`. Any bad row
    raises `PkvError`.
    """
    return _extended(
        bestand, Bewertung(leser=Leser(tarifwerk=tarife, stichtag=stichtag, altersregel=altersregel))
    )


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
) -> Any:
    """Return the portfolio with `monatsbeitrag_neu` and `limitierungskosten` added.

    `stichtag` is the day on which the new tariffs take effect. `keep_unadjusted` lets rows pass whose
    tariff has no new version.
    """
    leser = Leser(tarifwerk=tarife, stichtag=stichtag, altersregel=altersregel)
    aufgabe = Anpassung(
        leser=leser,
        neue_tarife=neue_tarife,
        limitierung=limitierung,
        einmalkosten=einmalkosten,
        keep_unadjusted=keep_unadjusted,
    )
    return _extended(bestand, aufgabe)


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
    leser = Leser(tarifwerk=tarife, stichtag=stichtag, altersregel=altersregel)
    aufgabe = Anpassung(leser=leser, neue_tarife=neue_tarife, **settings)
    return tightest(aufgabe, budget, art, lambda trial: _run(bestand, trial).summen)[1]


def _run(bestand: Any, aufgabe: Aufgabe) -> Ergebnis:
    names = [
        name
        for name in (bestand.columns if hasattr(bestand, "columns") else bestand)
        if isinstance(name, str)
    ]
    stapel = Stapel(aufgabe, names, None)
    try:
        frame = pl.DataFrame([_series(name, bestand[name]) for name in stapel.renames])
    except pl.exceptions.ShapeError:
        raise PkvError("the columns differ in length") from None
    result = stapel.run(frame)
    if result.causes:
        rows = describe_bad(result, range(frame.height), "row")
        raise PkvError("\n".join([f"{len(result.causes)} bad rows, counted from 0:", *rows]))
    return result


def _series(name: str, column: Any) -> pl.Series:
    if isinstance(column, pl.Series):
        return column
    array = np.asarray(column) if hasattr(column, "dtype") else np.array(column, dtype=object)
    if array.dtype.kind != "O":
        return pl.Series(name, array.astype("datetime64[D]") if array.dtype.kind == "M" else array)
    missing = (
        column.isna().tolist()
        if hasattr(column, "isna")
        else [cell is None or cell != cell for cell in array]
    )
    return pl.Series(
        name, [None if gap else cell for cell, gap in zip(array, missing, strict=True)], strict=False
    )


def _extended(bestand: Any, aufgabe: Aufgabe) -> Any:
    added = _run(bestand, aufgabe).added
    if isinstance(bestand, pl.DataFrame):
        return bestand.hstack([pl.Series(name, values, nan_to_null=True) for name, values in added.items()])
    if hasattr(bestand, "assign"):
        return bestand.assign(**added)
    cells = {
        name: np.where(np.isnan(v), np.array(None), v) if np.isnan(v).any() else v
        for name, v in added.items()
    }
    return Tabelle({**bestand, **cells})
