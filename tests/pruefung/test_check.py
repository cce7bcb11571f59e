import json
from datetime import date

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from support import TARIFFS, with_loadings

KOMFORT = pkv.load_tarif(TARIFFS / "komfort.toml")
PLAIN = attrs.evolve(KOMFORT, varianten=())


def changed(**changes):
    return attrs.evolve(KOMFORT, **changes)


def loaded(**changes):
    return with_loadings(KOMFORT, **changes)


def costs(**changes):
    return loaded(kosten=attrs.evolve(KOMFORT.zuschlagssystem.kosten, **changes))


def groups(*spans, art=None):
    listed = [
        pkv.Altersgruppe(name=f"G{von}", von=von, bis=bis, kopfschaden=1500.0, art=art) for von, bis in spans
    ]
    return changed(altersgruppen=listed, beginnalter=spans[-1][1] + 1)


def basis(**changes):
    return attrs.evolve(pkv.load_tarif(TARIFFS / "basis.toml"), **changes)


def profile(werte, tarif=PLAIN, **changes):
    return attrs.evolve(tarif, profil=pkv.Profil(grundkopfschaden=3000.0, werte=werte, **changes))


SLOW = with_loadings(PLAIN, zillmersatz={21: 45, 41: 0})
RISING = pkv.Zweistufig(130, 900)
VIOLATIONS = {
    "interest": (changed(rechnungszins=0.0351), {}, "§ 4 KVAV", "statutory maximum", "verletzt", ""),
    "auz": (KOMFORT, {"unternehmenszins": 0.024}, "§ 2 (3) KVAV", "Unternehmenszins", "verletzt", ""),
    "lapse": (
        basis(ausscheideordnung=attrs.evolve(KOMFORT.ausscheideordnung, storno_gkv={0: 1, 100: 0})),
        {},
        "§ 5 (2) KVAV",
        "lapse",
        "verletzt",
        "100-109",
    ),
    "lapse unknown": (
        basis(ausscheideordnung=KOMFORT.ausscheideordnung),
        {},
        "§ 5 (2) KVAV",
        "lapse",
        "ungeprueft",
        "",
    ),
    "profile": (profile(2.0, normierungsalter=40), {}, "§ 6 KVAV", "not 1", "hinweis", "40"),
    "safety": (
        loaded(sicherheitszuschlag=pkv.Zweistufig(0.05, 0.049)),
        {},
        "§ 7 KVAV",
        "reaches",
        "verletzt",
        "65-110",
    ),
    "early safety": (
        loaded(abschluss_aus_sicherheit=0.021),
        {},
        "§ 7 KVAV",
        "first years",
        "verletzt",
        "21-70",
    ),
    "variant's safety": (
        changed(varianten=[attrs.evolve(KOMFORT.varianten[0], zuschlagssystem=pkv.Zuschlagssystem())]),
        {},
        "§ 7 KVAV",
        "anspawv",
        "verletzt",
        "21-110",
    ),
    "no levy": (loaded(basistarifzuschlag=0.0), {}, "§ 8 (1) KVAV", "Basistarif's cap", "verletzt", ""),
    "levy in a supplement": (changed(art="zusatz"), {}, "§ 8 (1) KVAV", "Supplementary", "verletzt", ""),
    "pre-existing": (
        profile(1.0, vorerkrankungszuschlag=5.0),
        {},
        "§ 8 (1) KVAV",
        "pre-existing",
        "verletzt",
        "",
    ),
    "negative singly": (profile(1.0), {}, "§ 8 (3) KVAV", "each entrant", "verletzt", "21-70"),
    "negative for half the term": (
        attrs.evolve(PLAIN, endalter=72),
        {},
        "§ 8 (3) KVAV",
        "each entrant",
        "verletzt",
        "66-70",
    ),
    "negative though rounded": (
        attrs.evolve(profile(1.0), rundung=pkv.Rundung(barwerte=2)),
        {},
        "§ 8 (3) KVAV",
        "each entrant",
        "verletzt",
        "21-70",
    ),
    "few children": (groups((12, 15), (16, 20)), {}, "§ 10 (3) KVAV", "span", "verletzt", "16-20"),
    "negative for all": (profile(1.0), {}, "§ 8 (3) KVAV", "new business", "verletzt", ""),
    "mix unknown": (SLOW, {}, "§ 8 (3) KVAV", "new business", "ungeprueft", ""),
    "young mix": (SLOW, {"neugeschaeft": {21: 9, 41: 0}}, "§ 8 (3) KVAV", "new business", "verletzt", ""),
    "old mix": (SLOW, {"neugeschaeft": {21: 1, 41: 9}}, "§ 8 (3) KVAV", "new business", "ok", ""),
    "shares": (
        loaded(kosten=pkv.Kosten(system="proportional", verwaltung=0.1)),
        {},
        "§ 8 (4) KVAV",
        "not shares",
        "verletzt",
        "21-110",
    ),
    "costs by age": (costs(verwaltung=RISING), {}, "§ 8 (4) KVAV", "all ages", "verletzt", "65-110"),
    "late end": (
        loaded(standardtarifzuschlag=0.001, grenzalter=67),
        {},
        "§ 8 (5) KVAV",
        "ends at 65",
        "verletzt",
        "65-66",
    ),
    "stays": (loaded(am_grenzalter="beitrag_bleibt"), {}, "§ 8 (5) KVAV", "beitrag_bleibt", "hinweis", "65"),
    "old children": (groups((0, 17), (18, 20)), {}, "§ 10 (3) KVAV", "Children", "verletzt", "16-17"),
    "old youths": (groups((0, 15), (16, 22)), {}, "§ 10 (3) KVAV", "under 21", "verletzt", "21-22"),
    "many youths": (groups((0, 9), (10, 20)), {}, "§ 10 (3) KVAV", "span", "verletzt", "10-20"),
    "wide trainees": (groups((21, 26), (27, 30)), {}, "§ 10 (3) KVAV", "trainees", "verletzt", "21-26"),
    "old trainees": (groups((31, 35), (36, 40)), {}, "§ 10 (4) KVAV", "by plan", "verletzt", "39-40"),
    "rise at 65": (costs(verwaltung=RISING), {}, "§ 10 (4) KVAV", "Grenzalter", "verletzt", "21-64"),
    "sex": (
        changed(geschlecht="m", eingefuehrt=date(2012, 12, 21)),
        {},
        "§ 27 (3) KVAV",
        "sex",
        "verletzt",
        "",
    ),
    "sex in time": (
        changed(geschlecht="m", eingefuehrt=date(2012, 12, 20)),
        {},
        "§ 27 (3) KVAV",
        "sex",
        "ok",
        "",
    ),
    "sex undated": (changed(geschlecht="m", eingefuehrt=None), {}, "§ 27 (3) KVAV", "sex", "ungeprueft", ""),
    "falling": (
        with_loadings(PLAIN, zillmersatz={21: 8, 50: 0}),
        {},
        "§ 146 (2) VAG",
        "younger",
        "verletzt",
        "50",
    ),
    "no transfer": (PLAIN, {}, "§ 146 (1) Nr. 5 VAG", "transfer", "verletzt", ""),
    "transfer undated": (
        attrs.evolve(PLAIN, eingefuehrt=None),
        {},
        "§ 146 (1) Nr. 5 VAG",
        "transfer",
        "ungeprueft",
        "",
    ),
    "commission": (
        loaded(zillmersatz={21: 9.5, 26: 9, 80: 0}),
        {},
        "§ 50 VAG",
        "Zillmersatz",
        "hinweis",
        "21-25",
    ),
    "uneven notlage": (
        attrs.evolve(PLAIN, art="notlagentarif"),
        {},
        "§ 153 (2) VAG",
        "one premium",
        "verletzt",
        "16-110",
    ),
    "threshold": (changed(schwellenwert=0.11), {}, "§ 155 (3) VAG", "threshold", "verletzt", ""),
    "raised safety": (
        loaded(sicherheitszuschlag=0.08),
        {"vorversion": KOMFORT},
        "Praxis",
        "raised",
        "hinweis",
        "21-110",
    ),
    "raised costs": (
        costs(abschluss_unmittelbar=pkv.Zweistufig(95, 10)),
        {"vorversion": KOMFORT},
        "§ 8 (3) KVAV",
        "raised",
        "verletzt",
        "21-110",
    ),
    "raised costs that end": (
        costs(abschluss_unmittelbar=200.0),
        {"vorversion": KOMFORT},
        "§ 8 (3) KVAV",
        "raised",
        "ok",
        "",
    ),
    "children save in the Basistarif": (
        basis(beginnalter=16),
        {},
        "§ 152 (1) VAG",
        "no reserve",
        "verletzt",
        "16-20",
    ),
    "refund by age": (
        loaded(beitragsrueckerstattung=pkv.Zweistufig(120, 60)),
        {},
        "§ 8 (4) KVAV",
        "refunds",
        "verletzt",
        "65-110",
    ),
    "cheaper to enter at 65": (
        with_loadings(costs(abschluss_unmittelbar=900.0), am_grenzalter="beitrag_bleibt"),
        {},
        "§ 146 (2) VAG",
        "younger",
        "verletzt",
        "65-68",
    ),
    "unisex pays for the Standardtarif": (
        loaded(standardtarifzuschlag=0.002),
        {},
        "§ 8 (5) KVAV",
        "unisex",
        "verletzt",
        "",
    ),
    "much safety": (loaded(sicherheitszuschlag=0.3), {}, "Praxis", "unusually high", "hinweis", "0-110"),
    "claims in cents": (PLAIN.with_trend(10), {}, "Praxis", "unusually high", "hinweis", "40"),
    "claims a tenth": (PLAIN.with_trend(0.1), {}, "Praxis", "unusually low", "hinweis", "40"),
    "care by sex": (
        changed(art="pflegepflicht", geschlecht="m"),
        {},
        "§ 110 (3) SGB XI",
        "sex",
        "verletzt",
        "",
    ),
    "lapse in care": (changed(art="pflegepflicht"), {}, "§ 5 (2) KVAV", "lapse", "ungeprueft", ""),
    "cap too high": (
        basis(hoechstbeitraege=[pkv.Hoechstbeitrag(gueltig_ab=date(2026, 1, 1), betrag=1100.0)]),
        {},
        "§ 152 (3) VAG",
        "capped",
        "hinweis",
        "",
    ),
    "no previous version": (KOMFORT, {}, "§ 8 (3) KVAV", "raised", "ungeprueft", ""),
}


