"""The Tarifwechsel (§ 204 VVG, § 13 KVAV), and who may move where."""

from __future__ import annotations

from datetime import date
from typing import ClassVar, Literal, NamedTuple

import attrs

from pkvframe.errors import PkvError
from pkvframe.grundlagen import gesetz, validators
from pkvframe.grundlagen.alter import JAHR, MONAT, UNBEKANNT, tagnummer
from pkvframe.tarif.rechnungsgrundlagen import require_same_cover, require_same_sex
from pkvframe.tarif.tarif import Tarif, with_share
from pkvframe.vertrag.ereignisse import Ereignis
from pkvframe.vertrag.fiktiv import is_altvertrag
from pkvframe.vertrag.mitgabe import with_sockel
from pkvframe.vertrag.stand import Quote, Rueckkehr, Stand, calendar_of, followed
from pkvframe.vertrag.umstellung import Umstellung


@attrs.frozen(kw_only=True)
class Tarifwechsel(Ereignis):
    """A move to another tariff, with the reserve credited (§ 13 KVAV).

    `einmalkosten` is α'', in monthly premiums of the increase. With `untergrenze` the premium does not
    fall below the original entrant's, and the unused reserve goes to the Überzinskonto.
    """

    art: ClassVar[str] = "tarifwechsel"
    tarif: Tarif
    einmalkosten: float = attrs.field(default=0.0, validator=validators.amount)
    untergrenze: bool = True

    def apply(self, stand: Stand) -> Stand:
        require_same_cover(stand.tarif, self.tarif)
        require_open(stand, self.tarif)
        return arrived(stand, stand.evolve(geplant=()).change(as_umstellung(self)))


def as_umstellung(wechsel: Tarifwechsel) -> Umstellung:
    """Return the change that a move makes."""
    kosten, floor = wechsel.einmalkosten, wechsel.untergrenze
    return Umstellung(art="tarifwechsel", tarif=wechsel.tarif, einmalkosten=kosten, untergrenze=floor)


@attrs.frozen(kw_only=True)
class Leistungssatzaenderung(Ereignis):
    """A new share of the claims, as when Beihilfe changes on retirement. The reserve is credited as in a Tarifwechsel.

    The share holds in all later versions of the tariff. A `beihilfesatz` becomes what it leaves open.
    """

    art: ClassVar[str] = "leistungssatzaenderung"

    leistungssatz: float = attrs.field(validator=validators.Between(0.01, 1, rate=True))
    untergrenze: bool = False

    def concerns(self, stand: Stand) -> bool:
        return stand.tarif.leistungssatz < 1 or stand.tarif.recht.vollschutz

    def apply(self, stand: Stand) -> Stand:
        if stand.phase.traeger(stand).tarif is not stand.tarif:
            raise PkvError(f"cannot re-price both tariffs of a running {stand.phase.zustand}")
        tarif = with_share(stand.tarif, self.leistungssatz)
        # Riders go on as after new bases; only the premium knows a floor.
        umstellung = Umstellung(art="tarifwechsel", tarif=tarif, untergrenze=self.untergrenze)
        for_riders = attrs.evolve(umstellung, art="einzahlung")
        neu = followed(stand, stand.phase.change(stand, umstellung), for_riders)
        beihilfesatz = round(1 - self.leistungssatz, 12) if stand.merkmale.beihilfesatz else 0.0
        merkmale = attrs.evolve(stand.merkmale, beihilfesatz=beihilfesatz)
        return neu.evolve(quote=Quote(leistungssatz=self.leistungssatz), merkmale=merkmale)


class Zugang(NamedTuple):
    """Why a move into a social tariff is not allowed, or what could not be checked."""

    status: Literal["verletzt", "ungeprueft"]
    text: str


