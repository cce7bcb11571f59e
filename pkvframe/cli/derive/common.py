"""What the subcommands of `derive` share."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from pkvframe.bericht.diagramm import Diagramm
from pkvframe.cli.command import age_argument, number_argument
from pkvframe.files.records import Records
from pkvframe.grundlagen.alterstafel import Alterstafel, Quelle
from pkvframe.grundlagen.numeric import Floats
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung import Ausgleich


class Derivation(NamedTuple):
    """A subcommand. `run` adds any further file that it reads to the list of inputs."""

    name: str
    summary: str
    columns: tuple[str, ...]
    optional: str
    configure: Callable[[argparse.ArgumentParser], None]
    run: Callable[[Records, argparse.Namespace, list[Quelle]], Tabelle]
    plots: Callable[[Tabelle], list[Diagramm]] | None = None


def add_graduation_options(parser: argparse.ArgumentParser) -> None:
    """Add the fields of `Ausgleich`, and `--bis-alter`."""
    group, default = parser.add_argument_group("graduation"), Ausgleich()
    group.add_argument("--methode", choices=["whittaker", "spline", "regression"], default=default.methode)
    group.add_argument(
        "--glaettung", type=number_argument, metavar="LAMBDA", help="default: chosen from the data"
    )
    for name, meaning in (
        ("ordnung", "of the differences"),
        ("knotenabstand", "of splines"),
        ("grad", "of the regression"),
    ):
        group.add_argument(
            f"--{name}",
            type=age_argument,
            default=getattr(default, name),
            metavar="N",
            help=f"{meaning}; default %(default)s",
        )
    group.add_argument("--monoton-ab", type=age_argument, metavar="AGE", help="do not fall from this age on")
    group.add_argument("--bis-alter", type=age_argument, metavar="AGE", help="continue the table to this age")


def ausgleich(args: argparse.Namespace) -> Ausgleich:
    """Return the graduation that the options ask for."""
    return Ausgleich(**{field.name: getattr(args, field.name) for field in attrs.fields(Ausgleich)})


def non_negative(records: Records, name: str) -> Floats:
    """Return a column of counts or amounts."""
    values = records.numbers(name)
    records.require(values >= 0, name, "is negative")
    return values


def continued(
    tabelle: Tabelle, bis_alter: int | None, rules: Mapping[str, Mapping[str, Any]], how: str
) -> Tabelle:
    """Return the table with the named columns continued to an age, and the others left empty there."""
    first, last = int(tabelle["alter"][0]), int(tabelle["alter"][-1])
    if bis_alter is None or bis_alter <= last:
        return tabelle
    columns: dict[str, Any] = {name: tabelle[name].tolist() + [None] * (bis_alter - last) for name in tabelle}
    columns["alter"] = np.arange(first, bis_alter + 1)
    for name, rule in rules.items():
        columns[name] = Alterstafel(first, tabelle[name]).continued(bis_alter=bis_alter, **rule).werte
    return Tabelle(columns, places=tabelle.places, notes=[*tabelle.notes, f"Past age {last}, {how}."])


def stages(
    tabelle: Tabelle, titel: str, names: tuple[str, str, str], y_titel: str, *, log: bool = False
) -> Diagramm:
    """Return a plot of raw values as points, and the other two stages as lines."""
    raw, effective, final = (np.array(tabelle[name].tolist(), dtype=np.float64) for name in names)
    lines = {"effektiv": effective, "rechnungsmäßig": final}
    return Diagramm(
        titel=titel, x=tabelle["alter"], y_titel=y_titel, punkte={"roh": raw}, linien=lines, logarithmisch=log
    )
