"""`pkvframe movement`: from one valuation's balances to the next, and what cannot be explained.

pkvframe movement 2026.csv 2027.csv --tarife tarife --tarife tarife/2027 --plot bewegung.png
"""

from __future__ import annotations

import argparse

from pkvframe.cli.command import add_plot_option, keywords, option
from pkvframe.cli.output import emit, people, plot, shows_all
from pkvframe.cli.portfolio import KAPITALRENDITE, add_reading_options, add_terms, portfolio_options, terms
from pkvframe.files.drafts import all_or_none
from pkvframe.files.load import load_tarifwerk
from pkvframe.files.output import save_tabelle
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.vertrag.balances import ALTERUNG, BILANZ, GESAMT

_SHOWN = 20
_LISTED = ("vertrag", "tarif", "groesse", "ist", "soll", "abweichung", "grund")
_LEADING = ("tarif", "posten", BILANZ, GESAMT, "anzahl", "betrag", "erwartet")


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "ALT", "the portfolio at the start")
    option(parser, "NEU", "the portfolio up to a year later")
    add_reading_options(parser, "the day of ALT; default: from a saved state")
    option(parser, "--bis DATE", "the day of NEU; default: from a saved state, or a year later")
    option(parser, "--je", "group by tariff", choices=["tarif"])
    option(parser, "--toleranz EUR", "by which a premium, an account or a reserve may differ", default=0.0)
    option(parser, *KAPITALRENDITE)
    option(parser, "--grund COLUMN", "why a contract left; default abgangsgrund", default="abgangsgrund")
    option(parser, "--ungeklaert FILE", "save the contracts that the step cannot explain")
    add_plot_option(parser, "the waterfall")
    add_terms(parser)


def _for_people(posten: Tabelle) -> Tabelle:
    """Return the balance sheet's columns first, and the other balances where they have an amount."""
    others = [name for name in posten if name not in (*_LEADING, ALTERUNG) and posten[name].any()]
    return posten.select(*(name for name in _LEADING if name in posten), *others)


def run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import movement

    remarks, options = people(args), portfolio_options(args)
    tarife = load_tarifwerk(args.tarife, changes=args.set)
    with all_or_none():
        own = keywords(args, "grund", "bis", "je", "toleranz", "kapitalrendite")
        found = movement(args.alt, args.neu, tarife, **own, **terms(args), **options)
        plot(found.posten, args)
        if args.ungeklaert:
            save_tabelle(found.ungeklaert, args.ungeklaert, german_csv=args.german_csv)
        emit(found.posten if shows_all(args) else _for_people(found.posten), args)
    count = len(found.ungeklaert)
    if count:
        more = f"; these are the largest {_SHOWN}, and --ungeklaert FILE saves all" if count > _SHOWN else ""
        print(f"\nContracts that the step cannot explain: {count}{more}.", file=remarks)
        print(found.ungeklaert.where(slice(_SHOWN)).select(*_LISTED), file=remarks)
    else:
        print("The step explains every contract.", file=remarks)
