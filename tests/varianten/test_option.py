import attrs
import pytest

import pkvframe as pkv
from pkvframe_option import Ausuebung, Option, Optionsausuebung
from support import LEAN, by_age, net_of, present_value, random_tarif, with_claims


def with_option(seed, probabilities=(0.15, 0.1, 0.2)):
    tarif = random_tarif(seed)
    targets = [
        with_claims(tarif, 1.3, name="Mittel", rechnungszins=0.01),
        with_claims(tarif, 1.6, name="Hoch"),
    ]
    parts = [
        Ausuebung(
            zieltarif=targets[target],
            nach_jahren=years,
            wahrscheinlichkeit=o,
            mlrvz={21: mlrvz, 50: 2 * mlrvz},
        )
        for (target, years, mlrvz), o in zip(
            [(0, 3, 5.0), (1, 3, 9.0), (1, 7, 14.0)], probabilities, strict=True
        )
    ]
    return attrs.evolve(tarif, varianten=[Option(trend=1.12, zuschlagssystem=LEAN, ausuebungen=parts)])


@pytest.mark.parametrize(("seed", "x"), [(0, 21), (1, 45), (2, 62), (3, 80)])
def test_the_surcharges_fund_those_who_use_the_option(seed, x):
    tarif = with_option(seed)
    verlauf = pkv.Vertrag(tarif, x).verlauf()
    paid = by_age(verlauf, "optionszuschlag")

    def needed(t):
        parts = [part for part in tarif.variante(Option).ausuebungen if x + part.nach_jahren == t]
        return sum(
            p.wahrscheinlichkeit * present_value(p.zieltarif, t, lambda _, p=p: 12 * 1.12 * p.mlrvz(x))
            for p in parts
        )

    for start in range(x, x + 9):
        owed = present_value(
            tarif,
            start,
            lambda t, start=start: needed(t) * (t > start) - net_of(LEAN, t, paid[t]) * (t < x + 7),
        )
        assert verlauf.at(alter=start)["optionsrueckstellung"] == pytest.approx(owed, abs=1e-8)
    assert verlauf["optionsrueckstellung"][0] == pytest.approx(0, abs=1e-9)
    assert paid[x] == paid[x + 2] > paid[x + 3] > paid[x + 7] == 0
    first = verlauf.at(alter=x)
    assert first["zahlbeitrag"] == pytest.approx(
        first["monatsbeitrag"] + first["gesetzlicher_zuschlag"] + paid[x] - first["nachlass"]
    )


def test_using_the_option_is_a_tarifwechsel_with_a_reserve_of_its_own():
    tarif = with_option(0)
    ziel = tarif.variante(Option).ausuebungen[1].zieltarif
    used = pkv.Vertrag(tarif, 30, [Optionsausuebung(alter=33, zieltarif="Hoch")]).verlauf()
    assert used.at(alter=50)["mlrvz_rueckstellung"] == pytest.approx(
        present_value(ziel, 50, lambda _: 12 * 9 * 1.12)
    )
    assert used.at(alter=33)["optionszuschlag"] == 0
    moved = pkv.Vertrag(tarif, 30, [pkv.Tarifwechsel(alter=33, tarif=ziel)]).verlauf()
    assert moved.select("monatsbeitrag", "mlrvz_rueckstellung") == used.select(
        "monatsbeitrag", "mlrvz_rueckstellung"
    )
    assert (
        "mlrvz_rueckstellung"
        not in pkv.Vertrag(tarif, 30, [pkv.Tarifwechsel(alter=34, tarif=ziel)]).verlauf()
    )


def test_new_bases_keep_the_options_reserve_and_price_the_rest():
    tarif = with_option(1)
    before = pkv.Vertrag(tarif, 30).verlauf()
    after = pkv.Vertrag(
        tarif, 30, [pkv.Beitragsanpassung(alter=32, tarif=attrs.evolve(tarif, rechnungszins=-0.01))]
    ).verlauf()
    assert after.at(alter=32)["optionsrueckstellung"] == pytest.approx(
        before.at(alter=32)["optionsrueckstellung"]
    )
    assert after.at(alter=32)["optionszuschlag"] > before.at(alter=32)["optionszuschlag"]


def test_refusals():
    with pytest.raises(pkv.PkvError, match="sum to 1.1, which is more than 1"):
        with_option(0, (0.5, 0.3, 0.3))
    for alter, message in [(34, "no date and target.*Mittel at 33"), (33, "name the zieltarif")]:
        with pytest.raises(pkv.PkvError, match=message):
            pkv.Vertrag(with_option(0), 30, [Optionsausuebung(alter=alter)]).verlauf()
