"""`pkvframe dossier`."""

from __future__ import annotations

import argparse
from pathlib import Path

from pkvframe.bericht.dossier import save_dossier
from pkvframe.cli.command import Command, add_set_option


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a dossier file")
    parser.add_argument(
        "--output",
        metavar="FILE",
        help="an .html file, with a workbook beside it; default: FILE's name, here",
    )
    parser.add_argument("--template", metavar="FILE", help="a Jinja2 template of your own")
    add_set_option(parser, "of the file or of the new tariffs")


def _run(args: argparse.Namespace) -> None:
    output = Path(args.output or f"{Path(args.file).stem}.html")
    findings = save_dossier(args.file, output, changes=args.set, template=args.template)
    print(f"Wrote {output} and {output.with_suffix('.xlsx')}. Open findings: {len(findings)}.")
    for finding in findings:
        print(finding)


COMMAND = Command(
    "dossier",
    "the papers of a Beitragsanpassung, for the Treuhänder",
    "pkvframe dossier tarife/dossier/anpassung.toml --output dossier.html",
    _configure,
    _run,
)
