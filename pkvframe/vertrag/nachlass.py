"""The lifelong rebate that the personal accounts buy in old age (§ 150 (3) VAG)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.numeric import Betrag, anywhere, choose, plain
from pkvframe.vertrag.deckung import KONTEN, D, Deckung, Konten, booked, where_due


def nachlassrueckstellung(deckung: Deckung) -> Betrag:
    """Return the reserve for the rebate: V(b − rebate) − V(b)."""

    def reserve(own: Deckung) -> Betrag:
        paid = own.tarifbeitrag - own.konten.nachlass
        return own.rueckstellung_bei(paid) - own.rueckstellung_bei(own.tarifbeitrag)

    found: Betrag = where_due(deckung, deckung.konten.nachlass != 0, 0.0, reserve)
    return found


def spend(deckung: D, nachlass: Betrag, due: Any, reihenfolge: Sequence[str] = Konten._fields) -> D:
    """Raise the rebate to `nachlass`, or as far as the accounts pay for, priced like an Einmalbeitrag.

    The accounts are used in this order.
    """
    konten = deckung.konten
    if anywhere(due):
        due = due & (konten.zuschlagskonto + konten.ueberzinskonto > 0) & (nachlass > konten.nachlass)
    if not anywhere(due):
        return deckung
    wanted = np.asarray(nachlass)[due] if np.ndim(nachlass) and np.ndim(due) else nachlass
    kept = (*konten, deckung.zuschlagsanteil)
    *accounts, share = where_due(deckung, due, kept, lambda own: _bought(own, wanted, reihenfolge))
    return deckung.evolve(konten=Konten(*accounts), zuschlagsanteil=share)


def _bought(deckung: Deckung, nachlass: Betrag, reihenfolge: Sequence[str]) -> tuple[Betrag, ...]:
    """Return the two accounts, the rebate and the surcharge's share in it."""
    konten, beitrag = deckung.konten, deckung.tarifbeitrag
    paid = mittel = konten.zuschlagskonto + konten.ueberzinskonto
    held = deckung.rueckstellung_bei(beitrag - konten.nachlass)
    affordable = deckung.round(beitrag - deckung.beitrag_fuer(held + mittel))
    bought = np.maximum(np.minimum(nachlass, affordable), konten.nachlass)
    if anywhere(nachlass < affordable):
        price = deckung.rueckstellung_bei(beitrag - bought) - held
        paid = choose(nachlass >= affordable, mittel, np.minimum(price, mittel))
    first, second = (name for name in reihenfolge if name in KONTEN)
    rest = {
        first: plain(np.maximum(getattr(konten, first) - paid, 0) * (mittel > paid)),
        second: plain(np.minimum(getattr(konten, second), mittel - paid)),
    }
    from_surcharge = (konten.zuschlagskonto - rest["zuschlagskonto"]) / choose(paid > 0, paid, 1.0)
    share = konten.nachlass * deckung.zuschlagsanteil + (bought - konten.nachlass) * from_surcharge
    return *Konten(**rest, nachlass=deckung.round(bought)), share / choose(bought > 0, bought, 1.0)


def with_rebate_reserve(deckung: D, rueckstellung: Betrag) -> D:
    """Return the position with the rebate that this reserve pays for on its bases."""
    if not anywhere(due := rueckstellung != 0):
        return deckung
    reserve = np.asarray(rueckstellung)[due] if np.ndim(due) else rueckstellung

    def rebate(own: Deckung) -> Betrag:
        lowered = own.beitrag_fuer(own.rueckstellung_bei(own.tarifbeitrag) + reserve)
        return own.round(own.tarifbeitrag - lowered)

    return deckung.evolve(konten=deckung.konten._replace(nachlass=where_due(deckung, due, 0.0, rebate)))


def pay_for_rise(vorher: Deckung, nachher: D, reihenfolge: Sequence[str] = Konten._fields) -> D:
    """From 65, let the accounts keep the amount payable where it was, and book what each has paid."""
    konten = nachher.konten
    if not (anywhere(konten.zuschlagskonto) or anywhere(konten.ueberzinskonto)):
        return nachher
    due = nachher.alter >= gesetz.MITTEL_FUER_ERHOEHUNGEN_AB.wert
    paid_so_far = vorher.tarifbeitrag - vorher.konten.nachlass
    neu = spend(nachher, nachher.tarifbeitrag - paid_so_far, due, reihenfolge)
    zuschlag = konten.zuschlagskonto - neu.konten.zuschlagskonto
    ueberzins = konten.ueberzinskonto - neu.konten.ueberzinskonto
    return booked(neu, zuschlagsmittel=zuschlag, ueberzinsmittel=ueberzins)


def lower_premium(deckung: D) -> D:
    """From 80, spend whatever the accounts hold. A rebate beyond the premium meets later rises."""
    return spend(deckung, np.inf, deckung.alter >= gesetz.MITTEL_FUER_SENKUNG_AB.wert)
