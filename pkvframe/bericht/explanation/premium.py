"""The steps from the bases and the single loadings to one premium and one reserve."""

from __future__ import annotations

from pkvframe.bericht.abschnitt import Abschnitt, Beispiel, Rechnung
from pkvframe.bericht.plots.results import legend
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.zuschlagssystem import stufen
from pkvframe.tarif.tarif import Tarif, representative_premiums
from pkvframe.tarif.variante import Position

KOSTEN = {
    "abschluss_unmittelbar": ("Unmittelbare Abschlusskosten", "α^u"),
    "abschluss_mittelbar": ("Mittelbare Abschlusskosten", "α^m"),
    "schadenregulierung": ("Schadenregulierungskosten", "ρ"),
    "verwaltung": ("Verwaltungskosten", "β"),
}
ANTEILE = {
    "sicherheitszuschlag": ("Sicherheitszuschlag", "σ"),
    "basistarifzuschlag": ("Zuschlag Basistarif", "Ω^BT"),
    "standardtarifzuschlag": ("Zuschlag Standardtarif", "Ω^ST"),
}
REFUND = {"beitragsrueckerstattung": ("Beitragsrückerstattung", "E")}
ENDING = ("abschluss_unmittelbar", "standardtarifzuschlag")

# The methods that decide a value, in the explanation and in the workbook.
STAY_RULES = ("verbleibswahrscheinlichkeit", "ausscheideordnung.verbleib")
CLAIMS_RULES = ("kopfschaden", "profil.kopfschaeden")
DELTA_RULES = ("proportionalzuschlag", "zuschlagssystem.proportionalzuschlag", "zuschlagssystem.sicherheit")
GAMMA_RULES = ("stueckkosten", "zuschlagssystem.stueckkosten", "zuschlagssystem.rueckerstattung")
EXACT_RULES = ("ungerundeter_beitrag", "zillmerpraemie")
ROUNDED_RULES = ("monatsbeitrag", "round_beitrag")
SENIOR_RULES = ("beitrag_ab_grenzalter", "zillmerpraemie", "round_beitrag")
_ANLAGE = "Anlage 1 A KVAV"


def _inputs(
    r: Rechnung, owner: object, prefix: str, names: dict[str, tuple[str, str]], senior: bool, mark: str
) -> str:
    """Add the loadings that are not zero, and return their sum as a formula."""
    terms = []
    for key, (name, symbol) in names.items():
        if value := stufen(getattr(owner, key), endet=key in ENDING)[senior]:
            norm = "§ 7 KVAV" if key == "sicherheitszuschlag" else "§ 8 (1) KVAV"
            if r.werte.get(symbol) != value:
                symbol += mark if symbol in r.werte else ""
                r.add(name, symbol, value, norm=norm, quelle=f"{prefix}.{key}")
            terms.append(f"[{symbol}]")
    return " + ".join(terms)


def add_loadings(r: Rechnung, age: int, index: str = "x") -> None:
    """Add Δ and Γ at an age, with this subscript, and those of their parts that are not yet known."""
    tarif, system = r.tarif, r.tarif.zuschlagssystem
    senior, kosten, mark = age >= system.grenzalter, system.kosten, f"_{index}"
    shares = _inputs(r, system, "zuschlagssystem", ANTEILE, senior, mark)
    if kosten.system == "dynamisch":
        costs = _dynamic_costs(r, age)
    else:
        costs = _inputs(r, kosten, "zuschlagssystem.kosten", KOSTEN, senior, mark)
    if kosten.system == "proportional":
        shares, costs = " + ".join(filter(None, [shares, costs])), ""
    elif kosten.system == "starr" and costs and tarif.rundung.stueckkosten is not None:
        costs = f"round({costs}, {tarif.rundung.stueckkosten})"
    refund = _inputs(r, system, "zuschlagssystem", REFUND, senior, mark)
    delta, gamma = tarif.proportionalzuschlag(age), tarif.stueckkosten(age)
    r.add("Proportionaler Zuschlag", f"Δ{mark}", delta, shares or "0", regeln=DELTA_RULES)
    amounts = " + ".join(filter(None, [costs, refund])) or "0"
    r.add("Stückkosten", f"Γ{mark}", gamma, amounts, norm="§ 8 (4) KVAV", regeln=GAMMA_RULES)


