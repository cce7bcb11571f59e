"""The examples in the README, the docs and the docstrings run, and say what they print."""

import doctest
import importlib
import pkgutil
import re
import shlex
import subprocess
import sys
import tomllib

import pytest

import pkvframe as pkv
from pkvframe.files.kinds import keys_of, offered
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
PACKAGES = [
    "pkvframe",
    "pkvframe_anwartschaft",
    "pkvframe_option",
    "pkvframe_uebertragungswert",
    "pkvframe_retrospektiv",
]


def run_commands(cli, text):
    for command, expected in re.findall(
        r"^(?:\$ )?((?:pkvframe|python) .*)\n((?:(?!pkvframe |python |\$ ).*\n)*)", text, re.M
    ):
        if command.startswith("python -m pytest test_"):
            subprocess.run([sys.executable, *shlex.split(command)[1:]], check=True)
        elif command.startswith("pkvframe"):
            run = cli(*shlex.split(command)[1:])
            assert run.status == 0, f"{command}\n{run.err}"
            assert doctest.OutputChecker().check_output(expected or "...", run.out, FLAGS), (
                f"{command}\n{run.out}"
            )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, cli, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    assert cli("init", "tarife").status == 0
    source, names = page.read_text(encoding="utf-8"), {}
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", source, re.M | re.S):
        if file := re.match(r"(?:#|<!--) ([\w/-]+\.\w+)(?: -->)?\n", text):
            write(file[1], text)
        elif language == "toml":
            tomllib.loads(text)
        elif language in ("sh", "console"):
            run_commands(cli, text)
        elif language == "pycon":
            test, report = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0), []
            assert (
                not doctest.DocTestRunner(optionflags=FLAGS)
                .run(test, out=report.append, clear_globs=False)
                .failed
            ), "".join(report)
            names = test.globs
    for target, anchor in re.findall(r"\]\(([^)#]*)(?:#([^)]*))?\)", source):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or f"# {anchor}\n" in path.read_text(encoding="utf-8").lower()


def test_docstring_examples():
    modules = [
        found.name
        for name in PACKAGES
        for found in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}.")
    ]
    results = [doctest.testmod(importlib.import_module(module)) for module in modules]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)


def test_every_public_name_and_file_key_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    modules = [*PACKAGES, "pkvframe.bestand", "pkvframe.herleitung", "pkvframe.testing"]
    names = {name for module in modules for name in importlib.import_module(module).__all__}
    classes = [
        pkv.Tarif,
        pkv.Ausscheideordnung,
        pkv.Profil,
        pkv.Zuschlagssystem,
        pkv.Kosten,
        pkv.Altersgruppe,
        pkv.Vertrag,
        pkv.Szenario,
    ]
    for cls in [
        *classes,
        pkv.Alterstafel,
        *offered("pkvframe_varianten").values(),
        *offered("pkvframe_ereignisse").values(),
    ]:
        names |= keys_of(cls)
    assert names - set(re.findall(r"\w+", text)) == set()
