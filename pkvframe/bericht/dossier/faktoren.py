"""The part on the auslösende Faktoren: all of them in a table, the deadlines, and the largest worked through."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pkvframe.bericht.abschnitt import Abschnitt, Rechnung, with_table
from pkvframe.bericht.dossier.akte import Akte, Blatt
from pkvframe.bericht.dossier.feststellungen import is_waived
from pkvframe.bericht.dossier.teil import Teil
from pkvframe.bericht.settings import german, percent
from pkvframe.errors import some_of
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.woerter import number, spelt
from pkvframe.projekt.company import label
from pkvframe.projekt.comparison import Einheit, Evidence
from pkvframe.pruefung.faktoren import AusloesenderFaktor, mindestbestand
from pkvframe.tarif.einheiten import ERWACHSENE

_PLACES = {"Faktor": 4, "Schwelle %": 1, "Versicherte": 0, "Quotient": 4, "bekannt %": 1}


def units_of(akte: Akte) -> Iterator[tuple[Blatt, Einheit]]:
    """Yield every unit with its tariff."""
    return ((blatt, unit) for blatt in akte.blaetter for unit in blatt.vergleich.einheiten)


def by_deviation(akte: Akte) -> list[tuple[Blatt, Einheit, AusloesenderFaktor]]:
    """Return all factors: those that call for new premiums first, and each by its distance from 1."""
    found = [(blatt, unit, faktor) for blatt, unit in units_of(akte) for faktor in unit.faktoren]
    return sorted(found, key=lambda own: (own[2] not in own[1].gruende, -abs(own[2].faktor - 1)))


def verdict(unit: Einheit, faktor: AusloesenderFaktor) -> str:
    """Return what follows from a factor."""
    if not faktor.ausgeloest:
        return "–"
    return "ausgelöst" if faktor in unit.gruende else "vorübergehend"


def part(akte: Akte) -> Teil:
    """Return the comparisons of § 155 (3) and (4) VAG."""
    ranked = by_deviation(akte)
    worked = [
        next((explain(blatt, faktor) for blatt, _, faktor in ranked if faktor.art == art), None)
        for art, explain in (("leistungen", _of_claims), ("sterblichkeit", _of_mortality))
    ]
    sections = [_claims(akte), _mortality(akte), _deadlines(akte), _four_periods(akte), *worked]
    return Teil(list(filter(None, sections)), list(filter(None, [_years(akte)])))


def _basis(blatt: Blatt, evidence: Evidence) -> str:
    others = [label(own, german=True) for own in evidence.tarife if own is not blatt.alt]
    if not others:
        return ""
    return f"{'gestützt auf' if evidence.is_borrowed else 'mit'} {some_of(others, 2, german=True)}"


def _claims(akte: Akte) -> Abschnitt:
    rows: list[dict[str, Any]] = []
    for blatt, unit in units_of(akte):
        row: dict[str, Any] = {"Tarif": blatt.name, "Einheit": spelt(unit.name)}
        if (faktor := unit.leistungen) and unit.evidence:
            values = faktor.zwischenwerte
            row |= {"Versicherte": unit.personen, "kalkuliert": values["g_rechnungsmaessig"]}
            row |= {"erforderlich": values["g_extrapoliert"], "Faktor": faktor.faktor}
            row |= {"Schwelle %": 100 * faktor.schwelle, "Ergebnis": verdict(unit, faktor)}
            row["Beobachtung"] = _basis(blatt, unit.evidence)
        rows.append(row)
    if not any("Faktor" in row for row in rows):
        text = "Es fehlen die beobachteten Schäden; kein Faktor nach § 15 KVAV ist berechnet."
        return Abschnitt(titel="Leistungen", text=text)
    names = [name for name in max(rows, key=len) if any(row.get(name) != "" for row in rows if name in row)]
    filled = [
        {name: row.get(name, "FEHLT" if name == "Ergebnis" else None) for name in names} for row in rows
    ]
    text = (
        "Für jede Beobachtungseinheit steht der erforderliche Grundkopfschaden neben dem kalkulierten (§ 155 Absatz 3 "
        "VAG, § 15 KVAV). Versicherte zählt den mittleren Bestand des schwächsten der drei Jahre, auf dem der Faktor "
        f"beruht. Die einzelnen Jahre stehen im Anhang. {_minimum(akte)}"
    )
    return with_table("Leistungen", Tabelle.from_rows(filled, places=_PLACES), text)


def _minimum(akte: Akte) -> str:
    """Return the sentence on how many insured were taken to suffice, which the file can lower."""
    names: dict[int, list[str]] = {}
    for blatt in akte.blaetter:
        least = mindestbestand(blatt.alt, blatt.vergleich.angaben.mindestbestand)
        names.setdefault(least, []).append(blatt.name)
    usual, *others = sorted(names, key=lambda count: -len(names[count]))
    exceptions = "".join(
        f"; für {', '.join(names[count])}: {number(count, 0, german=True)}" for count in others
    )
    return f"Als Mindestbestand einer Einheit ist angesetzt: {number(usual, 0, german=True)}{exceptions}."


def _mortality(akte: Akte) -> Abschnitt:
    units = [(blatt, unit) for blatt, unit in units_of(akte) if unit.name == ERWACHSENE]
    if not any(unit.sterblichkeit for _, unit in units):
        text = "Es fehlt die aktuelle Sterbetafel; kein Faktor nach § 16 KVAV ist berechnet."
        return Abschnitt(titel="Sterblichkeit", text=text)
    means = {name for _, unit in units if unit.sterblichkeit for name in unit.sterblichkeit.zwischenwerte}
    titles = {name: "Alter " + "–".join(name.split("_")[1:]) for name in sorted(means)}
    rows = []
    for blatt, unit in units:
        faktor = unit.sterblichkeit
        row = {title: faktor and faktor.zwischenwerte.get(name) for name, title in titles.items()}
        result = {
            "Faktor": faktor and faktor.faktor,
            "Ergebnis": verdict(unit, faktor) if faktor else "FEHLT",
        }
        rows.append({"Tarif": blatt.name, **row, **result})
    text = (
        "Der Faktor ist der größte mittlere Quotient der Leistungsbarwerte nach der aktuellen und der bisherigen "
        "Sterbetafel; die Schwelle beträgt 5 % (§ 155 Absatz 4 VAG, § 16 KVAV). Altersgruppen rechnen ohne "
        "Sterblichkeit."
    )
    places = _PLACES | dict.fromkeys(titles.values(), 4)
    return with_table("Sterblichkeit", Tabelle.from_rows(rows, places=places), text)


def _deadlines(akte: Akte) -> Abschnitt | None:
    periods = [unit.zeitraum for _, unit in units_of(akte) if unit.zeitraum]
    rows = [
        {
            "Letzter Zeitraum endet": german(own.ende),
            "Einheiten": periods.count(own),
            "Gegenüberstellung bis": german(own.meldefrist),
            "Herleitung bis": german(own.vorlagefrist),
        }
        for own in sorted(set(periods))
    ]
    text = (
        "Die Gegenüberstellungen gehen spätestens vier Monate nach dem Beobachtungszeitraum an den Treuhänder und die "
        "Aufsichtsbehörde, die Herleitung der neuen Prämien spätestens zwölf Monate danach an den Treuhänder "
        "(§ 17 KVAV)."
    )
    for what, day in (
        ("Gegenüberstellung", akte.dossier.gemeldet_am),
        ("Herleitung", akte.dossier.vorgelegt_am),
    ):
        text += (
            f" Die {what} ist am {german(day)} vorgelegt."
            if day
            else f" Für die {what} ist kein Tag genannt."
        )
    return with_table("Fristen", Tabelle.from_rows(rows), text) if rows else None


def _year_rows(blatt: Blatt, unit: Einheit, count: int) -> Iterator[dict[str, Any]]:
    """Yield a unit's last years, on the bases in force."""
    if not (unit.evidence and unit.leistungen):
        return
    grund = unit.leistungen.zwischenwerte["g_rechnungsmaessig"]
    schaeden, alt = unit.evidence.schaeden.of_all_areas(), blatt.alt
    calculated = schaeden.bestand * alt.kopfschaden(np.minimum(schaeden.alter, alt.endalter))
    for year in unit.evidence.jahre[-count:]:
        own = schaeden.jahr == year
        claims, expected = float(schaeden.gesamt[own].sum()), float(calculated[own].sum())
        savings = schaeden.ersparnis[own]
        yield {
            "Tarif": blatt.name,
            "Einheit": spelt(unit.name),
            "Jahr": year,
            "tatsächlich": claims,
            "darin Ersparnis": None if np.isnan(savings).all() else float(np.nansum(savings)),
            "bekannt %": 100 * (schaeden.anteil_bekannt or 1.0) if year == unit.evidence.jahre[-1] else 100.0,
            "rechnungsmäßig": expected,
            "Quotient": claims / expected if expected else None,
            "G tatsächlich": grund * claims / expected if expected else None,
        }


