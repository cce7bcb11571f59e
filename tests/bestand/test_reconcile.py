"""Another system's figures against ours."""

import hashlib
import json
import re
from datetime import date

import attrs
import polars as pl
import pytest

import pkvframe as pkv
from companies import REGELN, random_company
from pkvframe import bestand
from planted import rows_of
from support import FIRMA, TARIFFS

MODULES, DAY = pkv.load_tarifwerk(TARIFFS / "module"), date(2026, 12, 31)


def causes(found):
    return dict(
        zip(found.abweichungen["vertrag"].tolist(), found.abweichungen["ursache"].tolist(), strict=True)
    )


def person(name, born=1975, werk=MODULES, tarife=("Ambulant", "Klinik"), **more):
    vertraege = [pkv.Modul(tarif=own, beginn=date(2017, 4, 1), risikozuschlag=17.0) for own in tarife]
    return pkv.Person(tarifwerk=werk, name=name, geburtsdatum=date(born, 6, 6), vertraege=vertraege, **more)


def test_the_invented_insurer(cli, shared, monkeypatch, tmp_path):
    monkeypatch.chdir(shared / "cases/firma")
    columns = {"alterungsrueckstellung": "AR_ANFANG", "bilanzrueckstellung": "AR_BILANZ", "uebertragungsbetrag": "UEB_WERT", "monatsbeitrag": "BEITRAG"}  # fmt: skip
    gegen = [word for pair in columns.items() for word in ("--gegen", "=".join(pair))]
    assert cli("reconcile", "export-2026.csv", *FIRMA, *gegen, "--format", "csv").rows == []
    files = [
        "--output",
        tmp_path / "d.csv",
        "--bericht",
        tmp_path / "b.html",
        "--summary",
        tmp_path / "s.csv",
    ]
    assert cli("reconcile", "export-2026-fehler.csv", *FIRMA, *gegen, *files).status == 1
    found = pl.read_csv(tmp_path / "d.csv")
    assert found.columns[:6] == ["vertrag", "groesse", "ist", "soll", "abweichung", "ursache"]
    assert found["vertrag", "ursache"].equals(pl.read_csv("expected/abweichungen.csv"))
    assert pl.read_csv(tmp_path / "s.csv").filter(tarif="Summe")["abweichung"].sum() == pytest.approx(
        (found["ist"] - found["soll"]).sum()
    )
    digest = hashlib.sha256((shared / "cases/firma/export-2026-fehler.csv").read_bytes()).hexdigest()
    page, manifest = (
        (tmp_path / name).read_text(encoding="utf-8") for name in ("b.html", "d.csv.manifest.json")
    )
    assert all(text in page for text in (digest, "1.074.814,29", "<svg", "31.12.2026"))
    assert digest in json.loads(manifest)["sha256"].values()
    steps = cli("explain", "export-2026-fehler.csv", *FIRMA, "--vertrag", "0003-KLI", "--format", "csv").rows
    ours = next(float(row["wert"]) for row in steps if row["name"] == "Bilanzrückstellung in Euro")
    assert ours == found.filter(vertrag="0003-KLI")["soll"].item()


