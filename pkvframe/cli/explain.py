"""`pkvframe explain`."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

from pkvframe.bericht.explanation.text import explain
from pkvframe.cli.command import (
    Command,
    add_output_options,
    add_set_option,
    age_argument,
    date_argument,
    emit,
    output_format,
    set_notes,
    write,
)
from pkvframe.errors import located
from pkvframe.files.document import read_document
from pkvframe.files.load import load_any, load_file
from pkvframe.files.output import write_text
from pkvframe.herleitung.derivation import Herleitung


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tarif", metavar="TARIF", help="a tariff, contract, person or derivation file")
    parser.add_argument("--eintrittsalter", type=age_argument, metavar="X", help="for a tariff")
    parser.add_argument(
        "--alter",
        type=age_argument,
        metavar="U",
        help="the age of the reserve (default: at entry), or of a change",
    )
    parser.add_argument(
        "--dauer", type=age_argument, default=3, metavar="N", help="of a variant's phase from U; default 3"
    )
    parser.add_argument(
        "--datum", "--stichtag", type=date_argument, metavar="DATE", help="the day of a change; default: all"
    )
    add_set_option(parser)
    add_output_options(parser)


def _run(args: argparse.Namespace) -> None:
    is_derivation = "vorlage" in read_document(Path(args.tarif)).content
    load = partial(load_file, cls=Herleitung) if is_derivation else load_any
    tarif = load(args.tarif, changes=args.set)
    with located(args.tarif):
        erklaerung = explain(tarif, args.eintrittsalter, args.alter, dauer=args.dauer, datum=args.datum)
    text = "\n".join([*set_notes(args), f"{erklaerung}\n"])
    if output_format(args) != "table":
        emit(erklaerung.tabelle(), args)
    elif args.output:
        write_text(args.output, text)
    else:
        write(text)


COMMAND = Command(
    "explain",
    "a premium, a reserve or a change to a contract, step by step",
    "pkvframe explain tarife/komfort.toml --eintrittsalter 35 --alter 55\npkvframe explain "
    "tarife/vertrag.toml --alter 45",
    _configure,
    _run,
)
