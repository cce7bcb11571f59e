"""What a contract meets from outside as time passes: new tariff versions, true claims and the yield."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import attrs
import numpy as np

from pkvframe.errors import located
from pkvframe.grundlagen import validators
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk, newer_version, targets, versions, with_targets
from pkvframe.vertrag.beitragsanpassung import Beitragsanpassung, adjusted, at_own_share, most_steps
from pkvframe.vertrag.ereignisse import Ereignis
from pkvframe.vertrag.fiktiv import on_new_bases
from pkvframe.vertrag.limitierung import Anteile, Limitierung
from pkvframe.vertrag.stand import Stand, Zinsstufe, calendar_of, with_riders_changed
from pkvframe.vertrag.szenario import (
    Szenario,
    ausloesender_faktor,
    in_year,
    moves_claims,
    rise_of_claims,
    triggers,
)
from pkvframe.vertrag.umstellung import Umstellung


def happened(stand: Stand, art: str, unangepasst: Stand | None = None) -> Stand:
    """Return a position with an event on record."""
    record = stand.protokoll
    events = tuple(dict.fromkeys((*record.ereignisse, art)))
    return stand.evolve(protokoll=record._replace(ereignisse=events, offen=True, unangepasst=unangepasst))


def _unobserved(art: str, vorher: Sequence[Stand], nachher: Sequence[Stand]) -> None:
    pass


def _tarife(stand: Stand) -> tuple[Tarif, ...]:
    return (*stand.phase.weitere_tarife(), stand.tarif)


@attrs.frozen(kw_only=True, eq=False)
class Umfeld:
    """The `tarife` whose versions a contract follows, on these terms, and the `szenario` from the day `ab`.

    A version takes as many of the `zinsstufen` as the law allows it. `ursachen` books the causes of each rise.
    `angekuendigt` are the days and tariffs of stated adjustments, which take the place of any other. The
    `beobachter` is told of each change, with the contracts before and after it. `anteile` share a cap among a
    person's rows.
    """

    tarife: Tarifwerk | None = None
    limitierung: Limitierung | None = None
    einmalkosten: float = attrs.field(default=0.0, validator=validators.amount)
    zinsstufen: int = attrs.field(default=1, validator=validators.years)
    szenario: Szenario = Szenario()
    ab: date = date.min
    ursachen: bool = False
    anteile: Anteile | None = None
    angekuendigt: frozenset[tuple[date, str]] = frozenset()
    beobachter: Callable[[str, Sequence[Stand], Sequence[Stand]], None] = _unobserved
    # Tariffs after a rise in claims, so that all rows share them and their tables.
    _risen: dict[Any, tuple[Tarif, Tarif]] = attrs.field(factory=dict, init=False)

    def jahr(self, tag: date) -> int:
        """Return the scenario's year, from 0. One that begins at the end of a year begins with the next."""
        return tag.year - self.ab.year - ((self.ab.month, self.ab.day) == (12, 31))

    def kapitalrendite(self, tag: date) -> float | None:
        """Return the yield of a year of age that is complete on a day."""
        rate: float | None = in_year(self.szenario.kapitalrendite, self.jahr(tag))
        return rate if tag >= self.ab else None

    def risen(self, tarif: Tarif, faktor: float) -> Tarif:
        """Return a tariff after its claims have risen by a factor."""
        if (key := (id(tarif), faktor)) not in self._risen:
            self._risen[key] = tarif, tarif.with_trend(faktor)
        return self._risen[key][1]

    def forget(self) -> None:
        """Drop the tariffs of past years, which no row will ask for again."""
        self._risen.clear()

    # Versions

    def version_days(self, stand: Stand) -> list[date]:
        """Return the days on which a tariff that concerns the position has a new version."""
        if (werk := self.tarife) is None:
            return []
        concerned = [*_tarife(stand), *targets(stand.tarif), *([stand.fiktiv.tarif] if stand.fiktiv else [])]
        return [t.gueltig_ab for tarif in concerned for t in versions(werk, tarif) if t.gueltig_ab]

    def with_new_versions(self, stand: Stand) -> Stand:
        """Return the position after a Beitragsanpassung for each of its tariffs that has a later version today."""
        if (werk := self.tarife) is None:
            return stand
        kalender = calendar_of(stand)

        def version(tarif: Tarif) -> Tarif | None:
            return (
                None
                if (kalender.tag, tarif.name) in self.angekuendigt
                else newer_version(werk, tarif, kalender.tag)
            )

        stand = self.following(stand, version)
        stand = retargeted(stand, with_targets(werk, stand.tarif, kalender.tag))
        if stand.fiktiv and (basis := newer_version(werk, stand.fiktiv.tarif, kalender.tag)):
            stand = stand.evolve(fiktiv=on_new_bases(stand.fiktiv, kalender, stand.alter, basis))
        return stand

    def following(self, stand: Stand, version: Callable[[Tarif], Tarif | None]) -> Stand:
        """Return the position after each of its tariffs has taken its new `version`, if it has one."""
        for number in range(len(_tarife(stand))):
            if neu := version(alt := _tarife(stand)[number]):
                anpassung = Beitragsanpassung(
                    tarif=neu,
                    einmalkosten=self.einmalkosten,
                    zinsstufen=min(self.zinsstufen, most_steps(alt, neu)),
                    limitierung=self.limitierung,
                )
                with located(
                    f"the new version of {neu.name}" + f" of {neu.gueltig_ab}" * bool(neu.gueltig_ab)
                ):
                    # A scenario's claims are measured against the versions of its first day.
                    before = calendar_of(stand).tag <= self.ab
                    stand = self._apply(stand, anpassung) if before else self.adjusted(stand, anpassung)
        return stand

    def interest_step(self, stand: Stand, step: Zinsstufe) -> Stand:
        """Return the position after a planned interest step. A step lapses with the tariff that it belongs to."""
        later = tuple(other for other in stand.geplant if other is not step)
        anpassung = Beitragsanpassung(tarif=step.tarif, limitierung=step.limitierung)
        if anpassung.concerns(stand):
            stand = self._apply(stand, anpassung)
        return stand.evolve(geplant=later)

    # Adjustments under a scenario

    def adjusted(self, stand: Stand, anpassung: Beitragsanpassung) -> Stand:
        """Return the position after a stated adjustment, which does not undo the rise that a scenario has brought."""
        if moves_claims(self.szenario) and calendar_of(stand).tag >= self.ab:
            alter = 0 if stand.zeilen is not None else int(stand.alter)
            alt = stand.angepasster_tarif(anpassung.tarif)
            rise = rise_of_claims(alt, at_own_share(stand, anpassung.tarif), alter)
            lift = float(np.clip(1 / rise, min(1, stand.niveau), max(1, stand.niveau)))
            if abs(lift - 1) > 1e-9:
                anpassung = attrs.evolve(anpassung, tarif=self.risen(anpassung.tarif, lift))
                rise *= lift
                stand = stand.noted(
                    f"The claims of a stated version of {alt.name} were multiplied by {lift:.4f}, "
                    "so that it does not undo the scenario's trend."
                )
            stand = stand.evolve(niveau=stand.niveau * rise) if alt is stand.tarif else stand
        return self._apply(stand, anpassung)

    def _apply(self, stand: Stand, anpassung: Beitragsanpassung) -> Stand:
        own_rule = type(anpassung).apply is not Beitragsanpassung.apply
        neu = (
            anpassung.apply(stand)
            if own_rule
            else adjusted(stand, anpassung, ursachen=self.ursachen, anteile=self.anteile)
        )
        if stand.zeilen is not None:
            return happened(neu, anpassung.art)
        _ = neu.monatsbeitrag, neu.rueckstellung  # so that a failure is reported with its event
        self.beobachter(anpassung.art, [stand], [neu])
        return happened(neu, anpassung.art, stand.protokoll.unangepasst or stand)

    def at_todays_prices(self, event: Ereignis, stand: Stand) -> Ereignis:
        """Return an event whose tariffs have risen as the contract's has."""
        return event.with_trend(stand.niveau) if stand.niveau != 1 else event

    def following_claims(self, stand: Stand) -> Stand:
        """At the start of a year, return the position after any adjustment that the auslösender Faktor triggers."""
        kalender = calendar_of(stand)
        if not moves_claims(self.szenario) or (jahr := self.jahr(kalender.tag)) < 1:
            return stand
        if basis := stand.fiktiv:
            faktor = ausloesender_faktor(self.szenario, jahr, basis.niveau)
            if triggers(faktor, basis.tarif.schwellenwert):
                basis = on_new_bases(basis, kalender, stand.alter, self.risen(basis.tarif, faktor))
                stand = stand.evolve(fiktiv=attrs.evolve(basis, niveau=basis.niveau * faktor))
        faktor = ausloesender_faktor(self.szenario, jahr, stand.niveau)
        stand = stand.evolve(protokoll=stand.protokoll._replace(faktor=faktor))
        # A stated adjustment, and its interest steps, take the place of a triggered one.
        stated = (
            any(tag == kalender.tag for tag, _ in self.angekuendigt)
            or stand.geplant
            or "beitragsanpassung" in stand.protokoll.ereignisse
        )
        if stated or not triggers(faktor, stand.tarif.schwellenwert):
            return stand
        for number in range(len(_tarife(stand))):
            tarif = self.risen(_tarife(stand)[number], faktor)
            stand = self._apply(stand, Beitragsanpassung(tarif=tarif, limitierung=self.szenario.limitierung))
        return stand.evolve(niveau=stand.niveau * faktor)


def retargeted(stand: Stand, tarif: Tarif) -> Stand:
    """Return the position in its own tariff with other targets. Only riders can feel that."""
    if tarif is stand.tarif:
        return stand
    return with_riders_changed(
        stand, stand.evolve(tarif=tarif), Umstellung(art="beitragsanpassung", tarif=tarif)
    )
