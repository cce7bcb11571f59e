"""The mistakes that policy systems usually make, as positions to value and figures to hold against theirs."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import attrs
import numpy as np

from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.numeric import Betrag, Floats, anywhere, choose
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk, valid_by, versions
from pkvframe.vertrag.alterskonten import gesetzlicher_zuschlag
from pkvframe.vertrag.arrays import rows_where
from pkvframe.vertrag.stand import Stand

URSACHEN = ("alter", "version", "geschlecht", "zuschlag", "bezug", "faktor", "unbekannt")
_FACTORS = {f"× {factor:g}": factor for factor in (12, -1)} | {"÷ 12": 1 / 12}
_FACTORS |= {f"{sign} {10**n}": 10.0 ** (n * way) for n in range(1, 7) for sign, way in (("×", 1), ("÷", -1))}
_SHIFTS = {"alter": (1, 0), "eintrittsalter": (0, 1), "alter, eintrittsalter": (1, 1)}
# Their figure is rounded too.
_HALF_A_CENT = 0.005


class Mistake(NamedTuple):
    """A cause, its particulars, and the position that the other system would then have valued.

    `kind` is the same for the same mistake in any tariff.
    """

    ursache: str
    kind: str
    text: str
    stand: Stand


class Guess(NamedTuple):
    """A cause, its particulars by row, and the figure that it gives each row, to within a `scale` of the tolerance."""

    ursache: str
    text: Any
    figure: Floats
    scale: float = 1.0


def other_ages(stand: Stand) -> Iterator[Mistake]:
    """Yield the age, the entry age or both one higher and one lower, for the rows that can have them."""
    tarif = stand.tarif
    for name, (of_age, of_entry) in _SHIFTS.items():
        for step in (1, -1):
            u = stand.alter + step * of_age
            first = choose(u >= tarif.beginnalter, tarif.beginnalter, tarif.mindestalter)
            x = np.minimum(np.maximum(stand.eintrittsalter + step * of_entry, first), u)
            kalender = stand.kalender and attrs.evolve(
                stand.kalender, jahrgang=stand.kalender.jahrgang - step * of_age
            )
            shifted, text = stand.evolve(alter=u, eintrittsalter=x, kalender=kalender), f"{name} {step:+}"
            for part in rows_where(shifted, (tarif.mindestalter <= u) & (u <= tarif.endalter)):
                yield Mistake("alter", text, text, part)


def other_versions(stand: Stand, werk: Tarifwerk) -> Iterator[Mistake]:
    """Yield the position in each other version of its tariff, earlier or later."""
    known = versions(werk, stand.tarif)
    own = sum(_start(tarif) < _start(stand.tarif) for tarif in known)
    for place, tarif in enumerate(known):
        if _start(tarif) != _start(stand.tarif):
            yield Mistake("version", f"version {place - own:+}", named(tarif), stand.evolve(tarif=tarif))


def other_sex(stand: Stand, werk: Tarifwerk, stichtag: date | None) -> Iterator[Mistake]:
    """Yield the position in the other sex's tariff, if there is one."""
    own = stand.tarif
    others = [
        t for t in valid_by(werk, own.name, None, stichtag) if t.geschlecht not in (None, own.geschlecht)
    ]
    if own.geschlecht and others:
        tarif = max(others, key=_start)
        yield Mistake("geschlecht", "geschlecht", f"geschlecht {tarif.geschlecht}", stand.evolve(tarif=tarif))


def with_surcharges(stand: Stand, risikozuschlag: Betrag) -> Iterator[Mistake]:
    """Yield the position at a premium that holds the gesetzlicher Zuschlag, the euros of a risk surcharge, or both."""
    statutory, risk = gesetzlicher_zuschlag(stand), risikozuschlag / stand.menge
    # Some systems take the statutory surcharge on the risk surcharge too.
    on_both = stand.round(gesetz.ZUSCHLAGSSATZ.wert * (stand.tarifbeitrag + risk)) * (statutory > 0)
    surcharges = {
        "gesetzlicher_zuschlag": (statutory, statutory > 0),
        "risikozuschlag": (risk, risk > 0),
        "gesetzlicher_zuschlag + risikozuschlag": (statutory + risk, statutory * risk > 0),
        "risikozuschlag + gesetzlicher_zuschlag": (on_both + risk, statutory * risk > 0),
    }
    for text, (betrag, applies) in surcharges.items():
        if anywhere(applies):
            yield Mistake("zuschlag", text, text, stand.evolve(tarifbeitrag=stand.tarifbeitrag + betrag))


def named(tarif: Tarif) -> str:
    """Return the words for a version."""
    return f"version {tarif.gueltig_ab}" if tarif.gueltig_ab else "version 1"


def _start(tarif: Tarif) -> date:
    return tarif.gueltig_ab or date.min


def scaled(soll: Floats, ist: Floats) -> Iterator[Guess]:
    """Yield our figure times each usual factor. Nothing is a multiple of zero, or zero a multiple of anything."""
    usable = np.where((soll != 0) & (ist != 0), soll, np.nan)
    return (Guess("faktor", text, usable * factor, abs(factor)) for text, factor in _FACTORS.items())


def causes(guesses: list[Guess], ist: Floats, toleranz: float) -> tuple[Any, Any]:
    """Return for each figure the one cause that gives it, or else `unbekannt`; and the particulars of those that do."""
    found = {ursache: np.full(len(ist), "", dtype=object) for ursache in URSACHEN[:-1]}
    for guess in guesses:
        allowed = guess.scale * max(toleranz, _HALF_A_CENT)
        if guess.scale < 1:
            allowed += _HALF_A_CENT
        fits = np.flatnonzero(np.abs(guess.figure - ist) <= allowed + 1e-7)
        fits = fits[found[guess.ursache][fits] == ""]
        found[guess.ursache][fits] = guess.text if isinstance(guess.text, str) else guess.text[fits]
    texts = np.array(list(found.values()))
    count = np.count_nonzero(fitting := texts != "", axis=0)
    first = fitting.argmax(axis=0)
    particulars = texts[first, np.arange(len(ist))]
    for row in np.flatnonzero(count > 1).tolist():
        particulars[row] = " | ".join(filter(None, texts[:, row]))
    return np.where(count == 1, np.array(URSACHEN)[first], URSACHEN[-1]), particulars
