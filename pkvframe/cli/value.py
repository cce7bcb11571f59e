"""`pkvframe value`."""

from __future__ import annotations

import argparse
from functools import partial

from pkvframe.cli.command import Command
from pkvframe.cli.portfolio import add_portfolio_options, run_portfolio
from pkvframe.files.load import load_tarifwerk


def _run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import value_file

    run_portfolio(args, partial(value_file, args.bestand, load_tarifwerk(args.tarife)))


COMMAND = Command(
    "value",
    "the reserves of a portfolio",
    "pkvframe value bestand.csv --tarife tarife --output rueckstellungen.csv",
    partial(
        add_portfolio_options, stichtag="the day of the valuation, for tariff versions and ages from dates"
    ),
    _run,
)
