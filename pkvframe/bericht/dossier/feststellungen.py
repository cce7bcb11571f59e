"""The open findings: what stands in the way of a signature, each with its figures."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from pkvframe.bericht.dossier.akte import Akte, Blatt, Fassung
from pkvframe.bericht.dossier.margen import KOPFSCHAEDEN
from pkvframe.bericht.dossier.unproven_changes import unchecked_caps, unobserved_rises
from pkvframe.bericht.settings import german, german_notes, percent
from pkvframe.errors import Gap, some_of
from pkvframe.grundlagen.numeric import Ints, describe_ages
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.woerter import number, spelt
from pkvframe.projekt.company import key_of, valid_on
from pkvframe.projekt.comparison import Einheit, gaps
from pkvframe.pruefung.befund import PRAXIS, Befund
from pkvframe.pruefung.check import check
from pkvframe.pruefung.faktoren import AusloesenderFaktor
from pkvframe.pruefung.fristen import effective_after
from pkvframe.tarif.changed_units import premiums_of
from pkvframe.tarif.einheiten import ERWACHSENE
from pkvframe.tarif.tarifwerk import version_days

# The gravest come first.
_UNLAWFUL, _UNPROVEN, _REMARK = range(3)
_RANKS = {"verletzt": _UNLAWFUL, "ungeprueft": _UNPROVEN, "hinweis": _REMARK}
# New Kopfschäden may lie this far below the extrapolated ones, which depend on the profile.
_SHORTFALL = 0.01
# So large a share of a unit's contracts may lie outside the ages observed.
_OUTSIDE = 0.25
# So many changes are named in one finding.
_CHANGES = 4


class Feststellung(NamedTuple):
    """A finding, and all tariffs that it is about."""

    tarife: list[str]
    text: str

    def worded(self, most: int | None = None) -> str:
        """Return it after the names of its tariffs, or of so many."""
        names = some_of(self.tarife, most or len(self.tarife), german=True)
        return f"{names}: {self.text}" if names else self.text


def open_findings(akte: Akte) -> list[Feststellung]:
    """Return all findings, the gravest first. Tariffs with the same one share it."""
    found: dict[tuple[int, str], list[str]] = {}
    for blatt in akte.blaetter:
        for finding in dict.fromkeys(
            [
                *_of_units(blatt),
                *_of_evidence(blatt, akte),
                *_of_ages(blatt, akte),
                *_of_version(blatt, akte),
                *_of_proof(blatt),
                *_of_later_versions(blatt, akte),
            ]
        ):
            found.setdefault(finding, []).append(blatt.name)
    found |= {finding: [] for finding in _of_the_whole(akte)}
    return [
        Feststellung(names, text) for (_, text), names in sorted(found.items(), key=lambda own: own[0][0])
    ]


def _of_the_whole(akte: Akte) -> Iterator[tuple[int, str]]:
    if akte.wirkung is None:
        yield _UNPROVEN, "Es fehlt der Bestand; Wirkung und Limitierung sind nicht belegt."
    if akte.stichtag is None:
        yield (
            _UNPROVEN,
            "Es fehlt der Stichtag; ob Zeiträume und Fristen passen, ist ungeprüft (§§ 15, 17 KVAV).",
        )
    handed_in = akte.dossier.vorgelegt_am if akte.renewed else None
    if handed_in and akte.stichtag and akte.stichtag < (first := effective_after(handed_in)):
        text = f"Die Herleitung ist erst am {german(handed_in)} vorgelegt. Die neuen "
        yield (
            _UNLAWFUL,
            f"{text}Beiträge können frühestens ab {german(first)} gelten (§ 155 Absatz 1 VAG, § 203 Absatz 5 VVG).",
        )
    gaps_in_files = [text for text in akte.notes if isinstance(text, Gap)]
    yield from ((_UNPROVEN, text) for text in german_notes(gaps_in_files, akte.company.quellen, akte.named))
    renewed = {key_of(blatt.alt) for blatt, _ in akte.renewed}
    on_the_day = valid_on(akte.company.alt, akte.dossier.stichtag)
    for blatt in akte.blaetter:
        if key_of(blatt.alt) not in renewed and on_the_day.get(key_of(blatt.alt), blatt.alt) is not blatt.alt:
            where = "steht unter den bisherigen Tarifen statt unter den neuen und ist hier nicht geprüft"
            yield _UNLAWFUL, f"{blatt.name}: Eine Fassung ab {german(akte.stichtag)} {where}."


def _figures(faktoren: list[AusloesenderFaktor]) -> str:
    return "; ".join(
        f"{spelt(own.art)} {number(own.faktor, 4, german=True)} bei einer Schwelle von {german(own.schwelle, '%')}"
        for own in faktoren
    )


def _change(blatt: Blatt, ages: Ints) -> str:
    rises = blatt.rises(ages)
    return " bis ".join(dict.fromkeys(percent(float(own)) for own in (rises.min(), rises.max())))


def _of_units(blatt: Blatt) -> Iterator[tuple[int, str]]:
    """Yield where the units that change are not those that must (§ 155 (3), (4) VAG)."""
    units = {unit.name: unit for unit in blatt.vergleich.einheiten}
    changed = blatt.neu.geaendert if blatt.neu else {}
    for name, ages in changed.items():
        unit = units.get(name)
        change = (
            f"{spelt(name)}: Die Beiträge ändern sich dennoch um {_change(blatt, ages)} (§ 155 Absatz 3 VAG)."
        )
        if unit is None or not unit.faktoren:
            yield _UNLAWFUL, f"Kein Faktor ist berechnet. {change}"
        elif not unit.gruende and any(own.ausgeloest for own in unit.faktoren):
            yield _UNLAWFUL, f"Die Abweichung gilt als vorübergehend ({_figures(unit.faktoren)}). {change}"
        elif not unit.gruende:
            yield _UNLAWFUL, f"Kein Faktor hat ausgelöst ({_figures(unit.faktoren)}). {change}"
    for name, unit in units.items():
        if unit.gruende and name not in changed and not _has_taken_the_table(blatt, unit):
            but = (
                "die Beiträge dieser Einheit bleiben unverändert"
                if blatt.neu
                else "es liegt keine neue Fassung vor"
            )
            yield _UNLAWFUL, f"Ein Faktor hat ausgelöst, aber {but}. {spelt(name)}: {_figures(unit.gruende)}."
        if is_waived(unit) and unit.evidence and not unit.evidence.has_years(4):
            text = f"{spelt(name)}: Die Abweichung gilt als vorübergehend, aber es fehlen die Schäden von "
            yield (
                _UNPROVEN,
                f"{text}{unit.evidence.jahre[-1] - 3}; beizufügen sind vier Jahre (§ 17 Absatz 1 KVAV).",
            )


def _has_taken_the_table(blatt: Blatt, unit: Einheit) -> bool:
    """Say whether a new version answers a trigger by mortality, though a premium with no reserve does not feel it."""
    if unit.gruende != [unit.sterblichkeit]:
        return False
    return any(own.art == "sterblichkeit" and not own.ausgeloest for own in blatt.new_factors(unit))


def is_waived(unit: Einheit) -> bool:
    """Say whether a unit's claims have triggered, and the deviation is stated to be passing."""
    return unit.voruebergehend and unit.leistungen is not None and unit.leistungen.ausgeloest


