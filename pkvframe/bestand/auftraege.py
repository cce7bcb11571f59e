"""The jobs, built from the keywords that the functions on frames and on files share."""

from __future__ import annotations

from datetime import date
from typing import Any

from pkvframe.bestand.columns import Reader
from pkvframe.bestand.jobs.adjust import Adjust
from pkvframe.bestand.jobs.advance import Advance
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.schedule import Umfeld
from pkvframe.vertrag.szenario import Szenario


def anpassung(
    reader: Reader, neue_tarife: Tarifwerk, *, keep_unadjusted: bool = False, **terms: Any
) -> Adjust:
    """Return an adjustment on the terms `limitierung`, `einmalkosten` and `zinsstufen`."""
    umfeld = Umfeld(ursachen=True, **terms)
    return Adjust(reader=reader, neue_tarife=neue_tarife, umfeld=umfeld, keep_unadjusted=keep_unadjusted)


def fortschreibung(
    reader: Reader, bis: date | str, *, kapitalrendite: Any, use_adjusted: bool, **terms: Any
) -> Advance:
    """Return the step to a later day, with the same terms for each new version."""
    szenario = Szenario(kapitalrendite=kapitalrendite)
    umfeld = Umfeld(tarife=reader.tarifwerk, szenario=szenario, ab=reader.stichtag or date.min, **terms)
    return Advance(reader=reader, bis=bis, umfeld=umfeld, use_adjusted=use_adjusted)
