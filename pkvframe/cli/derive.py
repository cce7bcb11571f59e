"""`pkvframe derive`: Rechnungsgrundlagen, or a whole tariff, from observations.

pkvframe derive kopfschaeden tarife/daten/schaeden.csv --sicherheit 3% --output kopfschaeden.csv
pkvframe derive ausscheideordnung tarife/daten/abgaenge.csv --plot abgaenge.png
pkvframe derive tarif tarife/herleitung/komfort.toml --output neu/komfort.toml
pkvframe derive --projekt tarife/dossier/anpassung.toml --output neu
"""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import attrs

from pkvframe.cli import command
from pkvframe.cli.command import option
from pkvframe.cli.output import emit, plot, set_notes
from pkvframe.errors import PkvError, located
from pkvframe.files.document import read_document
from pkvframe.files.drafts import all_or_none
from pkvframe.files.load import load_file
from pkvframe.files.manifest import save_manifest, sources
from pkvframe.files.output import write_text
from pkvframe.files.save import toml_text
from pkvframe.herleitung.derivation import Herleitung, record_of
from pkvframe.herleitung.steps import READING, STEPS, Step
from pkvframe.tarif.tarif import Tarif

_WHOLE = "tarif"
_READERS = {int: command.whole_argument, float: command.number_argument}


def _options(cls: type[Step]) -> list[Any]:
    return [field for field in attrs.fields(attrs.resolve_types(cls)) if field.name not in READING]


def _add_option(parser: argparse.ArgumentParser, field: Any) -> None:
    kind = field.type if get_origin(field.type) in (Literal, tuple, None) else get_args(field.type)[0]
    flag, (help, value) = f"--{field.name.replace('_', '-')}", field.metadata["option"]
    if field.default not in (attrs.NOTHING, None, (), False) or type(field.default) is float:
        help += f"; default {field.default}"
    given: Any = {"required": True} if field.default is attrs.NOTHING else {"default": field.default}
    if kind is bool:
        option(parser, flag, help)
    elif get_origin(kind) is Literal:
        option(parser, flag, help, **given, choices=get_args(kind))
    elif get_origin(kind) is tuple:
        option(parser, f"{flag} {value}...", help, **given, type=command.whole_argument)
    else:
        read = command.amount_argument if value in ("EUR", "AMOUNT") else _READERS.get(kind, kind)
        option(parser, f"{flag} {value}", help, **given, type=read)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(with_projekt=_WHOLE)
    kinds = parser.add_subparsers(dest="what", required=True, metavar="WHAT")
    summary = "a complete tariff, from a file that names the observations and each step"
    whole = kinds.add_parser(_WHOLE, help=summary, description=summary, allow_abbrev=False)
    option(
        whole,
        "FILE",
        "a derivation file; without it, all tariffs of --projekt that have triggered",
        nargs="?",
    )
    option(
        whole, "--output FILE", "the tariff file to write; for all tariffs a folder, by default neue_tarife"
    )
    command.add_set_option(whole)
    for cls in STEPS.values():
        sub = kinds.add_parser(cls.name, help=cls.summary, description=cls.summary, allow_abbrev=False)
        if cls.columns:
            optional = f"; optionally {cls.optional}" if cls.optional else ""
            option(sub, "FILE", f"columns {', '.join(cls.columns)}{optional}")
            command.add_reader_options(sub, rows=True)
        for field in _options(cls):
            _add_option(sub, field)
        if cls.plots:
            command.add_plot_option(sub, "the stages")
        command.add_output_options(sub)


def _repeat(args: argparse.Namespace) -> str:
    """Return the command with every setting spelt out, so that no later default can change its result."""
    words = ["pkvframe", "derive", args.what, *([args.file] if "file" in args else [])]
    for name, value in vars(args).items():
        flag = f"--{name.replace('_', '-')}"
        if (
            name in ("command_name", "what", "file", "with_projekt")
            or value is None
            or value is False
            or value in ([], ())
        ):
            continue
        if name in (*READING, "plugin") and isinstance(value, list):
            words += [word for entry in value for word in (flag, entry)]
        elif isinstance(value, list):
            words += [flag, *map(str, value)]
        else:
            words += [flag] if value is True else [flag, str(value)]
    return shlex.join(words)


def _run_step(args: argparse.Namespace) -> None:
    cls = STEPS[args.what]
    settings = {field.name: getattr(args, field.name) for field in _options(cls)}
    if cls.columns:
        settings |= {"datei": Path(args.file), **command.reader_options(args)}
    tabelle, quellen = cls(**settings).run()
    with all_or_none():
        if cls.plots:
            plot(tabelle, args)
        emit(tabelle, args)
        if args.output:
            results = {"repeat": _repeat(args), "notes": tabelle.notes}
            save_manifest(args.output, f"derive {args.what}", vars(args), quellen, results)


def _run_file(args: argparse.Namespace) -> None:
    if not (args.file and args.output):
        raise PkvError("give a derivation file and --output FILE, or --projekt FILE")
    if Path(args.output).suffix.lower() != ".toml":
        raise PkvError(f"{args.output}: a tariff file's ending is .toml")
    herleitung = load_file(args.file, Herleitung, changes=args.set)
    with located(args.file):
        found = herleitung.derive()
    inputs = [*read_document(Path(args.file)).origins.values(), *sources(herleitung)]
    inputs += [quelle for _, result in found.schritte.values() for quelle in result.quellen]
    lines = record_of(herleitung, found, Path(args.file), set_notes(args))
    comment = "".join(f"# {line}".rstrip() + "\n" for line in lines)
    text = comment + toml_text(found.tarif, Tarif, Path(args.output))
    Path(args.output).parent.mkdir(parents=True, exist_ok=True)
    with all_or_none():
        write_text(args.output, text)
        save_manifest(args.output, "derive tarif", vars(args), inputs, {"notes": lines})
    print(*lines, "", f"Wrote {args.output}.", sep="\n")


def _run_company(args: argparse.Namespace) -> None:
    from pkvframe.projekt import derive

    if args.output and Path(args.output).suffix.lower() == ".toml":
        raise PkvError(f"{args.output}: the new versions of all tariffs go into a folder")
    found = derive(args.projekt, args.output, changes=args.set, strict=args.strict)
    print(f"New versions written: {len(found)}.", found if len(found) else "\n".join(found.notes), sep="\n")


def run(args: argparse.Namespace) -> None:
    if args.what != _WHOLE:
        _run_step(args)
    elif args.projekt and not args.file:
        _run_company(args)
    else:
        _run_file(args)
