"""The transfer value as a sheet of live formulas."""

from __future__ import annotations

import numpy as np

import pkvframe as pkv
from pkvframe_uebertragungswert.recursion import one_path
from pkvframe_uebertragungswert.tafeln import JAHRE
from pkvframe_uebertragungswert.variante import Uebertragungswert, tafeln


def blatt(beispiel: pkv.Beispiel) -> pkv.Blatt | None:
    """Return the recursion in formulas: for the solved premium, the rounded one, and the one from the Grenzalter."""
    tarif, x = beispiel.tarif, beispiel.eintrittsalter
    regeln, tables, ages = tarif.variante(Uebertragungswert), tarif.derived(tafeln), tarif.erwachsenenalter
    if type(tarif).zillmerpraemie is not pkv.Tarif.zillmerpraemie or tarif.zuschlagssystem.anfangsjahre:
        return None  # c is then no formula, so T stays a fixed value
    t, started = np.maximum(ages, x), ages >= x
    caps = regeln.fiktive_rueckstellung(tarif, np.array([x]))[ages, 0]
    annuity = np.asarray(tarif.zeitrente(t, min(x + JAHRE, tarif.endalter + 1))) * started
    early = (
        f"IF(AND({{alter}}>=Eintrittsalter,{{alter}}<Eintrittsalter+{JAHRE}),1+{{Barwerte.vp}}*{{a5+1}},0)"
    )
    columns = [
        pkv.Zelle(name="alter", titel="Alter", wert=ages, formel="{Tafeln.alter}", format="0"),
        pkv.Zelle(name="w", titel="Übertritt w PKV", wert=tables.uebertritt[ages], format="0.000000"),
        pkv.Zelle(name="cap", titel="Rückstellung im Basistarif", wert=caps, fest=True),
        pkv.Zelle(name="a5", titel="Zeitrente bis x+5", wert=annuity, formel=early, format="0.0000"),
    ]

    def at(column: str, age: str = "Eintrittsalter") -> str:
        return f"INDEX({{{column}:}},MATCH({age},{{Tafeln.alter:}},0))"

    solved, grenze = float(tarif.ungerundeter_beitrag(x)), tarif.zuschlagssystem.grenzalter
    senior = int(np.clip(grenze, x, tarif.endalter))
    runs = (
        ("ungerundet", "Vertrag_Beitrag_ungerundet", solved, x, "Eintrittsalter"),
        ("gerundet", "Vertrag_Beitrag", tarif.monatsbeitrag(x), x, "Eintrittsalter"),
        (
            "ab Grenzalter",
            "Vertrag_Beitrag_ab_Grenzalter",
            tarif.tarifbeitrag(x, senior),
            senior,
            f"MIN(MAX(Grenzalter,Eintrittsalter),{tarif.endalter})",
        ),
    )
    inputs = []
    for n, (label, cell, b, age, age_cell) in enumerate(runs):
        zillmer, spent = (
            (tarif.zillmersatz(x) * solved, cell) if n == 0 else (tarif.zillmerbetrag(x), "Vertrag_Beitrag")
        )
        c = tarif.zillmerpraemie(age, b)
        formel = f"12*(1-{at('Beitraege.delta', age_cell)})*{cell}-{at('Beitraege.gamma', age_cell)}"
        inputs.append(
            pkv.Zelle(
                name=f"Zillmerpraemie_{n + 1}",
                titel=f"Übertragungswert: Zillmerprämie, {label}",
                wert=c,
                formel=formel,
            )
        )
        barwert = np.concatenate([np.zeros(x - tarif.beginnalter), _path(tarif, x, c, zillmer)])
        reserve = (tarif.leistungsbarwert(ages) - c * tarif.rentenbarwert(ages) + barwert) * started
        spread = f"{at('Tafeln.alpha')}*{spent}*{{a5}}/{at('a5')}"
        formulas = {
            "T": (barwert, f"{{Barwerte.vp}}*{{T{n}+1}}+{{w}}*{{U{n}+1}}/(1+Rechnungszins)"),
            "V": (reserve, f"{{Barwerte.A}}-Zillmerpraemie_{n + 1}*{{Barwerte.a}}+{{T{n}}}"),
            "U": (
                regeln.wert(tarif, pkv.Position(x, t, b, zillmer), reserve),
                f"IF({{alter}}=Eintrittsalter,0,MAX(0,MIN({{V{n}}}+{spread},{{cap}})))",
            ),
        }
        columns += [
            pkv.Zelle(
                name=f"{name}{n}",
                titel=f"{name.replace('U', 'Ü')}, Beitrag {label}",
                wert=values,
                formel=f"IF({{alter}}<Eintrittsalter,0,{formel})",
            )
            for name, (values, formel) in formulas.items()
        ]
    balance = f"{at('Uebertragungswert.V0')}+{at('Tafeln.alpha')}*Vertrag_Beitrag_ungerundet"
    verdict = 'IF(ABS(Probe)<0.005,"ausgeglichen","nicht ausgeglichen")'
    checks = [
        pkv.Zelle(
            name="Probe",
            titel="Probe V + α·b (Zielwertsuche: 0, über den ungerundeten Beitrag)",
            wert=0.0,
            formel=balance,
            format="0.0000",
        ),
        pkv.Zelle(
            name="Probe_Ergebnis",
            titel="Der ungerundete Beitrag des Vertrags ist",
            wert="ausgeglichen",
            formel=verdict,
        ),
    ]
    own = 'IF({alter}<Eintrittsalter,"",IF({alter}<Grenzalter,{Uebertragungswert.T1},{Uebertragungswert.T2}))'
    return pkv.Blatt(
        name="Uebertragungswert", spalten=columns, eingaben=[*checks, *inputs], ersetzt={"Vertrag.T": own}
    )


def _path(tarif: pkv.Tarif, x: int, c: pkv.Betrag, zillmer: pkv.Betrag) -> pkv.Floats:
    """Return T for every age from entry on, at one c."""
    tables = tarif.derived(tafeln)
    extra, caps = zillmer * tables.spreizung[:, x], tables.obergrenze[:, x]
    return np.array(one_path(tables, float(c), extra.tolist(), caps.tolist(), x)[:-1])
