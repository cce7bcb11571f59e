"""Folders of tariffs, and the files that name such folders and the tariffs in them."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

from pkvframe.errors import PkvError, some_of
from pkvframe.files.document import beside, parse
from pkvframe.files.drafts import unrecorded
from pkvframe.files.file_type import file_type_of
from pkvframe.files.scalars import SCALARS, wrong
from pkvframe.files.structure import Reader
from pkvframe.person.personalien import Modulwechsel, Termin
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.ereignisse import Ereignis


class WerkReader(Reader):
    """A reader for files in which a Tarifwerk is a folder, and an event's tariff may be a name in it."""

    def __init__(self, changes: Iterable[str] = ()) -> None:
        super().__init__(changes)
        self._day: date | None = None
        self._converter.register_structure_hook(Tarifwerk, lambda value, _: self._tarifwerk(value, self._key))
        self._converter.register_structure_hook(Termin, lambda value, _: self._termin(value))

    def _tarifwerk(self, value: Any, key: Any) -> Tarifwerk:
        names = value if isinstance(value, list) else [value]
        if not all(isinstance(name, str) for name in names):
            raise wrong(value, "the name of a folder, or an array of them")
        return read_tarifwerk([beside(self._document.origin(key).datei, name) for name in names], self)

    def _termin(self, value: Any) -> Termin:
        if not isinstance(value, dict):
            raise wrong(value, "a table")
        rest = {key: part for key, part in value.items() if key not in ("datum", "von", "bis")}
        if isinstance(value.get("von"), str) or isinstance(value.get("nach"), str):
            raise PkvError('von and nach are arrays of names, such as ["Komfort"]')
        keys = ["datum", *(key for key in ("von", "bis") if key in value)]
        own = self._each(keys, lambda key: self._field(Termin, value, key))
        self._day = SCALARS[date](value["datum"])
        try:
            if rest.get("art") == Modulwechsel.art and "tarif" not in rest:
                return Termin(**own, ereignis=self._fields(rest, Modulwechsel, "art"))
            return Termin(**own, ereignis=self._instance(rest, Ereignis))
        finally:
            self._day = None

    def _named_tarif(self, name: str, declared: type) -> Any:
        if self._day is None or name.lower().endswith(".toml"):
            return super()._named_tarif(name, declared)
        content, tag = self._document.content, self._day
        self._day = None
        try:
            werk = self._tarifwerk(content.get("tarifwerk"), ("tarifwerk",))
        except PkvError:
            raise PkvError(f"'{name}' cannot be looked up, because the tarifwerk does not load") from None
        finally:
            self._day = tag
        sex = content.get("geschlecht")
        return werk.find(name, sex if isinstance(sex, str) else None, tag)


def read_tarifwerk(folders: list[Path], reader: Reader) -> Tarifwerk:
    """Return the tariffs of some folders. A tariff that stands in two of them counts once."""
    tarife: list[Tarif] = []
    problems = []
    for folder in folders:
        if not folder.is_dir():
            raise PkvError(f"{folder}: is no folder")
        visible = (path for path in folder.iterdir() if not path.name.startswith("."))
        paths = sorted(path for path in visible if path.suffix.lower() == ".toml")
        found = []
        for path in paths:
            try:
                with unrecorded():
                    is_tariff = _is_tariff(path, paths, reader)
                if is_tariff:
                    found.append(reader.load(path, Tarif))
            except PkvError as error:
                problems.append(str(error))
        if not found and not problems:
            raise PkvError(f"{folder}: holds no tariff files")
        tarife += [tarif for tarif in found if tarif not in tarife]
    if problems:
        raise PkvError(_grouped(problems))
    if not tarife:
        raise PkvError("no folder of tariffs is given")
    return Tarifwerk(tarife)


def _is_tariff(path: Path, neighbours: list[Path], reader: Reader) -> bool:
    try:
        content = reader.document(path).content
    except PkvError:
        if parse(path)[0].keys() & {"format", "erweitert", "rechnungszins", "profil"}:
            raise
        return False  # some other program's file
    if file_type_of(content) or not content.keys() & {"ausscheideordnung", "profil", "zuschlagssystem"}:
        return False
    if "name" in content:
        return True
    bases = {beside(str(other), str(parse(other)[0].get("erweitert"))).resolve() for other in neighbours}
    return "profil" in content and path.resolve() not in bases


def _grouped(problems: list[str]) -> str:
    """Return each mistake once, with the number of files that share it, as those of one table do."""
    files: dict[str, dict[str, None]] = {}
    for line in "\n".join(problems).splitlines():
        file, _, mistake = line.partition(": ")
        files.setdefault(mistake, {})[file] = None
    lines = []
    for mistake, (first, *others) in files.items():
        more = f" ({len(others) + 1} files like this, also {some_of(others)})" if others else ""
        lines.append(": ".join(filter(None, [first, mistake])) + more)
    return "\n".join(lines)
