"""`pkvframe check`: statutory checks; exit status 1 if one is violated.

pkvframe check tarife/2027/komfort.toml --vorversion tarife/komfort.toml --unternehmenszins 2.6%
pkvframe check --projekt tarife/dossier/anpassung.toml
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from pkvframe.cli import command
from pkvframe.cli.command import option
from pkvframe.cli.output import emit, shows_all
from pkvframe.errors import PkvError, located
from pkvframe.files.load import load_tarif
from pkvframe.files.records import non_negative, read_records
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.pruefung.check import check, row_of_befund


def add_check_options(parser: argparse.ArgumentParser) -> None:
    """Add the inputs that some rules need."""
    option(parser, "--vorversion TARIF", "the tariff's previous version")
    option(parser, "--unternehmenszins RATE", "the company's AUZ")
    option(parser, "--neugeschaeft FILE", "a year's entrants, in the columns alter and anzahl")
    command.add_reader_options(parser, rows=True)


def check_inputs(args: argparse.Namespace) -> dict[str, Any]:
    """Return those inputs as arguments for `check`."""
    # A dossier file gives the table itself.
    entrants = args.neugeschaeft
    if isinstance(entrants, str):
        records = read_records(args.neugeschaeft, "alter", "anzahl", **command.reader_options(args))
        counts = non_negative(records, "anzahl")
        entrants = Alterstafel(0, np.bincount(records.ages("alter"), counts))
    previous = load_tarif(args.vorversion) if args.vorversion else None
    return {"vorversion": previous, "unternehmenszins": args.unternehmenszins, "neugeschaeft": entrants}


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "TARIF", "a tariff file; with --projekt also a name, and by default all", nargs="?")
    add_check_options(parser)
    command.add_set_option(parser)
    command.add_output_options(parser)


def _of_one_tariff(args: argparse.Namespace) -> Tabelle:
    tarif, inputs = load_tarif(args.tarif, changes=args.set), check_inputs(args)
    with located(args.tarif):
        named = {"tarif": tarif.name} if args.projekt else {}
        return Tabelle.from_rows(named | row_of_befund(befund) for befund in check(tarif, **inputs))


def _of_a_company(args: argparse.Namespace) -> Tabelle:
    from pkvframe.projekt.company import Company
    from pkvframe.projekt.jobs import checks

    if not args.projekt or args.vorversion:
        raise PkvError("give a tariff, or --projekt FILE, which knows each tariff's vorversion")
    overrides = {name: value for name, value in check_inputs(args).items() if value is not None}
    return checks(Company(args.projekt, args.set), overrides)


def _for_people(tabelle: Tabelle, *, of_many: bool) -> Tabelle:
    """Shorten the figures. Of many tariffs, leave out the rules that are met."""
    figures = {
        n: [None if own is None else f"{own:.8g}" for own in tabelle[n].tolist()] for n in ("wert", "grenze")
    }
    short = Tabelle({**tabelle, **figures}, notes=tabelle.notes)
    if not of_many:
        return short
    met, names = (
        tabelle["status"] == "ok",
        [tabelle[name] for name in ("tarif", "geschlecht") if name in tabelle],
    )
    count = len(set(zip(*names, strict=True)))
    short.notes += (
        f"Versions checked: {count}. Rules that are met: {met.sum()}; --format csv lists them too.",
    )
    return short.where(~met)


def run(args: argparse.Namespace) -> int:
    tabelle = _of_one_tariff(args) if args.tarif else _of_a_company(args)
    emit(tabelle if shows_all(args) else _for_people(tabelle, of_many=not args.tarif), args)
    return int("verletzt" in tabelle["status"])
