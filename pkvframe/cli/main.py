"""Finds the command, runs it, and turns bad input into a message and exit status 2."""

from __future__ import annotations

import argparse
import codecs
import importlib
import os
import re
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from functools import cache, partial

from pkvframe.cli.command import Command, is_strict, option
from pkvframe.errors import PkvError, collected_notes, listening, refuse_assumptions, suggestion
from pkvframe.files.drafts import protect, recording
from pkvframe.files.signals import unwinding_when_terminated
from pkvframe.registry import registry, use_plugins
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

_SHARED = {
    "--projekt FILE": ("take the defaults from this dossier file", False),
    "--plugin FILE.py": ("load a plugin that is not installed; can be repeated", True),
}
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
    for usage, (text, repeated) in _SHARED.items():
        if usage.split()[0] not in flags and not groups:
            option(parser, usage, text, repeated=repeated)
    if "--output" in flags and "--strict" not in flags:
        option(parser, "--strict", "refuse any default that a note would name")


def _overview() -> str:
    known, lines = commands(), ["usage: pkvframe [--version] COMMAND ..."]
    lines += ["", "Premiums and reserves of German private health insurance."]
    for task, names in {**TASKS, "from plugins": [name for name in known if name not in BUILT_IN]}.items():
        if names:
            lines += ["", f"{task}:", *(f"  {name:<14}{known[name].summary}" for name in names)]
    return "\n".join([*lines, "", _EXAMPLE])


def _taken_out(arguments: Sequence[str], flag: str) -> tuple[list[str], list[str]]:
    """Return the values of a flag that must be known before a command's arguments are read, and the rest."""
    values, rest, words = [], [], iter(arguments)
    for word in words:
        name, equals, value = word.partition("=")
        if word == "--":
            rest += [word, *words]
        elif name != flag:
            rest.append(word)
        elif value := value if equals else next(words, ""):
            values.append(value)
        else:
            raise PkvError(f"{flag} needs a file")
    return values, rest


def _has_its_own(name: str, flag: str) -> bool:
    """Say whether a plugin's command has a flag of that name, which then keeps its meaning."""
    if name in BUILT_IN or name not in (known := commands()):
        return False
    known[name].configure(parser := argparse.ArgumentParser())
    return flag in parser._option_string_actions


def _shared(arguments: Sequence[str], flag: str) -> tuple[list[str], list[str]]:
    values, rest = _taken_out(arguments, flag)
    return ([], list(arguments)) if values and _has_its_own(arguments[0], flag) else (values, rest)


def _parsed(arguments: Sequence[str]) -> tuple[Command, argparse.Namespace]:
    projekte, (name, *words) = _shared(arguments, "--projekt")
    command = _built_in(name) if name in BUILT_IN else commands().get(name)
    if command is None:
        raise PkvError(f"there is no command '{name}'{suggestion(name, commands())}")
    if not projekte:
        return command, parser_of(command).parse_args(words)
    from pkvframe.cli.projekt import parse

    if len(projekte) > 1:
        raise PkvError("--projekt takes one file; a file can extend another with erweitert")
    return command, parse(parser_of(command), words, projekte[0])


def _run(arguments: Sequence[str]) -> int:
    plugins, arguments = _shared(arguments, "--plugin")
    args: argparse.Namespace | None = None

    @cache
    def show(text: str) -> None:
        refuse_assumptions([text] if args and is_strict(args) else ())
        print(f"note: {text}", file=sys.stderr)

    with unwinding_when_terminated(), recording(), use_plugins(*plugins) if plugins else nullcontext():
        protect(*plugins)
        name = next(iter(_taken_out(arguments, "--projekt")[1]), "--help")
        if name in ("--version", "--help", "-h"):
            print(f"pkvframe {__version__}" if name == "--version" else _overview())
            return 0
        try:
            with collected_notes() as notes:
                command, args = _parsed(arguments)
        except SystemExit as stop:
            return int(stop.code or 0)
        if plugins:
            args.plugin = plugins
        for text in notes:
            show(text)
        with listening(show), getattr(args, "projekt_context", None) or nullcontext():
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
