"""A share of the claims, costs on real premiums, children's phases, and the derived MLRVZ."""

from datetime import date

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from pkvframe import bestand
from pkvframe_anwartschaft import AnspAwV, RisAwV
from pkvframe_option import Option
from support import (
    EXACT,
    TARIFFS,
    by_age,
    claims,
    net_of,
    present_value,
    random_tarif,
    with_claims,
    with_loadings,
)

WERK = pkv.load_tarifwerk(TARIFFS)


def test_a_share_of_the_claims_is_priced_like_lower_claims():
    voll = random_tarif(3)
    assert attrs.evolve(voll, leistungssatz=0.3).monatsbeitrag(40) == pytest.approx(
        with_claims(voll, 0.3).monatsbeitrag(40)
    )


def test_a_new_share_credits_the_reserve_and_holds_in_later_versions():
    tarif = random_tarif(3, leistungssatz=0.5)
    events = [
        pkv.Leistungssatzaenderung(alter=66, leistungssatz=0.3),
        pkv.Beitragsanpassung(alter=70, tarif=with_claims(tarif, 1.2)),
    ]
    verlauf = pkv.Vertrag(tarif=tarif, eintrittsalter=30, ereignisse=events).verlauf()
    for age, share in ((66, 0.3), (70, 0.36)):
        row = verlauf.at(alter=age)
        owed = present_value(
            tarif,
            age,
            lambda t, row=row, share=share: (
                share * claims(tarif, t) - net_of(tarif.zuschlagssystem, t, row["monatsbeitrag"])
            ),
        )
        assert row["alterungsrueckstellung"] == pytest.approx(owed)
    assert verlauf.at(alter=66)["alterungsrueckstellung"] == pytest.approx(
        tarif.alterungsrueckstellung(30, 66)
    )


def test_dynamic_costs_can_be_shares_of_the_representatives_real_premiums():
    kosten = pkv.Kosten(
        system="dynamisch",
        abschluss_unmittelbar=0.02,
        verwaltung=0.05,
        repraesentatives_alter=40,
        bezug="beitrag",
    )
    tarif = with_loadings(random_tarif(4), kosten=kosten)
    assert tarif.dynamische_kosten(30) == pytest.approx(0.07 * 12 * tarif.tarifbeitrag(40, 40))
    assert tarif.dynamische_kosten(70) == pytest.approx(0.05 * 12 * tarif.tarifbeitrag(40, 70))
    assert all(s.stimmt for a in pkv.explain(tarif, 30, 70).abschnitte for s in a.schritte)


@pytest.mark.parametrize("phase", [AnspAwV, RisAwV])
def test_a_childs_anwartschaft_costs_the_loadings_and_runs_into_the_adult_tariff(phase):
    tarif = attrs.evolve(WERK.find("Komfort"), rundung=EXACT)
    verlauf = pkv.Vertrag(tarif=tarif, eintrittsalter=10, ereignisse=[phase(alter=18, dauer=6)]).verlauf()
    adult = pkv.Vertrag(tarif=tarif, eintrittsalter=21, ereignisse=[phase(alter=21, dauer=3)]).verlauf()
    paid, held = by_age(verlauf, "monatsbeitrag"), by_age(verlauf, "alterungsrueckstellung")
    assert (paid[19], held[19]) == (pytest.approx((60 if phase is AnspAwV else 24) / 12 / 0.95), 0)
    for name in ("monatsbeitrag", "alterungsrueckstellung"):
        assert verlauf[name][11:] == pytest.approx(adult[name], abs=1e-6)


@pytest.mark.parametrize("art", ["anspawv", "risawv", "notlage"])
def test_a_childs_row_in_a_phase_goes_on_as_the_person_does(write, art):
    more = 'tarif = "Notlage"\n' * (art == "notlage")
    person = pkv.load_person(
        write(
            "p.toml",
            f"""format = 1
tarifwerk = {str(TARIFFS)!r}
geburtsdatum = 2008-05-01
[[vertrag]]
tarif = "Komfort"
beginn = 2026-01-01
[[ereignis]]
art = "{art}"
datum = 2027-01-01
bis = 2030-12-31
{more}""",
        )
    )
    row, later = person.am(date(2027, 12, 31)), person.am(date(2033, 12, 31))
    assert row["zustand"][0] == art
    moved = bestand.advance(row, WERK, stichtag="2027-12-31", bis="2033-12-31")
    assert (moved["monatsbeitrag"][0], moved["zustand"][0]) == (later["monatsbeitrag"][0], "aktiv")
    assert np.abs(bestand.forecast(row.to_polars(), WERK, 8)["bestand"]).max() <= 1


def test_mlrvz_follows_from_risk_surcharges_and_the_gap_in_premium():
    tarif = WERK.find("Spar")
    stated = tarif.variante(Option)
    teil = attrs.evolve(stated.ausuebungen[0], mlrvz=None)
    regeln = attrs.evolve(
        stated, ausuebungen=[teil], risikozuschlag=pkv.Alterstafel(0, np.arange(111) ** 2 / 50)
    )
    e = int(regeln.termin(tarif, teil, 30))
    b = tarif.monatsbeitrag
    expected = (e**2 / 50 / b(e) - 18 / b(30)) * (teil.zieltarif.monatsbeitrag(e) - b(e))
    assert 0 < expected == pytest.approx(regeln.mlrvz(tarif, teil, 30))


def test_the_regula_falsi_shows_each_step_to_the_tariffs_premium(cli):
    rows = cli("regula-falsi", TARIFFS / "komfort.toml", "--eintrittsalter", 35, "--format", "csv").rows
    low, high, first = ([float(row[name]) for name in ("monatsbeitrag", "wert")] for row in rows[:3])
    assert first[0] == pytest.approx(low[0] - low[1] * (high[0] - low[0]) / (high[1] - low[1]))
    assert float(rows[-1]["monatsbeitrag"]) == pytest.approx(
        WERK.find("Komfort").ungerundeter_beitrag(35), abs=1e-5
    )
