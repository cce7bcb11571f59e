"""The core's sheets by age: tables, present values, premiums and one contract, as Excel formulas."""

from __future__ import annotations

import attrs
import numpy as np

from pkvframe.bericht.abschnitt import Beispiel, Blatt, Zelle, overridden
from pkvframe.bericht.bilder import legend
from pkvframe.bericht.eingaben import SENIOR, calculated, delta_formula, eingaben_of, rounded
from pkvframe.bericht.zuschlaege import DELTA_RULES, GAMMA_RULES
from pkvframe.tarif.rueckstellung import Position
from pkvframe.tarif.tarif import Tarif

RATE, FACTOR = "0.000000", "#,##0.0000"


def blaetter(beispiel: Beispiel, replaced: set[str]) -> list[Blatt]:
    """Return the sheets, each with a row for every adult age. Plugins have formulas for the `replaced` columns."""
    tarif = beispiel.tarif
    ages, rundung, ordnung = tarif.erwachsenenalter, tarif.rundung, tarif.ausscheideordnung
    alter = Zelle(name="alter", titel="Alter", wert=ages, formel="{Tafeln.alter}", format="0")

    def column(
        name: str, titel: str, formel: str, method: str, *more: str, format: str | None = None
    ) -> Zelle:
        return calculated(
            tarif, name, titel, getattr(tarif, method)(ages), formel, method, *more, format=format
        )

    alpha = Zelle(
        name="alpha",
        titel="Zillmersatz α",
        wert=tarif.zillmersatz(ages),
        fest=bool(overridden(tarif, "zillmersatz")),
    )
    tafeln = [
        attrs.evolve(alter, formel=None, fest=True),
        Zelle(name="q", titel="Sterblichkeit q", wert=ordnung.sterbetafel(ages), format=RATE),
        Zelle(name="w", titel="Storno w", wert=ordnung.stornotafel(ages), format=RATE),
        Zelle(name="k", titel="Profil k", wert=tarif.profil.werte(ages), format=FACTOR),
        alpha,
    ]
    stay = f"IF({{alter}}<{tarif.endalter},1-{{Tafeln.q}}-{{Tafeln.w}},0)"
    in_units = "({K}+{vp}*{A+1})/(Leistungssatz*Grundkopfschaden)"
    claims = (
        "{K}+{vp}*{A+1}"
        if rundung.barwerte is None
        else f"Leistungssatz*Grundkopfschaden*{rounded(in_units, rundung.barwerte)}"
    )
    barwerte = [
        alter,
        column(
            "p", "Verbleib p", stay, "verbleibswahrscheinlichkeit", "ausscheideordnung.verbleib", format=RATE
        ),
        column(
            "vp",
            "v·p",
            rounded("{p}/(1+Rechnungszins)", rundung.ueberlebensfaktor),
            "ueberlebensfaktor",
            format=RATE,
        ),
        column(
            "K",
            "Kopfschaden K",
            "Leistungssatz*(Grundkopfschaden*{Tafeln.k}+Vorerkrankungszuschlag)",
            "kopfschaden",
            "profil.kopfschaeden",
        ),
        column(
            "a", "Rentenbarwert a", rounded("1+{vp}*{a+1}", rundung.barwerte), "rentenbarwert", format=FACTOR
        ),
        column("A", "Leistungsbarwert A", claims, "leistungsbarwert"),
        column("P", "Nettoprämie P", "{A}/{a}", "nettopraemie"),
    ]
    system = tarif.zuschlagssystem.kosten.system
    fixed = {
        "starr": rounded("Kosten#", rundung.stueckkosten) + "+",
        "dynamisch": "Stueckkosten#+",
        "proportional": "",
    }[system]
    gamma = f"{fixed}Beitragsrueckerstattung#"
    gamma = f"IF({{alter}}<Grenzalter,{gamma.replace('#', '')},{gamma.replace('#', SENIOR)})"
    b = tarif.ungerundeter_beitrag(ages)
    extra = _benefit(tarif, Position(ages, ages, b, tarif.zillmersatz(ages) * b))
    exact = "{Barwerte.A}+{gamma}*{Barwerte.a}" + _terms(extra)
    exact = f"({exact})/(12*(1-{{delta}})*{{Barwerte.a}}-{{Tafeln.alpha}})"
    beitraege = [
        alter,
        column(
            "delta",
            "Zuschlag Δ",
            f"IF({{alter}}<Grenzalter,{delta_formula(tarif, '')},{delta_formula(tarif, SENIOR)})",
            *DELTA_RULES,
            format="0.00#%",
        ),
        column("gamma", "Stückkosten Γ", gamma, *GAMMA_RULES),
        *extra,
        column(
            "b_exakt",
            "Beitrag ungerundet",
            exact,
            "ungerundeter_beitrag",
            "zillmerpraemie",
            format="#,##0.000000",
        ),
        column(
            "b",
            "Monatsbeitrag"
            + ", nur gültig, solange die Barwerte links gelten"
            * any(f"Beitraege.{cell.name}" not in replaced for cell in extra),
            rounded("{b_exakt}", rundung.beitrag),
            "monatsbeitrag",
            "round_beitrag",
        ),
    ]
    return [
        Blatt(name="Tafeln", spalten=tafeln, eingaben=eingaben_of(beispiel)),
        Blatt(name="Barwerte", spalten=barwerte),
        Blatt(name="Beitraege", spalten=beitraege),
        Blatt(name="Vertrag", spalten=[alter, *_contract(beispiel)]),
    ]


