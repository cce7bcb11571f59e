"""`pkvframe adjust`."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

from pkvframe.cli.command import Command, amount_argument
from pkvframe.cli.portfolio import add_portfolio_options, add_terms, add_yield_option, run_portfolio, terms
from pkvframe.errors import PkvError
from pkvframe.files.load import load_tarifwerk
from pkvframe.files.manifest import sources
from pkvframe.files.output import refuse_overwriting, write_text
from pkvframe.files.save import toml_text
from pkvframe.vertrag.limitierung import Limitierung


def _configure(parser: argparse.ArgumentParser) -> None:
    add_portfolio_options(parser, "the day on which the new tariffs take effect")
    parser.add_argument(
        "--neue-tarife", required=True, action="append", metavar="DIR", help="a folder of their new versions"
    )
    parser.add_argument(
        "--keep-unadjusted", action="store_true", help="let rows pass whose tariff has no new version"
    )
    parser.add_argument("--ended", metavar="FILE", help="write the contracts that end the night before here")
    add_yield_option(parser)
    group = add_terms(parser)
    group.add_argument(
        "--budget", type=amount_argument, metavar="EUR", help="find the tightest cap that this pays for"
    )
    group.add_argument(
        "--budget-art", choices=["prozent", "euro"], default="prozent", help="the kind of that cap"
    )
    group.add_argument(
        "--save-limitierung",
        metavar="FILE",
        help="write all caps as a .toml file, for --limitierung and the dossier",
    )


def _run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import Lauf, adjust_file

    def remarks(lauf: Lauf) -> list[str]:
        if args.save_limitierung:
            write_text(
                args.save_limitierung, toml_text(lauf.limitierung, Limitierung, Path(args.save_limitierung))
            )
        if lauf.cap is None:
            return []
        cap = f"{100 * lauf.cap:.2f} %" if args.budget_art == "prozent" else f"{lauf.cap:.2f} euros"
        return [f"The tightest cap that {args.budget:.2f} pays for is {cap}."]

    names = ("keep_unadjusted", "budget", "budget_art", "ended", "kapitalrendite")
    settings = {name: getattr(args, name) for name in names}
    alt, neu = load_tarifwerk(args.tarife), load_tarifwerk(args.neue_tarife, changes=args.set)
    if saved := args.save_limitierung:
        if not saved.lower().endswith(".toml") or (args.budget is None and not terms(args)["limitierung"]):
            raise PkvError("--save-limitierung needs a cap or a budget, and a name that ends in .toml")
        refuse_overwriting(saved, *sources([alt, neu]), args.limitierung)
    run_portfolio(args, partial(adjust_file, args.bestand, alt, neu, **terms(args), **settings), remarks)


COMMAND = Command(
    "adjust",
    "the Beitragsanpassung of a portfolio",
    "pkvframe adjust bestand.csv --tarife tarife --neue-tarife tarife/2027 --limit-prozent 15% --output neu.csv",
    _configure,
    _run,
)
