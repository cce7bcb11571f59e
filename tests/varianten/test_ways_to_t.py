"""The table of knots, the secant steps and the loops all give what the plain recursion gives."""

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from histories import CHILDREN
from pkvframe_uebertragungswert import Uebertragungswert, knots, regula_falsi
from pkvframe_uebertragungswert.variante import barwert_of
from support import as_subclass, random_tarif, with_loadings, with_variants


def plain_recursion(tarif, x, u, b, zillmer, brought=0.0):
    """Return V_u by the formulas, one age at a time."""
    regeln, c, later = tarif.variante(Uebertragungswert), tarif.zillmerpraemie(u, b), 0.0
    caps = regeln.fiktive_rueckstellung(tarif, np.array([x]), np.array([brought]) if brought else None)[:, 0]
    five, loadings = min(x + 5, tarif.endalter + 1), 0.0
    for t in range(tarif.endalter, u - 1, -1):
        if t < tarif.endalter:
            spread = zillmer * tarif.zeitrente(t + 1, five) / tarif.zeitrente(x, five)
            reserve = tarif.leistungsbarwert(t + 1) - c * tarif.rentenbarwert(t + 1) + later + loadings
            paid = max(0, min(reserve + spread, caps[t + 1]))
            later = tarif.ueberlebensfaktor(t) * later + regeln.uebertrittstafel(t) * paid / (
                1 + tarif.rechnungszins
            )
        premium = tarif.beitrag_ab_grenzalter(b) if u < 65 <= t else b
        loadings = tarif.anfangszuschlag(t - x, premium) + tarif.ueberlebensfaktor(t) * loadings
    return tarif.leistungsbarwert(u) - c * tarif.rentenbarwert(u) + later + loadings


class Steeper(pkv.Tarif):
    def zillmerpraemie(self, alter, monatsbeitrag):
        return super().zillmerpraemie(alter, monatsbeitrag) - 0.4 * np.maximum(monatsbeitrag - 600, 0)


def leaving(tarif, factor):
    regeln = tarif.variante(Uebertragungswert)
    table = pkv.Alterstafel(0, regeln.uebertrittstafel.werte * factor(np.arange(111)))
    return attrs.evolve(tarif, varianten=[attrs.evolve(regeln, uebertrittstafel=table)])


CASES = {
    "sometimes capped": lambda t: t,
    "nobody leaves from 60": lambda t: leaving(t, lambda age: age < 60),
    "only the young leave": lambda t: leaving(t, lambda age: age < 24),
    "gaps": lambda t: leaving(t, lambda age: age % 7 > 2),
    "children": lambda t: attrs.evolve(t, altersgruppen=CHILDREN),
    "a subclass": lambda t: as_subclass(Steeper, t),
    "short": lambda t: attrs.evolve(t, endalter=27),
    "loadings by year": lambda t: with_loadings(
        t, zuschlag_je_vertragsjahr=[0.1] * 7, stueckkosten_je_vertragsjahr=[300.0, 100.0]
    ),
}


@pytest.mark.parametrize("count", [60, 900, 5000])
@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_every_way_gives_the_plain_recursion_forwards_and_backwards(seed, case, count):
    tarif, rng = (
        CASES[case](with_variants(random_tarif(seed), cap=[1.0, 0.8, 1.3][seed % 3])),
        np.random.default_rng(seed),
    )
    x = np.minimum(rng.integers(21, 100, count), tarif.endalter)
    u = np.minimum(x + rng.integers(0, 50, count) * rng.integers(0, 4, count) // 3, tarif.endalter)
    b = (
        tarif.tarifbeitrag(x, u)
        * rng.choice([0, 0.6, 0.9, 1, 1.1, 1.5, 9], count)
        * rng.uniform(0.9, 1.1, count)
    )
    brought = rng.uniform(0, 20_000, count) * (rng.random(count) < 0.1)
    stand = pkv.Stand(
        tarif=tarif,
        eintrittsalter=x,
        alter=u,
        tarifbeitrag=b,
        zillmerbetrag=3 * b,
        anfangsrueckstellung=brought,
    )
    now, later = stand.rueckstellungen
    assert bool(tarif.derived(barwert_of).knots) == (count == 5000 and case != "only the young leave")
    for row in range(40):
        own = int(x[row]), int(u[row]), float(b[row]), 3 * float(b[row]), float(brought[row])
        single = pkv.Stand(
            tarif=tarif,
            eintrittsalter=own[0],
            alter=own[1],
            tarifbeitrag=own[2],
            zillmerbetrag=own[3],
            anfangsrueckstellung=own[4],
        )
        assert now[row] == pytest.approx(plain_recursion(tarif, *own), abs=1e-7)
        assert single.rueckstellungen == pytest.approx((now[row], later[row]), abs=1e-7)
    assert stand.evolve(tarifbeitrag=b / 2).beitrag_fuer(now) == pytest.approx(b, abs=1e-7)


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_new_business_balances_the_plain_recursion(seed, case):
    tarif = CASES[case](with_variants(random_tarif(seed), cap=1.0))
    for x in range(21, tarif.endalter + 1, 6):
        b, zillmer = tarif.monatsbeitrag(x), tarif.zillmerbetrag(x)
        assert plain_recursion(tarif, x, x, b, zillmer) == pytest.approx(-zillmer, abs=1e-6)
        assert regula_falsi(tarif, x).monatsbeitrag == pytest.approx(b, abs=1e-7)


def test_tables_stay_within_their_share_of_memory(monkeypatch):
    monkeypatch.setattr(knots, "_MOST_BYTES", 0)
    tarif = with_variants(random_tarif(0))
    tarif.alterungsrueckstellung(np.full(5000, 30), 50, np.linspace(300, 900, 5000))
    assert not tarif.derived(barwert_of).knots
