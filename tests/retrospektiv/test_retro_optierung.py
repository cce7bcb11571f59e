"""The grenzbeitrag on the mortality by sums, and the places where age tables may stand."""

import math
from functools import partial

import attrs
import pytest

import pkvframe as pkv
from pkvframe_retrospektiv import Aenderung, Erfahrung, Optierungsrecht, Periode, Police, Sterbeintensitaet

POLICY = Police(
    eintrittsalter=30,
    rechnungszins=0.03,
    sterbeintensitaet=Sterbeintensitaet(makeham=(0.0005, 0.00007, 1.1)),
    sterbesumme=1,
    jahresbeitrag=0.03,
    endalter=115,
)
CHANGES = [Aenderung(alter=40.5, sterbesumme=1.3), Aenderung(alter=60, vorschuss=0.1, erkrankt=True)]


def opting(changes=None, **right):
    recht = Optierungsrecht(**{"hoechstsumme": 10, "selektionsfaktor": 0.5} | right)
    return attrs.evolve(POLICY, optierungsrecht=recht, **changes or {})


def test_the_grenzbeitrag_is_the_whole_life_premium_on_the_mortality_by_sums():
    theta, delta, h = 1 / (1 + math.sqrt(0.1)), math.log(1.03), 0.001
    rente, d = 0.0, 1.0
    for step in range(100_000):
        age = 30 + (step + 0.5) * h
        k = 0.5 if age < 50 else 0.8
        half = math.exp(-h / 2 * (delta + (k + 2 * (1 - k) * theta) * (0.0005 + 0.00007 * 1.1**age)))
        rente, d = rente + h * d * half, d * half**2
    figures = opting(selektionsfaktor={30: 0.5, 50: 0.8}).kennzahlen()
    assert figures.grenzbeitrag_optierung == pytest.approx(1 / rente - delta, rel=1e-7)


def test_without_selection_or_a_right_there_is_nothing_to_add():
    figures = opting(selektionsfaktor=1).kennzahlen()
    assert figures.grenzbeitrag_optierung == pytest.approx(figures.grenzbeitrag)
    figures = POLICY.kennzahlen()
    assert (figures.lebenslang_optierung, figures.grenzbeitrag_optierung) == (None, None)


@pytest.mark.parametrize(
    "given",
    [
        opting(),
        opting(selektionsfaktor={30: 0.2, 55: 0.9}, nichtoptierende={30: 0.9, 45: 0.6}),
        opting({"aenderungen": CHANGES, "stueckkosten": 0.001, "anfangssparsumme": 0.05}),
        opting(hoechstsumme="risiko", dauer=20),
        opting({"aenderungen": CHANGES, "stueckkosten": 0.001}, hoechstsumme="risiko", dauer=35),
    ],
)
def test_who_pays_it_is_insured_for_life_and_who_pays_less_is_not(given):
    border = given.kennzahlen().grenzbeitrag_optierung
    exact, above, below = (attrs.evolve(given, jahresbeitrag=border * f) for f in (1, 1 + 1e-6, 1 - 1e-6))
    assert exact.kennzahlen().lebenslang_optierung is True
    figures = below.kennzahlen()
    assert (figures.lebenslang, figures.lebenslang_optierung) == (True, False)
    assert figures.grenzbeitrag_optierung == pytest.approx(border, rel=1e-12)
    assert above.verlauf("geschlossen").at(alter=115)["sparsumme_optierung"] > 0
    assert below.verlauf("geschlossen").at(alter=115)["sparsumme_optierung"] is None


@pytest.mark.parametrize("right", [{"hoechstsumme": "lebenslang"}, {"hoechstsumme": "gemischt", "dauer": 35}])
def test_it_is_at_least_the_premium_for_which_the_rule_offers_the_sum(right):
    border = opting(**right).kennzahlen().grenzbeitrag_optierung
    figures = opting({"jahresbeitrag": border}, **right).kennzahlen()
    assert (figures.lebenslang_optierung, figures.hoechstsumme) == (True, pytest.approx(1))
    with pytest.raises(pkv.PkvError, match="above the hoechstsumme"):
        opting({"jahresbeitrag": border * (1 - 1e-6)}, **right)


def test_the_key_figures_need_the_selection_to_the_end_of_life():
    given = opting({"endalter": 60}, selektionsfaktor=pkv.Alterstafel(30, [0.5] * 31))
    assert len(given.verlauf()) == 31
    with pytest.raises(pkv.PkvError, match="a whole life needs tables.*selektionsfaktor.*lacks ages 61"):
        given.kennzahlen()


@pytest.mark.parametrize(
    ("build", "key"),
    [
        (partial(attrs.evolve, POLICY), "sparsummenanteil"),
        (partial(attrs.evolve, POLICY), "anfangssparsumme"),
        (partial(Aenderung, alter=40), "sterbesumme"),
        (opting, "hoechstsumme"),
        (Erfahrung, "zins"),
        (Periode, "zinsertrag"),
    ],
)
def test_an_age_table_is_refused_where_one_number_belongs(build, key):
    with pytest.raises(pkv.PkvError, match=f"{key} must be one number"):
        build(**{key: pkv.as_alterstafel(0.5)})
