"""Which class a part of a file stands for, and which keys that class has."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache
from typing import Any, get_origin

import attrs

from pkvframe.errors import PkvError, suggestion
from pkvframe.files.scalars import SCALARS, is_percent
from pkvframe.files.table_spec import TableSpec
from pkvframe.grundlagen.alterstafel import Alterstafel, Tafelschar
from pkvframe.registry import NAMED_HOOKS, registry


@cache
def fields_of(cls: type) -> dict[str, Any]:
    """Return a class's fields by their key in a file."""
    try:
        fields = attrs.fields(attrs.resolve_types(cls))
    except NameError as error:
        raise PkvError(f"the field types of {cls.__name__} must be importable at run time: {error}") from None
    return {field.metadata.get("toml", field.alias): field for field in fields if field.init}


def keys_of(cls: type) -> set[str]:
    """Return the keys that a table for this class may have."""
    return set(fields_of(TableSpec if cls in (Alterstafel, Tafelschar) else cls))


def is_event(cls: type) -> bool:
    """Say whether a class is an event, without importing the contract model just to price a tariff."""
    module = sys.modules.get("pkvframe.vertrag.ereignis")
    return module is not None and issubclass(cls, module.Ereignis)


def built_in_events() -> list[type]:
    """Return the events that need no plugin."""
    from pkvframe.vertrag.anpassung import Beitragsanpassung
    from pkvframe.vertrag.ereignis import Einmalbeitrag, Tagegeldaenderung
    from pkvframe.vertrag.notlage import Notlage
    from pkvframe.vertrag.wechsel import Leistungssatzaenderung, Tarifwechsel

    return [
        Beitragsanpassung,
        Einmalbeitrag,
        Leistungssatzaenderung,
        Notlage,
        Tagegeldaenderung,
        Tarifwechsel,
    ]


def offered(hook: str) -> dict[str, Any]:
    """Return the classes that a file may name."""
    return registry().named(hook, built_in_events() if hook == "pkvframe_ereignisse" else ())


def registered(hook: str, name: Any) -> type:
    """Return the class of a name, or say that its plugin is missing."""
    known = offered(hook)
    if not isinstance(name, str) or name not in known:
        raise PkvError(
            f"no installed plugin provides the {NAMED_HOOKS[hook][0]} '{name}' "
            f"(see pkvframe plugins){suggestion(str(name), known)}"
        )
    found: type = known[name]
    return found


def chooser(declared: type) -> tuple[str, Callable[[Any], type]]:
    """Return the key that names a subclass of the declared class, and how to get from its value to it."""

    def event(name: Any) -> type:
        if name is None:
            raise PkvError("is missing")
        return registered("pkvframe_ereignisse", name)

    def subclass(name: Any) -> type:
        cls = declared if name is None or name is False else registered("pkvframe_klassen", name)
        if not issubclass(cls, declared):
            raise PkvError(f"{name} is no subclass of {declared.__name__}")
        return cls

    return ("art", event) if is_event(declared) else ("klasse", subclass)


def is_family(value: Any) -> bool:
    """Say whether a value stands for one age table for each entry age."""
    return isinstance(value, dict) and bool(value) and ("je" in value or all(map(str.isdecimal, value)))


def best_fit(value: Any, options: tuple[Any, ...]) -> Any:
    """Return the member of a union that a value is shaped like, or else the first."""

    def fit(option: Any) -> float:
        if option is Tafelschar:
            return 1000 * is_family(value)
        if isinstance(value, dict):
            if attrs.has(option):
                return 0.5 + len(keys_of(option) & value.keys())
            return 0.4 * (get_origin(option) is dict)
        if isinstance(value, list):
            return get_origin(option) in (list, tuple)
        numeric = type(value) in (int, float) or is_percent(value)
        return 3 * (option in SCALARS and type(value) is option) + numeric * (
            2 * (option is float) + (option is Alterstafel)
        )

    return max((option for option in options if option is not type(None)), key=fit)
