"""The check that full cover has a transfer value."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import pkvframe as pkv
from pkvframe_uebertragungswert.variante import Uebertragungswert

_DUTY = pkv.gesetz.MITGABE_AB
_TEXT = "Full cover sold since 2009 has a transfer value"
_DEUTSCH = "Übertragungswert für Verträge ab 2009"


def befunde(tarif: pkv.Tarif) -> Iterator[pkv.Befund]:
    """Yield the finding on § 146 (1) no. 5 VAG, for the kinds of tariff to which it applies."""
    if not tarif.recht.portabel:
        return
    if tarif.offers(Uebertragungswert):
        yield pkv.Befund(norm=_DUTY.fundstelle, status="ok", text=_TEXT, deutsch=_DEUTSCH)
        if (basis := tarif.variante(Uebertragungswert).basistarif) and not basis.recht.branchentarif:
            text = "The cap comes from a tariff that is no Basistarif"
            deutsch = "Obergrenze stammt nicht aus einem Basistarif"
            yield pkv.Befund(
                norm="§ 14 (1) KVAV", status="hinweis", text=text, deutsch=deutsch, mangel=deutsch
            )
    elif tarif.recht.branchentarif:
        text = "none is stated, which leaves a Basistarif's premium as it is"
        yield _missing("hinweis", text, "fehlt, ohne Einfluss auf die Prämie")
    elif tarif.eingefuehrt is None:
        text = "there is none; needs eingefuehrt"
        yield _missing("ungeprueft", text, "keiner vorhanden; es fehlt das Datum der Einführung")
    elif tarif.eingefuehrt >= _DUTY.wert:
        yield _missing("verletzt", f"introduced {tarif.eingefuehrt} without one", "fehlt")
    else:
        text = "there is none, so it suits older contracts only"
        yield _missing("hinweis", text, "fehlt; nur für ältere Verträge zulässig")


def _missing(status: Literal["verletzt", "hinweis", "ungeprueft"], text: str, deutsch: str) -> pkv.Befund:
    text, deutsch, mangel = f"{_TEXT}: {text}", f"{_DEUTSCH}: {deutsch}", f"Übertragungswert: {deutsch}"
    return pkv.Befund(norm=_DUTY.fundstelle, status=status, text=text, deutsch=deutsch, mangel=mangel)
