"""A policy year by year, with what its Optierungsrecht costs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import attrs

import pkvframe as pkv
from pkvframe_retrospektiv.optierung import Optierungsrecht, by_sums
from pkvframe_retrospektiv.strecken import cut
from pkvframe_retrospektiv.thiele import Solution, Strecke, roll

if TYPE_CHECKING:
    from pkvframe_retrospektiv.police import Police


def places_of(police: Police) -> int:
    """Return the decimals that people need: cents, or more for a policy per unit of cover."""
    entry = police.eintrittsalter
    size = max(float(police.sterbesumme(entry)), float(police.jahresbeitrag(entry)), police.anfangssparsumme)
    return 2 if size >= 100 else 6


def _birthdays(solutions: Iterable[Solution]) -> list[Solution]:
    return [solution for solution in solutions if solution.strecke.von % 1 == 0]


def verlauf_of(police: Police, methode: str) -> pkv.Tabelle:
    """Return one row for each birthday that the policy sees, after the changes of that day."""
    solutions = list(roll(cut(police, police.endalter), police.anfangssparsumme, methode))
    years = _birthdays(solutions)
    columns: dict[str, Any] = {
        "jahr": list(range(len(years))),
        "sparsumme": [year.start for year in years],
        "alter": [int(year.strecke.von) for year in years],
        "sterbesumme": [year.strecke.sterbesumme + year.strecke.anteil * year.start for year in years],
    }
    notes = _ending(police, solutions[-1], methode) + advance_notes(police, solutions[-1].strecke.von)
    if recht := police.optierungsrecht:
        strecken = [solution.strecke for solution in solutions]
        selected, bound = _optierung(police, recht, strecken, methode)
        gap = [None] * (len(years) - len(selected))
        costs = [year.start - sparsumme for year, sparsumme in zip(years, selected, strict=False)]
        columns["sparsumme_optierung"] = selected + gap
        columns["optierungskosten"] = costs + gap
        columns["optierungskosten_schranke"] = bound
        if gap:
            notes.append(f"On the mortality by sums, the Sparsumme is used up before year {len(selected)}.")
        if min(costs) < -1e-9 * max(columns["sterbesumme"]):
            notes.append(
                "The right's cost turns negative: with V above S, a higher mortality means more to inherit."
            )
    return pkv.Tabelle(columns, places=dict.fromkeys(columns, places_of(police)), notes=notes)


def advance_notes(police: Police, bis: float) -> list[str]:
    """Return a note for the advances up to an age that go to a member in normal health."""
    ages = [f"{c.alter:g}" for c in police.aenderungen if c.vorschuss and not c.erkrankt and c.alter <= bis]
    if not ages:
        return []
    return [
        f"The vorschuss at age {', '.join(ages)} goes to a member in normal health. "
        "Hansen grants one only in poor health; if that is the case, add erkrankt = true."
    ]


def _ending(police: Police, last: Solution, methode: str) -> list[str]:
    if last.end >= 0:
        return [f"The policy reaches the endalter {police.endalter}."]
    if methode == "jaehrlich":
        alter = int(last.strecke.von)
        when = f"in the year after age {alter}"
    else:
        ende = last.zero()
        when = f"after {ende - police.eintrittsalter:.3f} years, at age {ende:.3f}"
    notes = [f"The policy ends {when}: its Sparsumme is used up."]
    if late := [change.alter for change in police.aenderungen if change.alter > last.strecke.von]:
        notes.append(f"The aenderungen from age {late[0]:g} on come too late.")
    return notes


def _optierung(
    police: Police, recht: Optierungsrecht, strecken: list[Strecke], methode: str
) -> tuple[list[float], list[float]]:
    """Return V^s, and the cost if everyone opts at the moment of death, for the S and M in force."""
    selected, bound = [], []
    for strecke, (scaled, limit) in zip(
        strecken, by_sums(recht, strecken, police._hoechstsumme), strict=True
    ):
        # An advance that V covers and V^s does not is no mistake; V^s just ends there.
        net = strecke.einmalbeitrag - strecke.vorschuss
        selected.append(attrs.evolve(scaled, einmalbeitrag=net, vorschuss=0.0))
        # (M − S)·(M̄_x − M̄_{x+t})/D_{x+t} solves Thiele's equation for no premium and a sum of S − M.
        summe = min(strecke.sterbesumme - limit, 0.0)
        bound.append(
            attrs.evolve(
                strecke, beitrag=0.0, kosten=0.0, sterbesumme=summe, einmalbeitrag=0.0, vorschuss=0.0
            )
        )
    return (
        [year.start for year in _birthdays(roll(selected, police.anfangssparsumme, methode))],
        [year.start for year in _birthdays(roll(bound, 0.0, methode))],
    )
