"""What a person's file states: contracts with their `beginn`, and events with their `datum`."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from typing import ClassVar

import attrs

from pkvframe.errors import PkvError
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alter import ALTERSREGELN, Altersregel
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.limits import MAX_ALTER, MAX_EVENTS
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.anfang import Anfangsstand, euros_by_age, need_by_age
from pkvframe.vertrag.ereignisse import Ereignis
from pkvframe.vertrag.szenario import Szenario


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


@attrs.frozen(kw_only=True)
class Modul:
    """One of a person's contracts, in the tariff of the name `tarif`, from `beginn` until the end of any day `ende`."""

    tarif: str
    beginn: date
    ende: date | None = None
    tagegeld: float | None = attrs.field(default=None, validator=validators.positive)
    risikozuschlag: Alterstafel = euros_by_age()
    gruppenrabatt: Alterstafel = euros_by_age()
    ausschlussrabatt: Alterstafel = euros_by_age()
    anfangsstand: Anfangsstand | None = attrs.field(default=None, metadata={"toml": "stand"})

    def __attrs_post_init__(self) -> None:
        known = self.anfangsstand
        if known and known.stichtag is None:
            raise PkvError("in a person, a known state has a stichtag and no alter")
        if known and known.stichtag and known.stichtag < self.beginn:
            raise PkvError(f"its state of {known.stichtag} comes before its beginn {self.beginn}")
        if self.ende and self.ende < self.start:
            raise PkvError(f"its ende {self.ende} comes before {self.start}")

    @property
    def start(self) -> date:
        """The day from which the contract is calculated: that of its known state, or its `beginn`."""
        return (self.anfangsstand and self.anfangsstand.stichtag) or self.beginn


@attrs.frozen(kw_only=True)
class Modulwechsel(Ereignis):
    """A Tarifwechsel into the tariffs named in `nach`, which can merge, split, add and drop modules."""

    art: ClassVar[str] = "tarifwechsel"
    nach: tuple[str, ...] = attrs.field(converter=_names)
    einmalkosten: float = attrs.field(default=0.0, validator=validators.amount)
    untergrenze: bool = True


@attrs.frozen
class Termin:
    """An event at the start of the day `datum`, for the contracts in the tariffs `von`.

    A phase that it starts runs for its `dauer` from that day, or until the end of the day `bis`.
    """

    datum: date
    ereignis: Ereignis
    von: tuple[str, ...] = attrs.field(default=(), converter=_names, kw_only=True)
    bis: date | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.ereignis.alter is not None:
            raise PkvError("a person's event has a datum, and no alter")
        if self.bis and getattr(self.ereignis, "dauer", 1) is not None:
            raise PkvError("bis goes with a phase that is given no dauer")
        if self.bis and self.bis < self.datum:
            raise PkvError(f"bis {self.bis} comes before the datum {self.datum}")


def _contracts(vertraege: Iterable[Modul]) -> tuple[Modul, ...]:
    return tuple(vertraege)


def _by_date(termine: Iterable[Termin]) -> tuple[Termin, ...]:
    """Sort by date. Events of one day keep the order they were given in."""
    return tuple(sorted(termine, key=lambda termin: termin.datum))


@attrs.frozen(kw_only=True, repr=False)
class Personalien:
    """The fields of a `Person`."""

    tarifwerk: Tarifwerk
    geburtsdatum: date
    vertraege: tuple[Modul, ...] = attrs.field(converter=_contracts, metadata={"toml": "vertrag"})
    ereignisse: tuple[Termin, ...] = attrs.field(
        default=(), converter=_by_date, metadata={"toml": "ereignis"}
    )
    name: str = ""
    geschlecht: str | None = attrs.field(default=None, validator=validators.OneOf("m", "w", "d"))
    altersregel: Altersregel = attrs.field(default="jahresgenau", validator=validators.OneOf(*ALTERSREGELN))
    beihilfesatz: float = attrs.field(default=0.0, validator=validators.share)
    hilfebeduerftig: Alterstafel = need_by_age()
    partnerbeitrag: float | None = attrs.field(default=None, validator=validators.amount)
    szenario: Szenario = Szenario()
    szenario_ab: date | None = None

    def __attrs_post_init__(self) -> None:
        if not self.vertraege:
            raise PkvError("a person needs at least one [[vertrag]]")
        if len(self.ereignisse) + len(self.vertraege) > MAX_EVENTS:
            raise PkvError(f"the person has more than {MAX_EVENTS} contracts and events, which is the limit")
        if not 1850 <= self.geburtsdatum.year <= 2200:
            raise PkvError(f"geburtsdatum {self.geburtsdatum} must lie between 1850 and 2200")
        days = [day for modul in self.vertraege for day in (modul.start, modul.ende)]
        days += [day for termin in self.ereignisse for day in (termin.datum, termin.bis)]
        if (last := max(filter(None, days))).year > self.geburtsdatum.year + MAX_ALTER:
            raise PkvError(f"{last} is more than {MAX_ALTER} years after the geburtsdatum")
        for modul in self.vertraege:
            if modul.beginn < self.geburtsdatum:
                raise PkvError(
                    f"{modul.tarif} begins on {modul.beginn}, before the geburtsdatum {self.geburtsdatum}"
                )
        first = min(modul.beginn for modul in self.vertraege)
        if self.ereignisse and (termin := self.ereignisse[0]).datum < first:
            raise PkvError(f"{termin.ereignis.art} on {termin.datum} comes before the first beginn, {first}")

    def tarif(self, name: str, tag: date) -> Tarif:
        """Return the version of a tariff that is valid for this person on a day."""
        return self.tarifwerk.find(name, self.geschlecht, tag)
