import json
import shlex
from datetime import date

import numpy as np
import pytest

import pkvframe as pkv
from pkvframe import herleitung as h
from support import TARIFFS

AGES = np.arange(20, 101)
Q = 0.0002 + 0.00001 * 1.105**AGES
W = 0.002 + 0.12 * np.exp(-(((AGES - 24) / 14) ** 2))
K = 1500 * (1 + 3 / (1 + np.exp(-(AGES - 66) / 9)))
HEADS = np.round(4000 * np.exp(-(((AGES - 48) / 20) ** 2))) * (AGES % 29 != 0)


def test_the_check_values():
    assert h.kopfschaden([20, 20, 4, 37, 9, 0, 0, 0, 0, 0], [0.5] + [1] * 9) == pytest.approx(9.47, abs=0.005)
    assert h.bekannter_anteil([5300, 5900, 6400], [6000, 6400, 7000]) == pytest.approx(0.9065, abs=5e-5)
    assert h.endschaden(5810, 0.9) == pytest.approx(6456, abs=0.5)
    assert h.bedarfsgrundkopfschaden(6455, [93.5, 90.5, 9.5, 81, 50.5], [1, 1, 1.5, 2.5, 5]) == pytest.approx(
        9.88, abs=0.005
    )
    assert h.extrapolate_grundkopfschaden([9.79, 9.91, 9.88]) == pytest.approx(9.995)
    assert h.extrapolate_grundkopfschaden([9.47, 9.79, 9.91, 9.88]) == pytest.approx(10.235)
    assert h.with_selbstbehalt(1, von=0, auf=0.2, shp=0.9) == pytest.approx(0.72)
    q, w = h.with_abschlag([0.01, 0.03, 0.03, 0.32], 0.1, 2), h.with_abschlag([0.1, 0.1, 0.09, 0.04], 0.2, 2)
    assert q + w == pytest.approx([0.09, 0.11, 0.10, 0.32])


def test_the_small_functions_by_hand():
    assert h.kopfschaden([100, 5000], 4, risikozuschlaege=[30, 70], kappung=1000) == 250
    assert h.bekannter_anteil([80, 84, 88], [100] * 3, "trend") == pytest.approx(0.92)
    assert (
        h.selektionsersparnis(schadenquote=0.9, rechnungsmaessig=1000, schaden=700, risikozuschlaege=50)
        == 250
    )
    assert h.with_selbstbehalt(90, von=0.1, auf=0.3, shp=1) == pytest.approx(70)
    days = [h.krankentage([5, 20, 50], 10, karenz=k) for k in (0, 14, 42)]
    assert days == [7.5, 4.2, 0.8]
    assert h.with_karenz(days[1], vf_von=days[1] / 7.5, vf_auf=days[2] / 7.5) == pytest.approx(0.8)
    assert h.krankentage([5, 20], 300, karenz=10, tagegeld=[100, 60]) == 2
    assert h.schwangerschaftsumlage([900, 0], maenner=[2, 0], frauen=[1, 0]).tolist() == [300, 0]
    assert h.unisex(
        pkv.Alterstafel(1, [10, 10]), pkv.Alterstafel(1, [20, 30]), {1: 0.5, 2: 0.25}
    ).werte.tolist() == [15, 15]
    assert h.kostensatz(1000, 10, trend=1.1, sicherheit=0.05) == pytest.approx(115.5)
    assert (
        h.zillmersatz(
            1000, 100, aus_laufendem_zuschlag=200, aus_sicherheitszuschlag=100, selektionsersparnis=300
        )
        == 4
    )
    assert h.monotone([1, 3, 2, 4], [1, 3, 1, 1]).tolist() == pytest.approx([1, 2.75, 2.75, 4])


def test_the_published_profile_is_rebuilt(shared):
    folder = shared / "data/vitalplus"
    names = ("K_ambulant", "K_stationaer", "K_zahnbeh", "K_zahners")
    total = h.sum_bereiche(
        *(pkv.read_alterstafel(folder / "herleitung_kopfschaeden_M.csv", name) for name in names)
    )
    profil = h.derive_profil(
        total.continued("geometrisch", jahre=5, bis_alter=110), 40, stellen=4, monoton_ab=80
    )
    published = pkv.read_alterstafel(folder / "rechnungsgrundlagen_M.csv", "k_x")
    assert profil.werte.between(21, 110) == pytest.approx(published.werte, abs=0.0001 + 1e-12)


def test_whittaker_henderson_minimises_its_criterion():
    rng = np.random.default_rng(0)
    y, g = rng.normal(size=30), rng.uniform(0, 2, 30) * (np.arange(30) != 7)
    design = np.vstack([np.diag(np.sqrt(g)), np.sqrt(40) * np.diff(np.eye(30), 3, axis=0)])
    expected = np.linalg.lstsq(design, np.append(np.sqrt(g) * y, np.zeros(27)))[0]
    assert h.whittaker_henderson(y, g, glaettung=40, ordnung=3).werte == pytest.approx(expected)
    truth = np.sin(np.arange(80) / 10)
    noisy = truth + rng.normal(0, 0.2, 80)
    assert np.std(h.whittaker_henderson(noisy).werte - truth) < 0.5 * np.std(noisy - truth)


