"""`pkvframe plugins`."""

from __future__ import annotations

import argparse

from pkvframe.cli.command import Command, add_output_options, emit
from pkvframe.files.structure import offered
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.registry import NAMED_HOOKS, registry

_UNNAMED = {"pkvframe_befunde": "checks", "pkvframe_abschnitte": "report sections"}


def _run(args: argparse.Namespace) -> None:
    plugins = registry()
    adds: dict[str, list[str]] = {name: [] for name in plugins.plugins}
    for hook, (kind, attribute) in NAMED_HOOKS.items():
        offered(hook)  # refuses two claims on one name
        for name, item in plugins.call(hook):
            adds[name].append(f"{kind} {getattr(item, attribute)}")
    for name, listed in adds.items():
        listed += [label for hook, label in _UNNAMED.items() if hook in plugins.hooks_of(name)]
    columns = {
        "plugin": list(adds),
        "package": [plugins.package_of(name) for name in adds],
        "adds": [", ".join(listed) for listed in adds.values()],
    }
    emit(Tabelle(columns), args)


COMMAND = Command(
    "plugins", "what is installed, and what each adds", "pkvframe plugins", add_output_options, _run
)
