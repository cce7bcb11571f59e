"""The two operations that carry everything: the reserve for a premium, and the premium for a reserve."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from pkvframe.errors import require
from pkvframe.grundlagen.numeric import Alter, Betrag, anywhere, choose, find_root, plain
from pkvframe.grundlagen.zuschlagssystem import Zuschlagssystem


class Position(NamedTuple):
    """All that a reserve depends on, for one insured person or for arrays of them.

    `zillmerbetrag` is the α_x·b_x spent at entry, and `anfangsrueckstellung` a reserve brought in then.
    """

    eintrittsalter: Alter
    alter: Alter
    monatsbeitrag: Betrag
    zillmerbetrag: Betrag = 0.0
    anfangsrueckstellung: Betrag = 0.0


class Kalkulation(Protocol):
    """What the two operations ask of a `Tarif`."""

    @property
    def beginnalter(self) -> int: ...
    @property
    def endalter(self) -> int: ...
    @property
    def rechnungszins(self) -> float: ...
    @property
    def altersgruppen(self) -> tuple[object, ...]: ...
    @property
    def zusatzleistung(self) -> Any: ...
    @property
    def zuschlagssystem(self) -> Zuschlagssystem: ...
    def erlebensbarwert(self, alter: Alter, bis: Alter) -> Betrag: ...
    def anfangszuschlag(self, vertragsjahr: Alter, monatsbeitrag: Betrag) -> Betrag: ...
    def beitrag_im_alter(self, monatsbeitrag: Betrag, von: Alter, bis: Alter) -> Betrag: ...
    def verbleibswahrscheinlichkeit(self, alter: Alter) -> Betrag: ...
    def kopfschaden(self, alter: Alter) -> Betrag: ...
    def leistungsbarwert(self, alter: Alter) -> Betrag: ...
    def rentenbarwert(self, alter: Alter) -> Betrag: ...
    def proportionalzuschlag(self, alter: Alter) -> Betrag: ...
    def stueckkosten(self, alter: Alter) -> Betrag: ...
    def zillmerpraemie(self, alter: Alter, monatsbeitrag: Betrag) -> Betrag: ...


def reserve(tarif: Kalkulation, position: Position) -> Betrag:
    """Return V_u(b) = A_u − c_u(b)·a_u, plus the value T_u of a variant's benefit."""
    u = position.alter
    c = tarif.zillmerpraemie(u, position.monatsbeitrag)
    value = tarif.leistungsbarwert(u) - c * tarif.rentenbarwert(u)
    if tarif.zuschlagssystem.anfangsjahre:
        value = value + first_years(tarif, _adult(tarif, position), u)
    if tarif.zusatzleistung:
        value = value + tarif.zusatzleistung.barwerte(tarif, _adult(tarif, position))[0]
    return _zero_in_groups(tarif, position, value)


def reserve_pair(tarif: Kalkulation, position: Position) -> tuple[Betrag, Betrag]:
    """Return V_u and V_{u+1}, both at c_u. After the last age nothing is left."""
    u = position.alter
    later = u + (u < tarif.endalter)
    c = tarif.zillmerpraemie(u, position.monatsbeitrag)
    now = tarif.leistungsbarwert(u) - c * tarif.rentenbarwert(u)
    then = (tarif.leistungsbarwert(later) - c * tarif.rentenbarwert(later)) * (u < tarif.endalter)
    if tarif.zuschlagssystem.anfangsjahre:
        adult = _adult(tarif, position)
        now, then = now + first_years(tarif, adult, u), then + first_years(tarif, adult, u + 1)
    if tarif.zusatzleistung:
        extra_now, extra_then = tarif.zusatzleistung.barwerte(tarif, _adult(tarif, position))
        now, then = now + extra_now, then + extra_then
    return _zero_in_groups(tarif, position, now), _zero_in_groups(tarif, position, then)


def first_years(tarif: Kalkulation, position: Position, alter: Alter) -> Betrag:
    """Return the value at an age of the loadings by contract year that are still to come."""
    total: Betrag = 0.0
    for jahr in range(tarif.zuschlagssystem.anfangsjahre):
        t = np.minimum(position.eintrittsalter + jahr, tarif.endalter + 1)
        paid = tarif.beitrag_im_alter(position.monatsbeitrag, position.alter, t)
        alive = tarif.erlebensbarwert(np.maximum(alter, tarif.beginnalter), t) * (t <= tarif.endalter)
        total = total + alive * tarif.anfangszuschlag(jahr, paid)
    return total


