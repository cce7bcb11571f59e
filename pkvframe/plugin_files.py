"""A plugin that is one Python file, and is not installed."""

from __future__ import annotations

import hashlib
import importlib.util
import inspect
import sys
import traceback
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from pkvframe.errors import PkvError
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.hookspecs import hookimpl


class PluginFile(NamedTuple):
    """A file's name and content. What is run is what was hashed, on a cluster too."""

    datei: str
    content: bytes

    @classmethod
    def read(cls, path: Path) -> PluginFile:
        """Return the file at a path."""
        if path.suffix.lower() != ".py":
            raise PkvError(f"{path}: a plugin's file ends in .py")
        try:
            return cls(str(path), path.read_bytes())
        except OSError as error:
            raise PkvError(f"{path}: {error.strerror}") from None

    @property
    def quelle(self) -> Quelle:
        """The file with its hash."""
        return Quelle(self.datei, hashlib.sha256(self.content).hexdigest())


def file_of_plugin(plugin: object) -> PluginFile | None:
    """Return the file that a plugin was loaded from, unless it was imported."""
    found = getattr(plugin, "__plugin_file__", None)
    return found if isinstance(found, PluginFile) else None


def module_of(file: PluginFile) -> ModuleType:
    """Return a file's module. It has the file's name, which saved states record, as a package's would be."""
    name = Path(file.datei).stem
    known = sys.modules.get(name)
    if not file_of_plugin(known):
        spec = None if known or "." in name else importlib.util.find_spec(name)
        origin = getattr(known, "__file__", None) if known else spec and spec.origin
        is_the_same = origin and Path(origin).is_file() and Path(origin).read_bytes() == file.content
        if (known or origin) and not is_the_same:
            raise PkvError(f"{file.datei}: would hide the module {name}; give the file another name")
    sys.modules[name] = module = _run(file)
    return module


@cache
def _run(file: PluginFile) -> ModuleType:
    module = ModuleType(Path(file.datei).stem)
    vars(module).update(__file__=file.datei, __plugin_file__=file)
    sys.modules[module.__name__] = module
    try:
        exec(compile(file.content, file.datei, "exec", dont_inherit=True), vars(module))
    except Exception as error:  # a user's code can raise anything
        del sys.modules[module.__name__]
        lines = [
            own.lineno for own in traceback.extract_tb(error.__traceback__) if own.filename == file.datei
        ]
        place = f"{file.datei}, line {lines[-1]}" if lines else file.datei
        raise PkvError(f"{place}: the plugin cannot be loaded: {type(error).__name__}: {error}") from None
    if not any(name.startswith("pkvframe_") and callable(own) for name, own in vars(module).items()):
        _offer_subclasses(module, file)
    return module


def _offer_subclasses(module: ModuleType, file: PluginFile) -> None:
    """Let a file without hooks offer its subclasses of our classes, as `pkvframe_klassen` would."""
    own = [cls for _, cls in inspect.getmembers(module, inspect.isclass) if cls.__module__ == module.__name__]
    klassen = [cls for cls in own if any(base.__module__.startswith("pkvframe.") for base in cls.__mro__)]
    if not klassen:
        raise PkvError(f"{file.datei}: has no hook and no subclass, so it is no plugin")
    vars(module)["pkvframe_klassen"] = hookimpl(lambda: klassen)
