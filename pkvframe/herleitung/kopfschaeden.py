"""Kopfschäden, profile and Grundkopfschaden from claims, or from those of a related tariff."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import attrs
import numpy as np

from pkvframe.errors import PkvError, located, require
from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel
from pkvframe.grundlagen.numeric import Betrag, Floats, amounts
from pkvframe.grundlagen.profil import Profil, extrapolate_grundkopfschaden
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.ausgleich import Ausgleich
from pkvframe.herleitung.beobachtung import by_age, counts, fraction, pooled, quotient, raw_rates
from pkvframe.herleitung.bereiche import exposure_by_area, without_total


def kopfschaden(
    schaeden: Any, bestand: Any, *, risikozuschlaege: Any = 0.0, kappung: float | None = None
) -> float:
    """Return claims incurred, each capped if asked, less risk surcharges, over the mean count.

    >>> round(kopfschaden([20, 20, 4, 37, 9], 9.5), 2)
    9.47
    """
    claims = amounts(schaeden, "schaeden")
    if kappung is not None:
        claims = np.minimum(claims, counts(kappung, "kappung"))
    net = np.sum(claims) - counts(risikozuschlaege, "risikozuschlaege").sum()
    return float(quotient(net, counts(bestand, "bestand").sum(), "bestand"))


def sum_bereiche(*bereiche: Alterstafel) -> Alterstafel:
    """Return the sum of the Kopfschäden of several benefit areas, which must cover the same ages."""
    require(bool(bereiche), "there is no benefit area to sum")
    von, bis = min(b.ab_alter for b in bereiche), max(b.bis_alter for b in bereiche)
    return Alterstafel(von, sum(b.between(von, bis, f"benefit area {n}") for n, b in enumerate(bereiche, 1)))


def selektionsersparnis(
    *, schadenquote: float, rechnungsmaessig: float, schaden: float, risikozuschlaege: float = 0.0
) -> Betrag:
    """Return the portfolio's claims ratio × new business's calculated claims − (its claims − its surcharges)."""
    expected = counts(schadenquote, "schadenquote") * counts(rechnungsmaessig, "rechnungsmaessig")
    return float(expected - amounts(schaden, "schaden") + counts(risikozuschlaege, "risikozuschlaege"))


def bekannter_anteil(bekannt: Any, gesamt: Any, methode: Literal["mittel", "trend"] = "mittel") -> float:
    """Return the share of a year's claims that is known by a month, from the years before, oldest first."""
    shares = np.atleast_1d(quotient(counts(bekannt, "bekannt"), counts(gesamt, "gesamt"), "gesamt"))
    if methode == "mittel":
        return float(shares.mean())
    if methode != "trend" or shares.size < 2:
        raise PkvError('methode is "mittel", or "trend" with at least two years')
    return min(1.0, float(np.polyfit(np.arange(-shares.size, 0), shares, 1)[1]))


def endschaden(bekannt: Any, anteil: float) -> Any:
    """Return a year's total claims, open ones included: known so far over the share known."""
    return quotient(amounts(bekannt, "bekannt"), fraction(anteil, "the share known"), "the share known")


def bedarfsgrundkopfschaden(schaden: Any, bestand: Any, profil: Any) -> float:
    """Return G' = S/Σ L·k, for the tariff's own profile values or borrowed ones (KVAV Anlage 2 A)."""
    weighted = np.sum(counts(bestand, "bestand") * counts(profil, "profil"))
    return float(quotient(np.sum(amounts(schaden, "schaden")), weighted, "Σ L·k"))


def derive_profil(
    kopfschaeden: Alterstafel,
    normierungsalter: int,
    *,
    stellen: int | None = None,
    monoton_ab: int | None = None,
) -> Profil:
    """Return the profile of Kopfschäden, rounded, and kept from falling after an age."""
    profil = Profil.from_kopfschaeden(kopfschaeden, normierungsalter)
    werte = np.array(round_commercial(profil.werte.werte, stellen))
    if monoton_ab is not None:
        later = kopfschaeden.alter >= monoton_ab
        werte[later] = np.maximum.accumulate(werte[later])
    return attrs.evolve(profil, werte=Alterstafel(kopfschaeden.ab_alter, werte))


