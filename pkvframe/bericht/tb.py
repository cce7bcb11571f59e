"""The Technische Berechnungsgrundlage (§ 155 (1) VAG): its chapters, and `save_report`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs
import numpy as np

from pkvframe.bericht import angaben, bilder, rechenweg
from pkvframe.bericht.abschnitt import Abschnitt, Beispiel, Kapitel, overridden
from pkvframe.bericht.erklaerung import plugin_sections
from pkvframe.errors import PkvError
from pkvframe.files.output import write_text
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.pruefung.check import check
from pkvframe.tarif.tarif import Tarif

_STATUS = {"ungeprueft": "ungeprüft", "hinweis": "Hinweis", "verletzt": "VERLETZT", "ok": "erfüllt"}
_METHOD = (
    "Gerechnet wird in ganzen Jahren. Beiträge, Leistungen und Kosten sind zu Beginn eines Jahres fällig. Im "
    "Endalter scheiden alle Versicherten aus; von dort werden die Barwerte rückwärts bestimmt. Gerundet wird "
    "kaufmännisch und nur dort, wo die Formel es zeigt. Jede Formel steht mit den Zahlen eines Beispiels und "
    "gilt für alle Alter."
)


def save_report(
    tarif: Tarif,
    path: PathLike,
    *,
    eintrittsalter: int | None = None,
    alter: int | None = None,
    vorversion: Tarif | None = None,
    unternehmenszins: float | None = None,
    neugeschaeft: Alterstafel | None = None,
    template: PathLike | None = None,
) -> None:
    """Write the report (.html) or the workbook that calculates (.xlsx). The same inputs give the same bytes.

    `eintrittsalter` and `alter` choose the worked example. `template` is a Jinja2 file that replaces, or
    extends, "bericht.html". The other arguments are those of `check`.
    """
    ending, ages = Path(path).suffix.lower(), tarif.neugeschaeftsalter
    x = int(np.clip(35, ages[0], ages[-1])) if eintrittsalter is None else eintrittsalter
    if x < tarif.beginnalter:
        raise PkvError(f"the worked example needs an adult entry age, from {tarif.beginnalter}")
    beispiel = Beispiel(
        tarif=tarif, eintrittsalter=x, alter=min(x + 10, tarif.endalter) if alter is None else alter
    )
    if ending == ".xlsx":
        from pkvframe.bericht.arbeitsmappe import save_workbook

        if template or vorversion:
            raise PkvError("a template and a vorversion go with the .html report, not with the workbook")
        save_workbook(beispiel, path)
    elif ending in (".html", ".htm"):
        from pkvframe.bericht.html import render_report

        inputs: dict[str, Any] = {
            "vorversion": vorversion,
            "unternehmenszins": unternehmenszins,
            "neugeschaeft": neugeschaeft,
        }
        write_text(path, render_report(tarif, _chapters(beispiel, inputs), template))
    else:
        raise PkvError(f"{path}: a report's ending must be .html or .xlsx")


def _chapters(beispiel: Beispiel, inputs: dict[str, Any]) -> list[Kapitel]:
    tarif, alt = beispiel.tarif, inputs["vorversion"]
    changed = overridden(tarif)
    method = _METHOD + f" Eine Unterklasse ersetzt diese Regeln: {', '.join(changed)}." * bool(changed)
    method += " Alle Beträge gelten je Euro Tagegeld." * tarif.recht.je_euro
    worked = [
        Abschnitt(titel="Verfahren", text=method),
        *rechenweg.abschnitte(beispiel),
        *rechenweg.vertragsregeln(beispiel),
    ]
    if tarif.altersgruppen:
        young = tarif.mindestalter
        worked += rechenweg.abschnitte(attrs.evolve(beispiel, eintrittsalter=young, alter=young))
    chapters = [
        Kapitel("Rechnungsgrundlagen", _bases(tarif)),
        Kapitel("Formeln und Rechenbeispiel", worked),
        Kapitel("Beiträge und Rückstellungen", _results(beispiel)),
    ]
    if variants := _variant_settings(tarif) + plugin_sections(beispiel):
        chapters.append(Kapitel("Varianten", variants))
    if alt is not None:
        settings = angaben.changed_settings(alt, tarif)
        sections = [
            Abschnitt(
                titel="Rechnungsgrundlagen",
                text="" if len(settings) else "Keine Änderung.",
                tabellen={"": settings},
            ),
            Abschnitt(
                titel="Monatsbeiträge des Neugeschäfts", tabellen={"": angaben.changed_premiums(alt, tarif)}
            ),
            Abschnitt(titel="Dateien der Vorversion", tabellen={"": angaben.files(alt)}),
        ]
        chapters.append(Kapitel("Änderungen gegenüber der Vorversion", sections))
    rows = [
        {"Norm": b.norm, "Ergebnis": _STATUS[b.status], "Regel": b.deutsch or b.text, "Alter": b.alter}
        | {
            name: "" if value is None else angaben.german(float(value))
            for name, value in (("Wert", b.wert), ("Grenze", b.grenze))
        }
        for b in check(tarif, **inputs)
    ]
    return [*chapters, Kapitel("Prüfungen", [Abschnitt(titel="", tabellen={"": Tabelle.from_rows(rows)})])]


def _bases(tarif: Tarif) -> list[Abschnitt]:
    ages = tarif.erwachsenenalter
    short = {"ausscheideordnung.sterbetafel": "q", "ausscheideordnung.stornotafel": "w", "profil.werte": "k"}
    columns: dict[str, Any] = {"Alter": ages}
    for key, table in angaben.flatten(tarif):
        if key in short or angaben.is_long(table):
            known = range(table.ab_alter, table.bis_alter + 1)
            name = short.get(key, key.split(".")[-1])
            columns[key if name in columns else name] = [
                table(age) if age in known else None for age in ages.tolist()
            ]
    places = {
        name: next((n for n in range(8) if all(v is None or abs(v - round(v, n)) < 1e-12 for v in values)), 8)
        for name, values in columns.items()
    }
    return [
        Abschnitt(
            titel="Angaben und ihre Herkunft",
            tabellen={"": angaben.settings(tarif), "Dateien": angaben.files(tarif)},
        ),
        Abschnitt(
            titel="Tafeln", diagramme=bilder.grundlagen(tarif), tabellen={"": Tabelle(columns, places=places)}
        ),
    ]


def _results(beispiel: Beispiel) -> list[Abschnitt]:
    tarif, x = beispiel.tarif, beispiel.eintrittsalter
    ages, money = (
        tarif.erwachsenenalter,
        dict.fromkeys(
            ("Kopfschaden", "Leistungsbarwert", "Nettoprämie", "Stückkosten", "Monatsbeitrag"), tarif.stellen
        ),
    )
    premiums = {
        "Alter": ages,
        "Kopfschaden": tarif.kopfschaden(ages),
        "Rentenbarwert": tarif.rentenbarwert(ages),
        "Leistungsbarwert": tarif.leistungsbarwert(ages),
        "Nettoprämie": tarif.nettopraemie(ages),
        "Stückkosten": tarif.stueckkosten(ages),
        "Zillmersatz": tarif.zillmersatz(ages),
        "Monatsbeitrag": tarif.monatsbeitrag(ages),
    }
    groups = [
        {
            "Gruppe": g.name,
            "Alter": f"{g.von} bis {g.bis}",
            "Kopfschaden": float(tarif.kopfschaden(g.von)),
            "Monatsbeitrag": float(tarif.monatsbeitrag(g.von)),
        }
        for g in tarif.altersgruppen
    ]
    last, later = int(tarif.neugeschaeftsalter[-1]), ages[ages >= x]
    reserves = {
        "Alter": later,
        "Monatsbeitrag": tarif.tarifbeitrag(x, later),
        "Rückstellung": tarif.alterungsrueckstellung(x, later),
    }
    return [
        Abschnitt(titel="Übersicht", diagramme=bilder.beitraege(tarif)),
        Abschnitt(
            titel="Barwerte und Beiträge",
            text=f"Die Beiträge über dem Höchsteintrittsalter {last} dienen nur Vertragsänderungen."
            * (last < tarif.endalter),
            tabellen={
                "Altersgruppen": Tabelle.from_rows(groups, places=money),
                "Erwachsene": Tabelle(premiums, places=money | {"Rentenbarwert": 4}),
            },
        ),
        Abschnitt(
            titel=f"Alterungsrückstellung bei Eintritt mit {x}",
            tabellen={"": Tabelle(reserves, places=money)},
        ),
    ]


def _variant_settings(tarif: Tarif) -> list[Abschnitt]:
    tables = {f"Variante {v.name}": angaben.settings(tarif, f"varianten.{v.name}.") for v in tarif.varianten}
    return [Abschnitt(titel="Angaben und ihre Herkunft", tabellen=tables)] if tables else []
