"""One policy, against published check values, the closed form and plain loops."""

import math
import pickle

import attrs
import numpy as np
import pytest
from scipy.integrate import quad

import pkvframe as pkv
from pkvframe_retrospektiv import Aenderung, Optierungsrecht, Police, Sterbeintensitaet

MAKEHAM = Sterbeintensitaet(makeham=(0.0005, 0.00007, 1.1))
DELTA = math.log(1.03)
Q = np.minimum(0.0004 + 0.00005 * 1.1 ** np.arange(106), 0.9)
TABLE = Sterbeintensitaet(sterbetafel=pkv.Alterstafel(0, [*Q, 1.0]))
RIGHT = Optierungsrecht(hoechstsumme=10, selektionsfaktor=0.5)
TYPES = [(1.0, 0.0), (0.5, 1.0), (0.0, 0.0), (0.0, 1.0), (0.6, 0.4)]


def police(**changes):
    given = {"eintrittsalter": 30, "rechnungszins": 0.03, "sterbeintensitaet": MAKEHAM}
    return Police(**given | {"sterbesumme": 1.0, "jahresbeitrag": 0.02} | changes)


def mu(age):
    return 0.0005 + 0.00007 * 1.1**age


def d(age):
    return math.exp(-DELTA * age - 0.0005 * age - 0.00007 * 1.1**age / math.log(1.1))


def n_bar(von, bis):
    return quad(d, von, bis, epsabs=0, epsrel=1e-13)[0]


def m_bar(von, bis):
    return quad(lambda age: mu(age) * d(age), von, bis, epsabs=0, epsrel=1e-13)[0]


def integrate(slope, start, von, bis, steps=2000):
    """The midpoint rule."""
    h = (bis - von) / steps
    for step in range(steps):
        age = von + step * h
        start += h * slope(age + h / 2, start + h / 2 * slope(age, start))
    return start


def test_check_values():
    assert police().verlauf().at(jahr=20)["sparsumme"] == pytest.approx(0.467304, abs=5e-7)
    lifelong, short = police().kennzahlen(), police(jahresbeitrag=0.008).kennzahlen()
    assert (lifelong.lebenslang, lifelong.dauer, short.lebenslang) == (True, None, False)
    assert (lifelong.rentenbarwert, lifelong.grenzbeitrag) == pytest.approx((22.613170, 0.014663), abs=5e-7)
    assert (short.gipfelalter, short.dauer) == pytest.approx((54.974, 36.383), abs=5e-4)
    assert short.gipfelsparsumme == pytest.approx(0.131785, abs=5e-7)
    assert pytest.approx((mu(short.gipfelalter) + DELTA) * (1 - short.gipfelsparsumme)) == 0.008 + DELTA


def test_check_values_of_the_optierungsrecht():
    opting = police(optierungsrecht=RIGHT)
    figures, row = opting.kennzahlen(), opting.verlauf().at(jahr=20)
    assert (figures.nichtoptierende, figures.faktor_summen) == pytest.approx((0.759747, 1.259747), abs=5e-7)
    assert row["sparsumme_optierung"] == pytest.approx(0.445685, abs=5e-7)
    assert row["optierungskosten"] == pytest.approx(0.467304 - 0.445685, abs=1e-6)
    assert row["optierungskosten_schranke"] == pytest.approx(9 * m_bar(30, 50) / d(50), rel=1e-10)


@pytest.mark.parametrize("methode", ["stetig", "geschlossen"])
@pytest.mark.parametrize(
    ("x", "s", "p", "v0"), [(30, 1, 0.02, 0), (30, 1, 0.0146634, 0), (30, 1, 0.008, 0), (0, 1e6, 4000, 5e4)]
)
def test_agrees_with_the_closed_form_up_to_age_90(methode, x, s, p, v0):
    given = police(eintrittsalter=x, sterbesumme=s, jahresbeitrag=p, anfangssparsumme=v0, endalter=90)
    for row in given.verlauf(methode).rows():
        age = row["alter"]
        expected = s - (s - v0) * d(x) / d(age) + (p + DELTA * s) * n_bar(x, age) / d(age)
        assert abs(row["sparsumme"] - expected) <= 1e-8 * max(s, expected)


