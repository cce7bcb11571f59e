"""From the columns of a portfolio to positions, grouped by tariff."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import attrs
import numpy as np
import polars as pl

from pkvframe.errors import PkvError, require, suggestion
from pkvframe.files.batches.columns import Columns
from pkvframe.files.cells import (
    DATE_FORMS,
    GESCHLECHTER,
    as_date,
    folded,
    is_missing,
    refuse_near_miss,
    spelt_plainly,
)
from pkvframe.grundlagen.alter import ALTERSREGELN, Altersregel, alter_am
from pkvframe.grundlagen.numeric import Ints, whole_ages
from pkvframe.grundlagen.validators import OneOf
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.konten import Konten
from pkvframe.vertrag.phase import Angaben, Phase
from pkvframe.vertrag.stand import Stand

ID = "vertrag"
WORDS = ("tarif", "geschlecht", "zustand", "methode")
AGES = ("eintrittsalter", "alter", "zustand_ab", "zustand_bis")
DATES = ("geburtsdatum", "beginn")
AMOUNTS = (
    "monatsbeitrag",
    "tarifbeitrag",
    "tagegeld",
    "zillmerbetrag",
    "anfangsrueckstellung",
    *Konten._fields,
)
# Keeps a batch's cents, and their sums, exact in 64 bits.
_LARGEST_AMOUNT = 1e8


class Gruppe(NamedTuple):
    """What the rows of a group have in common."""

    tarif: str
    geschlecht: str | None
    zustand: str
    methode: str | None


def as_tarifwerk(tarife: Tarifwerk) -> Tarifwerk:
    """Refuse anything but a Tarifwerk, such as the name of its folder."""
    if not isinstance(tarife, Tarifwerk):
        raise PkvError(
            f"tariffs are given as a Tarifwerk, from load_tarifwerk(folder), not as {type(tarife).__name__}"
        )
    return tarife


def _as_stichtag(day: date | str | None) -> date | None:
    found = None if day is None else as_date(day if isinstance(day, date) else str(day))
    if day is not None and found is None:
        raise PkvError(f"the stichtag {day!r} is no clear date; {DATE_FORMS}")
    return found


@attrs.frozen(kw_only=True)
class Leser:
    """Reads a portfolio's rows against a Tarifwerk."""

    tarifwerk: Tarifwerk = attrs.field(converter=as_tarifwerk)
    stichtag: date | None = attrs.field(converter=_as_stichtag)
    altersregel: Altersregel = attrs.field(validator=OneOf(*ALTERSREGELN))

    def numeric(self) -> list[str]:
        """Return the names of all columns of amounts, the variants' too."""
        own = (name for tarif in self.tarifwerk for variante in tarif.varianten for name in variante.angaben)
        return list(dict.fromkeys([*AMOUNTS, *own]))

    def renames(self, columns: Sequence[str]) -> dict[str, str]:
        """Return the proper name of each column that has a meaning, and refuse a table that lacks one."""
        known = [ID, *WORDS, *AGES, *DATES, *self.numeric()]
        spelt = {column: spelt_plainly(column) for column in columns}
        names = {column: name for column, name in spelt.items() if name in known}
        present, others = set(names.values()), [column for column in columns if column not in names]
        require(len(present) == len(names), "two columns have one name, but for letter case or spaces")
        needs = {"tarif": (), "alter": ("geburtsdatum",), "eintrittsalter": DATES}
        for name, instead in needs.items():
            if name not in present and not (instead and present.issuperset(instead)):
                alternative = f" (nor {' and '.join(instead)})" * bool(instead)
                raise PkvError(f"no column '{name}'{alternative}{suggestion(name, others or columns)}")
        if "alter" not in present and self.stichtag is None:
            raise PkvError("ages from dates need a stichtag")
        suspects = [other for other in others if not other.endswith("_neu")]
        for name in ("zustand", *self.numeric()):
            if name not in present:
                refuse_near_miss(name, suspects, 0.68 if name == "monatsbeitrag" else 0.85)
        return names

    def typed(self, columns: Columns) -> pl.DataFrame:
        """Return the frame with its ages, dates and amounts read."""
        kinds = ((AGES, columns.ages), (DATES, columns.dates), (self.numeric(), columns.numbers))
        return columns.frame.with_columns(
            read(name) for names, read in kinds for name in names if name in columns.frame
        )

    def groups(self, frame: pl.DataFrame) -> Iterator[tuple[Gruppe, Ints]]:
        """Yield the rows that share a tariff and a state."""
        keys = [pl.col(name).cast(pl.String) for name in WORDS if name in frame]
        if "zustand_bis" in frame:
            keys.append(pl.col("zustand_bis").is_null())
        rows = frame.select(keys).with_row_index("row").group_by(pl.exclude("row")).agg("row")
        for key, own in zip(rows.drop("row").iter_rows(named=True), rows["row"], strict=True):
            words = {name: None if is_missing(key.get(name) or "") else key[name].strip() for name in WORDS}
            zustand, methode = (words[name] and folded(words[name] or "") for name in ("zustand", "methode"))
            yield (
                Gruppe(words["tarif"] or "", words["geschlecht"], zustand or Phase.zustand, methode),
                own.to_numpy().astype(np.int64),
            )

    def stand(self, tarif: Tarif, gruppe: Gruppe, werte: Mapping[str, Any], paid_on: date | None) -> Stand:
        """Return the positions of a group's rows. Empty cells are NaN or NaT.

        `paid_on` is the day of the rows' premiums, which may lie before the birthday that gives their age.
        """
        x, u = self._ages(tarif, werte)
        for name in AMOUNTS:
            if name in werte and not (werte[name].min() >= 0 and werte[name].max() <= _LARGEST_AMOUNT):
                values, signed = werte[name], name == "monatsbeitrag" and gruppe.zustand != Phase.zustand
                require(
                    ~(np.abs(values) > _LARGEST_AMOUNT) & (signed | ~(values < 0)),
                    "{} cannot be {}",
                    name,
                    values,
                )
        angaben = Angaben(zustand=gruppe.zustand, methode=gruppe.methode, spalten=werte)
        stand = Stand(tarif=tarif, eintrittsalter=x, alter=u, tagegeld=_tagegeld(tarif, angaben))
        paid = "monatsbeitrag" if gruppe.zustand == Phase.zustand else "tarifbeitrag"
        if "monatsbeitrag" in werte or paid in werte:
            stand = self._at_its_age(stand.evolve(tarifbeitrag=angaben.betrag(stand, paid)), werte, paid_on)
        else:
            stand = stand.evolve(tarifbeitrag=stand.round(tarif.tarifbeitrag(x, u)))
        brought = angaben.get("anfangsrueckstellung", 0.0)
        stand = stand.evolve(
            zillmerbetrag=angaben.betrag(
                stand, "zillmerbetrag", tarif.zillmerbetrag(x) * np.equal(brought, 0)
            ),
            anfangsrueckstellung=brought,
            konten=Konten(*(angaben.betrag(stand, name, 0.0) for name in Konten._fields)),
        ).with_varianten(angaben)
        if stand.phase.zustand != gruppe.zustand:
            raise PkvError(
                f"the zustand '{gruppe.zustand}' is neither aktiv nor a phase of a variant of {tarif.name}"
            )
        if gruppe.zustand == Phase.zustand and "zustand_ab" in werte:
            running = (werte["zustand_ab"] <= u) & (u < angaben.get("zustand_bis", np.inf))
            require(~running, "zustand_ab says that a phase is running, but zustand names none")
        return stand

    def _at_its_age(self, stand: Stand, werte: Mapping[str, Any], paid_on: date | None) -> Stand:
        """Take the premium of those with a birthday in between into the adult tariff, or over the Grenzalter."""
        tarif, u = stand.tarif, stand.alter
        if paid_on != self.stichtag and "alter" not in werte:
            born = werte["geburtsdatum"]
            older = u > alter_am(born, np.maximum(born, np.datetime64(paid_on)), self.altersregel)
            steps = older & (u == tarif.zuschlagssystem.grenzalter) & (stand.eintrittsalter < u)
            stepped = stand.round(tarif.beitrag_ab_grenzalter(stand.tarifbeitrag))
            stand = stand.evolve(tarifbeitrag=np.where(steps, stepped, stand.tarifbeitrag))
            stand = stand.as_new_business(where=older & (u == tarif.beginnalter) & bool(tarif.altersgruppen))
        if tarif.altersgruppen and np.any(just_adult := u == tarif.beginnalter):
            youths = stand.round(tarif.monatsbeitrag(tarif.beginnalter - 1))
            stale = (
                just_adult
                & (stand.tarifbeitrag == youths)
                & (youths != stand.round(tarif.monatsbeitrag(tarif.beginnalter)))
            )
            require(~stale, "at {} the adult premium is due, but this is still the age group's", u)
        return stand

    def _ages(self, tarif: Tarif, werte: Mapping[str, Any]) -> tuple[Any, Any]:
        def age(name: str, on: Any) -> Any:
            if name in werte and (werte[name].dtype.kind == "i" or "geburtsdatum" not in werte or on is None):
                require(werte[name].dtype.kind == "i" or ~np.isnan(werte[name]), "{} is empty", name)
                return werte[name]
            given = werte.get(name, np.full(len(werte["geburtsdatum"]), np.nan))
            blank = np.isnan(given)
            born, day = (
                np.where(blank, dates, np.datetime64("2000-01-01")) for dates in (werte["geburtsdatum"], on)
            )
            return np.where(blank, alter_am(born, day, self.altersregel), given)

        stichtag = None if self.stichtag is None else np.datetime64(self.stichtag)
        if "beginn" in werte and stichtag is not None:
            require(~(werte["beginn"] > stichtag), "beginn {} is after the stichtag", werte["beginn"])
        owner = f"the tariff {tarif.name}"
        u = whole_ages(age("alter", stichtag), tarif.mindestalter, tarif.endalter, owner)
        if "alter" in werte and "geburtsdatum" in werte and stichtag is not None:
            years = (stichtag - werte["geburtsdatum"]) / np.timedelta64(1, "D") / 365.25
            require(
                ~(np.abs(years - u) > 1.5),
                "alter {} does not fit the geburtsdatum {}",
                u,
                werte["geburtsdatum"],
            )
        x = age("eintrittsalter", werte.get("beginn")).astype(np.int64, copy=False)
        require(x <= u, "alter {} is below eintrittsalter {}", u, x)
        if tarif.altersgruppen:
            x = np.where(u >= tarif.beginnalter, np.maximum(x, tarif.beginnalter), x)
        return whole_ages(x, tarif.mindestalter, tarif.endalter, owner), u


def find(tarifwerk: Tarifwerk, gruppe: Gruppe, stichtag: date | None) -> Tarif:
    """Return a group's tariff."""
    if not gruppe.tarif:
        raise PkvError("tarif is empty")
    # Any other entry, such as d, can only be in a unisex tariff.
    sex = gruppe.geschlecht and GESCHLECHTER.get(folded(gruppe.geschlecht), gruppe.geschlecht)
    return tarifwerk.find(gruppe.tarif, sex, stichtag)


def _tagegeld(tarif: Tarif, angaben: Angaben) -> Any:
    if tarif.art == "tagegeld":
        require("tagegeld" in angaben.spalten, "the tariff {} needs the column tagegeld", tarif.name)
        tagegeld = angaben.get("tagegeld", 0.0)
        require(tagegeld > 0, "the tariff {} needs a positive tagegeld", tarif.name)
        return tagegeld
    if "tagegeld" not in angaben.spalten:
        return None
    tagegeld = angaben.get("tagegeld", 0.0)
    if tarif.art == "pflege":
        return np.where(tagegeld > 0, tagegeld, 1.0)
    require(tagegeld == 0, "tagegeld is given, but {} is a {}", tarif.name, tarif.art)
    return None
