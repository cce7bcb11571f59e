"""Money for old age: the gesetzlicher Zuschlag and the Überzins (§§ 149, 150 VAG)."""

from __future__ import annotations

from datetime import date
from typing import Any, NamedTuple

import numpy as np

from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.numeric import Alter, Betrag, amounts, anywhere, choose, plain, positive
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.nachlass import nachlassrueckstellung
from pkvframe.vertrag.stand import Stand, calendar_of


class Ueberzins(NamedTuple):
    """A year's Überzins on one contract, by where it goes."""

    zuschlagskonto: Betrag
    ueberzinskonto: Betrag
    fonds: Betrag


def charges_zuschlag(tarif: Tarif) -> bool:
    """Say whether § 149 VAG applies: to full cover, unless it ends by the age of retirement."""
    return tarif.recht.zuschlag and tarif.endalter > gesetz.REGELALTERSGRENZE.wert


def gesetzlicher_zuschlag(stand: Stand) -> Betrag:
    """Return the monthly surcharge, due by the calendar year less the year of birth.

    Trainees and phases without cover pay none.
    """
    if not (charges_zuschlag(stand.tarif) and stand.phase.versichert):
        return 0.0
    first, last = gesetz.ZUSCHLAGSALTER.wert
    alter = stand.kalender.tag.year - stand.kalender.jahrgang if stand.kalender else stand.alter
    due = (alter >= first) & (alter <= last) & (stand.alter >= stand.tarif.beginnalter)
    if not anywhere(due):
        return 0.0
    beitrag = stand.monatsbeitrag
    return stand.round(gesetz.ZUSCHLAGSSATZ.wert * beitrag) * (due & (beitrag > 0))


def paid_until(stand: Stand, tag: date, monat: Alter) -> Stand:
    """Return the position on a day, once the surcharge of all months before `monat` has reached its account."""
    kalender = calendar_of(stand)
    monate, later = monat - kalender.monat, kalender.at(tag, monat)
    if not (anywhere(monate) and anywhere(betrag := monate * gesetzlicher_zuschlag(stand))):
        return stand.evolve(kalender=later)
    konten = stand.konten._replace(zuschlagskonto=stand.konten.zuschlagskonto + betrag)
    return stand.evolve(kalender=later, konten=konten, eingezahlt=stand.eingezahlt + betrag)


def ueberzins(stand: Stand, kapitalrendite: float | None) -> Ueberzins:
    """Return the year's credit on the positive reserves at its start (§ 150 (1), (2), (4) VAG)."""
    tarif = stand.phase.traeger(stand).tarif
    if kapitalrendite is None or not tarif.recht.ueberzins or kapitalrendite <= tarif.rechnungszins:
        return Ueberzins(0.0, 0.0, 0.0)
    rate = gesetz.UEBERZINSANTEIL.wert * (kapitalrendite - tarif.rechnungszins)
    opening = positive(stand.konten.zuschlagskonto - stand.eingezahlt)
    reserves = positive(stand.rueckstellung) + nachlassrueckstellung(stand) + stand.konten.ueberzinskonto
    direct = rate * opening * (stand.alter <= gesetz.MITTEL_FUER_ERHOEHUNGEN_AB.wert)
    rest = rate * (reserves + opening) - direct
    share: Betrag = 1.0
    if stand.kalender and stand.kalender.datiert:
        first_share, first_year, rise = gesetz.DIREKTGUTSCHRIFT.wert
        jahr = (stand.kalender.jahresende(stand.alter) - 1) // 12
        share = 1 - positive(1 - (first_share + rise * positive(jahr - first_year)))
    return Ueberzins(direct, share * rest, (1 - share) * rest)


def yearly_growth(stand: Stand) -> Betrag:
    """Return (1 + i)/(1 − q), by which an account grows in a year of age."""
    tarif = stand.phase.traeger(stand).tarif
    adult_age = choose(stand.alter < tarif.beginnalter, tarif.beginnalter, stand.alter)
    q = tarif.ausscheideordnung.sterbetafel(adult_age)
    return plain((1 + tarif.rechnungszins) / choose(q < 1, 1 - q, 1.0))


def year_closed(stand: Stand, kapitalrendite: float | None, where: Any) -> Stand:
    """Return the position once a year of age is complete: Z' = Z·(1 + i)/(1 − q) + Überzins, and H alike."""
    tarif, (zuschlag, saved, nachlass) = stand.phase.traeger(stand).tarif, stand.konten
    if not stand.phase.versichert and anywhere(nachlass):
        # The rebate rests with the cover, so the year's worth of it goes back into the accounts.
        full = tarif.zillmerpraemie(stand.alter, stand.tarifbeitrag)
        reduced = tarif.zillmerpraemie(stand.alter, stand.tarifbeitrag - nachlass)
        zuschlag = zuschlag + (full - reduced) * stand.zuschlagsanteil
        saved = saved + (full - reduced) * (1 - stand.zuschlagsanteil)
    elif kapitalrendite is None and not (anywhere(zuschlag) or anywhere(saved)):
        return stand
    gutschrift = ueberzins(stand, kapitalrendite)
    growth = yearly_growth(stand)
    konten = stand.konten._replace(
        zuschlagskonto=plain(choose(where, zuschlag * growth + gutschrift.zuschlagskonto, stand.konten[0])),
        ueberzinskonto=plain(choose(where, saved * growth + gutschrift.ueberzinskonto, stand.konten[1])),
    )
    return stand.evolve(konten=konten, eingezahlt=choose(where, 0.0, stand.eingezahlt))


def mindestzufuehrung(ueberschuss: Betrag, gutgeschriebener_ueberzins: Betrag = 0.0) -> Betrag:
    """Return the least that must go to the RfB: 80 % of the surplus, less Überzins (§ 22 (1) KVAV).

    >>> mindestzufuehrung(1000.0, 300.0)
    500.0
    """
    share = gesetz.MINDESTZUFUEHRUNG.wert * amounts(ueberschuss, "ueberschuss")
    return plain(np.maximum(share - amounts(gutgeschriebener_ueberzins, "gutgeschriebener_ueberzins"), 0))
