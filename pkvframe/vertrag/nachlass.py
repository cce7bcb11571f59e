"""The lifelong rebate that the personal accounts buy in old age (§ 150 (3) VAG)."""

from __future__ import annotations

from typing import Any

import numpy as np

from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.numeric import Betrag, anywhere, choose, plain
from pkvframe.vertrag.deckung import D, Deckung, Konten


def nachlassrueckstellung(deckung: Deckung) -> Betrag:
    """Return the reserve for the rebate: V(b − rebate) − V(b)."""
    if not anywhere(deckung.konten.nachlass):
        return 0.0
    beitrag = deckung.tarifbeitrag
    return deckung.rueckstellung_bei(beitrag - deckung.konten.nachlass) - deckung.rueckstellung_bei(beitrag)


def spend(deckung: D, nachlass: Betrag, due: Any) -> D:
    """Raise the rebate to `nachlass`, or as far as the accounts pay for, priced like an Einmalbeitrag.

    The Zuschlagskonto is used first.
    """
    konten, beitrag = deckung.konten, deckung.tarifbeitrag
    mittel = (konten.zuschlagskonto + konten.ueberzinskonto) * due * (nachlass > konten.nachlass)
    if not anywhere(mittel):
        return deckung
    held = deckung.rueckstellung_bei(beitrag - konten.nachlass)
    affordable = deckung.round(beitrag - deckung.beitrag_fuer(held + mittel))
    bought = choose(
        mittel > 0, np.maximum(np.minimum(nachlass, affordable), konten.nachlass), konten.nachlass
    )
    paid = mittel
    if anywhere(nachlass < affordable):
        price = deckung.rueckstellung_bei(beitrag - bought) - held
        paid = choose(nachlass >= affordable, mittel, np.minimum(price, mittel))
    left = konten.zuschlagskonto + konten.ueberzinskonto - paid
    from_surcharge = np.minimum(konten.zuschlagskonto, paid) / choose(paid > 0, paid, 1.0)
    share = konten.nachlass * deckung.zuschlagsanteil + (bought - konten.nachlass) * from_surcharge
    return deckung.evolve(
        konten=Konten(
            zuschlagskonto=plain(np.maximum(konten.zuschlagskonto - paid, 0) * (left > 0)),
            ueberzinskonto=plain(np.minimum(konten.ueberzinskonto, left)),
            nachlass=choose(mittel > 0, deckung.round(bought), konten.nachlass),
        ),
        zuschlagsanteil=choose(mittel > 0, share / choose(bought > 0, bought, 1.0), deckung.zuschlagsanteil),
    )


def with_rebate_reserve(deckung: D, rueckstellung: Betrag) -> D:
    """Return the position with the rebate that this reserve pays for on its bases."""
    if not anywhere(rueckstellung):
        return deckung
    held = deckung.rueckstellung_bei(deckung.tarifbeitrag) + rueckstellung
    nachlass = deckung.round(deckung.tarifbeitrag - deckung.beitrag_fuer(held))
    return deckung.evolve(konten=deckung.konten._replace(nachlass=choose(rueckstellung == 0, 0.0, nachlass)))


def pay_for_rise(vorher: Deckung, nachher: D) -> D:
    """From 65, let the accounts keep the amount payable where it was."""
    due = nachher.alter >= gesetz.MITTEL_FUER_ERHOEHUNGEN_AB.wert
    return spend(nachher, nachher.tarifbeitrag - (vorher.tarifbeitrag - vorher.konten.nachlass), due)


def lower_premium(deckung: D) -> D:
    """From 80, spend whatever the accounts hold. A rebate beyond the premium meets later rises."""
    return spend(deckung, np.inf, deckung.alter >= gesetz.MITTEL_FUER_SENKUNG_AB.wert)
