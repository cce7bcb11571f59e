"""From one valuation's ageing reserve to the next, a year later, and the contracts that the driver cannot explain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.columns import GRUND, ID, causes_of_leaving, ids
from pkvframe.bestand.job import Job, Work, person_column
from pkvframe.bestand.jobs.adjust import require_usable
from pkvframe.bestand.remarks import with_remarks
from pkvframe.bestand.runner import Runner
from pkvframe.bestand.sums import euros
from pkvframe.errors import Assumption, Incomplete, PkvError, prefixed, refuse_assumptions, require
from pkvframe.files.batches.sink import save_frame
from pkvframe.files.cells import folded, spelt_plainly
from pkvframe.files.manifest import protect_sources
from pkvframe.files.polars_columns import as_texts
from pkvframe.grundlagen.rundung import round_commercial, round_down
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.vertrag.jahresbilanz import decrements, jahresbilanz, zerlegung
from pkvframe.vertrag.kalender import EIN_TAG, UNDATED, years_later
from pkvframe.vertrag.ledger import ANPASSUNGEN, Buchung, RowTotals
from pkvframe.vertrag.schedule import Schedule, Terms
from pkvframe.vertrag.stand import Stand, a_year_later

_MOST_CAPS = 50
_PARTS = ("sparpraemie", "zins", "vererbung", "residuum")
# The columns that the two jobs hand on: each row's state, and for the earlier rows their year.
_TEXTS = ("_tarif", "_zustand")
_STATE = (*_TEXTS, "_alter", "_eintrittsalter", "_tagegeld", "_monatsbeitrag", "_rueckstellung", "_konto")
_BOOKED = ("_limitierungskosten", "_zillmerung", "_angepasst")
_YEAR = ("_anfang", "_bisher", "_ende", "_tod", "_storno", "_je_euro", *_BOOKED)
_CAUSES = {"gestorben": "tod", "verstorben": "tod", "kuendigung": "storno", "kündigung": "storno"}


@attrs.frozen(kw_only=True)
class Bewegung:
    """The `posten` that lead from the opening reserve to the closing one, and the contracts that are `ungeklaert`."""

    posten: Tabelle
    ungeklaert: Tabelle

    def plot(self, path: Any = None) -> Any:
        """Return the waterfall as a figure, and save it if a file is named."""
        return self.posten.plot(path)

    def __repr__(self) -> str:
        return f"{self.posten}\n\n{self.ungeklaert!r}" if len(self.ungeklaert) else str(self.posten)

    def _repr_html_(self) -> str:
        return self.posten._repr_html_() + (self.ungeklaert._repr_html_() if len(self.ungeklaert) else "")


def _write_state(work: Work, stand: Stand) -> list[Stand]:
    amounts = (stand.monatsbeitrag, stand.rueckstellung, stand.konten.ueberzinskonto)
    own = (stand.tarif.name, stand.phase.zustand, stand.alter, stand.eintrittsalter, stand.menge)
    work.write(stand, dict(zip(_STATE, (*own, *(euros(stand, betrag) for betrag in amounts)), strict=True)))
    return [stand]


@attrs.frozen(kw_only=True, eq=False)
class Closing(Job):
    """The later portfolio as it stands."""

    text_columns: ClassVar[tuple[str, ...]] = _TEXTS
    moves: ClassVar[bool] = True
    offers_adjusted: ClassVar[bool] = False
    follows: ClassVar[tuple[str, ...]] = (GRUND,)

    def outputs(self, columns: Sequence[str]) -> list[str]:
        return list(_STATE)

    def calculate(self, work: Work) -> None:
        work.each(work.staende, partial(_write_state, work))


class _Bookings(RowTotals):
    """Also marks the rows that were adjusted."""

    def book(self, buchung: Buchung) -> None:
        super().book(buchung)
        if buchung.ursache in ANPASSUNGEN:
            self.euros["angepasst"][buchung.nachher[0].zeilen] = 1.0


@attrs.frozen(kw_only=True, eq=False)
class Opening(Closing):
    """The earlier portfolio's year as calculated, and where the driver then takes each row on these `terms`."""

    terms: Terms
    bis: date | None = None

    def __attrs_post_init__(self) -> None:
        require_usable(self.terms, self.reader.tarifwerk)

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        return person_column(columns, self.terms.limitierung)

    def outputs(self, columns: Sequence[str]) -> list[str]:
        return [*_STATE, *_YEAR, *(f"_{name}" for name in _PARTS)]

    def calculate(self, work: Work) -> None:
        def year(stand: Stand) -> list[Stand]:
            jahr, tarif = jahresbilanz(stand), stand.phase.traeger(stand).tarif
            parts, (q, w) = zerlegung(stand, jahr), tarif.derived(decrements)[:, stand.alter]
            amounts = {f"_{name}": parts[name] for name in _PARTS}
            amounts |= {"_ende": jahr.ende, "_tod": q * jahr.ende, "_storno": w * jahr.ende}
            work.write(stand, {name: betrag * stand.menge for name, betrag in amounts.items()})
            rounded = {"_anfang": stand.rueckstellung, "_bisher": a_year_later(stand).monatsbeitrag}
            work.write(stand, {name: euros(stand, betrag) for name, betrag in rounded.items()})
            return [stand]

        stichtag, ledger = self.reader.stichtag, _Bookings(work.frame.height)
        tag = stichtag or UNDATED
        schedule = Schedule(tarife=self.reader.tarifwerk if stichtag else None, terms=self.terms, ab=tag)
        driver = work.drive(schedule, work.each(work.staende, year), self.bis or years_later(tag, 1), ledger)
        for stand in work.each(driver.staende, partial(_write_state, work)):
            work.write(stand, {"_je_euro": 12 * stand.tarif.rentenbarwert(stand.alter)})
        work.numbers |= {name: ledger.euros[name.removeprefix("_")] for name in _BOOKED}
        if schedule.caps_persons(work.staende):
            work.refuse_incomplete_persons()


