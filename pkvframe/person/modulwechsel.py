"""A Tarifwechsel between several tariffs. Those that share a Leistungsbereich form a pool (§§ 12, 13 KVAV)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel
from pkvframe.grundlagen.numeric import Alter, Betrag, anywhere, choose, plain
from pkvframe.person.personalien import Modulwechsel
from pkvframe.tarif.rechnungsgrundlagen import bereiche, listed, require_same_parts
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag import mitgabe
from pkvframe.vertrag.anfang import as_adult, entered, require_entry
from pkvframe.vertrag.deckung import Konten
from pkvframe.vertrag.ereignisse import shares
from pkvframe.vertrag.fiktiv import is_altvertrag
from pkvframe.vertrag.ledger import Buchung
from pkvframe.vertrag.nachlass import nachlassrueckstellung, with_rebate_reserve
from pkvframe.vertrag.schedule import Schedule
from pkvframe.vertrag.stand import AKTIV, Sockel, Stand, calendar_of, with_riders_changed
from pkvframe.vertrag.tarifwechsel import Tarifwechsel, arrived, as_umstellung, require_open
from pkvframe.vertrag.umstellung import Umstellung

_OWN_AMOUNTS = ("risikozuschlag", "gruppenrabatt", "ausschlussrabatt")


class Pool(NamedTuple):
    """Old contracts and new tariffs that share Leistungsbereiche, directly or through one another."""

    alt: list[Stand]
    neu: list[Tarif]


def covered(tarife: Sequence[Tarif]) -> set[tuple[str, str]]:
    """Return the Leistungsbereiche of some tariffs, each with its kind of cover."""
    return {(tarif.recht.schutz, name) for tarif in tarife for name in bereiche(tarif)}


def pools(alt: Sequence[Stand], neu: Sequence[Tarif]) -> list[Pool]:
    """Return the pools, and with an empty side the contracts that lapse and the tariffs that are new business."""
    found: list[Pool] = []
    for pool in [*(Pool([stand], []) for stand in alt), *(Pool([], [tarif]) for tarif in neu)]:
        own = covered([*(stand.tarif for stand in pool.alt), *pool.neu])
        touched = [other for other in found if own & covered([*(s.tarif for s in other.alt), *other.neu])]
        found = [other for other in found if not any(other is part for part in touched)]
        joined = (*touched, pool)
        found.append(Pool([s for part in joined for s in part.alt], [t for part in joined for t in part.neu]))
    return found


def move(
    event: Modulwechsel, alt: Sequence[Stand], neu: Sequence[Tarif], schedule: Schedule
) -> list[Buchung]:
    """Return the move, pool by pool. Contracts outside any pool lapse, and tariffs outside are new business."""
    parts = pools(alt, neu)
    if not any(pool.alt and pool.neu for pool in parts):
        raise PkvError(
            f"{listed([s.tarif for s in alt])} and {listed(neu)} are not the same kind of cover: they share no "
            "Leistungsbereich, or one is supplementary (§ 12 KVAV)"
        )
    result = []
    for pool in parts:
        if not pool.neu:
            result.append(Buchung("ende", pool.alt, [lapsed(stand) for stand in pool.alt], event))
        elif not pool.alt:
            for tarif in pool.neu:
                require_entry(tarif, int(alt[0].alter), None)
                stand = entered(schedule.begun(alt[0].new_contract(tarif)))
                result.append(Buchung("beginn", [], [stand], event))
        elif len(pool.alt) == len(pool.neu) == 1:
            result.append(schedule.applied(_into(event, pool.neu[0]), pool.alt))
        else:
            offers = [schedule.on_offer(tarif, calendar_of(alt[0]).tag) for tarif in pool.neu]
            moved = pooled(event, pool.alt, [tarif for tarif, _ in offers])
            own = [stand.evolve(**pfad._asdict()) for stand, (_, pfad) in zip(moved, offers, strict=True)]
            result.append(Buchung("ereignis", pool.alt, own, event))
    return result


def _into(event: Modulwechsel, tarif: Tarif) -> Tarifwechsel:
    return Tarifwechsel(tarif=tarif, einmalkosten=event.einmalkosten, untergrenze=event.untergrenze)


def lapsed(stand: Stand) -> Stand:
    """Return a contract that ends and leaves its reserves behind (§ 13 (3) KVAV)."""
    return stand.evolve(beendet=True).book(freigesetzt=mitgabe.held(stand))


def pooled(event: Modulwechsel, alt: list[Stand], neu: list[Tarif]) -> list[Stand]:
    """Add up the old contracts, and credit each new tariff with its share by A_u.

    Arrays hold one person a row. Those of each are all adults or none, are all from before 2009 or none, and have
    no riders.
    """
    require_same_parts([stand.tarif for stand in alt], neu)
    for stand in alt:
        if stand.phase.zustand != AKTIV or stand.tagegeld is not None:
            state = "has a daily amount" if stand.phase.zustand == AKTIV else f"is in {stand.phase.zustand}"
            raise PkvError(f"{stand.tarif.name} {state}, so it can only move alone into one tariff")
        for tarif in neu:
            if tarif.recht.ersatz:
                raise PkvError(
                    f"the Notlagentarif {tarif.name} is entered with the event notlage (§ 193 (7) VVG)"
                )
            require_open(stand, tarif)
    adults = [stand for stand in alt if _is_adult(stand)]
    first = min(adults or alt, key=lambda stand: int(np.min(calendar_of(stand).beginn)))
    weights = shares([first.evolve(tarif=tarif) for tarif in neu])
    result = []
    for tarif, share in zip(neu, weights, strict=True):
        before = _share_of(alt, first, tarif, share)
        held = share * sum(stand.rueckstellung for stand in alt)
        umstellung = attrs.evolve(as_umstellung(_into(event, tarif)), anteil=0.0, einzahlung=held)
        after = with_rebate_reserve(umstellung.apply(before), share * sum(map(nachlassrueckstellung, alt)))
        after = arrived(before, as_adult(after) if not adults and _is_adult(after) else after)
        result.append(after if before.sockel else _with_entitlement(after, alt, share))
    return _with_riders(alt, result)


def _is_adult(stand: Stand) -> bool:
    return bool(np.all(stand.alter >= stand.tarif.beginnalter))


def _least(values: Iterable[Alter]) -> Any:
    least = reduce(np.minimum, values)
    return least if np.ndim(least) else int(least)


def _share_of(alt: list[Stand], first: Stand, tarif: Tarif, share: Betrag) -> Stand:
    """Return a share of the pool as a contract that is about to move into a tariff."""

    def part(values: Iterable[Betrag]) -> Betrag:
        return plain(share * sum(values))

    nachlass = sum(stand.konten.nachlass for stand in alt)
    from_surcharge = sum(stand.konten.nachlass * stand.zuschlagsanteil for stand in alt)
    own_amounts = {name: _own_amount(alt, name, share) for name in _OWN_AMOUNTS}
    waiting, sockel = any(anywhere(is_altvertrag(stand)) and not stand.sockel for stand in alt), None
    if not waiting and (held := [stand.sockel for stand in alt if stand.sockel]):
        sockel = Sockel(
            tag=_least(own.tag for own in held),
            rueckstellung=part(own.rueckstellung for own in held),
            zuschlagskonto=part(own.zuschlagskonto for own in held),
        )
    kalender = attrs.evolve(calendar_of(first), beginn=_least(calendar_of(stand).beginn for stand in alt))
    return first.evolve(
        eintrittsalter=_least(stand.eintrittsalter for stand in alt if stand is first or _is_adult(stand)),
        kalender=kalender,
        tarifbeitrag=tarif.round_beitrag(part(stand.tarifbeitrag for stand in alt)),
        zillmerbetrag=part(stand.zillmerbetrag for stand in alt),
        anfangsrueckstellung=part(stand.anfangsrueckstellung for stand in alt),
        eingezahlt=part(stand.eingezahlt for stand in alt),
        konten=Konten(*(part(stand.konten[n] for stand in alt) for n in (0, 1))),
        zuschlagsanteil=plain(from_surcharge / choose(nachlass != 0, nachlass, 1.0)),
        zeilen=None,
        merkmale=attrs.evolve(first.merkmale, **own_amounts),
        sockel=sockel,
        fiktiv=next((stand.fiktiv for stand in alt if stand.fiktiv), None),
        bausteine=(),
        geplant=(),
    )


def _own_amount(alt: list[Stand], name: str, share: Betrag) -> Any:
    """Return a share of the pool's risk surcharges, or of its discounts."""
    values = [getattr(stand.merkmale, name) for stand in alt]
    if not any(isinstance(value, Alterstafel) for value in values):
        return share * sum(values)
    tables = [as_alterstafel(value) for value in values]
    first, last = max(table.ab_alter for table in tables), min(table.bis_alter for table in tables)
    return Alterstafel(first, share * np.sum([table.between(first, last) for table in tables], axis=0))


