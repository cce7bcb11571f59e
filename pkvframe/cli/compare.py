"""`pkvframe compare`: two tariffs' premiums, with the causes of the difference.

pkvframe compare tarife/komfort.toml tarife/2027/komfort.toml --plot vergleich.png
pkvframe compare tarife/komfort.toml --set rechnungszins=2% --alter 30 50
"""

from __future__ import annotations

import argparse

import numpy as np

from pkvframe.bericht.compare import compare
from pkvframe.cli.command import add_output_options, add_plot_option, add_set_option, option
from pkvframe.cli.output import emit, plot
from pkvframe.errors import PkvError, located
from pkvframe.files.drafts import all_or_none
from pkvframe.files.load import load_tarif


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "A", "a tariff file")
    option(parser, "B", "another one; default: A with the changes of --set", nargs="?")
    option(parser, "--alter AGE...", "only these entry ages")
    add_set_option(parser, "of B")
    add_plot_option(parser, "the premiums and the causes")
    add_output_options(parser)


def run(args: argparse.Namespace) -> None:
    if not (args.b or args.set):
        raise PkvError("give a second tariff, or --set KEY=VALUE")
    a, b = load_tarif(args.a), load_tarif(args.b or args.a, changes=args.set)
    with located(f"{args.a} and {args.b or '--set'}"):
        tabelle = compare(a, b)
        if odd := sorted(set(args.alter or ()) - set(tabelle["alter"].tolist())):
            raise PkvError(f"{odd[0]} is not an entry age of both")
    with all_or_none():
        plot(tabelle, args)
        emit(tabelle.where(np.isin(tabelle["alter"], args.alter)) if args.alter else tabelle, args)
