"""What each Tarifwechsel that § 204 VVG opens would cost a person on a day."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import combinations, islice
from typing import Any

from pkvframe.errors import PkvError
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.person.modulwechsel import covered, move, pools
from pkvframe.person.personalien import Modulwechsel, Personalien
from pkvframe.person.verlauf import on_day
from pkvframe.tarif.rechnungsgrundlagen import listed
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.variante import portabilitaet
from pkvframe.vertrag.fiktiv import is_altvertrag
from pkvframe.vertrag.schedule import Schedule
from pkvframe.vertrag.stand import Stand, calendar_of, settled
from pkvframe.vertrag.tarifwechsel import zugang
from pkvframe.vertrag.zahlbeitrag import cap_notes, zahlbeitrag

_MOST_SETS = 500
_AMOUNTS = ("monatsbeitrag", "zahlbeitrag", "zahlbeitrag_gesamt", "unterschied", "angerechnet", "geparkt")
_NOTES = (
    "This compares prices, not benefits. For better benefits the insurer may ask for a risk surcharge, an exclusion "
    "or a waiting period (§ 204 (1) VVG).",
    "monatsbeitrag and zahlbeitrag are those of the tariffs in nach; zahlbeitrag_gesamt and "
    "unterschied are the person's.",
)


def _covers(needed: set[tuple[str, str]], tarife: Sequence[Tarif]) -> Iterator[list[Tarif]]:
    """Yield each set of tariffs that covers these Leistungsbereiche exactly once."""
    if not needed:
        yield []
        return
    first = min(needed)
    for tarif in tarife:
        if first in (own := covered([tarif])) and own <= needed:
            yield from ([tarif, *rest] for rest in _covers(needed - own, tarife))


def _moves(held: Sequence[Stand], offered: Sequence[Tarif]) -> Iterator[tuple[list[Stand], list[Tarif]]]:
    """Yield the moves that form one pool. Any other is several of these."""
    for schutz in dict.fromkeys(stand.tarif.recht.schutz for stand in held):
        own = [stand for stand in held if stand.tarif.recht.schutz == schutz]
        for count in range(1, len(own) + 1):
            for von in combinations(own, count):
                for nach in _covers(covered([stand.tarif for stand in von]), offered):
                    if len(pools(von, nach)) == 1:
                        yield list(von), nach


def _given_up(von: Sequence[Stand], nach: Sequence[Stand]) -> str:
    unisex = any(stand.tarif.geschlecht for stand in von) and not all(s.tarif.geschlecht for s in nach)
    way_back, alt, neu = any(stand.rueckkehr for stand in nach), von[0].tarif.recht, nach[0].tarif.recht
    riders = {type(rider).__name__ for stand in von for rider in stand.bausteine if rider.zuschlag(stand)}
    riders -= {type(rider).__name__ for stand in nach for rider in stand.bausteine}
    portable = [any(portabilitaet(stand.tarif) for stand in side) for side in (von, nach)]
    losses = {
        "the way back from unisex": unisex and not way_back,
        "the way back from unisex, unless the need ends within two years": unisex and way_back,
        "the way into the Standardtarif": unisex and neu.vollschutz and any(map(is_altvertrag, von)),
        "a tariff with a transfer value": portable == [True, False] and not nach[0].fiktiv,
        **{f"the rider {name}": True for name in sorted(riders)},
        "the cap on the amount payable": alt.hoechstbeitrag and not neu.hoechstbeitrag,
    }
    return "; ".join(text for text, applies in losses.items() if applies)


def alternatives(person: Personalien, schedule: Schedule, stichtag: date) -> Tabelle:
    """Return the present cover, then the open moves from the cheapest, then those that are closed."""
    held, notes = on_day(person, schedule, stichtag)
    trend = schedule.szenario.hoechstbeitragstrend

    def payable(staende: Sequence[Stand]) -> float:
        return round(sum(float(zahlbeitrag(stand, trend, schedule.ab)) for stand in staende), 8)

    def row(
        von: Sequence[Stand], nach: str, status: str, grund: str = "", after: Sequence[Stand] = ()
    ) -> dict[str, Any]:
        amounts: Any = [None] * len(_AMOUNTS)
        if after:
            change = round(payable(after) - payable(von), 8)
            reserve = sum(float(s.rueckstellung * s.menge) for s in after)
            parked = sum(float(s.buchungen.get("geparkt", 0.0) * s.menge) for s in after)
            premium = round(sum(float(stand.monatsbeitrag * stand.menge) for stand in after), 8)
            amounts = premium, payable(after), round(payable(held) + change, 8), change, reserve, parked
            notes.extend(note for stand in after for note in cap_notes(stand, trend))
        words = {"von": listed([stand.tarif for stand in von]), "nach": nach, "status": status}
        lost = _given_up(von, after) if after and status != "bisher" else ""
        return words | dict(zip(_AMOUNTS, amounts, strict=True)) | {"verzicht": lost, "grund": grund}

    offered, rows = [], []
    for name in sorted({tarif.name for tarif in person.tarifwerk} - {stand.tarif.name for stand in held}):
        try:
            offered.append(person.tarif(name, stichtag))
        except PkvError as error:
            rows.append(row([], name, "geschlossen", str(error)))
    moves = list(islice(_moves(held, offered), _MOST_SETS + 1))
    if len(moves) > _MOST_SETS:
        notes.append(f"Only the first {_MOST_SETS} sets of modules were tried.")
    for von, nach in moves[:_MOST_SETS]:
        names = listed(nach)
        try:
            [buchung] = move(Modulwechsel(nach=()), von, nach, schedule)
            after = [settled(stand) for stand in buchung.nachher]
        except PkvError as error:
            rows.append(row(von, names, "geschlossen", str(error)))
            continue
        oldest = min(von, key=lambda stand: calendar_of(stand).beginn)
        found = next(filter(None, (zugang(oldest, tarif) for tarif in nach)), None)
        if found is None:
            rows.append(row(von, names, "offen", after=after))
        elif found.status == "verletzt":
            rows.append(row(von, names, "geschlossen", found.text))
        else:
            rows.append(row(von, names, "ungeprueft", found.text, after))
    for tarif in offered:
        if not any(tarif is other for _, nach in moves for other in nach):
            rows.append(row([], tarif.name, "geschlossen", _why_not(held, tarif)))
    rows.sort(key=lambda own: (own["status"] == "geschlossen", own["von"], own["unterschied"] or 0.0))
    present = row(held, listed([stand.tarif for stand in held]), "bisher", after=held)
    return Tabelle.from_rows([present, *rows], notes=dict.fromkeys([*_NOTES, *notes]))


def _why_not(held: Sequence[Stand], tarif: Tarif) -> str:
    if not any(stand.tarif.recht.schutz == tarif.recht.schutz for stand in held):
        return f"the person holds no cover of its kind ({tarif.art}), so it would be new business (§ 12 KVAV)"
    parts = ", ".join(sorted(name for _, name in covered([tarif])))
    return f"it covers {parts}, and no set of tariffs with it covers the same as the present ones (§ 12 (1) KVAV)"