def _under_a_common_cap(bisher: Any, neu: Any, lower: Any) -> Any:
    """Say which of the premiums that rose less than expected did so by a cap: a round one, or one that others share."""
    rise, found = np.rint(100 * (neu - bisher)), np.zeros(len(neu), dtype=bool)
    rate = np.ceil(np.round(100 * rise / np.maximum(bisher, 0.01), 6))
    for values, round_step in ((rise, 100), (rate, 50)):
        caps, counts = np.unique(values[lower], return_counts=True)
        likely = (counts > 2) | (caps % round_step == 0)
        for cap in caps[likely][np.argsort(-counts[likely])[:_MOST_CAPS]]:
            if values is rise:
                found |= rise == cap
            else:
                found |= np.abs(round_down(bisher * (1 + cap / 1e4)) - neu) < 0.004
    return found & lower


def _between(alt: pl.DataFrame, neu: pl.DataFrame, *, limited: bool, notes: Sequence[str]) -> Bewegung:
    """Return the movement between the results of the two jobs. Unless it was `limited` as stated, a cap is inferred."""
    gone = neu.filter(pl.col(GRUND).is_not_null()).select(ID, pl.col(GRUND).alias("_grund"))
    neu = neu.filter(pl.col(GRUND).is_null()).drop(GRUND)
    rows = alt.join(neu, on=ID, how="left", suffix="_neu", maintain_order="left")
    rows = rows.join(gone, on=ID, how="left", maintain_order="left")
    entrants = neu.join(alt, on=ID, how="anti")["_rueckstellung"]
    column = {own.name: own.fill_null(0).to_numpy() for own in rows if own.dtype.is_numeric()}
    stays, due = rows["_tarif_neu"].is_not_null().to_numpy(), rows["_tarif"].is_not_null().to_numpy()

    def differs(name: str) -> Any:
        if name in _TEXTS:
            return stays & rows[name].ne_missing(rows[f"{name}_neu"]).to_numpy()
        tolerance = 0.011 if name == "_rueckstellung" else 0.004
        return stays & (np.abs(column[f"{name}_neu"] - column[name]) > tolerance)

    gap = (column["_rueckstellung_neu"] - column["_rueckstellung"]) * stays
    aged = ~differs("_alter") & due
    moved = differs("_tarif") & aged
    changed = (differs("_zustand") | differs("_tagegeld")) & aged & ~moved
    plain = stays & aged & ~moved & ~changed & ~differs("_eintrittsalter")
    paid, bisher = column["_monatsbeitrag_neu"], column["_bisher"]
    rose_less = (column["_angepasst"] > 0) & (bisher <= paid) & (paid < column["_monatsbeitrag"])
    capped = _under_a_common_cap(bisher, paid, plain & rose_less & (not limited))
    # A change credits the reserve, or parks some of it. A cent of premium is worth this much of it.
    parked = np.maximum(column["_konto_neu"] - column["_konto"], 0)
    cent = 0.01 * column["_je_euro"]
    lost = (moved | changed) & ~differs("_tagegeld") & ((gap > cent) | (gap + parked < -cent))
    other = stays & ~moved & ~changed & ~capped
    reasons = {
        "the contract should have ended": stays & ~due,
        "the age is not one more": differs("_alter"),
        "the change did not keep the reserve": lost,
        "the entry age has changed": other & differs("_eintrittsalter"),
        "the premium is not the expected one": other & differs("_monatsbeitrag"),
        "the reserve is not the expected one": other & differs("_rueckstellung"),
    }
    reason = np.select(list(reasons.values()), list(reasons), "")

    def line(name: str, amounts: Any, rows: Any = None, expected: Any = None) -> dict[str, Any]:
        count = np.count_nonzero(np.abs(amounts) > 0.004 if rows is None else rows)
        total = round_commercial(math.fsum(amounts if rows is None else amounts[rows]))
        erwartet = None if expected is None else round_commercial(float(expected))
        return {"posten": name, "betrag": total, "anzahl": count, "erwartet": erwartet}

    everyone, limit = np.ones(rows.height, dtype=bool), column["_limitierungskosten"] * stays + gap * capped
    booked = column["_limitierungskosten"] - column["_zillmerung"]
    stepped = column["_rueckstellung"] - column["_ende"] - booked
    leavers = _leavers(rows, ~stays, due, column)
    lines = [
        line("anfang", column["_anfang"], everyone),
        *(line(name, column[f"_{name}"]) for name in _PARTS[:3]),
        line("methoden", column["_residuum"]),
        *(line(name, -column["_ende"], leaves, expected) for name, leaves, expected in leavers),
        line("neugeschaeft", entrants.to_numpy(), np.ones(len(entrants), dtype=bool)),
        line("zillmerung", -column["_zillmerung"] * stays),
        line("tarifwechsel", gap, moved),
        line("zustandswechsel", gap, changed),
        line("limitierung", limit),
        line("umstellung", stepped * stays),
    ]
    end = line("ende", neu["_rueckstellung"].to_numpy(), np.ones(neu.height, dtype=bool))
    rest = end["betrag"] - sum(own["betrag"] for own in lines)
    unexplained = np.count_nonzero(other & (reason != ""))
    lines += [{**end, "posten": "residuum", "betrag": round_commercial(rest), "anzahl": unexplained}, end]
    if capped.any():
        inferred = "rose by less than their adjustment, as under a cap, and count as limitierung"
        amount = f"with {round_commercial(math.fsum(gap[capped])):.2f} euros"
        text = f"{capped.sum()} premiums {inferred} {amount}; state the cap to have it checked."
        notes = [*notes, Assumption(text)]
    listed: dict[str, Any] = {
        ID: rows["_vertrag"].to_numpy(),
        "tarif": rows["_tarif_neu"].to_numpy(),
        "monatsbeitrag_erwartet": column["_monatsbeitrag"],
        "monatsbeitrag": column["_monatsbeitrag_neu"],
        "rueckstellung_erwartet": column["_rueckstellung"],
        "rueckstellung": column["_rueckstellung_neu"],
        "abweichung": round_commercial(gap),
        "grund": reason,
    }
    order = np.flatnonzero(reason != "")
    order = order[np.argsort(-np.abs(gap[order]), kind="stable")]
    ungeklaert = Tabelle({name: values[order] for name, values in listed.items()})
    return Bewegung(posten=Tabelle.from_rows(lines, notes=notes), ungeklaert=ungeklaert)


