"""A batch followed through the years of one scenario, each row with its expected number."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import attrs
import numpy as np

from pkvframe.bestand.aufgaben import Arbeit
from pkvframe.bestand.zeilen import Leser
from pkvframe.grundlagen.numeric import anywhere
from pkvframe.tarif.tarif import Tarif, with_share
from pkvframe.tarif.tarifwerk import versions
from pkvframe.vertrag.baum import join, split, take
from pkvframe.vertrag.deckung import Konten, aged
from pkvframe.vertrag.ergebnis import erfahrung, jahresergebnis
from pkvframe.vertrag.kalender import EIN_TAG, Kalender, years_later
from pkvframe.vertrag.konten import gesetzlicher_zuschlag, ueberzins
from pkvframe.vertrag.nachlass import nachlassrueckstellung
from pkvframe.vertrag.schritt import as_adult, cleared, to_evening
from pkvframe.vertrag.stand import Stand, calendar_of
from pkvframe.vertrag.szenario import Szenario, in_year
from pkvframe.vertrag.umfeld import Umfeld

USES = ("ueberzins", "limitierungskosten", "kappungskosten")


def first_day(tag: date) -> date:
    """Return the first day of the forecast. After a year's last day, that is the next."""
    return tag + EIN_TAG if (tag.month, tag.day) == (12, 31) else tag


