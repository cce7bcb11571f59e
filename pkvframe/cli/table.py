"""`pkvframe table`."""

from __future__ import annotations

import argparse
from pathlib import Path

from pkvframe.cli.command import (
    Command,
    add_output_options,
    add_reader_options,
    emit,
    number_argument,
    reader_options,
)
from pkvframe.files.sheets import read_sheets
from pkvframe.files.table_spec import TableSpec
from pkvframe.grundlagen.alterstafel import Tafelschar
from pkvframe.grundlagen.tabelle import Tabelle


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that a tariff file has beside `datei` and `spalte`."""
    parser.add_argument("--altersspalte", metavar="C", help="the column of ages; default: the first")
    parser.add_argument("--faktor", type=number_argument, metavar="F", help="multiply every value")
    add_reader_options(parser, rows=True)


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="CSV, xls, xlsx or ods")
    parser.add_argument(
        "--spalte", required=True, metavar="C", help='a heading, "upper / lower", or a number'
    )
    parser.add_argument("--je", metavar="C", help="the column of entry ages, for one table each")
    parser.add_argument(
        "--fortschreibung", choices=["konstant", "linear", "geometrisch"], help="continue it past its end"
    )
    add_table_options(parser)
    add_output_options(parser)


def _run(args: argparse.Namespace) -> None:
    own = {name: getattr(args, name) for name in ("spalte", "altersspalte", "faktor", "je", "fortschreibung")}
    spec = TableSpec(datei=args.file, **own, **reader_options(args))
    records = spec.records(read_sheets)
    found = spec.build(read_sheets, records)
    rows = [
        {"eintrittsalter": entry, "alter": age, "wert": wert}
        for entry, tafel in (found.tafeln if isinstance(found, Tafelschar) else [(0, found)])
        for age, wert in enumerate(tafel.werte.tolist(), tafel.ab_alter)
    ]
    ages, values = records.label(records.key), records.label(records.column(args.spalte))
    note = f"Ages from the column {ages}, values from the column {values}."
    places = max(len(f"{row['wert']:.10f}".rstrip("0").split(".")[1]) for row in rows)
    table = Tabelle.from_rows(rows, places={"wert": places}, notes=[note])
    emit(table if args.je else table.select("alter", "wert"), args)


COMMAND = Command(
    "table", "show how an age table is read", "pkvframe table tarife/tafeln.csv --spalte q", _configure, _run
)
