"""The steps from the bases and the single loadings to one premium and one reserve."""

from __future__ import annotations

from pkvframe.bericht.abschnitt import Abschnitt, Beispiel, Rechnung
from pkvframe.bericht.plots.results import legend
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.zuschlagssystem import stufen
from pkvframe.tarif.rueckstellung import Position
from pkvframe.tarif.tarif import Tarif, representative_premiums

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


ENDING = ("abschluss_unmittelbar", "standardtarifzuschlag")
DELTA_RULES = ("proportionalzuschlag", "zuschlagssystem.proportionalzuschlag", "zuschlagssystem.sicherheit")
GAMMA_RULES = ("stueckkosten", "zuschlagssystem.stueckkosten", "zuschlagssystem.rueckerstattung")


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
    refund = _inputs(
        r,
        system,
        "zuschlagssystem",
        {"beitragsrueckerstattung": ("Beitragsrückerstattung", "E")},
        senior,
        mark,
    )
    r.add(
        "Proportionaler Zuschlag",
        f"Δ{mark}",
        tarif.proportionalzuschlag(age),
        shares or "0",
        regeln=DELTA_RULES,
    )
    r.add(
        "Stückkosten",
        f"Γ{mark}",
        tarif.stueckkosten(age),
        " + ".join(filter(None, [costs, refund])) or "0",
        norm="§ 8 (4) KVAV",
        regeln=GAMMA_RULES,
    )


def _dynamic_costs(r: Rechnung, age: int) -> str:
    tarif, system = r.tarif, r.tarif.zuschlagssystem
    rep, places, grenze = (
        system.kosten.repraesentatives_alter or 0,
        tarif.rundung.stueckkosten,
        system.grenzalter,
    )
    share, senior_share = system.kosten.summe()
    if "Γ^K" not in r.werte:
        r.add(
            "Summe der Kostensätze",
            "δ",
            share,
            _inputs(r, system.kosten, "zuschlagssystem.kosten", KOSTEN, False, "") or "0",
        )
    at = f"im repräsentativen Alter r = {rep}"
    if system.kosten.bezug == "beitrag":
        young, old = tarif.derived(representative_premiums)
        symbol, rate, paid = ("Γ^K", "δ", "b_r") if age < grenze else ("Γ^K_s", "δ_s", "b_r:s")
        if age >= grenze:
            r.add(
                "Summe der Kostensätze ab dem Grenzalter", rate, senior_share, quelle="zuschlagssystem.kosten"
            )
        r.add(
            f"Ungerundeter Monatsbeitrag bei Eintritt {at}" + ", ab dem Grenzalter" * (age >= grenze),
            paid,
            young if age < grenze else old,
        )
        r.add(
            "Kosten",
            symbol,
            tarif.dynamische_kosten(age),
            f"[{rate}] * 12 * [{paid}]",
            runden=places,
            regeln=["dynamische_kosten"],
        )
        return f"[{symbol}]"
    if "Γ^K" not in r.werte:
        r.add(f"Nettoprämie {at}", "P_r", tarif.nettopraemie(rep))
        r.add(f"Rentenbarwert {at}", "a_r", tarif.rentenbarwert(rep))
        r.add(f"Zillmersatz {at}", "α_r", tarif.zillmersatz(rep), quelle="zuschlagssystem.zillmersatz")
        r.add(f"Proportionaler Zuschlag {at}", "Δ_r", tarif.proportionalzuschlag(rep))
        r.add(
            f"Beitragsrückerstattung {at}",
            "E_r",
            system.rueckerstattung(rep),
            quelle="zuschlagssystem.beitragsrueckerstattung",
        )
        formel = "[δ] * ([P_r] + [E_r]) / (1 - [Δ_r] - [δ] - [α_r] / (12 * [a_r]))"
        r.add(
            "Kosten",
            "Γ^K",
            tarif.dynamische_kosten(grenze - 1),
            formel,
            runden=places,
            regeln=["dynamische_kosten"],
        )
    if age < grenze:
        return "[Γ^K]"
    r.add("Summe der Kostensätze ab dem Grenzalter", "δ_s", senior_share, quelle="zuschlagssystem.kosten")
    formel = "[Γ^K] * [δ_s] / [δ]" if share else ""
    r.add(
        "Kosten ab dem Grenzalter",
        "Γ^K_s",
        tarif.dynamische_kosten(age),
        formel,
        runden=places,
        regeln=["dynamische_kosten"],
    )
    return "[Γ^K_s]"


