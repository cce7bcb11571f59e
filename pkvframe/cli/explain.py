"""`pkvframe explain`: a premium, a reserve or a change to a contract, step by step.

pkvframe explain tarife/komfort.toml --eintrittsalter 35 --alter 55
pkvframe explain tarife/vertrag.toml --alter 45
"""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

from pkvframe.bericht.explanation.text import explain
from pkvframe.cli.command import add_output_options, add_set_option, option
from pkvframe.cli.output import emit, output_format, set_notes, write
from pkvframe.errors import located
from pkvframe.files.document import read_document
from pkvframe.files.drafts import all_or_none
from pkvframe.files.load import load_any, load_file
from pkvframe.files.output import write_text
from pkvframe.herleitung.derivation import Herleitung


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "TARIF", "a tariff, contract, person or derivation file")
    option(parser, "--eintrittsalter AGE", "for a tariff")
    option(parser, "--alter AGE", "the age of the reserve (default: at entry), or of a change")
    option(parser, "--dauer YEARS", "of a variant's phase from that age; default 3", default=3)
    option(parser, "--datum/--stichtag DATE", "the day of a change; default: all")
    add_set_option(parser)
    add_output_options(parser)


def run(args: argparse.Namespace) -> None:
    is_derivation = "vorlage" in read_document(Path(args.tarif)).content
    load = partial(load_file, cls=Herleitung) if is_derivation else load_any
    tarif = load(args.tarif, changes=args.set)
    with located(args.tarif):
        erklaerung = explain(tarif, args.eintrittsalter, args.alter, dauer=args.dauer, datum=args.datum)
    text = "\n".join([*set_notes(args), f"{erklaerung}\n"])
    if output_format(args) != "table":
        emit(erklaerung.tabelle(), args)
    elif args.output:
        with all_or_none():
            write_text(args.output, text)
    else:
        write(text)
