"""`pkvframe retrospektiv` and `pkvframe distribute`. The model is imported only when one is run."""

from __future__ import annotations

import argparse

import attrs
import numpy as np

import pkvframe as pkv

# Past this multiple of the Sterbesumme, the last years would flatten all the others.
_STEEP = 20
# The labels of larger amounts would leave no room for the plot.
_LARGEST = 1e15


def _configure_policy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("police", metavar="FILE", help="a retrospective policy")
    choice = parser.add_mutually_exclusive_group()
    text = "Thiele's differential equation (default), its closed form, or the yearly difference equation"
    choice.add_argument("--methode", choices=["stetig", "geschlossen", "jaehrlich"], help=text)
    choice.add_argument("--kennzahlen", action="store_true", help="show the key figures instead of the years")
    parser.add_argument("--plot", metavar="FILE", help="draw the Sparsumme into a .png, .svg or .pdf file")
    pkv.add_output_options(parser)


def _run_policy(args: argparse.Namespace) -> None:
    from pkvframe_retrospektiv.police import Police, advance_notes

    police = pkv.load_file(args.police, Police)
    with pkv.located(args.police):
        if args.plot or not args.kennzahlen:
            tabelle = verlauf = police.verlauf(args.methode or "stetig")
        if args.kennzahlen:
            kennzahlen = attrs.asdict(police.kennzahlen())
            figures = {name: wert for name, wert in kennzahlen.items() if wert is not None}
            werte = np.array(list(figures.values()), dtype=object)
            notes = advance_notes(police, police.eintrittsalter + figures.get("dauer", np.inf))
            tabelle = pkv.Tabelle({"kennzahl": list(figures), "wert": werte}, places={"wert": 6}, notes=notes)
    with pkv.all_or_none():
        if args.plot:
            pkv.save_plot(_plots(verlauf), args.plot)
        pkv.emit(tabelle, args)


def _plots(verlauf: pkv.Tabelle) -> list[pkv.Diagramm]:
    """Return the Sparsumme beside the Sterbesumme, and the cost of an Optierungsrecht beside its bound."""

    def plot(titel: str, logarithmisch: bool, **labels: str) -> pkv.Diagramm:
        columns = {label: verlauf[name].astype(float) for name, label in labels.items() if name in verlauf}
        if any((column > _LARGEST).any() for column in columns.values()):
            titel += " (bis 10^15)"
        linien = {label: np.where(column > _LARGEST, np.nan, column) for label, column in columns.items()}
        return pkv.Diagramm(titel=titel, x=verlauf["alter"], linien=linien, logarithmisch=logarithmisch)

    usual = max(verlauf["sterbesumme"].max(), np.median(verlauf["sparsumme"]))
    steep = bool(verlauf["sparsumme"].max() > _STEEP * usual)
    sums = {
        "sparsumme": "Sparsumme",
        "sterbesumme": "Sterbesumme",
        "sparsumme_optierung": "Sparsumme mit Optierung",
    }
    diagramme = [plot("Sparsumme", steep, **sums)]
    if "optierungskosten" in verlauf:
        costs = {"optierungskosten": "Kosten, soweit positiv", "optierungskosten_schranke": "obere Schranke"}
        diagramme.append(plot("Kosten des Optierungsrechts", True, **costs))
    return diagramme


def _configure_period(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("periode", metavar="PERIODE", help="a year's interest, costs, deaths and leavers")
    columns = "columns mitglied, alter, sparsumme, sterbesumme, jahresbeitrag"
    parser.add_argument("--mitglieder", required=True, metavar="FILE", help=columns)
    parser.add_argument("--prognose", type=int, metavar="JAHRE", help="add the Sparsumme after so many years")
    parser.add_argument("--folgejahr", metavar="FILE", help="write the member list for the next year")
    pkv.add_reader_options(parser, rows=True)
    pkv.add_output_options(parser)


def _run_period(args: argparse.Namespace) -> None:
    from pkvframe_retrospektiv.mitglieder import read_mitglieder
    from pkvframe_retrospektiv.verein import Periodendatei, Verein

    periode = pkv.load_file(args.periode, Periodendatei)
    mitglieder = read_mitglieder(args.mitglieder, **pkv.reader_options(args))
    with pkv.located(f"{args.periode} with {args.mitglieder}"):
        verein = Verein(sterbeintensitaet=periode.sterbeintensitaet, mitglieder=mitglieder)
        abrechnung = verein.distribute(periode)
    konten, rates = dict(abrechnung.konten), abrechnung.erfahrung
    if args.prognose is not None:
        with pkv.located("--prognose"):
            forecast = abrechnung.verein.prognose(rates, args.prognose)
        konten["prognose"] = np.zeros(len(mitglieder))
        konten["prognose"][konten["zustand"] == "aktiv"] = pkv.round_commercial(forecast["sparsumme"])
    experience = ", ".join(f"{name} = {wert:.6g}" for name, wert in attrs.asdict(rates).items())
    with pkv.all_or_none():
        pkv.emit(
            pkv.Tabelle(
                konten,
                notes=[*mitglieder.notes, *abrechnung.konten.notes, f"The year's rates: {experience}."],
            ),
            args,
        )
        if args.folgejahr:
            pkv.save_tabelle(abrechnung.verein.mitglieder, args.folgejahr, german_csv=args.german_csv)


COMMANDS = [
    pkv.Command(
        "retrospektiv",
        "the Sparsumme of a retrospective life policy (Hansen)",
        "pkvframe retrospektiv tarife/retrospektiv.toml",
        _configure_policy,
        _run_policy,
    ),
    pkv.Command(
        "distribute",
        "share a year's result among the members of a retrospective association",
        "pkvframe distribute tarife/retrospektiv-periode.toml --mitglieder tarife/daten/mitglieder.csv",
        _configure_period,
        _run_period,
    ),
]
