"""What a command is, and the options that commands share."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

from pkvframe.files.cells import as_age, as_date, clear_number, readings
from pkvframe.files.scalars import is_percent
from pkvframe.grundlagen.alter import ALTERSREGELN
from pkvframe.limits import YEARS


class Command(NamedTuple):
    """A subcommand. `configure` adds its arguments; `run` may return an exit status other than 0."""

    name: str
    summary: str
    example: str
    configure: Callable[[argparse.ArgumentParser], None]
    run: Callable[[argparse.Namespace], int | None]


def _parsed(read: Callable[[str], Any], expected: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        if (value := read(text)) is None:
            raise argparse.ArgumentTypeError(f"'{text}' is not {expected}")
        return value

    return parse


def _amount(text: str) -> float | None:
    return None if is_percent(text) else clear_number(text)


def _number(text: str) -> float | None:
    options = readings(text)
    # A point is a decimal point, as everywhere on a command line; 1,234 could be either.
    if "," in text and len(set(options.values())) > 1:
        return None
    return options.get(".", options.get(","))


def _day(text: str) -> date | None:
    return day if (day := as_date(text)) and day.year in YEARS else None


amount_argument = _parsed(_amount, "a clear amount such as 500000 or 500.000,00")
number_argument = _parsed(_number, "a clear number such as 0.025, 2,5% or 1200")
date_argument = _parsed(_day, "a date such as 2026-12-31 or 31.12.2026")
age_argument = _parsed(as_age, "an age or a number of years")
whole_argument = _parsed(
    lambda text: int(text) if re.fullmatch("[0-9]{1,9}", text) else as_age(text), "a whole number"
)
# What reads a value, by the word that stands for it in the help. Other words stand for a text.
_READERS = {"DATE": date_argument, "EUR": amount_argument, "N": int}
_READERS |= {"AGE": age_argument, "YEARS": age_argument, "RATE": number_argument, "F": number_argument}


def option(parser: Any, usage: str, help: str, *, repeated: bool = False, **settings: Any) -> None:
    """Add an argument as the help shows it: `FILE`, `--switch`, `--flag VALUE`, or `--flag VALUE...` for several."""
    flag, _, value = usage.removesuffix("...").partition(" ")
    if not flag.startswith("--"):
        flag, settings["metavar"] = flag.lower(), flag
    elif value:
        settings = {"metavar": value, "type": _READERS.get(value), **settings}
    elif "choices" not in settings:
        settings["action"] = "store_true"
    if usage.endswith("..."):
        settings["nargs"] = "+"
    if repeated:
        settings |= {"action": "append", "default": []}
    parser.add_argument(*flag.split("/"), help=help, **settings)


def keywords(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of these options that have a value, for a function whose parameters have their names."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add `--format`, `--output` and `--german-csv`, which `emit` follows."""
    group = parser.add_argument_group("output")
    option(group, "--format", "default: an aligned table", choices=["table", "csv", "json"])
    option(group, "--output FILE", "write .csv, .json, .txt, .xlsx or .parquet")
    option(group, "--german-csv", "CSV with semicolons and decimal commas")


def add_reader_options(parser: argparse.ArgumentParser, *, rows: bool = False) -> None:
    """Add `--blatt` and `--dezimal` for a table file, and with `rows` also `--filter` and `--namen`."""
    group = parser.add_argument_group(
        "reading", "for one file alone, write FILE#blatt=NAME#dezimal=,#filter=C=VALUE"
    )
    option(group, "--blatt NAME", "the sheet of a workbook")
    option(group, "--dezimal MARK", '"," or ".", for numbers like 1.234', choices=[",", "."])
    if rows:
        option(group, "--filter C=VALUE", "keep only these rows", repeated=True)
        option(group, "--namen OURS=YOURS", "your name for a column, or a TOML file of them", repeated=True)


def add_altersregel(parser: Any) -> None:
    """Add `--altersregel`."""
    rule = "for ages from dates; default jahresgenau"
    option(parser, "--altersregel", rule, choices=ALTERSREGELN, default="jahresgenau")


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return those options as keywords for `read_records`."""
    from pkvframe.files.read_options import pairs, stated_namen

    namen = stated_namen(getattr(args, "namen", ()))
    kept = pairs(getattr(args, "filter", ()), "--filter")
    return {"blatt": args.blatt, "dezimal": args.dezimal, "filter": kept or None, "namen": namen or None}


def add_set_option(parser: argparse.ArgumentParser, whose: str = "") -> None:
    """Add `--set`. A loader takes `args.set` as its `changes`, and `emit` records them."""
    key = f"a key {whose}" if whose else "a key"
    text = f"change {key} for this run; NAME:KEY=VALUE for one tariff; can be repeated"
    option(parser, "--set KEY=VALUE", text, repeated=True)


def add_plot_option(parser: argparse.ArgumentParser, what: str) -> None:
    """Add `--plot`, which `plot` follows."""
    option(parser, "--plot FILE", f"draw {what} into .png, .svg or .pdf", type=_plot_file)


def _plot_file(name: str) -> str:
    if not name.lower().endswith((".png", ".svg", ".pdf")):
        raise argparse.ArgumentTypeError(f"{name}: a plot's ending must be .png, .svg or .pdf")
    return name


def is_strict(args: argparse.Namespace) -> bool:
    """Say whether `--strict` was given."""
    return getattr(args, "strict", False) is True
