"""Stated versions under a scenario, against the rule worked by hand."""

from datetime import date

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from pkvframe import bestand
from support import TARIFFS, random_tarif, with_claims

FIRST = random_tarif(3, name="T", rundung=pkv.Rundung(), gueltig_ab=date(2020, 1, 1))
ROW = {"tarif": ["T"], "eintrittsalter": [30], "alter": [36]}
YEARS = 12


def random_versions(rng):
    versions = [FIRST]
    for year in sorted(rng.choice(np.arange(2027, 2035), 3, replace=False).tolist()):
        last, steeper = versions[-1], pkv.Alterstafel(0, 1 + rng.uniform(0, 0.004) * (np.arange(111) - 40))
        last = attrs.evolve(last, profil=attrs.evolve(last.profil, werte=last.profil.werte * steeper))
        versions.append(
            with_claims(last, rng.uniform(0.9, 1.15), gueltig_ab=date(year, int(rng.choice([1, 7])), 1))
        )
    return versions


def forecast(versions, **szenario):
    return bestand.forecast(
        ROW, pkv.Tarifwerk(versions), YEARS, stichtag="2026-12-31", szenario=pkv.Szenario(**szenario)
    )


def claims_by_hand(versions, niveau, trend):
    def total(tarif):
        return sum(tarif.kopfschaden(age) for age in range(21, tarif.endalter + 1))

    m, valid, waiting, claims = 1.0, versions[0], versions[1:], []
    for year in range(YEARS):
        m *= 1 + trend * (year > 0)
        for day in (date(2027 + year, 1, 1), date(2027 + year, 7, 1)):
            if waiting and waiting[0].gueltig_ab == day:
                m /= min(max(1, total(waiting[0]) / total(valid)), max(1, m))
                valid = waiting.pop(0)
            if day.month == 1:
                claims.append(niveau * m * valid.kopfschaden(37 + year))
    return claims


@pytest.mark.parametrize("seed", range(6))
def test_a_stated_rise_counts_towards_the_trend(seed):
    rng = np.random.default_rng(seed)
    versions, niveau, before = random_versions(rng), [1.0, 1.08, 0.9][seed % 3], 0
    for trend in (-0.02, 0.0, 0.01, 0.04, 0.09):
        table = forecast(versions, schadenniveau=niveau, schadentrend=trend)
        claims = table["leistungen"] / table["bestand"]
        assert claims == pytest.approx(claims_by_hand(versions, niveau, trend))
        assert np.all(claims >= before)
        before = claims - 1e-6
    plain = forecast(versions)
    assert forecast(versions, schadenniveau=[1, 1], schadentrend=[0, 0]) == plain


@pytest.mark.parametrize("trend", [0.0, 0.04, [0, 0, 0, 0.2, 0]])
def test_no_triggered_fall_takes_a_stated_rise_back(trend):
    versions = [
        FIRST,
        *(with_claims(FIRST, f, gueltig_ab=date(y, 1, 1)) for y, f in ((2027, 1.15), (2031, 1.4))),
    ]
    werk, szenario = pkv.Tarifwerk(versions), pkv.Szenario(schadentrend=trend)
    for year in range(2027, 2040):
        day = date(year, 1, 1)
        held = [pkv.Modul(tarif="T", beginn=day)]
        entrant = attrs.evolve(
            person(werk, szenario=szenario, szenario_ab=date(2026, 12, 31)), vertraege=held
        )
        assert entrant.am(day)["monatsbeitrag"][0] >= werk.find("T", None, day).monatsbeitrag(year - 1990)


def test_the_other_levels_are_those_of_the_version_then_valid():
    ordnung = attrs.evolve(FIRST.ausscheideordnung, stornotafel=FIRST.ausscheideordnung.stornotafel * 0.5)
    later = attrs.evolve(FIRST, ausscheideordnung=ordnung, gueltig_ab=date(2029, 1, 1))
    left = forecast([FIRST, later], stornoniveau=1.2, sterblichkeitsniveau=0.8)["bestand"]
    assert left[3] / left[2] == pytest.approx(
        1 - 0.8 * ordnung.sterbetafel(39) - 1.2 * ordnung.stornotafel(39)
    )


def person(werk, tarif="T", ende=None, **more):
    held = [pkv.Modul(tarif=tarif, beginn=date(2020, 1, 1), ende=ende)]
    return pkv.Person(tarifwerk=werk, geburtsdatum=date(1990, 3, 3), vertraege=held, **more)


def test_a_scenarios_cap_holds_for_the_versions_after_its_day_and_says_so_of_that_days():
    werk = pkv.Tarifwerk([FIRST, with_claims(FIRST, 1.3, gueltig_ab=date(2027, 1, 1))])
    szenario = pkv.Szenario(limitierung=pkv.Limitierung(euro=10))
    eve, same = (
        person(werk, szenario=szenario, szenario_ab=day) for day in (date(2026, 12, 31), date(2027, 1, 1))
    )
    assert eve.am("2027-01-01")["monatsbeitrag"][0] == pytest.approx(FIRST.monatsbeitrag(30) + 10)
    assert "set szenario_ab = 2026-12-31" in " ".join(same.am("2027-01-01").notes)


@pytest.mark.parametrize("trend", [0.0, 0.05])
def test_a_module_named_by_its_file_ends_in_a_later_version(trend):
    werk, szenario = pkv.load_tarifwerk(TARIFFS / "module"), pkv.Szenario(schadentrend=trend)
    by_file, by_name = (
        person(werk, name, date(2040, 6, 30), szenario=szenario) for name in ("dental-2015", "Dental")
    )
    assert by_file.verlauf() == by_name.verlauf()
    assert by_file.verlauf()["ereignis"][-1] == "ende"
