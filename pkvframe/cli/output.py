"""Where a command's result goes: to the screen, to a program or into a file."""

from __future__ import annotations

import argparse
import sys
from typing import TextIO

from pkvframe.cli.command import is_strict
from pkvframe.errors import PkvError, caveats_first, refuse_assumptions
from pkvframe.files.drafts import afterwards, all_or_none
from pkvframe.files.output import format_of, render, save_tabelle
from pkvframe.grundlagen.tabelle import Tabelle


def set_notes(args: argparse.Namespace) -> list[str]:
    """Return the line that records `--set`, if it was given."""
    changes = getattr(args, "set", None)
    return [f"Changed for this run: {'; '.join(changes)}"] if isinstance(changes, list) and changes else []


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
    refuse_assumptions(tabelle.notes if is_strict(args) else ())
    tabelle, record = tabelle.select(*tabelle), set_notes(args)
    tabelle.notes = (*caveats_first(tabelle.notes), *record)
    with all_or_none():
        if args.output:
            save_tabelle(tabelle, args.output, german_csv=args.german_csv)
        else:
            text = render(tabelle, kind, german_csv=args.german_csv)
            afterwards(lambda: write(text, utf8=kind != "table"))
        if args.output and record and kind != "table":
            from pkvframe.files.manifest import save_manifest

            # These formats have no room for notes.
            save_manifest(args.output, getattr(args, "command_name", ""), vars(args), (), {"set": args.set})
        afterwards(lambda: print_notes(tabelle, kind))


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
