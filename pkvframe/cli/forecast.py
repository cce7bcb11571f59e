"""`pkvframe forecast`: a portfolio's expected premiums, claims, reserves and result, year by year.

pkvframe forecast bestand.csv --tarife tarife --jahre 30 --szenario tarife/szenarien/trend.toml --plot prognose.png
"""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import Any

from pkvframe.cli.command import add_plot_option, keywords, number_argument, option
from pkvframe.cli.output import emit, people, plot, set_notes, shows_all
from pkvframe.cli.portfolio import USE_ADJUSTED, add_portfolio_options, portfolio_options
from pkvframe.errors import Assumption, PkvError, note, some_of
from pkvframe.files.drafts import all_or_none
from pkvframe.files.load import load_file, load_tarifwerk
from pkvframe.files.output import save_tabelle
from pkvframe.files.spot_rates import read_curve
from pkvframe.grundlagen import validators
from pkvframe.vertrag.szenario import Szenario

_FOR_PEOPLE = (
    "kalenderjahr",
    "bestand",
    "beitraege",
    "zahlbeitraege",
    "leistungen",
    "kosten",
    "bilanzrueckstellung",
    "bilanz_gesamt",
    "gesamtrueckstellung",
    "ergebnis",
    "limitierungskosten",
    "unvollstaendig",
)


def _rate_or_file(text: str) -> float | str:
    return text if re.search("[a-df-z]", text.lower()) else number_argument(text)


def _curve(given: list[Any] | None) -> list[float] | None:
    if given and len(given) == 1 and isinstance(given[0], str):
        return read_curve(given[0])
    if any(isinstance(rate, str) or validators.interest.problem(rate) for rate in given or ()):
        raise PkvError("--diskontzins takes rates such as 0.025 or 2,5%, or one file")
    return given


def _without_scenario(args: argparse.Namespace, szenarien: dict[str, Szenario]) -> Szenario | None:
    """Return the scenario that holds a dossier file's caps. In another one, they would cap later years too."""
    if (caps := getattr(args, "limitierung", None)) is None:
        return None
    if others := [name for name, own in szenarien.items() if own.limitierung != caps]:
        way = "state it there, or start from a portfolio that advance has carried past that day"
        note(Assumption(f"The limitierung of {args.projekt} was not applied in {some_of(others)}; {way}."))
    return Szenario(limitierung=caps)


def configure(parser: argparse.ArgumentParser) -> None:
    add_portfolio_options(parser, "the day at whose end the rows stand; default: that of their saved state")
    option(parser, "--jahre YEARS", "the number of years", required=True)
    option(parser, "--szenario FILE", "a scenario; repeat it for sensitivities", repeated=True)
    option(parser, "--je COLUMN", "group by this column; can be repeated", repeated=True)
    option(parser, "--neugeschaeft FILE", "entrants: tarif, eintrittsalter, anzahl, and any jahr")
    option(
        parser,
        "--diskontzins RATE...",
        "for the result's present value: a rate, spot rates by year, or a file of them such as EIOPA's",
        type=_rate_or_file,
    )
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
    curve, plain = _curve(args.diskontzins), _without_scenario(args, szenarien)
    own = keywords(args, "je", "neugeschaeft", "use_adjusted", "output")
    tarife = load_tarifwerk(args.tarife, changes=args.set)
    with all_or_none():
        prognose = forecast(args.bestand, tarife, args.jahre, szenario=szenarien or plain, **own, **options)
        plot(prognose, args)
        barwerte = sensitivities(prognose, curve) if curve else None
        if args.summary and barwerte:
            save_tabelle(barwerte, args.summary, german_csv=args.german_csv)
    names = list(prognose)
    short = prognose.select(
        *names[: names.index("bestand")], *(name for name in _FOR_PEOPLE if name in names)
    )
    if args.output:
        print(f"Wrote {len(prognose)} rows to {args.output}.", *prognose.notes, *set_notes(args), sep="\n")
    else:
        emit(prognose if args.all_columns or shows_all(args) else short, args)
    if barwerte:
        print(f"\n{barwerte}", file=remarks)
    elif len(szenarien) > 1:
        print("--diskontzins RATE adds the table of sensitivities.", file=remarks)
