"""`pkvframe table`: show how an age table is read.

pkvframe table tarife/tafeln.csv --spalte q
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import get_args

from pkvframe.cli.command import add_output_options, add_reader_options, keywords, option, reader_options
from pkvframe.cli.output import emit
from pkvframe.files.age_tables import TableSpec
from pkvframe.grundlagen.alterstafel import Fortschreibungsart, Tafelschar
from pkvframe.grundlagen.tabelle import Tabelle


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that a tariff file has beside `datei` and `spalte`."""
    option(parser, "--altersspalte C", "the column of ages; default: the first")
    option(parser, "--faktor F", "multiply every value")
    add_reader_options(parser, rows=True)


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "FILE", "CSV, a workbook, Parquet, XTbML or Eurostat's TSV", type=Path)
    option(parser, "--spalte C", 'a heading, "upper / lower", or a number')
    option(parser, "--je C", "the column of entry ages, for one table each")
    option(parser, "--fortschreibung", "continue it past its end", choices=get_args(Fortschreibungsart))
    add_table_options(parser)
    add_output_options(parser)


def run(args: argparse.Namespace) -> None:
    own = keywords(args, "spalte", "altersspalte", "faktor", "je", "fortschreibung")
    spec, records = TableSpec(**own, **reader_options(args)).opened(args.file)
    found = spec.tables(records)
    rows = [
        {"eintrittsalter": entry, "alter": age, "wert": wert}
        for entry, tafel in (found.tafeln if isinstance(found, Tafelschar) else [(0, found)])
        for age, wert in enumerate(tafel.werte.tolist(), tafel.ab_alter)
    ]
    ages, values = records.label(records.key), records.label(records.column(spec.spalte or 0))
    note = f"Ages from the column {ages}, values from the column {values}."
    places = max(len(f"{row['wert']:.10f}".rstrip("0").split(".")[1]) for row in rows)
    table = Tabelle.from_rows(rows, places={"wert": places}, notes=[note])
    emit(table if args.je else table.select("alter", "wert"), args)
