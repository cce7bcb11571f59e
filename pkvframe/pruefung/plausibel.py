"""Remarks on bases that are lawful, but so unusual that a slip is likelier. The ranges are this project's own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pkvframe.pruefung.befund import PRAXIS, Befund, Pruefauftrag, Regel
from pkvframe.tarif.rechnungsgrundlagen import bereiche

_MOST_SAFETY = 0.2
_AGE = 40
# Yearly claims at that age, in euros or in days of benefit.
_USUAL_CLAIMS = {"voll": (500.0, 12_000.0), "zusatz": (30.0, 2_000.0), "tagegeld": (0.3, 15.0)}
_SHARE_OF_FULL_COVER = {"ambulant": 0.55, "stationaer": 0.3, "zahn": 0.15}


def sicherheit(auftrag: Pruefauftrag) -> Iterator[Befund]:
    ages, system = auftrag.tarif.alle_alter, auftrag.tarif.zuschlagssystem
    regel = Regel(
        PRAXIS,
        "The safety loading is unusually high",
        "Sicherheitszuschlag ungewöhnlich hoch",
        "Der Sicherheitszuschlag ist mit {wert:%} ungewöhnlich hoch",
    )
    if (befund := regel.at_most(system.sicherheit(ages), _MOST_SAFETY, ages, "hinweis")).status != "ok":
        yield befund


def kopfschaeden(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif = auftrag.tarif
    if tarif.recht.schutz not in _USUAL_CLAIMS:
        return
    low, high = _USUAL_CLAIMS[tarif.recht.schutz]
    if tarif.recht.vollschutz:
        share = sum(_SHARE_OF_FULL_COVER.get(name, 0.0) for name in bereiche(tarif)) or 1.0
        low, high = share * low, share * high
    age = int(np.clip(_AGE, tarif.beginnalter, tarif.endalter))
    claims = float(tarif.kopfschaden(age)) / tarif.leistungssatz - tarif.profil.vorerkrankungszuschlag
    if not low <= claims <= high:
        regel = Regel(
            PRAXIS,
            f"Claims are unusually {'low' if claims < low else 'high'} for this cover; is a unit or a "
            "decimal mark wrong?",
            f"Kopfschäden für diesen Schutz ungewöhnlich {'niedrig' if claims < low else 'hoch'}",
            "Der Kopfschaden von {wert} liegt für diesen Schutz jenseits der üblichen {grenze}",
        )
        yield regel.befund("hinweis", alter=str(age), wert=claims, grenze=low if claims < low else high)


RULES = (sicherheit, kopfschaeden)
