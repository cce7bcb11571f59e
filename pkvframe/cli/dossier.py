"""`pkvframe dossier`: the papers of a Beitragsanpassung, for the Treuhänder.

pkvframe dossier tarife/dossier/anpassung.toml --output dossier.html
"""

from __future__ import annotations

import argparse
from pathlib import Path

from pkvframe.bericht.dossier import save_dossier
from pkvframe.cli.command import add_set_option, option
from pkvframe.errors import PkvError


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "FILE", "a dossier file; default: that of --projekt", nargs="?")
    option(parser, "--output FILE", "an .html file, with a workbook beside it; default: FILE's name, here")
    option(parser, "--template FILE", "a Jinja2 template of your own")
    add_set_option(parser, "of the file or of the new tariffs")


def run(args: argparse.Namespace) -> None:
    if not (datei := args.file or args.projekt):
        raise PkvError("give a dossier file")
    output = Path(args.output or f"{Path(datei).stem}.html")
    findings = save_dossier(datei, output, changes=args.set, template=args.template, strict=args.strict)
    print(f"Wrote {output} and {output.with_suffix('.xlsx')}. Open findings: {len(findings)}.")
    for finding in findings:
        print(finding)
