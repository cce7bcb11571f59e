"""The plots of a policy."""

from __future__ import annotations

import numpy as np

import pkvframe as pkv

# Past this multiple of the Sterbesumme, the last years would flatten all the others.
_STEEP = 20
# The labels of larger amounts would leave no room for the plot.
_LARGEST = 1e15


def diagramme_of(verlauf: pkv.Tabelle) -> list[pkv.Diagramm]:
    """Return the Sparsumme beside the Sterbesumme, and the cost of an Optierungsrecht beside its bound."""

    def plot(titel: str, logarithmisch: bool, **labels: str) -> pkv.Diagramm:
        columns = {label: verlauf[name].astype(float) for name, label in labels.items() if name in verlauf}
        if any((column > _LARGEST).any() for column in columns.values()):
            titel += " (bis 10^15)"
        linien = {label: np.where(column > _LARGEST, np.nan, column) for label, column in columns.items()}
        return pkv.Diagramm(titel=titel, x=verlauf["alter"], linien=linien, logarithmisch=logarithmisch)

    usual = max(verlauf["sterbesumme"].max(), np.median(verlauf["sparsumme"]))
    steep = bool(verlauf["sparsumme"].max() > _STEEP * usual)
    sums = {
        "sparsumme": "Sparsumme",
        "sterbesumme": "Sterbesumme",
        "sparsumme_optierung": "Sparsumme mit Optierung",
    }
    diagramme = [plot("Sparsumme", steep, **sums)]
    if "optierungskosten" in verlauf:
        costs = {"optierungskosten": "Kosten, soweit positiv", "optierungskosten_schranke": "obere Schranke"}
        diagramme.append(plot("Kosten des Optierungsrechts", True, **costs))
    return diagramme
