"""`pkvframe alternatives`."""

from __future__ import annotations

import argparse

from pkvframe.cli.command import Command, add_output_options, add_set_option, date_argument, emit, shows_all
from pkvframe.errors import located
from pkvframe.files.load import load_person
from pkvframe.grundlagen.tabelle import Tabelle


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("person", metavar="PERSON", help="a person's file")
    parser.add_argument(
        "--stichtag", type=date_argument, required=True, metavar="DATE", help="the day of the move"
    )
    add_set_option(parser)
    add_output_options(parser)


def _for_people(tabelle: Tabelle) -> Tabelle:
    """Put the long texts under the table."""
    texts = [
        f"{row['nach']} {word}: {text}."
        for row in tabelle.rows()
        for word, text in (
            ("gives up", row["verzicht"]),
            ("is closed" if row["status"] == "geschlossen" else "is not checked", row["grund"]),
        )
        if text
    ]
    priced = tabelle.where(tabelle["status"] != "geschlossen")
    return Tabelle({name: priced[name] for name in list(tabelle)[:-2]}, notes=[*texts, "", *tabelle.notes])


def _run(args: argparse.Namespace) -> None:
    person = load_person(args.person, changes=args.set)
    with located(args.person):
        tabelle = person.alternativen(args.stichtag)
    emit(tabelle if shows_all(args) else _for_people(tabelle), args)


COMMAND = Command(
    "alternatives",
    "what each lawful Tarifwechsel would cost a person",
    "pkvframe alternatives tarife/personen/brief.toml --stichtag 2026-07-01",
    _configure,
    _run,
)
