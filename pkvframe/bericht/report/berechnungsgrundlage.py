"""The Technische Berechnungsgrundlage (§ 155 (1) VAG): its chapters, and `save_report`."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from pkvframe.bericht.abschnitt import Abschnitt, Beispiel, Kapitel, overridden
from pkvframe.bericht.compare import compare, in_german
from pkvframe.bericht.explanation.premium import abschnitte, vertragsregeln
from pkvframe.bericht.explanation.text import file_name, plugin_sections
from pkvframe.bericht.plots.results import beitraege, grundlagen, vergleich
from pkvframe.bericht.settings import angaben_of, changed_settings, files, german, is_long, settings
from pkvframe.errors import PkvError
from pkvframe.files.output import write_text
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.pruefung.befund import Befund
from pkvframe.pruefung.check import check
from pkvframe.tarif.tarif import Tarif

_STATUS = {"ungeprueft": "ungeprüft", "hinweis": "Hinweis", "verletzt": "VERLETZT", "ok": "erfüllt"}
_METHOD = (
    "Gerechnet wird in ganzen Jahren. Beiträge, Leistungen und Kosten sind zu Beginn eines Jahres fällig. Im "
    "Endalter scheiden alle Versicherten aus; von dort werden die Barwerte rückwärts bestimmt. Gerundet wird "
    "kaufmännisch und nur dort, wo die Formel es zeigt. Jede Formel steht mit den Zahlen eines Beispiels und "
    "gilt für alle Alter. Zwischenwerte sind gekürzt abgedruckt, gehen aber mit allen Stellen in die Rechnung ein."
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
        from pkvframe.bericht.workbook.writer import save_workbook

        if template or vorversion:
            raise PkvError("a template and a vorversion go with the .html report, not with the workbook")
        save_workbook(beispiel, path)
    elif ending in (".html", ".htm"):
        from pkvframe.bericht.report.html import render_page

        inputs: dict[str, Any] = {
            "vorversion": vorversion,
            "unternehmenszins": unternehmenszins,
            "neugeschaeft": neugeschaeft,
        }
        write_text(
            path,
            render_page(
                "bericht.html", _chapters(beispiel, inputs), template, partial(file_name, tarif), tarif=tarif
            ),
        )
    else:
        raise PkvError(f"{path}: a report's ending must be .html or .xlsx")


def _chapters(beispiel: Beispiel, inputs: dict[str, Any]) -> list[Kapitel]:
    tarif, alt = beispiel.tarif, inputs["vorversion"]
    changed = overridden(tarif)
    method = _METHOD + " Eine Unterklasse ersetzt die unten genannten Regeln." * bool(changed)
    method += " Alle Beträge gelten je Euro Tagegeld." * tarif.recht.je_euro
    worked = [
        Abschnitt(titel="Verfahren", text=method, tabellen={"": Tabelle({"Schlüssel": list(changed)})}),
        *abschnitte(beispiel),
        *vertragsregeln(beispiel),
    ]
    if tarif.altersgruppen:
        young = tarif.mindestalter
        worked += abschnitte(attrs.evolve(beispiel, eintrittsalter=young, alter=young))
    chapters = [
        Kapitel("Rechnungsgrundlagen", _bases(tarif)),
        Kapitel("Formeln und Rechenbeispiel", worked),
        Kapitel("Beiträge und Rückstellungen", _results(beispiel)),
    ]
    if variants := _variant_settings(tarif) + [
        own for own in plugin_sections(beispiel) if own.titel or not own.blatt
    ]:
        chapters.append(Kapitel("Varianten", variants))
    if alt is not None:
        settings = changed_settings(alt, tarif)
        sections = [
            Abschnitt(
                titel="Rechnungsgrundlagen",
                text="" if len(settings) else "Keine Änderung.",
                tabellen={"": settings},
            ),
            premium_changes(alt, tarif, "Monatsbeiträge des Neugeschäfts"),
            Abschnitt(titel="Dateien der Vorversion", tabellen={"": files(alt)}),
        ]
        chapters.append(Kapitel("Änderungen gegenüber der Vorversion", sections))
    findings = findings_table(check(tarif, **inputs))
    return [*chapters, Kapitel("Prüfungen", [Abschnitt(titel="", tabellen={"": findings})])]


def findings_table(befunde: Iterable[Befund]) -> Tabelle:
    """Return findings in German."""
    return Tabelle.from_rows(
        {"Norm": b.norm, "Ergebnis": _STATUS[b.status], "Regel": b.deutsch or b.text, "Alter": b.alter}
        | {
            name: "" if value is None else german(float(value))
            for name, value in (("Wert", b.wert), ("Grenze", b.grenze))
        }
        for b in befunde
    )


def premium_changes(alt: Tarif, neu: Tarif, titel: str) -> Abschnitt:
    """Return the premiums of new business in two versions, with the causes of the change."""
    table = compare(alt, neu)
    text = (
        f"Monatsbeiträge des Neugeschäfts in Euro{' je Euro Tagegeld' * neu.recht.je_euro}. Die Grundlagen werden "
        "nacheinander ersetzt, in der Reihenfolge der Spalten; die Anteile ergeben zusammen die Änderung."
    )
    return Abschnitt(titel=titel, text=text, diagramme=vergleich(table), tabellen={"": in_german(table)})


def _bases(tarif: Tarif) -> list[Abschnitt]:
    ages = tarif.erwachsenenalter
    short = {"ausscheideordnung.sterbetafel": "q", "ausscheideordnung.stornotafel": "w", "profil.werte": "k"}
    columns: dict[str, Any] = {"Alter": ages}
    for key, angabe in angaben_of(tarif).items():
        table = angabe.value
        if key in short or is_long(table):
            known = range(table.ab_alter, table.bis_alter + 1)
            name = short.get(key, angabe.titel.split(": ")[-1])
            columns[angabe.titel if name in columns else name] = [
                table(age) if age in known else None for age in ages.tolist()
            ]
    places = {
        name: next((n for n in range(8) if all(v is None or abs(v - round(v, n)) < 1e-12 for v in values)), 8)
        for name, values in columns.items()
    }
    return [
        *_settings(tarif),
        Abschnitt(
            titel="Tafeln",
            text="Es bezeichnen q die Sterbewahrscheinlichkeit, w die Stornowahrscheinlichkeit und k das Profil.",
            diagramme=grundlagen(tarif),
            tabellen={"": Tabelle(columns, places=places)},
        ),
        Abschnitt(titel="Dateien", tabellen={"": files(tarif)}),
    ]


def _settings(tarif: Tarif) -> list[Abschnitt]:
    system, profil = tarif.zuschlagssystem, tarif.profil
    costs = {
        "starr": "Die Kosten sind feste Beträge in Euro im Jahr.",
        "proportional": "Die Kosten sind Anteile am Bruttobeitrag.",
        "dynamisch": "Die Kosten sind Anteile am Beitrag eines repräsentativen Alters, erhoben als Stückkosten.",
    }
    texts = {
        "ausscheideordnung": (
            "Ausscheideordnung",
            "Versicherte scheiden durch Tod und durch Storno aus (§ 5 KVAV). Ihre Rückstellung fällt den Verbleibenden "
            "zu" + ", soweit sie nicht ausgezahlt wird" * bool(tarif.zusatzleistung) + ".",
        ),
        "profil": (
            "Kopfschäden",
            f"Der jährliche Kopfschaden ist der Grundkopfschaden von {german(profil.grundkopfschaden, '€')}, "
            "multipliziert mit dem Profilwert des Alters (§ 6 KVAV).",
        ),
        "zuschlagssystem": (
            "Zuschläge",
            f"Der Sicherheitszuschlag beträgt {german(system.sicherheitszuschlag, '%')} des Bruttobeitrags (§ 7 KVAV). "
            f"{costs[system.kosten.system]} Unmittelbare Abschlusskosten und der Zuschlag für den Standardtarif enden, "
            f"wo nichts anderes steht, mit dem Alter {system.grenzalter} (§ 8 KVAV).",
        ),
        "altersgruppe": (
            "Altersgruppen",
            "In den Altersgruppen wird keine Alterungsrückstellung gebildet (§ 10 KVAV).",
        ),
    }
    general = (
        f"Der Tarif wird nach Art der Lebensversicherung kalkuliert, für die Alter {tarif.beginnalter} bis "
        f"{tarif.endalter} und mit einem Rechnungszins von {german(tarif.rechnungszins, '%')} (§ 4 KVAV)."
    )
    rest = settings(tarif, lambda key: not key.startswith((*texts, "varianten", "beschreibung")))
    parts = (
        (titel, text, settings(tarif, partial(_under, prefix))) for prefix, (titel, text) in texts.items()
    )
    return [
        Abschnitt(titel=titel, text=text, tabellen={"": table})
        for titel, text, table in (("Tarif und Rechnungszins", general, rest), *parts)
        if len(table)
    ]


def _under(prefix: str, key: str) -> bool:
    return key.startswith(prefix)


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
        Abschnitt(titel="Übersicht", diagramme=beitraege(tarif)),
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
    table = settings(tarif, partial(_under, "varianten."))
    return [Abschnitt(titel="Angaben und ihre Herkunft", tabellen={"": table})] * bool(len(table))
