"""A cap on the rise of a premium, which the company pays for."""

from __future__ import annotations

import attrs
import numpy as np

from pkvframe.errors import PkvError, located
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel
from pkvframe.grundlagen.numeric import Betrag, anywhere, choose, plain
from pkvframe.grundlagen.rundung import round_down
from pkvframe.vertrag.deckung import D, Deckung

# Doubling a cent this often passes any step that a tariff rounds to.
_DOUBLINGS = 16


@attrs.frozen(kw_only=True)
class Limitierung:
    """A cap on a rise: `euro` a month and `prozent` as a fraction, each a number or by age band.

    With both, the tighter one applies. Age groups hold no reserve and are not limited.
    """

    euro: Alterstafel | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_alterstafel), validator=validators.amount
    )
    prozent: Alterstafel | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_alterstafel), validator=validators.share
    )

    def __attrs_post_init__(self) -> None:
        if self.euro is None and self.prozent is None:
            raise PkvError("a limitierung needs euro or prozent")

    def hoechstbeitrag(self, stand: Deckung) -> Betrag:
        """Return the most that the position's premium may rise to, rounded down."""
        bisher = stand.tarifbeitrag * stand.menge
        alter = np.maximum(stand.alter, stand.tarif.beginnalter)
        with located("limitierung"):
            euro = np.inf if self.euro is None else self.euro(alter)
            share = np.inf if self.prozent is None else self.prozent(alter) * np.abs(bisher)
        return round_down(bisher + np.minimum(euro, share), stand.stellen) / stand.menge


def rounded_below(deckung: Deckung, betrag: Betrag) -> Betrag:
    """Return the highest premium up to an amount that the tariff's own rounding can give."""
    rounded = deckung.round(betrag)
    for doubling in range(_DOUBLINGS):
        if not anywhere(above := rounded > betrag + 1e-9):
            break
        rounded = choose(above, deckung.round(betrag - 0.01 * 2**doubling), rounded)
    return rounded


def limited(bisher: Deckung, neu: D, hoechstbeitrag: Betrag) -> D:
    """Cap the premium, at the cost V(capped) − V(b). No cap lowers it below what was paid."""
    cap = np.maximum(rounded_below(neu, hoechstbeitrag), bisher.tarifbeitrag)
    binds = (cap < neu.tarifbeitrag) & (bisher.alter >= bisher.tarif.beginnalter)
    if not anywhere(binds):
        return neu.book(limitierungskosten=0.0)
    beitrag = plain(choose(binds, cap, neu.tarifbeitrag))
    kosten = neu.rueckstellung_bei(beitrag) - neu.rueckstellung_bei(neu.tarifbeitrag)
    return neu.evolve(tarifbeitrag=beitrag).book(limitierungskosten=kosten)
