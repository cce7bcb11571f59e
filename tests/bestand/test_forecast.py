"""The forecast, against the reference case, the equivalence principle and the single contract."""

import csv
from datetime import date

import attrs
import numpy as np
import polars as pl
import pytest

import musterkranken
import pkvframe as pkv
from histories import Sabbatjahr, first_versions
from pkvframe import bestand
from pkvframe.vertrag.jahresbilanz import QUELLEN
from pkvframe_anwartschaft import AnspAwV, RisAwV, TeilAwV
from pkvframe_option import Optionsausuebung
from pkvframe_uebertragungswert import Eintritt
from support import EXACT, TARIFFS, stay, with_claims, with_loadings

ALT, WERK = pkv.load_tarifwerk(TARIFFS), pkv.load_tarifwerk(TARIFFS, TARIFFS / "2027")
OWN = pkv.Tarifwerk(first_versions(1, EXACT))
ONE = {"tarif": ["Komfort"], "eintrittsalter": [30], "alter": [30]}


@pytest.mark.parametrize("name", ["rechnungsmaessig", "szenario"])
def test_the_reference_forecasts(shared, cli, name):
    folder = shared / "cases/prognose"
    scenario = ["--szenario", folder / "szenario.toml"] * (name == "szenario")
    rows = cli(
        "forecast",
        folder / "bestand.csv",
        "--tarife",
        folder / "werk",
        "--jahre",
        30,
        *scenario,
        "--format",
        "csv",
    ).rows
    with (folder / f"expected/{name}.csv").open() as file:
        for row, expected in zip(rows, csv.DictReader(file), strict=True):
            assert {key: float(row[key]) for key in expected} == pytest.approx(
                {k: float(v) for k, v in expected.items()}, abs=1e-4
            )


CONTRACTS = {
    "a transfer value": ("Gut", 30, [], 32),
    "a value brought in": ("Gut", 40, [Eintritt(alter=40, uebertragungswert=9000.0)], 41),
    "a subclass with an option": ("Billig", 30, [], 31),
    "a used option": ("Billig", 30, [Optionsausuebung(alter=33)], 34),
    "anspawv": ("Gut", 30, [AnspAwV(alter=60, dauer=9)], 61),
    "flat anspawv": ("Gut", 30, [AnspAwV(alter=40, dauer=9, methode="prozentsatz")], 41),
    "risawv": ("Gut", 30, [RisAwV(alter=45, dauer=4)], 46),
    "risawv before any cover": ("Gut", 30, [RisAwV(alter=30, dauer=4)], 31),
    "teilawv": ("Billig", 30, [TeilAwV(alter=30, dauer=8)], 33),
    "notlage": ("Gut", 30, [pkv.Notlage(alter=50, tarif=OWN.find("Notlage"), dauer=3)], 50),
    "a rider": ("Gut", 30, [musterkranken.Beitragsentlastung(alter=40, betrag=50.0)], 44),
    "a third party's phase": ("Gut", 30, [Sabbatjahr(alter=50)], 50),
    "tagegeld": ("Geld", 30, [], 35),
    "a child": ("Billig", 10, [], 12),
}
# These depart from the yearly balance by design.
RESIDUAL = ("flat anspawv", "teilawv")


@pytest.mark.parametrize("case", CONTRACTS)
def test_run_to_the_end_the_opening_reserve_is_the_present_value_of_the_outgo(case):
    name, x, events, alter = CONTRACTS[case]
    tarif = OWN.find(name)
    vertrag = pkv.Vertrag(tarif, x, events, tagegeld=120.0 if name == "Geld" else None)
    row = vertrag.verlauf().at(alter=alter)
    table = bestand.forecast(bestand.to_rows([vertrag.stand(alter)]), OWN, 100)
    assert all(np.abs(table[source]).max() < 1e-8 for source in QUELLEN[1:])
    assert (np.abs(table["residuum"]).max() > 1e-5) == (case in RESIDUAL)
    v = 1 / (1 + tarif.rechnungszins)
    at_start = table["leistungen"] + table["kosten"] - table["beitraege"]
    at_end = table["uebertragungswerte"] + table["ergebnis_sicherheit"] + table["residuum"]
    opening = sum(value for column, value in row.items() if column.endswith("rueckstellung"))
    assert v ** np.arange(100) @ (at_start + v * at_end) == pytest.approx(opening, abs=1e-4)
    assert table["bestand"][-1] == table["gesamtrueckstellung"][-1] == 0


