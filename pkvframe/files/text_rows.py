"""Lines of text as rows of cells: split at a delimiter, or aligned with spaces."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from pkvframe.errors import PkvError
from pkvframe.files.cells import as_age, as_date, readings

ALIGNED = " "
_DELIMITERS = ";\t,|"
_SAMPLE_LINES = 60
_DIVIDES = re.compile(r"[;\t|]|,(?![0-9])|(?<![0-9]),")
_END = "\x1e"


def text_lines(text: str) -> tuple[list[str], str]:
    """Return a text's lines, with those that are only drawn left blank, and what divides their cells."""
    lines = ["\n" if is_rule(line) else line for line in io.StringIO(text, newline=None)]
    if lines and (stated := stated_delimiter(lines[0])):
        return ["\n", *lines[1:]], stated
    sample = [line[:10_000] for line in lines[:2000] if line.strip()][:_SAMPLE_LINES]
    return lines, ALIGNED if is_aligned(sample) else find_delimiter(sample)


def stated_delimiter(line: str) -> str | None:
    """Return the delimiter of Excel's `sep=;` line."""
    match = re.fullmatch(r'"?sep=([^"\r\n])"?[;,\t]*', line.strip("\r\n "), re.IGNORECASE)
    return match[1] if match else None


def is_rule(line: str) -> bool:
    """Say whether a line is only drawn, as in a list that a host prints."""
    return not line.strip("-=+|_:;, \t\r\n") and any(mark * 3 in line for mark in "-=_")


def _is_value(cell: str) -> bool:
    return bool(readings(cell) or as_age(cell) or as_date(cell))


def find_delimiter(lines: Sequence[str]) -> str:
    """Return the delimiter that splits the most lines and leaves the most cells readable."""

    def score(delimiter: str) -> float:
        try:
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            rows = [row for row in reader if len(row) > 1]
        except csv.Error:
            return -1
        return len(rows) + sum(_is_value(cell) for row in rows for cell in row[:50])

    present = [delimiter for delimiter in _DELIMITERS if any(delimiter in line for line in lines)]
    return max(present, key=score) if len(present) > 1 else next(iter(present), ",")


def is_aligned(lines: Sequence[str]) -> bool:
    """Say whether spaces divide the lines that hold values. Any comma in those is then part of a number."""
    rows = [line.split() for line in lines]
    values = [cells for cells in rows if _holds_values(cells)]
    divided = [line for line in lines if _DIVIDES.search(line) and re.search("[0-9]", line)]
    unspaced = [cells for cells in rows if len(cells) == 1 and "," in cells[0]]
    return len(values) > len(divided) + len(unspaced) and not any(line.split() in values for line in divided)


def _holds_values(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and sum(map(_is_value, cells[:50])) > max(1, (len(cells[:50]) - 1) // 3)


def split_rows(
    lines: Iterable[str], delimiter: str, place: object, first: int = 1, *, strict: bool = False
) -> Iterator[tuple[list[str], int]]:
    """Yield each row with its line. A quotation mark that would swallow later rows is an error."""
    reader = csv.reader(chain(lines, ["\n", _END]), delimiter=delimiter, skipinitialspace=True, strict=strict)
    start, width = first, 2
    try:
        for row in reader:
            if row == [_END]:
                return
            widest, has_breaks = max(width, len(row)), first + reader.line_num > start + 1
            if has_breaks and any(_swallows(cell, delimiter, widest) for cell in row):
                raise csv.Error("a cell runs on over the later rows")
            yield row, start
            start, width = first + reader.line_num, widest
    except csv.Error as error:
        raise PkvError(f"{place}, line {start}: {error}; is a quotation mark left open?") from None


def _swallows(cell: str, delimiter: str, width: int) -> bool:
    inner = [line.split(delimiter) for line in cell.split("\n")[1:]]
    has_rows = any(len(row) >= width and sum(map(_is_value, row[:50])) >= min(2, width - 1) for row in inner)
    return cell.endswith(_END) or has_rows


def aligned_rows(lines: Sequence[str], place: object) -> Iterator[tuple[list[str], int]]:
    """Yield the rows of columns aligned with spaces. Each word goes under the heading that it stands below."""
    words = [list(re.finditer(r'"[^"]*"|\S+', line)) for line in lines]
    data = next((n for n, own in enumerate(words) if _holds_values([word[0] for word in own])), 0)
    above = next((n for n in reversed(range(data)) if words[n]), data)
    spaced = len(words[above]) > 1 and re.search(r"\S  +\S|^  ", lines[above])
    ruler = above if spaced or len(words[above]) == len(words[data]) else data
    spans = [word.span() for word in words[ruler]]
    for number, own in enumerate(words):
        texts = [word[0].strip('"') for word in own]
        placed = _under(own, spans) if number > ruler and "  " in lines[number] else None
        if placed is None and len(own) != len(spans):
            if number > ruler and _holds_values(texts):
                raise PkvError(
                    f"{place}, line {number + 1}: has no delimiter, and its {len(own)} words do not "
                    f"stand under the {len(spans)} columns; save it as CSV"
                )
            texts = [lines[number].strip()]
        yield (placed or texts) if number >= ruler else [lines[number].strip()], number + 1


def _under(words: Sequence[re.Match[str]], spans: Sequence[tuple[int, int]]) -> list[str] | None:
    """Return a line's cells by their places, or `None` if those are not clear."""
    cells, column, end = [""] * len(spans), -1, -2
    for word in words:
        touched = [n for n, (left, right) in enumerate(spans) if left < word.end() and word.start() < right]
        if len(touched) == 1 and touched[0] > column:
            column = touched[0]
        elif (
            touched not in ([], [column])
            or word.start() != end + 1
            or (_is_value(word[0]) and _is_value(cells[column]))
        ):
            return None
        cells[column], end = f"{cells[column]} {word[0].strip(chr(34))}".strip(), word.end()
    return cells
