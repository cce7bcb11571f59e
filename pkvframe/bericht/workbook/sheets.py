"""The core's sheets as Excel formulas: named inputs, then tables, present values, premiums and one contract by age."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pkvframe.bericht.abschnitt import Beispiel, Blatt, Zelle, overridden
from pkvframe.bericht.explanation.premium import ANTEILE, DELTA_RULES, ENDING, GAMMA_RULES, KOSTEN
from pkvframe.bericht.plots.results import legend
from pkvframe.grundlagen.zuschlagssystem import stufen
from pkvframe.tarif.rueckstellung import Position
from pkvframe.tarif.tarif import Tarif

SENIOR = "_ab_Grenzalter"


def rounded(formel: str, stellen: int | None) -> str:
    """Return an Excel formula with the tariff's rounding around it."""
    return formel if stellen is None else f"ROUND({formel},{stellen})"


def _at(column: str, age: str) -> str:
    return f"INDEX({{{column}:}},MATCH({age},{{Tafeln.alter:}},0))"


def calculated(
    tarif: Tarif,
    name: str,
    titel: str,
    wert: Any,
    formel: str | None,
    *regeln: str,
    format: str | None = None,
) -> Zelle:
    """Return a formula, or a fixed value where a subclass has replaced the rule."""
    fest = not formel or bool(regeln and overridden(tarif, *regeln))
    money = "#,##0." + "0" * tarif.stellen
    return Zelle(
        name=name, titel=titel, wert=wert, formel=None if fest else formel, fest=fest, format=format or money
    )


def eingaben_of(beispiel: Beispiel) -> list[Zelle]:
    """Return the cells of the sheet Eingaben."""
    tarif, system = beispiel.tarif, beispiel.tarif.zuschlagssystem
    kosten = system.kosten
    cells = [
        Zelle(name="Rechnungszins", titel="Rechnungszins i", wert=tarif.rechnungszins, format="0.00#%"),
        Zelle(
            name="Grundkopfschaden",
            titel="Grundkopfschaden G",
            wert=tarif.profil.grundkopfschaden,
            format="#,##0.00##",
        ),
        Zelle(
            name="Vorerkrankungszuschlag",
            titel="Zuschlag für Vorerkrankungen",
            wert=tarif.profil.vorerkrankungszuschlag,
        ),
        Zelle(name="Leistungssatz", titel="Leistungssatz", wert=tarif.leistungssatz, format="0.##%"),
        Zelle(name="Grenzalter", titel="Grenzalter", wert=system.grenzalter, format="0"),
        # The fictitious reserves behind a variant's benefit belong to one entry age.
        Zelle(
            name="Eintrittsalter",
            titel="Eintrittsalter des Vertrags",
            wert=beispiel.eintrittsalter,
            fest=bool(tarif.zusatzleistung),
            format="0",
        ),
    ]
    refund = {"beitragsrueckerstattung": ("Beitragsrückerstattung", "E")}
    for owner, names, share in (
        (system, ANTEILE, True),
        (kosten, KOSTEN, kosten.system != "starr"),
        (system, refund, False),
    ):
        for key, (titel, _) in names.items():
            name, look = key.capitalize(), "0.00#%" if share else "#,##0.00"
            before, after = stufen(getattr(owner, key), endet=key in ENDING)
            follows = name if isinstance(getattr(owner, key), int | float) and key not in ENDING else None
            cells.append(Zelle(name=name, titel=titel, wert=before, format=look))
            cells.append(
                Zelle(
                    name=name + SENIOR,
                    titel=f"{titel} ab dem Grenzalter",
                    wert=after,
                    formel=follows,
                    format=look,
                )
            )
    for senior, suffix in enumerate(("", SENIOR)):
        titel = "Summe der Kosten" + " ab dem Grenzalter" * senior
        formel = "+".join(key.capitalize() + suffix for key in KOSTEN)
        cells.append(
            calculated(tarif, "Kosten" + suffix, titel, kosten.summe()[senior], formel, format="#,##0.00##")
        )
    if kosten.system == "dynamisch":
        r, places = "Repraesentatives_Alter", tarif.rundung.stueckkosten
        refund_r = f"IF({r}<Grenzalter,Beitragsrueckerstattung,Beitragsrueckerstattung{SENIOR})"
        rest = f"1-{_at('Beitraege.delta', r)}-Kosten-{_at('Tafeln.alpha', r)}/(12*{_at('Barwerte.a', r)})"
        young = rounded(f"Kosten*({_at('Barwerte.P', r)}+{refund_r})/({rest})", places)
        old = rounded(f"IF(Kosten=0,0,Stueckkosten*Kosten{SENIOR}/Kosten)", places)
        grenze = system.grenzalter
        if kosten.bezug == "beitrag":
            # They depend on the premium, and it on them.
            young = old = ""
        cells += [
            Zelle(name=r, titel="Repräsentatives Alter", wert=kosten.repraesentatives_alter, format="0"),
            calculated(
                tarif,
                "Stueckkosten",
                "Kosten in Euro",
                tarif.dynamische_kosten(grenze - 1),
                young,
                "dynamische_kosten",
            ),
            calculated(
                tarif,
                "Stueckkosten" + SENIOR,
                "Kosten in Euro ab dem Grenzalter",
                tarif.dynamische_kosten(grenze),
                old,
                "dynamische_kosten",
            ),
        ]
    return cells + _groups(tarif) + _contract_inputs(beispiel)


