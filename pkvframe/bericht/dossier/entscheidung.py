"""The first page: what is open, the largest rises, the cost, and what has triggered."""

from __future__ import annotations

from pkvframe.bericht.abschnitt import Abschnitt, with_table
from pkvframe.bericht.dossier import bestand
from pkvframe.bericht.dossier.akte import Akte
from pkvframe.bericht.dossier.beitraege import rises_table
from pkvframe.bericht.dossier.faktoren import by_deviation, units_of, verdict
from pkvframe.bericht.dossier.feststellungen import Feststellung
from pkvframe.bericht.dossier.teil import Teil, by_rise
from pkvframe.bericht.settings import german
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.woerter import spelt

# So many rows of each table, and names in a sentence, leave room for all on one page.
_FINDINGS, _RISES, _FACTORS, _NAMES = 4, 6, 4, 4


def part(findings: list[Feststellung], akte: Akte) -> Teil:
    """Return the decision on one page."""
    rises = (
        [bestand.largest_rises(akte, _RISES), bestand.cost(akte)] if akte.wirkung else [_new_business(akte)]
    )
    return Teil([_open(findings, akte), *rises, _triggered(akte)], [])


def _open(findings: list[Feststellung], akte: Akte) -> Abschnitt:
    names, text = [blatt.name for blatt, _ in akte.renewed], "Kein Tarif wird angepasst."
    if names:
        which = f"{'der Tarife' if len(names) > 1 else 'des Tarifs'} {', '.join(names)}"
        which = f"von {len(names)} der {len(akte.blaetter)} Tarife" if len(names) > _NAMES else which
        when = f" zum {german(akte.stichtag)}" if akte.stichtag else ""
        text = (
            f"Dem Treuhänder wird die Anpassung {which}{when} zur Zustimmung vorgelegt (§ 155 Absatz 1 VAG)."
        )
    count = len(findings)
    text += {0: " Es gibt keine offenen Punkte.", 1: " Ein Punkt ist offen."}.get(
        count, f" {count} Punkte sind offen."
    )
    if count > _FINDINGS:
        text += f" Hier stehen die {_FINDINGS} schwersten, in Teil 7 alle."
    table = Tabelle({"Feststellung": [own.worded(_NAMES) for own in findings[:_FINDINGS]]})
    return Abschnitt(titel="Vorlage und offene Punkte", text=text, belege={"": table})


def _new_business(akte: Akte) -> Abschnitt:
    text = "Es fehlt der Bestand. Die Tabelle zeigt daher die Änderung für das Neugeschäft."
    return with_table("Die größten Anstiege", rises_table(by_rise(akte)[:_RISES]), text)


def _triggered(akte: Akte) -> Abschnitt:
    units = [unit for _, unit in units_of(akte)]
    due, lacking = sum(bool(unit.gruende) for unit in units), sum(not unit.leistungen for unit in units)
    text = f"Beobachtungseinheiten: {len(units)}, davon anzupassen: {due}"
    text += f", ohne Faktor der Leistungen: {lacking}." if lacking else "."
    if periods := [unit.zeitraum for unit in units if unit.zeitraum]:
        text += f" Die Frist für diese Vorlage endet am {german(min(own.vorlagefrist for own in periods))} (§ 17 KVAV)."
    rows = [
        {
            "Tarif": blatt.name,
            "Größte Abweichungen": f"{spelt(faktor.einheit)}, {spelt(faktor.art)}",
            "Faktor": faktor.faktor,
            "Schwelle %": 100 * faktor.schwelle,
            "Ergebnis": verdict(unit, faktor),
        }
        for blatt, unit, faktor in by_deviation(akte)[:_FACTORS]
    ]
    return with_table(
        "Auslösende Faktoren", Tabelle.from_rows(rows, places={"Faktor": 4, "Schwelle %": 1}), text
    )
