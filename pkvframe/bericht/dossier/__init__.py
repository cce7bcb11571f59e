"""The papers of a Beitragsanpassung (§ 155 VAG, §§ 15 to 17 KVAV): one German document, and a workbook."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from pkvframe.bericht.abschnitt import Abschnitt, Kapitel
from pkvframe.bericht.dossier import bestand, entscheidung, grundlagen
from pkvframe.bericht.dossier.akte import Akte, read_akte
from pkvframe.bericht.report.html import render_page
from pkvframe.bericht.workbook.writer import write_tables
from pkvframe.errors import PkvError, caveats_first, collected_notes, note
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
        with collected_notes(strict=strict) as notes:
            akte = read_akte(Path(datei), changes)
        for text in caveats_first(notes):
            note(text)
        findings = entscheidung.open_findings(akte)
        kapitel = _chapters(akte, findings)
        write_text(page, render_page("dossier.html", kapitel, template, akte.named, dossier=akte.dossier))
        _save_tables(kapitel, book)
    return findings


def _save_tables(kapitel: list[Kapitel], path: Path) -> None:
    with replacing(path) as draft, workbook(draft) as sheets:
        for number, chapter in enumerate(kapitel, 1):
            tables = {
                ": ".join(filter(None, [section.titel, titel])): table
                for section in chapter.abschnitte
                for titel, table in {**section.belege, **section.tabellen}.items()
            }
            write_tables(sheets, f"{number} {chapter.titel}"[:31], tables)


def _chapters(akte: Akte, findings: list[str]) -> list[Kapitel]:
    reasons = akte.dossier.begruendung
    return [
        _chapter("Entscheidung", entscheidung.summary(findings, akte), reasons.entscheidung),
        _chapter("Auslösende Faktoren", grundlagen.faktoren(akte), reasons.faktoren),
        _chapter("Rechnungsgrundlagen", grundlagen.bases(akte), reasons.grundlagen),
        _chapter("Beiträge", grundlagen.premiums(akte), reasons.beitraege),
        _chapter("Wirkung auf den Bestand", bestand.effect(akte), reasons.bestand),
        _chapter("Limitierung", bestand.limitierung(akte), reasons.limitierung),
        _chapter("Prüfungen und Nachweise", entscheidung.checks(findings, akte), reasons.pruefungen),
    ]


def _chapter(titel: str, sections: list[Abschnitt], reason: str) -> Kapitel:
    if reason:
        sections = [*sections, Abschnitt(titel="Begründung des Aktuars", text=reason)]
    return Kapitel(titel, sections)
