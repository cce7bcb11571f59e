"""The acceptance record of a reconciliation, in German."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pkvframe.bericht.abschnitt import Abschnitt, Kapitel
from pkvframe.bericht.plots.diagramm import Diagramm
from pkvframe.bericht.plots.results import legend
from pkvframe.bericht.report.html import render_page
from pkvframe.bericht.settings import file_table, german, german_notes
from pkvframe.errors import PkvError
from pkvframe.files.drafts import all_or_none
from pkvframe.files.manifest import protect_sources
from pkvframe.files.output import write_text
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.woerter import number

if TYPE_CHECKING:
    from pkvframe.bestand import Abgleich

_LARGEST, _MOST_SUMS = 15, 30
_CAUSES = {
    "alter": "Ein Alter oder Eintrittsalter, das um eins höher oder niedriger ist",
    "version": "Eine andere Fassung des Tarifs",
    "geschlecht": "Der Tarif des anderen Geschlechts",
    "zuschlag": "Der Beitrag mit dem gesetzlichen Zuschlag, dem Risikozuschlag oder beiden",
    "bezug": "Die Rückstellung zu einem anderen Zeitpunkt des Jahres",
    "faktor": "Das Soll mal einer Zehnerpotenz, 12, 1/12 oder −1",
    "unbekannt": "Keiner dieser Fehler ergibt das Ist, oder mehr als einer",
}
_CLASSES = {"bis 1": 1, "bis 10": 10, "bis 100": 100, "bis 1.000": 1e3, "bis 10.000": 1e4, "mehr": np.inf}
_EUROS = {"ist": "Ist", "soll": "Soll", "abweichung": "Abweichung"}


def require_page(path: PathLike) -> PathLike:
    """Refuse a file that is no web page."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise PkvError(f"{path}: an acceptance record's ending must be .html")
    return path


def save_abnahme(abgleich: Abgleich, path: PathLike) -> None:
    """Write the result of `bestand.reconcile` as a short German record (.html), with the hashes of its inputs."""
    kapitel = [Kapitel("Ergebnis", [_result(abgleich)])]
    if len(abgleich.abweichungen):
        kapitel.append(Kapitel("Abweichungen", _differences(abgleich)))
    kapitel.append(Kapitel("Grundlagen", [_inputs(abgleich)]))
    with all_or_none():
        protect_sources(abgleich.quellen)
        page = render_page(
            "abnahme.html", kapitel, None, lambda quelle: quelle.datei, stichtag=abgleich.settings["stichtag"]
        )
        write_text(require_page(path), page)


def _count(anzahl: int) -> str:
    return number(anzahl, 0, german=True)


def _with_headings(tabelle: Tabelle, headings: Mapping[str, str]) -> Tabelle:
    """Return some columns under German headings, with our own words spelt as German readers would."""
    columns = {}
    for name, heading in headings.items():
        cells = tabelle[name].tolist()
        columns[heading] = list(map(legend, cells)) if name in ("groesse", "ursache") else cells
    return Tabelle(columns)


def _result(abgleich: Abgleich) -> Abschnitt:
    geprueft, count = abgleich.geprueft, len(abgleich.abweichungen)
    limit = f"um mehr als {german(float(abgleich.settings['toleranz']), '€')}"
    found = {0: f"Keiner weicht {limit} ab.", 1: f"Einer weicht {limit} ab."}
    text = f"Verglichene Werte: {_count(int(geprueft['anzahl'].sum()))}. "
    text += found.get(count, f"Davon weichen {_count(count)} {limit} ab.")
    if "unvollstaendig" in geprueft:
        left_out = _count(int(geprueft["unvollstaendig"][0]))
        text += f"\nDer Abgleich ist unvollständig. Zeilen, die nicht oder nur zum Teil verglichen wurden: {left_out}."
    text += "\nIst: das geprüfte System. Soll: pkvframe. Abweichung: Ist minus Soll. Alle Beträge in Euro."
    headings = {
        "groesse": "Größe",
        "spalte": "Spalte",
        "anzahl": "Verglichen",
        "abweichend": "Abweichend",
        **_EUROS,
    }
    return Abschnitt(titel="", text=text, tabellen={"": _with_headings(geprueft, headings)})


def _differences(abgleich: Abgleich) -> list[Abschnitt]:
    from pkvframe.bestand.jobs.reconcile import largest

    found, summen = abgleich.abweichungen, abgleich.summen.where(abgleich.summen["ursache"] != "")
    causes = [ursache for ursache in _CAUSES if ursache in summen["ursache"]]
    sizes = np.searchsorted(list(_CLASSES.values()), np.abs(found["abweichung"]))
    counts = {
        legend(own): np.bincount(sizes[found["ursache"] == own], minlength=len(_CLASSES)) for own in causes
    }
    plot = Diagramm(
        titel="Abweichungen nach Höhe und Ursache",
        x=list(_CLASSES),
        x_titel="Euro",
        y_titel="Anzahl",
        saeulen=counts,
    )
    meanings = {
        "Ursache": list(counts),
        "Das geprüfte System hat vermutlich verwendet": [_CAUSES[ursache] for ursache in causes],
        "Anzahl": [int(own.sum()) for own in counts.values()],
    }
    by_tarif = "Nach Tarif und Ursache"
    if len(summen) > _MOST_SUMS:
        by_tarif += f": die {_MOST_SUMS} größten von {len(summen)} Gruppen"
        summen = summen.where(np.sort(np.argsort(-summen["absolut"], kind="stable")[:_MOST_SUMS]))
    what = {"tarif": "Tarif", "groesse": "Größe"}
    sums = {
        **what,
        "ursache": "Ursache",
        "anzahl": "Anzahl",
        "abweichung": "Saldo",
        "absolut": "Summe der Beträge",
    }
    single = {"zeile": "Zeile", "vertrag": "Vertrag", **what, **_EUROS, "ursache": "Ursache"}
    tables = {
        by_tarif: _with_headings(summen, sums),
        "Die größten Abweichungen": _with_headings(largest(found, _LARGEST), single),
    }
    text = "Eine Ursache gilt als gefunden, wenn genau einer der üblichen Fehler das Ist ergibt."
    return [Abschnitt(titel="", text=text, belege={"": Tabelle(meanings)}, diagramme=[plot], tabellen=tables)]


def _inputs(abgleich: Abgleich) -> Abschnitt:
    text = "Die Rückstellungen sind aus Alter, Tarif und Beitrag jeder Zeile gerechnet."
    if "monatsbeitrag" in abgleich.geprueft["groesse"]:
        text += (
            " Der Monatsbeitrag ist vom Beginn an durch alle Fassungen des Tarifs nachgerechnet,"
            " ohne Limitierung und ohne Tarifwechsel."
        )
    settings = abgleich.settings
    stated = {"Altersregel": settings["altersregel"], "Blatt": settings["blatt"]}
    for name, key in (("Spaltennamen", "namen"), ("Filter", "filter")):
        stated[name] = ", ".join(f"{ours} = {theirs}" for ours, theirs in (settings[key] or {}).items())
    text += "".join(f"\n{name}: {value}." for name, value in stated.items() if value)
    tables = {
        "Hinweise": Tabelle(
            {"Hinweis": german_notes(abgleich.geprueft.notes, abgleich.quellen, lambda quelle: quelle.datei)}
        ),
        "Gelesene Dateien": file_table(abgleich.quellen, lambda quelle: quelle.datei),
    }
    return Abschnitt(titel="", text=text, tabellen=tables)
