"""The law of the design: a row cut from a contract has the contract's future."""

import os
from datetime import date, timedelta

import attrs
import numpy as np
import openpyxl
import polars as pl
import pytest

import pkvframe as pkv
from histories import random_person, random_werk
from pkvframe import bestand
from pkvframe_anwartschaft import AnspAwV, RisAwV, TeilAwV
from pkvframe_option import Option, Optionsausuebung
from pkvframe_uebertragungswert import Eintritt
from support import TARIFFS, with_claims

ALT, NEU = pkv.load_tarifwerk(TARIFFS), pkv.load_tarifwerk(TARIFFS / "2027")
WERK = pkv.load_tarifwerk(TARIFFS, TARIFFS / "2027")
STATE = "gespeicherter_stand"
SEEDS = range(int(os.environ.get("PKVFRAME_FUZZ", 1)) * 14)


def assert_same(rows, expected, **where):
    assert rows.height == len(expected), where
    for name in expected:
        if name in rows and name not in (STATE, "geburtsdatum", "beginn", "stichtag"):
            own = expected[name].tolist()
            wanted = (
                own if isinstance(own[0], str) else pytest.approx([cell or 0 for cell in own], abs=0.00501)
            )
            assert rows[name].fill_null(0).to_list() == wanted, (name, where)


def through_excel(source, target):
    """Keep 15 digits of each number, as a spreadsheet does."""
    book = openpyxl.Workbook()
    frame = pl.read_csv(source, try_parse_dates=True)
    for row in [frame.columns, *frame.rows()]:
        book.active.append([float(f"{cell:.15g}") if isinstance(cell, float) else cell for cell in row])
    book.save(target)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_person_cut_on_any_day_has_the_same_future(seed, tmp_path):
    rng, werk = np.random.default_rng(seed), random_werk(seed)
    szenario = pkv.Szenario(kapitalrendite=[None, 0.045][seed % 2])
    person = random_person(seed, werk, szenario=szenario, szenario_ab=date(2000, 1, 1))
    # Cut after each event in turn, so that every kind of state is caught while it lasts.
    for count in range(len(person.ereignisse) + 1):
        own = attrs.evolve(person, ereignisse=person.ereignisse[:count])
        last = own.ereignisse[-1].datum if count else own.vertraege[0].beginn
        cut = last + timedelta(int(rng.choice([0, rng.integers(700)])))
        end = min(cut + timedelta(int(rng.integers(1, 30 * 365))), date(own.geburtsdatum.year + 95, 1, 1))
        stops = [cut, *sorted(cut + (end - cut) * share for share in rng.random(count % 3).tolist()), end]
        path = tmp_path / f"0.{['csv', 'parquet'][(seed + count) % 2]}"
        pkv.save_tabelle(own.am(cut), path)
        if path.suffix == ".csv" and count % 4 < 2:
            through_excel(path, path := tmp_path / "0.xlsx")
        for number in range(1, len(stops)):
            later = tmp_path / f"{number}.{['csv', 'parquet'][number % 2]}"
            bestand.advance_file(
                path,
                werk,
                later,
                stichtag=stops[number - 1],
                bis=stops[number],
                kapitalrendite=szenario.kapitalrendite,
            )
            path = later
        bestand.value_file(path, werk, tmp_path / "v.parquet", stichtag=end)
        assert_same(pl.read_parquet(tmp_path / "v.parquet"), own.am(end), stops=stops, events=count)


def test_many_persons_in_one_array_have_each_their_own_future():
    werk, cut, end = random_werk(3), date(2031, 5, 17), date(2044, 2, 29)
    persons = [random_person(seed, werk) for seed in range(100, 124)]
    persons = [
        attrs.evolve(p, ereignisse=[t for t in p.ereignisse if t.datum <= cut])
        for p in persons
        if p.geburtsdatum.year > 1950
    ]
    rows = pl.concat([p.am(cut).to_polars() for p in persons], how="diagonal_relaxed")
    valued = bestand.value(
        bestand.advance(rows.sample(fraction=1, shuffle=True, seed=1), werk, stichtag=cut, bis=end),
        werk,
        stichtag=end,
    )
    for person in persons:
        expected = person.am(end)
        assert_same(
            valued.filter(person=person.name).sort("tarif"), expected.where(np.argsort(expected["tarif"]))
        )


