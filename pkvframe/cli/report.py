"""`pkvframe report`: the Technische Berechnungsgrundlage, or a workbook that calculates.

pkvframe report tarife/komfort.toml --output tb.html
pkvframe report tarife/komfort.toml --output tb.xlsx
"""

from __future__ import annotations

import argparse

from pkvframe.bericht.report.berechnungsgrundlage import save_report
from pkvframe.cli.check import add_check_options, check_inputs
from pkvframe.cli.command import add_set_option, keywords, option
from pkvframe.files.load import load_tarif


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "TARIF", "a tariff file")
    option(parser, "--output FILE", ".html for the report, .xlsx for the workbook", required=True)
    option(parser, "--eintrittsalter AGE", "of the worked example; default 35")
    option(parser, "--alter AGE", "of its reserve; default ten years later")
    option(parser, "--template FILE", "a Jinja2 template of your own")
    add_set_option(parser)
    add_check_options(parser)


def run(args: argparse.Namespace) -> None:
    tarif = load_tarif(args.tarif, changes=args.set)
    settings = keywords(args, "eintrittsalter", "alter", "template")
    save_report(tarif, args.output, **settings, **check_inputs(args))
