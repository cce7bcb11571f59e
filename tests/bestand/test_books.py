"""The movement ties to `value` in every balance, and finds what is wrong and only that."""

import csv
import os
from datetime import date
from functools import cache

import attrs
import numpy as np
import polars as pl
import pytest

import pkvframe as pkv
import planted
from pkvframe import bestand
from support import FIRMA, TARIFFS, net_of, random_tarif, stay

SEEDS = range(int(os.environ.get("PKVFRAME_FUZZ", 1)) * 3)
WERK, MODULES = pkv.load_tarifwerk(TARIFFS, TARIFFS / "2027"), pkv.load_tarifwerk(TARIFFS / "module")
FIRST, SECOND = date(2026, 12, 31), date(2027, 12, 31)
ROWS = bestand.generate(WERK, 300, stichtag=FIRST).with_columns(
    zuschlagskonto=500.0 * (pl.col("tarif") == "Komfort"), ueberzinskonto=0.0
)
random_year = cache(planted.random_year)


def later(rows=ROWS, **terms):
    return bestand.advance(rows, WERK, stichtag=FIRST, bis=SECOND, **terms)


def balances_of(posten):
    return [name for name in posten if name.endswith(("rueckstellung", "konto"))]


def reasons(found):
    return {row["vertrag"]: row["grund"] for row in found.ungeklaert.rows()}


def said(found, words):
    return any(words in text for text in found.posten.notes)


