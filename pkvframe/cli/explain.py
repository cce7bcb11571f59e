"""`pkvframe explain`: a premium, a reserve, a change to a contract or a portfolio's row, step by step.

pkvframe explain tarife/komfort.toml --eintrittsalter 35 --alter 55
pkvframe explain tarife/vertrag.toml --alter 45
pkvframe explain export.csv --tarife tarife --stichtag 2026-12-31 --vertrag 0815
"""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

from pkvframe.bericht.explanation.text import Erklaerung, explain
from pkvframe.cli.command import (
    add_altersregel,
    add_output_options,
    add_reader_options,
    add_set_option,
    option,
    reader_options,
)
from pkvframe.cli.output import emit, output_format, set_notes, write
from pkvframe.errors import PkvError, located
from pkvframe.files.document import read_document
from pkvframe.files.drafts import all_or_none
from pkvframe.files.load import load_any, load_file, load_tarifwerk
from pkvframe.files.output import write_text
from pkvframe.herleitung.derivation import Herleitung


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "TARIF", "a tariff, contract, person or derivation file; or a portfolio")
    option(parser, "--eintrittsalter AGE", "for a tariff")
    option(parser, "--alter AGE", "the age of the reserve (default: at entry), or of a change")
    option(parser, "--dauer YEARS", "of a variant's phase from that age; default 3", default=3)
    option(parser, "--datum/--stichtag DATE", "the day of a change (default: all), or of the portfolio")
    group = parser.add_argument_group("a portfolio's row")
    option(group, "--vertrag ID", "the row")
    option(group, "--tarife DIR", "a folder of tariffs; can be repeated", repeated=True)
    add_altersregel(group)
    add_reader_options(parser, rows=True)
    add_set_option(parser)
    add_output_options(parser)


def _of_a_row(args: argparse.Namespace) -> Erklaerung:
    from pkvframe.bericht.explanation.row import explain_row

    if args.vertrag is None or not args.tarife or (args.eintrittsalter, args.alter) != (None, None):
        raise PkvError("a portfolio's row takes --vertrag and --tarife, and has its own ages")
    tarife = load_tarifwerk(args.tarife, changes=args.set)
    own = {"stichtag": args.datum, "altersregel": args.altersregel, **reader_options(args)}
    return explain_row(args.tarif, tarife, args.vertrag, **own)


def _of_a_file(args: argparse.Namespace) -> Erklaerung:
    if any(reader_options(args).values()) or args.altersregel != "jahresgenau":
        raise PkvError("the options for reading a portfolio go with --vertrag and --tarife")
    is_derivation = "vorlage" in read_document(Path(args.tarif)).content
    load = partial(load_file, cls=Herleitung) if is_derivation else load_any
    tarif = load(args.tarif, changes=args.set)
    with located(args.tarif):
        return explain(tarif, args.eintrittsalter, args.alter, dauer=args.dauer, datum=args.datum)


def run(args: argparse.Namespace) -> None:
    erklaerung = _of_a_row(args) if args.vertrag is not None or args.tarife else _of_a_file(args)
    text = "\n".join([*set_notes(args), f"{erklaerung}\n"])
    if output_format(args) != "table":
        emit(erklaerung.tabelle(), args)
    elif args.output:
        with all_or_none():
            write_text(args.output, text)
    else:
        write(text)
