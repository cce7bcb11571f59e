import attrs
import numpy as np
import pytest

import pkvframe as pkv
from pkvframe_anwartschaft import AnspAwV, RisAwV
from support import (
    by_age,
    claims,
    net_of,
    present_value,
    random_tarif,
    with_claims,
    with_loadings,
    with_variants,
)

CAUSES = [
    f"anstieg_{name}" for name in ("schaden", "zins", "sterblichkeit", "storno", "kosten", "limitierung")
]


def row(tarif, x, event, alter=None, **contract):
    return pkv.Vertrag(tarif, x, [event], **contract).verlauf().at(alter=alter or event.alter)


@pytest.mark.parametrize("seed", range(6))
def test_crediting_equals_anlage_1_b(seed):
    alt, neu, u, einmal = random_tarif(seed), random_tarif(seed + 50), 35 + seed, 1.5

    def terms(tarif):
        """Return f, α in yearly premiums, and the yearly premium of new business, from the raw bases."""
        system = tarif.zuschlagssystem
        a, value = present_value(tarif, u, lambda _: 1), present_value(tarif, u, lambda t: claims(tarif, t))
        f, alpha = a * (1 - system.sicherheitszuschlag - 0.007), system.zillmersatz(u) / 12
        return f, alpha, (value - net_of(system, u, 0) * a) / (f - alpha)

    (f, alpha, new_business), (f_a, alpha_a, old_business) = terms(neu), terms(alt)
    paid = 12 * alt.monatsbeitrag(25)
    rises = (f - alpha) * new_business - (f_a - alpha_a) * old_business + f_a * paid > f * paid
    once = einmal / 12 * rises
    expected = ((f - alpha) * new_business - (f_a - alpha_a) * old_business + (f_a - once) * paid) / (
        f - once
    )
    assert 12 * row(alt, 25, pkv.Beitragsanpassung(alter=u, tarif=neu, einmalkosten=einmal))[
        "monatsbeitrag"
    ] == pytest.approx(expected)


def test_one_off_costs_end_at_45():
    tarif = random_tarif(0)
    neu = with_claims(tarif, 1.2)
    at_44, at_45 = (
        row(tarif, 30, pkv.Beitragsanpassung(alter=u, tarif=neu, einmalkosten=3.0)) for u in (44, 45)
    )
    assert at_44["zufuehrung"] == pytest.approx(-3 * (at_44["monatsbeitrag"] - tarif.monatsbeitrag(30)))
    assert at_45["zufuehrung"] == pytest.approx(0, abs=1e-7)


def test_the_grenzalter_step_comes_before_the_event():
    tarif = random_tarif(1)
    found = row(
        tarif,
        30,
        pkv.Beitragsanpassung(alter=65, tarif=with_claims(tarif, 1.5), limitierung=pkv.Limitierung(euro=10)),
    )
    assert found["monatsbeitrag"] == pytest.approx(tarif.tarifbeitrag(30, 65) + 10)


def test_an_interest_cut_in_steps():
    tarif = random_tarif(2, rechnungszins=0.03)
    event = pkv.Beitragsanpassung(alter=50, tarif=attrs.evolve(tarif, rechnungszins=0.021), zinsstufen=3)
    singly = [
        pkv.Beitragsanpassung(alter=50 + n, tarif=attrs.evolve(tarif, rechnungszins=i))
        for n, i in enumerate([0.027, 0.024, 0.021])
    ]
    assert pkv.Vertrag(tarif, 30, [event]).verlauf() == pkv.Vertrag(tarif, 30, singly).verlauf()
    for zins, steps, most in [(0.021, 4, 3), (0.026, 2, 1), (0.0259, 3, 2)]:
        with pytest.raises(pkv.PkvError, match=f"at most {most} zinsstufen"):
            row(
                tarif,
                30,
                attrs.evolve(event, tarif=attrs.evolve(tarif, rechnungszins=zins), zinsstufen=steps),
            )


@pytest.mark.parametrize("transfer", [False, True])
def test_the_causes_of_a_rise_add_up_to_the_cent(transfer):
    alt, neu = (
        with_variants(random_tarif(seed, rundung=pkv.Rundung()), transfer=transfer) for seed in (3, 4)
    )
    neu = with_claims(neu, 2)
    found = row(
        alt,
        30,
        pkv.Beitragsanpassung(
            alter=40, tarif=neu, einmalkosten=1.0, limitierung=pkv.Limitierung(prozent=0.2)
        ),
    )
    assert all(found[cause] for cause in CAUSES)
    assert sum(round(100 * found[cause]) for cause in CAUSES) == round(
        100 * (found["monatsbeitrag"] - alt.monatsbeitrag(30))
    )


