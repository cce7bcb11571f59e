"""The record of how a derived tariff's bases came about."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs

from pkvframe.files.text import seen_from
from pkvframe.herleitung.datei import Abgeleitet, Herleitung
from pkvframe.herleitung.schritt import Schritt


def settings_of(schritt: Schritt) -> dict[str, Any]:
    """Return a step's settings, the defaults too, apart from those that are unset and its files."""
    given = attrs.asdict(schritt, recurse=False)
    return {
        name: value
        for name, value in given.items()
        if value not in (None, ()) and value is not False and not isinstance(value, Path)
    }


def record_of(herleitung: Herleitung, found: Abgeleitet, path: Path, remarks: list[str]) -> list[str]:
    """Return the record as lines of text, with files as the derivation file sees them."""

    vorlage = herleitung.vorlage.herkunft.get("")
    lines = [
        f"Derived by {path.name}. Change that file or its data and run it again, rather than editing this one."
    ]
    lines += (
        [f"All that is not named below is as in {seen_from(path, vorlage.datei)}, SHA-256 {vorlage.sha256}."]
        if vorlage
        else []
    )
    lines += remarks
    for section, (schritt, result) in found.schritte.items():
        lines += ["", f"[{section}] {schritt.summary}"]
        lines += [
            f"  from {seen_from(path, quelle.datei)}, SHA-256 {quelle.sha256}" for quelle in result.quellen
        ]
        lines += [
            f"  with {', '.join(f'{name} = {value}' for name, value in settings_of(schritt).items())}"
        ] * bool(settings_of(schritt))
        lines += [f"  {note}" for note in result.tabelle.notes]
    # A line break in a user's text would end the comment that holds it.
    return ["".join(letter if letter.isprintable() else " " for letter in line) for line in lines]
