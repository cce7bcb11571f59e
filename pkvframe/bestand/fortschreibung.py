"""Carrying rows from one day to a later one."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import ClassVar

import attrs
import numpy as np

from pkvframe.bestand import anpassung, personen
from pkvframe.bestand.aufgaben import Arbeit, Aufgabe, Summen, cents, euros, sums_by, tariff_codes, with_total
from pkvframe.bestand.bewertung import Bewertung
from pkvframe.bestand.spalten import PHASE, columns_of, start_from_input, variant_columns
from pkvframe.bestand.zeilen import PERSON, as_stichtag
from pkvframe.errors import PkvError
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.tarifwerk import versions
from pkvframe.vertrag.deckung import Konten
from pkvframe.vertrag.schritt import to_evening
from pkvframe.vertrag.sicherung import SPALTE
from pkvframe.vertrag.stand import Stand
from pkvframe.vertrag.umfeld import Umfeld

_SUMS = (
    "monatsbeitrag",
    "monatsbeitrag_neu",
    "zuschlagskonto",
    "ueberzinskonto",
    "limitierungskosten",
    "kappungskosten",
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
class Fortschreibung(Aufgabe):
    """The step from the end of the stichtag to the end of `bis`, with the whole state written back."""

    moves: ClassVar[bool] = True
    bis: date = attrs.field(converter=as_stichtag)
    umfeld: Umfeld

    def __attrs_post_init__(self) -> None:
        stichtag, werk = self.leser.stichtag, self.leser.tarifwerk
        if stichtag is None or self.bis is None:
            raise PkvError("advance needs the stichtag of the rows, and the day bis")
        if not stichtag <= self.bis <= date(stichtag.year + 150, 1, 1) or stichtag.year > 2500:
            raise PkvError(f"bis {self.bis} must lie between the stichtag {stichtag} and 150 years later")
        anpassung.require_usable_steps(
            self.umfeld.zinsstufen, [p for t in werk for p in pairwise(versions(werk, t))]
        )

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        return (PERSON,)

    def spalten(self, columns: Sequence[str]) -> list[str]:
        phases = ["tarif", "tarifbeitrag", *PHASE] if "zustand" in columns else []
        own = [name for name in (*phases, "tarifbeitrag", *variant_columns(self.leser)) if name in columns]
        always = ["eintrittsalter", "alter", "monatsbeitrag", *phases[1:2], "zillmerbetrag", *Konten._fields]
        return list(dict.fromkeys([*always, *own, SPALTE]))

    def outdates(self, name: str) -> bool:
        valued = Bewertung(leser=self.leser).spalten([SPALTE, "nachlass"])
        return name in (*valued, *anpassung.RESULTS, *_OF_A_DAY)

    def calculate(self, arbeit: Arbeit, spalten: Sequence[str]) -> None:
        start_from_input(arbeit, spalten)
        arbeit.ended = np.zeros(arbeit.frame.height, dtype=bool)

        def move(start: Stand) -> list[Stand]:
            moved = to_evening([start], self.bis, self.umfeld)
            arbeit.write(start, {"_monatsbeitrag": euros(start, start.monatsbeitrag)})
            for stand in moved:
                columns = columns_of(stand, start)
                arbeit.write(stand, {name: value for name, value in columns.items() if name in spalten})
                arbeit.write(
                    stand, {name: euros(stand, stand.buchungen.get(name, 0.0)) for name in _SUMS[4:]}
                )
                arbeit.ended[stand.zeilen] = stand.beendet
            return moved

        def save(stand: Stand) -> list[None]:
            arbeit.save(stand, SPALTE)
            return []

        staende = arbeit.sift(arbeit.staende, move)
        if PERSON in arbeit.optional.frame:
            person = personen.numbered(arbeit)
            running = [stand for stand in staende if not stand.beendet]
            running = personen.with_fictitious(arbeit, running, person, self.leser.tarifwerk)
            staende = running + [stand for stand in staende if stand.beendet]
            for cause, rows in personen.misfits(arbeit, arbeit.staende, person).items():
                arbeit.causes.update(dict.fromkeys(np.flatnonzero(rows).tolist(), cause))
        arbeit.sift(staende, save)
        names, code = tariff_codes(arbeit, staende)
        amounts = [
            cents(
                np.nan_to_num(arbeit.column(name))
                * (1 if name in ("_monatsbeitrag", *_SUMS[4:]) else ~arbeit.ended)
            )
            for name in ("_monatsbeitrag", "monatsbeitrag", *_SUMS[2:])
        ]
        arbeit.summen = sums_by([(name,) for name in names], code, [arbeit.ended, *amounts], arbeit.good())

    def summary(self, summen: Summen, spalten: Sequence[str], columns: Sequence[str]) -> Tabelle:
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
