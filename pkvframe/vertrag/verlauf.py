"""The projection of a contract, year by year."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pkvframe.errors import PkvError, located
from pkvframe.grundlagen.numeric import Betrag, describe_ages
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.vertrag import konten
from pkvframe.vertrag.anpassung import Beitragsanpassung
from pkvframe.vertrag.ereignis import Ereignis
from pkvframe.vertrag.phase import Angaben
from pkvframe.vertrag.stand import Stand
from pkvframe.vertrag.szenario import ausloesender_faktor, rise_of_claims, triggers
from pkvframe.vertrag.zahlbeitrag import zahlbeitrag

if TYPE_CHECKING:
    from pkvframe.vertrag.vertrag import Vertrag

# The columns that follow a year from its premium to the next reserve.
ZERLEGUNG = ("risikopraemie", "sparpraemie", "kosten", "sicherheitszuschlag", "zins", "vererbung", "residuum")


def project(vertrag: Vertrag) -> Tabelle:
    """Return one row for each age."""
    years = list(_Projection(vertrag).years())
    rows = [row for _, row in years]
    places = dict.fromkeys(("monatsbeitrag", "zahlbeitrag", "tarifbeitrag"), 2)
    if vertrag.tagegeld is None:
        places = dict.fromkeys(places, vertrag.tarif.stellen)
    notes = []
    if negative := [row["alter"] for row in rows if row["monatsbeitrag"] < 0]:
        notes.append(f"The premium is negative at ages {describe_ages(negative)}.")
    if vertrag.tarif.art == "tagegeld" and vertrag.tagegeld is None:
        notes.append("The contract states no tagegeld, so amounts are per euro of daily benefit.")
    social = {
        stand.tarif.name: stand.tarif
        for stand, _ in years
        if stand.tarif.art in ("basistarif", "standardtarif")
    }
    notes += [
        f"{name} states no hoechstbeitrag, so zahlbeitrag is not capped."
        for name, tarif in social.items()
        if not tarif.hoechstbeitraege
    ]
    return Tabelle.from_rows(rows, missing=0.0, places=places | {"ausloesender_faktor": 4}, notes=notes)


class _Projection:
    """One run through a contract's life."""

    def __init__(self, vertrag: Vertrag) -> None:
        self.vertrag = vertrag
        self.pending = list(vertrag.ereignisse)
        # How far the calculated claims have risen since entry.
        self.niveau = 1.0
        self.adult = False
        self.happened: list[str] = []
        self.faktor: float | None = None

    def years(self) -> Iterator[tuple[Stand, dict[str, Any]]]:
        vertrag = self.vertrag
        x = vertrag.eintrittsalter
        stand = Stand(
            tarif=vertrag.tarif, eintrittsalter=x, alter=x, tagegeld=vertrag.tagegeld
        ).as_new_business()
        brought_forward: Betrag = 0.0
        while True:
            stand = self._start_of_year(stand)
            last = stand.beendet or stand.alter >= stand.phase.traeger(stand).tarif.endalter
            jahr = None if vertrag.beginnjahr is None else vertrag.beginnjahr + int(stand.alter) - x
            gutschrift = konten.ueberzins(stand, vertrag.szenario.kapitalrendite, jahr)
            following = None if last else _next_year(stand, gutschrift)
            with located(f"age {stand.alter}"):
                row = self._row(stand, following, gutschrift, brought_forward)
            yield stand, row
            if following is None:
                break
            brought_forward = _closing_reserve(stand, following) * stand.menge
            stand = following
        if self.pending:
            event = self.pending[0]
            raise PkvError(f"{event.art} at age {event.alter} comes after the contract ends at {stand.alter}")

    def _start_of_year(self, stand: Stand) -> Stand:
        self.happened, self.faktor = [], None
        stand = self._attach(stand)
        if stand.phase.ende == stand.alter:
            with located(f"the end of {stand.phase.zustand} at age {stand.alter}"):
                stand = stand.phase.finish(stand)
        due = [step for step in stand.geplant if step.alter == stand.alter]
        later = tuple(step for step in stand.geplant if step.alter > stand.alter)
        for step in due:
            # An interest step lapses with the tariff that it belongs to.
            if step.tarif.name in [tarif.name for tarif in (stand.tarif, *stand.phase.weitere_tarife())]:
                stand = self._apply(step, stand)
        stand = self._follow_trend(stand.evolve(geplant=later) if due else stand)
        while self.pending and self.pending[0].alter == stand.alter and not stand.beendet:
            event = self.pending.pop(0)
            if self.vertrag.szenario.schadentrend:
                event = event.with_trend(self.niveau)
            stand = self._attach(self._apply(event, stand))
        return stand if stand.beendet else konten.lower_premium(stand)

    def _attach(self, stand: Stand) -> Stand:
        if self.adult or stand.alter < stand.tarif.beginnalter:
            return stand
        self.adult = True
        return stand.with_varianten(Angaben())

    def _apply(self, event: Ereignis, stand: Stand) -> Stand:
        self.happened.append(event.art)
        with located(f"{event.art} at age {event.alter}"):
            neu = event.apply(stand)
            _ = neu.monatsbeitrag, neu.rueckstellung  # so that a failure is reported with its event
        if isinstance(event, Beitragsanpassung) and self.vertrag.szenario.schadentrend:
            self.niveau *= rise_of_claims(stand.tarif, neu.tarif, int(stand.alter))
        return neu

    def _follow_trend(self, stand: Stand) -> Stand:
        szenario, alter = self.vertrag.szenario, int(stand.alter)
        if not szenario.schadentrend:
            return stand
        years = alter - self.vertrag.eintrittsalter
        self.faktor = ausloesender_faktor(szenario, years, self.niveau) if years else 1.0
        # A stated adjustment, and its interest steps, take the place of a triggered one.
        stated = any(isinstance(event, Beitragsanpassung) and event.alter == alter for event in self.pending)
        if stated or stand.geplant or self.happened or not triggers(self.faktor, stand.tarif.schwellenwert):
            return stand
        for tarif in (*stand.phase.weitere_tarife(), stand.tarif):
            event = Beitragsanpassung(
                alter=alter, tarif=tarif.with_trend(self.faktor), limitierung=szenario.limitierung
            )
            stand = self._apply(event, stand)
        return stand

    def _row(
        self, stand: Stand, following: Stand | None, gutschrift: konten.Ueberzins, brought_forward: Betrag
    ) -> dict[str, Any]:
        runs = not stand.beendet
        amounts = {
            "monatsbeitrag": stand.monatsbeitrag * runs,
            "gesetzlicher_zuschlag": konten.gesetzlicher_zuschlag(stand) * runs,
            "zahlbeitrag": zahlbeitrag(self.vertrag, stand) / stand.menge * runs,
            "alterungsrueckstellung": stand.rueckstellung,
            **stand.columns(),
            **stand.konten._asdict(),
            "nachlassrueckstellung": konten.nachlassrueckstellung(stand),
            "ueberzins": sum(gutschrift) * runs,
            "ueberzins_fonds": gutschrift.fonds * runs,
            "tarifbeitrag": stand.tarifbeitrag,
            "zufuehrung": stand.rueckstellung - brought_forward / stand.menge,
            **(_split(stand, following) if runs else dict.fromkeys(ZERLEGUNG, 0.0)),
            **stand.buchungen,
        }
        if stand.tagegeld is not None:
            # Twelve digits undo the noise of dividing by the daily amount and multiplying again.
            amounts = {name: float(f"{value * stand.tagegeld:.12g}") for name, value in amounts.items()}
        return {
            "alter": int(stand.alter),
            "zustand": stand.phase.zustand if runs else "beendet",
            **{name: float(value) + 0.0 for name, value in amounts.items()},
            **({} if self.faktor is None else {"ausloesender_faktor": self.faktor}),
            "tarif": stand.tarif.name,
            "ereignis": "+".join(dict.fromkeys(self.happened)),
        }


