"""`pkvframe forecast`: a portfolio's expected premiums, claims, reserves and result, year by year.

pkvframe forecast bestand.csv --tarife tarife --jahre 30 --szenario tarife/szenarien/trend.toml --plot prognose.png
"""

from __future__ import annotations

import argparse
from pathlib import Path

from pkvframe.cli.command import add_plot_option, keywords, option
from pkvframe.cli.output import emit, people, plot, set_notes, shows_all
from pkvframe.cli.portfolio import USE_ADJUSTED, add_portfolio_options, portfolio_options
from pkvframe.errors import PkvError
from pkvframe.files.drafts import all_or_none
from pkvframe.files.load import load_file, load_tarifwerk
from pkvframe.files.output import save_tabelle
from pkvframe.grundlagen import validators
from pkvframe.vertrag.szenario import Szenario

_FOR_PEOPLE = ("beitraege", "leistungen", "kosten", "gesamtrueckstellung", "ergebnis", "limitierungskosten")


def configure(parser: argparse.ArgumentParser) -> None:
    add_portfolio_options(parser, "the day at whose end the rows stand; default: that of their saved state")
    option(parser, "--jahre YEARS", "the number of years", required=True)
    option(parser, "--szenario FILE", "a scenario; repeat it for sensitivities", repeated=True)
    option(parser, "--je COLUMN", "group by this column; can be repeated", repeated=True)
    option(parser, "--neugeschaeft FILE", "entrants: tarif, eintrittsalter, anzahl, and any jahr")
    option(parser, "--diskontzins RATE...", "a rate, or spot rates by year, for the result's present value")
    option(parser, "--all-columns", "in the aligned table too, as in CSV and JSON")
    add_plot_option(parser, "the run-off, the mean premium and the sources of profit")
    option(parser, *USE_ADJUSTED)


def run(args: argparse.Namespace) -> None:
    from pkvframe.bestand import forecast, sensitivities

    remarks, options = people(args), portfolio_options(args)
    szenarien = {Path(path).stem: load_file(path, Szenario) for path in args.szenario}
    if len(szenarien) < len(args.szenario):
        raise PkvError("scenarios go by the names of their files, so these must differ")
    if args.summary and not args.diskontzins:
        raise PkvError("--summary saves the present values, which need --diskontzins")
    if any(map(validators.interest.problem, args.diskontzins or ())):
        raise PkvError("--diskontzins takes rates such as 0.025 or 2,5%")
    own = keywords(args, "je", "neugeschaeft", "use_adjusted", "output")
    tarife = load_tarifwerk(args.tarife, changes=args.set)
    with all_or_none():
        prognose = forecast(args.bestand, tarife, args.jahre, szenario=szenarien or None, **own, **options)
        plot(prognose, args)
        barwerte = sensitivities(prognose, args.diskontzins) if args.diskontzins else None
        if args.summary and barwerte:
            save_tabelle(barwerte, args.summary, german_csv=args.german_csv)
    names = list(prognose)
    short = prognose.select(*names[: names.index("bestand") + 1], *_FOR_PEOPLE)
    if args.output:
        print(f"Wrote {len(prognose)} rows to {args.output}.", *prognose.notes, *set_notes(args), sep="\n")
    else:
        emit(prognose if args.all_columns or shows_all(args) else short, args)
    if barwerte:
        print(f"\n{barwerte}", file=remarks)
    elif len(szenarien) > 1:
        print("--diskontzins RATE adds the table of sensitivities.", file=remarks)
