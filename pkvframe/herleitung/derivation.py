"""A derivation file: the observations and steps from which a complete tariff follows, and their record."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from pkvframe.errors import (
    Assumption,
    Caveat,
    PkvError,
    caveats_first,
    collected_notes,
    located,
    note,
    prefixed,
    require,
    suggestion,
)
from pkvframe.files.read_options import TableFile
from pkvframe.files.text import seen_from
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alterstafel import Alterstafel, Quelle
from pkvframe.grundlagen.rundung import round_commercial, round_down
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung import steps
from pkvframe.herleitung.by_unit import by_unit, with_kopfschaeden
from pkvframe.herleitung.schaeden import Schaeden, remark_on_ranges
from pkvframe.herleitung.steps import Ergebnis, Step
from pkvframe.herleitung.tariff_rows import rows_for
from pkvframe.tarif.tarif import Tarif

_KOSTEN = ("abschluss_unmittelbar", "abschluss_mittelbar", "schadenregulierung", "verwaltung")
_REFUND = "beitragsrueckerstattung"
# For a step: the section that feeds it, that section's column, and the setting which its last year gives.
_FEEDS = {
    "kopfschaeden": ("offene_schaeden", "anteil", "anteil_bekannt"),
    "zillmersatz": ("selektion", "selektionsersparnis", "selektionsersparnis"),
}
_ONE_SOURCE = (
    "[kopfschaeden] takes its claims from one of its own datei, [grossschaeden] and [selbstbehalt]; "
    "those and [offene_schaeden] need it"
)


class Abgeleitet(NamedTuple):
    """A derived tariff, and each step that led to it with its result, by the name of its section."""

    tarif: Tarif
    schritte: dict[str, tuple[Step, Ergebnis]]


@attrs.frozen(kw_only=True)
class Herleitung:
    """A tariff like `vorlage`, in which each section replaces a base. Those that feed another come before it.

    With `nur`, the section ausscheideordnung gives only one of its two tables. In a dossier file, the `vorlage` and
    the claims may be left to each tariff.
    """

    vorlage: Tarif | None = None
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
        feeders = [self.grossschaeden, self.selbstbehalt, self.offene_schaeden]
        if len(claims_sources(self)) > 1 or (any(feeders) and not self.kopfschaeden):
            raise PkvError(_ONE_SOURCE)
        if self.selektion and not self.zillmersatz:
            raise PkvError("[selektion] feeds [zillmersatz], which is missing")

    def derive(self) -> Abgeleitet:
        """Return the tariff, with the record of each step."""
        return Deriver().tariff(self)


def claims_sources(herleitung: Herleitung) -> list[str]:
    """Return the sections that name a file of claims."""
    sections = {name: getattr(herleitung, name) for name in ("grossschaeden", "selbstbehalt", "kopfschaeden")}
    return [name for name, step in sections.items() if step and (step.datei or name != "kopfschaeden")]


class Deriver:
    """Runs derivations. A step that several tariffs share is run once."""

    def __init__(self) -> None:
        self._results: dict[str, Ergebnis] = {}

    def run(self, section: str, schritt: Step, fed_for: int | None = None) -> Ergebnis:
        """Return a step's result, and say its caveats aloud."""
        key = repr((schritt, fed_for))
        if key not in self._results:
            with located(section):
                self._results[key] = schritt.run(fed_for)
            pass_on_caveats(section, self._results[key])
        return self._results[key]

    def section(self, herleitung: Herleitung, name: str) -> tuple[Step, int | None]:
        """Return a section as it is run, with any setting that another gives it, and the year that this is for."""
        schritt: Step = getattr(herleitung, name)
        schritt = schritt.of_file(schritt.datei) if schritt.datei else schritt
        if isinstance(schritt, steps.Geglaettet) and schritt.bis_alter is None and herleitung.vorlage:
            schritt = attrs.evolve(schritt, bis_alter=herleitung.vorlage.endalter)
        feeder = _FEEDS.get(name, ("",))[0]
        if not (feeder and getattr(herleitung, feeder)):
            return schritt, None
        return _fed(schritt, self.run(feeder, *self.section(herleitung, feeder)).tabelle)

    def claims(self, herleitung: Herleitung, tarif: Tarif) -> Schaeden:
        """Return a tariff's claims from the file that a derivation names, with those not yet known."""
        [source] = claims_sources(herleitung)
        step, fed_for = self.section(herleitung, "kopfschaeden")
        assert isinstance(step, steps.Kopfschaeden)
        if step.datei:
            records = step.records(step.datei)
            schaeden = Schaeden.joined([step.observed(own) for own in rows_for(records, tarif)])
            remark_on_ranges(schaeden, tarif, kinder_mit_jugendlichen=False)
        else:
            sums = self.run(source, *self.section(herleitung, source)).tabelle
            require({"jahr", "alter"} <= set(sums), "the persons' claims need the columns jahr and alter")
            schaeden = Schaeden.of_columns(
                **{n: sums[n] for n in (*step.columns, "grossschaden") if n in sums}
            )
        if fed_for is not None:
            steps.remark_on_years(schaeden.jahr, fed_for)
        return schaeden.completed(step.anteil_bekannt)

    def tariff(
        self,
        herleitung: Herleitung,
        beobachtet: Sequence[Schaeden] = (),
        *,
        kinder_mit_jugendlichen: bool = False,
    ) -> Abgeleitet:
        """Return the derived tariff. Claims that were `beobachtet` take the place of those that it names."""
        if (vorlage := herleitung.vorlage) is None:
            raise PkvError("vorlage: is missing")
        done: dict[str, tuple[Step, Ergebnis]] = {}
        given = attrs.asdict(herleitung, recurse=False)
        for name in (name for name, value in given.items() if isinstance(value, Step)):
            schritt, fed_for = self.section(herleitung, name)
            if not isinstance(schritt, steps.Kopfschaeden):
                done[name] = schritt, self.run(name, schritt, fed_for)
                continue
            with located(name), collected_notes() as notes:
                require(bool(beobachtet or claims_sources(herleitung)), _ONE_SOURCE)
                schaeden = beobachtet or [self.claims(herleitung, vorlage)]
                relative = not (claims_sources(herleitung) or schritt.profil)
                table, quellen = by_unit(
                    schritt,
                    schaeden,
                    vorlage,
                    relative=relative,
                    kinder_mit_jugendlichen=kinder_mit_jugendlichen,
                )
            table.notes = tuple(caveats_first([*table.notes, *notes]))
            done[name] = (
                attrs.evolve(schritt, anteil_bekannt=schaeden[0].anteil_bekannt or 1.0),
                Ergebnis(table, quellen),
            )
            pass_on_caveats(name, done[name][1])
        tables = {name: result.tabelle for name, (_, result) in done.items()}
        own = {key: given[key] for key in ("name", "gueltig_ab", "rechnungszins") if given[key] is not None}
        with located("the derived tariff"):
            own |= _claims(vorlage, tables, herleitung.kopfschaeden)
            own["ausscheideordnung"] = _decrements(vorlage, tables, herleitung.nur)
            own["zuschlagssystem"] = _loadings(vorlage, tables)
            return Abgeleitet(attrs.evolve(vorlage, **own), done)