def test_loadings_by_contract_year_keep_the_balance():
    tarif = with_loadings(
        OWN.find("Gut"), zuschlag_je_vertragsjahr=[0.2, 0.1, 0.1], stueckkosten_je_vertragsjahr=[200.0]
    )
    rows = {"tarif": ["Gut"] * 3, "eintrittsalter": [30, 63, 10], "alter": [30, 63, 19]}
    table = bestand.forecast(rows, pkv.Tarifwerk([tarif]), 10)
    assert np.abs(table["residuum"]).max() < 1e-6
    assert np.abs(pkv.Vertrag(tarif, 63).verlauf()["residuum"]).max() < 1e-6


def test_one_row_under_a_trend_is_its_contract_times_those_who_are_left():
    tarif = ALT.find("Komfort")
    szenario = pkv.Szenario(schadentrend=0.04, kapitalrendite=0.04, limitierung=pkv.Limitierung(prozent=0.12))
    table, verlauf = (
        bestand.forecast(ONE, ALT, 70, szenario=szenario),
        pkv.Vertrag(tarif, 30, szenario=szenario).verlauf(),
    )
    left = np.cumprod([1, *(stay(tarif, age) for age in range(30, 100))])
    assert table["bestand"] == pytest.approx(left[:70])
    assert table["leistungen"] == pytest.approx(
        left[:70] * tarif.kopfschaden(np.arange(30, 100)) * 1.04 ** np.arange(70)
    )
    for name, own, months in (
        ("beitraege", "monatsbeitrag", 12),
        ("gesetzlicher_zuschlag",) * 2 + (12,),
        ("ueberzins",) * 2 + (1,),
        ("limitierungskosten",) * 2 + (1,),
    ):
        assert table[name] == pytest.approx(left[:70] * months * verlauf[own][:70]), name
    assert table["limitierungskosten"].sum() > 1000
    assert table["zuschlagskonto"][:30] == pytest.approx(left[1:31] * verlauf["zuschlagskonto"][1:31])
    quiet = np.flatnonzero((verlauf["ereignis"][1:71] == "") & (verlauf["alter"][1:71] < 80))
    assert table["nachlassrueckstellung"][quiet] == pytest.approx(
        (left[1:] * verlauf["nachlassrueckstellung"][1:71])[quiet]
    )
    assert table["mindestzufuehrung"] == pytest.approx(
        np.maximum(0.8 * table["ergebnis"] - table["ueberzins"], 0)
    )


def test_the_sources_explain_the_result_in_any_scenario():
    szenario = pkv.Szenario(
        schadenniveau=[0.9, 1.2],
        sterblichkeitsniveau=[3, 9],
        stornoniveau=8,
        kostenniveau=1.3,
        kapitalrendite=[0.05, 0.01],
        schadentrend=0.02,
    )
    table = bestand.forecast(bestand.generate(OWN, 400).drop("monatsbeitrag"), OWN, 40, szenario=szenario)
    assert np.abs(table["residuum"]).max() < 1e-4
    assert all(np.abs(table[source]).max() > 100 for source in QUELLEN)
    assert (table["bestand"] >= 0).all()


def test_future_versions_take_effect_and_only_the_safety_loading_is_earned():
    rows = bestand.generate(WERK, 300, stichtag=date(2026, 12, 31)).filter(pl.col("tarif") != "Spar")
    table = bestand.forecast(rows, WERK, 3, stichtag="2026-12-31")
    moved = bestand.advance(rows, WERK, stichtag="2026-12-31", bis="2027-01-01")
    assert bestand.forecast(moved, WERK, 3)["alterungsrueckstellung"] == pytest.approx(
        table["alterungsrueckstellung"], abs=0.01
    )
    assert table["beitraege"][0] == pytest.approx(12 * moved["monatsbeitrag"].sum())
    assert not table["ergebnis_schaden"].any()
    assert "Year 1 is 2027." in table.notes


