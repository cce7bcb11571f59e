"""Tariffs and reserves from arrays, beside pyliferisk, heavylight and bare numpy."""

import time
from functools import partial

import heavylight
import numpy as np
import pyliferisk

import pkvframe as pkv
from pkvframe_uebertragungswert import Uebertragungswert

FIRST, LAST = 21, 110
AGES = np.arange(LAST + 1)
Q = np.minimum(0.0002 + 0.000015 * 1.1**AGES, 0.6)
W = 0.12 * 0.96**AGES
K = 1.028 ** (AGES - 40)
ZINS, G, DELTA, GAMMA, ALPHA = 0.025, 3000.0, 0.08, 450.0, 3.0
ENTRY = np.arange(FIRST, LAST + 1)
X, U = (index + FIRST for index in np.triu_indices(len(ENTRY)))


def build(grund=G, **more):
    return pkv.Tarif(
        name="Benchmark",
        art="vollversicherung",
        rechnungszins=ZINS,
        beginnalter=FIRST,
        endalter=LAST,
        ausscheideordnung=pkv.Ausscheideordnung(
            sterbetafel=pkv.Alterstafel(0, Q), stornotafel=pkv.Alterstafel(0, W)
        ),
        profil=pkv.Profil(grundkopfschaden=grund, werte=pkv.Alterstafel(0, K)),
        zuschlagssystem=pkv.Zuschlagssystem(
            sicherheitszuschlag=DELTA, zillmersatz=ALPHA, kosten=pkv.Kosten(system="starr", verwaltung=GAMMA)
        ),
        **more,
    )


def with_pkvframe(**more):
    tarif = build(**more)
    return tarif.monatsbeitrag(ENTRY), tarif.alterungsrueckstellung(X, U)


def with_transfer(basis, share=0.6):
    return with_pkvframe(
        varianten=[Uebertragungswert(basistarif=basis, uebertrittstafel=pkv.Alterstafel(0, share * W))]
    )


def with_pyliferisk():
    table = pyliferisk.Actuarial(lx=[], qx=[*(1000 * (Q + W))[:-1].tolist(), 1000.0], i=ZINS)
    claims, total, value = (G * K).tolist(), 0.0, {}
    for age in range(LAST, FIRST - 1, -1):
        total += table.Dx[age] * claims[age]
        value[age] = total / table.Dx[age]
    premiums, reserves = [], []
    for x in range(FIRST, LAST + 1):
        a = pyliferisk.aax(table, x)
        premiums.append(round((value[x] + GAMMA * a) / (12 * (1 - DELTA) * a - ALPHA), 2))
        net = 12 * (1 - DELTA) * premiums[-1] - GAMMA
        reserves += [value[u] - net * pyliferisk.aax(table, u) for u in range(x, LAST + 1)]
    return premiums, reserves


class Projection(heavylight.Model):
    """All entry ages at once, as heavylight is meant to be used; t is the contract year."""

    def age(self, t):
        return np.minimum(ENTRY + t, LAST)

    def running(self, t):
        return ENTRY + t <= LAST

    def factor(self, t):
        return (1 - Q[self.age(t)] - W[self.age(t)]) * self.running(t + 1) / (1 + ZINS)

    def annuity(self, t):
        return 1 + self.factor(t) * self.annuity(t + 1) if t < len(ENTRY) else 0

    def claims(self, t):
        return G * K[self.age(t)] + self.factor(t) * self.claims(t + 1) if t < len(ENTRY) else 0

    def premium(self):
        return np.round(
            (self.claims(0) + GAMMA * self.annuity(0)) / (12 * (1 - DELTA) * self.annuity(0) - ALPHA), 2
        )

    def reserve(self, t):
        return self.claims(t) - (12 * (1 - DELTA) * self.premium() - GAMMA) * self.annuity(t)


def with_heavylight():
    model = Projection(proj_len=len(ENTRY))
    return model.premium(), np.array(model.reserve.values)[U - X, X - FIRST]


def race(ours, theirs, repeats):
    """Return the best time of each in milliseconds, taking turns."""
    best = [np.inf, np.inf]
    for _ in range(repeats):
        for side, job in enumerate((ours, theirs)):
            start = time.perf_counter()
            job()
            best[side] = min(best[side], 1000 * (time.perf_counter() - start))
    return best


def agree(ours, theirs):
    for mine, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(mine, other, rtol=0, atol=1e-5)


def compare(rows, repeats):
    agree(with_pkvframe(), with_pyliferisk())
    yield (
        "tariff, premiums, triangle / pyliferisk",
        *race(with_pkvframe, with_pyliferisk, 50 * repeats),
        "ms",
        1 / 4,
    )

    # One Basistarif serves all of a company's tariffs, so it is built once.
    for cap, faktor in (("always", 0.9), ("sometimes", 1.0)):
        basis = build(faktor * G)
        agree(with_transfer(basis, 0.0), with_heavylight())
        assert np.all(with_transfer(basis)[0][:60] > with_heavylight()[0][:60])
        times = race(partial(with_transfer, basis), with_heavylight, 20 * repeats)
        yield f"with transfer values, {cap} capped / heavylight", *times, "ms", 1.0

    tarif, rng, count = build(), np.random.default_rng(1), rows // 10
    x = rng.integers(FIRST, 60, count)
    u, b = x + rng.integers(0, 45, count), rng.uniform(300, 900, count).round(2)
    rules = (tarif.leistungsbarwert, tarif.rentenbarwert, tarif.proportionalzuschlag, tarif.stueckkosten)
    claims, annuity, delta, gamma = (np.append(np.zeros(FIRST), rule(ENTRY)) for rule in rules)
    jobs = (
        lambda: tarif.alterungsrueckstellung(x, u, b),
        lambda: claims[u] - (12 * (1 - delta[u]) * b - gamma[u]) * annuity[u],
    )
    agree([jobs[0]()], [jobs[1]()])
    yield f"{count:,} reserves from arrays / numpy look-ups", *race(*jobs, 5 * repeats), "ms", 3.0
