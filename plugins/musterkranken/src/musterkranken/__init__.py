"""The rules of the invented Musterkranken: a subclass of `Tarif`, and a variant of its own."""

from typing import Literal

import pkvframe as pkv
from musterkranken.entlastung import Beitragsentlastung, Entlastungsregeln
from musterkranken.tarif import MusterTarif

__all__ = ["Beitragsentlastung", "Entlastungsregeln", "MusterTarif"]


@pkv.hookimpl
def pkvframe_klassen() -> list[type]:
    return [MusterTarif]


@pkv.hookimpl
def pkvframe_varianten() -> list[type[pkv.Variante]]:
    return [Entlastungsregeln]


@pkv.hookimpl
def pkvframe_ereignisse() -> list[type[pkv.Ereignis]]:
    return [Beitragsentlastung]


@pkv.hookimpl
def pkvframe_befunde(auftrag: pkv.Pruefauftrag) -> list[pkv.Befund]:
    if not auftrag.tarif.offers(Entlastungsregeln):
        return []
    age = auftrag.tarif.variante(Entlastungsregeln).ab_alter
    text = "The relief starts by retirement"
    status: Literal["ok", "verletzt"] = "ok" if age <= 67 else "verletzt"
    return [pkv.Befund(norm="Musterkranken AVB", status=status, text=text, wert=age, grenze=67)]


@pkv.hookimpl
def pkvframe_abschnitte(beispiel: pkv.Beispiel) -> list[pkv.Abschnitt]:
    tarif = beispiel.tarif
    return tarif.variante(Entlastungsregeln).abschnitte(beispiel) if tarif.offers(Entlastungsregeln) else []
