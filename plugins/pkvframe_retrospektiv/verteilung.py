"""A year on every account: shared from actual totals in cents, or worked out from rates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import pkvframe as pkv
from pkvframe_retrospektiv.cents import apportion, cents
from pkvframe_retrospektiv.periode import Erfahrung, Periode
from pkvframe_retrospektiv.sterblichkeit import Sterbeintensitaet, hazard, span
from pkvframe_retrospektiv.thiele import risikosatz

# Up to here a float holds every cent, with room to spare.
LARGEST = pkv.validators.amount.high


class Teilnahme(NamedTuple):
    """For each member: whether they died or left, and the part of the year they took part in."""

    tod: NDArray[np.bool_]
    austritt: NDArray[np.bool_]
    zeit: pkv.Floats


def teilnahme_of(mitglieder: pkv.Tabelle, periode: Periode) -> Teilnahme:
    """Find the period's deaths and leavers in the list."""
    size = len(mitglieder)
    teilnahme = Teilnahme(np.zeros(size, bool), np.zeros(size, bool), np.ones(size))
    named = {*periode.todesfaelle, *periode.austritte}
    rows = {name: row for row, name in enumerate(mitglieder["mitglied"].tolist()) if name in named}
    for key, marks in (("todesfaelle", teilnahme.tod), ("austritte", teilnahme.austritt)):
        if unknown := [name for name in getattr(periode, key) if name not in rows]:
            raise pkv.PkvError(f"{key}: the member list has no mitglied {', '.join(unknown[:10])}")
        marks[[rows[name] for name in getattr(periode, key)]] = True
    teilnahme.zeit[[rows[name] for name in periode.austritte]] = list(periode.austritte.values())
    return teilnahme


def risikosaetze(
    mu: Sterbeintensitaet, mitglieder: pkv.Tabelle, zeit: pkv.Floats, jahr: int = 0
) -> pkv.Floats:
    """Return the weight of each euro at risk: μ at the biological age, added up over a survivor's year."""
    alter = mitglieder["biologisches_alter"] + jahr
    first, end = span(mu)
    pkv.require(
        (first <= alter) & (alter + zeit <= end) & (alter < end),
        f"mitglied {{}}: the year from biological age {{:g}} is outside sterbeintensitaet, "
        f"which runs from age {first} until {end}",
        mitglieder["mitglied"],
        alter,
    )
    return np.asarray(risikosatz(hazard(mu, alter, zeit), mitglieder["sparsummenanteil"]))


def on_rates(
    mitglieder: pkv.Tabelle, sparsumme: pkv.Floats, zeit: pkv.Floats, saetze: pkv.Floats, erfahrung: Erfahrung
) -> pkv.Floats:
    """Return the Sparsummen after a year, or each member's part of it, at these rates."""
    netto = mitglieder["jahresbeitrag"] - mitglieder["persoenliche_kosten"] - erfahrung.stueckkosten
    invested = sparsumme + netto * zeit
    saved = invested + np.maximum(invested, 0) * zeit * erfahrung.zins
    risikosumme = mitglieder["sterbesumme"] - (1 - mitglieder["sparsummenanteil"]) * saved
    faktor = np.where(risikosumme > 0, erfahrung.risikofaktor, erfahrung.vererbungsfaktor)
    result: pkv.Floats = saved - faktor * saetze * risikosumme
    message = f"mitglied {{}}: the Sparsumme grows beyond {LARGEST:g}, as the few survivors inherit"
    pkv.require(result <= LARGEST, message, mitglieder["mitglied"])
    return result


def provisional(
    mitglieder: pkv.Tabelle, teilnahme: Teilnahme, saetze: pkv.Floats, erfahrung: Erfahrung | None
) -> pkv.Ints:
    """Return the cents paid to leavers and heirs before the year's totals are known."""
    paid, gone = np.zeros(len(mitglieder), dtype=np.int64), teilnahme.tod | teilnahme.austritt
    if erfahrung is not None:
        leavers = mitglieder.where(gone)
        sparsumme = on_rates(leavers, leavers["sparsumme"], teilnahme.zeit[gone], saetze[gone], erfahrung)
        sterbesumme = leavers["sterbesumme"] + leavers["sparsummenanteil"] * sparsumme
        paid[gone] = cents(np.maximum(np.where(teilnahme.tod[gone], sterbesumme, sparsumme), 0))
    return paid


