"""`pkvframe alternatives`: what each lawful Tarifwechsel would cost a person.

pkvframe alternatives tarife/personen/brief.toml --stichtag 2026-07-01
"""

from __future__ import annotations

import argparse

from pkvframe.cli.command import add_output_options, add_set_option, option
from pkvframe.cli.output import emit, shows_all
from pkvframe.errors import located
from pkvframe.files.load import load_person
from pkvframe.grundlagen.tabelle import Tabelle


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "PERSON", "a person's file")
    option(parser, "--stichtag DATE", "the day of the move", required=True)
    add_set_option(parser)
    add_output_options(parser)


def _for_people(tabelle: Tabelle) -> Tabelle:
    """Put the long texts under the table."""
    texts = []
    for row in tabelle.rows():
        status = "is closed" if row["status"] == "geschlossen" else "is not checked"
        said = {"gives up": row["verzicht"], status: row["grund"]}
        texts += [f"{row['nach']} {word}: {text}." for word, text in said.items() if text]
    priced = tabelle.where(tabelle["status"] != "geschlossen")
    return Tabelle({name: priced[name] for name in list(tabelle)[:-2]}, notes=[*texts, "", *tabelle.notes])


def run(args: argparse.Namespace) -> None:
    person = load_person(args.person, changes=args.set)
    with located(args.person):
        tabelle = person.alternativen(args.stichtag)
    emit(tabelle if shows_all(args) else _for_people(tabelle), args)
