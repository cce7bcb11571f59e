import attrs
import pytest

import pkvframe as pkv
from musterkranken import Beitragsentlastung
from pkvframe.testing import assert_matches


def test_the_service_fee_is_grossed_up_by_the_safety_loading(pkv_tarif):
    tarif = pkv_tarif("Muster")
    without = attrs.evolve(tarif, servicepauschale=0.0).beitragstabelle()
    expected = {"alter": without["alter"], "monatsbeitrag": without["monatsbeitrag"] + 36 / (12 * 0.94)}
    assert_matches(tarif.beitragstabelle(), expected, tolerance=0.01)


def test_the_surcharges_pay_for_the_cut(pkv_tarif):
    tarif = attrs.evolve(pkv_tarif("Muster"), rundung=pkv.Rundung(beitrag=None))
    verlauf = pkv.Vertrag(tarif, 40, [Beitragsentlastung(alter=40, betrag=100.0)]).verlauf()
    balance, weight = 0.0, 1.0
    for row in verlauf.rows():
        age, paid = row["alter"], row["zahlbeitrag"] - row["monatsbeitrag"]
        assert balance / weight == pytest.approx(row["entlastungsrueckstellung"], abs=1e-5)
        balance += weight * 12 * paid * (0.95 if age < 65 else 1)
        ordnung = tarif.ausscheideordnung
        weight *= (1 - ordnung.sterbetafel(age) - ordnung.stornotafel(age)) / 1.02
    assert balance == pytest.approx(0, abs=1e-7)


def test_without_the_plugin_the_tariff_says_so(pkv_tarif, pkv_plugins):
    pkv_plugins(block=["musterkranken"])
    with pytest.raises(pkv.PkvError, match="no installed plugin provides the klasse 'MusterTarif'"):
        pkv_tarif("Muster")
