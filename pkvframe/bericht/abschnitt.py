"""The parts that explanation, report and workbook are made of. Plugins return them from a hook."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from pkvframe.bericht.formel import Formel
from pkvframe.bericht.plots.diagramm import Diagramm
from pkvframe.errors import PkvError
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.woerter import number
from pkvframe.tarif.tarif import Tarif


@attrs.frozen(kw_only=True)
class Beispiel:
    """The case that is worked: entry at `eintrittsalter`, the reserve at `alter`, a phase of `dauer` from there."""

    tarif: Tarif
    eintrittsalter: int = attrs.field(validator=validators.age)
    alter: int = attrs.field(validator=validators.age)
    dauer: int = attrs.field(default=3, validator=validators.years)

    def __attrs_post_init__(self) -> None:
        self.tarif.tarifbeitrag(self.eintrittsalter, self.alter)  # refuses ages that the tariff lacks
        first = self.tarif.beginnalter
        if self.eintrittsalter < first <= self.alter:
            raise PkvError(f"an adult's reserve starts from the adult entry age, which is at least {first}")


@attrs.frozen(kw_only=True)
class Schritt:
    """One value, as the tariff's own methods give it, with the formula or the file behind it.

    `formel` names symbols in brackets, and `werte` gives them. The formula is shown only if it gives `wert`
    from the numbers as printed. `regeln` are the overridden methods that bear on the step.
    """

    name: str
    symbol: str
    wert: float = attrs.field(converter=float)
    formel: str | None = None
    werte: Mapping[str, float] = attrs.field(factory=dict)
    stellen: int | None = None
    norm: str = ""
    quelle: Quelle | None = None
    regeln: tuple[str, ...] = ()

    @property
    def stimmt(self) -> bool:
        """Whether a reader with a calculator gets `wert` from the formula. True if there is none."""
        if self.formel is None:
            return True
        printed = {symbol: float(number(wert)) for symbol, wert in self.werte.items()}
        try:
            found = Formel(self.formel).evaluate(printed)
        except ZeroDivisionError:
            return False
        # Eleven digits are printed, and a difference of large terms keeps their error.
        return abs(found - self.wert) <= 2e-10 * max([abs(self.wert), *map(abs, printed.values())]) + 1e-11


class Rechnung:
    """Collects steps. Each symbol keeps its value, so that later formulas can use it."""

    def __init__(self, tarif: Tarif, bekannt: Mapping[str, Any] | None = None) -> None:
        self.tarif = tarif
        self.schritte: list[Schritt] = []
        self.werte = {symbol: float(wert) for symbol, wert in (bekannt or {}).items()}

    def add(
        self,
        name: str,
        symbol: str,
        wert: Any,
        formel: str | None = None,
        *,
        runden: int | None = None,
        norm: str = "",
        quelle: Quelle | str | None = None,
        regeln: Sequence[str] = (),
    ) -> None:
        """Add a step. `runden` rounds the formula, `quelle` may be a key of the tariff file, `regeln` name methods."""
        if formel and runden is not None:
            formel = f"round({formel}, {runden})"
        werte = {used: self.werte[used] for used in Formel(formel).symbols} if formel else {}
        origin = self.tarif.herkunft.get(quelle) if isinstance(quelle, str) else quelle
        if origin and isinstance(quelle, str):
            origin = origin._replace(stelle=quelle)
        changed = overridden(self.tarif, *regeln) if regeln else ()
        self.schritte.append(
            Schritt(
                name=name,
                symbol=symbol,
                wert=wert,
                formel=formel or None,
                werte=werte,
                stellen=runden,
                norm=norm,
                quelle=origin,
                regeln=changed,
            )
        )
        self.werte[symbol] = float(wert)

    def add_bruttobeitrag(
        self, name: str, symbol: str, wert: Any, netto: str, variante: Any, alter: int
    ) -> None:
        """Add a variant's Δ' and Γ' from its `zuschlagssystem`, and its monthly premium for a net premium."""
        system, key = variante.zuschlagssystem, f"varianten.{variante.name}.zuschlagssystem"
        delta, gamma = system.proportionalzuschlag(alter), system.stueckkosten(alter)
        self.add("Proportionaler Zuschlag der Variante", "Δ'", delta, norm="§§ 7, 8 KVAV", quelle=key)
        self.add("Stückkosten der Variante", "Γ'", gamma, norm="§ 8 (4) KVAV", quelle=key)
        formel = f"({netto} + [Γ']) / (12 * (1 - [Δ']))"
        self.add(name, symbol, wert, formel, runden=self.tarif.rundung.beitrag, regeln=["round_beitrag"])

    def take(self) -> tuple[Schritt, ...]:
        """Return the steps so far and start a new list, keeping the values."""
        steps, self.schritte = tuple(self.schritte), []
        return steps


