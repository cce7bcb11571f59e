"""`trigger`, `check` and `derive` for all tariffs of a dossier file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from pkvframe.errors import (
    Caveat,
    PkvError,
    caveats_first,
    collected_notes,
    located,
    note,
    refuse_assumptions,
)
from pkvframe.files.document import SET
from pkvframe.files.drafts import all_or_none
from pkvframe.files.load import load_tarif
from pkvframe.files.manifest import save_manifest
from pkvframe.files.structure import Reader
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.herleitung.derivation import printable, record_of_steps
from pkvframe.projekt.company import Company, Key, file_of, folders, key_of, label, valid_on
from pkvframe.projekt.comparison import Vergleich, compared, gaps, grouped
from pkvframe.projekt.file import Beobachtung
from pkvframe.projekt.folder import Folder, require_this_years
from pkvframe.projekt.observations import Entry, Observations
from pkvframe.projekt.recalculation import Neukalkulation, Recalculation, new_factors
from pkvframe.pruefung.check import check as check_tarif
from pkvframe.pruefung.check import row_of_befund
from pkvframe.pruefung.faktoren import factor_table, remarks_on_table, row_of
from pkvframe.tarif.changed_units import premiums_differ
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk, versions


def _subject(tarif: Tarif, company: Company) -> dict[str, Any]:
    by_sex = any(own.geschlecht for own in company.alt)
    return {"tarif": tarif.name, **({"geschlecht": tarif.geschlecht or ""} if by_sex else {})}


def _gaps(company: Company, vergleiche: Iterable[Vergleich]) -> list[str]:
    dossier = company.dossier
    return grouped(
        (label(own.tarif), gap) for own in vergleiche for gap in gaps(own, dossier, dossier.stichtag)
    )


def trigger(datei: PathLike, *, changes: Iterable[str] = ()) -> Tabelle:
    """Return the auslösende Faktoren of all tariffs and units. The notes name those that lack one.

    `changes` are those of `--set`, to the file or to the tariffs.
    """
    return factors(Company(datei, changes))


def factors(company: Company, only: str | None = None, overrides: Mapping[str, Any] = {}) -> Tabelle:
    """Return the same, or `only` those of one name or file. `overrides` replace the file's settings."""
    with collected_notes() as notes:
        [company.alt] = company.read_changed(folders(company.dossier.tarife))
        require_this_years(folders(company.dossier.neue_tarife), company.dossier.stichtag, company.alt)
        if only and Path(only).is_file():
            own = load_tarif(only, changes=company.tariff_changes)
            instead = _new_with(company, own) | {key_of(own): own}
            company.alt = Tarifwerk(
                [*instead.values(), *(t for t in company.alt if key_of(t) not in instead)]
            )
            chosen = company.require_named(own.name, own.geschlecht)
        else:
            chosen = company.require_named(only) if only else company.tarife
        observations = Observations(company, Entry(Beobachtung(**overrides), chosen))
        vergleiche = [compared(observations, tarif) for tarif in chosen]
    rows = []
    for tarif, _, units in vergleiche:
        for unit in units:
            for faktor in unit.faktoren:
                row = _subject(tarif, company) | row_of(faktor)
                if faktor is unit.leistungen and unit.evidence:
                    observed = ", ".join(map(label, unit.evidence.tarife))
                    row |= {
                        "jahr": unit.evidence.jahre[-1],
                        "personen": unit.personen,
                        "beobachtet": observed,
                    }
                rows.append(row)
    remarks = [*notes, *_gaps(company, vergleiche), *_on_mortality(vergleiche), *_on_passing(vergleiche)]
    if not rows:
        raise PkvError("\n".join([f"{company.path}: no factor can be calculated:", *remarks]))
    return factor_table(rows, caveats_first([*remarks, *_on_deadlines(vergleiche)]))


