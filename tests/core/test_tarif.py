import pickle
from decimal import ROUND_HALF_UP, Decimal

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from support import EXACT, claims, net_of, present_value, random_tarif, stay, with_loadings

GROUPS = [
    pkv.Altersgruppe(name="Kinder", von=0, bis=15, kopfschaden=1200.0, stueckkosten=240.0),
    pkv.Altersgruppe(name="Jugend", von=16, bis=20, kopfschaden=1800.0, kostenanteil=0.1),
]


@pytest.mark.parametrize("seed", range(8))
def test_premiums_and_reserves_balance_a_plain_cash_flow(seed):
    tarif = random_tarif(seed)
    system = tarif.zuschlagssystem
    for x in (21, 40, 64, 65, 80, tarif.endalter):

        def outgo(age, x=x):
            return claims(tarif, age) - net_of(system, age, tarif.tarifbeitrag(x, age))

        assert present_value(tarif, x, outgo) == pytest.approx(
            -system.zillmersatz(x) * tarif.monatsbeitrag(x), abs=1e-7
        )
        for u in {x, min(x + 7, tarif.endalter), max(x, 65), tarif.endalter}:
            assert tarif.alterungsrueckstellung(x, u) == pytest.approx(
                present_value(tarif, u, outgo), abs=1e-7
            )


def test_commutation_values_give_the_present_values():
    tarif = random_tarif(1)
    values, x = tarif.kommutationswerte(), tarif.erwachsenenalter
    assert values["D"] == pytest.approx(values["l"] / (1 + tarif.rechnungszins) ** x)
    assert values["l"][1] == pytest.approx(100_000 * stay(tarif, 21))
    assert values["N"] / values["D"] == pytest.approx(tarif.rentenbarwert(x))
    assert tarif.profil.grundkopfschaden * values["U"] / values["D"] == pytest.approx(
        tarif.leistungsbarwert(x)
    )
    assert tarif.zeitrente(30, 40) == pytest.approx(present_value(tarif, 30, lambda _: 1, 40))
    assert tarif.zeitleistung(30, 40) == pytest.approx(
        present_value(tarif, 30, lambda t: claims(tarif, t), 40)
    )


def test_expected_years_and_run_off():
    ordnung = pkv.Ausscheideordnung(sterbetafel=pkv.Alterstafel(21, [0.09, 0.11, 0.10, 0.32, 0.4]))
    tarif = random_tarif(0, ausscheideordnung=ordnung, endalter=25)
    assert tarif.verweildauer(tarif.erwachsenenalter) == pytest.approx(
        [3.4445, 2.7357, 2.0120, 1.18, 0.5], abs=5e-5
    )
    left = tarif.bestandsentwicklung([21, 24], [100, 50])["bestand"]
    assert left == pytest.approx([150, 91 + 34, 80.99, 72.891, 72.891 * 0.68])


def test_the_grenzalter_lowers_the_premium_or_moves_the_reserve():
    sinks = random_tarif(2)
    stays = with_loadings(sinks, am_grenzalter="beitrag_bleibt")
    b = sinks.monatsbeitrag(40)
    assert sinks.tarifbeitrag(40, 64) == b > sinks.tarifbeitrag(40, 65)
    assert stays.tarifbeitrag(40, 65) == b
    gain = (80 + 12 * 0.002 * b) * sinks.rentenbarwert(65)
    assert stays.alterungsrueckstellung(40, 65) == pytest.approx(sinks.alterungsrueckstellung(40, 65) - gain)
    assert sinks.tarifbeitrag(65, 70) == sinks.monatsbeitrag(65)


def test_a_loading_may_keep_a_value_after_the_grenzalter():
    kosten = pkv.Kosten(system="starr", abschluss_unmittelbar=pkv.Zweistufig(80, 30), verwaltung=100)
    tarif = with_loadings(random_tarif(2), kosten=kosten, beitragsrueckerstattung=0, grenzalter=67)
    assert tarif.stueckkosten(np.array([66, 67])).tolist() == [180, 130]


def test_dynamic_costs_are_proportional_ones_at_the_representative_age():
    shares = {"abschluss_unmittelbar": 0.02, "verwaltung": 0.1}
    dynamic = with_loadings(
        random_tarif(3), kosten=pkv.Kosten(system="dynamisch", repraesentatives_alter=42, **shares)
    )
    proportional = with_loadings(dynamic, kosten=pkv.Kosten(system="proportional", **shares))
    b = dynamic.monatsbeitrag(42)
    assert b == pytest.approx(proportional.monatsbeitrag(42))
    assert dynamic.dynamische_kosten(np.array([30, 70])) == pytest.approx([12 * b * 0.12, 12 * b * 0.1])
    assert dynamic.monatsbeitrag(60) < proportional.monatsbeitrag(60)


def test_groups_pay_their_own_year_and_then_enter_as_new_business():
    tarif = random_tarif(4, altersgruppen=GROUPS)
    delta = tarif.zuschlagssystem.sicherheitszuschlag + 0.007
    verlauf = pkv.Vertrag(tarif, 14).verlauf()
    assert verlauf.at(alter=15)["monatsbeitrag"] == pytest.approx(1440 / (12 * (1 - delta)))
    assert verlauf.at(alter=16)["monatsbeitrag"] == pytest.approx(1800 / (12 * (0.9 - delta)))
    assert not verlauf["alterungsrueckstellung"][:7].any()
    assert verlauf["alterungsrueckstellung"][7:] == pytest.approx(
        pkv.Vertrag(tarif, 21).verlauf()["alterungsrueckstellung"]
    )
    assert verlauf["alterungsrueckstellung"] == pytest.approx(
        tarif.alterungsrueckstellung(14, verlauf["alter"])
    )
    assert tarif.bilanzrueckstellung(3, 20) == 0


