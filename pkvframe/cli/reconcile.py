"""`pkvframe reconcile`: another system's figures against ours; exit status 1 if any differ.

pkvframe reconcile export.csv --tarife tarife --stichtag 2026-12-31 --gegen bilanzrueckstellung=AR_BILANZ
"""

from __future__ import annotations

import argparse

from pkvframe.cli.command import keywords, option
from pkvframe.cli.output import emit, people, set_notes, shows_all
from pkvframe.cli.portfolio import add_portfolio_options, portfolio_options
from pkvframe.files.drafts import all_or_none, require_writable
from pkvframe.files.load import load_tarifwerk
from pkvframe.files.output import save_tabelle
from pkvframe.files.read_options import pairs

_SHOWN = 20


def configure(parser: argparse.ArgumentParser) -> None:
    add_portfolio_options(parser, "the day of the figures; default: that of a saved state")
    what = "their column for monatsbeitrag or an amount that value gives; can be repeated"
    option(parser, "--gegen NAME=COLUMN", what, repeated=True, required=True)
    option(parser, "--toleranz EUR", "by which a figure may differ; default 0.02")
    option(parser, "--bericht FILE", "write a German acceptance record as .html")


def run(args: argparse.Namespace) -> int:
    from pkvframe.bericht.report.abnahme import require_page, save_abnahme
    from pkvframe.bestand import reconcile
    from pkvframe.bestand.jobs.reconcile import largest

    remarks, options = people(args), portfolio_options(args)
    if args.bericht:
        require_writable(require_page(args.bericht))
    tarife, gegen = load_tarifwerk(args.tarife, changes=args.set), pairs(args.gegen, "--gegen", "NAME=COLUMN")
    with all_or_none():
        found = reconcile(args.bestand, tarife, gegen, **keywords(args, "toleranz", "output"), **options)
        if args.summary:
            save_tabelle(found.summen, args.summary, german_csv=args.german_csv)
        if args.bericht:
            save_abnahme(found, args.bericht)
        if shows_all(args) and not args.output:
            emit(found.abweichungen, args)
    count, lines = len(found.abweichungen), [str(found.geprueft), *set_notes(args), ""]
    toleranz = found.settings["toleranz"]
    if count:
        which = f"The largest {_SHOWN}; --output FILE saves all:" if count > _SHOWN else "By size:"
        lines += [f"Differences of more than {toleranz:g} euros: {count}.", str(found.summen), ""]
        lines += [which, str(largest(found.abweichungen, _SHOWN))]
    else:
        lines.append(f"No figure that was compared differs by more than {toleranz:g} euros.")
    print("\n".join(lines), file=remarks)
    return int(count > 0)
