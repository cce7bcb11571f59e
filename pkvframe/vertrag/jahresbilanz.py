"""The yearly balance (V + c − K)·(1 + i) = p·V' + w^PKV·Ü': as calculated, and with a scenario's true values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pkvframe.grundlagen.numeric import Betrag, Floats, anywhere, choose
from pkvframe.tarif.tarif import Tarif, has_standard_loadings
from pkvframe.vertrag.deckung import aged, where_due
from pkvframe.vertrag.schedule import Schedule
from pkvframe.vertrag.stand import Phase, Stand, a_year_later, added_up, calendar_of, own_columns, reserves_in
from pkvframe.vertrag.szenario import Szenario, in_year, moves_claims, true_claims

ZERLEGUNG = ("risikopraemie", "sparpraemie", "kosten", "sicherheitszuschlag", "zins", "vererbung", "residuum")
_SOURCES = ("sicherheit", "schaden", "kosten", "sterblichkeit", "storno", "zins")
QUELLEN = tuple(f"ergebnis_{name}" for name in _SOURCES)


class Jahresbilanz(NamedTuple):
    """A position's year as calculated.

    The `beitraege` less the two loadings are the `nettopraemie`. `ende` is V', after any Grenzalter step, and
    `auszahlung` a variant's expected benefit, such as w^PKV·Ü'. Neither exists unless the position `carries` a reserve
    into the next year, which it does not in a group or at the last age.
    """

    beitraege: Betrag
    sicherheit: Betrag
    kosten: Betrag
    nettopraemie: Betrag
    carries: Any
    ende: Betrag
    auszahlung: Betrag


def jahresbilanz(stand: Stand) -> Jahresbilanz:
    """Return a position's year."""
    phase, u, beitrag, traeger = stand.phase, stand.alter, stand.monatsbeitrag, stand.phase.traeger(stand)
    beitraege, netto = 12 * (beitrag - phase.entnahme(stand)), phase.nettopraemie(stand)
    sicherheit = 12 * phase.zuschlagssystem(stand).sicherheit(u, u - stand.eintrittsalter) * beitrag
    carries = _carries(stand)
    if type(phase) is Phase:
        ende = carried = _closing_reserve(stand, carries)
    else:
        later = a_year_later(stand)
        ende, carried = later.rueckstellung * carries, later.phase.traeger(later).rueckstellung
    auszahlung: Betrag = 0.0
    if (leistung := traeger.tarif.zusatzleistung) and anywhere(carries):
        first = traeger.tarif.beginnalter
        position = traeger.position._replace(alter=choose(u < first, first, u))
        auszahlung = leistung.auszahlung(traeger.tarif, position, carried) * carries
    kosten = beitraege - netto - sicherheit
    return Jahresbilanz(beitraege, sicherheit, kosten, netto, carries, ende, auszahlung)


def _carries(stand: Stand) -> Any:
    last = stand.phase.traeger(stand).tarif.endalter
    return (stand.alter >= stand.tarif.beginnalter) & (stand.alter < last)


def _closing_reserve(stand: Stand, carries: Any) -> Any:
    """Return V' for ordinary cover. It is V_{u+1} at c_u, apart from those whose loadings or premium change."""
    changes = stand.tarif.derived(_last_years_of_loadings).take(stand.alter) & carries
    at_same_premium = stand.rueckstellungen[1] * carries
    return where_due(stand, changes, at_same_premium, lambda own: aged(own, own.alter + 1).rueckstellung)


def _last_years_of_loadings(tarif: Tarif) -> Any:
    """Say by age whether the next year has other loadings, or the step at the Grenzalter."""
    ages, changes = tarif.alle_alter, np.zeros(tarif.endalter + 1, dtype=bool)
    delta, gamma, _ = np.broadcast_arrays(tarif.proportionalzuschlag(ages), tarif.stueckkosten(ages), ages)
    steps = ages[1:] == tarif.zuschlagssystem.grenzalter
    changes[ages[:-1]] = (np.diff(delta) != 0) | (np.diff(gamma) != 0) | steps
    return changes | (not has_standard_loadings(tarif))


def zerlegung(stand: Stand, jahr: Jahresbilanz) -> dict[str, Betrag]:
    """Split the year: 12·b = risk + savings + costs + safety, V' = V + savings + interest + inherited."""
    tarif, risiko = stand.phase.traeger(stand).tarif, stand.phase.risikopraemie(stand)
    saved = stand.rueckstellung + jahr.nettopraemie - risiko
    zins = tarif.rechnungszins * saved
    vererbung = (1 - tarif.verbleibswahrscheinlichkeit(stand.alter)) * jahr.ende - jahr.auszahlung
    residuum = jahr.ende - saved - zins - vererbung
    parts = (risiko, jahr.nettopraemie - risiko, jahr.kosten, jahr.sicherheit, zins, vererbung, residuum)
    return dict(zip(ZERLEGUNG, parts, strict=True))


def decrements(tarif: Tarif) -> Floats:
    """Return q and w by age. In an age group, those leave whom the tables still know. Call it through `derived`."""
    ordnung, adult = tarif.ausscheideordnung, tarif.erwachsenenalter
    q, w = table = np.zeros((2, tarif.endalter + 1))
    for row, tafel in ((q, ordnung.sterbetafel), (w, ordnung.stornotafel)):
        first = max(tafel.ab_alter, tarif.mindestalter)
        row[first:] = tafel.between(first, tarif.endalter)
    w[adult] = 1 - tarif.verbleibswahrscheinlichkeit(adult) - q[adult]
    return table


