"""A contract: a tariff, an entry age and events."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import partial

import attrs

from pkvframe.errors import PkvError, located
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alter import UNBEKANNT, tagnummer
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.tabelle import Sichtbar, Tabelle
from pkvframe.limits import MAX_EVENTS
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.anfang import Anfangsstand, entered, euros_by_age, need_by_age, require_entry, resumed
from pkvframe.vertrag.beitragsanpassung import Beitragsanpassung
from pkvframe.vertrag.driver import Driver
from pkvframe.vertrag.ereignisse import Ereignis
from pkvframe.vertrag.kalender import Kalender, tag_von
from pkvframe.vertrag.ledger import Buchung, Journal
from pkvframe.vertrag.schedule import Entry, Schedule, StatedAdjustment
from pkvframe.vertrag.stand import Merkmale, Stand
from pkvframe.vertrag.szenario import Szenario
from pkvframe.vertrag.verlauf import as_table, booked_euros


def _in_order(ereignisse: Iterable[Ereignis]) -> tuple[Ereignis, ...]:
    """Sort by age. Events of one age keep the order they were given in."""
    ereignisse = tuple(ereignisse)
    for number, ereignis in enumerate(ereignisse, 1):
        if ereignis.alter is None:
            raise PkvError(f"ereignis[{number}].alter: is missing")
    return tuple(sorted(ereignisse, key=lambda ereignis: ereignis.alter))


@attrs.frozen(repr=False)
class Vertrag(Sichtbar):
    """One insured person in one tariff.

    `risikozuschlag` and the two discounts are euros a month, by age if need be, and leave the reserve
    alone. `beihilfesatz`, `hilfebeduerftig` (1 at the ages in need) and `partnerbeitrag` matter for the
    statutory caps. With `anfangsstand` the contract goes on from a known state instead of from entry.
    """

    tarif: Tarif
    eintrittsalter: int = attrs.field(validator=validators.age)
    ereignisse: tuple[Ereignis, ...] = attrs.field(
        default=(), converter=_in_order, metadata={"toml": "ereignis"}
    )
    name: str = attrs.field(default="", kw_only=True)
    beginnjahr: int | None = attrs.field(
        default=None, kw_only=True, validator=validators.Between(1900, 2200, whole=True)
    )
    tagegeld: float | None = attrs.field(default=None, kw_only=True, validator=validators.positive)
    risikozuschlag: Alterstafel = euros_by_age()
    gruppenrabatt: Alterstafel = euros_by_age()
    ausschlussrabatt: Alterstafel = euros_by_age()
    beihilfesatz: float = attrs.field(default=0.0, kw_only=True, validator=validators.share)
    hilfebeduerftig: Alterstafel = need_by_age()
    partnerbeitrag: float | None = attrs.field(default=None, kw_only=True, validator=validators.amount)
    szenario: Szenario = attrs.field(default=Szenario(), kw_only=True)
    anfangsstand: Anfangsstand | None = attrs.field(default=None, kw_only=True, metadata={"toml": "stand"})

    def __attrs_post_init__(self) -> None:
        known = self.anfangsstand
        require_entry(self.tarif, self.eintrittsalter, self.tagegeld, sold=known is None)
        if len(self.ereignisse) > MAX_EVENTS:
            raise PkvError(f"the contract has {len(self.ereignisse)} events; the limit is {MAX_EVENTS}")
        if known and known.stichtag and self.beginnjahr is None:
            raise PkvError("stand.stichtag needs beginnjahr; or give stand.alter")
        if known and known.basisbeitrag is not None:
            raise PkvError(
                "stand.basisbeitrag needs the Basistarif's versions, so it goes in a person's file"
            )
        start = self._first_age
        if not self.eintrittsalter <= start <= self.tarif.endalter:
            raise PkvError(
                f"stand: age {start} is outside the ages {self.eintrittsalter}-{self.tarif.endalter}"
            )
        # A stichtag means the end of its day, so that age's events are over.
        if self.ereignisse and (event := self.ereignisse[0]).alter < start + bool(known and known.stichtag):
            raise PkvError(
                f"{event.art} at age {event.alter} comes before {'the known state' if known else 'entry'} at {start}"
            )

    def __repr__(self) -> str:
        held = f"{self.name + ', ' if self.name else ''}{self.tarif.name} from age {self.eintrittsalter}"
        return f"{type(self).__name__}({held}; {len(self.ereignisse)} events)"

    @property
    def _first_age(self) -> int:
        known = self.anfangsstand
        if known and known.stichtag and self.beginnjahr:
            return self.eintrittsalter + known.stichtag.year - self.beginnjahr
        return self.eintrittsalter if known is None or known.alter is None else known.alter

    @property
    def _kalender(self) -> Kalender:
        alter, known = self._first_age, self.anfangsstand
        if self.beginnjahr is None:
            return Kalender.from_ages(alter, None, UNBEKANNT)
        tag = (known and known.stichtag) or date(self.beginnjahr + alter - self.eintrittsalter, 1, 1)
        return Kalender.from_ages(alter, tag, tagnummer(date(self.beginnjahr, 1, 1)))

    def verlauf(self) -> Tabelle:
        """Return the contract year by year, for someone who stays to the end."""
        schedule = contract_schedule(self)
        return as_table(list(years(schedule)), schedule, from_entry=self.anfangsstand is None)

    def stand(self, alter: int) -> Stand:
        """Return the whole state at the start of a year of age, after its events, for `step` and `bestand.to_rows`."""
        for stand, buchungen in years(contract_schedule(self)):
            if stand.alter == alter:
                amounts = {name: euros / stand.menge for name, euros in booked_euros(buchungen).items()}
                return stand.evolve(zeilen=None, buchungen=amounts)
        raise PkvError(f"the contract does not run at age {alter}")


def contract_schedule(vertrag: Vertrag) -> Schedule:
    """Return what a contract follows: its events, and its scenario from its start."""
    kalender = vertrag._kalender
    entries: list[Entry | StatedAdjustment] = [Entry(kalender.tag, partial(_started, vertrag))]
    for event in vertrag.ereignisse:
        tag, place = tag_von(kalender.erreicht(event.alter)), f"{event.art} at age {event.alter}"
        if isinstance(event, Beitragsanpassung):
            entries.append(StatedAdjustment(tag, event, partial(_running, place), place))
        else:
            entries.append(Entry(tag, partial(_after_event, event, place)))
    return Schedule(szenario=vertrag.szenario, ab=kalender.tag, entries=entries)


def _started(vertrag: Vertrag, *_: object) -> list[Buchung]:
    stand = Stand(
        tarif=vertrag.tarif,
        eintrittsalter=vertrag.eintrittsalter,
        alter=vertrag._first_age,
        tagegeld=vertrag.tagegeld,
        kalender=vertrag._kalender,
        merkmale=Merkmale.of(vertrag),
    )
    if vertrag.anfangsstand:
        return [Buchung("stand", [], [resumed(stand, vertrag.anfangsstand)])]
    return [Buchung("beginn", [], [entered(stand)])]


def _running(place: str, staende: Sequence[Stand]) -> list[Stand]:
    """Return the contract, or the one that has followed it."""
    if staende[-1].beendet:
        raise PkvError(f"{place} comes after the contract ends at {staende[-1].alter}")
    return [staende[-1]]


def _after_event(event: Ereignis, place: str, staende: Sequence[Stand], schedule: Schedule) -> list[Buchung]:
    running = _running(place, staende)
    with located(place):
        return [schedule.applied(event, running)]


def years(schedule: Schedule) -> Iterator[tuple[Stand, list[Buchung]]]:
    """Yield a contract at the start of each year of age, after its events, with the bookings since the year before."""
    journal = Journal()
    driver = Driver(schedule, ledger=journal)
    for _ in driver.days():
        if driver.staende:
            yield driver.staende[-1], journal.take()
