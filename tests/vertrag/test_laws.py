"""No change makes money, loses it, or gives an unlawful premium."""

import contextlib
import os
from datetime import date

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from histories import first_versions, random_event
from pkvframe import bestand
from pkvframe_anwartschaft import AnspAwV, RisAwV
from pkvframe_uebertragungswert import Austritt
from support import EXACT, TARIFFS, as_subclass, present_value, random_tarif, stay, with_claims, with_variants

ALT, NEU = pkv.load_tarifwerk(TARIFFS), pkv.load_tarifwerk(TARIFFS / "2027")
KOMFORT, SPAR, PREMIUM, BASIS = map(ALT.find, ("Komfort", "Spar", "Premium", "Basis"))
PAID_IN = ("einzahlung", "limitierungskosten", "kappungskosten", "umbewertung")
PAID_OUT = ("einmalkosten", "zillmerung", "freigesetzt", "entnahme")
SEEDS = range(int(os.environ.get("PKVFRAME_FUZZ", 1)) * 12)


def held(row):
    return sum(value for name, value in row.items() if name.endswith(("rueckstellung", "konto")))


def moved(row):
    return sum(row.get(name, 0) for name in PAID_IN) - sum(row.get(name, 0) for name in PAID_OUT)


def at(tarif, x, events, alter, **more):
    return pkv.Vertrag(tarif, x, events, **more).verlauf().at(alter=alter)


def histories(seed, rundung=EXACT):
    """Yield a contract before and after each of its random events."""
    rng, tarife = np.random.default_rng(seed), {t.name: t for t in first_versions(seed, rundung)}
    name, x = ["Gut", "Billig", "Billig", "Geld"][seed % 4], int(rng.integers(21, 55))
    szenario = pkv.Szenario(kapitalrendite=0.05)
    vertrag = pkv.Vertrag(tarife[name], x, tagegeld=100.0 if name == "Geld" else None, szenario=szenario)
    for alter in sorted([x, x + 3, *rng.integers(x, tarife[name].endalter - 3, 9).tolist()]):
        if rng.random() < 0.45:
            own = vertrag.stand(alter).tarif
            neu = with_claims(
                own, rng.uniform(0.5, 1.6), rechnungszins=own.rechnungszins - rng.choice([0, 0.004])
            )
            limit = [None, pkv.Limitierung(prozent=0.05)][rng.integers(2)]
            event = pkv.Beitragsanpassung(
                tarif=neu, einmalkosten=float(rng.choice([0, 2])), limitierung=limit
            )
        else:
            event = random_event(rng, tarife.get, name, alter == x)
        longer = attrs.evolve(vertrag, ereignisse=[*vertrag.ereignisse, attrs.evolve(event, alter=alter)])
        with contextlib.suppress(pkv.PkvError):
            longer.verlauf()
            vertrag, before = longer, vertrag
        if vertrag is longer:
            yield before, vertrag, alter