def _dynamic_costs(r: Rechnung, age: int) -> str:
    tarif, system = r.tarif, r.tarif.zuschlagssystem
    rep, places = system.kosten.repraesentatives_alter or 0, tarif.rundung.stueckkosten
    at, senior = f"im repräsentativen Alter r = {rep}", age >= system.grenzalter
    share, senior_share = system.kosten.summe()
    if "Γ^K" not in r.werte:
        rates = _inputs(r, system.kosten, "zuschlagssystem.kosten", KOSTEN, False, "")
        r.add("Summe der Kostensätze", "δ", share, rates or "0")
    if "Γ^K" not in r.werte and system.kosten.bezug != "beitrag":
        r.add(f"Nettoprämie {at}", "P_r", tarif.nettopraemie(rep))
        r.add(f"Rentenbarwert {at}", "a_r", tarif.rentenbarwert(rep))
        r.add(f"Zillmersatz {at}", "α_r", tarif.zillmersatz(rep), quelle="zuschlagssystem.zillmersatz")
        r.add(f"Proportionaler Zuschlag {at}", "Δ_r", tarif.proportionalzuschlag(rep))
        key = "zuschlagssystem.beitragsrueckerstattung"
        r.add(f"Beitragsrückerstattung {at}", "E_r", system.rueckerstattung(rep), quelle=key)
        formel = "[δ] * ([P_r] + [E_r]) / (1 - [Δ_r] - [δ] - [α_r] / (12 * [a_r]))"
        young = tarif.dynamische_kosten(system.grenzalter - 1)
        r.add("Kosten", "Γ^K", young, formel, runden=places, regeln=["dynamische_kosten"])
    if senior:
        r.add("Summe der Kostensätze ab dem Grenzalter", "δ_s", senior_share, quelle="zuschlagssystem.kosten")
    symbol, costs = "Γ^K_s" if senior else "Γ^K", tarif.dynamische_kosten(age)
    if system.kosten.bezug == "beitrag":
        young, old = tarif.derived(representative_premiums)
        if senior:
            r.add(f"Ungerundeter Monatsbeitrag bei Eintritt {at}, ab dem Grenzalter", "b_r:s", old)
        else:
            r.add(f"Ungerundeter Monatsbeitrag bei Eintritt {at}", "b_r", young)
        formel = "[δ_s] * 12 * [b_r:s]" if senior else "[δ] * 12 * [b_r]"
        r.add("Kosten", symbol, costs, formel, runden=places, regeln=["dynamische_kosten"])
    elif senior:
        formel = "[Γ^K] * [δ_s] / [δ]" if share else ""
        r.add("Kosten ab dem Grenzalter", symbol, costs, formel, runden=places, regeln=["dynamische_kosten"])
    return f"[{symbol}]"


def abschnitte(beispiel: Beispiel) -> list[Abschnitt]:
    """Return the core's sections for an example."""
    tarif, x, u = beispiel.tarif, beispiel.eintrittsalter, beispiel.alter
    rechnung = Rechnung(tarif)
    if x < tarif.beginnalter:
        _group(rechnung, u)
        return [Abschnitt(titel=f"Beitrag der Altersgruppe im Alter {u}", schritte=rechnung.take())]
    _present_values(rechnung, x)
    sections = [Abschnitt(titel=f"Barwerte im Eintrittsalter x = {x}", schritte=rechnung.take())]
    add_loadings(rechnung, x)
    sections.append(Abschnitt(titel="Zuschläge", schritte=rechnung.take()))
    _premium(rechnung, x)
    sections.append(Abschnitt(titel="Beitrag", schritte=rechnung.take()))
    _reserve(rechnung, x, u)
    return [*sections, Abschnitt(titel=f"Alterungsrückstellung im Alter u = {u}", schritte=rechnung.take())]


