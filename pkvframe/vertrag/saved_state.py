"""A `Stand` as the columns of a portfolio row, and back.

Premium, ages and accounts have columns of their own. All else goes into one text, which a spreadsheet leaves
alone: a form that many rows share, a bar, the row's numbers at full precision, and a check number.

    pkv1.7f3a90c1 am:2027-01-01 tarif@Spar/2027-01-01 bausteine( (firma.Bonus betrag= ) ) | 12.5 501

The words of the form follow the attrs fields of any phase or rider.

    key=  key#  key?     a float, an integer or a truth value of each row
    key:VALUE            one for all rows: none, true, false, a number, a date, or 'text
    key@NAME/DATE        a version of a tariff, which the Tarifwerk must hold
    key~NAME             the settings of one of the contract's own variants
    key(CLASS ... )      an object; without a class, a tuple

Reading imports nothing: a class must belong to a plugin that is already loaded.
"""

from __future__ import annotations

import re
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from enum import Enum
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen.alter import UNBEKANNT
from pkvframe.grundlagen.alterstafel import Alterstafel, steps_of
from pkvframe.grundlagen.numeric import Betrag, anywhere
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk, reachable
from pkvframe.tarif.variante import Variante
from pkvframe.vertrag import stand as state
from pkvframe.vertrag.arrays import NUMBERS, SETTINGS, build, fields, split
from pkvframe.vertrag.beitragsanpassung import with_rate
from pkvframe.vertrag.deckung import Konten
from pkvframe.vertrag.kalender import Kalender, tag_von
from pkvframe.vertrag.notlage import Ruhen
from pkvframe.vertrag.ruhephase import Ruhephase
from pkvframe.vertrag.stand import AKTIV, Baustein, Phase, Stand, added_up
from pkvframe.vertrag.szenario import unrisen

SPALTE = "gespeicherter_stand"
BAR = " | "
_VERSION = "pkv1"
_PARTS = ("phase", "bausteine", "geplant", "zeitraum", "sockel", "fiktiv", "rueckkehr", "quote")
_NUMBERS = ("eingezahlt", "zuschlagsanteil")
_MODULUS = 9973
_KINDS: dict[str, Any] = {"=": np.float64, "#": np.int64, "?": np.bool_}
_WORD = re.compile(r"([^=#?:@~(]*)([=#?:@~(])(.*)")
_CONSTANTS = {"none": None, "true": True, "false": False}
_CONTAINERS = ("", "list", "array", "dict", "stufen")
_TRANSIENT = ("buchungen", "protokoll", "angerechnet")
# These names are part of the format, whatever their classes come to be called. Public classes keep theirs anyway.
_CLASSES: dict[str, type] = {
    "pkvframe.Fiktiv": state.Fiktiv,
    "pkvframe.Kalender": Kalender,
    "pkvframe.Konten": Konten,
    "pkvframe.Merkmale": state.Merkmale,
    "pkvframe.Quote": state.Quote,
    "pkvframe.Rueckkehr": state.Rueckkehr,
    "pkvframe.Ruhen": Ruhen,
    "pkvframe.Sockel": state.Sockel,
    "pkvframe.Zeitraum": state.Zeitraum,
    "pkvframe.Zinsstufe": state.Zinsstufe,
}
_NAMES = {cls: name for name, cls in _CLASSES.items()}


class Reference(NamedTuple):
    """A version of a tariff, and the rate of the interest step that it has reached, if any."""

    name: str
    gueltig_ab: date | None
    geschlecht: str | None
    zins: float | None

    def __str__(self) -> str:
        return f"{self.name} of {self.gueltig_ab}" if self.gueltig_ab else self.name

    def fits(self, tarif: Tarif) -> bool:
        """Say whether this is that tariff."""
        return self[:3] == (tarif.name, tarif.gueltig_ab, tarif.geschlecht)

    def at_its_rate(self, tarif: Tarif) -> Tarif:
        """Return that tariff on the interest step."""
        return tarif if self.zins is None else with_rate(tarif, self.zins)


