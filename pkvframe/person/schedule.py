"""A person's contracts through the calendar, on the one step."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date

import attrs

from pkvframe.errors import PkvError, located, suggestion
from pkvframe.person.modulwechsel import lapsed, move
from pkvframe.person.personalien import Modul, Modulwechsel, Personalien, Termin
from pkvframe.tarif.rechnungsgrundlagen import exclusive
from pkvframe.tarif.tarifwerk import file_stem, versions
from pkvframe.tarif.variante import vergleichstarif
from pkvframe.vertrag.anfang import entered, require_entry, resumed
from pkvframe.vertrag.beitragsanpassung import Beitragsanpassung
from pkvframe.vertrag.driver import apply_event, cleared, next_stop, settled, to_morning
from pkvframe.vertrag.fiktiv import first_day, replayed
from pkvframe.vertrag.kalender import EIN_TAG, Kalender, months_before, tag_von, tagnummer
from pkvframe.vertrag.limitierung import require_known_tariffs
from pkvframe.vertrag.mitgabe import portable_since
from pkvframe.vertrag.schedule import Umfeld, happened
from pkvframe.vertrag.stand import Fiktiv, Merkmale, Stand, calendar_of


def known_from(person: Personalien) -> date:
    """Return the first day on which all of a person's contracts are known."""
    stated = [modul.start for modul in person.vertraege if modul.anfangsstand]
    return max(stated, default=min(modul.beginn for modul in person.vertraege))


def umfeld_of(person: Personalien) -> Umfeld:
    """Return what a person's contracts follow. Unless stated, the scenario begins where their tariffs' versions end."""
    werk = person.tarifwerk
    names = {modul.tarif.strip().casefold() for modul in person.vertraege}
    names |= {
        name.strip().casefold()
        for termin in person.ereignisse
        for name in getattr(termin.ereignis, "nach", ())
    }
    held = [tarif for tarif in werk if names & {tarif.name.casefold(), file_stem(tarif).casefold()}]
    last = max(
        [known_from(person), *(t.gueltig_ab for tarif in held for t in versions(werk, tarif) if t.gueltig_ab)]
    )
    stated = [
        (t.datum, t.ereignis.tarif.name)
        for t in person.ereignisse
        if isinstance(t.ereignis, Beitragsanpassung)
    ]
    for limitierung in (
        person.szenario.limitierung,
        *(getattr(t.ereignis, "limitierung", None) for t in person.ereignisse),
    ):
        require_known_tariffs(limitierung, (tarif.name for tarif in werk))
        if limitierung and limitierung.person:
            raise PkvError(
                "limitierung.person is for adjust and advance; project --stichtag writes the rows for them"
            )
    return Umfeld(
        tarife=werk,
        szenario=person.szenario,
        ab=person.szenario_ab or last,
        ursachen=True,
        angekuendigt=frozenset(stated),
    )