def vertragsregeln(beispiel: Beispiel) -> list[Abschnitt]:
    """Return the rules of a running contract that the example does not reach by itself, for the report."""
    tarif, x, u = beispiel.tarif, beispiel.eintrittsalter, beispiel.alter
    grenze, sections = tarif.zuschlagssystem.grenzalter, []
    r = Rechnung(tarif, {"b_x": tarif.monatsbeitrag(x)})
    add_loadings(r, x)
    r.take()
    if u < grenze <= tarif.endalter:
        _reserve(r, x, grenze)
        titel = f"Beitrag und Rückstellung im Grenzalter u = {grenze}"
        sections.append(Abschnitt(titel=titel, schritte=r.take()))
    b, reserve = tarif.tarifbeitrag(x, u), tarif.alterungsrueckstellung(x, u)
    known = {"A_u": tarif.leistungsbarwert(u), "a_u": tarif.rentenbarwert(u), "V_u": reserve, "b_u": b}
    r = Rechnung(tarif, known | {"Γ_u": tarif.stueckkosten(u), "Δ_u": tarif.proportionalzuschlag(u)})
    balance = tarif.bilanzrueckstellung(x, u)
    r.add("Rückstellung im Folgealter, bei gleicher Zillmerprämie", "V_u+1", 2 * balance - reserve)
    r.add("Bilanzrückstellung", "V^B", balance, "([V_u] + [V_u+1]) / 2", norm="§ 18 KVAV")
    r.add("Anzurechnende Rückstellung, hier die vorhandene", "R", reserve, "[V_u]", norm="§§ 11, 13 KVAV")
    r.add("Einmalige Kosten in Monatsbeiträgen der Erhöhung", "α''", 0.0, norm="§§ 11 (2), 13 (5) KVAV")
    extra = _extra(r, "u", Position(x, u, b, tarif.zillmerbetrag(x)))
    formel = f"([A_u] + [Γ_u] * [a_u]{extra} - [R] - [α''] * [b_u]) / (12 * (1 - [Δ_u]) * [a_u] - [α''])"
    name, credited = "Monatsbeitrag nach Anrechnung", tarif.beitrag_fuer_rueckstellung(x, u, reserve)
    rules = "zillmerpraemie", "round_beitrag"
    r.add(name, "b^neu", credited, formel, runden=tarif.rundung.beitrag, norm="Anlage 1 B KVAV", regeln=rules)
    text = (
        "Bei Beitragsanpassung und Tarifwechsel wird die Rückstellung zu den neuen Grundlagen angerechnet. Das "
        f"Beispiel tut dies im Alter u = {u} zu unveränderten Grundlagen und kommt so auf den bisherigen Beitrag."
    )
    return [*sections, Abschnitt(titel="Bilanzrückstellung und Anrechnung", text=text, schritte=r.take())]


