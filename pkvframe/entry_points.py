"""The entry points of the installed packages.

`importlib.metadata` takes longer to import and to ask than a tariff takes to price. So packages in
ordinary folders are read here, and it is asked only where packages live elsewhere, as in a zip file.
"""

from __future__ import annotations

import importlib
import os
import re
import sys
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple


class EntryPoint(NamedTuple):
    """A name, the `module` or `module:object` behind it, and the name and version of its package."""

    name: str
    value: str
    package: str

    def load(self) -> object:
        """Import what the entry point names."""
        module, _, attributes = self.value.split("[")[0].partition(":")
        return reduce(getattr, attributes.replace(".", " ").split(), importlib.import_module(module.strip()))


def entry_points(group: str) -> list[EntryPoint]:
    """Return a group's entry points. Of two copies of a package, the first on the path counts."""
    folders = [
        (folder, os.listdir(folder))
        for folder in (entry or "." for entry in sys.path)
        if os.path.isdir(folder)
    ]
    unusual = (
        any(map(os.path.isfile, sys.path)) or sum(hasattr(f, "find_distributions") for f in sys.meta_path) > 1
    )
    if unusual or any(name.endswith((".egg-info", "EGG-INFO")) for _, names in folders for name in names):
        from importlib import metadata

        found = metadata.entry_points(group=group)
        return [
            EntryPoint(e.name, e.value, f"{e.dist.name} {e.dist.version}" if e.dist else "") for e in found
        ]
    packages: dict[str, str] = {}
    for folder, names in folders:
        for name in names:
            if name.endswith(".dist-info"):
                packages.setdefault(name.partition("-")[0].lower(), os.path.join(folder, name))
    return [entry for folder in packages.values() for entry in _listed(folder, group)]


def _listed(folder: str, group: str) -> Iterator[EntryPoint]:
    try:
        with open(os.path.join(folder, "entry_points.txt"), encoding="utf-8") as stream:
            text = stream.read()
    except FileNotFoundError:
        return
    package = os.path.basename(folder).removesuffix(".dist-info").replace("-", " ")
    section = re.split(r"\n\s*\[", text.partition(f"[{group}]")[2])[0]
    for line in section.splitlines():
        name, is_entry, value = line.partition("=")
        if is_entry and not line.lstrip().startswith("#"):
            yield EntryPoint(name.strip(), value.strip(), package)
