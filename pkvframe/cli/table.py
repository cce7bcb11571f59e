"""`pkvframe table`."""

from __future__ import annotations

import argparse
from pathlib import Path

from pkvframe.cli.command import Command, add_output_options, add_reader_options, emit, number_argument
from pkvframe.errors import PkvError
from pkvframe.files.age_tables import open_table, table_of
from pkvframe.files.headings import Spalte
from pkvframe.files.sheets import read_sheets
from pkvframe.grundlagen.tabelle import Tabelle


def add_filter_option(parser: argparse.ArgumentParser) -> None:
    """Add `--filter`, for files in long form."""
    parser.add_argument(
        "--filter", action="append", default=[], metavar="C=VALUE", help="keep only these rows"
    )


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that a tariff file has beside `datei` and `spalte`."""
    parser.add_argument("--altersspalte", metavar="C", help="the column of ages; default: the first")
    add_filter_option(parser)
    parser.add_argument("--faktor", type=number_argument, metavar="F", help="multiply every value")
    add_reader_options(parser)


def row_filter(args: argparse.Namespace) -> dict[Spalte, str]:
    """Return the `--filter` options by column."""
    if odd := [text for text in args.filter if "=" not in text]:
        raise PkvError(f"--filter takes COLUMN=VALUE, not '{odd[0]}'")
    return dict(text.split("=", 1) for text in args.filter)


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="CSV, xls, xlsx or ods")
    parser.add_argument(
        "--spalte", required=True, metavar="C", help='a heading, "upper / lower", or a number'
    )
    add_table_options(parser)
    add_output_options(parser)


def _run(args: argparse.Namespace) -> None:
    rows = row_filter(args)
    records = open_table(
        read_sheets(args.file), args.spalte, args.altersspalte, args.blatt, rows, args.dezimal
    )
    tafel = table_of(records, args.spalte, rows, args.faktor)
    ages, values = records.label(records.key), records.label(records.column(args.spalte))
    note = f"Ages from the column {ages}, values from the column {values}."
    places = max(len(f"{wert:.10f}".rstrip("0").split(".")[1]) for wert in tafel.werte)
    emit(Tabelle({"alter": tafel.alter, "wert": tafel.werte}, places={"wert": places}, notes=[note]), args)


COMMAND = Command(
    "table", "show how an age table is read", "pkvframe table tarife/tafeln.csv --spalte q", _configure, _run
)
