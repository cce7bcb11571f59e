"""The plots that suit a tariff, a contract and each kind of result."""

from __future__ import annotations

from functools import partial
from typing import Any

import attrs
import numpy as np

from pkvframe.bericht.plots.diagramm import Diagramm, figure_of, save_plot
from pkvframe.errors import PkvError
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.numeric import Floats
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.woerter import number, spelt
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.balances import BILANZ, GESAMT
from pkvframe.vertrag.beitragsanpassung import URSACHEN

_CURVES = 4
_MONTHLY, _YEARLY, _LOGARITHMIC = "Euro im Monat", "Euro im Jahr", "Wahrscheinlichkeit (logarithmisch)"
_ACCOUNTS = ("zuschlagskonto", "ueberzinskonto", "nachlassrueckstellung", "uebertragungsbetrag")
_by_entry_age = partial(Diagramm, x_titel="Eintrittsalter", y_titel=_MONTHLY)


def grundlagen(tarif: Tarif) -> list[Diagramm]:
    """Return the plot of the decrements."""
    ages, ordnung = tarif.erwachsenenalter, tarif.ausscheideordnung
    lines = {
        "Sterbewahrscheinlichkeit q": ordnung.sterbetafel(ages),
        "Stornowahrscheinlichkeit w": ordnung.stornotafel(ages),
    }
    used = {name: values for name, values in lines.items() if np.any(values)} or lines
    return [Diagramm(titel=" und ".join(used), x=ages, y_titel=_LOGARITHMIC, linien=used, logarithmisch=True)]


def beitraege(tarif: Tarif) -> list[Diagramm]:
    """Return claims against net premiums, the parts of the premium, and the reserve by entry age."""
    ages, x = tarif.erwachsenenalter, tarif.neugeschaeftsalter
    last = min(int(x[-1]), max(int(x[0]), 55))
    entries = {int(np.clip(5 * round(age / 5), x[0], x[-1])) for age in np.linspace(x[0] + 3, last, _CURVES)}
    level, reserves = {"Kopfschaden": tarif.kopfschaden(ages) + np.zeros(len(ages))}, {}
    for age in sorted(entries):
        reserve = tarif.alterungsrueckstellung(age, np.maximum(ages, age))
        level[f"Nettoprämie, Eintritt mit {age}"] = np.where(ages >= age, tarif.nettopraemie(age), np.nan)
        reserves[f"Eintritt mit {age}"] = np.where(ages >= age, reserve, np.nan)
    b = tarif.monatsbeitrag(x) + np.zeros(len(x))
    net, kept = tarif.nettopraemie(x) / 12, tarif.zillmerpraemie(x, b) / 12
    safety = b * tarif.zuschlagssystem.sicherheit(x)
    spent = tarif.zillmerbetrag(x) / (12 * tarif.rentenbarwert(x))
    parts = {
        "Nettoprämie": net,
        "Zillmerung": spent,
        "Sicherheitszuschlag": safety,
        "Kosten und sonstige Zuschläge": b - kept - safety,
    }
    if tarif.zusatzleistung:
        parts[f"Variante {legend(tarif.zusatzleistung.name)}"] = kept - net - spent
    return [
        Diagramm(titel="Kopfschaden und Nettoprämie", x=ages, y_titel=_YEARLY, linien=level),
        _by_entry_age(titel="Bestandteile des Monatsbeitrags", x=x, flaechen=parts),
        Diagramm(titel="Alterungsrückstellung nach Eintrittsalter", x=ages, linien=reserves),
    ]


