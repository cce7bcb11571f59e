"""Each method from a file, against a check value or a plain loop."""

import hashlib
import shutil

import numpy as np
import pytest

import pkvframe as pkv
from support import TARIFFS

DATEN = TARIFFS / "daten"


@pytest.fixture
def derive(cli, write):
    def run(what, content, *options):
        file = [] if content is None else [write("in.csv", content) if isinstance(content, str) else content]
        found = cli("derive", what, *file, *options, "--format", "csv")
        rows = found.rows
        return {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0]}, found.err

    return run


def test_a_small_tariff_borrows_a_profile(derive, write):
    k, counts, claims = [1, 1, 1.5, 2.5, 5], [93.5, 90.5, 9.5, 81, 50.5], [1000, 800, 155, 2000, 2500]
    profil = write("k.csv", "alter,k\n" + "".join(f"{21 + n},{value}\n" for n, value in enumerate(k)))
    rows = "".join(f"2025,{21 + n},{count},{claims[n]}\n" for n, count in enumerate(counts))
    found, _ = derive(
        "kopfschaeden",
        "jahr,alter,bestand,schaden\n" + rows,
        "--profil",
        profil,
        "--profilspalte",
        "k",
        "--trendjahre",
        0,
    )
    assert round(found["effektiv"][0], 2) == 9.88
    assert found["effektiv"] == pytest.approx(6455 / np.dot(k, counts) * np.array(k), rel=1e-10)


def test_the_working_groups_extrapolation(derive, write):
    rows = "".join(f"{2023 + n},40,100,{100 * g}\n" for n, g in enumerate((1750.11, 1769.84, 1790.06)))
    found, _ = derive(
        "kopfschaeden",
        "jahr,alter,bestand,schaden\n" + rows,
        "--profil",
        write("k.csv", "alter,k\n40,1\n"),
        "--profilspalte",
        "k",
    )
    assert round(found["rechnungsmaessig"][0], 2) == 1829.93


PERSONS = "schaden,bestand\n20,1\n20,1\n4,1\n37,1\n9,1\n0,0.5\n" + "0,1\n" * 4


def test_large_claims_and_a_deductible_in_euros(derive):
    found, notes = derive("grossschaeden", PERSONS, "--kappung", 25)
    assert (found["schaden"][0], found["grossschaden"][0], "9.47" in notes) == (78, 12, True)
    found, _ = derive("selbstbehalt", PERSONS, "--euro", 10, "--shp", 0.9)
    assert found["kopfschaden"][0] == pytest.approx(0.9 * (10 + 10 + 27) / 9.5)


def test_open_claims(derive):
    known = "jahr,bekannt,gesamt\n2022,5300,6000\n2023,5900,6400\n2024,6400,7000\n2025,5810,\n"
    assert round(derive("offene-schaeden", known)[0]["anteil"][-1], 4) == 0.9065
    assert round(derive("offene-schaeden", known, "--anteil", "90%")[0]["gesamt"][-1]) == 6456


def test_a_deductible_in_per_cent(derive):
    found, _ = derive("selbstbehalt-prozent", None, "--auf", "20%", "--shp", 0.9, "--grundkopfschaden", 1000)
    assert found["grundkopfschaden"][0] == pytest.approx(720)


def test_days_of_benefit_by_waiting_period(derive):
    found, _ = derive("krankentage", "dauer\n10\n50\n100\n", "--bestand", 20, "--karenz", 14, 42, "--tage", 6)
    assert found["krankentage"] == pytest.approx([(36 + 86) / 20, (8 + 58) / 20])
    assert found["umgerechnet"] == pytest.approx([6, 6 * 66 / 122])


def test_selection_savings_and_the_zillmersatz(derive):
    found, _ = derive(
        "selektion", "jahr,schadenquote,rechnungsmaessig,schaden,risikozuschlag\n2025,0.9,1000,700,50\n"
    )
    assert found["selektionsersparnis"][0] == pytest.approx(250)
    found, _ = derive(
        "zillmersatz",
        "jahr,abschlusskosten,monatsbeitraege,aus_laufendem_zuschlag\n2025,900,100,150\n",
        "--selektionsersparnis",
        250,
    )
    assert found["zillmersatz"][0] == pytest.approx(5)