@pytest.mark.parametrize(("fest", "anteil"), TYPES)
def test_every_type_follows_thiele(fest, anteil):
    costs = {"persoenliche_kosten": 0.001, "stueckkosten": 0.002, "vermoegenskosten": 0.004}
    given = police(sterbesumme=fest, sparsummenanteil=anteil, anfangssparsumme=0.1, endalter=60, **costs)
    expected = integrate(
        lambda age, v: 0.017 + (DELTA - 0.004) * v - mu(age) * (fest + anteil * v - v), 0.1, 30, 60
    )
    for methode in ("stetig", "geschlossen"):
        row = given.verlauf(methode).at(alter=60)
        assert (row["sparsumme"], row["sterbesumme"]) == pytest.approx(
            (expected, fest + anteil * expected), 1e-5
        )


@pytest.mark.parametrize(("fest", "anteil"), TYPES)
def test_the_yearly_equation_balances(fest, anteil):
    given = police(sterbeintensitaet=TABLE, sterbesumme=fest, sparsummenanteil=anteil, stueckkosten=0.001)
    verlauf = given.verlauf("jaehrlich")
    v, s, q = verlauf["sparsumme"], verlauf["sterbesumme"], Q[verlauf["alter"][:-1]]
    assert len(v) > 50
    assert (v[:-1] + 0.019) * 1.03 == pytest.approx(q * s[1:] + (1 - q) * v[1:], rel=1e-12)


def test_a_table_and_changing_terms_follow_the_elementary_solution():
    given = police(
        sterbeintensitaet=TABLE,
        rechnungszins={30: 0.03, 40: -0.005},
        jahresbeitrag={30: 0.03, 50: 0},
        sterbesumme={30: 1, 45: 0.5},
        stueckkosten={30: 0.002, 35: 0.001},
        endalter=80,
    )
    v, expected = 0.0, [0.0]
    for age in range(30, 80):
        force = -math.log(1 - Q[age])
        rate = force + math.log(1.03 if age < 40 else 0.995)
        flow = 0.03 * (age < 50) - (0.002 if age < 35 else 0.001) - force * (1 if age < 45 else 0.5)
        v = v * math.exp(rate) + flow * math.expm1(rate) / rate
        expected.append(v)
    assert given.verlauf()["sparsumme"] == pytest.approx(expected, rel=1e-10)
    forces = Sterbeintensitaet(intensitaeten=pkv.Alterstafel(0, -np.log(1 - Q)))
    assert attrs.evolve(given, sterbeintensitaet=forces).verlauf()["sparsumme"] == pytest.approx(expected)


def test_changes_between_birthdays():
    changes = [Aenderung(alter=40.25, einmalbeitrag=0.2, sterbesumme=2), Aenderung(alter=45.5, vorschuss=0.3)]

    def slope(s):
        return lambda age, v: 0.02 + DELTA * v - mu(age) * (s - v)

    v = integrate(slope(2), integrate(slope(1), 0, 30, 40.25) + 0.2, 40.25, 45.5)
    row = police(aenderungen=changes[::-1], endalter=50).verlauf().at(jahr=20)
    assert (row["sparsumme"], row["sterbesumme"]) == pytest.approx(
        (integrate(slope(1.7), v - 0.3, 45.5, 50), 1.7)
    )


@pytest.mark.parametrize(("fest", "anteil"), [(1, 0), (0.5, 1), (0.6, 0.4)])
def test_an_advance_leaves_the_sum_at_risk(fest, anteil):
    plain = police(sterbesumme=fest, sparsummenanteil=anteil, endalter=50)
    advanced = attrs.evolve(plain, aenderungen=[Aenderung(alter=50, vorschuss=0.1)])
    before, after = plain.verlauf().at(alter=50), advanced.verlauf().at(alter=50)
    assert [before[name] - after[name] for name in ("sparsumme", "sterbesumme")] == pytest.approx([0.1, 0.1])


