"""The schedule: all that contracts meet from outside, and on which days.

Versions come from a Tarifwerk, interest steps from the contracts, and triggered adjustments from a scenario's claims.
Entries, ends and events are stated.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date
from functools import cache, cached_property, partial
from typing import NamedTuple

import attrs
import numpy as np

from pkvframe.grundlagen import validators
from pkvframe.grundlagen.numeric import anywhere
from pkvframe.tarif.tarif import Tarif, with_share
from pkvframe.tarif.tarifwerk import Tarifwerk, newer_version, targets, version_days, with_targets
from pkvframe.vertrag.anfang import as_adult
from pkvframe.vertrag.beitragsanpassung import Beitragsanpassung, at_own_share, most_steps
from pkvframe.vertrag.ereignisse import Ereignis, named_tariffs
from pkvframe.vertrag.fiktiv import on_new_bases
from pkvframe.vertrag.kalender import EIN_TAG, months_before, tag_von, years_later
from pkvframe.vertrag.ledger import Buchung, Ursache
from pkvframe.vertrag.limitierung import Limitierung, caps_persons
from pkvframe.vertrag.stand import AKTIV, Stand, Zeitraum, calendar_of, pfad_of
from pkvframe.vertrag.szenario import (
    Schadenpfad,
    Szenario,
    Version,
    extrapolated_claims,
    growth,
    in_year,
    moves_claims,
    rise_of_claims,
    risen,
    triggers,
    unrisen,
)


@attrs.frozen
class Terms:
    """The terms on which a new version is a Beitragsanpassung. It takes as many `zinsstufen` as the law allows it."""

    limitierung: Limitierung | None = None
    einmalkosten: float = attrs.field(default=0.0, validator=validators.amount)
    zinsstufen: int = attrs.field(default=1, validator=validators.years)


class Entry(NamedTuple):
    """A stated entry, end or event. `changes` is given all contracts so far, those that have ended too.

    One that happens `overnight`, as the end of a contract does, comes before the day's versions.
    """

    tag: date
    changes: Callable[[Sequence[Stand], Schedule], Iterable[Buchung]]
    overnight: bool = False


class StatedAdjustment(NamedTuple):
    """A stated Beitragsanpassung for the contracts `chosen`. It replaces any other of their tariff that day."""

    tag: date
    anpassung: Beitragsanpassung
    chosen: Callable[[Sequence[Stand]], Sequence[Stand]]
    place: str


class Due(NamedTuple):
    """A Beitragsanpassung that is due, the path on which it leaves its tariff, and its place for a message."""

    ursache: Ursache
    anpassung: Beitragsanpassung
    pfad: Schadenpfad
    place: str


@attrs.frozen(eq=False)
class Schedule:
    """The `tarife` whose versions contracts follow, and the `entries` in their order.

    The `terms` and the `szenario` hold after the end of the day `ab`. With `birthdays`, each is a day of its own.
    From `fiktiv_ab`, persons who lack their fictitious Basistarif contract get it.
    """

    tarife: Tarifwerk | None = None
    terms: Terms = Terms()
    szenario: Szenario = Szenario()
    ab: date = date.min
    entries: Sequence[Entry | StatedAdjustment] = ()
    birthdays: bool = False
    fiktiv_ab: date = date.max

    def next_day(self, stand: Stand) -> date:
        """Return the next day on which something is due for a position: 1 January at the latest."""
        kalender = calendar_of(stand)
        days = [date(kalender.tag.year + 1, 1, 1)]
        if self.tarife is not None:
            followed = [*tarife_of(stand), *targets(stand.tarif)]
            if stand.fiktiv:
                followed.append(stand.fiktiv.tarif)
            days += [day for tarif in followed for day in version_days(self.tarife, tarif)]
        days += [step.datum or tag_von(np.min(kalender.erreicht(step.alter))) for step in stand.geplant]
        if stand.zeitraum and stand.zeitraum.ende:
            days.append(stand.zeitraum.ende)
        if self.birthdays:
            days.append(tag_von(kalender.erreicht(stand.alter + 1)))
        return min(day for day in days if day > kalender.tag)

    def caps_persons(self, staende: Sequence[Stand]) -> bool:
        """Say whether these positions may meet a cap on a person's total."""
        planned = [step.limitierung for stand in staende for step in stand.geplant]
        return any(map(caps_persons, [self.terms.limitierung, self.szenario.limitierung, *planned]))

    def jahr(self, tag: date) -> int:
        """Return the scenario's year, from 0. One that begins at the end of a year begins with the next."""
        return tag.year - self.first_day.year

    @cached_property
    def first_day(self) -> date:
        """The scenario's first day. After a year's last day, that is the next."""
        return self.ab + EIN_TAG if (self.ab.month, self.ab.day) == (12, 31) else self.ab

    def start_of(self, jahr: int) -> date:
        """Return the first day of one of the scenario's years."""
        return max(self.first_day, date(self.first_day.year + jahr, 1, 1))

    def kapitalrendite(self, stand: Stand) -> float | None:
        """Return the yield of a position's year of age, if that is complete only after the scenario has begun."""
        kalender = calendar_of(stand)
        jahr = self.jahr(kalender.tag)
        if jahr <= 0 and not anywhere(kalender.jahresende(stand.alter) > months_before(self.ab + EIN_TAG)):
            return None
        rate: float | None = in_year(self.szenario.kapitalrendite, jahr)
        return rate

    # Versions

    @cached_property
    def has_versions(self) -> bool:
        """Whether a tariff can change without a stated adjustment."""
        return self.tarife is not None or moves_claims(self.szenario)

    def new_version(self, tarif: Tarif, tag: date, *, own: bool) -> Tarif | None:
        """Return the version that takes effect on a day, of a contract's `own` tariff or of one that it involves."""
        return None if self.tarife is None else newer_version(self.tarife, tarif, tag)

    def with_targets(self, tarif: Tarif, tag: date) -> Tarif:
        """Return a tariff whose variants lead into the versions of a day."""
        return tarif if self.tarife is None else with_targets(self.tarife, tarif, tag)

    def due(self, stand: Stand, tarif: Tarif, replaced: Collection[str]) -> Due | None:
        """Return today's one adjustment of a position's tariff: a new version, else an interest step, else a
        triggered one. There is none for the tariffs that a stated adjustment has `replaced`.
        """
        tag, own = calendar_of(stand).tag, tarif is stand.tarif
        if tarif.name in replaced:
            return None
        if neu := self.new_version(tarif, tag, own=own):
            terms = self.terms if tag > self.ab else Terms()
            kosten, cap = terms.einmalkosten, terms.limitierung
            years = min(terms.zinsstufen, most_steps(tarif, neu))
            anpassung = Beitragsanpassung(tarif=neu, einmalkosten=kosten, zinsstufen=years, limitierung=cap)
            since = f" of {neu.gueltig_ab}" if neu.gueltig_ab else ""
            return self.stated(stand, anpassung, f"the new version of {neu.name}{since}")
        if steps := [step for step in stand.geplant if step.tarif.name == tarif.name]:
            # Until the last step, they hold back a triggered adjustment.
            step = next((step for step in reversed(steps) if anywhere(step.is_due(stand))), None)
            if step is None:
                return None
            neu = self.with_targets(step.tarif, tag)
            anpassung = Beitragsanpassung(tarif=neu, limitierung=step.limitierung)
            return Due("zinsstufe", anpassung, pfad_of(stand), f"the interest step of {tarif.name}")
        if not self._is_new_year(tag):
            return None
        pfad = pfad_of(stand) if own else self.measured(tarif, tag)
        if pfad is None:
            # A tariff that no Tarifwerk knows rises with the contract's own.
            pfad, with_own = pfad_of(stand), self.due(stand, stand.tarif, replaced)
            later = with_own.pfad if with_own and with_own.ursache == "ausloesung" else None
        else:
            later = self._triggered(tarif, pfad, tag)
        if later is None:
            return None
        neu = risen(tarif, later.niveau / pfad.niveau)
        anpassung = Beitragsanpassung(tarif=neu, limitierung=self.szenario.limitierung)
        return Due("ausloesung", anpassung, later, f"the triggered adjustment of {tarif.name}")

    def stated(self, stand: Stand, anpassung: Beitragsanpassung, place: str) -> Due:
        """Return an adjustment to a stated version, raised so that it does not undo what the scenario has triggered."""
        tag = calendar_of(stand).tag
        if not self._follows_claims(tag):
            return Due("version", anpassung, pfad_of(stand), place)
        alt = stand.angepasster_tarif(anpassung.tarif)
        pfad = pfad_of(stand) if alt is stand.tarif else self.measured(alt, tag) or pfad_of(stand)
        pfad = self._restated(alt, pfad.niveau, at_own_share(stand, anpassung.tarif), pfad, tag)
        return Due("version", attrs.evolve(anpassung, tarif=risen(anpassung.tarif, pfad.niveau)), pfad, place)

    def fictitious(self, stand: Stand) -> Stand:
        """Return a position whose fictitious contract has taken today's version of the Basistarif, if there is one."""
        if (fiktiv := stand.fiktiv) is None:
            return stand
        kalender, pfad = calendar_of(stand), pfad_of(fiktiv)
        if neu := self.new_version(fiktiv.tarif, kalender.tag, own=False):
            later = self._restated(fiktiv.tarif, pfad.niveau, neu, pfad, kalender.tag)
            tarif = risen(neu, later.niveau)
        elif triggered := self._triggered(fiktiv.tarif, pfad, kalender.tag):
            later, tarif = triggered, risen(fiktiv.tarif, triggered.niveau / pfad.niveau)
        else:
            return stand
        fiktiv = on_new_bases(fiktiv, kalender, stand.alter, tarif)
        return stand.evolve(fiktiv=attrs.evolve(fiktiv, **later._asdict()))

    # The scenario's claims

    def _follows_claims(self, tag: date) -> bool:
        return tag > self.ab and moves_claims(self.szenario)

    def _is_new_year(self, tag: date) -> bool:
        return (tag.month, tag.day) == (1, 1) and self._follows_claims(tag) and self.jahr(tag) > 0

    @cached_property
    def _outlook(self) -> Callable[[int], float]:
        return cache(partial(extrapolated_claims, self.szenario))

    def faktor(self, pfad: Schadenpfad, tag: date) -> float:
        """Return the auslösender Faktor that a tariff on this path meets on a day; 1 unless a later year begins."""
        if not self._is_new_year(tag):
            return 1.0
        return pfad.faktor(self._outlook(self.jahr(tag)), self.szenario)

    def _triggered(self, tarif: Tarif, pfad: Schadenpfad, tag: date) -> Schadenpfad | None:
        faktor = self.faktor(pfad, tag)
        return pfad._replace(niveau=pfad.niveau * faktor) if triggers(faktor, tarif.schwellenwert) else None

    def _restated(self, alt: Tarif, niveau: float, neu: Tarif, pfad: Schadenpfad, tag: date) -> Schadenpfad:
        """Return the path after a tariff, at `niveau` times its stated claims, has given way to a stated version."""
        if not self._follows_claims(tag):
            return pfad
        return pfad.after_version(niveau * rise_of_claims(alt, neu), growth(self.szenario, self.jahr(tag)))

    def history(self, tarif: Tarif, bis: date) -> list[Version]:
        """Return a tariff's versions until a day, stated and triggered, as someone who entered then finds them."""
        stated = {date.min: unrisen(tarif)}
        if (werk := self.tarife) is not None and (days := [d for d in version_days(werk, tarif) if d <= bis]):
            stated = {day: werk.find(tarif.name, tarif.geschlecht, day) for day in days}
        first, pfad = min(stated), Schadenpfad()
        if self._follows_claims(first):
            # A tariff that is new has the whole trend so far in its claims.
            pfad = pfad.after_version(np.inf, growth(self.szenario, self.jahr(first)))
        found, years = [Version(first, stated[first], pfad)], range(self.ab.year + 1, bis.year + 1)
        new_years = [date(year, 1, 1) for year in years] if moves_claims(self.szenario) else []
        for tag in sorted(day for day in {*stated, *new_years} if day > first):
            last = found[-1]
            if tag in stated:
                pfad = self._restated(last.stated, 1.0, stated[tag], last.pfad, tag)
                found.append(Version(tag, stated[tag], pfad))
            elif later := self._triggered(last.stated, last.pfad, tag):
                found.append(Version(tag, last.stated, later))
        return found

    def version_of(self, tarif: Tarif, tag: date) -> Version:
        """Return the stated version from which a contract's tariff has come, at its share of the claims."""
        same = [own for own in self.history(tarif, tag) if own.stated.gueltig_ab == tarif.gueltig_ab]
        if not same:
            return Version(tag, unrisen(tarif), Schadenpfad())
        return same[-1]._replace(stated=with_share(same[-1].stated, tarif.leistungssatz))

    def measured(self, tarif: Tarif, tag: date) -> Schadenpfad | None:
        """Return the path of a tariff that a contract involves, by the Tarifwerk's version of it, if any."""
        if self.tarife is None or not version_days(self.tarife, tarif) or not self._follows_claims(tag):
            return None
        version = self.version_of(tarif, tag)
        return version.pfad._replace(niveau=round(rise_of_claims(version.stated, tarif), 12))

    def on_offer(self, tarif: Tarif, tag: date) -> tuple[Tarif, Schadenpfad]:
        """Return a stated tariff as the scenario has raised it by a day, and its path."""
        pfad = self.history(tarif, tag)[-1].pfad if self._follows_claims(tag) else Schadenpfad()
        return risen(tarif, pfad.niveau), pfad

    # Stated entries and events

    def begun(self, stand: Stand) -> Stand:
        """Return an empty position in its tariff as that is on offer."""
        tarif, pfad = self.on_offer(stand.tarif, calendar_of(stand).tag)
        return stand.evolve(tarif=tarif, **pfad._asdict())

    def moved(self, vorher: Stand, nachher: Stand) -> Stand:
        """Return a position on the path of its tariff, if a rule has moved it into another."""
        if nachher.tarif.name == vorher.tarif.name:
            return nachher
        pfad = self.measured(nachher.tarif, calendar_of(vorher).tag) or pfad_of(vorher)
        return nachher.evolve(**pfad._asdict())

    def applied(self, event: Ereignis, staende: Sequence[Stand], ende: date | None = None) -> Buchung:
        """Return a stated event on single contracts of one person. A phase that it starts runs until any `ende`."""
        named = list(named_tariffs(event).values())
        pfad = self.on_offer(named[0], calendar_of(staende[0]).tag)[1] if named else pfad_of(staende[0])
        priced = event if pfad.niveau == 1 else event.with_trend(pfad.niveau)
        together = len(staende) > 1 or event.gemeinsam
        after = priced.apply_together(staende) if together else [priced.apply(staende[0])]
        results = []
        for place, neu in enumerate(after):
            bisher = staende[min(place, len(staende) - 1)]
            entered_named = named and neu.tarif.name == named[0].name and neu.tarif is not bisher.tarif
            neu = neu.evolve(**pfad._asdict()) if entered_named else self.moved(bisher, neu)
            if place >= len(staende):
                neu = neu.evolve(zeilen=None)
            else:
                if bisher.alter < bisher.tarif.beginnalter and neu.alter >= neu.tarif.beginnalter:
                    neu = as_adult(neu)
                if neu.phase.zustand != bisher.phase.zustand:
                    neu = neu.evolve(zeitraum=_period(neu, ende))
            results.append(calculable(neu))
        return Buchung("ereignis", staende, results, event)


def tarife_of(stand: Stand) -> tuple[Tarif, ...]:
    """Return the tariffs that a position involves, its own last."""
    return (*stand.phase.weitere_tarife(), stand.tarif)


def calculable(stand: Stand) -> Stand:
    """Return a position once its premium and reserve are known, so that a failure is reported with its cause."""
    _ = stand.monatsbeitrag, stand.rueckstellung
    return stand


def _period(stand: Stand, ende: date | None) -> Zeitraum | None:
    """Return the dates of a phase that starts today; `None` where its ages say it all."""
    kalender, last = calendar_of(stand), stand.phase.ende
    on_birthday = kalender.tag == tag_von(kalender.erreicht(stand.alter))
    if stand.phase.zustand == AKTIV or (ende is None and on_birthday):
        return None
    if ende is None and last is not None:
        ende = years_later(kalender.tag, int(last - stand.alter))
    return Zeitraum(von=kalender.tag, ende=ende)
