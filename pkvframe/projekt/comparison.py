"""The yearly comparison of every unit of every tariff (§ 155 (3), (4) VAG, §§ 15 to 17 KVAV), and its gaps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from pkvframe.errors import Gap, PkvError, located, some_of
from pkvframe.grundlagen.numeric import Ints
from pkvframe.grundlagen.woerter import number, spelt
from pkvframe.herleitung.schaeden import Schaeden
from pkvframe.projekt.company import Company, key_of, label
from pkvframe.projekt.file import Beobachtung, Dossier
from pkvframe.projekt.observations import Observations
from pkvframe.pruefung.faktoren import (
    AusloesenderFaktor,
    faktor_leistungen,
    faktor_sterblichkeit,
    mindestbestand,
    remarks_on_size,
)
from pkvframe.pruefung.fristen import Zeitraum
from pkvframe.tarif.einheiten import ERWACHSENE, einheiten
from pkvframe.tarif.tarif import Tarif

# From this share of a year's insured, a tariff's missing year is a gap in the observation of its group.
_WEIGHTY = 0.05


class Evidence(NamedTuple):
    """The claims behind a unit's factor, and the tariffs in which they were observed, each with its part."""

    schaeden: Schaeden
    tarife: list[Tarif]
    parts: list[Schaeden]
    is_borrowed: bool

    @property
    def jahre(self) -> list[int]:
        """The years with anyone insured."""
        years: list[int] = np.unique(self.schaeden.jahr[self.schaeden.bestand > 0]).tolist()
        return years

    def has_years(self, count: int) -> bool:
        """Say whether the last so many years are there, in a row."""
        return len(self.jahre) >= count and self.jahre[-1] - self.jahre[-count] == count - 1

    def suffices(self, tarif: Tarif, least: float) -> bool:
        """Say whether it has the three years of a factor, each with at `least` so many insured."""
        return self.has_years(3) and self.schaeden.fewest_persons(tarif) >= least


class Einheit(NamedTuple):
    """A unit with its factors. Without three years of `evidence` it has none for claims.

    `allein` is the factor of its own claims, if they suffice and are observed together with a stranger's.
    """

    name: str
    alter: Ints
    evidence: Evidence | None
    leistungen: AusloesenderFaktor | None
    sterblichkeit: AusloesenderFaktor | None
    personen: float
    zeitraum: Zeitraum | None
    voruebergehend: bool
    allein: AusloesenderFaktor | None

    @property
    def faktoren(self) -> list[AusloesenderFaktor]:
        """Those that could be calculated."""
        return [faktor for faktor in (self.leistungen, self.sterblichkeit) if faktor]

    @property
    def gruende(self) -> list[AusloesenderFaktor]:
        """Those that call for new premiums. Only a deviation of claims can be passing (§ 155 (3), (4) VAG)."""
        return [
            f for f in self.faktoren if f.ausgeloest and not (self.voruebergehend and f is self.leistungen)
        ]


class Vergleich(NamedTuple):
    """A tariff, what the file says about it, and its units."""

    tarif: Tarif
    angaben: Beobachtung
    einheiten: list[Einheit]


def compared(observations: Observations, tarif: Tarif) -> Vergleich:
    """Return the factors of each unit in which the tariff calculates claims."""
    angaben = observations.angaben(tarif)
    units = einheiten(tarif, bool(angaben.kinder_mit_jugendlichen))
    unknown = set(angaben.voruebergehend or ()) - set(units)
    if unknown and observations.is_named(tarif, "voruebergehend"):
        cause = f"{label(tarif)} has no unit {min(unknown)}, only {', '.join(units)}"
        raise PkvError(f"{observations.company.path}: beobachtung: voruebergehend: {cause}")
    found, least = [], mindestbestand(tarif, angaben.mindestbestand)
    for name, ages in units.items():
        if not np.any(tarif.kopfschaden(ages)):
            continue
        evidence = _evidence(observations, tarif, ages, least)
        leistungen = sterblichkeit = zeitraum = allein = None
        with located(label(tarif)):
            if evidence and evidence.has_years(3):
                leistungen = factor_of(tarif, name, evidence, angaben)
                zeitraum = Zeitraum(evidence.jahre[-1], angaben.endmonat or 12)
                if own := _apart_from_strangers(observations.company, tarif, evidence, least):
                    allein = factor_of(tarif, name, own, angaben)
            if name == ERWACHSENE and angaben.sterbetafel:
                sterblichkeit = faktor_sterblichkeit(tarif, angaben.sterbetafel)
        personen = evidence.schaeden.fewest_persons(tarif) if evidence else 0.0
        passing = name in (angaben.voruebergehend or ())
        found.append(
            Einheit(name, ages, evidence, leistungen, sterblichkeit, personen, zeitraum, passing, allein)
        )
    return Vergleich(tarif, angaben, found)