def _four_periods(akte: Akte) -> Abschnitt | None:
    rows = [row for blatt, unit in units_of(akte) if is_waived(unit) for row in _year_rows(blatt, unit, 4)]
    text = (
        "In diesen Einheiten ist die Schwelle überschritten, die Abweichung gilt aber als vorübergehend. Beigefügt "
        "sind die Leistungen der letzten vier Beobachtungszeiträume, auf den geltenden Rechnungsgrundlagen "
        "(§ 17 Absatz 1 KVAV)."
    )
    table = Tabelle.from_rows(rows, places=_PLACES)
    return with_table("Vorübergehende Abweichungen", table, text) if rows else None


def _years(akte: Akte) -> Abschnitt | None:
    rows = [row for blatt, unit in units_of(akte) for row in _year_rows(blatt, unit, 3)]
    text = (
        "Die tatsächlichen Leistungen sind um die Risikozuschläge gemindert und um noch offene Schäden erhöht. Sie "
        "enthalten die genannte Ersparnis aus Wartezeit und Selektion; wo die Spalte leer ist, ist keine angesetzt "
        "(§ 15 Absatz 1 KVAV). G ist der Grundkopfschaden. Gemeinsam beobachtete Tarife zeigen die Summen aller."
    )
    for blatt in akte.blaetter:
        if stated := blatt.vergleich.angaben.umrechnung:
            factors = ", ".join(f"{year} mit {german(float(own))}" for year, own in sorted(stated.items()))
            text += f" Im Tarif {blatt.name} ist auf die heutigen Leistungen umgerechnet: {factors}."
    return (
        with_table("Leistungen nach Jahren", Tabelle.from_rows(rows, places=_PLACES), text) if rows else None
    )