def _benefit(tarif: Tarif, position: Position) -> list[Zelle]:
    """Return the columns of further present values, which are fixed unless a variant's sheet replaces them."""
    cells = []
    if tarif.zuschlagssystem.anfangsjahre:
        cells.append(
            calculated(
                tarif,
                "F",
                "Barwert F der ersten Vertragsjahre",
                tarif.anfangsbarwert(position, position.alter),
                None,
            )
        )
    if leistung := tarif.zusatzleistung:
        cells.append(
            calculated(
                tarif,
                "T",
                f"Barwert T ({legend(leistung.name)})",
                leistung.barwerte(tarif, position)[0],
                None,
            )
        )
    return cells


def _terms(cells: list[Zelle]) -> str:
    return "".join(f"+{{{cell.name}}}" for cell in cells)


def _contract(beispiel: Beispiel) -> list[Zelle]:
    tarif, x = beispiel.tarif, beispiel.eintrittsalter
    ages = np.maximum(tarif.erwachsenenalter, x)
    b = tarif.tarifbeitrag(x, ages)
    extra = _benefit(tarif, Position(x, ages, b, tarif.zillmerbetrag(x)))
    cells = [
        calculated(
            tarif,
            "b",
            "Monatsbeitrag",
            b,
            f"IF({{alter}}<Grenzalter,Vertrag_Beitrag,Vertrag_Beitrag{SENIOR})",
        ),
        calculated(
            tarif,
            "c",
            "Zillmerprämie c",
            tarif.zillmerpraemie(ages, b),
            "12*(1-{Beitraege.delta})*{b}-{Beitraege.gamma}",
            "zillmerpraemie",
        ),
        *extra,
        calculated(
            tarif,
            "V",
            "Alterungsrückstellung V",
            tarif.alterungsrueckstellung(x, ages),
            "{Barwerte.A}-{c}*{Barwerte.a}" + _terms(extra),
        ),
    ]
    return [from_entry(cell, beispiel) for cell in cells]


def from_entry(zelle: Zelle, beispiel: Beispiel) -> Zelle:
    """Return a column that is empty before the entry age."""
    ages = beispiel.tarif.erwachsenenalter
    values = [
        value if age >= beispiel.eintrittsalter else ""
        for age, value in zip(ages, (zelle.wert + np.zeros(len(ages))).tolist(), strict=True)
    ]
    formel = zelle.formel and f'IF({{Tafeln.alter}}<Eintrittsalter,"",{zelle.formel})'
    return attrs.evolve(zelle, wert=values, formel=formel)
