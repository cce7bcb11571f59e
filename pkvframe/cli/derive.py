"""`pkvframe derive`: one subcommand for each step, with the step's fields as its options, and one for a whole
tariff.
"""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import attrs

from pkvframe.cli.command import (
    Command,
    add_output_options,
    add_plot_option,
    add_reader_options,
    add_set_option,
    amount_argument,
    emit,
    number_argument,
    output_format,
    plot,
    print_notes,
    reader_options,
    set_notes,
    whole_argument,
)
from pkvframe.errors import PkvError, located
from pkvframe.files.document import read_document
from pkvframe.files.load import load_file
from pkvframe.files.manifest import manifest, manifest_path, sources
from pkvframe.files.output import refuse_overwriting, replacing_all, save_tabelle
from pkvframe.files.save import toml_text
from pkvframe.herleitung.derivation import Herleitung, record_of
from pkvframe.herleitung.steps import READING, STEPS, Step
from pkvframe.tarif.tarif import Tarif

_WHOLE = "tarif"
_READERS = {int: whole_argument, float: number_argument}


def _options(cls: type[Step]) -> list[Any]:
    return [field for field in attrs.fields(attrs.resolve_types(cls)) if field.name not in READING]


def _add_option(parser: argparse.ArgumentParser, field: Any) -> None:
    kind = field.type if get_origin(field.type) in (Literal, tuple, None) else get_args(field.type)[0]
    settings: dict[str, Any] = {"help": field.metadata["help"]}
    if field.default not in (attrs.NOTHING, None, (), False) or type(field.default) is float:
        settings["help"] += f"; default {field.default}"
    if kind is bool:
        settings["action"] = "store_true"
    elif get_origin(kind) is Literal:
        settings["choices"] = get_args(kind)
    elif get_origin(kind) is tuple:
        settings |= {"type": whole_argument, "metavar": field.metadata["metavar"], "nargs": "+"}
    else:
        read = amount_argument if field.metadata["metavar"] == "EUR" else _READERS.get(kind, kind)
        settings |= {"type": read, "metavar": field.metadata["metavar"]}
    settings |= {"required": True} if field.default is attrs.NOTHING else {"default": field.default}
    parser.add_argument(f"--{field.name.replace('_', '-')}", **settings)


def _configure(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="what", required=True, metavar="WHAT")
    summary = "a complete tariff, from a file that names the observations and each step"
    whole = kinds.add_parser(_WHOLE, help=summary, description=summary, allow_abbrev=False)
    whole.add_argument("file", metavar="FILE", help="a derivation file")
    whole.add_argument("--output", required=True, metavar="FILE", help="the tariff file to write")
    add_set_option(whole)
    for cls in STEPS.values():
        sub = kinds.add_parser(cls.name, help=cls.summary, description=cls.summary, allow_abbrev=False)
        if cls.columns:
            optional = f"; optionally {cls.optional}" if cls.optional else ""
            sub.add_argument("file", metavar="FILE", help=f"columns {', '.join(cls.columns)}{optional}")
            add_reader_options(sub, rows=True)
        for field in _options(cls):
            _add_option(sub, field)
        if cls.plots:
            add_plot_option(sub, "the stages")
        add_output_options(sub)


def _repeat(args: argparse.Namespace) -> str:
    """Return the command with every setting spelt out, so that no later default can change its result."""
    words = ["pkvframe", "derive", args.what, *([args.file] if "file" in args else [])]
    for name, value in vars(args).items():
        flag = f"--{name.replace('_', '-')}"
        if name in ("command_name", "what", "file") or value is None or value is False or value in ([], ()):
            continue
        if name in READING and isinstance(value, list):
            words += [word for entry in value for word in (flag, entry)]
        elif isinstance(value, list):
            words += [flag, *map(str, value)]
        else:
            words += [flag] if value is True else [flag, str(value)]
    return shlex.join(words)


def _run_step(args: argparse.Namespace) -> None:
    cls, kind = STEPS[args.what], output_format(args)
    settings = {field.name: getattr(args, field.name) for field in _options(cls)}
    if cls.columns:
        settings |= {"datei": Path(args.file), **reader_options(args)}
    tabelle, quellen = cls(**settings).run()
    if args.output:
        refuse_overwriting(args.output, *quellen)
    if cls.plots:
        plot(tabelle, args)
    if not args.output:
        emit(tabelle, args)
        return
    results = {"repeat": _repeat(args), "notes": tabelle.notes}
    record = manifest(f"derive {args.what}", vars(args), quellen, results)
    with replacing_all() as drafted:
        save_tabelle(tabelle, drafted(args.output), german_csv=args.german_csv)
        drafted(manifest_path(args.output)).write_bytes(record.encode())
    print_notes(tabelle, kind)


def _run_file(args: argparse.Namespace) -> None:
    if Path(args.output).suffix.lower() != ".toml":
        raise PkvError(f"{args.output}: a tariff file's ending is .toml")
    herleitung = load_file(args.file, Herleitung, changes=args.set)
    with located(args.file):
        found = herleitung.derive()
    inputs = [*read_document(Path(args.file)).origins.values(), *sources(herleitung)]
    inputs += [quelle for _, result in found.schritte.values() for quelle in result.quellen]
    refuse_overwriting(args.output, *inputs)
    lines = record_of(herleitung, found, Path(args.file), set_notes(args))
    comment = "".join(f"# {line}".rstrip() + "\n" for line in lines)
    text = comment + toml_text(found.tarif, Tarif, Path(args.output))
    record = manifest("derive tarif", vars(args), inputs, {"notes": lines})
    Path(args.output).parent.mkdir(parents=True, exist_ok=True)
    with replacing_all() as drafted:
        drafted(args.output).write_bytes(text.encode())
        drafted(manifest_path(args.output)).write_bytes(record.encode())
    print(*lines, "", f"Wrote {args.output}.", sep="\n")


COMMAND = Command(
    "derive",
    "Rechnungsgrundlagen, or a whole tariff, from observations",
    "pkvframe derive kopfschaeden tarife/daten/schaeden.csv --sicherheit 3% --output kopfschaeden.csv\n"
    "pkvframe derive ausscheideordnung tarife/daten/abgaenge.csv --plot abgaenge.png\n"
    "pkvframe derive tarif tarife/herleitung/komfort.toml --output neu/komfort.toml",
    _configure,
    lambda args: (_run_file if args.what == _WHOLE else _run_step)(args),
)
