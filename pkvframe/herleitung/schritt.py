"""A step from a file of observations to a table.

Its fields are the options of `derive`, and the keys of its section.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.files.records import Records, read_records
from pkvframe.grundlagen.alterstafel import Alterstafel, Quelle
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.ausgleich import Ausgleich

READING = ("datei", "blatt", "dezimal", "filter", "namen")


def option(help: str, metavar: str = "N", default: Any = None) -> Any:
    """Return a field with its words for the command line."""
    return attrs.field(default=default, metadata={"help": help, "metavar": metavar})


def required(help: str, metavar: str = "N") -> Any:
    """Return such a field that has no default."""
    return option(help, metavar, attrs.NOTHING)


class Ergebnis(NamedTuple):
    """A step's table, and the files that it read."""

    tabelle: Tabelle
    quellen: list[Quelle]


@attrs.frozen(kw_only=True)
class Schritt:
    """A step. It reads the `columns` of `datei`, unless it has none; `optional` says what else it would read."""

    name: ClassVar[str]
    summary: ClassVar[str]
    columns: ClassVar[tuple[str, ...]] = ()
    optional: ClassVar[str] = ""
    plots: ClassVar[bool] = False

    datei: Path | None = None
    blatt: str | int | None = None
    dezimal: str | None = None
    filter: dict[str, str | int] | None = None
    namen: dict[str, str] | None = None

    def run(self) -> Ergebnis:
        """Return the table."""
        if self.datei is None:
            raise PkvError("datei is missing")
        quellen: list[Quelle] = []
        records = self.records(self.datei)
        try:
            return Ergebnis(self.calculate(records, quellen), [records.quelle(), *quellen])
        except PkvError as error:
            raise PkvError(
                str(error) if str(self.datei) in str(error) else f"{self.datei}: {error}"
            ) from None

    def records(self, datei: Path) -> Records:
        """Return the observations."""
        return read_records(datei, *self.columns, **self.reading)

    @property
    def reading(self) -> dict[str, Any]:
        """The options for reading."""
        return {name: getattr(self, name) for name in READING[1:]}

    def calculate(self, records: Records, quellen: list[Quelle]) -> Tabelle:
        """Return the table, and add any further file that is read to the `quellen`."""
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class Geglaettet(Schritt):
    """A step with the settings of an `Ausgleich`."""

    plots: ClassVar[bool] = True

    methode: Literal["whittaker", "spline", "regression"] = option("of graduation", default="whittaker")
    kriterium: Literal["poisson", "quadrate"] = option(
        "likelihood, or weighted least squares", default="poisson"
    )
    glaettung: float | None = option("chosen from the data unless given", "LAMBDA")
    ordnung: int = option("of the differences", default=2)
    knotenabstand: int = option("of splines", default=5)
    grad: int = option("of the regression", default=3)
    monoton_ab: int | None = option("do not fall from this age on", "AGE")
    bis_alter: int | None = option("continue the table to this age", "AGE")

    def ausgleich(self, **more: Any) -> Ausgleich:
        """Return the graduation."""
        return Ausgleich(
            **{name: getattr(self, name) for name in attrs.fields_dict(Ausgleich) if hasattr(self, name)},
            **more,
        )

    def continued(self, tabelle: Tabelle, rules: Mapping[str, Mapping[str, Any]], how: str) -> Tabelle:
        """Return the table with the named columns continued to `bis_alter`, and the others left empty there."""
        first, last = int(tabelle["alter"][0]), int(tabelle["alter"][-1])
        if self.bis_alter is None or self.bis_alter <= last:
            return tabelle
        longer = {
            name: Alterstafel(first, tabelle[name]).continued(bis_alter=self.bis_alter, **rule).werte
            for name, rule in rules.items()
        }
        columns: dict[str, Any] = {
            name: tabelle[name].tolist() + [None] * (self.bis_alter - last) for name in tabelle
        }
        columns |= {"alter": np.arange(first, self.bis_alter + 1), **longer}
        return Tabelle(columns, places=tabelle.places, notes=[*tabelle.notes, f"Past age {last}, {how}."])


def non_negative(records: Records, name: str, default: float | None = None) -> Floats:
    """Return a column of counts or amounts. With a `default`, the file need not have it."""
    if default is not None and not records.has(name):
        return np.full(len(records.lines), default)
    values = records.numbers(name)
    records.require(values >= 0, name, "is negative")
    return values


class Einzelalter(NamedTuple):
    """Observations by single ages. A row of a range, such as 21-25, is spread evenly over them.

    `row` is the row of the file that each comes from, and `gruppen` are the ranges' first ages, if there are ranges.
    """

    alter: Ints
    row: Ints
    share: Floats
    gruppen: tuple[int, ...]

    @classmethod
    def of(cls, records: Records, *keys: Any) -> Einzelalter:
        """Return the ages, and refuse any that is there twice under the same keys."""
        first, last = records.age_ranges("alter")
        row = np.repeat(np.arange(len(first)), last - first + 1)
        alter = first[row] + np.arange(len(row)) - np.searchsorted(row, row)
        seen: dict[Any, int] = {}
        cells = zip(alter.tolist(), *(np.asarray(key)[row].tolist() for key in keys), strict=True)
        twice = [
            own for own, cell in zip(row.tolist(), cells, strict=True) if seen.setdefault(cell, own) != own
        ]
        unique = ~np.isin(np.arange(len(first)), twice)
        records.require(
            unique, "alter", "is repeated; if the file holds several tables, choose one with --filter"
        )
        return cls(
            alter,
            row,
            1 / (last - first + 1)[row],
            tuple(np.unique(first).tolist()) * bool((last > first).any()),
        )

    def spread(self, values: Floats) -> Floats:
        """Return a column of counts or amounts by single ages."""
        return values[self.row] * self.share
