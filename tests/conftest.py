import os
import random
import shutil
from pathlib import Path

import pytest

from insurers import Insurer
from pkvframe.cli.main import main
from runs import company
from support import ROOT, Run, skip_unless_ci

# For the processes that tests start, and for parallel workers: idle BLAS threads would spin against each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["pytester"]
collect_ignore = ["release/release1"]


@pytest.fixture(scope="session")
def shared():
    """The reference material beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "cases").is_dir():
        skip_unless_ci("the reference folder ../shared is absent")
    return folder


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    """Write a file, from text or bytes, and return its path."""

    def write_file(name, content) -> Path:
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A folder of invented files, in which the commands run."""
    monkeypatch.chdir(company(tmp_path))
    return tmp_path


@pytest.fixture
def rng(request):
    """Random numbers seeded by the test's name, and by PKVFRAME_SEED for a different draw."""
    return random.Random(request.node.name + os.environ.get("PKVFRAME_SEED", ""))


@pytest.fixture
def case(shared, tmp_path, monkeypatch):
    """Go into a copy of one of the reference inputs, beside their tariffs."""

    def enter(name):
        for own in ("tarife", name):
            shutil.copytree(shared / "inputs" / own, tmp_path / own, copy_function=shutil.copyfile).chmod(
                0o755
            )
        monkeypatch.chdir(tmp_path / name)

    return enter


@pytest.fixture
def insurer(tmp_path, monkeypatch):
    """An insurer with no tariffs yet, in whose folder the commands run."""
    monkeypatch.chdir(tmp_path)
    return Insurer(tmp_path)
