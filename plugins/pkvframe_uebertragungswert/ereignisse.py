"""Entering and leaving with a transfer value."""

from __future__ import annotations

from typing import ClassVar

import attrs

import pkvframe as pkv


@attrs.frozen(kw_only=True)
class Eintritt(pkv.Ereignis):
    """Entry with a transfer value, which is credited without Zillmerung (§ 14 (3) KVAV).

    `uebertragungswert` is Ü, and `zuschlagskonto` the account of the gesetzlicher Zuschlag that comes too.
    """

    art: ClassVar[str] = "eintritt"
    uebertragungswert: float = attrs.field(validator=pkv.validators.amount)
    zuschlagskonto: float = attrs.field(default=0.0, validator=pkv.validators.amount)

    def apply(self, stand: pkv.Stand) -> pkv.Stand:
        stand.require_free(self.art, None)
        if stand.tarif.art not in ("vollversicherung", "basistarif"):
            raise pkv.PkvError(
                f"a transfer value goes into full cover, and {stand.tarif.name} is a {stand.tarif.art}"
            )
        untouched = (
            stand.tarifbeitrag == stand.as_new_business().tarifbeitrag and not stand.anfangsrueckstellung
        )
        if stand.alter != stand.eintrittsalter or not untouched:
            raise pkv.PkvError(f"must be the first event, at the entry age {stand.eintrittsalter}")
        neu = stand.evolve(konten=stand.konten._replace(zuschlagskonto=self.zuschlagskonto))
        if not self.uebertragungswert:
            return neu
        neu = neu.evolve(zillmerbetrag=0.0, anfangsrueckstellung=self.uebertragungswert)
        return neu.evolve(tarifbeitrag=neu.beitrag_fuer(self.uebertragungswert))


@attrs.frozen(kw_only=True)
class Austritt(pkv.Ereignis):
    """Leaving for another private insurer. The contract's last row shows the `uebertragungsbetrag` Ü + Z."""

    art: ClassVar[str] = "austritt"

    def apply(self, stand: pkv.Stand) -> pkv.Stand:
        columns = stand.columns()
        if "uebertragungswert" not in columns:
            name = stand.phase.traeger(stand).tarif.name
            raise pkv.PkvError(f"the tariff {name} has no table [varianten.uebertragungswert]")
        betrag = columns["uebertragungswert"] + stand.konten.zuschlagskonto
        return stand.evolve(beendet=True).book(uebertragungsbetrag=betrag)
