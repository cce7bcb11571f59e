"""A year's true cash flows for one who starts it, and the sources of its result."""

from __future__ import annotations

from datetime import date
from typing import Any, NamedTuple

import numpy as np

from pkvframe.grundlagen.numeric import Betrag, Floats, anywhere, choose
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.alterskonten import gesetzlicher_zuschlag
from pkvframe.vertrag.deckung import aged, where_due
from pkvframe.vertrag.nachlass import nachlassrueckstellung
from pkvframe.vertrag.stand import Phase, Stand, added_up, reserves_in
from pkvframe.vertrag.szenario import Szenario, in_year, moves_claims, true_claims
from pkvframe.vertrag.zahlbeitrag import zahlbeitrag

# The column for the reserves of riders that name none of their own.
SONSTIGE = "sonstige_rueckstellung"
ZERLEGUNG = ("risikopraemie", "sparpraemie", "kosten", "sicherheitszuschlag", "zins", "vererbung", "residuum")


def betraege(stand: Stand, trend: float = 0.0, seit: date | None = None) -> dict[str, Betrag]:
    """Return premiums, reserves and accounts, per euro of any `tagegeld`. `trend` and `seit` are for the caps."""
    runs = not stand.beendet
    return {
        "monatsbeitrag": stand.monatsbeitrag * runs,
        "gesetzlicher_zuschlag": gesetzlicher_zuschlag(stand) * runs,
        "zahlbeitrag": zahlbeitrag(stand, trend, seit) / stand.menge * runs,
        "alterungsrueckstellung": stand.rueckstellung,
        **stand.columns(),
        **stand.konten._asdict(),
        "nachlassrueckstellung": nachlassrueckstellung(stand),
    }


def year_end(stand: Stand) -> Stand:
    """Return the position a year older, after any Grenzalter step and before anything else.

    Those who hold no reserve by then, in a group or at the last age, stay as they are; see `carries`.
    """
    if not anywhere(last := stand.alter >= stand.phase.traeger(stand).tarif.endalter):
        return stand.phase.next_year(stand)
    return stand.phase.next_year(stand.evolve(alter=stand.alter - last)) if not np.all(last) else stand


def carries(stand: Stand) -> Any:
    """Return 1 where a reserve is carried into the next year, and 0 in a group or at the last age."""
    return (stand.alter >= stand.tarif.beginnalter) & (
        stand.alter < stand.phase.traeger(stand).tarif.endalter
    )


def closing_reserve(stand: Stand) -> Any:
    """Return V' for ordinary cover. It is V_{u+1} at c_u, apart from those whose loadings or premium change."""
    tarif, u, b, held = stand.tarif, stand.alter, stand.tarifbeitrag, carries(stand)
    later = u + held
    changes = (later == tarif.zuschlagssystem.grenzalter) | (
        tarif.zillmerpraemie(later, b) != tarif.zillmerpraemie(u, b)
    )
    return where_due(
        stand,
        changes & held,
        stand.rueckstellungen[1] * held,
        lambda own: aged(own, own.alter + 1).rueckstellung,
    )


def paid_out(stand: Stand, reserve: Betrag) -> Betrag:
    """Return a variant's expected benefit at the end of the year, such as w^PKV·Ü', given its tariff's reserve then."""
    traeger = stand.phase.traeger(stand)
    if not (traeger.tarif.zusatzleistung and anywhere(held := carries(stand))):
        return 0.0
    first = traeger.tarif.beginnalter
    position = traeger.position._replace(alter=choose(stand.alter < first, first, stand.alter))
    expected: Betrag = traeger.tarif.zusatzleistung.auszahlung(traeger.tarif, position, reserve) * held
    return expected


