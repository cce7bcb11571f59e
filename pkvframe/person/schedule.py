"""A person's contracts and events as a schedule, and the days that the driver makes of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from pkvframe.errors import PkvError, located, suggestion
from pkvframe.grundlagen.alter import tagnummer
from pkvframe.limits import YEARS
from pkvframe.person.modulwechsel import lapsed, move
from pkvframe.person.personalien import Modul, Modulwechsel, Personalien, Termin
from pkvframe.tarif.rechnungsgrundlagen import exclusive
from pkvframe.tarif.tarifwerk import file_stem, names_meant
from pkvframe.tarif.variante import vergleichstarif
from pkvframe.vertrag.anfang import entered, require_entry, resumed
from pkvframe.vertrag.beitragsanpassung import Beitragsanpassung
from pkvframe.vertrag.driver import Driver
from pkvframe.vertrag.fiktiv import first_valid_day, portable_since
from pkvframe.vertrag.kalender import EIN_TAG, Kalender, months_before
from pkvframe.vertrag.ledger import Buchung, Journal
from pkvframe.vertrag.limitierung import require_known_tariffs
from pkvframe.vertrag.schedule import Entry, Schedule, StatedAdjustment, Terms
from pkvframe.vertrag.stand import Fiktiv, Merkmale, Stand, calendar_of
from pkvframe.vertrag.szenario import unrisen


class Day(NamedTuple):
    """A day's bookings, and the contracts after them. One that ends is there once more, as `beendet`."""

    tag: date
    staende: list[Stand]
    buchungen: list[Buchung]


def known_from(person: Personalien) -> date:
    """Return the first day on which all of a person's contracts are known."""
    stated = [modul.start for modul in person.vertraege if modul.anfangsstand]
    return max(stated, default=min(modul.beginn for modul in person.vertraege))


def schedule_of(person: Personalien) -> Schedule:
    """Return what a person's contracts follow. Unless stated, the scenario begins where their tariffs' versions end."""
    werk = person.tarifwerk
    words = [modul.tarif for modul in person.vertraege]
    words += [name for termin in person.ereignisse for name in getattr(termin.ereignis, "nach", ())]
    names = {name for word in words for name in names_meant(werk, word)}
    starts = [tarif.gueltig_ab or date.min for tarif in werk if tarif.name.casefold() in names]
    for holder in (person.szenario, *(termin.ereignis for termin in person.ereignisse)):
        require_known_tariffs(getattr(holder, "limitierung", None), (tarif.name for tarif in werk))
    last_days = [(modul, modul.ende) for modul in person.vertraege if modul.ende]
    ends = [Entry(day + EIN_TAG, partial(_ended, person, modul), overnight=True) for modul, day in last_days]
    begins = [Entry(modul.start, partial(_started, person, modul)) for modul in person.vertraege]
    entries = [*ends, *begins, *(_entry(person, termin) for termin in person.ereignisse)]
    entries.sort(key=lambda entry: entry.tag)
    szenario, first = person.szenario, known_from(person)
    # A version may be dated 31.12.9999 for never, and that day has no morrow.
    ab = min(person.szenario_ab or max([first, *starts]), date(YEARS[-1], 12, 31))
    return Schedule(werk, Terms(szenario.limitierung), szenario, ab, entries, birthdays=True, fiktiv_ab=first)


def days(schedule: Schedule, bis: date = date.max) -> Iterator[Day]:
    """Yield each day on which something happens to a person, and the day `bis`."""
    journal = Journal()
    driver = Driver(schedule, ledger=journal, person=np.zeros(1, dtype=np.int64))
    had_cover, uncovered_since = False, None
    try:
        for tag in driver.days(bis):
            covered = any(stand.tarif.recht.vollschutz for stand in _running(driver.staende))
            if covered and uncovered_since:
                raise PkvError(f"full cover begins again after a gap since {uncovered_since} (§ 193 (3) VVG)")
            if had_cover and not covered:
                uncovered_since = tag
            had_cover = covered
            yield Day(tag, driver.staende, journal.take())
    except PkvError as error:
        raise PkvError(f"{driver.tag}: {error}") from None


def _running(staende: Sequence[Stand]) -> list[Stand]:
    return [stand for stand in staende if not stand.beendet]


def _ended(person: Personalien, modul: Modul, staende: Sequence[Stand], _: Schedule) -> list[Buchung]:
    named = _named(person, _running(staende), [modul.tarif], "its ende")
    return [Buchung("ende", named, [lapsed(named[0])])]


def _started(person: Personalien, modul: Modul, others: Sequence[Stand], schedule: Schedule) -> list[Buchung]:
    tag, known = modul.start, modul.anfangsstand
    born = tagnummer(person.geburtsdatum)
    kalender = Kalender.from_birth(born, person.altersregel, tag, tagnummer(modul.beginn))
    entry, alter = (int(kalender.alter_am(tagnummer(day))) for day in (modul.beginn, tag))
    with located(modul.tarif):
        tarif = person.tarif(modul.tarif, tag)
        require_entry(tarif, entry, modul.tagegeld, sold=known is None)
        tarif.monatsbeitrag(alter)  # refuses an age past the tariff's end
        empty = Stand(tarif=tarif, eintrittsalter=entry, alter=alter, tagegeld=modul.tagegeld)
        morning = kalender.at(tag, months_before(tag))
        empty = empty.evolve(kalender=kalender if known else morning, merkmale=Merkmale.of(modul, person))
        stand = resumed(schedule.begun(empty), known) if known else entered(schedule.begun(empty))
        # `Person.am` shows 0 for someone who has no fictitious contract, such as a youth.
        if known and known.basisbeitrag:
            stand = stand.evolve(fiktiv=_known_fictitious(person, stand, known.basisbeitrag, schedule))
    _refuse_twice([*others, stand])
    return [Buchung("stand" if known else "beginn", [], [stand])]