def derive_kopfschaeden(
    *,
    jahr: Any,
    alter: Any,
    bestand: Any,
    schaden: Any,
    bereich: Sequence[str] | None = None,
    ausgleich: Ausgleich = Ausgleich(),
    anteil_bekannt: float = 1.0,
    trendjahre: int = 3,
    sicherheit: float = 0.0,
    gruppen: Sequence[int] = (),
    profil: Alterstafel | None = None,
) -> Tabelle:
    """Return raw, graduated and calculated Kopfschäden. `schaden` is net of risk surcharges.

    `roh` and `effektiv` pool all years; each `bereich` is graduated alone and the areas are summed.
    `anteil_bekannt` completes the last year's open claims. `rechnungsmaessig` carries the level of the last
    `trendjahre` years on to two years after the last (0: no trend), and adds `sicherheit`.

    Instead of being graduated, claims can be pooled in `gruppen` (their first ages) and interpolated, or give only
    the level G' = S/Σ L·k of a borrowed `profil`, whose ages the result then has.
    """
    years, exposure = np.asarray(jahr), counts(bestand, "bestand")
    claims = np.where(years == years.max(), endschaden(schaden, anteil_bekannt), schaden)
    areas = np.full(len(exposure), "") if bereich is None else np.asarray(bereich, dtype=str)
    by_age(alter, exposure, claims)  # refuses columns that do not match
    raw, effective, notes = [], [], []
    given = np.broadcast_arrays(years, alter, areas, exposure, claims)
    kept = without_total(areas, given[-1], *given[:2])
    years, alter, areas, exposure, claims = (column[kept] for column in given)
    expected = np.zeros(len(exposure))
    for area, insured in exposure_by_area(years, alter, areas, exposure).items():
        ages, (count, total) = by_age(alter, insured, (areas == area) * claims)
        require(total >= 0, "the claims at age {} add up to {:g}, which is negative", ages, total)
        with located(area or "schaden"):
            if profil is not None:
                borrowed = profil.between(int(ages[0]), int(ages[-1]), "the borrowed profil")
                grund = bedarfsgrundkopfschaden(total, count, borrowed)
                pad = (ages[0] - profil.ab_alter, profil.bis_alter - ages[-1])
                ages, count, total = profil.alter, np.pad(count, pad), np.pad(total, pad)
                werte, how = grund * profil.werte, f"On the borrowed profile, G' = S/Σ L·k = {grund:.2f}."
            elif gruppen:
                werte, how = pooled(ages, total, count, gruppen), "Pooled in age groups and interpolated."
            else:
                werte, lam = ausgleich.graduate(ages, total, count, anzahlen=False)
                how = f"Graduated by {ausgleich._describe(lam)}."
        raw.append(raw_rates(total, count))
        effective.append(werte)
        expected += insured * werte[alter.astype(np.int64) - ages[0]]
        notes.append(f"{area}: {how}" if area else how)
    trend, note = trend_of(years, claims, expected, trendjahre)
    margin = float(fraction(sicherheit, "sicherheit"))
    columns = {
        "alter": ages,
        "roh": [None if None in rates else sum(rates) for rates in zip(*raw, strict=True)],
        "effektiv": sum(effective),
        "rechnungsmaessig": sum(effective) * trend * (1 + margin),
    }
    return Tabelle(columns, notes=[*notes, note, safety_note(margin)])


def safety_note(margin: float) -> str:
    """Return the remark on a margin."""
    return f"Raised by {100 * margin:g} % for safety." if margin else "No safety margin."


def trend_of(years: Any, claims: Floats, expected: Floats, trendjahre: int) -> tuple[float, str]:
    """Return the extrapolated level relative to the pooled one."""
    require(trendjahre == 0 or trendjahre >= 3, "trendjahre is 0, or 3 and more, not {}", trendjahre)
    if not trendjahre:
        return 1.0, "No trend."
    observed = np.unique(years)
    if len(observed) < 3 or not expected.any():
        return 1.0, "No trend: it needs claims of three years."
    used = observed[-trendjahre:]
    require(np.diff(used) == 1, "a trend needs years in a row, but {} follows {}", used[1:], used[:-1])
    of_years = [years == year for year in used]
    levels = [bedarfsgrundkopfschaden(claims[own], expected[own], 1.0) for own in of_years]
    trend = extrapolate_grundkopfschaden(levels)
    require(
        trend > 0, "the claims fall so fast that their trend is negative; switch it off with trendjahre 0"
    )
    shown = ", ".join(f"{year}: {level:.4f}" for year, level in zip(used, levels, strict=True))
    return trend, f"Level relative to effektiv: {shown}; extrapolated to {used[-1] + 2}: {trend:.4f}."


def with_selbstbehalt(grundkopfschaden: Any, *, von: float, auf: float, shp: float) -> Any:
    """Return G(s) = SHP·(1 − s)/(1 − s_0)·G(s_0) for a proportional deductible."""
    kept = counts(shp, "shp") * (1 - fraction(auf, "auf")) * counts(grundkopfschaden, "grundkopfschaden")
    return quotient(kept, 1 - fraction(von, "von"), "1 − von")


def krankentage(dauern: Any, bestand: float, *, karenz: int = 0, tagegeld: Any = 1.0) -> float:
    """Return T(k), the days of benefit per insured, from the length of each illness.

    With each case's `tagegeld`, `bestand` is in insured euros. T(k)/T(0) is the factor VF(0; k).
    """
    days = np.maximum(counts(dauern, "dauern") - counts(karenz, "karenz"), 0) * counts(tagegeld, "tagegeld")
    return float(quotient(days.sum(), counts(bestand, "bestand"), "bestand"))


def with_karenz(tage: Any, *, vf_von: Any, vf_auf: Any) -> Any:
    """Return T(k_2) = T(k_1)·VF(0; k_2)/VF(0; k_1), the days of benefit at another waiting period."""
    return quotient(counts(tage, "tage") * fraction(vf_auf, "vf_auf"), fraction(vf_von, "vf_von"), "vf_von")


def schwangerschaftsumlage(kosten: Any, *, maenner: Any, frauen: Any) -> Any:
    """Return each age's pregnancy costs per head of both sexes (§ 27 (3) KVAV); 0 where there are neither."""
    costs, heads = counts(kosten, "kosten"), counts(maenner, "maenner") + counts(frauen, "frauen")
    return quotient(costs, heads + (costs == 0), "the count at an age with pregnancy costs")


def unisex(maenner: Alterstafel, frauen: Alterstafel, frauenanteil: Alterstafel | float) -> Alterstafel:
    """Return the mix of two tables, by the share of women at each age."""
    ages = min(maenner.ab_alter, frauen.ab_alter), max(maenner.bis_alter, frauen.bis_alter)
    share = fraction(as_alterstafel(frauenanteil).between(*ages, "frauenanteil"), "frauenanteil")
    men, women = maenner.between(*ages, "maenner"), frauen.between(*ages, "frauen")
    return Alterstafel(ages[0], (1 - share) * men + share * women)
