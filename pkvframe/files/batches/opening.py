"""Which kind of source a path is. Its content decides, because endings often lie."""

from __future__ import annotations

from pathlib import Path

from pkvframe.files.batches.csv_source import Csv
from pkvframe.files.batches.source import Parquet, Source, Workbook
from pkvframe.files.sheets import is_workbook
from pkvframe.files.text import file_size


def open_source(path: Path, key: str, blatt: str | None) -> Source:
    """Return the table that has the column `key`."""
    if path.is_dir():
        return Parquet(path)
    file_size(path)
    with path.open("rb") as stream:
        head = stream.read(8)
    if head.startswith(b"PAR1"):
        return Parquet(path)
    return Workbook(path, key, blatt) if is_workbook(head) else Csv(path, key)