def test_the_invented_insurer(cli, shared, monkeypatch, tmp_path):
    monkeypatch.chdir(shared / "cases/firma")
    flags = [*FIRMA, "--format", "csv"]
    run = cli("movement", "export-2026.csv", "export-2027.csv", *flags)
    lines = {row["posten"]: row for row in run.rows}
    for row in pl.read_csv("expected/bewegung.csv").rows(named=True):
        own = lines[row.pop("posten")]
        assert {name: float(own[name]) for name in row} == row
    assert max(abs(float(lines["residuum"][name])) for name in balances_of(lines["ende"])) < 0.05
    assert [lines[name]["anzahl"] for name in ("abgang", "neugeschaeft", "tarifwechsel")] == ["3", "4", "2"]
    assert "explains every contract" in run.err
    cli("movement", "export-2026.csv", "export-2027-fehler.csv", *flags, "--ungeklaert", tmp_path / "u.csv")
    assert (
        sorted(pl.read_csv(tmp_path / "u.csv")["vertrag"])
        == pl.read_csv("expected/ungeklaert.csv")["vertrag"].to_list()
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_year_ties_to_value_in_every_balance_by_tariff_and_in_any_order(seed, tmp_path):
    werk, alt, neu, settings, _ = random_year(seed)
    found = bestand.movement(alt, neu, werk, **settings)
    posten, names = found.posten, balances_of(found.posten)
    assert reasons(found) == {}
    # How a cap is shared with a contract that comes to rest is unknown.
    rounding = np.inf if said(found, "cannot be checked") else 0.2
    shuffled = neu.sample(fraction=1, shuffle=True, seed=seed)
    grouped = bestand.movement(alt, shuffled, werk, je="tarif", batch_size=25, **settings).posten
    for line, rows, day in (("anfang", alt, settings["stichtag"]), ("ende", neu, settings["bis"])):
        rows.write_parquet(tmp_path / "rows.parquet")
        totals = bestand.value_file(
            tmp_path / "rows.parquet", werk, tmp_path / "o.parquet", stichtag=day
        ).summen
        assert set(balances_of(totals)) == set(names)
        for row in totals.rows()[:-1]:
            own = (
                posten.at(posten=line)
                if row["tarif"] == "Summe"
                else grouped.at(posten=line, tarif=row["tarif"])
            )
            assert [own[name] for name in names] == [row[name] for name in names]
    for name in names:
        assert posten[name][:-1].sum() == pytest.approx(posten[name][-1], abs=1e-4)
        assert abs(posten.at(posten="residuum")[name]) < rounding
        by_line = [grouped[name][grouped["posten"] == line].sum() for line in posten["posten"]]
        assert by_line == pytest.approx(posten[name], abs=0.15)
    assert np.abs(grouped["gesamtrueckstellung"][grouped["posten"] == "residuum"]).max() < rounding
    for name in ("zuschlagskonto", "ueberzinskonto", "nachlassrueckstellung"):
        assert posten.at(posten="methoden")[name] == 0
    if not seed % 2:
        mean = (posten["alterungsrueckstellung"] + posten["stichtagsrueckstellung"]) / 2
        assert posten["bilanzrueckstellung"] == pytest.approx(mean, abs=0.15)


@pytest.mark.parametrize("seed", SEEDS)
def test_planted_errors_are_found_and_no_right_row_is(seed):
    year = planted.as_export(random_year(seed))
    for trial, share in ((planted.try_movement, 0.75), (planted.try_reconcile, 0.9)):
        counted = trial(year, np.random.default_rng(seed))
        total = {
            what: sum(count for (_, own), count in counted.items() if own == what)
            for what in ("planted", "named", "flagged")
        }
        assert total["flagged"] == 0
        assert total["named"] >= share * total["planted"] > 3


def test_each_line_of_one_contract_by_a_plain_calculation():
    tarif = random_tarif(3, rundung=pkv.Rundung())
    werk, i, b = pkv.Tarifwerk([tarif]), tarif.rechnungszins, tarif.monatsbeitrag(30)
    row = {
        "vertrag": [1],
        "tarif": [tarif.name],
        "eintrittsalter": [30],
        "alter": [50],
        "zuschlagskonto": [900.0],
        "ueberzinskonto": [0.0],
    }
    settings = {"stichtag": FIRST, "bis": SECOND, "kapitalrendite": 0.05}
    posten = bestand.movement(row, bestand.advance(row, werk, **settings), werk, **settings).posten

    def lines(name, *which):
        return [posten.at(posten=line)[name] for line in ("sparpraemie", "zins", "vererbung", *which)]

    for name, u in (("alterungsrueckstellung", 50), ("stichtagsrueckstellung", 51)):
        saved = net_of(tarif.zuschlagssystem, u, b) - tarif.kopfschaden(u)
        now, then = tarif.alterungsrueckstellung(30, u), tarif.alterungsrueckstellung(30, u + 1)
        assert lines(name, "methoden") == pytest.approx(
            [saved, i * (now + saved), (1 - stay(tarif, u)) * then, 0], abs=0.006
        )
    paid, q = 12 * pkv.round_commercial(b / 10), tarif.ausscheideordnung.sterbetafel(51)
    expected = [paid, i * (900 + paid), (900 + paid) * (1 + i) * q / (1 - q), 0.9 * (0.05 - i) * 900]
    assert lines("zuschlagskonto", "ueberzins") == pytest.approx(expected, abs=0.006)
    on_reserve = 0.9 * (0.05 - i) * tarif.alterungsrueckstellung(30, 51)
    assert lines("ueberzinskonto", "ueberzins") == pytest.approx([0, 0, 0, on_reserve], abs=0.006)


def test_the_months_that_a_short_first_year_lacks_are_a_matter_of_method():
    row = {"vertrag": [1], "tarif": ["Zahn"], "geburtsdatum": ["1986-05-05"], "beginn": ["2026-09-01"]}
    days = {"stichtag": "2026-09-30", "bis": FIRST}
    posten = bestand.movement(row, row, WERK, **days).posten
    year = pkv.Vertrag(zahn := WERK.find("Zahn", stichtag=FIRST), 40).verlauf().at(alter=40)
    growth = zahn.alterungsrueckstellung(40, 41) - zahn.alterungsrueckstellung(40, 40)
    assert posten.at(posten="sparpraemie")["stichtagsrueckstellung"] == pytest.approx(
        year["sparpraemie"] * 3 / 12, abs=0.006
    )
    assert posten.at(posten="methoden")["stichtagsrueckstellung"] == pytest.approx(
        growth * (3 / 4 - 3 / 12), abs=0.006
    )
    assert not posten["bilanzrueckstellung"][1:-1].any()


def test_two_part_years_add_up_to_the_year():
    rows, half = ROWS.filter(pl.col("alter") < 95), date(2027, 5, 17)
    middle, end = bestand.advance(rows, WERK, stichtag=FIRST, bis=half), later(rows)
    whole = bestand.movement(rows, end, WERK, stichtag=FIRST).posten
    parts = [
        bestand.movement(rows, middle, WERK, stichtag=FIRST).posten,
        bestand.movement(middle, end, WERK).posten,
    ]
    assert said(bestand.movement(middle, end, WERK), "From 2027-05-17 to 2027-12-31")
    for name in balances_of(whole):
        assert (parts[0][name] + parts[1][name])[1:-2] == pytest.approx(whole[name][1:-2], abs=0.03)
    with pytest.raises(pkv.PkvError, match="and a year later"):
        bestand.movement(rows, end, WERK, stichtag="2026-12-30")


def test_gross_errors_are_named():
    rows = ROWS.with_columns(beginn=pl.lit(None, pl.Date))
    new = later(rows).drop("gespeicherter_stand")
    komfort = new.filter(pl.col("alter").is_between(30, 60), tarif="Komfort")["vertrag"]
    daily, before = (
        new.filter(tarif="Krankentagegeld")["vertrag"][0],
        dict(rows["vertrag", "monatsbeitrag"].rows()),
    )
    wrong = {
        daily: {"tagegeld": 1000.0},
        komfort[0]: {"zuschlagskonto": 0.0},
        **{own: {"monatsbeitrag": before[own]} for own in komfort[1:5]},
    }
    tarif = WERK.find("Komfort", stichtag=SECOND)
    price = tarif.monatsbeitrag(40)
    entrant = {
        "tarif": "Komfort",
        "eintrittsalter": 40,
        "alter": 40,
        "monatsbeitrag": price,
        "ueberzinskonto": 0.0,
    }
    entrant |= {"beginn": date(2027, 12, 1), "zuschlagskonto": price / 10 * (1 + tarif.rechnungszins)}
    entrants = [
        entrant | {"vertrag": "right"},
        entrant | {"vertrag": "cheap", "monatsbeitrag": 700.0},
        entrant | {"vertrag": "old", "beginn": date(2015, 1, 1), "eintrittsalter": 28},
    ]
    new = pl.DataFrame(
        [*(row | wrong.get(row["vertrag"], {}) for row in new.rows(named=True)), *entrants], new.schema
    )
    assert reasons(bestand.movement(rows, new, WERK, stichtag=FIRST, toleranz=0.1)) == {
        daily: "the tagegeld has changed, and the premium does not follow from it",
        komfort[0]: "the zuschlagskonto is not the expected one",
        **dict.fromkeys(komfort[1:5], "the adjustment was not made"),
        "cheap": "the entrant's premium is not the tariff's",
        "old": "the entrant began before the period",
    }


def moving_person():
    vertraege = [pkv.Modul(tarif=name, beginn=date(2016, 3, 1)) for name in ("Ambulant", "Klinik", "Dental")]
    move = pkv.Termin(
        date(2027, 8, 1), pkv.Modulwechsel(nach="Kompakt"), von=[own.tarif for own in vertraege]
    )
    return pkv.Person(
        tarifwerk=MODULES, geburtsdatum=date(1968, 4, 4), vertraege=vertraege, ereignisse=[move]
    )


def test_many_moves_as_arrays_are_each_persons_own_and_a_missing_column_is_named():
    persons = [
        attrs.evolve(moving_person(), name=f"P{n}", geburtsdatum=date(1958 + 4 * n, 4, 4)) for n in range(6)
    ]
    alt, neu = (planted.rows_of(persons, day).drop("gespeicherter_stand") for day in (FIRST, SECOND))
    found = bestand.movement(alt, neu, MODULES, stichtag=FIRST)
    parked = sum(person.verlauf()["geparkt"].sum() for person in persons)
    move = found.posten.at(posten="tarifwechsel")
    assert (reasons(found), move["anzahl"], move["ueberzinskonto"]) == (
        {},
        18,
        pytest.approx(parked, abs=0.01),
    )
    assert parked > 1000
    assert not any(found.posten.at(posten=line)["anzahl"] for line in ("abgang", "neugeschaeft"))
    found = bestand.movement(alt.drop("ueberzinskonto"), neu.drop("ueberzinskonto"), MODULES, stichtag=FIRST)
    assert (reasons(found), said(found, "The column ueberzinskonto")) == ({}, True)
    found = bestand.movement(alt.drop("person"), neu.drop("person"), MODULES, stichtag=FIRST)
    assert (len(found.ungeklaert), said(found, "The column person would settle it")) == (6, True)


def test_a_default_zillmerbetrag_is_named_and_the_tolerance_lets_a_cent_pass():
    rows = ROWS.filter(pl.col("alter") - pl.col("eintrittsalter") < 3, pl.col("alter") > 25, tarif="Komfort")
    new = later(rows).drop("gespeicherter_stand", "zillmerbetrag")
    found = bestand.movement(rows, new, WERK, stichtag=FIRST)
    assert (reasons(found), said(found, "The column zillmerbetrag")) == ({}, True)
    with pytest.raises(pkv.PkvError, match="strict"):
        bestand.movement(rows, new, WERK, stichtag=FIRST, strict=True)
    rows = ROWS.filter(tarif="Zahn")
    new = later(rows).with_columns(pl.col("monatsbeitrag") + 0.01)
    assert len(bestand.movement(rows, new, WERK).ungeklaert) == new.height
    found = bestand.movement(rows, new, WERK, toleranz=0.01)
    assert (reasons(found), said(found, "within the toleranz")) == ({}, True)


@pytest.mark.parametrize("cap", [pkv.Limitierung(euro={0: 45.5, 65: 20.0}), pkv.Limitierung(prozent=0.035)])
def test_terms_that_are_not_stated_give_the_same_lines(cap):
    terms = {"limitierung": cap, "kapitalrendite": 0.03125}
    rows = bestand.generate(WERK, 1500, stichtag=FIRST).with_columns(zuschlagskonto=0.0, ueberzinskonto=0.0)
    new = later(rows, **terms)[100:]
    stated, found = (
        bestand.movement(rows, new, WERK, **terms),
        bestand.movement(rows, new, WERK, batch_size=900),
    )
    assert (reasons(found), said(found, "3.125 %"), said(found, "as under a cap")) == ({}, True, True)
    if cap.prozent:
        assert found.posten == stated.posten
    assert found.posten["betrag"] == pytest.approx(stated.posten["betrag"], rel=0.01, abs=1)


def test_files_in_one_order_are_never_held_whole(monkeypatch):
    from pkvframe.bestand.books import pairs

    held, join = [], pairs.joined
    monkeypatch.setattr(pairs, "joined", lambda own: held.append((batch := join(own)).frame.height) or batch)
    rows = ROWS.filter(tarif="Zahn")
    found = bestand.movement(rows[3:], later(rows)[:-4], WERK, batch_size=10)
    assert max(held) < 30 < rows.height
    assert found == bestand.movement(rows[3:], later(rows)[:-4].reverse(), WERK)


def test_the_table_and_the_plot_lead_with_the_balance_sheet(cli, tmp_path):
    ROWS.write_csv(old := tmp_path / "a.csv"), later().write_csv(new := tmp_path / "n.csv")
    flags = [old, new, "--tarife", TARIFFS, "--tarife", TARIFFS / "2027"]
    run = cli("movement", *flags, "--plot", tmp_path / "w.svg")
    assert run.out.split()[:3] == ["posten", "bilanzrueckstellung", "gesamtrueckstellung"]
    assert all(
        word in (tmp_path / "w.svg").read_text(encoding="utf-8") for word in ("Bilanzrück", "Gesamtrück")
    )
    head = next(csv.reader(cli("movement", *flags, "--format", "csv").out.splitlines()))
    assert head[:4] == ["posten", "betrag", "anzahl", "erwartet"]


def test_the_rebate_has_its_own_year_and_gains_what_the_accounts_spend():
    row = {"vertrag": [1], "tarif": ["Komfort"], "eintrittsalter": [30], "alter": [70], "nachlass": [40.0]}
    row |= {"zuschlagskonto": [30000.0], "ueberzinskonto": [0.0]}
    posten = bestand.movement(row, later(row), WERK).posten
    spent, tarif = posten.at(posten="verwendung"), WERK.find("Komfort", stichtag=FIRST)
    assert spent["nachlassrueckstellung"] == -spent["zuschlagskonto"] > 1000
    opening, saved, zins = (
        posten.at(posten=line)["nachlassrueckstellung"] for line in ("anfang", "sparpraemie", "zins")
    )
    assert saved == pytest.approx(-12 * 40 * (1 - tarif.proportionalzuschlag(70)), rel=0.01)
    assert zins == pytest.approx(tarif.rechnungszins * (opening + saved), abs=0.01)


def test_a_phase_is_no_cover_for_errors():
    rows = pl.DataFrame(
        {
            "vertrag": list("abcd"),
            "tarif": "Komfort",
            "eintrittsalter": 30,
            "alter": 40,
            "zuschlagskonto": 900.0,
        }
    )
    cap = pkv.Limitierung(prozent=0.02)
    new = (
        later(rows, limitierung=cap)
        .drop("gespeicherter_stand")
        .with_columns(
            zustand=pl.lit("anspawv"),
            zustand_ab=41,
            zustand_bis=45,
            tarifbeitrag="monatsbeitrag",
            rvz=pl.lit(None, pl.Float64),
        )
    )
    premium = bestand.advance(new, WERK, stichtag=SECOND, bis=SECOND)["monatsbeitrag"]
    new = new.with_columns(
        pl.col("tarifbeitrag") - pl.Series([0, 4, 0, 0]),
        pl.col("zuschlagskonto") * pl.Series([1, 1, 1, 8]),
        monatsbeitrag=premium + pl.Series([0, 0, 40, 0]),
    )
    found = bestand.movement(rows, new, WERK, stichtag=FIRST, limitierung=cap).ungeklaert
    assert sorted(found["vertrag"]) == list("bcd")


@pytest.mark.parametrize("wrong", [pl.col("monatsbeitrag").floor(), pl.col("monatsbeitrag") - 1])
def test_premiums_that_are_all_a_little_too_low_show_no_cap(wrong):
    found = bestand.movement(ROWS, later().with_columns(wrong), WERK)
    assert (found.posten.at(posten="limitierung")["betrag"], len(found.ungeklaert) > 250) == (0, True)


def test_a_default_excuses_only_so_much():
    old = pl.DataFrame(
        {
            "vertrag": list("abcd"),
            "tarif": "Komfort",
            "eintrittsalter": 30,
            "alter": 40,
            "rvz": 15.0,
            "zuschlagskonto": 0.0,
        }
    )
    old = old.with_columns(
        zustand=pl.Series(["aktiv", "anspawv"] * 2),
        zustand_ab=pl.Series([None, 35] * 2),
        zustand_bis=pl.Series([None, 41] * 2),
    )
    new = (
        later(old)
        .drop("gespeicherter_stand")
        .with_columns(
            pl.col("rvz") * pl.Series([1, 1, 10, 1]), pl.col("monatsbeitrag") * pl.Series([1, 1, 1, 2])
        )
    )
    price = WERK.find("Komfort", stichtag=SECOND).monatsbeitrag(41)
    rich = new[0].with_columns(
        vertrag=pl.lit("e"), eintrittsalter=41, monatsbeitrag=price, zuschlagskonto=50_000.0
    )
    found = bestand.movement(
        old, pl.concat([new, rich], how="vertical_relaxed"), WERK, stichtag=FIRST
    ).ungeklaert
    assert sorted(zip(found["vertrag"], found["groesse"], strict=True)) == [
        ("c", "rvz"),
        ("d", "monatsbeitrag"),
        ("e", "zuschlagskonto"),
    ]


def test_accounts_of_31_december_pass_without_a_stichtag_with_a_note():
    werk, rows = pkv.load_tarifwerk(TARIFFS), ROWS.with_columns(pl.col("zuschlagskonto") * 9)
    new = bestand.advance(rows, werk, stichtag=FIRST, bis=SECOND).drop("gespeicherter_stand")
    found = bestand.movement(rows, new, werk)
    assert (reasons(found), said(found, "A stichtag would settle it")) == ({}, True)
