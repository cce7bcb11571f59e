"""Whole processes: portfolios from file to file beside polars, and the start-up beside the imports."""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import attrs
import numpy as np
import polars as pl

import pkvframe as pkv
from pkvframe.bestand import generate
from pkvframe.vertrag.kalender import Kalender
from pkvframe.vertrag.schedule import Schedule
from pkvframe.vertrag.verlauf import betraege

TARIFFS = Path(__file__).parents[2] / "tariffs"
MODULES = ("ambulant", "stationaer", "zahn")
PKVFRAME = [sys.executable, "-m", "pkvframe"]
COPY = """
import sys, polars as pl
b = pl.col("monatsbeitrag")
pl.scan_csv(sys.argv[1], schema_overrides={"vertrag": pl.String}).with_columns(
    (b * (71.93 + number)).round(2).alias(str(number)) for number in range(int(sys.argv[3]))
).sink_csv(sys.argv[2])
"""
VERLAUF = """
import sys, timeit, pkvframe
load = lambda: pkvframe.load_vertrag(sys.argv[1])
print(1000 * min(timeit.repeat("vertrag.verlauf()", "vertrag = load()", number=1, repeat=int(sys.argv[2]), globals=globals())))
"""
RELEASED = "85626e4"
# A child's peak memory starts at its parent's, so a small process starts the one that is measured.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
assert status == ("reconcile" in sys.argv)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20)
"""


def measure(command):
    """Return a process's seconds and peak memory in GB."""
    os.sync()
    out = subprocess.run(
        [sys.executable, "-c", MEASURE, *map(str, command)], check=True, stdout=subprocess.PIPE
    )
    return tuple(map(float, out.stdout.split()))


def write_tariffs(folder, faktor=1.0, transfer=False, count=50, **changes):
    """Write tariffs whose claims differ, so that some transfer values are capped and some are not."""
    komfort = pkv.load_tarif(TARIFFS / "komfort.toml")
    kept = [v for v in komfort.varianten if transfer and v.name == "uebertragungswert"]
    folder.mkdir()
    for number in range(count):
        profil = attrs.evolve(komfort.profil, grundkopfschaden=faktor * (2000 + 2500 * number / count))
        tarif = attrs.evolve(
            komfort,
            name=f"T{number:02}",
            profil=profil,
            varianten=kept,
            leistungsbereiche=[MODULES[number % 3]],
            **changes,
        )
        pkv.save_tarif(tarif, folder / f"t{number}.toml")
    return folder


class Bench:
    """A temporary folder with a portfolio in 50 tariffs, with and without transfer values."""

    def __init__(self, rows, repeats):
        self._folder, self.repeats = tempfile.TemporaryDirectory(), repeats
        self.folder = Path(self._folder.name)
        self.plain, self.portable = (
            write_tariffs(self.folder / "plain"),
            write_tariffs(self.folder / "portable", transfer=True),
        )
        self.source, self.output = self.folder / "rows.csv", self.folder / "out.csv"
        generate(pkv.load_tarifwerk(self.plain), rows, seed=1).write_csv(self.source)

    def best(self, command):
        runs = []
        for _ in range(self.repeats):
            self.output.unlink(missing_ok=True)
            runs.append(measure(command))
        return min(seconds for seconds, _ in runs), max(memory for _, memory in runs)

    def job(self, command, tarife, *more):
        return self.best(
            [*PKVFRAME, command, self.source, "--tarife", tarife, *more, "--output", self.output]
        )

    def copy(self):
        """Time polars on the portfolio, with as many new columns as the last job wrote."""
        added = len(pl.read_csv(self.output, n_rows=0).columns) - len(
            pl.read_csv(self.source, n_rows=0).columns
        )
        return self.best([sys.executable, "-c", COPY, self.source, self.output, added])[0]

    def check(self, tarife, expected, tariffs=50):
        """Compare every amount column, in a sample of each tariff, with the single contract; and the totals with the cents."""
        werk, written = pkv.load_tarifwerk(tarife), pl.scan_csv(self.output)
        sample = written.head(200_000).with_row_index().collect().group_by("tarif").head(8)
        before = pl.read_csv(self.source, n_rows=200_000)[sample["index"]]
        assert sample["tarif"].n_unique() == tariffs
        for row, given in zip(sample.rows(named=True), before.rows(named=True), strict=True):
            tarif, x = werk.find(row["tarif"]), given["eintrittsalter"]
            own = pkv.Stand(
                tarif=tarif,
                eintrittsalter=x,
                alter=given["alter"],
                tarifbeitrag=given["monatsbeitrag"],
                zillmerbetrag=tarif.zillmerbetrag(x),
            )
            amounts = expected(own)
            assert amounts.keys() >= {
                name for name, cell in row.items() if name not in given and isinstance(cell, float)
            }
            assert all(
                abs(row[name] - amount) < 0.00501 for name, amount in amounts.items() if name in row
            ), (row, amounts)
        totals = json.loads(Path(f"{self.output}.manifest.json").read_text(encoding="utf-8"))["summen"]
        total = next(row for row in totals if row["tarif"] == "Summe")
        name = next(
            name for name in ("alterungsrueckstellung", "monatsbeitrag_neu", "monatsbeitrag") if name in row
        )
        cents = written.select((pl.col(name) * 100).round().cast(pl.Int64).sum()).collect().item()
        assert round(100 * total.get("monatsbeitrag_neu", total.get(name))) == cents


def valued(stand):
    now, later = stand.rueckstellungen
    return {
        "alterungsrueckstellung": now,
        "bilanzrueckstellung": (now + later) / 2,
        "uebertragungswert": 0.0,
        **stand.columns(),
    }


