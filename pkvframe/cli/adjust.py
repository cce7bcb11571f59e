"""`pkvframe adjust`."""

from __future__ import annotations

import argparse
from functools import partial

from pkvframe.cli.command import Command, amount_argument, number_argument
from pkvframe.cli.portfolio import add_portfolio_options, run_portfolio
from pkvframe.errors import PkvError, located
from pkvframe.files.load import load_file, load_tarifwerk
from pkvframe.vertrag.umstellung import Limitierung


def _configure(parser: argparse.ArgumentParser) -> None:
    add_portfolio_options(parser, "the day on which the new tariffs take effect")
    parser.add_argument(
        "--neue-tarife", required=True, metavar="DIR", help="the folder of their new versions"
    )
    parser.add_argument(
        "--keep-unadjusted", action="store_true", help="let rows pass whose tariff has no new version"
    )
    parser.add_argument(
        "--einmalkosten",
        type=number_argument,
        default=0.0,
        metavar="N",
        help="in monthly premiums of the rise",
    )
    group = parser.add_argument_group("Limitierung")
    group.add_argument("--limit-euro", type=amount_argument, metavar="EUR", help="the largest rise a month")
    group.add_argument(
        "--limit-prozent", type=number_argument, metavar="RATE", help="the largest rise, as 0.1 or 10%%"
    )
    group.add_argument("--limitierung", metavar="FILE", help="a TOML file with euro and prozent by age band")
    group.add_argument(
        "--budget", type=amount_argument, metavar="EUR", help="find the tightest cap that this pays for"
    )
    group.add_argument(
        "--budget-art", choices=["prozent", "euro"], default="prozent", help="the kind of that cap"
    )


def _limitierung(args: argparse.Namespace) -> Limitierung | None:
    flags = args.limit_euro is not None or args.limit_prozent is not None
    if flags and args.limitierung:
        raise PkvError("give --limitierung, or --limit-euro and --limit-prozent, but not both")
    if args.limit_prozent == 1:
        raise PkvError("--limit-prozent 1 would be 100 %; for one per cent write 0.01 or 1%")
    if flags:
        with located("the limit"):
            return Limitierung(euro=args.limit_euro, prozent=args.limit_prozent)
    return load_file(args.limitierung, Limitierung) if args.limitierung else None


def _run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import Lauf, adjust_file

    def remarks(lauf: Lauf) -> list[str]:
        if lauf.cap is None:
            return []
        cap = f"{100 * lauf.cap:.2f} %" if args.budget_art == "prozent" else f"{lauf.cap:.2f} euros"
        return [f"The tightest cap that {args.budget:.2f} pays for is {cap}."]

    settings = {
        name: getattr(args, name) for name in ("einmalkosten", "keep_unadjusted", "budget", "budget_art")
    }
    tarife = load_tarifwerk(args.tarife), load_tarifwerk(args.neue_tarife)
    run_portfolio(
        args, partial(adjust_file, args.bestand, *tarife, limitierung=_limitierung(args), **settings), remarks
    )


COMMAND = Command(
    "adjust",
    "the Beitragsanpassung of a portfolio",
    "pkvframe adjust bestand.csv --tarife tarife --neue-tarife tarife/2027 --limit-prozent 15% --output neu.csv",
    _configure,
    _run,
)
