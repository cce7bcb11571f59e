"""The transfer value in the explanation, the report and the workbook."""

from __future__ import annotations

import numpy as np

import pkvframe as pkv
from pkvframe_uebertragungswert.regula_falsi import regula_falsi
from pkvframe_uebertragungswert.rekursion import JAHRE, Pfade, run_back
from pkvframe_uebertragungswert.variante import Uebertragungswert, tafeln

_TEXT = (
    "Wer zu einem anderen privaten Versicherer wechselt, nimmt am Ende des Jahres den Übertragungswert mit: die "
    "Rückstellung bei Verteilung der Abschlusskosten auf fünf Jahre, höchstens die fiktive Rückstellung im "
    "Basistarif zu dessen heutigen Grundlagen. Weil Rückstellung und Übertragungswert voneinander abhängen, wird "
    "der Beitrag als Nullstelle von V + α·b im Eintrittsalter gesucht. Die Regula falsi nach Wallner und Zwiesler "
    "zeigt die Suche von den beiden Schranken aus; sie führt auf denselben Beitrag wie das Verfahren des Tarifs."
)


def abschnitt(beispiel: pkv.Beispiel) -> pkv.Abschnitt:
    """Return the section: Ü at the example's age, one step of the recursion, and the search for the premium."""
    tarif, x = beispiel.tarif, beispiel.eintrittsalter
    regeln, ages = tarif.variante(Uebertragungswert), np.arange(x, tarif.endalter + 1)
    reserve = tarif.alterungsrueckstellung(x, ages)
    position = pkv.Position(x, ages, tarif.tarifbeitrag(x, ages), tarif.zillmerbetrag(x))
    cap = regeln.fiktive_rueckstellung(tarif, np.array([x]))[x:, 0]
    lines = {
        "Übertragungswert": regeln.wert(tarif, position, reserve),
        "Alterungsrückstellung": reserve,
        "Fiktive Rückstellung im Basistarif": cap,
    }
    loesung = regula_falsi(tarif, x)
    points = [*loesung.schranken, *loesung.iterationen]
    search = {
        "Schritt": [
            "Schranke ohne Ü",
            "Schranke mit höchstem Ü",
            *(str(n) for n in range(1, len(points) - 1)),
        ],
        "Beitrag b": [point.beitrag for point in points],
        "V + α·b": [point.wert for point in points],
    }
    agrees = abs(loesung.monatsbeitrag - float(tarif.ungerundeter_beitrag(x))) < 1e-6
    return pkv.Abschnitt(
        titel="Übertragungswert",
        text=_TEXT,
        schritte=_steps(beispiel),
        belege={
            f"Regula falsi für das Eintrittsalter {x}": pkv.Tabelle(search, places=dict.fromkeys(search, 8))
        }
        if agrees
        else {},
        diagramme=[pkv.Diagramm(titel=f"Übertragungswert bei Eintritt mit {x}", x=ages, linien=lines)],
        blatt=_sheet(beispiel),
    )


def _steps(beispiel: pkv.Beispiel) -> tuple[pkv.Schritt, ...]:
    tarif, x, u = beispiel.tarif, beispiel.eintrittsalter, beispiel.alter
    regeln, b, zillmer = tarif.variante(Uebertragungswert), tarif.tarifbeitrag(x, u), tarif.zillmerbetrag(x)
    position, caps = pkv.Position(x, u, b, zillmer), regeln.fiktive_rueckstellung(tarif, np.array([x]))[:, 0]
    known = {
        "α_x": tarif.zillmersatz(x),
        "b_x": tarif.monatsbeitrag(x),
        "i": tarif.rechnungszins,
        "vp_u": tarif.ueberlebensfaktor(u),
    }
    r = pkv.Rechnung(
        tarif, known | {"V_u": tarif.alterungsrueckstellung(x, u), "c_u": tarif.zillmerpraemie(u, b)}
    )
    given = (
        regeln.basistarif.herkunft.get("")
        if regeln.basistarif
        else getattr(regeln.basisrueckstellung, "quelle", None)
    )
    end = min(x + JAHRE, tarif.endalter + 1)

    def transfer(index: str, t: int, when: str) -> None:
        spread = ""
        if t < end:
            if "a_x:x+5" not in r.werte:
                r.add("Zeitrente über die ersten fünf Jahre", "a_x:x+5", tarif.zeitrente(x, end))
            r.add(f"Zeitrente für deren Rest{when}", f"a_{index}:x+5", tarif.zeitrente(t, end))
            formel = f"[α_x] * [b_x] * [a_{index}:x+5] / [a_x:x+5]"
            r.add(
                f"Noch nicht verteilte Abschlusskosten{when}",
                f"S_{index}",
                zillmer * tarif.derived(tafeln).spreizung[t, x],
                formel,
            )
            spread = f" + [S_{index}]"
        r.add(
            f"Fiktive Rückstellung im Basistarif{when}",
            f"V^BT_{index}",
            caps[t],
            norm="§ 14 (1) KVAV",
            quelle=given,
        )
        value = regeln.wert(tarif, position._replace(alter=t), r.werte[f"V_{index}"])
        r.add(
            f"Übertragungswert{when}",
            f"Ü_{index}",
            value,
            f"max(0, min([V_{index}]{spread}, [V^BT_{index}]))",
            norm="§ 14 (1) KVAV",
        )

    if u > x:
        transfer("u", u, "")
        r.add("Übertragungswert auf den Cent", "Ü", pkv.round_commercial(r.werte["Ü_u"]), "[Ü_u]", runden=2)
    else:
        r.add("Übertragungswert beim Eintritt", "Ü_u", 0.0)
    if u < tarif.endalter:
        now, later = regeln.barwerte(tarif, position)
        r.werte |= {"A_u+1": float(tarif.leistungsbarwert(u + 1)), "a_u+1": float(tarif.rentenbarwert(u + 1))}
        r.add(
            "Barwert der Übertragungswerte im Folgealter, ebenso vom Endalter her gerechnet", "T_u+1", later
        )
        value = r.werte["A_u+1"] - r.werte["c_u"] * r.werte["a_u+1"] + later
        r.add("Rückstellung im Folgealter", "V_u+1", value, "[A_u+1] - [c_u] * [a_u+1] + [T_u+1]")
        transfer("u+1", u + 1, " im Folgealter")
        table = regeln.uebertrittstafel
        quelle = (table and table.quelle) or "varianten.uebertragungswert"
        r.add(
            "Übertrittswahrscheinlichkeit",
            "w^PKV_u",
            tarif.derived(tafeln).uebertritt[u],
            norm="§ 2 (1) Nr. 6 KVAV",
            quelle=quelle,
        )
        r.add(
            "Barwert der Übertragungswerte", "T_u", now, "[vp_u] * [T_u+1] + [w^PKV_u] * [Ü_u+1] / (1 + [i])"
        )
    return r.take()


def _sheet(beispiel: pkv.Beispiel) -> pkv.Blatt | None:
    """Return the recursion in formulas: for the solved premium, the rounded one, and the one from the Grenzalter."""
    tarif, x = beispiel.tarif, beispiel.eintrittsalter
    regeln, tables, ages = tarif.variante(Uebertragungswert), tarif.derived(tafeln), tarif.erwachsenenalter
    if type(tarif).zillmerpraemie is not pkv.Tarif.zillmerpraemie:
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
    entry = np.array([x])
    return run_back(
        tarif.derived(tafeln), Pfade(entry, np.array([c]), np.array([zillmer]), entry), x, tarif.endalter
    )[:, 0]