def verlaufsdiagramme(verlauf: Tabelle) -> list[Diagramm]:
    """Return a contract's or a person's premium and reserves over life, with the events marked, for `save_plot`."""
    if "datum" in verlauf:
        return _of_person(verlauf)
    ages, states = verlauf["alter"], verlauf["zustand"].tolist()
    marks = {}
    for index, (age, event) in enumerate(zip(ages.tolist(), verlauf["ereignis"].tolist(), strict=True)):
        events = [art for art in event.split("+") if art]
        if index and states[index - 1] not in (states[index], "aktiv"):
            events.insert(0, f"Ende {states[index - 1]}")
        if events:
            marks[age] = ", ".join(map(legend, events))
    # Under a trend, adjustments are too many to name.
    if list(marks.values()).count("Beitragsanpassung") > _CURVES:
        marks = {age: label for age, label in marks.items() if label != "Beitragsanpassung"}
    balances = [name for name in verlauf if name.endswith(("rueckstellung", "konto", "wert"))]
    used = [name for name in balances if verlauf[name].any()] or ["alterungsrueckstellung"]
    held = {legend(name): _while_held(verlauf[name]) for name in used}
    paid = {legend(name): verlauf[name] for name in ("monatsbeitrag", "zahlbeitrag")}
    titel = " / ".join(dict.fromkeys(verlauf["tarif"].tolist()))
    return [
        Diagramm(titel=f"Beitrag: {titel}", x=ages, y_titel=_MONTHLY, linien=paid, marken=marks, stufen=True),
        Diagramm(titel="Rückstellungen", x=ages, linien=held, marken=dict.fromkeys(marks, "")),
    ]


def _while_held(values: Floats) -> Floats:
    """Leave out the years in which an account is empty, apart from those next to a balance."""
    near = np.convolve(values != 0, [1, 1, 1], "full")[1:-1]
    return np.where(near, values, np.nan)


def _of_person(verlauf: Tabelle) -> list[Diagramm]:
    days, day = np.unique(verlauf["datum"], return_inverse=True)
    years = np.array([tag.year + (tag.timetuple().tm_yday - 1) / 365 for tag in days])
    runs = verlauf["zustand"] != "beendet"

    def total(name: str, rows: Any = True) -> Any:
        return np.bincount(day, verlauf[name] * (runs & rows), len(days))

    marks: dict[float, str] = {}
    unmarked = ("", "beginn", "stand", "beitragsanpassung")
    for year, events in zip(years[day].tolist(), verlauf["ereignis"].tolist(), strict=True):
        if stated := [art for art in events.split("+") if art not in unmarked]:
            marks[year] = ", ".join(map(legend, stated))
    tarife = dict.fromkeys(verlauf["tarif"].tolist())
    paid = {name: total("zahlbeitrag", verlauf["tarif"] == name) for name in tarife}
    balances = {name: total(name) for name in ("stichtagsrueckstellung", *_ACCOUNTS)}
    held = {legend(name): _while_held(own) for name, own in balances.items() if own.any()}
    by_year = partial(Diagramm, x=years, x_titel="Jahr")
    return [
        by_year(titel="Zahlbeitrag", y_titel=_MONTHLY, flaechen=paid, marken=marks, stufen=True),
        by_year(titel="Rückstellungen aller Verträge", linien=held, marken=dict.fromkeys(marks, "")),
    ]


_CAUSES = ("Kopfschäden", "Rechnungszins", "Sterblichkeit", "Storno", "Kosten und Übriges", "Limitierung")
ANSTIEGE = dict(zip(URSACHEN, _CAUSES, strict=True))


def legend(column: str) -> str:
    """Return the name of a column or an event as German readers would write it."""
    return ANSTIEGE.get(column) or spelt(column)


def plot(tabelle: Tabelle, path: PathLike | None) -> Any:
    """Return a table's plots as a figure, and save them if a file is named."""
    found = diagramme(tabelle)
    if "unvollstaendig" in tabelle:
        found = [attrs.evolve(own, titel=f"{own.titel} (unvollständig)") for own in found]
    if path is not None:
        save_plot(found, path)
    return figure_of(found)


