"""The folder of new tariffs: which of its files a run may replace, and under which names it writes."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from datetime import date
from functools import partial
from pathlib import Path

from pkvframe.files.document import parse, read_document
from pkvframe.files.drafts import afterwards, unrecorded
from pkvframe.files.output import write_text
from pkvframe.files.text import decode, sha256
from pkvframe.files.versions import version_of
from pkvframe.projekt.company import Key, file_of
from pkvframe.tarif.tarif import Tarif

_MARK = "# Recalculated for {tag}. A later run replaces this file, unless it was edited. Its checksum is {digest}."


def _lines(path: Path) -> list[str]:
    return decode(path.read_bytes(), path).splitlines() if path.is_file() else []


class Folder:
    """Where the versions for a day are written. The `others` hold new versions too, and `old` files are none."""

    def __init__(self, path: Path, tag: date, others: Sequence[Path], old: Collection[Path]) -> None:
        self.path, self._tag = path, tag
        # The files of an earlier run, and the versions that the user has written or edited.
        self._ours: set[Path] = set()
        self.theirs: dict[Key, Path] = {}
        self._written: set[str] = set()
        known = {own.resolve() for own in old}
        for file in sorted(
            file for folder in (path, *others) if folder.is_dir() for file in folder.iterdir()
        ):
            if file.suffix.lower() != ".toml" or file.name.startswith(".") or file.resolve() in known:
                continue
            first, *rest = _lines(file) or [""]
            if file.parent == path and first == self._mark(rest, _lines(file.with_suffix(".csv"))):
                self._ours.add(file)
            else:
                self._note_theirs(file)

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
