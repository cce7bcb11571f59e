"""The first page and the last part: the decision, what is open, and the checks."""

from __future__ import annotations

import numpy as np

from pkvframe.bericht.abschnitt import Abschnitt
from pkvframe.bericht.compare import compare
from pkvframe.bericht.dossier.akte import Akte, Blatt
from pkvframe.bericht.dossier.bestand import headline
from pkvframe.bericht.dossier.grundlagen import einheit
from pkvframe.bericht.report.berechnungsgrundlage import findings_table
from pkvframe.bericht.settings import file_table, german, percent
from pkvframe.grundlagen.tabelle import Tabelle

_ON_FIRST_PAGE = 8


def summary(findings: list[str], akte: Akte) -> list[Abschnitt]:
    """Return the decision on one page."""
    tag, changed = akte.dossier.stichtag, [blatt.name for blatt in akte.blaetter if blatt.neu]
    text = (
        f"Dem Treuhänder wird die Anpassung {'der Tarife' if len(changed) > 1 else 'des Tarifs'} "
        f"{', '.join(changed)}{f' zum {german(tag)}' * bool(tag)} zur Zustimmung vorgelegt (§ 155 Absatz 1 VAG)."
        if changed
        else "Kein Tarif wird angepasst."
    )
    factors = [
        {
            "Tarif": blatt.name,
            "Beobachtungseinheit": einheit(faktor),
            "Faktor": faktor.faktor,
            "Schwelle in %": 100 * faktor.schwelle,
            "ausgelöst": german(faktor.ausgeloest),
        }
        for blatt in akte.blaetter
        for faktor in blatt.faktoren
    ]
    more = len(findings) - _ON_FIRST_PAGE
    return [
        Abschnitt(
            titel="Auslösende Faktoren",
            text=text,
            tabellen={"": Tabelle.from_rows(factors, places={"Faktor": 4, "Schwelle in %": 1})},
        ),
        headline(akte) if akte.wirkung else _new_business(akte),
        Abschnitt(
            titel="Offene Punkte",
            text="Keine." if not findings else f"Weitere {more} stehen in Teil 7." * (more > 0),
            belege={"": Tabelle({"Feststellung": findings[:_ON_FIRST_PAGE]})},
        ),
    ]


def _new_business(akte: Akte) -> Abschnitt:
    rows = []
    for blatt in akte.blaetter:
        if blatt.neu:
            rises = [
                rise / 100
                for rise in compare(blatt.alt, blatt.neu)["unterschied_prozent"]
                if rise is not None
            ] or [0.0]
            rows.append(
                {
                    "Tarif": blatt.name,
                    "im Mittel": percent(float(np.mean(rises))),
                    "höchstens": percent(max(rises)),
                }
            )
    text = "Es fehlt der Bestand. Die Tabelle zeigt daher die Änderung für das Neugeschäft, über alle Eintrittsalter."
    return Abschnitt(titel="Beitragsänderung", text=text, tabellen={"": Tabelle.from_rows(rows)})


def open_findings(akte: Akte) -> list[str]:
    """Return what stands in the way of a signature, the gravest first."""
    found = [(rank, f"{blatt.name}: {text}") for blatt in akte.blaetter for rank, text in _findings(blatt)]
    found += [(1, "Es fehlt der Bestand; Wirkung und Limitierung sind nicht belegt.")] * (
        akte.wirkung is None
    )
    return [text for _, text in sorted(found, key=lambda finding: finding[0])]


def _findings(blatt: Blatt) -> list[tuple[int, str]]:
    found = [
        (0, f"{b.norm} ist verletzt. {b.deutsch or b.text}.") for b in blatt.befunde if b.status == "verletzt"
    ]
    kinds, neu = {faktor.art for faktor in blatt.faktoren}, blatt.neu
    triggered = {faktor.einheit for faktor in blatt.faktoren if faktor.ausgeloest}
    if neu and kinds and not triggered:
        found.append(
            (0, "Kein Faktor hat ausgelöst; die Anpassung ist so nicht begründet (§ 155 Absatz 3 und 4 VAG).")
        )
    if triggered and not neu:
        found.append((0, "Ein Faktor hat ausgelöst, aber es liegt keine neue Fassung vor."))
    if neu and triggered:
        table = compare(blatt.alt, neu)
        changed, adult = table["unterschied"] != 0, table["alter"] >= blatt.alt.beginnalter
        for ages, who, covered in (
            (adult, "Erwachsenen", "erwachsene" in triggered),
            (~adult, "Altersgruppen", triggered != {"erwachsene"}),
        ):
            if (changed & ages).any() and not covered:
                found.append(
                    (0, f"Die Beiträge der {who} ändern sich, ohne dass ein Faktor für sie ausgelöst hat.")
                )
    if neu and blatt.abgeleitet and compare(blatt.abgeleitet.tarif, neu)["unterschied"].any():
        found.append((1, "Die neuen Beiträge sind nicht die, die aus der Herleitung folgen."))
    for art, what in (
        ("leistungen", "Es fehlen die Schäden"),
        ("sterblichkeit", "Es fehlt die aktuelle Sterbetafel"),
    ):
        if art not in kinds:
            found.append((1, f"{what} für den auslösenden Faktor."))
    for status, word in (("ungeprueft", "Ungeprüft"), ("hinweis", "Mit Hinweis")):
        if norms := dict.fromkeys(b.norm for b in blatt.befunde if b.status == status):
            found.append((2, f"{word}: {', '.join(norms)}."))
    return found


def checks(findings: list[str], akte: Akte) -> list[Abschnitt]:
    """Return the statutory checks of each new version, and the hashes of all inputs."""
    return [
        *(
            Abschnitt(titel=f"Prüfungen für {b.name}", tabellen={"": findings_table(b.befunde)})
            for b in akte.blaetter
            if b.neu
        ),
        *[Abschnitt(titel="Alle offenen Punkte", tabellen={"": Tabelle({"Feststellung": findings})})]
        * (len(findings) > _ON_FIRST_PAGE),
        Abschnitt(
            titel="Eingaben",
            text="Aus diesen Dateien ist das Dossier berechnet.",
            tabellen={"": file_table(akte.quellen, akte.named)},
        ),
    ]
