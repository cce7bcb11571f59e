"""Invented tariffs, and plain loops to compare the library with."""

import csv
import io
import os
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from pkvframe_anwartschaft import AnspAwVRegeln, RisAwVRegeln
from pkvframe_uebertragungswert import Uebertragungswert

ROOT = Path(__file__).parents[1]
TARIFFS = ROOT / "tariffs"
# The flags of the reference case firma, run from its folder.
FIRMA = ["--tarife=../personen/werk", "--tarife=neu", "--namen=namen.toml", "--stichtag=2026-12-31"]
EXACT = pkv.Rundung(beitrag=None)
LEAN = pkv.Zuschlagssystem(sicherheitszuschlag=0.05, kosten=pkv.Kosten(system="starr", verwaltung=30.0))

SMALL_TOML = """\
format = 1
name = "Klein"
art = "zusatz"
rechnungszins = 0.02
beginnalter = 21
endalter = 25

[ausscheideordnung]
sterbetafel = { ab_alter = 21, werte = [0.01, 0.03, 0.03, 0.28, 1.0] }
stornotafel = { stufen = { 21 = 0.08, 23 = 0.07, 24 = 0.04 } }

[profil]
grundkopfschaden = 1000.0
werte = { ab_alter = 21, werte = [1.0, 1.0, 1.5, 2.5, 5.0] }

[zuschlagssystem]
sicherheitszuschlag = 0.1
zillmersatz = 1
kosten = { system = "starr", verwaltung = 60.0 }
"""


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def done(self):
        """Whether the command has given its result. That of `reconcile` may be differences."""
        return self.status == int("Differences of more than" in self.out + self.err)

    @property
    def rows(self):
        assert self.done, self.err
        # A row's line depends on the file's format.
        return [
            {k: v for k, v in row.items() if k != "zeile"} for row in csv.DictReader(io.StringIO(self.out))
        ]


def skip_unless_ci(reason):
    """Skip a test that lacks something. CI must have everything, so there it fails."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def random_tarif(seed, *, rundung=EXACT, **changes):
    """Return a lifelike tariff with seeded random bases."""
    rng = np.random.default_rng(seed)
    ages = np.arange(111)
    return pkv.Tarif(
        **{
            "name": f"Zufall {seed}",
            "art": "vollversicherung",
            "rechnungszins": rng.uniform(0, 0.035),
            "beginnalter": 21,
            "endalter": int(rng.integers(95, 111)),
            "ausscheideordnung": pkv.Ausscheideordnung(
                sterbetafel=pkv.Alterstafel(0, np.minimum(0.0003 + rng.uniform(1e-5, 3e-5) * 1.1**ages, 0.6)),
                stornotafel=pkv.Alterstafel(
                    0, rng.uniform(0.05, 0.2) * 0.96**ages * rng.uniform(0.9, 1.1, 111)
                ),
            ),
            "profil": pkv.Profil(
                grundkopfschaden=rng.uniform(1500, 4000),
                werte=pkv.Alterstafel(
                    0, rng.uniform(1.02, 1.035) ** (ages - 40) * rng.uniform(0.97, 1.03, 111)
                ),
            ),
            "zuschlagssystem": pkv.Zuschlagssystem(
                sicherheitszuschlag=rng.uniform(0.05, 0.1),
                basistarifzuschlag=0.005,
                standardtarifzuschlag=0.002,
                beitragsrueckerstattung=rng.uniform(0, 200),
                zillmersatz={21: rng.uniform(1, 7), 75: 0},
                kosten=pkv.Kosten(
                    system="starr", abschluss_unmittelbar=80.0, verwaltung=rng.uniform(100, 400)
                ),
            ),
            "rundung": rundung,
            **changes,
        }
    )


def as_subclass(cls, tarif, **own):
    return cls(**{f.alias: getattr(tarif, f.name) for f in attrs.fields(pkv.Tarif) if f.init}, **own)


def with_claims(tarif, faktor, **changes):
    profil = attrs.evolve(tarif.profil, grundkopfschaden=tarif.profil.grundkopfschaden * faktor)
    return attrs.evolve(tarif, profil=profil, **changes)


def with_loadings(tarif, **changes):
    return attrs.evolve(tarif, zuschlagssystem=attrs.evolve(tarif.zuschlagssystem, **changes))


def with_variants(tarif, *, transfer=True, cap=0.9, more=()):
    """Return the tariff with both Anwartschaften and, unless declined, a transfer value."""
    varianten = [
        AnspAwVRegeln(zuschlagssystem=LEAN, prozentsatz=0.35),
        RisAwVRegeln(
            zuschlagssystem=LEAN, prozentsatz=0.05, risikozuschlag=pkv.Alterstafel(0, np.arange(111) * 0.8)
        ),
        *more,
    ]
    if transfer:
        basis = with_claims(tarif, cap, name="Basis", art="basistarif", varianten=())
        leaving = tarif.ausscheideordnung.stornotafel.scaled(0.6)
        varianten.append(Uebertragungswert(basistarif=basis, uebertrittstafel=leaving))
    return attrs.evolve(tarif, varianten=varianten)


def stay(tarif, age):
    """Return p from the raw tables."""
    ordnung = tarif.ausscheideordnung
    return 0.0 if age >= tarif.endalter else 1 - ordnung.sterbetafel(age) - ordnung.stornotafel(age)


def claims(tarif, age):
    return tarif.profil.grundkopfschaden * tarif.profil.werte(age)


def present_value(tarif, start, payment, until=None):
    """Add up a payment at the start of each year, for those still insured, discounted to `start`."""
    total, alive = 0.0, 1.0
    for age in range(start, tarif.endalter + 1 if until is None else until):
        total += alive * payment(age) / (1 + tarif.rechnungszins) ** (age - start)
        alive *= stay(tarif, age)
    return total


def net_of(system, age, monatsbeitrag):
    """Return a year's premiums after fixed loadings, from the raw settings."""
    young, kosten = age < 65, system.kosten
    share = system.sicherheitszuschlag + system.basistarifzuschlag + young * system.standardtarifzuschlag
    fixed = young * kosten.abschluss_unmittelbar + kosten.abschluss_mittelbar + kosten.schadenregulierung
    return 12 * monatsbeitrag * (1 - share) - fixed - kosten.verwaltung - system.beitragsrueckerstattung


def by_age(verlauf, column):
    return dict(zip(verlauf["alter"].tolist(), verlauf[column].tolist(), strict=True))
