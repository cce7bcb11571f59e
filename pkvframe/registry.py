"""Finds the plugins, and what each has registered."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

import pluggy

from pkvframe import hookspecs
from pkvframe.errors import PkvError, suggestion
from pkvframe.plugin_files import PluginFile, file_of_plugin, module_of

BLOCK_VARIABLE = "PKVFRAME_BLOCK"
CORE = "pkvframe"

# What the objects that a hook returns are called, and the attribute that names them.
NAMED_HOOKS = {
    "pkvframe_klassen": ("klasse", "__name__"),
    "pkvframe_varianten": ("variant", "name"),
    "pkvframe_ereignisse": ("event", "art"),
    "pkvframe_commands": ("command", "name"),
    "pkvframe_file_types": ("file type", "name"),
}
_HOOKS = [name for name in vars(hookspecs) if name.startswith("pkvframe_")]


class Registry:
    """A fixed set of plugins by name, with the entry points of those that are installed."""

    def __init__(self, plugins: Mapping[str, object], entries: Mapping[str, EntryPoint]) -> None:
        self.plugins = dict(sorted(plugins.items()))
        self.entries = entries
        self._manager = pluggy.PluginManager(CORE)
        self._manager.add_hookspecs(hookspecs)
        for name, plugin in self.plugins.items():
            self._register(name, plugin)

    def _register(self, name: str, plugin: object) -> None:
        for attribute in dir(plugin):
            marked = self._manager.parse_hookimpl_opts(plugin, attribute)
            hook = (marked and marked.get("specname")) or attribute
            # An optional hook is one of a later release.
            if marked is not None and hook not in _HOOKS and not marked.get("optionalhook"):
                raise PkvError(f"plugin {name}: there is no hook {hook}{suggestion(hook, _HOOKS)}")
            if marked is None and attribute in _HOOKS:
                raise PkvError(f"plugin {name}: {attribute} lacks the decorator @pkvframe.hookimpl")
            if marked and (marked.get("wrapper") or marked.get("hookwrapper")):
                raise PkvError(f"plugin {name}: {attribute} is a wrapper, so the load order would matter")
        try:
            self._manager.register(plugin, name)
        except (pluggy.PluginValidationError, ValueError) as error:
            raise PkvError(f"plugin {name}: {error}") from None

    def call(self, hook: str, **arguments: Any) -> list[tuple[str, Any]]:
        """Return every plugin's answers to a hook, each with the plugin's name, in the order of the names."""
        implementations = getattr(self._manager.hook, hook).get_hookimpls()
        answers = []
        for implementation in sorted(implementations, key=lambda own: own.plugin_name):
            given = implementation.function(*(arguments[name] for name in implementation.argnames))
            answers += [(implementation.plugin_name, answer) for answer in given or ()]
        return answers

    def files(self) -> dict[str, PluginFile]:
        """Return the plugins that were loaded from a file."""
        return {name: file for name, plugin in self.plugins.items() if (file := file_of_plugin(plugin))}

    def packages(self) -> dict[str, str]:
        """Return for each plugin the name and version of the package that installed it, or its file's hash."""
        found = {name: self.entries[name].dist if name in self.entries else None for name in self.plugins}
        packages = {
            name: f"{own.name} {own.version}" if own else "not installed" for name, own in found.items()
        }
        return packages | {
            name: f"file with SHA-256 {file.quelle.sha256}" for name, file in self.files().items()
        }

    def hooks_of(self, name: str) -> list[str]:
        """Return the hooks that a plugin implements."""
        callers = self._manager.get_hookcallers(self.plugins[name]) or ()
        return [caller.name for caller in callers if caller.name in _HOOKS]

    def named(self, hook: str, built_in: Iterable[Any] = ()) -> dict[str, Any]:
        """Return what the core and the plugins offer for a hook, by name."""
        kind, attribute = NAMED_HOOKS[hook]
        claims: dict[str, tuple[str, Any]] = {}
        for plugin, item in [*((CORE, item) for item in built_in), *self.call(hook)]:
            name = getattr(item, attribute, None)
            if not isinstance(name, str):
                raise PkvError(f"plugin {plugin}: the {kind} {item!r} needs a text as its {attribute}")
            first, claimed = claims.setdefault(name, (plugin, item))
            if claimed is not item:
                raise PkvError(f"the plugins {first} and {plugin} both claim the {kind} '{name}'")
        return {name: item for name, (_, item) in sorted(claims.items())}


_active: list[Registry] = []


def registry() -> Registry:
    """Return the plugins in force, finding the installed ones on first use."""
    if not _active:
        _active.append(_installed())
    return _active[-1]


def _installed() -> Registry:
    blocked = os.environ.get(BLOCK_VARIABLE, "").replace(",", " ").split()
    plugins: dict[str, object] = {}
    entries: dict[str, EntryPoint] = {}
    for entry in entry_points(group=CORE):
        if entry.name in blocked:
            continue
        if entry.name in plugins:
            raise PkvError(f"two installed packages both claim the plugin name '{entry.name}'")
        try:
            plugins[entry.name] = entry.load()
        except Exception as error:
            raise PkvError(
                f"the plugin {entry.name} ({entry.value}) cannot be loaded: {error}; "
                f"repair it, or set {BLOCK_VARIABLE}={entry.name}"
            ) from error
        entries[entry.name] = entry
    return Registry(plugins, entries)


def _loaded(plugin: object) -> object:
    if isinstance(plugin, str | os.PathLike):
        plugin = PluginFile.read(Path(plugin))
    return module_of(plugin) if isinstance(plugin, PluginFile) else plugin


@contextmanager
def use_plugins(*plugins: object, block: Iterable[str] = ()) -> Iterator[None]:
    """Add plugins (modules, objects or .py files) and block installed ones by name, within a `with` block."""
    current = registry()
    block = [block] if isinstance(block, str) else list(block)
    for name in block:
        if name not in current.plugins:
            raise PkvError(f"there is no plugin '{name}' to block{suggestion(name, current.plugins)}")
    chosen = {name: plugin for name, plugin in current.plugins.items() if name not in block}
    for plugin in map(_loaded, plugins):
        if not any(plugin is other for other in chosen.values()):
            name = getattr(plugin, "__name__", type(plugin).__name__)
            chosen[f"{name}-{len(chosen)}" if name in chosen else name] = plugin
    scoped = Registry(chosen, current.entries)
    for hook in NAMED_HOOKS:
        scoped.named(hook)
    _active.append(scoped)
    try:
        yield
    finally:
        _active.remove(scoped)
