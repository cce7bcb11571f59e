"""The forecast beside a heavylight model of the same cash flows, and beside the valuation of its portfolio."""

import attrs
import heavylight
import numpy as np
from bench_files import Bench
from bench_in_memory import DELTA, GAMMA, LAST, ZINS, G, K, Q, W, build, race

import pkvframe as pkv
from pkvframe import bestand

YEARS, SZENARIO = (
    50,
    pkv.Szenario(
        schadenniveau=0.96,
        sterblichkeitsniveau=1.03,
        stornoniveau=1.25,
        kostenniveau=0.9,
        kapitalrendite=0.032,
    ),
)


class Flows(heavylight.Model):
    """All rows at once. `alter` and `beitrag` are theirs, and `claims_value` and `annuity` go by age."""

    def age(self, t):
        return np.minimum(self.alter + t, LAST)

    def running(self, t):
        return self.alter + t < LAST

    def q(self, t):
        return Q[self.age(t)]

    def w(self, t):
        return W[self.age(t)]

    def stays(self, t):
        return (1 - 1.03 * self.q(t) - 1.25 * self.w(t)) * self.running(t)

    def lives(self, t):
        return self.lives(t - 1) * self.stays(t - 1) if t else np.ones(len(self.alter))

    def net(self):
        return 12 * (1 - DELTA) * self.beitrag - GAMMA

    def reserve(self, t):
        return (self.claims_value[self.age(t)] - self.net() * self.annuity[self.age(t)]) * (
            self.alter + t <= LAST
        )

    def claims(self, t):
        return G * K[self.age(t)]

    def invested(self, t):
        return self.reserve(t) + 12 * self.beitrag - 0.96 * self.claims(t) - 0.9 * GAMMA

    def totals(self, t):
        lives, later = self.lives(t), self.reserve(t + 1)
        return {
            "bestand": lives.sum(),
            "beitraege": 12 * lives @ self.beitrag,
            "leistungen": 0.96 * lives @ self.claims(t),
            "kosten": 0.9 * GAMMA * lives.sum(),
            "alterungsrueckstellung": self.lives(t + 1) @ later,
            "ergebnis": lives @ (1.032 * self.invested(t) - self.stays(t) * later),
            "ergebnis_sicherheit": (1 + ZINS) * 12 * DELTA * lives @ self.beitrag,
            "ergebnis_schaden": (1 + ZINS) * 0.04 * lives @ self.claims(t),
            "ergebnis_kosten": (1 + ZINS) * 0.1 * GAMMA * lives.sum(),
            "ergebnis_sterblichkeit": lives @ (0.03 * self.q(t) * later),
            "ergebnis_storno": lives @ (0.25 * self.w(t) * later),
            "ergebnis_zins": (0.032 - ZINS) * lives @ self.invested(t),
        }


def compare(rows, repeats):
    # A Tagegeld tariff has no surcharge and no accounts, so both calculate the same things.
    tarif, count = attrs.evolve(build(), art="tagegeld"), rows // 100
    werk = pkv.Tarifwerk([tarif])
    frame = bestand.generate(pkv.Tarifwerk([build()]), count, seed=1).with_columns(tagegeld=1.0)
    by_age = {
        name: np.append(np.zeros(tarif.beginnalter), rule(tarif.alle_alter))
        for name, rule in (("claims_value", tarif.leistungsbarwert), ("annuity", tarif.rentenbarwert))
    }

    def theirs():
        model = Flows(alter=frame["alter"].to_numpy(), beitrag=frame["monatsbeitrag"].to_numpy(), **by_age)
        return [model.totals(t) for t in range(YEARS)]

    def ours():
        return bestand.forecast(frame, werk, YEARS, szenario=SZENARIO)

    for row, expected in zip(ours().rows(), theirs(), strict=True):
        np.testing.assert_allclose([row[name] for name in expected], list(expected.values()), rtol=1e-9)
    yield f"forecast, {count:,} rows, {YEARS} years / heavylight", *race(ours, theirs, repeats), "ms", 1.0

    bench, trend = Bench(rows // 10, repeats), 'format = 1\nschadentrend = "3 %"\n'
    value, bench.repeats = bench.job("value", bench.portable)[0], 1
    seconds, memory = bench.job("forecast", bench.portable, "--jahre", YEARS)
    yield f"forecast, {rows // 10:,} rows with transfer values / value", seconds, value, "s", 15.0
    (bench.folder / "trend.toml").write_text(trend)
    seconds, more = bench.job(
        "forecast", bench.portable, "--jahre", YEARS, "--szenario", bench.folder / "trend.toml"
    )
    yield "the same with triggered adjustments / value", seconds, value, "s", 30.0
    yield "its peak memory / without adjustments", more, memory, "GB", None