def test_a_single_cause_gets_the_whole_rise():
    tarif = random_tarif(5)
    ordnung = tarif.ausscheideordnung
    versions = [
        with_claims(tarif, 1.1),
        attrs.evolve(tarif, rechnungszins=-0.001),
        attrs.evolve(
            tarif, ausscheideordnung=attrs.evolve(ordnung, sterbetafel=ordnung.sterbetafel.scaled(0.8))
        ),
        attrs.evolve(
            tarif, ausscheideordnung=attrs.evolve(ordnung, stornotafel=ordnung.stornotafel.scaled(0.8))
        ),
        with_loadings(tarif, beitragsrueckerstattung=500.0),
    ]
    for cause, neu in zip(CAUSES, versions, strict=False):
        found = row(tarif, 30, pkv.Beitragsanpassung(alter=50, tarif=neu))
        rise = found["monatsbeitrag"] - tarif.monatsbeitrag(30)
        assert rise > 1
        assert [found[name] for name in CAUSES] == pytest.approx(
            [rise * (name == cause) for name in CAUSES], abs=1e-9
        )


@pytest.mark.parametrize(("alter", "share"), [(50, None), (60, 0.05)])
def test_the_tighter_limit_applies_and_costs_the_premiums_forgone(alter, share):
    tarif = random_tarif(6, rundung=pkv.Rundung())
    event = pkv.Beitragsanpassung(alter=alter, tarif=with_claims(tarif, 1.4))
    limit = pkv.Limitierung(euro=60, prozent={21: 0.5, 60: 0.05})
    free, capped, before = (
        row(tarif, 30, event),
        row(tarif, 30, attrs.evolve(event, limitierung=limit)),
        tarif.monatsbeitrag(30),
    )
    allowed = before + (60 if share is None else share * before)
    assert allowed - 0.01 < capped["monatsbeitrag"] <= allowed + 1e-9
    forgone = net_of(tarif.zuschlagssystem, alter, free["monatsbeitrag"]) - net_of(
        tarif.zuschlagssystem, alter, capped["monatsbeitrag"]
    )
    assert capped["limitierungskosten"] == pytest.approx(present_value(tarif, alter, lambda _: forgone))


def test_the_limits_of_a_tarifwechsel():
    tarif = random_tarif(7)
    cheap, rich, held = with_claims(tarif, 0.6), with_claims(tarif, 1.5), tarif.alterungsrueckstellung(30, 70)
    down = row(tarif, 30, pkv.Tarifwechsel(alter=70, tarif=cheap, einmalkosten=4.0))
    assert down["monatsbeitrag"] == pytest.approx(cheap.tarifbeitrag(30, 70))
    assert down["alterungsrueckstellung"] + down["ueberzinskonto"] == pytest.approx(held)
    free = row(tarif, 30, pkv.Tarifwechsel(alter=70, tarif=cheap, einmalkosten=4.0, untergrenze=False))
    assert (free["alterungsrueckstellung"], free["ueberzinskonto"]) == pytest.approx((held, 0))
    up = row(tarif, 30, pkv.Tarifwechsel(alter=70, tarif=rich, einmalkosten=4.0))
    assert up["alterungsrueckstellung"] == pytest.approx(
        held - 4 * (up["monatsbeitrag"] - tarif.tarifbeitrag(30, 70))
    )
    lean = with_loadings(rich, zillmersatz=0)
    assert row(tarif, 30, pkv.Tarifwechsel(alter=31, tarif=lean, einmalkosten=40.0))[
        "monatsbeitrag"
    ] == lean.monatsbeitrag(31)


def test_a_tagegeld_tariff_has_no_floor():
    tarif = random_tarif(7, art="tagegeld")
    found = row(tarif, 30, pkv.Tarifwechsel(alter=55, tarif=with_claims(tarif, 0.5)))
    assert (found["zufuehrung"], found["ueberzinskonto"]) == pytest.approx((0, 0), abs=1e-7)


@pytest.mark.parametrize(
    ("own", "target", "message"),
    [
        ({}, {"geschlecht": "m"}, "§ 204 VVG"),
        ({"geschlecht": "w"}, {"geschlecht": "m"}, "geschlecht w"),
        ({}, {"art": "tagegeld"}, "same kind"),
        ({"art": "pflege"}, {"art": "zusatz"}, "same kind"),
    ],
)
def test_forbidden_moves(own, target, message):
    with pytest.raises(pkv.PkvError, match=message):
        row(random_tarif(0, **own), 30, pkv.Tarifwechsel(alter=40, tarif=random_tarif(1, **target)))


def test_a_trainee_who_moves_early_is_new_business(pkv_tarif):
    found = row(pkv_tarif("Ausbildung"), 22, pkv.Tarifwechsel(alter=27, tarif=pkv_tarif("Komfort")), 40)
    assert found["alterungsrueckstellung"] == pkv_tarif("Komfort").alterungsrueckstellung(27, 40)


