"""`pkvframe plugins`: what is installed, and what each adds.

pkvframe plugins
"""

from __future__ import annotations

import argparse

from pkvframe.cli.command import add_output_options
from pkvframe.cli.output import emit
from pkvframe.files.structure import offered
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.registry import NAMED_HOOKS, registry

_UNNAMED = {"pkvframe_befunde": "checks", "pkvframe_abschnitte": "report sections"}

configure = add_output_options


def run(args: argparse.Namespace) -> None:
    plugins = registry()
    adds: dict[str, list[str]] = {name: [] for name in plugins.plugins}
    for hook, (kind, attribute) in NAMED_HOOKS.items():
        offered(hook)  # refuses two claims on one name
        for name, item in plugins.call(hook):
            adds[name].append(f"{kind} {getattr(item, attribute)}")
    for name, listed in adds.items():
        listed += [label for hook, label in _UNNAMED.items() if hook in plugins.hooks_of(name)]
    packages, texts = list(plugins.packages().values()), [", ".join(listed) for listed in adds.values()]
    emit(Tabelle({"plugin": list(adds), "package": packages, "adds": texts}), args)