@pytest.mark.parametrize("seed", SEEDS)
def test_money_is_conserved_and_premiums_stay_within_bounds(seed):
    for before, after, alter in histories(seed):
        old, new = (vertrag.verlauf().at(alter=alter) for vertrag in (before, after))
        assert held(new) - held(old) == pytest.approx(moved(new) - moved(old), abs=1e-4), after.ereignisse[
            -1
        ].art
    rows = after.verlauf().rows()
    for earlier, row in zip([rows[0], *rows], rows, strict=False):
        changed = row["ereignis"] or earlier["zustand"] != row["zustand"]
        if changed and row["zustand"] == "aktiv":
            stand = after.stand(row["alter"])
            assert 0 <= row["monatsbeitrag"] <= stand.tarif.monatsbeitrag(row["alter"]) * stand.menge + 1e-6
        if changed and not row["ereignis"]:
            # The end of a phase moves no money that is not named.
            assert (
                row["zufuehrung"]
                == pytest.approx(
                    moved(row) - row.get("umbewertung", 0) - row.get("geparkt", 0) + 0.0, abs=1e-4
                )
                or earlier["zustand"] == "teilawv"
            )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_same_bases_change_nothing_and_no_adjustment_costs_a_leaver(seed):
    *_, (_, vertrag, last) = histories(seed, pkv.Rundung())
    rng = np.random.default_rng(seed)
    for alter in (last, last + 2):
        stand, verlauf = vertrag.stand(alter), vertrag.verlauf()

        def followed_by(*events, alter=alter):
            return attrs.evolve(
                vertrag, ereignisse=[*vertrag.ereignisse, *(attrs.evolve(e, alter=alter) for e in events)]
            ).verlauf()

        same = [
            pkv.Beitragsanpassung(tarif=stand.tarif, einmalkosten=2.0, limitierung=pkv.Limitierung(euro=0))
        ]
        same += [pkv.Tarifwechsel(tarif=stand.tarif, einmalkosten=2.0)] * (stand.phase.zustand != "teilawv")
        for event in same:
            found = followed_by(event)
            if not found.at(alter=alter).get("kappungskosten"):
                for name in ("monatsbeitrag", "zahlbeitrag", "alterungsrueckstellung", "ueberzinskonto"):
                    assert found[name] == pytest.approx(verlauf[name], abs=1e-5), (event.art, name)
        if vertrag.tagegeld is None:
            neu = with_claims(stand.tarif, rng.uniform(0.6, 1.5), rechnungszins=0.01)
            taken = [
                followed_by(*events, Austritt())["uebertragungsbetrag"][-1]
                for events in ([], [pkv.Beitragsanpassung(tarif=neu, einmalkosten=3.0)])
            ]
            assert taken[1] >= taken[0] - 1e-6


def test_the_floor_raises_no_premium_and_parks_no_money_that_is_not_there():
    paid = pkv.Einmalbeitrag(alter=40, betrag=10_000.0)
    assert at(KOMFORT, 35, [paid, pkv.Tarifwechsel(alter=45, tarif=KOMFORT)], 45)["monatsbeitrag"] == 551.25
    row = at(SPAR, 30, [pkv.Tarifwechsel(alter=30, tarif=PREMIUM)], 30)
    assert (row["ueberzinskonto"], row["alterungsrueckstellung"]) == pytest.approx(
        (0, SPAR.alterungsrueckstellung(30, 30)), abs=1.2
    )


def test_the_bounds_of_a_premium():
    row = at(KOMFORT, 25, [RisAwV(alter=55, dauer=25)], 80)
    assert (row["monatsbeitrag"], row["geparkt"] > 50_000) == (0, True)
    cheap = with_claims(KOMFORT, 0.4)
    row = at(KOMFORT, 30, [pkv.Beitragsanpassung(alter=30, tarif=cheap)], 30)
    assert row["monatsbeitrag"] == cheap.monatsbeitrag(30)
    assert row["kappungskosten"] == pytest.approx(
        row["alterungsrueckstellung"] - KOMFORT.alterungsrueckstellung(30, 30)
    )
    daily = random_tarif(0, art="tagegeld")
    row = at(daily, 25, [pkv.Beitragsanpassung(alter=70, tarif=with_claims(daily, 0.05))], 70)
    assert (row["monatsbeitrag"], row["ueberzinskonto"], row["freigesetzt"] > 0) == (0, 0, True)


def test_a_fall_bears_no_one_off_costs():
    rows = [
        at(
            KOMFORT,
            30,
            [pkv.Beitragsanpassung(alter=40, tarif=with_claims(KOMFORT, 0.9), einmalkosten=k)],
            40,
        )
        for k in (0.0, 4.0)
    ]
    assert rows[0] == rows[1]


