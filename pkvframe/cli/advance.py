"""`pkvframe advance`."""

from __future__ import annotations

import argparse
from functools import partial

from pkvframe.cli.command import Command, date_argument
from pkvframe.cli.portfolio import (
    add_adjusted_option,
    add_portfolio_options,
    add_terms,
    add_yield_option,
    run_portfolio,
    terms,
)
from pkvframe.files.load import load_tarifwerk


def _configure(parser: argparse.ArgumentParser) -> None:
    add_portfolio_options(parser, "the day at whose end the rows stand", needs_day=True)
    parser.add_argument(
        "--bis", type=date_argument, required=True, metavar="DATE", help="the day to carry them to"
    )
    add_yield_option(parser)
    parser.add_argument("--ended", metavar="FILE", help="write the contracts that end here")
    add_adjusted_option(parser)
    add_terms(parser)


def _run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import advance_file

    settings = {name: getattr(args, name) for name in ("bis", "kapitalrendite", "ended", "use_adjusted")}
    tarife = load_tarifwerk(args.tarife, changes=args.set)
    run_portfolio(args, partial(advance_file, args.bestand, tarife, **terms(args), **settings))


COMMAND = Command(
    "advance",
    "carry a portfolio to a later day",
    "pkvframe advance bestand.csv --tarife tarife --tarife tarife/2027 --stichtag 2026-12-31 --bis 2027-12-31 "
    "--output 2027.csv",
    _configure,
    _run,
)
