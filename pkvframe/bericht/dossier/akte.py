"""Everything that a dossier shows, read and calculated once."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pkvframe.bericht.dossier.margen import Grundlage, grundlagen_of
from pkvframe.bericht.dossier.unproven_changes import unproven_changes
from pkvframe.errors import PkvError, caveats_first, collected_notes, located, note
from pkvframe.files.document import SET
from pkvframe.files.text import seen_from
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.herleitung.derivation import Abgeleitet, Herleitung
from pkvframe.herleitung.steps import Ausscheiden
from pkvframe.projekt.company import Company, Key, adjustment, key_of, label, valid_on
from pkvframe.projekt.comparison import Einheit, Vergleich, compared
from pkvframe.projekt.file import Dossier
from pkvframe.projekt.observations import Observations
from pkvframe.projekt.recalculation import Recalculation, new_factors
from pkvframe.pruefung.befund import Befund
from pkvframe.pruefung.check import check
from pkvframe.pruefung.faktoren import AusloesenderFaktor, remarks_on_table
from pkvframe.tarif.changed_units import premiums_differ, premiums_of
from pkvframe.tarif.einheiten import ERWACHSENE, einheiten
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.beitragsanpassung import require_new_version

if TYPE_CHECKING:
    from pkvframe.bestand.jobs.effect import Wirkung


class Fassung(NamedTuple):
    """A new version, with the ages of each unit whose premiums it changes.

    `abgeleitet` is what the observations give for those units: by a derivation that `is_stated`, or by default.
    `unbelegt` are the changes that nothing bears out.
    """

    tarif: Tarif
    geaendert: dict[str, Ints]
    abgeleitet: Abgeleitet | None
    is_stated: bool
    grundlagen: list[Grundlage]
    befunde: list[Befund]
    unbelegt: list[str]

    @property
    def is_as_derived(self) -> bool:
        """Whether it has the premiums that follow from the observations."""
        if self.abgeleitet is None:
            return False
        return not any(
            premiums_differ(self.abgeleitet.tarif, self.tarif, own) for own in self.geaendert.values()
        )


class Blatt(NamedTuple):
    """One tariff's papers. Without a new version, it was only compared."""

    vergleich: Vergleich
    herleitung: Herleitung | None
    neu: Fassung | None

    @property
    def alt(self) -> Tarif:
        """The version in force."""
        return self.vergleich.tarif

    @property
    def name(self) -> str:
        """The tariff's name, with its sex if it has one."""
        return label(self.alt, german=True)

    def rises(self, ages: Ints) -> Floats:
        """Return the shares by which the premiums of new business change at some ages."""
        old, new = premiums_of(self.alt, self.neu.tarif if self.neu else self.alt, ages)
        return new[old > 0] / old[old > 0] - 1 if (old > 0).any() else np.zeros(1)

    def new_factors(self, unit: Einheit) -> list[AusloesenderFaktor]:
        """Return a unit's factors on the bases of any new version."""
        return new_factors(self.neu.tarif, unit, self.vergleich.angaben, self.herleitung) if self.neu else []

    @property
    def sold(self) -> Ints:
        """The entry ages, of the units that change if any does."""
        ages = np.arange(self.alt.mindestalter, self.alt.neugeschaeftsalter[-1] + 1)
        changed = [np.intersect1d(ages, own) for own in self.neu.geaendert.values()] if self.neu else []
        return np.sort(np.concatenate(changed)) if changed else ages


class Akte(NamedTuple):
    """A company with its results, and the notes on its inputs. `neu` has all files among the new tariffs."""

    company: Company
    neu: Tarifwerk
    blaetter: list[Blatt]
    wirkung: Wirkung | None
    notes: list[str]

    @property
    def dossier(self) -> Dossier:
        """What the file states."""
        return self.company.dossier

    @property
    def renewed(self) -> list[tuple[Blatt, Fassung]]:
        """The tariffs that have a new version."""
        return [(blatt, blatt.neu) for blatt in self.blaetter if blatt.neu]

    @property
    def stichtag(self) -> date | None:
        """The day of the new premiums: that of the file, or else the last that a new version states."""
        days = (
            neu.tarif.gueltig_ab
            for blatt, neu in self.renewed
            if neu.tarif.gueltig_ab != blatt.alt.gueltig_ab
        )
        return self.dossier.stichtag or max(filter(None, days), default=None)

    def named(self, quelle: Quelle) -> str:
        """Return a file as the dossier file sees it."""
        return quelle.datei if quelle.datei == SET else seen_from(self.company.path, quelle.datei)


