"""Policies and associations are the same with and without the paths that numpy picks by processor."""

import os
import subprocess
import sys

import attrs
import numpy as np
from numpy._core._multiarray_umath import __cpu_dispatch__

import pkvframe as pkv
from pkvframe_retrospektiv import Erfahrung, Optierungsrecht, Periode, Police, Sterbeintensitaet, Verein

MAKEHAM = Sterbeintensitaet(makeham=(0.0005, 0.00007, 1.1))
Q = [0.0004 + 0.00003 * 1.1**age for age in range(106)]
TABLE = Sterbeintensitaet(sterbetafel=pkv.Alterstafel(0, [*Q, 1.0]))
SIZE = 5000


def policies(mu):
    for jahresbeitrag in (0.008, 0.02):
        police = Police(
            eintrittsalter=30,
            rechnungszins=0.03,
            sterbeintensitaet=mu,
            sterbesumme=1,
            jahresbeitrag=jahresbeitrag,
            optierungsrecht=Optierungsrecht(hoechstsumme="risiko", dauer=20, selektionsfaktor=0.5),
        )
        for methode in ("stetig", "geschlossen", "jaehrlich"):
            yield police.verlauf(methode)
        yield attrs.asdict(police.kennzahlen())


def association(mu):
    rng = np.random.default_rng(1)
    mitglieder = {
        "mitglied": np.arange(SIZE),
        "alter": rng.integers(25, 60, SIZE),
        "sterblichkeitsfaktor": rng.integers(100, 300, SIZE) / 100,
        "sparsumme": rng.integers(0, 5_000_000, SIZE) / 100,
        "sterbesumme": rng.integers(0, 80, SIZE) * 1000,
        "sparsummenanteil": rng.choice([0, 0.5, 1], SIZE),
        "jahresbeitrag": 900,
    }
    verein = Verein(sterbeintensitaet=mu, mitglieder=mitglieder)
    periode = Periode(
        zinsertrag=3_000_000,
        verwaltungskosten=35 * SIZE,
        todesfaelle=range(30),
        austritte={row: rng.random() for row in range(30, 500)},
        vorlaeufig=Erfahrung(zins=0.02),
    )
    abrechnung = verein.distribute(periode)
    forces = mu(verein.mitglieder["biologisches_alter"])
    yield {"intensitaet": forces, "biologisches_alter": mu.biologisches_alter(forces)}
    yield abrechnung.konten
    yield attrs.asdict(abrechnung.erfahrung)
    yield abrechnung.verein.prognose(abrechnung.erfahrung, 10)


def test_no_bit_depends_on_the_processor():
    def results(disabled):
        env = os.environ | {"NPY_DISABLE_CPU_FEATURES": disabled}
        return subprocess.check_output([sys.executable, __file__], env=env).splitlines()

    usual, plain = results(""), results(" ".join(__cpu_dispatch__))
    assert len(usual) > 150
    # Only the names, as a diff of lines this long takes minutes.
    assert [line.split()[0] for line, other in zip(usual, plain, strict=True) if line != other] == []


if __name__ == "__main__":
    for mu in (MAKEHAM, TABLE):
        for table in (*policies(mu), *association(mu)):
            for name in table:
                print(name, repr(np.asarray(table[name]).tolist()))
