"""An invented company's year with every variant and event, and errors planted at random in its exports.

    python tests/planted.py [COMPANIES]

The right rows come from persons' own files, and the other system's wrong figures from valuing rows with wrong input.
"""

import logging
import sys
from collections import Counter
from datetime import date
from typing import NamedTuple

import attrs
import numpy as np
import polars as pl

import pkvframe as pkv
from companies import DAY, MODULES, REGELN, random_cap, random_person, random_werk
from pkvframe import bestand
from pkvframe_anwartschaft import AnspAwV, RisAwV
from pkvframe_option import Optionsausuebung
from pkvframe_uebertragungswert import Eintritt

SAVED = "gespeicherter_stand"
RENDITE = 0.045


class Year(NamedTuple):
    werk: pkv.Tarifwerk
    alt: pl.DataFrame
    neu: pl.DataFrame
    settings: dict
    persons: list


def _with_event(rng, werk, person, von, bis):
    """Return the person with an event on a first of the period, if the contracts allow the one that is drawn."""
    firsts = [von + n * DAY for n in range(1, (bis - von).days + 1) if (von + n * DAY).day == 1]
    day, now = firsts[rng.integers(len(firsts))], person.am(von)
    held = [name for name in now["tarif"].tolist() if name != "Geld"]
    events = [
        (pkv.Modulwechsel(nach=list(MODULES) if len(held) == 1 else "Kompakt"), held),
        (
            pkv.Modulwechsel(nach="Kompakt" if held == ["Spar"] else "Spar", untergrenze=rng.random() < 0.7),
            held,
        ),
        (pkv.Modulwechsel(nach="Basis"), held),
        (
            pkv.Tagegeldaenderung(tagegeld=float(rng.choice([80, 150])), anrechnen=rng.random() < 0.5),
            ["Geld"],
        ),
        (AnspAwV(dauer=4), held),
        (RisAwV(dauer=3), held[:1]),
        (pkv.Notlage(tarif=werk.find("Notlage", None, day), dauer=2), held),
        (Optionsausuebung(), held),
    ]
    event, names = events[rng.integers(len(events))]
    try:
        longer = attrs.evolve(person, ereignisse=[*person.ereignisse, pkv.Termin(day, event, von=names)])
        longer.am(bis)
    except pkv.PkvError:
        return person
    return longer


def _entrant(rng, like, name, von, bis):
    beginn = von + int(rng.integers(1, (bis - von).days + 1)) * DAY
    held = [list(MODULES), ["Kompakt"], ["Spar"]][rng.integers(3)]
    born = date(von.year - int(rng.integers(15, 56)), int(rng.integers(1, 13)), 9)
    brings = born.year < von.year - 25 and rng.random() < 0.3
    events = [pkv.Termin(beginn, Eintritt(uebertragungswert=7000.0, zuschlagskonto=900.0), von=held)] * brings
    vertraege = [pkv.Modul(tarif=own, beginn=beginn) for own in held]
    return attrs.evolve(like, name=name, geburtsdatum=born, vertraege=vertraege, ereignisse=events)


def rows_of(persons, day):
    rows = pl.concat([person.am(day).to_polars() for person in persons], how="diagonal_relaxed")
    return rows.with_columns(vertrag=pl.col("person") + "-" + pl.col("tarif")).sort("vertrag")


