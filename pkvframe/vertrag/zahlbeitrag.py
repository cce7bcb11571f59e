"""From the premium to the amount payable: surcharges, discounts and the statutory caps."""

from __future__ import annotations

import math
from datetime import date

import numpy as np

from pkvframe.errors import Assumption, Caveat
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.numeric import Betrag, anywhere, choose
from pkvframe.grundlagen.rundung import round_commercial, round_down
from pkvframe.grundlagen.sozialversicherung import RECHENGROESSEN
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.alterskonten import gesetzlicher_zuschlag
from pkvframe.vertrag.kalender import Kalender
from pkvframe.vertrag.stand import Stand, calendar_of


def zahlbeitrag(stand: Stand, trend: float = 0.0, seit: date | None = None) -> Betrag:
    """Return the euros payable a month. A cap grows by `trend` from the year `seit`, or from its last figure."""
    merkmale, alter, phase = stand.merkmale, stand.alter, stand.phase
    tarif = phase.deckender_tarif(stand)
    recht = tarif.recht
    beitrag = stand.monatsbeitrag - phase.entnahme(stand)
    extras = gesetzlicher_zuschlag(stand) + sum(baustein.zuschlag(stand) for baustein in stand.bausteine)
    betrag = (beitrag + extras - stand.konten.nachlass * phase.versichert) * stand.menge
    if phase.versichert:
        betrag = betrag + (
            (not recht.ohne_risikozuschlag) * merkmale.at("risikozuschlag", alter)
            - merkmale.at("gruppenrabatt", alter)
            - (not recht.ohne_ausschluss) * merkmale.at("ausschlussrabatt", alter)
        )
    # Rebates end at zero, but a premium that is itself negative shows.
    if anywhere(betrag < 0):
        betrag = np.maximum(betrag, np.minimum(0.0, beitrag * stand.menge))
    if recht.hoechstbeitrag and (highest := _highest(tarif, calendar_of(stand), trend, seit)) is not None:
        betrag = np.minimum(betrag, _own_cap(stand, tarif, highest, betrag))
    if recht.halbierung:
        in_need = merkmale.at("hilfebeduerftig", alter)
        betrag = betrag * choose(in_need, gesetz.ANTEIL_BEI_HILFEBEDUERFTIGKEIT.wert, 1)
    if recht.kinder_frei:
        betrag = betrag * ((alter >= tarif.beginnalter) & (alter > gesetz.KINDER_BEITRAGSFREI_BIS.wert))
    return round_commercial(betrag, None if stand.stellen is None else max(2, stand.stellen))


def _last_year(tarif: Tarif) -> int:
    return (tarif.hoechstbeitraege or RECHENGROESSEN)[-1].gueltig_ab.year


def _highest(tarif: Tarif, kalender: Kalender, trend: float, seit: date | None) -> float | None:
    highest = tarif.hoechstbeitrag(kalender.stichtag)
    if highest is None or not trend or seit is None:
        return highest
    start = max(seit.year, _last_year(tarif)) if kalender.datiert else seit.year
    return highest * math.prod([1 + trend] * (kalender.tag.year - start))


def _own_cap(stand: Stand, tarif: Tarif, highest: float, betrag: Betrag) -> Betrag:
    """Return the cap after Beihilfe. A couple in the Standardtarif shares its cap pro rata."""
    beihilfe, partner = stand.merkmale.beihilfesatz, stand.merkmale.partnerbeitrag
    fixed = tarif.recht.beihilfeanteil
    cap = highest * (1 - beihilfe if fixed is None else choose(beihilfe > 0, fixed, 1.0))
    if tarif.recht.paargrenze and anywhere(partner):
        own = np.clip(betrag, 0, cap)
        both, most = own + np.minimum(partner, cap), gesetz.STANDARDTARIF_PAAR.wert * cap
        cap = choose(both > most, most * own / np.maximum(both, 1e-9), cap)
    return round_down(cap * stand.phase.anteil_am_schutz, stand.stellen)


def cap_notes(stand: Stand, trend: float = 0.0) -> list[str]:
    """Return what must be said about the figure that caps a position."""
    tarif, tag = stand.phase.deckender_tarif(stand), calendar_of(stand).stichtag
    if not tarif.recht.hoechstbeitrag:
        return []
    if tarif.hoechstbeitrag(tag) is None:
        first = RECHENGROESSEN[0].gueltig_ab.year
        text = f"{tarif.name} states no hoechstbeitrag, so before {first} zahlbeitrag is not capped."
        deutsch = f"{tarif.name} nennt keinen Höchstbeitrag; vor {first} ist der Zahlbeitrag nicht begrenzt."
        return [Assumption(text, deutsch)]
    last = _last_year(tarif)
    if tag is not None and tag.year <= last:
        return []
    when = "Without a date" if tag is None else f"After {last}"
    grown = ", grown by the trend" if trend else ""
    text = f"{when}, the cap of {tarif.name} is that of {last}{grown}."
    deutsch = f"Im Tarif {tarif.name} gilt weiter der Höchstbeitrag von {last}."
    return [Caveat(text) if trend else Assumption(text, deutsch)]
