"""The contracts that a movement cannot explain, each with its reason in words."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from pkvframe.bestand.books.comparison import Verdict
from pkvframe.bestand.books.course import Course
from pkvframe.bestand.columns import ID
from pkvframe.grundlagen.numeric import Ints
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.vertrag.balances import AGEING, ALTERUNG

BEGAN_BEFORE = "the entrant began before the period"
PAYS_OTHERWISE = "the entrant's premium is not the tariff's"
OTHER_PREMIUM = "the premium is not the expected one"
# The column by which findings are sorted.
SIZE = "\0size"


def listed(course: Course, rows: Ints, verdict: Verdict, ids: pl.Series) -> pl.DataFrame:
    """Return the closing rows that do not fit, with the first figure that is off."""
    found, soll = course.found, course.soll
    rows, figure, wanted = (own[~verdict.fits] for own in (rows, verdict.figure, verdict.wanted))
    expects = ~np.isnan(soll["alter"][rows]) & (soll["beendet"][rows] == 0)
    figure = np.where(expects, figure, "")
    is_word = np.isin(figure, ("", "tarif", "zustand"))

    def cents(figures: Any, name: str) -> Any:
        return round_commercial(figures.amount(name, rows))

    stated = np.zeros(len(rows))
    for name in set(figure[~is_word].tolist()):
        stated = np.where(figure == name, found.amount(name, rows), stated)
    ist, expected = (
        pl.Series(np.where(is_word, np.nan, round_commercial(own)), nan_to_null=True)
        for own in (stated, wanted)
    )
    gaps = [np.abs(cents(found, name) - cents(soll, name)) for name in found.shown if name not in AGEING[1:]]
    columns = {
        ID: ids.gather(rows),
        "tarif": pl.Series([found.tarif(row).name for row in rows.tolist()], dtype=pl.String),
        "monatsbeitrag_erwartet": cents(soll, "monatsbeitrag") * expects,
        "monatsbeitrag": cents(found, "monatsbeitrag"),
        "rueckstellung_erwartet": cents(soll, ALTERUNG),
        "rueckstellung": cents(found, ALTERUNG),
        "abweichung": round_commercial(cents(found, ALTERUNG) - cents(soll, ALTERUNG)),
        "grund": pl.Series(_reasons(course, rows, figure), dtype=pl.String),
        "groesse": pl.Series(figure.tolist(), dtype=pl.String),
        "ist": ist,
        "soll": expected,
        SIZE: round_commercial(np.max(gaps, axis=0)),
    }
    return pl.DataFrame(columns)


def _reasons(course: Course, rows: Ints, figure: Any) -> list[str]:
    found, soll, before = course.found, course.soll, course.origin[rows]
    new, premium = before == rows, np.isin(figure, ("monatsbeitrag", "tarifbeitrag"))
    moved = course.mask([row for change in course.changes if change.kind.ziele for row in change.neu])[rows]
    changed = moved | (found["zustand"][rows] != soll["zustand"][rows])
    unadjusted = np.abs(found["tarifbeitrag"][rows] - course.fact("bisher")[before]) < 0.005
    whole_year = np.abs(soll["alter"][rows] - found["alter"][before] - 1) < 0.5
    reasons = {
        "the contract should have ended": soll["beendet"][rows] == 1,
        BEGAN_BEFORE: new & (figure == ""),
        PAYS_OTHERWISE: new & premium,
        "the age is not one more": (figure == "alter") & whole_year,
        "the age is not the expected one": figure == "alter",
        "the entry age has changed": figure == "eintrittsalter",
        "the tagegeld has changed, and the premium does not follow from it": figure == "tagegeld",
        "the change did not keep the reserve": (moved & premium)
        | (changed & np.isin(figure, ("tarifbeitrag", ALTERUNG))),
        "the adjustment was not made": premium & unadjusted & (found["zustand"][rows] == 0),
        OTHER_PREMIUM: premium,
        "the reserve is not the expected one": np.isin(figure, AGEING),
    }
    texts = np.select(list(reasons.values()), list(reasons), "").tolist()
    for place, row in enumerate(rows.tolist()):
        if row in course.refusals:
            texts[place] = f"it cannot have come about: {course.refusals[row]}"
        elif not texts[place]:
            texts[place] = f"the {figure[place]} is not the expected one"
    return texts  # type: ignore[no-any-return]
