"""The transfer value as sheets of live formulas, without macros or circular references."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

import pkvframe as pkv
from pkvframe_uebertragungswert.barwert import as_rows
from pkvframe_uebertragungswert.recursion import JAHRE, paths
from pkvframe_uebertragungswert.variante import Uebertragungswert, tafeln

_ROUNDS = 6


def _cell(name: str, titel: str, wert: Any, formel: str | None = None, **more: Any) -> pkv.Zelle:
    return pkv.Zelle(name=name, titel=titel, wert=wert, formel=formel, **more)


def _at(column: str, age: str = "Eintrittsalter") -> str:
    return f"INDEX({{{column}:}},MATCH({age},{{Tafeln.alter:}},0))"


def _paths(tarif: pkv.Tarif, position: pkv.Position) -> pkv.Floats:
    """Return T as [adult age, contract]."""
    return paths(tarif, tarif.derived(tafeln), as_rows(tarif, position)[1], tarif.beginnalter)


def recursion_sheet(beispiel: pkv.Beispiel) -> pkv.Blatt | None:
    """Return the recursion in formulas: for the solved premium, the rounded one, and the one from the Grenzalter."""
    tarif, x = beispiel.tarif, beispiel.eintrittsalter
    regeln, tables, ages = tarif.variante(Uebertragungswert), tarif.derived(tafeln), tarif.erwachsenenalter
    if type(tarif).zillmerpraemie is not pkv.Tarif.zillmerpraemie or tarif.zuschlagssystem.anfangsjahre:
        return None  # c is then no formula, so T stays a fixed value
    t, started = np.maximum(ages, x), ages >= x
    caps = tables.column(x)[ages]
    annuity = np.asarray(tarif.zeitrente(t, min(x + JAHRE, tarif.endalter + 1))) * started
    early = (
        f"IF(AND({{alter}}>=Eintrittsalter,{{alter}}<Eintrittsalter+{JAHRE}),1+{{Barwerte.vp}}*{{a5+1}},0)"
    )
    columns = [
        _cell("alter", "Alter", ages, "{Tafeln.alter}", format="0"),
        _cell("w", "Übertritt w PKV", tables.uebertritt[ages], format="0.000000"),
        _cell("cap", "Rückstellung im Basistarif", caps, fest=True),
        _cell("a5", "Zeitrente bis x+5", annuity, early, format="0.0000"),
    ]
    balance = f"{_at('Uebertragungswert.V0')}+{_at('Tafeln.alpha')}*Vertrag_Beitrag_ungerundet"
    verdict = 'IF(ABS(Probe)<0.005,"ausgeglichen","nicht ausgeglichen")'
    titel = "Probe V + α·b (Zielwertsuche: 0, über den ungerundeten Beitrag)"
    inputs = [
        _cell("Probe", titel, 0.0, balance, format="0.0000"),
        _cell("Probe_Ergebnis", "Der ungerundete Beitrag des Vertrags ist", "ausgeglichen", verdict),
    ]
    solved = float(tarif.ungerundeter_beitrag(x))
    senior = int(np.clip(tarif.zuschlagssystem.grenzalter, x, tarif.endalter))
    senior_cell = f"MIN(MAX(Grenzalter,Eintrittsalter),{tarif.endalter})"
    stepped = tarif.tarifbeitrag(x, senior)
    runs = (
        ("ungerundet", "Vertrag_Beitrag_ungerundet", solved, x, "Eintrittsalter"),
        ("gerundet", "Vertrag_Beitrag", tarif.monatsbeitrag(x), x, "Eintrittsalter"),
        ("ab Grenzalter", "Vertrag_Beitrag_ab_Grenzalter", stepped, senior, senior_cell),
    )
    for n, (label, cell, b, age, age_cell) in enumerate(runs):
        if n == 0:
            zillmer, spent = tarif.zillmersatz(x) * solved, cell
        else:
            zillmer, spent = tarif.zillmerbetrag(x), "Vertrag_Beitrag"
        c, c_cell = tarif.zillmerpraemie(age, b), f"Zillmerpraemie_{n + 1}"
        formel = f"12*(1-{_at('Beitraege.delta', age_cell)})*{cell}-{_at('Beitraege.gamma', age_cell)}"
        inputs.append(_cell(c_cell, f"Übertragungswert: Zillmerprämie, {label}", c, formel))
        barwert = _paths(tarif, pkv.Position(x, age, b, zillmer))[:-1, 0] * started
        reserve = (tables.rueckstellung(c, ages) + barwert) * started
        paid = regeln.wert(tarif, pkv.Position(x, t, b, zillmer), reserve)
        spread = f"{_at('Tafeln.alpha')}*{spent}*{{a5}}/{_at('a5')}"
        for name, values, formel in (
            ("T", barwert, f"{{Barwerte.vp}}*{{T{n}+1}}+{{w}}*{{U{n}+1}}/(1+Rechnungszins)"),
            ("V", reserve, f"{{Barwerte.A}}-{c_cell}*{{Barwerte.a}}+{{T{n}}}"),
            ("U", paid, f"IF({{alter}}=Eintrittsalter,0,MAX(0,MIN({{V{n}}}+{spread},{{cap}})))"),
        ):
            titel = f"{name.replace('U', 'Ü')}, Beitrag {label}"
            columns.append(_cell(f"{name}{n}", titel, values, f"IF({{alter}}<Eintrittsalter,0,{formel})"))
    own = 'IF({alter}<Eintrittsalter,"",IF({alter}<Grenzalter,{Uebertragungswert.T1},{Uebertragungswert.T2}))'
    return pkv.Blatt(name="Uebertragungswert", spalten=columns, eingaben=inputs, ersetzt={"Vertrag.T": own})


def search_sheet(beispiel: pkv.Beispiel) -> pkv.Blatt:
    """Return the search for every entry age's premium. A row is an entry age.

    Each round runs the recursion over the contract years at one trial premium, and a secant step gives the next.
    The first trial is the tariff's own premium, so its result shows how far that is from balance. Stored values
    are those of the tariff, at which every round stands still.
    """
    tarif, x = beispiel.tarif, beispiel.tarif.erwachsenenalter
    b, years = np.asarray(tarif.ungerundeter_beitrag(x)), range(len(x) - 1)
    caps = tarif.variante(Uebertragungswert).fiktive_rueckstellung(tarif, x)
    position = pkv.Position(x, x, b, tarif.zillmersatz(x) * b)
    c = np.asarray(tarif.zillmerpraemie(x, b))

    cell = partial(_cell, format="#,##0.0000")

    def running(values: Any) -> list[float | None]:
        return [*values.tolist(), *[None] * (len(x) - len(values))]

    by_age = _paths(tarif, position)
    path = [running(by_age.diagonal(-m)[: len(x) - 1 - m]) for m in years]
    last = _ROUNDS - 1
    columns = [
        cell("alter", "Eintrittsalter", x, "{Tafeln.alter}", format="0"),
        cell("b0", "Beitrag laut Tarif, ungerundet", b, fest=True),
        cell("f0", "Fehlbetrag V + α·b bei diesem Beitrag", 0.0, _balance(0)),
        cell("b", "Beitrag im Gleichgewicht", b, "{Beitraege.b_exakt}"),
        cell("d", "Abstand zum Beitrag laut Tarif", 0.0, "{b}-{b0}"),
        cell(f"f{last}", "Fehlbetrag nach der letzten Runde (muss 0 sein)", 0.0, _balance(last)),
    ]
    for n in range(1, JAHRE + 1):
        annuity = tarif.zeitrente(x, np.minimum(x + n, tarif.endalter + 1))
        formel = f"1+{{Barwerte.vp}}*{{z{n - 1}+1}}" if n > 1 else "1"
        columns.append(cell(f"z{n}", f"Zeitrente über {n} Jahre", annuity, formel))
    for m in years:
        titel = f"Rückstellung im Basistarif nach {m + 1} Jahren"
        columns.append(cell(f"cap{m}", titel, running(caps[x].diagonal(-m - 1)), fest=True))
    for n in range(_ROUNDS):
        if n:
            columns.append(cell(f"b{n}", f"Runde {n + 1}: Beitrag", b, _next_trial(n)))
        if 0 < n < last:
            columns.append(cell(f"f{n}", f"Runde {n + 1}: Fehlbetrag", 0.0, _balance(n)))
        formel = f"12*(1-{{Beitraege.delta}})*{{b{n}}}-{{Beitraege.gamma}}"
        columns.append(cell(f"c{n}", f"Runde {n + 1}: Zillmerprämie", c, formel))
        columns += [
            cell(f"T{n}_{m}", f"Runde {n + 1}: T nach {m} Jahren", path[m], _recursion(n, m, m == years[-1]))
            for m in years
        ]
    titel, own = "Vertrag: ausgleichender Beitrag, ungerundet", b[beispiel.eintrittsalter - x[0]]
    balancing = cell("Beitrag_im_Gleichgewicht", titel, own, _at("Beitraege.b_exakt"))
    solved = {"Beitraege.T": f"{{Beitragssuche.T{last}_0}}"}
    return pkv.Blatt(name="Beitragssuche", spalten=columns, eingaben=[balancing], ersetzt=solved)


def _next_trial(n: int) -> str:
    """Return the secant step to round n. The first has one point only, and takes the slope without T."""
    b, f = f"{{b{n - 1}}}", f"{{f{n - 1}}}"
    if n == 1:
        slope = "12*(1-{Beitraege.delta})*{Barwerte.a}-{Tafeln.alpha}"
    else:
        slope = f"({{f{n - 2}}}-{f})/({b}-{{b{n - 2}}})"
    return f"IF(ABS({f})<0.000001,{b},{b}+{f}/({slope}))"


def _balance(n: int) -> str:
    return f"{{Barwerte.A}}-{{c{n}}}*{{Barwerte.a}}+{{T{n}_0}}+{{Tafeln.alpha}}*{{b{n}}}"


def _recursion(n: int, m: int, is_last: bool) -> str:
    later = "0" if is_last else f"{{T{n}_{m + 1}}}"
    reserve = f"{{Barwerte.A+{m + 1}}}-{{c{n}}}*{{Barwerte.a+{m + 1}}}+{later}"
    if m + 1 < JAHRE:
        reserve += f"+{{Tafeln.alpha}}*{{b{n}}}*{{z{JAHRE - m - 1}+{m + 1}}}/{{z{JAHRE}}}"
    return f"{{Barwerte.vp+{m}}}*{later}+{{Uebertragungswert.w+{m}}}*MAX(0,MIN({reserve},{{cap{m}}}))/(1+Rechnungszins)"