def steep(name="Komfort"):
    return attrs.evolve(NEU.find(name), rechnungszins=0.016)


CONTRACTS = {
    "child": ("Spar", 15, []),
    "risawv across 65": ("Komfort", 30, [RisAwV(alter=33, dauer=36)]),
    "flat risawv": ("Komfort", 30, [RisAwV(alter=33, dauer=6, methode="prozentsatz")]),
    "anspawv": ("Komfort", 30, [AnspAwV(alter=31, dauer=9), pkv.Einmalbeitrag(alter=33, betrag=900.0)]),
    "teilawv with a value brought in": (
        "Spar",
        30,
        [Eintritt(alter=30, uebertragungswert=8000.0), TeilAwV(alter=30, dauer=38)],
    ),
    "moved into Spar": ("Komfort", 30, [pkv.Tarifwechsel(alter=32, tarif=ALT.find("Spar"))]),
    "used option": ("Spar", 30, [Optionsausuebung(alter=33)]),
    "notlage": ("Komfort", 30, [pkv.Notlage(alter=33, tarif=ALT.find("Notlage"), dauer=3)]),
}


@pytest.mark.parametrize("beginnjahr", [None, 2026])
@pytest.mark.parametrize("case", CONTRACTS)
def test_a_contract_cut_at_an_age_has_the_same_future(case, beginnjahr):
    name, x, events = CONTRACTS[case]
    vertrag = pkv.Vertrag(
        ALT.find(name), x, events, beginnjahr=beginnjahr, szenario=pkv.Szenario(kapitalrendite=0.04)
    )
    rows, verlauf = bestand.to_rows([vertrag.stand(x + 3)]), vertrag.verlauf()
    for years in (1, 4, 34, 60):
        day = date(2029 + years, 1, 1)
        later = bestand.advance(rows, ALT, stichtag="2029-01-01", bis=day, kapitalrendite=0.04)
        assert_same(bestand.value(later, ALT, stichtag=day), verlauf.where(verlauf["alter"] == x + 3 + years))


def test_pending_interest_steps_stay_with_a_row():
    werk, limit = pkv.Tarifwerk([ALT.find("Komfort"), steep()]), pkv.Limitierung(prozent=0.06)
    event = pkv.Beitragsanpassung(alter=41, tarif=steep(), zinsstufen=3, limitierung=limit)
    verlauf = pkv.Vertrag(ALT.find("Komfort"), 35, [event], beginnjahr=2021).verlauf()
    start = (
        verlauf.where(verlauf["alter"] == 40)
        .select("tarif", "alter", "monatsbeitrag", "zuschlagskonto")
        .to_polars()
        .with_columns(eintrittsalter=35)
    )
    stepped = bestand.advance(
        start, werk, stichtag="2026-01-01", bis="2027-01-01", zinsstufen=3, limitierung=limit
    )
    eve = bestand.advance(start, werk, stichtag="2026-01-01", bis="2026-12-31")
    adjusted = bestand.adjust(eve, werk, werk, stichtag="2027-01-01", zinsstufen=3, limitierung=limit)
    for year in (2027, 2028, 2030):
        for rows, own in ((stepped, False), (adjusted, True)):
            later = bestand.advance(rows, werk, stichtag="2027-01-01", bis=f"{year}-01-01", use_adjusted=own)
            assert_same(bestand.value(later, werk), verlauf.where(verlauf["alter"] == year - 1986))
    with pytest.raises(pkv.PkvError, match="at most 1 zinsstufen"):
        bestand.adjust(start, ALT, NEU, zinsstufen=2)


