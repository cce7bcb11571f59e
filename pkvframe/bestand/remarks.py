"""Remarks on rows that took a default or are probably not meant as they stand, and how much each affects."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pkvframe.bestand.columns import AMOUNTS, ANZAHL, GRUND, ID, NEU, PERSON, causes_of_leaving, ids
from pkvframe.bestand.job import Job, Work
from pkvframe.bestand.rows import NO_BENEFIT
from pkvframe.bestand.sums import Sums, cents, euros
from pkvframe.errors import Assumption, Caveat, Note, caveats_first
from pkvframe.files.batches.columns import Columns
from pkvframe.files.cells import DATE_FORMS, naming_advice, spelt_plainly
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.alter import UNBEKANNT, tagnummer
from pkvframe.grundlagen.numeric import anywhere
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.woerter import number
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.alterskonten import charges_zuschlag
from pkvframe.vertrag.deckung import Konten, neugeschaeft
from pkvframe.vertrag.saved_state import SPALTE
from pkvframe.vertrag.stand import AKTIV, Stand

# No lawful premium is above that of new business. A yearly one typed as monthly is some ten times as much.
_TOO_HIGH, _TOO_LOW = 2.0, 0.1
# A remark that starts in lower case says what its rows have.
_HIGH = Caveat(
    "a premium above twice the tariff's highest up to that age; is it a yearly one, or in cents?",
    "Beitrag über dem Doppelten des höchsten Tarifbeitrags bis zu diesem Alter.",
)
_LOW = Caveat(
    "a premium below a tenth of the tariff's lowest.",
    "Beitrag unter einem Zehntel des niedrigsten Tarifbeitrags.",
)
_NO_TAGEGELD = Assumption(
    "no tagegeld in a tariff that may pay one, and the tariff's own amounts: per euro, if it does.",
    "kein Tagegeld genannt; es gelten die Beträge des Tarifs.",
)
NO_ZILLMERBETRAG = Assumption(
    "no zillmerbetrag in the first five years, and took the tariff's own.",
    "kein Zillmerbetrag in den ersten fünf Jahren; es gilt der des Tarifs.",
)
_NO_SOURCE = Caveat(
    "a nachlass and no saved state; the Zuschlagskonto was taken to have paid for it.",
    "Nachlass ohne gespeicherten Stand; er gilt als aus dem Zuschlagskonto bezahlt.",
)
_REPLACED = Caveat(
    "a monatsbeitrag other than that of their age group or Anwartschaft. That one replaces it, at the latest with the "
    "next age, and the difference counts as no rise.",
    "Der Beitrag weicht von dem der Altersgruppe oder Anwartschaft ab und wird durch diesen ersetzt, spätestens mit "
    "dem nächsten Alter; der Unterschied zählt nicht als Anstieg.",
)
_WEIGHTED = Assumption(
    f"an {ANZAHL} other than 1, which only forecast uses; here each row counts once.",
    "eine andere Anzahl als 1; jede Zeile zählt einmal.",
)
_LEFT = Assumption(
    f"an {GRUND}, and counted among the insured all the same; remove or filter out such rows.",
    "trotz eines Abgangsgrunds als versichert gezählt.",
)
_UNCLEAR_END = Assumption(
    f"an ende that is no clear date, and counted among the insured; {DATE_FORMS}.",
    "Das Ende ist kein klares Datum; als versichert gezählt.",
)
_ENDED = Assumption(
    "an ende before the stichtag, and counted among the insured all the same.",
    "trotz eines Endes vor dem Stichtag als versichert gezählt.",
)
SPLIT_PERSONS = Assumption(
    "The filter has kept only some of a person's contracts, and those were taken to be all. "
    "So an uebertragungsbetrag or a cap on the person's total is wrong.",
    "Der Filter behält nur einen Teil der Verträge einer Person; Beträge je Person sind daher falsch.",
)
_IN_EUROS = ("risikozuschlag", "gruppenrabatt", "ausschlussrabatt")
# These say something about a row, whether or not a job has a use for them.
TELLING = (ID, PERSON, ANZAHL, GRUND, "ende")
UNVOLLSTAENDIG = "unvollstaendig"


class _Default(NamedTuple):
    """What is taken for a missing column, the names of columns that may be meant, and the rows that it matters to."""

    taken: str
    deutsch: str
    likeness: str
    matters: Callable[[Stand], Any] = lambda _: True


def _is_adult(stand: Stand) -> Any:
    return stand.alter >= stand.tarif.beginnalter


_ALWAYS_READ = {
    "monatsbeitrag": _Default(
        "each row pays the tariff premium of its entry age",
        "jede Zeile zahlt den Tarifbeitrag ihres Eintrittsalters",
        "beitr|pra?e?mi|prm|^(mb|btg|zb)$",
    ),
    "tagegeld": _Default(
        "amounts are the tariff's own",
        "es gelten die Beträge des Tarifs",
        "tagegeld|tagessatz|^k?tg$",
        lambda s: s.tarif.recht.tagegeld,
    ),
    "zustand": _Default(
        "every row has ordinary cover", "alle haben vollen Versicherungsschutz", "zustand|status|anwartschaft"
    ),
    "zillmerbetrag": _Default("the tariff's own was taken", "es gilt der des Tarifs", "zillmer", _is_adult),
    "anfangsrueckstellung": _Default(
        "no row has brought in a transfer value",
        "niemand hat einen Übertragungswert eingebracht",
        "anfangsrueck",
        _is_adult,
    ),
    "zuschlagskonto": _Default(
        "that account starts at 0",
        "das Konto beginnt bei 0",
        "zuschlag.*(konto|rueck)|^gz",
        lambda stand: charges_zuschlag(stand.tarif) and _is_adult(stand),
    ),
    "ueberzinskonto": _Default(
        "that account starts at 0",
        "das Konto beginnt bei 0",
        "ueberzins|direktgutschrift",
        lambda stand: stand.tarif.recht.ueberzins and _is_adult(stand),
    ),
    "nachlass": _Default("no row has a rebate", "niemand hat einen Nachlass", "nachlass"),
}
# These matter only to a job that reads them.
_OPTIONAL = {
    "risikozuschlag": _Default("no row pays one", "niemand zahlt einen", "risiko.*zu|^rz$"),
    "gruppenrabatt": _Default("no row has one", "niemand hat einen", "gruppenrab"),
    "ausschlussrabatt": _Default("no row has one", "niemand hat einen", "ausschlussrab"),
    "beihilfesatz": _Default("nobody has Beihilfe", "niemand hat Beihilfe", "beihilfe"),
    "hilfebeduerftig": _Default("nobody is in need", "niemand ist hilfebedürftig", "hilfebed"),
    "partnerbeitrag": _Default("nobody has a partner", "niemand hat einen Partner", "partnerbeitr"),
    "jahr": _Default("the entrants come every year", "der Zugang kommt jedes Jahr", "jahr|year|beginn"),
    ANZAHL: _Default(
        "each row counts once", "jede Zeile zählt einmal", "^anz(ahl)?_?(vertr|pers|vers|$)|^gewicht$"
    ),
}
_DEFAULTS = _ALWAYS_READ | _OPTIONAL


def _range(tarif: Tarif) -> tuple[np.ndarray, np.ndarray]:
    premiums = np.zeros(tarif.endalter + 1)
    premiums[tarif.mindestalter :] = tarif.monatsbeitrag(tarif.alle_alter)
    young = np.arange(premiums.size) < tarif.beginnalter
    lowest = np.where(young, premiums, premiums[~young].min())
    return _TOO_LOW * lowest, _TOO_HIGH * np.maximum.accumulate(premiums)


def missing_columns(
    job: Job,
    present: Collection[str],
    wanted: Collection[str],
    others: Sequence[str],
    unfound: Mapping[str, str],
) -> dict[str, str]:
    """Return a remark for each missing column whose default must be named, with any column that looks meant for it.

    `wanted` are the job's optional columns, and `unfound` the user's names that no column has.
    """
    remarks: dict[str, str] = {}
    others = [own for own in others if spelt_plainly(own) not in _OPTIONAL and not own.endswith(NEU)]
    for name, default in _DEFAULTS.items():
        if name in _OPTIONAL and name not in wanted:
            continue
        alike = [own for own in others if re.search(default.likeness, spelt_plainly(own))]
        always = not job.neugeschaeft and (name == "monatsbeitrag" or (job.moves and name.endswith("konto")))
        if name not in present and (alike or always or (name in unfound and not job.neugeschaeft)):
            stated = f" (nor '{unfound[name]}', which namen gives for it)" if name in unfound else ""
            remark = f"There is no column {name}{stated}, so {default.taken}."
            if alike:
                remark += f" If {' or '.join(alike)} is meant, {naming_advice(name, alike[0])}."
            remarks[name] = Assumption(remark, f"Es gibt keine Spalte {name}; {default.deutsch}.")
    return remarks


def remarks_on_columns(job: Job, present: Collection[str], unfound: Mapping[str, str]) -> Iterator[str]:
    """Yield the remarks on columns that have no default: names that no column has, and amounts of entrants."""
    for name in (PERSON, GRUND, "geschlecht"):
        if name in unfound and name not in present:
            yield Caveat(
                f"There is no column {name} (nor '{unfound[name]}', which namen gives for it).",
                f"Es gibt keine Spalte {name}, auch nicht „{unfound[name]}“.",
            )
    regel = job.reader.altersregel
    if regel != "jahresgenau" and not job.neugeschaeft and {"geburtsdatum", SPALTE}.isdisjoint(present):
        yield Assumption(
            f"There is no column geburtsdatum, so all are a year older on 1 January, and not {regel}.",
            f"Ohne Geburtsdatum werden alle am 1. Januar ein Jahr älter, und nicht {regel}.",
        )
    if job.neugeschaeft and (idle := [name for name in AMOUNTS if name in present and name != "tagegeld"]):
        yield Assumption(f"Entrants begin at the tariff premium, so {', '.join(idle)} was not used.")


def remark_on_rows(
    work: Work, stand: Stand, missing: Mapping[str, str], *, saved: bool, entrant: bool
) -> None:
    """Mark the rows that took a default, and the premiums that lie far outside their tariff's range."""
    tarif, werte = stand.tarif, work.werte

    def empty(name: str) -> Any:
        return np.isnan(werte[name][stand.zeilen]) if name in werte else True

    for name, remark in missing.items():
        work.note(remark, stand, _DEFAULTS[name].matters(stand))
    if "monatsbeitrag" in werte:
        low, high = tarif.derived(_range)
        work.note(_HIGH, stand, stand.tarifbeitrag > high.take(stand.alter))
        work.note(_LOW, stand, (stand.tarifbeitrag < low.take(stand.alter)) & (stand.menge != NO_BENEFIT))
    if tarif.recht.tagegeld and not tarif.recht.je_euro:
        work.note(
            Caveat("a tagegeld of 0, and so no reserve.", "Tagegeld von 0 und daher keine Rückstellung."),
            stand,
            np.equal(stand.menge, NO_BENEFIT),
        )
        none = ~(werte["tagegeld"][stand.zeilen] > 0) & (stand.menge == 1) if "tagegeld" in werte else True
        work.note(_NO_TAGEGELD, stand, none)
    if tarif.zusatzleistung and not entrant:
        early = stand.alter < stand.eintrittsalter + gesetz.ABSCHLUSSKOSTEN_JAHRE.wert
        work.note(
            NO_ZILLMERBETRAG,
            stand,
            early & (stand.zillmerbetrag > 0) & _is_adult(stand) & empty("zillmerbetrag"),
        )
    if not saved:
        work.note(_NO_SOURCE, stand, np.not_equal(stand.zuschlagsanteil, 0))
    for name in _IN_EUROS:
        if name in werte:
            # A workbook's cell that shows 30 % holds 0.3.
            own = werte[name][stand.zeilen]
            work.note(
                Caveat(
                    f"a {name} of two euros or less; is it a rate?",
                    f"{name} von höchstens zwei Euro, vielleicht ein Prozentsatz.",
                ),
                stand,
                (own > 0) & (own <= 2),
            )
    for name in Konten._fields:
        if name in werte:
            work.note(
                Assumption(f"an empty {name}, taken as 0.", f"{name} ist leer und gilt als 0."),
                stand,
                empty(name),
            )