def test_paid_up_is_lifelong_once_the_sparsumme_buys_the_cover():
    v = police().verlauf()
    found = {}
    for age in range(48, 60):
        found[age] = police(jahresbeitrag={30: 0.02, age: 0}).kennzahlen().lebenslang
        assert found[age] == (v.at(alter=age)["sparsumme"] >= 1 - DELTA * n_bar(age, 130) / d(age))
    assert set(found.values()) == {True, False}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"sterbeintensitaet": TABLE},
        {"sterbeintensitaet": Sterbeintensitaet(intensitaeten=0.02), "rechnungszins": 0},
        {"sparsummenanteil": 0.5, "stueckkosten": 0.01, "anfangssparsumme": 0.1},
        {"sterbesumme": {30: 5, 60: 0.1}},
    ],
)
def test_the_grenzbeitrag_is_the_border(changes):
    border = police(**changes).kennzahlen().grenzbeitrag
    assert police(**changes, jahresbeitrag=border).kennzahlen().lebenslang
    assert police(**changes, jahresbeitrag=border * (1 + 1e-6)).verlauf()["alter"][-1] == 100
    below = police(**changes, jahresbeitrag=border * (1 - 1e-6)).kennzahlen()
    assert not below.lebenslang
    assert 29 < below.dauer <= 120


def test_a_constant_sum_at_risk_is_never_lifelong_and_pure_saving_always():
    figures = police(sparsummenanteil=1).kennzahlen()
    assert (figures.lebenslang, figures.grenzbeitrag) == (False, None)
    end = 30 + figures.dauer
    assert quad(lambda age: (0.02 - mu(age)) * 1.03**-age, 30, end)[0] == pytest.approx(0, abs=1e-10)
    assert police(sparsummenanteil=1, sterbesumme=0).kennzahlen().lebenslang


@pytest.mark.parametrize("methode", ["stetig", "geschlossen", "jaehrlich"])
def test_the_first_moments(methode):
    at_once = police(jahresbeitrag=0.001).verlauf(methode)
    assert at_once["jahr"].tolist() == [0]
    assert "ends" in at_once.notes[0]
    empty = police(jahresbeitrag=0, sterbesumme=0, endalter=40).verlauf(methode)
    assert empty["sparsumme"].tolist() == [0] * 11


def test_a_policy_that_ends_within_its_first_year():
    premium = mu(30.1)
    dauer = police(jahresbeitrag=premium).kennzahlen().dauer
    assert dauer == pytest.approx(0.2, abs=0.01)
    assert premium * n_bar(30, 30 + dauer) == pytest.approx(m_bar(30, 30 + dauer), rel=1e-9)


def test_the_ending_is_told_and_does_not_hang_on_the_endalter():
    short = police(jahresbeitrag=0.008, aenderungen=[Aenderung(alter=70, einmalbeitrag=1)])
    verlauf = short.verlauf()
    assert verlauf["jahr"][-1] == 36
    assert "after 36.383 years" in verlauf.notes[0]
    assert "too late" in verlauf.notes[1]
    assert attrs.evolve(short, endalter=40).kennzahlen() == short.kennzahlen()


@pytest.mark.parametrize("methode", ["stetig", "geschlossen", "jaehrlich"])
def test_growth_without_bound_is_finite_or_refused(methode):
    assert 1e20 < police(endalter=120).verlauf(methode)["sparsumme"][-1] < 1e100
    with pytest.raises(pkv.PkvError, match="choose a lower endalter"):
        police(endalter=150).verlauf(methode)


