"""What the commands on portfolios share."""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pkvframe.cli import command
from pkvframe.cli.command import keywords, option
from pkvframe.cli.output import output_format, people, set_notes, write
from pkvframe.errors import PkvError, located
from pkvframe.files.drafts import all_or_none, require_writable
from pkvframe.files.load import load_file
from pkvframe.files.output import format_of, save_tabelle
from pkvframe.vertrag.limitierung import Limitierung

if TYPE_CHECKING:
    from pkvframe.bestand import Lauf

KAPITALRENDITE = "--kapitalrendite RATE", "the yield, for the Überzins"
USE_ADJUSTED = "--use-adjusted", "take the _neu columns that adjust wrote"


def add_tarife_option(parser: argparse.ArgumentParser) -> None:
    """Add `--tarife`."""
    option(parser, "--tarife DIR", "a folder of tariffs; can be repeated", repeated=True, required=True)
    command.add_set_option(parser, "of the tariffs (in adjust, of the new ones)")


def add_terms(parser: argparse.ArgumentParser) -> Any:
    """Add the terms of a Beitragsanpassung, and return the group of those on Limitierung."""
    option(parser, "--einmalkosten F", "in monthly premiums of the rise", default=0.0)
    option(parser, "--zinsstufen YEARS", "spread a cut in interest over up to so many years", default=1)
    group = parser.add_argument_group("Limitierung")
    option(group, "--limit-euro EUR", "the largest rise a month")
    option(group, "--limit-prozent RATE", "the largest rise, as 0.1 or 10%%")
    option(group, "--limitierung FILE", "a TOML file with euro and prozent by age band")
    return group


def terms(args: argparse.Namespace) -> dict[str, Any]:
    """Return those terms as keywords."""
    return {**keywords(args, "einmalkosten", "zinsstufen"), "limitierung": _limitierung(args)}


def _limitierung(args: argparse.Namespace) -> Limitierung | None:
    flags = args.limit_euro is not None or args.limit_prozent is not None
    if flags and args.limitierung:
        raise PkvError("give --limitierung, or --limit-euro and --limit-prozent, but not both")
    if args.limit_prozent == 1:
        raise PkvError("--limit-prozent 1 would be 100 %; for one per cent write 0.01 or 1%")
    if flags:
        with located("the limit"):
            return Limitierung(euro=args.limit_euro, prozent=args.limit_prozent)
    # A dossier file gives the caps themselves.
    stated: str | Limitierung | None = args.limitierung or None
    return load_file(stated, Limitierung) if isinstance(stated, str) else stated


def add_reading_options(parser: argparse.ArgumentParser, stichtag: str, *, needs_day: bool = False) -> None:
    """Add the Tarifwerk and the options for reading portfolios and writing a result."""
    add_tarife_option(parser)
    option(parser, "--stichtag DATE", stichtag, required=needs_day)
    command.add_altersregel(parser)
    option(parser, "--bad-rows FILE", "set bad rows aside here instead of failing")
    command.add_reader_options(parser, rows=True)
    command.add_output_options(parser)


def add_portfolio_options(parser: argparse.ArgumentParser, stichtag: str, *, needs_day: bool = False) -> None:
    """Add one portfolio with those options, and how it is worked through."""
    option(parser, "BESTAND", "CSV, Excel, Parquet or a folder of Parquet files")
    add_reading_options(parser, stichtag, needs_day=needs_day)
    option(parser, "--summary FILE", "also save the totals")
    option(parser, "--batch-size N", "rows at a time; changes no result")
    option(parser, "--scheduler ADDRESS", 'calculate on a Dask cluster; "local" starts one')


def portfolio_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options that were given, as keywords. A further output that is sure to fail does so at once."""
    for further in filter(None, keywords(args, "summary", "ungeklaert").values()):
        format_of(further)
        require_writable(further)
    given = keywords(
        args, "stichtag", "altersregel", "bad_rows", "batch_size", "german_csv", "scheduler", "strict"
    )
    return given | command.reader_options(args) | {"progress": sys.stderr.isatty()}


def run_portfolio(
    args: argparse.Namespace, job: Callable[..., Lauf], remarks: Callable[[Lauf], list[str]] = lambda _: []
) -> None:
    """Run a job into `--output` or onto stdout, and print its totals for people."""
    kind, options = output_format(args), portfolio_options(args)
    # Printed rows go through a file, so that a run which fails has printed none.
    with nullcontext("") if args.output else tempfile.TemporaryDirectory() as folder:
        spool = Path(folder, "rows.txt" if kind == "table" else f"rows.{kind}")
        with all_or_none():
            lauf = job(args.output or spool, **options)
            if args.summary:
                save_tabelle(lauf.summen, args.summary, german_csv=args.german_csv)
            own = remarks(lauf)
        if not args.output:
            with spool.open(encoding="utf-8", newline="") as rows:
                while text := rows.read(2**20):
                    write(text, utf8=kind != "table")
    counts = f"{lauf.rows_read} rows read: {lauf.rows_written} written, {lauf.rows_rejected} rejected"
    counts += f", {lauf.rows_ended} ended." if lauf.rows_ended or hasattr(args, "bis") else "."
    lines = [str(lauf.summen)] if args.output else ["", str(lauf.summen)]
    if args.stichtag:
        lines.append(f"Stichtag {args.stichtag}; any ages from dates are {args.altersregel}.")
    print("\n".join([*lines, *set_notes(args), *own, counts]), file=people(args))