def factor_of(
    tarif: Tarif, einheit: str, evidence: Evidence, angaben: Beobachtung
) -> AusloesenderFaktor | None:
    """Return a unit's factor for claims, in any version of its tariff that has this unit."""
    schaeden = evidence.schaeden
    schaeden = schaeden.where(np.isin(schaeden.jahr, evidence.jahre) & (schaeden.alter >= tarif.mindestalter))
    together = bool(angaben.kinder_mit_jugendlichen)
    found = faktor_leistungen(tarif, **schaeden.for_factor(), kinder_mit_jugendlichen=together)
    return next((faktor for faktor in found if faktor.einheit == einheit), None)


def _evidence(observations: Observations, tarif: Tarif, ages: Ints, least: float) -> Evidence | None:
    """Return the unit's own claims if they suffice, else those of its Stütztarif (§ 15 (4) KVAV), else the best."""
    candidates = []
    for observed in _leaned_on(observations, tarif):
        parts, tarife = [], []
        for member in observations.together(observed):
            claims = observations.schaeden(member)
            if claims and (own := claims.converted(member, tarif).at(ages, tarif)).bestand.any():
                parts.append(own)
                tarife.append(member)
        if parts:
            candidates.append(found := Evidence(Schaeden.joined(parts), tarife, parts, observed is not tarif))
            if found.suffices(tarif, least):
                return found
    return max(
        candidates, key=lambda own: (own.has_years(3), own.schaeden.fewest_persons(tarif)), default=None
    )


def _apart_from_strangers(
    company: Company, tarif: Tarif, evidence: Evidence, least: float
) -> Evidence | None:
    """Return a tariff's own claims, if they suffice and none of its list is a step of the same tariff."""
    others = [own for own in evidence.tarife if own is not tarif]
    if evidence.is_borrowed or not others or len(others) == len(evidence.tarife):
        return None
    if any(_are_steps(company, tarif, other) for other in others):
        return None
    part = next(part for own, part in zip(evidence.tarife, evidence.parts, strict=True) if own is tarif)
    alone = Evidence(part, [tarif], [part], False)
    return alone if alone.suffices(tarif, least) else None


def _are_steps(company: Company, a: Tarif, b: Tarif) -> bool:
    """Say whether two tariffs pay other shares of the claims, or their files extend one tariff."""
    if a.leistungssatz != b.leistungssatz:
        return True
    ours, theirs = ({key_of(own) for own in (tarif, *company.extended_by(tarif))} for tarif in (a, b))
    return not ours.isdisjoint(theirs)


def _leaned_on(observations: Observations, tarif: Tarif) -> list[Tarif]:
    """Return a tariff, its Stütztarif, and any that this leans on in turn."""
    chain = [tarif]
    with located(f"{observations.company.path}: beobachtung: stuetztarif of {label(tarif)}"):
        while name := observations.angaben(chain[-1]).stuetztarif:
            parent, *others = observations.company.require_named(name, tarif.geschlecht)
            if others:
                raise PkvError(
                    f"{name} differs by sex, and {tarif.name} does not; observe them together instead"
                )
            if key_of(parent) in map(key_of, chain):
                break
            chain.append(parent)
    return chain


def gaps(vergleich: Vergleich, dossier: Dossier, tag: date | None) -> Iterator[Gap]:
    """Yield what keeps a tariff's comparison from being the one that the law asks for, for new premiums on a day."""
    tarif, angaben, units = vergleich
    if lacking := [unit.name for unit in units if unit.evidence is None]:
        which, welche = ", ".join(lacking), ", ".join(map(spelt, lacking))
        yield Gap(
            f"no claims of {which}, so no factor; state schaeden or a stuetztarif, or list it with another tariff.",
            f"Es fehlen die Schäden für den auslösenden Faktor: {welche} (§ 15 Absatz 1 KVAV).",
        )
    if any(unit.name == ERWACHSENE and unit.sterblichkeit is None for unit in units):
        way = " with its geschlecht" if tarif.geschlecht else ""
        yield Gap(
            f"no factor for mortality; state the newest sterbetafel{way}.",
            "Es fehlt die aktuelle Sterbetafel für den auslösenden Faktor (§ 16 KVAV).",
        )
    for unit in units:
        if unit.evidence and unit.leistungen:
            yield from remarks_on_size(tarif, unit.name, unit.personen, angaben.mindestbestand)
            yield from _uneven(unit.name, unit.evidence)
            if unit.allein and unit.allein.ausgeloest != unit.leistungen.ausgeloest:
                yield _outvoted(unit.name, unit.allein.faktor, unit.leistungen.faktor)
        elif unit.evidence:
            years = some_of(unit.evidence.jahre[-5:])
            yield Gap(
                f"{unit.name} has claims of {years} only, and its factor needs the last three years in a row.",
                f"{spelt(unit.name)}: Beobachtet sind nur die Jahre {years}; der Faktor braucht die letzten drei in "
                "Folge (§ 15 Absatz 2 KVAV).",
            )
    for zeitraum in sorted({unit.zeitraum for unit in units if unit.zeitraum}):
        yield from _untimely(zeitraum, dossier, tag)


