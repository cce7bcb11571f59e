"""The Übertragungswert (§ 14 KVAV): the part of the reserve that follows a customer to another insurer."""

from __future__ import annotations

import pkvframe as pkv
from pkvframe_uebertragungswert.ereignisse import Austritt, Eintritt
from pkvframe_uebertragungswert.regula_falsi import COMMAND, regula_falsi, sekante
from pkvframe_uebertragungswert.variante import Uebertragungswert

__all__ = ["Austritt", "Eintritt", "Uebertragungswert", "regula_falsi", "sekante"]


@pkv.hookimpl
def pkvframe_varianten() -> list[type[pkv.Variante]]:
    return [Uebertragungswert]


@pkv.hookimpl
def pkvframe_ereignisse() -> list[type[pkv.Ereignis]]:
    return [Eintritt, Austritt]


@pkv.hookimpl
def pkvframe_befunde(auftrag: pkv.Pruefauftrag) -> list[pkv.Befund]:
    from pkvframe_uebertragungswert.pruefung import befunde

    return list(befunde(auftrag.tarif))


@pkv.hookimpl
def pkvframe_abschnitte(beispiel: pkv.Beispiel) -> list[pkv.Abschnitt]:
    from pkvframe_uebertragungswert.bericht import abschnitte

    return abschnitte(beispiel) if beispiel.tarif.offers(Uebertragungswert) else []


@pkv.hookimpl
def pkvframe_commands() -> list[pkv.Command]:
    return [COMMAND]