def _of_evidence(blatt: Blatt, akte: Akte) -> Iterator[tuple[int, str]]:
    yield from ((_UNPROVEN, gap.deutsch) for gap in gaps(blatt.vergleich, akte.dossier, akte.stichtag))
    adults = (own for own in blatt.vergleich.einheiten if own.name == ERWACHSENE and own.leistungen)
    evidence = next((own.evidence for own in adults), None)
    if (
        blatt.herleitung
        and blatt.herleitung.selektion
        and evidence
        and np.isnan(evidence.schaeden.ersparnis).all()
    ):
        text = "Die Herleitung setzt eine Selektionsersparnis an, die im auslösenden Faktor fehlt"
        yield _UNPROVEN, f"{text} (§ 15 Absatz 1 KVAV)."


def _of_ages(blatt: Blatt, akte: Akte) -> Iterator[tuple[int, str]]:
    """Yield where a unit's own claims leave out the ages of much of its portfolio, as a cut export does."""
    if akte.wirkung is None:
        return
    cells = akte.wirkung.zellen.filter(akte.wirkung.zellen["tarif"] == blatt.alt.name)
    ages, counts = cells["alter"].to_numpy(), cells["anzahl"].to_numpy()
    for unit in blatt.vergleich.einheiten:
        if unit.leistungen and unit.evidence and not unit.evidence.is_borrowed:
            seen = unit.evidence.schaeden.alter[unit.evidence.schaeden.bestand > 0]
            # Those observed last have aged by the stichtag.
            inside, own = (ages >= seen.min()) & (ages <= seen.max() + 2), np.isin(ages, unit.alter)
            if (outside := counts[own & ~inside].sum()) > _OUTSIDE * counts[own].sum():
                text = f"{spelt(unit.name)}: Beobachtet sind nur die Alter {seen.min()} bis {seen.max()}; "
                yield (
                    _UNPROVEN,
                    f"{text}{outside} von {counts[own].sum()} Verträgen liegen außerhalb (§ 15 Absatz 1 KVAV).",
                )


