"""The plots of a tariff and of a contract."""

from __future__ import annotations

from typing import Any

import numpy as np

from pkvframe.bericht.diagramm import Diagramm
from pkvframe.grundlagen.numeric import Floats
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.woerter import spelt
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.anpassung import URSACHEN

_CURVES = 4


def grundlagen(tarif: Tarif) -> list[Diagramm]:
    """Return the plot of the decrements."""
    ages, ordnung = tarif.erwachsenenalter, tarif.ausscheideordnung
    lines = {
        "Sterbewahrscheinlichkeit q": ordnung.sterbetafel(ages),
        "Stornowahrscheinlichkeit w": ordnung.stornotafel(ages),
    }
    used = {name: values for name, values in lines.items() if np.any(values)} or lines
    return [
        Diagramm(
            titel=" und ".join(used),
            x=ages,
            y_titel="Wahrscheinlichkeit (logarithmisch)",
            linien=used,
            logarithmisch=True,
        )
    ]


def beitraege(tarif: Tarif) -> list[Diagramm]:
    """Return claims against net premiums, the parts of the premium, and the reserve by entry age."""
    ages, x = tarif.erwachsenenalter, tarif.neugeschaeftsalter
    last = min(int(x[-1]), max(int(x[0]), 55))
    entries = sorted(
        {int(np.clip(5 * round(age / 5), x[0], x[-1])) for age in np.linspace(x[0] + 3, last, _CURVES)}
    )
    level = {
        f"Nettoprämie, Eintritt mit {age}": np.where(ages >= age, tarif.nettopraemie(age), np.nan)
        for age in entries
    }
    reserves = {
        f"Eintritt mit {age}": np.where(
            ages >= age, tarif.alterungsrueckstellung(age, np.maximum(ages, age)), np.nan
        )
        for age in entries
    }
    b = tarif.monatsbeitrag(x) + np.zeros(len(x))
    net, kept = tarif.nettopraemie(x) / 12, tarif.zillmerpraemie(x, b) / 12
    safety, spent = (
        b * tarif.zuschlagssystem.sicherheit(x),
        tarif.zillmerbetrag(x) / (12 * tarif.rentenbarwert(x)),
    )
    parts = {
        "Nettoprämie": net,
        "Zillmerung": spent,
        "Sicherheitszuschlag": safety,
        "Kosten und sonstige Zuschläge": b - kept - safety,
    }
    if tarif.zusatzleistung:
        parts[f"Variante {legend(tarif.zusatzleistung.name)}"] = kept - net - spent
    claims = tarif.kopfschaden(ages) + np.zeros(len(ages))
    return [
        Diagramm(
            titel="Kopfschaden und Nettoprämie",
            x=ages,
            y_titel="Euro im Jahr",
            linien={"Kopfschaden": claims, **level},
        ),
        Diagramm(
            titel="Bestandteile des Monatsbeitrags",
            x=x,
            x_titel="Eintrittsalter",
            y_titel="Euro im Monat",
            flaechen=parts,
        ),
        Diagramm(titel="Alterungsrückstellung nach Eintrittsalter", x=ages, linien=reserves),
    ]


def verlaufsdiagramme(verlauf: Tabelle) -> list[Diagramm]:
    """Return a contract's or a person's premium and reserves over life, with the events marked, for `save_plot`."""
    if "datum" in verlauf:
        return _of_person(verlauf)
    ages, states = verlauf["alter"], verlauf["zustand"].tolist()
    marks = {}
    for index, (age, event) in enumerate(zip(ages.tolist(), verlauf["ereignis"].tolist(), strict=True)):
        ended = (
            [f"Ende {states[index - 1]}"]
            if index and states[index - 1] not in (states[index], "aktiv")
            else []
        )
        if label := ", ".join(map(legend, [*ended, *filter(None, event.split("+"))])):
            marks[age] = label
    # Under a trend, adjustments are too many to name.
    if list(marks.values()).count("Beitragsanpassung") > _CURVES:
        marks = {age: label for age, label in marks.items() if label != "Beitragsanpassung"}
    held = [
        name for name in verlauf if name.endswith(("rueckstellung", "konto", "wert")) and verlauf[name].any()
    ]
    paid = {legend(name): verlauf[name] for name in ("monatsbeitrag", "zahlbeitrag")}
    titel = " / ".join(dict.fromkeys(verlauf["tarif"].tolist()))
    return [
        Diagramm(
            titel=f"Beitrag: {titel}", x=ages, y_titel="Euro im Monat", linien=paid, marken=marks, stufen=True
        ),
        Diagramm(
            titel="Rückstellungen",
            x=ages,
            linien={legend(name): _while_held(verlauf[name]) for name in held or ["alterungsrueckstellung"]},
            marken=dict.fromkeys(marks, ""),
        ),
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
    for year, events in zip(years[day].tolist(), verlauf["ereignis"].tolist(), strict=True):
        if stated := [
            art for art in events.split("+") if art not in ("", "beginn", "stand", "beitragsanpassung")
        ]:
            marks[year] = ", ".join(map(legend, stated))
    paid = {
        name: total("zahlbeitrag", verlauf["tarif"] == name)
        for name in dict.fromkeys(verlauf["tarif"].tolist())
    }
    held = (
        "stichtagsrueckstellung",
        "zuschlagskonto",
        "ueberzinskonto",
        "nachlassrueckstellung",
        "uebertragungsbetrag",
    )
    return [
        Diagramm(
            titel="Zahlbeitrag",
            x=years,
            x_titel="Jahr",
            y_titel="Euro im Monat",
            flaechen=paid,
            marken=marks,
            stufen=True,
        ),
        Diagramm(
            titel="Rückstellungen aller Verträge",
            x=years,
            x_titel="Jahr",
            linien={legend(name): _while_held(total(name)) for name in held if total(name).any()},
            marken=dict.fromkeys(marks, ""),
        ),
    ]


_CAUSES = ("Kopfschäden", "Rechnungszins", "Sterblichkeit", "Storno", "Kosten und Übriges", "Limitierung")
ANSTIEGE = dict(zip(URSACHEN, _CAUSES, strict=True))


def legend(column: str) -> str:
    """Return the name of a column or an event as German readers would write it."""
    return ANSTIEGE.get(column) or spelt(column)