def loadings(stand: Stand) -> tuple[Betrag, Betrag]:
    """Return the year's safety loading, and all its other loadings."""
    phase, beitrag = stand.phase, stand.monatsbeitrag
    sigma = phase.zuschlagssystem(stand).sicherheit(stand.alter, stand.alter - stand.eintrittsalter)
    sicherheit = 12 * sigma * beitrag
    return sicherheit, 12 * (beitrag - phase.entnahme(stand)) - phase.nettopraemie(stand) - sicherheit


def zerlegung(stand: Stand, following: Stand) -> tuple[dict[str, Betrag], Betrag]:
    """Split the year: 12·b = risk + savings + costs + safety, V' = V + savings + interest + inherited.

    `following` is the `year_end`. Its reserve V' comes second.
    """
    phase, tarif = stand.phase, stand.phase.traeger(stand).tarif
    netto, risiko = phase.nettopraemie(stand), phase.risikopraemie(stand)
    sicherheit, kosten = loadings(stand)
    saved = stand.rueckstellung + netto - risiko
    zins = tarif.rechnungszins * saved
    closing = following.rueckstellung * carries(stand)
    paid = paid_out(stand, following.phase.traeger(following).rueckstellung)
    vererbung = (1 - tarif.verbleibswahrscheinlichkeit(stand.alter)) * closing - paid
    parts = (risiko, netto - risiko, kosten, sicherheit, zins, vererbung, closing - saved - zins - vererbung)
    return dict(zip(ZERLEGUNG, parts, strict=True)), closing


QUELLEN = tuple(
    f"ergebnis_{name}" for name in ("sicherheit", "schaden", "kosten", "sterblichkeit", "storno", "zins")
)


class Erfahrung(NamedTuple):
    """A year's true values by age, beside those that a tariff calculates with.

    `schaden` and `uebertritt` are multiples of the calculated claims and of w^PKV.
    """

    q: Floats
    w: Floats
    q_wahr: Floats
    w_wahr: Floats
    schaden: Floats
    uebertritt: Floats


def _bases(tarif: Tarif) -> Floats:
    """Return q, w and K by age. In an age group, those leave whom the tables still know."""
    ages, ordnung = tarif.alle_alter, tarif.ausscheideordnung
    q, w, claims = table = np.zeros((3, tarif.endalter + 1))
    for row, tafel in ((q, ordnung.sterbetafel), (w, ordnung.stornotafel)):
        row[max(tafel.ab_alter, tarif.mindestalter) :] = tafel.between(
            max(tafel.ab_alter, tarif.mindestalter), tarif.endalter
        )
    adult = tarif.erwachsenenalter
    w[adult], claims[ages] = 1 - tarif.verbleibswahrscheinlichkeit(adult) - q[adult], tarif.kopfschaden(ages)
    return table


def erfahrung(tarif: Tarif, anfang: Tarif, szenario: Szenario, jahr: int) -> Erfahrung:
    """Return a year's true values: multiples of those of the version at the `anfang`.

    A base that the scenario leaves alone is as the present version calculates it.
    """
    now = tarif.derived(_bases)
    first, shared = now.copy(), min(tarif.endalter, anfang.endalter) + 1
    first[2, shared:] *= anfang.profil.grundkopfschaden / tarif.profil.grundkopfschaden
    first[:, anfang.mindestalter : shared] = anfang.derived(_bases)[:, anfang.mindestalter : shared]
    # The last age's w stands for all who are left, so it is no rate to go on with.
    first[1, shared - 1] = now[1, shared - 1]
    q, w = (
        now[row] if level == 1 else in_year(level, jahr) * first[row]
        for row, level in enumerate((szenario.sterblichkeitsniveau, szenario.stornoniveau))
    )
    fits = 1 / np.maximum(q + w, 1)
    claims = true_claims(szenario, jahr) * first[2] if moves_claims(szenario) else now[2]

    def multiple(true: Floats, calculated: Floats) -> Floats:
        found: Floats = np.divide(true, calculated, out=np.ones(len(true)), where=calculated > 1e-15)
        return found

    q_wahr, w_wahr = q * fits, w * fits
    w_wahr[-1] = 1 - q_wahr[-1]
    return Erfahrung(now[0], now[1], q_wahr, w_wahr, multiple(claims, now[2]), multiple(w * fits, now[1]))


