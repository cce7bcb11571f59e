"""The order of one day, the share of a year, and the pooling of modules, each against arithmetic by hand."""

from datetime import date

import pytest
from test_person import BEGINN, MODULES, WERK, person

import pkvframe as pkv
from pkvframe_anwartschaft import AnspAwV

KLINIK = WERK.find("Klinik", None, BEGINN)


def known(name, day, **amounts):
    return pkv.Modul(
        tarif=name, beginn=date(2015, 1, 1), anfangsstand=pkv.Anfangsstand(stichtag=day, **amounts)
    )


def move(day, von, nach):
    return pkv.Termin(day, pkv.Modulwechsel(nach=nach, untergrenze=False), von=von)


def test_a_phase_ends_before_that_days_new_version():
    pause = pkv.Termin(date(2018, 3, 1), AnspAwV(), bis=date(2019, 12, 31))
    sections = pkv.explain(person("Ambulant", events=[pause]), datum="2020-01-01").abschnitte
    assert [section.titel.split()[0] for section in sections] == ["Ende", "Beitragsanpassung"]


def test_at_80_the_accounts_first_meet_that_days_rise():
    wer = person(
        known("Ambulant", date(2019, 12, 31), monatsbeitrag=500.0, zuschlagskonto=30000.0),
        born=date(1940, 5, 5),
    )
    [section] = pkv.explain(wer, datum="2020-01-01").abschnitte
    assert 0 < {step.name: step.wert for step in section.schritte}["Aus dem Zuschlagskonto"] < 30000
    assert wer.am("2020-01-01")["zuschlagskonto"][0] == 0


def test_a_short_first_year_counts_its_own_months_and_earns_a_whole_year():
    wer, (now, later) = person("Klinik"), (KLINIK.alterungsrueckstellung(32, age) for age in (32, 33))
    assert wer.am("2016-09-30")["stichtagsrueckstellung"][0] == pytest.approx((now + later) / 2)
    paid = 6 * pkv.round_commercial(KLINIK.monatsbeitrag(32) / 10)
    growth = (1 + KLINIK.rechnungszins) / (1 - KLINIK.ausscheideordnung.sterbetafel(32))
    assert wer.am("2016-12-31")["zuschlagskonto"][0] == pytest.approx(paid * growth)


def test_below_the_cap_a_leaver_takes_that_days_reserve_and_the_surcharge():
    [row] = person("Klinik").am("2026-04-30").rows()
    assert row["stichtagsrueckstellung"] > row["alterungsrueckstellung"] + 100
    assert row["uebertragungsbetrag"] == pytest.approx(row["stichtagsrueckstellung"] + row["zuschlagskonto"])


def test_a_split_shares_the_reserve_by_the_claims_to_come():
    day = date(2026, 1, 1)
    held = person("Kompakt").am(day)["alterungsrueckstellung"][0]
    after = person("Kompakt", events=[move(day, ["Kompakt"], MODULES)]).am(day)
    claims = {name: WERK.find(name, None, day).leistungsbarwert(42) for name in MODULES}
    for name in MODULES:
        assert after.at(tarif=name)["alterungsrueckstellung"] == pytest.approx(
            held * claims[name] / sum(claims.values()), abs=2
        )


def test_a_merger_keeps_the_earliest_entry():
    later = pkv.Modul(tarif="Dental", beginn=date(2021, 1, 1))
    [row] = (
        person("Ambulant", "Klinik", later, events=[move(date(2026, 1, 1), MODULES, ["Kompakt"])])
        .am("2026-01-01")
        .rows()
    )
    assert (row["beginn"], row["eintrittsalter"]) == (BEGINN, 32)


def test_a_merger_keeps_the_rebates_reserve():
    day, born = date(2026, 2, 1), date(1955, 5, 5)
    held = [
        known(name, date(2026, 1, 1), monatsbeitrag=b, nachlass=20.0)
        for name, b in zip(MODULES, (700.0, 380.0, 170.0), strict=True)
    ]
    before, after = (
        person(*held, events=events, born=born).am(day) for events in ([], [move(day, MODULES, ["Kompakt"])])
    )
    assert (
        5000
        < after["nachlassrueckstellung"].sum()
        == pytest.approx(before["nachlassrueckstellung"].sum(), abs=2)
    )
