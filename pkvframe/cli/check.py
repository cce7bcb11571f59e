"""`pkvframe check`: statutory checks; exit status 1 if one is violated.

pkvframe check tarife/2027/komfort.toml --vorversion tarife/komfort.toml --unternehmenszins 2.6%
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from pkvframe.cli import command
from pkvframe.cli.command import option
from pkvframe.cli.output import emit, shows_all
from pkvframe.errors import located
from pkvframe.files.load import load_tarif
from pkvframe.files.records import non_negative, read_records
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.pruefung.check import check


def add_check_options(parser: argparse.ArgumentParser) -> None:
    """Add the inputs that some rules need."""
    option(parser, "--vorversion TARIF", "the tariff's previous version")
    option(parser, "--unternehmenszins RATE", "the company's AUZ")
    option(parser, "--neugeschaeft FILE", "a year's entrants, in the columns alter and anzahl")
    command.add_reader_options(parser, rows=True)


def check_inputs(args: argparse.Namespace) -> dict[str, Any]:
    """Return those inputs as arguments for `check`."""
    entrants = None
    if args.neugeschaeft:
        records = read_records(args.neugeschaeft, "alter", "anzahl", **command.reader_options(args))
        counts = non_negative(records, "anzahl")
        entrants = Alterstafel(0, np.bincount(records.ages("alter"), counts))
    previous = load_tarif(args.vorversion) if args.vorversion else None
    return {"vorversion": previous, "unternehmenszins": args.unternehmenszins, "neugeschaeft": entrants}


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "TARIF", "a tariff file")
    add_check_options(parser)
    command.add_set_option(parser)
    command.add_output_options(parser)


def run(args: argparse.Namespace) -> int:
    tarif, inputs = load_tarif(args.tarif, changes=args.set), check_inputs(args)
    with located(args.tarif):
        befunde = check(tarif, **inputs)
    names = ("norm", "status", "alter", "wert", "grenze", "text")
    rows = [{name: getattr(befund, name) for name in names} for befund in befunde]
    if not shows_all(args):
        rows = [row | {n: f"{row[n]:.8g}" for n in ("wert", "grenze") if row[n] is not None} for row in rows]
    emit(Tabelle.from_rows(rows), args)
    return int(any(befund.status == "verletzt" for befund in befunde))
