"""Cuts a policy into stretches, at every birthday and every change."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import pkvframe as pkv
from pkvframe_retrospektiv.sterblichkeit import Gesetz, gesetz_at, require_years
from pkvframe_retrospektiv.thiele import Strecke

if TYPE_CHECKING:
    from pkvframe_retrospektiv.police import Aenderung, Police

_TABLES = (
    "rechnungszins",
    "sterbesumme",
    "jahresbeitrag",
    "persoenliche_kosten",
    "stueckkosten",
    "vermoegenskosten",
)
_ROUNDING = 1e-12


class Abrede(NamedTuple):
    """What is agreed from an age on. `vorschuesse` is the sum of all advances so far."""

    alter: float
    sterbesumme: float
    jahresbeitrag: float
    vorschuesse: float
    einmalbeitrag: float
    vorschuss: float


def require_tables(police: Police, bis: int, name: str) -> None:
    """Refuse tables that do not carry the policy to an age."""
    if bis > (last := police.sterbeintensitaet.hoechstalter):
        raise pkv.PkvError(
            f"{name} reaches age {bis}, but on this sterbeintensitaet nobody outlives age {last}"
        )
    require_years(police.sterbeintensitaet, police.eintrittsalter, bis)
    for key in _TABLES:
        getattr(police, key).between(police.eintrittsalter, bis, key)


def require_sums(police: Police, bis: int) -> None:
    """Refuse a Sterbesumme above M, or one that advances take below zero."""
    stated = [change.sterbesumme for change in police.aenderungen if change.sterbesumme is not None]
    noise = _ROUNDING * max([float(police.sterbesumme.werte.max()), *stated])
    # A change beyond `bis` is checked too, as far as the tables tell.
    known = min(police.sterbesumme.bis_alter, police.jahresbeitrag.bis_alter)
    last = min(known, max([bis, *(math.ceil(change.alter) for change in police.aenderungen)]))
    for abrede in abreden(police, last, police.aenderungen):
        if abrede.sterbesumme < -noise:
            raise pkv.PkvError(f"a vorschuss takes the sterbesumme below zero at age {abrede.alter:g}")
        if abrede.sterbesumme > (limit := police._hoechstsumme - abrede.vorschuesse) + noise:
            raise pkv.PkvError(
                f"the sterbesumme of {abrede.sterbesumme:.10g} at age {abrede.alter:g} is above the "
                f"hoechstsumme of {limit:.10g}{' that the vorschuss leaves' * bool(abrede.vorschuesse)}"
            )


def abreden(police: Police, bis: int, aenderungen: tuple[Aenderung, ...]) -> Iterator[Abrede]:
    """Yield the terms at each birthday and each change, from entry to `bis`."""
    changes = {change.alter: change for change in aenderungen if change.alter <= bis}
    summe: float | None = None
    beitrag: float | None = None
    advanced = lowered = 0.0
    for alter in sorted({*range(police.eintrittsalter, bis + 1), *changes}):
        if change := changes.get(alter):
            advanced += change.vorschuss
            # The part of S that follows V falls with it by itself.
            lowered += (1 - police.sparsummenanteil) * change.vorschuss
            if change.sterbesumme is not None:
                summe, lowered = change.sterbesumme, 0.0
            if change.jahresbeitrag is not None:
                beitrag = change.jahresbeitrag
        yield Abrede(
            alter,
            float(police.sterbesumme(int(alter)) if summe is None else summe) - lowered,
            float(police.jahresbeitrag(int(alter)) if beitrag is None else beitrag),
            advanced,
            change.einmalbeitrag if change else 0.0,
            change.vorschuss if change else 0.0,
        )


def cut(police: Police, bis: int, *, changed: bool = True) -> list[Strecke]:
    """Return the stretches up to an age. The last has no length, and holds what falls due at that age."""
    terms = list(abreden(police, bis, police.aenderungen if changed else ()))
    strecken = []
    for abrede, ende in zip(terms, [*(abrede.alter for abrede in terms[1:]), bis], strict=True):
        age = int(abrede.alter)
        strecken.append(
            Strecke(
                von=abrede.alter,
                bis=ende,
                mu=gesetz_at(police.sterbeintensitaet, age) if age < bis else Gesetz(0.0),
                zins=math.log1p(police.rechnungszins(age)) - float(police.vermoegenskosten(age)),
                beitrag=abrede.jahresbeitrag,
                kosten=float(police.persoenliche_kosten(age) + police.stueckkosten(age)),
                sterbesumme=max(abrede.sterbesumme, 0.0),
                anteil=police.sparsummenanteil,
                einmalbeitrag=abrede.einmalbeitrag,
                vorschuss=abrede.vorschuss,
            )
        )
    return strecken
