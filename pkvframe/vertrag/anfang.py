"""Where a contract starts: at entry, or from a known state such as last year's letter or a portfolio's row."""

from __future__ import annotations

from datetime import date
from typing import Any

import attrs
import numpy as np

from pkvframe.errors import Assumption, Caveat, PkvError
from pkvframe.grundlagen import gesetz, validators
from pkvframe.grundlagen.alterstafel import NULL, Alterstafel, as_alterstafel
from pkvframe.grundlagen.numeric import Betrag, anywhere, plain
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.variante import Variante, portabilitaet
from pkvframe.vertrag.alterskonten import charges_zuschlag, gesetzlicher_zuschlag
from pkvframe.vertrag.deckung import Konten, neugeschaeft
from pkvframe.vertrag.stand import Angaben, Stand, calendar_of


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


def _as_need(value: Any) -> Alterstafel:
    return as_alterstafel(float(value) if isinstance(value, bool | np.bool_) else value)


def _zero_or_one(_: object, __: object, hilfebeduerftig: Alterstafel) -> None:
    if not set(hilfebeduerftig.werte.tolist()) <= {0, 1}:
        raise PkvError("hilfebeduerftig is 1 at the ages in need and 0 at the others")


def need_by_age() -> Alterstafel:
    """Return the field that says at which ages a person is in need. In it, true and false stand for 1 and 0."""
    return attrs.field(
        default=NULL, kw_only=True, converter=_as_need, validator=_zero_or_one, metadata={"truth": True}
    )


def entered(stand: Stand) -> Stand:
    """Return children, or adults, as new business, with what the variants attach."""
    stand = stand.as_new_business()
    return as_adult(stand) if anywhere(stand.alter >= stand.tarif.beginnalter) else stand


def attaches(stand: Stand) -> bool:
    """Say whether anything happens to a position on entering the adult tariff, beyond its premium."""
    own_rules = any(type(variante).attach is not Variante.attach for variante in stand.tarif.varianten)
    return own_rules or stand.phase.fuer_kinder or stand.angaben is not None


def runs_on(stand: Stand) -> Any:
    """Say whether a position's phase lasts beyond the start of its year of age."""
    return stand.phase.ende is None or stand.phase.ende > stand.alter


def as_adult(stand: Stand) -> Stand:
    """Return a position that has just entered the adult tariff, with what its variants attach."""
    angaben, stand = stand.angaben or Angaben(), stand.evolve(angaben=None)
    return (stand.phase.grown_up(stand) if anywhere(runs_on(stand)) else stand).with_varianten(angaben)


def with_amounts(stand: Stand, angaben: Angaben, beitrag: Betrag) -> Stand:
    """Return a position at a known premium, with the other amounts that a letter or a row states in euros.

    The accounts are 0 by default, the amount zillmered is the tariff's own, and the Zuschlagskonto paid for a rebate.
    """
    tarif, brought = stand.tarif, angaben.get("anfangsrueckstellung", 0.0)
    zillmer = tarif.zillmerbetrag(stand.eintrittsalter) * np.equal(brought, 0)
    konten = Konten(*(angaben.betrag(stand, name, 0.0) for name in Konten._fields))
    has_rebate = charges_zuschlag(tarif) and anywhere(konten.nachlass)
    return stand.evolve(
        tarifbeitrag=beitrag,
        zillmerbetrag=angaben.betrag(stand, "zillmerbetrag", zillmer),
        anfangsrueckstellung=brought,
        konten=konten,
        zuschlagsanteil=1.0 * (konten.nachlass > 0) if has_rebate else 0.0,
    )


def paid_so_far(stand: Stand) -> Betrag:
    """Return the surcharge of this year of age: as the position knows it, or else as if it had always been today's."""
    kalender = calendar_of(stand)
    running = kalender.monat < kalender.jahresende(stand.alter)
    months = kalender.monate(stand.alter, kalender.beginn)[0] * running
    if not anywhere(months):
        return 0.0
    if anywhere(stand.eingezahlt):
        return plain((months > 0) * stand.eingezahlt)
    return plain(months * gesetzlicher_zuschlag(stand))


def resumed(stand: Stand, known: Anfangsstand) -> Stand:
    """Return a position with a known state's amounts, and a remark on each that had to be assumed."""
    tarif, menge = stand.tarif, stand.menge
    adult = stand.alter >= tarif.beginnalter
    entry = max(int(stand.eintrittsalter), tarif.beginnalter) if adult else stand.eintrittsalter
    stated = {name: value for name, value in attrs.asdict(known).items() if isinstance(value, int | float)}
    angaben = Angaben(spalten={name: np.array(float(value)) for name, value in stated.items()})
    stand = with_amounts(stand.evolve(eintrittsalter=entry), angaben, known.monatsbeitrag / menge)
    stand = as_adult(stand) if adult else stand
    stand = stand.evolve(eingezahlt=paid_so_far(stand))
    early = stand.alter < entry + gesetz.ABSCHLUSSKOSTEN_JAHRE.wert
    may_have_rebate = stand.alter >= gesetz.MITTEL_FUER_ERHOEHUNGEN_AB.wert and tarif.recht.ueberzins
    defaults = {
        "zuschlagskonto is 0": known.zuschlagskonto is None and charges_zuschlag(tarif),
        "ueberzinskonto is 0": known.ueberzinskonto is None and tarif.recht.ueberzins,
        "nachlass is 0": known.nachlass is None and may_have_rebate,
        "zillmerbetrag is the tariff's own": known.zillmerbetrag is None and early and portabilitaet(tarif),
    }
    assumed = defaults | {
        "the Zuschlagskonto paid for the nachlass": stand.zuschlagsanteil,
        "its riders are an entrant's on today's bases": stand.bausteine,
        "monatsbeitrag holds no surcharge and no rebate, and the reserve follows from it": True,
    }
    listed = "; ".join(text for text, applies in assumed.items() if applies)
    kind = Assumption if any(defaults.values()) else Caveat
    notes: list[str] = [kind(f"Assumed for {tarif.name}: {listed}.")] if adult else []
    if stand.tarifbeitrag > neugeschaeft(stand) + 1e-9:
        notes.append(
            f"The stated premium of {tarif.name} is above that of new business, {neugeschaeft(stand) * menge:.2f}. "
            "Does it include the gesetzlicher Zuschlag or a risk surcharge?"
        )
    return stand.noted(*notes)


def euros_by_age() -> Alterstafel:
    """Return the field for a contract's own surcharge or discount a month."""
    return attrs.field(default=NULL, kw_only=True, converter=as_alterstafel, validator=validators.amount)