def credit(
    tarif: Kalkulation,
    bisher: Position,
    rueckstellung: Betrag,
    einmalkosten: Betrag,
    zillmersatz: Betrag = 0.0,
) -> Betrag:
    """Return the unrounded b with V_u(b) = R − α''·(b − b_old) (KVAV Anlage 1 B).

        b = (A_u + Γ_u·a_u − R − α''·b_old) / (12·(1 − Δ_u)·a_u − α'')

    That is the answer unless a variant or a subclass has changed V; then it starts the search. For new
    business, the amount zillmered is `zillmersatz` times the premium sought.
    """
    u, a = bisher.alter, tarif.rentenbarwert(bisher.alter)
    slope = 12 * (1 - tarif.proportionalzuschlag(u)) * a - einmalkosten
    require(slope > 0, "at age {} no premium can pay one-off costs of {:g} monthly premiums", u, einmalkosten)
    wanted = rueckstellung + einmalkosten * bisher.monatsbeitrag
    b = (tarif.leistungsbarwert(u) + tarif.stueckkosten(u) * a - wanted) / slope
    linear = has_standard_loadings(tarif) and not tarif.zuschlagssystem.anfangsjahre
    if tarif.zusatzleistung is None and linear:
        return b

    start = bisher._replace(monatsbeitrag=b, zillmerbetrag=bisher.zillmerbetrag + zillmersatz * b)
    terms = (wanted, einmalkosten, zillmersatz, slope)
    leistung = tarif.zusatzleistung
    more = leistung.mehrbeitrag(tarif, _adult(tarif, start), slope, zillmersatz) if linear else None
    if more is None:
        return _searched(tarif, start, *terms)
    found = np.array(b + _zero_in_groups(tarif, start, more))
    if (left := np.isnan(found)).any():
        rows = [np.broadcast_to(values, found.shape)[left] for values in (*start, *terms)]
        found[left] = _searched(tarif, Position(*rows[:5]), *rows[5:])
    return plain(found)


def _searched(tarif: Kalkulation, start: Position, *terms: Betrag) -> Betrag:
    wanted, einmalkosten, zillmersatz, slope = terms
    x, u, b, zillmerbetrag, brought = start

    def excess(trial: Betrag) -> Any:
        held = reserve(tarif, Position(x, u, trial, zillmerbetrag + zillmersatz * (trial - b), brought))
        if tarif.altersgruppen:
            held = choose(u >= tarif.beginnalter, held, tarif.kopfschaden(u) - tarif.zillmerpraemie(u, trial))
        return held + einmalkosten * trial - wanted

    return find_root(excess, b, -slope)


def has_standard_loadings(tarif: Kalkulation) -> bool:
    """Say whether c is 12·(1 − Δ)·b − Γ, so that formulas which solve for b hold without a search."""
    return _defines_once(type(tarif), "zillmerpraemie")


@cache
def _defines_once(cls: type, method: str) -> bool:
    return sum(method in vars(base) for base in cls.__mro__) == 1


def carry(tarif: Kalkulation, position: Position, betrag: Betrag) -> Betrag:
    """Return the reserve a year later from the yearly balance: amount·(1 + i) = p·V + benefit(V)."""
    p = tarif.verbleibswahrscheinlichkeit(position.alter)
    survives = np.greater(p, 0)
    p = np.where(survives, p, 1.0)
    due = betrag * (1 + tarif.rechnungszins)
    later: Betrag = due / p
    if leistung := tarif.zusatzleistung:
        later = find_root(lambda v: due - p * v - leistung.auszahlung(tarif, position, v), later, -p)
    return plain(later * survives)


def _adult(tarif: Kalkulation, position: Position) -> Position:
    x, u, *rest = position
    if not (tarif.altersgruppen and anywhere(x < tarif.beginnalter)):
        return position
    return Position(np.maximum(x, tarif.beginnalter), np.maximum(u, tarif.beginnalter), *rest)


def _zero_in_groups(tarif: Kalkulation, position: Position, value: Betrag) -> Betrag:
    if tarif.altersgruppen and anywhere(young := position.alter < tarif.beginnalter):
        value = np.where(young, 0.0, value)
    return plain(value)
