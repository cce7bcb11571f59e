"""The rows of a batch that differ, each with its likely cause."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pkvframe.bestand.causes import mistakes
from pkvframe.bestand.causes.guesses import Suspects
from pkvframe.bestand.causes.mistakes import Guess
from pkvframe.bestand.columns import ID, Reader
from pkvframe.bestand.job import Work
from pkvframe.bestand.remarks import NO_ZILLMERBETRAG
from pkvframe.bestand.valuation import LEAVING
from pkvframe.files.polars_columns import as_texts
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.vertrag.balances import AGEING, BILANZ, GESAMT

BEITRAG = "monatsbeitrag"
COLUMNS = pl.Schema(
    dict.fromkeys((ID, "groesse"), pl.String)
    | dict.fromkeys(("ist", "soll", "abweichung"), pl.Float64)
    | dict.fromkeys(("ursache", "hinweis", "tarif"), pl.String)
    | {"zeile": pl.Int64}
)


class Compared(NamedTuple):
    """By the name of an amount: their figures, ours, and which rows differ. Ours has the other ageing reserves too."""

    ist: Mapping[str, Floats]
    soll: Mapping[str, Floats]
    differs: Mapping[str, Any]


def differences(
    work: Work, reader: Reader, compared: Compared, offered: Sequence[str], toleranz: float
) -> Iterator[pl.DataFrame]:
    """Yield the differences in each amount. `offered` are those that `value` would give the batch."""
    for name, rows, guesses in _tried(work, reader, compared, offered):
        ist, soll = compared.ist[name][rows], compared.soll[name][rows]
        guesses += [*_other_reserves(name, compared.soll, rows), *mistakes.scaled(soll, ist)]
        # An amount that is never negative reaches zero under many mistakes, and by being left out.
        telling = np.where((ist == 0) & (name not in (*AGEING, GESAMT)), np.nan, ist)
        ursache, hinweis = mistakes.causes(guesses, telling, toleranz)
        if name != BEITRAG and NO_ZILLMERBETRAG in work.marked:
            hinweis[work.marked[NO_ZILLMERBETRAG][rows] & (hinweis == "")] = "zillmerbetrag is not stated"
        tariffs, code = work.tariff_codes(work.staende)
        columns = {
            ID: as_texts(work.frame[ID].gather(rows)) if ID in work.frame else None,
            "groesse": name,
            "ist": ist,
            "soll": soll,
            "abweichung": round_commercial(ist - soll),
            "ursache": ursache,
            "hinweis": hinweis.tolist(),
            "tarif": np.array(tariffs)[code[rows]],
            "zeile": work.lines[rows],
        }
        yield pl.DataFrame(columns, COLUMNS).filter(compared.differs[name][rows])


def _tried(
    work: Work, reader: Reader, compared: Compared, offered: Sequence[str]
) -> Iterator[tuple[str, Ints, list[Guess]]]:
    """Yield each amount that differs, with the rows on which the mistakes were tried, and what they gave."""
    differs = {name: rows for name, rows in compared.differs.items() if rows.any()}
    if BEITRAG in differs:
        suspects = Suspects(work, reader, differs.pop(BEITRAG))
        yield BEITRAG, suspects.rows, suspects.premiums(compared.soll[BEITRAG][suspects.rows])
    if differs:
        wanted = np.any(list(differs.values()), axis=0)
        if LEAVING in differs:
            wanted = np.isin(work.person, work.person[wanted]) & work.good()
        suspects = Suspects(work, reader, wanted)
        for name, guesses in suspects.valuations(differs, offered).items():
            yield name, suspects.rows, guesses


def _other_reserves(name: str, soll: Mapping[str, Floats], rows: Ints) -> Iterator[Guess]:
    """Yield an ageing reserve, or the total that holds one, with each other in its place."""
    own = BILANZ if name == GESAMT else name
    for other in AGEING if own in AGEING else ():
        if other != own and other in soll:
            yield Guess("bezug", other, soll[name][rows] - soll[own][rows] + soll[other][rows])
