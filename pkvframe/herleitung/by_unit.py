"""New Kopfschäden for a tariff, unit by unit, so that no graduation or trend runs across the step between two."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from pkvframe.errors import located, prefixed, require
from pkvframe.grundlagen.alterstafel import Alterstafel, Quelle
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.grundlagen.profil import Profil
from pkvframe.grundlagen.rundung import round_commercial, round_down
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.beobachtung import fraction, raw_rates
from pkvframe.herleitung.kopfschaeden import derive_profil, safety_note, trend_of
from pkvframe.herleitung.schaeden import Schaeden
from pkvframe.herleitung.steps import Ergebnis, Kopfschaeden
from pkvframe.tarif.einheiten import ERWACHSENE, einheiten
from pkvframe.tarif.tarif import Tarif

# An age group with fewer years of cover in all keeps its ratio to the other groups of its unit.
_FEW_YEARS = 300


def by_unit(
    step: Kopfschaeden,
    schaeden: Sequence[Schaeden],
    tarif: Tarif,
    *,
    relative: bool,
    kinder_mit_jugendlichen: bool,
) -> Ergebnis:
    """Return raw, graduated and calculated Kopfschäden at the ages of each unit that was observed.

    A unit takes the first of the `schaeden` that has its ages. If `relative`, it is the adults' ratio to the
    tariff's Kopfschäden that is graduated.
    """
    quellen: list[Quelle] = []
    tables, notes = [], []
    for name, ages in einheiten(tarif, kinder_mit_jugendlichen).items():
        parts = (part.at(ages[ages >= (step.ab_alter or 0)], tarif) for part in schaeden)
        if not (own := next((part for part in parts if part.bestand.any()), None)):
            continue
        quellen += [quelle for quelle in own.quellen if quelle not in quellen]
        with located(name):
            if name == ERWACHSENE and not relative:
                table = step.of_claims(own, quellen)
                table = table.where(table["alter"] >= tarif.beginnalter)
            else:
                table = _on_the_tariff(step, own.of_all_areas(), tarif, ages)
        tables.append(table)
        notes += [text if name == ERWACHSENE else prefixed(name, text) for text in table.notes]
    require(bool(tables), "the observations hold no bestand at the ages of {}", tarif.name)
    rows = sorted((row for table in tables for row in table.rows()), key=lambda row: row["alter"])
    seen = {row["alter"] for row in rows}
    kept = [gruppe.name for gruppe in tarif.altersgruppen if gruppe.von not in seen]
    kept += [] if max(seen) >= tarif.beginnalter else ["the adults"]
    notes += [f"Not derived, and so as before: {', '.join(kept)}."] if kept else []
    return Ergebnis(Tabelle.from_rows(rows, places=tables[0].places, notes=notes), quellen)


def _on_the_tariff(step: Kopfschaeden, schaeden: Schaeden, tarif: Tarif, ages: Ints) -> Tabelle:
    """Return the table of a unit whose shape follows the tariff's, and whose level follows the claims."""
    place, total = np.minimum(schaeden.alter, tarif.endalter), schaeden.gesamt
    sums = (np.bincount(place, own, tarif.endalter + 1)[ages] for own in (schaeden.bestand, total))
    count, claims = (own.astype(np.float64) for own in sums)
    before = tarif.kopfschaden(ages) + np.zeros(len(ages))
    if ages[0] == tarif.beginnalter:
        shape, how = _graduated_ratio(step, ages, count, claims, before, schaeden.gruppen)
    else:
        shape, how = _group_means(tarif, ages, count, claims, before), "Pooled in each age group."
    expected = schaeden.bestand * shape[np.searchsorted(ages, place)]
    level = max(0.0, total.sum()) / expected.sum() if expected.any() else 0.0
    trend, note = trend_of(schaeden.jahr, total, level * expected, step.trendjahre)
    margin = float(fraction(step.sicherheit, "sicherheit"))
    columns = {
        "alter": ages,
        "roh": raw_rates(claims, count),
        "effektiv": np.ma.masked_array(level * shape, _unobserved(count) & (ages >= tarif.beginnalter)),
        "rechnungsmaessig": level * shape * trend * (1 + margin),
    }
    return Tabelle(columns, notes=[how, note, safety_note(margin)])


def _unobserved(count: Floats) -> Any:
    """Return a mask of the ages before the first and after the last that has anyone."""
    return (np.cumsum(count) == 0) | (np.cumsum(count[::-1])[::-1] == 0)


