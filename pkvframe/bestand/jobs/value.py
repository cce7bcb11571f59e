"""The valuation: reserves, and whatever amounts the variants add."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any, ClassVar

import attrs
import numpy as np

from pkvframe.bestand.columns import PERSON
from pkvframe.bestand.job import Job, Work
from pkvframe.bestand.sums import Sums, cents, in_euros, sums_by, with_total
from pkvframe.bestand.valuation import LEAVING, write_amounts
from pkvframe.errors import PkvError
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.registry import registry
from pkvframe.tarif.variante import Zusatzleistung
from pkvframe.vertrag.balances import AGEING, ALTERUNG, BILANZ, GESAMT, NACHLASS, STICHTAG, is_held
from pkvframe.vertrag.deckung import KONTEN
from pkvframe.vertrag.saved_state import SPALTE, descendants
from pkvframe.vertrag.stand import Baustein
from pkvframe.vertrag.verlauf import SONSTIGE


@attrs.frozen(eq=False)
class Value(Job):
    """The reserves of each row, and with a stichtag and a person what it would take along."""

    command: ClassVar[str] = "value"
    measure: ClassVar[str] = ALTERUNG

    def days(self, columns: Sequence[str], saved: date | None) -> tuple[date | None, date | None]:
        stichtag = self.reader.stichtag
        if saved and stichtag and saved.year != stichtag.year:
            raise PkvError(
                f"its saved state is that of {saved}, not of the stichtag {stichtag}; advance moves it on"
            )
        return stichtag or saved, stichtag or saved

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        return (PERSON, "beihilfesatz") if self.reader.stichtag and PERSON in columns else ()

    def _variants(self, *, all_installed: bool) -> list[str]:
        # A variant that changes the reserve always has its columns, so that programs can rely on them.
        installed = registry().named("pkvframe_varianten").values()
        used = sorted((v for tarif in self.reader.tarifwerk for v in tarif.varianten), key=lambda v: v.name)
        always = [v for v in installed if issubclass(v, Zusatzleistung)]
        shown = [*always, *used, *installed] if all_installed else [*always, *used]
        return [name for variante in shown for name in variante.spalten]

    def outputs(self, columns: Sequence[str]) -> list[str]:
        names = [ALTERUNG, BILANZ, *self._variants(all_installed=False)]
        if "nachlass" in columns:
            names.append(NACHLASS)
        if SPALTE in columns:
            riders = sorted(name for cls in descendants(Baustein) for name in getattr(cls, "spalten", ()))
            names += [*self._variants(all_installed=True), *riders, SONSTIGE]
        if self.reader.stichtag:
            names += [STICHTAG, LEAVING] if PERSON in columns else [STICHTAG]
        return list(dict.fromkeys(names))

    def refuses(self, name: str) -> bool:
        return name not in (STICHTAG, LEAVING)

    def calculate(self, work: Work) -> None:
        outputs = work.outputs
        names, code = work.tariff_codes(write_amounts(work, self.reader.tarifwerk, outputs, outputs))
        columns = [work.column(name) for name in outputs]
        good = work.good()
        columns += [
            round_commercial(np.where(good, work.werte[name], 0.0)) for name in KONTEN if name in work.werte
        ]
        whole = [cents(np.nan_to_num(column) if np.isnan(column.sum()) else column) for column in columns]
        work.sums = sums_by([(name,) for name in names], code, whole, good)

    def measured(self, work: Work) -> Any:
        return work.column(ALTERUNG)

    def summary(self, by_tarif: Sums, outputs: Sequence[str], columns: Sequence[str]) -> Tabelle:
        names = [*outputs, *(name for name in KONTEN if name in columns)]
        held = list(filter(is_held, names))
        rows: list[dict[str, Any]] = []
        for tarif, (count, *sums) in with_total(by_tarif, len(names) + 1):
            total = sum(amount for name, amount in zip(names, sums, strict=True) if name in held)
            amounts = in_euros([*names, GESAMT], [*sums, total])
            rows.append({"tarif": tarif, "anzahl": count, **amounts})
        reserves = rows[-1].keys() & {*AGEING, GESAMT}
        floored = {name: max(rows[-1][name], 0.0) for name in reserves}
        notes = [
            f"gesamtrueckstellung is the sum of {', '.join(held)}.",
            "Bilanz shows a negative total reserve as zero (§ 25 (5) RechVersV).",
        ]
        return Tabelle.from_rows([*rows, {**rows[-1], "tarif": "Bilanz", **floored}], notes=notes)
