"""A dossier file, and everything that it shows, read and calculated once."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import attrs

from pkvframe.errors import PkvError, located, note
from pkvframe.files.document import SET, Change, beside, changed, read_document
from pkvframe.files.load import load_file, load_tarifwerk
from pkvframe.files.manifest import sources
from pkvframe.files.structure import keys_of
from pkvframe.files.text import seen_from
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.derivation import Abgeleitet, Herleitung, pass_on_caveats
from pkvframe.herleitung.steps import Ausscheiden, Kopfschaeden, claims_of_all_areas
from pkvframe.projekt.file import Beobachtung, Dossier
from pkvframe.pruefung.befund import Befund
from pkvframe.pruefung.check import check
from pkvframe.pruefung.faktoren import AusloesenderFaktor, faktor_leistungen, faktor_sterblichkeit
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.beitragsanpassung import require_new_version
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.schedule import Terms

if TYPE_CHECKING:
    from pkvframe.bestand.jobs.effect import Wirkung


class Blatt(NamedTuple):
    """One tariff's papers. Without a new version, it was only observed."""

    alt: Tarif
    neu: Tarif | None
    faktoren: list[AusloesenderFaktor]
    # Raw and graduated observations, by the name of the step.
    beobachtet: dict[str, Tabelle]
    abgeleitet: Abgeleitet | None
    befunde: list[Befund]

    @property
    def name(self) -> str:
        """The tariff's name, with its sex if it has one."""
        return self.alt.name + {"m": " (Männer)", "w": " (Frauen)", None: ""}[self.alt.geschlecht]


class Akte(NamedTuple):
    """A dossier with its results, and every file that was read."""

    path: Path
    dossier: Dossier
    blaetter: list[Blatt]
    wirkung: Wirkung | None
    quellen: list[Quelle]

    def named(self, quelle: Quelle) -> str:
        """Return a file as the dossier file sees it."""
        return quelle.datei if quelle.datei == SET else seen_from(self.path, quelle.datei)


def read_akte(path: Path, changes: Iterable[str]) -> Akte:
    """Read a dossier file and all that it names."""
    parsed = [Change.of(text) for text in changes]
    own = [change for change in parsed if not change.name and change.key[0] in keys_of(Dossier)]
    dossier = load_file(path, Dossier, changes=[change.text for change in own])
    alt = load_tarifwerk(dossier.tarife)
    neu = load_tarifwerk(dossier.neue_tarife, changes=[change.text for change in parsed if change not in own])
    document = changed(read_document(path), own)
    quellen = [*document.origins.values(), *sources([dossier, alt, neu])]
    if isinstance(dossier.limitierung, Path):
        quellen += read_document(dossier.limitierung).origins.values()
        dossier = attrs.evolve(dossier, limitierung=load_file(dossier.limitierung, Limitierung))
    if isinstance(namen := document.content.get("namen"), str):
        quellen += read_document(beside(document.origin(("namen",)).datei, namen)).origins.values()
    with located(path):
        if dossier.budget is not None and dossier.bestand is None:
            raise PkvError("budget needs a bestand")
        blaetter = _blaetter(dossier, alt, neu, quellen)
    wirkung = _effect(dossier, alt, neu)
    if wirkung:
        quellen += wirkung.quellen
    return Akte(path, dossier, blaetter, wirkung, quellen)


def _blaetter(dossier: Dossier, alt: Tarifwerk, neu: Tarifwerk, quellen: list[Quelle]) -> list[Blatt]:
    """Return the papers of each tariff that changes or was observed, and add the files read to `quellen`."""
    tag = dossier.stichtag
    observed: dict[tuple[str, str | None], Beobachtung] = {}
    for beobachtung in dossier.beobachtungen:
        tarif = _old(alt, beobachtung.tarif, beobachtung.geschlecht, tag)
        if observed.setdefault((tarif.name, tarif.geschlecht), beobachtung) is not beobachtung:
            raise PkvError(f"beobachtung: the tariff {tarif.name} has two")
    renewed = {(own.name, own.geschlecht) for own in neu if (own.gueltig_ab or date.min) <= (tag or date.max)}
    blaetter = []
    for name, sex in sorted(renewed | observed.keys(), key=str):
        with located(name):
            before = _old(alt, name, sex, tag)
            after = neu.find(name, sex, tag) if (name, sex) in renewed else None
            beobachtung = observed.get((name, sex), Beobachtung(tarif=name))
            if after != before:
                blaetter.append(_blatt(dossier, before, after, beobachtung, quellen))
            elif (name, sex) in observed:
                blaetter.append(_blatt(dossier, before, None, beobachtung, quellen))
    return blaetter


def _old(werk: Tarifwerk, name: str, geschlecht: str | None, tag: date | None) -> Tarif:
    with located("among the old tariffs"):
        return werk.find(name, geschlecht, tag and tag - timedelta(1))


def _blatt(
    dossier: Dossier, alt: Tarif, neu: Tarif | None, given: Beobachtung, quellen: list[Quelle]
) -> Blatt:
    abgeleitet = None
    if given.herleitung:
        herleitung = load_file(given.herleitung, Herleitung)
        with located(given.herleitung):
            abgeleitet = herleitung.derive()
        quellen += [*read_document(given.herleitung).origins.values(), *sources(herleitung)]
    done = dict(abgeleitet.schritte) if abgeleitet else {}
    for cls, file in ((Kopfschaeden, given.schaeden), (Ausscheiden, given.abgaenge)):
        if file:
            observed = cls(dezimal=dossier.dezimal, namen=dossier.namen).of_file(file)
            done[cls.name] = observed, observed.run()
            pass_on_caveats(cls.name, done[cls.name][1])
    quellen += [quelle for _, result in done.values() for quelle in result.quellen]
    faktoren = []
    if isinstance(step := done.get("kopfschaeden", [None])[0], Kopfschaeden) and step.datei:
        schaeden = claims_of_all_areas(step.records(step.datei), step.anteil_bekannt, alt.endalter)
        with located(step.datei):
            faktoren += faktor_leistungen(
                alt, **schaeden, kinder_mit_jugendlichen=given.kinder_mit_jugendlichen
            )
    if given.sterbetafel:
        faktoren.append(faktor_sterblichkeit(alt, given.sterbetafel))
    befunde = []
    if neu:
        require_new_version(alt, neu)
        zins, entrants = dossier.unternehmenszins, given.neugeschaeft
        befunde = check(neu, vorversion=alt, unternehmenszins=zins, neugeschaeft=entrants)
    beobachtet = {name: result.tabelle for name, (_, result) in done.items()}
    return Blatt(alt, neu, faktoren, beobachtet, abgeleitet, befunde)


def _effect(dossier: Dossier, alt: Tarifwerk, neu: Tarifwerk) -> Wirkung | None:
    if dossier.bestand is None:
        return None
    from pkvframe.bestand.columns import Reader
    from pkvframe.bestand.jobs.adjust import Adjust
    from pkvframe.bestand.jobs.effect import wirkung
    from pkvframe.bestand.runner import Options, Runner

    terms = Terms(dossier.limitierung, dossier.einmalkosten, dossier.zinsstufen)  # type: ignore[arg-type]
    job = Adjust(Reader(alt, dossier.stichtag, dossier.altersregel), neu, terms, keep_unadjusted=True)
    options = Options(blatt=dossier.blatt, dezimal=dossier.dezimal, namen=dossier.namen)
    found = wirkung(
        Runner(dossier.bestand, None, options, sets_aside=False), job, dossier.budget, dossier.budget_art
    )
    for text in found.notes:
        note(text)
    return found
