"""The parts on each tariff: its factors, its bases and its premiums."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pkvframe.bericht.abschnitt import Abschnitt, Rechnung, with_table
from pkvframe.bericht.dossier.akte import Akte, Blatt
from pkvframe.bericht.plots.diagramm import Diagramm
from pkvframe.bericht.plots.results import legend
from pkvframe.bericht.report.berechnungsgrundlage import premium_changes
from pkvframe.bericht.settings import changed_settings, german, percent
from pkvframe.grundlagen.numeric import describe_ages
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.derivation import settings_of
from pkvframe.pruefung.faktoren import AusloesenderFaktor
from pkvframe.tarif.tarif import Tarif

_UNITS = {"": "Euro im Jahr", "q_": "Wahrscheinlichkeit (logarithmisch)", "w_": "Wahrscheinlichkeit"}
_STEPS = {
    "offene_schaeden": "Die Schäden des letzten Jahres werden mit dem Anteil hochgerechnet, "
    "der in den Vorjahren zum selben Zeitpunkt bekannt war.",
    "grossschaeden": "Die Schäden je Person werden gekappt, und der Überhang wird auf alle Alter verteilt.",
    "selbstbehalt": "Von den Schäden je Person wird der Selbstbehalt abgezogen.",
    "kopfschaeden": "Die Kopfschäden werden ausgeglichen, mit dem Trend fortgeschrieben und um die Sicherheit erhöht.",
    "selbstbehalt_prozent": "Der Grundkopfschaden wird auf den neuen prozentualen Selbstbehalt umgerechnet.",
    "ausscheideordnung": "Sterblichkeit und Storno werden ausgeglichen und um die Abschläge gesenkt.",
    "sterbetafel": "Die Sterblichkeit wird ausgeglichen, um die Schwankung gesenkt und mit ihrem Trend projiziert.",
    "kosten": "Der Aufwand wird auf seine Bezugsgröße umgelegt und um die Sicherheit erhöht.",
    "selektion": "Die Selektionsersparnis ist, was das Neugeschäft weniger kostet als der Bestand.",
    "zillmersatz": "Die noch offenen Abschlusskosten werden in Monatsbeiträgen des Neugeschäfts ausgedrückt.",
}


def einheit(faktor: AusloesenderFaktor) -> str:
    """Return what a factor is for."""
    return f"{legend(faktor.einheit)}, {legend(faktor.art)}"


def faktoren(akte: Akte) -> list[Abschnitt]:
    """Return each factor, worked through."""
    kinds = (
        ("leistungen", _of_claims, "Es fehlen die beobachteten Schäden", "§ 15 KVAV"),
        ("sterblichkeit", _of_mortality, "Es fehlt die aktuelle Sterbetafel", "§ 16 KVAV"),
    )
    sections = []
    for blatt in akte.blaetter:
        for art, worked, missing, norm in kinds:
            found = [worked(blatt, faktor) for faktor in blatt.faktoren if faktor.art == art]
            text = f"{missing}; der Faktor nach {norm} ist nicht berechnet."
            sections += found or [Abschnitt(titel=f"{blatt.name}: {legend(art)}", text=text)]
    return sections


def _verdict(blatt: Blatt, faktor: AusloesenderFaktor, r: Rechnung, text: str) -> Abschnitt:
    deviation, limit = percent(faktor.faktor - 1), german(faktor.schwelle, "%")
    outcome = "überschritten; die Beiträge sind zu überprüfen" if faktor.ausgeloest else "nicht überschritten"
    text += f" Die Abweichung beträgt {deviation}. Die Schwelle von {limit} ist {outcome}."
    return Abschnitt(titel=f"{blatt.name}: {einheit(faktor)}", text=text, schritte=r.take())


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
    return _verdict(blatt, faktor, r, text)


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
    return _verdict(blatt, faktor, r, text)


def bases(akte: Akte) -> list[Abschnitt]:
    """Return each base old, observed and new, and how the new one came about."""
    sections = []
    for blatt in akte.blaetter:
        if blatt.neu:
            zins, own = akte.dossier.unternehmenszins, german(blatt.neu.rechnungszins, "%")
            text = f"Der Rechnungszins beträgt {own}. "
            if zins is None:
                text += "Es fehlt der aktuarielle Unternehmenszins."
            else:
                text += f"Der aktuarielle Unternehmenszins beträgt {german(zins, '%')}; "
                text += f"der Abstand ist {german(100 * (zins - blatt.neu.rechnungszins))} Prozentpunkte."
            table = changed_settings(blatt.alt, blatt.neu)
            sections.append(with_table(f"{blatt.name}: Änderungen", table, text))
            sections += [*_tables(blatt, blatt.neu), _derivation(blatt)]
    return sections or [Abschnitt(titel="", text="Keine Rechnungsgrundlage ändert sich.")]


def _tables(blatt: Blatt, neu: Tarif) -> Iterator[Abschnitt]:
    ages, seen = np.intersect1d(blatt.alt.erwachsenenalter, neu.erwachsenenalter), blatt.beobachtet
    lapses = seen.get("ausscheideordnung")
    deaths = seen.get("sterbetafel") or lapses
    rules: list[tuple[str, Callable[[Tarif], Any], Tabelle | None, str]] = [
        ("Kopfschäden", lambda t: t.kopfschaden, seen.get("kopfschaeden"), ""),
        ("Sterbewahrscheinlichkeiten", lambda t: t.ausscheideordnung.sterbetafel, deaths, "q_"),
        ("Stornowahrscheinlichkeiten", lambda t: t.ausscheideordnung.stornotafel, lapses, "w_"),
    ]
    for titel, rule, observed, prefix in rules:
        old, new = (rule(tarif)(ages) + np.zeros(len(ages)) for tarif in (blatt.alt, neu))
        if observed is None and np.array_equal(old, new):
            yield Abschnitt(titel=f"{blatt.name}: {titel}", text="Unverändert. Es fehlen Beobachtungen dazu.")
            continue
        columns = {"bisher": old}
        if observed is not None:
            for name in ("roh", "effektiv"):
                by_age = dict(zip(observed["alter"].tolist(), observed[prefix + name].tolist(), strict=True))
                columns[name] = np.array([by_age.get(age) for age in ages.tolist()], dtype=np.float64)
        columns["neu"] = new
        lines = {name: values for name, values in columns.items() if name != "roh"}
        points = {} if observed is None else {"roh": columns["roh"]}
        unit, log = _UNITS[prefix], prefix == "q_"
        plot = Diagramm(titel=titel, x=ages, y_titel=unit, linien=lines, punkte=points, logarithmisch=log)
        places = dict.fromkeys(columns, 5 if prefix else 2)
        if observed is None:
            text = "Es fehlen Beobachtungen; gezeigt sind nur die bisherigen und die neuen Werte."
        else:
            text = (
                "Roh sind die Beobachtungen, effektiv die ausgeglichenen Werte. "
                f"Die Marge ist der {'Abschlag' if prefix else 'Zuschlag'} der neuen Werte auf die "
                "effektiven, einschließlich des Trends."
            )
            fitted = np.where(columns["effektiv"] > 0, columns["effektiv"], np.nan)
            columns["Marge %"] = 100 * (new / fitted - 1) * (-1 if prefix else 1)
            if (short := columns["Marge %"] < -0.05).any():
                text += f" In den Altern {describe_ages(ages[short])} ist sie negativ."
        cells = {name: np.ma.masked_invalid(values) for name, values in columns.items()}
        table = Tabelle({"Alter": ages, **cells}, places=places | {"Marge %": 1})
        yield with_table(f"{blatt.name}: {titel}", table, text, [plot])


def _derivation(blatt: Blatt) -> Abschnitt:
    titel = f"{blatt.name}: Herleitung"
    if blatt.abgeleitet is None:
        return Abschnitt(titel=titel, text="Es fehlt eine Herleitung; die neuen Grundlagen sind gesetzt.")
    rows, tables = [], {}
    for name, (schritt, result) in blatt.abgeleitet.schritte.items():
        settings = (
            f"{key} = {value:.6g}" if isinstance(value, float) else f"{key} = {value}"
            for key, value in settings_of(schritt).items()
        )
        rows.append({"Schritt": _STEPS[name], "Schlüssel": ", ".join([f"[{name}]", *settings])})
        if "alter" not in (own := result.tabelle):
            cells = {
                legend(key): list(map(legend, c)) if c.dtype.kind == "U" else c for key, c in own.items()
            }
            places = {legend(key): digits for key, digits in own.places.items() if key in own}
            tables[legend(name)] = Tabelle(cells, places=places)
    return Abschnitt(titel=titel, tabellen={"": Tabelle.from_rows(rows), **tables})


def premiums(akte: Akte) -> list[Abschnitt]:
    """Return the premiums of new business, old and new."""
    sections = [premium_changes(blatt.alt, blatt.neu, blatt.name) for blatt in akte.blaetter if blatt.neu]
    return sections or [Abschnitt(titel="", text="Kein Beitrag ändert sich.")]