def _next_year(stand: Stand, gutschrift: konten.Ueberzins) -> Stand:
    if stand.alter < stand.tarif.beginnalter:
        following = stand.evolve(alter=stand.alter + 1).as_new_business()
    else:
        following = stand.phase.next_year(stand)
    return following.evolve(konten=konten.roll_forward(stand, gutschrift), buchungen={})


def _closing_reserve(stand: Stand, following: Stand | None) -> Betrag:
    """Return the reserve at the end of the year, before next year's events and any Zillmerung."""
    return following.rueckstellung if following and stand.alter >= stand.tarif.beginnalter else 0.0


def _split(stand: Stand, following: Stand | None) -> dict[str, Betrag]:
    """Split the year: 12·b = risk + savings + costs + safety, V' = V + savings + interest + inherited."""
    phase, traeger = stand.phase, stand.phase.traeger(stand)
    tarif = traeger.tarif
    netto, risiko = phase.nettopraemie(stand), phase.risikopraemie(stand)
    sigma = phase.zuschlagssystem(stand).sicherheit(stand.alter, np.abs(stand.alter - stand.eintrittsalter))
    sicherheit = 12 * sigma * stand.monatsbeitrag
    kosten = 12 * (stand.monatsbeitrag - phase.entnahme(stand)) - netto - sicherheit
    saved = stand.rueckstellung + netto - risiko
    zins = tarif.rechnungszins * saved
    closing = _closing_reserve(stand, following)
    vererbung = (1 - tarif.verbleibswahrscheinlichkeit(stand.alter)) * closing
    if following and tarif.zusatzleistung and stand.alter >= tarif.beginnalter:
        basis = following.phase.traeger(following).rueckstellung
        vererbung -= tarif.zusatzleistung.auszahlung(tarif, traeger.position, basis)
    residuum = closing - saved - zins - vererbung
    return dict(
        zip(ZERLEGUNG, (risiko, netto - risiko, kosten, sicherheit, zins, vererbung, residuum), strict=True)
    )