def test_observations_in_age_ranges_give_a_value_for_every_age(derive):
    rows = "".join(f"2025,{age}-{age + 4},500,{500 * (100 + 10 * (age + 2))}\n" for age in range(21, 61, 5))
    found, _ = derive("kopfschaeden", "jahr,alter,bestand,schaden\n" + rows, "--trendjahre", 0)
    assert found["alter"].tolist() == list(range(21, 61))
    assert found["effektiv"][5:-5] == pytest.approx(100 + 10 * found["alter"][5:-5], rel=0.01)


def test_weighted_least_squares_solve_the_normal_equations(derive):
    rng = np.random.default_rng(1)
    counts, raw = rng.integers(50, 500, 12), rng.uniform(900, 1100, 12)
    rows = "".join(f"2025,{21 + n},{counts[n]},{counts[n] * raw[n]}\n" for n in range(12))
    options = "--trendjahre", 0, "--kriterium", "quadrate", "--methode", "regression", "--grad", 2
    found, _ = derive("kopfschaeden", "jahr,alter,bestand,schaden\n" + rows, *options)
    assert found["effektiv"] == pytest.approx(
        np.polyval(np.polyfit(np.arange(12), raw, 2, w=counts**0.5), np.arange(12))
    )


def test_lapse_can_be_made_to_fall(derive):
    rows = "alter,bestand,tod,storno\n" + "".join(
        f"{21 + n},10000,10,{w}\n" for n, w in enumerate([900, 800, 500, 700, 750, 400, 300, 350])
    )
    free, held = (
        derive("ausscheideordnung", rows, "--glaettung", 0.01, *more)[0]["w"]
        for more in ((), ("--storno-fallend-ab", 21))
    )
    assert np.diff(free).max() > 0.01
    assert np.diff(held).max() <= 1e-12


def test_a_derivation_file_gives_a_tariff_with_its_record_and_follows_new_data(cli, derive, tmp_path):
    folder = shutil.copytree(TARIFFS, tmp_path / "t")
    arguments = (
        "derive",
        "tarif",
        folder / "herleitung/komfort.toml",
        "--output",
        tmp_path / "neu/komfort.toml",
    )
    run = cli(*arguments)
    assert run.status == 0, run.err
    tarif, claims = pkv.load_tarif(arguments[-1]), folder / "daten/schaeden.csv"
    share = derive("offene-schaeden", DATEN / "offene-schaeden.csv")[0]["anteil"][-1]
    alone, _ = derive("kopfschaeden", claims, "--monoton-ab", 45, "--anteil-bekannt", share)
    assert tarif.kopfschaden(alone["alter"]) == pytest.approx(alone["rechnungsmaessig"], rel=1e-5)
    ages = np.arange(21, 110)
    assert np.all(
        tarif.ausscheideordnung.sterbetafel(ages) <= pkv.read_alterstafel(folder / "tafeln.csv", "q")(ages)
    )
    assert hashlib.sha256(claims.read_bytes()).hexdigest() in arguments[-1].read_text(encoding="utf-8")
    assert not [
        b
        for b in pkv.check(tarif, vorversion=pkv.load_tarif(folder / "komfort.toml"))
        if b.status == "verletzt"
    ]
    assert "[kopfschaeden]" in cli("explain", arguments[2]).out
    assert cli(*arguments, "--set", "kopfschaeden.sicherheit=10%").status == 0
    assert pkv.load_tarif(arguments[-1]).kopfschaden(50) == pytest.approx(
        1.1 * tarif.kopfschaden(50), rel=1e-5
    )
    assert len(pkv.load_tarifwerk(folder)) == len(pkv.load_tarifwerk(TARIFFS))