@attrs.define(eq=False)
class Hochrechnung:
    """A batch on its way through one scenario. `lebende` is each row's expected number."""

    leser: Leser
    jahre: int
    neugeschaeft: bool
    arbeit: Arbeit
    szenario: Szenario
    code: Any
    groups: int
    lebende: Any
    sums: dict[str, Any] = attrs.field(factory=dict)
    _first: dict[tuple[str, str | None], Tarif] = attrs.field(factory=dict)

    def follow(self, staende: list[Stand], year: Any) -> None:
        """Add the years of the positions of one tariff."""
        tag, werk = calendar_of(staende[0]).tag, self.leser.tarifwerk
        dated = self.leser.stichtag is not None
        umfeld = Umfeld(
            tarife=werk if dated else None,
            szenario=self.szenario,
            limitierung=self.szenario.limitierung,
            ab=tag,
        )
        self._first |= {
            (stand.tarif.name, stand.tarif.geschlecht): stand.tarif for stand in staende if not stand.quote
        }
        if not self.neugeschaeft:
            self._run(self._moved(join(staende), first_day(tag), umfeld), 0, umfeld)
            return
        weight = self.lebende.copy()
        # A contract that begins anew each year finds the version that entrants then get.
        pilots = [(stand, _entering(stand, stand.tarif.beginnalter, stand, tag)) for stand in staende]
        for jahr in range(self.jahre):
            day = years_later(first_day(tag), jahr)
            pilots = [(stand, to_evening([pilot], day, umfeld)[0]) for stand, pilot in pilots]
            cohort = [
                _entering(pilot, part.eintrittsalter, part, day)
                for stand, pilot in pilots
                if (part := take(stand, np.isin(year[stand.zeilen], (-1, jahr + 1)))).alter.size  # type: ignore[union-attr]
            ]
            self.lebende = weight.copy()
            self._run(self.arbeit.sift(cohort, _with_varianten), jahr, umfeld)
            pilots = [
                (stand, _entering(pilot, pilot.tarif.beginnalter, stand, day)) for stand, pilot in pilots
            ]

    def _at_start(self, tarif: Tarif, *, own_share: bool) -> Tarif:
        """Return the version of a tariff that the scenario's levels refer to."""
        if (key := (tarif.name, tarif.geschlecht)) not in self._first:
            tag = self.leser.stichtag or date.max
            valid = [t for t in versions(self.leser.tarifwerk, tarif) if (t.gueltig_ab or date.min) <= tag]
            self._first[key] = valid[-1] if valid else tarif
        return with_share(self._first[key], tarif.leistungssatz) if own_share else self._first[key]

    def _moved(self, staende: Sequence[Stand], tag: date, umfeld: Umfeld) -> list[Stand]:
        moved = self.arbeit.sift(staende, lambda stand: to_evening([stand], tag, umfeld))
        return [stand for stand in moved if not stand.beendet]

    def _run(self, staende: list[Stand], first: int, umfeld: Umfeld) -> None:
        for jahr in range(first, self.jahre):
            if not staende:
                return
            following = years_later(calendar_of(staende[0]).tag, 1)
            staende = self.arbeit.sift(staende, lambda stand: [self._year(stand, jahr)])  # noqa: B023
            staende = self._moved(staende, following - EIN_TAG, umfeld)
            for stand in staende:
                self._accounts(stand, jahr)
            if jahr + 1 < self.jahre:
                staende = join(self._moved(staende, following, umfeld))
                # Entrants' cohorts come back to the same versions.
                if not self.neugeschaeft:
                    umfeld.forget()

    def _year(self, stand: Stand, jahr: int) -> Stand:
        szenario, rendite = self.szenario, in_year(self.szenario.kapitalrendite, jahr)
        traeger, deckend = stand.phase.traeger(stand).tarif, stand.phase.deckender_tarif(stand)
        wahr = erfahrung(traeger, self._at_start(traeger, own_share=bool(stand.quote)), szenario, jahr)
        covering = (
            wahr
            if deckend is traeger
            else erfahrung(deckend, self._at_start(deckend, own_share=False), szenario, jahr)
        )
        amounts, stays = jahresergebnis(
            stand, wahr, covering.schaden, in_year(szenario.kostenniveau, jahr), rendite
        )
        amounts |= {
            "gesetzlicher_zuschlag": 12 * gesetzlicher_zuschlag(stand),
            "nachlass": 12 * np.minimum(stand.konten.nachlass, stand.tarifbeitrag) * stand.phase.versichert
            if anywhere(stand.konten.nachlass)
            else 0.0,
            "ueberzins": sum(ueberzins(stand, rendite)),
            **{name: stand.buchungen.get(name, 0.0) for name in USES[1:]},
        }
        lebende = self.lebende.take(stand.zeilen)
        self._add(stand, jahr, lebende, {"bestand": 1.0})
        self._add(stand, jahr, lebende if stand.tagegeld is None else lebende * stand.tagegeld, amounts)
        self.lebende[stand.zeilen] = lebende * stays
        return cleared(stand)

    def _accounts(self, stand: Stand, jahr: int) -> None:
        """Add the accounts at the end of the year, and the reserve that the rebates then need."""
        amounts = dict(zip(Konten._fields[:2], stand.konten, strict=False))
        if anywhere(stand.konten.nachlass):
            kalender = calendar_of(stand)
            complete = (kalender.jahresende(stand.alter) <= kalender.monat) & (
                stand.alter < stand.tarif.endalter
            )
            amounts["nachlassrueckstellung"] = nachlassrueckstellung(aged(stand, stand.alter + complete))
        self._add(stand, jahr, self.lebende.take(stand.zeilen) * stand.menge, amounts)

    def _add(self, stand: Stand, jahr: int, weight: Any, amounts: Mapping[str, Any]) -> None:
        code = self.code.take(stand.zeilen) if self.groups > 1 else 0
        for name, betrag in amounts.items():
            if name not in self.sums:
                self.sums[name] = np.zeros((self.groups, self.jahre))
            if not np.ndim(betrag) and not betrag:
                continue
            if self.groups > 1:
                self.sums[name][:, jahr] += np.bincount(
                    np.ravel(code), np.ravel(weight * betrag), self.groups
                )
            else:
                self.sums[name][0, jahr] += (
                    np.einsum("i,i", weight, betrag) if np.ndim(betrag) else np.sum(weight) * betrag
                )


def _entering(like: Stand, alter: Any, rows: Stand, tag: date) -> Stand:
    """Return entrants of these ages on a day, in the version of a tariff that another contract has reached."""
    kalender = attrs.evolve(Kalender.from_ages(alter, tag), datiert=calendar_of(like).datiert)
    own: dict[str, Any] = {"tagegeld": rows.tagegeld, "zeilen": rows.zeilen} if np.ndim(alter) else {}
    return Stand(
        tarif=like.tarif, niveau=like.niveau, eintrittsalter=alter, alter=alter, kalender=kalender, **own
    ).as_new_business()


def _with_varianten(stand: Stand) -> list[Stand]:
    return [
        as_adult(part) if adult else part
        for adult, part in split(stand, stand.alter >= stand.tarif.beginnalter)
    ]