def _of_later_versions(blatt: Blatt, akte: Akte) -> Iterator[tuple[int, str]]:
    """Yield the versions that other commands would follow after the stichtag."""
    days = {day for werk in (akte.company.alt, akte.neu) for day in version_days(werk, blatt.alt)}
    for day in sorted(day for day in days if day > (akte.stichtag or date.max)):
        text = f"Eine Fassung gilt erst ab {german(day)}, nach dem Stichtag, und ist hier nicht geprüft"
        yield _UNPROVEN, f"{text} (§ 155 Absatz 1 VAG)."


def _of_proof(blatt: Blatt) -> Iterator[tuple[int, str]]:
    """Yield what a new version changes with no derivation or observation behind it."""
    if (neu := blatt.neu) is None:
        return
    if neu.unbelegt:
        more = f"; und {rest} weitere im Anhang" if (rest := len(neu.unbelegt) - _CHANGES) > 0 else ""
        changes = f"{'; '.join(neu.unbelegt[:_CHANGES])}{more}"
        if any(unit.gruende for unit in blatt.vergleich.einheiten):
            yield _UNPROVEN, f"Ohne Herleitung oder Nachweis ändert sich: {changes} (§ 17 Absatz 3 KVAV)."
        elif not neu.geaendert:
            yield (
                _UNLAWFUL,
                f"Kein Faktor hat ausgelöst. Dennoch ändert sich: {changes} (§ 155 Absatz 3 VAG).",
            )
    for cap in unchecked_caps(blatt.alt, neu.tarif):
        text = f"Der Höchstbeitrag von {german(cap.betrag, '€')} ab {german(cap.gueltig_ab)} ist ungeprüft"
        yield _UNPROVEN, f"{text}, denn der gesetzliche Betrag dieses Jahres ist nicht hinterlegt."
    if neu.is_as_derived:
        return
    for own in neu.grundlagen:
        if own.titel == KOPFSCHAEDEN and (ages := unobserved_rises(own, blatt.alt.schwellenwert)).size:
            text = f"Die Kopfschäden steigen in den Altern {describe_ages(ages)}, für die nichts beobachtet ist, "
            yield _UNPROVEN, f"{text}stärker als in allen beobachteten (§ 17 Absatz 3 KVAV)."


