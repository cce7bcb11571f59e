"""Observed claims by benefit area: an area that is the total of the others, and one that lacks rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from pkvframe.errors import Assumption, PkvError, note, require, some_of
from pkvframe.files.labels import adds_up, is_total, may_be_total


def without_total(bereich: Any, schaden: Any) -> Any:
    """Return a mask of the rows of true areas. One is a total if its name allows that, and the others add up to it."""
    areas = np.asarray(bereich)
    names = list(dict.fromkeys(areas.tolist()))
    suspects = [name for name in names if may_be_total(name) or name.lower().startswith("gesamt") or not name]
    kept = np.ones(len(areas), dtype=bool)
    for name in sorted(suspects, key=is_total, reverse=True):
        own = areas == name
        if not (others := kept & ~own).any():
            break
        total, parts = np.sum(schaden[own]), np.sum(schaden[others])
        if adds_up(total, parts):
            note(f"The bereich '{name}' is the total of the others, and was left out.")
            kept &= ~own
        elif is_total(name) or not name:
            raise PkvError(
                f"the bereich '{name}' looks like a total, but has claims of {total:.2f} and the others of "
                f"{parts:.2f}; remove its rows or the others'"
            )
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
            note(Assumption(f"The bereich {name} lacks rows in {years}; there, the {taken} in it."))
    return found