def _ratio(true: Any, calculated: Any) -> Floats:
    found: Floats = np.divide(true, calculated, out=np.ones(len(true)), where=calculated > 1e-15)
    return found


def _true_decrements(tarif: Tarif, szenario: Szenario, jahr: int) -> tuple[Floats, ...]:
    """Return by age q, w, q', w' and the multiple w'^PKV/w^PKV. Together q' and w' never exceed 1."""
    q, w = tarif.derived(decrements)
    q_wahr = in_year(szenario.sterblichkeitsniveau, jahr) * q
    w_wahr = in_year(szenario.stornoniveau, jahr) * w
    fits = 1 / np.maximum(q_wahr + w_wahr, 1)
    q_wahr, w_wahr = q_wahr * fits, w_wahr * fits
    uebertritt = _ratio(w_wahr, w)
    w_wahr[-1] = 1 - q_wahr[-1]
    return q, w, q_wahr, w_wahr, uebertritt


def _true_claims(stand: Stand, schedule: Schedule, jahr: int) -> Betrag:
    """Return K'/K in the tariff that covers. K' is the level times m times the claims of the stated version."""
    if not moves_claims(schedule.szenario):
        return 1.0
    tarif = stand.phase.deckender_tarif(stand)
    version, multiples = schedule.version_of(tarif, calendar_of(stand).tag), np.zeros(tarif.endalter + 1)
    stated, calculated = (own.kopfschaden(tarif.alle_alter) for own in (version.stated, tarif))
    level = version.pfad.remaining(true_claims(schedule.szenario, jahr))
    multiples[tarif.mindestalter :] = _ratio(level * stated, calculated)
    return multiples.take(stand.alter)


def _reserves(columns: Mapping[str, Betrag]) -> dict[str, Betrag]:
    return {name: betrag for name, betrag in columns.items() if name.endswith("rueckstellung")}


def _riders_reserves(stand: Stand) -> dict[str, Betrag]:
    return _reserves(added_up(rider.columns(stand) for rider in stand.bausteine))


def reserves_held(stand: Stand) -> dict[str, Betrag]:
    """Return the ageing reserve, and those of the phase and the riders."""
    return {"alterungsrueckstellung": stand.rueckstellung, **_reserves(own_columns(stand))}


def closing_reserves(stand: Stand) -> dict[str, Betrag]:
    """Return those reserves at the end of the year of age."""
    return {name: betrag * _carries(stand) for name, betrag in reserves_held(a_year_later(stand)).items()}


def jahresergebnis(stand: Stand, schedule: Schedule, jahr: int, spent: Betrag) -> tuple[dict[str, Any], Any]:
    """Return a scenario's year: its amounts, with the closing reserves of those who stay, and the share p' that stays.

    `spent` are acquisition costs that have just been taken from the reserve, which count as this year's costs. A
    rider's benefits and loadings are what its premium and reserve leave over.
    """
    szenario, bilanz, tarif = schedule.szenario, jahresbilanz(stand), stand.phase.traeger(stand).tarif
    by_age = _true_decrements(tarif, szenario, jahr)
    q, w, q_wahr, w_wahr, uebertritt = (table.take(stand.alter) for table in by_age)
    zins, calculated = tarif.rechnungszins, stand.phase.leistung(stand)
    beitraege, kosten, opening = bilanz.beitraege, bilanz.kosten, stand.rueckstellung
    leistungen = calculated * _true_claims(stand, schedule, jahr)
    ergebnis_schaden = (1 + zins) * (calculated - leistungen)
    if anywhere(spent):
        kosten, opening = kosten + spent, opening + spent

    closing, reserves = bilanz.ende, {"alterungsrueckstellung": bilanz.ende}
    if type(stand.phase) is not Phase or stand.bausteine:
        later = a_year_later(stand)
        riders, riders_later = reserves_in(_riders_reserves(stand)), _riders_reserves(later)
        beside = added_up([_reserves(later.phase.columns(later)), riders_later])
        reserves |= {name: betrag * bilanz.carries for name, betrag in beside.items()}
        closing, opening = reserves_in(reserves), opening + reserves_in(stand.phase.columns(stand)) + riders
        surcharge = 12 * sum(rider.zuschlag(stand) for rider in stand.bausteine)
        beitraege = beitraege + surcharge
        needed = (1 - q - w) * bilanz.carries * reserves_in(riders_later) / (1 + zins)
        leistungen += riders + surcharge - needed

    stays, paid = 1 - q_wahr - w_wahr, bilanz.auszahlung * uebertritt if tarif.zusatzleistung else 0.0
    kostenniveau, rendite = in_year(szenario.kostenniveau, jahr), in_year(szenario.kapitalrendite, jahr)
    true_costs, j = kostenniveau * kosten, zins if rendite is None else rendite
    invested = opening + beitraege - leistungen - true_costs
    sources = (
        (1 + zins) * bilanz.sicherheit,
        ergebnis_schaden,
        (1 + zins) * (kosten - true_costs) if kostenniveau != 1 else 0.0,
        (q_wahr - q) * closing,
        (w_wahr - w) * closing - (paid - bilanz.auszahlung),
        (j - zins) * invested if j != zins else 0.0,
    )
    amounts = {
        "beitraege": beitraege,
        "leistungen": leistungen,
        "kosten": true_costs,
        **({tarif.zusatzleistung.zahlungsspalte: paid} if tarif.zusatzleistung else {}),
        **{name: stays * betrag for name, betrag in reserves.items()},
        "ergebnis": invested * (1 + j) - stays * closing - paid,
        **dict(zip(QUELLEN, sources, strict=True)),
    }
    return amounts, stays
