"""Persons on the calendar, against the reference cases, the plain contract and arithmetic by hand."""

import csv
from datetime import date

import attrs
import numpy as np
import polars as pl
import pytest

import pkvframe as pkv
from histories import random_person, random_werk
from pkvframe import bestand
from pkvframe_anwartschaft import AnspAwV, RisAwV
from pkvframe_uebertragungswert import Austritt
from support import TARIFFS

WERK = pkv.load_tarifwerk(TARIFFS / "module")
MODULES = ("Ambulant", "Klinik", "Dental")
BEGINN = date(2016, 7, 1)
CASES = ["module", "aufteilen", "zusammenlegen", "altvertrag"]


def person(*names, events=(), born=date(1984, 3, 14), **more):
    vertraege = [
        name if isinstance(name, pkv.Modul) else pkv.Modul(tarif=name, beginn=BEGINN) for name in names
    ]
    return pkv.Person(tarifwerk=WERK, geburtsdatum=born, vertraege=vertraege, ereignisse=events, **more)


def reference(shared, name):
    with (shared / f"cases/personen/expected/{name}.csv").open() as file:
        return shared / f"cases/personen/{name}.toml", list(csv.DictReader(file))


def assert_row(row, expected, tolerance):
    for name in list(expected)[2:]:
        if name in row:
            assert float(row[name]) == pytest.approx(float(expected[name]), abs=tolerance), (name, expected)


@pytest.mark.parametrize("name", CASES)
def test_the_reference_persons_as_files(shared, cli, name):
    path, expected = reference(shared, name)
    for day in {row["stichtag"] for row in expected}:
        rows = {row["tarif"]: row for row in cli("project", path, "--stichtag", day, "--format", "csv").rows}
        wanted = [row for row in expected if row["stichtag"] == day]
        assert set(rows) == {row["tarif"] for row in wanted}
        for row in wanted:
            assert set(list(row)[1:]) <= set(rows[row["tarif"]])
            assert_row(rows[row["tarif"]], row, 0.0001)