_ANLAGE = "Anlage 1 A KVAV"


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
        sections.append(
            Abschnitt(titel=f"Beitrag und Rückstellung im Grenzalter u = {grenze}", schritte=r.take())
        )
    b, reserve = tarif.tarifbeitrag(x, u), tarif.alterungsrueckstellung(x, u)
    known = {"A_u": tarif.leistungsbarwert(u), "a_u": tarif.rentenbarwert(u), "V_u": reserve, "b_u": b}
    r = Rechnung(tarif, known | {"Γ_u": tarif.stueckkosten(u), "Δ_u": tarif.proportionalzuschlag(u)})
    balance = tarif.bilanzrueckstellung(x, u)
    r.add("Rückstellung im Folgealter, bei gleicher Zillmerprämie", "V_u+1", 2 * balance - reserve)
    r.add("Bilanzrückstellung", "V^B", balance, "([V_u] + [V_u+1]) / 2", norm="§ 18 KVAV")
    r.add("Anzurechnende Rückstellung, hier die vorhandene", "R", reserve, "[V_u]", norm="§§ 11, 13 KVAV")
    r.add("Einmalige Kosten in Monatsbeiträgen der Erhöhung", "α''", 0.0, norm="§§ 11 (2), 13 (5) KVAV")
    extra = _extra(r, "T_u", Position(x, u, b, tarif.zillmerbetrag(x)))
    formel = f"([A_u] + [Γ_u] * [a_u]{extra} - [R] - [α''] * [b_u]) / (12 * (1 - [Δ_u]) * [a_u] - [α''])"
    credited, rules = tarif.beitrag_fuer_rueckstellung(x, u, reserve), ["zillmerpraemie", "round_beitrag"]
    r.add(
        "Monatsbeitrag nach Anrechnung",
        "b^neu",
        credited,
        formel,
        runden=tarif.rundung.beitrag,
        norm="Anlage 1 B KVAV",
        regeln=rules,
    )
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
    stay = tarif.verbleibswahrscheinlichkeit
    rules = ("verbleibswahrscheinlichkeit", "ausscheideordnung.verbleib")
    r.add(
        "Verbleibswahrscheinlichkeit" + " im Endalter" * last,
        "p_x",
        stay(x),
        None if last else "1 - [q_x] - [w_x]",
        regeln=rules,
    )
    r.add(
        "Überlebensfaktor",
        "vp_x",
        tarif.ueberlebensfaktor(x),
        "[p_x] / (1 + [i])",
        runden=rundung.ueberlebensfaktor,
        regeln=["ueberlebensfaktor"],
    )
    r.add("Grundkopfschaden", "G", profil.grundkopfschaden, norm="§ 6 KVAV", quelle="profil.grundkopfschaden")
    table("Profilwert", "k_x", "profil.werte", "§ 6 KVAV")
    claims = "[G] * [k_x]"
    if profil.vorerkrankungszuschlag:
        key = "profil.vorerkrankungszuschlag"
        r.add(
            "Zuschlag für Vorerkrankungen",
            "K^V",
            profil.vorerkrankungszuschlag,
            norm="§ 8 (1) Nr. 7 KVAV",
            quelle=key,
        )
        claims += " + [K^V]"
    unit = "[G]"
    if tarif.leistungssatz != 1:
        r.add("Leistungssatz", "s", tarif.leistungssatz, quelle="leistungssatz")
        claims, unit = f"[s] * ({claims})", "([s] * [G])"
    r.add("Kopfschaden", "K_x", tarif.kopfschaden(x), claims, regeln=["kopfschaden", "profil.kopfschaeden"])
    following = "des Folgealters, ebenso vom Endalter her gerechnet"
    r.add(f"Rentenbarwert {following}", "a_x+1", 0 if last else tarif.rentenbarwert(x + 1))
    r.add(
        "Rentenbarwert",
        "a_x",
        tarif.rentenbarwert(x),
        "1 + [vp_x] * [a_x+1]",
        runden=rundung.barwerte,
        norm=_ANLAGE,
        regeln=["rentenbarwert"],
    )
    r.add(f"Leistungsbarwert {following}", "A_x+1", 0 if last else tarif.leistungsbarwert(x + 1))
    value = "[K_x] + [vp_x] * [A_x+1]"
    value = value if rundung.barwerte is None else f"{unit} * round(({value}) / {unit}, {rundung.barwerte})"
    r.add(
        "Leistungsbarwert", "A_x", tarif.leistungsbarwert(x), value, norm=_ANLAGE, regeln=["leistungsbarwert"]
    )
    r.add("Nettoprämie", "P_x", tarif.nettopraemie(x), "[A_x] / [a_x]", norm=_ANLAGE)


def _extra(r: Rechnung, symbol: str, position: Position) -> str:
    """Add the present values of loadings by contract year and of a variant's benefit, and return their terms."""
    tarif, terms = r.tarif, ""
    if loadings := tarif.anfangsbarwert(position, position.alter):
        r.add(
            "Barwert der Zuschläge der ersten Vertragsjahre",
            f"F{symbol[1:]}",
            loadings,
            quelle="zuschlagssystem",
        )
        terms = f" + [F{symbol[1:]}]"
    if leistung := tarif.zusatzleistung:
        r.add(
            f"Barwert der Leistung aus der Variante {legend(leistung.name)}",
            symbol,
            leistung.barwerte(tarif, position)[0],
        )
        terms += f" + [{symbol}]"
    return terms


