"""The settings that a new version changes with nothing in the papers to bear them out (§ 17 (3) KVAV)."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from pkvframe.bericht.dossier.margen import KOPFSCHAEDEN, STERBLICHKEIT, STORNO, Grundlage
from pkvframe.bericht.settings import angaben_of, changed_settings
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.numeric import Ints
from pkvframe.grundlagen.sozialversicherung import published_for
from pkvframe.tarif.rechnungsgrundlagen import Hoechstbeitrag
from pkvframe.tarif.tarif import Tarif

# Labels, and the Höchstbeiträge, which follow the law and no derivation.
_FREE = r"(.*\.)?name|beschreibung|gueltig_ab|hoechstbeitrag\[.*"
# The keys that observations of a base bear out. Their margins are checked on their own.
_OBSERVED = {
    KOPFSCHAEDEN: r"profil\..*|altersgruppe\[\d+\]\.kopfschaden",
    STERBLICHKEIT: r"ausscheideordnung\.sterbetafel",
    STORNO: r"ausscheideordnung\.storno.*",
}


def unproven_changes(
    alt: Tarif, neu: Tarif, derived: Tarif | None, grundlagen: Collection[Grundlage], auz: float | None
) -> list[str]:
    """Return in German each change that follows neither from a derivation, nor from observations or the law."""
    proven = [_OBSERVED[own.titel] for own in grundlagen if own.is_observed or own.titel == KOPFSCHAEDEN]
    # A rate above the AUZ must fall, and the checks hold any rate against it.
    if auz is None or alt.rechnungszins > auz or neu.rechnungszins > alt.rechnungszins:
        proven.append("rechnungszins")
    stated, expected = (
        {key: own.value for key, own in angaben_of(tarif).items()} for tarif in (neu, derived or alt)
    )
    return [
        _worded(row)
        for row in changed_settings(alt, neu).rows()
        if not re.fullmatch("|".join([_FREE, *proven]), key := row["Schlüssel"])
        and not _agree(stated.get(key), expected.get(key), neu.erwachsenenalter)
    ]


def unchecked_caps(alt: Tarif, neu: Tarif) -> list[Hoechstbeitrag]:
    """Return each new Höchstbeitrag of a year for which the statutory one is not known."""
    return [
        cap
        for cap in neu.hoechstbeitraege
        if cap not in alt.hoechstbeitraege and not published_for(cap.gueltig_ab)
    ]


def _agree(stated: Any, expected: Any, ages: Ints) -> bool:
    if isinstance(stated, Tarif) and isinstance(expected, Tarif):
        # A tariff that is referred to has papers of its own.
        return stated.name == expected.name
    if isinstance(stated, Alterstafel) and isinstance(expected, Alterstafel):
        # Nobody outlives the last age, whatever a table says there.
        both = np.intersect1d(np.intersect1d(stated.alter, expected.alter), ages[:-1])
        return bool(np.allclose(stated(both), expected(both), rtol=1e-6))
    return bool(stated == expected)


def _worded(row: dict[str, Any]) -> str:
    if row["bisher"].startswith("Tafel") and row["relative Änderung"]:
        return f"{row['Angabe']} ({row['relative Änderung']})"
    return f"{row['Angabe']} von {row['bisher']} auf {row['neu']}"


def unobserved_rises(kopfschaeden: Grundlage, slack: float) -> Ints:
    """Return the ages with no observation whose Kopfschäden rise by more than those of any observed age do."""
    known = kopfschaeden.bisher > 0
    ages, seen = kopfschaeden.alter[known], ~np.isnan(kopfschaeden.roh[known])
    rises = kopfschaeden.neu[known] / kopfschaeden.bisher[known]
    steep: Ints = ages[rises > rises[seen].max() * (1 + slack)] if seen.any() else ages[:0]
    return steep
