"""The association, against its own cash book, the single policy and plain arithmetic."""

import math
import pickle

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from pkvframe_retrospektiv import Erfahrung, Periode, Police, Sterbeintensitaet, Verein

MAKEHAM = Sterbeintensitaet(makeham=(0.0005, 0.00007, 1.1))
TABLE = Sterbeintensitaet(intensitaeten=pkv.Alterstafel(40, [0.001, 0.002, 0.004, 0.008]))


def verein(mu=MAKEHAM, **changes):
    columns = {
        "mitglied": list("ABC"),
        "alter": 40,
        "sparsumme": 1000,
        "sterbesumme": 5000,
        "jahresbeitrag": 0,
    }
    return Verein(sterbeintensitaet=mu, mitglieder=columns | changes)


def total(euros):
    return int(np.rint(np.asarray(euros) * 100).astype(np.int64).sum())


def test_100000_accounts_add_up_to_the_capital_for_30_years():
    rng, size = np.random.default_rng(1), 100_000
    alter = rng.integers(20, 56, size)
    kind = rng.integers(0, 5, size)
    current = verein(
        mitglied=np.arange(size),
        alter=alter,
        biologisches_alter=alter + rng.uniform(0, 5, size),
        sparsumme=rng.integers(0, 500_000, size) / 100,
        sterbesumme=np.array([50_000, 20_000, 0, 0, 30_000])[kind],
        sparsummenanteil=np.array([0, 1, 0, 1, 0.5])[kind],
        jahresbeitrag=rng.integers(20_000, 200_000, size) / 100,
        persoenliche_kosten=rng.integers(0, 2000, size) / 100,
    )
    cash, rates, states = total(current.mitglieder["sparsumme"]), Erfahrung(zins=0.02), set()
    for _ in range(30):
        members = current.mitglieder
        luck = rng.random(len(members))
        dead, left = luck < -np.expm1(-MAKEHAM(members["biologisches_alter"] + 0.5)), luck > 0.99
        interest, assets, costs = round(cash * rng.uniform(-0.02, 0.07)), cash // 500, 3517 * len(members) + 1
        result = current.distribute(
            Periode(
                zinsertrag=interest / 100,
                vermoegenskosten=assets / 100,
                verwaltungskosten=costs / 100,
                todesfaelle=members["mitglied"][dead],
                austritte=dict.fromkeys(members["mitglied"][left].tolist(), 0.5),
                vorlaeufig=rates,
            )
        )
        konten, current, rates = result.konten, result.verein, result.erfahrung
        # The cash book sees only money that moves, and nothing of how it was shared.
        cash += total(konten["beitrag"]) - total(konten["persoenliche_kosten"]) + interest - assets - costs
        cash -= total(konten["vorlaeufig"]) + total(konten["nachzahlung"])
        assert total(current.mitglieder["sparsumme"]) == total(current.kapital) == cash
        fixed = dead & (members["sparsummenanteil"] == 0)
        assert np.array_equal(konten["vorlaeufig"][fixed], members["sterbesumme"][fixed])
        assert not konten["nachzahlung"][fixed].any()
        assert rates.risikofaktor == pytest.approx(1, abs=0.3)
        states |= set(konten["zustand"].tolist())
    assert states == {"aktiv", "tod", "austritt", "erloschen"}
    assert len(current.mitglieder) > 20_000


def test_interest_goes_by_sparsumme_and_costs_by_policy_or_cause():
    given = verein(sparsumme=[1010, 2000, 3015], jahresbeitrag=[0, 10, 0], persoenliche_kosten=[0, 0, 5])
    konten = given.distribute(Periode(zinsertrag=300, vermoegenskosten=6, verwaltungskosten=30)).konten
    assert konten["zinsertrag"].tolist() == [50, 100, 150]
    assert konten["sparsumme"].tolist() == [1049, 2098, 3147]


