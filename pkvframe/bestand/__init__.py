"""Whole portfolios, column by column, by the same rules as a single `Vertrag`.

`value`, `adjust` and `advance` are pure functions of a data frame and picklable tariffs, so any engine can run them on
partitions. Those that end in `_file` stream a file of any size.
"""

from pkvframe.errors import import_extra

import_extra("polars", "bestand")

from pkvframe.bestand.ausblick import forecast, movement, sensitivities  # noqa: E402
from pkvframe.bestand.dateien import adjust_file, advance_file, value_file  # noqa: E402
from pkvframe.bestand.frames import adjust, advance, tightest_limitierung, to_rows, value  # noqa: E402
from pkvframe.bestand.generate import generate  # noqa: E402
from pkvframe.bestand.jobs.movement import Bewegung  # noqa: E402
from pkvframe.bestand.runner import Lauf  # noqa: E402

__all__ = [
    "Bewegung",
    "Lauf",
    "adjust",
    "adjust_file",
    "advance",
    "advance_file",
    "forecast",
    "generate",
    "movement",
    "sensitivities",
    "tightest_limitierung",
    "to_rows",
    "value",
    "value_file",
]
