"""Hansen's retrospective life insurance: an account rolled forward on the experience actually met.

Every command loads this module, so the names load on first use.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import pkvframe as pkv

_MODULES = {
    "Abrechnung": "verein",
    "Aenderung": "police",
    "Erfahrung": "verein",
    "Kennzahlen": "police",
    "Optierungsrecht": "optierung",
    "Periode": "verein",
    "Police": "police",
    "Sterbeintensitaet": "sterblichkeit",
    "Verein": "verein",
    "read_mitglieder": "mitglieder",
}

if TYPE_CHECKING:
    from pkvframe_retrospektiv.mitglieder import read_mitglieder
    from pkvframe_retrospektiv.optierung import Optierungsrecht
    from pkvframe_retrospektiv.police import Aenderung, Kennzahlen, Police
    from pkvframe_retrospektiv.sterblichkeit import Sterbeintensitaet
    from pkvframe_retrospektiv.verein import Abrechnung, Erfahrung, Periode, Verein
else:
    # No __dir__: pluggy fetches every name that dir() lists, which would load them all.
    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(__import__(f"{__name__}.{_MODULES[name]}", fromlist=[name]), name)


__all__ = [
    "Abrechnung",
    "Aenderung",
    "Erfahrung",
    "Kennzahlen",
    "Optierungsrecht",
    "Periode",
    "Police",
    "Sterbeintensitaet",
    "Verein",
    "read_mitglieder",
]


@pkv.hookimpl
def pkvframe_commands() -> list[pkv.Command]:
    from pkvframe_retrospektiv.commands import COMMANDS

    return COMMANDS


@pkv.hookimpl
def pkvframe_file_types() -> list[pkv.FileType]:
    from pkvframe_retrospektiv.police import Police
    from pkvframe_retrospektiv.verein import Periodendatei

    return [
        pkv.FileType("retrospective policy", "sterbesumme", Police, "retrospektiv"),
        pkv.FileType("retrospective period", "zinsertrag", Periodendatei, "distribute"),
    ]
