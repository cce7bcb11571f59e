"""`pkvframe explain`."""

from __future__ import annotations

import argparse

from pkvframe.bericht.erklaerung import explain
from pkvframe.cli.command import (
    Command,
    add_output_options,
    age_argument,
    date_argument,
    emit,
    output_format,
    write,
)
from pkvframe.errors import located
from pkvframe.files.load import load_any
from pkvframe.files.output import write_text


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tarif", metavar="TARIF", help="a tariff, contract or person file")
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
    add_output_options(parser)


def _run(args: argparse.Namespace) -> None:
    tarif = load_any(args.tarif)
    with located(args.tarif):
        erklaerung = explain(tarif, args.eintrittsalter, args.alter, dauer=args.dauer, datum=args.datum)
    if output_format(args) != "table":
        emit(erklaerung.tabelle(), args)
    elif args.output:
        write_text(args.output, f"{erklaerung}\n")
    else:
        write(f"{erklaerung}\n")


COMMAND = Command(
    "explain",
    "a premium, a reserve or a change to a contract, step by step",
    "pkvframe explain tarife/komfort.toml --eintrittsalter 35 --alter 55\npkvframe explain "
    "tarife/vertrag.toml --alter 45",
    _configure,
    _run,
)