def _premium(r: Rechnung, x: int) -> None:
    tarif, table = r.tarif, r.tarif.zuschlagssystem.zillmersatz
    alpha, b = tarif.zillmersatz(x), tarif.ungerundeter_beitrag(x)
    r.add(
        "Zillmersatz",
        "α_x",
        alpha,
        norm="§ 8 (3) KVAV",
        quelle=table.quelle or "zuschlagssystem.zillmersatz",
        regeln=["zillmersatz"],
    )
    extra = _extra(r, "T_x", Position(x, x, b, alpha * b))
    formel = f"([A_x] + [Γ_x] * [a_x]{extra}) / (12 * (1 - [Δ_x]) * [a_x] - [α_x])"
    r.add(
        "Ungerundeter Monatsbeitrag",
        "b^*",
        b,
        formel,
        norm=f"§ 10 (5), {_ANLAGE}",
        regeln=["ungerundeter_beitrag", "zillmerpraemie"],
    )
    _rounded(r, x)


def _rounded(r: Rechnung, x: int) -> None:
    rules = ["monatsbeitrag", "round_beitrag"]
    r.add(
        "Monatsbeitrag",
        "b_x",
        r.tarif.monatsbeitrag(x),
        "[b^*]",
        runden=r.tarif.rundung.beitrag,
        quelle="rundung.beitrag",
        regeln=rules,
    )


def _group(r: Rechnung, age: int) -> None:
    tarif = r.tarif
    r.add(
        "Kopfschaden der Gruppe",
        "K",
        tarif.kopfschaden(age),
        norm="§ 10 (3) KVAV",
        quelle="altersgruppe",
        regeln=["kopfschaden"],
    )
    r.add(
        "Stückkosten der Gruppe", "Γ", tarif.stueckkosten(age), quelle="altersgruppe", regeln=["stueckkosten"]
    )
    rules = ["proportionalzuschlag", "zuschlagssystem.proportionalzuschlag"]
    r.add(
        "Proportionaler Zuschlag",
        "Δ",
        tarif.proportionalzuschlag(age),
        norm="§§ 7, 8 KVAV",
        quelle="zuschlagssystem",
        regeln=rules,
    )
    rules = ["ungerundeter_beitrag", "zillmerpraemie"]
    r.add(
        "Ungerundeter Monatsbeitrag",
        "b^*",
        tarif.ungerundeter_beitrag(age),
        "([K] + [Γ]) / (12 * (1 - [Δ]))",
        regeln=rules,
    )
    _rounded(r, age)
    r.add("Alterungsrückstellung: keine", "V", 0.0, norm="§ 10 (4) KVAV")


def _reserve(r: Rechnung, x: int, u: int) -> None:
    tarif, system = r.tarif, r.tarif.zuschlagssystem
    b, paid, index = tarif.tarifbeitrag(x, u), "[b_x]", "x"
    if _differ(tarif, x, u):
        add_loadings(r, u, index := "u")
    if x < system.grenzalter <= u and system.am_grenzalter == "beitrag_sinkt":
        formel = f"(12 * (1 - [Δ_x]) * [b_x] - [Γ_x] + [Γ_{index}]) / (12 * (1 - [Δ_{index}]))"
        rules = [
            "beitrag_ab_grenzalter",
            "zillmerpraemie",
            "round_beitrag",
            "stueckkosten",
            "proportionalzuschlag",
        ]
        r.add(
            "Monatsbeitrag ab dem Grenzalter",
            "b_u",
            b,
            formel,
            runden=tarif.rundung.beitrag,
            norm="§ 8 (3), (5) KVAV",
            regeln=rules,
        )
        paid = "[b_u]"
    formel = f"12 * (1 - [Δ_{index}]) * {paid} - [Γ_{index}]"
    r.add(
        "Zillmerprämie",
        "c_u",
        tarif.zillmerpraemie(u, b),
        formel,
        regeln=["zillmerpraemie", "beitrag_ab_grenzalter"],
    )
    r.add("Leistungsbarwert", "A_u", tarif.leistungsbarwert(u), regeln=["leistungsbarwert"])
    r.add("Rentenbarwert", "a_u", tarif.rentenbarwert(u), regeln=["rentenbarwert"])
    formel = "[A_u] - [c_u] * [a_u]" + _extra(r, "T_u", Position(x, u, b, tarif.zillmerbetrag(x)))
    r.add(
        "Alterungsrückstellung",
        "V_u",
        tarif.alterungsrueckstellung(x, u),
        formel,
        norm="§ 18 KVAV, § 341f HGB",
    )
    r.add("Alterungsrückstellung auf den Cent", "V", round_commercial(r.werte["V_u"]), "[V_u]", runden=2)


def _differ(tarif: Tarif, x: int, u: int) -> bool:
    return any(rule(x) != rule(u) for rule in (tarif.proportionalzuschlag, tarif.stueckkosten))