def _class_name(cls: type) -> str:
    return _NAMES.get(cls) or f"{cls.__module__.partition('.')[0]}.{cls.__name__}"


class Writer:
    """Collects the words of a position, and its rows' numbers."""

    def __init__(self, stand: Stand) -> None:
        self.stand, self.words = stand, list[str]()
        self.numbers: list[Any] = []

    def add(self, key: str, value: Any, shared: bool = False) -> None:
        """Write a value. What is `shared` is the same for all rows."""
        if isinstance(value, Enum):
            self._object(key, _class_name(type(value)), [("name", value.name, True)])
        elif isinstance(value, np.ndarray) and value.ndim and value.shape != np.shape(self.stand.alter):
            self._object(key, "array", [("", part, True) for part in value.tolist()])
        elif isinstance(value, NUMBERS) and not (shared and not np.ndim(value)):
            self.words.append(key + {"f": "=", "b": "?"}.get(np.asarray(value).dtype.kind, "#"))
            self.numbers.append(value)
        elif value is None or isinstance(value, (str, date, *NUMBERS)):
            self.words.append(f"{key}:{_literal(value)}")
        elif isinstance(value, Tarif):
            stepping = any(step.tarif.name == value.name for step in self.stand.geplant)
            rate = repr(float(value.rechnungszins)) if stepping else None
            parts = (quote(value.name, ""), value.gueltig_ab, value.geschlecht, rate)
            self.words.append(f"{key}@" + "/".join(str(part or "") for part in parts).rstrip("/"))
        elif isinstance(value, Variante) and value in self.stand.tarif.varianten:
            self.words.append(f"{key}~{quote(value.name, '')}")
        else:
            self._object(key, *_contents(value, shared))

    def _object(self, key: str, kind: str, parts: list[tuple[str, Any, bool]]) -> None:
        self.words.append(f"{key}({kind}")
        for part in parts:
            self.add(*part)
        self.words.append(")")


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return f"'{quote(value, '')}"
    if isinstance(value, date):
        return value.isoformat()
    return repr(None if value is None else np.asarray(value).item()).lower()


def _contents(value: Any, shared: bool) -> tuple[str, list[tuple[str, Any, bool]]]:
    cls = type(value)
    if isinstance(value, Alterstafel):
        steps = ((str(age), wert, True) for age, wert in steps_of(value).items())
        return "stufen", [("bis", value.bis_alter, True), *steps]
    if isinstance(value, dict):
        pairs = ((("", key, True), ("", item, shared)) for key, item in value.items())
        return "dict", [part for pair in pairs for part in pair]
    if isinstance(value, tuple | list):
        container = "list" if cls is list else ""
        kind = _class_name(cls) if hasattr(value, "_make") else container
        return kind, [("", part, shared) for part in value]
    if not attrs.has(cls):
        raise PkvError(
            f"a {cls.__name__} cannot be saved: a state holds numbers, texts, dates, tariffs and attrs classes"
        )
    shared, parts = shared or isinstance(value, SETTINGS), []
    for field, (name, plain) in zip(attrs.fields(cls), fields(cls), strict=True):
        part = getattr(value, name)
        is_default = part is field.default and not isinstance(part, NUMBERS)
        usual = is_default or (shared and (not field.init or part == field.default))
        if not usual and not (isinstance(value, Stand | state.Fiktiv) and name in _TRANSIENT):
            parts.append((name, part, shared or plain))
    return _class_name(cls), parts


class _Later(NamedTuple):
    """A part that can be built only once the contract's tariff and the rows' numbers are known."""

    build: Callable[[Tarif, Sequence[Any]], Any]


def _now(part: Any, tarif: Tarif, numbers: Sequence[Any]) -> Any:
    return part.build(tarif, numbers) if isinstance(part, _Later) else part