def test_deaths_are_shared_by_mortality_at_the_biological_age_and_sum_at_risk():
    given = verein(
        TABLE,
        mitglied=list("ABCD"),
        biologisches_alter=[40, 41.5, 40, 43],
        sterbesumme=[5000, 5000, 9000, 2000],
    )
    konten = given.distribute(Periode(zinsertrag=0, todesfaelle=["D"])).konten
    weights = np.array([0.001 * 4000, 0.003 * 4000, 0.001 * 8000, 0])
    assert konten["risikobeitrag"] == pytest.approx(1000 * weights / weights.sum(), rel=2e-3)
    assert konten.at(mitglied="D")["nachzahlung"] == 2000


@pytest.mark.parametrize(("fest", "anteil"), [(9000, 0), (4000, 1), (0, 0), (6000, 0.5)])
def test_with_deaths_as_expected_nobody_gains_at_the_cost_of_the_others(fest, anteil):
    mu = Sterbeintensitaet(sterbetafel={0: 0.01, 70: 0.2})
    terms = {"sterbesumme": fest, "sparsummenanteil": anteil, "jahresbeitrag": 100}
    given = verein(mu, mitglied=range(200), alter=[40] * 100 + [80] * 100, sparsumme=3000, **terms)
    periode = Periode(zinsertrag=200 * 3090 * 0.03, verwaltungskosten=2000, todesfaelle=range(99, 120))
    result = given.distribute(periode)
    for row, age in ((0, 40), (199, 80)):
        alone = Police(
            eintrittsalter=age,
            rechnungszins=0.03,
            sterbeintensitaet=mu,
            anfangssparsumme=3000,
            stueckkosten=10,
            **terms,
        )
        expected = alone.verlauf("jaehrlich")["sparsumme"][1]
        assert result.konten["sparsumme"][row] == pytest.approx(expected, abs=0.02)
    assert attrs.astuple(result.erfahrung) == pytest.approx((0.03, 10, 1, 1), rel=1e-5)


def test_sums_at_risk_that_cancel_do_not_blow_up_the_shares():
    given = verein(sterbesumme=[2000, 0, 1500])
    konten = given.distribute(Periode(zinsertrag=0, todesfaelle=["C"])).konten
    assert konten["sparsumme"].tolist() == [500, 1000, 0]


def test_the_others_inherit_if_nobody_of_the_same_kind_is_left():
    konten = verein(sterbesumme=[5000, 5000, 0]).distribute(Periode(zinsertrag=0, todesfaelle=["C"])).konten
    assert konten["sparsumme"].tolist() == [1500, 1500, 0]
    assert "No member with S below V" in konten.notes[0]


def test_a_leaver_is_paid_provisionally_and_settled_afterwards():
    given = verein(sterbesumme=0, sparsummenanteil=1, jahresbeitrag=[200, 0, 0])
    rates, leaving = Erfahrung(zins=0.02), {"A": 0.5}
    assert given.vorlaeufig(rates, austritte=leaving).rows() == [{"mitglied": "A", "vorlaeufig": 1111}]
    for zins, settlement in ((0.04, 11), (0.02, 0), (0, -11)):
        result = given.distribute(Periode(zinsertrag=2550 * zins, austritte=leaving, vorlaeufig=rates))
        row = result.konten.at(mitglied="A")
        assert (row["vorlaeufig"], row["nachzahlung"], row["sparsumme"]) == (1111, settlement, 0)
        assert result.verein.mitglieder["mitglied"].tolist() == ["B", "C"]
        assert result.verein.mitglieder["alter"].tolist() == [41, 41]


def test_an_account_that_runs_out_ends_and_owes_the_rest():
    konten = verein(sparsumme=[4, 10, 1000]).distribute(Periode(zinsertrag=0, verwaltungskosten=30)).konten
    assert konten["zustand"].tolist() == ["erloschen", "aktiv", "aktiv"]
    assert konten["nachzahlung"].tolist() == [-6, 0, 0]


