"""The Beitragsanpassung (§ 11 KVAV), and where its rise comes from."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any, ClassVar

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen import gesetz, validators
from pkvframe.grundlagen.numeric import Betrag
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.limits import MAX_AMOUNT
from pkvframe.tarif.rechnungsgrundlagen import require_same_cover, require_same_sex
from pkvframe.tarif.tarif import Tarif, remembered, with_share
from pkvframe.vertrag.ereignisse import Ereignis
from pkvframe.vertrag.kalender import years_later
from pkvframe.vertrag.limitierung import (
    QUELLEN,
    UNTERNEHMEN,
    Limitierung,
    capped_premium,
    highest_premium,
    limited,
)
from pkvframe.vertrag.nachlass import nachlassrueckstellung, pay_for_rise, with_rebate_reserve
from pkvframe.vertrag.stand import Phase, Stand, Zinsstufe, followed
from pkvframe.vertrag.umstellung import Umstellung

_BASES = ("schaden", "zins", "sterblichkeit", "storno", "kosten")
URSACHEN = tuple(f"anstieg_{name}" for name in (*_BASES, "limitierung"))
# What a version may differ in without pricing differently.
_LABELS = ("name", "beschreibung", "gueltig_ab", "eingefuehrt", "schwellenwert", "hoechstbeitraege")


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

    def concerns(self, stand: Stand) -> bool:
        return self.tarif.name in [tarif.name for tarif in (stand.tarif, *stand.phase.weitere_tarife())]

    def apply(self, stand: Stand) -> Stand:
        return adjusted(stand, self, ursachen=True)


def adjusted(
    stand: Stand, anpassung: Beitragsanpassung, *, ursachen: bool = False, erlaubt: Betrag | None = None
) -> Stand:
    """Return the position on the new bases, with the later interest steps planned and the causes booked if asked.

    `erlaubt` is its share of a cap on the person's total.
    """
    alt, umstellung, later = _first_step(stand, anpassung)
    limitierung = anpassung.limitierung
    with_cap = attrs.evolve(umstellung, limitierung=limitierung)
    free = capped = stand.phase.change(stand, umstellung)
    if limitierung and type(stand.phase) is Phase:
        highest = highest_premium(limitierung, stand, erlaubt)
        capped = limited(stand, free, highest + _bought_first(stand, free, limitierung))
    elif limitierung:
        capped = stand.phase.change(stand, with_cap)
    neu = followed(stand, capped, with_cap)
    if later or stand.geplant:
        tag = stand.kalender.stichtag if stand.kalender else None
        geplant = [step for step in stand.geplant if step.tarif.name != alt.name]
        for n, tarif in enumerate(later, 1):
            alter, datum = stand.alter + n, tag and years_later(tag, n)
            geplant.append(Zinsstufe(alter=alter, datum=datum, tarif=tarif, limitierung=limitierung))
        neu = neu.evolve(geplant=tuple(geplant))
    return neu.book(**_causes(stand, alt, umstellung, free.monatsbeitrag, neu)) if ursachen else neu


def _first_step(stand: Stand, anpassung: Beitragsanpassung) -> tuple[Tarif, Umstellung, list[Tarif]]:
    """Return the tariff that is replaced, today's change without a cap, and the tariffs of later interest steps."""
    tarif = at_own_share(stand, anpassung.tarif)
    alt = stand.angepasster_tarif(tarif)
    require_new_version(alt, tarif)
    first, *later = _steps(alt, tarif, anpassung.zinsstufen)
    return alt, Umstellung(art="beitragsanpassung", tarif=first, einmalkosten=anpassung.einmalkosten), later


def _bought_first(stand: Stand, free: Stand, limitierung: Limitierung) -> Betrag:
    """Return the part of the rise that accounts ahead of the company pay for. The cap comes on top of it."""
    ahead = limitierung.reihenfolge[: limitierung.reihenfolge.index(UNTERNEHMEN)]
    if not ahead:
        return 0.0
    konten = free.konten._replace(**{name: 0.0 for name in QUELLEN[1:] if name not in ahead})
    carried = with_rebate_reserve(free.evolve(konten=konten), nachlassrueckstellung(stand))
    return pay_for_rise(stand, carried).konten.nachlass - carried.konten.nachlass


def own_rise(stand: Stand, anpassung: Beitragsanpassung) -> Betrag:
    """Return the euros by which ordinary cover rises under its tariff's cap alone, beyond what accounts pay first."""
    assert anpassung.limitierung
    free = _first_step(stand, anpassung)[1].apply(stand)
    bought = _bought_first(stand, free, anpassung.limitierung)
    highest = highest_premium(anpassung.limitierung, stand, MAX_AMOUNT) + bought
    change = capped_premium(stand, free, highest) - stand.tarifbeitrag
    return np.maximum(change - bought, np.minimum(change, 0)) * stand.menge


def at_own_share(stand: Stand, neu: Tarif) -> Tarif:
    """Return new bases as they are for a contract that has changed its share of the claims."""
    own = stand.quote and stand.angepasster_tarif(neu) is stand.tarif
    return with_share(neu, stand.tarif.leistungssatz) if own else neu


