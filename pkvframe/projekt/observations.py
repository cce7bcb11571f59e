"""What a dossier file says about each tariff, and the claims that it has for it."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import attrs

from pkvframe.errors import Assumption, Gap, PkvError, located, note_on, some_of
from pkvframe.files.load import load_file
from pkvframe.files.manifest import sources
from pkvframe.files.read_options import TableFile
from pkvframe.grundlagen.numeric import whole_ages
from pkvframe.herleitung.derivation import Deriver, Herleitung, claims_sources
from pkvframe.herleitung.schaeden import Schaeden, remark_on_ranges
from pkvframe.herleitung.steps import READING, Kopfschaeden, Selektion, Step, remark_on_years, savings_by_year
from pkvframe.herleitung.tariff_rows import Part, parts_of, remark_on_other_name, without_totals
from pkvframe.limits import MAX_ALTER
from pkvframe.projekt.company import Company, Key, key_of, label
from pkvframe.projekt.file import Beobachtung
from pkvframe.tarif.tarif import Tarif

_SUBJECT = ("tarif", "geschlecht")
_SETTINGS = [field.name for field in attrs.fields(Beobachtung) if field.name not in _SUBJECT]
_BY_TARIFF: dict[str, type[Step]] = {"schaeden": Kopfschaeden, "selektion": Selektion}


class Entry(NamedTuple):
    """A `[[beobachtung]]`, and the tariffs that it is for."""

    stated: Beobachtung
    tarife: list[Tarif]

    @property
    def rank(self) -> tuple[int, bool]:
        """The narrower an entry, the more it counts: all tariffs, several, one; and then one sex."""
        names = self.stated.names
        return (0 if not names else 1 if len(names) > 1 else 2), self.stated.geschlecht is not None

    def is_for(self, tarif: Tarif) -> bool:
        return any(own is tarif for own in self.tarife)

    def tells_the_sex(self, tarif: Tarif) -> bool:
        """Say whether its files cannot be meant for another sex than a tariff's."""
        return not tarif.geschlecht or all(own.geschlecht == tarif.geschlecht for own in self.tarife)


