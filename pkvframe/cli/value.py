"""`pkvframe value`."""

from __future__ import annotations

import argparse
from functools import partial

from pkvframe.cli.command import Command
from pkvframe.cli.portfolio import add_adjusted_option, add_portfolio_options, run_portfolio
from pkvframe.files.load import load_tarifwerk


def _configure(parser: argparse.ArgumentParser) -> None:
    add_portfolio_options(
        parser, "the day of the valuation, for tariff versions, ages from dates and that day's reserve"
    )
    add_adjusted_option(parser)


def _run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import value_file

    tarife = load_tarifwerk(args.tarife, changes=args.set)
    run_portfolio(args, partial(value_file, args.bestand, tarife, use_adjusted=args.use_adjusted))


COMMAND = Command(
    "value",
    "the reserves of a portfolio",
    "pkvframe value bestand.csv --tarife tarife --output rueckstellungen.csv",
    _configure,
    _run,
)
