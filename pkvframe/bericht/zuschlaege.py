"""The steps from the single loadings to Δ and Γ."""

from __future__ import annotations

from pkvframe.bericht.abschnitt import Rechnung
from pkvframe.grundlagen.zuschlagssystem import stufen
from pkvframe.tarif.tarif import representative_premiums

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
