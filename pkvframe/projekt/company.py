"""A dossier file with the tariffs that it names: those in force, and their new versions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from pkvframe.errors import Gap, PkvError, located, note
from pkvframe.files.document import Change, beside, changed, parse, read_document
from pkvframe.files.drafts import protect
from pkvframe.files.load import load_file
from pkvframe.files.manifest import sources
from pkvframe.files.read_options import Reading, TableFile, with_own_options
from pkvframe.files.structure import Reader, keys_of
from pkvframe.files.tarifwerk import read_tarifwerk
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.herleitung.derivation import Herleitung
from pkvframe.herleitung.steps import Step
from pkvframe.projekt.file import Beobachtung, Dossier
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk, valid_by
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.schedule import Terms

if TYPE_CHECKING:
    from pkvframe.bestand.jobs.adjust import Adjust
    from pkvframe.bestand.runner import Runner

Key = tuple[str, str | None]


def key_of(tarif: Tarif) -> Key:
    """Return what all versions of a tariff have in common."""
    return tarif.name.casefold(), tarif.geschlecht


def label(tarif: Tarif, *, german: bool = False) -> str:
    """Return a tariff's name, with its sex if it has one."""
    words = {"m": "Männer", "w": "Frauen"} if german else {"m": "men", "w": "women"}
    return f"{tarif.name} ({words[tarif.geschlecht]})" if tarif.geschlecht else tarif.name


def file_of(tarif: Tarif) -> Path:
    """Return the file that a tariff was loaded from."""
    return Path(tarif.herkunft[""].datei)


def folders(stated: Path | tuple[Path, ...]) -> list[Path]:
    """Return one folder, or an array of them, as a list."""
    return [stated] if isinstance(stated, Path) else list(stated)


def holds_tariffs(folder: Path) -> bool:
    """Say whether a folder exists and has any TOML file."""
    return folder.is_dir() and any(path.suffix.lower() == ".toml" for path in folder.iterdir())


def _files_named(value: object) -> Iterator[Path]:
    if isinstance(value, Path | TableFile):
        yield with_own_options(value, Reading())[0]
    elif isinstance(value, tuple):
        for part in value:
            yield from _files_named(part)
    elif isinstance(value, Dossier | Beobachtung | Herleitung | Step):
        yield from _files_named(attrs.astuple(value, recurse=False))


