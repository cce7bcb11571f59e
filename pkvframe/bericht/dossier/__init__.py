"""The papers of a Beitragsanpassung (§ 155 VAG, §§ 15 to 17 KVAV): one German document, and a workbook."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from pkvframe.bericht.abschnitt import Abschnitt, Kapitel
from pkvframe.bericht.dossier import beitraege, bestand, entscheidung, faktoren, grundlagen, pruefungen
from pkvframe.bericht.dossier.akte import Akte, read_akte
from pkvframe.bericht.dossier.feststellungen import Feststellung, open_findings
from pkvframe.bericht.dossier.teil import Teil
from pkvframe.bericht.report.html import render_page
from pkvframe.bericht.workbook.writer import write_tables
from pkvframe.errors import PkvError, note
from pkvframe.files.drafts import all_or_none, replacing
from pkvframe.files.output import workbook, write_text
from pkvframe.files.text import PathLike


def save_dossier(
    datei: PathLike,
    path: PathLike,
    *,
    changes: Iterable[str] = (),
    template: PathLike | None = None,
    strict: bool = False,
) -> list[str]:
    """Write the document (.html) and a workbook of its tables beside it, and return the open findings.

    `changes` are those of `--set`, to the file or to the new tariffs. `template` may extend "dossier.html".
    `strict` refuses any default that a note would name.
    """
    page, book = Path(path), Path(path).with_suffix(".xlsx")
    if page.suffix.lower() not in (".html", ".htm"):
        raise PkvError(f"{path}: a dossier's ending must be .html; the workbook is written beside it")
    with all_or_none():
        akte = read_akte(Path(datei), changes, strict=strict)
        for text in akte.notes:
            note(text)
        findings = open_findings(akte)
        parts = _parts(akte, findings)
        kapitel = [Kapitel(titel, teil.abschnitte) for titel, teil in parts.items()]
        kapitel += [Kapitel(f"Anhang: {titel}", teil.anhang) for titel, teil in parts.items() if teil.anhang]
        values = {"dossier": akte.dossier, "teile": len(parts)}
        write_text(page, render_page("dossier.html", kapitel, template, akte.named, **values))
        _save_tables(parts, book)
    return [finding.worded() for finding in findings]


def _save_tables(parts: dict[str, Teil], path: Path) -> None:
    with replacing(path) as draft, workbook(draft) as sheets:
        for number, (name, teil) in enumerate(parts.items(), 1):
            tables = {
                ": ".join(filter(None, [section.titel, titel])): table
                for section in (*teil.abschnitte, *teil.anhang)
                for titel, table in {**section.belege, **section.tabellen}.items()
            }
            write_tables(sheets, f"{number} {name}"[:31], tables)


def _parts(akte: Akte, findings: list[Feststellung]) -> dict[str, Teil]:
    reasons = akte.dossier.begruendung
    return {
        "Entscheidung": _reasoned(entscheidung.part(findings, akte), reasons.entscheidung),
        "Auslösende Faktoren": _reasoned(faktoren.part(akte), reasons.faktoren),
        "Rechnungsgrundlagen": _reasoned(grundlagen.part(akte), reasons.grundlagen),
        "Beiträge": _reasoned(beitraege.part(akte), reasons.beitraege),
        "Wirkung auf den Bestand": _reasoned(bestand.effect(akte), reasons.bestand),
        "Limitierung": _reasoned(bestand.limitierung(akte), reasons.limitierung),
        "Prüfungen und Nachweise": _reasoned(pruefungen.part(findings, akte), reasons.pruefungen),
    }


def _reasoned(teil: Teil, reason: str) -> Teil:
    own = [Abschnitt(titel="Begründung des Aktuars", text=reason)] if reason else []
    return teil._replace(abschnitte=[*teil.abschnitte, *own])