@pytest.mark.parametrize(
    "ausgleich", [h.Ausgleich(), h.Ausgleich(methode="spline"), h.Ausgleich(methode="regression", grad=6)]
)
@pytest.mark.parametrize("seed", range(3))
def test_graduation_comes_closer_to_the_truth_than_the_raw_rates(ausgleich, seed):
    rng, seen = np.random.default_rng(seed), HEADS > 0
    deaths, lapses = rng.binomial(HEADS.astype(int), Q), rng.binomial(HEADS.astype(int), W)
    assert (deaths[seen] == 0).any()
    ordnung = h.derive_ausscheideordnung(
        alter=AGES, bestand=HEADS, tod=deaths, storno=lapses, ausgleich=ausgleich
    )
    amounts = rng.gamma(HEADS / 5 + 1e-9, 5 * K) * seen
    schaeden = h.derive_kopfschaeden(
        jahr=np.full(len(AGES), 2024), alter=AGES, bestand=HEADS, schaden=amounts, ausgleich=ausgleich
    )
    for table, raw, graduated, truth in [
        (ordnung, "q_roh", "q", Q),
        (ordnung, "w_roh", "w", W),
        (schaeden, "roh", "rechnungsmaessig", K),
    ]:
        errors = [
            np.average(
                np.abs(table[name][seen].astype(float) / truth[seen] - 1), weights=np.sqrt(HEADS[seen])
            )
            for name in (raw, graduated)
        ]
        assert errors[1] < 0.6 * errors[0]
        assert np.all(table[graduated] > 0)
        assert table[raw][~seen].tolist() == [None] * 3
    assert ordnung["q"] @ HEADS == pytest.approx(deaths.sum(), rel=1e-5)


@pytest.mark.parametrize("deaths", [[0] * 6, [0, 0, 0, 0, 0, 1], [1, 0, 0, 0, 0, 0], [5] * 6])
def test_very_sparse_counts_give_probabilities(deaths):
    q = h.derive_ausscheideordnung(alter=range(30, 36), bestand=[5] * 6, tod=deaths, storno=[0] * 6)["q"]
    assert np.all((q >= 0) & (q <= 1))
    assert 5 * q.sum() == pytest.approx(sum(deaths), abs=1e-3)


def test_two_observed_ages_are_only_joined():
    table = h.derive_ausscheideordnung(alter=[30, 32], bestand=[100, 100], tod=[1, 3], storno=[5, 5])
    assert table["q"] == pytest.approx([0.01, 0.02, 0.03])


def test_margins_groups_and_lapse_by_reserve():
    data = {"alter": range(30, 40), "bestand": [100] * 10, "tod": [1] * 5 + [3] * 5, "gruppen": [30, 35]}
    table = h.derive_ausscheideordnung(
        **data, storno=[50] * 10, rueckstellung=[1000] * 10, abschlag_q=0.1, abschlag_w=0.2
    )
    assert table["q_effektiv"] == pytest.approx([0.01] * 3 + [0.014, 0.018, 0.022, 0.026] + [0.03] * 3)
    assert (table["q"], table["w"]) == (pytest.approx(0.9 * table["q_effektiv"]), pytest.approx([0.04] * 10))
    assert h.group_ages(range(30, 40), [30, 35], n=[1] * 10)["mittleres_alter"].tolist() == [32.5, 37.5]


def test_claims_by_area_with_open_claims_trend_and_safety():
    rows = [
        (year, age, 100, 100 * share * k * level * (0.8 if year == 2024 else 1), area)
        for year, level in ((2022, 1.0), (2023, 1.05), (2024, 1.1))
        for area, share in (("ambulant", 0.7), ("zahn", 0.3))
        for age, k in zip(AGES, K, strict=True)
    ]
    data = dict(zip(("jahr", "alter", "bestand", "schaden", "bereich"), zip(*rows, strict=True), strict=True))
    table = h.derive_kopfschaeden(**data, anteil_bekannt=0.8, sicherheit=0.02)
    assert table["roh"] == pytest.approx(1.05 * K)
    assert table["rechnungsmaessig"] == pytest.approx(1.2 * 1.02 * K, rel=1e-4)


