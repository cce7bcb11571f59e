"""`pkvframe project`."""

from __future__ import annotations

import argparse

from pkvframe.cli.command import Command, add_output_options, emit, shows_all
from pkvframe.errors import located
from pkvframe.files.load import load_vertrag
from pkvframe.grundlagen.tabelle import Tabelle


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("vertrag", metavar="VERTRAG", help="a contract file")
    parser.add_argument(
        "--all-columns", action="store_true", help="in the aligned table too, as in CSV and JSON"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw premium and reserves into .png, .svg or .pdf")
    add_output_options(parser)


def _for_people(verlauf: Tabelle) -> Tabelle:
    """Keep what fits a screen: premiums, reserves and accounts that are used, and the events."""
    names = list(verlauf)
    amounts = [name for name in names[5 : names.index("nachlassrueckstellung")] if verlauf[name].any()]
    return verlauf.select(*names[:5], *amounts, *(["ereignis"] if any(verlauf["ereignis"]) else []))


def _run(args: argparse.Namespace) -> None:
    vertrag = load_vertrag(args.vertrag)
    with located(args.vertrag):
        verlauf = vertrag.verlauf()
    if args.plot:
        from pkvframe.bericht.bilder import verlaufsdiagramme
        from pkvframe.bericht.diagramm import save_plot

        save_plot(verlaufsdiagramme(verlauf), args.plot)
    emit(verlauf if args.all_columns or shows_all(args) else _for_people(verlauf), args)


COMMAND = Command(
    "project", "one contract, year by year", "pkvframe project tarife/vertrag.toml", _configure, _run
)