@pytest.mark.parametrize("case", VIOLATIONS)
def test_each_rule_finds_its_case(case):
    tarif, inputs, norm, words, status, ages = VIOLATIONS[case]
    [befund] = [b for b in pkv.check(tarif, **inputs) if b.norm == norm and words in b.text]
    assert (befund.status, befund.alter) == (status, ages)


def test_the_cap_on_commission_is_for_substitutive_cover(pkv_tarif):
    cited = {
        name: any(b.norm == "§ 50 VAG" for b in pkv.check(pkv_tarif(name)))
        for name in ("Zahn", "Krankentagegeld", "Komfort")
    }
    assert cited == {"Zahn": False, "Krankentagegeld": True, "Komfort": True}


def test_the_limits_themselves_are_lawful():
    tarif = with_loadings(
        changed(rechnungszins=0.035), sicherheitszuschlag=0.07, abschluss_aus_sicherheit=0.02
    )
    assert {b.status for b in pkv.check(tarif, vorversion=tarif, unternehmenszins=0.035)} == {"ok"}


def test_a_fall_beyond_the_highest_entry_age_or_within_rounding_is_none():
    def status(tarif):
        return next(b.status for b in pkv.check(tarif) if b.norm == "§ 146 (2) VAG")

    falling = with_loadings(PLAIN, zillmersatz={21: 8, 50: 0})
    assert status(attrs.evolve(falling, hoechsteintrittsalter=49)) == "ok"
    level = with_loadings(PLAIN, zillmersatz=0)
    assert (
        status(
            attrs.evolve(profile(1.23456, level), rundung=pkv.Rundung(barwerte=3), hoechsteintrittsalter=None)
        )
        == "ok"
    )
    assert status(profile(pkv.Alterstafel(0, 1 - 0.00002 * np.arange(111)), level)) == "verletzt"


def test_no_example_tariff_is_in_violation():
    current = pkv.load_tarifwerk(TARIFFS)
    for tarif in [*current, *pkv.load_tarifwerk(TARIFFS / "2027")]:
        assert "verletzt" not in [b.status for b in pkv.check(tarif, vorversion=current.find(tarif.name))], (
            tarif.name
        )


def test_vitalplus(shared, cli):
    run = cli("check", shared / "cases/vitalplus.toml", "--format", "json")
    found = {(row["norm"], row["status"]) for row in json.loads(run.out)}
    assert run.status == 0
    assert {
        ("§ 27 (3) KVAV", "ungeprueft"),
        ("§ 146 (1) Nr. 5 VAG", "ungeprueft"),
        ("§ 8 (5) KVAV", "hinweis"),
    } <= found


def test_a_violation_gives_status_1_with_value_and_limit(cli):
    run = cli("check", TARIFFS / "komfort.toml", "--unternehmenszins", "2,1 %", "--format", "json")
    assert run.status == 1
    assert [(row["wert"], row["grenze"]) for row in json.loads(run.out) if row["status"] == "verletzt"] == [
        (0.025, 0.021)
    ]
