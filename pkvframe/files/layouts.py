"""Text that is no plain grid, as rows of cells: XTbML, Eurostat's bulk tables, and the JSON that pkvframe writes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any

from pkvframe import limits
from pkvframe.errors import Note, PkvError, note_on
from pkvframe.files.cells import Cell

Rows = Iterator[tuple[list[Any], int]]
_FLAGGED = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?|:) *[a-z]*")


def is_xml(text: str) -> bool:
    """Say whether a text is XML or HTML."""
    return re.match(r"\s*<(?:\?xml|!doctype|xtbml|html|table)", text, re.IGNORECASE) is not None


def xtbml_tables(text: str) -> dict[str, Rows]:
    """Return the tables of an XTbML file, named by their numbers if there are several."""
    from xml.etree.ElementTree import ParseError, fromstring

    if "<XTbML" not in text[:2000] or "<!ENTITY" in text:
        raise PkvError("is XML or HTML, of which only plain XTbML is read; save it as CSV or xlsx")
    limits.require_at_most(text.count("<") // 2, limits.MAX_TABLE_LINES, "elements")
    try:
        tables = fromstring(text.lstrip()).findall("{*}Table")
    except ParseError as error:
        raise PkvError(f"is not valid XML: {error}") from None
    return {str(number) if len(tables) > 1 else "": _xtbml_rows(own) for number, own in enumerate(tables, 1)}


def _xtbml_rows(table: Any) -> Rows:
    if (scale := table.findtext("{*}MetaData/{*}ScalingFactor", "").strip()) not in ("", "0"):
        raise PkvError(f"has the ScalingFactor {scale}, and only unscaled values are read")
    first = next((axis.get("id", "Age") for axis in table.iterfind("{*}MetaData/{*}AxisDef")), "Age")
    if "age" not in first.lower():
        raise PkvError(f"has a table by {first}, and only those by age are read")
    # A select table has an axis for each age, and in it a value for each duration.
    rows: dict[str, dict[str, Cell]] = {}
    for axis in table.iterfind("{*}Values/{*}Axis"):
        for cell in axis.iterfind(".//{*}Y"):
            age, column = (
                (axis.get("t"), f"dauer {cell.get('t')}") if axis.get("t") else (cell.get("t", ""), "wert")
            )
            if column in rows.setdefault(age, {}):
                raise PkvError(f"has two values for the age {age}")
            rows[age][column] = _number((cell.text or "").strip())
    yield from _records([{"alter": age, **values} for age, values in rows.items()], 1)


def _number(text: str) -> Cell:
    """Return a number whose decimal mark is known to be a point, without any flags. A colon is no value."""
    if not (match := _FLAGGED.fullmatch(text)):
        return text
    return "" if match[1] == ":" else float(match[1])


def is_eurostat(first_line: str) -> bool:
    """Say whether a line is the heading of Eurostat's bulk layout, such as `sex,age,geo\\TIME_PERIOD`."""
    return re.match(r'[ "]*[\w,]+\\time(?:_period)?[ "]*\t', first_line, re.IGNORECASE) is not None


def eurostat_rows(rows: Iterable[tuple[list[str], int]], place: object) -> Rows:
    """Yield the rows with each key in a cell of its own."""
    unread, width = set[str](), 0
    for (packed, *values), line in (own for own in rows if own[0]):
        keys, values = packed.partition("\\")[0].split(","), list(map(str.strip, values))
        if values and len(keys) != (width := width or len(keys)):
            raise PkvError(f"{place}, line {line}: has {len(keys)} keys for the {width} of the heading")
        if ageless := {"UNK", "Y_OPEN"} & set(keys):
            unread |= ageless
        else:
            yield [*keys, *(values if line == 1 else map(_number, values))], line
    if unread:
        text = f"the rows with {' and '.join(sorted(unread))} state no age, and were left out."
        deutsch = f"Die Zeilen mit {' und '.join(sorted(unread))} nennen kein Alter und sind ausgelassen."
        note_on(place, Note(text, deutsch))


def is_json(text: str) -> bool:
    """Say whether a text is an array of objects."""
    return re.match(r'\s*\[\s*(?:\{\s*"|\]\s*$)', text) is not None


def json_rows(text: str) -> Rows:
    """Return the objects of an array as rows, counted from 1."""
    import json

    limits.require_at_most(text.count("{") + text.count("["), limits.MAX_TABLE_LINES, "rows")
    limits.require_at_most(text.count(","), limits.MAX_CELLS, "cells")
    try:
        records = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise PkvError(f"is not valid JSON: {error}") from None
    if not all(isinstance(record, dict) for record in records):
        raise PkvError("is JSON, but no array of objects")
    return _records(records, 1)


def _records(records: list[dict[str, Any]], line: int) -> Rows:
    names = list(dict.fromkeys(name for record in records for name in record))
    limits.require_at_most(len(names) * len(records), limits.MAX_CELLS, "cells")
    yield names, line
    for number, record in enumerate(records, line + 1):
        yield [record.get(name) for name in names], number
