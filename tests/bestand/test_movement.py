"""From one valuation to the next."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import pkvframe as pkv
from histories import random_person, random_werk
from pkvframe import bestand
from support import TARIFFS

ALT, WERK = pkv.load_tarifwerk(TARIFFS), pkv.load_tarifwerk(TARIFFS, TARIFFS / "2027")
FIRST, SECOND = date(2026, 12, 31), date(2027, 12, 31)
ROWS = bestand.generate(WERK, 2000, stichtag=FIRST)


def lines(found):
    return {row["posten"]: row for row in found.posten.rows()}


def reserve(rows, day, werk=WERK):
    return bestand.value(rows, werk, stichtag=day)["alterungsrueckstellung"].sum()


@pytest.mark.parametrize("stated", [True, False])
def test_a_portfolio_and_its_own_advance_leave_only_rounding(stated, tmp_path):
    limit = pkv.Limitierung(prozent=0.0837, euro=60)
    ROWS.write_csv(tmp_path / "a.csv")
    lauf = bestand.advance_file(
        tmp_path / "a.csv", WERK, tmp_path / "n.parquet", stichtag=FIRST, bis=SECOND, limitierung=limit
    )
    later = pl.read_parquet(tmp_path / "n.parquet")
    old, new = ROWS.filter(pl.col("vertrag") > "000000100"), later.filter(pl.col("vertrag") <= "000001900")
    found = bestand.movement(old, new.reverse(), WERK, limitierung=limit if stated else None)
    own = lines(found)
    assert all(grund.startswith("the entrant") for grund in found.ungeklaert["grund"])
    assert max(found.ungeklaert["vertrag"]) <= "000000100"
    assert abs(own["residuum"]["betrag"]) < 0.5
    assert (own["anfang"]["betrag"], own["ende"]["betrag"]) == pytest.approx(
        (reserve(old, FIRST), reserve(new, SECOND))
    )
    assert found.posten["betrag"][:-1].sum() == pytest.approx(own["ende"]["betrag"])
    assert own["neugeschaeft"]["betrag"] == pytest.approx(
        reserve(later.filter(pl.col("vertrag") <= "000000100"), SECOND)
    )
    assert own["abgang"]["anzahl"] >= 100
    assert own["limitierung"]["betrag"] == pytest.approx(
        lauf.summen["limitierungskosten"][-1] * 0.95, rel=0.02
    )
    assert abs(own["umstellung"]["betrag"]) < 0.02 * own["limitierung"]["betrag"]


def test_the_parts_are_those_of_the_contract():
    year = pkv.Vertrag(ALT.find("Komfort"), 30).verlauf().at(alter=50)
    rows = pl.DataFrame(
        {
            "vertrag": [1, 2],
            "tarif": "Komfort",
            "eintrittsalter": 30,
            "alter": 50,
            "abgangsgrund": [None, "Tod"],
        }
    )
    own = lines(bestand.movement(rows, rows[:1].with_columns(alter=51, vertrag=pl.lit("001")), ALT))
    closing = ALT.find("Komfort").alterungsrueckstellung(30, 51)
    for name in ("sparpraemie", "zins", "vererbung"):
        assert own[name]["betrag"] == pytest.approx(2 * year[name], abs=0.005)
    assert own["abgang tod"]["betrag"] == pytest.approx(-closing, abs=0.005)
    assert own["abgang tod"]["erwartet"] == pytest.approx(
        -2 * closing * ALT.find("Komfort").ausscheideordnung.sterbetafel(50), abs=0.005
    )
    assert own["abgang storno"]["anzahl"] == 0


def test_errors_of_a_policy_system_are_listed_and_a_proper_change_is_not():
    komfort, spar = ALT.find("Komfort"), ALT.find("Spar")
    moved = pkv.Vertrag(komfort, 30, [pkv.Tarifwechsel(alter=51, tarif=spar)]).verlauf().at(alter=51)
    b = komfort.monatsbeitrag(30)
    old = pl.DataFrame(
        {"vertrag": list("abcde"), "tarif": "Komfort", "eintrittsalter": 30, "alter": 50, "monatsbeitrag": b}
    )
    new = old.with_columns(
        tarif=pl.Series(["Komfort"] * 3 + ["Spar"] * 2), alter=pl.Series([51, 51, 50, 51, 51]),
        monatsbeitrag=pl.Series([b, b - 0.01, b, moved["monatsbeitrag"], spar.monatsbeitrag(51)]), ueberzinskonto=pl.Series([0, 0, 0, moved["ueberzinskonto"], 0], dtype=pl.Float64),
    )  # fmt: skip
    found = bestand.movement(old, new, ALT)
    assert dict(zip(found.ungeklaert["vertrag"], found.ungeklaert["grund"], strict=True)) == {
        "e": "the change did not keep the reserve", "c": "the age is not one more", "b": "the premium is not the expected one",
    }  # fmt: skip
    assert lines(found)["tarifwechsel"]["anzahl"] == 2
    assert lines(found)["residuum"]["betrag"] == pytest.approx(found.ungeklaert["abweichung"].sum(), abs=0.05)


def test_a_premium_that_is_too_low_after_an_adjustment_is_not_taken_for_a_cap():
    later = bestand.advance(ROWS, WERK, stichtag=FIRST, bis=SECOND)
    row = later.filter(pl.col("tarif") == "Komfort", pl.col("alter").is_between(40, 50))["vertrag"][0]
    later = later.with_columns(pl.col("monatsbeitrag") - 3.17 * (pl.col("vertrag") == row))
    assert bestand.movement(ROWS, later, WERK).ungeklaert["vertrag"].tolist() == [row]


@pytest.mark.parametrize("day", [date(2021, 1, 1), date(2024, 8, 17)])
def test_every_kind_of_state_is_explained(day):
    werk = random_werk(5)
    persons = [random_person(seed, werk) for seed in range(200, 210)]
    rows = pl.concat(
        [p.am(day).to_polars() for p in persons if p.vertraege[0].beginn < day], how="diagonal_relaxed"
    ).with_row_index("vertrag")
    found = bestand.movement(
        rows, bestand.advance(rows, werk, stichtag=day, bis=day.replace(year=day.year + 1)), werk
    )
    assert len(found.ungeklaert) == 0
    assert np.abs(lines(found)["residuum"]["betrag"]) < 0.05


def test_a_duplicate_id_is_a_bad_row_and_its_contract_is_left_out(cli, write, tmp_path):
    old = write("a.csv", "vertrag,tarif,eintrittsalter,alter\n1,Zahn,30,40\n2,Zahn,30,41\n2,Zahn,30,42\n")
    new = write("n.csv", "vertrag,tarif,eintrittsalter,alter\n1,Zahn,30,41\n2,Zahn,30,42\n")
    run = cli("movement", old, new, "--tarife", TARIFFS)
    assert run.status == 2
    assert "line 3, vertrag 2: vertrag 2 is there more than once" in run.err
    rows = cli(
        "movement",
        old,
        new,
        "--tarife",
        TARIFFS,
        "--bad-rows",
        tmp_path / "bad.csv",
        "--plot",
        tmp_path / "w.svg",
        "--format",
        "csv",
    ).rows
    assert [row["anzahl"] for row in rows if row["posten"] in ("anfang", "neugeschaeft", "ende")] == [
        "1",
        "0",
        "1",
    ]
    assert pl.read_csv(tmp_path / "bad.csv")["fehlerzeile"].to_list() == [3, 4]
    assert "Sparprämie" in (tmp_path / "w.svg").read_text(encoding="utf-8")