def _present_values(r: Rechnung, x: int) -> None:
    tarif = r.tarif
    profil, rundung, last = tarif.profil, tarif.rundung, x == tarif.endalter

    def table(name: str, symbol: str, key: str, norm: str) -> None:
        tafel = getattr(getattr(tarif, key.split(".")[0]), key.split(".")[1])
        r.add(name, symbol, tafel(x), norm=norm, quelle=tafel.quelle or key)

    r.add("Rechnungszins", "i", tarif.rechnungszins, norm="§ 4 KVAV", quelle="rechnungszins")
    table("Sterbewahrscheinlichkeit", "q_x", "ausscheideordnung.sterbetafel", "§ 5 KVAV")
    table("Stornowahrscheinlichkeit", "w_x", "ausscheideordnung.stornotafel", "§ 5 KVAV")
    name = "Verbleibswahrscheinlichkeit im Endalter" if last else "Verbleibswahrscheinlichkeit"
    formel = None if last else "1 - [q_x] - [w_x]"
    r.add(name, "p_x", tarif.verbleibswahrscheinlichkeit(x), formel, regeln=STAY_RULES)
    vp, places = tarif.ueberlebensfaktor(x), rundung.ueberlebensfaktor
    r.add("Überlebensfaktor", "vp_x", vp, "[p_x] / (1 + [i])", runden=places, regeln=["ueberlebensfaktor"])
    r.add("Grundkopfschaden", "G", profil.grundkopfschaden, norm="§ 6 KVAV", quelle="profil.grundkopfschaden")
    table("Profilwert", "k_x", "profil.werte", "§ 6 KVAV")
    claims = "[G] * [k_x]"
    if addition := profil.vorerkrankungszuschlag:
        key = "profil.vorerkrankungszuschlag"
        r.add("Zuschlag für Vorerkrankungen", "K^V", addition, norm="§ 8 (1) Nr. 7 KVAV", quelle=key)
        claims += " + [K^V]"
    unit = "[G]"
    if tarif.leistungssatz != 1:
        r.add("Leistungssatz", "s", tarif.leistungssatz, quelle="leistungssatz")
        claims, unit = f"[s] * ({claims})", "([s] * [G])"
    r.add("Kopfschaden", "K_x", tarif.kopfschaden(x), claims, regeln=CLAIMS_RULES)
    following = "des Folgealters, ebenso vom Endalter her gerechnet"
    r.add(f"Rentenbarwert {following}", "a_x+1", 0 if last else tarif.rentenbarwert(x + 1))
    a, formel = tarif.rentenbarwert(x), "1 + [vp_x] * [a_x+1]"
    r.add("Rentenbarwert", "a_x", a, formel, runden=rundung.barwerte, norm=_ANLAGE, regeln=["rentenbarwert"])
    r.add(f"Leistungsbarwert {following}", "A_x+1", 0 if last else tarif.leistungsbarwert(x + 1))
    value = "[K_x] + [vp_x] * [A_x+1]"
    value = value if rundung.barwerte is None else f"{unit} * round(({value}) / {unit}, {rundung.barwerte})"
    r.add(
        "Leistungsbarwert", "A_x", tarif.leistungsbarwert(x), value, norm=_ANLAGE, regeln=["leistungsbarwert"]
    )
    r.add("Nettoprämie", "P_x", tarif.nettopraemie(x), "[A_x] / [a_x]", norm=_ANLAGE)


def add_further_values(
    r: Rechnung, tarif: Tarif, position: Position, mark: str, quelle: str | None = None
) -> str:
    """Add the present values of loadings by contract year and of a variant's benefit, and return their terms."""
    terms = ""
    if loadings := tarif.anfangsbarwert(position, position.alter):
        r.add("Barwert der Zuschläge der ersten Vertragsjahre", f"F{mark}", loadings, quelle=quelle)
        terms = f" + [F{mark}]"
    if leistung := tarif.zusatzleistung:
        name = f"Barwert der Leistung aus der Variante {legend(leistung.name)}"
        r.add(name, f"T{mark}", leistung.barwerte(tarif, position)[0])
        terms += f" + [T{mark}]"
    return terms


def _extra(r: Rechnung, index: str, position: Position) -> str:
    return add_further_values(r, r.tarif, position, f"_{index}", "zuschlagssystem")


def _premium(r: Rechnung, x: int) -> None:
    tarif = r.tarif
    alpha, b = tarif.zillmersatz(x), tarif.ungerundeter_beitrag(x)
    quelle = tarif.zuschlagssystem.zillmersatz.quelle or "zuschlagssystem.zillmersatz"
    r.add("Zillmersatz", "α_x", alpha, norm="§ 8 (3) KVAV", quelle=quelle, regeln=["zillmersatz"])
    extra = _extra(r, "x", Position(x, x, b, alpha * b))
    formel = f"([A_x] + [Γ_x] * [a_x]{extra}) / (12 * (1 - [Δ_x]) * [a_x] - [α_x])"
    r.add("Ungerundeter Monatsbeitrag", "b^*", b, formel, norm=f"§ 10 (5), {_ANLAGE}", regeln=EXACT_RULES)
    _rounded(r, x)


