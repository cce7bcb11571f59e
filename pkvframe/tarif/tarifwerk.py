"""A company's tariffs, found by name, sex and date."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date
from functools import cached_property
from pathlib import PurePath

import attrs

from pkvframe.errors import PkvError, suggestion
from pkvframe.grundlagen.alter import as_day
from pkvframe.tarif.tarif import Tarif, remembered
from pkvframe.tarif.variante import vergleichstarif


def _tuple(tarife: Iterable[Tarif]) -> tuple[Tarif, ...]:
    return tuple(tarife)


def _file(tarif: Tarif) -> PurePath:
    return PurePath(tarif.herkunft[""].datei if tarif.herkunft else "")


@attrs.frozen
class Tarifwerk:
    """A set of tariffs. `load_tarifwerk` reads one from folders."""

    tarife: tuple[Tarif, ...] = attrs.field(converter=_tuple)

    def __iter__(self) -> Iterator[Tarif]:
        return iter(self.tarife)

    def __len__(self) -> int:
        return len(self.tarife)

    @cached_property
    def _by_name(self) -> dict[str, list[Tarif]]:
        names: dict[str, list[Tarif]] = {}
        files: dict[str, list[Tarif]] = {}
        for tarif in self:
            names.setdefault(tarif.name.casefold(), []).append(tarif)
            if tarif.herkunft:
                files.setdefault(_file(tarif).stem.casefold(), []).append(tarif)
        return files | names

    def has(self, name: str) -> bool:
        """Say whether any tariff has this name or file name."""
        return name.strip().casefold() in self._by_name

    def find(self, name: str, geschlecht: str | None = None, stichtag: date | str | None = None) -> Tarif:
        """Return the one tariff of this name (or file name) for this sex, in the version valid on a date.

        A unisex tariff fits any sex. Where several fit, the file that is called exactly `name` is meant;
        failing that, nothing is guessed. The targets of its variants are the versions valid on that date too.
        """
        tag = None if stichtag is None else as_day(stichtag)
        tarif = self._find(name, geschlecht, tag)
        return with_targets(self, tarif, tag or tarif.gueltig_ab)

    def _find(self, name: str, geschlecht: str | None, stichtag: date | None) -> Tarif:
        found = self._by_name.get(name.strip().casefold(), [])
        if not found:
            raise PkvError(f"no tariff '{name}'{suggestion(name, {tarif.name for tarif in self})}")
        if geschlecht is not None:
            found = [tarif for tarif in found if tarif.geschlecht in (None, geschlecht)]
            if not found:
                raise PkvError(f"the tariff '{name}' has no version for geschlecht '{geschlecht}'")
        elif len({tarif.geschlecht for tarif in found}) > 1 and all(tarif.geschlecht for tarif in found):
            raise PkvError(f"the tariff '{name}' differs by sex: give geschlecht, m or w")
        if stichtag is not None:
            starts = [_start(tarif) for tarif in found]
            if min(starts) > stichtag:
                raise PkvError(f"the tariff '{name}' is valid from {min(starts)}, not on {stichtag}")
            newest = max(start for start in starts if start <= stichtag)
            found = [tarif for tarif, start in zip(found, starts, strict=True) if start == newest]
        if geschlecht is not None:
            found = [tarif for tarif in found if tarif.geschlecht] or found
        if len(found) > 1:
            found = [tarif for tarif in found if _file(tarif).stem == name] or found
        if len(found) > 1:
            versions = ", ".join(f"{_file(t).name} (gueltig_ab {t.gueltig_ab or 'not given'})" for t in found)
            raise PkvError(
                f"several tariffs '{name}' fit: {versions}; give a stichtag, a geschlecht or the file's name"
            )
        return found[0]


def _start(tarif: Tarif) -> date:
    return tarif.gueltig_ab or date.min


def versions(werk: Tarifwerk, tarif: Tarif) -> list[Tarif]:
    """Return all versions of a tariff's name for its sex, oldest first."""
    found = werk._by_name.get(tarif.name.casefold(), [])
    same = [t for t in found if t.name.casefold() == tarif.name.casefold()]
    return sorted((t for t in same if t.geschlecht in (None, tarif.geschlecht)), key=_start)


def version_days(werk: Tarifwerk, tarif: Tarif) -> list[date]:
    """Return the days from which those are valid."""
    return [_start(version) for version in versions(werk, tarif)]


def valid_by(werk: Tarifwerk, name: str, geschlecht: str | None, tag: date | None) -> list[Tarif]:
    """Return the versions of a name, or file name, that have begun by a day and are not for the other sex."""
    found = [t for t in werk._by_name.get(name.strip().casefold(), []) if _start(t) <= (tag or date.max)]
    return [tarif for tarif in found if geschlecht is None or tarif.geschlecht in (None, geschlecht)]


def names_meant(werk: Tarifwerk, word: str) -> set[str]:
    """Return the names, in lower case, that a tariff's name or the name of its file stands for."""
    word = word.strip().casefold()
    return {word, *(tarif.name.casefold() for tarif in werk._by_name.get(word, []))}


def newer_version(werk: Tarifwerk, tarif: Tarif, tag: date) -> Tarif | None:
    """Return the later version that takes effect on a day, if there is one."""
    if _start(tarif) >= tag or tag not in version_days(werk, tarif):
        return None
    return werk.find(tarif.name, tarif.geschlecht, tag)


def targets(tarif: Tarif) -> list[Tarif]:
    """Return the tariffs that a tariff's variants lead into."""

    def listed() -> list[Tarif]:
        found: list[Tarif] = []

        def note(target: Tarif) -> Tarif:
            found.append(target)
            return target

        for variante in tarif.varianten:
            variante.with_targets(note)
        return found

    return remembered(tarif, "targets", listed)


def with_targets(werk: Tarifwerk, tarif: Tarif, tag: date | None) -> Tarif:
    """Return a tariff whose variants lead into the versions valid on a day. Without a day, into the only ones."""

    def version(target: Tarif) -> Tarif:
        known = [t for t in versions(werk, target) if tag is None or _start(t) <= tag]
        if not known or (tag is None and len(known) > 1):
            return target
        the_only = tag is None and known[-1].gueltig_ab == target.gueltig_ab
        later = the_only or _start(known[-1]) > _start(target)
        return werk._find(target.name, target.geschlecht, tag) if later else target

    named = targets(tarif)
    found = [version(target) for target in named]
    if all(new is old or new == old for new, old in zip(found, named, strict=True)):
        return tarif

    def retargeted() -> tuple[list[Tarif], Tarif]:
        neu = attrs.evolve(tarif, varianten=[variante.with_targets(version) for variante in tarif.varianten])
        object.__setattr__(neu, "herkunft", tarif.herkunft)
        return found, neu

    return remembered(tarif, ("targets", *map(id, found)), retargeted)[1]


def reachable(werk: Tarifwerk) -> Iterator[Tarif]:
    """Yield a Tarifwerk's tariffs, and then those that their variants lead into or are capped by."""
    waiting, seen = list(werk), set()
    for tarif in waiting:
        if id(tarif) not in seen:
            seen.add(id(tarif))
            yield tarif
            basis = vergleichstarif(tarif)
            waiting += [*targets(tarif), *([basis] if basis else [])]


def file_stem(tarif: Tarif) -> str:
    """Return the name of a tariff's file without its ending; empty if it has none."""
    return _file(tarif).stem
