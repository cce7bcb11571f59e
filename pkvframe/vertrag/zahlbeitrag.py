"""From the premium to the amount payable: surcharges, discounts and the caps of the social tariffs."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

from pkvframe.errors import located
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.rundung import round_commercial, round_down
from pkvframe.vertrag.konten import gesetzlicher_zuschlag
from pkvframe.vertrag.stand import Stand

if TYPE_CHECKING:
    from pkvframe.vertrag.vertrag import Vertrag

CAPPED = ("basistarif", "standardtarif", "notlagentarif")


def zahlbeitrag(vertrag: Vertrag, stand: Stand) -> float:
    """Return the euros payable a month."""

    def own(name: str) -> float:
        with located(name):
            return float(getattr(vertrag, name)(stand.alter))

    art = stand.tarif.art
    beitrag = stand.monatsbeitrag - stand.phase.entnahme(stand)
    extras = gesetzlicher_zuschlag(stand) + sum(baustein.zuschlag(stand) for baustein in stand.bausteine)
    betrag = float((beitrag + extras - stand.konten.nachlass * stand.phase.versichert) * stand.menge)
    if stand.phase.versichert:
        # § 203 (1) VVG allows no risk surcharge in the Basistarif.
        betrag += (
            (art != "basistarif") * own("risikozuschlag") - own("gruppenrabatt") - own("ausschlussrabatt")
        )
    # Rebates end at zero, but a premium that is itself negative shows.
    betrag = max(betrag, min(0.0, float(beitrag * stand.menge)))
    if art in CAPPED:
        betrag = min(betrag, _cap(vertrag, stand, betrag))
    if art == "basistarif" and own("hilfebeduerftig"):
        betrag *= gesetz.ANTEIL_BEI_HILFEBEDUERFTIGKEIT.wert
    return float(round_commercial(betrag, None if stand.stellen is None else max(2, stand.stellen)))


def _cap(vertrag: Vertrag, stand: Stand, betrag: float) -> float:
    """Return the cap of § 152 (3) VAG. A couple in the Standardtarif shares its cap pro rata."""
    stated, years = stand.tarif.hoechstbeitraege, int(stand.alter) - vertrag.eintrittsalter
    on = None if vertrag.beginnjahr is None else date(vertrag.beginnjahr + years, 1, 1)
    highest = stand.tarif.hoechstbeitrag(on)
    if highest is None:
        return betrag
    if on:
        # The trend starts where the figures end.
        years = max(0, min(years, on.year - stated[-1].gueltig_ab.year))
    cap = highest * (1 + vertrag.szenario.hoechstbeitragstrend) ** years * (1 - vertrag.beihilfesatz)
    if stand.tarif.art == "standardtarif" and vertrag.partnerbeitrag:
        own, partner = min(max(betrag, 0), cap), min(vertrag.partnerbeitrag, cap)
        if own + partner > gesetz.STANDARDTARIF_PAAR.wert * cap:
            cap *= gesetz.STANDARDTARIF_PAAR.wert * own / (own + partner)
    return float(round_down(cap, stand.stellen))
