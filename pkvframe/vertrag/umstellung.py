"""Crediting a reserve to new bases, with the limits of §§ 11 and 13 KVAV."""

from __future__ import annotations

from typing import Any, Literal

import attrs
import numpy as np

from pkvframe.errors import require
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.numeric import Betrag, anywhere, choose
from pkvframe.tarif.changed_units import untouched_ages
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.deckung import D, Deckung, within_bounds
from pkvframe.vertrag.limitierung import Limitierung, limited


@attrs.frozen(kw_only=True, eq=False)
class Umstellung:
    """One change to a contract, as events hand it to phases and riders.

    Every reserve held is multiplied by `anteil`, and `einzahlung` is added to the ageing reserve, which
    is then credited to `tarif`.
    """

    art: Literal["beitragsanpassung", "tarifwechsel", "einzahlung"]
    tarif: Tarif
    einzahlung: Betrag = 0.0
    anteil: float = 1.0
    einmalkosten: float = 0.0
    untergrenze: bool = True
    limitierung: Limitierung | None = None

    def anrechenbar(self, rueckstellung: Betrag) -> Betrag:
        """Return the amount to credit for a reserve held."""
        return self.anteil * rueckstellung + self.einzahlung

    def apply(self, stand: D) -> D:
        """Return a position with ordinary cover after the change."""
        in_group = stand.alter < stand.tarif.beginnalter
        message = "at age {} the tariff {} holds no reserve, so none can be credited to it"
        require(in_group | (stand.alter >= self.tarif.beginnalter), message, stand.alter, self.tarif.name)
        neu, untouched = stand.evolve(tarif=self.tarif), self._leaves_untouched(stand)
        if anywhere(in_group):
            neu = neu.as_new_business(where=in_group & np.logical_not(untouched))
        if anywhere(stand.alter >= stand.tarif.beginnalter):
            neu = self._credited(neu, self.anrechenbar(stand.rueckstellung), in_group, untouched)
        return limited(stand, neu, self.limitierung.hoechstbeitrag(stand)) if self.limitierung else neu

    def _leaves_untouched(self, stand: Deckung) -> Any:
        """Say which rows are in a unit that is not adjusted, though others of their tariff are."""
        ages = untouched_ages(stand.tarif, self.tarif) if self.art == "beitragsanpassung" else []
        return np.isin(stand.alter, ages)[()] if ages else False

    def _credited(self, ziel: D, rueckstellung: Betrag, in_group: Any, untouched: Any) -> D:
        """Credit the reserve. One-off costs fall only on a rise, and in an adjustment only before 45."""
        beitrag = ziel.beitrag_fuer(rueckstellung)
        kosten: Betrag = 0.0
        if self.einmalkosten:
            charged = (self.art == "tarifwechsel") | (ziel.alter < gesetz.KEINE_EINMALKOSTEN_AB.wert)
            kosten = self.einmalkosten * (charged & (beitrag > ziel.tarifbeitrag))
            beitrag = ziel.beitrag_fuer(rueckstellung, kosten) if anywhere(kosten) else beitrag
        beitrag = choose(in_group, ziel.tarifbeitrag, beitrag)
        stays = untouched & (beitrag == ziel.tarifbeitrag)
        return within_bounds(ziel, rueckstellung, beitrag, floor(self, ziel, rueckstellung), kosten, stays)


def floor(umstellung: Umstellung, ziel: Deckung, rueckstellung: Betrag) -> Betrag:
    """Return the lowest premium after a change, which is above zero only in a Tarifwechsel (§ 13 (1) KVAV).

    It is the least of the original entrant's premium, the one paid so far, and the one without a reserve.
    """
    tarif = ziel.tarif
    if umstellung.art != "tarifwechsel" or not umstellung.untergrenze or not tarif.recht.ueberzins:
        return 0.0
    entry = np.minimum(np.maximum(ziel.eintrittsalter, tarif.beginnalter), ziel.alter)
    original = np.minimum(ziel.round(tarif.tarifbeitrag(entry, ziel.alter)), ziel.tarifbeitrag)
    return np.maximum(np.minimum(original, ziel.beitrag_fuer(np.minimum(rueckstellung, 0))), 0)
