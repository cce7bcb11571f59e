"""The last part: all findings, the checks, the notes on the inputs, and their hashes."""

from __future__ import annotations

from collections import Counter

from pkvframe.bericht.abschnitt import Abschnitt, with_table
from pkvframe.bericht.dossier.akte import Akte
from pkvframe.bericht.dossier.feststellungen import Feststellung
from pkvframe.bericht.dossier.teil import Teil
from pkvframe.bericht.report.berechnungsgrundlage import findings_table
from pkvframe.bericht.settings import file_table, german_notes
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.pruefung.check import in_order

_COUNTED = {"ok": "erfüllt", "verletzt": "verletzt", "ungeprueft": "ungeprüft", "hinweis": "Hinweis"}
_NOT_CHECKED = (
    "Nicht aus den Daten zu prüfen ist, ob eine Abweichung nur vorübergehend ist, ob frühere Leistungen erkennbar "
    "unzureichend kalkuliert waren (§ 155 Absatz 3 VAG), ob die Sterbetafel die zuletzt veröffentlichte ist "
    "(§ 16 KVAV), ob gemeinsam beobachtete Tarife Stufen eines Tarifs sind (§ 15 Absatz 1 KVAV) und ob ein "
    "Stütztarif der Erstkalkulation zugrunde lag (§ 15 Absatz 4 KVAV)."
)


def part(findings: list[Feststellung], akte: Akte) -> Teil:
    """Return the statutory checks by norm, and in the annex by tariff."""
    listed = Tabelle({"Nr.": range(1, len(findings) + 1), "Feststellung": [own.worded() for own in findings]})
    text = _NOT_CHECKED if findings else f"Es gibt keine. {_NOT_CHECKED}"
    sections = [with_table("Alle offenen Punkte", listed, text), *filter(None, [_by_norm(akte)])]
    if notes := german_notes(akte.notes, akte.company.quellen, akte.named):
        sections.append(with_table("Hinweise zu den Eingaben", Tabelle({"Hinweis": notes})))
    annex = [
        with_table(f"Prüfungen für {own.name}", findings_table(neu.befunde)) for own, neu in akte.renewed
    ]
    files = file_table(akte.company.quellen, akte.named)
    return Teil(
        sections, [*annex, with_table("Eingaben", files, "Aus diesen Dateien ist das Dossier berechnet.")]
    )


def _by_norm(akte: Akte) -> Abschnitt | None:
    counts: dict[str, Counter[str]] = {}
    for befund in in_order([befund for _, neu in akte.renewed for befund in neu.befunde]):
        counts.setdefault(befund.norm, Counter())[befund.status] += 1
    rows = [
        {"Norm": norm, **{word: own[key] for key, word in _COUNTED.items()}} for norm, own in counts.items()
    ]
    text = (
        "Die Tabelle zählt die Einzelprüfungen aller neuen Fassungen. Jede steht mit ihren Werten im Anhang, "
        "wie auch die Prüfsummen aller Eingaben."
    )
    return with_table("Prüfungen der neuen Fassungen", Tabelle.from_rows(rows), text) if rows else None
