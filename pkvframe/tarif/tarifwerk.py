"""A company's tariffs, found by name, sex and date."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date
from functools import cached_property
from pathlib import PurePath

import attrs

from pkvframe.errors import PkvError, suggestion
from pkvframe.tarif.tarif import Tarif


def _tuple(tarife: Iterable[Tarif]) -> tuple[Tarif, ...]:
    return tuple(tarife)


def _file(tarif: Tarif) -> PurePath:
    return PurePath(tarif.herkunft[""].datei if tarif.herkunft else "")


@attrs.frozen
class Tarifwerk:
    """A set of tariffs. `load_tarifwerk` reads one from a folder."""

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

    def find(self, name: str, geschlecht: str | None = None, stichtag: date | None = None) -> Tarif:
        """Return the one tariff of this name (or file name) for this sex, in the version valid on a date.

        A unisex tariff fits any sex. Where several fit, the file that is called exactly `name` is meant;
        failing that, nothing is guessed.
        """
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
            # A datetime does not compare with dates.
            stichtag = date(stichtag.year, stichtag.month, stichtag.day)
            starts = [tarif.gueltig_ab or date.min for tarif in found]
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
