"""The Anwartschaften in the explanation and the report."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import pkvframe as pkv
from pkvframe_anwartschaft.anspawv import AnspAwVRegeln, Anspruch
from pkvframe_anwartschaft.common import EXAKT, Anwartschaftsregeln, aktiv
from pkvframe_anwartschaft.risawv import RisAwVRegeln, Risiko
from pkvframe_anwartschaft.teilawv import TeilAwVRegeln, prozentsatz

_NORM = "§ 204 (5) VVG"


def _end(beispiel: pkv.Beispiel) -> int | None:
    """Return the end of the example's phase, if one fits before the last age."""
    end = min(beispiel.alter + beispiel.dauer, beispiel.tarif.endalter)
    return end if end > beispiel.alter else None


def _by_duration(regeln: Anwartschaftsregeln, tarif: pkv.Tarif, ages: list[int]) -> dict[str, pkv.Tabelle]:
    """Return the exact premiums by age at the start and by duration, for every fifth age up to 65."""
    try:
        rows = regeln.beitragstabelle(tarif, np.array(ages), ())
    except pkv.PkvError:
        return {}  # a tariff that only has a flat rate, or too few ages
    wide: dict[int, dict[str, float]] = {}
    for row in rows.rows():
        if row["alter"] % 5 == 0 and row["alter"] <= 65:
            wide.setdefault(row["alter"], {"Alter bei Beginn": row["alter"]})[f"Dauer {row['dauer']}"] = row[
                "monatsbeitrag"
            ]
    return {
        "Monatsbeiträge nach Alter und Dauer": pkv.Tabelle.from_rows(
            wide.values(), places=dict.fromkeys(next(iter(wide.values()), ()), tarif.stellen)
        )
    }


def anspawv(beispiel: pkv.Beispiel) -> Iterator[pkv.Abschnitt]:
    """Yield the section of the große Anwartschaft, if the tariff has one."""
    tarif, x, u, e = beispiel.tarif, beispiel.eintrittsalter, beispiel.alter, _end(beispiel)
    if not tarif.offers(AnspAwVRegeln):
        return
    regeln, stand, r = tarif.variante(AnspAwVRegeln), aktiv(tarif, x, u), pkv.Rechnung(tarif)
    r.add("Ruhender Monatsbeitrag", "b_u", stand.tarifbeitrag)
    if regeln.zuschlagssystem and e:
        exact = regeln.begin(stand, u, e, EXAKT)
        assert isinstance(exact.phase, Anspruch)
        r.add("Zillmerprämie", "c_u", tarif.zillmerpraemie(u, stand.tarifbeitrag), regeln=["zillmerpraemie"])
        r.add(f"Barwert der Kopfschäden vom Alter u = {u} bis e = {e}", "A_u:e", tarif.zeitleistung(u, e))
        r.add("Zeitrente bis zum Ende der Phase", "a_u:e", tarif.zeitrente(u, e))
        r.add(
            "Mittlerer ersparter Kopfschaden", "K^m", exact.phase.ersparter_kopfschaden, "[A_u:e] / [a_u:e]"
        )
        r.add("Nettoprämie der Anwartschaft", "P'", r.werte["c_u"] - r.werte["K^m"], "[c_u] - [K^m]")
        r.add_bruttobeitrag("Monatsbeitrag der Anwartschaft", "b'", exact.monatsbeitrag, "[P']", regeln, u)
    if regeln.prozentsatz is not None:
        r.add("Pauschalsatz", "pr", regeln.prozentsatz, quelle="varianten.anspawv.prozentsatz")
        flat = regeln.begin(stand, u, None, "prozentsatz").monatsbeitrag
        r.add(
            "Pauschaler Monatsbeitrag", "b^p", flat, "[pr] * [b_u]", runden=tarif.rundung.beitrag, norm=_NORM
        )
    text = (
        "Der Versicherungsschutz ruht, die Alterungsrückstellung wächst weiter, und danach gilt wieder der alte "
        "Beitrag. Bei bekannter Dauer entfällt genau der Kopfschaden; sonst gilt ein Pauschalsatz. "
        f"Wo die Rückstellung bereits abgebaut wird, ist der Beitrag negativ. Das Beispiel hat das Eintrittsalter {x}."
    )
    yield pkv.Abschnitt(
        titel="Große Anwartschaft (AnspAwV)",
        text=text,
        schritte=r.take(),
        tabellen=_by_duration(regeln, tarif, [x]),
    )


