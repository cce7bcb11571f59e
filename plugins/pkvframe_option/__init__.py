"""Optionstarife: the right to move to better tariffs without a health check."""

from __future__ import annotations

import pkvframe as pkv
from pkvframe_option.option import Ausuebung, Option, Optionsausuebung

__all__ = ["Ausuebung", "Option", "Optionsausuebung"]


@pkv.hookimpl
def pkvframe_varianten() -> list[type[pkv.Variante]]:
    return [Option]


@pkv.hookimpl
def pkvframe_ereignisse() -> list[type[pkv.Ereignis]]:
    return [Optionsausuebung]


@pkv.hookimpl
def pkvframe_abschnitte(beispiel: pkv.Beispiel) -> list[pkv.Abschnitt]:
    from pkvframe_option.bericht import abschnitt

    return [abschnitt(beispiel)] if beispiel.tarif.offers(Option) else []
