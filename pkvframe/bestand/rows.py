"""From rows to positions, by their saved state or the columns of another system, and from positions back to rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date
from itertools import groupby
from typing import Any

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.columns import AMOUNTS, ID, LARGEST_AMOUNT, MERKMALE, Group
from pkvframe.bestand.job import Job, Work
from pkvframe.errors import PkvError, require
from pkvframe.files.cells import GESCHLECHTER, folded
from pkvframe.grundlagen.alter import JAHR, UNBEKANNT, tagnummer
from pkvframe.grundlagen.numeric import Betrag, Ints, anywhere, whole_ages
from pkvframe.tarif.tarif import Tarif, with_share
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.anfang import attaches, paid_so_far, with_amounts
from pkvframe.vertrag.arrays import Sieve, size, split, take
from pkvframe.vertrag.deckung import Konten
from pkvframe.vertrag.kalender import EIN_TAG, Kalender
from pkvframe.vertrag.ledger import Buchung, RowTotals
from pkvframe.vertrag.saved_state import SPALTE, Form, amounts_of, as_row, check_number
from pkvframe.vertrag.stand import AKTIV, Angaben, Merkmale, Stand

# Amounts are per euro of benefit, so none at all is a trace of one.
NO_BENEFIT = 1e-12


def find(tarifwerk: Tarifwerk, group: Group, stichtag: date | None) -> Tarif:
    """Return a group's tariff."""
    if not group.tarif:
        raise PkvError("tarif is empty")
    # Any sex but m and w, such as d, can only be in a unisex tariff.
    sex = group.geschlecht and GESCHLECHTER.get(folded(group.geschlecht), group.geschlecht)
    return tarifwerk.find(group.tarif, sex, stichtag)