def risawv(beispiel: pkv.Beispiel) -> Iterator[pkv.Abschnitt]:
    """Yield the section of the kleine Anwartschaft, if the tariff has one."""
    tarif, u, e = beispiel.tarif, beispiel.alter, _end(beispiel)
    if not tarif.offers(RisAwVRegeln):
        return
    regeln, stand, r = (
        tarif.variante(RisAwVRegeln),
        aktiv(tarif, beispiel.eintrittsalter, u),
        pkv.Rechnung(tarif),
    )
    if (
        regeln.zuschlagssystem
        and (table := regeln.risikozuschlag)
        and e
        and table.ab_alter <= u
        and e <= table.bis_alter
    ):
        exact = regeln.begin(stand, e, EXAKT)
        assert isinstance(exact.phase, Risiko)
        for symbol, age in (("R_u", u), ("R_e", e)):
            r.add(
                f"Mittlerer Risikozuschlag im Alter {symbol[-1]} = {age}",
                symbol,
                table(age),
                quelle=table.quelle or "varianten.risawv.risikozuschlag",
            )
        r.add("Zuschlag für verschlechterte Gesundheit", "RVZ", exact.phase.rvz, "max(0, [R_e] - [R_u])")
        r.add("Erlebensbarwert bis zum Ende der Phase", "E_u:e", tarif.erlebensbarwert(u, e))
        r.add("Rentenbarwert am Ende der Phase", "a_e", tarif.zeitrente(e, tarif.endalter + 1))
        r.add("Zeitrente bis zum Ende der Phase", "a_u:e", tarif.zeitrente(u, e))
        r.add(
            "Nettoprämie der Anwartschaft",
            "P'",
            exact.phase.praemie,
            "12 * [RVZ] * [E_u:e] * [a_e] / [a_u:e]",
        )
        r.add_bruttobeitrag("Monatsbeitrag der Anwartschaft", "b'", exact.monatsbeitrag, "[P']", regeln, u)
    if regeln.prozentsatz is not None:
        r.add("Pauschalsatz", "pr", regeln.prozentsatz, quelle="varianten.risawv.prozentsatz")
        r.add("Neugeschäftsbeitrag bei Beginn der Phase", "B_u", tarif.monatsbeitrag(u))
        flat = regeln.begin(stand, None, "prozentsatz").monatsbeitrag
        r.add(
            "Pauschaler Monatsbeitrag", "b^p", flat, "[pr] * [B_u]", runden=tarif.rundung.beitrag, norm=_NORM
        )
    text = (
        "Versicherungsschutz und Sparen ruhen; nur der Gesundheitszustand bleibt erhalten. Die vorhandene "
        "Rückstellung wird mit Zins und Vererbung fortgeführt und am Ende ohne neue Abschlusskosten angerechnet."
    )
    tables = _by_duration(regeln, tarif, tarif.neugeschaeftsalter.tolist())
    yield pkv.Abschnitt(titel="Kleine Anwartschaft (RisAwV)", text=text, schritte=r.take(), tabellen=tables)


def teilawv(beispiel: pkv.Beispiel) -> Iterator[pkv.Abschnitt]:
    """Yield the section of the TeilAwV, if the tariff names a target that has the entry age."""
    tarif, x = beispiel.tarif, beispiel.eintrittsalter
    ziel = tarif.variante(TeilAwVRegeln).zieltarif if tarif.offers(TeilAwVRegeln) else None
    if ziel is None or x not in ziel.erwachsenenalter:
        return
    r = pkv.Rechnung(tarif, {"b_x": tarif.monatsbeitrag(x)})
    r.add("Pauschalsatz", "pr", prozentsatz(tarif), quelle="varianten")
    r.add("Pauschalsatz des Zieltarifs", "pr^Z", prozentsatz(ziel), quelle=ziel.herkunft.get(""))
    r.add(f"Monatsbeitrag im Zieltarif {ziel.name}", "b^Z_x", ziel.monatsbeitrag(x))
    blended = tarif.variante(TeilAwVRegeln).beitragstabelle(tarif, np.array([x]), ())["monatsbeitrag"][0]
    r.add(
        "Monatsbeitrag der Teilanwartschaft",
        "b^T",
        blended,
        "(1 - [pr]) * [b_x] + [pr^Z] * [b^Z_x]",
        runden=tarif.rundung.beitrag,
    )
    text = (
        "Versichert ist dieser Tarif, gebildet wird die Rückstellung des Zieltarifs. "
        "Nach dem Wechsel gilt dessen Beitrag zum Eintrittsalter."
    )
    yield pkv.Abschnitt(titel="Teilanwartschaft (TeilAwV)", text=text, schritte=r.take())
