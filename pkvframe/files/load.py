"""Loading tariffs, contracts, persons and folders of tariffs."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pkvframe.files.document import read_document
from pkvframe.files.file_type import file_type_of
from pkvframe.files.structure import Reader
from pkvframe.files.text import PathLike
from pkvframe.tarif.tarif import Tarif

if TYPE_CHECKING:
    from pkvframe.person.person import Person
    from pkvframe.tarif.tarifwerk import Tarifwerk
    from pkvframe.vertrag.vertrag import Vertrag

T = TypeVar("T")


def load_file(path: PathLike, cls: type[T], *, changes: Iterable[str] = ()) -> T:
    """Load any attrs class from a TOML file, as strictly as a tariff. For plugins' own file types."""
    if issubclass(cls, Tarif):
        reader = Reader(changes)  # which spares a tariff the import of contracts and persons
    else:
        from pkvframe.files.tarifwerk import WerkReader

        reader = WerkReader(changes)
    loaded: T = reader.load(Path(path), cls)
    reader.require_changes_used()
    return loaded


def load_tarif(path: PathLike, *, changes: Iterable[str] = ()) -> Tarif:
    """Load a tariff. All mistakes in the file are reported in one `PkvError`.

    `changes` are texts such as "rechnungszins=2%", as `--set` takes them. Every loader has this argument.
    """
    return load_file(path, Tarif, changes=changes)


def load_vertrag(path: PathLike, *, changes: Iterable[str] = ()) -> Vertrag:
    """Load a contract, with the tariffs it names."""
    from pkvframe.vertrag.vertrag import Vertrag

    return load_file(path, Vertrag, changes=changes)


def load_person(path: PathLike, *, changes: Iterable[str] = ()) -> Person:
    """Load a person, with the Tarifwerk that the file names."""
    from pkvframe.person.person import Person

    return load_file(path, Person, changes=changes)


def load_any(path: PathLike, *, default: type = Tarif, changes: Iterable[str] = ()) -> Any:
    """Load a contract or a person, whichever the file is, and any other file as the `default`."""
    kind = file_type_of(read_document(Path(path)).content)
    return load_file(path, kind.cls if kind and kind.command == "project" else default, changes=changes)


def load_tarifwerk(
    folder: PathLike | Iterable[PathLike], *more: PathLike, changes: Iterable[str] = ()
) -> Tarifwerk:
    """Load every tariff directly in a folder, or in several that form one Tarifwerk.

    Contracts, plugins' files and nameless files that others extend are passed over. Any other file
    that does not load is an error: it might be the version that is due.
    """
    from pkvframe.files.tarifwerk import read_tarifwerk

    folders = [folder] if isinstance(folder, str | os.PathLike) else list(folder)
    reader = Reader(changes)
    werk = read_tarifwerk([Path(name) for name in (*folders, *more)], reader)
    reader.require_changes_used()
    return werk
