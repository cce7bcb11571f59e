"""The part on the bases: an overview, plots of the tariffs that change most, and each tariff in the annex."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pkvframe.bericht.abschnitt import Abschnitt, with_table
from pkvframe.bericht.dossier.akte import Akte, Blatt
from pkvframe.bericht.dossier.margen import KOPFSCHAEDEN, STERBLICHKEIT, STORNO, Grundlage
from pkvframe.bericht.dossier.teil import Teil, drawn
from pkvframe.bericht.plots.diagramm import Diagramm
from pkvframe.bericht.plots.results import legend
from pkvframe.bericht.settings import changed_settings, german
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.derivation import Abgeleitet, settings_of

_SHORT = {KOPFSCHAEDEN: "Marge K %", STERBLICHKEIT: "Marge q %", STORNO: "Marge w %"}
_AXES = {STERBLICHKEIT: "Wahrscheinlichkeit (logarithmisch)", STORNO: "Wahrscheinlichkeit"}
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


def part(akte: Akte) -> Teil:
    """Return each base old, observed and new, and how the new one came about."""
    if not akte.renewed:
        return Teil([Abschnitt(titel="", text="Keine Rechnungsgrundlage ändert sich.")], [])
    plots = [
        Abschnitt(
            titel=f"Tarif {blatt.name}",
            diagramme=[_plot(own, blatt) for own in neu.grundlagen if _is_shown(own)],
        )
        for blatt, neu in drawn(akte)
    ]
    return Teil([_overview(akte), *(own for own in plots if own.diagramme)], list(_annex(akte)))


def _is_shown(grundlage: Grundlage) -> bool:
    return grundlage.is_observed or grundlage.is_changed


def _overview(akte: Akte) -> Abschnitt:
    rows = []
    for blatt, neu in akte.renewed:
        units = [unit for unit in blatt.vergleich.einheiten if unit.name in neu.geaendert]
        faktoren = [
            own.faktor for unit in units for own in blatt.new_factors(unit) if own.art == "leistungen"
        ]
        margins = {own.titel: 100 * float(np.nanmin(own.marge)) for own in neu.grundlagen if own.is_observed}
        rows.append(
            {
                "Tarif": blatt.name,
                "Neu kalkuliert": ", ".join(map(legend, neu.geaendert)) or "keine Einheit",
                "Zins bisher %": 100 * blatt.alt.rechnungszins,
                "Zins neu %": 100 * neu.tarif.rechnungszins,
                **{short: margins.get(titel) for titel, short in _SHORT.items()},
                "Faktor neu": max(faktoren, default=None),
                "Herkunft der Werte": "hergeleitet" if neu.is_as_derived and not neu.unbelegt else "gesetzt",
            }
        )
    zins = akte.dossier.unternehmenszins
    text = "Es fehlt der aktuarielle Unternehmenszins."
    if zins is not None:
        text = f"Der aktuarielle Unternehmenszins beträgt {german(zins, '%')}."
    text += (
        " Die Marge ist der Abstand der neuen Werte von den ausgeglichenen Beobachtungen, zur vorsichtigen Seite und "
        "einschließlich eines steigenden Trends. Gezeigt ist die kleinste über alle Alter, für Kopfschäden (K), "
        "Sterblichkeit (q) und Storno (w); wo sie fehlt, fehlen Beobachtungen. Faktor neu ist der höchste auslösende "
        "Faktor der Leistungen auf den neuen Grundlagen.\nDie Diagramme zeigen die gewichtigsten Änderungen: roh "
        "die Beobachtungen, effektiv die ausgeglichenen Werte. Alle Tafeln und Herleitungen stehen im Anhang."
    )
    places = dict.fromkeys(_SHORT.values(), 1) | {"Faktor neu": 4}
    return with_table("Übersicht", Tabelle.from_rows(rows, places=places), text)


def _plot(own: Grundlage, blatt: Blatt) -> Diagramm:
    observed = {"effektiv": own.effektiv} if own.is_observed else {}
    return Diagramm(
        titel=own.titel,
        x=own.alter,
        y_titel=_AXES.get(own.titel, "Tage im Jahr" if blatt.alt.recht.je_euro else "Euro im Jahr"),
        linien={"bisher": own.bisher, **observed, "neu": own.neu},
        punkte={"roh": own.roh} if own.is_observed else {},
        logarithmisch=own.titel == STERBLICHKEIT,
    )


def _table(own: Grundlage, blatt: Blatt) -> Tabelle:
    observed = {"roh": own.roh, "effektiv": own.effektiv} if own.is_observed else {}
    columns = {"bisher": own.bisher, **observed, "neu": own.neu}
    places = dict.fromkeys(columns, blatt.alt.stellen if own.titel == KOPFSCHAEDEN else 5)
    columns |= {"Marge %": 100 * own.marge} if own.is_observed else {}
    cells = {name: np.ma.masked_invalid(values) for name, values in columns.items()}
    return Tabelle({"Alter": own.alter, **cells}, places=places | {"Marge %": 1})


def _annex(akte: Akte) -> Iterator[Abschnitt]:
    """Yield each tariff's changes, derivation and tables. One that an earlier tariff has too is only named."""
    shown: list[tuple[str, Tabelle, str]] = []
    for blatt, neu in akte.renewed:
        tables = (
            _derivation(neu.abgeleitet) if neu.abgeleitet and (neu.is_stated or neu.is_as_derived) else {}
        )
        texts = [] if tables else ["Es fehlt eine Herleitung; die neuen Grundlagen sind gesetzt."]
        tables |= {own.titel: _table(own, blatt) for own in neu.grundlagen if _is_shown(own)}
        if kept := [own.titel for own in neu.grundlagen if not _is_shown(own)]:
            texts.append(f"Unverändert und ohne Beobachtungen: {', '.join(kept)}.")
        for titel, table in list(tables.items()):
            if earlier := next((name for own, same, name in shown if own == titel and same == table), None):
                texts.append(f"{titel}: wie im Tarif {earlier}.")
                del tables[titel]
            else:
                shown.append((titel, table, blatt.name))
        changes = {"Änderungen": changed_settings(blatt.alt, neu.tarif)}
        yield Abschnitt(titel=f"Tarif {blatt.name}", text=" ".join(texts), tabellen=changes | tables)


def _derivation(abgeleitet: Abgeleitet) -> dict[str, Tabelle]:
    rows: list[dict[str, Any]] = []
    tables = {}
    for name, (schritt, result) in abgeleitet.schritte.items():
        settings = (
            f"{key} = {value:.6g}" if isinstance(value, float) else f"{key} = {value}"
            for key, value in settings_of(schritt).items()
            if key != "bis_alter"
        )
        rows.append({"Schritt": _STEPS[name], "Schlüssel": ", ".join([f"[{name}]", *settings])})
        if "alter" not in (own := result.tabelle):
            cells = {
                legend(key): list(map(legend, c)) if c.dtype.kind == "U" else c for key, c in own.items()
            }
            places = {legend(key): digits for key, digits in own.places.items() if key in own}
            tables[legend(name)] = Tabelle(cells, places=places)
    return {"Herleitung": Tabelle.from_rows(rows), **tables}
