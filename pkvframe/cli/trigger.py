"""`pkvframe trigger`."""

from __future__ import annotations

import argparse

from pkvframe.cli.command import Command, add_output_options, emit
from pkvframe.cli.table import add_table_options, row_filter
from pkvframe.errors import PkvError, located
from pkvframe.files.age_tables import read_alterstafel
from pkvframe.files.load import load_tarif
from pkvframe.files.records import read_records
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.pruefung.faktoren import AusloesenderFaktor, faktor_leistungen, faktor_sterblichkeit
from pkvframe.tarif.tarif import Tarif


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tarif", metavar="TARIF", help="a tariff file")
    parser.add_argument("--schaeden", metavar="FILE", help="columns jahr, alter, bestand, schaden")
    parser.add_argument("--kinder-mit-jugendlichen", action="store_true", help="observe them as one unit")
    parser.add_argument("--sterbetafel", metavar="FILE", help="the newest mortality table")
    parser.add_argument("--spalte", metavar="C", help="its column")
    add_table_options(parser)
    add_output_options(parser)


def _claims(tarif: Tarif, args: argparse.Namespace) -> list[AusloesenderFaktor]:
    # The options for reading belong to the mortality table if there is one.
    options = {} if args.sterbetafel else {"blatt": args.blatt, "dezimal": args.dezimal}
    records = read_records(args.schaeden, "alter", "jahr", "bestand", "schaden", **options)
    records.keep({} if args.sterbetafel else row_filter(args))
    columns = {name: records.numbers(name) for name in ("bestand", "schaden")}
    records.require(columns["bestand"] >= 0, "bestand", "is negative")
    if records.has("risikozuschlag"):
        columns["schaden"] -= records.numbers("risikozuschlag")
    jahr, alter = records.years("jahr"), records.ages("alter")
    records.require_unique("alter", jahr, alter)
    with located(args.schaeden):
        return faktor_leistungen(
            tarif, jahr=jahr, alter=alter, **columns, kinder_mit_jugendlichen=args.kinder_mit_jugendlichen
        )


def _run(args: argparse.Namespace) -> None:
    if not (args.schaeden or args.sterbetafel) or bool(args.sterbetafel) != bool(args.spalte):
        raise PkvError("give --schaeden FILE, or --sterbetafel FILE with --spalte C, or both")
    tarif = load_tarif(args.tarif)
    faktoren = _claims(tarif, args) if args.schaeden else []
    notes = []
    if args.sterbetafel:
        options = {name: getattr(args, name) for name in ("altersspalte", "blatt", "dezimal", "faktor")}
        tafel = read_alterstafel(args.sterbetafel, args.spalte, filter=row_filter(args), **options)
        if tafel.bis_alter < tarif.endalter:
            notes.append(
                f"The new table ends at {tafel.bis_alter}; past that, the tariff's own rates were used."
            )
        with located(args.sterbetafel):
            faktoren.append(faktor_sterblichkeit(tarif, tafel))
    names = ("art", "einheit", "faktor", "schwelle", "ausgeloest")
    rows = [
        {name: getattr(faktor, name) for name in names} | dict(faktor.zwischenwerte) for faktor in faktoren
    ]
    places = {name: 4 for row in rows for name in row if name.startswith(("faktor", "mittel"))}
    emit(Tabelle.from_rows(rows, places=places, notes=notes), args)


COMMAND = Command(
    "trigger",
    "the auslösende Faktoren for claims and mortality",
    "pkvframe trigger tarife/komfort.toml --schaeden tarife/daten/schaeden.csv",
    _configure,
    _run,
)
