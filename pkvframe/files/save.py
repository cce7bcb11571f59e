"""Saving tariffs and contracts as TOML that loads back equal."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import attrs
import numpy as np
import tomli_w

from pkvframe.errors import PkvError
from pkvframe.files.age_tables import as_toml
from pkvframe.files.document import FORMAT, Document
from pkvframe.files.output import write_text
from pkvframe.files.structure import Reader, fields_of, is_event, offered, registered
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.alterstafel import Alterstafel, Quelle, Tafelschar
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.variante import Variante

if TYPE_CHECKING:
    from pkvframe.vertrag.vertrag import Vertrag


def save_tarif(tarif: Tarif, path: PathLike) -> None:
    """Save a tariff as one file that holds all its tables, and the tariffs it refers to."""
    write_text(path, toml_text(tarif, Tarif, Path(path)))


def save_vertrag(vertrag: Vertrag, path: PathLike) -> None:
    """Save a contract as one file that holds its tariffs."""
    from pkvframe.vertrag.vertrag import Vertrag

    write_text(path, toml_text(vertrag, Vertrag, Path(path)))


def toml_text(instance: object, cls: type, path: Path) -> str:
    """Return a file that loads back equal as this class."""
    try:
        text = tomli_w.dumps({"format": FORMAT, **unstructure(instance, cls)})
    except TypeError as error:
        raise PkvError(f"{path}: a field cannot be written as TOML: {error}") from None
    content = tomllib.loads(text)
    del content["format"]
    if Reader().build(Document(content, {(): Quelle(str(path), "")}), cls) != instance:
        raise PkvError(
            f"{path}: not saved, because a field of {type(instance).__name__} would not load back equal"
        )
    return text


def unstructure(value: Any, declared: Any = Any) -> Any:
    """Return a value as TOML data. Fields at their default are left out."""
    if isinstance(value, Alterstafel):
        return as_toml(value)
    if isinstance(value, Tafelschar):
        return {str(key): as_toml(tafel) for key, tafel in value.tafeln}
    if attrs.has(type(value)):
        return _section(value, declared)
    if declared == tuple[Variante, ...]:
        return {v.name: _section(v, registered("pkvframe_varianten", v.name)) for v in value}
    if isinstance(value, tuple | list):
        return [unstructure(part, declared) for part in value]
    if isinstance(value, Mapping):
        return {str(key): unstructure(part, declared) for key, part in value.items()}
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Path):
        return str(value)
    return False if value is None else value


def _mentions(declared: Any, cls: type) -> bool:
    return declared is cls or any(_mentions(part, cls) for part in get_args(declared))


def _section(instance: Any, declared: Any) -> dict[str, Any]:
    cls: type = type(instance)
    section = {}
    if is_event(cls):
        section["art"] = instance.art
    elif not _mentions(declared, cls):
        if offered("pkvframe_klassen").get(cls.__name__) is not cls:
            raise PkvError(f"{cls.__name__} cannot be saved until a plugin returns it from pkvframe_klassen")
        section["klasse"] = cls.__name__
    for key, field in fields_of(cls).items():
        value = getattr(instance, field.name)
        # A subclass's default may change with its plugin, so its own fields are always written.
        own = not field.inherited and "klasse" in section and value is not None
        if own or value != field.default:
            section[key] = unstructure(value, field.type)
    return section
