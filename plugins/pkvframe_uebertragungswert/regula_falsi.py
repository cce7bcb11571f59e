"""The regula falsi of Wallner and Zwiesler, with every iterate and with loadings by contract year."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import pkvframe as pkv
from pkvframe_uebertragungswert.recursion import JAHRE, one_path
from pkvframe_uebertragungswert.variante import hoechstbarwert, tafeln

if TYPE_CHECKING:
    import argparse

_MOST_STEPS = 1000


class Iterate(NamedTuple):
    """A trial premium, and V_x(b) + α_x·b for it."""

    beitrag: float
    wert: float


class Loesung(NamedTuple):
    """The unrounded premium, the two premiums that bracket it, and every iterate."""

    monatsbeitrag: float
    schranken: tuple[Iterate, Iterate]
    iterationen: tuple[Iterate, ...]


def sekante(unten: tuple[float, float], oben: tuple[float, float]) -> float:
    """Return where the line through two (premium, value) points is zero.

    >>> round(sekante((1497.67, 2536.90), (1812.16, -29.52)), 2)
    1808.54
    """
    return unten[0] - unten[1] * (oben[0] - unten[0]) / (oben[1] - unten[1])


def regula_falsi(
    tarif: pkv.Tarif,
    eintrittsalter: int,
    *,
    proportionalzuschlag: Sequence[float] | None = None,
    stueckkosten: Sequence[float] | None = None,
    toleranz: float = 1e-9,
) -> Loesung:
    """Solve for the premium of one entry age, to within `toleranz`.

    Δ and Γ may be given by contract year; the last value holds for the years after it.
    """
    x, tables = eintrittsalter, tarif.derived(tafeln)
    tarif.verweildauer(x)  # refuses ages outside the adult tariff
    ages = np.arange(x, tarif.endalter + 1)
    delta, gamma = tarif.proportionalzuschlag(x), tarif.stueckkosten(x)
    # What the given loadings take each year beyond the tariff's own: a share of b, and an amount.
    more_amount = tarif.anfangszuschlag(ages - x, 0.0)
    more_share = np.full(len(ages), tarif.anfangszuschlag(ages - x, 1.0) - more_amount) / 12
    if proportionalzuschlag is not None:
        more_share = _by_year(proportionalzuschlag, len(ages)) - delta
    if stueckkosten is not None:
        more_amount = _by_year(stueckkosten, len(ages)) - gamma
    erleben = np.asarray(tarif.erlebensbarwert(ages[:, None], ages))
    alpha = float(tarif.zillmersatz(x))
    early = np.sum(12 * (1 - delta - more_share[:JAHRE]) * erleben[0, :JAHRE])
    if early <= alpha or np.any(delta + more_share >= 1):
        raise pkv.PkvError(
            "with these loadings the premium has no unique root: Δ < 1 − α_x/(12·a_{x:x+5}) must hold"
        )

    def without_transfer(b: float) -> pkv.Floats:
        """Return V + S by age, without T. At entry S is α_x·b."""
        paid = tarif.beitrag_im_alter(b, x, ages) if proportionalzuschlag is None else b
        loadings = np.sum(erleben * (12 * more_share * paid + more_amount), axis=1)
        reserve: pkv.Floats = tables.rueckstellung(tarif.zillmerpraemie(x, b), ages) + loadings
        return reserve + alpha * b * tables.spreizung[x:, x]

    def trial(b: float) -> Iterate:
        reserve = without_transfer(b)
        return Iterate(b, float(reserve[0]) + one_path(tables, reserve, caps, x)[0])

    caps = tables.obergrenze[x:, x]
    at_zero = float(without_transfer(0.0)[0])
    slope = (at_zero - float(without_transfer(1000.0)[0])) / 1000
    most = float(hoechstbarwert(tarif, np.array([x]))[0])
    schranken = low, high = trial(at_zero / slope), trial((at_zero + most) / slope)
    iterates: list[Iterate] = []
    best = min(schranken, key=lambda point: abs(point.wert))
    # The value falls at least as steeply as the first five years' premiums pay, which bounds the error.
    while abs(best.wert) > toleranz * (early - alpha) and high.beitrag - low.beitrag > toleranz:
        if len(iterates) == _MOST_STEPS:
            raise pkv.PkvError(f"the regula falsi has not reached {toleranz:g} after {_MOST_STEPS} steps")
        best = trial(sekante(low, high))
        if best in (low, high):
            break
        iterates.append(best)
        low, high = (best, high) if best.wert > 0 else (low, best)
    return Loesung(best.beitrag, schranken, tuple(iterates))


def schritte(loesung: Loesung) -> pkv.Tabelle:
    """Return the two bounds, and then each step with the bracket from which it came."""
    low, high = loesung.schranken
    rows: list[dict[str, Any]] = [
        {"schritt": name, "von": None, "bis": None, "monatsbeitrag": point.beitrag, "wert": point.wert}
        for name, point in (("untere_schranke", low), ("obere_schranke", high))
    ]
    for number, point in enumerate(loesung.iterationen, 1):
        bracket = {"schritt": str(number), "von": low.beitrag, "bis": high.beitrag}
        rows.append({**bracket, "monatsbeitrag": point.beitrag, "wert": point.wert})
        low, high = (point, high) if point.wert > 0 else (low, point)
    return pkv.Tabelle.from_rows(rows, places=dict.fromkeys(rows[0], 6))


def _by_year(values: Sequence[float], years: int) -> pkv.Floats:
    given = np.asarray(values, dtype=np.float64)
    if given.ndim != 1 or not given.size or not np.isfinite(given).all():
        raise pkv.PkvError("loadings by contract year are a list of at least one number")
    return given[np.minimum(np.arange(years), len(given) - 1)]


def _configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tarif", metavar="TARIF", help="a tariff file with a transfer value")
    parser.add_argument("--eintrittsalter", type=int, required=True, metavar="X")
    for name, symbol in (("proportionalzuschlag", "Δ"), ("stueckkosten", "Γ")):
        text = f"{symbol} by contract year, instead of the tariff's; the last holds"
        parser.add_argument(f"--{name}", type=pkv.number_argument, nargs="+", metavar="N", help=text)
    text = "of the premium; default 0.000001"
    parser.add_argument("--toleranz", type=pkv.number_argument, default=1e-6, metavar="EUR", help=text)
    pkv.add_set_option(parser)
    pkv.add_output_options(parser)


def _run(args: argparse.Namespace) -> None:
    tarif = pkv.load_tarif(args.tarif, changes=args.set)
    with pkv.located(args.tarif):
        pkv.require(args.toleranz > 0, "toleranz must be positive")
        loadings = {"proportionalzuschlag": args.proportionalzuschlag, "stueckkosten": args.stueckkosten}
        loesung = regula_falsi(tarif, args.eintrittsalter, toleranz=args.toleranz, **loadings)
    table = schritte(loesung)
    beitrag = tarif.round_beitrag(loesung.monatsbeitrag)
    table.notes = (f"wert is V + α·b at entry. The premium is {beitrag:.{tarif.stellen}f}.",)
    pkv.emit(table, args)


COMMAND = pkv.Command(
    "regula-falsi",
    "the search for a premium with a transfer value, step by step",
    "pkvframe regula-falsi tarife/komfort.toml --eintrittsalter 35 --stueckkosten 900 700 640",
    _configure,
    _run,
)
