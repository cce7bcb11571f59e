"""`pkvframe generate`."""

from __future__ import annotations

import argparse

from pkvframe.cli.command import Command, date_argument, set_notes
from pkvframe.cli.portfolio import add_tarife_option
from pkvframe.files.load import load_tarifwerk
from pkvframe.files.output import format_of


def _configure(parser: argparse.ArgumentParser) -> None:
    add_tarife_option(parser)
    parser.add_argument(
        "--stichtag", type=date_argument, metavar="DATE", help="of the tariff versions; default: the newest"
    )
    parser.add_argument("--anzahl", type=int, default=10_000, metavar="N", help="rows; default 10000")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the same seed gives the same rows")
    parser.add_argument("--output", required=True, metavar="FILE", help=".csv, .parquet, .xlsx or .json")


def _run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import generate
    from pkvframe.files.batches.sink import save_frame

    format_of(args.output)
    tarife = load_tarifwerk(args.tarife, changes=args.set)
    frame = generate(tarife, args.anzahl, seed=args.seed, stichtag=args.stichtag)
    save_frame(frame, args.output)
    print(f"Wrote {frame.height} invented rows to {args.output}.", *set_notes(args), sep="\n")


COMMAND = Command(
    "generate",
    "an invented portfolio, to try the commands on",
    "pkvframe generate --tarife tarife --anzahl 100000 --output bestand.csv",
    _configure,
    _run,
)
