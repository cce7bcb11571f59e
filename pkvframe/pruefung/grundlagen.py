"""Checks of the bases: interest, lapse and loadings (§§ 4 to 8 KVAV, § 50 VAG)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.grundlagen.woerter import spelt
from pkvframe.grundlagen.zuschlagssystem import Zuschlagssystem, stufen
from pkvframe.pruefung.befund import PRAXIS, Befund, Pruefauftrag, Regel, Status
from pkvframe.tarif.rechnungsgrundlagen import is_krankentagegeld
from pkvframe.tarif.tarif import Tarif


def rechnungszins(auftrag: Pruefauftrag) -> Iterator[Befund]:
    zins, highest = auftrag.tarif.rechnungszins, gesetz.HOECHSTRECHNUNGSZINS
    regel = Regel(
        highest.fundstelle,
        "Interest is within the statutory maximum",
        "Rechnungszins höchstens Höchstrechnungszins",
        "Der Rechnungszins von {wert:%} übersteigt den Höchstrechnungszins von {grenze:%}",
    )
    yield regel.at_most(zins, highest.wert)
    regel = Regel(
        "§ 2 (3) KVAV",
        "Interest is prudent, which in practice means within the Aktuarieller Unternehmenszins",
        "Rechnungszins ausreichend sicher, nach der Praxis höchstens Aktuarieller Unternehmenszins",
        "Der Rechnungszins von {wert:%} übersteigt den aktuariellen Unternehmenszins von {grenze:%}",
    )
    if auftrag.unternehmenszins is None:
        yield regel.lacks("--unternehmenszins", "der Unternehmenszins")
    else:
        yield regel.at_most(zins, auftrag.unternehmenszins)


def gesetzliches_storno(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif = auftrag.tarif
    if not tarif.recht.nur_gesetzliches_storno:
        return
    regel = Regel(
        "§ 5 (2) KVAV",
        "Only lapse to the statutory system counts",
        "Nur Abgang zur GKV ist eingerechnet",
        "Das Storno von {wert:%} übersteigt den Abgang zur GKV von {grenze:%}",
    )
    ages, ordnung = tarif.erwachsenenalter[:-1], tarif.ausscheideordnung
    lapse = np.asarray(ordnung.stornotafel(ages))
    key = "ausscheideordnung.storno_gkv"
    if ordnung.storno_gkv is not None:
        allowed = ordnung.storno_gkv.between(tarif.beginnalter, tarif.endalter, key)
        yield regel.at_most(lapse, allowed[:-1], ages)
    else:
        yield regel.lacks(key, "das Storno zur GKV") if lapse.any() else regel.befund("ok")


def profil(auftrag: Pruefauftrag) -> Iterator[Befund]:
    werte, age = auftrag.tarif.profil.werte, auftrag.tarif.profil.normierungsalter
    if age is not None and werte.ab_alter <= age <= werte.bis_alter and abs(float(werte(age)) - 1) > 1e-4:
        regel = Regel(
            "§ 6 KVAV",
            "The profile is not 1 at the normierungsalter",
            "Profil im Normierungsalter ungleich 1",
            "Das Profil ist im Normierungsalter {wert} statt 1",
        )
        yield regel.befund("hinweis", alter=str(age), wert=float(werte(age)), grenze=1.0)


def sicherheitszuschlag(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif, least = auftrag.tarif, gesetz.MINDESTSICHERHEITSZUSCHLAG
    demands = partial(Regel, least.fundstelle)
    system = tarif.zuschlagssystem
    regel = demands(
        "The safety loading reaches the minimum",
        "Sicherheitszuschlag erreicht den Mindestsatz",
        "Der Sicherheitszuschlag beträgt {wert:%} statt mindestens {grenze:%}",
    )
    yield regel.at_least(system.sicherheit(tarif.alle_alter), least.wert, tarif.alle_alter)
    regel = demands(
        "It does so in the first years, after paying acquisition costs",
        "Ebenso in den ersten Jahren, nach Abzug der Abschlusskosten",
        "Nach den Abschlusskosten bleiben {wert:%} Sicherheitszuschlag statt mindestens {grenze:%}",
    )
    x = tarif.neugeschaeftsalter
    years = range(system.abschluss_aus_sicherheit_jahre)
    early = [system.sicherheit(np.minimum(x + year, tarif.endalter), year) for year in years]
    yield regel.at_least(np.array(early).min(axis=0), least.wert, x)
    for name, own in _variant_loadings(tarif).items():
        mangel = f"Der Sicherheitszuschlag der Variante {spelt(name)} beträgt {{wert:%}} statt mindestens {{grenze:%}}"
        regel = demands(f"It does so in the variant {name}", f"Ebenso in der Variante {spelt(name)}", mangel)
        yield regel.at_least(own.sicherheit(tarif.erwachsenenalter), least.wert, tarif.erwachsenenalter)


def _variant_loadings(tarif: Tarif) -> dict[str, Zuschlagssystem]:
    found = {variante.name: getattr(variante, "zuschlagssystem", None) for variante in tarif.varianten}
    return {name: system for name, system in found.items() if isinstance(system, Zuschlagssystem)}


def zuschlagsarten(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif, system = auftrag.tarif, auftrag.tarif.zuschlagssystem
    demands = partial(Regel, "§ 8 (1) KVAV")
    umlage = stufen(system.basistarifzuschlag)
    if tarif.recht.vollschutz:
        regel = demands(
            "Full cover has the loading for the Basistarif's cap",
            "Zuschlag für den Basistarif ist eingerechnet",
            "Der Zuschlag für den Basistarif fehlt",
        )
        # The social tariffs' loadings are set for the whole industry, so the insurer cannot add one.
        missing: Status = "hinweis" if tarif.recht.zugang else "verletzt"
        yield regel.befund("ok" if min(umlage) > 0 else missing, wert=min(umlage))
    elif not (tarif.recht.substitutiv or tarif.recht.je_euro):
        regel = demands(
            "Supplementary cover has no loading for the social tariffs",
            "Zusatztarif ohne Zuschläge für Basis- und Standardtarif",
            "Der Zusatztarif trägt einen Zuschlag von {wert:%} für den Basis- oder Standardtarif",
        )
        yield regel.at_most(max(*umlage, *stufen(system.standardtarifzuschlag)), 0)
    addition = tarif.profil.vorerkrankungszuschlag
    regel = demands(
        "The Basistarif, and no other, has a loading for pre-existing conditions",
        "Zuschlag für Vorerkrankungen im Basistarif und nur dort",
        "Der Zuschlag für Vorerkrankungen ist nicht gesondert ausgewiesen"
        if tarif.recht.branchentarif
        else "Der Tarif trägt einen Zuschlag von {wert:€} für Vorerkrankungen, ist aber kein Basistarif",
    )
    if not tarif.recht.branchentarif:
        yield regel.at_most(addition, 0)
    elif addition:
        yield regel.befund("ok", wert=addition)
    else:
        remark = "none is stated, so the profile must contain it", "nicht gesondert ausgewiesen"
        yield regel.befund("hinweis", *remark)


def kostensystem(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif, system = auftrag.tarif, auftrag.tarif.zuschlagssystem
    demands = partial(Regel, "§ 8 (4) KVAV")
    if tarif.recht.je_euro:
        return
    ages = tarif.erwachsenenalter
    regel = demands(
        "Adults' costs, the variants' too, are amounts, not shares of the premium",
        "Kostenzuschläge der Erwachsenen sind absolut",
        "Die Erwachsenen tragen Kosten von {wert:%} des Beitrags statt eines festen Betrags",
    )
    all_costs = [own.kosten for own in (system, *_variant_loadings(tarif).values())]
    share = max(max(kosten.summe()) * (kosten.system == "proportional") for kosten in all_costs)
    if share and tarif.recht.tagegeld:
        remark = "shares are allowed for Pflegetagegeld only", "proportional nur im Pflegetagegeld"
        yield regel.befund("hinweis", *remark, wert=share)
    else:
        yield regel.at_most(share, 0, ages)
    regel = demands(
        "Costs are the same at all ages, except that direct acquisition costs may end",
        "Kostenzuschläge sind altersunabhängig, bis auf den Wegfall der unmittelbaren Abschlusskosten",
        "Die Kostenzuschläge unterscheiden sich je nach Alter um bis zu {wert}",
    )
    kosten, senior = system.kosten, ages >= system.grenzalter
    others = (kosten.abschluss_mittelbar, kosten.schadenregulierung, kosten.verwaltung)
    before, after = stufen(kosten.abschluss_unmittelbar, endet=True)
    steps = [abs(high - low) for low, high in map(stufen, others)] + [max(after - before, 0)]
    fixed = tarif.stueckkosten(ages) + np.zeros(len(ages))
    drift = np.abs(fixed - np.where(senior, fixed[-1], fixed[0]))
    yield regel.at_most(drift + senior * (not senior.all()) * max(steps), 0, ages, slack=1e-9)
    regel = demands(
        "The loading for refunds does not depend on age",
        "Zuschlag für die Beitragsrückerstattung ist altersunabhängig",
        "Der Zuschlag für die Beitragsrückerstattung unterscheidet sich je nach Alter um bis zu {wert:€}",
    )
    refund = system.rueckerstattung(ages) + np.zeros(len(ages))
    yield regel.at_most(np.abs(refund - refund[0]), 0, ages, slack=1e-9)


def grenzalter(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif, system = auftrag.tarif, auftrag.tarif.zuschlagssystem
    demands = partial(Regel, "§ 8 (5) KVAV")
    ages = tarif.erwachsenenalter[tarif.erwachsenenalter >= gesetz.GRENZALTER.wert]
    before, after = stufen(system.standardtarifzuschlag, endet=True)
    if before or after:
        regel = demands(
            "The loading for the Standardtarif ends at 65",
            "Zuschlag für den Standardtarif entfällt ab 65",
            "Der Zuschlag von {wert:%} für den Standardtarif wird noch ab 65 erhoben",
        )
        yield regel.at_most(np.where(ages < system.grenzalter, before, after), 0, ages)
    if (before or after) and tarif.recht.portabel and not tarif.geschlecht:
        regel = demands(
            "Only tariffs that lead into the Standardtarif carry its loading, and a unisex tariff "
            "does not (§ 204 (1) VVG)",
            "Zuschlag für den Standardtarif nur in Tarifen mit Wechselrecht dorthin, also nicht in Unisex-Tarifen",
            "Der Unisex-Tarif trägt einen Zuschlag von {wert:%} für den Standardtarif, in den er nicht führt",
        )
        old = tarif.eingefuehrt is not None and tarif.eingefuehrt < gesetz.MITGABE_AB.wert
        yield regel.at_most(max(before, after), 0, otherwise="hinweis" if old else "verletzt")
    if system.am_grenzalter == "beitrag_bleibt" and tarif.beginnalter < system.grenzalter <= tarif.endalter:
        regel = demands(
            "With beitrag_bleibt, loadings that end do not lower a running premium, and the reserve jumps",
            "Entfallende Zuschläge senken den laufenden Beitrag nicht; die Rückstellung springt",
            "Entfallende Zuschläge senken den laufenden Beitrag nicht",
        )
        yield regel.befund("hinweis", alter=str(system.grenzalter))


def zillmersatz(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif, most = auftrag.tarif, gesetz.PROVISION_MONATSBEITRAEGE
    if not (tarif.recht.substitutiv or is_krankentagegeld(tarif)):
        return
    regel = Regel(
        most.fundstelle,
        "The Zillmersatz is within the cap on commission",
        "Zillmersatz innerhalb des Provisionsdeckels",
        "Der Zillmersatz von {wert} Monatsbeiträgen übersteigt den Provisionsdeckel von {grenze}",
    )
    x = tarif.neugeschaeftsalter
    yield regel.at_most(tarif.zillmersatz(x), most.wert, x, "hinweis")


def vorversion(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif, alt = auftrag.tarif, auftrag.vorversion
    safety = Regel(
        PRAXIS,
        "By practice, an adjustment has not raised the safety loading",
        "Sicherheitszuschlag nicht erhöht",
        "Der Sicherheitszuschlag steigt von {grenze:%} auf {wert:%}",
    )
    costs = Regel(
        "§ 8 (3) KVAV",
        "Running acquisition costs have been raised only if they end at 65",
        "Laufende Abschlusskosten nur erhöht, wenn sie ab 65 entfallen",
        "Die laufenden Abschlusskosten steigen von {grenze:€} auf {wert:€}, obwohl sie ab 65 nicht entfallen",
    )
    if alt is None:
        yield safety.lacks("--vorversion", "die Vorversion")
        yield costs.lacks("--vorversion", "die Vorversion")
        return
    ages = np.intersect1d(tarif.erwachsenenalter, alt.erwachsenenalter)
    new, old = tarif.zuschlagssystem, alt.zuschlagssystem
    yield safety.at_most(new.sicherheit(ages), old.sicherheit(ages), ages, "hinweis")
    now, before = _acquisition_costs(tarif, ages), _acquisition_costs(alt, ages)
    senior = ages >= gesetz.GRENZALTER.wert
    yield costs.at_most(now, before, ages, slack=0.005) if now[senior].any() else costs.befund("ok")


def _acquisition_costs(tarif: Tarif, ages: Ints) -> Floats:
    """Return α^u in euros a year, which is what § 8 (3) KVAV compares."""
    system = tarif.zuschlagssystem
    young = ages < system.grenzalter
    own = np.where(young, *stufen(system.kosten.abschluss_unmittelbar, endet=True))
    if system.kosten.system == "proportional":
        return np.asarray(own * 12 * tarif.monatsbeitrag(ages))
    if system.kosten.system == "dynamisch":
        total = np.where(young, *system.kosten.summe())
        return np.asarray(tarif.dynamische_kosten(ages) * own / np.where(total > 0, total, 1))
    return own


RULES = (
    rechnungszins,
    gesetzliches_storno,
    profil,
    sicherheitszuschlag,
    zuschlagsarten,
    kostensystem,
    grenzalter,
    zillmersatz,
    vorversion,
)