def remark_on_replaced_premiums(work: Work) -> None:
    """Mark the rows whose stated premium follows from the tariff alone once they are carried on, and differs."""
    if (stated := work.werte.get("monatsbeitrag")) is None:
        return
    for _, stand in work.read:
        is_active = stand.phase.zustand == AKTIV
        if anywhere(is_set := np.logical_not(_is_adult(stand)) if is_active else True):
            due = euros(stand, neugeschaeft(stand) if is_active else stand.monatsbeitrag)
            work.note(_REPLACED, stand, is_set & (np.abs(stated[stand.zeilen] - due) > 0.011))


def remark_on_unused(work: Work, job: Job, frame: pl.DataFrame) -> None:
    """Mark the rows that count once and as insured, though a column which the job has no use for says otherwise."""
    unclear: dict[int, str] = {}
    given = Columns(frame.rename(spelt_plainly), {}, unclear)
    leaves = np.zeros(work.frame.height, dtype=bool)
    if GRUND in given.frame:
        leaves = causes_of_leaving(given.frame[GRUND]).is_not_null().to_numpy()
        work.note(_LEFT, leaves & (GRUND not in job.follows))
    if "ende" in given.frame:
        ende = tagnummer(given.dates("ende").to_numpy())
        work.note(_UNCLEAR_END, list(unclear))
        for stand in work.staende:
            if stand.kalender and stand.kalender.datiert:
                past = (ende[stand.zeilen] != UNBEKANNT) & (
                    ende[stand.zeilen] < tagnummer(stand.kalender.tag)
                )
                work.note(_ENDED, stand, past & ~leaves[stand.zeilen])
    if ANZAHL in given.frame and ANZAHL not in job.follows:
        other = given.numbers(ANZAHL, nil=True).ne_missing(1) & ids(given.frame[ANZAHL]).is_not_null()
        work.note(_WEIGHTED, other.to_numpy())


