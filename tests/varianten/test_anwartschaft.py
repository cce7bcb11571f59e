import attrs
import numpy as np
import pytest

import pkvframe as pkv
from pkvframe_anwartschaft import AnspAwV, AnspAwVRegeln, RisAwV, RisAwVRegeln, TeilAwV
from support import (
    LEAN,
    TARIFFS,
    by_age,
    claims,
    net_of,
    present_value,
    random_tarif,
    with_claims,
    with_variants,
)

PHASES = [
    (seed, *phase)
    for seed, phase in enumerate([(30, 35, 4), (25, 25, 1), (40, 61, 9), (50, 80, 5), (21, 22, 30)])
]


def plain(seed, **changes):
    return with_variants(random_tarif(seed, **changes), transfer=False)


@pytest.mark.parametrize(("seed", "x", "u", "dauer"), PHASES)
def test_an_anspawv_satisfies_the_equivalence_equation(seed, x, u, dauer):
    tarif = plain(seed)
    verlauf = pkv.Vertrag(tarif, x, [AnspAwV(alter=u, dauer=dauer)]).verlauf()
    paid = by_age(verlauf, "monatsbeitrag")

    def outgo(t):
        resting = u <= t < u + dauer
        return (
            -net_of(LEAN, t, paid[t])
            if resting
            else claims(tarif, t) - net_of(tarif.zuschlagssystem, t, paid[t])
        )

    assert present_value(tarif, x, outgo) == pytest.approx(-tarif.zillmerbetrag(x), abs=1e-6)
    assert verlauf["alterungsrueckstellung"] == pytest.approx(
        [present_value(tarif, t, outgo) for t in paid], abs=1e-6
    )
    assert paid[u + dauer] == pytest.approx(tarif.tarifbeitrag(x, u + dauer))
    assert verlauf.at(alter=u)["gesetzlicher_zuschlag"] == 0


@pytest.mark.parametrize(("seed", "x", "u", "dauer"), PHASES)
def test_a_risawv_satisfies_the_equivalence_equation(seed, x, u, dauer):
    tarif, e, rvz = plain(seed), u + dauer, 0.8 * dauer
    verlauf = pkv.Vertrag(tarif, x, [RisAwV(alter=u, dauer=dauer)]).verlauf()
    paid = by_age(verlauf, "monatsbeitrag")

    def health(t):
        return -net_of(LEAN, t, paid[t]) if t < e else 12 * rvz

    def outgo(t):
        return 0 if u <= t < e else claims(tarif, t) - net_of(tarif.zuschlagssystem, t, paid[t])

    later = verlauf.where(verlauf["alter"] >= u)
    assert present_value(tarif, u, health) == pytest.approx(0, abs=1e-7)
    assert later["rvz_rueckstellung"] == pytest.approx(
        [present_value(tarif, t, health) for t in later["alter"]], abs=1e-7
    )
    if u == x:
        assert paid[e] == tarif.monatsbeitrag(e)
        assert not verlauf["alterungsrueckstellung"][:dauer].any()
    else:
        # Where the premium at the end is capped at that of new business, the company pays the rest then.
        capped = verlauf.at(alter=e).get("kappungskosten", 0.0)
        ahead = [present_value(tarif, t, lambda y, t=t: outgo(y) - capped * (t < y == e)) for t in paid]
        assert verlauf["alterungsrueckstellung"] == pytest.approx(ahead, abs=1e-6)
        assert ahead[0] == pytest.approx(-tarif.zillmerbetrag(x), abs=1e-6)


def test_a_negative_premium_is_shown_and_pointed_out(cli):
    verlauf = pkv.Vertrag(plain(0), 25, [AnspAwV(alter=80, dauer=2)]).verlauf()
    assert verlauf.at(alter=80)["zahlbeitrag"] == verlauf.at(alter=80)["monatsbeitrag"] < 0
    assert verlauf.notes == ("The premium is negative at ages 80-81.",)
    assert "negative" in cli("premiums", TARIFFS / "komfort.toml", "--variante", "anspawv", "--alter", 30).out


