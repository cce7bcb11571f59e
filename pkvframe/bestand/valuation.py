"""Our figures for each row of a batch: what a valuation gives, and the premium since the `beginn`."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from datetime import date

import numpy as np
import polars as pl

from pkvframe.bestand.job import ONE_AT_A_TIME, Work
from pkvframe.bestand.sums import euros
from pkvframe.errors import Assumption, Caveat, Incomplete
from pkvframe.files.polars_columns import row_hashes
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.alter import UNBEKANNT, tagnummer
from pkvframe.grundlagen.numeric import Floats, anywhere
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag import mitgabe
from pkvframe.vertrag.arrays import Sieve, size, split, take
from pkvframe.vertrag.balances import AGEING, GESAMT, ageing_reserves, in_all, valuation
from pkvframe.vertrag.deckung import KONTEN
from pkvframe.vertrag.fiktiv import is_altvertrag, with_fictitious
from pkvframe.vertrag.replay import at_todays_premium, first_day, version_at_entry
from pkvframe.vertrag.schedule import Schedule
from pkvframe.vertrag.stand import Stand, calendar_of

LEAVING = "uebertragungsbetrag"
_MAYBE_OLD = Assumption(
    f"no beginn, and ages that put it before 2009, yet got the {LEAVING} of a later contract.",
    "kein Beginn; der Übertragungsbetrag ist der eines Vertrags ab 2009, obwohl die Alter dagegen sprechen.",
)


def write_amounts(work: Work, werk: Tarifwerk, outputs: Sequence[str], shown: Sequence[str]) -> list[Stand]:
    """Write some of the amounts that a valuation has `shown`, and return the positions of the good rows."""
    # Most rows have none of a variant's amounts, and so need no writing.
    work.numbers |= {name: np.zeros(work.frame.height) for name in outputs}

    def value(stand: Stand) -> list[Stand]:
        amounts = valuation(stand, shown) if set(outputs) - set(AGEING) else ageing_reserves(stand)
        held = (name for name in outputs if anywhere(amounts.get(name, 0.0)))
        for name in held:
            work.column(name)[stand.zeilen] = euros(stand, amounts[name])
        return [stand]

    staende = work.each(work.staende, value)
    if LEAVING in outputs:
        _leaving(work, werk, staende)
    return staende


def _leaving(work: Work, werk: Tarifwerk, staende: list[Stand]) -> None:
    person, unusable = work.person, work.misfits()
    if work.unclear:
        unclear = np.isin(person, person[list(work.unclear)])
        unusable["a beihilfesatz of this person is no share from 0 to 1"] = unclear
    parts = mitgabe.Anspruch(*(np.full(len(person), float(default)) for default in mitgabe.Anspruch()))

    def claim(stand: Stand) -> list[None]:
        for column, values in zip(parts, mitgabe.anspruch(stand), strict=True):
            column[stand.zeilen] = values
        if stand.tarif.recht.vollschutz:
            unknown, since = calendar_of(stand).beginn == UNBEKANNT, tagnummer(gesetz.MITGABE_AB.wert)
            work.note(
                _MAYBE_OLD, stand, unknown & (calendar_of(stand).erreicht(stand.eintrittsalter + 1) <= since)
            )
        for _, rows in split(stand, is_altvertrag(stand)):
            for note in mitgabe.notes_on(rows):
                work.note(Caveat(note, note.deutsch), rows)
        return []

    with ONE_AT_A_TIME:
        work.each(with_fictitious(staende, person, werk, Schedule(tarife=werk).history, work), claim)
    betrag = work.column(LEAVING)
    betrag[:] = round_commercial(mitgabe.uebertragungsbetraege(parts, person))
    for cause, rows in unusable.items():
        betrag[rows] = np.nan
        work.note(
            Incomplete(
                f"no {LEAVING}, because {cause}, so its total is incomplete.",
                "kein Übertragungsbetrag; dessen Summe ist unvollständig.",
            ),
            rows,
        )


def valued(work: Work, werk: Tarifwerk, names: Collection[str], offered: Sequence[str]) -> dict[str, Floats]:
    """Return some of the amounts that `value` has `offered`, or their total, for each row."""
    needed = [name for name in offered if name in names or (GESAMT in names and name != LEAVING)]
    write_amounts(work, werk, needed, offered)
    amounts = {name: work.column(name) for name in needed}
    if GESAMT in names:
        accounts = {name: np.zeros(work.frame.height) for name in KONTEN}
        for stand in work.staende:
            for name, betrag in zip(KONTEN, stand.konten, strict=False):
                accounts[name][stand.zeilen] = euros(stand, betrag)
        amounts[GESAMT] = np.asarray(round_commercial(in_all(amounts | accounts)))
    return amounts


def replayed(
    staende: Iterable[Stand], werk: Tarifwerk, stichtag: date | None, sieve: Sieve, height: int
) -> Floats:
    """Return each row's premium after all versions since its `beginn`. Those that began alike go once."""
    dated, leader, premiums = werk if stichtag else None, np.arange(height), np.full(height, np.nan)

    def leading(stand: Stand) -> list[Stand]:
        kalender, beginn = calendar_of(stand), first_day(stand)
        ages = kalender.erreicht(0), kalender.alter_am(beginn), stand.eintrittsalter
        own = *ages, version_at_entry(stand, beginn, dated), stand.menge, stand.anfangsrueckstellung
        hashes = row_hashes(*(pl.Series(np.broadcast_to(part, size(stand))) for part in own))
        _, first, alike = np.unique(hashes, return_index=True, return_inverse=True)
        leader[stand.zeilen] = np.ravel(stand.zeilen)[first][alike]
        return [take(stand, first)]

    for stand in sieve.each(sieve.each(staende, leading), lambda own: at_todays_premium(own, dated)):
        premiums[stand.zeilen] = euros(stand, stand.monatsbeitrag)
    failed = np.flatnonzero(np.isin(leader, list(sieve.causes))).tolist()
    sieve.causes |= {row: sieve.causes[leader[row]] for row in failed}
    return premiums[leader]