class _Reader:
    def __init__(self, words: Iterator[str], werk: Tarifwerk) -> None:
        self.words, self.werk, self.count = words, werk, 0

    def parts(self, *, top: bool = False) -> list[tuple[str, Any]]:
        """Read up to the closing bracket."""
        found = []
        while (word := next(self.words)) != ")":
            if not (match := _WORD.fullmatch(word)):
                raise ValueError(word)
            key, mark, text = match.groups()
            found.append((key, _reference(text) if top and mark == "@" else self._part(mark, text)))
        return found

    def _part(self, mark: str, text: str) -> Any:
        if mark in _KINDS:
            place, self.count = self.count, self.count + 1
            return _Later(lambda _, numbers: numbers[place].astype(_KINDS[mark], copy=False))
        if mark == "~":
            return _Later(lambda tarif, _: _own_variant(tarif, unquote(text)))
        if mark != "(":
            return self._tarif(_reference(text)) if mark == "@" else _value(text)
        kind, parts = text if text in _CONTAINERS else _find_class(text), self.parts()
        if not any(isinstance(part, _Later) for _, part in parts):
            return _made(kind, parts)
        return _Later(lambda *given: _made(kind, [(key, _now(part, *given)) for key, part in parts]))

    def _tarif(self, reference: Reference) -> Tarif:
        for tarif in reachable(self.werk):
            if reference.fits(tarif):
                return reference.at_its_rate(tarif)
        raise PkvError(f"it needs the tariff {reference}, which the Tarifwerk lacks")


def _reference(text: str) -> Reference:
    name, day, sex, rate = [*text.split("/"), "", "", ""][:4]
    gueltig_ab = date.fromisoformat(day) if day else None
    return Reference(unquote(name), gueltig_ab, sex or None, float(rate) if rate else None)


def _value(text: str) -> Any:
    if text.startswith("'"):
        return unquote(text[1:])
    if text in _CONSTANTS:
        return _CONSTANTS[text]
    if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
        return date.fromisoformat(text)
    return int(text) if text.lstrip("-").isdecimal() else float(text)


def _own_variant(tarif: Tarif, name: str) -> Variante:
    for variante in tarif.varianten:
        if variante.name == name:
            return variante
    raise PkvError(f"the saved state needs the table [varianten.{name}], which {tarif.name} lacks")


def _made(kind: Any, parts: list[tuple[str, Any]]) -> Any:
    values, named = [value for _, value in parts], dict(parts)
    if kind == "stufen":
        last = named.pop("bis")
        whole = Alterstafel.from_stufen({int(age): value for age, value in named.items()})
        return Alterstafel(whole.ab_alter, whole.between(whole.ab_alter, last))
    if kind == "dict":
        return dict(zip(values[::2], values[1::2], strict=True))
    if isinstance(kind, str):
        return {"": tuple, "list": list, "array": np.array}[kind](values)  # type: ignore[operator]
    if not attrs.has(kind):
        return kind[named["name"]] if issubclass(kind, Enum) else kind._make(values)
    known = attrs.fields_dict(kind)
    if odd := [name for name in named if name not in known]:
        raise PkvError(f"{kind.__name__} no longer has the field {odd[0]}")
    for name, field in known.items():
        if name not in named and field.default is attrs.NOTHING and field.init:
            raise PkvError(f"{kind.__name__} needs the field {name}, which was not saved")
    if issubclass(kind, SETTINGS):
        return kind(**{str(known[name].alias): value for name, value in named.items()})
    defaults: Any = {name: field.default for name, field in known.items() if name not in named}
    usual = {name: own.factory() if hasattr(own, "factory") else own for name, own in defaults.items()}
    return build(kind, {**usual, **named}.items())


def descendants(cls: Any) -> Iterator[Any]:
    """Yield the subclasses that are loaded."""
    for sub in cls.__subclasses__():
        yield sub
        yield from descendants(sub)