@pytest.mark.parametrize("rounding", [np.ceil, np.round, np.floor])
def test_a_capped_premium_is_rounded_by_the_subclass(rounding):
    whole = attrs.frozen(type("Ganz", (pkv.Tarif,), {"round_beitrag": lambda _, b: rounding(b) + 0.0}))
    tarif = as_subclass(whole, KOMFORT)
    event = pkv.Beitragsanpassung(
        alter=50, tarif=with_claims(tarif, 1.3), limitierung=pkv.Limitierung(euro=10.7)
    )
    assert at(tarif, 30, [event], 50)["monatsbeitrag"] == tarif.monatsbeitrag(30) + 10


def test_limits_set_during_a_risawv_hold_at_its_end():
    rest = RisAwV(alter=45, dauer=4)
    usual = at(KOMFORT, 30, [rest], 49)["monatsbeitrag"]
    capped = pkv.Beitragsanpassung(alter=46, tarif=NEU.find("Komfort"), limitierung=pkv.Limitierung(euro=20))
    assert at(KOMFORT, 30, [rest, capped], 49)["monatsbeitrag"] == pytest.approx(usual + 20)
    assert at(KOMFORT, 30, [rest, capped], 46)["limitierungskosten"] > 10_000
    move = pkv.Tarifwechsel(alter=46, tarif=SPAR)
    assert at(KOMFORT, 30, [rest, move], 49)["monatsbeitrag"] == SPAR.monatsbeitrag(30)
    assert at(KOMFORT, 30, [rest, attrs.evolve(move, untergrenze=False)], 49)[
        "monatsbeitrag"
    ] < SPAR.monatsbeitrag(30)


def test_a_stated_adjustment_does_not_undo_a_trend():
    verlauf = pkv.Vertrag(
        KOMFORT,
        30,
        [pkv.Beitragsanpassung(alter=60, tarif=NEU.find("Komfort"))],
        szenario=pkv.Szenario(schadentrend=0.03),
    ).verlauf()
    assert verlauf.at(alter=60)["monatsbeitrag"] >= verlauf.at(alter=59)["monatsbeitrag"]
    assert "does not undo the scenario's trend" in verlauf.notes[0]


def test_the_gap_of_a_flat_rate_is_named():
    tarif = with_variants(random_tarif(0), transfer=False)
    verlauf = pkv.Vertrag(tarif, 30, [RisAwV(alter=35, dauer=6, methode="prozentsatz")]).verlauf()
    saved = 0.0
    for age in range(35, 41):
        saved = (
            (saved + 12 * 0.95 * verlauf.at(alter=age)["monatsbeitrag"] - 30)
            * (1 + tarif.rechnungszins)
            / stay(tarif, age)
        )
    needed = present_value(tarif, 41, lambda _: 12 * 6 * 0.8)
    assert verlauf.at(alter=41)["rvz_ausgleich"] == pytest.approx(needed - saved)


@pytest.mark.parametrize(
    ("own", "target"),
    [
        (KOMFORT, ALT.find("Zahn")),
        (ALT.find("Zahn"), KOMFORT),
        (KOMFORT, attrs.evolve(SPAR, leistungsbereiche=["ambulant"], varianten=())),
    ],
)
def test_no_reserve_is_credited_to_another_kind_of_cover(own, target):
    with pytest.raises(pkv.PkvError, match=r"not the same kind of cover \(§ 12"):
        at(own, 30, [pkv.Tarifwechsel(alter=50, tarif=target)], 50)


def test_a_misspelt_leistungsbereich_is_refused():
    with pytest.raises(pkv.PkvError, match="did you mean 'stationaer'"):
        attrs.evolve(KOMFORT, leistungsbereiche=["stationär"])


@pytest.mark.parametrize(
    ("ziel", "beginnjahr", "alter", "verdict"),
    [
        ("Basis", 2010, 40, None), ("Basis", 2005, 55, None), ("Basis", 2005, 45, "is not allowed"), ("Basis", None, 45, "could not be checked"),
        ("Standard", 1990, 65, None), ("Standard", 2010, 65, "is not allowed"), ("Standard", 2005, 36, "is not allowed"),
        ("Standard", 1990, 58, "could not be checked"), ("Standard", None, 70, "could not be checked"),
    ],
)  # fmt: skip
def test_entry_to_the_social_tariffs_is_calculated_and_remarked_on(ziel, beginnjahr, alter, verdict):
    verlauf = pkv.Vertrag(
        KOMFORT, 30, [pkv.Tarifwechsel(alter=alter, tarif=ALT.find(ziel))], beginnjahr=beginnjahr
    ).verlauf()
    assert verlauf.at(alter=alter)["tarif"] == ziel
    assert [verdict in note for note in verlauf.notes if note.startswith("The move")] == [True] * bool(
        verdict
    )


