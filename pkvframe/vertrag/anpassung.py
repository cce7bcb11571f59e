"""The Beitragsanpassung (§ 11 KVAV), and where its rise comes from."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs

from pkvframe.errors import PkvError
from pkvframe.grundlagen import gesetz, validators
from pkvframe.grundlagen.numeric import Betrag
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.ereignis import Ereignis
from pkvframe.vertrag.stand import Stand
from pkvframe.vertrag.umstellung import Limitierung, Umstellung


@attrs.frozen(kw_only=True)
class Beitragsanpassung(Ereignis):
    """New bases for the same tariff, with the reserve credited in full.

    `einmalkosten` is α'', which is not charged from 45. `zinsstufen` spreads a cut in the interest rate
    evenly over that many years.
    """

    art: ClassVar[str] = "beitragsanpassung"
    tarif: Tarif
    einmalkosten: float = attrs.field(default=0.0, validator=validators.amount)
    zinsstufen: int = attrs.field(default=1, validator=validators.years)
    limitierung: Limitierung | None = None

    def apply(self, stand: Stand) -> Stand:
        alt = stand.angepasster_tarif(self.tarif)
        require_new_version(alt, self.tarif)
        first, *later = self._steps(alt.rechnungszins)
        umstellung = Umstellung(art="beitragsanpassung", tarif=first, einmalkosten=self.einmalkosten)
        neu = stand.change(attrs.evolve(umstellung, limitierung=self.limitierung))
        geplant = tuple(
            Beitragsanpassung(alter=self.alter + year, tarif=tarif, limitierung=self.limitierung)
            for year, tarif in enumerate(later, 1)
        )
        others = tuple(step for step in stand.geplant if step.tarif.name != alt.name)
        return neu.evolve(geplant=others + geplant).book(**_causes(stand, alt, umstellung, neu))

    def _steps(self, bisher: float) -> list[Tarif]:
        if self.zinsstufen == 1:
            return [self.tarif]
        cut = round(bisher - self.tarif.rechnungszins, 12)
        most = math.ceil(round(cut / gesetz.ZINSSTUFE.wert, 9))
        if cut <= gesetz.ZINSSENKUNG_IN_STUFEN_UEBER.wert:
            most = 1
        if self.zinsstufen > most:
            raise PkvError(
                f"{gesetz.ZINSSTUFE.fundstelle} allows at most {most} zinsstufen "
                f"for a cut of {100 * cut:g} points, not {self.zinsstufen}"
            )
        rates = [round(bisher - cut * step / self.zinsstufen, 12) for step in range(1, self.zinsstufen)]
        return [*(attrs.evolve(self.tarif, rechnungszins=rate) for rate in rates), self.tarif]


def require_new_version(alt: Tarif, neu: Tarif) -> None:
    """Refuse bases that cannot be a new version of a tariff."""
    if neu.art != alt.art:
        raise PkvError(f"{neu.name} is a {neu.art}, so it is no new version of the {alt.art} {alt.name}")
    alt.require_same_kind(neu)


def _causes(stand: Stand, alt: Tarif, umstellung: Umstellung, neu: Stand) -> dict[str, Betrag]:
    """Split the change of premium by replacing one base after another.

    Each part is a difference of rounded premiums, so they add up exactly. Costs come last and take all
    that is left: loadings, one-off costs and rounding rules.
    """
    beitraege = {}
    beitrag = stand.monatsbeitrag
    for cause, tarif in _one_base_at_a_time(alt, umstellung.tarif):
        if tarif is not None:
            beitrag = stand.phase.change(
                stand, attrs.evolve(umstellung, tarif=tarif, einmalkosten=0)
            ).monatsbeitrag
        beitraege[cause] = beitrag
    beitraege["kosten"] = stand.phase.change(stand, umstellung).monatsbeitrag
    beitraege["limitierung"] = neu.monatsbeitrag
    before = [stand.monatsbeitrag, *beitraege.values()]
    return {
        f"anstieg_{cause}": stand.round(after - previous)
        for (cause, after), previous in zip(beitraege.items(), before, strict=False)
    }


def _one_base_at_a_time(alt: Tarif, neu: Tarif) -> Iterator[tuple[str, Tarif | None]]:
    """Yield the tariffs between two versions; `None` where one cannot be priced.

    Such a mixture, for example new mortality with old lapse above 1, passes its part to the next cause.
    """
    mortality = attrs.evolve(
        alt.ausscheideordnung,
        sterbetafel=neu.ausscheideordnung.sterbetafel,
        stornotafel=alt.ausscheideordnung.stornotafel.continued(),
    )
    steps: dict[str, dict[str, Any]] = {
        "schaden": {"profil": attrs.evolve(neu.profil, werte=neu.profil.werte.continued())},
        "zins": {"rechnungszins": neu.rechnungszins},
        "sterblichkeit": {"ausscheideordnung": mortality, "endalter": neu.endalter},
        "storno": {"ausscheideordnung": neu.ausscheideordnung, "varianten": neu.varianten},
    }
    if neu.beginnalter == alt.beginnalter:
        pairs = {(gruppe.von, gruppe.bis): gruppe.kopfschaden for gruppe in neu.altersgruppen}
        steps["schaden"]["altersgruppen"] = [
            attrs.evolve(gruppe, kopfschaden=pairs.get((gruppe.von, gruppe.bis), gruppe.kopfschaden))
            for gruppe in alt.altersgruppen
        ]
    changes: dict[str, Any] = {}
    for cause, step in steps.items():
        changes |= step
        try:
            yield cause, attrs.evolve(alt, **changes)
        except PkvError:
            yield cause, None
