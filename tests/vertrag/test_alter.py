"""Money for old age, scenarios and the social tariffs."""

from datetime import date

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from pkvframe_anwartschaft import RisAwV, TeilAwV
from support import by_age, net_of, present_value, random_tarif, stay, with_claims, with_variants

ACCOUNTS = ("zuschlagskonto", "ueberzinskonto")


def worth(tarif, age, rebate):
    return present_value(
        tarif,
        age,
        lambda _: net_of(tarif.zuschlagssystem, age, rebate) - net_of(tarif.zuschlagssystem, age, 0),
    )


@pytest.mark.parametrize(("beginnjahr", "rendite"), [(None, None), (2005, 0.05), (2030, 0.05), (2030, 0.01)])
def test_the_accounts_against_a_plain_loop(beginnjahr, rendite):
    tarif = random_tarif(0, rechnungszins=0.02)
    verlauf = pkv.Vertrag(
        tarif, 21, beginnjahr=beginnjahr, szenario=pkv.Szenario(kapitalrendite=rendite)
    ).verlauf()
    z = second = 0.0
    for row in verlauf.rows()[:59]:
        t = row["alter"]
        assert (row["zuschlagskonto"], row["ueberzinskonto"]) == pytest.approx((z, second))
        surcharge = 0.1 * row["monatsbeitrag"] if 22 <= t <= 60 else 0
        assert row["zahlbeitrag"] == pytest.approx(row["monatsbeitrag"] + surcharge)
        rate = 0.9 * max(0, (rendite or 0) - 0.02)
        direct = rate * z if t <= 65 else 0
        rest = rate * (max(row["alterungsrueckstellung"], 0) + z + second) - direct
        share = min(1, 0.5 + 0.02 * ((beginnjahr or 2026) + t - 21 - 2000))
        assert (row["ueberzins"], row["ueberzins_fonds"]) == pytest.approx(
            (direct + rest, (1 - share) * rest)
        )
        growth = 1.02 / (1 - tarif.ausscheideordnung.sterbetafel(t))
        z, second = (z + 12 * surcharge) * growth + direct, second * growth + share * rest
    at_80 = verlauf.at(alter=80)
    assert [at_80[name] for name in ACCOUNTS] == [0, 0]
    assert worth(tarif, 80, at_80["nachlass"]) == pytest.approx(z + second) == at_80["nachlassrueckstellung"]
    assert at_80["zahlbeitrag"] == pytest.approx(max(0, at_80["monatsbeitrag"] - at_80["nachlass"]))
    assert at_80["alterungsrueckstellung"] == pytest.approx(tarif.alterungsrueckstellung(21, 80))
    assert (verlauf.at(alter=81)["nachlass"] > at_80["nachlass"]) == (rendite == 0.05)


@pytest.mark.parametrize(
    ("art", "zuschlag", "ueberzins"),
    [
        ("basistarif", True, True),
        ("zusatz", False, True),
        ("pflege", False, True),
        ("tagegeld", False, False),
    ],
)
def test_which_tariffs_have_which_account(art, zuschlag, ueberzins):
    verlauf = pkv.Vertrag(random_tarif(1, art=art), 30, szenario=pkv.Szenario(kapitalrendite=0.06)).verlauf()
    assert [verlauf[name].any() for name in ACCOUNTS] == [zuschlag, ueberzins]


@pytest.mark.parametrize(
    ("alter", "faktor", "funded"), [(64, 1.02, "not"), (65, 1.02, "fully"), (70, 1.6, "partly")]
)
def test_from_65_the_accounts_pay_for_a_rise(alter, faktor, funded):
    tarif = random_tarif(2)
    neu = with_claims(tarif, faktor)
    before = pkv.Vertrag(tarif, 30).verlauf().at(alter=alter)
    after = pkv.Vertrag(tarif, 30, [pkv.Beitragsanpassung(alter=alter, tarif=neu)]).verlauf().at(alter=alter)
    assert before["zuschlagskonto"] - after["zuschlagskonto"] == pytest.approx(
        worth(neu, alter, after["nachlass"])
    )
    assert (after["nachlass"] > 0) == (funded != "not")
    assert (after["zahlbeitrag"] == pytest.approx(before["zahlbeitrag"])) == (funded == "fully")
    assert (after["zuschlagskonto"] == 0) == (funded == "partly")


