"""Checks of premiums and reserves (§§ 8 (3), 10 and 27 KVAV, §§ 146 and 152 to 155 VAG)."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.grundlagen.rundung import Rundung
from pkvframe.grundlagen.sozialversicherung import published_for
from pkvframe.pruefung.befund import Befund, Pruefauftrag, Regel
from pkvframe.tarif.altersgruppe import gruppenart
from pkvframe.tarif.tarif import Tarif

_CAPS = {
    "basistarif": "§ 152 (3) VAG",
    "standardtarif": gesetz.STANDARDTARIF_PAAR.fundstelle,
    "pflege": "§ 110 (1) SGB XI",
}


def _premium_noise(tarif: Tarif, ages: Ints) -> Floats:
    """Return how far apart the tariff's own rounding can put two equal monthly premiums."""

    def unit(stellen: int | None) -> float:
        return 0.0 if stellen is None else 10.0**-stellen

    rundung = tarif.rundung
    # Each step of a recursion may be off by half a unit, so A/G and a by half a unit for each year of a.
    steps = unit(rundung.barwerte) * (tarif.profil.grundkopfschaden + tarif.nettopraemie(ages))
    return np.asarray(unit(rundung.beitrag) + steps / (12 * (1 - tarif.proportionalzuschlag(ages))) + 1e-9)


def _reserves(tarif: Tarif, entry: Ints) -> tuple[Floats, Floats]:
    """Return the reserve before any rounding, and the survivors, as [entrant, contract year]."""
    tarif = attrs.evolve(tarif, rundung=Rundung(beitrag=None))
    ages = entry[:, None] + np.arange(tarif.endalter - tarif.beginnalter + 1)
    running, ages = ages <= tarif.endalter, np.minimum(ages, tarif.endalter)
    reserve = tarif.alterungsrueckstellung(entry[:, None], ages) + 1e-6
    stay = np.cumprod(tarif.verbleibswahrscheinlichkeit(ages), axis=1)
    return reserve * running, np.hstack([np.ones((len(entry), 1)), stay[:, :-1]])