@pytest.mark.parametrize("theta", [0, 0.3, 0.9, 1])
def test_the_three_mortalities(theta):
    figures = police(optierungsrecht=attrs.evolve(RIGHT, nichtoptierende=theta)).kennzahlen()
    assert figures.faktor_nichtoptierende == pytest.approx(theta + (1 - theta) * 0.5)
    assert theta * figures.faktor_nichtoptierende + (1 - theta) * figures.faktor_optierende == pytest.approx(
        1
    )
    assert figures.faktor_summen == pytest.approx(
        (10 - 9 * (0.5 * theta + 0.5 * theta**2)) / (10 - 9 * theta)
    )
    assert figures.faktor_summen < 1.259747


def test_the_right_without_any_sterbesumme_takes_the_limit():
    assert police(sterbesumme=0, optierungsrecht=RIGHT).kennzahlen().faktor_summen == 1.5


def test_opting_up_partly_and_down():
    steps = {30: 1, 35: 10, 40: 4, 50: 0.5}
    changes = [Aenderung(alter=age, sterbesumme=s) for age, s in steps.items() if age > 30]
    verlauf = police(jahresbeitrag=0.05, aenderungen=changes, optierungsrecht=RIGHT, endalter=55).verlauf()
    v = 0
    for (von, s), bis in zip(steps.items(), [35, 40, 50, 55], strict=True):
        faktor = 0.5 + 1 / (1 + math.sqrt(s / 10))
        v = integrate(lambda age, v, s=s, f=faktor: 0.05 + DELTA * v - f * mu(age) * (s - v), v, von, bis)
    assert verlauf["sparsumme_optierung"][-1] == pytest.approx(v)
    assert np.all(verlauf["optierungskosten"] <= verlauf["optierungskosten_schranke"])


def test_the_table_goes_on_when_only_the_selected_sparsumme_is_used_up():
    verlauf = police(jahresbeitrag=0.015, optierungsrecht=RIGHT).verlauf()
    assert verlauf["alter"][-1] == 100
    assert verlauf["optierungskosten"][-1] is None
    assert "used up" in verlauf.notes[1]


