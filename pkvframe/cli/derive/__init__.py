"""`pkvframe derive`: one subcommand for each kind of observation."""

from __future__ import annotations

import argparse
import shlex

from pkvframe.cli.command import Command, add_output_options, add_reader_options, emit
from pkvframe.cli.derive import ausscheiden, bestand, schaeden
from pkvframe.cli.table import add_filter_option, row_filter
from pkvframe.errors import PkvError
from pkvframe.files.manifest import manifest, manifest_path
from pkvframe.files.output import format_of, refuse_overwriting, replacing
from pkvframe.files.records import read_records

_DERIVATIONS = {d.name: d for d in (*schaeden.DERIVATIONS, *ausscheiden.DERIVATIONS, *bestand.DERIVATIONS)}


def _configure(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="what", required=True, metavar="WHAT")
    for derivation in _DERIVATIONS.values():
        sub = kinds.add_parser(
            derivation.name, help=derivation.summary, description=derivation.summary, allow_abbrev=False
        )
        sub.add_argument(
            "file", metavar="FILE", help=f"columns {', '.join(derivation.columns)}{derivation.optional}"
        )
        derivation.configure(sub)
        if derivation.plots:
            sub.add_argument("--plot", metavar="FILE", help="draw the stages into .png, .svg or .pdf")
        add_filter_option(sub)
        add_reader_options(sub)
        add_output_options(sub)


def _repeat(args: argparse.Namespace) -> str:
    """Return the command with every setting spelt out, so that no later default can change its result."""
    words = ["pkvframe", "derive", args.what, args.file]
    for name, value in vars(args).items():
        flag = f"--{name.replace('_', '-')}"
        if name in ("what", "file") or value is None or value is False or value == []:
            continue
        if name == "filter":
            words += [word for condition in value for word in (flag, condition)]
        else:
            words += [
                flag,
                *(map(str, value) if isinstance(value, list) else [str(value)] * (value is not True)),
            ]
    return shlex.join(words)


def _run(args: argparse.Namespace) -> None:
    derivation = _DERIVATIONS[args.what]
    records = read_records(args.file, *derivation.columns, blatt=args.blatt, dezimal=args.dezimal)
    records.keep(row_filter(args))
    if args.output:
        format_of(args.output)
        refuse_overwriting(args.output, args.file)
    inputs = [records.quelle()]
    try:
        tabelle = derivation.run(records, args, inputs)
    except PkvError as error:
        raise PkvError(
            str(error) if str(records.sheet.path) in str(error) else f"{args.file}: {error}"
        ) from None
    if derivation.plots and args.plot:
        from pkvframe.bericht.diagramm import save_plot

        save_plot(derivation.plots(tabelle), args.plot)
    if not args.output:
        emit(tabelle, args)
        return
    with replacing(manifest_path(args.output)) as draft:
        record = manifest(
            f"derive {args.what}", vars(args), inputs, {"repeat": _repeat(args), "notes": tabelle.notes}
        )
        draft.write_bytes(record.encode())
        emit(tabelle, args)


COMMAND = Command(
    "derive",
    "Rechnungsgrundlagen from observations",
    "pkvframe derive kopfschaeden tarife/daten/schaeden.csv --sicherheit 3% --output kopfschaeden.csv\n"
    "pkvframe derive ausscheideordnung tarife/daten/abgaenge.csv --plot abgaenge.png",
    _configure,
    _run,
)