def read_akte(path: Path, changes: Iterable[str], *, strict: bool) -> Akte:
    """Read a dossier file and all that it names."""
    with collected_notes(strict=strict) as notes:
        company = Company(path, changes)
        [neu] = company.read_changed(company.new_folders())
        observations = Observations(company)
        vergleiche = [compared(observations, tarif) for tarif in company.tarife]
        with located(path):
            papers = _Papers(
                observations, Recalculation(observations, vergleiche), _new_versions(company, neu)
            )
            blaetter = list(map(papers.of, vergleiche))
        wirkung = _effect(company, neu)
    return Akte(company, neu, blaetter, wirkung, caveats_first(notes))


def _new_versions(company: Company, neu: Tarifwerk) -> dict[Key, Tarif]:
    pairs = (
        (alt, tarif)
        for tarif in valid_on(neu, company.dossier.stichtag).values()
        for alt in company.require_named(tarif.name, tarif.geschlecht)
    )
    return {key_of(alt): tarif for alt, tarif in pairs if tarif != alt}


class _Papers(NamedTuple):
    observations: Observations
    recalculation: Recalculation
    versions: dict[Key, Tarif]

    def of(self, vergleich: Vergleich) -> Blatt:
        alt, tafel = vergleich.tarif, vergleich.angaben.sterbetafel
        for text in remarks_on_table(alt, tafel) if tafel else ():
            note(text)
        with located(label(alt)):
            neu = self.versions.get(key_of(alt))
            return Blatt(
                vergleich, self.observations.herleitung(alt), self._fassung(vergleich, neu) if neu else None
            )

    def _fassung(self, vergleich: Vergleich, neu: Tarif) -> Fassung:
        alt, angaben, _ = vergleich
        require_new_version(alt, neu)
        units = einheiten(alt, bool(angaben.kinder_mit_jugendlichen))
        geaendert = {name: ages for name, ages in units.items() if premiums_differ(alt, neu, ages)}
        is_stated = self.observations.herleitung(alt) is not None
        renewed = set(geaendert)
        # A new table need not move a premium.
        has_new_table = alt.ausscheideordnung.sterbetafel != neu.ausscheideordnung.sterbetafel
        if has_new_table and ERWACHSENE in self.recalculation.due(vergleich):
            renewed.add(ERWACHSENE)
        abgeleitet = self._derived(vergleich, renewed, must=is_stated) if renewed else None
        schritte = dict(abgeleitet.schritte) if abgeleitet else {}
        if is_stated and geaendert and "kopfschaeden" not in schritte:
            plain = self._derived(vergleich, geaendert, Herleitung(), must=False)
            schritte |= plain.schritte if plain else {}
        if angaben.abgaenge and ERWACHSENE in geaendert:
            step = self.observations.step(Ausscheiden, angaben.abgaenge)
            schritte[step.name] = step, (result := self.observations.deriver.run(step.name, step))
            self.observations.company.quellen += result.quellen
        zins = self.observations.company.dossier.unternehmenszins
        befunde = check(neu, vorversion=alt, unternehmenszins=zins, neugeschaeft=angaben.neugeschaeft)
        grundlagen = grundlagen_of(alt, neu, geaendert, schritte)
        unbelegt = unproven_changes(alt, neu, abgeleitet and abgeleitet.tarif, grundlagen, zins)
        return Fassung(neu, geaendert, abgeleitet, is_stated, grundlagen, befunde, unbelegt)

    def _derived(
        self, vergleich: Vergleich, units: Iterable[str], instead: Herleitung | None = None, *, must: bool
    ) -> Abgeleitet | None:
        """Return what the observations give. Bases that were set by hand need not be derivable."""
        with suppress(*([] if must else [PkvError])):
            return self.recalculation.of(vergleich, list(units), instead).abgeleitet
        return None


def _effect(company: Company, neu: Tarifwerk) -> Wirkung | None:
    if company.dossier.bestand is None and company.dossier.budget is None:
        return None
    from pkvframe.bestand.jobs.effect import wirkung

    found = wirkung(*adjustment(company, neu), company.dossier.budget, company.dossier.budget_art)
    company.quellen += found.quellen
    for text in found.notes:
        note(text)
    return found