def renamed(frame):
    """Do what the released manual said: put each _neu column in the place of the old one."""
    new = {name: name.removesuffix("_neu") for name in frame.columns if name.endswith("_neu")}
    return frame.drop(new.values(), strict=False).rename(new)


@pytest.mark.parametrize(
    ("name", "alter", "events", "columns"),
    [
        ("Komfort", 32, [], {}),
        ("Spar", 32, [], {}),
        ("Komfort", 36, [RisAwV(alter=33, dauer=8)], {"zustand_ab": 33, "zustand_bis": 41, "rvz": None}),
        ("Komfort", 67, [RisAwV(alter=60, dauer=12)], {"zustand_ab": 60, "zustand_bis": 72}),
        (
            "Spar",
            66,
            [Eintritt(alter=30, uebertragungswert=8000.0), TeilAwV(alter=30)],
            {"zustand_ab": 30, "anfangsrueckstellung": 8000.0},
        ),
    ],
)
def test_the_result_of_adjust_is_valued_as_the_contract(name, alter, events, columns):
    def row(*more):
        verlauf = pkv.Vertrag(ALT.find(name), 30, [*events, *more], risikozuschlag=20.0).verlauf()
        return verlauf.where(verlauf["alter"] == alter)

    tarife = ["Komfort"] * any(event.art == "teilawv" for event in events) + [name]
    before, after = row(), row(*(pkv.Beitragsanpassung(alter=alter, tarif=NEU.find(own)) for own in tarife))
    known = ("tarif", "alter", "zustand", "monatsbeitrag", "tarifbeitrag", "zuschlagskonto")
    rows = before.select(*known).to_polars().with_columns(eintrittsalter=30, risikozuschlag=20.0, **columns)
    assert_same(bestand.value(rows, ALT), before)
    adjusted = bestand.adjust(rows, ALT, NEU)
    assert_same(adjusted.select(pl.col("^anstieg_.*$"), zahlbeitrag="zahlbeitrag_neu"), after)
    assert adjusted["zahlbeitrag"][0] == before["zahlbeitrag"][0]
    expected = after.select(
        *(column for column in after if "rueckstellung" in column and "nachlass" not in column),
        "uebertragungswert",
    )
    for valued in (bestand.value(renamed(adjusted), NEU), bestand.value(adjusted, NEU, use_adjusted=True)):
        assert_same(valued, expected)
    if not events:
        assert_same(bestand.value(renamed(adjusted).drop(STATE), NEU), after.select("uebertragungswert"))


def test_a_row_without_a_premium_column_rests_at_the_premium_of_its_start():
    rows = {
        "tarif": ["Komfort"],
        "eintrittsalter": [30],
        "alter": [67],
        "zustand": ["risawv"],
        "zustand_ab": [60],
        "zustand_bis": [72],
    }
    expected = pkv.Vertrag(ALT.find("Komfort"), 30, [RisAwV(alter=60, dauer=12)]).verlauf().at(alter=67)
    assert bestand.value(rows, ALT)["alterungsrueckstellung"][0] == pytest.approx(
        expected["alterungsrueckstellung"], abs=0.005
    )


def test_targets_follow_their_versions():
    targets = {
        year: WERK.find("Spar", stichtag=date(year, 6, 1))
        .variante(Option)
        .ausuebungen[0]
        .zieltarif.gueltig_ab.year
        for year in (2026, 2027)
    }
    assert targets == {2026: 2026, 2027: 2027}
    rows = {
        "tarif": ["Spar"],
        "eintrittsalter": [30],
        "alter": [30],
        "zustand": ["teilawv"],
        "zustand_ab": [30],
        "zustand_bis": [33],
    }
    later = bestand.advance(rows, WERK, stichtag="2026-01-01", bis="2030-01-01").rows()[0]
    direct = pkv.Vertrag(
        ALT.find("Komfort"), 30, [pkv.Beitragsanpassung(alter=31, tarif=NEU.find("Komfort"))]
    ).verlauf()
    assert (later["tarif"], later["zustand"], later["zustand_bis"]) == ("Komfort", "aktiv", None)
    assert later["monatsbeitrag"] == direct.at(alter=34)["monatsbeitrag"]