def days(person: Personalien, umfeld: Umfeld, bis: date | None = None) -> Iterator[tuple[date, list[Stand]]]:
    """Yield each day on which something happens, and the day `bis`, with the contracts after that day's changes.

    A contract that ends is there once more, as `beendet`.
    """
    waiting, pending = sorted(person.vertraege, key=lambda modul: modul.start), list(person.ereignisse)
    ends = [modul for modul in person.vertraege if modul.ende]
    running: list[Stand] = []
    uncovered_since = None
    while waiting or pending or running:
        due = [*(modul.start for modul in waiting[:1]), *(termin.datum for termin in pending[:1])]
        due += [modul.ende + EIN_TAG for modul in ends if modul.ende]
        due += [day for stand in running for day in (next_stop(stand, umfeld), _next_birthday(stand))]
        tag = min(due) if bis is None else min(*due, bis)
        with located(tag):
            running = [to_morning([cleared(stand)], tag, umfeld)[0] for stand in running]
            # One that has lived through its last age has nothing left to show.
            running, had_cover = [stand for stand in running if not stand.beendet], _has_full_cover(running)
            for modul in [modul for modul in ends if modul.ende == tag - EIN_TAG]:
                ends.remove(modul)
                [own] = _named(running, [modul.tarif], "its ende")
                running[own] = happened(lapsed(running[own]), "ende")
            while waiting and waiting[0].start == tag:
                with located(waiting[0].tarif):
                    running.append(_started(person, waiting.pop(0), running, umfeld))
            _refuse_twice(running)
            while pending and pending[0].datum == tag:
                with located(pending[0].ereignis.art):
                    running = after_event(person, pending.pop(0), running, umfeld)
            if uncovered_since and _has_full_cover(running):
                raise PkvError(f"full cover begins again after a gap since {uncovered_since} (§ 193 (3) VVG)")
            if had_cover and not _has_full_cover(running):
                uncovered_since = tag
            if tag >= known_from(person):
                running = with_fictitious(person, running)
            running = [settled(stand) for stand in running]
        yield tag, running
        running = [stand for stand in running if not stand.beendet]
        if tag == bis:
            return


def _next_birthday(stand: Stand) -> date:
    return tag_von(calendar_of(stand).erreicht(stand.alter + 1))


def _has_full_cover(staende: Sequence[Stand]) -> bool:
    return any(stand.tarif.recht.vollschutz and not stand.beendet for stand in staende)


def _started(person: Personalien, modul: Modul, others: Sequence[Stand], umfeld: Umfeld) -> Stand:
    tag, known = modul.start, modul.anfangsstand
    tarif = person.tarif(modul.tarif, tag)
    kalender = Kalender.from_birth(
        tagnummer(person.geburtsdatum), person.altersregel, tag, tagnummer(modul.beginn)
    )
    entry, alter = (int(kalender.alter_am(tagnummer(day))) for day in (modul.beginn, tag))
    require_entry(tarif, entry, modul.tagegeld, sold=known is None)
    tarif.monatsbeitrag(alter)  # refuses an age past the tariff's end
    niveau = next((stand.niveau for stand in others if not stand.beendet), 1.0)
    stand = Stand(
        tarif=tarif if niveau == 1 else umfeld.risen(tarif, niveau),
        eintrittsalter=entry,
        alter=alter,
        tagegeld=modul.tagegeld,
        kalender=kalender if known else kalender.at(tag, months_before(tag)),
        merkmale=Merkmale.of(modul, person),
        niveau=niveau,
    )
    if known is None:
        return happened(entered(stand), "beginn")
    stand = resumed(stand, known)
    if known.basisbeitrag is not None:
        basis = vergleichstarif(tarif)
        if basis is None or not (since := portable_since(stand)):
            raise PkvError(
                "stand.basisbeitrag is given, but this contract builds no transfer value against a Basistarif"
            )
        if first_day(person.tarifwerk, basis) <= tagnummer(tag):
            basis = person.tarif(basis.name, tag)
        stand = stand.evolve(fiktiv=Fiktiv(tarif=basis, beginn=since, beitrag=known.basisbeitrag))
    # The letter's accounts have already done what that day asked of them.
    return stand.evolve(protokoll=stand.protokoll._replace(ereignisse=("stand",)))


def _refuse_twice(staende: Sequence[Stand]) -> None:
    held = [stand.tarif for stand in staende if not stand.beendet]
    for item, count in sorted(
        Counter(item for tarif in held for item in exclusive(tarif)).items(),
        key=lambda pair: pair[0][0] != "tarif",
    ):
        if count > 1:
            names = " and ".join(tarif.name for tarif in held if item in exclusive(tarif))
            raise PkvError(f"{item[1]} is held twice" + f", in {names}" * (item[0] != "tarif"))


