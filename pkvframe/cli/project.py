"""`pkvframe project`: a contract year by year, or a person's history.

pkvframe project tarife/vertrag.toml
pkvframe project tarife/personen/angestellte.toml --stichtag 2026-06-30
"""

from __future__ import annotations

import argparse
from pathlib import Path

import attrs

from pkvframe.cli.command import add_output_options, add_plot_option, add_set_option, option
from pkvframe.cli.output import emit, plot, shows_all
from pkvframe.errors import PkvError, located
from pkvframe.files.drafts import all_or_none
from pkvframe.files.load import load_any
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.person.person import Person
from pkvframe.person.verlauf import GESAMT
from pkvframe.vertrag.vertrag import Vertrag

_PREMIUMS = ("monatsbeitrag", "zahlbeitrag", *GESAMT)
_HELD = ("stichtagsrueckstellung", "zuschlagskonto", "ueberzinskonto", "nachlass", "uebertragungsbetrag")
_OF_A_PERSON = ("datum", "tarif", "alter", "zustand", *_PREMIUMS, *_HELD, "ereignis")


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "VERTRAG", "a contract or person file")
    option(parser, "--stichtag DATE", "a person at the end of this day, as portfolio rows")
    option(parser, "--arbeitgeberzuschuss", "add the employer's subsidy and what is left to pay")
    option(parser, "--all-columns", "in the aligned table too, as in CSV and JSON")
    add_plot_option(parser, "premium and reserves")
    add_set_option(parser)
    add_output_options(parser)


def _for_people(verlauf: Tabelle) -> Tabelle:
    """Keep what fits a screen: premiums, reserves and accounts that are used, and the events."""
    names = list(verlauf)
    amounts = [name for name in names[5 : names.index("nachlassrueckstellung")] if verlauf[name].any()]
    return verlauf.select(*names[:5], *amounts, *(["ereignis"] if any(verlauf["ereignis"]) else []))


def _person_for_people(tabelle: Tabelle) -> Tabelle:
    known = [name for name in _OF_A_PERSON if name in tabelle]
    shown = [name for name in known if any(cell and cell != "aktiv" for cell in tabelle[name])]
    if "datum" in tabelle:
        return tabelle.select(*shown)
    rows = tabelle.select(*(name for name in shown if name not in GESAMT)).rows()
    total = {
        name: sum(row[name] for row in rows) for name, cell in rows[0].items() if isinstance(cell, float)
    }
    shares = [f"{name}: {tabelle[name][0]:.2f}" for name in GESAMT[1:] if name in tabelle]
    return Tabelle.from_rows([*rows, total | {"tarif": "Summe"}], notes=[*shares, *tabelle.notes])


def run(args: argparse.Namespace) -> None:
    wer = load_any(args.vertrag, default=Vertrag, changes=args.set)
    is_person = isinstance(wer, Person)
    if is_person and not wer.name:
        wer = attrs.evolve(wer, name=Path(args.vertrag).stem)
    with located(args.vertrag):
        if not is_person and (args.stichtag or args.arbeitgeberzuschuss):
            raise PkvError("--stichtag and --arbeitgeberzuschuss need a person's file, which has dates")
        options = {"arbeitgeber": args.arbeitgeberzuschuss} if is_person else {}
        verlauf = wer.am(args.stichtag, **options) if args.stichtag else wer.verlauf(**options)
        drawn = wer.verlauf() if args.stichtag and args.plot else verlauf
    short = _person_for_people if is_person else _for_people
    with all_or_none():
        plot(drawn, args)
        emit(verlauf if args.all_columns or shows_all(args) else short(verlauf), args)
