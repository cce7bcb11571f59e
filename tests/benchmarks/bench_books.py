"""Closing the books: `reconcile` beside `value`, and `movement` beside `advance`."""

from datetime import date

import numpy as np
import polars as pl
from bench_files import PKVFRAME, Bench, measure, write_tariffs

import pkvframe as pkv
from pkvframe import bestand

DAY = "2026-12-31"


def compare_reconcile(bench, tarife, rows, label):
    """One figure in a hundred is that of another age, or a hundred times ours."""
    source = bench.source
    measure([*PKVFRAME, "value", source, "--tarife", tarife, "--stichtag", DAY, "--output", bench.output])
    valued, draw = pl.read_csv(bench.output), pl.Series(np.random.default_rng(1).random(rows))
    ours = pl.col("bilanzrueckstellung")
    theirs = (
        pl.when(draw < 0.005)
        .then(100 * ours)
        .when(draw < 0.01)
        .then("alterungsrueckstellung")
        .otherwise(ours)
    )
    export = valued.select(*pl.read_csv(source, n_rows=0).columns, AR=theirs.round(2))
    export.write_csv(export_file := bench.folder / "export.csv")
    bench.source = export_file
    value = bench.job("value", tarife, "--stichtag", DAY)[0]
    seconds = bench.job("reconcile", tarife, "--stichtag", DAY, "--gegen", "bilanzrueckstellung=AR")[0]
    assert (
        pl.read_csv(bench.output).height
        == ((export["AR"] - valued["bilanzrueckstellung"]).abs() > 0.025).sum()
    )
    yield f"reconcile, {rows:,} rows{label} / value", seconds, value, "s", 1.5
    bench.source = source


def compare_premiums(bench, new):
    """Tariff premiums after one adjustment, of which one in a hundred is seven euros too high."""
    old = write_tariffs(bench.folder / "old", transfer=True, gueltig_ab=None)
    ages = pl.read_csv(bench.source).drop("monatsbeitrag").filter(pl.col("alter") < 95)
    later = bestand.advance(ages, pkv.load_tarifwerk(old, new[1]), stichtag=DAY, bis="2027-12-31")
    wrong = pl.Series(np.random.default_rng(1).random(later.height) < 0.01)
    later.select(*ages.columns, pl.col("monatsbeitrag") + 7 * wrong.cast(pl.Int8)).write_csv(bench.source)
    flags = [*new, "--stichtag", "2027-12-31"]
    value = bench.job("value", old, *flags)[0]
    seconds = bench.job("reconcile", old, *flags, "--gegen", "monatsbeitrag=monatsbeitrag")[0]
    assert pl.read_csv(bench.output).height == wrong.sum()
    yield "reconcile of replayed premiums, transfer values / value", seconds, value, "s", 1.5


def compare(rows, repeats):
    bench = Bench(rows := rows // 10, repeats)
    yield from compare_reconcile(bench, bench.plain, rows, "")
    yield from compare_reconcile(bench, bench.portable, rows, ", transfer values")
    new = write_tariffs(bench.folder / "new", 1.1, transfer=True, gueltig_ab=date(2027, 1, 1))
    days = ["--tarife", new, "--stichtag", DAY, "--bis", "2027-12-31"]
    advance = bench.job("advance", bench.portable, *days)[0]
    later = bench.output.rename(bench.folder / "later.csv")
    seconds = bench.job("movement", bench.portable, *days, later)[0]
    assert pl.read_csv(bench.output).filter(posten="residuum")["anzahl"].item() == 0
    yield "movement of that year / advance", seconds, advance, "s", None
    yield from compare_premiums(bench, days[:2])
