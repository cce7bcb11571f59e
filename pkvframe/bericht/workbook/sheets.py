"""The core's sheets as Excel formulas: named inputs, then tables, present values, premiums and one contract by age."""

from __future__ import annotations

from functools import partial
from typing import Any

import attrs
import numpy as np

from pkvframe.bericht.abschnitt import Beispiel, Blatt, Zelle, overridden
from pkvframe.bericht.explanation import premium
from pkvframe.bericht.explanation.premium import ANTEILE, ENDING, KOSTEN, REFUND
from pkvframe.bericht.plots.results import legend
from pkvframe.grundlagen.zuschlagssystem import stufen
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.variante import Position

SENIOR = "_ab_Grenzalter"
_MONEY, _FINE, _SHARE, _RATE, _FACTOR = "#,##0.00", "#,##0.00##", "0.00#%", "0.000000", "#,##0.0000"


def rounded(formel: str, stellen: int | None) -> str:
    """Return an Excel formula with the tariff's rounding around it."""
    return formel if stellen is None else f"ROUND({formel},{stellen})"


def _at(column: str, age: str) -> str:
    return f"INDEX({{{column}:}},MATCH({age},{{Tafeln.alter:}},0))"


def _by_stage(young: str, old: str) -> str:
    return f"IF({{alter}}<Grenzalter,{young},{old})"


def _stated(name: str, titel: str, wert: Any, format: str = _MONEY) -> Zelle:
    return Zelle(name=name, titel=titel, wert=wert, format=format)


def _calculated(
    tarif: Tarif, name: str, titel: str, wert: Any, formel: str | None, *regeln: str, format: str = ""
) -> Zelle:
    """Return a formula, or a fixed value where a subclass has replaced the rule."""
    fest = not formel or bool(regeln and overridden(tarif, *regeln))
    format = format or "#,##0." + "0" * tarif.stellen
    return Zelle(name=name, titel=titel, wert=wert, formel=None if fest else formel, fest=fest, format=format)


def _column(tarif: Tarif, name: str, titel: str, formel: str, *regeln: str, format: str = "") -> Zelle:
    """Return such a column, with the values of the first of the rules."""
    werte = getattr(tarif, regeln[0])(tarif.erwachsenenalter)
    return _calculated(tarif, name, titel, werte, formel, *regeln, format=format)


def blaetter(beispiel: Beispiel, replaced: set[str]) -> list[Blatt]:
    """Return the sheets, each with a row for every adult age. Plugins have formulas for the `replaced` columns."""
    tarif = beispiel.tarif
    ages, ordnung = tarif.erwachsenenalter, tarif.ausscheideordnung
    alter = Zelle(name="alter", titel="Alter", wert=ages, formel="{Tafeln.alter}", format="0")
    own_rule = bool(overridden(tarif, "zillmersatz"))
    tafeln = [
        attrs.evolve(alter, formel=None, fest=True),
        _stated("q", "Sterblichkeit q", ordnung.sterbetafel(ages), _RATE),
        _stated("w", "Storno w", ordnung.stornotafel(ages), _RATE),
        _stated("k", "Profil k", tarif.profil.werte(ages), _FACTOR),
        Zelle(name="alpha", titel="Zillmersatz α", wert=tarif.zillmersatz(ages), fest=own_rule),
    ]
    return [
        Blatt(name="Tafeln", spalten=tafeln, eingaben=_inputs(beispiel)),
        Blatt(name="Barwerte", spalten=[alter, *_present_values(tarif)]),
        Blatt(name="Beitraege", spalten=[alter, *_premiums(tarif, replaced)]),
        Blatt(name="Vertrag", spalten=[alter, *_contract(beispiel)]),
    ]


