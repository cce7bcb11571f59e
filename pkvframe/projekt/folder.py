"""The folder of new tariffs: which of its files a run may replace, and under which names it writes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path

from pkvframe.errors import PkvError
from pkvframe.files.document import parse, read_document
from pkvframe.files.drafts import afterwards, unrecorded
from pkvframe.files.output import write_text
from pkvframe.files.text import decode, sha256
from pkvframe.files.versions import version_of
from pkvframe.projekt.company import Key, file_of, key_of
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk

_MARK = "# Recalculated for {tag}. A later run replaces this file, unless it was edited. Its checksum is {digest}."
_DERIVED_FOR = re.compile(r"# Recalculated for ([0-9-]{10})\.")


def _lines(path: Path) -> list[str]:
    return decode(path.read_bytes(), path).splitlines() if path.is_file() else []


def _toml_files(folders: Sequence[Path]) -> list[Path]:
    files = (file for folder in folders if folder.is_dir() for file in folder.iterdir())
    return sorted(file for file in files if file.suffix.lower() == ".toml" and not file.name.startswith("."))


def require_this_years(folders: Sequence[Path], tag: date | None, alt: Tarifwerk) -> None:
    """Refuse a version that was derived for an earlier day, unless it is among the old ones."""
    old = {file_of(own).resolve() for own in alt}
    for file in _toml_files(folders):
        derived = _DERIVED_FOR.match(next(iter(_lines(file)), ""))
        if tag and derived and derived[1] < tag.isoformat() and file.resolve() not in old:
            raise PkvError(
                f"{file}: was derived for {derived[1]}, but the stichtag is {tag}; if it has come into force, "
                "add its folder to tarife, and otherwise delete it"
            )


class Folder:
    """Where the versions for a day are written. The `others` hold new versions too."""

    def __init__(self, path: Path, tag: date, others: Sequence[Path], alt: Tarifwerk) -> None:
        self.path, self._tag = path, tag
        require_this_years([path, *others], tag, alt)
        # The files of an earlier run, and the versions that the user has written or edited.
        self._ours = set(filter(self._is_unedited, _toml_files([path])))
        self._written: set[str] = set()
        ours, old = {own.resolve() for own in self._ours}, {file_of(own).resolve(): own for own in alt}
        if both := sorted(ours & set(old)):
            way = "delete it, or give neue_tarife a folder that is not among tarife"
            raise PkvError(f"{file_of(old[both[0]])}: is an input now, so it cannot be derived again; {way}")
        self.theirs: dict[Key, Path] = {key_of(own): file_of(own) for own in alt if own.gueltig_ab == tag}
        for file in _toml_files([path, *others]):
            if file.resolve() not in (*ours, *old):
                self._note_theirs(file)

    def _is_unedited(self, file: Path) -> bool:
        first, *rest = _lines(file) or [""]
        return first == self._mark(rest, _lines(file.with_suffix(".csv")))

    def _note_theirs(self, file: Path) -> None:
        with unrecorded():
            content = read_document(file).content if "format" in parse(file)[0] else {}
        since = content.get("gueltig_ab")
        if "profil" in content and not (isinstance(since, date) and since > self._tag):
            self.theirs[str(content.get("name")).casefold(), content.get("geschlecht") or None] = file

    def _mark(self, toml: list[str], tables: list[str]) -> str:
        return _MARK.format(tag=self._tag, digest=sha256("\n".join([*toml, *tables]).encode())[:12])

    def _free_name(self, alt: Tarif) -> Path:
        """Return the old file's name, with the new year if it has one, or else the next that nothing else has."""
        stem, year = file_of(alt).stem, self._tag.year
        stem = re.sub(r"(?<![0-9])(19|20)[0-9]{2}$", str(year), stem) if self._is_dated(alt) else stem
        path, count = self.path / f"{stem}.toml", 0
        while not self._is_free(path):
            count += 1
            path = self.path / f"{stem}-{year}{f'-{count}' if count > 1 else ''}.toml"
        return path

    @staticmethod
    def _is_dated(alt: Tarif) -> bool:
        return alt.gueltig_ab is not None and file_of(alt).stem.endswith(str(alt.gueltig_ab.year))

    def _is_free(self, path: Path) -> bool:
        is_taken = path.exists() or path.with_suffix(".csv").exists()
        return path.name.casefold() not in self._written and (path in self._ours or not is_taken)

    def write(self, alt: Tarif, neu: Tarif, record: Sequence[str]) -> Path:
        """Write a new version under the lines of its record."""
        path = self._free_name(alt)
        self._written.add(path.name.casefold())
        toml, tables = version_of(alt, neu, path)
        text = "".join(f"# {line}".rstrip() + "\n" for line in record) + toml
        write_text(path, f"{self._mark(text.splitlines(), tables.splitlines())}\n{text}")
        if tables:
            write_text(path.with_suffix(".csv"), tables)
        else:
            afterwards(partial(path.with_suffix(".csv").unlink, missing_ok=True))
        return path

    def remove_outdated(self) -> list[Path]:
        """Remove the versions of an earlier run that this one has not written, and return them."""
        outdated = sorted(path for path in self._ours if path.name.casefold() not in self._written)
        for path in outdated:
            for own in (path, path.with_suffix(".csv")):
                afterwards(partial(own.unlink, missing_ok=True))
        return outdated
