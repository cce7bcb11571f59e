"""A part of the dossier: what is read, and what is looked up."""

from __future__ import annotations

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
    """Return the few tariffs that get plots."""
    return by_rise(akte)[:_DRAWN]
