"""Every hook. A plugin is a module, named in the entry-point group `pkvframe`, that implements some.

    @pkvframe.hookimpl
    def pkvframe_varianten():
        return [MeineVariante]

All plugins are asked and their answers are sorted by name, so the order in which they load decides
nothing. Two claims on one name, and a misspelt hook, are errors. The classes that a plugin returns carry
its premium and reserve rules, so a tariff calculates, and pickles, without any global state.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    # Hooks are written in the public names, as a plugin sees them.
    from pkvframe import Abschnitt, Befund, Beispiel, Command, Ereignis, FileType, Pruefauftrag, Variante

hookspec = pluggy.HookspecMarker("pkvframe")
hookimpl = pluggy.HookimplMarker("pkvframe")


@hookspec
def pkvframe_klassen() -> Iterable[type]:
    """Return subclasses, of `Tarif` or `Zuschlagssystem` for example, that a file may name with `klasse`."""
    raise NotImplementedError


@hookspec
def pkvframe_varianten() -> Iterable[type[Variante]]:
    """Return variants: their settings under `[varianten.NAME]`, their rules and their output columns."""
    raise NotImplementedError


@hookspec
def pkvframe_ereignisse() -> Iterable[type[Ereignis]]:
    """Return events, which a contract file names with `art`. They start phases and attach riders."""
    raise NotImplementedError


@hookspec
def pkvframe_befunde(auftrag: Pruefauftrag) -> Iterable[Befund]:
    """Return findings on a tariff, for `pkvframe check` and the report."""
    raise NotImplementedError


@hookspec
def pkvframe_abschnitte(beispiel: Beispiel) -> Iterable[Abschnitt]:
    """Return sections for `explain`, the report and the workbook, worked for an example."""
    raise NotImplementedError


@hookspec
def pkvframe_commands() -> Iterable[Command]:
    """Return subcommands for the command line."""
    raise NotImplementedError


@hookspec
def pkvframe_file_types() -> Iterable[FileType]:
    """Return kinds of TOML file, so that they can share a folder with tariffs and are not taken for one."""
    raise NotImplementedError
