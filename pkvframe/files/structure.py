"""From TOML to attrs classes with cattrs: strictly, and with every mistake reported at once."""

from __future__ import annotations

import os
import sys
import types
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import Enum
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import attrs
import cattrs

from pkvframe.errors import PkvError, suggestion
from pkvframe.files.age_tables import TableSpec
from pkvframe.files.document import SET, Change, Document, Key, beside, changed, extend_chain, read_document
from pkvframe.files.drafts import protect
from pkvframe.files.file_type import file_type_of
from pkvframe.files.read_options import as_namen
from pkvframe.files.scalars import SCALARS, as_digits, is_number, is_percent, wrong
from pkvframe.files.sheets import read_sheets
from pkvframe.grundlagen.alterstafel import Alterstafel, Tafelschar, as_alterstafel
from pkvframe.grundlagen.validators import Between, Validator
from pkvframe.grundlagen.zuschlagssystem import Kosten
from pkvframe.registry import NAMED_HOOKS, registry
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.variante import Variante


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
    module = sys.modules.get("pkvframe.vertrag.ereignisse")
    return module is not None and issubclass(cls, module.Ereignis)


def built_in_events() -> list[type]:
    """Return the events that need no plugin."""
    from pkvframe.vertrag.beitragsanpassung import Beitragsanpassung
    from pkvframe.vertrag.ereignisse import Einmalbeitrag, Tagegeldaenderung
    from pkvframe.vertrag.notlage import Notlage
    from pkvframe.vertrag.tarifwechsel import Leistungssatzaenderung, Tarifwechsel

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
        if option in SCALARS and type(value) is option:
            return 3
        return {float: 2, Alterstafel: 1}.get(option, 0) if is_number(value) else 0

    return max((option for option in options if option is not type(None)), key=fit)


_MOST_PROBLEMS = 50


class _Reported(Exception):
    """A part could not be built, and its mistakes are already on the list."""


