"""The transfer value in the explanation, the report and the workbook."""

from __future__ import annotations

import numpy as np

import pkvframe as pkv
from pkvframe_uebertragungswert.recursion import JAHRE
from pkvframe_uebertragungswert.regula_falsi import Loesung, regula_falsi, schritte
from pkvframe_uebertragungswert.variante import Uebertragungswert, tafeln
from pkvframe_uebertragungswert.workbook import recursion_sheet, search_sheet

_NORM = "§ 14 (1) KVAV"
_TEXT = (
    "Wer zu einem anderen privaten Versicherer wechselt, nimmt am Ende des Jahres den Übertragungswert mit: die "
    "Rückstellung bei Verteilung der Abschlusskosten auf fünf Jahre, höchstens die fiktive Rückstellung im "
    "Basistarif zu dessen heutigen Grundlagen. Weil Rückstellung und Übertragungswert voneinander abhängen, wird "
    "der Beitrag als Nullstelle von V + α·b im Eintrittsalter gesucht. Die Regula falsi nach Wallner und Zwiesler "
    "zeigt die Suche von den beiden Schranken aus; sie führt auf denselben Beitrag wie das Verfahren des Tarifs."
)


def abschnitte(beispiel: pkv.Beispiel) -> list[pkv.Abschnitt]:
    """Return the section: Ü at the example's age, one step of the recursion, and the search for the premium."""
    tarif, x = beispiel.tarif, beispiel.eintrittsalter
    regeln, ages = tarif.variante(Uebertragungswert), np.arange(x, tarif.endalter + 1)
    reserve = tarif.alterungsrueckstellung(x, ages)
    position = pkv.Position(x, ages, tarif.tarifbeitrag(x, ages), tarif.zillmerbetrag(x))
    lines = {
        "Übertragungswert": regeln.wert(tarif, position, reserve),
        "Alterungsrückstellung": reserve,
        "Fiktive Rückstellung im Basistarif": tarif.derived(tafeln).column(x)[x:],
    }
    loesung = regula_falsi(tarif, x, toleranz=1e-5)
    agrees = abs(loesung.monatsbeitrag - float(tarif.ungerundeter_beitrag(x))) < 1e-4
    section = pkv.Abschnitt(
        titel="Übertragungswert",
        text=_TEXT,
        schritte=_steps(beispiel),
        belege={f"Regula falsi für das Eintrittsalter {x}": _search(loesung)} if agrees else {},
        diagramme=[pkv.Diagramm(titel=f"Übertragungswert bei Eintritt mit {x}", x=ages, linien=lines)],
        blatt=recursion_sheet(beispiel),
    )
    if not section.blatt or len(tarif.erwachsenenalter) <= JAHRE:
        return [section]
    # A section without a title only adds its sheet to the workbook.
    return [section, pkv.Abschnitt(titel="", blatt=search_sheet(beispiel))]


def _search(loesung: Loesung) -> pkv.Tabelle:
    steps = schritte(loesung)
    names = {"von": "untere Grenze", "bis": "obere Grenze", "monatsbeitrag": "Beitrag b", "wert": "V + α·b"}
    labels = ["Schranke ohne Ü", "Schranke mit höchstem Ü", *steps["schritt"][2:]]
    columns = {german: steps[name] for name, german in names.items()}
    return pkv.Tabelle({"Schritt": labels, **columns}, places=dict.fromkeys(columns, 4))


