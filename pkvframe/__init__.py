"""pkvframe: the open calculation kernel for German private health insurance (PKV).

The public API is the names of this module, of `pkvframe.bestand`, `pkvframe.herleitung` and
`pkvframe.testing`, and the hooks in `pkvframe.hookspecs`. `__init__.pyi` lists the names. They load on first use,
so that a command, and a test run that merely finds the pytest plugin, import only what they need.
"""

import os
from functools import cache

from pkvframe.grundlagen import views
from pkvframe.version import __version__ as __version__


def _load(module, name):
    return getattr(__import__(module, fromlist=[name]), name)


views.plot = lambda tabelle, path: _load("pkvframe.bericht.plots.results", "plot")(tabelle, path)
views.as_html = lambda value: _load("pkvframe.bericht.notebook", "as_html")(value)


@cache
def _modules():
    """Return the module of each public name."""
    listed = __spec__.loader.get_data(os.path.join(os.path.dirname(__file__), "__init__.pyi"))
    imports = (line.split() for line in listed.decode().splitlines() if line.startswith("from "))
    return {name: module for _, module, _, name, _, _ in imports}


def __getattr__(name):
    if name == "__all__":
        return sorted(_modules())
    if name not in _modules():
        raise AttributeError(f"module 'pkvframe' has no attribute {name!r}")
    globals()[name] = value = _load(_modules()[name], name)
    return value


def __dir__():
    return sorted(_modules())
