"""A tariff's settings as a flat list in German, and what differs between two tariffs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple

import attrs
import numpy as np

from pkvframe.bericht.explanation.premium import ANTEILE, KOSTEN
from pkvframe.bericht.explanation.text import file_name, origin
from pkvframe.bericht.plots.results import legend
from pkvframe.errors import Note
from pkvframe.files.document import SET
from pkvframe.files.manifest import plugin_sources, sources
from pkvframe.files.structure import fields_of
from pkvframe.grundlagen.alterstafel import Alterstafel, Quelle, Tafelschar, steps_of
from pkvframe.grundlagen.numeric import describe_ages
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.woerter import number, rounded_number
from pkvframe.grundlagen.zuschlagssystem import Kosten, Zweistufig
from pkvframe.limits import MAX_ALTER
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.variante import Variante

_MOST_STEPS = 8
# By the end of a key, where spelling it out is not enough.
_TITLES = {
    **{key: title for key, (title, _) in (KOSTEN | ANTEILE).items()},
    "profil.werte": "Kopfschadenprofil",
    "storno_gkv": "Storno zur gesetzlichen Krankenversicherung",
    "zillmersatz": "Zillmersatz in Monatsbeiträgen",
    "kosten.system": "Kostensystem",
    "kosten.bezug": "Bezugsgröße der Kosten",
    "abschluss_aus_sicherheit": "Abschlusskosten aus dem Sicherheitszuschlag",
    "abschluss_aus_sicherheit_jahre": "Jahre dieser Entnahme",
    "am_grenzalter": "Regel am Grenzalter",
    "rundung.beitrag": "Nachkommastellen des Beitrags",
    "rundung.barwerte": "Nachkommastellen der Barwerte",
    "rundung.stueckkosten": "Nachkommastellen der Stückkosten",
    "rundung.ueberlebensfaktor": "Nachkommastellen des Überlebensfaktors",
    "von": "Erstes Alter",
    "bis": "Letztes Alter",
}
_IN_EUROS = ("kopfschaden", "stueckkosten", "beitragsrueckerstattung", "vorerkrankungszuschlag", "betrag")
# Shown even where they are the default.
_BINDING = ("schwellenwert", "zuschlagssystem.grenzalter", "zuschlagssystem.am_grenzalter", "rundung.beitrag")
_WORDS = {
    "beitrag_sinkt": "der Beitrag sinkt",
    "beitrag_bleibt": "der Beitrag bleibt",
    "m": "Männer",
    "w": "Frauen",
}


class Angabe(NamedTuple):
    """A setting: its key in a file, its value, its unit (%, € or none) and whether that is the default."""

    key: str
    value: Any
    unit: str = ""
    default: bool = False

    @property
    def titel(self) -> str:
        """Its name in German."""
        *owners, name = self.key.split(".")
        title = _TITLES.get(".".join([*owners[-1:], name])) or _TITLES.get(name) or legend(name)
        counted = [owner.replace("[", " ").rstrip("]") for owner in owners if "[" in owner]
        variant = owners[1:2] if owners[:1] == ["varianten"] else []
        return ": ".join([*map(legend, variant + counted), title])

    @property
    def text(self) -> str:
        """Its value in German."""
        if isinstance(self.value, str) and not self.key.endswith(("name", "beschreibung", "klasse")):
            return _WORDS.get(self.value) or legend(self.value)
        return german(self.value, self.unit)


def flatten(angabe: Angabe) -> Iterator[Angabe]:
    """Yield every setting inside one. Tables, and other tariffs, stay whole."""
    key, value = angabe[:2]
    whole = isinstance(value, Alterstafel | Tafelschar | Zweistufig) or (key and isinstance(value, Tarif))
    if attrs.has(type(value)) and not whole:
        cls: type = type(value)
        if not cls.__module__.startswith("pkvframe"):
            yield Angabe(f"{key}.klasse".lstrip("."), cls.__name__)
        for name, field in fields_of(cls).items():
            part, rule = getattr(value, field.name), getattr(field.validator, "rule", field.validator)
            fixed = isinstance(value, Kosten) and value.system == "starr" and name in KOSTEN
            unit = "%" if getattr(rule, "rate", False) else ""
            if fixed or name.endswith(_IN_EUROS):
                unit = "€"
            yield from flatten(Angabe(f"{key}.{name}".lstrip("."), part, unit, part == field.default))
    elif isinstance(value, tuple) and all(attrs.has(type(part)) for part in value):
        for position, part in enumerate(value, 1):
            own = f"{key}.{part.name}" if isinstance(part, Variante) else f"{key}[{position}]"
            yield from flatten(Angabe(own, part))
    elif value is not None and value != "":
        yield angabe


def angaben_of(tarif: Tarif) -> dict[str, Angabe]:
    """Return a tariff's settings by their keys."""
    return {angabe.key: angabe for angabe in flatten(Angabe("", tarif))}


def is_long(value: Any) -> bool:
    """Say whether a setting is a table that needs a column of its own."""
    return isinstance(value, Alterstafel) and len(steps_of(value)) > _MOST_STEPS