def _new_with(company: Company, tarif: Tarif) -> dict[Key, Tarif]:
    """Return all new versions, if a tariff's file is one of them. It is then observed together with those."""
    named = [folder for folder in folders(company.dossier.neue_tarife) if folder.is_dir()]
    if file_of(tarif).resolve().parent not in map(Path.resolve, named):
        return {}
    neu = company.read(named, Reader(company.tariff_changes))
    return valid_on(neu, tarif.gueltig_ab or company.dossier.stichtag)


def _on_deadlines(vergleiche: list[Vergleich]) -> Iterator[str]:
    for own in sorted({unit.zeitraum for each in vergleiche for unit in each.einheiten if unit.zeitraum}):
        yield (
            f"For the claims up to {own.ende}, this table is due by {own.meldefrist}, and the derivation of new "
            f"premiums by {own.vorlagefrist} (§ 17 KVAV)."
        )


def _on_mortality(vergleiche: list[Vergleich]) -> list[str]:
    tables = ((own.tarif, own.angaben.sterbetafel) for own in vergleiche)
    return grouped((label(t), text) for t, tafel in tables if tafel for text in remarks_on_table(t, tafel))


def _on_passing(vergleiche: list[Vergleich]) -> list[str]:
    units = ((own.tarif, unit) for own in vergleiche for unit in own.einheiten if unit.voruebergehend)
    return grouped((label(t), f"the deviation of {unit.name} is stated to be passing.") for t, unit in units)


def check(datei: PathLike, *, changes: Iterable[str] = ()) -> Tabelle:
    """Return the statutory checks of every version that is valid on the stichtag, with any new one in its place."""
    return checks(Company(datei, changes))


def checks(company: Company, overrides: Mapping[str, Any] = {}) -> Tabelle:
    """Return the same. `overrides` replace the inputs of `check` for every tariff."""
    dossier, rows = company.dossier, []
    with collected_notes() as notes:
        present = [folder for folder in folders(dossier.neue_tarife) if folder.exists()]
        old = folders(dossier.tarife) if company.tariff_changes else []
        alt, neu = company.read_changed(old, present)
        valid = valid_on(alt if old else company.alt, dossier.stichtag)
        renewed = valid_on(neu, dossier.stichtag)
        observations, before = Observations(company), {key_of(tarif): tarif for tarif in company.tarife}
        for key, tarif in sorted((valid | renewed).items(), key=lambda item: str(item[0])):
            known = before.get(key)
            previous = known if key in renewed and known != tarif else _previous(company, tarif)
            entrants = observations.angaben(known).neugeschaeft if known else None
            with located(file_of(tarif)):
                stated: dict[str, Any] = {
                    "vorversion": previous,
                    "unternehmenszins": dossier.unternehmenszins,
                    "neugeschaeft": entrants,
                }
                befunde = check_tarif(tarif, **(stated | dict(overrides)))
            subject = _subject(tarif, company) | {"gueltig_ab": tarif.gueltig_ab}
            rows += [subject | row_of_befund(befund) for befund in befunde]
    if not present:
        notes.append(
            Caveat("The folder of neue_tarife does not exist yet, so only the old versions were checked.")
        )
    return Tabelle.from_rows(rows, notes=caveats_first(notes))


def _previous(company: Company, tarif: Tarif) -> Tarif | None:
    since = tarif.gueltig_ab
    earlier = [own for own in versions(company.alt, tarif) if since and (own.gueltig_ab or date.min) < since]
    return earlier[-1] if earlier else None


