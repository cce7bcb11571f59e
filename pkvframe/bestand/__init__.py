"""Whole portfolios, column by column, by the same rules as a single `Vertrag`.

`value`, `adjust` and `advance` are pure functions of a data frame and picklable tariffs, so any engine can run them on
partitions. Those that end in `_file` stream a file of any size.
"""
# ruff: noqa: E402

from pkvframe.errors import import_extra

import_extra("polars", "bestand")

from pkvframe.bestand.api import (
    adjust,
    adjust_file,
    advance,
    advance_file,
    forecast,
    movement,
    reconcile,
    tightest_limitierung,
    value,
    value_file,
)
from pkvframe.bestand.jobs.forecast import sensitivities
from pkvframe.bestand.jobs.generate import generate
from pkvframe.bestand.jobs.movement import Bewegung
from pkvframe.bestand.jobs.reconcile import Abgleich
from pkvframe.bestand.rows import to_rows
from pkvframe.bestand.runner import Lauf

__all__ = [
    "Abgleich",
    "Bewegung",
    "Lauf",
    "adjust",
    "adjust_file",
    "advance",
    "advance_file",
    "forecast",
    "generate",
    "movement",
    "reconcile",
    "sensitivities",
    "tightest_limitierung",
    "to_rows",
    "value",
    "value_file",
]
