"""A tariff's settings as a flat list, and what differs between two versions."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from typing import Any

import attrs
import numpy as np

from pkvframe.bericht.erklaerung import file_name, origin
from pkvframe.bericht.formel import number
from pkvframe.files.kinds import fields_of
from pkvframe.files.manifest import sources
from pkvframe.grundlagen.alterstafel import Alterstafel, Tafelschar
from pkvframe.grundlagen.numeric import describe_ages
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.zuschlagssystem import Zweistufig
from pkvframe.limits import MAX_ALTER
from pkvframe.tarif.tarif import Tarif, Variante

_MOST_STEPS = 8


def flatten(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield every setting by its key in a file. Tables, and other tariffs, stay whole."""
    whole = isinstance(value, Alterstafel | Tafelschar | Zweistufig) or (key and isinstance(value, Tarif))
    if attrs.has(type(value)) and not whole:
        cls: type = type(value)
        if not cls.__module__.startswith("pkvframe"):
            yield f"{key}.klasse".lstrip("."), cls.__name__
        for name, field in fields_of(cls).items():
            part = getattr(value, field.name)
            # Loadings that are not used would bury those of a variant.
            if not (key.startswith("varianten.") and part == field.default):
                yield from flatten(part, f"{key}.{name}".lstrip("."))
    elif isinstance(value, tuple) and all(attrs.has(type(part)) for part in value):
        for position, part in enumerate(value, 1):
            yield from flatten(
                part, f"{key}.{part.name}" if isinstance(part, Variante) else f"{key}[{position}]"
            )
    elif value is not None and value != "":
        yield key, value


def is_long(value: Any) -> bool:
    """Say whether a setting is a table that needs a column of its own."""
    return isinstance(value, Alterstafel) and int(np.count_nonzero(np.diff(value.werte))) >= _MOST_STEPS


def german(value: Any) -> str:
    """Return a setting as the report shows it."""
    if isinstance(value, Tarif):
        return f"Tarif {value.name}"
    if isinstance(value, Zweistufig):
        return f"{german(value.vor_grenzalter)}, ab dem Grenzalter {german(value.ab_grenzalter)}"
    if isinstance(value, Tafelschar):
        return f"Tafeln für {len(value.tafeln)} Eintrittsalter"
    if isinstance(value, Alterstafel):
        if is_long(value):
            return f"Tafel, Alter {value.ab_alter} bis {value.bis_alter}"
        starts = value.alter[np.diff(value.werte, prepend=np.nan) != 0]
        steps = [f"ab {age}: " * bool(age) + german(value(age)) for age in starts.tolist()]
        return "; ".join(steps) + f" (bis {value.bis_alter})" * (value.bis_alter < MAX_ALTER)
    if isinstance(value, bool):
        return "ja" if value else "nein"
    if isinstance(value, float):
        return number(value, german=True)
    return f"{value:%d.%m.%Y}" if isinstance(value, date) else "–" if value is None else str(value)


def settings(tarif: Tarif, prefix: str = "") -> Tabelle:
    """Return the settings under a prefix, or all but the variants', each with the file that it came from."""
    rows = []
    for key, value in flatten(tarif):
        if key.startswith(prefix) and (prefix or not key.startswith("varianten.")) and key != "beschreibung":
            stated = tarif.herkunft.get(key.split("[")[0])
            quelle = (
                value.herkunft.get("")
                if isinstance(value, Tarif)
                else getattr(value, "quelle", None) or stated
            )
            source = origin(tarif, quelle) or ("Vorgabe" if tarif.herkunft else "in Python gesetzt")
            rows.append({"Angabe": key.removeprefix(prefix), "Wert": german(value), "Herkunft": source})
    return Tabelle.from_rows(rows)


def files(tarif: Tarif) -> Tabelle:
    """Return every file that the tariff was read from, with its hash."""
    found = sorted({(file_name(tarif, quelle), quelle.sha256) for quelle in sources(tarif)})
    return Tabelle.from_rows({"Datei": name, "SHA-256": digest} for name, digest in found)


def changed_settings(alt: Tarif, neu: Tarif) -> Tabelle:
    """Return the settings that differ."""
    before, after = dict(flatten(alt)), dict(flatten(neu))
    rows = []
    for key in {**after, **before}:
        old, new = before.get(key), after.get(key)
        if old != new:
            rows.append(
                {
                    "Angabe": key,
                    "bisher": german(old),
                    "neu": german(new),
                    "relative Änderung": _change(old, new),
                }
            )
    return Tabelle.from_rows(rows)


def _change(old: Any, new: Any) -> str:
    if isinstance(old, Alterstafel) and isinstance(new, Alterstafel):
        ages = np.intersect1d(old.alter, new.alter)
        before, after = np.asarray(old(ages)), np.asarray(new(ages))
        if not (before != after).any():
            return "anderer Altersbereich"
        relative = after[before != 0] / before[before != 0] - 1
        span = f": {_percent(relative.min())} bis {_percent(relative.max())}" if relative.size else ""
        return f"in den Altern {describe_ages(ages[before != after])}{span}"
    if isinstance(old, Tarif) and isinstance(new, Tarif):
        return ", ".join(changed_settings(old, new)["Angabe"])
    return _percent(new / old - 1) if isinstance(old, float) and isinstance(new, float) and old else ""


def _percent(share: float) -> str:
    return f"{'+' * bool(share > 0)}{number(100 * share, 2, german=True)} %"


def changed_premiums(alt: Tarif, neu: Tarif) -> Tabelle:
    """Return the premiums of new business in both versions, at the ages that both have."""
    ages = np.intersect1d(alt.alle_alter, neu.alle_alter)
    ages = ages[ages <= neu.neugeschaeftsalter[-1]]
    before, after = (
        alt.monatsbeitrag(ages) + np.zeros(len(ages)),
        neu.monatsbeitrag(ages) + np.zeros(len(ages)),
    )
    percent = [100 * (b / a - 1) if a else None for a, b in zip(before.tolist(), after.tolist(), strict=True)]
    columns = {"Alter": ages, "bisher": before, "neu": after, "Änderung": after - before, "in %": percent}
    return Tabelle(columns, places=dict.fromkeys(("bisher", "neu", "Änderung"), neu.stellen))
