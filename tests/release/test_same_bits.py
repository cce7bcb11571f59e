"""Bases and amounts are the same with and without the paths that numpy picks by processor."""

import os
import subprocess
import sys

from numpy._core._multiarray_umath import __cpu_dispatch__

from support import TARIFFS

SCRIPT = """
import pkvframe as pkv
from pkvframe import bestand
from pkvframe.herleitung import Herleitung
from pkvframe_retrospektiv import Police

table = pkv.Alterstafel(21, [0.08, 0.07, 0.06]).continued("geometrisch", jahre=2)
werk, abgeleitet = pkv.load_tarifwerk("."), pkv.load_file("herleitung/komfort.toml", Herleitung).derive()
prognose = bestand.forecast(bestand.generate(werk, 300), werk, 20, szenario=pkv.Szenario(schadentrend=0.04))
tables = [
    {"continued": table.werte, "raised": (table**1.3).werte},
    werk.find("Komfort").kommutationswerte(),
    pkv.load_vertrag("vertrag-szenario.toml").verlauf(),
    prognose,
    bestand.sensitivities(prognose, 0.021),
    abgeleitet.tarif.beitragstabelle(),
    *(result.tabelle for _, result in abgeleitet.schritte.values()),
    pkv.load_file("retrospektiv-optierung.toml", Police).verlauf(),
]
for table in tables:
    for name in table:
        print(name, table[name].tolist())
"""


def test_no_bit_depends_on_the_processor():
    def results(disabled):
        env = os.environ | {"NPY_DISABLE_CPU_FEATURES": disabled}
        return subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=TARIFFS, env=env).splitlines()

    usual = results("")
    assert len(usual) > 50
    assert results(" ".join(__cpu_dispatch__)) == usual