def _inputs(beispiel: Beispiel) -> list[Zelle]:
    """Return the cells of the sheet Eingaben."""
    tarif, system = beispiel.tarif, beispiel.tarif.zuschlagssystem
    kosten, profil = system.kosten, tarif.profil
    entry = _stated("Eintrittsalter", "Eintrittsalter des Vertrags", beispiel.eintrittsalter, "0")
    cells = [
        _stated("Rechnungszins", "Rechnungszins i", tarif.rechnungszins, _SHARE),
        _stated("Grundkopfschaden", "Grundkopfschaden G", profil.grundkopfschaden, _FINE),
        _stated("Vorerkrankungszuschlag", "Zuschlag für Vorerkrankungen", profil.vorerkrankungszuschlag),
        _stated("Leistungssatz", "Leistungssatz", tarif.leistungssatz, "0.##%"),
        _stated("Grenzalter", "Grenzalter", system.grenzalter, "0"),
        # The fictitious reserves behind a variant's benefit belong to one entry age.
        attrs.evolve(entry, fest=bool(tarif.zusatzleistung)),
    ]
    for owner, names, look in (
        (system, ANTEILE, _SHARE),
        (kosten, KOSTEN, _MONEY if kosten.system == "starr" else _SHARE),
        (system, REFUND, _MONEY),
    ):
        for key, (titel, _) in names.items():
            name, value = key.capitalize(), getattr(owner, key)
            before, after = stufen(value, endet=key in ENDING)
            follows = name if isinstance(value, int | float) and key not in ENDING else None
            senior = _stated(name + SENIOR, f"{titel} ab dem Grenzalter", after, look)
            cells += [_stated(name, titel, before, look), attrs.evolve(senior, formel=follows)]
    titles = {"": "Summe der Kosten", SENIOR: "Summe der Kosten ab dem Grenzalter"}
    for (suffix, titel), total in zip(titles.items(), kosten.summe(), strict=True):
        formel = "+".join(key.capitalize() + suffix for key in KOSTEN)
        cells.append(_calculated(tarif, "Kosten" + suffix, titel, total, formel, format=_FINE))
    if kosten.system == "dynamisch":
        cells += _dynamic_costs(tarif)
    return cells + _groups(tarif) + _contract_inputs(beispiel)


def _dynamic_costs(tarif: Tarif) -> list[Zelle]:
    kosten, grenze = tarif.zuschlagssystem.kosten, tarif.zuschlagssystem.grenzalter
    r, places = "Repraesentatives_Alter", tarif.rundung.stueckkosten
    refund = f"IF({r}<Grenzalter,Beitragsrueckerstattung,Beitragsrueckerstattung{SENIOR})"
    rest = f"1-{_at('Beitraege.delta', r)}-Kosten-{_at('Tafeln.alpha', r)}/(12*{_at('Barwerte.a', r)})"
    young = rounded(f"Kosten*({_at('Barwerte.P', r)}+{refund})/({rest})", places)
    old = rounded(f"IF(Kosten=0,0,Stueckkosten*Kosten{SENIOR}/Kosten)", places)
    if kosten.bezug == "beitrag":
        # They depend on the premium, and it on them.
        young = old = ""
    cells = [_stated(r, "Repräsentatives Alter", kosten.repraesentatives_alter, "0")]
    for name, titel, age, formel in (
        ("Stueckkosten", "Kosten in Euro", grenze - 1, young),
        ("Stueckkosten" + SENIOR, "Kosten in Euro ab dem Grenzalter", grenze, old),
    ):
        wert = tarif.dynamische_kosten(age)
        cells.append(_calculated(tarif, name, titel, wert, formel, "dynamische_kosten"))
    return cells


def _delta(tarif: Tarif, suffix: str = "") -> str:
    """Return Δ as a sum of named inputs."""
    names = [*ANTEILE, "kosten"] if tarif.zuschlagssystem.kosten.system == "proportional" else ANTEILE
    return "+".join(name.capitalize() + suffix for name in names)