def _leavers(rows: pl.DataFrame, left: Any, due: Any, column: dict[str, Any]) -> list[tuple[str, Any, Any]]:
    """Return the lines for those who left, by cause if any is given, with the release that was expected."""
    expected = {name: -column[f"_{name}"].sum() for name in ("tod", "storno")}
    stated = rows["_grund"].fill_null(rows[GRUND])
    if stated.is_null().all():
        return [("abgang", left, sum(expected.values()))]
    words = {word: _CAUSES.get(folded(word), folded(word)) for word in stated.drop_nulls().unique()}
    named = stated.replace_strict(words, default="unbekannt").fill_null("unbekannt")
    cause = np.where(due, named.to_numpy(), "endalter")
    names = dict.fromkeys([*expected, *sorted(set(cause[left]))])
    return [(f"abgang {name}", left & (cause == name), expected.get(name)) for name in names]


def movement_between(alt: Runner, neu: Runner, opening: Opening, grund: str) -> Bewegung:
    """Return the movement between two files. The column `grund`, in either, says why a contract left."""
    stichtag = opening.reader.stichtag
    closing = Closing(reader=attrs.evolve(opening.reader, stichtag=opening.bis))
    sides = [_side(alt, opening, grund), _side(neu, closing, grund)]
    if grund != GRUND and not any(side.has_cause for side in sides):
        raise PkvError(f"neither portfolio has the column '{grund}'")
    notes = [note for side in sides for note in side.notes]
    if alt.options.bad_rows:
        protect_sources(opening)
        one, other = (side.rejected for side in sides)
        differing = [name for name, kind in one.schema.items() if other.schema.get(name, kind) != kind]
        texts = [own.with_columns(as_texts(own[name]) for name in differing) for own in (one, other)]
        rejected = pl.concat(texts, how="diagonal")
        marks = sides[0].marks | sides[1].marks
        save_frame(rejected, alt.options.bad_rows, german_csv=alt.options.german_csv, marks=marks)
        if rejected.height:
            gap = (
                f"{rejected.height} bad rows were set aside, and their contracts left out of both portfolios"
            )
            notes.append(Incomplete(f"The totals are incomplete: {gap}."))
    if stichtag:
        notes.append(f"From {stichtag} to {opening.bis}.")
    bad = pl.concat([side.bad_ids for side in sides]).drop_nulls()
    old, new = (side.rows.filter(~pl.col(ID).is_in(bad.implode())) for side in sides)
    found = _between(old, new, limited=opening.terms.limitierung is not None, notes=notes)
    refuse_assumptions(found.posten.notes if alt.options.strict else ())
    left_out = sum(side.rejected.height for side in sides)
    return attrs.evolve(found, posten=with_remarks(found.posten, (), left_out))


