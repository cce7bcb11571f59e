import pickle
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest

import pkvframe as pkv
from pkvframe.grundlagen.numeric import find_root


def test_rounding_agrees_with_decimal_arithmetic():
    rng = np.random.default_rng(0)
    for places in (0, 2, 4, 6):
        ties = (rng.integers(-(10**8), 10**8, 3000) * 10 + 5) / 10 ** (places + 1)
        values = np.concatenate([ties, rng.uniform(-1e5, 1e5, 3000), [2.675, 1.005, 2.6749999999]])
        unit = Decimal(1).scaleb(-places)
        expected = [float(Decimal(repr(value)).quantize(unit, ROUND_HALF_UP)) for value in values.tolist()]
        assert pkv.round_commercial(values, places).tolist() == expected


def test_a_calculated_tie_rounds_up_and_zero_has_no_sign():
    cents = np.arange(10_005, 99_995, 10)
    assert pkv.round_commercial(0.1 * (cents / 100)).tolist() == ((cents + 5) // 10 / 100).tolist()
    assert str(pkv.round_commercial(-0.001)) == "0.0"
    assert pkv.round_commercial(2.675, None) == 2.675


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        (date(2026, 1, 1), [36, 35, 35, 35]),
        (date(2026, 5, 31), [36, 35, 35, 35]),
        (date(2026, 6, 1), [36, 36, 35, 35]),
        (date(2026, 6, 14), [36, 36, 35, 35]),
        (date(2026, 6, 15), [36, 36, 35, 36]),
        (date(2026, 7, 1), [36, 36, 36, 36]),
    ],
)
def test_the_four_age_rules(day, expected):
    rules = ["jahresgenau", "monatsgenau", "monatsende", "tagesgenau"]
    assert [pkv.alter_am(date(1990, 6, 15), day, rule) for rule in rules] == expected


def test_ages_at_the_edges():
    leap = date(2000, 2, 29)
    assert pkv.alter_am(leap, [date(2021, 2, 28), date(2021, 3, 1)], "tagesgenau").tolist() == [20, 21]
    assert pkv.alter_am(date(1990, 12, 3), [date(2020, 12, 31), date(2021, 1, 1)], "monatsende").tolist() == [
        29,
        30,
    ]
    assert pkv.alter_am(leap, leap, "monatsende") == 0
    with pytest.raises(pkv.PkvError, match="is after"):
        pkv.alter_am(leap, date(1999, 1, 1), "jahresgenau")


@pytest.mark.parametrize("age", [20, 24, -1, 21.5, float("nan"), "21", True, np.array([21, 99])])
def test_a_table_refuses_what_is_not_one_of_its_ages(age):
    with pytest.raises(pkv.PkvError):
        pkv.Alterstafel(21, [1, 2, 3])(age)


def test_continuing_a_table():
    table = pkv.Alterstafel(10, [1, 2, 4])
    assert table.continued(bis_alter=14).werte.tolist() == [1, 2, 4, 4, 4]
    assert table.continued("linear", jahre=2, bis_alter=14).werte.tolist() == [1, 2, 4, 5.5, 7]
    assert table.continued("geometrisch", jahre=2, bis_alter=14).werte.tolist() == [1, 2, 4, 8, 16]
    assert table.continued("linear", bis_alter=14, endwert=0).werte.tolist() == [1, 2, 4, 2, 0]


def test_tables_are_values():
    source = np.array([1.0, 2.0])
    table = pkv.Alterstafel(0, source)
    source[0] = 9
    copy = pickle.loads(pickle.dumps(table, protocol=4))
    assert (copy, hash(copy)) == (pkv.Alterstafel(0, [1, 2]), hash(table))
    assert not copy.werte.flags.writeable


def test_the_search_ends_on_sharp_kinks():
    roots = np.linspace(-500, 500, 41)
    found = find_root(lambda b: np.where(b < roots, 1e4, 1e-2) * (roots - b), np.zeros(41), -np.ones(41))
    assert found == pytest.approx(roots, abs=1e-8)


def test_a_result_goes_into_data_frames_and_notebooks():
    table = pkv.Tabelle({"alter": [1, 2], "name": ["<b>", "x"], "wert": [2.675, None]})
    assert table.to_pandas()["alter"].tolist() == [1, 2]
    assert table.to_polars()["wert"].to_list() == [2.675, None]
    assert "&lt;b&gt;" in table._repr_html_()
    assert str(table).splitlines()[1].split() == ["1", "<b>", "2.68"]
    assert pickle.loads(pickle.dumps(table)) == table


def test_loadings_step_at_the_grenzalter_for_one_age_as_for_many():
    system = pkv.Zuschlagssystem(kosten=pkv.Kosten(system="starr", abschluss_unmittelbar=90.0))
    assert (
        [system.stueckkosten(age) for age in (64, 65)]
        == system.stueckkosten(np.array([64, 65])).tolist()
        == [90, 0]
    )
