"""A derivation file: the observations and steps from which a complete tariff follows, and their record."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from pkvframe.errors import Assumption, Caveat, PkvError, located, note, prefixed, suggestion
from pkvframe.files.read_options import TableFile
from pkvframe.files.text import seen_from
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alterstafel import Alterstafel, Quelle
from pkvframe.grundlagen.rundung import round_commercial, round_down
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung import steps
from pkvframe.herleitung.kopfschaeden import derive_profil
from pkvframe.herleitung.steps import Ergebnis, Step
from pkvframe.tarif.tarif import Tarif

_KOSTEN = ("abschluss_unmittelbar", "abschluss_mittelbar", "schadenregulierung", "verwaltung")
_REFUND = "beitragsrueckerstattung"
# For a step: the section that feeds it, that section's column, and the setting which its last year gives.
_FEEDS = {
    "kopfschaeden": ("offene_schaeden", "anteil", "anteil_bekannt"),
    "zillmersatz": ("selektion", "selektionsersparnis", "selektionsersparnis"),
}


class Abgeleitet(NamedTuple):
    """A derived tariff, and each step that led to it with its result, by the name of its section."""

    tarif: Tarif
    schritte: dict[str, tuple[Step, Ergebnis]]


@attrs.frozen(kw_only=True)
class Herleitung:
    """A tariff like `vorlage`, in which each section replaces a base. Those that feed another come before it.

    With `nur`, the section ausscheideordnung gives only one of its two tables.
    """

    vorlage: Tarif
    name: str | None = None
    gueltig_ab: date | None = None
    rechnungszins: float | None = attrs.field(default=None, validator=validators.interest)
    nur: Literal["sterbetafel", "stornotafel"] | None = None
    offene_schaeden: steps.OffeneSchaeden | None = None
    grossschaeden: steps.Grossschaeden | None = None
    selbstbehalt: steps.Selbstbehalt | None = None
    kopfschaeden: steps.Kopfschaeden | None = None
    selbstbehalt_prozent: steps.SelbstbehaltProzent | None = None
    ausscheideordnung: steps.Ausscheiden | None = None
    sterbetafel: steps.Sterbetafel | None = None
    kosten: steps.Kostensaetze | None = None
    selektion: steps.Selektion | None = None
    zillmersatz: steps.Zillmersatz | None = None

    def __attrs_post_init__(self) -> None:
        sources = [self.grossschaeden, self.selbstbehalt, self.kopfschaeden and self.kopfschaeden.datei]
        needed = 1 if self.kopfschaeden else 0
        if sum(map(bool, sources)) != needed or (self.offene_schaeden and not self.kopfschaeden):
            raise PkvError(
                "[kopfschaeden] takes its claims from one of its own datei, [grossschaeden] and "
                "[selbstbehalt]; those and [offene_schaeden] need it"
            )
        if self.selektion and not self.zillmersatz:
            raise PkvError("[selektion] feeds [zillmersatz], which is missing")

    def derive(self) -> Abgeleitet:
        """Return the tariff, with the record of each step."""
        done: dict[str, tuple[Step, Ergebnis]] = {}
        tables: dict[str, Tabelle] = {}
        given = attrs.asdict(self, recurse=False)
        for name, schritt in given.items():
            if isinstance(schritt, Step):
                with located(name):
                    as_run, result = self._run(schritt, tables)
                done[name] = as_run, result
                tables[name] = result.tabelle
                pass_on_caveats(name, result)
        own = {key: given[key] for key in ("name", "gueltig_ab", "rechnungszins") if given[key] is not None}
        with located("the derived tariff"):
            own |= self._claims(tables)
            own |= {"ausscheideordnung": self._decrements(tables), "zuschlagssystem": self._loadings(tables)}
            return Abgeleitet(attrs.evolve(self.vorlage, **own), done)

    def _run(self, schritt: Step, earlier: dict[str, Tabelle]) -> tuple[Step, Ergebnis]:
        schritt = schritt.of_file(schritt.datei) if schritt.datei else schritt
        if isinstance(schritt, steps.Geglaettet) and schritt.bis_alter is None:
            schritt = attrs.evolve(schritt, bis_alter=self.vorlage.endalter)
        schritt, fed_for = _fed(schritt, earlier)
        if isinstance(schritt, steps.Kopfschaeden) and schritt.datei is None:
            sums = earlier.get("grossschaeden") or earlier["selbstbehalt"]
            if not {"jahr", "alter"} <= set(sums):
                raise PkvError("the persons' claims need the columns jahr and alter")
            if fed_for is not None:
                steps.remark_on_years(sums["jahr"], fed_for)
            columns = {name: sums[name] for name in schritt.columns}
            quellen: list[Quelle] = []
            tabelle = schritt.of_columns(columns, sums.get("grossschaden", 0.0), (), quellen)
            return schritt, Ergebnis(tabelle, quellen)
        return schritt, schritt.run(fed_for)

    def _claims(self, tables: dict[str, Tabelle]) -> dict[str, Any]:
        """Return the profile and the age groups. Observed claims are those of the share that the tariff pays."""
        tarif = self.vorlage
        profil, gruppen = tarif.profil, list(tarif.altersgruppen)
        if table := tables.get("kopfschaeden"):
            claims = Alterstafel(int(table["alter"][0]), table["rechnungsmaessig"] / tarif.leistungssatz)
            stated = self.kopfschaeden and self.kopfschaeden.normierungsalter
            age = stated or profil.normierungsalter or tarif.beginnalter
            found = derive_profil(claims, age, stellen=6)
            grund = float(round_commercial(found.grundkopfschaden, 4 if tarif.recht.je_euro else 2))
            profil = attrs.evolve(profil, grundkopfschaden=grund, werte=found.werte, normierungsalter=age)
            if kept := [gruppe.name for gruppe in gruppen if gruppe.von < claims.ab_alter]:
                table.notes += (f"Not observed, and so as in the vorlage: {', '.join(kept)}.",)
            for n, gruppe in enumerate(gruppen):
                if gruppe.name not in kept:
                    mean = claims.between(gruppe.von, gruppe.bis).mean()
                    gruppen[n] = attrs.evolve(gruppe, kopfschaden=float(round_commercial(mean)))
        if deductible := tables.get("selbstbehalt_prozent"):
            faktor = float(deductible["faktor"][0])
            profil = attrs.evolve(profil, grundkopfschaden=profil.grundkopfschaden * faktor)
            gruppen = [attrs.evolve(gruppe, kopfschaden=gruppe.kopfschaden * faktor) for gruppe in gruppen]
        return {"profil": profil, "altersgruppen": tuple(gruppen)}

    def _decrements(self, tables: dict[str, Tabelle]) -> Any:
        found: dict[str, Any] = {}
        for key, column in (("sterbetafel", "q"), ("stornotafel", "w")):
            counted = tables.get("ausscheideordnung") if self.nur in (None, key) else None
            if table := tables.get(key) or counted:
                found[key] = Alterstafel(int(table["alter"][0]), np.asarray(round_down(table[column], 8)))
        return attrs.evolve(self.vorlage.ausscheideordnung, **found)

    def _loadings(self, tables: dict[str, Tabelle]) -> Any:
        system = self.vorlage.zuschlagssystem
        for row in tables["kosten"].rows() if "kosten" in tables else ():
            art = row["art"]
            if art not in (*_KOSTEN, _REFUND):
                raise PkvError(f"kosten: the art '{art}' is no loading{suggestion(art, (*_KOSTEN, _REFUND))}")
            places = 2 if art == _REFUND or system.kosten.system == "starr" else 6
            change: dict[str, Any] = {art: round_commercial(row["rechnungsmaessig"], places)}
            if art != _REFUND:
                change = {"kosten": attrs.evolve(system.kosten, **change)}
            system = attrs.evolve(system, **change)
        if table := tables.get("zillmersatz"):
            # The vorlage says how it falls with the entry age.
            satz, shape = float(table["zillmersatz"][-1]), system.zillmersatz
            highest = shape.werte.max()
            scaled = shape.werte / highest * satz if highest else np.full(len(shape.werte), satz)
            rates = Alterstafel(shape.ab_alter, np.asarray(round_down(scaled, 2)))
            system = attrs.evolve(system, zillmersatz=rates)
        return system


def _fed(schritt: Step, earlier: dict[str, Tabelle]) -> tuple[Step, int | None]:
    """Return a step with any setting that an earlier section gives it, and the year that this is for."""
    section, column, setting = _FEEDS.get(schritt.name, ("", "", ""))
    if section not in earlier:
        return schritt, None
    if (stated := getattr(schritt, setting)) != attrs.fields_dict(type(schritt))[setting].default:
        text = f"{setting} = {stated} was not used, as [{section}] gives it; remove one of them."
        note(Assumption(text, f"Die Angabe {setting} ist nicht verwendet, da [{section}] den Wert liefert."))
    table = earlier[section]
    given: dict[str, Any] = {setting: max(0.0, float(table[column][table["jahr"].argmax()]))}
    return attrs.evolve(schritt, **given), int(table["jahr"].max())


def pass_on_caveats(section: str, result: Ergebnis) -> None:
    """Say a step's caveats aloud, where its table is not what the user sees."""
    for text in result.tabelle.notes:
        if isinstance(text, Caveat):
            note(prefixed(section, text))