def test_a_mortality_table_follows_its_trend():
    years, ages = (grid.ravel() for grid in np.meshgrid(np.arange(2018, 2025), AGES))
    data = {
        "jahr": years,
        "alter": ages,
        "bestand": np.full(ages.size, 1e7),
        "tod": 1e7 * Q[ages - 20] * 0.98 ** (years - 2024),
    }
    table = h.derive_sterbetafel(**data)
    assert table["trend"] == pytest.approx(np.full(len(AGES), 0.98), abs=1e-4)
    assert table["q"] == pytest.approx(Q * 0.98**7, rel=0.02)
    prudent = h.derive_sterbetafel(**data, sicherheitsniveau=0.975, vortafel=pkv.Alterstafel(0, [0.05] * 99))
    margin = 1.96 * np.sqrt(1e7 * np.sum(Q * (1 - Q))) / (1e7 * Q.sum())
    assert 1 - prudent["q"][20] / table["q"][20] == pytest.approx(margin, rel=0.01)
    assert prudent["q"][-3] == 0.05 < prudent["q"][-1]


@pytest.mark.parametrize(
    ("zaehlung", "years"), [("monate", (1 + 3 / 12 + 1 + 7 / 12)), ("tage", (1 + 70 / 360 + 1 + 210 / 360))]
)
def test_counting_persons(zaehlung, years):
    persons = [
        (date(2010, 1, 1), None, ""),
        (date(2021, 1, 1), date(2024, 3, 10), "tod"),
        (date(2021, 1, 2), date(2024, 5, 1), "storno"),  # in its first three years
        (date(2015, 1, 1), date(2024, 12, 31), "storno"),
        (date(2015, 1, 1), date(2024, 7, 31), "sonstiges"),
        (date(2015, 1, 1), date(2023, 12, 31), "tod"),
    ]
    beginn, ende, grund = zip(*persons, strict=True)
    table = h.count_bestand(
        geburtsdatum=[date(1980, 6, 1)] * 6,
        beginn=beginn,
        ende=ende,
        grund=grund,
        jahre=[2024],
        zaehlung=zaehlung,
    )
    assert table.rows() == [
        pytest.approx(
            {"jahr": 2024, "alter": 44, "bestand": 4, "tod": 1, "storno": 1, "mittlerer_bestand": years}
        )
    ]


def test_a_derivation_records_how_to_repeat_it(cli, tmp_path):
    output = tmp_path / "k.csv"
    cli(
        "derive",
        "kopfschaeden",
        TARIFFS / "daten/schaeden.csv",
        "--sicherheit",
        "3%",
        "--output",
        output,
        "--plot",
        tmp_path / "k.png",
    )
    first, record = (
        output.read_bytes(),
        json.loads((tmp_path / "k.csv.manifest.json").read_text(encoding="utf-8")),
    )
    output.unlink()
    assert cli(*shlex.split(record["repeat"])[1:]).status == 0
    assert output.read_bytes() == first
    assert "Raised by 3 % for safety." in record["notes"]
    assert (tmp_path / "k.png").read_bytes().startswith(b"\x89PNG")


def test_the_other_derivations_from_files(cli, write):
    def rows(what, path, *more):
        return cli("derive", what, path, *more, "--format", "csv").rows

    unisex = write("u.csv", "alter,maenner,frauen,frauenanteil,schwangerschaft\n30,100,200,0.4,50")
    assert rows("unisex", unisex) == [{"alter": "30", "unisex": "160.00"}]
    bafin = write("b.csv", "Tafel,,\nAlter,qx,qy\n30,0.002,0.001")
    assert (
        rows("unisex", bafin, "--maenner", "qx", "--frauen", "qy", "--frauenanteil", "40%")[0]["unisex"]
        == "0.0016"
    )
    for heading, message in [
        ("schaden,Risikozuschläge", "one called 'Risikozuschläge'"),
        ("Schaden (Tsd. €),x", "states a unit"),
    ]:
        assert (
            message
            in cli(
                "derive", "kopfschaeden", write("s.csv", f"jahr,alter,bestand,{heading}\n2024,30,1,2,1")
            ).err
        )
    costs = write(
        "k.csv",
        "jahr,art,aufwand,bezug\n2022,verwaltung,1000,10\n2023,verwaltung,1100,10\n2024,verwaltung,1200,10",
    )
    assert rows("kosten", costs, "--sicherheit", "0.1") == [
        {"art": "verwaltung", "roh": "120.00", "effektiv": "140.00", "rechnungsmaessig": "154.00"}
    ]
    assert (
        sum(
            float(row["bestand"])
            for row in rows(
                "bestand", TARIFFS / "daten/personen.csv", "--jahre", 2024, "--selektionsjahre", 0
            )
        )
        == 40
    )
    assert rows("sterbetafel", TARIFFS / "daten/abgaenge.csv", "--bis-alter", 110)[-1]["q"] == "1.00"
    plain = rows("ausscheideordnung", TARIFFS / "daten/abgaenge.csv")
    assert all((row["q"], row["w"]) == (row["q_effektiv"], row["w_effektiv"]) for row in plain)
    bad = write("a.csv", "alter,bestand,tod,storno\n30,5,6,0")
    assert "line 2, column tod: '6' is more than the bestand" in cli("derive", "ausscheideordnung", bad).err
