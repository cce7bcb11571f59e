"""The part on the premiums of new business."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pkvframe.bericht.abschnitt import Abschnitt, with_table
from pkvframe.bericht.dossier.akte import Akte, Blatt, Fassung
from pkvframe.bericht.dossier.teil import Teil, drawn
from pkvframe.bericht.report.berechnungsgrundlage import premium_changes
from pkvframe.grundlagen.tabelle import Tabelle

_AGE = 40


def part(akte: Akte) -> Teil:
    """Return the premiums old and new: an overview, plots of the largest rises, and in the annex every age."""
    if not akte.renewed:
        return Teil([Abschnitt(titel="", text="Kein Beitrag ändert sich.")], [])
    sections = {
        own.name: premium_changes(own.alt, neu.tarif, f"Tarif {own.name}") for own, neu in akte.renewed
    }
    text = (
        "Monatsbeiträge des Neugeschäfts, im Tagegeld je Euro: für ein Eintrittsalter als Beispiel, und die Änderung "
        "über alle Eintrittsalter der neu kalkulierten Einheiten. Jedes Alter und die Ursachen stehen im Anhang."
    )
    overview = with_table("Übersicht", rises_table(akte.renewed), text)
    plots = [attrs.evolve(sections[blatt.name], text="", tabellen={}) for blatt, _ in drawn(akte)]
    first, *others = (attrs.evolve(section, diagramme=()) for section in sections.values())
    return Teil([overview, *plots], [first, *(attrs.evolve(section, text="") for section in others)])


def rises_table(renewed: list[tuple[Blatt, Fassung]]) -> Tabelle:
    """Return a row for each tariff."""
    rows: list[dict[str, Any]] = []
    for blatt, neu in renewed:
        both = np.intersect1d(blatt.sold, neu.tarif.alle_alter)
        age, rises = int(both[np.argmin(np.abs(both - _AGE))]), 100 * blatt.rises(both)
        old, new = (float(tarif.monatsbeitrag(age)) for tarif in (blatt.alt, neu.tarif))
        row = {"Tarif": blatt.name, "Beispielalter": age, "bisher €": old, "neu €": new}
        rows.append(
            row | {"im Mittel %": rises.mean(), "mindestens %": rises.min(), "höchstens %": rises.max()}
        )
    return Tabelle.from_rows(rows)