def diagramme(tabelle: Tabelle) -> list[Diagramm]:
    """Return the plots of a result, which is known by its columns. Any other table gets its amounts by age or year."""
    names = set(tabelle)
    if {"ereignis", "zustand", "zahlbeitrag", "tarif"} <= names:
        return verlaufsdiagramme(tabelle)
    if {"jahr", "bestand", "beitraege", "ergebnis_zins", "gesamtrueckstellung"} <= names:
        return prognose(tabelle)
    if {"posten", "betrag"} <= names:
        return wasserfall(tabelle)
    if {"alter", "monatsbeitrag_a", "anstieg_schaden"} <= names:
        return vergleich(tabelle)
    if "alter" in names and (found := stufen(tabelle)):
        return found
    x = next((name for name in ("alter", "jahr") if name in names and tabelle[name].dtype.kind == "i"), None)
    columns = [name for name in tabelle if name != x and tabelle[name].dtype.kind == "f"]
    if x is None or not columns or len(set(tabelle[x].tolist())) < len(tabelle):
        raise PkvError("this table has no plot: it needs amounts, and one row for each alter or jahr")
    over_x = partial(Diagramm, x=tabelle[x], x_titel=legend(x), y_titel="")
    return [over_x(titel=legend(name), linien={legend(name): tabelle[name]}) for name in columns[:8]]


def in_unit(*columns: Any) -> tuple[float, str]:
    """Return the unit in which amounts have few digits, and its name."""
    most = max(float(np.max(np.abs(column), initial=0)) for column in columns)
    for least, size, name in ((1e10, 1e9, "Mrd. Euro"), (1e7, 1e6, "Mio. Euro"), (1e5, 1e3, "Tsd. Euro")):
        if most >= least:
            return size, name
    return 1.0, "Euro"


def prognose(tabelle: Tabelle) -> list[Diagramm]:
    """Return the run-off and the mean premium in each scenario, and the first one's sources of profit."""
    years = np.arange(1, tabelle["jahr"].max() + 1)
    which = tabelle["szenario"] if "szenario" in tabelle else np.full(len(tabelle), "")
    names = list(dict.fromkeys(which.tolist()))

    def total(column: str, name: str = names[0]) -> Any:
        return np.bincount(tabelle["jahr"] - 1, tabelle[column] * (which == name))

    def by_year(titel: str, y_titel: str, **series: Any) -> Diagramm:
        if dated := "kalenderjahr" in tabelle and tabelle["kalenderjahr"].dtype.kind == "i":
            x = years + tabelle["kalenderjahr"][0] - tabelle["jahr"][0]
        x_titel = "Jahr" if dated else "Jahr der Prognose"
        return Diagramm(titel=titel, x=x if dated else years, x_titel=x_titel, y_titel=y_titel, **series)

    counts = {name: total("bestand", name) for name in names}
    months = {name: np.where(count > 0, 12 * count, np.nan) for name, count in counts.items()}
    premiums = {name: total("beitraege", name) / months[name] for name in names}
    basis = "bilanz_gesamt" if "bilanz_gesamt" in tabelle else "gesamtrueckstellung"
    reserves = {name: total(basis, name) for name in names}
    parts = [name for name in tabelle if name.startswith("ergebnis_") or name == "residuum"]
    sources = {legend(name.removeprefix("ergebnis_")): total(name) for name in parts}
    (held, held_unit), (earned, unit) = in_unit(*reserves.values()), in_unit(*sources.values())
    reserves = {name: own / held for name, own in reserves.items()}
    return [
        by_year("Bestand", "Verträge", linien=counts),
        by_year("Rückstellungen und Konten zum Jahresende", held_unit, linien=reserves),
        by_year("Mittlerer Beitrag", _MONTHLY, linien=premiums),
        by_year(
            f"Ergebnis nach Quellen: {names[0]}" if len(names) > 1 else "Ergebnis nach Quellen",
            unit,
            saeulen={name: own / earned for name, own in sources.items() if np.any(np.abs(own) > 0.005)},
            linien={"Ergebnis": total("ergebnis") / earned},
        ),
    ]


