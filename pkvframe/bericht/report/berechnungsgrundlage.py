"""The Technische Berechnungsgrundlage (§ 155 (1) VAG): its chapters, and `save_report`."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from pkvframe.bericht.abschnitt import Abschnitt, Beispiel, Kapitel, overridden, with_table
from pkvframe.bericht.compare import compare, in_german
from pkvframe.bericht.explanation.premium import abschnitte, vertragsregeln
from pkvframe.bericht.explanation.text import file_name, plugin_sections
from pkvframe.bericht.plots.results import beitraege, grundlagen, vergleich
from pkvframe.bericht.report.html import render_page
from pkvframe.bericht.settings import angaben_of, changed_settings, files, german, is_long, settings
from pkvframe.bericht.workbook.writer import save_workbook
from pkvframe.errors import PkvError
from pkvframe.files.drafts import all_or_none
from pkvframe.files.manifest import protect_sources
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


@all_or_none()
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
    protect_sources([tarif, vorversion, neugeschaeft])
    ending, ages = Path(path).suffix.lower(), tarif.neugeschaeftsalter
    x = int(np.clip(35, ages[0], ages[-1])) if eintrittsalter is None else eintrittsalter
    if x < tarif.beginnalter:
        raise PkvError(f"the worked example needs an adult entry age, from {tarif.beginnalter}")
    u = min(x + 10, tarif.endalter) if alter is None else alter
    beispiel = Beispiel(tarif=tarif, eintrittsalter=x, alter=u)
    if ending == ".xlsx":
        if template or vorversion:
            raise PkvError("a template and a vorversion go with the .html report, not with the workbook")
        save_workbook(beispiel, path)
    elif ending in (".html", ".htm"):
        chapters = _chapters(beispiel, vorversion)
        befunde = check(
            tarif, vorversion=vorversion, unternehmenszins=unternehmenszins, neugeschaeft=neugeschaeft
        )
        chapters.append(Kapitel("Prüfungen", [with_table("", findings_table(befunde))]))
        page = render_page("bericht.html", chapters, template, partial(file_name, tarif), tarif=tarif)
        write_text(path, page)
    else:
        raise PkvError(f"{path}: a report's ending must be .html or .xlsx")


def _chapters(beispiel: Beispiel, alt: Tarif | None) -> list[Kapitel]:
    tarif, method = beispiel.tarif, _METHOD
    if changed := overridden(tarif):
        method += " Eine Unterklasse ersetzt die unten genannten Regeln."
    if tarif.recht.je_euro:
        method += " Alle Beträge gelten je Euro Tagegeld."
    worked = [with_table("Verfahren", Tabelle({"Schlüssel": list(changed)}), method)]
    worked += [*abschnitte(beispiel), *vertragsregeln(beispiel)]
    if tarif.altersgruppen:
        young = tarif.mindestalter
        worked += abschnitte(attrs.evolve(beispiel, eintrittsalter=young, alter=young))
    chapters = [
        Kapitel("Rechnungsgrundlagen", _bases(tarif)),
        Kapitel("Formeln und Rechenbeispiel", worked),
        Kapitel("Beiträge und Rückstellungen", _results(beispiel)),
    ]
    stated = _settings_under(tarif, "varianten.", "Angaben und ihre Herkunft")
    if variants := stated + [own for own in plugin_sections(beispiel) if own.titel or not own.blatt]:
        chapters.append(Kapitel("Varianten", variants))
    if alt is not None:
        table = changed_settings(alt, tarif)
        sections = [
            with_table("Rechnungsgrundlagen", table, "" if len(table) else "Keine Änderung."),
            premium_changes(alt, tarif, "Monatsbeiträge des Neugeschäfts"),
            with_table("Dateien der Vorversion", files(alt)),
        ]
        chapters.append(Kapitel("Änderungen gegenüber der Vorversion", sections))
    return chapters


def findings_table(befunde: Iterable[Befund]) -> Tabelle:
    """Return findings in German."""
    rows = []
    for b in befunde:
        wert, grenze = ("" if value is None else german(float(value)) for value in (b.wert, b.grenze))
        rule = {"Norm": b.norm, "Ergebnis": _STATUS[b.status], "Regel": b.deutsch or b.text}
        rows.append({**rule, "Alter": b.alter, "Wert": wert, "Grenze": grenze})
    return Tabelle.from_rows(rows)


def premium_changes(alt: Tarif, neu: Tarif, titel: str) -> Abschnitt:
    """Return the premiums of new business in two versions, with the causes of the change."""
    table = compare(alt, neu)
    unit = "Euro je Euro Tagegeld" if neu.recht.je_euro else "Euro"
    text = (
        f"Monatsbeiträge des Neugeschäfts in {unit}. Die Grundlagen werden "
        "nacheinander ersetzt, in der Reihenfolge der Spalten; die Anteile ergeben zusammen die Änderung."
    )
    return with_table(titel, in_german(table), text, vergleich(table))


def _bases(tarif: Tarif) -> list[Abschnitt]:
    ages = tarif.erwachsenenalter
    short = {"ausscheideordnung.sterbetafel": "q", "ausscheideordnung.stornotafel": "w", "profil.werte": "k"}
    columns: dict[str, Any] = {"Alter": ages}
    for key, angabe in angaben_of(tarif).items():
        table = angabe.value
        if key in short or is_long(table):
            known = range(table.ab_alter, table.bis_alter + 1)
            name = short.get(key, angabe.titel.split(": ")[-1])
            values = [table(age) if age in known else None for age in ages.tolist()]
            columns[angabe.titel if name in columns else name] = values
    places = {
        name: next((n for n in range(8) if all(v is None or abs(v - round(v, n)) < 1e-12 for v in values)), 8)
        for name, values in columns.items()
    }
    text = "Es bezeichnen q die Sterbewahrscheinlichkeit, w die Stornowahrscheinlichkeit und k das Profil."
    tafeln = with_table("Tafeln", Tabelle(columns, places=places), text, grundlagen(tarif))
    return [*_settings(tarif), tafeln, with_table("Dateien", files(tarif))]


def _settings(tarif: Tarif) -> list[Abschnitt]:
    system, profil = tarif.zuschlagssystem, tarif.profil
    costs = {
        "starr": "Die Kosten sind feste Beträge in Euro im Jahr.",
        "proportional": "Die Kosten sind Anteile am Bruttobeitrag.",
        "dynamisch": "Die Kosten sind Anteile am Beitrag eines repräsentativen Alters, erhoben als Stückkosten.",
    }
    unless_paid = ", soweit sie nicht ausgezahlt wird" if tarif.zusatzleistung else ""
    texts = {
        "ausscheideordnung": (
            "Ausscheideordnung",
            "Versicherte scheiden durch Tod und durch Storno aus (§ 5 KVAV). Ihre Rückstellung fällt den Verbleibenden "
            f"zu{unless_paid}.",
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
    sections = [with_table("Tarif und Rechnungszins", rest, general)]
    for prefix, (titel, text) in texts.items():
        sections += _settings_under(tarif, prefix, titel, text)
    return sections


def _settings_under(tarif: Tarif, prefix: str, titel: str, text: str = "") -> list[Abschnitt]:
    """Return the section on the settings whose keys begin so, if there are any."""
    table = settings(tarif, lambda key: key.startswith(prefix))
    return [with_table(titel, table, text)] if len(table) else []


def _results(beispiel: Beispiel) -> list[Abschnitt]:
    tarif, x, ages = beispiel.tarif, beispiel.eintrittsalter, beispiel.tarif.erwachsenenalter
    amounts = ("Kopfschaden", "Leistungsbarwert", "Nettoprämie", "Stückkosten", "Monatsbeitrag")
    money = dict.fromkeys(amounts, tarif.stellen)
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
    groups = []
    for g in tarif.altersgruppen:
        row = {"Gruppe": g.name, "Alter": f"{g.von} bis {g.bis}"}
        claims, b = float(tarif.kopfschaden(g.von)), float(tarif.monatsbeitrag(g.von))
        groups.append({**row, "Kopfschaden": claims, "Monatsbeitrag": b})
    last, later = int(tarif.neugeschaeftsalter[-1]), ages[ages >= x]
    paid, held = tarif.tarifbeitrag(x, later), tarif.alterungsrueckstellung(x, later)
    reserves = {"Alter": later, "Monatsbeitrag": paid, "Rückstellung": held}
    remark = f"Die Beiträge über dem Höchsteintrittsalter {last} dienen nur Vertragsänderungen."
    return [
        Abschnitt(titel="Übersicht", diagramme=beitraege(tarif)),
        Abschnitt(
            titel="Barwerte und Beiträge",
            text=remark if last < tarif.endalter else "",
            tabellen={
                "Altersgruppen": Tabelle.from_rows(groups, places=money),
                "Erwachsene": Tabelle(premiums, places=money | {"Rentenbarwert": 4}),
            },
        ),
        with_table(f"Alterungsrückstellung bei Eintritt mit {x}", Tabelle(reserves, places=money)),
    ]