def derive(
    datei: PathLike, output: PathLike | None = None, *, changes: Iterable[str] = (), strict: bool = False
) -> Tabelle:
    """Write the new version of each tariff that has triggered, by default into `neue_tarife`, and list them.

    `changes` are those of `--set`, to the file. `strict` refuses any default or gap that a note would name.
    """
    with all_or_none():
        company = Company(datei, changes)
        if company.tariff_changes:
            raise PkvError(
                f"{SET} {company.tariff_changes[0]}: is no key of the file; new bases go into a herleitung"
            )
        if (tag := company.dossier.stichtag) is None:
            raise PkvError(f"{company.path}: stichtag: is missing, and the new versions need it")
        target, *others = [Path(output)] if output else folders(company.dossier.neue_tarife)
        with collected_notes() as notes:
            observations = Observations(company)
            vergleiche = [compared(observations, tarif) for tarif in company.tarife]
            folder = Folder(target, tag, others, company.alt)
            found = list(_recalculated(observations, vergleiche, folder))
        notes += _gaps(company, vergleiche) + _on_passing(vergleiche)
        notes += grouped((label(own.tarif), text) for own, new in found for text in _remarks(own, new))
        refuse_assumptions(notes if strict else ())
        target.mkdir(parents=True, exist_ok=True)
        rows = []
        for vergleich, new in found:
            path = folder.write(vergleich.tarif, new.abgeleitet.tarif, _record(company, vergleich, new))
            rows.append(
                _subject(vergleich.tarif, company)
                | {"einheiten": ", ".join(new.einheiten), "datei": str(path)}
            )
        notes += [
            f"Removed {path}, as no factor of its tariff calls for it now."
            for path in folder.remove_outdated()
        ]
        save_manifest(target / "derive", "derive", {"projekt": str(datei)}, company.quellen, {"notes": notes})
    names = rows[0] if rows else ("tarif", "einheiten", "datei")
    return Tabelle({name: [row[name] for row in rows] for name in names}, notes=caveats_first(notes))


def _recalculated(
    observations: Observations, vergleiche: list[Vergleich], folder: Folder
) -> Iterator[tuple[Vergleich, Neukalkulation]]:
    """Yield the new version of each tariff that must change, unless the user has one."""
    recalculation = Recalculation(observations, vergleiche)
    for vergleich in vergleiche:
        name, due = label(vergleich.tarif), recalculation.due(vergleich)
        if due and (file := folder.theirs.get(key_of(vergleich.tarif))):
            note(Caveat(f"{name} has a new version of your own, which was kept: {file}."))
        elif due:
            try:
                new = recalculation.of(vergleich, due)
            except PkvError as error:
                raise PkvError("\n".join([str(error), *_gaps(observations.company, [vergleich])])) from None
            if new.folgt and (file := folder.theirs.get(key_of(new.folgt))):
                note(Caveat(f"{name} follows the claims of {label(new.folgt)}, but not your version {file}."))
            yield vergleich, new


def _remarks(vergleich: Vergleich, new: Neukalkulation) -> Iterator[str]:
    if new.folgt:
        yield Caveat(f"for want of claims of its own, it follows {label(new.folgt)}, whose file it extends.")
    for unit in vergleich.einheiten:
        changes = premiums_differ(vergleich.tarif, new.abgeleitet.tarif, unit.alter)
        if changes and unit.name not in new.einheiten:
            yield Caveat(
                f"the new loadings also change the premiums of {unit.name}, which has not triggered."
            )
        if not changes and unit.name in new.einheiten:
            yield Caveat(f"the derivation leaves the premiums of {unit.name} as they are.")
        elif changes:
            for own in new_factors(new.abgeleitet.tarif, unit, vergleich.angaben, new.herleitung):
                if own.ausgeloest:
                    yield Caveat(
                        f"the new version of {unit.name} triggers at once: {own.art} {own.faktor:.4f}."
                    )


def _record(company: Company, vergleich: Vergleich, new: Neukalkulation) -> list[str]:
    lines = [f"By {company.path.name}. A manifest beside this file has the hashes of all inputs."]
    for unit in vergleich.einheiten:
        said = [f"{faktor.art} {faktor.faktor:.4f}" for faktor in unit.faktoren] or ["no factor"]
        if unit.evidence and unit.leistungen:
            savings = "" if np.isnan(unit.evidence.schaeden.ersparnis).all() else ", with their savings"
            observed = ", ".join(map(label, unit.evidence.tarife))
            said.append(f"claims of {observed} up to {unit.evidence.jahre[-1]}{savings}")
        lines.append(
            f"{unit.name}: {'recalculated' if unit.name in new.einheiten else 'unchanged'}; {', '.join(said)}."
        )
    return printable([*lines, *_remarks(vergleich, new), *record_of_steps(new.abgeleitet, company.path)])
