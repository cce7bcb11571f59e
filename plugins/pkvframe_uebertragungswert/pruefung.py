"""The check that full cover has a transfer value."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import pkvframe as pkv
from pkvframe_uebertragungswert.variante import Uebertragungswert

_TEXT = "Full cover sold since 2009 has a transfer value"
_DEUTSCH = "Übertragungswert für Verträge ab 2009"


def befunde(tarif: pkv.Tarif) -> Iterator[pkv.Befund]:
    """Yield the finding on § 146 (1) no. 5 VAG, for the kinds of tariff to which it applies."""
    if not tarif.recht.portabel:
        return
    duty = pkv.gesetz.MITGABE_AB
    if tarif.offers(Uebertragungswert):
        yield pkv.Befund(norm=duty.fundstelle, status="ok", text=_TEXT, deutsch=_DEUTSCH)
        if (basis := tarif.variante(Uebertragungswert).basistarif) and not basis.recht.branchentarif:
            text, deutsch = (
                "The cap comes from a tariff that is no Basistarif",
                "Obergrenze stammt nicht aus einem Basistarif",
            )
            yield pkv.Befund(norm="§ 14 (1) KVAV", status="hinweis", text=text, deutsch=deutsch)
        return
    found: tuple[Literal["verletzt", "hinweis", "ungeprueft"], str, str]
    if tarif.recht.branchentarif:
        found = (
            "hinweis",
            "none is stated, which leaves a Basistarif's premium as it is",
            "fehlt, ohne Einfluss auf die Prämie",
        )
    elif tarif.eingefuehrt is None:
        found = "ungeprueft", "there is none; needs eingefuehrt", "keiner vorhanden; es fehlt eingefuehrt"
    elif tarif.eingefuehrt >= duty.wert:
        found = "verletzt", f"introduced {tarif.eingefuehrt} without one", "fehlt"
    else:
        found = (
            "hinweis",
            "there is none, so it suits older contracts only",
            "fehlt; nur für ältere Verträge zulässig",
        )
    status, text, deutsch = found
    yield pkv.Befund(
        norm=duty.fundstelle, status=status, text=f"{_TEXT}: {text}", deutsch=f"{_DEUTSCH}: {deutsch}"
    )
