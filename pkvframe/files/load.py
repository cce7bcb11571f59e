"""Loading tariffs, contracts and folders of tariffs."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pkvframe.errors import PkvError
from pkvframe.files.document import beside, parse
from pkvframe.files.file_type import file_type_of
from pkvframe.files.structure import Reader
from pkvframe.files.text import PathLike
from pkvframe.tarif.tarif import Tarif

if TYPE_CHECKING:
    from pkvframe.tarif.tarifwerk import Tarifwerk
    from pkvframe.vertrag.vertrag import Vertrag

T = TypeVar("T")


def load_file(path: PathLike, cls: type[T]) -> T:
    """Load any attrs class from a TOML file, as strictly as a tariff. For plugins' own file types."""
    loaded: T = Reader().load(Path(path), cls)
    return loaded


def load_tarif(path: PathLike) -> Tarif:
    """Load a tariff. All mistakes in the file are reported in one `PkvError`."""
    return load_file(path, Tarif)


def load_vertrag(path: PathLike) -> Vertrag:
    """Load a contract, with the tariffs it names."""
    from pkvframe.vertrag.vertrag import Vertrag

    return load_file(path, Vertrag)


def load_tarifwerk(folder: PathLike | Iterable[PathLike], *more: PathLike) -> Tarifwerk:
    """Load every tariff directly in a folder, or in several that form one Tarifwerk.

    Contracts, plugins' files and nameless files that others extend are passed over. Any other file
    that does not load is an error: it might be the version that is due.
    """
    folders = [folder] if isinstance(folder, str | os.PathLike) else list(folder)
    return read_tarifwerk([Path(name) for name in (*folders, *more)], Reader())


def read_tarifwerk(folders: list[Path], reader: Reader) -> Tarifwerk:
    """Return the tariffs of some folders. A tariff that stands in two of them counts once."""
    from pkvframe.tarif.tarifwerk import Tarifwerk

    tarife: list[Tarif] = []
    problems = []
    for folder in folders:
        if not folder.is_dir():
            raise PkvError(f"{folder}: is no folder")
        paths = sorted(
            p for p in folder.iterdir() if p.suffix.lower() == ".toml" and not p.name.startswith(".")
        )
        found = []
        for path in paths:
            try:
                if _is_tariff(path, paths, reader):
                    found.append(reader.load(path, Tarif))
            except PkvError as error:
                problems.append(str(error))
        if not found and not problems:
            raise PkvError(f"{folder}: holds no tariff files")
        tarife += [tarif for tarif in found if tarif not in tarife]
    if problems:
        raise PkvError("\n".join(dict.fromkeys(problems)))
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