def test_value_says_which_premium_it_took(cli, tmp_path):
    source, adjusted = tmp_path / "b.csv", tmp_path / "neu.csv"
    cli("generate", "--tarife", TARIFFS, "--anzahl", 50, "--output", source)
    cli(
        "adjust",
        source,
        "--tarife",
        TARIFFS,
        "--neue-tarife",
        TARIFFS / "2027",
        "--keep-unadjusted",
        "--output",
        adjusted,
    )
    run = cli("value", adjusted, "--tarife", TARIFFS, "--output", tmp_path / "v.csv")
    assert "monatsbeitrag, was used, not monatsbeitrag_neu. --use-adjusted" in run.out
    both = "--tarife", TARIFFS, "--tarife", TARIFFS / "2027", "--stichtag", "2027-01-01"
    assert "--use-adjusted" in cli("advance", adjusted, *both, "--bis", "2028-01-01").err
    assert cli("value", adjusted, *both, "--use-adjusted", "--output", tmp_path / "w.csv").status == 0
    before, after = (
        pl.read_csv(tmp_path / name, infer_schema_length=None)["alterungsrueckstellung"]
        for name in ("v.csv", "w.csv")
    )
    assert after.to_list() == pytest.approx(before.to_list(), abs=2.5)


def test_generate_advance_and_value_run_in_a_row_and_count_those_who_end(cli, tmp_path):
    source, later, ended = (tmp_path / name for name in ("b.csv", "later.parquet", "ended.csv"))
    both = "--tarife", TARIFFS, "--tarife", TARIFFS / "2027"
    cli("generate", *both, "--stichtag", "2026-12-31", "--anzahl", 3000, "--output", source)
    run = cli(
        "advance",
        source,
        *both,
        "--stichtag",
        "2026-12-31",
        "--bis",
        "2028-01-01",
        "--ended",
        ended,
        "--output",
        later,
    )
    rows = pl.read_csv(source)
    last = rows.filter(
        pl.col("alter") + 2 > pl.when(pl.col("tarif") == "Krankentagegeld").then(66).otherwise(110)
    )
    assert f"3000 rows read: {3000 - last.height} written, 0 rejected, {last.height} ended." in run.out
    assert pl.read_csv(ended)["vertrag"].to_list() == last["vertrag"].to_list() != []
    assert cli("value", later, *both, "--output", tmp_path / "v.csv").status == 0
    again = cli(
        "advance",
        tmp_path / "v.csv",
        *both,
        "--stichtag",
        "2028-01-01",
        "--bis",
        "2029-01-01",
        "--output",
        tmp_path / "w.csv",
    )
    assert "Results of an earlier day were left out: alterungsrueckstellung" in again.out


