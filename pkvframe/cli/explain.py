"""`pkvframe explain`."""

from __future__ import annotations

import argparse

from pkvframe.bericht.erklaerung import explain
from pkvframe.cli.command import Command, add_output_options, age_argument, emit, output_format, write
from pkvframe.errors import located
from pkvframe.files.load import load_tarif
from pkvframe.files.output import write_text


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tarif", metavar="TARIF", help="a tariff file")
    parser.add_argument("--eintrittsalter", type=age_argument, required=True, metavar="X")
    parser.add_argument(
        "--alter", type=age_argument, metavar="U", help="the age of the reserve; default: at entry"
    )
    parser.add_argument(
        "--dauer", type=age_argument, default=3, metavar="N", help="of a variant's phase from U; default 3"
    )
    add_output_options(parser)


def _run(args: argparse.Namespace) -> None:
    tarif = load_tarif(args.tarif)
    with located(args.tarif):
        erklaerung = explain(tarif, args.eintrittsalter, args.alter, dauer=args.dauer)
    if output_format(args) != "table":
        emit(erklaerung.tabelle(), args)
    elif args.output:
        write_text(args.output, f"{erklaerung}\n")
    else:
        write(f"{erklaerung}\n")


COMMAND = Command(
    "explain",
    "one premium and reserve, step by step",
    "pkvframe explain tarife/komfort.toml --eintrittsalter 35 --alter 55",
    _configure,
    _run,
)
