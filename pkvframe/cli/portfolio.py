"""What `value` and `adjust` share."""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pkvframe.cli.command import add_output_options, add_reader_options, date_argument, output_format, write
from pkvframe.files.output import format_of, refuse_overwriting, save_tabelle
from pkvframe.grundlagen.alter import ALTERSREGELN

if TYPE_CHECKING:
    from pkvframe.bestand import Lauf


def add_portfolio_options(parser: argparse.ArgumentParser, stichtag: str) -> None:
    """Add the input, the Tarifwerk and the options for reading and writing."""
    parser.add_argument("bestand", metavar="BESTAND", help="CSV, Parquet or Excel")
    parser.add_argument("--tarife", required=True, metavar="DIR", help="the folder of tariff files")
    parser.add_argument("--stichtag", type=date_argument, metavar="DATE", help=stichtag)
    parser.add_argument(
        "--altersregel",
        choices=ALTERSREGELN,
        default="jahresgenau",
        help="for ages from dates; default jahresgenau",
    )
    parser.add_argument("--bad-rows", metavar="FILE", help="set bad rows aside here instead of failing")
    parser.add_argument("--summary", metavar="FILE", help="also save the totals")
    parser.add_argument(
        "--batch-size", type=int, default=400_000, metavar="N", help="rows at a time; changes no result"
    )
    add_reader_options(parser)
    add_output_options(parser)


def run_portfolio(
    args: argparse.Namespace, job: Callable[..., Lauf], remarks: Callable[[Lauf], list[str]] = lambda _: []
) -> None:
    """Run a job into `--output` or onto stdout, and print its totals for people."""
    kind = output_format(args)
    if args.summary:
        format_of(args.summary)
        refuse_overwriting(args.summary, args.bestand, *filter(None, [args.output, args.bad_rows]))
    names = ("stichtag", "altersregel", "bad_rows", "batch_size", "blatt", "dezimal", "german_csv")
    options: dict[str, Any] = {name: getattr(args, name) for name in names} | {
        "progress": sys.stderr.isatty()
    }
    if args.output:
        lauf = job(args.output, **options)
    else:
        # Through a file, so that a run which fails has printed no rows.
        with tempfile.TemporaryDirectory() as folder:
            spool = Path(folder, "rows.txt" if kind == "table" else f"rows.{kind}")
            lauf = job(spool, **options)
            with spool.open(encoding="utf-8", newline="") as rows:
                while text := rows.read(2**20):
                    write(text, utf8=kind != "table")
    if args.summary:
        save_tabelle(lauf.summen, args.summary, german_csv=args.german_csv)
    counts = f"{lauf.rows_read} rows read: {lauf.rows_written} written, {lauf.rows_rejected} rejected."
    rule = [f"Stichtag {args.stichtag}; any ages from dates are {args.altersregel}."] * bool(args.stichtag)
    report = "\n".join([*([] if args.output else [""]), str(lauf.summen), *rule, *remarks(lauf), counts])
    print(report, file=sys.stdout if args.output or kind == "table" else sys.stderr)
