"""`pkvframe regula-falsi`."""

from __future__ import annotations

import argparse

import pkvframe as pkv
from pkvframe_uebertragungswert.regula_falsi import regula_falsi, schritte


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tarif", metavar="TARIF", help="a tariff file with a transfer value")
    parser.add_argument("--eintrittsalter", type=int, required=True, metavar="X")
    for name, symbol in (("proportionalzuschlag", "Δ"), ("stueckkosten", "Γ")):
        parser.add_argument(
            f"--{name}",
            type=pkv.number_argument,
            nargs="+",
            metavar="N",
            help=f"{symbol} by contract year, instead of the tariff's; the last holds",
        )
    parser.add_argument(
        "--toleranz",
        type=pkv.number_argument,
        default=1e-6,
        metavar="EUR",
        help="of the premium; default 0.000001",
    )
    pkv.add_set_option(parser)
    pkv.add_output_options(parser)


def _run(args: argparse.Namespace) -> None:
    tarif = pkv.load_tarif(args.tarif, changes=args.set)
    with pkv.located(args.tarif):
        pkv.require(args.toleranz > 0, "toleranz must be positive")
        loesung = regula_falsi(
            tarif,
            args.eintrittsalter,
            **{name: getattr(args, name) for name in ("proportionalzuschlag", "stueckkosten", "toleranz")},
        )
    table = schritte(loesung)
    table.notes = (
        f"wert is V + α·b at entry. The premium is {tarif.round_beitrag(loesung.monatsbeitrag):.{tarif.stellen}f}.",
    )
    pkv.emit(table, args)


COMMAND = pkv.Command(
    "regula-falsi",
    "the search for a premium with a transfer value, step by step",
    "pkvframe regula-falsi tarife/komfort.toml --eintrittsalter 35 --stueckkosten 900 700 640",
    _configure,
    _run,
)
