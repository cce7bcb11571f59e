"""From observations to bases: roh (observed), effektiv (graduated), rechnungsmäßig (with trend and safety).

No function applies a safety margin unless it is given one.
"""

from pkvframe.grundlagen.profil import extrapolate_grundkopfschaden
from pkvframe.herleitung.ausgleich import Ausgleich, monotone, whittaker_henderson
from pkvframe.herleitung.ausscheiden import derive_ausscheideordnung, derive_sterbetafel, with_abschlag
from pkvframe.herleitung.beobachtung import count_bestand, group_ages, interpolate_groups
from pkvframe.herleitung.derivation import Herleitung
from pkvframe.herleitung.kopfschaeden import (
    bedarfsgrundkopfschaden,
    bekannter_anteil,
    derive_kopfschaeden,
    derive_profil,
    endschaden,
    kopfschaden,
    krankentage,
    schwangerschaftsumlage,
    selektionsersparnis,
    sum_bereiche,
    unisex,
    with_karenz,
    with_selbstbehalt,
)
from pkvframe.herleitung.kosten import derive_kosten, kostensatz, zillmersatz

__all__ = [
    "Ausgleich",
    "Herleitung",
    "bedarfsgrundkopfschaden",
    "bekannter_anteil",
    "count_bestand",
    "derive_ausscheideordnung",
    "derive_kopfschaeden",
    "derive_kosten",
    "derive_profil",
    "derive_sterbetafel",
    "endschaden",
    "extrapolate_grundkopfschaden",
    "group_ages",
    "interpolate_groups",
    "kopfschaden",
    "kostensatz",
    "krankentage",
    "monotone",
    "schwangerschaftsumlage",
    "selektionsersparnis",
    "sum_bereiche",
    "unisex",
    "whittaker_henderson",
    "with_abschlag",
    "with_karenz",
    "with_selbstbehalt",
    "zillmersatz",
]