@pytest.mark.parametrize("seed", range(4))
def test_every_figure_of_random_persons_passes_and_is_explained(seed):
    company = random_company(seed)
    plain = [
        attrs.evolve(own, ereignisse=[t for t in own.ereignisse if t.ereignis.art == "eintritt"])
        for own in company.persons
    ]
    names = [
        "monatsbeitrag",
        "alterungsrueckstellung",
        "stichtagsrueckstellung",
        "uebertragungswert",
        "uebertragungsbetrag",
    ]
    rows, settings = rows_of(plain, company.cut), {"stichtag": company.cut, "altersregel": REGELN[seed]}
    rows = rows.drop("gespeicherter_stand", "eintrittsalter", "alter") if seed % 2 else rows
    found = bestand.reconcile(
        rows,
        company.werk,
        {name: name for name in names},
        toleranz=0.005,
        batch_size=[1000, 7][seed // 2],
        **settings,
    )
    assert (causes(found), set(found.geprueft["anzahl"])) == ({}, {rows.height})
    for row in rows.rows(named=True)[seed::6]:
        steps = pkv.explain_row(rows, company.werk, row["vertrag"], **settings).tabelle()
        assert not any("does not apply" in text for text in steps["hinweis"])
        assert steps.at(name="Nachgerechneter Monatsbeitrag in Euro")["wert"] == pytest.approx(
            row["monatsbeitrag"]
        )
        assert steps.at(name="Stichtagsrückstellung in Euro")["wert"] == pytest.approx(
            row["stichtagsrueckstellung"], abs=0.0051
        )


def test_the_causes_of_a_wrong_premium():
    [right], [older] = (person("", born, tarife=["Ambulant"]).am(DAY).rows() for born in (1975, 1974))
    before = pkv.Tarifwerk(own for own in MODULES if (own.name, own.gueltig_ab.year) != ("Ambulant", 2025))
    theirs = {
        "right": right["monatsbeitrag"],
        "alter": older["monatsbeitrag"],
        "version": person("", werk=before, tarife=["Ambulant"]).am(DAY)["monatsbeitrag"][0],
        "zuschlag": right["zahlbeitrag"],
        "faktor": 12 * right["monatsbeitrag"],
        "unbekannt": right["monatsbeitrag"] - 0.03,
    }
    rows = pl.DataFrame({"vertrag": list(theirs), "BEITRAG": list(theirs.values())}).with_columns(
        tarif=pl.lit("Ambulant"), geburtsdatum=date(1975, 6, 6), beginn=date(2017, 4, 1), risikozuschlag=17.0
    )
    found = bestand.reconcile(rows, MODULES, {"monatsbeitrag": "beitrag"}, stichtag=DAY)
    assert causes(found) == {name: name for name in list(theirs)[1:]}
    assert causes(
        bestand.reconcile(rows, MODULES, {"monatsbeitrag": "BEITRAG"}, stichtag=DAY, toleranz=0.03)
    ).keys() == set(list(theirs)[1:-1])


def test_a_persons_transfer_value_and_the_total_get_their_causes():
    rows = rows_of([person("A"), person("B", 1981)], DAY).drop(
        "gespeicherter_stand", "eintrittsalter", "alter"
    )
    older = bestand.value(rows.select("person", "tarif", "beginn", "monatsbeitrag", "zuschlagskonto", "zillmerbetrag", pl.col("geburtsdatum").dt.offset_by("-1y")), MODULES, stichtag=DAY)  # fmt: skip
    rows = rows.with_columns(
        UEB=pl.when(person="B").then(older["uebertragungsbetrag"]).otherwise("uebertragungsbetrag"),
        ALLES=older["bilanzrueckstellung"] + pl.col("zuschlagskonto"),
    )
    found = bestand.reconcile(
        rows, MODULES, {"uebertragungsbetrag": "UEB", "gesamtrueckstellung": "ALLES"}, stichtag=DAY
    )
    assert (set(found.abweichungen["ursache"]), found.geprueft["abweichend"].tolist()) == ({"alter"}, [2, 4])


def test_two_causes_that_fit_are_none_and_what_is_not_compared_is_counted():
    rows = pl.DataFrame(
        {
            "tarif": "Ambulant",
            "geburtsdatum": date(1975, 1, 1),
            "beginn": [date(2017, 1, 1), date(2010, 1, 1)],
            "monatsbeitrag": 400.0,
        }
    )
    rows = rows.with_columns(AR=bestand.value(rows, MODULES, stichtag=DAY)["stichtagsrueckstellung"])
    found = bestand.reconcile(
        rows, MODULES, {"alterungsrueckstellung": "AR", "monatsbeitrag": "monatsbeitrag"}, stichtag=DAY
    )
    first = found.abweichungen.rows()[0]
    assert (first["ursache"], first["hinweis"]) == ("unbekannt", "alter +1 | stichtagsrueckstellung")
    assert (found.geprueft["anzahl"].tolist(), found.geprueft["unvollstaendig"][0]) == ([2, 1], 1)
    assert "only from 2015-01-01" in found.geprueft.notes[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--gegen bilanzrueckstelung=AR", "did you mean 'bilanzrueckstellung'"),
        ("--gegen stichtagsrueckstellung=AR", "needs a stichtag"),
        ("--gegen bilanzrueckstellung=AX", "no column 'AX'"),
        ("--gegen bilanzrueckstellung=TEXT", "line 2.*is no number"),
        ("--gegen monatsbeitrag=AR --stichtag 2026-12-31", "no figure could be compared"),
        ("--gegen AR", "takes NAME=COLUMN"),
        ("--gegen bilanzrueckstellung=AR --toleranz -1", "toleranz"),
        ("--gegen bilanzrueckstellung=AR --bericht b.pdf", "must be .html"),
    ],
)
def test_bad_input_is_refused(cli, write, flags, message):
    source = write("e.csv", "vertrag;tarif;eintrittsalter;alter;AR;TEXT\n<b>;Zahn;30;41;1.760,74;viel\n")
    run = cli("reconcile", source, "--tarife", TARIFFS, *flags.split())
    assert run.status == 2
    assert re.search(message, run.err)
    assert cli("reconcile", source, "--tarife", TARIFFS, "--gegen", "alterungsrueckstellung=AR").status == 0


