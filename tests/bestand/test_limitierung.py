"""Caps by tariff and person, who pays for them, and the cap that a budget buys."""

from datetime import date

import attrs
import numpy as np
import polars as pl
import pytest

import pkvframe as pkv
from pkvframe import bestand
from pkvframe.bestand.jobs import budget
from pkvframe_anwartschaft import AnspAwV, RisAwV
from support import TARIFFS, random_tarif, with_claims, with_loadings

ALT, NEU = pkv.load_tarifwerk(TARIFFS), pkv.load_tarifwerk(TARIFFS / "2027")
DAY = date(2027, 1, 1)


def rising_by(name, euros):
    """Return two versions of a module in which an entrant of 40 pays that much more."""
    old = with_loadings(
        random_tarif(0, name=name, rundung=pkv.Rundung(), leistungsbereiche=[name]), zillmersatz=0
    )
    reserve = old.alterungsrueckstellung(40, 40)
    per_factor = old.leistungsbarwert(40) / (12 * (1 - old.proportionalzuschlag(40)) * old.rentenbarwert(40))
    new = with_claims(old, 1 + euros / per_factor, gueltig_ab=DAY)
    assert new.beitrag_fuer_rueckstellung(40, 40, reserve) == pytest.approx(old.monatsbeitrag(40) + euros)
    return old, new


@pytest.mark.parametrize(
    ("rises", "expected"),
    [
        ((60, 105, 0), (36.36, 63.64, 0)),
        ((60, 60, 60), (33.34, 33.33, 33.33)),
        ((60, 105, -20), (43.64, 76.36, -20)),
        ((30, 40, 0), (30, 40, 0)),
    ],
)
@pytest.mark.parametrize("job", ["adjust", "advance"])
def test_a_cap_on_a_persons_total_is_shared_in_proportion(job, rises, expected):
    old, new = zip(*map(rising_by, ("ambulant", "stationaer", "zahn"), rises), strict=True)
    before = [tarif.monatsbeitrag(40) for tarif in old]
    rows = pl.DataFrame(
        {
            "person": [7, 7, 7, 8],
            "tarif": ["ambulant", "stationaer", "zahn", "stationaer"],
            "monatsbeitrag": [*before, before[1]],
        }
    )
    rows, limit = (
        rows.with_columns(eintrittsalter=40, alter=40),
        pkv.Limitierung(person=pkv.Limitierung(euro=100)),
    )
    if job == "adjust":
        after = bestand.adjust(rows[::-1], pkv.Tarifwerk(old), pkv.Tarifwerk(new), limitierung=limit)[
            "monatsbeitrag_neu"
        ][::-1]
    else:
        later = pkv.Tarifwerk([*old, *(attrs.evolve(tarif, gueltig_ab=date(2027, 3, 1)) for tarif in new)])
        after = bestand.advance(rows, later, stichtag=DAY, bis="2028-06-30", limitierung=limit)[
            "monatsbeitrag"
        ]
    assert (after - rows["monatsbeitrag"]).to_list() == pytest.approx([*expected, min(rises[1], 100)])


def test_caps_by_tariff_and_age_band_from_a_file(write, cli):
    limit = write(
        "l.toml",
        'format = 1\neuro = 5\n[tarife.Komfort]\neuro = { stufen = { 0 = 20, 60 = 10 } }\n[person]\nprozent = "50 %"\n',
    )
    rows = write(
        "b.csv",
        "person,tarif,eintrittsalter,alter,monatsbeitrag\n1,Komfort,30,50,600\n2,Komfort,30,62,600\n3,Spar,30,50,400\n",
    )
    run = [
        "adjust",
        rows,
        "--tarife",
        TARIFFS,
        "--neue-tarife",
        TARIFFS / "2027",
        "--format",
        "csv",
        "--limitierung",
    ]
    assert [row["monatsbeitrag_neu"] for row in cli(*run, limit).rows] == ["620.0", "610.0", "405.0"]
    assert "did you mean 'Komfort'" in cli(*run, write("m.toml", "format = 1\n[tarife.Komfrt]\neuro = 5")).err


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        (("unternehmen", "zuschlagskonto", "ueberzinskonto"), (True, 300, 0)),
        (("zuschlagskonto", "ueberzinskonto", "unternehmen"), (False, 300, 1)),
        (("zuschlagskonto", "unternehmen", "ueberzinskonto"), (True, 300, 0)),
        (("ueberzinskonto", "zuschlagskonto", "unternehmen"), (False, 0, 1)),
    ],
)
def test_the_order_of_the_sources_decides_who_pays_but_not_the_sum(order, expected):
    rows = pl.DataFrame(
        {
            "tarif": ["Komfort"],
            "eintrittsalter": 30,
            "alter": 70,
            "monatsbeitrag": 700.0,
            "zuschlagskonto": 300.0,
            "ueberzinskonto": 90_000.0,
        }
    )
    limit = pkv.Limitierung(euro=10, reihenfolge=order)
    row, free = (bestand.adjust(rows, ALT, NEU, limitierung=own).row(0, named=True) for own in (limit, None))
    paid = [row["limitierungskosten"], row["zuschlagsmittel"], row["ueberzinsmittel"]]
    assert (paid[0] > 0, paid[1], paid[2] > 2000) == expected
    assert sum(paid) == pytest.approx(free["zuschlagsmittel"] + free["ueberzinsmittel"], abs=0.03)
    assert row["zahlbeitrag_neu"] == 700
    assert row["ueberzinskonto_neu"] == pytest.approx(90_000 - paid[2], abs=0.011)


@pytest.mark.parametrize(
    "given",
    [
        None,
        pkv.Limitierung(tarife={"Spar": pkv.Limitierung(euro=15)}),
        pkv.Limitierung(person=pkv.Limitierung(euro=130)),
    ],
)
@pytest.mark.parametrize("art", ["prozent", "euro"])
def test_a_budget_buys_the_tightest_cap_in_a_few_trials(art, given, monkeypatch):
    resting = [
        pkv.Vertrag(ALT.find("Komfort"), 30, [event(alter=40, dauer=9)]).stand(43)
        for event in (AnspAwV, RisAwV)
    ]
    rows = pl.concat(
        [bestand.generate(ALT, 1500), bestand.to_rows(resting)], how="diagonal_relaxed"
    ).with_columns(person=pl.int_range(1502) // 2)
    terms, trials, lowest = {"keep_unadjusted": True}, [], budget._lowest
    monkeypatch.setattr(
        budget, "_lowest", lambda cost, *rest: lowest(lambda n: trials.append(n) or cost(n), *rest)
    )
    found = bestand.tightest_limitierung(rows, ALT, NEU, 4e6, art=art, limitierung=given, **terms)
    tighter = budget.with_cap(found, art, getattr(found, art)(40) - {"prozent": 1e-4, "euro": 0.01}[art])
    costs = [
        bestand.adjust(rows, ALT, NEU, limitierung=cap, **terms)["limitierungskosten"].sum()
        for cap in (found, tighter)
    ]
    assert np.round(costs[0], 2) <= 4e6 < costs[1]
    assert len(trials) <= 6
