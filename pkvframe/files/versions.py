"""A tariff's new version as a file that extends the old one, states only what changed, and refers to its tables."""

from __future__ import annotations

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import tomli_w

from pkvframe.errors import PkvError
from pkvframe.files.age_tables import as_toml
from pkvframe.files.document import FORMAT, Document, merge, read_document
from pkvframe.files.save import toml_text, unstructure
from pkvframe.files.structure import Reader, fields_of
from pkvframe.files.text import seen_from
from pkvframe.grundlagen.alterstafel import Alterstafel, Quelle, Tafelschar
from pkvframe.grundlagen.zuschlagssystem import Zweistufig
from pkvframe.limits import MAX_ALTER, MAX_FILE_DEPTH
from pkvframe.tarif.tarif import Tarif

_WHOLE = (Alterstafel, Tafelschar, Zweistufig, Tarif)
# Beyond so many files that extend each other, a version starts afresh, since others may still refer to it.
_MOST_FILES = MAX_FILE_DEPTH // 2


class Version(NamedTuple):
    """The text of a tariff file, and of any CSV file with its tables."""

    toml: str
    tables: str


def version_of(alt: Tarif, neu: Tarif, path: Path) -> Version:
    """Return the files for a new version at a path. Its tables go into the .csv file of the same name."""
    base = alt.herkunft[""].datei
    document, tables = read_document(Path(base)), dict[str, Alterstafel]()

    def refer(name: str, tafel: Alterstafel) -> Any:
        if tafel.bis_alter == MAX_ALTER or tables.setdefault(name, tafel) is not tafel:
            return as_toml(tafel)
        return {"datei": path.with_suffix(".csv").name, "spalte": name, "dezimal": "."}

    if type(alt) is type(neu) and len(set(document.origins.values())) < _MOST_FILES:
        inline = _changes(alt, neu, document.content, "", lambda _, tafel: as_toml(tafel))
        if _gives(document, inline, neu):
            stated = _changes(alt, neu, document.content, "", refer)
            head = {"format": FORMAT, "erweitert": seen_from(path.resolve(), str(Path(base).resolve()))}
            return Version(tomli_w.dumps(head | stated), _as_csv(tables))
    return Version(toml_text(neu, Tarif, path), "")


def _changes(
    alt: Any, neu: Any, stated: dict[str, Any], section: str, table: Callable[[str, Alterstafel], Any]
) -> dict[str, Any]:
    """Return the keys in which two objects differ. `stated` is the old one's table in its file."""
    cls: type = type(neu)
    found = {}
    for key, field in fields_of(cls).items():
        old, new, inner = getattr(alt, field.name), getattr(neu, field.name), stated.get(key, {})
        if old == new:
            continue
        is_section = attrs.has(type(new)) and type(old) is type(new) and not isinstance(new, _WHOLE)
        if isinstance(new, Alterstafel):
            found[key] = table(section if key == "werte" else key, new)
        elif is_section and isinstance(inner, dict):
            found[key] = _changes(old, new, inner, key, table)
        else:
            found[key] = unstructure(new, field.type)
    return found


def _gives(document: Document, changes: dict[str, Any], neu: Tarif) -> bool:
    """Say whether a file under some changes loads as the new version."""
    merged = Document(copy.deepcopy(document.content), dict(document.origins))
    merge(merged.content, changes, (), merged.origins, Quelle("", ""))
    try:
        return bool(Reader().build(merged, Tarif) == neu)
    except PkvError:
        return False


def _as_csv(tables: dict[str, Alterstafel]) -> str:
    columns = [dict(zip(own.alter.tolist(), own.werte.tolist(), strict=True)) for own in tables.values()]
    ages = sorted({age for column in columns for age in column})
    rows = [["alter", *tables], *([age, *(column.get(age, "") for column in columns)] for age in ages)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows) if tables else ""
