"""Each base by age: old, observed and new, with the margin of the new one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.steps import Ergebnis, Step
from pkvframe.tarif.einheiten import ERWACHSENE
from pkvframe.tarif.tarif import Tarif

KOPFSCHAEDEN, STERBLICHKEIT, STORNO = (
    "Kopfschäden",
    "Sterbewahrscheinlichkeiten",
    "Stornowahrscheinlichkeiten",
)
# A margin above this is zero but for rounding.
_ROUNDING = -0.0005


class Grundlage(NamedTuple):
    """A base at some ages. What was not observed is NaN. `marge` is the share by which `neu` is the more prudent."""

    titel: str
    alter: Ints
    bisher: Floats
    neu: Floats
    roh: Floats
    effektiv: Floats
    marge: Floats

    @property
    def is_observed(self) -> bool:
        """Whether any age has a margin."""
        return not np.isnan(self.marge).all()

    @property
    def is_changed(self) -> bool:
        """Whether the new values differ from the old."""
        return not np.array_equal(self.bisher, self.neu)

    @property
    def short(self) -> Ints:
        """The ages at which the margin is negative."""
        return self.alter[self.marge < _ROUNDING]


def _at(table: Tabelle | None, column: str, ages: Ints) -> Floats:
    by_age = dict(zip(table["alter"].tolist(), table[column].tolist(), strict=True)) if table else {}
    return np.array([by_age.get(age) for age in ages.tolist()], dtype=np.float64)


def _over(new: Floats, observed: Floats) -> Floats:
    return new / np.where(observed > 0, observed, np.nan) - 1


def grundlagen_of(
    alt: Tarif, neu: Tarif, geaendert: Mapping[str, Ints], schritte: Mapping[str, tuple[Step, Ergebnis]]
) -> list[Grundlage]:
    """Return the bases of the units that change."""
    if not geaendert:
        return []
    tables = {name: result.tabelle for name, (_, result) in schritte.items()}
    ages = np.intersect1d(np.concatenate(list(geaendert.values())), neu.alle_alter)
    old, new = (tarif.kopfschaden(ages) + np.zeros(len(ages)) for tarif in (alt, neu))
    benefit = tables["selbstbehalt_prozent"]["faktor"][0] if "selbstbehalt_prozent" in tables else 1.0
    roh, effektiv, calculated = (
        benefit * _at(tables.get("kopfschaeden"), name, ages)
        for name in ("roh", "effektiv", "rechnungsmaessig")
    )
    # Where claims fall, the years observed overstate what is needed.
    step: Any = schritte.get("kopfschaeden", [None])[0]
    needed = np.minimum(effektiv, calculated / (1 + step.sicherheit)) if step else effektiv
    found = [Grundlage(KOPFSCHAEDEN, ages, old, new, roh, effektiv, _over(new, needed))]
    if ERWACHSENE not in geaendert:
        return found
    ages, lapses = np.intersect1d(alt.erwachsenenalter, neu.erwachsenenalter), tables.get("ausscheideordnung")
    for titel, key, table, symbol in (
        (STERBLICHKEIT, "sterbetafel", tables.get("sterbetafel") or lapses, "q"),
        (STORNO, "stornotafel", lapses, "w"),
    ):
        old, new = (getattr(tarif.ausscheideordnung, key)(ages) + np.zeros(len(ages)) for tarif in (alt, neu))
        roh, effektiv = (_at(table, f"{symbol}_{name}", ages) for name in ("roh", "effektiv"))
        found.append(Grundlage(titel, ages, old, new, roh, effektiv, -_over(new, effektiv)))
    return found
