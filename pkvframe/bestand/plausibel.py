"""Remarks on rows that can be calculated, but are probably not meant as they stand."""

from __future__ import annotations

import numpy as np

from pkvframe.bestand.aufgaben import Arbeit
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.stand import Stand

# No lawful premium is above that of new business. A yearly one typed as monthly is some ten times as much.
_TOO_HIGH, _TOO_LOW = 2.0, 0.1
_HIGH = "a premium above twice the tariff's highest up to that age; is it a yearly one, or in cents?"
_LOW = "a premium below a tenth of the tariff's lowest."


def _range(tarif: Tarif) -> tuple[np.ndarray, np.ndarray]:
    premiums = np.zeros(tarif.endalter + 1)
    premiums[tarif.mindestalter :] = tarif.monatsbeitrag(tarif.alle_alter)
    lowest = np.where(
        np.arange(premiums.size) < tarif.beginnalter, premiums, premiums[tarif.beginnalter :].min()
    )
    return _TOO_LOW * lowest, _TOO_HIGH * np.maximum.accumulate(premiums)


def remark_on_premiums(arbeit: Arbeit, stand: Stand) -> None:
    """Count the premiums that lie far outside their tariff's range."""
    low, high = stand.tarif.derived(_range)
    arbeit.note(_HIGH, stand.tarifbeitrag > high.take(stand.alter))
    arbeit.note(_LOW, stand.tarifbeitrag < low.take(stand.alter))
