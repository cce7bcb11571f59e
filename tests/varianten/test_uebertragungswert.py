import attrs
import numpy as np
import pytest

import pkvframe as pkv
from pkvframe_uebertragungswert import Austritt, Eintritt, Uebertragungswert, regula_falsi, sekante
from support import (
    SMALL_TOML,
    by_age,
    claims,
    net_of,
    present_value,
    random_tarif,
    stay,
    with_claims,
    with_loadings,
    with_variants,
)


def forward(tarif, x, net, reserve, zillmer, cap):
    """Roll a reserve forward from entry by the yearly balance, solving each year's Ü by its three cases."""
    leaving = tarif.variante(Uebertragungswert).uebertrittstafel
    five = min(x + 5, tarif.endalter + 1)
    reserves, values, cases = {x: reserve}, {x: 0.0}, set()
    for t in range(x, tarif.endalter):
        funds = (reserves[t] + net(t) - claims(tarif, t)) * (1 + tarif.rechnungszins)
        spread = (
            zillmer
            * present_value(tarif, t + 1, lambda _: 1, five)
            / present_value(tarif, x, lambda _: 1, five)
        )
        p, w, limit = stay(tarif, t), leaving(t), max(0, cap(t + 1))
        own = (funds - w * spread) / (p + w) + spread
        cases.add("zero" if min(own, limit) <= 0 else "reserve" if own < limit else "cap")
        values[t + 1] = min(max(own, 0), limit)
        reserves[t + 1] = (funds - w * values[t + 1]) / p
    return reserves, values, cases


def test_premium_and_reserve_balance_a_forward_loop_in_all_three_cases():
    seen = set()
    for seed, cap in enumerate([0.3, 0.8, 1.0, 1.1, 1.6, 0.95]):
        tarif = with_variants(random_tarif(seed, endalter=95), cap=cap)
        regeln = tarif.variante(Uebertragungswert)
        lower, upper = regeln.schranken(tarif, tarif.erwachsenenalter)
        premiums = tarif.monatsbeitrag(tarif.erwachsenenalter)
        assert np.all((lower - 1e-8 <= premiums) & (premiums <= upper + 1e-8))
        for x in (21, 38, 62, 92):
            b, basis = tarif.monatsbeitrag(x), regeln.basistarif
            c, zillmer = net_of(tarif.zuschlagssystem, x, b), tarif.zuschlagssystem.zillmersatz(x) * b
            reserves, values, cases = forward(
                tarif,
                x,
                lambda _, c=c: c,
                -zillmer,
                zillmer,
                lambda t, x=x, basis=basis: basis.alterungsrueckstellung(x, t),
            )
            seen |= cases
            assert reserves[95] + c == pytest.approx(claims(tarif, 95), abs=2e-3)
            verlauf = pkv.Vertrag(tarif, x).verlauf()
            assert by_age(verlauf, "alterungsrueckstellung") == pytest.approx(reserves, abs=2e-3)
            assert by_age(verlauf, "uebertragungswert") == pytest.approx(values, abs=2e-3)
            assert regula_falsi(tarif, x).monatsbeitrag == pytest.approx(b, abs=1e-8)
    assert seen == {"zero", "reserve", "cap"}


def test_any_premiums_in_any_number_give_each_row_its_own_reserve():
    tarif, rng = with_variants(random_tarif(1), cap=1.0), np.random.default_rng(0)
    x = rng.integers(21, 80, 40_000)
    u = np.minimum(x + rng.integers(0, 60, x.size), tarif.endalter)
    b = tarif.tarifbeitrag(x, u) * rng.uniform(0.7, 1.5, x.size)
    reserves, balances = tarif.alterungsrueckstellung(x, u, b), tarif.bilanzrueckstellung(x, u, b)
    for row in [*range(150), int(u.argmax()), int(u.argmin())]:
        assert reserves[row] == pytest.approx(tarif.alterungsrueckstellung(x[row], u[row], b[row]), abs=1e-7)
        assert balances[row] == pytest.approx(tarif.bilanzrueckstellung(x[row], u[row], b[row]), abs=1e-7)
    assert tarif.beitrag_fuer_rueckstellung(x[:500], u[:500], reserves[:500]) == pytest.approx(
        b[:500], abs=1e-8
    )


def test_without_transfers_the_plain_tariff_comes_out_exactly():
    plain = random_tarif(2)
    tarif = attrs.evolve(plain, varianten=[Uebertragungswert(basistarif=plain, uebertrittstafel=0)])
    assert tarif.beitragstabelle() == plain.beitragstabelle()
    assert tarif.alterungsrueckstellung(30, 50, 400.0) == plain.alterungsrueckstellung(30, 50, 400.0)


def test_the_published_secant_steps():
    first = sekante((1497.67, 2536.90), (1812.16, -29.52))
    assert round(first, 2) == 1808.54
    assert round(sekante((1808.54, 10.92), (1812.16, -29.52)), 2) == 1809.52


