"""Which kind of source a path is. Its content decides, because endings often lie."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pkvframe.errors import PkvError
from pkvframe.files.batches.csv_source import Csv, NotDelimited
from pkvframe.files.batches.source import Parquet, Selected, Sheets, Source
from pkvframe.files.sheets import is_workbook
from pkvframe.files.text import file_size, opened
from pkvframe.limits import MAX_TABLE_BYTES


def open_source(
    bestand: Path | Source,
    key: str,
    *,
    blatt: str | None,
    namen: Mapping[str, str] | None,
    filter: Mapping[Any, Any] | None,
) -> Source:
    """Return the table that has the column `key`, with the options that every reader has."""
    keys = [*([namen[key]] if namen and key in namen else []), key]
    source = _by_content(bestand, keys, blatt) if isinstance(bestand, Path) else bestand
    return Selected(source, namen or {}, filter or {}) if namen or filter else source


def _by_content(path: Path, keys: list[str], blatt: str | None) -> Source:
    if path.is_dir():
        return Parquet(path)
    file_size(path)
    with opened(path) as stream:
        head = stream.read(8)
    if head.startswith(b"PAR1"):
        return Parquet(path)
    with suppress(NotDelimited):
        if not is_workbook(head):
            return Csv(path, keys)
    if not is_workbook(head) and file_size(path) > MAX_TABLE_BYTES:
        raise PkvError(f"{path}: no column '{keys[0]}' between delimiters; --namen {keys[-1]}=NAME names it")
    return Sheets(path, keys, blatt)