def _graduated_ratio(
    step: Kopfschaeden, ages: Ints, count: Floats, claims: Floats, before: Floats, gruppen: tuple[int, ...]
) -> tuple[Floats, str]:
    """Return the tariff's Kopfschäden times the graduated ratio of claims to them. It is level beyond the data."""
    expected, seen = count * before, ~_unobserved(count * before)
    require(seen.any(), "the tariff has no calculated claims at the ages observed")
    # A range of ages is one observation.
    starts = np.searchsorted(gruppen, ages[seen], side="right") if gruppen else ages[seen]
    cell = np.unique(starts, return_inverse=True)[1]
    weights, amounts = (np.bincount(cell, own[seen]) for own in (expected, claims))
    ausgleich = attrs.evolve(step.ausgleich(), monoton_ab=None)
    observed = np.maximum(amounts, 0) * (weights > 0)
    ratio, lam = ausgleich.graduate(np.arange(len(weights)), observed, weights, anzahlen=False)
    shape = before * np.interp(ages, np.bincount(cell, ages[seen]) / np.bincount(cell), ratio)
    if step.monoton_ab is not None:
        shape[ages >= step.monoton_ab] = np.maximum.accumulate(shape[ages >= step.monoton_ab])
    return shape, f"The ratio to the present Kopfschäden was graduated by {ausgleich._describe(lam)}."


def _group_means(tarif: Tarif, ages: Ints, count: Floats, claims: Floats, before: Floats) -> Floats:
    """Return each age group's claims per head."""
    calculated = count @ before
    shape = (
        before * claims.sum() / calculated if calculated else np.full(len(ages), claims.sum() / count.sum())
    )
    for gruppe in tarif.altersgruppen:
        own = (gruppe.von <= ages) & (ages <= gruppe.bis)
        if count[own].sum() >= _FEW_YEARS:
            shape[own] = claims[own].sum() / count[own].sum()
    return np.asarray(np.maximum(shape, 0))


def with_kopfschaeden(tarif: Tarif, table: Tabelle, normierungsalter: int | None) -> dict[str, Any]:
    """Return the profile and the age groups with which a tariff has a table's calculated Kopfschäden."""
    ages, derived = table["alter"], table["rechnungsmaessig"]
    gruppen = []
    for gruppe in tarif.altersgruppen:
        own = derived[ages == gruppe.von] / _share(tarif, gruppe.von, gruppe.kopfschaden)
        places = 4 if tarif.recht.je_euro else 2
        gruppen.append(
            attrs.evolve(gruppe, kopfschaden=float(round_commercial(own[0], places))) if own.size else gruppe
        )
    profil, adult = tarif.profil, ages >= tarif.beginnalter
    if adult.any():
        profil = _profil(tarif, Alterstafel(int(ages[adult][0]), derived[adult]), normierungsalter)
    return {"profil": profil, "altersgruppen": tuple(gruppen)}


def _share(tarif: Tarif, alter: Any, stated: Any) -> Any:
    """Return what is calculated for each euro that the file states: the `leistungssatz`, or a subclass's rule."""
    positive = np.greater(stated, 0)
    return np.where(positive, tarif.kopfschaden(alter) / np.where(positive, stated, 1), tarif.leistungssatz)


def _profil(tarif: Tarif, derived: Alterstafel, normierungsalter: int | None) -> Profil:
    profil, places = tarif.profil, 4 if tarif.recht.je_euro else 2
    ages = np.minimum(derived.alter, tarif.endalter)
    before = profil.kopfschaeden(tarif.beginnalter, tarif.endalter)[ages - tarif.beginnalter]
    claims = derived.werte / _share(tarif, ages, before)
    # Observed claims hold the Basistarif's addition, which keeps its share of them.
    level = claims.sum() / before.sum() if before.any() else 1.0
    addition = float(round_commercial(profil.vorerkrankungszuschlag * level))
    if normierungsalter is None and np.allclose(claims, level * before, rtol=1e-5, atol=0):
        grund = float(round_commercial(level * profil.grundkopfschaden, places))
        return attrs.evolve(profil, grundkopfschaden=grund, vorerkrankungszuschlag=addition)
    if addition:
        addition = min(addition, float(round_down(0.99 * claims.min(), 2)))
    age = normierungsalter or profil.normierungsalter or tarif.beginnalter
    found = derive_profil(Alterstafel(derived.ab_alter, claims - addition), age, stellen=6)
    grund = float(round_commercial(found.grundkopfschaden, places))
    own: dict[str, Any] = {"werte": found.werte, "normierungsalter": age, "vorerkrankungszuschlag": addition}
    return attrs.evolve(profil, grundkopfschaden=grund, **own)
