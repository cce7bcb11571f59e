"""A TOML file, laid over the files that it extends, and under the `KEY=VALUE` changes of one run."""

from __future__ import annotations

import copy
import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from pkvframe.errors import PkvError
from pkvframe.files.scalars import is_number
from pkvframe.files.text import decode, read_bytes, sha256
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.limits import MAX_FILE_DEPTH, MAX_TOML_BYTES

FORMAT = 1
# Those of `TableSpec`, which itself reads TOML files.
AGE_TABLE_KEYS = {
    *("ab_alter", "werte", "stufen", "faktor", "fortschreibung"),
    *("datei", "spalte", "altersspalte", "je", "blatt", "dezimal", "filter", "namen"),
}
Key: TypeAlias = tuple[str | int, ...]


class Document(NamedTuple):
    """Merged content, and the file that each key was last set in."""

    content: dict[str, Any]
    origins: dict[Key, Quelle]

    def origin(self, key: Key) -> Quelle:
        """Return the file that holds a key, or the table around it."""
        while key not in self.origins:
            key = key[:-1]
        return self.origins[key]


def parse(path: Path) -> tuple[dict[str, Any], Quelle]:
    """Return one file's own content."""
    content = read_bytes(path, MAX_TOML_BYTES)
    try:
        return tomllib.loads(decode(content, path)), Quelle(str(path), sha256(content))
    except PkvError:
        raise
    except ValueError as error:
        raise PkvError(f"{path}: is not valid TOML: {error}") from None
    except RecursionError:
        raise PkvError(f"{path}: is nested too deeply") from None


def beside(holder: str, name: str) -> Path:
    """Return the path that a file means, whichever slashes it uses."""
    path = Path(holder).parent / name.replace("\\", "/")
    short = os.path.normpath(path)
    # Through a linked folder, ".." leads elsewhere than the shortened path.
    return Path(short) if "\0" in name or os.path.realpath(short) == os.path.realpath(path) else path


def extend_chain(chain: tuple[Path, ...], path: Path) -> tuple[Path, ...]:
    """Return a chain of references with one more file, unless it closes a circle or grows too long."""
    if "\0" in str(path):
        raise PkvError(f"{str(path)!r} is no file name")
    for start, earlier in enumerate(chain):
        if os.path.realpath(earlier) == os.path.realpath(path):
            circle = " -> ".join(map(str, (*chain[start:], path)))
            raise PkvError(f"files refer to each other in a circle: {circle}")
    if len(chain) > MAX_FILE_DEPTH:
        raise PkvError(f"{chain[0]}: refers through more than {MAX_FILE_DEPTH} files, which is the limit")
    return (*chain, path)


def read_document(path: Path, chain: tuple[Path, ...] = ()) -> Document:
    """Return a file merged over the one it names with `erweitert`."""
    chain = extend_chain(chain, path)
    content, quelle = parse(path)
    version = content.pop("format", None)
    if type(version) is not int or version != FORMAT:
        if type(version) is int and version > FORMAT:
            raise PkvError(f"{path}: format {version} needs a newer pkvframe; this one reads format {FORMAT}")
        raise PkvError(f"{path}: format: the file must start with format = {FORMAT}")
    document = Document({}, {})
    if (base := content.pop("erweitert", None)) is not None:
        if not isinstance(base, str):
            raise PkvError(f"{path}: erweitert: must be the name of a file, not {base!r}")
        try:
            document = read_document(beside(str(path), base), chain)
        except PkvError as error:
            raise PkvError(f"{path}: erweitert: {error}" if len(chain) == 1 else str(error)) from None
    document.origins[()] = quelle
    merge(document.content, content, (), document.origins, quelle)
    return document


def is_age_table(value: dict[str, Any]) -> bool:
    """Say whether a TOML table is a whole age table, which replaces an inherited one instead of changing it."""
    if value.keys() >= {"datei", "spalte"} or "stufen" in value or isinstance(value.get("werte"), list):
        return True
    return bool(value) and all(key.isdecimal() for key in value)


def merge(
    base: dict[str, Any], over: dict[str, Any], at: Key, origins: dict[Key, Quelle], quelle: Quelle
) -> None:
    """Lay one table over another, and note where each key comes from."""
    if len(at) > 100:
        raise PkvError(f"{quelle.datei}: is nested too deeply")
    for name, value in over.items():
        key, old = (*at, name), base.get(name)
        section = isinstance(value, dict) and not is_age_table(value)
        if section and "faktor" in value and is_number(old):
            base[name] = old = {"stufen": {"0": old}}
        if section and isinstance(old, dict) and not _is_other_form(value, old):
            for kept in old:
                origins.setdefault((*key, kept), Document({}, origins).origin(key))
        elif name in base:
            del base[name]
            for former in [former for former in origins if former[: len(key)] == key]:
                del origins[former]
        origins[key] = quelle
        if section:
            merge(base.setdefault(name, {}), value, key, origins, quelle)
        else:
            base[name] = value


def _is_other_form(section: dict[str, Any], old: dict[str, Any]) -> bool:
    """Say whether a section stands where an age table stood, as a law's parameters may, and is no change to it."""
    is_table = is_age_table(old) and all(key in AGE_TABLE_KEYS or key.isdecimal() for key in old)
    return is_table and not section.keys() <= AGE_TABLE_KEYS


# What stands in the place of a file's name.
SET = "--set"
_PART = r"[\w-]+(?:\[[1-9][0-9]{0,3}\])?"
_CHANGE = re.compile(rf"(?:([^:=]+):)?\s*({_PART}(?:\.{_PART})*)\s*=(.*)", re.DOTALL)


class Change(NamedTuple):
    """A value for a key, in all tariffs of a run or in those called `name`."""

    text: str
    name: str | None
    key: Key
    value: Any

    @classmethod
    def of(cls, text: str) -> Change:
        """Read `[NAME:]KEY=VALUE`. The value is written as in a file, but a text needs no quotation marks."""
        if not (match := _CHANGE.fullmatch(text)):
            raise PkvError(f"{SET} takes KEY=VALUE, such as profil.grundkopfschaden=3300, not '{text}'")
        parts = re.findall(r"[\w-]+|\[[0-9]+\]", match[2])
        key = [int(part[1:-1]) - 1 if part.startswith("[") else part for part in parts]
        try:
            (value,) = tomllib.loads(f"value = {match[3]}").values()
        except (ValueError, RecursionError):
            value = match[3].strip()
        return cls(text, match[1] and match[1].strip().casefold(), tuple(key), value)


def changed(document: Document, changes: Iterable[Change]) -> Document:
    """Return a document with the changes laid over it, as a file that extends it would."""
    for change in changes:
        document = Document(copy.deepcopy(document.content), dict(document.origins))
        section: Any = document.content
        key = change.key
        start = 0
        while start < len(key) - 1 and isinstance(inner := _part(section, key[start]), dict | list):
            section, start = inner, start + 1
        if not isinstance(section, dict) or any(isinstance(part, int) for part in key[start:]):
            raise PkvError(
                f"{SET} {change.text}: an array's table is chosen as in altersgruppe[1].kopfschaden, and must be "
                f"in {document.origin(()).datei}"
            )
        over = change.value
        for part in reversed(key[start:]):
            over = {part: over}
        quelle = Quelle(SET, sha256(change.text.encode()), change.text)
        merge(section, over, key[:start], document.origins, quelle)
    return document


def _part(section: Any, part: str | int) -> Any:
    return dict(enumerate(section) if isinstance(section, list) else section).get(part)
