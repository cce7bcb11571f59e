"""The jobs, built from the keywords that the functions on frames and on files share."""

from __future__ import annotations

from datetime import date
from typing import Any

from pkvframe.bestand.anpassung import Anpassung
from pkvframe.bestand.fortschreibung import Fortschreibung
from pkvframe.bestand.zeilen import Leser
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.szenario import Szenario
from pkvframe.vertrag.umfeld import Umfeld


def anpassung(
    leser: Leser, neue_tarife: Tarifwerk, *, keep_unadjusted: bool = False, **terms: Any
) -> Anpassung:
    """Return an adjustment on the terms `limitierung`, `einmalkosten` and `zinsstufen`."""
    umfeld = Umfeld(ursachen=True, **terms)
    return Anpassung(leser=leser, neue_tarife=neue_tarife, umfeld=umfeld, keep_unadjusted=keep_unadjusted)


def fortschreibung(
    leser: Leser, bis: date | str, *, kapitalrendite: Any, use_adjusted: bool, **terms: Any
) -> Fortschreibung:
    """Return the step to a later day, with the same terms for each new version."""
    szenario = Szenario(kapitalrendite=kapitalrendite)
    umfeld = Umfeld(tarife=leser.tarifwerk, szenario=szenario, ab=leser.stichtag or date.min, **terms)
    return Fortschreibung(leser=leser, bis=bis, umfeld=umfeld, use_adjusted=use_adjusted)