class Observations:
    """All entries of a dossier file, and one of `overrides` before them. Each file that they name is read once."""

    def __init__(self, company: Company, overrides: Entry | None = None) -> None:
        self.company, self.deriver, self._overrides = company, Deriver(), overrides
        with located(f"{company.path}: beobachtung"):
            entries = [Entry(own, self._subjects(own)) for own in company.dossier.beobachtungen]
        self._entries = sorted(entries, key=lambda entry: entry.rank)
        self._derivations: dict[Path, Herleitung] = {}
        self._parts: dict[str, list[Part]] = {}
        self._claims: dict[tuple[Key, bool], Schaeden | None] = {}

    def _subjects(self, stated: Beobachtung) -> list[Tarif]:
        company, sex = self.company, stated.geschlecht
        if not stated.names:
            return [tarif for tarif in company.tarife if sex in (None, tarif.geschlecht)]
        found = [tarif for name in stated.names for tarif in company.require_named(name, sex)]
        if len(set(map(key_of, found))) < len(found):
            raise PkvError(f"{', '.join(stated.names)}: names a tariff twice")
        return found

    def _entries_of(self, tarif: Tarif) -> list[Entry]:
        own = [entry for entry in self._entries if entry.is_for(tarif)]
        if len({entry.rank for entry in own}) < len(own):
            raise PkvError(f"{self.company.path}: beobachtung: the tariff {label(tarif)} has two")
        return own

    def _stating(self, tarif: Tarif, key: str) -> Entry | None:
        """Return the narrowest entry that gives a tariff a setting."""
        if (flags := self._overrides) and self._is_overridden(flags, tarif, key):
            return flags
        own = [entry for entry in self._entries_of(tarif) if getattr(entry.stated, key) is not None]
        if key == "sterbetafel":
            own = [entry for entry in own if entry.tells_the_sex(tarif)]
        return own[-1] if own else None

    def _is_overridden(self, flags: Entry, tarif: Tarif, key: str) -> bool:
        """Say whether a flag holds for a tariff. Only a file that names no tariff is for those chosen alone."""
        if (stated := getattr(flags.stated, key)) is None:
            return False
        if flags.is_for(tarif) or key not in _BY_TARIFF:
            return True
        return self._names_tariffs(self._parts_of(self.step(_BY_TARIFF[key], stated)))

    def angaben(self, tarif: Tarif) -> Beobachtung:
        """Return a tariff's settings, from all entries that are for it."""
        stated = {
            key: getattr(entry.stated, key) for key in _SETTINGS if (entry := self._stating(tarif, key))
        }
        return Beobachtung(tarif=tarif.name, **stated)

    def is_named(self, tarif: Tarif, key: str) -> bool:
        """Say whether a setting is stated for this tariff alone."""
        entry = self._stating(tarif, key)
        return entry is not None and len(entry.stated.names) == 1

    def is_for_all(self, tarif: Tarif, key: str) -> bool:
        """Say whether a tariff has a setting from an entry that names none."""
        entry = self._stating(tarif, key)
        return entry is not None and not entry.stated.names

    def together(self, tarif: Tarif) -> list[Tarif]:
        """Return the tariffs whose claims count as a tariff's, itself included."""
        lists = [entry.tarife for entry in self._entries_of(tarif) if len(entry.stated.names) > 1]
        sexes = (None, tarif.geschlecht) if tarif.geschlecht else (None, "m", "w")
        return [own for own in lists[-1] if own.geschlecht in sexes] if lists else [tarif]

    def herleitung(self, tarif: Tarif) -> Herleitung | None:
        """Return the derivation that is stated for a tariff."""
        stated = self.angaben(tarif).herleitung
        if not isinstance(stated, Path):
            return stated
        if stated not in self._derivations:
            self._derivations[stated] = load_file(stated, Herleitung)
            self.company.record(stated)
            self.company.quellen += sources(self._derivations[stated])
        return self._derivations[stated]

    def step(self, cls: type[Step], datei: Path | TableFile) -> Step:
        """Return a step on a file, which is read with the dossier's options."""
        dossier = self.company.dossier
        return cls(dezimal=dossier.dezimal, namen=dossier.namen).of_file(datei)

    def schaeden(self, tarif: Tarif, *, of_derivation: bool = False) -> Schaeden | None:
        """Return a tariff's own claims, complete and with its savings: those to compare, or those `of_derivation`."""
        angaben = self.angaben(tarif)
        key = key_of(tarif), of_derivation or not angaben.schaeden
        if key not in self._claims:
            self._claims[key] = self._read(tarif, angaben, of_derivation=key[1])
        return self._claims[key]

    def _read(self, tarif: Tarif, angaben: Beobachtung, *, of_derivation: bool) -> Schaeden | None:
        herleitung, section, fed_for = self.herleitung(tarif), None, None
        # A derivation's share of claims known is that of its own file, if it names one.
        if herleitung and herleitung.kopfschaeden and (of_derivation or not claims_sources(herleitung)):
            section, fed_for = self.deriver.section(herleitung, "kopfschaeden")
        step = section if of_derivation or not angaben.schaeden else self.step(Kopfschaeden, angaben.schaeden)
        if not (step and step.datei):
            return None
        entry = self._stating(tarif, "herleitung" if of_derivation else "schaeden")
        if not (parts := self._rows(step, entry, tarif)):
            return None
        with located(label(tarif)):
            schaeden = Schaeden.joined([Schaeden.of(part.records, tarif.endalter) for part in parts])
            with located(step.datei):
                whole_ages(schaeden.alter, tarif.mindestalter, MAX_ALTER, f"the tariff {tarif.name}")
            remark_on_ranges(schaeden, tarif, bool(angaben.kinder_mit_jugendlichen))
            known = getattr(section, "anteil_bekannt", 1.0)
            if angaben.anteil_bekannt and (known == 1 or not (of_derivation and angaben.schaeden)):
                known = angaben.anteil_bekannt
            elif fed_for is not None:
                remark_on_years(schaeden.jahr, fed_for)
            schaeden = schaeden.completed(known).scaled(angaben.umrechnung or {})
            if angaben.selektion:
                selektion = self.step(Selektion, angaben.selektion)
                if saved := self._rows(selektion, self._stating(tarif, "selektion"), tarif):
                    by_year = savings_by_year([part.records for part in saved])
                    schaeden = schaeden.with_savings(by_year, tarif.beginnalter)
        return schaeden

    def _rows(self, step: Step, entry: Entry | None, tarif: Tarif) -> list[Part]:
        """Return a tariff's rows of a file. One that names no tariff of ours is that of its entry's first."""
        parts, company = self._parts_of(step), self.company
        place = parts[0].records.sheet.place
        if self._names_tariffs(parts):
            own = [
                part for part in parts if any(t is tarif for t in company.named(part.tarif, part.geschlecht))
            ]
            sexes = {t.geschlecht for part in own for t in company.named(part.tarif, part.geschlecht)}
        else:
            subjects = self._owners(
                entry, f"{place}: serves several tariffs, so it needs a column tarif with their names"
            )
            if tarif.name != subjects[0].name:
                _remark_on_owner(place, subjects[0])
                return []
            if parts[0].tarif and not step.filter:
                remark_on_other_name(place, parts[0].tarif, tarif)
            own = [part for part in parts if part.fits(tarif)]
            sexes = {t.geschlecht for t in subjects if t.name == tarif.name}
        if (
            any(not part.geschlecht for part in own)
            and len(sexes) > 1
            and not (entry and entry.stated.geschlecht)
        ):
            raise PkvError(
                f"{place}: the tariff {tarif.name} differs by sex, so each row needs m or w as its geschlecht"
            )
        return own

    def _names_tariffs(self, parts: list[Part]) -> bool:
        return len({part.tarif for part in parts}) > 1 or self.company.alt.has(parts[0].tarif)

    def _owners(self, entry: Entry | None, otherwise: str) -> list[Tarif]:
        """Return the tariffs that an entry's file is for, if that names none."""
        subjects = entry.tarife if entry else self.company.tarife
        if len({own.name for own in subjects}) > 1 and not (entry and entry.stated.names):
            raise PkvError(otherwise)
        return subjects

    def owner_of_persons(self, tarif: Tarif) -> Tarif:
        """Return the tariff whose insured are those in the list of persons that a tariff's derivation reads."""
        cause = (
            "a list of persons' claims is that of one tariff, so its herleitung needs an entry that names it"
        )
        subjects = self._owners(self._stating(tarif, "herleitung"), cause)
        return next((own for own in subjects if own is tarif and own.name == subjects[0].name), subjects[0])

    def _parts_of(self, step: Step) -> list[Part]:
        assert step.datei
        key = repr((step.name, step.keywords(*READING)))
        if key not in self._parts:
            records = step.records(step.datei)
            self.company.quellen.append(records.quelle())
            parts = parts_of(records)
            self._parts[key] = parts = without_totals(parts) if len(parts) > 1 else parts
            names = list(dict.fromkeys(part.tarif for part in parts))
            if len(names) > 1 and (unknown := [name for name in names if not self.company.named(name)]):
                text = f"the rows of {some_of(unknown)} were left out, as no tariff in force has that name."
                deutsch = f"Die Zeilen zu {some_of(unknown, german=True)} gehören zu keinem geltenden Tarif."
                note_on(records.sheet.place, Gap(text, deutsch))
        return self._parts[key]


def _remark_on_owner(place: str, first: Tarif) -> None:
    text = f"has no column tarif, so all its rows were taken as those of {first.name}, the first of the list."
    deutsch = f"Es gibt keine Spalte tarif; alle Zeilen gelten als die des Tarifs {first.name}."
    note_on(place, Assumption(text, deutsch))
