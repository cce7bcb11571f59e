"""What a command is, and the options and output that all commands share."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

import attrs

from pkvframe.errors import PkvError
from pkvframe.files.cells import as_age, as_date, clear_number, readings, spelt_plainly
from pkvframe.files.output import format_of, render, replacing_all, save_tabelle

if TYPE_CHECKING:
    from pkvframe.grundlagen.tabelle import Tabelle


@attrs.frozen
class Namen:
    """A file of `--namen`: for each of our names, that of the user's own system."""

    namen: dict[str, str]


class Command(NamedTuple):
    """A subcommand. `configure` adds its arguments; `run` may return an exit status other than 0."""

    name: str
    summary: str
    example: str
    configure: Callable[[argparse.ArgumentParser], None]
    run: Callable[[argparse.Namespace], int | None]


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add `--format`, `--output` and `--german-csv`, which `emit` follows."""
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=["table", "csv", "json"], help="default: an aligned table")
    group.add_argument("--output", metavar="FILE", help="write .csv, .json, .txt, .xlsx or .parquet")
    group.add_argument("--german-csv", action="store_true", help="CSV with semicolons and decimal commas")


def add_reader_options(parser: argparse.ArgumentParser, *, rows: bool = False) -> None:
    """Add `--blatt` and `--dezimal`, which settle what a table file leaves open, and with `rows` `--filter`
    and `--namen`.
    """
    group = parser.add_argument_group("reading")
    group.add_argument("--blatt", metavar="NAME", help="the sheet of a workbook")
    group.add_argument(
        "--dezimal", choices=[",", "."], metavar="MARK", help='"," or ".", for numbers like 1.234'
    )
    if rows:
        group.add_argument(
            "--filter", action="append", default=[], metavar="C=VALUE", help="keep only these rows"
        )
        group.add_argument(
            "--namen",
            action="append",
            default=[],
            metavar="OURS=YOURS",
            help="your name for a column, or a TOML file of such names",
        )


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return those options as keywords for `read_records`."""
    from pkvframe.files.load import load_file

    filters = getattr(args, "filter", ())
    if odd := [text for text in filters if "=" not in text]:
        raise PkvError(f"--filter takes COLUMN=VALUE, not '{odd[0]}'")
    namen: dict[str, str] = {}
    for text in getattr(args, "namen", ()):
        is_pair = "=" in text and not text.endswith(".toml")
        namen |= dict([text.split("=", 1)]) if is_pair else load_file(text, Namen).namen
    return {
        "blatt": args.blatt,
        "dezimal": args.dezimal,
        "filter": dict(text.split("=", 1) for text in filters) or None,
        "namen": {spelt_plainly(ours): theirs for ours, theirs in namen.items()} or None,
    }


def add_set_option(parser: argparse.ArgumentParser, whose: str = "") -> None:
    """Add `--set`. A loader takes `args.set` as its `changes`, and `emit` records them."""
    key = f"a key {whose}" if whose else "a key"
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"change {key} for this run; NAME:KEY=VALUE for one tariff; can be repeated",
    )


def set_notes(args: argparse.Namespace) -> list[str]:
    """Return the line that records `--set`, if it was given."""
    changes = getattr(args, "set", None)
    return [f"Changed for this run: {'; '.join(changes)}"] if isinstance(changes, list) and changes else []


def add_plot_option(parser: argparse.ArgumentParser, what: str) -> None:
    """Add `--plot`, which `plot` follows."""
    parser.add_argument(
        "--plot", type=_plot_file, metavar="FILE", help=f"draw {what} into .png, .svg or .pdf"
    )


def _plot_file(name: str) -> str:
    if not name.lower().endswith((".png", ".svg", ".pdf")):
        raise argparse.ArgumentTypeError(f"{name}: a plot's ending must be .png, .svg or .pdf")
    return name


def plot(tabelle: Tabelle, args: argparse.Namespace) -> None:
    """Draw a result if that was asked for."""
    if args.plot:
        tabelle.plot(args.plot)


def output_format(args: argparse.Namespace) -> str:
    """Return the format that the output options ask for, unless they contradict each other."""
    kind = format_of(args.output) if args.output else args.format or ("csv" if args.german_csv else "table")
    if args.format not in (None, kind):
        raise PkvError(f"--format {args.format} does not go with the ending of {args.output}")
    if args.german_csv and kind != "csv":
        raise PkvError(f"--german-csv does not go with the format {kind}")
    return kind


def emit(tabelle: Tabelle, args: argparse.Namespace) -> None:
    """Print or save a table as the output options say. Its notes go to stderr unless people read it."""
    kind = output_format(args)
    if record := set_notes(args):
        tabelle = tabelle.select(*tabelle)
        tabelle.notes += tuple(record)
    if args.output and record and kind != "table":
        from pkvframe.files.manifest import manifest, manifest_path

        # These formats have no room for notes.
        with replacing_all() as drafted:
            save_tabelle(tabelle, drafted(args.output), german_csv=args.german_csv)
            text = manifest(getattr(args, "command_name", ""), vars(args), (), {"set": args.set})
            drafted(manifest_path(args.output)).write_bytes(text.encode())
    elif args.output:
        save_tabelle(tabelle, args.output, german_csv=args.german_csv)
    else:
        write(render(tabelle, kind, german_csv=args.german_csv), utf8=kind != "table")
    print_notes(tabelle, kind)


def print_notes(tabelle: Tabelle, kind: str) -> None:
    """Print a table's notes, unless its format holds them."""
    for note in tabelle.notes if kind != "table" else ():
        print(f"note: {note}", file=sys.stderr)


def write(text: str, *, utf8: bool = False) -> None:
    """Write to stdout: in UTF-8 for programs, or as well as the console can show it."""
    buffer = getattr(sys.stdout, "buffer", None)
    if utf8 and buffer is not None:
        sys.stdout.flush()
        buffer.write(text.encode())
    else:
        sys.stdout.write(text)


def people(args: argparse.Namespace) -> TextIO:
    """Return the stream for totals and remarks: stdout, unless a program reads its rows there."""
    return sys.stdout if args.output or output_format(args) == "table" else sys.stderr


def shows_all(args: argparse.Namespace) -> bool:
    """Say whether the output goes to a program, which wants every column."""
    return bool(args.output or args.german_csv or args.format in ("csv", "json"))


def _parsed(read: Callable[[str], Any], expected: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        if (value := read(text)) is None:
            raise argparse.ArgumentTypeError(f"'{text}' is not {expected}")
        return value

    return parse


def _number(text: str) -> float | None:
    options = readings(text)
    # A point is a decimal point, as everywhere on a command line; 1,234 could be either.
    if "," in text and len(set(options.values())) > 1:
        return None
    return options.get(".", options.get(","))


amount_argument = _parsed(clear_number, "a clear amount such as 500000 or 500.000,00")
number_argument = _parsed(_number, "a clear number such as 0.025, 2,5% or 1200")
date_argument = _parsed(as_date, "a date such as 2026-12-31 or 31.12.2026")
age_argument = _parsed(as_age, "an age or a number of years")
whole_argument = _parsed(
    lambda text: int(text) if re.fullmatch("[0-9]{1,9}", text) else as_age(text), "a whole number"
)
