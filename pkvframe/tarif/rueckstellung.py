"""The two operations that carry everything: the reserve for a premium, and the premium for a reserve."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from pkvframe.errors import require
from pkvframe.grundlagen.numeric import Alter, Betrag, find_root, plain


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
    value = tarif.leistungsbarwert(u) - tarif.zillmerpraemie(u, position.monatsbeitrag) * tarif.rentenbarwert(
        u
    )
    if tarif.zusatzleistung:
        value = value + tarif.zusatzleistung.barwerte(tarif, _adult(tarif, position))[0]
    return _zero_in_groups(tarif, position, value)


def reserve_pair(tarif: Kalkulation, position: Position) -> tuple[Betrag, Betrag]:
    """Return V_u and V_{u+1}, both at c_u. After the last age nothing is left."""
    u = position.alter
    later = np.minimum(u + 1, tarif.endalter)
    c = tarif.zillmerpraemie(u, position.monatsbeitrag)
    now = tarif.leistungsbarwert(u) - c * tarif.rentenbarwert(u)
    then = (tarif.leistungsbarwert(later) - c * tarif.rentenbarwert(later)) * (u < tarif.endalter)
    if tarif.zusatzleistung:
        extra_now, extra_then = tarif.zusatzleistung.barwerte(tarif, _adult(tarif, position))
        now, then = now + extra_now, then + extra_then
    return _zero_in_groups(tarif, position, now), _zero_in_groups(tarif, position, then)


def credit(
    tarif: Kalkulation,
    position_at: Callable[[Betrag], Position],
    rueckstellung: Betrag,
    einmalkosten: Betrag,
    bisher: Betrag,
) -> Betrag:
    """Return the unrounded b with V_u(b) = R − α''·(b − b_old) (KVAV Anlage 1 B).

        b = (A_u + Γ_u·a_u − R − α''·b_old) / (12·(1 − Δ_u)·a_u − α'')

    That is the answer unless a variant or a subclass has changed V; then it starts the search.
    """
    u = position_at(0.0).alter
    a = tarif.rentenbarwert(u)
    slope = 12 * (1 - tarif.proportionalzuschlag(u)) * a - einmalkosten
    require(slope > 0, "at age {} no premium can pay one-off costs of {:g} monthly premiums", u, einmalkosten)
    b = (
        tarif.leistungsbarwert(u) + tarif.stueckkosten(u) * a - rueckstellung - einmalkosten * bisher
    ) / slope

    if tarif.zusatzleistung is None and has_standard_loadings(tarif):
        return b

    def excess(trial: Betrag) -> Any:
        held = reserve(tarif, position_at(trial))
        if tarif.altersgruppen:
            held = np.where(
                u >= tarif.beginnalter, held, tarif.kopfschaden(u) - tarif.zillmerpraemie(u, trial)
            )
        return held + einmalkosten * (trial - bisher) - rueckstellung

    return find_root(excess, b, -slope)


def has_standard_loadings(tarif: Kalkulation) -> bool:
    """Say whether c is 12·(1 − Δ)·b − Γ, so that formulas which solve for b hold without a search."""
    return sum("zillmerpraemie" in vars(cls) for cls in type(tarif).__mro__) == 1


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
    if not tarif.altersgruppen:
        return position
    return position._replace(
        eintrittsalter=np.maximum(position.eintrittsalter, tarif.beginnalter),
        alter=np.maximum(position.alter, tarif.beginnalter),
    )


def _zero_in_groups(tarif: Kalkulation, position: Position, value: Betrag) -> Betrag:
    return plain(np.where(position.alter < tarif.beginnalter, 0.0, value) if tarif.altersgruppen else value)
