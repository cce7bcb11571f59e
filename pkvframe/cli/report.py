"""`pkvframe report`."""

from __future__ import annotations

import argparse

from pkvframe.bericht.report.berechnungsgrundlage import save_report
from pkvframe.cli.check import add_check_options, check_inputs
from pkvframe.cli.command import Command, add_set_option, age_argument
from pkvframe.files.load import load_tarif
from pkvframe.files.manifest import sources
from pkvframe.files.output import refuse_overwriting


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tarif", metavar="TARIF", help="a tariff file")
    parser.add_argument(
        "--output", required=True, metavar="FILE", help=".html for the report, .xlsx for the workbook"
    )
    parser.add_argument(
        "--eintrittsalter", type=age_argument, metavar="X", help="of the worked example; default 35"
    )
    parser.add_argument(
        "--alter", type=age_argument, metavar="U", help="of its reserve; default ten years later"
    )
    parser.add_argument("--template", metavar="FILE", help="a Jinja2 template of your own")
    add_set_option(parser)
    add_check_options(parser)


def _run(args: argparse.Namespace) -> None:
    tarif = load_tarif(args.tarif, changes=args.set)
    refuse_overwriting(args.output, *sources(tarif), args.template)
    example = {"eintrittsalter": args.eintrittsalter, "alter": args.alter}
    save_report(tarif, args.output, template=args.template, **example, **check_inputs(args))


COMMAND = Command(
    "report",
    "the Technische Berechnungsgrundlage, or a workbook that calculates",
    "pkvframe report tarife/komfort.toml --output tb.html\npkvframe report tarife/komfort.toml --output tb.xlsx",
    _configure,
    _run,
)
