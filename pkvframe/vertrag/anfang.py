"""Where a single contract starts: at entry, or from a known state such as last year's letter."""

from __future__ import annotations

from datetime import date
from typing import Any

import attrs

from pkvframe.errors import PkvError
from pkvframe.grundlagen import gesetz, validators
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.numeric import Betrag, anywhere
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.variante import portabilitaet
from pkvframe.vertrag.alterskonten import charges_zuschlag, gesetzlicher_zuschlag
from pkvframe.vertrag.deckung import Konten, neugeschaeft
from pkvframe.vertrag.driver import as_adult
from pkvframe.vertrag.stand import Stand, calendar_of


def _optional_amount() -> Any:
    return attrs.field(default=None, validator=validators.amount)


@attrs.frozen(kw_only=True)
class Anfangsstand:
    """A contract's premium and accounts in euros at the end of `stichtag`, or at the start of the year of age `alter`.

    `basisbeitrag` is the premium of the fictitious Basistarif contract, which only a person has.
    """

    stichtag: date | None = None
    alter: int | None = attrs.field(default=None, validator=validators.age)
    monatsbeitrag: float = attrs.field(validator=validators.amount)
    zuschlagskonto: float | None = _optional_amount()
    ueberzinskonto: float | None = _optional_amount()
    nachlass: float | None = _optional_amount()
    zillmerbetrag: float | None = _optional_amount()
    anfangsrueckstellung: float = attrs.field(default=0.0, validator=validators.amount)
    basisbeitrag: float | None = _optional_amount()

    def __attrs_post_init__(self) -> None:
        if (self.stichtag is None) == (self.alter is None):
            raise PkvError("a known state needs either stichtag or alter")


def require_entry(tarif: Tarif, alter: int, tagegeld: float | None, *, sold: bool = True) -> None:
    """Refuse an entry age or a daily amount that the tariff does not have. A known state need not be `sold` so."""
    first, last = tarif.mindestalter, int(tarif.neugeschaeftsalter[-1]) if sold else tarif.endalter
    if not first <= alter <= last:
        raise PkvError(
            f"eintrittsalter {alter} is outside the entry ages {first}-{last} of the tariff {tarif.name}"
        )
    if tagegeld is not None and not tarif.recht.tagegeld:
        raise PkvError(f"tagegeld is given, but {tarif.name} is a {tarif.art}")


def require_zero_or_one(hilfebeduerftig: Alterstafel) -> None:
    """Refuse a table of need that holds anything else."""
    if not set(hilfebeduerftig.werte.tolist()) <= {0, 1}:
        raise PkvError("hilfebeduerftig is 1 at the ages in need and 0 at the others")


def entered(stand: Stand) -> Stand:
    """Return a position as new business, with what its variants attach."""
    stand = stand.as_new_business()
    return as_adult(stand) if stand.alter >= stand.tarif.beginnalter else stand


def paid_so_far(stand: Stand) -> Betrag:
    """Return the surcharge of this year of age, if it has always been today's."""
    kalender = calendar_of(stand)
    months = kalender.monate(stand.alter, kalender.beginn)[0] * (
        kalender.monat < kalender.jahresende(stand.alter)
    )
    return months * gesetzlicher_zuschlag(stand) if anywhere(months) else 0.0


def resumed(stand: Stand, known: Anfangsstand) -> Stand:
    """Return a position with a known state's amounts, and a remark on each that had to be assumed."""
    tarif, menge = stand.tarif, stand.menge
    adult = stand.alter >= tarif.beginnalter
    entry = max(int(stand.eintrittsalter), tarif.beginnalter) if adult else stand.eintrittsalter
    zillmer = tarif.zillmerbetrag(entry) * (not known.anfangsrueckstellung)
    stand = stand.evolve(
        eintrittsalter=entry,
        tarifbeitrag=known.monatsbeitrag / menge,
        zillmerbetrag=zillmer if known.zillmerbetrag is None else known.zillmerbetrag / menge,
        anfangsrueckstellung=known.anfangsrueckstellung,
        konten=Konten(*((getattr(known, name) or 0.0) / menge for name in Konten._fields)),
        zuschlagsanteil=float(charges_zuschlag(tarif) and bool(known.nachlass)),
    )
    stand = as_adult(stand) if adult else stand
    stand = stand.evolve(eingezahlt=paid_so_far(stand))
    early = stand.alter < entry + gesetz.ABSCHLUSSKOSTEN_JAHRE.wert
    assumed = {
        "zuschlagskonto is 0": known.zuschlagskonto is None and charges_zuschlag(tarif),
        "ueberzinskonto is 0": known.ueberzinskonto is None and tarif.recht.ueberzins,
        "nachlass is 0": known.nachlass is None
        and stand.alter >= gesetz.MITTEL_FUER_ERHOEHUNGEN_AB.wert
        and tarif.recht.ueberzins,
        "the Zuschlagskonto paid for the nachlass": bool(stand.zuschlagsanteil),
        "zillmerbetrag is the tariff's own": known.zillmerbetrag is None
        and early
        and bool(portabilitaet(tarif)),
        "its riders are an entrant's on today's bases": bool(stand.bausteine),
        "monatsbeitrag holds no surcharge and no rebate, and the reserve follows from it": True,
    }
    notes = [
        f"Assumed for {tarif.name}: {'; '.join(text for text, applies in assumed.items() if applies and adult)}."
    ] * bool(adult)
    if stand.tarifbeitrag > neugeschaeft(stand) + 1e-9:
        notes.append(
            f"The stated premium of {tarif.name} is above that of new business, {neugeschaeft(stand) * menge:.2f}. "
            "Does it include the gesetzlicher Zuschlag or a risk surcharge?"
        )
    return stand.noted(*notes)