def test_weights_groups_and_batches_change_no_sum(tmp_path):
    rows = bestand.generate(ALT, 90).with_columns(Region=pl.int_range(90) % 11)
    whole = bestand.forecast(pl.concat([rows] * 3), ALT, 12)
    rows.with_columns(anzahl=3).write_csv(tmp_path / "b.csv")
    grouped = bestand.forecast(
        tmp_path / "b.csv", ALT, 12, je=["Region", "tarif"], batch_size=40, output=tmp_path / "f.csv"
    )
    assert grouped["region"][-1] == "10"
    for name in whole:
        if name not in ("jahr", "kalenderjahr"):
            assert np.bincount(grouped["jahr"] - 1, grouped[name]) == pytest.approx(whole[name], abs=1e-6), (
                name
            )
    assert "b.csv" in (tmp_path / "f.csv.manifest.json").read_text()
    with pytest.raises(pkv.PkvError, match="row 1: anzahl must be"):
        bestand.forecast(
            {"tarif": ["Zahn"] * 2, "eintrittsalter": [30] * 2, "alter": [30] * 2, "anzahl": [1, -1]}, ALT, 2
        )


def test_a_group_does_not_depend_on_how_the_file_spells_it():
    rows = bestand.generate(ALT, 20)
    expected = bestand.forecast(pl.concat([rows, rows]), ALT, 2, je="tarif")
    by_file = rows.with_columns(pl.col("tarif").str.to_lowercase())
    found = bestand.forecast(pl.concat([rows, by_file]).rename(str.title), ALT, 2, je="tarif")
    assert found["tarif"].tolist() == expected["tarif"].tolist()
    assert found["beitraege"] == pytest.approx(expected["beitraege"], abs=1e-6)


@pytest.mark.parametrize("regel", ["jahresgenau", "monatsgenau", "tagesgenau"])
@pytest.mark.parametrize("born", [1963, 1980])
def test_the_closing_reserve_is_that_of_the_age_on_the_next_first_of_january(regel, born):
    modul = pkv.Modul(tarif="Komfort", beginn=date(2026, 1, 1))
    wer = pkv.Person(tarifwerk=ALT, geburtsdatum=date(born, 3, 15), altersregel=regel, vertraege=[modul])
    table = bestand.forecast(wer.am("2026-12-31"), ALT, 2, stichtag="2026-12-31", altersregel=regel)
    held = table["alterungsrueckstellung"][0] / table["bestand"][1]
    assert held == pytest.approx(wer.am("2028-01-01")["alterungsrueckstellung"][0], abs=0.005)


def test_new_business_enters_at_the_prices_of_its_year():
    tarif, nobody = ALT.find("Komfort"), pl.DataFrame(ONE).clear()
    entrants = {"tarif": ["Komfort"], "eintrittsalter": [30], "anzahl": [10]}
    alone = bestand.forecast(ONE, ALT, 6)
    every = bestand.forecast(nobody, ALT, 6, neugeschaeft=entrants)
    assert every["alterungsrueckstellung"] == pytest.approx(10 * np.cumsum(alone["alterungsrueckstellung"]))
    assert every["kosten"][0] == pytest.approx(10 * (alone["kosten"][0] + tarif.zillmerbetrag(30)))
    trend = pkv.Szenario(schadentrend=0.06)
    late = bestand.forecast(
        nobody, ALT, 6, neugeschaeft=entrants | {"jahr": [2031]}, szenario=trend, stichtag="2026-01-01"
    )
    verlauf = pkv.Vertrag(tarif, 30, szenario=trend, beginnjahr=2026)
    assert late["bestand"].tolist() == [0, 0, 0, 0, 0, 10]
    assert late["beitraege"][-1] == pytest.approx(120 * verlauf.stand(35).tarif.monatsbeitrag(30))
    assert late["beitraege"][-1] > 125 * tarif.monatsbeitrag(30)


