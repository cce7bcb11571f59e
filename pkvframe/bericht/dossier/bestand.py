"""The parts on the portfolio: the effect, and the Limitierung."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from pkvframe.bericht.abschnitt import Abschnitt, with_table
from pkvframe.bericht.dossier.akte import Akte
from pkvframe.bericht.dossier.teil import Teil
from pkvframe.bericht.explanation.changes import section
from pkvframe.bericht.plots.diagramm import Diagramm
from pkvframe.bericht.plots.results import legend
from pkvframe.bericht.settings import german
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.vertrag.limitierung import Limitierung

_MISSING = Teil([Abschnitt(titel="", text="Es fehlt der Bestand; dieser Teil ist nicht berechnet.")], [])
_CASES = {
    "anstieg": "Größter Anstieg",
    "konten": "Größte Entnahme aus den Konten",
    "limitierung": "Teuerste Limitierung",
}
_STANDING = ("Tarife ohne gesetzlichen Zuschlag", "ohne gesetzlichen Zuschlag", "mit gesetzlichem Zuschlag")
_SOURCES = {
    "limitierungskosten": "Unternehmen: Limitierung (§ 155 Absatz 2 VAG)",
    "kappungskosten": "Unternehmen: Begrenzung auf den Neugeschäftsbeitrag (§ 146 Absatz 2 VAG)",
    "zuschlagsmittel": "Zuschlagskonten (§ 150 Absatz 3 VAG)",
    "ueberzinsmittel": "Überzinskonten (§ 150 Absatz 3 VAG)",
}
_OLD = gesetz.MITTEL_FUER_ERHOEHUNGEN_AB.wert


def _sums(akte: Akte, *keys: str, band: int = 10, ab: int = 0) -> list[dict[str, Any]]:
    """Return the sums by some keys, with ages from `ab` in bands."""
    import polars as pl

    from pkvframe.bestand.jobs.effect import summed

    assert akte.wirkung
    cells = akte.wirkung.zellen.filter(pl.col("alter") >= ab).with_columns(pl.col("alter") // band * band)
    return summed(cells, *keys).to_dicts() if cells.height else []


def _band(row: Mapping[str, Any], years: int = 10) -> str:
    return f"{row['alter']}–{row['alter'] + years - 1}"


def _rises(row: Mapping[str, Any]) -> dict[str, Any]:
    count, old, new = row["anzahl"], row["alt"], row["neu"]
    return {
        "Verträge": count,
        "bisher €": old / count / 100,
        "neu €": new / count / 100,
        "Anstieg €": (new - old) / count / 100,
        "Anstieg %": 100 * (new - old) / old if old else None,
        "höchstens €": row["hoechstens_euro"] / 100,
        "höchstens %": row["hoechstens_prozent"],
    }


def _by_tariff(rows: Iterable[Mapping[str, Any]]) -> Tabelle:
    return Tabelle.from_rows({"Tarif": row.get("tarif", "Alle Tarife"), **_rises(row)} for row in rows)


def largest_rises(akte: Akte, count: int) -> Abschnitt:
    """Return the tariffs with the largest mean rise, and the total."""
    [total] = _sums(akte)
    changed = [row for row in _sums(akte, "tarif") if row["neu"] != row["alt"]]
    changed.sort(key=lambda row: -(_rises(row)["Anstieg %"] or 0.0))
    text = (
        f"Die Beitragseinnahme ändert sich um {german(12 * (total['neu'] - total['alt']) / 100, '€')} im Jahr. "
        "Die Tabelle zeigt mittlere Monatsbeiträge nach Limitierung und den höchsten einzelnen Anstieg."
    )
    return with_table("Die größten Anstiege", _by_tariff([*changed[:count], total]), text)


def _means(total: Mapping[str, Any]) -> Tabelle:
    """Return who pays how much, with the columns of `adjust` that hold the same sums."""
    amounts = [total[name] / 100 for name in _SOURCES]
    return Tabelle({"Quelle": list(_SOURCES.values()), "Spalte": list(_SOURCES), "Einmalbetrag €": amounts})


def cost(akte: Akte) -> Abschnitt:
    """Return what the lower rises cost."""
    [total] = _sums(akte)
    company = german((total["limitierungskosten"] + total["kappungskosten"]) / 100, "€")
    accounts = german((total["zuschlagsmittel"] + total["ueberzinsmittel"]) / 100, "€")
    text = (
        f"Die Begrenzung der Erhöhungen kostet das Unternehmen einmalig {company}; aus den Konten der Versicherten "
        f"kommen {accounts}."
    )
    return with_table("Kosten", _means(total), text)


def effect(akte: Akte) -> Teil:
    """Return the rises by tariff and age, and a few rows worked to the cent."""
    if akte.wirkung is None:
        return _MISSING
    changed = {
        row["tarif"] for row in _sums(akte, "tarif") if row["neu"] != row["alt"] or row["hoechstens_euro"]
    }
    by_tariff = [row for row in _sums(akte, "tarif", "alter") if row["tarif"] in changed]
    rows = [{"Tarif": row["tarif"], "Alter": _band(row), **_rises(row)} for row in by_tariff]
    by_age = _sums(akte, "alter")
    bands, rises = [_band(row) for row in by_age], [_rises(row)["Anstieg €"] for row in by_age]
    titel = "Mittlerer Anstieg nach Alter, über alle Tarife"
    plot = Diagramm(titel=titel, x=bands, y_titel="Euro im Monat", saeulen={"Anstieg": rises})
    text = (
        "Gezeigt sind mittlere Monatsbeiträge nach Limitierung, ohne gesetzlichen Zuschlag, Risikozuschlag und "
        "Nachlass aus den Konten. Verträge in Tarifen ohne neue Fassung zählen unverändert mit."
    )
    table = _by_tariff([*_sums(akte, "tarif"), *_sums(akte)])
    sections = [with_table("Nach Alter und nach Tarif", table, text, [plot])]
    for fall in akte.wirkung.faelle:
        worked, [alt] = section(fall.buchung), fall.buchung.vorher
        who = f"Vertrag {fall.vertrag} im Tarif" if fall.vertrag else "Ein Vertrag im Tarif"
        text = f"{who} {alt.tarif.name}, Eintrittsalter {alt.eintrittsalter}, Alter {alt.alter}."
        sections.append(attrs.evolve(worked, titel=f"Einzelfall: {_CASES[fall.grund]}", text=text))
    return Teil(sections, [with_table("Nach Tarif und Alter", Tabelle.from_rows(rows))])


def _caps(limitierung: Limitierung) -> Tabelle:
    general, rows = "übrige Tarife" if limitierung.tarife else "alle Tarife", []
    parts = {general: limitierung, **limitierung.tarife, "Summe je Person": limitierung.person}
    for name, own in parts.items():
        if own and (own.euro or own.prozent):
            row = {"gilt für": name, "höchstens im Monat": german(own.euro, "€")}
            rows.append(row | {"höchstens vom bisherigen Beitrag": german(own.prozent, "%")})
    return Tabelle.from_rows(rows)


def _shares(akte: Akte, total: Mapping[str, Any]) -> Abschnitt:
    def share(row: Mapping[str, Any], name: str) -> float | None:
        return 100 * row[name] / total[name] if total[name] else None

    table = Tabelle.from_rows(
        {
            "Teilbestand": _STANDING[row["zuschlag"]],
            "Verträge": row["anzahl"],
            "limitiert": row["limitiert"],
            "Anstieg %": _rises(row)["Anstieg %"],
            "Mittel €": row["limitierungskosten"] / 100,
            "je Vertrag €": row["limitierungskosten"] / row["anzahl"] / 100,
            "Anteil an Mitteln %": share(row, "limitierungskosten"),
            "Anteil an Beiträgen %": share(row, "alt"),
        }
        for row in reversed(_sums(akte, "zuschlag"))
    )
    text = (
        "Der Treuhänder achtet auf die Angemessenheit dieser Verteilung (§ 155 Absatz 2 VAG). Als Vertrag mit "
        "Zuschlag zählt, wer ihn zahlt oder Mittel daraus hält."
    )
    return with_table("Verteilung auf die Bestände mit und ohne gesetzlichen Zuschlag", table, text)


def _older_insured(akte: Akte) -> Abschnitt:
    rows = []
    for row in (*_sums(akte, "alter", band=5, ab=_OLD), *_sums(akte, ab=_OLD)):
        band = _band(row, 5) if "alter" in row else f"ab {_OLD}"
        left = (row["neu"] - row["alt"] - row["nachlass"]) / row["anzahl"] / 100
        rows.append({"Alter": band, **_rises(row), "nach Nachlass €": left})
    text = (
        "Für die Zumutbarkeit zählen der prozentuale und der absolute Anstieg (§ 155 Absatz 2 VAG). Die letzte "
        "Spalte zeigt, was vom mittleren Anstieg nach dem Einsatz der Konten bleibt."
    )
    if not rows:
        text = f"Niemand ist {_OLD} oder älter."
    return with_table("Anstieg bei den älteren Versicherten", Tabelle.from_rows(rows), text)


def limitierung(akte: Akte) -> Teil:
    """Return the caps, their cost and source, and the two questions of § 155 (2) VAG."""
    if (wirkung := akte.wirkung) is None:
        return _MISSING
    [total], caps, dossier = _sums(akte), wirkung.limitierung, akte.dossier
    text = "Es ist keine Limitierung vorgesehen."
    if caps:
        text = f"Limitiert werden {total['limitiert']} von {total['anzahl']} Verträgen. "
        order = ", ".join(map(legend, caps.reihenfolge))
        text += f"Die Mittel werden in dieser Reihenfolge eingesetzt: {order}. "
        text += (
            "Beiträge der Altersgruppen sind nicht limitiert, weil sie keine Alterungsrückstellung bilden."
        )
    if wirkung.cap is not None:
        cap = german(wirkung.cap, "%" if dossier.budget_art == "prozent" else "€")
        text += f" Die engste Grenze, die das Budget von {german(dossier.budget, '€')} trägt, ist {cap}."
    tables = {"Grenzen des Anstiegs": _caps(caps)} if caps else {}
    tables["Mittel"] = _means(total)
    costs = Abschnitt(titel="Grenzen, Kosten und Herkunft der Mittel", text=text, tabellen=tables)
    return Teil([costs, _shares(akte, total), _older_insured(akte)], [])