def test_pricing_with_each_flat_rate():
    flat = {"zuschlagssystem": LEAN, "prozentsatz": 0.3, "nettosatz": {21: 0.1, 30: 0.4, 40: 0.2}}
    tarif = random_tarif(1, varianten=[AnspAwVRegeln(**flat), RisAwVRegeln(**flat, festbetrag=12.0)])

    def paid(event):
        verlauf = pkv.Vertrag(tarif, 30, [event]).verlauf()
        assert verlauf["zustand"][-1] == event.art
        return by_age(verlauf, "monatsbeitrag"), verlauf

    def gross(share, age):
        return (share * net_of(tarif.zuschlagssystem, age, tarif.monatsbeitrag(age)) + 30) / (12 * 0.95)

    premiums, verlauf = paid(AnspAwV(alter=45, methode="prozentsatz"))
    assert [premiums[45], premiums[70]] == pytest.approx(0.3 * tarif.tarifbeitrag(30, np.array([45, 70])))
    assert verlauf["alterungsrueckstellung"] == pytest.approx(
        tarif.alterungsrueckstellung(30, verlauf["alter"])
    )
    assert paid(AnspAwV(alter=45, methode="nettosatz"))[0][50] == pytest.approx(gross(0.4, 30))
    assert paid(RisAwV(alter=45, methode="prozentsatz"))[0][50] == pytest.approx(
        0.3 * tarif.monatsbeitrag(45)
    )
    assert paid(RisAwV(alter=45, methode="nettosatz"))[0][50] == pytest.approx(gross(0.2, 45))
    assert paid(RisAwV(alter=45, methode="festbetrag"))[0][50] == 12
    with pytest.raises(pkv.PkvError, match="choose prozentsatz or nettosatz with methode"):
        paid(AnspAwV(alter=45))


@pytest.mark.parametrize(("regeln", "event"), [(AnspAwVRegeln, AnspAwV), (RisAwVRegeln, RisAwV)])
def test_flat_rates_are_weighted_means_of_single_contracts(regeln, event):
    tarif, rows = plain(2), [(25, 30, 2, 10.0), (25, 40, 5, 30.0), (35, 40, 3, 60.0)]
    gross, net, premiums = [], [], []
    for x, u, n, _ in rows:
        b = pkv.Vertrag(tarif, x, [event(alter=u, dauer=n)]).verlauf().at(alter=u)["monatsbeitrag"]
        base = tarif.monatsbeitrag(x if event is AnspAwV else u)
        premiums.append(b)
        gross.append(b / base)
        net.append(net_of(LEAN, u, b) / net_of(tarif.zuschlagssystem, u, base))
    x, u, n, weights = zip(*rows, strict=True)
    table = tarif.variante(regeln).pauschalsaetze(tarif, eintrittsalter=x, alter=u, dauer=n, anzahl=weights)
    found = {(row["methode"], row["alter"]): row["satz"] for row in table.rows()}
    expected = {
        ("prozentsatz", None): np.average(gross, weights=weights),
        ("nettosatz", None): np.average(net, weights=weights),
    }
    if event is AnspAwV:
        expected |= {("nettosatz", 25): (net[0] + 3 * net[1]) / 4, ("nettosatz", 35): net[2]}
    else:
        expected |= {("nettosatz", 30): net[0], ("nettosatz", 40): (net[1] + 2 * net[2]) / 3}
        expected |= {
            ("prozentsatz_maximum", None): max(gross),
            ("festbetrag", None): np.average(premiums, weights=weights),
        }
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("name", ["anspawv", "risawv", "teilawv", "option", "uebertragungswert"])
def test_the_command_prints_what_a_contract_pays(cli, pkv_tarif, name):
    run = cli(
        "premiums", TARIFFS / "spar.toml", "--variante", name, "--alter", 30, "--dauer", 2, "--format", "csv"
    )
    events = {
        "anspawv": [AnspAwV(alter=30, dauer=2)],
        "risawv": [RisAwV(alter=30, dauer=2)],
        "teilawv": [TeilAwV(alter=30)],
    }
    row = pkv.Vertrag(pkv_tarif("Spar"), 30, events.get(name, [])).verlauf().at(alter=31)
    column = "optionszuschlag" if name == "option" else "monatsbeitrag"
    assert float(run.rows[0][column]) == row[column]


def test_the_command_derives_flat_rates(cli):
    arguments = TARIFFS / "komfort.toml", "--bestand", TARIFFS / "daten/anwartschaften.csv", "--format", "csv"
    assert 0.15 < float(cli("flatrates", *arguments, "--variante", "anspawv").rows[0]["satz"]) < 0.5
    assert 0.02 < float(cli("flatrates", *arguments, "--variante", "risawv").rows[0]["satz"]) < 0.1