def random_year(seed, count=30):
    """Even seeds have the calendar year. The others have any age rule, any day, and a period of up to a year."""
    rng = np.random.default_rng(seed)
    von, bis, regel = date(2026, 12, 31), date(2027, 12, 31), "jahresgenau"
    if seed % 2:
        von, regel = date(2026, 6, 30) + int(rng.integers(330)) * DAY, REGELN[seed // 2 % 4]
        bis = von + int(rng.choice([365, rng.integers(40, 365)])) * DAY
    werk = random_werk(
        seed, rng, [date(2014, 1, 1), date(2021, 5, 1), date(2027, 1, 1), date(2027, 7, 1), date(2029, 1, 1)]
    )
    cap = random_cap(rng)
    terms = {"szenario": pkv.Szenario(limitierung=cap, kapitalrendite=RENDITE), "szenario_ab": von}
    ages = rng.choice([19, 20, 64, 65, 79, *range(30, 88, 2)], count).tolist()
    old = [
        attrs.evolve(random_person(rng, werk, f"P{n:03}", alter, von, regel), **terms)
        for n, alter in enumerate(ages)
    ]
    later = [
        _with_event(rng, werk, own, von, bis) if rng.random() < 0.35 else own
        for own in old
        if rng.random() < 0.92
    ]
    later += [_entrant(rng, old[0], f"N{n:03}", von, bis) for n in range(count // 6)]
    settings = {
        "stichtag": von,
        "bis": bis,
        "altersregel": regel,
        "limitierung": cap,
        "kapitalrendite": RENDITE,
    }
    return Year(werk, rows_of(old, von), rows_of(later, bis), settings, later)


def as_export(year):
    """Return the year in cents, and with a saved state only in the rows of a phase, whose dates have no column."""
    in_a_phase = pl.when(pl.col("zustand") != "aktiv").then(pl.col(SAVED))
    alt, neu = (rows.with_columns(in_a_phase, pl.col("^.*(konto|betrag)$").round(2)) for rows in year[1:3])
    return year._replace(alt=alt, neu=neu)


def _movement_errors(rng, row, before, settings):
    """Return the wrong cells of each error that suits a closing row, by the figure that should then be named."""
    active, errors = row["zustand"] == "aktiv", {}
    if active:
        errors["premium", "monatsbeitrag"] = {
            "monatsbeitrag": round(row["monatsbeitrag"] * rng.uniform(0.8, 0.99), 2)
        }
    if (
        active
        and before
        and before["zustand"] == "aktiv"
        and before["monatsbeitrag"] != row["monatsbeitrag"]
        and row["alter"] > 22
    ):
        errors["last year's premium", "monatsbeitrag"] = {"monatsbeitrag": before["monatsbeitrag"]}
    if row["tarif"] == "Geld":
        errors["tagegeld", "tagegeld"] = {"tagegeld": 10 * row["tagegeld"]}
    for name in ("zuschlagskonto", "ueberzinskonto"):
        if row[name] > 1:
            errors["account", name] = {name: float(rng.choice([0, 1.1 * row[name]]))}
    if active and before and row["eintrittsalter"] > 23 and 25 < row["alter"] < 85:
        born = row["geburtsdatum"] + 730 * DAY
        errors["year of birth", "alter"] = {"geburtsdatum": born, "alter": None, "eintrittsalter": None}
    if active and row["person"].startswith("N") and row["alter"] > 35:
        errors["entrant of long ago", ""] = {"beginn": date(2015, 1, 1), "eintrittsalter": None}
    return errors


def try_movement(year, rng, share=0.15):
    """Count the errors planted in the closing rows, those found and rightly named, and the right rows flagged."""
    before, rows, planted = (
        {row["vertrag"]: row for row in year.alt.rows(named=True)},
        year.neu.rows(named=True),
        {},
    )
    for row in rows:
        errors = _movement_errors(rng, row, before.get(row["vertrag"]), year.settings)
        if errors and rng.random() < share:
            planted[row["vertrag"]] = kind = list(errors)[rng.integers(len(errors))]
            row |= errors[kind]
    found = bestand.movement(
        year.alt, pl.DataFrame(rows, year.neu.schema), year.werk, **year.settings
    ).ungeklaert
    named = dict(zip(found["vertrag"].tolist(), found["groesse"].tolist(), strict=True))
    return _counted(planted, named, len(rows))


def _counted(planted, named, rows):
    counted = Counter({("right rows", "rows"): rows - len(planted)})
    counted["right rows", "flagged"] = len(named.keys() - planted.keys())
    for vertrag, (kind, cause) in planted.items():
        counted[kind, "planted"] += 1
        counted[kind, "found"] += vertrag in named
        counted[kind, "named"] += named.get(vertrag) == cause
    return counted


def try_reconcile(year, rng, share=0.3):
    """Count the same for their `bilanzrueckstellung` in the closing export."""
    day, regel = year.settings["bis"], year.settings["altersregel"]
    rows = year.neu.drop(
        "^(alterungs|bilanz|stichtags|nachlass|options|rvz_|mlrvz_|sonstige_)rueckstellung$",
        "^uebertragungs.*$",
    )
    other = [attrs.evolve(t, geschlecht="w", profil=attrs.evolve(t.profil, grundkopfschaden=1.1 * t.profil.grundkopfschaden)) for t in year.werk if t.name == "Geld"]  # fmt: skip
    werk = pkv.Tarifwerk(
        [*(attrs.evolve(t, geschlecht="m") if t.name == "Geld" else t for t in year.werk), *other]
    )
    rows = rows.with_columns(geschlecht=pl.lit("m"))

    def valued(own, tarife=werk, name="bilanzrueckstellung"):
        return bestand.value(own.drop("person"), tarife, stichtag=day, altersregel=regel)[name]

    right = valued(rows)
    first = pkv.Tarifwerk(tarif for tarif in werk if tarif.gueltig_ab.year == 2009)
    plain = (rows["zustand"] == "aktiv") & rows["alter"].is_between(25, 66)

    def with_input(*changed, tarife=werk):
        return right.clone().scatter(
            plain.arg_true(), valued(rows.filter(plain).with_columns(*changed), tarife)
        )

    paid = pl.col("monatsbeitrag") + pl.col("gesetzlicher_zuschlag")
    wrong = {
        "alter": with_input(pl.col("alter") + 1, pl.col("geburtsdatum").dt.offset_by("-1y")),
        "version": with_input(tarife=first),
        "geschlecht": with_input(pl.lit("w").alias("geschlecht")),
        "zuschlag": with_input(paid),
        "bezug": valued(rows, name="alterungsrueckstellung"),
        "faktor": (right * rng.choice([100, 12, -1, 0.001], len(right))).round(2),
        "unbekannt": (right + rng.uniform(1, 900, len(right))).round(2),
    }
    ist, planted = right.to_list(), {}
    for row, vertrag in enumerate(rows["vertrag"]):
        kinds = [kind for kind, figures in wrong.items() if abs(figures[row] - right[row]) > 0.025]
        if rng.random() < share:
            kind = kinds[rng.integers(len(kinds))]
            ist[row], planted[vertrag] = wrong[kind][row], (kind, kind)
    found = bestand.reconcile(
        rows.with_columns(AR=pl.Series(ist)),
        werk,
        {"bilanzrueckstellung": "AR"},
        stichtag=day,
        altersregel=regel,
    )
    named = dict(
        zip(found.abweichungen["vertrag"].tolist(), found.abweichungen["ursache"].tolist(), strict=True)
    )
    return _counted(planted, named, len(ist))


def main(companies):
    totals = {try_movement: Counter(), try_reconcile: Counter()}
    for seed in range(companies):
        year = as_export(random_year(seed, 60))
        for trial, total in totals.items():
            total.update(trial(year, np.random.default_rng(seed)))
    for trial, total in totals.items():
        print(trial.__name__)
        for kind in sorted({kind for kind, _ in total}):
            print(
                f"  {kind:<22}",
                ", ".join(f"{count} {what}" for (own, what), count in total.items() if own == kind),
            )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(int(sys.argv[1]) if sys.argv[1:] else 40)