def _groups(tarif: Tarif) -> list[Zelle]:
    rules = [*premium.ROUNDED_RULES, *premium.EXACT_RULES, *premium.DELTA_RULES]
    rules += ["kopfschaden", "stueckkosten", "leistungsbarwert"]
    cells = []
    for number, gruppe in enumerate(tarif.altersgruppen, 1):
        name, titel = f"Gruppe{number}_", f"{gruppe.name} ({gruppe.von} bis {gruppe.bis}): "
        needed = f"Leistungssatz*{name}Kopfschaden+{name}Stueckkosten"
        formel = rounded(f"({needed})/(12*(1-({_delta(tarif)}+{name}Kostenanteil)))", tarif.rundung.beitrag)
        b = tarif.monatsbeitrag(gruppe.von)
        cells += [
            _stated(name + "Kopfschaden", titel + "Kopfschaden", gruppe.kopfschaden),
            _stated(name + "Stueckkosten", titel + "Stückkosten", gruppe.stueckkosten),
            _stated(name + "Kostenanteil", titel + "Kostenanteil", gruppe.kostenanteil, _SHARE),
            _calculated(tarif, name + "Monatsbeitrag", titel + "Monatsbeitrag", b, formel, *rules),
        ]
    return cells


def _contract_inputs(beispiel: Beispiel) -> list[Zelle]:
    tarif, x = beispiel.tarif, beispiel.eintrittsalter
    system, places = tarif.zuschlagssystem, tarif.rundung.beitrag
    name, titel, cell = "Vertrag_Beitrag", "Vertrag: Monatsbeitrag", partial(_calculated, tarif)
    solved = tarif.ungerundeter_beitrag(x)
    exact = _stated(f"{name}_ungerundet", "Vertrag: ungerundeter Beitrag", solved, "#,##0.00000000")
    if not (tarif.zusatzleistung or system.anfangsjahre):
        exact = attrs.evolve(exact, formel=_at("Beitraege.b_exakt", "Eintrittsalter"))
    stepped, later = name, tarif.tarifbeitrag(x, tarif.endalter)
    if system.am_grenzalter == "beitrag_sinkt" and tarif.beginnalter < system.grenzalter <= tarif.endalter:
        delta, gamma = partial(_at, "Beitraege.delta"), partial(_at, "Beitraege.gamma")
        c = f"12*(1-{delta('Grenzalter-1')})*{name}-{gamma('Grenzalter-1')}"
        senior = rounded(f"({c}+{gamma('Grenzalter')})/(12*(1-{delta('Grenzalter')}))", places)
        stepped = f"IF(Eintrittsalter<Grenzalter,{senior},{name})"
    paid = cell(name, titel, tarif.monatsbeitrag(x), rounded(exact.name, places), *premium.ROUNDED_RULES)
    return [
        exact,
        paid,
        cell(name + SENIOR, f"{titel} ab dem Grenzalter", later, stepped, *premium.SENIOR_RULES),
    ]


def _present_values(tarif: Tarif) -> list[Zelle]:
    column, places = partial(_column, tarif), tarif.rundung.barwerte
    stay = f"IF({{alter}}<{tarif.endalter},1-{{Tafeln.q}}-{{Tafeln.w}},0)"
    survive = rounded("{p}/(1+Rechnungszins)", tarif.rundung.ueberlebensfaktor)
    claims = "Leistungssatz*(Grundkopfschaden*{Tafeln.k}+Vorerkrankungszuschlag)"
    value, unit = "{K}+{vp}*{A+1}", "Leistungssatz*Grundkopfschaden"
    if places is not None:
        value = f"{unit}*ROUND(({value})/({unit}),{places})"
    return [
        column("p", "Verbleib p", stay, *premium.STAY_RULES, format=_RATE),
        column("vp", "v·p", survive, "ueberlebensfaktor", format=_RATE),
        column("K", "Kopfschaden K", claims, *premium.CLAIMS_RULES),
        column("a", "Rentenbarwert a", rounded("1+{vp}*{a+1}", places), "rentenbarwert", format=_FACTOR),
        column("A", "Leistungsbarwert A", value, "leistungsbarwert"),
        column("P", "Nettoprämie P", "{A}/{a}", "nettopraemie"),
    ]


