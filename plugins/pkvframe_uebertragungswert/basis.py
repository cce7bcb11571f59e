"""The fictitious reserves in the Basistarif."""

from __future__ import annotations

import attrs
import numpy as np

import pkvframe as pkv


def basis_reserves(basis: pkv.Tarif, eintrittsalter: pkv.Ints, monatsbeitrag: pkv.Betrag) -> pkv.Floats:
    """Return the Basistarif's reserves as [age, entrant], from the premiums at entry."""
    result = np.zeros((basis.endalter + 1, len(eintrittsalter)))
    t, entrant = np.nonzero(
        np.arange(basis.endalter + 1)[:, None] >= np.maximum(eintrittsalter, basis.beginnalter)
    )
    x, grenze = np.maximum(eintrittsalter[entrant], basis.beginnalter), basis.zuschlagssystem.grenzalter
    first, stepped = (
        np.asarray(monatsbeitrag)[entrant],
        np.asarray(basis.round_beitrag(basis.beitrag_ab_grenzalter(monatsbeitrag)))[entrant],
    )
    result[t, entrant] = basis.alterungsrueckstellung(
        x, t, np.where((x < grenze) & (t >= grenze), stepped, first)
    )
    return result


def basis_triangle(basis: pkv.Tarif) -> pkv.Floats:
    """Return them at the tariff premium, for every entry age and one past the end."""
    x = np.arange(basis.endalter + 2)
    return basis_reserves(basis, x, basis.monatsbeitrag(np.clip(x, basis.beginnalter, basis.endalter)))


def basis_column(basis: pkv.Tarif, eintrittsalter: int) -> pkv.Floats:
    """Return them for one entry age, by age."""
    result, x, grenze = (
        np.zeros(basis.endalter + 1),
        max(eintrittsalter, basis.beginnalter),
        basis.zuschlagssystem.grenzalter,
    )
    if x > basis.endalter:
        return result
    ages, first = np.arange(x, basis.endalter + 1), basis.monatsbeitrag(x)
    stepped = basis.round_beitrag(basis.beitrag_ab_grenzalter(first)) if x < grenze else first
    paid, zillmer = np.where(ages >= grenze, stepped, first), basis.zillmersatz(x) * first
    result[x:] = pkv.Stand(
        tarif=basis, eintrittsalter=x, alter=ages, tarifbeitrag=paid, zillmerbetrag=zillmer
    ).rueckstellung
    return result


def without_variants(tarif: pkv.Tarif) -> pkv.Tarif:
    """Return the tariff without a transfer value. A Basistarif is capped by its own reserve in that."""
    return attrs.evolve(tarif, varianten=())