def overridden(tarif: Tarif, *methods: str) -> tuple[str, ...]:
    """Return those of the methods, or of all, that a subclass replaces, each as `Class.method`.

    A method of a part of the tariff is given as `zuschlagssystem.stueckkosten`.
    """
    parts = {name: getattr(tarif, name) for name in ("ausscheideordnung", "profil", "zuschlagssystem")}
    found = []
    for prefix, part in {"": tarif, **parts}.items():
        own = [cls for cls in type(part).__mro__ if not cls.__module__.startswith("pkvframe.")][:-1]
        base = next(cls for cls in type(part).__mro__ if cls.__module__.startswith("pkvframe."))
        for name in dir(base):
            owner = next((cls for cls in own if name in vars(cls)), None)
            wanted = f"{prefix}.{name}".lstrip(".") in methods if methods else callable(getattr(base, name))
            if owner and wanted and not name.startswith("_"):
                found.append(f"{owner.__name__}.{name}")
    return tuple(found)


@attrs.frozen(kw_only=True, eq=False)
class Zelle:
    """A named cell or a column of a sheet: its values, and the Excel formula that gives them.

    Without a formula it is an input, or if `fest` a fixed value. In a column's formula, `{a}` is the column
    `a` in the same row, `{a+1}` in the next (and so on) and `{a-1}` in the one before, and `{Sheet.a}` in
    another sheet.
    `{a:}` is the whole column. A value of `None` leaves its cell empty.
    """

    name: str
    titel: str
    wert: Any
    formel: str | None = None
    fest: bool = False
    format: str = "#,##0.00"


@attrs.frozen(kw_only=True, eq=False)
class Blatt:
    """A sheet with one row for each adult age, and the named cells that it adds to the inputs.

    `ersetzt` gives formulas for fixed values elsewhere, by a cell's name or by `Sheet.column`.
    """

    name: str
    spalten: Sequence[Zelle]
    eingaben: Sequence[Zelle] = ()
    ersetzt: Mapping[str, str] = attrs.field(factory=dict)


@attrs.frozen(kw_only=True, eq=False)
class Abschnitt:
    """A section. `explain` shows its steps and `belege`; the report adds the German `text`, tables and plots."""

    titel: str
    text: str = ""
    schritte: Sequence[Schritt] = ()
    belege: Mapping[str, Tabelle] = attrs.field(factory=dict)
    tabellen: Mapping[str, Tabelle] = attrs.field(factory=dict)
    diagramme: Sequence[Diagramm] = ()
    blatt: Blatt | None = None


def with_table(titel: str, tabelle: Tabelle, text: str = "", plots: Sequence[Diagramm] = ()) -> Abschnitt:
    """Return a section with one table, which needs no title of its own."""
    return Abschnitt(titel=titel, text=text, diagramme=plots, tabellen={"": tabelle})


class Kapitel(NamedTuple):
    """A numbered chapter of the report."""

    titel: str
    abschnitte: list[Abschnitt]