def negative_rueckstellung(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif, x = auftrag.tarif, auftrag.tarif.neugeschaeftsalter
    reserve, survivors = _reserves(tarif, x)
    # The rule limits Zillmerung, so only the years from entry on count, not a negative stretch late in life.
    years = np.cumprod(reserve < 0, axis=1).sum(axis=1)
    most = gesetz.NEGATIVJAHRE_EINZELN
    limit = np.minimum(most.wert, gesetz.NEGATIVANTEIL_VERTRAGSDAUER.wert * (tarif.endalter + 1 - x))
    zillmered = np.greater(tarif.zillmersatz(x), 0) & (x < tarif.endalter)
    regel = Regel(
        most.fundstelle,
        "Years with a negative reserve, for each entrant",
        "Jahre mit negativer Einzelrückstellung",
        "Die Rückstellung ist {wert} Jahre lang negativ; zulässig sind {grenze}",
    )
    yield regel.at_most(years[zillmered], limit[zillmered], x[zillmered])

    most = gesetz.NEGATIVJAHRE_ZUGANG
    regel = Regel(
        most.fundstelle,
        "Years with a negative reserve, for a year's new business",
        "Jahre mit negativer Gesamtrückstellung eines Zugangsjahres",
        "Die Rückstellung eines Zugangsjahres ist {wert} Jahre lang negativ; zulässig sind {grenze}",
    )
    if not zillmered.any():
        yield regel.befund("ok")
    elif auftrag.neugeschaeft is not None:
        table = auftrag.neugeschaeft
        known = (table.ab_alter <= x) & (x <= table.bis_alter)
        weights = known * table(np.clip(x, table.ab_alter, table.bis_alter))
        if not np.any(weights):
            raise PkvError(f"neugeschaeft has no entrants at the entry ages {x[0]}-{x[-1]}")
        yield regel.at_most(np.cumprod(weights @ (reserve * survivors) < 0).sum(), most.wert)
    elif (reserve[:, : most.wert + 1] >= 0).all(axis=0).any():
        # In some year no entrant is negative, so no mix of them is.
        remark = "holds for any mix of entry ages", "gilt für jede Altersverteilung"
        yield regel.befund("ok", *remark, wert=float(years.max()), grenze=most.wert)
    elif years.min() > most.wert:
        yield regel.at_most(years.min(), most.wert)
    else:
        yield regel.lacks("--neugeschaeft", "das Neugeschäft nach Alter")


def altersgruppen(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif, gruppen = auftrag.tarif, auftrag.tarif.altersgruppen
    ages: dict[str, list[int]] = {"kinder": [], "jugendliche": [], "ausbildung": []}
    for gruppe in gruppen:
        ages[gruppenart(gruppe, gruppen)] += range(gruppe.von, gruppe.bis + 1)
    kinder, jugend, ausbildung = (np.array(found, dtype=np.int64) for found in ages.values())
    norm = gesetz.KINDER_BIS.fundstelle
    if not gruppen:
        yield Regel(norm, "Premiums go by single ages", "Prämienstaffel nach Einzelaltern").befund("ok")
    if kinder.size:
        regel = Regel(
            norm,
            "Children are under 16",
            "Kinder unter 16 Jahren",
            "Die Gruppe der Kinder reicht bis {wert} statt bis {grenze}",
        )
        yield regel.at_most(kinder, gesetz.KINDER_BIS.wert, kinder)
    if jugend.size:
        regel = Regel(
            norm,
            "Youths are under 21",
            "Jugendliche unter 21 Jahren",
            "Die Gruppe der Jugendlichen reicht bis {wert} statt bis {grenze}",
        )
        yield regel.at_most(jugend, gesetz.JUGENDLICHE_BIS.wert, jugend)
        regel = Regel(
            norm,
            "The youths span no more ages than the children",
            "Nicht mehr Alter bei Jugendlichen als bei Kindern",
            "Die Jugendlichen umfassen {wert} Alter, die Kinder nur {grenze}",
        )
        yield regel.at_most(jugend.size, kinder.size or jugend.min(), jugend)
    if ausbildung.size:
        spans = [g.bis - g.von + 1 for g in gruppen if gruppenart(g, gruppen) == "ausbildung"]
        regel = Regel(
            norm,
            "Ages in each group of trainees",
            "Alter je Gruppe im Ausbildungstarif",
            "Eine Gruppe in Ausbildung umfasst {wert} Alter statt höchstens {grenze}",
        )
        yield regel.at_most(np.repeat(spans, spans), gesetz.AUSBILDUNGSGRUPPE_ALTER.wert, ausbildung)

    regel = Regel(
        gesetz.AUSBILDUNG_BIS.fundstelle,
        "Premiums rise by plan only for the young and for trainees",
        "Planmäßig steigende Prämien nur bis 21 oder in Ausbildung",
        "Die Prämien steigen planmäßig bis zum Alter {wert} statt höchstens bis {grenze}",
    )
    if gruppen:
        limits = [gesetz.JUGENDLICHE_BIS.wert] * (kinder.size + jugend.size)
        limits += [gesetz.AUSBILDUNG_BIS.wert] * ausbildung.size
        grouped = np.concatenate([kinder, jugend, ausbildung])
        yield regel.at_most(grouped, limits, grouped)
    regel = Regel(
        gesetz.AUSBILDUNG_BIS.fundstelle,
        "No adult's premium rises at the Grenzalter",
        "Kein Anstieg der Prämie im Grenzalter",
        "Der Beitrag steigt im Grenzalter von {grenze:€} auf {wert:€}",
    )
    x = tarif.neugeschaeftsalter
    last = tarif.tarifbeitrag(x, tarif.endalter)
    yield regel.at_most(last, tarif.monatsbeitrag(x), x, slack=_premium_noise(tarif, x))


def geschlecht(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif, unisex = auftrag.tarif, gesetz.UNISEX_AB
    regel = Regel(
        unisex.fundstelle,
        f"Only tariffs introduced before {unisex.wert} differ by sex",
        f"Geschlechtsabhängig nur bei Einführung vor dem {unisex.wert:%d.%m.%Y}",
        f"Der Tarif hängt vom Geschlecht ab, ist aber nicht vor dem {unisex.wert:%d.%m.%Y} eingeführt"
        if tarif.geschlecht
        else f"Der Tarif ist vor dem {unisex.wert:%d.%m.%Y} eingeführt, aber geschlechtsunabhängig",
    )
    day = tarif.eingefuehrt
    older = day is not None and day < unisex.wert
    if tarif.geschlecht and day is None:
        yield regel.lacks("eingefuehrt", "das Datum der Einführung")
    elif tarif.geschlecht:
        remark = f"introduced {day}", f"eingeführt am {day:%d.%m.%Y}"
        yield regel.befund("ok" if older else "verletzt", *remark)
    elif older:
        remark = "this one is older, yet unisex", "dieser Tarif ist älter, aber geschlechtsunabhängig"
        yield regel.befund("hinweis", *remark)
    else:
        yield regel.befund("ok", "unisex", "geschlechtsunabhängig")


def fallende_praemien(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif, x = auftrag.tarif, auftrag.tarif.neugeschaeftsalter
    regel = Regel(
        "§ 146 (2) VAG",
        "No entrant pays less than a younger one",
        "Kein Neuzugang zahlt weniger als ein jüngerer",
        "Ein Neuzugang zahlt {wert:€}, ein jüngerer aber {grenze:€}",
    )
    entry = np.asarray(tarif.monatsbeitrag(x)) + np.zeros(len(x))
    # From the Grenzalter on, the younger entrants pay what their step has left.
    grenze = tarif.zuschlagssystem.grenzalter
    stepped = tarif.tarifbeitrag(x, np.clip(grenze, x, tarif.endalter))
    highest = np.where(x < grenze, np.maximum.accumulate(entry), np.maximum.accumulate(stepped))
    # Compared with the highest premium so far, so that many falls of a cent each do not pass as rounding.
    yield regel.at_least(entry, highest, x, slack=_premium_noise(tarif, x))


def sozialtarife(auftrag: Pruefauftrag) -> Iterator[Befund]:
    tarif = auftrag.tarif
    if tarif.recht.ersatz:
        regel = Regel(
            "§ 153 (2) VAG",
            "All pay one premium",
            "Einheitliche Prämie für alle",
            "Die Prämie reicht von {grenze:€} bis {wert:€}, statt einheitlich zu sein",
        )
        ages = tarif.alle_alter
        premiums = np.asarray(tarif.monatsbeitrag(ages))
        yield regel.at_most(premiums, premiums.min(), ages, slack=_premium_noise(tarif, ages))
    if kind := tarif.recht.hoechstbeitrag:
        norm = "§ 153 (2) VAG" if tarif.recht.ersatz else _CAPS[kind]
        regel = Regel(
            norm,
            "The amount payable is capped",
            "Zahlbeitrag ist auf den Höchstbeitrag begrenzt",
            "Der Tarif nennt einen Höchstbeitrag von {wert:€}; der gesetzliche ist {grenze:€}",
        )
        own, statutory = [], []
        for cap in tarif.hoechstbeitraege:
            if figures := published_for(cap.gueltig_ab):
                own.append(cap.betrag)
                statutory.append(figures.hoechstbeitrag(kind))
        if own:
            yield regel.at_most(own, statutory, otherwise="hinweis")
        else:
            yield regel.befund("ok", grenze=tarif.hoechstbeitrag())
    if tarif.recht.kinder_ohne_rueckstellung:
        regel = Regel(
            "§ 152 (1) VAG",
            "The Basistarif builds no reserve before 21",
            "Keine Alterungsrückstellung vor dem Alter 21",
            "Vor dem Alter 21 entsteht eine Rückstellung von bis zu {wert:€} im Jahr",
        )
        young = np.arange(tarif.beginnalter, min(gesetz.JUGENDLICHE_BIS.wert + 1, tarif.endalter))
        built = attrs.evolve(tarif, rundung=Rundung(beitrag=None)).alterungsrueckstellung(young, young + 1)
        yield regel.at_most(np.abs(built), 0, young, slack=0.005)
    if tarif.recht.unisex:
        regel = Regel(
            "§ 110 (3) SGB XI",
            "Premiums do not differ by sex",
            "Keine Staffelung nach dem Geschlecht",
            "Die Prämien hängen vom Geschlecht ab",
        )
        yield regel.befund("verletzt" if tarif.geschlecht else "ok")
    most = gesetz.SCHWELLE_LEISTUNGEN
    regel = Regel(
        most.fundstelle,
        "The threshold for claims is within the statutory one",
        "Schwellenwert höchstens gesetzlich",
        "Der Schwellenwert von {wert:%} übersteigt den gesetzlichen von {grenze:%}",
    )
    yield regel.at_most(tarif.schwellenwert, most.wert)


RULES = (negative_rueckstellung, altersgruppen, geschlecht, fallende_praemien, sozialtarife)