def change(name, edit):
    return lambda rows: rows.with_columns(edit(pl.col(name)))


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (change(STATE, lambda c: c.str.head(-3)), "its numbers are not as pkvframe wrote them"),
        (change(STATE, lambda c: c.str.head(-30)), "its numbers are incomplete"),
        (change(STATE, lambda c: c.str.head(60)), "is damaged"),
        (change(STATE, lambda c: c.str.replace(r"\| 39", "| 38")), "its numbers are not as"),
        (change(STATE, lambda c: c.str.replace("exakt", "nettosatz")), "is damaged"),
        (change(STATE, lambda c: c.str.replace("pkv1", "pkv2")), "newer pkvframe"),
        (change("zustand", lambda c: c.replace("risawv", "aktiv")), "its saved state says risawv"),
        (change("alter", lambda c: c + 1), "that of age 35"),
        (
            change("tarif", lambda c: c.replace("Komfort", "Premium")),
            "in the tariff Komfort of 2026-01-01, not in Premium",
        ),
        (change("monatsbeitrag", lambda c: c + 1), "but its saved state gives"),
        (change("zuschlagskonto", lambda c: c * None), "zuschlagskonto is empty"),
        (lambda rows: rows.drop("zillmerbetrag"), "the column zillmerbetrag is missing"),
    ],
)
def test_damaged_or_contradictory_state_is_a_bad_row(edit, cause):
    rows = bestand.to_rows(
        [pkv.Vertrag(ALT.find("Komfort"), 30, [RisAwV(alter=33, dauer=6)], beginnjahr=2021).stand(35)]
    )
    assert bestand.value(rows, WERK).height == 1
    with pytest.raises(pkv.PkvError, match=f"row 0, vertrag 1: .*{cause}"):
        bestand.value(edit(rows), WERK)


def test_a_saved_state_knows_its_day_and_its_version():
    rows = bestand.to_rows([pkv.Vertrag(ALT.find("Komfort"), 30, beginnjahr=2021).stand(35)])
    with pytest.raises(pkv.PkvError, match="that of 2026-01-01, not of the stichtag 2026-12-31"):
        bestand.advance(rows, WERK, stichtag="2026-12-31", bis="2028-01-01")
    with pytest.raises(pkv.PkvError, match="advance moves it on"):
        bestand.value(rows, WERK, stichtag="2027-01-01")


def test_the_step_is_public_and_rows_may_part():
    komfort = ALT.find("Komfort")
    vertrag = pkv.Vertrag(komfort, 60, [AnspAwV(alter=61, dauer=2)])
    [later] = pkv.step(vertrag.stand(62), 4)
    assert (later.alter, later.monatsbeitrag, later.konten) == (
        66,
        komfort.tarifbeitrag(60, 66),
        vertrag.stand(66).konten,
    )
    ages = np.array([20, 64, 110])
    parts = pkv.step(pkv.Stand(tarif=komfort, eintrittsalter=ages, alter=ages).as_new_business())
    found = {
        int(row): (bool(part.beendet), float(b))
        for part in parts
        for row, b in zip(part.zeilen, np.broadcast_to(part.monatsbeitrag, part.zeilen.shape), strict=True)
    }
    assert found == {
        0: (False, komfort.monatsbeitrag(21)),
        1: (False, komfort.tarifbeitrag(64, 65)),
        2: (True, komfort.monatsbeitrag(110)),
    }


def test_a_failing_row_is_named_after_the_rows_have_parted():
    short = with_claims(ALT.find("Zahn"), 1.1, gueltig_ab=date(2028, 1, 1), endalter=90)
    rows = {"tarif": ["Zahn"] * 4, "eintrittsalter": [30] * 4, "alter": [110, 40, 89, 50]}
    with pytest.raises(pkv.PkvError, match=r"1 bad rows, counted from 0:\nrow 2: the new version of Zahn"):
        bestand.advance(
            rows, pkv.Tarifwerk([ALT.find("Zahn"), short]), stichtag="2026-01-01", bis="2029-01-01"
        )


def test_a_files_own_columns_keep_their_place():
    rows = {
        "tarif": ["Komfort"],
        "eintrittsalter": [30],
        "alter": [50],
        "zahlbeitrag": ["hoch"],
        "risikozuschlag": ["ja"],
    }
    adjusted = bestand.adjust(rows, ALT, NEU)
    assert (adjusted["zahlbeitrag"][0], adjusted["risikozuschlag"][0], adjusted["zahlbeitrag_neu"][0]) == (
        "hoch",
        "ja",
        None,
    )
    assert adjusted["monatsbeitrag_neu"][0] > 0
    assert [
        word in " ".join(adjusted.notes)
        for word in ("its own column zahlbeitrag", "1 row has no zahlbeitrag")
    ] == [True, True]
