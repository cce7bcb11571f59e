"""The amounts that a position shows, and how its year leads from the premium to the next reserve."""

from __future__ import annotations

from datetime import date
from typing import Any

import numpy as np

from pkvframe.grundlagen.numeric import Betrag, anywhere, choose
from pkvframe.vertrag.deckung import aged, where_due
from pkvframe.vertrag.konten import gesetzlicher_zuschlag
from pkvframe.vertrag.nachlass import nachlassrueckstellung
from pkvframe.vertrag.stand import Stand
from pkvframe.vertrag.zahlbeitrag import zahlbeitrag

# The column for the reserves of riders that name none of their own.
SONSTIGE = "sonstige_rueckstellung"
ZERLEGUNG = ("risikopraemie", "sparpraemie", "kosten", "sicherheitszuschlag", "zins", "vererbung", "residuum")


def betraege(stand: Stand, trend: float = 0.0, seit: date | None = None) -> dict[str, Betrag]:
    """Return premiums, reserves and accounts, per euro of any `tagegeld`. `trend` and `seit` are for the caps."""
    runs = not stand.beendet
    return {
        "monatsbeitrag": stand.monatsbeitrag * runs,
        "gesetzlicher_zuschlag": gesetzlicher_zuschlag(stand) * runs,
        "zahlbeitrag": zahlbeitrag(stand, trend, seit) / stand.menge * runs,
        "alterungsrueckstellung": stand.rueckstellung,
        **stand.columns(),
        **stand.konten._asdict(),
        "nachlassrueckstellung": nachlassrueckstellung(stand),
    }


def year_end(stand: Stand) -> Stand:
    """Return the position a year older, after any Grenzalter step and before anything else.

    Those who hold no reserve by then, in a group or at the last age, stay as they are; see `carries`.
    """
    if not anywhere(last := stand.alter >= stand.phase.traeger(stand).tarif.endalter):
        return stand.phase.next_year(stand)
    return stand.phase.next_year(stand.evolve(alter=stand.alter - last)) if not np.all(last) else stand


def carries(stand: Stand) -> Any:
    """Return 1 where a reserve is carried into the next year, and 0 in a group or at the last age."""
    return (stand.alter >= stand.tarif.beginnalter) & (
        stand.alter < stand.phase.traeger(stand).tarif.endalter
    )


def closing_reserve(stand: Stand) -> Any:
    """Return V' for ordinary cover. It is V_{u+1} at c_u, apart from those whose loadings or premium change."""
    tarif, u, b, held = stand.tarif, stand.alter, stand.tarifbeitrag, carries(stand)
    later = u + held
    changes = (later == tarif.zuschlagssystem.grenzalter) | (
        tarif.zillmerpraemie(later, b) != tarif.zillmerpraemie(u, b)
    )
    return where_due(
        stand,
        changes & held,
        stand.rueckstellungen[1] * held,
        lambda own: aged(own, own.alter + 1).rueckstellung,
    )


def paid_out(stand: Stand, reserve: Betrag) -> Betrag:
    """Return a variant's expected benefit at the end of the year, such as w^PKV·Ü', given its tariff's reserve then."""
    traeger = stand.phase.traeger(stand)
    if not (traeger.tarif.zusatzleistung and anywhere(held := carries(stand))):
        return 0.0
    first = traeger.tarif.beginnalter
    position = traeger.position._replace(alter=choose(stand.alter < first, first, stand.alter))
    expected: Betrag = traeger.tarif.zusatzleistung.auszahlung(traeger.tarif, position, reserve) * held
    return expected


def loadings(stand: Stand) -> tuple[Betrag, Betrag]:
    """Return the year's safety loading, and all its other loadings."""
    phase, beitrag = stand.phase, stand.monatsbeitrag
    sigma = phase.zuschlagssystem(stand).sicherheit(stand.alter, stand.alter - stand.eintrittsalter)
    sicherheit = 12 * sigma * beitrag
    return sicherheit, 12 * (beitrag - phase.entnahme(stand)) - phase.nettopraemie(stand) - sicherheit


def zerlegung(stand: Stand, following: Stand) -> tuple[dict[str, Betrag], Betrag]:
    """Split the year: 12·b = risk + savings + costs + safety, V' = V + savings + interest + inherited.

    `following` is the `year_end`. Its reserve V' comes second.
    """
    phase, tarif = stand.phase, stand.phase.traeger(stand).tarif
    netto, risiko = phase.nettopraemie(stand), phase.risikopraemie(stand)
    sicherheit, kosten = loadings(stand)
    saved = stand.rueckstellung + netto - risiko
    zins = tarif.rechnungszins * saved
    closing = following.rueckstellung * carries(stand)
    paid = paid_out(stand, following.phase.traeger(following).rueckstellung)
    vererbung = (1 - tarif.verbleibswahrscheinlichkeit(stand.alter)) * closing - paid
    parts = (risiko, netto - risiko, kosten, sicherheit, zins, vererbung, closing - saved - zins - vererbung)
    return dict(zip(ZERLEGUNG, parts, strict=True)), closing