@pytest.mark.parametrize("phase", [[], [AnspAwV(alter=48, dauer=5)], [RisAwV(alter=48, dauer=5)]])
def test_an_einmalbeitrag_is_added_to_the_reserve(phase):
    tarif = with_variants(random_tarif(8))
    before, after = (
        pkv.Vertrag(tarif, 30, phase + more).verlauf()
        for more in ([], [pkv.Einmalbeitrag(alter=50, betrag=5000.0)])
    )
    assert after.at(alter=50)["alterungsrueckstellung"] == pytest.approx(
        before.at(alter=50)["alterungsrueckstellung"] + 5000
    )
    assert after.at(alter=60)["monatsbeitrag"] < before.at(alter=60)["monatsbeitrag"]
    with pytest.raises(pkv.PkvError, match="more than it takes to pay no premium"):
        pkv.Vertrag(tarif, 30, [*phase, pkv.Einmalbeitrag(alter=50, betrag=1e6)]).verlauf()


def test_changing_the_daily_amount(pkv_tarif):
    tarif = pkv_tarif("Krankentagegeld")
    first, later = (
        pkv.Vertrag(tarif, x, tagegeld=amount).verlauf() for x, amount in ((30, 100.0), (40, 50.0))
    )
    assert first.at(alter=30)["monatsbeitrag"] == round(100 * tarif.monatsbeitrag(30), 2)
    assert (first["alter"][-1], first["gesetzlicher_zuschlag"].any()) == (66, False)
    more = row(tarif, 30, pkv.Tagegeldaenderung(alter=40, tagegeld=150.0), 50, tagegeld=100.0)
    assert more["monatsbeitrag"] == pytest.approx(
        first.at(alter=50)["monatsbeitrag"] + later.at(alter=50)["monatsbeitrag"], abs=0.0101
    )
    held = first.at(alter=40)["alterungsrueckstellung"]
    for anrechnen, expected in [(False, 0.8 * held), (True, held)]:
        less = row(
            tarif, 30, pkv.Tagegeldaenderung(alter=40, tagegeld=80.0, anrechnen=anrechnen), tagegeld=100.0
        )
        assert less["alterungsrueckstellung"] == pytest.approx(expected, abs=1)


def test_surcharges_and_discounts_change_only_the_amount_payable():
    tarif = with_variants(random_tarif(9), transfer=False)
    events = [AnspAwV(alter=40, dauer=1)]
    plain = pkv.Vertrag(tarif, 30, events).verlauf()
    own = pkv.Vertrag(
        tarif, 30, events, risikozuschlag=40, gruppenrabatt={0: 10, 50: 0}, ausschlussrabatt=5
    ).verlauf()
    difference = by_age(
        pkv.Tabelle({"alter": own["alter"], "d": own["zahlbeitrag"] - plain["zahlbeitrag"]}), "d"
    )
    assert [difference[age] for age in (30, 40, 50)] == pytest.approx([25, 0, 35])
    assert own.select("monatsbeitrag", "alterungsrueckstellung") == plain.select(
        "monatsbeitrag", "alterungsrueckstellung"
    )


def test_the_split_of_a_year_from_the_raw_bases():
    tarif = with_loadings(random_tarif(10), abschluss_aus_sicherheit=0.02, abschluss_aus_sicherheit_jahre=2)
    verlauf, system, b = pkv.Vertrag(tarif, 40).verlauf(), tarif.zuschlagssystem, tarif.monatsbeitrag(40)
    year, saved = verlauf.at(alter=45), net_of(system, 45, b) - claims(tarif, 45)
    leaving = tarif.ausscheideordnung.sterbetafel(45) + tarif.ausscheideordnung.stornotafel(45)
    expected = {
        "risikopraemie": claims(tarif, 45),
        "sparpraemie": saved,
        "zins": tarif.rechnungszins * (year["alterungsrueckstellung"] + saved),
        "vererbung": leaving * verlauf.at(alter=46)["alterungsrueckstellung"],
    }
    assert {name: year[name] for name in expected} == pytest.approx(expected)
    assert verlauf["sicherheitszuschlag"][:3] == pytest.approx(
        12 * b * (system.sicherheitszuschlag - np.array([0.02, 0.02, 0]))
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((71,), "entry ages 0-70"),
        ((30, [pkv.Einmalbeitrag(alter=29, betrag=1.0)]), "before entry"),
        ((30, [pkv.Einmalbeitrag(alter=31, betrag=1.0)] * 1001), "limit is 1000"),
    ],
)
def test_an_impossible_contract(pkv_tarif, arguments, message):
    with pytest.raises(pkv.PkvError, match=message):
        pkv.Vertrag(pkv_tarif("Komfort"), *arguments)


def test_without_a_loading_that_ends_a_tagegeld_premium_stays_at_65(pkv_tarif):
    verlauf = pkv.Vertrag(
        pkv_tarif("Krankentagegeld"), 30, [pkv.Tagegeldaenderung(alter=45, tagegeld=350.0)], tagegeld=150.0
    ).verlauf()
    assert verlauf.at(alter=64)["monatsbeitrag"] == verlauf.at(alter=65)["monatsbeitrag"]


def test_new_bases_must_be_of_the_same_art(pkv_tarif):
    with pytest.raises(pkv.PkvError, match="no new version of the vollversicherung Komfort"):
        row(pkv_tarif("Komfort"), 30, pkv.Beitragsanpassung(alter=50, tarif=pkv_tarif("Zahn")))