def test_a_rebate_keeps_its_reserve_on_new_bases():
    tarif = random_tarif(3, rechnungszins=0.03)
    event = pkv.Beitragsanpassung(alter=85, tarif=attrs.evolve(tarif, rechnungszins=0.01))
    before, after = (pkv.Vertrag(tarif, 45, events).verlauf().at(alter=85) for events in ([], [event]))
    assert after["nachlassrueckstellung"] == pytest.approx(before["nachlassrueckstellung"])
    assert after["nachlass"] < before["nachlass"]


@pytest.mark.parametrize(("trend", "schwelle"), [(0.03, 0.1), (0.04, 0.05), (-0.03, 0.1)])
def test_a_scenario_adjusts_whenever_the_factor_triggers(trend, schwelle):
    tarif = random_tarif(4, schwellenwert=schwelle, endalter=95)
    level, events = 1.0, []
    for year in range(1, 56):
        g1, g2, g3 = ((1 + trend) ** (year - back) for back in (4, 3, 2))
        if abs((extrapolated := 1.5 * (g3 - g1) + (g1 + g2 + g3) / 3) / level - 1) > schwelle:
            level = extrapolated
            events.append(pkv.Beitragsanpassung(alter=40 + year, tarif=with_claims(tarif, level)))
    found, expected = (
        pkv.Vertrag(tarif, 40, szenario=pkv.Szenario(schadentrend=trend)).verlauf(),
        pkv.Vertrag(tarif, 40, events).verlauf(),
    )
    assert len(events) > 10
    assert found["ereignis"].tolist() == expected["ereignis"].tolist()
    assert found["zahlbeitrag"] == pytest.approx(expected["zahlbeitrag"])


def test_in_a_scenario_the_target_of_a_move_has_risen_too():
    tarif, szenario = random_tarif(5), pkv.Szenario(schadentrend=0.03)
    stayed = pkv.Vertrag(tarif, 30, szenario=szenario).verlauf()
    twin = pkv.Tarifwechsel(alter=55, tarif=attrs.evolve(tarif, name="Zwilling"))
    assert pkv.Vertrag(tarif, 30, [twin], szenario=szenario).verlauf()["zahlbeitrag"] == pytest.approx(
        stayed["zahlbeitrag"]
    )


def test_the_minimum_allocation_to_the_rfb():
    assert pkv.mindestzufuehrung(np.array([1000, 1000, -50]), np.array([300, 900, 0])).tolist() == [500, 0, 0]


def capped(art, **contract):
    caps = [
        pkv.Hoechstbeitrag(gueltig_ab=date(year, 1, 1), betrag=betrag)
        for year, betrag in ((2022, 300.0), (2020, 200.0))
    ]
    tarif = random_tarif(6, art=art, hoechstbeitraege=caps, rundung=pkv.Rundung())
    return by_age(pkv.Vertrag(tarif, 50, **contract).verlauf(), "zahlbeitrag")


def test_the_caps_of_basistarif_and_standardtarif():
    assert capped("basistarif")[50] == capped("standardtarif")[50] == 300 < capped("vollversicherung")[50]
    assert [capped("basistarif", beginnjahr=2021)[age] for age in (50, 51)] == [200, 300]
    assert capped("basistarif", beihilfesatz=0.7)[50] == 90
    assert [capped("basistarif", hilfebeduerftig={0: 0, 55: 1})[age] for age in (54, 55)] == [300, 150]
    assert capped("basistarif", szenario=pkv.Szenario(hoechstbeitragstrend=0.1))[52] == 363
    assert capped("basistarif", beginnjahr=2021, szenario=pkv.Szenario(hoechstbeitragstrend=0.1))[52] == 330
    assert [capped("standardtarif", partnerbeitrag=b)[50] for b in (900.0, 200.0, 100.0)] == [225, 270, 300]
    with pytest.raises(pkv.PkvError, match="no hoechstbeitrag for 2019"):
        capped("basistarif", beginnjahr=2019)
    early = pkv.Vertrag(random_tarif(6, art="basistarif"), 50, beginnjahr=2009).verlauf()
    assert "before 2011 zahlbeitrag is not capped" in early.notes[0]


