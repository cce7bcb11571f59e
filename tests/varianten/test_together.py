"""Variants and events on top of one another."""

import re
from itertools import pairwise

import attrs
import numpy as np
import pytest

import musterkranken
import pkvframe as pkv
from pkvframe_anwartschaft import AnspAwV, RisAwV, TeilAwV
from pkvframe_option import Ausuebung, Option
from pkvframe_uebertragungswert import Uebertragungswert
from support import LEAN, ROOT, random_tarif, stay, with_claims, with_variants


def everything(seed, **changes):
    plain = random_tarif(seed, **changes)
    part = Ausuebung(
        zieltarif=with_claims(plain, 1.3, name="Ziel"), nach_jahren=9, wahrscheinlichkeit=0.2, mlrvz=8.0
    )
    return with_variants(plain, more=[Option(zuschlagssystem=LEAN, ausuebungen=[part])])


def random_life(seed):
    """Return a tariff, an entry age, phases that follow one another, and changes that fall anywhere."""
    rng, tarif = np.random.default_rng(seed), everything(seed, endalter=100)
    age = x = int(rng.integers(21, 55))
    events = []
    for _ in range(4):
        age += int(rng.integers(0, 4))
        events.append([AnspAwV, RisAwV][rng.integers(2)](alter=age, dauer=int(rng.integers(1, 6))))
        age += events[-1].dauer
    for step, alter in enumerate(sorted(rng.choice(np.arange(x + 1, age + 5), 3, replace=False).tolist()), 1):
        neu = with_claims(tarif, 1 + step / 10, rechnungszins=tarif.rechnungszins - step / 500)
        events.append(pkv.Beitragsanpassung(alter=alter, tarif=neu))
    return tarif, x, events


@pytest.mark.parametrize("seed", range(8))
def test_any_sequence_satisfies_the_yearly_balance(seed):
    tarif, x, events = random_life(seed)
    rows = pkv.Vertrag(tarif, x, events).verlauf().rows()
    changes = {event.alter: event.tarif for event in events if event.art == "beitragsanpassung"}
    leaving = tarif.variante(Uebertragungswert).uebertrittstafel
    for row, following in pairwise(rows):
        tarif = changes.get(row["alter"], tarif)
        assert row["residuum"] == pytest.approx(0, abs=1e-5)
        assert 12 * row["monatsbeitrag"] == pytest.approx(
            sum(row[n] for n in ("risikopraemie", "sparpraemie", "kosten", "sicherheitszuschlag"))
        )
        moved = (
            sum(row[n] for n in ("alterungsrueckstellung", "sparpraemie", "zins", "vererbung"))
            + following["zufuehrung"]
        )
        assert following["alterungsrueckstellung"] == pytest.approx(moved, abs=1e-5)
        # The only money from outside is the Zillmerung of someone who enters after a RisAwV.
        entering = row["alterungsrueckstellung"] == 0 and following["zufuehrung"] < 0
        if not entering:
            assert following["zufuehrung"] == pytest.approx(0, abs=1e-5)
        if not entering and following["alter"] not in changes:
            funds = (row["alterungsrueckstellung"] + row["sparpraemie"]) * (1 + tarif.rechnungszins)
            owed = (
                stay(tarif, row["alter"]) * following["alterungsrueckstellung"]
                + leaving(row["alter"]) * following["uebertragungswert"]
            )
            assert funds == pytest.approx(owed, abs=1e-5)


@pytest.mark.parametrize("phase", [None, AnspAwV, RisAwV, TeilAwV])
@pytest.mark.parametrize("alter", [33, 44, 65, 85])
def test_an_adjustment_to_unchanged_bases_changes_nothing(phase, alter):
    tarif = everything(1, rundung=pkv.Rundung())
    events = [] if phase is None else [phase(alter=alter - 2, dauer=5)]
    if phase is TeilAwV:
        events = [TeilAwV(alter=30, dauer=alter - 27, zieltarif=with_claims(tarif, 1.2, name="Besser"))]
    before = pkv.Vertrag(tarif, 30, events).verlauf()
    after = pkv.Vertrag(
        tarif, 30, [*events, pkv.Beitragsanpassung(alter=alter, tarif=tarif, einmalkosten=2.0)]
    ).verlauf()
    for name in before:
        if before[name].dtype.kind == "f":
            assert after[name] == pytest.approx(before[name], abs=1e-6), name


def test_after_an_adjustment_during_an_anspawv_the_premium_of_an_active_customer_resumes():
    tarif = everything(2)
    change = pkv.Beitragsanpassung(alter=43, tarif=with_claims(tarif, 1.2))
    paused, active = (
        pkv.Vertrag(tarif, 30, [*more, change]).verlauf() for more in ([AnspAwV(alter=40, dauer=8)], [])
    )
    assert paused.at(alter=48)["monatsbeitrag"] == pytest.approx(active.at(alter=48)["monatsbeitrag"])


def test_two_variants_that_change_the_reserve_are_refused_by_name():
    second = attrs.frozen(type("Bonus", (pkv.Zusatzleistung,), {"name": "bonus"}))
    with pytest.raises(pkv.PkvError, match="bonus and uebertragungswert both change the reserve"):
        with_variants(random_tarif(0), more=[second()])


def test_the_example_company_works_from_files_and_the_command_line(pkv_plugins, cli):
    folder = ROOT / "plugins/musterkranken/tarife"
    assert "no installed plugin provides" in cli("premiums", folder / "muster.toml").err
    pkv_plugins(musterkranken)
    rows = {row["alter"]: row for row in cli("project", folder / "vertrag.toml", "--format", "csv").rows}
    assert float(rows["70"]["zahlbeitrag"]) == pytest.approx(float(rows["70"]["monatsbeitrag"]) - 100)
    table = cli(
        "premiums",
        folder / "muster.toml",
        "--variante",
        "beitragsentlastung",
        "--alter",
        40,
        "--format",
        "csv",
    )
    assert table.rows[0]["zuschlag_je_100_euro"] == rows["40"]["entlastungszuschlag"]
    assert "Musterkranken AVB" in cli("check", folder / "muster.toml").out
    assert (
        "Changed by MusterTarif.stueckkosten"
        in cli("explain", folder / "muster.toml", "--eintrittsalter", 40).out
    )


def test_plugins_use_the_public_api_and_the_core_names_no_variant():
    for path in (ROOT / "plugins").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        assert not re.search(r"(from|import) pkvframe\.(?!testing)", source), path
        assert set(re.findall(r"\bpkv\.(\w+)", source)) <= set(pkv.__all__), path
    for path in (ROOT / "pkvframe").rglob("*.py"):
        assert not re.search(
            "anspawv|risawv|teilawv|uebertragungswert|retrospektiv", path.read_text(encoding="utf-8").lower()
        ), path
