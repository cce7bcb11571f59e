"""Remarks on rows that can be calculated, but took a default or are probably not meant as they stand."""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from pkvframe.bestand.columns import NEU
from pkvframe.bestand.job import Work
from pkvframe.bestand.rows import NO_BENEFIT
from pkvframe.files.cells import spelt_plainly
from pkvframe.grundlagen import gesetz
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.arrays import size
from pkvframe.vertrag.deckung import Konten
from pkvframe.vertrag.stand import Stand

# No lawful premium is above that of new business. A yearly one typed as monthly is some ten times as much.
_TOO_HIGH, _TOO_LOW = 2.0, 0.1
_HIGH = "a premium above twice the tariff's highest up to that age; is it a yearly one, or in cents?"
_LOW = "a premium below a tenth of the tariff's lowest."
_NO_TAGEGELD = "no tagegeld in a tariff that may pay one, and the tariff's own amounts: per euro, if it does."
_NO_ZILLMERBETRAG = "no zillmerbetrag in the first five years, and took the tariff's own."
_NO_SOURCE = "a nachlass and no saved state; the Zuschlagskonto was taken to have paid for it."
# For a missing column: what is taken instead, and a pattern for the names of columns that may be meant.
_DEFAULTS = {
    "monatsbeitrag": (
        "each row pays the tariff premium of its entry age",
        "beitr|pra?e?mi|prm|^(mb|btg|zb)$",
    ),
    "tagegeld": ("amounts are the tariff's own", "tagegeld|tagessatz|^k?tg$"),
    "zustand": ("every row has ordinary cover", "zustand|status|anwartschaft"),
    "zillmerbetrag": ("the tariff's own was taken", "zillmer"),
    "zuschlagskonto": ("that account starts at 0", "zuschlag.*(konto|rueck)|^gz"),
    "ueberzinskonto": ("that account starts at 0", "ueberzins|direktgutschrift"),
    "nachlass": ("no row has a rebate", "nachlass"),
}


def _range(tarif: Tarif) -> tuple[np.ndarray, np.ndarray]:
    premiums = np.zeros(tarif.endalter + 1)
    premiums[tarif.mindestalter :] = tarif.monatsbeitrag(tarif.alle_alter)
    young = np.arange(premiums.size) < tarif.beginnalter
    lowest = np.where(young, premiums, premiums[~young].min())
    return _TOO_LOW * lowest, _TOO_HIGH * np.maximum.accumulate(premiums)


def remarks_on_columns(present: Collection[str], others: Sequence[str], *, accounts: bool) -> list[str]:
    """Name each default that a missing column leads to, and any column that looks meant for it."""
    remarks = []
    for name, (default, likeness) in _DEFAULTS.items():
        alike = [own for own in others if re.search(likeness, spelt_plainly(own)) and not own.endswith(NEU)]
        always = name == "monatsbeitrag" or (accounts and name.endswith("konto"))
        if name not in present and (alike or always):
            remark = f"There is no column {name}, so {default}."
            if alike:
                flag = f"--namen {shlex.quote(f'{name}={alike[0]}')}"
                remark += f" If {' or '.join(alike)} is meant, give {flag}."
            remarks.append(remark)
    return remarks


def remark_on_rows(work: Work, stand: Stand, *, saved: bool) -> None:
    """Count the rows that took a default, and the premiums that lie far outside their tariff's range."""
    tarif, werte = stand.tarif, work.werte

    def empty(name: str) -> Any:
        return np.isnan(werte[name][stand.zeilen]) if name in werte else np.ones(size(stand), dtype=bool)

    if "monatsbeitrag" in werte:
        low, high = tarif.derived(_range)
        work.note(_HIGH, stand.tarifbeitrag > high.take(stand.alter))
        work.note(_LOW, (stand.tarifbeitrag < low.take(stand.alter)) & (stand.menge != NO_BENEFIT))
    if tarif.recht.tagegeld and not tarif.recht.je_euro:
        work.note("a tagegeld of 0, and so no reserve.", np.equal(stand.menge, NO_BENEFIT))
        none = ~(werte["tagegeld"][stand.zeilen] > 0) & (stand.menge == 1) if "tagegeld" in werte else stand
        work.note(_NO_TAGEGELD, none)
    if tarif.zusatzleistung:
        early = stand.alter < stand.eintrittsalter + gesetz.ABSCHLUSSKOSTEN_JAHRE.wert
        zillmered = (stand.zillmerbetrag > 0) & (stand.alter >= tarif.beginnalter)
        work.note(_NO_ZILLMERBETRAG, early & zillmered & empty("zillmerbetrag"))
    if not saved:
        work.note(_NO_SOURCE, stand.zuschlagsanteil)
    for name in Konten._fields:
        if name in werte:
            work.note(f"an empty {name}, taken as 0.", empty(name))
