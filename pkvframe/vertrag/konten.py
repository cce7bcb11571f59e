"""Money for old age: the gesetzlicher Zuschlag, Überzins and their use (§§ 149, 150 VAG)."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.numeric import Betrag, amounts, plain

if TYPE_CHECKING:
    from pkvframe.tarif.tarif import Tarif
    from pkvframe.vertrag.stand import Stand
    from pkvframe.vertrag.umstellung import Umstellung


class Konten(NamedTuple):
    """The two personal accounts, and the lifelong monthly rebate that they have bought."""

    zuschlagskonto: Betrag = 0.0
    ueberzinskonto: Betrag = 0.0
    nachlass: Betrag = 0.0


class Ueberzins(NamedTuple):
    """A year's Überzins on one contract, by where it goes."""

    zuschlagskonto: Betrag
    ueberzinskonto: Betrag
    fonds: Betrag


def earns_ueberzins(tarif: Tarif) -> bool:
    """Say whether § 150 VAG applies: to Krankheitskosten and Pflege, not to Tagegeld."""
    return tarif.art != "tagegeld"


def gesetzlicher_zuschlag(stand: Stand) -> Betrag:
    """Return the monthly surcharge of § 149 VAG. Trainees and phases without cover pay none."""
    if stand.tarif.art not in ("vollversicherung", "basistarif") or not stand.phase.versichert:
        return 0.0
    first, last = gesetz.ZUSCHLAGSALTER.wert
    due = (stand.alter >= max(first, stand.tarif.beginnalter)) & (stand.alter <= last)
    return stand.round(gesetz.ZUSCHLAGSSATZ.wert * np.maximum(stand.monatsbeitrag, 0)) * due


def nachlassrueckstellung(stand: Stand) -> Betrag:
    """Return the reserve for the rebate: V(b − rebate) − V(b)."""
    if not np.any(stand.konten.nachlass):
        return 0.0
    beitrag = stand.tarifbeitrag
    return stand.rueckstellung_bei(beitrag - stand.konten.nachlass) - stand.rueckstellung_bei(beitrag)


def ueberzins(stand: Stand, kapitalrendite: float | None, jahr: int | None) -> Ueberzins:
    """Return the year's credit on the positive reserves at its start (§ 150 (1), (2), (4) VAG)."""
    tarif = stand.phase.traeger(stand).tarif
    if kapitalrendite is None or not earns_ueberzins(tarif):
        return Ueberzins(0.0, 0.0, 0.0)
    rate = gesetz.UEBERZINSANTEIL.wert * max(0.0, kapitalrendite - tarif.rechnungszins)
    konten = stand.konten
    reserves = np.maximum(stand.rueckstellung, 0) + nachlassrueckstellung(stand) + konten.ueberzinskonto
    direct = rate * konten.zuschlagskonto * (stand.alter <= gesetz.MITTEL_FUER_ERHOEHUNGEN_AB.wert)
    rest = rate * (reserves + konten.zuschlagskonto) - direct
    first_share, first_year, rise = gesetz.DIREKTGUTSCHRIFT.wert
    share = 1.0 if jahr is None else min(1.0, first_share + rise * max(0, jahr - first_year))
    return Ueberzins(direct, share * rest, (1 - share) * rest)


def roll_forward(stand: Stand, gutschrift: Ueberzins) -> Konten:
    """Return the accounts a year later: Z' = (Z + yearly surcharge)·(1 + i)/(1 − q) + Überzins."""
    tarif, konten = stand.phase.traeger(stand).tarif, stand.konten
    q = tarif.ausscheideordnung.sterbetafel(np.maximum(stand.alter, tarif.beginnalter))
    growth = (1 + tarif.rechnungszins) / np.where(q < 1, 1 - q, 1)
    paid_in = konten.zuschlagskonto + 12 * gesetzlicher_zuschlag(stand)
    saved = konten.ueberzinskonto
    if not stand.phase.versichert and np.any(konten.nachlass):
        # The rebate rests with the cover, so the year's worth of it goes back into the account.
        c = partial(tarif.zillmerpraemie, stand.alter)
        saved = saved + c(stand.tarifbeitrag) - c(stand.tarifbeitrag - konten.nachlass)
    return konten._replace(
        zuschlagskonto=plain(paid_in * growth + gutschrift.zuschlagskonto),
        ueberzinskonto=plain(saved * growth + gutschrift.ueberzinskonto),
    )


def spend(stand: Stand, nachlass: Betrag, due: Any) -> Stand:
    """Raise the rebate to `nachlass`, or as far as the accounts pay for, priced like an Einmalbeitrag.

    The Zuschlagskonto is used first. The accounts wait while there is no cover.
    """
    konten, beitrag = stand.konten, stand.tarifbeitrag
    mittel = (konten.zuschlagskonto + konten.ueberzinskonto) * due
    if not stand.phase.versichert or not np.any(mittel):
        return stand
    held = stand.rueckstellung_bei(beitrag - konten.nachlass)
    affordable = stand.round(beitrag - stand.beitrag_fuer(held + mittel))
    bought = np.where(
        mittel > 0, np.maximum(np.minimum(nachlass, affordable), konten.nachlass), konten.nachlass
    )
    price = stand.rueckstellung_bei(beitrag - bought) - held
    paid = np.where(nachlass >= affordable, mittel, np.minimum(price, mittel))
    left = konten.zuschlagskonto + konten.ueberzinskonto - paid
    neu = Konten(
        zuschlagskonto=plain(np.maximum(konten.zuschlagskonto - paid, 0) * (left > 0)),
        ueberzinskonto=plain(np.minimum(konten.ueberzinskonto, left)),
        nachlass=stand.round(bought),
    )
    return stand.evolve(konten=neu)


def lower_premium(stand: Stand) -> Stand:
    """From 80, spend whatever the accounts hold (§ 150 (3) VAG). A rebate beyond the premium meets later rises."""
    return spend(stand, np.inf, stand.alter >= gesetz.MITTEL_FUER_SENKUNG_AB.wert)


def after_change(vorher: Stand, nachher: Stand, umstellung: Umstellung) -> Stand:
    """Credit the rebate's reserve to the new bases, and from 65 let the accounts pay for a rise."""
    if np.any(vorher.konten.nachlass):
        held = (
            nachher.rueckstellung_bei(nachher.tarifbeitrag)
            + nachlassrueckstellung(vorher) * umstellung.anteil
        )
        nachlass = nachher.round(nachher.tarifbeitrag - nachher.beitrag_fuer(held))
        nachlass = plain(np.where(np.equal(vorher.konten.nachlass, 0), 0.0, nachlass))
        nachher = nachher.evolve(konten=nachher.konten._replace(nachlass=nachlass))
    if umstellung.art != "beitragsanpassung":
        return nachher
    bisher = vorher.tarifbeitrag - vorher.konten.nachlass
    due = nachher.alter >= gesetz.MITTEL_FUER_ERHOEHUNGEN_AB.wert
    return spend(nachher, nachher.tarifbeitrag - bisher, due)


def mindestzufuehrung(ueberschuss: Betrag, gutgeschriebener_ueberzins: Betrag = 0.0) -> Betrag:
    """Return the least that must go to the RfB: 80 % of the surplus, less Überzins (§ 22 (1) KVAV).

    >>> mindestzufuehrung(1000.0, 300.0)
    500.0
    """
    share = gesetz.MINDESTZUFUEHRUNG.wert * amounts(ueberschuss, "ueberschuss")
    return plain(np.maximum(share - amounts(gutgeschriebener_ueberzins, "gutgeschriebener_ueberzins"), 0))