def require_open(stand: Stand, ziel: Tarif) -> None:
    """Refuse a move out of the Notlagentarif, and one from unisex to a sex-specific tariff (§ 204 (2) VVG)."""
    if stand.tarif.recht.ersatz and not ziel.recht.ersatz:
        raise PkvError(f"§ 193 (7) VVG allows no Tarifwechsel out of the Notlagentarif {stand.tarif.name}")
    back, frist = stand.rueckkehr, gesetz.RUECKKEHR_MONATE
    if back and (back.name, back.geschlecht) == (ziel.name, ziel.geschlecht):
        if (tagnummer(calendar_of(stand).tag) - back.tag) // MONAT > frist.wert:
            raise PkvError(
                f"{frist.fundstelle} allows the return to the sex-specific {ziel.name} only if the need ends "
                "within two years"
            )
        return
    try:
        require_same_sex(stand.tarif, ziel)
    except PkvError as error:
        if not stand.tarif.recht.halbierung:
            raise
        hint = "allows a return only to those who moved in need (hilfebeduerftig) after 15 March 2020"
        raise PkvError(f"{error}; {frist.fundstelle} {hint}") from None


def zugang(stand: Stand, ziel: Tarif) -> Zugang | None:
    """Return what stands against a single contract's move into the Basistarif or the Standardtarif."""
    if ziel.recht.zugang is None or ziel.recht is stand.tarif.recht:
        return None
    return _into_basistarif(stand) if ziel.recht.zugang == "basis" else _into_standardtarif(stand)


def _into_basistarif(stand: Stand) -> Zugang | None:
    kalender, norm, alter = calendar_of(stand), gesetz.BASISTARIF_AB, int(stand.alter)
    known = kalender.beginn != UNBEKANNT
    in_time = kalender.datiert and kalender.tag < date(gesetz.MITGABE_AB.wert.year, 8, 1)
    if known and not is_altvertrag(stand):
        return None
    if alter >= norm.wert or stand.merkmale.at("hilfebeduerftig", alter) or in_time:
        return None
    rule = f"opens it to a contract from before 2009 only from {norm.wert}, with a pension or in need"
    if known:
        return Zugang("verletzt", f"{norm.fundstelle} {rule}")
    return Zugang("ungeprueft", f"{norm.fundstelle} {rule}, and the year of entry is not known")


def _into_standardtarif(stand: Stand) -> Zugang | None:
    kalender, norm, alter = calendar_of(stand), gesetz.STANDARDTARIF_AB, int(stand.alter)
    (earliest, usual), years = norm.wert, gesetz.STANDARDTARIF_VORVERSICHERUNG.wert
    known = kalender.beginn != UNBEKANNT
    insured = (tagnummer(kalender.tag) - kalender.beginn) // JAHR if known else alter - stand.eintrittsalter
    broken = {
        "opens it only to contracts from before 2009": known and not is_altvertrag(stand),
        f"asks for {years} years of cover": insured < years,
        f"opens it before {earliest} only to pensioners with a low income": alter < earliest,
    }
    unchecked = {
        "opens it only to contracts from before 2009, and the year of entry is not known": not known,
        f"opens it before {usual} only with an income below the ceiling": alter < usual,
    }
    rules = broken if any(broken.values()) else unchecked
    text = "; ".join(f"{norm.fundstelle} {rule}" for rule, applies in rules.items() if applies)
    return Zugang("verletzt" if rules is broken else "ungeprueft", text) if text else None


def arrived(bisher: Stand, neu: Stand) -> Stand:
    """Return a contract after a move, with the rights that the move gives and a remark if it is not allowed."""
    kalender, alt, neu = calendar_of(bisher), bisher.tarif, neu.evolve(quote=None)
    if found := zugang(bisher, neu.tarif):
        verdict = "is not allowed" if found.status == "verletzt" else "could not be checked"
        neu = neu.noted(f"The move into {neu.tarif.name} at {bisher.alter} {verdict}: {found.text}.")
    if not neu.tarif.recht.halbierung:
        neu = neu.evolve(rueckkehr=None)
    elif alt.geschlecht and bisher.merkmale.at("hilfebeduerftig", bisher.alter):
        back = Rueckkehr(name=alt.name, geschlecht=alt.geschlecht, tag=tagnummer(kalender.tag))
        neu = neu.evolve(rueckkehr=back) if kalender.tag >= gesetz.RUECKKEHR_MONATE.seit else neu
    return with_sockel(neu) if neu.tarif.name != alt.name else neu