def _gamma(tarif: Tarif, suffix: str = "") -> str:
    """Return Γ as a sum of named inputs."""
    costs = {
        "starr": [rounded("Kosten" + suffix, tarif.rundung.stueckkosten)],
        "dynamisch": ["Stueckkosten" + suffix],
        "proportional": [],
    }
    return "+".join([*costs[tarif.zuschlagssystem.kosten.system], "Beitragsrueckerstattung" + suffix])


def _premiums(tarif: Tarif, replaced: set[str]) -> list[Zelle]:
    column, ages = partial(_column, tarif), tarif.erwachsenenalter
    delta, gamma = (_by_stage(loading(tarif), loading(tarif, SENIOR)) for loading in (_delta, _gamma))
    b = tarif.ungerundeter_beitrag(ages)
    extra = _benefit(tarif, Position(ages, ages, b, tarif.zillmersatz(ages) * b))
    needed = "{Barwerte.A}+{gamma}*{Barwerte.a}" + _terms(extra)
    exact = f"({needed})/(12*(1-{{delta}})*{{Barwerte.a}}-{{Tafeln.alpha}})"
    titel = "Monatsbeitrag"
    if any(f"Beitraege.{cell.name}" not in replaced for cell in extra):
        titel += ", nur gültig, solange die Barwerte links gelten"
    return [
        column("delta", "Zuschlag Δ", delta, *premium.DELTA_RULES, format=_SHARE),
        column("gamma", "Stückkosten Γ", gamma, *premium.GAMMA_RULES),
        *extra,
        column("b_exakt", "Beitrag ungerundet", exact, *premium.EXACT_RULES, format="#,##0.000000"),
        column("b", titel, rounded("{b_exakt}", tarif.rundung.beitrag), *premium.ROUNDED_RULES),
    ]


def _benefit(tarif: Tarif, position: Position) -> list[Zelle]:
    """Return the columns of further present values, which are fixed unless a variant's sheet replaces them."""
    cells = []
    if tarif.zuschlagssystem.anfangsjahre:
        werte = tarif.anfangsbarwert(position, position.alter)
        cells.append(_calculated(tarif, "F", "Barwert F der ersten Vertragsjahre", werte, None))
    if leistung := tarif.zusatzleistung:
        werte = leistung.barwerte(tarif, position)[0]
        cells.append(_calculated(tarif, "T", f"Barwert T ({legend(leistung.name)})", werte, None))
    return cells


def _terms(cells: list[Zelle]) -> str:
    return "".join(f"+{{{cell.name}}}" for cell in cells)


def _contract(beispiel: Beispiel) -> list[Zelle]:
    tarif, x = beispiel.tarif, beispiel.eintrittsalter
    column, ages = partial(_calculated, tarif), np.maximum(tarif.erwachsenenalter, x)
    b = tarif.tarifbeitrag(x, ages)
    extra = _benefit(tarif, Position(x, ages, b, tarif.zillmerbetrag(x)))
    kept = "12*(1-{Beitraege.delta})*{b}-{Beitraege.gamma}"
    reserve = "{Barwerte.A}-{c}*{Barwerte.a}" + _terms(extra)
    cells = [
        column("b", "Monatsbeitrag", b, _by_stage("Vertrag_Beitrag", "Vertrag_Beitrag" + SENIOR)),
        column("c", "Zillmerprämie c", tarif.zillmerpraemie(ages, b), kept, "zillmerpraemie"),
        *extra,
        column("V", "Alterungsrückstellung V", tarif.alterungsrueckstellung(x, ages), reserve),
    ]
    return [from_entry(cell, beispiel) for cell in cells]


def from_entry(zelle: Zelle, beispiel: Beispiel) -> Zelle:
    """Return a column that is empty before the entry age."""
    before = max(beispiel.eintrittsalter - beispiel.tarif.beginnalter, 0)
    values = [""] * before + (zelle.wert + np.zeros(len(beispiel.tarif.erwachsenenalter))).tolist()[before:]
    formel = zelle.formel and f'IF({{Tafeln.alter}}<Eintrittsalter,"",{zelle.formel})'
    return attrs.evolve(zelle, wert=values, formel=formel)
