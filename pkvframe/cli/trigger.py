"""`pkvframe trigger`: the auslösende Faktoren for claims and mortality.

pkvframe trigger tarife/komfort.toml --schaeden tarife/daten/schaeden.csv
"""

from __future__ import annotations

import argparse

from pkvframe.cli.command import add_output_options, add_set_option, keywords, option, reader_options
from pkvframe.cli.output import emit
from pkvframe.cli.table import add_table_options
from pkvframe.errors import Caveat, PkvError, located
from pkvframe.files.age_tables import TableSpec
from pkvframe.files.load import load_tarif
from pkvframe.files.records import read_records
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.steps import claims_of_all_areas
from pkvframe.pruefung.faktoren import AusloesenderFaktor, faktor_leistungen, faktor_sterblichkeit
from pkvframe.tarif.tarif import Tarif


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "TARIF", "a tariff file")
    option(parser, "--schaeden FILE", "columns jahr, alter, bestand, schaden")
    option(parser, "--anteil-bekannt RATE", "of the last year's claims", default=1.0)
    option(parser, "--kinder-mit-jugendlichen", "observe them as one unit")
    option(parser, "--sterbetafel FILE", "the newest mortality table")
    option(parser, "--spalte C", "its column")
    add_table_options(parser)
    add_set_option(parser)
    add_output_options(parser)


def _claims(tarif: Tarif, args: argparse.Namespace) -> list[AusloesenderFaktor]:
    # The options for reading belong to the mortality table if there is one.
    options = {"namen": reader_options(args)["namen"]} if args.sterbetafel else reader_options(args)
    records = read_records(args.schaeden, "alter", "jahr", "bestand", "schaden", **options)
    columns = claims_of_all_areas(records, args.anteil_bekannt, tarif.endalter)
    with located(args.schaeden):
        return faktor_leistungen(tarif, **columns, kinder_mit_jugendlichen=args.kinder_mit_jugendlichen)


def run(args: argparse.Namespace) -> None:
    if not (args.schaeden or args.sterbetafel) or (args.spalte and not args.sterbetafel):
        raise PkvError("give --schaeden FILE, or --sterbetafel FILE with --spalte C, or both")
    tarif = load_tarif(args.tarif, changes=args.set)
    faktoren = _claims(tarif, args) if args.schaeden else []
    notes: list[str] = []
    if args.sterbetafel:
        options = keywords(args, "spalte", "altersspalte", "faktor") | reader_options(args)
        tafel = TableSpec(**options).read(args.sterbetafel)
        if tafel.bis_alter < tarif.endalter:
            notes.append(
                Caveat(
                    f"The new table ends at {tafel.bis_alter}; past that, the tariff's own rates were used."
                )
            )
        with located(args.sterbetafel):
            faktoren.append(faktor_sterblichkeit(tarif, tafel))
    names = ("art", "einheit", "faktor", "schwelle", "ausgeloest")
    rows = [{name: getattr(own, name) for name in names} | dict(own.zwischenwerte) for own in faktoren]
    places = {name: 4 for row in rows for name in row if name.startswith(("faktor", "mittel"))}
    emit(Tabelle.from_rows(rows, places=places, notes=notes), args)