def _claims(vorlage: Tarif, tables: dict[str, Tabelle], step: steps.Kopfschaeden | None) -> dict[str, Any]:
    """Return the profile and the age groups."""
    own: dict[str, Any] = {"profil": vorlage.profil, "altersgruppen": vorlage.altersgruppen}
    found = with_kopfschaeden(vorlage, tables["kopfschaeden"], step.normierungsalter) if step else own
    if not (deductible := tables.get("selbstbehalt_prozent")):
        return found
    faktor, profil, gruppen = float(deductible["faktor"][0]), found["profil"], found["altersgruppen"]
    return {
        "profil": attrs.evolve(profil, grundkopfschaden=profil.grundkopfschaden * faktor),
        "altersgruppen": tuple(attrs.evolve(own, kopfschaden=own.kopfschaden * faktor) for own in gruppen),
    }


def _decrements(vorlage: Tarif, tables: dict[str, Tabelle], nur: str | None) -> Any:
    found: dict[str, Any] = {}
    for key, column in (("sterbetafel", "q"), ("stornotafel", "w")):
        counted = tables.get("ausscheideordnung") if nur in (None, key) else None
        if table := tables.get(key) or counted:
            found[key] = Alterstafel(int(table["alter"][0]), np.asarray(round_down(table[column], 8)))
    return attrs.evolve(vorlage.ausscheideordnung, **found)


def _loadings(vorlage: Tarif, tables: dict[str, Tabelle]) -> Any:
    system = vorlage.zuschlagssystem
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


def _fed(schritt: Step, table: Tabelle) -> tuple[Step, int]:
    """Return a step with the setting that its feeder's table gives it, and the year that this is for."""
    section, column, setting = _FEEDS[schritt.name]
    if (stated := getattr(schritt, setting)) != attrs.fields_dict(type(schritt))[setting].default:
        text = f"{setting} = {stated} was not used, as [{section}] gives it; remove one of them."
        note(Assumption(text, f"Die Angabe {setting} ist nicht verwendet, da [{section}] den Wert liefert."))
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


def _hashed(quelle: Quelle, path: Path) -> str:
    return f"{seen_from(path, quelle.datei)}, SHA-256 {quelle.sha256}"


def record_of(herleitung: Herleitung, found: Abgeleitet, path: Path, remarks: list[str]) -> list[str]:
    """Return the record as lines of text, with files as the derivation file sees them."""
    advice = "Change that file or its data and run it again, rather than editing this one."
    lines = [f"Derived by {path.name}. {advice}"]
    if vorlage := herleitung.vorlage and herleitung.vorlage.herkunft.get(""):
        lines.append(f"All that is not named below is as in {_hashed(vorlage, path)}.")
    return printable([*lines, *remarks, *record_of_steps(found, path)])


def record_of_steps(found: Abgeleitet, path: Path) -> Iterator[str]:
    """Yield each step with its files, settings and notes."""
    for section, (schritt, result) in found.schritte.items():
        yield from ("", f"[{section}] {schritt.summary}")
        yield from (f"  from {_hashed(quelle, path)}" for quelle in result.quellen)
        if settings := settings_text(schritt):
            yield f"  with {settings}"
        yield from (f"  {text}" for text in result.tabelle.notes)


def printable(lines: Iterable[str]) -> list[str]:
    """Return lines for a comment, which a line break in a user's text would end."""
    return ["".join(letter if letter.isprintable() else " " for letter in line) for line in lines]