class Company:
    """The inputs of one year. Of the `changes`, those to keys that the file lacks are left for its tariffs."""

    def __init__(self, datei: PathLike, changes: Iterable[str] = ()) -> None:
        self.path, parsed = Path(datei), [Change.of(text) for text in changes]
        own = [change for change in parsed if not change.name and change.key[0] in keys_of(Dossier)]
        self.tariff_changes = [change.text for change in parsed if change not in own]
        self.dossier = load_file(self.path, Dossier, changes=[change.text for change in own])
        document = changed(read_document(self.path), own)
        # Every file that has been read so far.
        self.quellen: list[Quelle] = [*document.origins.values(), *sources(self.dossier)]
        if isinstance(namen := document.content.get("namen"), str):
            self.record(beside(document.origin(("namen",)).datei, namen))
        # A run need not read them all, but must not replace any.
        protect(*filter(Path.is_file, _files_named(self.dossier)))

    def record(self, path: Path) -> None:
        """Add a TOML file, and those that it extends, to the inputs."""
        self.quellen += read_document(path).origins.values()

    def read(self, named: list[Path], reader: Reader | None = None) -> Tarifwerk:
        """Return the tariffs of some folders. Those for new tariffs may still be empty."""
        filled = [folder for folder in named if holds_tariffs(folder) or not folder.is_dir()]
        werk = read_tarifwerk(filled, reader or Reader()) if filled else Tarifwerk(())
        self.quellen += sources(werk)
        return werk

    def read_changed(self, *named: list[Path]) -> list[Tarifwerk]:
        """Return a Tarifwerk for each list of folders, with the changes of this run."""
        reader = Reader(self.tariff_changes)
        found = [self.read(own, reader) for own in named]
        reader.require_changes_used()
        return found

    def new_folders(self) -> list[Path]:
        """Return the folders of the new versions, for a run that cannot do without them."""
        for folder in (found := folders(self.dossier.neue_tarife)):
            if not folder.exists():
                raise PkvError(f"{self.path}: neue_tarife: {folder} is no folder; derive --projekt writes it")
        return found

    @cached_property
    def alt(self) -> Tarifwerk:
        """All tariffs but the new ones."""
        werk = self.read(folders(self.dossier.tarife))
        if not len(werk):
            raise PkvError(f"{self.path}: tarife: holds no tariff files")
        return werk

    @cached_property
    def limitierung(self) -> Limitierung | None:
        """The caps, without any that a budget adds."""
        if isinstance(stated := self.dossier.limitierung, Path):
            self.record(stated)
            return load_file(stated, Limitierung)
        return stated

    @property
    def day_before(self) -> date | None:
        """The last day of the old versions."""
        return self.dossier.stichtag and self.dossier.stichtag - timedelta(1)

    @cached_property
    def tarife(self) -> list[Tarif]:
        """The version of each tariff that is to be compared: that of the day before, or one that begins on the day."""
        found = valid_on(self.alt, self.dossier.stichtag) | valid_on(self.alt, self.day_before)
        return [found[key] for key in sorted(found, key=str)]

    def named(self, name: str, geschlecht: str | None = None) -> list[Tarif]:
        """Return those of a name, or file name, that fit a sex."""
        fitting = valid_by(self.alt, name, geschlecht, self.dossier.stichtag)
        keys = {key_of(own) for own in fitting if geschlecht and own.geschlecht} or set(map(key_of, fitting))
        return [tarif for tarif in self.tarife if key_of(tarif) in keys]

    def require_named(self, name: str, geschlecht: str | None = None) -> list[Tarif]:
        """Return the same, or say why there is none."""
        if not (found := self.named(name, geschlecht)):
            with located("among the old tariffs"):
                return [self.alt.find(name, geschlecht, self.day_before)]
        return found

    def extended_by(self, tarif: Tarif) -> Iterator[Tarif]:
        """Yield the other tariffs of which a tariff's file extends a version, the nearest first."""
        by_file = {file_of(own).resolve(): key_of(own) for own in self.alt}
        current, path = {key_of(own): own for own in self.tarife}, file_of(tarif)
        while base := parse(path)[0].get("erweitert"):
            path = beside(str(path), base)
            if (key := by_file.get(path.resolve())) in current and key != key_of(tarif):
                yield current[key]


def valid_on(werk: Tarifwerk, tag: date | None) -> dict[Key, Tarif]:
    """Return the version of each tariff and sex that holds on a day, as its file states it."""
    begun: dict[Key, list[Tarif]] = {}
    for tarif in werk:
        if (tarif.gueltig_ab or date.min) <= (tag or date.max):
            begun.setdefault(key_of(tarif), []).append(tarif)
    found = {}
    for key, own in begun.items():
        try:
            origin = Tarifwerk(own).find(own[0].name, key[1], tag).herkunft
        except PkvError as error:
            deutsch = f"{own[0].name}: Es ist unklar, welche Fassung gilt; der Tarif ist ausgelassen."
            note(Gap(f"{own[0].name} was left out: {error}.", deutsch))
        else:
            found[key] = next(tarif for tarif in own if tarif.herkunft is origin)
    return found


def adjustment(company: Company, neu: Tarifwerk) -> tuple[Runner, Adjust]:
    """Return the company's portfolio, and the job that takes it to the new versions."""
    from pkvframe.bestand.columns import Reader as RowReader
    from pkvframe.bestand.jobs.adjust import Adjust
    from pkvframe.bestand.runner import Options, Runner

    dossier = company.dossier
    if dossier.bestand is None:
        raise PkvError(f"{company.path}: budget needs a bestand")
    terms = Terms(company.limitierung, dossier.einmalkosten, dossier.zinsstufen)
    job = Adjust(
        RowReader(company.alt, dossier.stichtag, dossier.altersregel), neu, terms, keep_unadjusted=True
    )
    options = Options(blatt=dossier.blatt, dezimal=dossier.dezimal, namen=dossier.namen)
    return Runner(dossier.bestand, None, options, sets_aside=False), job
