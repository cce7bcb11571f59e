"""`pkvframe trigger`: the auslösende Faktoren for claims and mortality.

pkvframe trigger tarife/komfort.toml --schaeden tarife/daten/schaeden.csv
pkvframe trigger --projekt tarife/dossier/anpassung.toml
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from pkvframe.cli.command import add_output_options, add_set_option, keywords, option, reader_options
from pkvframe.cli.output import emit, shows_all
from pkvframe.cli.table import add_table_options
from pkvframe.errors import Caveat, PkvError, located
from pkvframe.files.age_tables import TableSpec
from pkvframe.files.load import load_tarif
from pkvframe.files.read_options import TableFile
from pkvframe.files.records import read_records
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.schaeden import COLUMNS, Schaeden, remark_on_ranges
from pkvframe.herleitung.steps import Selektion, savings_by_year
from pkvframe.herleitung.tariff_rows import rows_for
from pkvframe.pruefung import faktoren
from pkvframe.tarif.einheiten import einheiten
from pkvframe.tarif.tarif import Tarif


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "TARIF", "a tariff file; with --projekt also a name, and by default all", nargs="?")
    option(parser, "--schaeden FILE", "columns jahr, alter, bestand, schaden")
    option(parser, "--anteil-bekannt RATE", "of the last year's claims")
    option(parser, "--selektion FILE", "new business as derive selektion reads it, whose savings are added")
    option(parser, "--kinder-mit-jugendlichen", "observe them as one unit")
    option(parser, "--sterbetafel FILE", "the newest mortality table")
    option(parser, "--spalte C", "its column")
    add_table_options(parser)
    add_set_option(parser)
    add_output_options(parser)


def _file_of_claims(args: argparse.Namespace) -> TableFile:
    # The options for reading belong to the mortality table if there is one.
    options = {"namen": reader_options(args)["namen"]} if args.sterbetafel else reader_options(args)
    return TableFile(datei=Path(args.schaeden), **options)


def _sterbetafel(args: argparse.Namespace) -> Alterstafel:
    options = keywords(args, "spalte", "altersspalte", "faktor") | reader_options(args)
    return TableSpec(**options).read(args.sterbetafel)


def _claims(tarif: Tarif, args: argparse.Namespace) -> Schaeden:
    parts = rows_for(read_records(_file_of_claims(args), *COLUMNS), tarif)
    schaeden = Schaeden.joined([Schaeden.of(own, tarif.endalter) for own in parts])
    remark_on_ranges(schaeden, tarif, args.kinder_mit_jugendlichen)
    schaeden = schaeden.completed(1.0 if args.anteil_bekannt is None else args.anteil_bekannt)
    if not args.selektion:
        return schaeden
    records = read_records(args.selektion, *Selektion.columns, namen=reader_options(args)["namen"])
    return schaeden.with_savings(savings_by_year(rows_for(records, tarif)), tarif.beginnalter)


def _of_one_tariff(args: argparse.Namespace) -> Tabelle:
    if not (args.tarif and (args.schaeden or args.sterbetafel)):
        raise PkvError(
            "give a tariff with --schaeden FILE, or --sterbetafel FILE with --spalte C; or --projekt FILE"
        )
    tarif, together = load_tarif(args.tarif, changes=args.set), args.kinder_mit_jugendlichen
    found: list[faktoren.AusloesenderFaktor] = []
    notes: list[str] = []
    if args.schaeden:
        schaeden, units = _claims(tarif, args), einheiten(tarif, together)
        with located(args.schaeden):
            found += faktoren.faktor_leistungen(
                tarif, **schaeden.for_factor(), kinder_mit_jugendlichen=together
            )
            for faktor in found:
                personen = schaeden.at(units.pop(faktor.einheit), tarif).fewest_persons(tarif)
                warnings = faktoren.remarks_on_size(tarif, faktor.einheit, personen)
                notes += [Caveat(f"Warning: {text}") for text in warnings]
        if lacking := [name for name, ages in units.items() if np.any(tarif.kopfschaden(ages))]:
            notes.append(f"Not observed, and so without a factor: {', '.join(lacking)}.")
    if args.sterbetafel:
        notes += faktoren.remarks_on_table(tarif, tafel := _sterbetafel(args))
        with located(args.sterbetafel):
            found.append(faktoren.faktor_sterblichkeit(tarif, tafel))
    return faktoren.factor_table(list(map(faktoren.row_of, found)), notes)


def _of_a_company(args: argparse.Namespace) -> Tabelle:
    from pkvframe.projekt.company import Company
    from pkvframe.projekt.jobs import factors

    overrides: dict[str, Any] = keywords(args, "anteil_bekannt")
    if args.schaeden:
        overrides["schaeden"] = _file_of_claims(args)
    if args.selektion:
        overrides["selektion"] = Path(args.selektion)
    if args.sterbetafel:
        overrides["sterbetafel"] = _sterbetafel(args)
    if args.kinder_mit_jugendlichen:
        overrides["kinder_mit_jugendlichen"] = True
    if any(reader_options(args).values()) and not (args.schaeden or args.sterbetafel):
        raise PkvError("the options for reading go with --schaeden or --sterbetafel; the file has its own")
    if keywords(args, "altersspalte", "faktor") and not args.sterbetafel:
        raise PkvError("--altersspalte and --faktor go with --sterbetafel; the file's table has its own")
    tabelle = factors(Company(args.projekt, args.set), args.tarif, overrides)
    steps = () if shows_all(args) else ("g_", "mittel_")
    return tabelle.select(*(name for name in tabelle if not name.startswith(steps)))


def run(args: argparse.Namespace) -> None:
    if args.spalte and not args.sterbetafel:
        raise PkvError("--spalte is the column of a --sterbetafel")
    emit(_of_a_company(args) if args.projekt else _of_one_tariff(args), args)