@attrs.frozen(eq=False)
class Rows:
    """The rows of one group. Empty cells are NaN or NaT.

    They stand at the end of `tag`, in the tariff versions of `tarifstichtag`. `zahlen` are the numbers of a
    saved state.
    """

    job: Job
    group: Group
    nummern: Ints
    werte: Mapping[str, Any]
    tag: date | None
    tarifstichtag: date | None
    form: Form | None = None
    zahlen: tuple[Any, ...] = ()

    def staende(self, sieve: Sieve) -> list[Stand]:
        """Return the positions."""
        tarif, werte = self._tarif(), self.werte
        kalender, x, u = self._ages(tarif)
        for name in AMOUNTS:
            if name in werte and not (werte[name].min() >= 0 and werte[name].max() <= LARGEST_AMOUNT):
                values, signed = werte[name], name == "monatsbeitrag" and self.group.zustand != AKTIV
                good = ~(np.abs(values) > LARGEST_AMOUNT) & (signed | ~(values < 0))
                require(good, "{} cannot be {}", name, values)
        angaben = Angaben(zustand=self.group.zustand, methode=self.group.methode, spalten=werte)
        stand = Stand(
            tarif=tarif,
            eintrittsalter=x,
            alter=u,
            tagegeld=_tagegeld(tarif, angaben),
            zeilen=self.nummern,
            kalender=kalender,
            merkmale=Merkmale(**{name: werte[name] for name in MERKMALE if name in werte}),
        )
        paid = "monatsbeitrag" if self.group.zustand == AKTIV else "tarifbeitrag"
        if self.form:
            for name in (paid, "zillmerbetrag", *Konten._fields) if self.form.tag else (paid,):
                require(name in werte, "the column {} is missing, though the row has a saved state", name)
                angaben.get(name)
        if "monatsbeitrag" in werte or paid in werte:
            stand = with_amounts(stand, angaben, angaben.betrag(stand, paid))
            _refuse_youths_premium(stand)
        else:
            stand = with_amounts(stand, angaben, stand.round(tarif.tarifbeitrag(x, u)))
        form = self.form
        parts = self._restored(stand, angaben, form) if form else self._attached(stand, angaben, sieve)
        if not (kalender and self.job.counts_months(list(werte))) or (self.form and self.form.tag):
            return parts
        return sieve.each(parts, lambda part: [part.evolve(eingezahlt=paid_so_far(part))])

    def _tarif(self) -> Tarif:
        werk, form = self.job.reader.tarifwerk, self.form
        if form is None:
            return find(werk, self.group, self.tarifstichtag)
        group = self.group._replace(geschlecht=self.group.geschlecht or form.tarif.geschlecht)
        tarif = find(werk, group, self.tarifstichtag or form.tag or form.tarif.gueltig_ab)
        if not form.tarif.fits(tarif):
            valid = f"{tarif.name} of {tarif.gueltig_ab}" if tarif.gueltig_ab else tarif.name
            hint = "; advance carries it to another version" if tarif.name == form.tarif.name else ""
            raise PkvError(f"its saved state is in the tariff {form.tarif}, not in {valid}{hint}")
        return form.tarif.at_its_rate(tarif)

    def _ages(self, tarif: Tarif) -> tuple[Kalender | None, Any, Any]:
        werte, tag, stichtag = self.werte, self.tag, self.job.reader.stichtag or self.tag
        regel: Any = self.form.regel if self.form and self.form.tag else self.job.reader.altersregel
        beginn = tagnummer(werte["beginn"]) if "beginn" in werte else UNBEKANNT
        born = tagnummer(werte["geburtsdatum"]) if "geburtsdatum" in werte else None
        dates = None if born is None else Kalender.from_birth(born, regel, tag or date.max - EIN_TAG, beginn)
        if "beginn" in werte and stichtag:
            require(beginn <= tagnummer(stichtag), "beginn {} is after the stichtag", werte["beginn"])

        def age(name: str, on: Any, day: Any) -> Any:
            given = werte.get(name)
            if given is not None and (given.dtype.kind == "i" or dates is None or day is None):
                require(given.dtype.kind == "i" or ~np.isnan(given), "{} is empty", name)
                return given
            assert dates
            stated = np.False_ if given is None else ~np.isnan(given)
            require(stated | ((born != UNBEKANNT) & (on != UNBEKANNT)), "a date is missing")
            require(stated | (born <= on), "the date of birth {} is after {}", werte["geburtsdatum"], day)
            return dates.alter_am(on) if given is None else np.where(stated, given, dates.alter_am(on))

        owner, today = f"the tariff {tarif.name}", stichtag and tagnummer(stichtag)
        u = age("alter", today, stichtag)
        x = age("eintrittsalter", beginn, werte.get("beginn")).astype(np.int64, copy=False)
        require(x <= u, "alter {:g} is below eintrittsalter {}", u, x)
        if dates and tag and "alter" not in werte:
            # The day before, for an adjustment. Those who begin overnight are as old as they will be.
            eve = np.minimum(u, np.maximum(dates.alter_am(tagnummer(tag)), x))
            u = np.where(beginn > tagnummer(tag), u, eve)
        u = whole_ages(u, tarif.mindestalter, tarif.endalter, owner)
        if tarif.altersgruppen:
            x = np.where(u >= tarif.beginnalter, np.maximum(x, tarif.beginnalter), x)
        x = whole_ages(x, tarif.mindestalter, tarif.endalter, owner)
        if tag is None:
            return None, x, u
        if dates is None:
            return Kalender.from_ages(u, tag, beginn), x, u
        return self._fitted(dates, born, u), x, u

    def _fitted(self, dates: Kalender, born: Any, alter: Any) -> Kalender:
        """Return the calendar of rows whose given ages win over their dates of birth, but must fit them."""
        if "alter" not in self.werte:
            return dates
        today, known, stated = tagnummer(dates.tag), born != UNBEKANNT, self.werte["geburtsdatum"]
        fits = np.abs((today - born) / JAHR - alter) <= 1.5
        require(~known | fits, "alter {} does not fit the geburtsdatum {}", alter, stated)
        off = dates.alter_am(today) - alter
        if self.job.moves:
            # It needs the months, which an age that contradicts the dates would leave unclear.
            message = "alter {} is not the age of the geburtsdatum {} on {} by the altersregel {}"
            require(~known | (off == 0), message, alter, stated, str(dates.tag), dates.regel)
        if known.all():
            return attrs.evolve(dates, jahrgang=dates.jahrgang + off)
        jahrgang = np.where(known, dates.jahrgang + off, dates.tag.year - alter)
        return attrs.evolve(dates, jahrgang=jahrgang, wechsel=np.where(known, dates.wechsel, 1))

    def _attached(self, stand: Stand, angaben: Angaben, sieve: Sieve) -> list[Stand]:
        """Let the variants read the columns. A child gets them on entering the adult tariff."""
        if self.group.zustand == AKTIV and "zustand_ab" in self.werte:
            von, bis = self.werte["zustand_ab"], angaben.get("zustand_bis", np.inf)
            running = (von <= stand.alter) & (stand.alter < bis)
            require(~running, "zustand_ab says that a phase is running, but zustand names none")

        def attach(part: Stand) -> list[Stand]:
            assert part.angaben
            if self.group.zustand != AKTIV or anywhere(part.alter >= part.tarif.beginnalter):
                part = part.evolve(angaben=None).with_varianten(part.angaben).evolve(buchungen={})
            if self.group.zustand != AKTIV and anywhere(part.alter < part.tarif.beginnalter):
                part = part.evolve(bausteine=(), angaben=Angaben())
            if part.phase.zustand != self.group.zustand:
                raise PkvError(
                    f"the zustand '{self.group.zustand}' is neither aktiv nor a phase of a variant "
                    f"of {part.tarif.name}"
                )
            return [part]

        waits = attaches(stand) and stand.alter < stand.tarif.beginnalter
        parts = split(stand.evolve(angaben=angaben), waits)
        return sieve.each((part for _, part in parts), attach)

    def _restored(self, stand: Stand, angaben: Angaben, form: Form) -> list[Stand]:
        *numbers, check = self.zahlen
        intact = check == check_number(numbers)
        require(intact, f"{SPALTE} is damaged: its numbers are not as pkvframe wrote them")
        parts = form.parts(stand.tarif, numbers)
        alter = parts.pop("alter", stand.alter)
        message = "alter is {}, but its saved state is that of age {}; advance moves it on"
        require(alter == stand.alter, message, stand.alter, alter)
        merkmale = attrs.evolve(stand.merkmale, **parts.pop("merkmale", {}))
        stand = stand.evolve(**{"zuschlagsanteil": 0.0, "merkmale": merkmale, **parts})
        stated = stand.konten._asdict() if "konten" in parts else {}
        if stand.quote:
            stand = stand.evolve(tarif=with_share(stand.tarif, stand.quote.leistungssatz))
        phase = stand.phase
        if phase.zustand != self.group.zustand:
            raise PkvError(f"zustand is {self.group.zustand}, but its saved state says {phase.zustand}")
        if phase.zustand != AKTIV:
            ende = np.nan if phase.ende is None else phase.ende
            over = ende < stand.alter if stand.zeitraum else ende <= stand.alter
            message = "its saved {} ended at {}, before the age {}"
            require(~np.asarray(over), message, phase.zustand, ende, stand.alter)
            self._require_stated("zustand_bis", ende)
            stated |= {"monatsbeitrag": stand.monatsbeitrag, **phase.angaben(stand)}
        for name, betrag in stated.items():
            self._require_stated(name, betrag * stand.menge)
        if anywhere(stand.alter < stand.tarif.beginnalter):
            later = angaben if phase.zustand == AKTIV else Angaben()
            young = split(stand.evolve(angaben=later), stand.alter < stand.tarif.beginnalter)
            return [part if child else part.evolve(angaben=None) for child, part in young]
        return [stand]

    def _require_stated(self, name: str, own: Any) -> None:
        given = self.werte.get(name, np.nan)
        fits = np.isnan(given) | (np.abs(given - own) < 0.0051)
        require(fits, "{} is {:g}, but its saved state gives {:g}", name, given, own)


