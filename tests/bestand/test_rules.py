"""A portfolio follows the same rules as a single contract."""

from datetime import date

import attrs
import distributed
import numpy as np
import pandas as pd
import polars as pl
import pytest

import musterkranken
import pkvframe as pkv
from pkvframe import bestand
from pkvframe_anwartschaft import AnspAwV, RisAwV, TeilAwV
from pkvframe_uebertragungswert import Eintritt
from support import ROOT, TARIFFS

WERK, NEU = pkv.load_tarifwerk(TARIFFS), pkv.load_tarifwerk(TARIFFS / "2027")
RESERVES = ("alterungsrueckstellung", "uebertragungswert", "optionsrueckstellung", "rvz_rueckstellung")
CONTRACTS = {
    "child": ("Komfort", 5, [], {}),
    "option": ("Spar", 30, [], {}),
    "supplement": ("Zahn", 40, [], {}),
    "tagegeld": ("Krankentagegeld", 30, [], {"tagegeld": 135.0}),
    "brought in": (
        "Komfort",
        40,
        [Eintritt(alter=40, uebertragungswert=9000.0)],
        {"anfangsrueckstellung": 9000.0},
    ),
    "anspawv": ("Komfort", 30, [AnspAwV(alter=32, dauer=40)], {"zustand_ab": 32, "zustand_bis": 72}),
    "open anspawv": ("Komfort", 30, [AnspAwV(alter=32)], {"zustand_ab": 32}),
    "risawv": (
        "Premium",
        30,
        [RisAwV(alter=32, dauer=9)],
        {"zustand_ab": 32, "zustand_bis": 41, "rvz": 13.4},
    ),
    "risawv from entry": ("Premium", 30, [RisAwV(alter=30)], {"zustand_ab": 30}),
    "teilawv": ("Spar", 30, [TeilAwV(alter=30)], {"zustand_ab": 30}),
}


def contract(case, *more):
    name, x, events, extra = CONTRACTS[case]
    return pkv.Vertrag(WERK.find(name), x, [*events, *more], tagegeld=extra.get("tagegeld")).verlauf()


def as_portfolio(case, verlauf):
    name, x, _, extra = CONTRACTS[case]
    kept = (
        "alter",
        "zustand",
        "monatsbeitrag",
        "tarifbeitrag",
        "zuschlagskonto",
        "ueberzinskonto",
        "nachlass",
    )
    return verlauf.select(*kept).to_polars().with_columns(tarif=pl.lit(name), eintrittsalter=x, **extra)


@pytest.mark.parametrize("case", CONTRACTS)
def test_every_year_of_a_contract_is_valued_as_its_projection(case):
    verlauf = contract(case)
    verlauf = verlauf.where((verlauf["alter"] < 90) & (verlauf["alter"] >= 32 * (case == "risawv")))
    valued = bestand.value(as_portfolio(case, verlauf), WERK)
    for name in (*RESERVES, "nachlassrueckstellung"):
        expected = verlauf[name] if name in verlauf else np.zeros(len(verlauf))
        assert valued[name].to_numpy() == pytest.approx(expected, abs=0.00501), name
    held = verlauf["alterungsrueckstellung"]
    following = held[1:] - verlauf["zufuehrung"][1:]
    assert valued["bilanzrueckstellung"].to_numpy()[:-1] == pytest.approx(
        (held[:-1] + following) / 2, abs=1.3
    )


@pytest.mark.parametrize("case", CONTRACTS)
def test_a_row_is_adjusted_as_its_contract(case):
    limit, verlauf = pkv.Limitierung(euro=90, prozent={0: 0.2, 60: 0.12}), contract(case)
    ages = [age for age in (10, 33, 44, 66, 85) if age in verlauf["alter"]]
    adjusted = bestand.adjust(
        as_portfolio(case, verlauf).filter(pl.col("alter").is_in(ages)),
        WERK,
        NEU,
        limitierung=limit,
        einmalkosten=1.0,
    )
    for row in adjusted.iter_rows(named=True):
        event = pkv.Beitragsanpassung(
            alter=row["alter"], tarif=NEU.find(row["tarif"]), limitierung=limit, einmalkosten=1.0
        )
        expected = contract(case, event).at(alter=row["alter"])
        assert row["limitierungskosten"] == pytest.approx(expected.get("limitierungskosten", 0), abs=0.00501)
        for name in ("monatsbeitrag", "tarifbeitrag", "nachlass", "zuschlagskonto"):
            assert row[f"{name}_neu"] == pytest.approx(expected[name], abs=0.00501), name


