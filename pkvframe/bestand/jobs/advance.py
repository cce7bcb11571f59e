"""Carrying rows from one day to a later one."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any, ClassVar

import attrs
import numpy as np

from pkvframe.bestand.columns import PERSON, PHASE, as_stichtag
from pkvframe.bestand.job import Job, Work, person_column, recorded
from pkvframe.bestand.jobs.adjust import PAYMENTS, RESULTS, require_usable
from pkvframe.bestand.jobs.value import Value
from pkvframe.bestand.rows import RowWriter
from pkvframe.bestand.sums import Sums, cents, euros, in_euros, sums_by, with_total
from pkvframe.errors import PkvError
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.person.verlauf import GESAMT
from pkvframe.vertrag.deckung import KONTEN, Konten
from pkvframe.vertrag.saved_state import SPALTE
from pkvframe.vertrag.schedule import Schedule, Terms
from pkvframe.vertrag.stand import Stand
from pkvframe.vertrag.szenario import Szenario

_SUMS = ("monatsbeitrag", "monatsbeitrag_neu", *KONTEN, *PAYMENTS)
_OF_A_DAY = ("stichtag", "basisbeitrag", "verbleibende_rueckstellung", *GESAMT)


@attrs.frozen(eq=False)
class Advance(Job):
    """The step from the end of the stichtag to the end of `bis`, with the whole state written back."""

    command: ClassVar[str] = "advance"
    moves: ClassVar[bool] = True
    bis: date = attrs.field(converter=as_stichtag)
    terms: Terms
    kapitalrendite: Any = None

    def __attrs_post_init__(self) -> None:
        stichtag = self.reader.stichtag
        if self.bis is None or stichtag is None:
            raise PkvError("advance needs the stichtag of the rows, and the day bis")
        if stichtag.year > 2500 or not stichtag <= self.bis <= date(stichtag.year + 150, 1, 1):
            raise PkvError(f"bis {self.bis} must lie between the stichtag {stichtag} and 150 years later")
        require_usable(self.terms, self.reader.tarifwerk)

    def settings(self) -> dict[str, Any]:
        return {**recorded(self.terms), "kapitalrendite": self.kapitalrendite, "bis": self.bis}

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        return person_column(columns, self.terms.limitierung) or [PERSON]

    def outputs(self, columns: Sequence[str]) -> list[str]:
        phases = ["tarif", "tarifbeitrag", *PHASE] if "zustand" in columns else []
        own = [name for name in (*phases, "tarifbeitrag", *self.reader.variant_columns()) if name in columns]
        always = ["eintrittsalter", "alter", "monatsbeitrag", *phases[1:2], "zillmerbetrag", *Konten._fields]
        return list(dict.fromkeys([*always, *own, SPALTE]))

    def outdates(self, name: str) -> bool:
        valued = Value(self.reader).outputs([SPALTE, "nachlass", PERSON])
        return name in (*valued, *RESULTS, *_OF_A_DAY)

    def calculate(self, work: Work) -> None:
        ledger, work.ended = RowWriter(work), np.zeros(work.frame.height, dtype=bool)
        has_persons = PERSON in work.optional.frame
        szenario, ab = Szenario(kapitalrendite=self.kapitalrendite), self.reader.stichtag or date.min
        fiktiv_ab = self.bis if has_persons else date.max
        schedule = Schedule(self.reader.tarifwerk, self.terms, szenario, ab, fiktiv_ab=fiktiv_ab)

        def opening(stand: Stand) -> list[Stand]:
            work.write(stand, {"_monatsbeitrag": euros(stand, stand.monatsbeitrag)})
            return [stand]

        def closing(stand: Stand) -> list[Stand]:
            ledger.write(stand)
            work.save(stand, SPALTE)
            work.ended[stand.zeilen] = stand.beendet
            return [stand]

        driver = work.drive(schedule, work.each(work.staende, opening), self.bis, ledger)
        names, code = work.tariff_codes(work.each([*driver.staende, *driver.ended], closing))
        for cause, rows in work.misfits().items() if has_persons else ():
            work.refuse(rows, cause)
        held = [work.column(name) * ~work.ended for name in ("monatsbeitrag", *KONTEN)]
        good = work.good()
        paid = [round_commercial(ledger.euros[name]) for name in PAYMENTS]
        amounts = [
            cents(np.where(good, np.nan_to_num(own), 0))
            for own in (work.column("_monatsbeitrag"), *held, *paid)
        ]
        work.sums = sums_by([(name,) for name in names], code, [work.ended, *amounts], good)

    def summary(self, by_tarif: Sums, outputs: Sequence[str], columns: Sequence[str]) -> Tabelle:
        rows = [
            {"tarif": tarif, "anzahl": count, "beendet": ended, **in_euros(_SUMS, sums)}
            for tarif, (count, ended, *sums) in with_total(by_tarif, len(_SUMS) + 2)
        ]
        ends = "beendet counts those that reached their tariff's last age."
        return Tabelle.from_rows(rows, notes=[f"The rows now stand at the end of {self.bis}. {ends}"])
