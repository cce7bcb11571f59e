"""`pkvframe advance`: carry a portfolio to a later day.

pkvframe advance bestand.csv --tarife tarife --tarife tarife/2027 --stichtag 2026-12-31 \
--bis 2027-12-31 --output 2027.csv
"""

from __future__ import annotations

import argparse
from functools import partial

from pkvframe.cli import portfolio
from pkvframe.cli.command import keywords, option
from pkvframe.files.load import load_tarifwerk


def configure(parser: argparse.ArgumentParser) -> None:
    portfolio.add_portfolio_options(parser, "the day at whose end the rows stand", needs_day=True)
    option(parser, "--bis DATE", "the day to carry them to", required=True)
    option(parser, *portfolio.KAPITALRENDITE)
    option(parser, "--ended FILE", "write the contracts that end here")
    option(parser, *portfolio.USE_ADJUSTED)
    portfolio.add_terms(parser)


def run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import advance_file

    settings = keywords(args, "bis", "kapitalrendite", "ended", "use_adjusted")
    tarife = load_tarifwerk(args.tarife, changes=args.set)
    portfolio.run_portfolio(
        args, partial(advance_file, args.bestand, tarife, **portfolio.terms(args), **settings)
    )
