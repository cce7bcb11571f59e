"""Two tariffs' premiums side by side, with the causes of the difference."""

from __future__ import annotations

import numpy as np

from pkvframe.bericht.plots.results import ANSTIEGE
from pkvframe.bericht.settings import changed_settings
from pkvframe.errors import require
from pkvframe.grundlagen.numeric import describe_ages
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.beitragsanpassung import URSACHEN, tariffs_between


def compare(a: Tarif, b: Tarif) -> Tabelle:
    """Return the premiums of new business at the ages at which both tariffs are sold, and what B differs by.

    The bases are replaced one after another, as in a Beitragsanpassung, so the causes add up to the difference.
    The notes list the settings that differ.
    """
    require(a.recht.je_euro == b.recht.je_euro, "only one of the tariffs is priced per euro of daily benefit")
    ages = np.intersect1d(a.alle_alter, b.alle_alter)
    ages = ages[ages <= min(a.neugeschaeftsalter[-1], b.neugeschaeftsalter[-1])]
    require(ages.size > 0, "the tariffs have no entry age in common")
    places, zero = max(a.stellen, b.stellen), np.zeros(len(ages))
    premiums = [a.monatsbeitrag(ages) + zero]
    for mixed in tariffs_between(a, b):
        premiums.append(premiums[-1] if mixed is None else mixed.monatsbeitrag(ages) + zero)
    premiums.append(b.monatsbeitrag(ages) + zero)
    rounded = [np.asarray(round_commercial(own, places)) for own in premiums]
    before, *_, after = rounded
    rise = round_commercial(after - before, places)
    amounts = {"monatsbeitrag_a": before, "monatsbeitrag_b": after, "unterschied": rise}
    causes = dict(zip(URSACHEN, np.asarray(round_commercial(np.diff(rounded, axis=0), places)), strict=False))
    pairs = zip(before.tolist(), after.tolist(), strict=True)
    percent = [100 * (new / old - 1) if old else None for old, new in pairs]
    notes = _differences(a, b)
    if unlike := describe_ages(ages[(ages < a.beginnalter) != (ages < b.beginnalter)]):
        notes.append(
            f"At ages {unlike} only one of them builds a reserve; anstieg_kosten holds that effect too."
        )
    columns = {"alter": ages, **amounts, "unterschied_prozent": percent, **causes}
    return Tabelle(columns, places=dict.fromkeys([*amounts, *causes], places), notes=notes)


def _differences(a: Tarif, b: Tarif) -> list[str]:
    lines = []
    for row in changed_settings(a, b).rows():
        line = f"{row['Schlüssel']}: {row['bisher']} -> {row['neu']}"
        lines.append(f"{line} ({row['relative Änderung']})" if row["relative Änderung"] else line)
    return ["The tariffs differ in:", *lines] if lines else ["The tariffs do not differ."]


def in_german(vergleich: Tabelle) -> Tabelle:
    """Return a comparison for a report, without the causes that play no part."""
    titles = {
        "alter": "Alter",
        "monatsbeitrag_a": "bisher",
        "monatsbeitrag_b": "neu",
        "unterschied": "Änderung",
        "unterschied_prozent": "in %",
    }
    titles |= {name: title for name, title in ANSTIEGE.items() if name in vergleich and vergleich[name].any()}
    places = {titles[name]: digits for name, digits in vergleich.places.items() if name in titles}
    return Tabelle({title: vergleich[name] for name, title in titles.items()}, places=places)
