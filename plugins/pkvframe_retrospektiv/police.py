"""One retrospective policy: what was agreed, and how it is changed later."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import Literal

import attrs

import pkvframe as pkv
from pkvframe_retrospektiv import barwerte, strecken
from pkvframe_retrospektiv.checks import refuse_tables
from pkvframe_retrospektiv.kennzahlen import Kennzahlen, kennzahlen_of
from pkvframe_retrospektiv.optierung import Optierungsrecht, require_ages, require_rule
from pkvframe_retrospektiv.sterblichkeit import LAST_AGE, Sterbeintensitaet
from pkvframe_retrospektiv.thiele import METHODEN
from pkvframe_retrospektiv.verlauf import verlauf_of

_MOST_CHANGES = 1_000
_NULL = pkv.as_alterstafel(0.0)
_amount = pkv.validators.amount


@attrs.frozen(kw_only=True)
class Aenderung:
    """A change at an age, which need not be whole.

    `sterbesumme` and `jahresbeitrag` hold from then on. `vorschuss` is paid out of the Sparsumme and lowers
    S and M by as much; a `sterbesumme` beside it is the one that holds afterwards. `erkrankt` says that the
    member who takes the advance is in poor health; without it, the advance gets a note.
    """

    alter: float = attrs.field(validator=pkv.validators.Between(0, LAST_AGE))
    sterbesumme: float | None = attrs.field(default=None, validator=_amount)
    jahresbeitrag: float | None = attrs.field(default=None, validator=_amount)
    einmalbeitrag: float = attrs.field(default=0.0, validator=_amount)
    vorschuss: float = attrs.field(default=0.0, validator=_amount)
    erkrankt: bool = False

    def __attrs_post_init__(self) -> None:
        refuse_tables(self)
        if (
            self.sterbesumme is None
            and self.jahresbeitrag is None
            and not self.einmalbeitrag + self.vorschuss
        ):
            raise pkv.PkvError("a change needs a sterbesumme, jahresbeitrag, einmalbeitrag or vorschuss")
        if not isinstance(self.erkrankt, bool):
            raise pkv.PkvError(f"erkrankt must be true or false, not {self.erkrankt!r}")
        if self.erkrankt and not self.vorschuss:
            raise pkv.PkvError("erkrankt goes with a vorschuss; it does not change the mortality")


def _by_age(aenderungen: Iterable[Aenderung]) -> tuple[Aenderung, ...]:
    listed = list(aenderungen) if isinstance(aenderungen, Iterable) else None
    if listed is None or not all(isinstance(aenderung, Aenderung) for aenderung in listed):
        raise pkv.PkvError("aenderungen must be a list of Aenderung")
    if len(listed) > _MOST_CHANGES:
        raise pkv.PkvError(f"there are {len(listed)} aenderungen; the limit is {_MOST_CHANGES}")
    return tuple(sorted(listed, key=lambda aenderung: aenderung.alter))


@attrs.frozen(kw_only=True)
class Police:
    """A policy that pays S = sterbesumme + sparsummenanteil·V on death, and lasts while V ≥ 0.

    Interest, sums, premiums and costs are age tables, so each may be a number or change with the age.
    `persoenliche_kosten` (α) and `stueckkosten` (β) are amounts a year; `vermoegenskosten` (ε) comes off δ.
    """

    eintrittsalter: int = attrs.field(validator=pkv.validators.age)
    rechnungszins: pkv.Alterstafel = attrs.field(
        converter=pkv.as_alterstafel, validator=pkv.validators.interest
    )
    sterbeintensitaet: Sterbeintensitaet
    sterbesumme: pkv.Alterstafel = attrs.field(converter=pkv.as_alterstafel, validator=_amount)
    jahresbeitrag: pkv.Alterstafel = attrs.field(converter=pkv.as_alterstafel, validator=_amount)
    sparsummenanteil: float = attrs.field(default=0.0, validator=pkv.validators.share)
    anfangssparsumme: float = attrs.field(default=0.0, validator=_amount)
    persoenliche_kosten: pkv.Alterstafel = attrs.field(
        default=_NULL, converter=pkv.as_alterstafel, validator=_amount
    )
    stueckkosten: pkv.Alterstafel = attrs.field(
        default=_NULL, converter=pkv.as_alterstafel, validator=_amount
    )
    vermoegenskosten: pkv.Alterstafel = attrs.field(
        default=_NULL, converter=pkv.as_alterstafel, validator=pkv.validators.Between(0, 0.1, rate=True)
    )
    endalter: int = attrs.field(default=100, validator=pkv.validators.age)
    aenderungen: tuple[Aenderung, ...] = attrs.field(default=(), converter=_by_age)
    optierungsrecht: Optierungsrecht | None = None

    def __attrs_post_init__(self) -> None:
        refuse_tables(self)
        if not isinstance(self.sterbeintensitaet, Sterbeintensitaet):
            raise pkv.PkvError("sterbeintensitaet must be a Sterbeintensitaet")
        if not isinstance(self.optierungsrecht, Optierungsrecht | None):
            raise pkv.PkvError("optierungsrecht must be an Optierungsrecht")
        if self.endalter <= self.eintrittsalter:
            raise pkv.PkvError(f"endalter {self.endalter} must be above eintrittsalter {self.eintrittsalter}")
        if self.optierungsrecht and self.sparsummenanteil:
            raise pkv.PkvError("an optierungsrecht needs a fixed Sterbesumme, without sparsummenanteil")
        strecken.require_tables(self, self.endalter, "endalter")
        if self.optierungsrecht:
            require_ages(self.optierungsrecht, self.eintrittsalter, self.endalter)
        self._validate_changes()
        strecken.require_sums(self, self.endalter)

    def _validate_changes(self) -> None:
        ages = [aenderung.alter for aenderung in self.aenderungen]
        if ages and ages[0] <= self.eintrittsalter:
            raise pkv.PkvError(
                f"aenderungen: age {ages[0]:g} is not after eintrittsalter {self.eintrittsalter}; "
                "a single premium at entry is the anfangssparsumme"
            )
        if ages and ages[-1] >= (last := self.sterbeintensitaet.hoechstalter):
            raise pkv.PkvError(f"aenderungen: age {ages[-1]:g} is too late, as nobody outlives age {last}")
        for age, following in pairwise(ages):
            if age == following:
                raise pkv.PkvError(f"aenderungen: there are two at age {age:g}; write them as one")

    @cached_property
    def _hoechstsumme(self) -> float:
        """M at entry; without an Optierungsrecht there is no limit."""
        if (recht := self.optierungsrecht) is None:
            return float("inf")
        if not isinstance(recht.hoechstsumme, str):
            return float(recht.hoechstsumme)
        with pkv.located("optierungsrecht"):
            return barwerte.hoechstsumme(self, recht.hoechstsumme, recht.dauer)

    def verlauf(self, methode: Literal["stetig", "geschlossen", "jaehrlich"] = "stetig") -> pkv.Tabelle:
        """Return the Sparsumme for whole years, until the policy ends or reaches `endalter`.

        `stetig` integrates Thiele's equation, `geschlossen` is its closed form, and `jaehrlich` the
        difference equation, with premiums and costs at the start of a year and deaths paid at its end.
        """
        if problem := pkv.validators.OneOf(*METHODEN).problem(methode):
            raise pkv.PkvError(f"methode {problem}")
        return verlauf_of(self, methode)

    def kennzahlen(self) -> Kennzahlen:
        """Return whether the policy is lifelong, when it peaks and when it ends, whatever the `endalter`."""
        return kennzahlen_of(self)

    def hoechstsumme(
        self, regel: Literal["risiko", "lebenslang", "gemischt"], dauer: int | None = None
    ) -> float:
        """Return M = (P·ā + V_0)/Ā, the largest sum on offer at entry, before any `aenderungen`.

        Ā is the term insurance (`risiko`) for a very large association, the whole-life insurance
        (`lebenslang`) for one of middle size, and the endowment (`gemischt`) for a small one.
        """
        require_rule(regel, dauer)
        return barwerte.hoechstsumme(self, regel, dauer)
