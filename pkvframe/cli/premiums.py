"""`pkvframe premiums`: premiums and present values by entry age.

pkvframe premiums tarife/komfort.toml
pkvframe premiums tarife/komfort.toml --alter 30 40 --format csv
"""

from __future__ import annotations

import argparse

import numpy as np

from pkvframe.cli.command import add_output_options, add_set_option, option
from pkvframe.cli.output import emit
from pkvframe.errors import PkvError, located, suggestion
from pkvframe.files.load import load_tarif


def configure(parser: argparse.ArgumentParser) -> None:
    option(parser, "TARIF", "a tariff file")
    option(parser, "--alter AGE...", "only these entry ages")
    option(parser, "--variante NAME", "the premiums of one of the tariff's variants")
    option(parser, "--dauer YEARS...", "durations, for a variant")
    add_set_option(parser)
    add_output_options(parser)


def run(args: argparse.Namespace) -> None:
    tarif = load_tarif(args.tarif, changes=args.set)
    with located(args.tarif):
        ages = np.array(args.alter or tarif.neugeschaeftsalter)
        tarif.monatsbeitrag(ages)  # refuses ages that the tariff lacks
        if args.variante:
            varianten = {variante.name: variante for variante in tarif.varianten}
            if args.variante not in varianten:
                raise PkvError(
                    f"has no table [varianten.{args.variante}]{suggestion(args.variante, varianten)}"
                )
            tabelle = varianten[args.variante].beitragstabelle(tarif, ages, args.dauer or ())
        elif args.dauer:
            raise PkvError("--dauer goes with --variante")
        else:
            tabelle = tarif.beitragstabelle()
            tabelle = tabelle.where(ages - tarif.mindestalter) if args.alter else tabelle
    emit(tabelle, args)