def test_several_scenarios_give_sensitivities(cli, write, tmp_path):
    path, scenarios = (
        write("b.csv", "tarif,eintrittsalter,alter\nKomfort,30,40\nZahn,30,50\n"),
        TARIFFS / "szenarien",
    )
    run = cli(
        "forecast", path, "--tarife", TARIFFS, "--jahre", 3, "--szenario", scenarios / "trend.toml", "--szenario", scenarios / "stress.toml",
        "--diskontzins", "1%", "2%", "--summary", tmp_path / "s.csv", "--plot", tmp_path / "p.svg", "--format", "csv",
    )  # fmt: skip
    results = np.reshape([float(row["ergebnis"]) for row in run.rows], (2, 3)) @ [
        1.01**-1,
        1.02**-2,
        1.02**-3,
    ]
    table = pl.read_csv(tmp_path / "s.csv")
    assert table["barwert"].to_list() == pytest.approx(results)
    assert table["unterschied"][1] == pytest.approx(results[1] - results[0])
    assert "Ergebnis nach Quellen" in (tmp_path / "p.svg").read_text(encoding="utf-8")


def test_a_row_that_fails_in_a_later_year_is_in_no_sum(tmp_path):
    short = attrs.evolve(with_claims(OWN.find("Geld"), 1.1), endalter=60, gueltig_ab=date(2030, 1, 1))
    werk = pkv.Tarifwerk([OWN.find("Geld"), short])
    rows = pl.DataFrame({"tarif": "Geld", "eintrittsalter": 30, "alter": [40, 62], "tagegeld": 100})
    both = bestand.forecast(rows, werk, 8, stichtag="2026-01-01", bad_rows=tmp_path / "bad.csv")
    good = bestand.forecast(rows[:1], werk, 8, stichtag="2026-01-01")
    assert (both.select(*good), set(both["unvollstaendig"])) == (good, {1})
    assert "outside" in pl.read_csv(tmp_path / "bad.csv")["fehler"].item()


def test_a_loss_in_care_insurance_does_not_eat_the_minimum_of_health_cover():
    werk = pkv.load_tarifwerk(TARIFFS / "module")
    rows = pl.DataFrame(
        {"tarif": ["Pflegepflicht", "Kompakt", "Dental"], "eintrittsalter": 30, "alter": [88, 35, 80]}
    ).with_columns(anzahl=pl.Series([900, 100, 30]))
    settings = {"stichtag": "2026-12-31", "szenario": pkv.Szenario(schadenniveau=[1.09, 0.9])}
    whole, grouped = (bestand.forecast(rows, werk, 2, je=je, **settings) for je in ((), "tarif"))
    for jahr in (1, 2):
        result = {row["tarif"]: row["ergebnis"] for row in grouped.rows() if row["jahr"] == jahr}
        care = result.pop("Pflegepflicht")
        expected = 0.8 * (max(care, 0) + max(sum(result.values()), 0))
        assert (care < -sum(result.values()) < 0) == (jahr == 1)
        assert whole.at(jahr=jahr)["mindestzufuehrung"] == pytest.approx(expected)
        assert grouped["mindestzufuehrung"][grouped["jahr"] == jahr].sum() == pytest.approx(expected)


def test_an_unclear_surcharge_is_named_and_a_group_keeps_a_name_that_is_new():
    rows = {
        "tarif": ["Zahn"],
        "eintrittsalter": [30],
        "alter": [40],
        "risikozuschlag": ["ja"],
        "kalenderjahr": [7],
    }
    table = bestand.forecast(rows, ALT, 1, stichtag="2026-12-31", je="kalenderjahr")
    assert (table["kalenderjahr"][0], table["zahlbeitraege"][0]) == (
        "7",
        pytest.approx(table["beitraege"][0]),
    )
    assert [any(words in text for text in table.notes) for words in ("could not be read", "is your own")] == [
        True
    ] * 2
