"""`pkvframe value`: the reserves of a portfolio.

pkvframe value bestand.csv --tarife tarife --output rueckstellungen.csv
"""

from __future__ import annotations

import argparse
from functools import partial

from pkvframe.cli.command import option
from pkvframe.cli.portfolio import USE_ADJUSTED, add_portfolio_options, run_portfolio
from pkvframe.files.load import load_tarifwerk


def configure(parser: argparse.ArgumentParser) -> None:
    add_portfolio_options(
        parser, "the day of the valuation, for tariff versions, ages from dates and that day's reserve"
    )
    option(parser, *USE_ADJUSTED)


def run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import value_file

    tarife = load_tarifwerk(args.tarife, changes=args.set)
    run_portfolio(args, partial(value_file, args.bestand, tarife, use_adjusted=args.use_adjusted))