def test_the_three_rules_for_the_largest_sum():
    given = police(anfangssparsumme=0.1, stueckkosten=0.002)
    funds = {age: 0.018 * n_bar(30, age) + 0.1 * d(30) for age in (65, 130)}
    rules = [
        given.hoechstsumme("risiko", 35),
        given.hoechstsumme("lebenslang"),
        given.hoechstsumme("gemischt", 35),
    ]
    expected = [funds[65] / m_bar(30, 65), funds[130] / m_bar(30, 130), funds[65] / (m_bar(30, 65) + d(65))]
    assert rules == pytest.approx(expected, rel=1e-10)
    assert attrs.evolve(given, sterbesumme=rules[0]).kennzahlen().dauer == pytest.approx(35)
    right = Optierungsrecht(hoechstsumme="risiko", dauer=35, selektionsfaktor=0.5)
    assert attrs.evolve(given, optierungsrecht=right).kennzahlen().hoechstsumme == rules[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"aenderungen": [Aenderung(alter=40, sterbesumme=10.01)]},
            "10.01 at age 40 is above the hoechstsumme",
        ),
        ({"aenderungen": [Aenderung(alter=105, sterbesumme=11)]}, "at age 105 is above"),
        ({"sterbesumme": {30: 1, 50: 11}}, "at age 50 is above"),
        (
            {"aenderungen": [Aenderung(alter=50, vorschuss=0.2), Aenderung(alter=51, sterbesumme=10)]},
            "hoechstsumme of 9.8 that the vorschuss leaves",
        ),
        ({"aenderungen": [Aenderung(alter=35, vorschuss=0.5)]}, "more than the Sparsumme"),
        ({"aenderungen": [Aenderung(alter=80, vorschuss=1.5)]}, "below zero"),
        ({"aenderungen": [Aenderung(alter=30, einmalbeitrag=1)]}, "not after eintrittsalter"),
        ({"aenderungen": [Aenderung(alter=40, einmalbeitrag=1)] * 2}, "two at age 40"),
        ({"sparsummenanteil": 1}, "fixed Sterbesumme"),
        ({"endalter": 30}, "must be above"),
        ({"sterbeintensitaet": TABLE, "endalter": 107}, "nobody outlives age 106"),
        (
            {"sterbeintensitaet": Sterbeintensitaet(sterbetafel=pkv.Alterstafel(0, Q[:90]))},
            "lacks ages 90-99",
        ),
        ({"jahresbeitrag": {35: 0.02}}, "jahresbeitrag covers .* lacks ages 30-34"),
        ({"anfangssparsumme": math.nan}, "anfangssparsumme must lie"),
        ({"sterbeintensitaet": 0.01}, "must be of the type Sterbeintensitaet"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(pkv.PkvError, match=message):
        police(optierungsrecht=RIGHT, **changes).verlauf()


def test_key_figures_need_a_table_to_the_end_of_life():
    short = police(sterbeintensitaet=Sterbeintensitaet(sterbetafel=pkv.Alterstafel(0, Q[:101])))
    assert len(short.verlauf()) == 71
    with pytest.raises(pkv.PkvError, match="a whole life needs tables.*lacks ages 101"):
        short.kennzahlen()


def test_biological_age_inverts_the_mortality():
    ages = np.array([0, 30.5, 99.25])
    assert MAKEHAM.biologisches_alter(mu(ages)) == pytest.approx(ages, abs=1e-9)
    humped = Sterbeintensitaet(intensitaeten=pkv.Alterstafel(0, [0.05, 0.01, 0.04, 0.02, 0.05, 0.09]))
    assert humped.biologisches_alter([0.01, 0.02, 0.04, 0.05]).tolist() == [1, 3, 4, 4]
    assert humped(4.9) == 0.05
    for model, force in ((MAKEHAM, 0.0001), (humped, 0.1)):
        with pytest.raises(pkv.PkvError, match="no normal life"):
            model.biologisches_alter(force)
    with pytest.raises(pkv.PkvError, match="age 6 is outside"):
        humped(6)


def test_a_policy_is_a_value():
    right = Optierungsrecht(hoechstsumme="lebenslang", selektionsfaktor=0.5)
    given = police(optierungsrecht=right)
    copy = pickle.loads(pickle.dumps(given))
    assert (copy, hash(copy)) == (given, hash(given))
    doubled = attrs.evolve(copy, jahresbeitrag=0.04)
    assert doubled.kennzahlen().hoechstsumme == pytest.approx(2 * given.kennzahlen().hoechstsumme)


def by_sums(k, theta, s=1, m=10):
    return (m - (m - s) * (k * theta + (1 - k) * theta**2)) / (m - (m - s) * theta)


def test_selection_and_the_share_that_opts_change_with_the_age():
    right = attrs.evolve(RIGHT, selektionsfaktor={30: 0.2, 40: 0.8}, nichtoptierende={30: 0.9, 45: 0.6})
    # A change between birthdays keeps the k of its year of age.
    given = police(optierungsrecht=right, aenderungen=[Aenderung(alter=39.5, jahresbeitrag=0.02)])
    v = 0
    for von, bis, k, theta in [(30, 40, 0.2, 0.9), (40, 45, 0.8, 0.9), (45, 50, 0.8, 0.6)]:
        faktor = by_sums(k, theta)
        v = integrate(lambda age, v, f=faktor: 0.02 + DELTA * v - f * mu(age) * (1 - v), v, von, bis)
    assert given.verlauf().at(alter=50)["sparsumme_optierung"] == pytest.approx(v)
    assert given.kennzahlen().faktor_summen == pytest.approx(by_sums(0.2, 0.9))
    assert (RIGHT.selektionsfaktor, RIGHT.nichtoptierende) == (0.5, None)
