"""Finds the command, runs it, and turns bad input into a message and exit status 2."""

from __future__ import annotations

import argparse
import codecs
import importlib
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial

from pkvframe.cli.command import Command, is_strict, option
from pkvframe.errors import PkvError, listening, refuse_assumptions, suggestion
from pkvframe.files.drafts import recording
from pkvframe.files.signals import unwinding_when_terminated
from pkvframe.registry import registry
from pkvframe.version import __version__

# The commands by task. Each is imported only when it is run, which keeps the start quick.
TASKS = {
    "get started": ("init", "table", "generate", "plugins"),
    "price and check a tariff": ("premiums", "explain", "compare", "check", "report"),
    "adjust premiums": ("derive", "trigger", "adjust", "dossier"),
    "follow a contract or a person": ("project", "alternatives"),
    "value a portfolio and look ahead": ("value", "advance", "movement", "reconcile", "forecast"),
}
BUILT_IN = tuple(name for names in TASKS.values() for name in names)
_EXAMPLE = """\
example:
  pkvframe init tarife
  pkvframe premiums tarife/komfort.toml
  pkvframe COMMAND --help

exit status: 0 done, 1 a check is violated or figures differ, 2 bad input, 3 a fault in pkvframe or a plugin"""

_SIGNS = {"−": "-", "·": "*", "×": "x", "€": "EUR", "§": "Par.", "≤": "<=", "≥": ">=", "Σ": "Sum"}
_SPELLED = _SIGNS | {"ä": "ae", "ö": "oe", "ü": "ue", "Ä": "Ae", "Ö": "Oe", "Ü": "Ue", "ß": "ss"}


def _built_in(name: str) -> Command:
    """Return a module's command. Its docstring holds the summary, and then the examples."""
    module = importlib.import_module(f"pkvframe.cli.{name}")
    summary, _, example = (module.__doc__ or "").partition(": ")[2].partition(".\n\n")
    return Command(name, summary, example, module.configure, module.run)


def commands() -> dict[str, Command]:
    """Return all commands, the plugins' too."""
    built_in = {name: _built_in(name) for name in BUILT_IN}
    return built_in | registry().named("pkvframe_commands", built_in.values())


def parser_of(command: Command) -> argparse.ArgumentParser:
    """Return the parser of one command. Abbreviations are off, so that new flags break no script."""
    parser = argparse.ArgumentParser(
        prog=f"pkvframe {command.name}",
        description=command.summary,
        epilog="example:\n" + "\n".join(f"  {line}" for line in command.example.splitlines()),
        # With a width, argparse does not import the modules that measure the terminal.
        formatter_class=partial(argparse.RawDescriptionHelpFormatter, width=100),
        allow_abbrev=False,
    )
    command.configure(parser)
    parser.set_defaults(command_name=command.name)
    _complete(parser)
    return parser


def _complete(parser: argparse.ArgumentParser) -> None:
    """Give a parser, or those of its subcommands, what all share."""
    # Before Python 3.14, argparse takes -0,5% for a flag.
    parser._negative_number_matcher = re.compile(r"-[.,]?[0-9]")
    groups = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    for inner in (inner for group in groups for inner in group.choices.values()):
        _complete(inner)
    flags = parser._option_string_actions
    if "--output" in flags and "--strict" not in flags:
        option(parser, "--strict", "refuse any default that a note would name")


def _overview() -> str:
    known, lines = commands(), ["usage: pkvframe [--version] COMMAND ..."]
    lines += ["", "Premiums and reserves of German private health insurance."]
    for task, names in {**TASKS, "from plugins": [name for name in known if name not in BUILT_IN]}.items():
        if names:
            lines += ["", f"{task}:", *(f"  {name:<14}{known[name].summary}" for name in names)]
    return "\n".join([*lines, "", _EXAMPLE])


def _run(arguments: Sequence[str]) -> int:
    name = arguments[0] if arguments else "--help"
    if name in ("--version", "--help", "-h"):
        print(f"pkvframe {__version__}" if name == "--version" else _overview())
        return 0
    command = _built_in(name) if name in BUILT_IN else commands().get(name)
    if command is None:
        raise PkvError(f"there is no command '{name}'{suggestion(name, commands())}")
    try:
        args = parser_of(command).parse_args(arguments[1:])
    except SystemExit as stop:
        return int(stop.code or 0)

    @cache
    def show(text: str) -> None:
        refuse_assumptions([text] if is_strict(args) else ())
        print(f"note: {text}", file=sys.stderr)

    with listening(show), unwinding_when_terminated(), recording():
        return command.run(args) or 0


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Replace a letter that the console lacks: Δ becomes Delta."""
    import unicodedata

    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    name = unicodedata.name(letter, "").split()
    greek = "?"
    if name[:1] == ["GREEK"]:
        greek = name[-1].capitalize() if letter.isupper() else name[-1].lower()
    return _SPELLED.get(letter, greek), error.start + 1


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    codecs.register_error("pkvframe", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="pkvframe")  # type: ignore[union-attr]
    try:
        status = _run(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has seen enough. Without this, Python complains while flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (PkvError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "error: the memory ran out; a portfolio needs less with a smaller --batch-size", file=sys.stderr
        )
        return 2
    except KeyboardInterrupt:
        return 130
    return status