def _outvoted(einheit: str, alone: float, together: float) -> Gap:
    allein, gemeinsam = (number(own, 4, german=True) for own in (alone, together))
    return Gap(
        f"{einheit} has enough insured for a factor of its own, {alone:.4f}, which decides otherwise than "
        f"{together:.4f} of its list; observe it alone (§ 15 (1) KVAV).",
        f"{spelt(einheit)}: Der eigene Bestand reicht für einen eigenen Faktor. Dieser ist {allein} und entscheidet "
        f"anders als der gemeinsame von {gemeinsam} (§ 15 Absatz 1 KVAV).",
    )


def _uneven(einheit: str, evidence: Evidence) -> Iterator[Gap]:
    """Yield each tariff of weight that is in the sums of some of the three years only, and so bends their trend."""
    years, whole = evidence.jahre[-3:], evidence.schaeden
    for member, part in zip(evidence.tarife, evidence.parts, strict=True):
        shares = (
            part.bestand[part.jahr == year].sum() / whole.bestand[whole.jahr == year].sum() for year in years
        )
        if (lacking := [year for year in years if year not in part.jahr]) and max(shares) >= _WEIGHTY:
            yield Gap(
                f"{label(member)} has no rows of {einheit} for {some_of(lacking)}, which bends the common trend; "
                "add them, with a bestand of 0 if it had none.",
                f"{spelt(einheit)}: Für {some_of(lacking)} fehlen die Schäden des mitbeobachteten Tarifs "
                f"{label(member, german=True)}; der Trend ist dadurch verzerrt (§ 15 Absatz 2 KVAV).",
            )


def _untimely(zeitraum: Zeitraum, dossier: Dossier, tag: date | None) -> Iterator[Gap]:
    years, jahre = f"{zeitraum.jahr - 2} to {zeitraum.jahr}", f"{zeitraum.jahr - 2} bis {zeitraum.jahr}"
    if tag and tag < zeitraum.fruehestens:
        yield Gap(
            f"the claims of {years} end on {zeitraum.ende}, too late to justify new premiums on {tag}.",
            f"Die Schäden der Jahre {jahre} enden am {zeitraum.ende:%d.%m.%Y} und können keine Anpassung zum "
            f"{tag:%d.%m.%Y} begründen (§ 15 Absatz 2 KVAV).",
        )
    if tag and tag > zeitraum.spaetestens(dossier.vorgelegt_am):
        yield Gap(
            f"the claims of {years} are too old for new premiums on {tag}; their papers were due by "
            f"{zeitraum.vorlagefrist}.",
            f"Die Schäden der Jahre {jahre} sind für eine Anpassung zum {tag:%d.%m.%Y} veraltet; die Herleitung war "
            f"bis zum {zeitraum.vorlagefrist:%d.%m.%Y} vorzulegen (§ 15 Absatz 2, § 17 Absatz 3 KVAV).",
        )
    for key, done, due, was, absatz in (
        ("gemeldet_am", dossier.gemeldet_am, zeitraum.meldefrist, "Die Gegenüberstellung", 1),
        ("vorgelegt_am", dossier.vorgelegt_am, zeitraum.vorlagefrist, "Die Herleitung", 3),
    ):
        if done and not zeitraum.ende < done <= due:
            yield Gap(
                f"{key} is {done}, but must lie after {zeitraum.ende} and by {due} (§ 17 ({absatz}) KVAV).",
                f"{was} ist am {done:%d.%m.%Y} vorgelegt; die Frist lief vom {zeitraum.ende:%d.%m.%Y} bis zum "
                f"{due:%d.%m.%Y} (§ 17 Absatz {absatz} KVAV).",
            )


def grouped(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """Return each text once, after the names of all tariffs that it is about."""
    names: dict[str, list[str]] = {}
    for name, text in remarks:
        names.setdefault(text, []).append(name)
    return [type(text)(f"{', '.join(own)}: {text}") for text, own in names.items()]
