"""One premium and one reserve, step by step, as text."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import PurePath

import attrs

from pkvframe.bericht.abschnitt import Abschnitt, Beispiel, Schritt, overridden
from pkvframe.bericht.explanation.changes import worked_changes
from pkvframe.bericht.explanation.premium import abschnitte
from pkvframe.bericht.formel import Formel, symbol_text
from pkvframe.errors import PkvError
from pkvframe.files.document import SET
from pkvframe.files.text import seen_from
from pkvframe.grundlagen.alter import as_day
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.woerter import number
from pkvframe.herleitung.derivation import Herleitung, settings_text
from pkvframe.person.person import Person
from pkvframe.registry import registry
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.vertrag import Vertrag


def plugin_sections(beispiel: Beispiel) -> list[Abschnitt]:
    """Return the plugins' sections. Age groups have no variants."""
    if beispiel.eintrittsalter < beispiel.tarif.beginnalter:
        return []
    return [section for _, section in registry().call("pkvframe_abschnitte", beispiel=beispiel)]


def file_name(tarif: Tarif, quelle: Quelle) -> str:
    """Return a file's path as seen from the tariff file, so that it is the same on every machine."""
    if not tarif.herkunft or quelle.datei == SET:
        return PurePath(quelle.datei).name
    return seen_from(tarif.herkunft[""].datei, quelle.datei)


def origin(tarif: Tarif, quelle: Quelle | None) -> str:
    """Return the file and the place in it."""
    return "" if quelle is None else ": ".join(filter(None, [file_name(tarif, quelle), quelle.stelle]))


@attrs.frozen(eq=False, repr=False)
class Erklaerung:
    """A worked calculation. Print it, or take its steps from `abschnitte` or `tabelle()`."""

    beispiel: Beispiel
    abschnitte: Sequence[Abschnitt]

    def tabelle(self) -> Tabelle:
        """Return one row for each step."""
        return Tabelle.from_rows(
            {
                "abschnitt": abschnitt.titel,
                "name": schritt.name,
                "symbol": symbol_text(schritt.symbol),
                "wert": schritt.wert,
                **_formulas(schritt),
                "norm": schritt.norm,
                "quelle": origin(self.beispiel.tarif, schritt.quelle),
                "hinweis": _remark(schritt),
            }
            for abschnitt in self.abschnitte
            for schritt in abschnitt.schritte
        )

    def __str__(self) -> str:
        tarif = self.beispiel.tarif
        lines = [f"{tarif.name} ({tarif.herkunft[''].datei})" if tarif.herkunft else tarif.name]
        lines.append("Rounding is commercial. Inputs without a file are defaults or were set in Python.")
        lines.append("`pkvframe premiums --format csv` lists the present values of all other ages.")
        if tarif.recht.je_euro:
            lines.append("Amounts are per euro of daily benefit.")
        if changed := overridden(tarif):
            lines.append(f"Rules changed by a subclass: {', '.join(changed)}")
        for abschnitt in self.abschnitte:
            lines += ["", abschnitt.titel, "-" * len(abschnitt.titel)]
            for schritt in abschnitt.schritte:
                lines += self._lines(schritt)
            for titel, tabelle in abschnitt.belege.items():
                lines += ["", f"{titel}:", *(f"    {line}" for line in str(tabelle).splitlines())]
        return "\n".join(lines)

    __repr__ = __str__

    def _lines(self, schritt: Schritt) -> list[str]:
        source = "; ".join(filter(None, [schritt.norm, origin(self.beispiel.tarif, schritt.quelle)]))
        symbol = symbol_text(schritt.symbol)
        result = number(schritt.wert, schritt.stellen if schritt.stimmt else None)
        first, *sides = dict.fromkeys(filter(None, [*_formulas(schritt).values(), result]))
        lines = [f"{schritt.name}  [{source}]" if source else schritt.name, f"    {symbol} = {first}"]
        lines += [f"    {' ' * len(symbol)} = {side}" for side in sides]
        if remark := _remark(schritt):
            lines.append(f"    {remark}")
        return lines


def _formulas(schritt: Schritt) -> dict[str, str]:
    """Return a step's formula in symbols and in numbers, if it has one that holds."""
    if not (schritt.formel and schritt.stimmt):
        return {"formel": "", "zahlen": ""}
    formel = Formel(schritt.formel)
    return {"formel": formel.text(), "zahlen": formel.text(schritt.werte)}


def _remark(schritt: Schritt) -> str:
    if schritt.stimmt:
        return f"Passes through {', '.join(schritt.regeln)}." if schritt.regeln else ""
    return f"Changed by {', '.join(schritt.regeln) or 'a subclass or plugin'}; the standard formula does not apply."


def explain(
    tarif: Tarif | Vertrag | Person | Herleitung,
    eintrittsalter: int | None = None,
    alter: int | None = None,
    *,
    dauer: int = 3,
    datum: date | str | None = None,
) -> Erklaerung:
    """Return the calculation of the premium at `eintrittsalter` and of the reserve at `alter` (default: at entry).

    Variants add their own steps; those with phases work one of `dauer` years from `alter`. For a contract or a
    person, return its changes instead: those at `alter` or on `datum`, or all but the ones that a scenario triggers.
    For a derivation, return its steps and then the tariff that they give.
    """
    if isinstance(tarif, Herleitung):
        found = tarif.derive()
        sections = []
        for name, (schritt, result) in found.schritte.items():
            belege = {settings_text(schritt) or "Result": result.tabelle}
            sections.append(Abschnitt(titel=f"[{name}] {schritt.summary}", belege=belege))
        x = found.tarif.beginnalter if eintrittsalter is None else eintrittsalter
        worked = explain(found.tarif, x, alter, dauer=dauer)
        return Erklaerung(worked.beispiel, [*sections, *worked.abschnitte])
    if not isinstance(tarif, Tarif):
        if eintrittsalter is not None:
            raise PkvError("a contract or a person has its own entry age; choose a change by alter or datum")
        changes = worked_changes(tarif, alter, None if datum is None else as_day(datum))
        if isinstance(tarif, Vertrag):
            first = tarif.tarif
        else:
            first = tarif.tarif(tarif.vertraege[0].tarif, tarif.vertraege[0].start)
        x = first.beginnalter
        return Erklaerung(Beispiel(tarif=first, eintrittsalter=x, alter=x), changes)
    if eintrittsalter is None or datum is not None:
        raise PkvError("a tariff is explained for an eintrittsalter; datum goes with a contract or a person")
    u = eintrittsalter if alter is None else alter
    beispiel = Beispiel(tarif=tarif, eintrittsalter=eintrittsalter, alter=u, dauer=dauer)
    sections = [*abschnitte(beispiel), *plugin_sections(beispiel)]
    return Erklaerung(beispiel, [section for section in sections if section.schritte or section.belege])