@pytest.mark.parametrize("transfer", [False, True])
def test_a_teilawv_blends_premiums_and_holds_the_targets_reserve(transfer):
    tarif = with_variants(random_tarif(3), transfer=transfer)
    ziel = with_claims(tarif, 1.4, name="Ziel")
    ziel = attrs.evolve(
        ziel,
        varianten=[attrs.evolve(v, prozentsatz=0.4) if v.name == "anspawv" else v for v in ziel.varianten],
    )
    verlauf, direct = (
        pkv.Vertrag(tarif, 60, [TeilAwV(alter=60, dauer=8, zieltarif=ziel)]).verlauf(),
        pkv.Vertrag(ziel, 60).verlauf(),
    )
    ages = np.arange(60, 68)
    assert verlauf["monatsbeitrag"][:8] == pytest.approx(
        0.65 * tarif.tarifbeitrag(60, ages) + 0.4 * ziel.tarifbeitrag(60, ages)
    )
    assert verlauf["monatsbeitrag"][8:] == pytest.approx(direct["monatsbeitrag"][8:])
    for name in ["alterungsrueckstellung", *(["uebertragungswert"] * transfer)]:
        assert verlauf[name] == pytest.approx(direct[name])
    assert verlauf["tarif"][[7, 8]].tolist() == [tarif.name, "Ziel"]


def test_during_a_teilawv_new_bases_go_to_the_tariff_of_their_name():
    tarif = plain(4)
    ziel = with_claims(tarif, 1.4, name="Ziel")
    changes = [
        pkv.Beitragsanpassung(alter=33, tarif=with_claims(t, f)) for t, f in ((tarif, 1.1), (ziel, 1.2))
    ]
    row = (
        pkv.Vertrag(tarif, 30, [TeilAwV(alter=30, dauer=8, zieltarif=ziel), *changes]).verlauf().at(alter=34)
    )
    own, target = (
        pkv.Vertrag(t, 30, [c]).verlauf().at(alter=34) for t, c in zip((tarif, ziel), changes, strict=True)
    )
    assert row["monatsbeitrag"] == pytest.approx(0.65 * own["monatsbeitrag"] + 0.35 * target["monatsbeitrag"])
    assert row["alterungsrueckstellung"] == pytest.approx(target["alterungsrueckstellung"])


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (
            [AnspAwV(alter=35, dauer=5), RisAwV(alter=37, dauer=2)],
            "risawv cannot begin during anspawv, which runs until age 40",
        ),
        (
            [RisAwV(alter=35), AnspAwV(alter=50, dauer=2)],
            "anspawv cannot begin during risawv, which has no end",
        ),
        ([TeilAwV(alter=35, zieltarif=plain(1))], "begins at the entry age 30"),
        ([AnspAwV(alter=90, dauer=30)], "after the endalter"),
        ([AnspAwV(alter=35, methode="exakt")], "needs a dauer"),
        (
            [AnspAwV(alter=35, dauer=5), pkv.Tarifwechsel(alter=36, tarif=random_tarif(1))],
            "tarifwechsel at age 36.*varianten.anspawv",
        ),
    ],
)
def test_what_cannot_be_combined_is_refused_by_name(events, message):
    with pytest.raises(pkv.PkvError, match=message):
        pkv.Vertrag(plain(0), 30, events).verlauf()


def test_a_surcharge_that_falls_with_age_gives_no_negative_rvz():
    tarif = random_tarif(0, varianten=[RisAwVRegeln(zuschlagssystem=LEAN, risikozuschlag={21: 9, 40: 2})])
    assert not pkv.Vertrag(tarif, 30, [RisAwV(alter=38, dauer=4)]).verlauf()["rvz_rueckstellung"].any()


def test_interest_steps_stay_with_their_own_tariff(pkv_tarif):
    spar, komfort = pkv_tarif("Spar"), pkv_tarif("Komfort")
    own, target = (
        pkv.Beitragsanpassung(alter=39, tarif=attrs.evolve(t, rechnungszins=0.016), zinsstufen=3)
        for t in (spar, komfort)
    )
    for changes, alone in [([own], []), ([target, own], [target])]:
        found = pkv.Vertrag(spar, 30, [TeilAwV(alter=30, dauer=10), *changes]).verlauf().at(alter=50)
        assert (found["tarif"], found["monatsbeitrag"]) == (
            "Komfort",
            pkv.Vertrag(komfort, 30, alone).verlauf().at(alter=50)["monatsbeitrag"],
        )
