"""`derive ausscheideordnung` and `derive sterbetafel`."""

from __future__ import annotations

import argparse
from typing import Any

from pkvframe import herleitung
from pkvframe.bericht.diagramm import Diagramm
from pkvframe.cli.command import age_argument, number_argument
from pkvframe.cli.derive import common
from pkvframe.cli.derive.common import Derivation, non_negative
from pkvframe.errors import PkvError
from pkvframe.files.age_tables import read_alterstafel
from pkvframe.files.records import Records
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.tabelle import Tabelle

_TO_ONE = {"art": "linear", "endwert": 1.0}


def _counts(records: Records) -> dict[str, Any]:
    alter = records.ages("alter")
    records.require_unique("alter", alter, records.years("jahr") if records.has("jahr") else alter)
    bestand, tod = non_negative(records, "bestand"), non_negative(records, "tod")
    records.require(tod <= bestand, "tod", "is more than the bestand")
    return {"alter": alter, "bestand": bestand, "tod": tod}


def _configure_ordnung(parser: argparse.ArgumentParser) -> None:
    for name in "qw":
        parser.add_argument(
            f"--abschlag-{name}",
            type=number_argument,
            default=0.0,
            metavar="RATE",
            help=f"lower {name} by this; default none",
        )
    parser.add_argument("--stellen", type=age_argument, metavar="N", help="round q and w to these places")
    parser.add_argument(
        "--gruppen",
        type=age_argument,
        nargs="+",
        default=[],
        metavar="AGE",
        help="pool in groups from these ages",
    )
    parser.add_argument(
        "--nach-rueckstellung", action="store_true", help="w = storno_rueckstellung / rueckstellung"
    )
    common.add_graduation_options(parser)


def _ordnung(records: Records, args: argparse.Namespace, _: list[Quelle]) -> Tabelle:
    by_reserve = args.nach_rueckstellung
    tabelle = herleitung.derive_ausscheideordnung(
        **_counts(records),
        storno=non_negative(records, "storno_rueckstellung" if by_reserve else "storno"),
        rueckstellung=non_negative(records, "rueckstellung") if by_reserve else None,
        ausgleich=common.ausgleich(args),
        **{name: getattr(args, name) for name in ("gruppen", "abschlag_q", "abschlag_w", "stellen")},
    )
    rules = {"q": _TO_ONE, "w": {"art": "linear", "endwert": 0.0}}
    return common.continued(tabelle, args.bis_alter, rules, "q runs linearly to 1 and w to 0")


def _configure_sterbetafel(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sicherheitsniveau",
        type=number_argument,
        metavar="RATE",
        help="against random fluctuation; default none",
    )
    parser.add_argument("--projektion", type=age_argument, default=7, metavar="N", help="years; default 7")
    parser.add_argument("--vortafel", metavar="FILE", help="the previous table, which is not exceeded")
    parser.add_argument("--spalte", metavar="C", help="its column")
    common.add_graduation_options(parser)


def _sterbetafel(records: Records, args: argparse.Namespace, inputs: list[Quelle]) -> Tabelle:
    if bool(args.vortafel) != bool(args.spalte):
        raise PkvError("--vortafel and --spalte go together")
    vortafel = read_alterstafel(args.vortafel, args.spalte) if args.vortafel else None
    inputs += [vortafel.quelle] if vortafel and vortafel.quelle else []
    tabelle = herleitung.derive_sterbetafel(
        **_counts(records),
        jahr=records.years("jahr"),
        ausgleich=common.ausgleich(args),
        sicherheitsniveau=args.sicherheitsniveau,
        projektion=args.projektion,
        vortafel=vortafel,
    )
    return common.continued(tabelle, args.bis_alter, {"q": _TO_ONE}, "q runs linearly to 1")


def _plots(tabelle: Tabelle) -> list[Diagramm]:
    return [
        common.stages(tabelle, titel, (f"{name}_roh", f"{name}_effektiv", name), name, log=name == "q")
        for name, titel in (("q", "Sterbewahrscheinlichkeit"), ("w", "Stornowahrscheinlichkeit"))
        if name in tabelle
    ]


DERIVATIONS = (
    Derivation(
        "ausscheideordnung",
        "raw, graduated and prudent q and w",
        ("alter", "bestand", "tod", "storno"),
        "; optionally jahr",
        _configure_ordnung,
        _ordnung,
        _plots,
    ),
    Derivation(
        "sterbetafel",
        "a mortality table with its trend",
        ("alter", "jahr", "bestand", "tod"),
        "",
        _configure_sterbetafel,
        _sterbetafel,
        _plots,
    ),
)
