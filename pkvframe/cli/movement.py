"""`pkvframe movement`: from one valuation's reserve to the next, and what cannot be explained.

pkvframe movement 2026.csv 2027.csv --tarife tarife --tarife tarife/2027 --plot bewegung.png
"""

from __future__ import annotations

import argparse

from pkvframe.cli.command import add_plot_option, option
from pkvframe.cli.output import emit, people, plot
from pkvframe.cli.portfolio import add_reading_options, add_terms, portfolio_options, terms
from pkvframe.files.drafts import all_or_none
from pkvframe.files.load import load_tarifwerk
from pkvframe.files.output import save_tabelle

_SHOWN = 20


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "ALT", "the portfolio at the start")
    option(parser, "NEU", "the portfolio a year later")
    add_reading_options(parser, "the day of ALT; default: from a saved state")
    option(parser, "--grund COLUMN", "why a contract left; default abgangsgrund", default="abgangsgrund")
    option(parser, "--ungeklaert FILE", "save the contracts that the step cannot explain")
    add_plot_option(parser, "the waterfall")
    add_terms(parser)


def run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import movement

    remarks, options = people(args), portfolio_options(args)
    tarife = load_tarifwerk(args.tarife, changes=args.set)
    with all_or_none():
        found = movement(args.alt, args.neu, tarife, grund=args.grund, **terms(args), **options)
        plot(found.posten, args)
        if args.ungeklaert:
            save_tabelle(found.ungeklaert, args.ungeklaert, german_csv=args.german_csv)
        emit(found.posten, args)
    count = len(found.ungeklaert)
    if count:
        more = f"; these are the largest {_SHOWN}, and --ungeklaert FILE saves all" if count > _SHOWN else ""
        print(f"\nContracts that the step cannot explain: {count}{more}.", file=remarks)
        print(found.ungeklaert.where(slice(_SHOWN)), file=remarks)
    else:
        print("The step explains every contract.", file=remarks)
