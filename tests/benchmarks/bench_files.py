"""Whole processes: portfolios from file to file beside polars, and the start-up beside the imports."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import attrs
import numpy as np
import polars as pl

import pkvframe as pkv
from pkvframe.bestand import generate

TARIFFS = Path(__file__).parents[2] / "tariffs"
PKVFRAME = [sys.executable, "-m", "pkvframe"]
COPY = """
import sys, polars as pl
b = pl.col("monatsbeitrag")
pl.scan_csv(sys.argv[1], schema_overrides={"vertrag": pl.String}).with_columns(
    a=(b * 81.37).round(2), b=(b * 83.11).round(2), c=(b * 71.93).round(2)
).sink_csv(sys.argv[2])
"""
# A child's peak memory starts at its parent's, so a small process starts the one that is measured.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20)
"""


def measure(command):
    """Return a process's seconds and peak memory in GB."""
    os.sync()
    out = subprocess.run(
        [sys.executable, "-c", MEASURE, *map(str, command)], check=True, stdout=subprocess.PIPE
    )
    return tuple(map(float, out.stdout.split()))


def write_tariffs(folder, faktor=1.0, transfer=False):
    komfort = pkv.load_tarif(TARIFFS / "komfort.toml")
    kept = [v for v in komfort.varianten if transfer and v.name == "uebertragungswert"]
    folder.mkdir()
    for number in range(50):
        profil = attrs.evolve(komfort.profil, grundkopfschaden=faktor * (2000 + 50 * number))
        pkv.save_tarif(
            attrs.evolve(komfort, name=f"T{number:02}", profil=profil, varianten=kept),
            folder / f"t{number}.toml",
        )
    return folder


def check(output, tarife, neue_tarife=None):
    """Compare one tariff's rows with the methods of `Tarif`, and the totals with the cents written."""
    tarif, written = pkv.load_tarifwerk(tarife).find("T07"), pl.scan_csv(output)
    rows = written.filter(pl.col("tarif") == "T07", pl.col("alter") >= 21).head(20_000).collect()
    x, u, b = (rows[name].to_numpy() for name in ("eintrittsalter", "alter", "monatsbeitrag"))
    name, expected = "alterungsrueckstellung", tarif.alterungsrueckstellung(x, u, b)
    if neue_tarife:
        name, expected = (
            "monatsbeitrag_neu",
            pkv.load_tarifwerk(neue_tarife).find("T07").beitrag_fuer_rueckstellung(x, u, expected),
        )
    np.testing.assert_allclose(rows[name], expected, rtol=0, atol=0.00501)
    totals = json.loads(Path(f"{output}.manifest.json").read_text(encoding="utf-8"))["summen"]
    total = next(row[name] for row in totals if row["tarif"] == "Summe")
    assert (
        round(100 * total)
        == written.select((pl.col(name) * 100).round().cast(pl.Int64).sum()).collect().item()
    )


def compare(rows, repeats):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plain, new = write_tariffs(folder / "plain"), write_tariffs(folder / "new", 1.1)
        portable = write_tariffs(folder / "portable", transfer=True)
        large, small, output = folder / "large.csv", folder / "small.csv", folder / "out.csv"
        for path, count in ((large, rows), (small, rows // 10)):
            generate(pkv.load_tarifwerk(plain), count, seed=1).write_csv(path)

        def best(command):
            runs = []
            for _ in range(repeats):
                output.unlink(missing_ok=True)
                runs.append(measure(command))
            return min(seconds for seconds, _ in runs), max(memory for _, memory in runs)

        def job(command, source, tarife, *more):
            return best([*PKVFRAME, command, source, "--tarife", tarife, *more, "--output", output])

        copy = best([sys.executable, "-c", COPY, large, output])[0]
        seconds, memory = job("value", large, plain)
        check(output, plain)
        yield f"value, {rows:,} rows / polars copy", seconds, copy, "s", 2.0
        seconds, more_memory = job("value", large, portable)
        check(output, portable)
        yield "value with transfer values / polars copy", seconds, copy, "s", 4.0
        seconds, most_memory = job("adjust", large, plain, "--neue-tarife", new)
        check(output, plain, new)
        yield "adjust / polars copy", seconds, copy, "s", 4.0
        yield (
            "peak memory of value / at a tenth of the rows",
            memory,
            job("value", small, plain)[1],
            "GB",
            None,
        )
        yield (
            "peak memory of any of the three / 1.5 GB",
            max(memory, more_memory, most_memory),
            1.5,
            "GB",
            1.0,
        )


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
    yield "premiums of a plain tariff / the three imports", best[1], best[0], "ms", 1.5
    yield "premiums with three variants / the three imports", best[2], best[0], "ms", 1.5
