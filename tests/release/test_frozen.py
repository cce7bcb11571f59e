"""Files of format 1 keep opening, and keep their results. Nothing in format1/ may change."""

from pathlib import Path

import pytest

import pkvframe as pkv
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


def test_a_saved_file_equals_the_files_it_was_saved_from():
    assert pkv.load_vertrag(FOLDER / "vertrag-gespeichert.toml") == pkv.load_vertrag(
        FOLDER / "vertrag-seltenes.toml"
    )


def test_a_frozen_period_opens():
    kind = registry().named("pkvframe_file_types")["retrospective period"]
    assert pkv.load_file(FOLDER / "retrospektiv-periode.toml", kind.cls).zinsertrag > 0
