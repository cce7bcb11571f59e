"""`pkvframe flatrates`."""

from __future__ import annotations

import argparse

import pkvframe as pkv
from pkvframe_anwartschaft.common import Anwartschaftsregeln


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tarif", metavar="TARIF", help="a tariff file")
    parser.add_argument("--variante", required=True, choices=["anspawv", "risawv"])
    parser.add_argument(
        "--bestand", required=True, metavar="FILE", help="columns eintrittsalter, alter, dauer, anzahl"
    )
    pkv.add_reader_options(parser, rows=True)
    pkv.add_set_option(parser)
    pkv.add_output_options(parser)


def _run(args: argparse.Namespace) -> None:
    tarif = pkv.load_tarif(args.tarif, changes=args.set)
    regeln = next((v for v in tarif.varianten if v.name == args.variante), None)
    if not isinstance(regeln, Anwartschaftsregeln):
        raise pkv.PkvError(f"{args.tarif}: has no table [varianten.{args.variante}]")
    records = pkv.read_records(args.bestand, "alter", "dauer", "anzahl", **pkv.reader_options(args))
    alter, dauer, anzahl = records.ages("alter"), records.ages("dauer"), records.numbers("anzahl")
    needs_entry = args.variante == "anspawv"
    entry = records.ages("eintrittsalter") if needs_entry else alter
    records.require(alter + dauer <= tarif.endalter, "dauer", f"runs past the endalter {tarif.endalter}")
    records.require(entry <= alter, "alter", "is below the entry age")
    with pkv.located(args.bestand):
        saetze = regeln.pauschalsaetze(tarif, eintrittsalter=entry, alter=alter, dauer=dauer, anzahl=anzahl)
    pkv.emit(saetze, args)


COMMAND = pkv.Command(
    "flatrates",
    "flat rates of an Anwartschaft, from a weighted portfolio",
    "pkvframe flatrates tarife/komfort.toml --variante anspawv --bestand tarife/daten/anwartschaften.csv",
    _configure,
    _run,
)