def _with_entitlement(stand: Stand, alt: list[Stand], share: Betrag) -> Stand:
    """Where a module from before 2009 joins later ones, keep what those could already take along."""
    if not stand.sockel:
        return stand
    claims = [mitgabe.anspruch(old) for old in alt]
    own = stand.sockel.rueckstellung - share * sum(claim.eigen for claim in claims)
    zuschlag = stand.sockel.zuschlagskonto - share * sum(claim.fest for claim in claims)
    return stand.evolve(sockel=Sockel(tag=stand.sockel.tag, rueckstellung=own, zuschlagskonto=zuschlag))


def _with_riders(alt: list[Stand], neu: list[Stand]) -> list[Stand]:
    """Let each rider go whole to the largest new contract in which it lives on."""
    largest = np.argsort([-share for share in shares(neu)]).tolist()
    for stand in alt:
        for rider in stand.bausteine:
            tried = {n: _followed(stand, neu[n].evolve(bausteine=(rider,))) for n in largest}
            n = next((n for n in largest if tried[n].bausteine), largest[0])
            neu[n] = tried[n].evolve(bausteine=(*neu[n].bausteine, *tried[n].bausteine))
    return neu


def _followed(vorher: Stand, nachher: Stand) -> Stand:
    return with_riders_changed(vorher, nachher, Umstellung(art="tarifwechsel", tarif=nachher.tarif))
