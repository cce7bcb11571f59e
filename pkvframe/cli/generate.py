"""`pkvframe generate`: an invented portfolio, to try the commands on.

pkvframe generate --tarife tarife --anzahl 100000 --output bestand.csv
"""

from __future__ import annotations

import argparse

from pkvframe.cli.command import option
from pkvframe.cli.output import set_notes
from pkvframe.cli.portfolio import add_tarife_option
from pkvframe.files.drafts import all_or_none
from pkvframe.files.load import load_tarifwerk
from pkvframe.files.output import format_of


def configure(parser: argparse.ArgumentParser) -> None:
    add_tarife_option(parser)
    option(parser, "--stichtag DATE", "of the tariff versions; default: the newest")
    option(parser, "--anzahl N", "rows; default 10000", default=10_000)
    option(parser, "--seed N", "the same seed gives the same rows", default=0)
    option(parser, "--output FILE", ".csv, .parquet, .xlsx or .json", required=True)


def run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import generate
    from pkvframe.files.batches.sink import save_frame

    format_of(args.output)
    tarife = load_tarifwerk(args.tarife, changes=args.set)
    frame = generate(tarife, args.anzahl, seed=args.seed, stichtag=args.stichtag)
    with all_or_none():
        save_frame(frame, args.output)
    print(f"Wrote {frame.height} invented rows to {args.output}.", *set_notes(args), sep="\n")
