"""Files of format 1 keep opening, and keep their results. Nothing in format1/ may change."""

import csv
from pathlib import Path

import pytest

import pkvframe as pkv
from pkvframe.herleitung import Herleitung
from pkvframe.registry import registry
from pkvframe.testing import assert_matches
from pkvframe_retrospektiv import Police

FOLDER = Path(__file__).with_name("format1")


def result(path):
    if path.stem.startswith("vertrag"):
        return pkv.load_vertrag(path).verlauf()
    return (
        pkv.load_file(path, Police).verlauf()
        if path.stem.startswith("retro")
        else pkv.load_tarif(path).beitragstabelle()
    )


@pytest.mark.parametrize("expected", sorted((FOLDER / "results").glob("*.csv")), ids=lambda path: path.stem)
def test_a_frozen_file_gives_its_frozen_result(expected):
    assert_matches(result(FOLDER / f"{expected.stem}.toml"), expected, tolerance=1e-4)


# Each command's frozen output is ausgaben/NAME.csv.
RUNS = {
    "angestellte": "project personen/angestellte.toml --stichtag 2050-06-30",
    "brief": "project personen/brief.toml --stichtag 2030-12-31",
    "szenario": "forecast daten/bestand.csv --tarife . --jahre 8 --szenario szenarien/stress.toml",
    "zeilen": "advance daten/zeilen.csv --tarife . --tarife 2027 --stichtag 2026-12-31 --bis 2031-12-31",
    "personenzeilen": "advance daten/personenzeilen.csv --tarife module --stichtag 2020-06-30 --bis 2026-12-31",
}


@pytest.mark.parametrize("name", RUNS)
def test_persons_scenarios_and_saved_states_keep_their_results(cli, monkeypatch, name):
    monkeypatch.chdir(FOLDER)
    rows = cli(*RUNS[name].split(), "--format", "csv").rows
    with open(f"ausgaben/{name}.csv", encoding="utf-8") as file:
        for found, expected in zip(rows, csv.DictReader(file), strict=True):
            for column, cell in expected.items():
                if column != "gespeicherter_stand" and found[column] != cell:
                    assert float(found[column]) == pytest.approx(float(cell), abs=1e-4), column


def test_a_derivation_and_a_dossier_keep_their_results(tmp_path):
    tarif = pkv.load_file(FOLDER / "herleitung/komfort.toml", Herleitung).derive().tarif
    assert_matches(
        tarif.beitragstabelle().select("alter", "monatsbeitrag"),
        FOLDER / "ausgaben/herleitung.csv",
        tolerance=0.011,
    )
    pkv.save_dossier(FOLDER / "dossier/anpassung.toml", tmp_path / "d.html")
    assert "kostet das Unternehmen einmalig 22.886,18" in (tmp_path / "d.html").read_text(encoding="utf-8")


def test_a_saved_file_equals_the_files_it_was_saved_from():
    assert pkv.load_vertrag(FOLDER / "vertrag-gespeichert.toml") == pkv.load_vertrag(
        FOLDER / "vertrag-seltenes.toml"
    )


def test_a_frozen_period_opens():
    kind = registry().named("pkvframe_file_types")["retrospective period"]
    assert pkv.load_file(FOLDER / "retrospektiv-periode.toml", kind.cls).zinsertrag > 0
