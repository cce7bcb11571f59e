"""Entering and leaving with a transfer value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import attrs

import pkvframe as pkv


@attrs.frozen(kw_only=True)
class Eintritt(pkv.Ereignis):
    """Entry with a transfer value, which is credited without Zillmerung (§ 14 (3) KVAV).

    `uebertragungswert` is Ü, and `zuschlagskonto` the account of the gesetzlicher Zuschlag that comes too.
    """

    art: ClassVar[str] = "eintritt"
    gemeinsam: ClassVar[bool] = True
    uebertragungswert: float = attrs.field(validator=pkv.validators.amount)
    zuschlagskonto: float = attrs.field(default=0.0, validator=pkv.validators.amount)

    def concerns(self, stand: pkv.Stand) -> bool:
        return stand.tarif.recht.portabel

    def apply_together(self, staende: Sequence[pkv.Stand]) -> list[pkv.Stand]:
        entered = []
        for stand, share in zip(staende, pkv.shares(staende), strict=True):
            wert, konto = self.uebertragungswert * share, self.zuschlagskonto * share
            entered.append(attrs.evolve(self, uebertragungswert=wert, zuschlagskonto=konto).apply(stand))
        return entered

    def apply(self, stand: pkv.Stand) -> pkv.Stand:
        stand.require_free(self.art, None)
        if not (stand.tarif.recht.portabel or stand.tarif.recht.ganze_mitgabe):
            raise pkv.PkvError(
                f"a transfer value goes into full cover, and {stand.tarif.name} is a {stand.tarif.art}"
            )
        repriced = stand.tarifbeitrag != stand.as_new_business().tarifbeitrag
        if stand.alter != stand.eintrittsalter or repriced or stand.anfangsrueckstellung:
            raise pkv.PkvError(f"must be the first event, at the entry age {stand.eintrittsalter}")
        konten = stand.konten._replace(zuschlagskonto=stand.konten.zuschlagskonto + self.zuschlagskonto)
        neu = stand.evolve(konten=konten).book(einzahlung=self.uebertragungswert + self.zuschlagskonto)
        if not self.uebertragungswert:
            return neu
        neu = neu.book(zillmerung=-neu.zillmerbetrag)
        neu = neu.evolve(zillmerbetrag=0.0, anfangsrueckstellung=self.uebertragungswert)
        return neu.credited(self.uebertragungswert)


@attrs.frozen(kw_only=True)
class Austritt(pkv.Ereignis):
    """Leaving for another private insurer. The last row shows the `uebertragungsbetrag`, and what is `freigesetzt`.

    With a `zusatztarif`, what stays of the full cover's reserves is credited to that instead (§ 204 (1) VVG).
    """

    art: ClassVar[str] = "austritt"
    gemeinsam: ClassVar[bool] = True
    zusatztarif: pkv.Tarif | None = None

    def concerns(self, stand: pkv.Stand) -> bool:
        return stand.tarif.recht.vollschutz or stand.tarif.recht.ganze_mitgabe

    def apply(self, stand: pkv.Stand) -> pkv.Stand:
        return self.apply_together([stand])[-1]

    def apply_together(self, staende: Sequence[pkv.Stand]) -> list[pkv.Stand]:
        try:
            ended = pkv.leave(staende)
        except pkv.PkvError as error:
            raise pkv.PkvError(f"{error}: it has no table [varianten.uebertragungswert]") from None
        return ended if self.zusatztarif is None else self._continued(self.zusatztarif, staende, ended)

    def _continued(
        self, tarif: pkv.Tarif, staende: Sequence[pkv.Stand], ended: list[pkv.Stand]
    ) -> list[pkv.Stand]:
        full = [number for number, stand in enumerate(staende) if stand.tarif.recht.vollschutz]
        if tarif.recht.schutz != "zusatz" or not full:
            raise pkv.PkvError(
                f"only full cover goes on in a zusatztarif, and {tarif.name} must be of art zusatz"
            )
        first = ended[full[0]]
        first.tarif.require_same_kind(tarif, anrechnung=False)
        stays = [
            ended[n].buchungen["freigesetzt"] - staende[n].buchungen.get("freigesetzt", 0.0) for n in full
        ]
        betrag = max(float(sum(stays)), 0.0)
        for number, own in zip(full, stays, strict=True):
            ended[number] = ended[number].book(freigesetzt=-own * (betrag > 0))
        neu = first.new_contract(tarif)
        neu.require_adult(self.art)
        if len(staende) == 1:
            neu = neu.evolve(buchungen=ended[0].buchungen)
        return [*ended, neu.credited(betrag).book(angerechnet=betrag)]