@pytest.mark.parametrize("saved", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_the_reference_persons_as_rows(shared, name, saved):
    if name == "altvertrag" and not saved:
        pytest.skip("plain columns cannot say what a contract from before 2009 held at its move")
    path, expected = reference(shared, name)
    wer = pkv.load_person(path)
    cut = max([modul.beginn for modul in wer.vertraege] + [termin.datum for termin in wer.ereignisse])
    rows = wer.am(cut).to_polars()
    if not saved:
        # Another system's export has no fictitious contract, which is then replayed from beginn.
        rows = rows.select(
            "person",
            "tarif",
            "geburtsdatum",
            "beginn",
            "monatsbeitrag",
            "zillmerbetrag",
            "zuschlagskonto",
            "ueberzinskonto",
        )
    later = [row for row in expected if row["stichtag"] >= cut.isoformat()]
    assert later
    for row in later:
        moved = bestand.advance(rows, wer.tarifwerk, stichtag=cut, bis=row["stichtag"])
        valued = bestand.value(moved, wer.tarifwerk, stichtag=row["stichtag"])
        assert_row(valued.row(by_predicate=pl.col("tarif") == row["tarif"], named=True), row, 0.0051)


def test_one_tariff_with_dates_on_1_january_is_the_plain_contract():
    werk = pkv.load_tarifwerk(TARIFFS, TARIFFS / "2027")
    old, new, spar = (
        werk.find("Komfort", stichtag=date(2026, 1, 1)),
        werk.find("Komfort", stichtag=date(2027, 1, 1)),
        werk.find("Spar", stichtag=date(2027, 1, 1)),
    )
    events = {
        36: AnspAwV(dauer=3),
        45: pkv.Einmalbeitrag(betrag=4000.0),
        50: RisAwV(dauer=2),
        58: pkv.Tarifwechsel(tarif=spar),
    }
    szenario = pkv.Szenario(kapitalrendite=0.04)
    stated = [
        pkv.Beitragsanpassung(alter=33, tarif=new),
        *(attrs.evolve(e, alter=age) for age, e in events.items()),
    ]
    plain = pkv.Vertrag(old, 32, stated, beginnjahr=2026, szenario=szenario).verlauf()
    dated = pkv.Person(
        tarifwerk=werk, geburtsdatum=date(1994, 8, 9), vertraege=[pkv.Modul(tarif="Komfort", beginn=date(2026, 1, 1))],
        ereignisse=[pkv.Termin(date(1994 + age, 1, 1), e) for age, e in events.items()], szenario=szenario, szenario_ab=date(2026, 1, 1),
    ).verlauf()  # fmt: skip
    dated = dated.where(dated["zustand"] != "beendet")
    for name in (
        "alter",
        "monatsbeitrag",
        "zahlbeitrag",
        "alterungsrueckstellung",
        "zuschlagskonto",
        "ueberzinskonto",
        "nachlass",
    ):
        assert dated[name] == pytest.approx(plain[name], abs=1e-7), name


@pytest.mark.parametrize(
    ("regel", "last_day"),
    [
        ("jahresgenau", date(2019, 12, 31)),
        ("monatsgenau", date(2020, 2, 29)),
        ("monatsende", date(2020, 3, 31)),
        ("tagesgenau", date(2020, 3, 13)),
    ],
)
def test_each_age_rule_turns_on_its_day(regel, last_day):
    wer = person("Kompakt", altersregel=regel)
    assert [wer.am(date.fromordinal(last_day.toordinal() + n))["alter"][0] for n in (0, 1)] == [35, 36]


def test_the_reserve_within_a_year_counts_complete_months():
    wer = person("Kompakt")
    start, may, end = (wer.am(day).rows()[0] for day in ("2019-01-01", "2019-05-30", "2019-12-31"))
    later = wer.am("2020-01-01")["alterungsrueckstellung"][0]
    assert start["stichtagsrueckstellung"] == start["alterungsrueckstellung"]
    assert end["stichtagsrueckstellung"] == pytest.approx(later)
    assert may["stichtagsrueckstellung"] == pytest.approx(
        (8 * start["alterungsrueckstellung"] + 4 * later) / 12
    )
    assert may["zuschlagskonto"] == pytest.approx(
        start["zuschlagskonto"] + 4 * start["gesetzlicher_zuschlag"]
    )


@pytest.mark.parametrize(("von", "nach"), [(MODULES, ["Kompakt"]), (["Kompakt"], MODULES)])
def test_merging_and_splitting_conserve_money(von, nach):
    day = date(2031, 4, 1)
    stays, moves = (
        person(*von, events=events).am(day)
        for events in ([], [pkv.Termin(day, pkv.Modulwechsel(nach=nach), von=von)])
    )
    held = [
        sum(table[name].sum() for name in ("alterungsrueckstellung", "zuschlagskonto", "ueberzinskonto"))
        for table in (stays, moves)
    ]
    assert held[1] == pytest.approx(held[0], abs=0.005 * 12 * 25 * len(nach))
    assert list(moves["tarif"]) == list(nach)
    assert set(moves["basisbeitrag"]) == set(stays["basisbeitrag"])


def test_a_dropped_module_lapses_with_its_reserve():
    day = date(2031, 4, 1)
    verlauf = person("Kompakt", pkv.Modul(tarif="Krankentagegeld", beginn=BEGINN, tagegeld=100.0), events=[
        pkv.Termin(day, pkv.Modulwechsel(nach=MODULES), von=["Kompakt", "Krankentagegeld"])
    ]).verlauf()  # fmt: skip
    gone = verlauf.at(datum=day, tarif="Krankentagegeld")
    assert gone["zustand"] == "beendet"
    assert gone["freigesetzt"] > 1000


def test_what_stays_behind_can_go_into_a_supplement():
    day, zusatz = date(2036, 7, 1), pkv.load_tarif(TARIFFS / "zahn.toml")
    before = person(*MODULES, "Pflegepflicht").am(date(2036, 6, 30))
    verlauf = person(
        *MODULES, "Pflegepflicht", events=[pkv.Termin(day, Austritt(zusatztarif=zusatz))]
    ).verlauf()
    rows = verlauf.where(verlauf["datum"] == day)
    assert rows["uebertragungsbetrag"].sum() == pytest.approx(before["uebertragungsbetrag"].sum())
    assert rows.at(tarif="Zahn")["angerechnet"] == pytest.approx(before["verbleibende_rueckstellung"].sum())
    assert rows.at(tarif="Zahn")["monatsbeitrag"] < zusatz.monatsbeitrag(52)
    care = before.at(tarif="Pflegepflicht")
    assert care["uebertragungsbetrag"] == pytest.approx(care["stichtagsrueckstellung"])


def test_modules_share_one_notlagentarif():
    day, notlage = date(2027, 3, 1), WERK.find("Notlage")
    rows = person(*MODULES, events=[pkv.Termin(day, pkv.Notlage(tarif=notlage), bis=date(2027, 10, 31))])
    assert rows.am("2027-06-01")["monatsbeitrag"].sum() == pytest.approx(notlage.monatsbeitrag(43))
    assert set(rows.am("2027-11-01")["zustand"]) == {"aktiv"}


def test_the_care_insurance_frees_children_and_is_capped():
    assert person("Pflegepflicht", born=date(2010, 5, 5)).am("2026-01-01")["zahlbeitrag"][0] == 0
    old = pkv.Modul(tarif="Pflegepflicht", beginn=date(2024, 1, 1))
    whole, aided = (
        person(old, born=date(1945, 1, 1), beihilfesatz=share).am("2026-01-01").rows()[0]
        for share in (0.0, 0.7)
    )
    assert whole["monatsbeitrag"] > whole["zahlbeitrag"] == 209.26
    assert aided["zahlbeitrag"] == 83.7
    assert whole["gesetzlicher_zuschlag"] == whole["zuschlagskonto"] == 0


def test_the_employer_pays_half_up_to_the_statutory_share():
    cheap = person(*MODULES, "Pflegepflicht").am("2026-06-30", arbeitgeber=True)
    assert cheap["arbeitgeberzuschuss"][0] == pytest.approx(cheap["zahlbeitrag"].sum() / 2, abs=0.0101)
    late = [pkv.Modul(tarif=name, beginn=date(2025, 1, 1)) for name in MODULES]
    dear = person(*late, born=date(1962, 1, 1)).am("2026-06-30", arbeitgeber=True).rows()[0]
    assert dear["arbeitgeberzuschuss"] == 508.59
    assert dear["eigenanteil"] == pytest.approx(dear["zahlbeitrag_gesamt"] - 508.59)


@pytest.mark.parametrize("day", [date(2021, 12, 31), date(2022, 5, 31), date(2023, 1, 1)])
def test_a_known_state_has_the_future_of_the_whole_history(day):
    whole = person(*MODULES)
    letter = [
        pkv.Modul(tarif=row["tarif"], beginn=BEGINN, anfangsstand=pkv.Anfangsstand(
            stichtag=day, monatsbeitrag=row["monatsbeitrag"], zuschlagskonto=row["zuschlagskonto"]))
        for row in whole.am(day).rows()
    ]  # fmt: skip
    known, expected = person(*letter).am("2055-09-30"), whole.am("2055-09-30")
    for name in (
        "monatsbeitrag",
        "zahlbeitrag",
        "stichtagsrueckstellung",
        "zuschlagskonto",
        "uebertragungsbetrag",
    ):
        assert known[name] == pytest.approx(expected[name], abs=1e-6), name
    assert any("Assumed for Klinik: ueberzinskonto is 0" in note for note in known.notes)


def test_a_contract_file_goes_on_from_a_known_state(write, cli):
    whole = pkv.Vertrag(pkv.load_tarif(TARIFFS / "komfort.toml"), 30).verlauf()
    row = whole.at(alter=50)
    state = f"stand = {{ alter = 50, monatsbeitrag = {row['monatsbeitrag']}, zuschlagskonto = {row['zuschlagskonto']} }}"
    path = write(
        "v.toml", f"format = 1\ntarif = '{TARIFFS / 'komfort.toml'}'\neintrittsalter = 30\n{state}\n"
    )
    rows = cli("project", path, "--format", "csv").rows
    assert [float(row["zahlbeitrag"]) for row in rows] == pytest.approx(whole["zahlbeitrag"][20:])


def contract(name, beginn, more=""):
    return f'[[vertrag]]\ntarif = "{name}"\nbeginn = {beginn}\n{more}\n'


def event(art, datum, more=""):
    return f'[[ereignis]]\nart = "{art}"\ndatum = {datum}\n{more}\n'


@pytest.mark.parametrize(
    ("text", "day", "cause"),
    [
        (
            contract("Kompakt", "2016-07-01") + event("anspawv", "2015-01-01", "dauer = 2"),
            "2015-01-01",
            "before the first beginn",
        ),
        (contract("Kompakt", "2012-01-01"), "2012-01-01", "is valid from 2015"),
        (contract("Klinik", "2016-07-01") + contract("Klinik", "2018-01-01"), "2018-01-01", "held twice"),
        (
            contract("Kompakt", "2016-07-01") + contract("Dental", "2018-01-01"),
            "2018-01-01",
            "zahn is held twice",
        ),
        (
            contract("Kompakt", "2016-07-01", "ende = 2019-12-31") + contract("Basis", "2020-06-01"),
            "2020-06-01",
            "gap",
        ),
        (
            contract("Ambulant", "2016-07-01")
            + event("tarifwechsel", "2020-02-01", 'von = ["Klinik"]\nnach = ["Kompakt"]'),
            "2020-02-01",
            "does not hold",
        ),
        (
            contract("Ambulant", "2016-07-01") + event("tarifwechsel", "2020-02-01", 'nach = ["Kompakt"]'),
            "2020-02-01",
            "§ 12",
        ),
    ],
)
def test_an_impossible_history_names_file_date_and_cause(write, cli, text, day, cause):
    path = write(
        "wer.toml", f"format = 1\ntarifwerk = '{TARIFFS / 'module'}'\ngeburtsdatum = 1984-03-14\n{text}"
    )
    run = cli("project", path)
    assert run.status == 2
    assert all(part in run.err for part in ("wer.toml", day, cause)), run.err


def test_alternatives_say_of_a_growing_cap_what_the_state_says():
    wer, day = person("Basis", szenario=pkv.Szenario(hoechstbeitragstrend=0.03)), date(2040, 5, 1)
    said = [
        [note for note in table.notes if "the cap of Basis" in note]
        for table in (wer.am(day), wer.alternativen(day))
    ]
    assert said[0] == said[1]
    assert "grown by the trend" in said[0][0]


def test_an_alternative_costs_what_the_move_would():
    wer, day = person(*MODULES, "Pflegepflicht"), date(2040, 5, 1)
    table = wer.alternativen(day)
    for row in table.where(table["status"] == "offen").rows():
        move = pkv.Termin(day, pkv.Modulwechsel(nach=row["nach"].split(" + ")), von=row["von"].split(" + "))
        assert attrs.evolve(wer, ereignisse=[move]).am(day)["zahlbeitrag_gesamt"][0] == pytest.approx(
            row["zahlbeitrag_gesamt"]
        )
    assert set(table.where(table["status"] == "offen")["nach"]) == {"Basis", "Kompakt"}
    assert "§ 193 (7) VVG" in table.at(nach="Notlage")["grund"]
    assert "compares prices, not benefits" in table.notes[0]


@pytest.mark.parametrize("seed", range(4))
def test_every_worked_change_can_be_followed_with_a_calculator(seed):
    wer = (
        random_person(seed, random_werk(seed))
        if seed
        else pkv.load_person(TARIFFS / "personen/angestellte.toml")
    )
    steps = [step for part in pkv.explain(wer).abschnitte for step in part.schritte]
    assert sum(step.formel is not None for step in steps) > 10
    assert [step for step in steps if not step.stimmt] == []


def test_persons_are_valued_together_wherever_their_rows_stand(tmp_path):
    persons = [person(*MODULES, born=date(1965 + n, 1 + n % 12, 5), name=f"P{n}") for n in range(12)]
    expected = pl.concat(wer.am("2026-12-31").to_polars() for wer in persons)
    plain = expected.select(
        "person", "tarif", "geburtsdatum", "beginn", "monatsbeitrag", "zillmerbetrag", "zuschlagskonto"
    )
    for order in (np.arange(36), np.random.default_rng(1).permutation(36)):
        plain[order].write_parquet(tmp_path / "b.parquet")
        for size in (1, 7, 1000):
            bestand.value_file(
                tmp_path / "b.parquet", WERK, tmp_path / "v.parquet", stichtag="2026-12-31", batch_size=size
            )
            found = pl.read_parquet(tmp_path / "v.parquet")["uebertragungsbetrag"]
            assert found.to_list() == pytest.approx(
                expected[order]["uebertragungsbetrag"].to_list(), abs=0.0051
            )