def _rounded(r: Rechnung, age: int) -> None:
    b, places = r.tarif.monatsbeitrag(age), r.tarif.rundung.beitrag
    r.add("Monatsbeitrag", "b_x", b, "[b^*]", runden=places, quelle="rundung.beitrag", regeln=ROUNDED_RULES)


def _group(r: Rechnung, age: int) -> None:
    tarif = r.tarif
    claims, gamma, delta = tarif.kopfschaden(age), tarif.stueckkosten(age), tarif.proportionalzuschlag(age)
    r.add(
        "Kopfschaden der Gruppe",
        "K",
        claims,
        norm="§ 10 (3) KVAV",
        quelle="altersgruppe",
        regeln=["kopfschaden"],
    )
    r.add("Stückkosten der Gruppe", "Γ", gamma, quelle="altersgruppe", regeln=["stueckkosten"])
    r.add(
        "Proportionaler Zuschlag",
        "Δ",
        delta,
        norm="§§ 7, 8 KVAV",
        quelle="zuschlagssystem",
        regeln=DELTA_RULES,
    )
    formel = "([K] + [Γ]) / (12 * (1 - [Δ]))"
    r.add("Ungerundeter Monatsbeitrag", "b^*", tarif.ungerundeter_beitrag(age), formel, regeln=EXACT_RULES)
    _rounded(r, age)
    r.add("Alterungsrückstellung: keine", "V", 0.0, norm="§ 10 (4) KVAV")


def _reserve(r: Rechnung, x: int, u: int) -> None:
    tarif, system = r.tarif, r.tarif.zuschlagssystem
    b, paid, index = tarif.tarifbeitrag(x, u), "[b_x]", "x"
    if any(rule(x) != rule(u) for rule in (tarif.proportionalzuschlag, tarif.stueckkosten)):
        add_loadings(r, u, index := "u")
    if x < system.grenzalter <= u and system.am_grenzalter == "beitrag_sinkt":
        formel = f"(12 * (1 - [Δ_x]) * [b_x] - [Γ_x] + [Γ_{index}]) / (12 * (1 - [Δ_{index}]))"
        name = "Monatsbeitrag ab dem Grenzalter"
        rules = (*SENIOR_RULES, "stueckkosten", "proportionalzuschlag")
        r.add(name, "b_u", b, formel, runden=tarif.rundung.beitrag, norm="§ 8 (3), (5) KVAV", regeln=rules)
        paid = "[b_u]"
    c, formel = tarif.zillmerpraemie(u, b), f"12 * (1 - [Δ_{index}]) * {paid} - [Γ_{index}]"
    r.add("Zillmerprämie", "c_u", c, formel, regeln=["zillmerpraemie", "beitrag_ab_grenzalter"])
    r.add("Leistungsbarwert", "A_u", tarif.leistungsbarwert(u), regeln=["leistungsbarwert"])
    r.add("Rentenbarwert", "a_u", tarif.rentenbarwert(u), regeln=["rentenbarwert"])
    extra = _extra(r, "u", Position(x, u, b, tarif.zillmerbetrag(x)))
    reserve, formel = tarif.alterungsrueckstellung(x, u), f"[A_u] - [c_u] * [a_u]{extra}"
    r.add("Alterungsrückstellung", "V_u", reserve, formel, norm="§ 18 KVAV, § 341f HGB")
    r.add("Alterungsrückstellung auf den Cent", "V", round_commercial(r.werte["V_u"]), "[V_u]", runden=2)