def wasserfall(posten: Tabelle) -> list[Diagramm]:
    """Return the movement of the balance sheet's reserve and of its total, over all tariffs."""
    titles = {BILANZ: "Bilanzrückstellung", GESAMT: "Gesamtrückstellung mit Konten und Varianten"}
    shown = {name: titel for name, titel in titles.items() if name in posten} or {
        "betrag": "Alterungsrückstellung"
    }
    if len(shown) == 2 and np.array_equal(posten[BILANZ], posten[GESAMT]):
        del shown[GESAMT]
    lines = dict.fromkeys(posten["posten"].tolist())
    return [
        _steps(
            f"Entwicklung der {titel}", {line: posten[name][posten["posten"] == line].sum() for line in lines}
        )
        for name, titel in shown.items()
    ]


def _steps(titel: str, lines: dict[str, float]) -> Diagramm:
    """Return a waterfall. Its axis need not start at zero, beside which a year's amounts are small."""
    shown = {
        line: betrag for line, betrag in lines.items() if abs(betrag) > 0.004 or line in ("anfang", "ende")
    }
    size, unit = in_unit(list(shown.values()))
    amounts, ends = np.array(list(shown.values())) / size, np.isin(list(shown), ("anfang", "ende"))
    level = np.cumsum(amounts)[:-1]
    floor = level.min() - 0.3 * (np.ptp(level) or 1.0)
    falls, rises = np.minimum(amounts * ~ends, 0), np.maximum(amounts * ~ends, 0)
    bars = {"Stand": (amounts - floor) * ends, "Abnahme": falls, "Zunahme": rises}
    starts = np.where(ends, floor, np.append(0, level))
    return Diagramm(
        titel=titel,
        x=list(map(legend, shown)),
        x_titel="",
        y_titel=f"{unit} (Achse gekürzt)",
        saeulen=bars,
        sockel=starts,
        beschriftung=[number(round(amount, 1) + 0.0, 1, german=True) for amount in amounts.tolist()],
    )


def vergleich(tabelle: Tabelle) -> list[Diagramm]:
    """Return two tariffs' premiums, and the causes of the difference."""
    causes = {legend(name): own for name, own in tabelle.items() if name.startswith("anstieg_") and own.any()}
    premiums = {"Bisher (A)": tabelle["monatsbeitrag_a"], "Neu (B)": tabelle["monatsbeitrag_b"]}
    x, total = tabelle["alter"], {"Insgesamt": tabelle["unterschied"]}
    return [
        _by_entry_age(titel="Beitrag des Neugeschäfts", x=x, linien=premiums),
        _by_entry_age(titel="Unterschied nach Ursachen", x=x, saeulen=causes, linien=total),
    ]


STAGES = {
    "Kopfschäden": (("roh", "effektiv", "rechnungsmaessig"), _YEARLY),
    "Sterbewahrscheinlichkeit": (("q_roh", "q_effektiv", "q"), _LOGARITHMIC),
    "Stornowahrscheinlichkeit": (("w_roh", "w_effektiv", "w"), "Wahrscheinlichkeit"),
}


def stufen(tabelle: Tabelle) -> list[Diagramm]:
    """Return a derived base's raw values as points, and its other two stages as lines."""
    found, by_age = [], partial(Diagramm, x=tabelle["alter"])
    for titel, (names, unit) in STAGES.items():
        if set(names) <= set(tabelle):
            raw, effective, final = (np.array(tabelle[name].tolist(), dtype=np.float64) for name in names)
            points, lines = {"roh": raw}, {"effektiv": effective, "rechnungsmäßig": final}
            log = unit == _LOGARITHMIC
            found.append(by_age(titel=titel, y_titel=unit, punkte=points, linien=lines, logarithmisch=log))
    return found
