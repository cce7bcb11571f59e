"""Kinds of TOML file."""

from __future__ import annotations

from typing import Any, NamedTuple

from pkvframe.registry import registry


class FileType(NamedTuple):
    """A kind of TOML file other than a tariff: known by a top-level `key`, read as `cls`, run by `command`."""

    name: str
    key: str
    cls: type
    command: str


def file_type_of(content: dict[str, Any]) -> FileType | None:
    """Return the kind of a file's content; `None` for a tariff."""
    # Their classes lie in higher layers.
    if "vorlage" in content:
        return FileType("derivation", "vorlage", object, "derive tarif")
    if "neue_tarife" in content:
        return FileType("dossier", "neue_tarife", object, "dossier")
    if "ausscheideordnung" in content or "profil" in content:
        return None
    from pkvframe.person.person import Person
    from pkvframe.vertrag.vertrag import Vertrag

    contract = FileType("contract", "tarif", Vertrag, "project")
    person = FileType("person", "tarifwerk", Person, "project")
    kinds = [*registry().named("pkvframe_file_types", [contract]).values(), person]
    return next((kind for kind in kinds if kind.key in content), None)