def settings_of(schritt: Step) -> dict[str, Any]:
    """Return a step's settings, the defaults too, apart from those that are unset and its files."""
    given = attrs.asdict(schritt, recurse=False)
    stated = {name: value for name, value in given.items() if value not in (None, ()) and value is not False}
    return {name: value for name, value in stated.items() if not isinstance(value, Path | TableFile)}


def settings_text(schritt: Step) -> str:
    """Return them on one line."""
    return ", ".join(f"{name} = {value}" for name, value in settings_of(schritt).items())


def record_of(herleitung: Herleitung, found: Abgeleitet, path: Path, remarks: list[str]) -> list[str]:
    """Return the record as lines of text, with files as the derivation file sees them."""

    def named(quelle: Quelle) -> str:
        return f"{seen_from(path, quelle.datei)}, SHA-256 {quelle.sha256}"

    advice = "Change that file or its data and run it again, rather than editing this one."
    lines = [f"Derived by {path.name}. {advice}"]
    if vorlage := herleitung.vorlage.herkunft.get(""):
        lines.append(f"All that is not named below is as in {named(vorlage)}.")
    lines += remarks
    for section, (schritt, result) in found.schritte.items():
        lines += ["", f"[{section}] {schritt.summary}"]
        lines += [f"  from {named(quelle)}" for quelle in result.quellen]
        if settings := settings_text(schritt):
            lines.append(f"  with {settings}")
        lines += [f"  {text}" for text in result.tabelle.notes]
    # A line break in a user's text would end the comment that holds it.
    return ["".join(letter if letter.isprintable() else " " for letter in line) for line in lines]
