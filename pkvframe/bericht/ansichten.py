"""The plots that suit each kind of result."""

from __future__ import annotations

from typing import Any

import numpy as np

from pkvframe.bericht.bilder import legend, verlaufsdiagramme
from pkvframe.bericht.diagramm import Diagramm, figure_of, save_plot
from pkvframe.errors import PkvError
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.tabelle import Tabelle


def plot(tabelle: Tabelle, path: PathLike | None) -> Any:
    """Return a table's plots as a figure, and save them if a file is named."""
    found = diagramme(tabelle)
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
    return [
        Diagramm(
            titel=legend(name),
            x=tabelle[x],
            x_titel=legend(x),
            y_titel="",
            linien={legend(name): tabelle[name]},
        )
        for name in columns[:8]
    ]


def in_unit(*columns: Any) -> tuple[float, str]:
    """Return the unit in which amounts have few digits, and its name."""
    most = max(float(np.max(np.abs(column), initial=0)) for column in columns)
    return (
        (1e9, "Mrd. Euro")
        if most >= 1e10
        else (1e6, "Mio. Euro")
        if most >= 1e7
        else (1e3, "Tsd. Euro")
        if most >= 1e5
        else (1.0, "Euro")
    )


def prognose(tabelle: Tabelle) -> list[Diagramm]:
    """Return the run-off and the mean premium in each scenario, and the first one's sources of profit."""
    years = np.arange(1, tabelle["jahr"].max() + 1)
    which = tabelle["szenario"] if "szenario" in tabelle else np.full(len(tabelle), "")
    names = list(dict.fromkeys(which.tolist()))

    def total(column: str, name: str = names[0]) -> Any:
        return np.bincount(tabelle["jahr"] - 1, tabelle[column] * (which == name))

    def by_year(titel: str, y_titel: str, **series: Any) -> Diagramm:
        return Diagramm(titel=titel, x=years, x_titel="Jahr der Prognose", y_titel=y_titel, **series)

    counts = {name: total("bestand", name) for name in names}
    premiums = {
        name: total("beitraege", name) / np.where(count > 0, 12 * count, np.nan)
        for name, count in counts.items()
    }
    reserves = {name: total("gesamtrueckstellung", name) for name in names}
    sources = {
        legend(name.removeprefix("ergebnis_")): total(name)
        for name in tabelle
        if name.startswith("ergebnis_") or name == "residuum"
    }
    (held, held_unit), (earned, unit) = in_unit(*reserves.values()), in_unit(*sources.values())
    return [
        by_year("Bestand", "Verträge", linien=counts),
        by_year(
            "Rückstellungen und Konten",
            held_unit,
            linien={name: own / held for name, own in reserves.items()},
        ),
        by_year("Mittlerer Beitrag", "Euro im Monat", linien=premiums),
        by_year(
            "Ergebnis nach Quellen" + f": {names[0]}" * (len(names) > 1),
            unit,
            saeulen={name: own / earned for name, own in sources.items() if np.any(np.abs(own) > 0.005)},
            linien={"Ergebnis": total("ergebnis") / earned},
        ),
    ]


def wasserfall(posten: Tabelle) -> list[Diagramm]:
    """Return the movement as a waterfall. Its axis need not start at zero, beside which a year's amounts are small."""
    shown = posten.where((np.abs(posten["betrag"]) > 0.004) | np.isin(posten["posten"], ("anfang", "ende")))
    size, unit = in_unit(shown["betrag"])
    amounts, ends = shown["betrag"] / size, np.isin(shown["posten"], ("anfang", "ende"))
    level = np.cumsum(amounts)[:-1]
    floor = level.min() - 0.3 * (np.ptp(level) or 1.0)
    steps = amounts * ~ends
    return [
        Diagramm(
            titel="Entwicklung der Alterungsrückstellung",
            x=[legend(name) for name in shown["posten"].tolist()],
            x_titel="",
            y_titel=unit,
            saeulen={
                "Stand": (amounts - floor) * ends,
                "Abnahme": np.minimum(steps, 0),
                "Zunahme": np.maximum(steps, 0),
            },
            sockel=np.where(ends, floor, np.append(0, level)),
        )
    ]


def vergleich(tabelle: Tabelle) -> list[Diagramm]:
    """Return two tariffs' premiums, and the causes of the difference."""
    causes = {
        legend(name): tabelle[name] for name in tabelle if name.startswith("anstieg_") and tabelle[name].any()
    }
    shared: dict[str, Any] = {"x": tabelle["alter"], "x_titel": "Eintrittsalter", "y_titel": "Euro im Monat"}
    return [
        Diagramm(
            titel="Beitrag des Neugeschäfts",
            linien={"Bisher (A)": tabelle["monatsbeitrag_a"], "Neu (B)": tabelle["monatsbeitrag_b"]},
            **shared,
        ),
        Diagramm(
            titel="Unterschied nach Ursachen",
            saeulen=causes,
            linien={"Insgesamt": tabelle["unterschied"]},
            **shared,
        ),
    ]


STAGES = {
    "Kopfschäden": (("roh", "effektiv", "rechnungsmaessig"), "Euro im Jahr"),
    "Sterbewahrscheinlichkeit": (("q_roh", "q_effektiv", "q"), "Wahrscheinlichkeit (logarithmisch)"),
    "Stornowahrscheinlichkeit": (("w_roh", "w_effektiv", "w"), "Wahrscheinlichkeit"),
}


def stufen(tabelle: Tabelle) -> list[Diagramm]:
    """Return a derived base's raw values as points, and its other two stages as lines."""
    found = []
    for titel, (names, unit) in STAGES.items():
        if set(names) <= set(tabelle):
            raw, effective, final = (np.array(tabelle[name].tolist(), dtype=np.float64) for name in names)
            series: dict[str, Any] = {
                "punkte": {"roh": raw},
                "linien": {"effektiv": effective, "rechnungsmäßig": final},
            }
            found.append(
                Diagramm(titel=titel, x=tabelle["alter"], y_titel=unit, logarithmisch="log" in unit, **series)
            )
    return found
