"""The first page and the last part: the decision, what is open, and the checks."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pkvframe.bericht.abschnitt import Abschnitt, with_table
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
    text = "Kein Tarif wird angepasst."
    if changed:
        which = "der Tarife" if len(changed) > 1 else "des Tarifs"
        when = f" zum {german(tag)}" if tag else ""
        text = (
            f"Dem Treuhänder wird die Anpassung {which} {', '.join(changed)}{when} "
            "zur Zustimmung vorgelegt (§ 155 Absatz 1 VAG)."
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
    table = Tabelle.from_rows(factors, places={"Faktor": 4, "Schwelle in %": 1})
    first, more = Tabelle({"Feststellung": findings[:_ON_FIRST_PAGE]}), len(findings) - _ON_FIRST_PAGE
    rest = f"Weitere {more} stehen in Teil 7." if more > 0 else ""
    return [
        with_table("Auslösende Faktoren", table, text),
        headline(akte) if akte.wirkung else _new_business(akte),
        Abschnitt(titel="Offene Punkte", text=rest if findings else "Keine.", belege={"": first}),
    ]


def _new_business(akte: Akte) -> Abschnitt:
    rows = []
    for blatt in akte.blaetter:
        if blatt.neu:
            by_age = compare(blatt.alt, blatt.neu)["unterschied_prozent"]
            rises = [rise / 100 for rise in by_age if rise is not None] or [0.0]
            mean, most = percent(float(np.mean(rises))), percent(max(rises))
            rows.append({"Tarif": blatt.name, "im Mittel": mean, "höchstens": most})
    text = "Es fehlt der Bestand. Die Tabelle zeigt daher die Änderung für das Neugeschäft, über alle Eintrittsalter."
    return with_table("Beitragsänderung", Tabelle.from_rows(rows), text)


def open_findings(akte: Akte) -> list[str]:
    """Return what stands in the way of a signature, the gravest first."""
    found = [(rank, f"{blatt.name}: {text}") for blatt in akte.blaetter for rank, text in _findings(blatt)]
    if akte.wirkung is None:
        found.append((1, "Es fehlt der Bestand; Wirkung und Limitierung sind nicht belegt."))
    return [text for _, text in sorted(found, key=lambda finding: finding[0])]


def _findings(blatt: Blatt) -> Iterator[tuple[int, str]]:
    for befund in blatt.befunde:
        if befund.status == "verletzt":
            yield 0, f"{befund.norm} ist verletzt. {befund.deutsch or befund.text}."
    kinds, neu = {faktor.art for faktor in blatt.faktoren}, blatt.neu
    triggered = {faktor.einheit for faktor in blatt.faktoren if faktor.ausgeloest}
    if neu and kinds and not triggered:
        yield 0, "Kein Faktor hat ausgelöst; die Anpassung ist so nicht begründet (§ 155 Absatz 3 und 4 VAG)."
    if triggered and not neu:
        yield 0, "Ein Faktor hat ausgelöst, aber es liegt keine neue Fassung vor."
    if neu and triggered:
        table = compare(blatt.alt, neu)
        changed, adult = table["unterschied"] != 0, table["alter"] >= blatt.alt.beginnalter
        for ages, who, covered in (
            (adult, "Erwachsenen", "erwachsene" in triggered),
            (~adult, "Altersgruppen", triggered != {"erwachsene"}),
        ):
            if (changed & ages).any() and not covered:
                yield 0, f"Die Beiträge der {who} ändern sich, ohne dass ein Faktor für sie ausgelöst hat."
    if neu and blatt.abgeleitet and compare(blatt.abgeleitet.tarif, neu)["unterschied"].any():
        yield 1, "Die neuen Beiträge sind nicht die, die aus der Herleitung folgen."
    if "leistungen" not in kinds:
        yield 1, "Es fehlen die Schäden für den auslösenden Faktor."
    if "sterblichkeit" not in kinds:
        yield 1, "Es fehlt die aktuelle Sterbetafel für den auslösenden Faktor."
    for status, word in (("ungeprueft", "Ungeprüft"), ("hinweis", "Mit Hinweis")):
        if norms := dict.fromkeys(b.norm for b in blatt.befunde if b.status == status):
            yield 2, f"{word}: {', '.join(norms)}."


def checks(findings: list[str], akte: Akte) -> list[Abschnitt]:
    """Return the statutory checks of each new version, and the hashes of all inputs."""
    renewed = [blatt for blatt in akte.blaetter if blatt.neu]
    sections = [with_table(f"Prüfungen für {blatt.name}", findings_table(blatt.befunde)) for blatt in renewed]
    if len(findings) > _ON_FIRST_PAGE:
        sections.append(with_table("Alle offenen Punkte", Tabelle({"Feststellung": findings})))
    text = "Aus diesen Dateien ist das Dossier berechnet."
    return [*sections, with_table("Eingaben", file_table(akte.quellen, akte.named), text)]
