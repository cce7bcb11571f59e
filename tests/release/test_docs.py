"""The examples in the README, the docs and the docstrings run, and say what they print."""

import doctest
import importlib
import pkgutil
import re

import pytest
from manual import run_examples

import pkvframe as pkv
from pkvframe.files.structure import keys_of, offered
from pkvframe.herleitung import Herleitung
from pkvframe.projekt.file import Begruendung, Beobachtung, Dossier
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGES = [
    "pkvframe",
    "pkvframe_anwartschaft",
    "pkvframe_option",
    "pkvframe_uebertragungswert",
    "pkvframe_retrospektiv",
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, cli, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    assert cli("init", "tarife").status == 0
    run_examples(page, cli, write)
    source = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\(([^)#]*)(?:#([^)]*))?\)", source):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text(encoding="utf-8").lower()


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
    modules = [*PACKAGES, "pkvframe.bestand", "pkvframe.herleitung", "pkvframe.projekt", "pkvframe.testing"]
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
        *(
            pkv.Person,
            pkv.Modul,
            pkv.Anfangsstand,
            pkv.Limitierung,
            Herleitung,
            Dossier,
            Beobachtung,
            Begruendung,
        ),
    ]
    for cls in [
        *classes,
        pkv.Alterstafel,
        *offered("pkvframe_varianten").values(),
        *offered("pkvframe_ereignisse").values(),
    ]:
        names |= keys_of(cls)
    assert names - set(re.findall(r"\w+", text)) == set()