class Reader:
    """Reads files and those they refer to, each only once."""

    def __init__(self, changes: Iterable[str] = ()) -> None:
        self._changes = [Change.of(text) for text in changes]
        self._unused = {change.text for change in self._changes}
        self._in_tariff = False
        self.document = cache(read_document)
        self._sheets = cache(read_sheets)
        self._loaded: dict[tuple[str, type, bool], Any] = {}
        self._chain: tuple[Path, ...] = ()
        self._document = Document({}, {})
        self._key: Key = ()
        self._problems: list[str] = []
        self._converter = converter = cattrs.BaseConverter()
        # Later registrations win.
        converter.register_structure_hook_func(attrs.has, self._instance)
        converter.register_structure_hook_func(_origin_in(list, tuple, Sequence), self._array)
        converter.register_structure_hook_func(_origin_in(dict, Mapping), self._mapping)
        converter.register_structure_hook_func(_origin_in(Literal), self._word)
        converter.register_structure_hook_func(_origin_in(typing.Union, types.UnionType), self._union)
        converter.register_structure_hook_func(lambda t: t in (Alterstafel, Tafelschar), self._table)
        converter.register_structure_hook(Enum, self._word)
        converter.register_structure_hook(Path, lambda value, _: self._path(SCALARS[str](value)))
        for kind in SCALARS:
            converter.register_structure_hook(kind, lambda value, kind: SCALARS[kind](value))

    def load(self, path: Path, cls: type) -> Any:
        """Return the object that a file describes."""
        outer, chain = self._chain, extend_chain(self._chain, path)
        inside = self._in_tariff
        name = (os.path.realpath(path), cls, inside and bool(self._changes))
        if name not in self._loaded:
            self._chain = chain
            try:
                document = self._open(path, cls)
                document = changed(document, self._due(document, path, cls, top=not outer))
                self._in_tariff = inside or issubclass(cls, Tarif)
                self._loaded[name] = self.build(document, cls)
            except PkvError as error:
                self._loaded[name] = error
            finally:
                self._chain, self._in_tariff = outer, inside
        if isinstance(self._loaded[name], PkvError):
            raise self._loaded[name]
        return self._loaded[name]

    def _due(self, document: Document, path: Path, cls: type, *, top: bool) -> list[Change]:
        """Return a file's changes. A key of the file that is run changes that; others change its tariffs.

        A tariff that another one refers to, such as the Basistarif, is changed only by name.
        """
        if issubclass(cls, Tarif):
            names = {str(document.content.get("name")).casefold(), path.stem.casefold()}
            due = [c for c in self._changes if (c.name in names if c.name else not self._in_tariff)]
        else:
            due = self._take_own(document, cls) if top else []
        self._unused -= {change.text for change in due}
        return due

    def _take_own(self, document: Document, cls: type) -> list[Change]:
        """Return the changes to the file that is run, and leave the others to its tariffs."""
        unnamed = [c for c in self._changes if not c.name]
        own = [c for c in unnamed if c.key[0] in keys_of(cls)]
        tarif = document.content.get("tarif")
        passed = []
        if isinstance(tarif, dict):
            own += [c._replace(key=("tarif", *c.key)) for c in unnamed if c not in own]
        else:
            # `tarif.KEY` means the file that the key tarif names.
            inner = [c for c in own if c.key[0] == "tarif" and len(c.key) > 1]
            passed = [c._replace(name=Path(str(tarif)).stem.casefold(), key=c.key[1:]) for c in inner]
            own = [c for c in own if c not in inner]
        taken = {c.text for c in (*own, *passed)}
        self._changes = [*passed, *(c for c in self._changes if c.text not in taken)]
        return own

    def require_changes_used(self) -> None:
        """Refuse a change that met no file."""
        if self._unused:
            raise PkvError(f"{SET} {min(self._unused)}: the run has no tariff file that this could change")

    def _open(self, path: Path, cls: type) -> Document:
        document = self.document(path)
        # It may have been read before it was known to count.
        protect(*(quelle.datei for quelle in document.origins.values()))
        kind = file_type_of(document.content)
        if kind and not issubclass(kind.cls, cls) and kind.key not in keys_of(cls):
            raise PkvError(
                f"{path}: is a {kind.name} file, not a {cls.__name__}; try pkvframe {kind.command}"
            )
        is_tariff = not kind and "ausscheideordnung" in document.content
        if is_tariff and not issubclass(cls, Tarif) and "ausscheideordnung" not in keys_of(cls):
            raise PkvError(f"{path}: is a tariff file, not a {cls.__name__}; try pkvframe premiums")
        return document

    def build(self, document: Document, cls: type) -> Any:
        """Return the object for a document, or raise one error with all its mistakes."""
        outer = self._document, self._key, self._problems
        self._document, self._key, self._problems = document, (), []
        try:
            with self._at():
                built: Any = self._converter.structure(document.content, cls)
            if self._problems:
                problems = list(dict.fromkeys(self._problems))
                if (more := len(problems) - _MOST_PROBLEMS) > 0:
                    problems[_MOST_PROBLEMS:] = [f"... and {more} more"]
                raise PkvError("\n".join(problems))
        finally:
            self._document, self._key, self._problems = outer
        if isinstance(built, Tarif):
            origins = {".".join(map(str, key)): quelle for key, quelle in document.origins.items()}
            object.__setattr__(built, "herkunft", origins)
        return built

    # Where we are, and what went wrong

    @contextmanager
    def _at(self, *step: str | int) -> Iterator[None]:
        """Descend to a key. An error there is noted, and reading goes on beside it."""
        outer = self._key
        self._key = (*outer, *step)
        try:
            yield
        except _Reported:
            pass
        except PkvError as error:
            key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self._key)[1:]
            place = ": ".join(filter(None, [self._document.origin(self._key).datei, key]))
            self._problems += [f"{place}: {line}" for line in str(error).splitlines()]
        finally:
            self._key = outer

    def _each(self, keys: Iterable[Any], build: Callable[[Any], Any]) -> dict[Any, Any]:
        """Build the part under every key, and fail only after all were tried."""
        wanted, built = dict.fromkeys(keys), {}
        for key in wanted:
            with self._at(key):
                built[key] = build(key)
        if len(built) < len(wanted):
            raise _Reported
        return built

    def _path(self, name: str) -> Path:
        return beside(self._document.origin(self._key).datei, name)

    # One hook for each kind of type

    def _instance(self, value: Any, declared: type) -> Any:
        if isinstance(value, str) and issubclass(declared, Tarif):
            return self._named_tarif(value, declared)
        if isinstance(value, str) and value.lower().endswith(".toml"):
            return self.load(self._path(value), declared)
        if not isinstance(value, dict):
            raise wrong(value, "the name of a tariff file" if issubclass(declared, Tarif) else "a table")
        tag, choose = chooser(declared)
        cls = self._each([tag], lambda key: choose(value.get(key)))[tag]
        return self._fields(value, cls, tag)

    def _named_tarif(self, name: str, declared: type) -> Any:
        return self.load(self._path(name), declared)

    def _fields(self, section: dict[str, Any], cls: type, tag: str) -> Any:
        value = {key: part for key, part in section.items() if key != tag}
        fields = fields_of(cls)
        keys = [*value, *(key for key, field in fields.items() if field.default is attrs.NOTHING)]
        built = self._each(keys, partial(self._field, cls, value))
        try:
            return cls(**{fields[key].alias: part for key, part in built.items()})
        except (ValueError, TypeError) as error:  # a subclass may use attrs' own validators
            raise PkvError(str(error.args[0] if error.args else error)) from error

    def _field(self, cls: type, section: dict[str, Any], key: str) -> Any:
        fields = fields_of(cls)
        if key not in fields:
            known = [*fields, "klasse", *(["erweitert"] if not self._key[:-1] else [])]
            raise PkvError(f"unknown key{suggestion(key, known)}")
        if key not in section:
            raise PkvError("is missing")
        field, value = fields[key], section[key]
        rule = field.validator
        in_euros = isinstance(rule, Between) and not rule.rate
        if cls is Kosten:
            in_euros = section.get("system") == "starr"
        if in_euros and is_percent(value):
            raise wrong(value, "an amount")
        if field.type == tuple[Variante, ...]:
            return self._variants(value)
        if field.converter is as_namen and isinstance(value, str):
            return as_namen(self._path(value))
        if field.metadata.get("truth"):
            value = as_digits(value)
        built = self._converter.structure(value, field.type or Any)
        if isinstance(rule, Validator) and built is not None and (problem := rule.problem(built)):
            raise PkvError(problem)
        return built

    def _variants(self, value: Any) -> list[Any]:
        if not isinstance(value, dict):
            raise wrong(value, "a table")

        def variant(name: str) -> Any:
            return self._converter.structure(value[name], registered("pkvframe_varianten", name))

        return list(self._each((name for name in value if value[name] is not False), variant).values())

    def _array(self, value: Any, kind: Any) -> Any:
        if not isinstance(value, list):
            raise wrong(value, "an array")
        items = get_args(kind) or (Any,)
        # Tables are long, and as a rule hold nothing but plain numbers.
        if kind == list[float] and all(type(part) is float and abs(part) <= 1e300 for part in value):
            return list(value)
        if get_origin(kind) is not tuple or items[-1] is Ellipsis:
            items = items[:1] * len(value)
        if len(items) != len(value):
            raise PkvError(f"must have {len(items)} values, not {len(value)}")
        built = self._each(range(len(value)), lambda i: self._converter.structure(value[i], items[i]))
        return list(built.values()) if get_origin(kind) is list else tuple(built.values())

    def _mapping(self, value: Any, kind: Any) -> dict[Any, Any]:
        if not isinstance(value, dict):
            raise wrong(value, "a table")
        keys, values = get_args(kind) or (str, Any)
        built = self._each(value, lambda key: self._converter.structure(value[key], values))
        if keys is not int:
            return built
        if odd := [key for key in built if not (key.isdecimal() and len(key) < 10 and str(int(key)) == key)]:
            raise PkvError(f"the key '{odd[0]}' must be a whole number")
        return {int(key): part for key, part in built.items()}

    def _word(self, value: Any, kind: Any) -> Any:
        choices = {c: c for c in get_args(kind)} or {member.value: member for member in kind}
        if isinstance(value, dict | list) or value not in choices:
            raise PkvError(f"cannot be {value!r}{suggestion(str(value), map(str, choices))}")
        return choices[value]

    def _union(self, value: Any, kind: Any) -> Any:
        options = get_args(kind)
        # TOML has no null: false unsets a value, such as an inherited one.
        if value is False and type(None) in options and bool not in options:
            return None
        return self._converter.structure(value, best_fit(value, options))

    def _table(self, value: Any, kind: type) -> Any:
        if kind is Tafelschar and is_family(value) and "je" not in value:
            return Tafelschar(self._mapping(value, dict[int, Alterstafel]))
        if isinstance(value, dict):
            built = self._instance(value, TableSpec).build(self._sheets)
        elif is_number(value):
            built = as_alterstafel(SCALARS[float](value))
        else:
            raise wrong(value, "an age table: a number, { ab_alter, werte }, { stufen } or { datei, spalte }")
        if not isinstance(built, kind):
            raise PkvError("needs one table for each entry age" if kind is Tafelschar else "takes no je")
        return built


def _origin_in(*origins: Any) -> Callable[[Any], bool]:
    return lambda kind: get_origin(kind) in origins
