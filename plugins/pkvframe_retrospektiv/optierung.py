"""The Optierungsrecht: its terms, and the mortalities that selection brings about."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import attrs

import pkvframe as pkv
from pkvframe_retrospektiv.checks import require_kinds
from pkvframe_retrospektiv.thiele import Strecke

REGELN = pkv.validators.OneOf("risiko", "lebenslang", "gemischt")


def _steps(value: Any) -> Any:
    """Return steps as a table. A number stays one, for callers that calculate with it."""
    return pkv.as_alterstafel(value) if isinstance(value, Mapping) else value


@attrs.frozen(kw_only=True)
class Optierungsrecht:
    """The right to raise the Sterbesumme up to M, and to lower it again, without a health check.

    `hoechstsumme` is M, or a rule of `Police.hoechstsumme` with its `dauer`. `selektionsfaktor` is k.
    `nichtoptierende` is θ, by default the share θ* at which the mortality by sums is highest.
    Both k and θ may be age tables.
    """

    hoechstsumme: float | str
    selektionsfaktor: pkv.Alterstafel | float = attrs.field(converter=_steps, validator=pkv.validators.share)
    nichtoptierende: pkv.Alterstafel | float | None = attrs.field(
        default=None, converter=_steps, validator=pkv.validators.share
    )
    dauer: int | None = attrs.field(default=None, validator=pkv.validators.years)

    def __attrs_post_init__(self) -> None:
        require_kinds(self)
        by_rule = isinstance(self.hoechstsumme, str)
        if problem := (REGELN if by_rule else pkv.validators.positive).problem(self.hoechstsumme):
            raise pkv.PkvError(f"hoechstsumme {problem}")
        if by_rule:
            require_rule(str(self.hoechstsumme), self.dauer)
        elif self.dauer is not None:
            raise pkv.PkvError('dauer goes with hoechstsumme = "risiko" or "gemischt"')


def require_rule(regel: str, dauer: int | None) -> None:
    """Refuse an unknown rule for M, and a term that does not go with it."""
    if problem := REGELN.problem(regel):
        raise pkv.PkvError(f"regel {problem}")
    if (regel == "lebenslang") != (dauer is None):
        raise pkv.PkvError(f"the rule {regel} {'needs a' if dauer is None else 'takes no'} dauer")
    if dauer is not None and (problem := pkv.validators.years.problem(dauer)):
        raise pkv.PkvError(f"dauer {problem}")


def require_ages(recht: Optierungsrecht, von: int, bis: int) -> None:
    """Refuse a table of k or θ that lacks some of these ages."""
    for key in ("selektionsfaktor", "nichtoptierende"):
        if isinstance(tafel := getattr(recht, key), pkv.Alterstafel):
            tafel.between(von, bis, f"optierungsrecht.{key}")


def _at(value: pkv.Alterstafel | float, alter: float) -> float:
    return float(value(int(alter)) if isinstance(value, pkv.Alterstafel) else value)


class Selektion(NamedTuple):
    """θ, and the three mortalities as multiples of μ."""

    nichtoptierende: float
    faktor_nichtoptierende: float
    faktor_optierende: float
    faktor_summen: float


def selektion(recht: Optierungsrecht, alter: float, sterbesumme: float, hoechstsumme: float) -> Selektion:
    """Return the mortalities at an age, for the S and M in force."""
    k, given = _at(recht.selektionsfaktor, alter), recht.nichtoptierende
    ratio = sterbesumme / hoechstsumme if sterbesumme < hoechstsumme else 1.0
    theta = 1 / (1 + math.sqrt(ratio)) if given is None else _at(given, alter)
    staying, opting = theta + (1 - theta) * k, 1 + theta * (1 - k)
    # μ_sums is the mean of the two, weighted by the sums insured. With S = 0 only those who opt hold any.
    share = theta * ratio / (theta * ratio + (1 - theta)) if ratio else 0.0
    return Selektion(theta, staying, opting, share * staying + (1 - share) * opting)


def by_sums(recht: Optierungsrecht, strecken: Iterable[Strecke], hoechstsumme: float) -> Iterator[Strecke]:
    """Yield each stretch on the mortality by sums, for the S and M in force."""
    for strecke in strecken:
        hoechstsumme -= strecke.vorschuss
        faktor = selektion(recht, strecke.von, strecke.sterbesumme, hoechstsumme).faktor_summen
        yield attrs.evolve(strecke, mu=strecke.mu.scaled(faktor))


def opting_at_death(strecken: Iterable[Strecke], hoechstsumme: float) -> Iterator[Strecke]:
    """Yield stretches whose Sparsumme is the cost if everyone opts at the moment of death.

    That cost, (M − S)·(M̄_x − M̄_{x+t})/D_{x+t}, solves Thiele's equation for no premium and a sum of S − M.
    """
    for strecke in strecken:
        hoechstsumme -= strecke.vorschuss
        summe = min(strecke.sterbesumme - hoechstsumme, 0.0)
        yield attrs.evolve(
            strecke, beitrag=0.0, kosten=0.0, sterbesumme=summe, einmalbeitrag=0.0, vorschuss=0.0
        )