def german(value: Any, unit: str = "") -> str:
    """Return a value as the report shows it."""
    if isinstance(value, Tarif):
        return f"Tarif {value.name}"
    if isinstance(value, Zweistufig):
        return f"{german(value.vor_grenzalter, unit)}, ab dem Grenzalter {german(value.ab_grenzalter, unit)}"
    if isinstance(value, Tafelschar):
        return f"Tafeln für {len(value.tafeln)} Eintrittsalter"
    if isinstance(value, Alterstafel):
        if is_long(value):
            return f"Tafel, Alter {value.ab_alter} bis {value.bis_alter}"
        steps = {age: german(wert, unit) for age, wert in steps_of(value).items()}
        text = "; ".join(f"ab {age}: {wert}" if age else wert for age, wert in steps.items())
        return f"{text} (bis {value.bis_alter})" if value.bis_alter < MAX_ALTER else text
    if isinstance(value, tuple):
        return "; ".join(legend(part) if isinstance(part, str) else german(part, unit) for part in value)
    if isinstance(value, bool):
        return "ja" if value else "nein"
    if isinstance(value, float) or (unit and isinstance(value, int)):
        if unit == "€" and round(value, 2) == value:
            digits = number(value, 2, german=True)
        else:
            digits = rounded_number(value * (100 if unit == "%" else 1), cents=unit == "€")
        return f"{digits}\u00a0{unit}" if unit else digits
    if isinstance(value, date):
        return f"{value:%d.%m.%Y}"
    return "–" if value is None else str(value)


def settings(tarif: Tarif, wanted: Callable[[str], bool]) -> Tabelle:
    """Return some settings, each with the file that it came from. Defaults that change nothing are left out."""
    rows = []
    for key, angabe in angaben_of(tarif).items():
        if wanted(key) and (key in _BINDING or not angabe.default):
            if isinstance(angabe.value, Tarif):
                quelle = angabe.value.herkunft.get("")
            else:
                quelle = getattr(angabe.value, "quelle", None) or tarif.herkunft.get(key.split("[")[0])
            source = origin(tarif, quelle)
            rows.append({"Angabe": angabe.titel, "Wert": angabe.text, "Schlüssel": key, "Herkunft": source})
    return Tabelle.from_rows(rows)


def files(tarif: Tarif) -> Tabelle:
    """Return every file that the tariff was read from, with its hash."""
    return file_table(sources(tarif), lambda quelle: file_name(tarif, quelle))


def file_table(quellen: Iterable[Quelle], named: Callable[[Quelle], str]) -> Tabelle:
    """Return files with their hashes, and any change made for this run."""
    found = {
        (f"{SET} {q.stelle}", "") if q.datei == SET else (named(q), q.sha256)
        for q in (*quellen, *plugin_sources())
    }
    return Tabelle.from_rows({"Datei": name, "SHA-256": digest} for name, digest in sorted(found))


def changed_settings(alt: Tarif, neu: Tarif) -> Tabelle:
    """Return the settings that differ."""
    before, after = angaben_of(alt), angaben_of(neu)
    rows = []
    for key, angabe in (after | before).items():
        old, new = (side.get(key, Angabe(key, None)) for side in (before, after))
        if old.value != new.value:
            row = {"Angabe": angabe.titel, "Schlüssel": key, "bisher": old.text, "neu": new.text}
            rows.append(row | {"relative Änderung": _change(old.value, new.value)})
    return Tabelle.from_rows(rows)


def _change(old: Any, new: Any) -> str:
    if isinstance(old, Alterstafel) and isinstance(new, Alterstafel):
        ages = np.intersect1d(old.alter, new.alter)
        before, after = np.asarray(old(ages)), np.asarray(new(ages))
        if not (before != after).any():
            return "anderer Altersbereich"
        relative = after[before != 0] / before[before != 0] - 1
        ends = dict.fromkeys(map(percent, (relative.min(), relative.max()))) if relative.size else {}
        where = f"in den Altern {describe_ages(ages[before != after])}"
        return f"{where}: {' bis '.join(ends)}" if ends else where
    if isinstance(old, Tarif) and isinstance(new, Tarif):
        return ", ".join(changed_settings(old, new).get("Angabe", ()))
    return percent(new / old - 1) if isinstance(old, float) and isinstance(new, float) and old else ""


def percent(share: float) -> str:
    """Return a change with its sign."""
    return f"{'+' if share > 0 else ''}{number(100 * share, 2, german=True)} %"


def german_notes(
    notes: Iterable[str], quellen: Iterable[Quelle], named: Callable[[Quelle], str]
) -> list[str]:
    """Return a run's notes in German, with its files as the document names them."""
    paths = sorted({(quelle.datei, named(quelle)) for quelle in quellen}, key=lambda path: -len(path[0]))
    texts = []
    for note in notes:
        # Only a plugin's note can lack a German wording.
        text = (isinstance(note, Note) and note.deutsch) or f"Im Wortlaut: {note}"
        texts.append(next((text.replace(path, name, 1) for path, name in paths if path in text), text))
    return list(dict.fromkeys(texts))
