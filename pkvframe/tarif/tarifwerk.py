"""A company's tariffs, found by name, sex and date."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date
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

    def find(self, name: str, geschlecht: str | None = None, stichtag: date | None = None) -> Tarif:
        """Return the one tariff of this name (or file name) for this sex, in the version valid on a date.

        A unisex tariff fits any sex. Where several fit, the file that is called exactly `name` is meant;
        failing that, nothing is guessed.
        """
        wanted = name.strip().casefold()
        found = [tarif for tarif in self if tarif.name.casefold() == wanted] or [
            tarif for tarif in self if wanted and _file(tarif).stem.casefold() == wanted
        ]
        if not found:
            raise PkvError(f"no tariff '{name}'{suggestion(name, {tarif.name for tarif in self})}")
        if geschlecht is not None:
            found = [tarif for tarif in found if tarif.geschlecht in (None, geschlecht)]
            if not found:
                raise PkvError(f"the tariff '{name}' has no version for geschlecht '{geschlecht}'")
        elif len({tarif.geschlecht for tarif in found}) > 1 and all(tarif.geschlecht for tarif in found):
            raise PkvError(f"the tariff '{name}' differs by sex: give geschlecht, m or w")
        if stichtag is not None:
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