@pytest.mark.parametrize(
    ("back", "need", "jahr", "allowed"),
    [(52, 1, 2005, True), (53, 1, 2005, False), (52, 0, 2005, False), (52, 1, 1995, False)],
)
def test_the_return_from_need_to_a_sex_specific_tariff(back, need, jahr, allowed):
    bisex = attrs.evolve(KOMFORT, geschlecht="w")
    events = [pkv.Tarifwechsel(alter=50, tarif=BASIS), pkv.Tarifwechsel(alter=back, tarif=bisex)]
    with contextlib.nullcontext() if allowed else pytest.raises(pkv.PkvError, match=r"§ 204 \(2\) VVG"):
        assert (
            at(bisex, 30, events, back, beginnjahr=jahr, hilfebeduerftig={0: 0, 50: need, 52: 0})["tarif"]
            == "Komfort"
        )


def test_a_leaver_takes_the_accounts_the_rebate_and_a_parked_reserve():
    def taken(*events, **more):
        return pkv.Vertrag(KOMFORT, 35, [*events, Austritt(alter=66)], **more).verlauf().rows()[-1]

    assert taken()["uebertragungsbetrag"] == pytest.approx(104_642.67, abs=0.005)
    adjusted = taken(pkv.Beitragsanpassung(alter=66, tarif=NEU.find("Komfort")))
    assert adjusted["uebertragungsbetrag"] == pytest.approx(104_642.67, abs=1.5)
    assert adjusted["uebertragungsbetrag"] + adjusted["freigesetzt"] == pytest.approx(held(adjusted))
    cap, row = BASIS.alterungsrueckstellung(35, 66), taken(pkv.Tarifwechsel(alter=60, tarif=SPAR))
    own = row["alterungsrueckstellung"] + row["ueberzinskonto"]
    assert row["alterungsrueckstellung"] < cap
    assert row["uebertragungsbetrag"] == pytest.approx(row["zuschlagskonto"] + min(own, cap))
    row = taken(beihilfesatz=0.7)
    assert row["uebertragungsbetrag"] == pytest.approx(row["zuschlagskonto"] + 0.3 * cap)


def test_a_contract_from_before_2009_takes_only_what_it_builds_up_after_a_move():
    def rows(*events):
        return pkv.Vertrag(KOMFORT, 30, [*events, Austritt(alter=55)], beginnjahr=2000).verlauf()

    assert rows()["uebertragungsbetrag"][-1] == 0
    verlauf = rows(pkv.Tarifwechsel(alter=45, tarif=PREMIUM))
    built = {
        name: verlauf.at(alter=55)[name] - verlauf.at(alter=45)[name]
        for name in ("alterungsrueckstellung", "zuschlagskonto")
    }
    expected = built["zuschlagskonto"] + min(
        built["alterungsrueckstellung"], BASIS.alterungsrueckstellung(45, 55)
    )
    assert verlauf["uebertragungsbetrag"][-1] == pytest.approx(expected)
    assert "§ 14 (2), (5) KVAV" in " ".join(verlauf.notes)


@pytest.mark.parametrize(
    ("tarif", "due"),
    [
        (ALT.find("Standard"), True),
        (attrs.evolve(KOMFORT, endalter=64, hoechsteintrittsalter=50, varianten=()), False),
    ],
)
def test_who_pays_the_surcharge(tarif, due):
    row = at(tarif, 40, [], 40)
    assert row["gesetzlicher_zuschlag"] == pytest.approx(due * row["monatsbeitrag"] / 10, abs=0.005)