def test_the_forecast_is_the_yearly_equation_of_each_policy():
    premiums = [200, 5, 100]
    given = verein(jahresbeitrag=premiums, sparsumme=[1000, 50, 1000], biologisches_alter=[40, 40, 45])
    forecast = given.prognose(Erfahrung(zins=0.02, stueckkosten=3), 20)
    for row, member in zip(forecast.rows(), given.mitglieder.rows(), strict=True):
        age = int(member["biologisches_alter"])
        alone = Police(
            eintrittsalter=age,
            endalter=age + 20,
            rechnungszins=0.02,
            sterbeintensitaet=MAKEHAM,
            sterbesumme=5000,
            jahresbeitrag=member["jahresbeitrag"],
            anfangssparsumme=member["sparsumme"],
            stueckkosten=3,
        ).verlauf("jaehrlich")
        assert row["jahre"] == alone["jahr"][-1]
        assert row["sparsumme"] == pytest.approx(alone["sparsumme"][-1] * (row["jahre"] == 20))
    assert forecast["jahre"][1] < 20


def test_a_years_rates_reproduce_that_year():
    given = verein(mitglied=list("ABCDE"), alter=[30, 50, 60, 70, 70], sterbesumme=[5000, 3000, 0, 1200, 900])
    result = given.distribute(Periode(zinsertrag=70, verwaltungskosten=25, todesfaelle=["D", "E"]))
    assert given.prognose(result.erfahrung, 1)["sparsumme"][:3] == pytest.approx(
        result.konten["sparsumme"][:3], abs=0.03
    )


@pytest.mark.parametrize(
    ("columns", "periode", "message"),
    [
        ({"mitglied": list("ABA")}, {}, "mitglied A is repeated"),
        ({"sparsumme": [1, -1, 1]}, {}, "mitglied B: sparsumme -1.0 must lie"),
        ({"sparsumme": 0.005}, {}, "fraction of a cent"),
        ({"sparsumme": math.nan}, {}, "must be finite"),
        ({"sparsumme": "1"}, {}, "numbers only"),
        ({"sparsumme": [1, 2]}, {}, "differ in length"),
        ({"sparsumme": 1e12}, {}, "adds up to more"),
        ({"alter": 40.5}, {}, "whole years"),
        ({"sparsummenantel": 1}, {}, "did you mean 'sparsummenanteil'"),
        ({"mu": TABLE, "biologisches_alter": [40, 43.5, 40]}, {}, "mitglied B: .* 43.5 is outside"),
        ({}, {"todesfaelle": ["X"]}, "no mitglied X"),
        ({}, {"todesfaelle": "AB"}, "must be a list"),
        ({}, {"todesfaelle": ["A"], "austritte": {"A": 1}}, "more than once"),
        ({}, {"todesfaelle": list("ABC")}, "risikosumme of 12000.00 cannot be shared"),
        ({}, {"austritte": {"A": 1.5}}, "between 0 and 1"),
        ({}, {"anfangskapital": 3000.01}, "add up to 3000.00"),
        ({}, {"zinsertrag": 0.025}, "euros and cents"),
        ({}, {"zinsertrag": 5000}, "more in size than"),
        ({"sparsumme": 0}, {"zinsertrag": 1}, "zinsertrag of 1.00 cannot be shared"),
    ],
)
def test_refusals(columns, periode, message):
    with pytest.raises(pkv.PkvError, match=message):
        verein(**columns).distribute(Periode(**{"zinsertrag": 0} | periode))


def test_a_forecast_into_boundless_growth_is_refused():
    with pytest.raises(pkv.PkvError, match="mitglied A: the Sparsumme grows beyond"):
        verein(sterbesumme=0).prognose(Erfahrung(zins=0.02), 100)


def test_an_association_is_a_value():
    result = verein().distribute(Periode(zinsertrag=1))
    assert pickle.loads(pickle.dumps(result)) == result
    assert result.verein != verein()