def _steps(beispiel: pkv.Beispiel) -> tuple[pkv.Schritt, ...]:
    tarif, x, u = beispiel.tarif, beispiel.eintrittsalter, beispiel.alter
    position = pkv.Position(x, u, tarif.tarifbeitrag(x, u), tarif.zillmerbetrag(x))
    known = {
        "α_x": tarif.zillmersatz(x),
        "b_x": tarif.monatsbeitrag(x),
        "i": tarif.rechnungszins,
        "vp_u": tarif.ueberlebensfaktor(u),
        "V_u": tarif.alterungsrueckstellung(x, u),
        "c_u": tarif.zillmerpraemie(u, position.monatsbeitrag),
    }
    r = pkv.Rechnung(tarif, known)
    if u > x:
        _add_value(r, position, "u", "")
        r.add("Übertragungswert auf den Cent", "Ü", pkv.round_commercial(r.werte["Ü_u"]), "[Ü_u]", runden=2)
    else:
        r.add("Übertragungswert beim Eintritt", "Ü_u", 0.0)
    if u < tarif.endalter:
        _add_year(r, position, u)
    return r.take()


def _add_value(r: pkv.Rechnung, position: pkv.Position, index: str, when: str) -> None:
    """Add S, V^BT and Ü at the position's age, whose symbols have this index."""
    tarif, regeln = r.tarif, r.tarif.variante(Uebertragungswert)
    x, t = int(position.eintrittsalter), position.alter
    end, spread = min(x + JAHRE, tarif.endalter + 1), ""
    if t < end:
        if "a_x:x+5" not in r.werte:
            r.add("Zeitrente über die ersten fünf Jahre", "a_x:x+5", tarif.zeitrente(x, end))
        r.add(f"Zeitrente für deren Rest{when}", f"a_{index}:x+5", tarif.zeitrente(t, end))
        costs = regeln.offene_abschlusskosten(tarif, position)
        formel = f"[α_x] * [b_x] * [a_{index}:x+5] / [a_x:x+5]"
        r.add(f"Noch nicht verteilte Abschlusskosten{when}", f"S_{index}", costs, formel)
        spread = f" + [S_{index}]"
    basis, cap = regeln.basistarif, tarif.derived(tafeln).column(x)[t]
    quelle = basis.herkunft.get("") if basis else getattr(regeln.basisrueckstellung, "quelle", None)
    r.add(f"Fiktive Rückstellung im Basistarif{when}", f"V^BT_{index}", cap, norm=_NORM, quelle=quelle)
    value = regeln.wert(tarif, position, r.werte[f"V_{index}"])
    formel = f"max(0, min([V_{index}]{spread}, [V^BT_{index}]))"
    r.add(f"Übertragungswert{when}", f"Ü_{index}", value, formel, norm=_NORM)


def _add_year(r: pkv.Rechnung, position: pkv.Position, u: int) -> None:
    """Add the step of the recursion that leads back to the age u."""
    tarif, regeln = r.tarif, r.tarif.variante(Uebertragungswert)
    now, later = regeln.barwerte(tarif, position)
    r.werte |= {"A_u+1": float(tarif.leistungsbarwert(u + 1)), "a_u+1": float(tarif.rentenbarwert(u + 1))}
    r.add("Barwert der Übertragungswerte im Folgealter, ebenso vom Endalter her gerechnet", "T_u+1", later)
    formel = "[A_u+1] - [c_u] * [a_u+1] + [T_u+1]"
    if loadings := tarif.anfangsbarwert(position, u + 1):
        r.add("Barwert der Zuschläge der ersten Vertragsjahre im Folgealter", "F_u+1", loadings)
        formel += " + [F_u+1]"
    value = r.werte["A_u+1"] - r.werte["c_u"] * r.werte["a_u+1"] + later + loadings
    r.add("Rückstellung im Folgealter", "V_u+1", value, formel)
    _add_value(r, position._replace(alter=u + 1), "u+1", " im Folgealter")
    table, leaving = regeln.uebertrittstafel, tarif.derived(tafeln).uebertritt[u]
    quelle = (table and table.quelle) or "varianten.uebertragungswert"
    r.add("Übertrittswahrscheinlichkeit", "w^PKV_u", leaving, norm="§ 2 (1) Nr. 6 KVAV", quelle=quelle)
    formel = "[vp_u] * [T_u+1] + [w^PKV_u] * [Ü_u+1] / (1 + [i])"
    r.add("Barwert der Übertragungswerte", "T_u", now, formel)
