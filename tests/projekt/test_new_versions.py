"""What `derive` writes for a company, and what it leaves alone."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pkvframe as pkv
from insurers import QUIET, UNITS
from pkvframe import projekt
from runs import snapshot
from support import TARIFFS


@pytest.mark.parametrize("draw", range(3))
def test_only_triggered_units_change_and_none_triggers_again(insurer, rng, draw):
    old = {}
    for name in "ABCD":
        old[name] = insurer.tariff(name, f"leistungssatz = {rng.choice([0.3, 0.5, 1.0])}")
        levels = {unit: rng.choice([0.8, 1.0, 1.0, 1.25]) for unit in UNITS}
        insurer.observe(old[name], trend=rng.uniform(-0.01, 0.04), noise=0.04, **levels)
    file = insurer.save()
    due = {(row["tarif"], row["einheit"]) for row in projekt.trigger(file).rows() if row["ausgeloest"]}
    projekt.derive(file)
    changed = {
        (neu.name, unit)
        for neu in pkv.load_tarifwerk("neu")
        for unit, ages in UNITS.items()
        if np.any(neu.monatsbeitrag(np.array(ages)) != old[neu.name].monatsbeitrag(np.array(ages)))
    }
    assert changed == due != set()
    again = projekt.trigger(file, changes=["tarife=['alt', 'neu']", "stichtag=2027-06-01"])
    assert not again["ausgeloest"].any()
    renewed = [row["faktor"] for row in again.rows() if (row["tarif"], row["einheit"]) in due]
    assert renewed == pytest.approx([1.0] * len(renewed), abs=0.001)


def test_a_single_derivation_does_not_run_across_the_step_at_21(insurer, cli, write):
    insurer.observe(insurer.tariff("A"), trend=0.03, noise=0.03, erwachsene=1.3, kinder=1.2, jugendliche=0.8)
    insurer.save()
    write("h.toml", "format = 1\nvorlage = 'alt/a.toml'\n[kopfschaeden]\ndatei = 'schaeden.csv'")
    assert cli("derive", "tarif", "h.toml", "--output", "a.toml").status == 0
    rows = cli("trigger", "a.toml", "--schaeden", "schaeden.csv", "--format", "csv").rows
    assert [float(row["faktor"]) for row in rows] == pytest.approx([1.0] * 3, abs=0.001)


def test_a_file_states_only_what_changed_and_a_step_follows_its_parent(insurer):
    insurer.observe(insurer.tariff("Voll"), **QUIET | {"kinder": 1.2})
    insurer.tariff("Halb", "leistungssatz = 0.5", extends="voll.toml")
    assert projekt.derive(insurer.save())["tarif"].tolist() == ["Halb", "Voll"]
    for name, share in {"voll": 1.0, "halb": 0.5}.items():
        stated = tomllib.loads(Path(f"neu/{name}.toml").read_text(encoding="utf-8"))
        assert set(stated) == {"format", "erweitert", "gueltig_ab", "altersgruppe"}
        neu = pkv.load_tarif(f"neu/{name}.toml")
        assert neu.kopfschaden(np.array([5, 18])) == pytest.approx([share * 1.2 * 1750, share * 2100])


def test_a_new_mortality_table_renews_the_adults(insurer):
    alt = insurer.tariff("A")
    insurer.observe(alt, **QUIET)
    table = f"{{ datei = {str(TARIFFS / 'tafeln.csv')!r}, spalte = 'q', faktor = 0.8 }}"
    assert projekt.derive(insurer.save(f"tarif = 'A'\nsterbetafel = {table}"))["einheiten"] == ["erwachsene"]
    old, new = (tarif.ausscheideordnung.sterbetafel[60] for tarif in (alt, pkv.load_tarif("neu/a.toml")))
    assert new == pytest.approx(0.8 * old)


def test_a_later_run_replaces_its_own_files_and_keeps_the_users(insurer):
    for name in "ABC":
        insurer.observe(insurer.tariff(name), **QUIET | {"erwachsene": 1.2})
    projekt.derive(file := insurer.save())
    first = snapshot("neu")
    projekt.derive(file)
    assert snapshot("neu") == first
    edited = (
        Path("neu/b.toml")
        .read_text(encoding="utf-8")
        .replace("format = 1", "format = 1\nrechnungszins = 0.02")
    )
    Path("neu/b.toml").write_text(edited, encoding="utf-8")
    table = projekt.derive(insurer.save("tarif = 'C'\nvoruebergehend = ['erwachsene']"))
    assert table["tarif"].tolist() == ["A"]
    assert [tarif.name for tarif in pkv.load_tarifwerk("neu")] == ["A", "B"]
    assert Path("neu/b.toml").read_text(encoding="utf-8") == edited


def test_nothing_is_written_if_one_tariff_fails(insurer, cli):
    for name in "AB":
        insurer.observe(insurer.tariff(name), **QUIET | {"erwachsene": 1.2})
    file = insurer.save("tarif = 'B'\nherleitung = { kosten = { datei = 'fehlt.csv' } }")
    before, run = snapshot("."), cli("derive", "--projekt", file)
    assert run.status == 2
    assert "fehlt.csv" in run.err
    assert snapshot(".") == before


def test_the_examples_new_versions_are_those_that_derive_writes(tmp_path):
    folder = shutil.copytree(TARIFFS, tmp_path / "t", ignore=shutil.ignore_patterns("neu"))
    projekt.derive(folder / "dossier/anpassung.toml")
    shipped, fresh = (pkv.load_tarifwerk(own / "dossier/neu") for own in (TARIFFS, folder))
    for ours, theirs in zip(shipped, fresh, strict=True):
        assert ours.monatsbeitrag(ours.alle_alter) == pytest.approx(
            theirs.monatsbeitrag(ours.alle_alter), abs=0.011
        )


@pytest.mark.parametrize("unit", UNITS)
def test_rows_of_the_other_units_keep_any_premium(insurer, cli, write, unit):
    insurer.observe(insurer.tariff("A"), **QUIET | {unit: 1.2})
    rows = [(age, paid) for age in (5, 18, 40, 60) for paid in (100.0, 2000.0)]
    lines = "".join(f"A,{min(age, 30)},{age},{paid}\n" for age, paid in rows)
    write("bestand.csv", f"tarif,eintrittsalter,alter,monatsbeitrag\n{lines}")
    projekt.derive(insurer.save(more="bestand = 'bestand.csv'\neinmalkosten = 2.0"))
    assert cli("adjust", "--projekt", "jahr.toml", "--output", "out.csv").status == 0
    for row in pl.read_csv("out.csv").iter_rows(named=True):
        stays = (row["monatsbeitrag_neu"], row["kappungskosten"]) == (row["monatsbeitrag"], 0)
        assert stays == (row["alter"] not in UNITS[unit])


def test_a_follower_takes_its_parents_derivation_before_the_one_for_all(insurer):
    insurer.observe(insurer.tariff("Voll"), **QUIET | {"erwachsene": 1.2})
    insurer.tariff("Halb", "leistungssatz = 0.5", extends="voll.toml")
    file = insurer.save("tarif = 'Voll'\nherleitung = { kopfschaeden = { sicherheit = 0.02 } }")
    general = "[[beobachtung]]\nherleitung = { kopfschaeden = {} }\nschaeden"
    file.write_text(file.read_text().replace("[[beobachtung]]\nschaeden", general))
    projekt.derive(file)
    full, half = (pkv.load_tarif(f"neu/{name}.toml").kopfschaden(40) for name in ("voll", "halb"))
    assert half == pytest.approx(full / 2)
