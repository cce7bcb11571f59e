"""One file of observations for several tariffs, told apart by the columns `tarif` and `geschlecht`."""

from __future__ import annotations

from typing import NamedTuple
from unicodedata import normalize

from pkvframe.errors import Caveat, Note, PkvError, note_on
from pkvframe.files.cells import GESCHLECHTER, folded, is_missing
from pkvframe.files.filters import no_row
from pkvframe.files.records import Records
from pkvframe.files.total_labels import is_total
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import file_stem

_SEXES = {**GESCHLECHTER, "männer": "m", "maenner": "m", "frauen": "w", "u": None, "unisex": None}


class Part(NamedTuple):
    """The rows of one tariff and sex. `tarif` is empty in a file that names none."""

    tarif: str
    geschlecht: str | None
    records: Records

    def names(self, tarif: Tarif) -> bool:
        """Say whether the rows name a tariff, or its file."""
        return folded(self.tarif) in {folded(tarif.name), folded(file_stem(tarif) or tarif.name)}

    def fits(self, tarif: Tarif) -> bool:
        """Say whether the rows are not for the other sex."""
        return None in (self.geschlecht, tarif.geschlecht) or self.geschlecht == tarif.geschlecht


def parts_of(records: Records) -> list[Part]:
    """Return the rows of each tariff and sex."""
    blank = [""] * len(records.lines)
    names, words = (
        records.texts(own) if records._has_exactly(own) else blank for own in ("tarif", "geschlecht")
    )
    if any(names):
        records.require([not is_missing(name) for name in names], "tarif", "names no tariff")
    # Any other word may stand for a total, whose rows are then refused as repeats.
    is_known = all(is_missing(word) or folded(word) in _SEXES for word in set(words))
    sexes = [_SEXES.get(folded(word)) if is_known else None for word in words]
    spelt = {folded(name): normalize("NFC", name) for name in dict.fromkeys(reversed(names))}
    found = records._split([(folded(name), sex) for name, sex in zip(names, sexes, strict=True)])
    for name, sex in found:
        if sex and (name, None) in found:
            raise PkvError(
                f"{records.sheet.place}: has rows with and without a geschlecht, which may count twice"
            )
    return [Part(spelt[name], sex, own) for (name, sex), own in found.items()]


def without_totals(parts: list[Part]) -> list[Part]:
    """Return the parts that are no sum over the tariffs."""
    totals = [part for part in parts if is_total(part.tarif)]
    for part in totals:
        text = f"the rows of '{part.tarif}' were left out as totals."
        note_on(
            part.records.sheet.place, Note(text, f"Die Zeilen „{part.tarif}“ sind als Summen ausgelassen.")
        )
    return [part for part in parts if part not in totals]


def rows_for(records: Records, tarif: Tarif) -> list[Records]:
    """Return the rows of a file that was given for one tariff: those that name it, or all if only one is named."""
    parts, place = parts_of(records), records.sheet.place
    names = list(dict.fromkeys(part.tarif for part in parts))
    if not (own := [part for part in parts if part.names(tarif)]):
        if len(names) > 1:
            raise no_row(place, {"tarif": tarif.name}, {"tarif": names})
        own = parts
        if names[0]:
            remark_on_other_name(place, names[0], tarif)
    if not (fitting := [part.records for part in own if part.fits(tarif)]):
        raise PkvError(f"{place}: no row is for the geschlecht {tarif.geschlecht} of {tarif.name}")
    return fitting


def remark_on_other_name(place: str, name: str, tarif: Tarif) -> None:
    """Say that the rows of a name which is not the tariff's were taken as its own."""
    text = f"the rows of '{name}' were taken as those of {tarif.name}."
    note_on(place, Caveat(text, f"Die Zeilen zu „{name}“ gelten als die des Tarifs {tarif.name}."))