def test_the_balance_sheet_reserve_keeps_c_over_the_grenzalter():
    tarif = with_loadings(random_tarif(5), am_grenzalter="beitrag_bleibt")
    c = net_of(tarif.zuschlagssystem, 64, 700.0)
    now, later = (present_value(tarif, u, lambda t: claims(tarif, t) - c) for u in (64, 65))
    assert tarif.bilanzrueckstellung(40, 64, 700.0) == pytest.approx((now + later) / 2)
    last = tarif.endalter
    assert tarif.bilanzrueckstellung(40, last) == pytest.approx(tarif.alterungsrueckstellung(40, last) / 2)


def test_numbers_and_arrays_agree():
    tarif = random_tarif(6, rundung=pkv.Rundung(), altersgruppen=GROUPS)
    x, u, b = [3, 30, 30, 70], [10, 30, 80, 71], [150.0, 400.0, 650.5, 900.0]
    singly = [tarif.alterungsrueckstellung(*row) for row in zip(x, u, b, strict=True)]
    assert tarif.alterungsrueckstellung(x, u, b).tolist() == singly
    assert {type(value) for value in singly} == {float}
    assert tarif.alterungsrueckstellung(np.array([], int), np.array([], int)).size == 0


def test_a_tariff_is_a_value_without_a_stale_cache():
    tarif = random_tarif(7)
    before = tarif.monatsbeitrag(30)
    changed = attrs.evolve(tarif, rechnungszins=0.05)
    assert changed.monatsbeitrag(30) == random_tarif(7, rechnungszins=0.05).monatsbeitrag(30) < before
    assert pickle.loads(pickle.dumps(tarif)) == tarif != changed
    assert hash(tarif) == hash(random_tarif(7))
    tarif.monatsbeitrag(tarif.alle_alter)[:] = 0
    assert tarif.monatsbeitrag(30) == before


def test_nobody_surviving_an_early_age_gives_no_nan():
    tarif = random_tarif(0, ausscheideordnung=pkv.Ausscheideordnung(sterbetafel={0: 0.01, 90: 1.0}))
    assert tarif.rentenbarwert(90) == tarif.zeitrente(92, 95) == 1
    assert np.isfinite(pkv.Vertrag(tarif, 50).verlauf()["zuschlagskonto"]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {
                "ausscheideordnung": pkv.Ausscheideordnung(
                    sterbetafel={0: 0.1, 80: 0.6, 83: 0.1}, stornotafel=0.5
                )
            },
            "above 1 at ages 80-82",
        ),
        (
            {"ausscheideordnung": pkv.Ausscheideordnung(sterbetafel=pkv.Alterstafel(25, [0.1] * 70))},
            "lacks ages 21-24, 95-100",
        ),
        (
            {"zuschlagssystem": pkv.Zuschlagssystem(zillmersatz={0: 2, 100: 12})},
            "no premium can pay it.* at ages 100",
        ),
        (
            {"zuschlagssystem": pkv.Zuschlagssystem(sicherheitszuschlag=0.6, basistarifzuschlag=0.4)},
            "whole premium at ages 21-100",
        ),
        ({"altersgruppen": GROUPS[:1]}, "ages 16-20 are missing"),
        ({"altersgruppen": GROUPS, "beginnalter": 19}, "ages 19-20 overlap"),
        ({"rechnungszins": 2.7}, 'write 0.027 or "2.7 %"'),
    ],
)
def test_an_impossible_tariff_is_refused_with_ages_and_cause(changes, message):
    with pytest.raises(pkv.PkvError, match=message):
        random_tarif(0, endalter=100, **changes)


@pytest.mark.parametrize("arguments", [(20, 30), (40, 30), (30, 111), (30, 40, float("nan")), (30.5, 40)])
def test_a_reserve_outside_the_tariff_is_an_error(arguments):
    with pytest.raises(pkv.PkvError):
        random_tarif(0, rundung=EXACT).alterungsrueckstellung(*arguments)


def test_every_rounding_step_against_decimal_arithmetic():
    def rounded(value, places):
        return Decimal(value).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)

    kosten = pkv.Kosten(
        system="dynamisch", repraesentatives_alter=40, abschluss_unmittelbar=0.03, verwaltung=0.11
    )
    for seed in range(12):
        tarif = with_loadings(
            random_tarif(seed, rundung=pkv.Rundung(ueberlebensfaktor=4, barwerte=2, stueckkosten=0)),
            kosten=kosten,
        )
        a = value = Decimal(0)
        for age in range(tarif.endalter, 20, -1):
            factor = rounded(stay(tarif, age) / (1 + tarif.rechnungszins), 4)
            a, value = (
                rounded(1 + factor * a, 2),
                rounded(Decimal(tarif.profil.werte(age)) + factor * value, 2),
            )
            assert tarif.rentenbarwert(age) == float(a)
            assert tarif.leistungsbarwert(age) == pytest.approx(float(value) * tarif.profil.grundkopfschaden)
        assert tarif.dynamische_kosten(65) == rounded(Decimal(tarif.dynamische_kosten(64)) * 11 / 14, 0)