class _Side(NamedTuple):
    """One of the two portfolios after its job."""

    rows: pl.DataFrame
    has_cause: bool
    bad_ids: pl.Series
    rejected: pl.DataFrame
    marks: dict[str, str | None]
    notes: list[str]


def _side(run: Runner, job: Job, grund: str) -> _Side:
    pipeline, path = run.pipeline(job), str(run.source.path)
    require(ID in pipeline.columns, "{}: no column '{}', by which rows are matched", path, ID)
    batch, result = run.whole(pipeline, _duplicates)
    causes = [
        name for name in result.frame.columns if spelt_plainly(name) == spelt_plainly(run.source.ours(grund))
    ]
    cause = causes_of_leaving(result.frame[causes[0]]) if causes else pl.lit(None, pl.String)
    written = as_texts(result.frame[ID]).alias("_vertrag")
    frame = result.frame.select(_id(written), written, cause.alias(GRUND), *pipeline.outputs)
    good, rejected = (
        result.mask(),
        run.rejected(pipeline, batch, result.causes).with_columns(fehlerdatei=pl.lit(path)),
    )
    notes = [prefixed(path, note) for note in run.remarks(pipeline, result.notes, len(good))]
    rows, bad_ids = frame.filter(good), frame[ID].filter(~good)
    return _Side(rows, bool(causes), bad_ids, rejected, pipeline.marks.as_points(), notes)


def _id(column: pl.Series) -> pl.Series:
    """Return ids as text, alike whether a file holds 7, 7.0 or "007". Three zeros could be thousands."""
    return ids(column).cast(pl.String).str.replace(r"^0*([0-9]+)(?:[.,](?:00?|0{4,}))?$", "${1}").alias(ID)


def _duplicates(column: pl.Series) -> dict[int, str]:
    own = _id(column)
    return {
        row: f"{ID} is empty" if own[row] is None else f"{ID} {own[row]} is there more than once"
        for row in (own.is_duplicated() | own.is_null()).arg_true()
    }


def days_of(stichtag: date | None, closing: date | None) -> tuple[date | None, date | None]:
    """Return the opening and the closing day, of which either may be known. Ends of February are a year apart."""

    def away(tag: date, jahre: int) -> date:
        return years_later(tag + EIN_TAG, jahre) - EIN_TAG

    stichtag = stichtag or (closing and away(closing, -1))
    if stichtag is None:
        return None, None
    return stichtag, closing if closing == years_later(stichtag, 1) else away(stichtag, 1)
