"""Runs the core's rules and the plugins'."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.pruefung import beitraege, grundlagen, plausibel
from pkvframe.pruefung.befund import Befund, Pruefauftrag
from pkvframe.registry import registry
from pkvframe.tarif.tarif import Tarif


def check(
    tarif: Tarif,
    *,
    vorversion: Tarif | None = None,
    unternehmenszins: float | None = None,
    neugeschaeft: Alterstafel | None = None,
) -> list[Befund]:
    """Return what a Treuhänder checks, ordered by statute. A rule that lacks its input is `ungeprueft`."""
    auftrag = Pruefauftrag(
        tarif=tarif, vorversion=vorversion, unternehmenszins=unternehmenszins, neugeschaeft=neugeschaeft
    )
    rules = (*grundlagen.RULES, *beitraege.RULES, *plausibel.RULES)
    befunde = [befund for rule in rules for befund in rule(auftrag)]
    befunde += [befund for _, befund in registry().call("pkvframe_befunde", auftrag=auftrag)]
    return in_order(befunde)


def in_order(befunde: Iterable[Befund]) -> list[Befund]:
    """Return findings by statute and section."""
    return sorted(befunde, key=_order)


def _order(befund: Befund) -> tuple[bool, bool, bool, list[int]]:
    numbers = [int(number) for number in re.findall("[0-9]+", befund.norm)]
    return "KVAV" not in befund.norm, "VAG" not in befund.norm, not numbers, numbers


def row_of_befund(befund: Befund) -> dict[str, Any]:
    """Return a finding as a row of the command's table."""
    return {name: getattr(befund, name) for name in ("norm", "status", "alter", "wert", "grenze", "text")}
