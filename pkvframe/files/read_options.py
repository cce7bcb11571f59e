"""How a table's file is to be read: the options that all files share, and those that follow one file's name."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import attrs

from pkvframe.errors import PkvError, located, suggestion
from pkvframe.files.cells import check_dezimal, clear_number, spelt_plainly
from pkvframe.files.document import read_document
from pkvframe.files.text import PathLike

R = TypeVar("R", bound="Reading")
_OWN_KEYS = ("blatt", "dezimal", "filter", "namen", "spalte", "altersspalte", "faktor")


def as_namen(given: Mapping[str, str] | PathLike | None) -> Mapping[str, str] | None:
    """Return the user's name for each of our columns, from a table of them or the TOML file that holds one."""
    if isinstance(given, str | os.PathLike):
        path, content = given, read_document(Path(given)).content
        if stray := [key for key in content if key != "namen"]:
            raise PkvError(f"{path}: {stray[0]}: unknown key; a file of names has only the table [namen]")
        with located(path):
            return _checked_namen(content.get("namen"))
    return None if given is None else _checked_namen(given)


def _checked_namen(given: object) -> dict[str, str]:
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) for pair in given.items() for name in pair
    ):
        raise PkvError('namen: must be a table of texts, such as monatsbeitrag = "BTG"')
    return {spelt_plainly(ours): theirs for ours, theirs in given.items()}


@attrs.frozen(kw_only=True)
class Reading:
    """What a table's file leaves open: the sheet, the decimal mark, the rows to keep, and its names for our columns."""

    blatt: str | int | None = None
    dezimal: str | None = attrs.field(default=None, validator=lambda _, __, mark: check_dezimal(mark))
    filter: Mapping[str, str | int] | None = None
    namen: Mapping[str, str] | None = attrs.field(default=None, converter=as_namen)


@attrs.frozen(kw_only=True)
class TableFile(Reading):
    """A file with options of its own, as a TOML file states them."""

    datei: Path


def pairs(texts: Iterable[str], option: str, form: str = "COLUMN=VALUE") -> dict[str, str]:
    """Return texts of the form A=B as a table."""
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise PkvError(f"{option} takes {form}, not '{text}'")
        if found.setdefault(name, value) != value:
            raise PkvError(f"{option} takes one value for each {form.split('=')[0].lower()}")
    return found


def stated_namen(texts: Iterable[str]) -> dict[str, str]:
    """Return the names in some texts, each of which is OURS=YOURS or a TOML file."""
    namen: dict[str, str] = {}
    for text in texts:
        is_pair = "=" in text and not text.endswith(".toml")
        namen |= as_namen(pairs([text], "namen") if is_pair else text) or {}
    return namen


def with_own_options(file: PathLike | TableFile, shared: R) -> tuple[Path, R]:
    """Return a file's path, and the `shared` options under its own, as in `daten.xlsx#blatt=2025#filter=tarif=Zahn`."""
    if isinstance(file, TableFile):
        stated = {name: getattr(file, name) for name in attrs.fields_dict(Reading)}
        return with_own_options(file.datei, _laid_over(shared, stated))
    name, *options = re.split(r"#(?=\w+=)", os.fspath(file))
    if not options or os.path.exists(file):
        return Path(file), shared
    known = [key for key in _OWN_KEYS if hasattr(shared, key)]
    # Windows turns each slash in a path round.
    given = [option.replace(os.sep, "/").split("=", 1) for option in options]
    own: dict[str, Any] = dict(given)
    with located(name):
        for key in own:
            if key not in known:
                raise PkvError(f"#{key} is no option of this file{suggestion(key, known)}")
            texts = [value for other, value in given if other == key]
            if key == "namen":
                own[key] = stated_namen(texts)
            elif key == "filter":
                own[key] = pairs(texts, "#filter")
            elif key == "faktor":
                own[key] = _factor(own[key])
        return Path(name), _laid_over(shared, own)


def _factor(text: str) -> float:
    if (number := clear_number(text)) is None:
        raise PkvError(f"#faktor: '{text}' is no clear number")
    return number


def _laid_over(shared: R, own: dict[str, Any]) -> R:
    for key in ("namen", "filter"):
        if own.get(key):
            own[key] = {**(getattr(shared, key) or {}), **own[key]}
    return attrs.evolve(shared, **{key: value for key, value in own.items() if value is not None})


def advice(option: str) -> str:
    """Return the way to give an option that works for every file of every command."""
    return f"add #{option} to the file's name"


UNCLEAR_MARK = (
    f'may have a decimal mark or a thousands separator; set dezimal to "," or ".", or {advice("dezimal=,")}'
)