def _named(staende: Sequence[Stand], names: Sequence[str], key: str) -> list[int]:
    """Return the places of the running contracts in the tariffs of these names, or file names."""
    held = {
        word.casefold(): place
        for place, stand in enumerate(staende)
        for word in (file_stem(stand.tarif), stand.tarif.name)
        if not stand.beendet
    }
    for name in names:
        if name.strip().casefold() not in held:
            hint = suggestion(name, [stand.tarif.name for stand in staende if not stand.beendet])
            raise PkvError(f"{key} names {name}, which the person does not hold on that day{hint}")
    places = [held[name.strip().casefold()] for name in names]
    if len(set(places)) < len(places):
        raise PkvError(f"{key} names a contract twice")
    return places


def after_event(person: Personalien, termin: Termin, staende: list[Stand], umfeld: Umfeld) -> list[Stand]:
    """Return a person's contracts after an event."""
    event, running = termin.ereignis, [place for place, stand in enumerate(staende) if not stand.beendet]
    unknown = [modul for modul in person.vertraege if modul.anfangsstand and modul.start >= termin.datum]
    if any(not termin.von or modul.tarif.casefold() in map(str.casefold, termin.von) for modul in unknown):
        raise PkvError(f"comes before the known state, which is that at the end of {unknown[0].start}")
    if not running:
        raise PkvError("no contract is running on that day")
    concerned = [place for place in running if event.concerns(staende[place])]
    places = _named(staende, termin.von, "von") if termin.von else concerned or running
    if (
        not termin.von
        and len(places) > 1
        and not (event.gemeinsam and concerned)
        and not isinstance(event, Beitragsanpassung)
    ):
        raise PkvError(
            f"say with von which is meant: {', '.join(staende[place].tarif.name for place in places)}"
        )
    full = [place for place in concerned if staende[place].tarif.recht.vollschutz]
    if event.gemeinsam and 0 < len(set(full) & set(places)) < len(full):
        raise PkvError("applies to the whole full cover, so von must name all of its modules")
    if isinstance(event, Beitragsanpassung) and not termin.von and not concerned and len(places) > 1:
        raise PkvError(f"the person holds no {event.tarif.name}; say with von which contract is meant")
    chosen = [staende[place] for place in places]
    if isinstance(event, Modulwechsel):
        results = move(event, chosen, [person.tarif(name, termin.datum) for name in event.nach], umfeld)
    else:
        alter, ende = int(chosen[0].alter), termin.bis and termin.bis + EIN_TAG
        # A phase that begins and ends at one age has no exact price, so it takes the flat rate.
        years = int(calendar_of(chosen[0]).alter_am(tagnummer(ende))) - alter if ende else 0
        results = apply_event(
            attrs.evolve(event, alter=alter, **({"dauer": years} if years else {})), chosen, umfeld, ende
        )
    others = [stand for place, stand in enumerate(staende) if place not in places]
    result = [*others[: min(places)], *results, *others[min(places) :]]
    _refuse_twice(result)
    return result


def with_fictitious(person: Personalien, staende: list[Stand]) -> list[Stand]:
    """Give all of the full cover the one fictitious Basistarif contract, which begins with the first that is
    portable.
    """
    full = [stand for stand in staende if stand.tarif.recht.vollschutz]
    fiktiv = min((stand.fiktiv for stand in full if stand.fiktiv), key=lambda own: own.beginn, default=None)
    building = [stand for stand in full if portable_since(stand)]
    if fiktiv is None and building:
        first = min(building, key=portable_since)
        tarif, since = first.phase.traeger(first).tarif, portable_since(first)
        basis = vergleichstarif(tarif)
        if basis and since >= first_day(person.tarifwerk, basis) and first.niveau == 1:
            brought = sum(stand.anfangsrueckstellung for stand in building)
            fiktiv = replayed(person.tarifwerk, basis, calendar_of(first), since, brought)
    return [
        s.evolve(fiktiv=fiktiv) if s.tarif.recht.vollschutz and s.fiktiv is not fiktiv else s for s in staende
    ]
