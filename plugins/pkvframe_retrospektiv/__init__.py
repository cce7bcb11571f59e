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
    from pkvframe_retrospektiv.mitglieder import read_mitglieder as read_mitglieder
    from pkvframe_retrospektiv.optierung import Optierungsrecht as Optierungsrecht
    from pkvframe_retrospektiv.police import Aenderung as Aenderung
    from pkvframe_retrospektiv.police import Kennzahlen as Kennzahlen
    from pkvframe_retrospektiv.police import Police as Police
    from pkvframe_retrospektiv.sterblichkeit import Sterbeintensitaet as Sterbeintensitaet
    from pkvframe_retrospektiv.verein import Abrechnung as Abrechnung
    from pkvframe_retrospektiv.verein import Erfahrung as Erfahrung
    from pkvframe_retrospektiv.verein import Periode as Periode
    from pkvframe_retrospektiv.verein import Verein as Verein
else:
    __all__ = list(_MODULES)

    # No __dir__: pluggy fetches every name that dir() lists, which would load them all.
    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(__import__(f"{__name__}.{_MODULES[name]}", fromlist=[name]), name)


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