def test_rows_with_ages_alone_are_replayed_as_advance_moves_them():
    first = [attrs.evolve(tarif, gueltig_ab=None) for tarif in pkv.load_tarifwerk(TARIFFS)]
    werk = pkv.Tarifwerk([*first, *pkv.load_tarifwerk(TARIFFS / "2027")])
    rows = bestand.generate(werk, 600, stichtag=DAY).drop("monatsbeitrag")
    later = bestand.advance(rows, werk, stichtag=DAY, bis="2029-06-30")
    found = bestand.reconcile(later, werk, {"monatsbeitrag": "monatsbeitrag"})
    assert later.filter(eintrittsalter=21, alter=23).height
    assert (causes(found), found.geprueft["anzahl"][0]) == ({}, later.height)


def test_what_is_taken_for_granted_about_a_person_is_named():
    rows = rows_of([person("A")], DAY).drop("gespeicherter_stand")

    def notes(own, **more):
        gegen = {"uebertragungsbetrag": "uebertragungsbetrag"}
        return " ".join(bestand.reconcile(own, MODULES, gegen, stichtag=DAY, **more).geprueft.notes)

    assert notes(rows, strict=True) == ""
    assert "only some of a person's contracts" in notes(rows, filter={"tarif": "Klinik"})
    twice = pl.concat([rows.with_columns(jahr=2025), rows.with_columns(jahr=2026)])
    assert "only some" not in notes(twice, filter={"jahr": "2026"})
    assert "and not monatsgenau" in notes(rows.drop("geburtsdatum"), altersregel="monatsgenau")
    assert "before 2009" in notes(rows.drop("beginn").with_columns(eintrittsalter=33))
    assert "before 2009" not in notes(rows.drop("beginn").with_columns(eintrittsalter=34))


def test_a_zero_has_no_cause_and_a_total_may_hold_another_reserve():
    rows = rows_of([person("A"), person("B", 1981)], DAY).drop("gespeicherter_stand")
    rows = rows.with_columns(LEER=0.0, ALLES=pl.col("alterungsrueckstellung") + pl.col("zuschlagskonto"))
    gegen = {"uebertragungswert": "LEER", "gesamtrueckstellung": "ALLES"}
    found = bestand.reconcile(rows, MODULES, gegen, stichtag=DAY).abweichungen
    assert found["ursache"].tolist() == ["unbekannt", "bezug"] * 4
    assert found == bestand.reconcile(rows, MODULES, gegen, stichtag=DAY, batch_size=1).abweichungen