def _of_version(blatt: Blatt, akte: Akte) -> Iterator[tuple[int, str]]:
    if (neu := blatt.neu) is None:
        return
    yield from ((_RANKS[own.status], _breach(own)) for own in _open_checks(blatt, neu, akte))
    if (since := neu.tarif.gueltig_ab) not in (None, akte.stichtag, blatt.alt.gueltig_ab):
        yield (
            _UNPROVEN,
            f"Die neue Fassung gilt ab {german(since)}, der Stichtag ist aber {german(akte.stichtag)}.",
        )
    for grundlage in neu.grundlagen:
        if grundlage.short.size:
            worst = int(np.nanargmin(grundlage.marge))
            where = f"in den Altern {describe_ages(grundlage.short)} negativ"
            margin = float(grundlage.marge[worst])
            how = f"am stärksten im Alter {grundlage.alter[worst]} mit "
            how += percent(margin) if margin >= -1 else "weniger als −100 %"
            yield _UNLAWFUL, f"Die Marge der {grundlage.titel} ist {where}, {how} (§ 2 Absatz 3 KVAV)."
    for unit in blatt.vergleich.einheiten:
        if unit.name in neu.geaendert:
            yield from _of_new_factors(unit.name, blatt.new_factors(unit))
    if neu.is_stated and neu.abgeleitet and not neu.is_as_derived:
        ages = np.concatenate(list(neu.geaendert.values()))
        derived, stated = premiums_of(neu.abgeleitet.tarif, neu.tarif, ages)
        most = german(float(round_commercial(np.abs(stated - derived).max(), neu.tarif.stellen)), "€")
        text = "Die neuen Beiträge sind nicht die, die aus der Herleitung folgen"
        yield _UNPROVEN, f"{text}; sie weichen um bis zu {most} im Monat ab."


def _open_checks(blatt: Blatt, neu: Fassung, akte: Akte) -> list[Befund]:
    """Return the checks that are not met, less those that this adjustment has no part in."""
    found = [own for own in neu.befunde if own.status != "ok"]
    if any(own.status == "hinweis" for own in found):
        earlier = check(blatt.alt, neugeschaeft=blatt.vergleich.angaben.neugeschaeft)
        found = [own for own in found if own.status != "hinweis" or own not in earlier]
    if ERWACHSENE in neu.geaendert:
        return found
    # Only new premiums for adults can lower a rate to the AUZ.
    above_the_auz = blatt.alt.rechnungszins, akte.dossier.unternehmenszins
    return [own for own in found if (own.wert, own.grenze) != above_the_auz]


def _of_new_factors(name: str, faktoren: list[AusloesenderFaktor]) -> Iterator[tuple[int, str]]:
    for faktor in faktoren:
        if faktor.art == "leistungen" and faktor.faktor > 1 + _SHORTFALL:
            text = f"{spelt(name)}: Die Marge ist negativ, denn die erforderlichen Leistungen liegen noch um "
            yield (
                _UNLAWFUL,
                f"{text}{percent(faktor.faktor - 1)} über den neu kalkulierten (§ 155 Absatz 3 VAG).",
            )
        elif faktor.ausgeloest:
            yield _UNPROVEN, f"{spelt(name)}: Die neue Fassung löst sofort wieder aus ({_figures([faktor])})."


def _breach(befund: Befund) -> str:
    """Return what a check has found. A plugin's rule may only have its own wording and figures."""
    figures = {"Wert": befund.wert, "Grenze": befund.grenze}
    stated = "".join(f"; {name} {german(float(own))}" for name, own in figures.items() if own is not None)
    text = befund.mangel or f"{befund.deutsch or befund.text}{stated}"
    ages = f" (Alter {befund.alter})" if befund.alter else ""
    status = {
        "verletzt": "ist verletzt",
        "ungeprueft": "ist ungeprüft",
        "hinweis": "gibt Anlass zu einem Hinweis",
    }
    norm = "Die Praxis" if befund.norm == PRAXIS else befund.norm
    return f"{norm} {status[befund.status]}. {text[0].upper()}{text[1:]}{ages}."