def _worked(blatt: Blatt, faktor: AusloesenderFaktor, r: Rechnung, text: str) -> Abschnitt:
    deviation, limit = percent(faktor.faktor - 1), german(faktor.schwelle, "%")
    outcome = "überschritten; die Beiträge sind zu überprüfen" if faktor.ausgeloest else "nicht überschritten"
    text += f" Die Abweichung beträgt {deviation}. Die Schwelle von {limit} ist {outcome}."
    return Abschnitt(
        titel=f"Rechenweg: {blatt.name}, {spelt(faktor.einheit)}, {spelt(faktor.art)}",
        text=text,
        schritte=r.take(),
    )


def _of_claims(blatt: Blatt, faktor: AusloesenderFaktor) -> Abschnitt:
    r, values = Rechnung(blatt.alt), faktor.zwischenwerte
    r.add("Rechnungsmäßiger Grundkopfschaden", "G", values["g_rechnungsmaessig"], norm="§ 6 KVAV")
    for n, (year, claims, calculated) in enumerate(faktor.jahre, 1):
        r.add(f"Schäden {year}, ohne Risikozuschläge", f"S_{n}", claims)
        r.add(f"Bestand {year}, gewichtet mit dem Profil", f"L_{n}", calculated / r.werte["G"])
        name = f"Tatsächlicher Grundkopfschaden {year}"
        r.add(name, f"G_{n}", values[f"g_{n}"], f"[S_{n}] / [L_{n}]", norm="Anlage 2 A KVAV")
    name = f"Extrapoliert auf {faktor.jahre[-1][0] + 2}"
    formel = "3 / 2 * ([G_3] - [G_1]) + ([G_1] + [G_2] + [G_3]) / 3"
    r.add(name, "G^ext", values["g_extrapoliert"], formel, norm="Anlage 2 B KVAV")
    r.add("Auslösender Faktor", "AF", faktor.faktor, "[G^ext] / [G]", norm="§ 15 KVAV")
    text = "Die erforderlichen Leistungen werden den kalkulierten gegenübergestellt (§ 155 Absatz 3 VAG)."
    return _worked(blatt, faktor, r, text)


def _of_mortality(blatt: Blatt, faktor: AusloesenderFaktor) -> Abschnitt:
    r = Rechnung(blatt.alt)
    for n, (name, mean) in enumerate(faktor.zwischenwerte.items(), 1):
        r.add(f"Mittlerer Quotient, Alter {' bis '.join(name.split('_')[1:])}", f"Q_{n}", mean)
    terms = ", ".join(f"[{symbol}]" for symbol in r.werte)
    formel = f"max({terms})" if len(r.werte) > 1 else terms
    r.add("Auslösender Faktor", "AF", faktor.faktor, formel, norm="§ 16 KVAV")
    text = (
        "Für jedes Alter wird der Leistungsbarwert nach der aktuellen Sterbetafel durch den nach der bisherigen "
        "geteilt, beide ohne Storno (§ 155 Absatz 4 VAG)."
    )
    return _worked(blatt, faktor, r, text)
