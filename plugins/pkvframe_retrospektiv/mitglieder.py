"""The member list: its columns, their rules, and reading it from a file."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import pkvframe as pkv
from pkvframe_retrospektiv.checks import is_whole, numbers
from pkvframe_retrospektiv.sterblichkeit import LAST_AGE, Sterbeintensitaet

_REQUIRED = ("alter", "mitglied", "sparsumme", "sterbesumme", "jahresbeitrag")
_OPTIONAL = ("biologisches_alter", "sparsummenanteil", "persoenliche_kosten")
_SUMS = ("sum", "summe", "summen", "gesamtsumme", "gesamt", "insgesamt", "zusammen", "total")
_AMOUNTS = ("sparsumme", "sterbesumme", "jahresbeitrag", "persoenliche_kosten")
_NUMBERS = ("alter", "biologisches_alter", "sparsumme", "sterbesumme", "sparsummenanteil", *_AMOUNTS[2:])
_FAKTOR = "sterblichkeitsfaktor"
# Low enough to catch a figure in per cent.
_HIGHEST_FAKTOR = 20


def _validate(columns: Mapping[str, Any], require: Callable[[Any, str, str], None]) -> None:
    names = columns["mitglied"].tolist()
    require(columns["mitglied"] != "", "mitglied", "names no member")
    if len(set(names)) < len(names):
        seen: dict[str, int] = {}
        is_first = [seen.setdefault(name, row) == row for row, name in enumerate(names)]
        require(is_first, "mitglied", "is repeated")
    limits = {"alter": LAST_AGE, "biologisches_alter": LAST_AGE, "sparsummenanteil": 1}
    for name in _NUMBERS:
        high = limits.get(name, pkv.validators.amount.high)
        require((columns[name] >= 0) & (columns[name] <= high), name, f"must lie between 0 and {high:g}")
    require(columns["alter"] % 1 == 0, "alter", "is no age in whole years")
    for name in _AMOUNTS:
        require(is_whole(columns[name]), name, "holds a fraction of a cent")
    if (faktor := columns.get(_FAKTOR)) is not None:
        cause = f"must lie above 0 and up to {_HIGHEST_FAKTOR}; 1.5 means 50 % above the normal mortality"
        require((faktor > 0) & (faktor <= _HIGHEST_FAKTOR), _FAKTOR, cause)
        cause = "stands beside a biologisches_alter; give only one of them"
        require((faktor == 1) | (columns["biologisches_alter"] == columns["alter"]), _FAKTOR, cause)


def as_mitglieder(given: pkv.Tabelle | Mapping[str, Any]) -> pkv.Tabelle:
    """Return a checked member list with all its columns. An attrs converter."""
    if not hasattr(given, "keys"):
        raise pkv.PkvError(f"mitglieder must be a table of columns, not {type(given).__name__}")
    stated = {name: given[name] for name in given}
    known = pkv.validators.OneOf(*_REQUIRED, *_OPTIONAL, _FAKTOR)
    for name in stated:
        if problem := known.problem(name):
            raise pkv.PkvError(f"mitglieder: a column {problem}")
    if missing := [name for name in _REQUIRED if name not in stated]:
        raise pkv.PkvError(f"mitglieder: lacks the columns {', '.join(missing)}")
    stated.setdefault("biologisches_alter", stated["alter"])
    columns = {name: numbers(stated.get(name, 0.0), name) for name in _NUMBERS}
    if _FAKTOR in stated:
        columns[_FAKTOR] = numbers(stated[_FAKTOR], _FAKTOR)
    tabelle = pkv.Tabelle({"mitglied": np.asarray(stated["mitglied"]).astype(str, copy=False), **columns})
    if tabelle["mitglied"].ndim != 1:
        raise pkv.PkvError("mitglieder: each column must be a number or a flat list")

    def require(condition: Any, name: str, cause: str) -> None:
        pkv.require(condition, f"mitglied {{}}: {name} {{}} {cause}", tabelle["mitglied"], tabelle[name])

    _validate(dict(tabelle), require)
    return pkv.Tabelle({**tabelle, "alter": tabelle["alter"].astype(np.int64)})


def with_biological_ages(mitglieder: pkv.Tabelle, mu: Sterbeintensitaet) -> pkv.Tabelle:
    """Return the list with each sterblichkeitsfaktor turned into the biological age that it amounts to."""
    if _FAKTOR not in mitglieder:
        return mitglieder
    columns = dict(mitglieder)
    faktoren, ages = columns.pop(_FAKTOR), columns["biologisches_alter"].copy()
    found: dict[tuple[int, float], float] = {}
    for row in np.flatnonzero(faktoren != 1):
        alter, faktor = key = int(columns["alter"][row]), float(faktoren[row])
        if key not in found:
            with pkv.located(f"mitglied {columns['mitglied'][row]}: {_FAKTOR} {faktor:g} at age {alter}"):
                # A table rounds the age up, so the noise of the product could cost a whole year.
                found[key] = float(mu.biologisches_alter(float(f"{faktor * mu(alter):.14g}")))
        ages[row] = found[key]
    return pkv.Tabelle({**columns, "biologisches_alter": ages})


def read_mitglieder(
    datei: str | os.PathLike[str],
    *,
    blatt: str | int | None = None,
    dezimal: str | None = None,
    **options: Any,
) -> pkv.Tabelle:
    """Return the member list in a file, with the options of `read_records`.

    An empty optional cell takes its default.
    """
    records = pkv.read_records(datei, "alter", *_REQUIRED, blatt=blatt, dezimal=dezimal, **options)
    names = records.texts("mitglied")
    no_sum = [name.casefold().split(" ")[0].rstrip(":") not in _SUMS for name in names]
    records.require(no_sum, "mitglied", "is a sum, not a member; remove the row")
    alter = records.ages("alter")
    columns: dict[str, Any] = {"mitglied": np.array(names), "alter": alter}
    columns |= {name: records.numbers(name) for name in _REQUIRED[2:]}
    present = [*_REQUIRED, *filter(records.has, (*_OPTIONAL, _FAKTOR))]
    for name in _OPTIONAL:
        default = alter if name == "biologisches_alter" else np.zeros(len(alter))
        values = records.numbers(name, optional=True) if name in present else default
        columns[name] = np.where(np.isnan(values), default, values)
    if _FAKTOR in present:
        columns[_FAKTOR] = np.nan_to_num(records.numbers(_FAKTOR, optional=True), nan=1.0)

    _validate(columns, records.require)
    return pkv.Tabelle(as_mitglieder(columns), notes=_on_unread(records, present))


def _on_unread(records: pkv.Records, present: list[str]) -> list[str]:
    """Name the columns that were not read, if one of them could be meant for a missing one."""
    read = tuple(f" / {records.label(records.column(name))}" for name in present)
    unread = [own for own in records.headings() if not any(label.endswith(f" / {own}") for label in read)]
    missing = [name for name in _OPTIONAL if name not in present]
    if not (unread and missing):
        return []
    return [f"Not read: {', '.join(unread)}. The default was taken for {', '.join(missing)}; see --namen."]
