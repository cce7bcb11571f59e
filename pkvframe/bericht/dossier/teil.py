"""A part of the dossier: what is read, and what is looked up."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from pkvframe.bericht.abschnitt import Abschnitt
from pkvframe.bericht.dossier.akte import Akte, Blatt, Fassung

_DRAWN = 2


class Teil(NamedTuple):
    """The sections of a chapter, and those that go into the annex."""

    abschnitte: list[Abschnitt]
    anhang: list[Abschnitt]


def by_rise(akte: Akte) -> list[tuple[Blatt, Fassung]]:
    """Return the tariffs with a new version, by the mean rise for new business."""
    return sorted(akte.renewed, key=lambda own: -round(float(own[0].rises(own[0].sold).mean()), 4))


def drawn(akte: Akte) -> list[tuple[Blatt, Fassung]]:
    """Return the few tariffs that get plots: those whose rise weighs most in the portfolio, if there is one."""
    cents: Counter[str] = Counter()
    for name, old, new in akte.wirkung.zellen.select("tarif", "alt", "neu").rows() if akte.wirkung else ():
        cents[name] += new - old
    return sorted(by_rise(akte), key=lambda own: -abs(cents[own[0].alt.name]))[:_DRAWN]