def _refuse_youths_premium(stand: Stand) -> None:
    tarif = stand.tarif
    if tarif.altersgruppen and anywhere(just_adult := stand.alter == tarif.beginnalter):
        youths, adults = (stand.round(tarif.monatsbeitrag(tarif.beginnalter - less)) for less in (1, 0))
        stale = just_adult & (stand.tarifbeitrag == youths) & (youths != adults)
        require(~stale, "at {} the adult premium is due, but this is still the age group's", stand.alter)


def _tagegeld(tarif: Tarif, angaben: Angaben) -> Any:
    if tarif.recht.je_euro:
        require("tagegeld" in angaben.spalten, "the tariff {} needs the column tagegeld", tarif.name)
        tagegeld = angaben.get("tagegeld", 0.0)
        require(tagegeld > 0, "the tariff {} needs a positive tagegeld", tarif.name)
        return tagegeld
    if "tagegeld" not in angaben.spalten:
        return None
    tagegeld = angaben.get("tagegeld", 0.0)
    if tarif.recht.tagegeld:
        # A benefit of 0 leaves nothing to value. Beside a premium, the 0 only fills an unused column.
        nothing = (angaben.spalten["tagegeld"] == 0) & (angaben.get("monatsbeitrag", 0.0) == 0)
        return np.where(tagegeld > 0, tagegeld, np.where(nothing, NO_BENEFIT, 1.0))
    require(tagegeld == 0, "tagegeld is given, but {} is a {}", tarif.name, tarif.art)
    return None