def _known_fictitious(person: Personalien, stand: Stand, beitrag: float, schedule: Schedule) -> Fiktiv:
    tag, basis, since = calendar_of(stand).tag, vergleichstarif(unrisen(stand.tarif)), portable_since(stand)
    if basis is None or not since:
        raise PkvError(
            "stand.basisbeitrag is given, but this contract builds no transfer value against a Basistarif"
        )
    if first_valid_day(person.tarifwerk, basis) <= tagnummer(tag):
        basis = person.tarif(basis.name, tag)
    basis, pfad = schedule.on_offer(basis, tag)
    return Fiktiv(tarif=basis, beginn=since, beitrag=beitrag, **pfad._asdict())


def _refuse_twice(staende: Sequence[Stand]) -> None:
    held = [stand.tarif for stand in _running(staende)]
    counts = Counter(item for tarif in held for item in exclusive(tarif))
    twice = [item for item, count in counts.items() if count > 1]
    for kind, name in twice:
        if kind == "tarif":
            raise PkvError(f"{name} is held twice")
    if twice:
        names = " and ".join(tarif.name for tarif in held if twice[0] in exclusive(tarif))
        raise PkvError(f"{twice[0][1]} is held twice, in {names}")


def _named(person: Personalien, running: Sequence[Stand], words: Sequence[str], key: str) -> list[Stand]:
    """Return the contracts in the tariffs of these names, or file names."""
    found = []
    for word in words:
        meant = names_meant(person.tarifwerk, word)
        fitting = (s for s in running if meant & {s.tarif.name.casefold(), file_stem(s.tarif).casefold()})
        stand = next(fitting, None)
        if stand is None:
            hint = suggestion(word, [stand.tarif.name for stand in running])
            raise PkvError(f"{key} names {word}, which the person does not hold on that day{hint}")
        if stand in found:
            raise PkvError(f"{key} names a contract twice")
        found.append(stand)
    return found


def _entry(person: Personalien, termin: Termin) -> Entry | StatedAdjustment:
    event = termin.ereignis
    if isinstance(event, Beitragsanpassung):
        return StatedAdjustment(termin.datum, event, partial(_chosen, person, termin), event.art)
    return Entry(termin.datum, partial(_after_event, person, termin))


def _chosen(person: Personalien, termin: Termin, staende: Sequence[Stand]) -> list[Stand]:
    """Return the contracts that an event is meant for."""
    event, running, werk = termin.ereignis, _running(staende), person.tarifwerk
    meant = {name for word in termin.von for name in names_meant(werk, word)}
    with located(event.art):
        for modul in person.vertraege:
            is_meant = not meant or meant & names_meant(werk, modul.tarif)
            if is_meant and modul.anfangsstand and modul.start >= termin.datum:
                raise PkvError(f"comes before the known state, which is that at the end of {modul.start}")
        if not running:
            raise PkvError("no contract is running on that day")
        concerned = [stand for stand in running if event.concerns(stand)]
        chosen = _named(person, running, termin.von, "von") if termin.von else concerned or running
        if not termin.von and len(chosen) > 1:
            if isinstance(event, Beitragsanpassung) and not concerned:
                raise PkvError(
                    f"the person holds no {event.tarif.name}; say with von which contract is meant"
                )
            if not (concerned and (event.gemeinsam or isinstance(event, Beitragsanpassung))):
                raise PkvError(f"say with von which is meant: {', '.join(s.tarif.name for s in chosen)}")
        full = {stand in chosen for stand in concerned if stand.tarif.recht.vollschutz}
        if event.gemeinsam and len(full) > 1:
            raise PkvError("applies to the whole full cover, so von must name all of its modules")
    return chosen


def _after_event(
    person: Personalien, termin: Termin, staende: Sequence[Stand], schedule: Schedule
) -> list[Buchung]:
    event, chosen = termin.ereignis, _chosen(person, termin, staende)
    with located(event.art):
        if isinstance(event, Modulwechsel):
            nach = [person.tarif(name, termin.datum) for name in event.nach]
            buchungen = move(event, chosen, nach, schedule)
        else:
            alter, ende = int(chosen[0].alter), termin.bis and termin.bis + EIN_TAG
            # A phase that begins and ends at one age has no exact price, so it takes the flat rate.
            years = int(calendar_of(chosen[0]).alter_am(tagnummer(ende))) - alter if ende else 0
            at_age = attrs.evolve(event, alter=alter, **({"dauer": years} if years else {}))
            buchungen = [schedule.applied(at_age, chosen, ende)]
        others = [stand for stand in staende if stand not in chosen]
        _refuse_twice([*others, *(stand for buchung in buchungen for stand in buchung.nachher)])
    return buchungen
