"""Carrying rows from one day to a later one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from itertools import pairwise
from typing import ClassVar

import attrs
import numpy as np

from pkvframe.bestand.columns import PERSON, as_stichtag
from pkvframe.bestand.job import Job, Sums, Work, cents, euros, sums_by, tariff_codes, with_total
from pkvframe.bestand.jobs.adjust import PAYMENTS, RESULTS, require_usable_steps
from pkvframe.bestand.jobs.value import Value
from pkvframe.bestand.persons import misfits, needs_persons, numbered, with_fictitious, with_shared_cap
from pkvframe.bestand.spalten import PHASE, columns_of, start_from_input, variant_columns
from pkvframe.errors import PkvError
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.tarifwerk import versions
from pkvframe.vertrag.deckung import Konten
from pkvframe.vertrag.driver import next_stop, to_evening, to_morning
from pkvframe.vertrag.kalender import EIN_TAG
from pkvframe.vertrag.limitierung import require_known_tariffs
from pkvframe.vertrag.saved_state import SPALTE
from pkvframe.vertrag.schedule import Umfeld
from pkvframe.vertrag.stand import Stand

_SUMS = (
    "monatsbeitrag",
    "monatsbeitrag_neu",
    "zuschlagskonto",
    "ueberzinskonto",
    *PAYMENTS,
)
_OF_A_DAY = (
    "stichtag",
    "stichtagsrueckstellung",
    "uebertragungsbetrag",
    "basisbeitrag",
    "verbleibende_rueckstellung",
    "zahlbeitrag_gesamt",
    "arbeitgeberzuschuss",
    "eigenanteil",
)


@attrs.frozen(kw_only=True, eq=False)
class Advance(Job):
    """The step from the end of the stichtag to the end of `bis`, with the whole state written back."""

    moves: ClassVar[bool] = True
    bis: date = attrs.field(converter=as_stichtag)
    umfeld: Umfeld

    def __attrs_post_init__(self) -> None:
        stichtag, werk = self.reader.stichtag, self.reader.tarifwerk
        if self.bis is None or (stichtag is None and self.umfeld.tarife is not None):
            raise PkvError("advance needs the stichtag of the rows, and the day bis")
        if stichtag and (
            not stichtag <= self.bis <= date(min(stichtag.year, 2500) + 150, 1, 1) or stichtag.year > 2500
        ):
            raise PkvError(f"bis {self.bis} must lie between the stichtag {stichtag} and 150 years later")
        require_known_tariffs(self.umfeld.limitierung, (tarif.name for tarif in werk))
        require_usable_steps(self.umfeld.zinsstufen, [p for t in werk for p in pairwise(versions(werk, t))])

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        needs_persons(self.umfeld, columns)
        return (PERSON,)

    def spalten(self, columns: Sequence[str]) -> list[str]:
        phases = ["tarif", "tarifbeitrag", *PHASE] if "zustand" in columns else []
        own = [name for name in (*phases, "tarifbeitrag", *variant_columns(self.reader)) if name in columns]
        always = ["eintrittsalter", "alter", "monatsbeitrag", *phases[1:2], "zillmerbetrag", *Konten._fields]
        return list(dict.fromkeys([*always, *own, SPALTE]))

    def outdates(self, name: str) -> bool:
        valued = Value(reader=self.reader).spalten([SPALTE, "nachlass"])
        return name in (*valued, *RESULTS, *_OF_A_DAY)

    def calculate(self, work: Work, spalten: Sequence[str]) -> None:
        start_from_input(work, spalten)
        work.ended = np.zeros(work.frame.height, dtype=bool)

        def write(start: Stand, stand: Stand) -> None:
            columns = columns_of(stand, start)
            work.write(stand, {name: value for name, value in columns.items() if name in spalten})
            work.write(stand, {name: euros(stand, stand.buchungen.get(name, 0.0)) for name in _SUMS[4:]})
            work.ended[stand.zeilen] = stand.beendet

        def opening(start: Stand) -> list[Stand]:
            work.write(start, {"_monatsbeitrag": euros(start, start.monatsbeitrag)})
            return [start]

        def save(stand: Stand) -> list[None]:
            work.save(stand, SPALTE)
            return []

        staende = self.move(work, work.sift(work.staende, opening), write)
        if PERSON in work.optional.frame:
            person = numbered(work)
            running = [stand for stand in staende if not stand.beendet]
            running = with_fictitious(work, running, person, self.reader.tarifwerk)
            staende = running + [stand for stand in staende if stand.beendet]
            for cause, rows in misfits(work, work.staende, person).items():
                work.causes.update(dict.fromkeys(np.flatnonzero(rows).tolist(), cause))
        work.sift(staende, save)
        names, code = tariff_codes(work, staende)
        amounts = [
            cents(
                np.nan_to_num(work.column(name))
                * (1 if name in ("_monatsbeitrag", *_SUMS[4:]) else ~work.ended)
            )
            for name in ("_monatsbeitrag", "monatsbeitrag", *_SUMS[2:])
        ]
        work.summen = sums_by([(name,) for name in names], code, [work.ended, *amounts], work.good())

    def move(self, work: Work, starts: list[Stand], write: Callable[[Stand, Stand], None]) -> list[Stand]:
        """Return the positions at the end of `bis`. `write` is given each, after the one that it came from."""

        def finish(start: Stand, reached: Stand) -> list[Stand]:
            moved = to_evening([reached], self.bis, self.umfeld)
            for stand in moved:
                write(start, stand)
            return moved

        pairs = zip(starts, self._through_shared_caps(work, starts), strict=True)
        return [stand for start, parts in pairs for stand in work.sift(parts, partial(finish, start))]

    def _through_shared_caps(self, work: Work, starts: list[Stand]) -> list[list[Stand]]:
        """Under a cap on a person's total, take all positions together through each day that may adjust them."""
        parts = [[start] for start in starts]
        while self.umfeld.limitierung and self.umfeld.limitierung.person:
            running = [stand for own in parts for stand in own if not stand.beendet]
            tag = min((next_stop(stand, self.umfeld) for stand in running), default=date.max)
            if tag > self.bis:
                break

            def morning(stand: Stand, umfeld: Umfeld, tag: date = tag) -> list[Stand]:
                return to_morning([stand], tag, umfeld)

            eve = partial(to_evening, tag=tag - EIN_TAG, umfeld=self.umfeld)
            parts = [work.sift(own, lambda stand: eve([stand])) for own in parts]  # noqa: B023
            running = [stand for own in parts for stand in own if not stand.beendet]
            umfeld = with_shared_cap(work, running, self.umfeld, morning)
            parts = [work.sift(own, partial(morning, umfeld=umfeld)) for own in parts]
        return parts

    def summary(self, summen: Sums, spalten: Sequence[str], columns: Sequence[str]) -> Tabelle:
        rows = [
            {
                "tarif": tarif,
                "anzahl": count,
                "beendet": ended,
                **{n: a / 100 for n, a in zip(_SUMS, sums, strict=True)},
            }
            for tarif, (count, ended, *sums) in with_total(summen, len(_SUMS) + 2)
        ]
        return Tabelle.from_rows(
            rows,
            notes=[
                f"The rows now stand at the end of {self.bis}. beendet counts those that reached "
                "their tariff's last age."
            ],
        )