def most_steps(alt: Tarif, neu: Tarif) -> int:
    """Return over how many years § 11 (2) KVAV lets the cut in the interest rate be spread."""
    cut = round(alt.rechnungszins - neu.rechnungszins, 12)
    if cut <= gesetz.ZINSSENKUNG_IN_STUFEN_UEBER.wert:
        return 1
    return math.ceil(round(cut / gesetz.ZINSSTUFE.wert, 9))


def _steps(alt: Tarif, neu: Tarif, count: int) -> list[Tarif]:
    cut = round(alt.rechnungszins - neu.rechnungszins, 12)
    if count > (most := most_steps(alt, neu)):
        raise PkvError(
            f"{gesetz.ZINSSTUFE.fundstelle} allows at most {most} zinsstufen "
            f"for a cut of {100 * cut:g} points, not {count}"
        )
    rates = [round(alt.rechnungszins - cut * step / count, 12) for step in range(1, count)]
    return [*(with_rate(neu, rate) for rate in rates), neu]


def with_rate(tarif: Tarif, zins: float) -> Tarif:
    """Return a tariff at the rate of an interest step."""
    if zins == tarif.rechnungszins:
        return tarif
    return remembered(tarif, ("zins", zins), lambda: attrs.evolve(tarif, rechnungszins=zins))


def require_new_version(alt: Tarif, neu: Tarif) -> None:
    """Refuse bases that cannot be a new version of a tariff."""
    if neu.recht is not alt.recht:
        raise PkvError(f"{neu.name} is a {neu.art}, so it is no new version of the {alt.art} {alt.name}")
    require_same_cover(alt, neu, anrechnung=bool(alt.leistungsbereiche and neu.leistungsbereiche))
    require_same_sex(alt, neu)


def _causes(
    stand: Stand, alt: Tarif, umstellung: Umstellung, unlimited: Betrag, neu: Stand
) -> dict[str, Betrag]:
    """Split the change of premium by replacing one base after another.

    Each part is a difference of rounded premiums, so they add up exactly. Costs come last and take all
    that is left: loadings, one-off costs and rounding rules.
    """
    beitraege = [stand.monatsbeitrag]
    for tarif in tariffs_between(alt, umstellung.tarif):
        if tarif is None:
            beitraege.append(beitraege[-1])
        elif tarif is umstellung.tarif and not umstellung.einmalkosten:
            beitraege.append(unlimited)
        else:
            mixed = attrs.evolve(umstellung, tarif=tarif, einmalkosten=0.0)
            beitraege.append(stand.phase.change(stand, mixed).monatsbeitrag)
    beitraege += [unlimited, neu.monatsbeitrag]
    return {
        cause: 0.0 if after is before else _difference(stand, after, before)
        for cause, (before, after) in zip(URSACHEN, pairwise(beitraege), strict=True)
    }


def _difference(stand: Stand, after: Betrag, before: Betrag) -> Betrag:
    """Return a difference of premiums without float noise. A subclass's rounding is not meant for it."""
    return round_commercial((after - before) * stand.menge, stand.stellen) / stand.menge


def tariffs_between(alt: Tarif, neu: Tarif) -> list[Tarif | None]:
    """Return the tariffs after new claims, interest, mortality and lapse; `None` where that changes nothing.

    A mixture that cannot be priced, such as new mortality with old lapse above 1, is `None` too, and so
    passes its part to the next cause.
    """
    return remembered(alt, ("between", id(neu)), lambda: (neu, list(_one_base_at_a_time(alt, neu))))[1]


def _one_base_at_a_time(alt: Tarif, neu: Tarif) -> Iterator[Tarif | None]:
    old, new = alt.ausscheideordnung, neu.ausscheideordnung
    claims: dict[str, Any] = {"profil": neu.profil, "leistungssatz": neu.leistungssatz}
    if neu.profil.werte.bis_alter < alt.endalter:
        claims["profil"] = attrs.evolve(neu.profil, werte=neu.profil.werte.continued())
    if neu.beginnalter == alt.beginnalter:
        pairs = {(gruppe.von, gruppe.bis): gruppe.kopfschaden for gruppe in neu.altersgruppen}
        claims["altersgruppen"] = tuple(
            attrs.evolve(gruppe, kopfschaden=pairs.get((gruppe.von, gruppe.bis), gruppe.kopfschaden))
            for gruppe in alt.altersgruppen
        )
    lapse = old.stornotafel if old.stornotafel.bis_alter >= neu.endalter else old.stornotafel.continued()
    mortality = attrs.evolve(old, sterbetafel=new.sterbetafel, stornotafel=lapse)
    steps: list[dict[str, Any]] = [
        claims,
        {"rechnungszins": neu.rechnungszins},
        {"ausscheideordnung": mortality, "endalter": neu.endalter},
        {"ausscheideordnung": new, "varianten": neu.varianten},
    ]
    priced = [field.name for field in attrs.fields(type(alt)) if field.init and field.name not in _LABELS]
    changes: dict[str, Any] = {}
    previous = alt
    for step in steps:
        changes |= step
        mixed: Tarif | None = None
        if any(value != getattr(previous, name) for name, value in changes.items()):
            as_new = (changes.get(name, getattr(alt, name)) == getattr(neu, name) for name in priced)
            with suppress(PkvError):
                mixed = neu if type(alt) is type(neu) and all(as_new) else attrs.evolve(alt, **changes)
        previous = mixed or previous
        yield mixed