def tally(work: Work, amounts: Any) -> Sums:
    """Return for each remark the number of its good rows, and the cents of their `amounts`."""
    good, found = work.good(), {(text,): [0, 0] for text in work.notes}
    for text, marked in work.marked.items():
        if count := int(np.count_nonzero(rows := marked & good)):
            found[text,] = [count, int(cents(np.nan_to_num(amounts[rows])).sum())]
    return found


def worded(notes: Sums, job: Job, rows: int) -> list[str]:
    """Return a run's remarks. A caveat says how much of its `rows` it affects, and the largest comes first."""
    remarks: list[str] = []
    for (text,), (count, total) in sorted(notes.items(), key=lambda note: (-abs(note[1][1]), note[0])):
        remark = f"{count} row{'s have' if count > 1 else ' has'} {text}" if text[0].islower() else text
        if isinstance(text, Caveat) and count:
            remark += f" Affected: {count} of {rows} rows, with {total / 100:.2f} euros of {job.measure}."
        kind = type(text) if isinstance(text, Note) else Note
        remarks.append(kind(remark, _in_german(text, count, rows)))
    return remarks


def with_remarks(table: Tabelle, remarks: Iterable[str], left_out: int) -> Tabelle:
    """Return totals with more notes. A column counts any rows that they leave out, as few formats hold notes."""
    mark = {UNVOLLSTAENDIG: left_out} if left_out else {}
    return Tabelle({**table, **mark}, places=table.places, notes=caveats_first([*table.notes, *remarks]))


def _in_german(text: str, count: int, rows: int) -> str:
    deutsch = text.deutsch if isinstance(text, Note) else ""
    if not (deutsch and count):
        return deutsch
    return f"{number(count, 0, german=True)} von {number(rows, 0, german=True)} Zeilen: {deutsch}"