class Verteilung(NamedTuple):
    """The bookings of a year in cents, the accounts after them, and the rates they amount to."""

    buchungen: dict[str, pkv.Ints]
    guthaben: pkv.Ints
    erfahrung: Erfahrung
    notes: list[str]


def share(mitglieder: pkv.Tabelle, periode: Periode, teilnahme: Teilnahme, saetze: pkv.Floats) -> Verteilung:
    """Share the year's totals: costs by policy, interest by Sparsumme, and deaths by μ·(S − V)."""
    zeit, anteil = teilnahme.zeit, mitglieder["sparsummenanteil"]
    anfang = cents(mitglieder["sparsumme"])
    beitrag = cents(mitglieder["jahresbeitrag"] * zeit)
    eigene = cents(mitglieder["persoenliche_kosten"] * zeit)
    verwaltung = apportion(int(cents(periode.verwaltungskosten)), zeit, "verwaltungskosten")
    invested = anfang + beitrag - eigene - verwaltung

    basis = np.maximum(invested, 0) * zeit
    zins = apportion(int(cents(periode.zinsertrag)), basis, "zinsertrag")
    vermoegen = apportion(int(cents(periode.vermoegenskosten)), basis, "vermoegenskosten")
    ertrag = periode.zinsertrag - periode.vermoegenskosten
    if abs(ertrag) > (kapital := float(basis.sum()) / 100):
        raise pkv.PkvError(
            f"zinsertrag less vermoegenskosten is {ertrag:.2f}, more in size than the {kapital:.2f} invested"
        )
    saved = invested + zins - vermoegen

    risikosumme = cents(mitglieder["sterbesumme"] + anteil * saved / 100) - saved
    # The heirs bear the dead member's own share as far as S follows V.
    weights = saetze * np.abs(risikosumme) * np.where(teilnahme.tod, anteil, 1.0)
    risiko, faktoren, notes = _share_deaths(risikosumme, weights, teilnahme.tod)
    buchungen = {
        "anfangssparsumme": anfang,
        "beitrag": beitrag,
        "persoenliche_kosten": eigene,
        "verwaltungskosten": verwaltung,
        "zinsertrag": zins,
        "vermoegenskosten": vermoegen,
        "risikobeitrag": risiko,
        "risikosumme": risikosumme * teilnahme.tod,
    }
    with pkv.located("the year's experience"):
        erfahrung = Erfahrung(
            zins=ertrag / kapital if kapital else 0.0,
            stueckkosten=periode.verwaltungskosten / (float(zeit.sum()) or 1.0),
            risikofaktor=faktoren[0],
            vererbungsfaktor=faktoren[1],
        )
    return Verteilung(buchungen, saved - risiko + buchungen["risikosumme"], erfahrung, notes)


def _share_deaths(
    risikosumme: pkv.Ints, weights: pkv.Floats, tod: NDArray[np.bool_]
) -> tuple[pkv.Ints, list[float], list[str]]:
    """Share positive and negative sums at risk apart: in one pool the weights could add up to zero."""
    shares, faktoren, notes = np.zeros_like(risikosumme), [], []
    for side, pool in (("above", risikosumme > 0), ("below", risikosumme < 0)):
        total, bearers = int(risikosumme[pool & tod].sum()), weights * pool
        expected = float(bearers.sum())
        faktoren.append(abs(total) / expected if expected else 1.0)
        if total and not expected:
            bearers = weights
            notes.append(
                f"No member with S {side} V is left, so the others share the {abs(total) / 100:.2f}."
            )
        shares += apportion(total, bearers, "the dead members' risikosumme")
    return shares, faktoren, notes