def test_a_notlage_has_the_basistarifs_cap_and_no_halving():
    notlage, more = ALT.find("Notlage"), {"hilfebeduerftig": 1, "beginnjahr": 2016}
    resting = [
        at(tarif, 30, [pkv.Notlage(alter=40, tarif=notlage, entnahme=0)], 40, **more)
        for tarif in (BASIS, KOMFORT)
    ]
    assert [row["zahlbeitrag"] for row in resting] == [notlage.monatsbeitrag(40)] * 2
    assert (
        at(KOMFORT, 30, [pkv.Notlage(alter=40, tarif=notlage.with_trend(20))], 40, **more)["zahlbeitrag"]
        == 1017.18
    )


def test_the_basistarif_knows_no_exclusions():
    assert at(BASIS, 30, [], 30, ausschlussrabatt=40.0) == at(BASIS, 30, [], 30)


def test_the_shipped_figures_are_the_published_ones(shared):
    from pkvframe.grundlagen.sozialversicherung import rechengroessen

    published = pkv.read_records(shared / "data/sozialversicherung.csv", "gueltig_ab")
    for column in published.headings()[1:]:
        for day, value in zip(
            published.dates("gueltig_ab").tolist(), published.numbers(column, optional=True), strict=True
        ):
            kind, _, art = column.partition("_")
            own = getattr(rechengroessen(day), kind)
            assert np.isnan(value) or (own(art) if art else own) == value, (column, day)


def test_the_caps_of_2026_hold_for_later_years_with_a_note():
    care = attrs.evolve(BASIS, art="pflegepflicht", varianten=())
    assert [t.hoechstbeitrag(date(2026, 1, 1)) for t in (BASIS, ALT.find("Standard"), care, KOMFORT)] == [
        1017.18,
        848.62,
        209.26,
        None,
    ]
    verlauf = pkv.Vertrag(BASIS, 70, beginnjahr=2025).verlauf()
    assert verlauf["zahlbeitrag"][:3].tolist() == [942.64, 1017.18, 1017.18]
    assert "After 2026, the cap of Basis is that of 2026." in verlauf.notes


def test_the_totals_show_the_accounts_apart_and_in_the_sum(write, tmp_path):
    source = write(
        "b.csv",
        "tarif,eintrittsalter,alter,zuschlagskonto,ueberzinskonto,nachlass\nKomfort,30,70,100.10,20,50\nSpar,30,32,5,,",
    )
    total = bestand.value_file(source, ALT, tmp_path / "o.csv").summen.at(tarif="Bilanz")
    assert (total["zuschlagskonto"], total["ueberzinskonto"], total["nachlassrueckstellung"] > 5000) == (
        105.1,
        20,
        True,
    )
    parts = (
        "bilanzrueckstellung",
        "optionsrueckstellung",
        "nachlassrueckstellung",
        "zuschlagskonto",
        "ueberzinskonto",
    )
    assert total["gesamtrueckstellung"] == pytest.approx(sum(total[name] for name in parts))


def test_a_portfolio_run_counts_implausible_premiums():
    rows = {
        "tarif": ["Komfort"] * 4,
        "eintrittsalter": [30] * 4,
        "alter": [50] * 4,
        "monatsbeitrag": [600.0, 7200.0, 6500.0, 6.0],
    }
    notes = bestand.value(rows, ALT).notes
    assert [note[:34] for note in notes] == [
        "2 rows have a premium above twice ",
        "1 row has a premium below a tenth ",
    ]


def test_an_anspawv_keeps_a_limited_dormant_premium():
    event = pkv.Beitragsanpassung(alter=46, tarif=NEU.find("Komfort"), limitierung=pkv.Limitierung(euro=20))
    assert at(KOMFORT, 30, [AnspAwV(alter=45, dauer=4), event], 49)["monatsbeitrag"] == pytest.approx(
        KOMFORT.monatsbeitrag(30) + 20
    )