class RowWriter(RowTotals):
    """Adds up a batch's bookings, and keeps the columns that end in `suffix` in step with its positions."""

    def __init__(self, work: Work, suffix: str = "") -> None:
        super().__init__(work.frame.height)
        self._work, self._suffix = work, suffix
        # They start with what the rows said, apart from what their phase will state anew.
        for name, values in work.werte.items():
            if name + suffix in work.outputs:
                work.column(name + suffix)[:] = values
        for name in ("tarif", "methode") if suffix else ():
            if name + suffix in work.outputs:
                work.texts[name + suffix] = [(np.arange(work.frame.height), work.series(name))]
        for stand in work.staende:
            self._write(stand, dict.fromkeys(stand.phase.angaben(stand), np.nan))

    def _write(self, stand: Stand, columns: Mapping[str, Any]) -> None:
        self._work.write(stand, {name + self._suffix: values for name, values in columns.items()})

    def book(self, buchung: Buchung) -> None:
        super().book(buchung)
        [alt], [neu] = buchung.vorher, buchung.nachher
        if neu.tarif.name != alt.tarif.name:
            self._write(neu, {"tarif": neu.tarif.name})
        if neu.phase.zustand == AKTIV != alt.phase.zustand:
            self._write(neu, {"zustand_ab": np.nan, "zustand_bis": np.nan, "methode": None})

    def write(self, stand: Stand) -> dict[str, Betrag]:
        """Write a position's plain columns, and return the amounts among them."""
        amounts = amounts_of(stand)
        ages = {"eintrittsalter": stand.eintrittsalter, "alter": stand.alter}
        self._write(stand, {**ages, "zustand": stand.phase.zustand, **amounts})
        return amounts


def to_rows(staende: Iterable[Stand]) -> pl.DataFrame:
    """Return the positions of contracts without a date of birth as portfolio rows, numbered in `vertrag`.

    The parts of an array, as `step` returns them, come together again in the order and with the numbers of its rows.
    """
    rows: dict[int, Stand] = {}
    for parted, group in groupby(staende, lambda stand: stand.zeilen is not None):
        parts = list(group)
        places = [np.atleast_1d(own.zeilen if parted else np.arange(size(own))).tolist() for own in parts]
        one_array = parted and len({row for own in places for row in own}) == sum(map(len, places))
        first = max(rows, default=0) + 1
        for stand, own in zip(parts, places, strict=True):
            if stand.beendet:
                raise PkvError("a contract that has ended has no row")
            if not one_array:
                if max(own, default=-1) >= len(own):
                    raise PkvError("these are parts of several arrays; give each a call of its own")
                first = max(rows, default=0) + 1
            for place, row in enumerate(own):
                rows[first + row] = take(stand, place) if np.ndim(stand.alter) else stand
    listed = [{ID: str(row), **as_row(rows[row])} for row in sorted(rows)]
    frame = pl.DataFrame(listed, infer_schema_length=None)
    return frame.select(column.name for column in frame if column.dtype != pl.Null)
