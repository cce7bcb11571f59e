"""Observed claims by benefit area: an area that is the total of the others, and one that lacks rows."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from pkvframe.errors import Assumption, Note, PkvError, note, require, some_of
from pkvframe.files.cells import is_missing
from pkvframe.files.total_labels import adds_up, is_total, may_be_total

_OVERLAPS = re.compile(r"\W*(davon|darunter|dar\.|of which|gesamt)", re.IGNORECASE)


def without_total(bereich: Any, schaden: Any, *keys: Any) -> Any:
    """Return a mask of the rows of true areas, and refuse an area that may be a total or a part of others.

    One is left out if its name allows for a total, and the others add up to it under all `keys`, such as the ages.
    """
    areas, cell = np.asarray(bereich), np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    names = list(dict.fromkeys(areas.tolist()))
    bare = [name for name in names if is_missing(name) or (is_total(name) and len(name.split()) == 1)]
    worded = [name for name in names if name not in bare and (may_be_total(name) or _OVERLAPS.match(name))]
    kept = np.ones(len(areas), dtype=bool)
    # Areas that are all named so, as "ambulant gesamt" and "zahn gesamt", are totals of what the file does not hold.
    for name in bare + worded if len(bare + worded) < len(names) else bare:
        own = areas == name
        if not (others := kept & ~own).any():
            break
        total, parts = (np.bincount(cell, schaden * rows)[cell[own]] for rows in (own, others))
        if not adds_up(total, parts).all():
            raise PkvError(
                f"the bereich '{name}' looks like a total or a part of others, but is not the sum of them all; "
                "remove its rows, or if it is an area of its own, give it another name"
            )
        text = f"The bereich '{name}' is the total of the others, and was left out."
        note(Note(text, f"Der Bereich „{name}“ ist die Summe der anderen und ist ausgelassen."))
        kept &= ~own
    return kept


def exposure_by_area(jahr: Any, alter: Any, bereich: Any, bestand: Any) -> dict[str, Any]:
    """Return each area's insured, as a weight for each row. Where it has no row, they are those of the other areas."""
    areas = np.asarray(bereich)
    cells, place = np.unique([jahr, alter], axis=1, return_inverse=True)
    place, found = place.ravel(), {}
    names, code = np.unique(areas, return_inverse=True)
    counts = np.full((len(names), cells.shape[1]), np.nan)
    counts[code, place] = 0.0
    np.add.at(counts, (code, place), bestand)
    agreed, present = np.nanmax(counts, axis=0) == np.nanmin(counts, axis=0), (~np.isnan(counts)).sum(axis=0)
    for name in dict.fromkeys(areas.tolist()):
        lacks = np.isnan(counts[np.searchsorted(names, name)])
        message = "the bereich {} has no row for {:g} at age {:g}, and the others differ in bestand; add it"
        require(~lacks | agreed, message, name, *cells)
        found[name] = bestand * np.where(lacks[place], 1 / present[place], areas == name)
        if lacks.any():
            years = some_of(np.unique(cells[0][lacks]).astype(int).tolist())
            taken = f"{np.nanmax(counts, axis=0)[lacks].sum():g} insured of the others count with no claims"
            deutsch = f"Dem Bereich {name} fehlen Zeilen; dort zählen die Versicherten ohne Schäden."
            note(Assumption(f"The bereich {name} lacks rows in {years}; there, the {taken} in it.", deutsch))
    return found