def test_regula_falsi_with_loadings_by_contract_year():
    tarif = with_variants(random_tarif(3, endalter=95), cap=1.0)
    delta, gamma = [0.3, 0.2, 0.08], [900.0, 300.0]
    loesung = regula_falsi(tarif, 30, proportionalzuschlag=delta, stueckkosten=gamma)
    low, high = loesung.schranken
    assert low.wert > 0 > high.wert
    assert loesung.iterationen[0].beitrag == sekante(low, high)
    b, basis = loesung.monatsbeitrag, tarif.variante(Uebertragungswert).basistarif

    def net(t):
        return 12 * b * (1 - delta[min(t - 30, 2)]) - gamma[min(t - 30, 1)]

    zillmer = tarif.zillmersatz(30) * b
    reserves, _, _ = forward(tarif, 30, net, -zillmer, zillmer, lambda t: basis.alterungsrueckstellung(30, t))
    assert reserves[95] + net(95) == pytest.approx(claims(tarif, 95), abs=2e-3)


def test_a_given_table_and_derived_lapse_equal_the_tariff_and_the_table(write):
    tarif = with_variants(random_tarif(4))
    basis, last = tarif.variante(Uebertragungswert).basistarif, tarif.endalter
    tables = {
        x: pkv.Alterstafel(x, basis.alterungsrueckstellung(x, np.arange(x, last + 1)))
        for x in range(21, last)
    }
    regeln = Uebertragungswert(
        basisrueckstellung=pkv.Tafelschar(tables), basisstorno=0.05, basisstorno_gkv=0.02
    )
    other = attrs.evolve(tarif, varianten=[regeln])
    assert other.beitragstabelle()["monatsbeitrag"] == pytest.approx(tarif.beitragstabelle()["monatsbeitrag"])
    pkv.save_tarif(other, path := write("t.toml", ""))
    assert pkv.load_tarif(path) == other

    write(
        "v.csv",
        "alter,x,v\n" + "".join(f"{t},{x},{100 * (t - x)}\n" for x in range(21, 25) for t in range(x, 26)),
    )
    table = '[varianten.uebertragungswert]\nuebertrittstafel = 0.02\nbasisrueckstellung = { datei = "v.csv", spalte = "v", je = "x" }'
    verlauf = pkv.Vertrag(pkv.load_tarif(write("s.toml", SMALL_TOML + table)), 22).verlauf()
    assert verlauf["uebertragungswert"].tolist() == [0, 100, 200, 300]


def test_the_cap_is_zero_past_the_end_of_the_basistarif():
    plain = random_tarif(5, endalter=100)
    regeln = Uebertragungswert(basistarif=attrs.evolve(plain, endalter=90), uebertrittstafel=0.0001)
    values = by_age(pkv.Vertrag(attrs.evolve(plain, varianten=[regeln]), 40).verlauf(), "uebertragungswert")
    assert values[90] > 0 == values[91]


def test_impossible_settings_are_refused():
    with pytest.raises(pkv.PkvError, match="no unique root at entry ages 21-30"):
        with_variants(with_loadings(random_tarif(0), zillmersatz={0: 58, 31: 0}))
    with pytest.raises(pkv.PkvError, match="between 0 and the lapse rate w"):
        random_tarif(0, varianten=[Uebertragungswert(basisrueckstellung=1000, uebertrittstafel=0.5)])


def test_a_value_brought_in_is_not_reduced_and_stays_portable():
    tarif = with_variants(random_tarif(6), cap=0.7)
    events = [Eintritt(alter=45, uebertragungswert=30_000.0, zuschlagskonto=5000.0), Austritt(alter=48)]
    verlauf = pkv.Vertrag(tarif, 45, events).verlauf()
    first, last = verlauf.at(alter=45), verlauf.rows()[-1]
    assert [
        first[name] for name in ("alterungsrueckstellung", "uebertragungswert", "zuschlagskonto")
    ] == pytest.approx([30_000, 30_000, 5000])
    basis = tarif.variante(Uebertragungswert).basistarif
    c = (basis.leistungsbarwert(45) - 30_000) / basis.rentenbarwert(45)
    assert last["uebertragungswert"] == pytest.approx(
        present_value(basis, 48, lambda t: claims(basis, t) - c)
    )
    assert (last["alter"], last["zustand"], last["zahlbeitrag"]) == (48, "beendet", 0)
    assert last["uebertragungsbetrag"] == last["uebertragungswert"] + last["zuschlagskonto"]
    assert np.abs(verlauf["residuum"]).max() < 1e-6


def test_an_early_adjustment_keeps_the_zillmered_amount():
    tarif = with_variants(random_tarif(7), cap=3.0)
    neu = with_claims(tarif, 1.3)
    row = pkv.Vertrag(tarif, 40, [pkv.Beitragsanpassung(alter=42, tarif=neu)]).verlauf().at(alter=43)
    spread = (
        tarif.zillmerbetrag(40)
        * present_value(neu, 43, lambda _: 1, 45)
        / present_value(neu, 40, lambda _: 1, 45)
    )
    assert row["uebertragungswert"] == pytest.approx(row["alterungsrueckstellung"] + spread)


@pytest.mark.parametrize(
    ("transfer", "events", "message"),
    [
        (True, [Eintritt(alter=41, uebertragungswert=1.0)], "at the entry age 40"),
        (False, [Austritt(alter=50)], "no table .varianten.uebertragungswert"),
        (
            True,
            [Austritt(alter=50), pkv.Einmalbeitrag(alter=55, betrag=1.0)],
            "after the contract ends at 50",
        ),
    ],
)
def test_entering_and_leaving_out_of_place(transfer, events, message):
    with pytest.raises(pkv.PkvError, match=message):
        pkv.Vertrag(with_variants(random_tarif(0), transfer=transfer), 40, events).verlauf()
