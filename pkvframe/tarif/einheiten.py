"""A tariff's Beobachtungseinheiten, each of which is compared and calculated alone (§§ 10 (1), 15 (1) KVAV)."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np

from pkvframe.grundlagen.numeric import Ints
from pkvframe.tarif.altersgruppe import gruppenart
from pkvframe.tarif.rechnungsgrundlagen import Rechnungsgrundlagen

Einheitsname: TypeAlias = Literal[
    "erwachsene", "kinder", "jugendliche", "kinder_und_jugendliche", "ausbildung"
]
ERWACHSENE = "erwachsene"


def einheiten(tarif: Rechnungsgrundlagen, kinder_mit_jugendlichen: bool) -> dict[str, Ints]:
    """Return the ages of each unit, the adults first."""
    units: dict[str, list[int]] = {ERWACHSENE: tarif.erwachsenenalter.tolist()}
    for gruppe in tarif.altersgruppen:
        name = gruppenart(gruppe, tarif.altersgruppen)
        if kinder_mit_jugendlichen and name != "ausbildung":
            name = "kinder_und_jugendliche"
        units.setdefault(name, []).extend(range(gruppe.von, gruppe.bis + 1))
    return {name: np.array(ages) for name, ages in units.items()}