def _beside(stand: Stand) -> tuple[dict[str, Betrag], dict[str, Betrag]]:
    """Return the reserves of the phase and of the riders."""
    riders = added_up(rider.columns(stand) for rider in stand.bausteine)
    return tuple(  # type: ignore[return-value]
        {name: betrag for name, betrag in columns.items() if name.endswith("rueckstellung")}
        for columns in (stand.phase.columns(stand), riders)
    )


def jahresergebnis(
    stand: Stand, wahr: Erfahrung, schaden: Floats, kostenniveau: float, rendite: float | None
) -> tuple[dict[str, Any], Any]:
    """Return the year's amounts, with the closing reserves of those who stay, and the share p' that stays.

    `schaden` is the multiple of the claims in the tariff that covers. Acquisition costs count in the year in which
    they are zillmered. A rider's benefits and loadings are what its premium and reserve leave over.
    """
    phase, u = stand.phase, stand.alter
    zins, held = phase.traeger(stand).tarif.rechnungszins, carries(stand)
    q, w, q_wahr, w_wahr = (table.take(u) for table in wahr[:4])
    sicherheit, kosten = loadings(stand)
    beitraege, opening = 12 * (stand.monatsbeitrag - phase.entnahme(stand)), stand.rueckstellung
    calculated = phase.leistung(stand)
    leistungen = calculated * schaden.take(u)
    ergebnis_schaden = (1 + zins) * (calculated - leistungen)
    if anywhere(spent := stand.buchungen.get("zillmerung", 0.0) + stand.buchungen.get("einmalkosten", 0.0)):
        kosten, opening = kosten + spent, opening + spent

    if type(phase) is Phase and not stand.bausteine:
        reserves = {"alterungsrueckstellung": (closing := closing_reserve(stand))}
        transfer = paid_out(stand, closing)
    else:
        following = year_end(stand)
        transfer = paid_out(stand, following.phase.traeger(following).rueckstellung)
        (own, riders), (own_later, riders_later) = _beside(stand), _beside(following)
        reserves = {"alterungsrueckstellung": following.rueckstellung * held}
        for name, betrag in (*own_later.items(), *riders_later.items()):
            reserves[name] = reserves.get(name, 0.0) + betrag * held
        closing, opening = reserves_in(reserves), opening + reserves_in(own) + reserves_in(riders)
        surcharge = 12 * sum(rider.zuschlag(stand) for rider in stand.bausteine)
        beitraege = beitraege + surcharge
        leistungen += (
            reserves_in(riders) + surcharge - (1 - q - w) * held * reserves_in(riders_later) / (1 + zins)
        )

    stays, paid = 1 - q_wahr - w_wahr, transfer * wahr.uebertritt.take(u) if anywhere(transfer) else 0.0
    true_costs = kostenniveau * kosten
    invested, j = opening + beitraege - leistungen - true_costs, zins if rendite is None else rendite
    sources = (
        (1 + zins) * sicherheit,
        ergebnis_schaden,
        (1 + zins) * (kosten - true_costs) if kostenniveau != 1 else 0.0,
        (q_wahr - q) * closing,
        (w_wahr - w) * closing - (paid - transfer),
        (j - zins) * invested if j != zins else 0.0,
    )
    leistung = phase.traeger(stand).tarif.zusatzleistung
    amounts = {
        "beitraege": beitraege,
        "leistungen": leistungen,
        "kosten": true_costs,
        **({leistung.zahlungsspalte: paid} if leistung else {}),
        **{name: stays * betrag for name, betrag in reserves.items()},
        "ergebnis": invested * (1 + j) - stays * closing - paid,
        **dict(zip(QUELLEN, sources, strict=True)),
    }
    return amounts, stays
