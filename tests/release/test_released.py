"""Each release's manual examples and the first one's example plugin, frozen in its folder, on today's code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from manual import run_examples

FROZEN = Path(__file__).with_name("release1")
PAGES = sorted(Path(__file__).parent.glob("release*/manual/*.txt"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parts[-3]}-{page.stem}")
def test_the_released_manuals_examples_still_run(page, cli, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    shutil.copytree(page.parents[1] / "tariffs", "tarife")
    run_examples(page, cli, write)


def test_the_released_plugin_passes_its_tests_and_its_rider_goes_through_advance(write, tmp_path):
    plugin = shutil.copytree(FROZEN / "musterkranken", tmp_path / "plugin")
    write("plugin/src/musterkranken-1.dist-info/METADATA", "Name: musterkranken\nVersion: 1\n")
    write(
        "plugin/src/musterkranken-1.dist-info/entry_points.txt", "[pkvframe]\nmusterkranken = musterkranken\n"
    )
    script = write(
        "plugin/rows.py",
        """
import pkvframe as pkv
from pkvframe import bestand
vertrag, werk = pkv.load_vertrag("tarife/vertrag.toml"), pkv.load_tarifwerk("tarife")
start = 41
rows = bestand.advance(bestand.to_rows([vertrag.stand(start)]), werk, stichtag="2030-01-01", bis="2032-01-01")
[held] = bestand.value(rows, werk, stichtag="2032-01-01")["entlastungsrueckstellung"]
assert 0 < held == pkv.round_commercial(vertrag.verlauf().at(alter=start + 2)["entlastungsrueckstellung"])
""",
    )
    env = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(plugin / "src"), os.environ.get("PYTHONPATH", "")])
    }
    for arguments in (["-m", "pytest", "-q", "-p", "no:cacheprovider"], [script]):
        run = subprocess.run(
            [sys.executable, *arguments], cwd=plugin, env=env, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stdout + run.stderr
