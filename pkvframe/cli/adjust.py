"""`pkvframe adjust`: the Beitragsanpassung of a portfolio.

pkvframe adjust bestand.csv --tarife tarife --neue-tarife tarife/2027 --limit-prozent 15% --output neu.csv
"""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

from pkvframe.cli.command import keywords, option
from pkvframe.cli.portfolio import KAPITALRENDITE, add_portfolio_options, add_terms, run_portfolio, terms
from pkvframe.errors import PkvError
from pkvframe.files.drafts import require_writable
from pkvframe.files.load import load_tarifwerk
from pkvframe.files.output import write_text
from pkvframe.files.save import toml_text
from pkvframe.vertrag.limitierung import Limitierung


def configure(parser: argparse.ArgumentParser) -> None:
    add_portfolio_options(parser, "the day on which the new tariffs take effect")
    option(parser, "--neue-tarife DIR", "a folder of their new versions", repeated=True, required=True)
    option(parser, "--keep-unadjusted", "let rows pass whose tariff has no new version")
    option(parser, "--ended FILE", "write the contracts that end the night before here")
    option(parser, *KAPITALRENDITE)
    group = add_terms(parser)
    option(group, "--budget EUR", "find the tightest cap that this pays for")
    option(group, "--budget-art", "the kind of that cap", choices=["prozent", "euro"], default="prozent")
    option(group, "--save-limitierung FILE", "write all caps as .toml, for --limitierung and the dossier")


def run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import Lauf, adjust_file
    from pkvframe.bestand.jobs.budget import described

    def remarks(lauf: Lauf) -> list[str]:
        if saved := args.save_limitierung:
            write_text(saved, toml_text(lauf.limitierung, Limitierung, Path(saved)))
        return [] if lauf.cap is None else [described(lauf.cap, args.budget, args.budget_art)]

    settings = keywords(args, "keep_unadjusted", "budget", "budget_art", "ended", "kapitalrendite")
    alt, neu = load_tarifwerk(args.tarife), load_tarifwerk(args.neue_tarife, changes=args.set)
    if saved := args.save_limitierung:
        if not saved.lower().endswith(".toml") or (args.budget is None and not terms(args)["limitierung"]):
            raise PkvError("--save-limitierung needs a cap or a budget, and a name that ends in .toml")
        require_writable(saved)
    run_portfolio(args, partial(adjust_file, args.bestand, alt, neu, **terms(args), **settings), remarks)