def _find_class(name: str) -> Any:
    """Return a class of the core, or of a package that has a phase, a rider or a variant."""
    if name in _CLASSES:
        return _CLASSES[name]
    package, _, short = name.partition(".")
    plugged = [cls for base in (Phase, Baustein, Variante) for cls in descendants(base)]
    candidates = []
    if package == "pkvframe" or any(_class_name(cls).startswith(f"{package}.") for cls in plugged):
        modules = [module for key, module in list(sys.modules.items()) if key.partition(".")[0] == package]
        candidates = [vars(module).get(short) for module in modules if module]
    # attrs builds a class with slots twice, and the first may linger.
    candidates += [cls for cls in reversed(plugged) if "__attrs_attrs__" in vars(cls)] + plugged
    for cls in candidates:
        usable = isinstance(cls, type) and (attrs.has(cls) or issubclass(cls, Enum) or hasattr(cls, "_make"))
        if usable and cls and _class_name(cls) == name:
            return cls
    raise PkvError(f"it holds a {name}, which no installed plugin provides (see pkvframe plugins)")


def check_number(numbers: Sequence[Any]) -> Any:
    """Return a number that changes with any digit of a row's numbers that could move a cent."""
    total: Any = 0.0
    for place, number in enumerate(numbers):
        digits = np.abs(np.nan_to_num(number, posinf=0, neginf=0)) * 1e4
        total = total + (2 * place + 1) * np.floor(digits + np.less(number, 0))
    return np.fmod(total, _MODULUS).astype(np.int64)


def _signed(body: str) -> str:
    return f"{_VERSION}.{zlib.crc32(body.encode()):08x} {body}"


def holds_more(stand: Stand) -> Any:
    """Say which rows of a position hold anything that the plain columns cannot."""
    own_parts = stand.phase.zustand != AKTIV or any(getattr(stand, name) for name in _PARTS[1:])
    return own_parts or stand.zuschlagsanteil != 0


def forms(
    stand: Stand, *, dated: bool = True, konten: bool = False
) -> Iterator[tuple[Stand, str, list[Any]]]:
    """Yield the rows of each form, with the form and their numbers, the check number last.

    With `konten` it holds the accounts too, for columns that have only their cents.
    """
    involved = (*stand.phase.weitere_tarife(), *([stand.fiktiv.tarif] if stand.fiktiv else []))
    if stand.niveau != 1 or any(unrisen(tarif) is not tarif for tarif in involved):
        raise PkvError(
            "a state under a claims trend rests on tariffs that no Tarifwerk holds, so it cannot be saved"
        )
    parts = [stand]
    for name in _NUMBERS:
        parts = [rows for part in parts for _, rows in split(part, getattr(part, name) != 0)]
    for part in parts:
        writer, kalender = Writer(part), part.kalender
        if dated and kalender and kalender.datiert:
            writer.add("am", kalender.tag)
            if kalender.regel != "jahresgenau":
                writer.add("regel", kalender.regel)
        writer.add("tarif", part.tarif)
        for name in _PARTS:
            if (value := getattr(part, name)) and type(value) is not Phase:
                writer.add(name, value)
        for name in _NUMBERS:
            if anywhere(getattr(part, name)):
                writer.add(name, getattr(part, name))
        if konten:
            writer.add("konten", part.konten)
        if isinstance(part.phase, Ruhephase):
            writer.add("alter", part.alter)
        own = attrs.asdict(part.merkmale, recurse=False)
        if tables := {name: value for name, value in own.items() if isinstance(value, Alterstafel)}:
            writer.add("merkmale", tables)
        yield part, _signed(" ".join(writer.words)), [*writer.numbers, check_number(writer.numbers)]


