"""`derive bestand`."""

from __future__ import annotations

import argparse

import numpy as np

from pkvframe import herleitung
from pkvframe.cli.command import age_argument
from pkvframe.cli.derive.common import Derivation, non_negative
from pkvframe.files.cells import folded, is_missing
from pkvframe.files.records import Records
from pkvframe.grundlagen.alter import ALTERSREGELN
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.tabelle import Tabelle

_REASONS = ("tod", "storno", "sonstiges")


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jahre", type=int, nargs="+", required=True, metavar="YEAR", help="the calendar years observed"
    )
    parser.add_argument(
        "--selektionsjahre", type=age_argument, default=3, metavar="N", help="left out; default 3"
    )
    parser.add_argument("--zaehlung", choices=["monate", "tage"], default="monate", help="of the mean count")
    parser.add_argument(
        "--altersregel", choices=ALTERSREGELN, default="jahresgenau", help="applied on 1 January"
    )
    parser.add_argument(
        "--gewicht", metavar="C", help="count this column, such as tagegeld, instead of heads"
    )


def _run(records: Records, args: argparse.Namespace, _: list[Quelle]) -> Tabelle:
    born, beginn, ende = (
        records.dates("geburtsdatum"),
        records.dates("beginn"),
        records.dates("ende", optional=True),
    )
    grund = ["" if is_missing(text) else folded(text) for text in records.texts("grund")]
    records.require(born <= beginn, "beginn", "is before the date of birth")
    records.require(~(ende < beginn), "ende", "is before beginn")
    fits = np.where(np.isnat(ende), np.equal(grund, ""), np.isin(grund, _REASONS))
    records.require(fits, "grund", f"must be one of {', '.join(_REASONS)} with an ende, and empty without")
    return herleitung.count_bestand(
        geburtsdatum=born,
        beginn=beginn,
        ende=ende,
        grund=grund,
        gewicht=non_negative(records, args.gewicht) if args.gewicht else 1.0,
        **{name: getattr(args, name) for name in ("jahre", "selektionsjahre", "zaehlung", "altersregel")},
    )


DERIVATIONS = (
    Derivation(
        "bestand",
        "exposure and decrements from persons",
        ("geburtsdatum", "beginn", "ende", "grund"),
        "",
        _configure,
        _run,
    ),
)