def test_arrays_pandas_and_dates_give_the_same():
    columns = {
        "tarif": np.array(["Komfort", "zahn"]),
        "eintrittsalter": np.array([30, 41]),
        "alter": np.array([46, 41]),
    }
    expected = [
        pkv.round_commercial(WERK.find(t).alterungsrueckstellung(x, u))
        for t, x, u in zip(*columns.values(), strict=True)
    ]
    assert bestand.value(columns, WERK)["alterungsrueckstellung"].tolist() == expected
    frame = bestand.value(pd.DataFrame(columns, index=[7, 3]).assign(notiz=[None, "x"]), WERK)
    assert frame["alterungsrueckstellung"].to_dict() == {7: expected[0], 3: expected[1]}
    dated = pd.DataFrame(
        {
            "tarif": ["Komfort", "Zahn"],
            "geburtsdatum": ["15.06.1980", "1985-01-01"],
            "beginn": pd.to_datetime(["2010-07-01", "2026-01-01"]),
        }
    )
    assert (
        bestand.value(dated, WERK, stichtag=date(2026, 12, 31))["alterungsrueckstellung"].tolist() == expected
    )
    assert (
        bestand.value(dated, WERK, stichtag=date(2026, 6, 14), altersregel="tagesgenau")[
            "alterungsrueckstellung"
        ][0]
        < expected[0]
    )
    with pytest.raises(pkv.PkvError, match="row 1: alter 20 is below|row 1: age 20 is outside"):
        bestand.value({**columns, "alter": [46, 20]}, WERK)


def test_rows_find_their_tariff_by_sex_and_date():
    zahn = WERK.find("Zahn")
    versions = [
        attrs.evolve(zahn, geschlecht=sex, gueltig_ab=date(year, 1, 1), rechnungszins=i)
        for sex, year, i in [("m", 2020, 0.01), ("w", 2020, 0.02), ("w", 2025, 0.03)]
    ]
    rows = {
        "tarif": ["Zahn"] * 2,
        "geschlecht": ["Männlich", "W"],
        "eintrittsalter": [30] * 2,
        "alter": [50] * 2,
    }
    for year, used in [(2024, versions[:2]), (2025, versions[::2])]:
        found = bestand.value(rows, pkv.Tarifwerk(versions), stichtag=date(year, 12, 31))[
            "alterungsrueckstellung"
        ]
        assert found == pytest.approx([t.alterungsrueckstellung(30, 50) for t in used], abs=0.005)


def test_a_column_gives_the_zillmered_amount():
    rows = {"tarif": ["Spar"] * 3, "eintrittsalter": [40] * 3, "alter": [42] * 3}
    values = bestand.value({**rows, "zillmerbetrag": [None, WERK.find("Spar").zillmerbetrag(40), 0.0]}, WERK)
    assert (
        values["uebertragungswert"][0]
        == values["uebertragungswert"][1]
        > values["uebertragungswert"][2]
        == values["alterungsrueckstellung"][2]
    )


@pytest.mark.parametrize(("art", "step"), [("prozent", 0.0001), ("euro", 0.01)])
def test_a_budget_buys_the_tightest_cap(art, step):
    werk = pkv.Tarifwerk([attrs.evolve(WERK.find("Komfort"), varianten=())])
    neu, rows = pkv.Tarifwerk([werk.tarife[0].with_trend(1.2)]), bestand.generate(werk, 300)

    def cost(cap):
        return bestand.adjust(rows, werk, neu, limitierung=pkv.Limitierung(**{art: cap}))[
            "limitierungskosten"
        ].sum()

    cap = getattr(bestand.tightest_limitierung(rows, werk, neu, 500_000, art=art), art)(40)
    assert cost(cap) <= 500_000 < cost(cap - step)


