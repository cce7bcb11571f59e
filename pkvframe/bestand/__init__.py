"""Whole portfolios, column by column, by the same rules as a single `Vertrag`.

`value` and `adjust` are pure functions of a data frame and picklable tariffs, so any engine can run them on
partitions. `value_file` and `adjust_file` stream a file of any size.
"""

from pkvframe.errors import import_extra

import_extra("polars", "bestand")

from pkvframe.bestand.dateien import Lauf, adjust_file, value_file  # noqa: E402
from pkvframe.bestand.frames import adjust, tightest_limitierung, value  # noqa: E402
from pkvframe.bestand.generator import generate  # noqa: E402

__all__ = ["Lauf", "adjust", "adjust_file", "generate", "tightest_limitierung", "value", "value_file"]