def adjusted(neue_tarife, limitierung):
    werk = pkv.load_tarifwerk(neue_tarife)

    def expected(stand):
        neu = pkv.Beitragsanpassung(tarif=werk.find(stand.tarif.name), limitierung=limitierung).apply(stand)
        after = {f"{name}_neu": amount for name, amount in betraege(neu, Schedule()).items()}
        return {
            "kappungskosten": 0.0,
            "zillmerbetrag": neu.zillmerbetrag,
            **betraege(stand, Schedule()),
            **after,
            **neu.buchungen,
        }

    return expected


def compare_value(rows, repeats):
    bench = Bench(rows, repeats)
    plain = bench.job("value", bench.plain)[0]
    bench.check(bench.plain, valued)
    portable = bench.job("value", bench.portable)[0]
    bench.check(bench.portable, valued)
    copy = bench.copy()
    yield f"value, {rows:,} rows / polars copy", plain, copy, "s", 1.5
    yield "value with transfer values / polars copy", portable, copy, "s", 2.0
    yield "value with transfer values / without", portable, plain, "s", 1.4


def compare_adjust(rows, repeats):
    bench, seconds = Bench(3 * rows // 10, repeats), []
    for old in (bench.plain, bench.portable):
        new = write_tariffs(old.with_suffix(".new"), 1.1, transfer=old is bench.portable)
        seconds.append(bench.job("adjust", old, "--neue-tarife", new, "--limit-prozent", "12%")[0])
        bench.check(old, adjusted(new, pkv.Limitierung(prozent=0.12)))
    yield "adjust with a cap, with transfer values / without", seconds[1], seconds[0], "s", 2.0
    budget = bench.job("adjust", old, "--neue-tarife", new, "--budget", 300 * rows)[0]
    cap = json.loads(Path(f"{bench.output}.manifest.json").read_text(encoding="utf-8"))["settings"]["cap"]
    bench.check(old, adjusted(new, pkv.Limitierung(prozent=cap)))
    yield "adjust --budget / adjust with a cap", budget, seconds[1], "s", 2.5


def compare_advance(rows, repeats):
    bench, day = Bench(3 * rows // 10, repeats), date(2027, 1, 1)
    new = write_tariffs(bench.folder / "new", 1.1, transfer=True, gueltig_ab=day)
    frame, number = pl.read_csv(bench.source).filter(pl.col("alter") < 100), pl.int_range(pl.len())
    first = number - number % 3
    module = (first // 3 % 16 * 3 + number % 3).cast(pl.String).str.zfill(2)
    persons = frame.with_columns(
        pl.col("eintrittsalter", "alter", "monatsbeitrag").gather(first),
        tarif="T" + module,
        person=first // 3,
    )
    persons.write_csv(bench.source)
    days = ["--tarife", new, "--stichtag", "2026-01-01", "--bis", day]
    seconds, memory = bench.job("advance", bench.portable, *days)
    werk = pkv.load_tarifwerk(bench.portable, new)

    def expected(stand):
        [later] = pkv.step(
            stand.evolve(kalender=Kalender.from_ages(stand.alter, date(2026, 1, 1))), day, tarife=werk
        )
        return {"zillmerbetrag": later.zillmerbetrag, **betraege(later, Schedule())}

    bench.check(bench.portable, expected, tariffs=48)
    yield "advance with an adjustment, persons / polars copy", seconds, bench.copy(), "s", 5.0
    persons.sample(fraction=1, shuffle=True, seed=1).write_csv(bench.source)
    scattered = bench.job("advance", bench.portable, *days)
    yield "the same with persons scattered / in order", scattered[0], seconds, "s", None
    yield "its peak memory / in order", scattered[1], memory, "GB", None


def compare_memory(rows, repeats):
    bench, peaks = Bench(0, 1), []
    many = write_tariffs(bench.folder / "many", transfer=True, count=500)
    for count in (rows // 10, rows):
        generate(pkv.load_tarifwerk(many), count, seed=1).write_csv(bench.source)
        peaks.append(bench.job("value", many)[1])
    yield "peak memory, 500 tariffs / at a tenth of the rows", peaks[1], peaks[0], "GB", None
    yield "the same / 1.5 GB", peaks[1], 1.5, "GB", 1.0


def compare_verlauf(rows, repeats):
    """Needs the git history, from which it takes the first release and that release's examples."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASED], cwd=TARIFFS.parent, check=True, stdout=subprocess.PIPE
        )
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
        for name in ("vertrag", "vertrag-szenario"):
            best = [np.inf, np.inf]
            for _, (side, root) in itertools.product(range(repeats), enumerate((TARIFFS.parent, folder))):
                command = [sys.executable, "-c", VERLAUF, f"{folder}/tariffs/{name}.toml", "5"]
                env = os.environ | {"PYTHONPATH": f"{root}{os.pathsep}{root}/plugins"}
                best[side] = min(best[side], float(subprocess.check_output(command, cwd=root, env=env)))
            yield f"verlauf of {name}.toml / the first release", *best, "ms", 0.2


def compare_start(rows, repeats):
    with tempfile.TemporaryDirectory() as name:
        # An installed package has its byte code.
        env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
        commands = [
            [sys.executable, "-c", "import numpy, cattrs, pluggy"],
            [*PKVFRAME, "premiums", TARIFFS / "zahn.toml"],
            [*PKVFRAME, "premiums", TARIFFS / "komfort.toml"],
        ]
        best = [np.inf] * len(commands)
        for _ in range(10 * repeats):
            for number, command in enumerate(commands):
                start = time.perf_counter()
                subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=env, cwd=name)
                best[number] = min(best[number], 1000 * (time.perf_counter() - start))
    yield "premiums of a plain tariff / the three imports", best[1], best[0], "ms", 2.0
    yield "premiums with three variants / the three imports", best[2], best[0], "ms", 2.0
