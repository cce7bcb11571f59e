"""Crediting a reserve to new bases, with the limits of §§ 11 and 13 KVAV."""

from __future__ import annotations

from typing import Literal

import attrs
import numpy as np

from pkvframe.errors import PkvError, located, require
from pkvframe.grundlagen import gesetz, validators
from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel
from pkvframe.grundlagen.numeric import Betrag, plain
from pkvframe.grundlagen.rundung import round_down
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.konten import earns_ueberzins
from pkvframe.vertrag.stand import Stand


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

    def hoechstbeitrag(self, stand: Stand) -> Betrag:
        """Return the most that the position's premium may rise to, rounded down."""
        bisher = stand.tarifbeitrag * stand.menge
        alter = np.maximum(stand.alter, stand.tarif.beginnalter)
        with located("limitierung"):
            euro = np.inf if self.euro is None else self.euro(alter)
            share = np.inf if self.prozent is None else self.prozent(alter) * np.abs(bisher)
        return round_down(bisher + np.minimum(euro, share), stand.stellen) / stand.menge


@attrs.frozen(kw_only=True, eq=False)
class Umstellung:
    """One change to a contract, as events hand it to phases and riders.

    Every reserve held is multiplied by `anteil`, and `einzahlung` is added to the ageing reserve, which
    is then credited to `tarif`.
    """

    art: Literal["beitragsanpassung", "tarifwechsel", "einzahlung"]
    tarif: Tarif
    einzahlung: Betrag = 0.0
    anteil: float = 1.0
    einmalkosten: float = 0.0
    untergrenze: bool = True
    limitierung: Limitierung | None = None

    def anrechenbar(self, rueckstellung: Betrag) -> Betrag:
        """Return the amount to credit for a reserve held."""
        return self.anteil * rueckstellung + self.einzahlung

    def apply(self, stand: Stand) -> Stand:
        """Return a position with ordinary cover after the change."""
        ziel = stand.evolve(tarif=self.tarif)
        in_group = np.less(stand.alter, stand.tarif.beginnalter)
        require(
            in_group | (stand.alter >= self.tarif.beginnalter),
            "at age {} the tariff {} holds no reserve, so none can be credited to it",
            stand.alter,
            self.tarif.name,
        )
        rueckstellung = self.anrechenbar(stand.rueckstellung)
        if self.art == "tarifwechsel":
            neu = self._move(ziel, rueckstellung) if not np.all(in_group) else ziel
        else:
            kosten = self.einmalkosten * np.less(stand.alter, gesetz.KEINE_EINMALKOSTEN_AB.wert)
            neu = ziel.evolve(tarifbeitrag=ziel.beitrag_fuer(rueckstellung, kosten))
        if self.limitierung:
            neu = _limit(neu, np.where(in_group, np.inf, self.limitierung.hoechstbeitrag(stand)))
        return neu.as_new_business(where=in_group) if np.any(in_group) else neu

    def _move(self, ziel: Stand, rueckstellung: Betrag) -> Stand:
        """Apply § 13 KVAV: no costs on a fall, not above new business, not below the original entrant."""
        bisher = ziel.tarifbeitrag
        kosten = self.einmalkosten * np.greater(ziel.beitrag_fuer(rueckstellung), bisher)
        credited = ziel.beitrag_fuer(rueckstellung, kosten)
        beitrag = credited
        if self.untergrenze and earns_ueberzins(self.tarif):
            entry = np.maximum(ziel.eintrittsalter, self.tarif.beginnalter)
            beitrag = np.maximum(beitrag, ziel.round(self.tarif.tarifbeitrag(entry, ziel.alter)))
        beitrag = plain(np.minimum(beitrag, ziel.round(self.tarif.monatsbeitrag(ziel.alter))))
        unused = rueckstellung - kosten * (beitrag - bisher) - ziel.rueckstellung_bei(beitrag)
        konto = ziel.konten.ueberzinskonto + np.where(beitrag > credited, np.maximum(unused, 0), 0)
        return ziel.evolve(tarifbeitrag=beitrag, konten=ziel.konten._replace(ueberzinskonto=plain(konto)))


def _limit(stand: Stand, hoechstbeitrag: Betrag) -> Stand:
    """Cap the premium, at the cost V(capped) − V(b)."""
    beitrag = plain(np.minimum(stand.tarifbeitrag, hoechstbeitrag))
    kosten = stand.rueckstellung_bei(beitrag) - stand.rueckstellung_bei(stand.tarifbeitrag)
    return stand.evolve(tarifbeitrag=beitrag).book(limitierungskosten=kosten)