def test_the_generator_is_seeded_and_lifelike():
    rows = bestand.generate(WERK, 5000, seed=3)
    assert rows.equals(bestand.generate(WERK, 5000, seed=3))
    assert not rows.equals(bestand.generate(WERK, 5000, seed=4))
    assert 40 < rows["alter"].mean() < 55
    assert bestand.value(rows, WERK)["alterungsrueckstellung"].sum() > 0


def test_parquet_partitions_on_a_dask_cluster_with_plugins(tmp_path):
    with pkv.use_plugins(musterkranken):
        muster = pkv.load_tarif(ROOT / "plugins/musterkranken/tarife/muster.toml")
    werk = pkv.Tarifwerk([*WERK, muster])
    rows = bestand.generate(werk, 4000).with_columns(entlastung=50.0)
    for number, part in enumerate(rows.iter_slices(1000)):
        part.write_parquet(tmp_path / f"{number}.parquet")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        parts = client.map(pl.read_parquet, sorted(tmp_path.glob("*.parquet")))
        valued = pl.concat(client.gather(client.map(bestand.value, parts, tarife=werk)))
    assert valued.equals(bestand.value(rows, werk))
    row = valued.filter(tarif="Muster").row(0, named=True)
    event = musterkranken.Beitragsentlastung(alter=row["eintrittsalter"], betrag=50.0)
    expected = pkv.Vertrag(muster, row["eintrittsalter"], [event]).verlauf().at(alter=row["alter"])
    assert row["entlastungsrueckstellung"] == pytest.approx(expected["entlastungsrueckstellung"], abs=0.005)


def test_a_year_end_export_is_aged_before_it_is_adjusted():
    komfort, neu = WERK.find("Komfort"), NEU.find("Komfort")
    premiums = [komfort.monatsbeitrag(20), komfort.monatsbeitrag(35)]
    rows = {
        "tarif": ["Komfort"] * 2,
        "geburtsdatum": ["01.03.2006", "01.03.1962"],
        "beginn": ["01.03.2006", "01.01.1997"],
        "monatsbeitrag": premiums,
    }
    expected = [
        pkv.Vertrag(komfort, x, [pkv.Beitragsanpassung(alter=u, tarif=neu)])
        .verlauf()
        .at(alter=u)["monatsbeitrag"]
        for x, u in ((0, 21), (35, 65))
    ]
    assert (
        bestand.adjust(rows, WERK, NEU, stichtag=pd.Timestamp("2027-01-01"))["monatsbeitrag_neu"].tolist()
        == expected
    )
    with pytest.raises(pkv.PkvError, match="row 0: at 21 the adult premium is due"):
        bestand.value(rows, WERK, stichtag="2027-01-01")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"zustand_ab": [48]}, "a phase is running, but zustand names none"),
        ({"zustand": ["option"]}, "neither aktiv nor a phase"),
        ({"Überzins-Konto": [1.0]}, "no column 'ueberzinskonto', but one called 'Überzins-Konto'"),
        ({"geburtsdatum": ["1971-01-01"]}, "alter 50 does not fit"),
    ],
)
def test_columns_that_contradict_each_other_are_not_ignored(more, message):
    with pytest.raises(pkv.PkvError, match=message):
        bestand.value(
            {"tarif": ["Spar"], "eintrittsalter": [30], "alter": [50], **more},
            WERK,
            stichtag=date(2026, 12, 31),
        )


def test_swapped_folders_are_noticed():
    with pytest.raises(pkv.PkvError, match="are the folders swapped"):
        bestand.adjust({"tarif": ["Spar"], "eintrittsalter": [30], "alter": [50]}, NEU, WERK)
