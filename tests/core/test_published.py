"""Against published figures and the reference cases."""

import csv

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from pkvframe.testing import assert_matches

CASES = [
    "einfach", "anspawv", "risawv", "teilawv", "option", "uebertragungswert", "uebertragungswert-anspawv",
    "beitragsanpassung", "beitragsanpassung-portabel", "tarifwechsel-hoch", "tarifwechsel-runter",
]  # fmt: skip


def published(shared, name):
    with (shared / "data/vitalplus" / name).open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream, delimiter=";"))
    return {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}


@pytest.fixture(scope="module")
def vitalplus(shared):
    return pkv.load_tarif(shared / "cases/vitalplus.toml")


def test_the_command_gives_every_published_premium(shared, cli):
    rows = cli("premiums", shared / "cases/vitalplus.toml", "--format", "csv").rows
    premiums = [float(row["monatsbeitrag"]) for row in rows]
    assert [int(row["alter"]) for row in rows] == list(range(111))
    assert (
        premiums
        == [183.83] * 16 + [217.86] * 5 + published(shared, "rechnungsgrundlagen_M.csv")["b_x"].tolist()
    )


def test_present_values_and_loadings(shared, vitalplus):
    table, x = published(shared, "rechnungsgrundlagen_M.csv"), vitalplus.erwachsenenalter
    assert vitalplus.ueberlebensfaktor(x).tolist() == table["DQ_x"].tolist()
    assert vitalplus.rentenbarwert(x).tolist() == table["a_x"].tolist()
    np.testing.assert_allclose(vitalplus.leistungsbarwert(x) / 1901.007, table["A_x"], rtol=1e-14)
    assert pkv.round_commercial(vitalplus.nettopraemie(x)).tolist() == table["P_x"].tolist()
    assert vitalplus.stueckkosten(np.array([64, 65])) == pytest.approx([1215.87, 1092.17], abs=1e-9)


def test_reserves_of_a_man_entering_at_43(shared, vitalplus):
    table = published(shared, "alterungsrueckstellung_M43.csv")
    assert len(table["V"]) == 31
    assert (
        pkv.round_commercial(vitalplus.alterungsrueckstellung(43, table["alter"])).tolist()
        == table["V"].tolist()
    )
    expected = {"alter": table["alter"], "alterungsrueckstellung": table["V"]}
    assert_matches(pkv.Vertrag(vitalplus, 43).verlauf(), expected, tolerance=0.005)


def test_years_until_the_reserve_is_positive(vitalplus):
    years = [
        int(np.argmax(vitalplus.alterungsrueckstellung(x, np.arange(x, x + 6)) >= 0)) for x in range(21, 64)
    ]
    assert years == [3] + [2] * 8 + [1] * 34


@pytest.mark.parametrize("case", CASES)
def test_reference_contracts(shared, case):
    verlauf = pkv.load_vertrag(shared / f"cases/vertrag-{case}.toml").verlauf()
    expected = shared / f"cases/expected/vertrag-{case}.csv"
    reserves = {name: 0.0001 for name in verlauf if name.endswith(("rueckstellung", "wert"))}
    assert_matches(verlauf, expected, tolerance=reserves)
    assert len(verlauf) == len(expected.read_text(encoding="utf-8").splitlines()) - 1


def test_every_reference_tariff_saves_and_loads_equal(shared, tmp_path):
    tarife = pkv.load_tarifwerk(shared / "cases")
    assert len(tarife) == 10
    for tarif in tarife:
        pkv.save_tarif(attrs.evolve(tarif), tmp_path / "t.toml")
        assert pkv.load_tarif(tmp_path / "t.toml") == tarif


@pytest.mark.parametrize(("spalte", "expected"), [("qx", [84.5, 45.1, 9.9]), ("qy", [87.7, 48.1, 11.5])])
def test_life_expectancy_in_the_2016_table(shared, spalte, expected):
    tafel = pkv.read_alterstafel(shared / "data/sterbetafeln/dl_st_2016_pkv_sterbetafel_va.xls", spalte)
    years = pkv.Ausscheideordnung(sterbetafel=tafel).verweildauer(0, tafel.bis_alter)
    assert years(np.array([0, 40, 80])) == pytest.approx(expected, abs=0.05)