def as_text(stand: Stand) -> str:
    """Return the text of a single contract."""
    [(_, form, numbers)] = forms(stand)
    return form + BAR + " ".join(repr(np.asarray(number * 1).item()) for number in numbers)


class Form(NamedTuple):
    """A form that has been read. Each row has `width` numbers, and the `rest` waits for them."""

    tag: date | None
    regel: str
    tarif: Reference
    width: int
    rest: dict[str, Any]

    def parts(self, tarif: Tarif, numbers: Sequence[Any]) -> dict[str, Any]:
        """Return the fields of the `Stand` of some rows in a tariff."""
        return {key: _now(part, tarif, numbers) for key, part in self.rest.items()}


def day_of(text: str | None) -> date | None:
    """Return the day that a saved state or its form names, without checking the rest."""
    match = re.search(r" am:([0-9]{4})-([0-9]{2})-([0-9]{2}) ", text or "")
    with suppress(ValueError):
        return date(*map(int, match.groups())) if match else None
    return None


def read_form(text: str, werk: Tarifwerk) -> Form:
    """Return what a form says, or why it cannot be trusted."""
    mark, _, body = text.partition(" ")
    if re.fullmatch(r"pkv\d+(\..*)?", mark) and not mark.startswith(f"{_VERSION}."):
        raise PkvError(f"{SPALTE} was written by a newer pkvframe")
    if text != _signed(body):
        raise PkvError(f"{SPALTE} is damaged: it is not as pkvframe wrote it")
    try:
        reader = _Reader(iter([*body.split(" "), ")"]), werk)
        parts = dict(reader.parts(top=True))
        tag, regel, tarif = parts.pop("am", None), parts.pop("regel", "jahresgenau"), parts.pop("tarif")
        return Form(tag, regel, tarif, reader.count, parts)
    except (KeyError, ValueError, StopIteration, RecursionError) as error:
        raise PkvError(f"{SPALTE}: {error if isinstance(error, PkvError) else 'is damaged'}") from None


def amounts_of(stand: Stand) -> dict[str, Betrag]:
    """Return the plain columns of amounts in euros, with the digits that a later step needs."""
    own = {name: getattr(stand, name) for name in ("monatsbeitrag", "tarifbeitrag", "zillmerbetrag")}
    amounts = {**own, **stand.konten._asdict(), **angaben_of(stand)}
    # Ten places undo the noise of float arithmetic, and lie far below what could move a cent.
    return {name: np.round(betrag * stand.menge, 10) + 0.0 for name, betrag in amounts.items()}


def angaben_of(stand: Stand) -> Mapping[str, Betrag]:
    """Return the variants' own columns, as their riders and the phase state them."""
    riders = added_up(baustein.angaben(stand) for baustein in stand.bausteine)
    return {**riders, **stand.phase.angaben(stand)}


def as_row(stand: Stand) -> dict[str, Any]:
    """Return a single contract as a portfolio row, apart from its ids and its date of birth."""
    kalender = stand.kalender
    known = kalender and kalender.datiert and kalender.beginn != UNBEKANNT
    amounts, of_variants = amounts_of(stand), angaben_of(stand)
    own = attrs.asdict(stand.merkmale, recurse=False)
    numbers = {name: float(v) for name, v in own.items() if not isinstance(v, Alterstafel) and v}
    return {
        "tarif": stand.tarif.name,
        "geschlecht": stand.tarif.geschlecht,
        "beginn": tag_von(int(kalender.beginn)) if kalender and known else None,
        "eintrittsalter": int(stand.eintrittsalter),
        "alter": int(stand.alter),
        "zustand": stand.phase.zustand,
        **{name: float(betrag) for name, betrag in amounts.items() if name not in of_variants},
        "tagegeld": None if stand.tagegeld is None else float(stand.tagegeld),
        "anfangsrueckstellung": float(stand.anfangsrueckstellung),
        **{name: numbers.get(name) for name in own},
        SPALTE: as_text(stand),
    }
