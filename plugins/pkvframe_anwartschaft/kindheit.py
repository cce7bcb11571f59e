"""An Anwartschaft while the insured is in an age group.

A group's year stands alone, so nothing is saved and the exact premium is the loadings. A phase that runs on is
priced from `beginnalter` as if it began there.
"""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

import pkvframe as pkv
from pkvframe_anwartschaft.common import EXAKT, Anwartschaftsregeln


def is_young(stand: pkv.Stand) -> bool:
    """Say whether a position is in an age group. A portfolio's children come apart from its adults."""
    return bool(np.all(stand.alter < stand.tarif.beginnalter))


@attrs.frozen(kw_only=True, eq=False)
class Kindheit(pkv.Phase):
    """A running AnspAwV or RisAwV in an age group, under the tariff's settings of the class `regeln`."""

    regeln: ClassVar[type[Anwartschaftsregeln]]
    versichert: ClassVar[bool] = False
    fuer_kinder: ClassVar[bool] = True

    methode: str

    def monatsbeitrag(self, stand: pkv.Stand) -> pkv.Betrag:
        regeln = stand.tarif.variante(self.regeln)
        if self.methode == "festbetrag":
            return stand.round(regeln.given("festbetrag") + 0 * stand.alter)
        if self.methode == "prozentsatz":
            return stand.round(regeln.given("prozentsatz") * stand.tarifbeitrag)
        netto = 0.0 * stand.alter
        if self.methode != EXAKT:
            netto = regeln.given("nettosatz")(stand.tarif.beginnalter) * super().nettopraemie(stand)
        return stand.round(regeln.given("zuschlagssystem").bruttobeitrag(stand.alter, netto))

    def zuschlagssystem(self, stand: pkv.Stand) -> pkv.Zuschlagssystem:
        return stand.tarif.variante(self.regeln).zuschlagssystem or pkv.Zuschlagssystem()

    def nettopraemie(self, stand: pkv.Stand) -> pkv.Betrag:
        return self.zuschlagssystem(stand).nettopraemie(stand.alter, stand.monatsbeitrag)

    def risikopraemie(self, stand: pkv.Stand) -> pkv.Betrag:
        return 0.0
