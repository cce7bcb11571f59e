"""The option in the explanation and the report."""

from __future__ import annotations

import numpy as np

import pkvframe as pkv
from pkvframe_option.option import Ausuebung, Option, Optionsrecht

_TEXT = (
    "Die Option erlaubt zu festen Terminen den Wechsel in einen besseren Tarif ohne Gesundheitsprüfung. Für jeden "
    "Termin wird bis dahin der Barwert des Risikozuschlags angespart, den ein verschlechterter Gesundheitszustand "
    "für die Mehrleistung kosten würde. Der Optionszuschlag endet mit dem letzten Termin."
)


def abschnitt(beispiel: pkv.Beispiel) -> pkv.Abschnitt:
    """Return the surcharge at entry, part by part, and its course."""
    tarif, x = beispiel.tarif, beispiel.eintrittsalter
    regeln, r = tarif.variante(Option), pkv.Rechnung(tarif)
    recht = Optionsrecht.at_entry(regeln, tarif, x)
    r.add("Trendfaktor", "f", regeln.trend, quelle="varianten.option.trend")
    parts = []
    for n, (teil, praemie) in enumerate(zip(regeln.ausuebungen, recht.praemien, strict=True), 1):
        if regeln.termin(tarif, teil, x) != x:
            _add_part(r, teil, n, x, praemie)
            parts.append(f"[P'_{n}]")
    if parts:
        stand = pkv.Stand(tarif=tarif, eintrittsalter=x, alter=x)
        r.add_bruttobeitrag("Optionszuschlag", "b^O", recht.zuschlag(stand), " + ".join(parts), regeln, x)
    course = regeln.beitragstabelle(tarif, np.array([x]), ())
    names = {
        "dauer": "Jahr",
        "optionszuschlag": "Optionszuschlag",
        "optionsrueckstellung": "Optionsrückstellung",
        "beitrag_mit_option": "Beitrag mit Option",
    }
    shown = pkv.Tabelle({german: course[name] for name, german in names.items()})
    tables = {f"Verlauf bei Eintritt mit {x}": shown}
    return pkv.Abschnitt(titel="Option", text=_TEXT, schritte=r.take(), tabellen=tables)


def _add_part(r: pkv.Rechnung, teil: Ausuebung, n: int, x: int, praemie: pkv.Betrag) -> None:
    """Add the steps to the net premium of the option's n-th part."""
    tarif, regeln, ziel = r.tarif, r.tarif.variante(Option), teil.zieltarif
    e, key = int(regeln.termin(tarif, teil, x)), "varianten.option.ausuebung"
    name = f"Ausübungswahrscheinlichkeit, {ziel.name} im Alter e = {e}"
    r.add(name, f"o_{n}", teil.wahrscheinlichkeit, quelle=key)
    formel = source = None
    if teil.mlrvz:
        source = teil.mlrvz.quelle or key
    elif table := regeln.risikozuschlag:
        quelle = table.quelle or "varianten.option.risikozuschlag"
        for index, age in (("x", x), (f"e{n}", e)):
            r.add(f"Mittlerer Risikozuschlag im Alter {age}", f"R_{index}", table(age), quelle=quelle)
            r.add(f"Beitrag des Neugeschäfts im Alter {age}", f"b_{index}", tarif.monatsbeitrag(age))
        r.add(f"Beitrag des Zieltarifs im Alter {e}", f"b^Z_e{n}", ziel.monatsbeitrag(e))
        formel = f"max(0, [R_e{n}] / [b_e{n}] - [R_x] / [b_x]) * max(0, [b^Z_e{n}] - [b_e{n}])"
    mlrvz = regeln.mlrvz(tarif, teil, x)
    r.add("Monatlicher Risikozuschlag auf die Mehrleistung", f"MLRVZ_{n}", mlrvz, formel, quelle=source)
    annuity = ziel.rentenbarwert(e)
    r.add("Rentenbarwert des Zieltarifs am Termin", f"a^Z_{n}", annuity, quelle=ziel.herkunft.get(""))
    r.add("Erlebensbarwert bis zum Termin", f"E_{n}", tarif.erlebensbarwert(x, e))
    r.add("Zeitrente bis zum Termin", f"a_{n}", tarif.zeitrente(x, e))
    formel = f"12 * [MLRVZ_{n}] * [f] * [o_{n}] * [a^Z_{n}] * [E_{n}] / [a_{n}]"
    r.add("Nettoprämie des Termins", f"P'_{n}", praemie, formel)