def delta_formula(tarif: Tarif, suffix: str) -> str:
    """Return Δ as a sum of named inputs."""
    proportional = ["Kosten"] * (tarif.zuschlagssystem.kosten.system == "proportional")
    return "+".join(name + suffix for name in [*map(str.capitalize, ANTEILE), *proportional])


_PREMIUM_RULES = ("monatsbeitrag", "round_beitrag", "ungerundeter_beitrag", "zillmerpraemie")


def _groups(tarif: Tarif) -> list[Zelle]:
    cells = []
    for number, gruppe in enumerate(tarif.altersgruppen, 1):
        name, titel = f"Gruppe{number}_", f"{gruppe.name} ({gruppe.von} bis {gruppe.bis}): "
        premium = rounded(
            f"(Leistungssatz*{name}Kopfschaden+{name}Stueckkosten)"
            f"/(12*(1-({delta_formula(tarif, '')}+{name}Kostenanteil)))",
            tarif.rundung.beitrag,
        )
        rules = (*_PREMIUM_RULES, *DELTA_RULES, "kopfschaden", "stueckkosten", "leistungsbarwert")
        cells += [
            Zelle(name=name + "Kopfschaden", titel=titel + "Kopfschaden", wert=gruppe.kopfschaden),
            Zelle(name=name + "Stueckkosten", titel=titel + "Stückkosten", wert=gruppe.stueckkosten),
            Zelle(
                name=name + "Kostenanteil",
                titel=titel + "Kostenanteil",
                wert=gruppe.kostenanteil,
                format="0.00#%",
            ),
            calculated(
                tarif,
                name + "Monatsbeitrag",
                titel + "Monatsbeitrag",
                tarif.monatsbeitrag(gruppe.von),
                premium,
                *rules,
            ),
        ]
    return cells


def _contract_inputs(beispiel: Beispiel) -> list[Zelle]:
    tarif, x, places = beispiel.tarif, beispiel.eintrittsalter, beispiel.tarif.rundung.beitrag
    exact = (
        None
        if tarif.zusatzleistung or tarif.zuschlagssystem.anfangsjahre
        else _at("Beitraege.b_exakt", "Eintrittsalter")
    )
    stepped = "Vertrag_Beitrag"
    if (
        tarif.zuschlagssystem.am_grenzalter == "beitrag_sinkt"
        and tarif.beginnalter < tarif.zuschlagssystem.grenzalter <= tarif.endalter
    ):
        c = f"12*(1-{_at('Beitraege.delta', 'Grenzalter-1')})*Vertrag_Beitrag-{_at('Beitraege.gamma', 'Grenzalter-1')}"
        senior = rounded(
            f"({c}+{_at('Beitraege.gamma', 'Grenzalter')})/(12*(1-{_at('Beitraege.delta', 'Grenzalter')}))",
            places,
        )
        stepped = f"IF(Eintrittsalter<Grenzalter,{senior},Vertrag_Beitrag)"
    solved = calculated(
        tarif,
        "Vertrag_Beitrag_ungerundet",
        "Vertrag: ungerundeter Beitrag",
        tarif.ungerundeter_beitrag(x),
        exact,
        format="#,##0.00000000",
    )
    return [
        attrs.evolve(solved, fest=False),
        calculated(
            tarif,
            "Vertrag_Beitrag",
            "Vertrag: Monatsbeitrag",
            tarif.monatsbeitrag(x),
            rounded(solved.name, places),
            *_PREMIUM_RULES[:2],
        ),
        calculated(
            tarif,
            "Vertrag_Beitrag" + SENIOR,
            "Vertrag: Monatsbeitrag ab dem Grenzalter",
            tarif.tarifbeitrag(x, tarif.endalter),
            stepped,
            "beitrag_ab_grenzalter",
            "zillmerpraemie",
            "round_beitrag",
        ),
    ]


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
