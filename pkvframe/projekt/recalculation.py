"""The new version of each tariff whose comparison calls for one. Only the units concerned change."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple

import attrs
import numpy as np

from pkvframe.errors import Caveat, Gap, PkvError, located, note_on
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.herleitung.derivation import Abgeleitet, Herleitung, claims_sources
from pkvframe.herleitung.schaeden import Schaeden
from pkvframe.herleitung.steps import Kopfschaeden
from pkvframe.projekt.company import Key, key_of, label
from pkvframe.projekt.comparison import Einheit, Vergleich, factor_of
from pkvframe.projekt.file import Beobachtung
from pkvframe.projekt.observations import Observations
from pkvframe.pruefung.faktoren import AusloesenderFaktor, faktor_sterblichkeit, newest_rates
from pkvframe.tarif.einheiten import ERWACHSENE
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import versions

# The sections that leave the age groups' premiums alone.
_FOR_ADULTS = ("rechnungszins", "ausscheideordnung", "sterbetafel", "kosten", "selektion", "zillmersatz")


class Neukalkulation(NamedTuple):
    """A new version with its record, its units that were calculated anew, and any tariff that it follows."""

    abgeleitet: Abgeleitet
    herleitung: Herleitung
    einheiten: list[str]
    folgt: Tarif | None


class Recalculation:
    """The new versions of the tariffs that were compared."""

    def __init__(self, observations: Observations, vergleiche: Collection[Vergleich]) -> None:
        self._observations, self._company = observations, observations.company
        self._vergleiche: dict[Key, Vergleich] = {key_of(own.tarif): own for own in vergleiche}

    def _parent(self, vergleich: Vergleich) -> Vergleich | None:
        """Return the tariff that one with unobserved units extends."""
        if all(unit.leistungen for unit in vergleich.einheiten):
            return None
        parent = next(self._company.extended_by(vergleich.tarif), None)
        return self._vergleiche[key_of(parent)] if parent else None

    def due(self, vergleich: Vergleich) -> list[str]:
        """Return the units that must change: by their factors, or for want of one like those of the tariff extended."""
        parent = self._parent(vergleich)
        inherited = self.due(parent) if parent else []
        units = vergleich.einheiten
        return [own.name for own in units if own.gruende or (own.name in inherited and not own.leistungen)]

    def _claims(self, vergleich: Vergleich, unit: Einheit, herleitung: Herleitung) -> Schaeden | None:
        """Return the claims of the tariffs behind a unit's factor: from the derivation's own file, if that has them."""
        tarif, observations = vergleich.tarif, self._observations
        evidence = unit.evidence if unit.leistungen else None
        if evidence and unit.voruebergehend:
            return None
        parts = []
        for member, part in (
            zip(evidence.tarife, evidence.parts, strict=True) if evidence else [(tarif, None)]
        ):
            is_its = observations.herleitung(member) == herleitung
            named = observations.schaeden(member, of_derivation=True) if is_its else None
            if named and (own := named.converted(member, tarif).at(unit.alter, tarif)).bestand.any():
                parts.append(own)
                if part and (last := int(own.jahr.max())) < (compared := int(part.jahr.max())):
                    note_on(member.name, _ends_early(last, compared))
            elif part:
                parts.append(part)
        if parts and (evidence or not self._parent(vergleich)):
            found = Schaeden.joined(parts)
            return found.where(np.isin(found.jahr, found.jahr[found.bestand > 0]))
        if parent := self._parent(vergleich):
            for theirs in parent.einheiten:
                if theirs.name == unit.name and (claims := self._claims(parent, theirs, herleitung)):
                    return claims.converted(parent.tarif, tarif).at(unit.alter, tarif)
        return None

    def _herleitung(self, vergleich: Vergleich) -> tuple[Herleitung, Tarif]:
        """Return the derivation that holds for a tariff, and the tariff that it was written for."""
        tarif, parent = vergleich.tarif, self._parent(vergleich)
        herleitung = self._observations.herleitung(tarif)
        if herleitung is None:
            return self._herleitung(parent) if parent else (Herleitung(), tarif)
        # One for all tariffs gives way to that of the tariff which is followed in everything.
        is_unobserved = not any(unit.leistungen for unit in vergleich.einheiten)
        gives_way = is_unobserved and self._observations.is_for_all(tarif, "herleitung")
        if parent and gives_way and (theirs := self._herleitung(parent))[0] != herleitung:
            return theirs
        if vorlage := herleitung.vorlage:
            meant = self._company.named(herleitung.name or vorlage.name, vorlage.geschlecht)
            return herleitung, meant[0] if meant and not any(own is tarif for own in meant) else tarif
        return herleitung, tarif

    def _vorlage(self, herleitung: Herleitung, alt: Tarif, meant: Tarif) -> Tarif:
        """Return what a derivation starts from. Last year's file may still name last year's version."""
        stated = herleitung.vorlage
        if not stated or meant is not alt or stated in versions(self._company.alt, alt):
            return alt
        text = "the vorlage of its herleitung is not the version in force, and gives all that is not derived."
        deutsch = "Die Herleitung geht von einer eigenen Vorlage aus, nicht von der geltenden Fassung."
        note_on(alt.name, Caveat(text, deutsch))
        return stated

    def _sterbetafel(self, vergleich: Vergleich) -> Alterstafel | None:
        """Return the newest table of a tariff, or of the one whose table it has inherited."""
        if vergleich.angaben.sterbetafel or not (parent := self._parent(vergleich)):
            return vergleich.angaben.sterbetafel
        tables = (own.tarif.ausscheideordnung.sterbetafel for own in (vergleich, parent))
        return self._sterbetafel(parent) if next(tables) == next(tables) else None

    def of(
        self, vergleich: Vergleich, names: Collection[str], instead: Herleitung | None = None
    ) -> Neukalkulation:
        """Return a tariff with these units calculated anew, by its own derivation or by another one `instead`."""
        alt, units = vergleich.tarif, [unit for unit in vergleich.einheiten if unit.name in names]
        with located(f"the new version of {label(alt)}"):
            herleitung, meant = (instead, alt) if instead else self._herleitung(vergleich)
            schaeden = self._claims_for(vergleich, units, herleitung, meant)
            vorlage, for_adults = self._vorlage(herleitung, alt, meant), ERWACHSENE in names
            fitted = _fitted(herleitung, vorlage, alt, has_claims=bool(schaeden), for_adults=for_adults)
            together = bool(vergleich.angaben.kinder_mit_jugendlichen)
            found = self._observations.deriver.tariff(fitted, schaeden, kinder_mit_jugendlichen=together)
            self._company.quellen += [q for _, result in found.schritte.values() for q in result.quellen]
            neu = _with_own_bases(found.tarif, alt, meant) if for_adults else alt
            if for_adults and (newest := self._sterbetafel(vergleich)):
                neu = _with_newest_mortality(neu, alt, newest)
            tag = self._company.dossier.stichtag or herleitung.gueltig_ab
            gruppen = _age_groups(alt, found.tarif, units)
            neu = attrs.evolve(neu, name=alt.name, gueltig_ab=tag, altersgruppen=gruppen)
        parent = self._parent(vergleich) if any(not own.gruende for own in units) else None
        return Neukalkulation(
            found._replace(tarif=neu), herleitung, [own.name for own in units], parent and parent.tarif
        )

    def _claims_for(
        self, vergleich: Vergleich, units: list[Einheit], herleitung: Herleitung, meant: Tarif
    ) -> list[Schaeden]:
        """Return the claims of some units: those of any list of persons, and then those by age."""
        alt, parts = vergleich.tarif, list[Schaeden]()
        if units and claims_sources(herleitung) not in ([], ["kopfschaeden"]):
            owner = meant if herleitung.vorlage else self._observations.owner_of_persons(meant)
            named = self._observations.deriver.claims(herleitung, owner)
            parts.append(named.converted(owner, alt).at(np.concatenate([unit.alter for unit in units]), alt))
        parts += filter(None, (self._claims(vergleich, unit, herleitung) for unit in units))
        return [part for part in parts if part.bestand.any()]


def _ends_early(last: int, compared: int) -> Gap:
    return Gap(
        f"the claims of its herleitung end in {last}, but those of its factor in {compared}.",
        f"Die Schäden der Herleitung enden {last}, die des auslösenden Faktors {compared} (§ 155 Absatz 3 VAG).",
    )


def _fitted(
    herleitung: Herleitung, vorlage: Tarif, alt: Tarif, *, has_claims: bool, for_adults: bool
) -> Herleitung:
    """Return a derivation for one tariff, without the sections that it has no use for."""
    own: dict[str, Any] = {"vorlage": vorlage, "name": None} | dict.fromkeys(
        () if for_adults else _FOR_ADULTS
    )
    if not has_claims:
        own |= dict.fromkeys(("kopfschaeden", "offene_schaeden", "grossschaeden", "selbstbehalt"))
    elif not herleitung.kopfschaeden and (vorlage.profil, vorlage.altersgruppen) == (
        alt.profil,
        alt.altersgruppen,
    ):
        own["kopfschaeden"] = Kopfschaeden()
    return attrs.evolve(herleitung, **own)


def _with_own_bases(derived: Tarif, alt: Tarif, meant: Tarif) -> Tarif:
    """Return a tariff that keeps what sets it apart from the one whose derivation it has taken."""

    def merged(new: Any, own: Any, theirs: Any) -> Any:
        if own == theirs:
            return new
        if (
            not attrs.has(cls := type(own))
            or isinstance(own, Alterstafel)
            or {type(new), type(theirs)} != {cls}
        ):
            return own
        fields = [field for field in attrs.fields(cls) if field.init]
        sides = (new, own, theirs)
        return attrs.evolve(
            own, **{f.alias: merged(*(getattr(side, f.name) for side in sides)) for f in fields}
        )

    names = ("rechnungszins", "ausscheideordnung", "zuschlagssystem")
    sides = (derived, alt, meant)
    return attrs.evolve(derived, **{name: merged(*(getattr(side, name) for side in sides)) for name in names})


def _with_newest_mortality(neu: Tarif, alt: Tarif, newest: Alterstafel) -> Tarif:
    """Return a tariff on the newest table, unless it has derived one of its own."""
    ordnung, rates = neu.ausscheideordnung, newest_rates(neu, newest)
    is_same = np.array_equal(rates, ordnung.sterbetafel(neu.erwachsenenalter))
    if is_same or ordnung.sterbetafel != alt.ausscheideordnung.sterbetafel:
        return neu
    tafel = Alterstafel(neu.beginnalter, rates.round(12))
    return attrs.evolve(neu, ausscheideordnung=attrs.evolve(ordnung, sterbetafel=tafel))


def _age_groups(alt: Tarif, derived: Tarif, units: list[Einheit]) -> tuple[Any, ...]:
    """Return the derived groups of these units, and the old ones of the others."""
    spans = [[(gruppe.von, gruppe.bis) for gruppe in tarif.altersgruppen] for tarif in (alt, derived)]
    if spans[0] != spans[1]:
        raise PkvError("the vorlage has other age groups than the tariff; derive it with derive tarif")
    renewed = {age for unit in units for age in unit.alter.tolist()}
    pairs = zip(alt.altersgruppen, derived.altersgruppen, strict=True)
    return tuple(new if old.von in renewed else old for old, new in pairs)


def new_factors(
    neu: Tarif, unit: Einheit, angaben: Beobachtung, herleitung: Herleitung | None
) -> list[AusloesenderFaktor]:
    """Return a unit's factors on the new bases. Claims that were observed under other benefits give none."""
    other_benefits = herleitung and (herleitung.selbstbehalt or herleitung.selbstbehalt_prozent)
    found = []
    # The new version may have other ages.
    with suppress(PkvError):
        if unit.sterblichkeit and angaben.sterbetafel:
            found.append(faktor_sterblichkeit(neu, angaben.sterbetafel))
        if unit.evidence and unit.leistungen and not (other_benefits or unit.voruebergehend):
            found += filter(None, [factor_of(neu, unit.name, unit.evidence, angaben)])
    return found