@pytest.mark.parametrize(("alter", "share"), [(45, 0.25), (30, 0)])
def test_the_notlagentarif_draws_on_a_positive_reserve(pkv_tarif, alter, share):
    tarif, notlage = random_tarif(7), pkv_tarif("Notlage")
    verlauf = pkv.Vertrag(
        tarif, 30, [pkv.Notlage(alter=alter, dauer=2, tarif=notlage)], risikozuschlag=50
    ).verlauf()
    b, reserve = notlage.monatsbeitrag(alter), tarif.alterungsrueckstellung(30, alter)
    for t in (alter, alter + 1):
        assert verlauf.at(alter=t)["zahlbeitrag"] == pytest.approx((1 - share) * b)
        reserve = (reserve - 12 * share * b) * (1 + tarif.rechnungszins) / stay(tarif, t)
    resumed = verlauf.at(alter=alter + 2)
    assert resumed["alterungsrueckstellung"] == pytest.approx(reserve + resumed.get("kappungskosten", 0))
    assert ("kappungskosten" in resumed) == (reserve < 0)
    assert len(set(notlage.beitragstabelle()["monatsbeitrag"])) == 1


def test_the_rebates_reserve_earns_ueberzins():
    row = (
        pkv.Vertrag(random_tarif(0, rechnungszins=0.02), 40, szenario=pkv.Szenario(kapitalrendite=0.03))
        .verlauf()
        .at(alter=82)
    )
    assert row["ueberzins"] == pytest.approx(
        0.009 * (row["alterungsrueckstellung"] + row["nachlassrueckstellung"])
    )


def test_a_rebate_rests_with_the_cover_and_is_not_lost():
    tarif = with_variants(random_tarif(1), transfer=False)
    verlauf = pkv.Vertrag(tarif, 40, [RisAwV(alter=82, dauer=1)]).verlauf()
    resting, resumed = verlauf.at(alter=82), verlauf.at(alter=83)
    assert resting["zahlbeitrag"] == resting["monatsbeitrag"]
    carried = resting["nachlassrueckstellung"] * (1 + tarif.rechnungszins) / stay(tarif, 82)
    assert resumed["nachlassrueckstellung"] == pytest.approx(
        carried, rel=0.002
    )  # the account inherits from deaths only


def test_the_basistarif_charges_no_risk_surcharge():
    tarif = random_tarif(2, art="basistarif")
    assert pkv.Vertrag(tarif, 40, risikozuschlag=50).verlauf() == pkv.Vertrag(tarif, 40).verlauf()


def test_a_scenario_does_not_depend_on_names_or_on_the_normalisation():
    tarif, szenario = random_tarif(5), pkv.Szenario(schadentrend=0.03)

    def premiums(*events):
        return pkv.Vertrag(tarif, 30, events, szenario=szenario).verlauf()["monatsbeitrag"]

    halved = attrs.evolve(
        tarif,
        profil=pkv.Profil(
            grundkopfschaden=2 * tarif.profil.grundkopfschaden, werte=tarif.profil.werte.scaled(0.5)
        ),
    )
    assert premiums(pkv.Beitragsanpassung(alter=31, tarif=halved)) == pytest.approx(premiums())
    same_name, other_name = (
        premiums(pkv.Tarifwechsel(alter=40, tarif=with_claims(tarif, 1.4, name=name)))
        for name in (tarif.name, "B")
    )
    assert same_name == pytest.approx(other_name)


@pytest.mark.parametrize("ziel", ["Komfort", "Premium"])
def test_a_scenario_raises_the_other_tariff_of_a_phase_once(pkv_tarif, ziel):
    def verlauf(name, *events):
        return pkv.Vertrag(pkv_tarif(name), 30, events, szenario=pkv.Szenario(schadentrend=0.02)).verlauf()

    blended = verlauf("Spar", TeilAwV(alter=30, dauer=15, zieltarif=pkv_tarif(ziel)))
    assert blended["monatsbeitrag"][15:].tolist() == verlauf(ziel)["monatsbeitrag"][15:].tolist()
    resting = verlauf("Komfort", pkv.Notlage(alter=40, tarif=pkv_tarif("Notlage")))
    assert resting.at(alter=70)["monatsbeitrag"] > 1.5 * resting.at(alter=40)["monatsbeitrag"]
