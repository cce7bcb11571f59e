"""Large tables, read and written batch by batch with polars, in constant memory."""

from pkvframe.errors import import_extra

import_extra("polars", "bestand")
