"""Another system's figures held against ours, with the likely cause of each difference."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.causes.differences import BEITRAG, COLUMNS, Compared, differences
from pkvframe.bestand.columns import LARGEST_AMOUNT, PERSON
from pkvframe.bestand.frames import as_tabelle
from pkvframe.bestand.job import ONE_AT_A_TIME, Job, Work
from pkvframe.bestand.jobs.value import Value
from pkvframe.bestand.remarks import with_remarks
from pkvframe.bestand.runner import Options, Runner, Totals
from pkvframe.bestand.sums import cents
from pkvframe.bestand.valuation import LEAVING, replayed, valued
from pkvframe.errors import Assumption, Caveat, Incomplete, PkvError, suggestion
from pkvframe.files.batches.source import Source
from pkvframe.files.cells import spelt_plainly
from pkvframe.files.manifest import save_manifest, sources
from pkvframe.files.output import save_tabelle
from pkvframe.files.text import PathLike
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alter import UNBEKANNT
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.numeric import Floats
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.tarifwerk import versions
from pkvframe.vertrag.arrays import Sieve
from pkvframe.vertrag.balances import AGEING, GESAMT, STICHTAG
from pkvframe.vertrag.replay import can_be_replayed
from pkvframe.vertrag.stand import calendar_of

_NO_HISTORY = Incomplete(
    f"a phase, a share of the claims of their own or an interest step to come, so their {BEITRAG} was not compared.",
    "Monatsbeitrag nicht verglichen, wegen einer Phase, eines eigenen Leistungssatzes oder einer Zinsstufe.",
)
_NO_BEGINN = Assumption(
    f"no beginn, so their {BEITRAG} was replayed from the day on which they reached their entry age.",
    "kein Beginn; der Monatsbeitrag ist vom Erreichen des Eintrittsalters an nachgerechnet.",
)


@attrs.frozen(kw_only=True)
class Abgleich:
    """The `abweichungen` one by one, their `summen` by tariff and cause, and the totals of all that was `geprueft`.

    The notes stand under the last. `settings` are those of the manifest, and `quellen` the files that were read.
    """

    abweichungen: Tabelle
    summen: Tabelle
    geprueft: Tabelle
    settings: Mapping[str, Any]
    quellen: tuple[Quelle, ...]

    def __repr__(self) -> str:
        return f"{self.summen!r}\n\n{self.geprueft}" if len(self.abweichungen) else str(self.geprueft)

    def _repr_html_(self) -> str:
        return (self.summen._repr_html_() if len(self.abweichungen) else "") + self.geprueft._repr_html_()


def largest(abweichungen: Tabelle, count: int) -> Tabelle:
    """Return the largest differences."""
    return abweichungen.where(np.argsort(-np.abs(abweichungen["abweichung"]), kind="stable")[:count])


@attrs.frozen(kw_only=True, eq=False)
class Reconcile(Job):
    """Holds the column that `gegen` names for each of our amounts against that amount."""

    command: ClassVar[str] = "reconcile"
    offers_adjusted: ClassVar[bool] = False

    gegen: Mapping[str, str]
    toleranz: float = attrs.field(validator=validators.amount)

    def __attrs_post_init__(self) -> None:
        if not (self.gegen and isinstance(self.gegen, Mapping)):
            raise PkvError(
                'gegen names their column for each amount, as in {"bilanzrueckstellung": "AR_BILANZ"}'
            )

    def days(self, columns: Sequence[str], saved: date | None) -> tuple[date | None, date | None]:
        return Value(self.reader).days(columns, saved)

    def settings(self) -> dict[str, Any]:
        return {"toleranz": self.toleranz}

    def further_amounts(self) -> Sequence[str]:
        return list(self.gegen.values())

    def outputs(self, columns: Sequence[str]) -> list[str]:
        return []

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        known = [BEITRAG, GESAMT, *Value(self.reader).outputs(columns)]
        needs = {STICHTAG: "a stichtag", LEAVING: f"a stichtag and the column {PERSON}"}
        for name in self.gegen:
            if name not in known:
                cause = (
                    f"needs {needs[name]}"
                    if name in needs
                    else f"is no amount that value gives{suggestion(name, known)}"
                )
                raise PkvError(f"gegen: {name} {cause}")
        of_persons = Value(self.reader).optional(columns) if LEAVING in self.gegen else ()
        return list(dict.fromkeys([*of_persons, *map(spelt_plainly, self.gegen.values())]))

    def calculate(self, work: Work) -> None:
        ist = {name: self._theirs(work, column) for name, column in self.gegen.items()}
        offered = Value(self.reader).outputs([*work.frame.columns, *work.optional.frame.columns])
        names = [name for name in self.gegen if name != BEITRAG]
        beside = AGEING if {*AGEING, GESAMT} & set(names) else ()
        soll = valued(work, self.reader.tarifwerk, {*names, *beside}, offered) if names else {}
        if BEITRAG in self.gegen:
            soll[BEITRAG] = self._replayed(work)
        good, differs = work.good(), {}
        for name, theirs in ist.items():
            compared = good & ~np.isnan(soll[name])
            differs[name] = compared & (np.abs(theirs - soll[name]) > self.toleranz + 1e-7)
            amounts = (own if compared.all() else own[compared] for own in (theirs, soll[name]))
            counts = [int(np.count_nonzero(own)) for own in (compared, differs[name])]
            work.sums[name,] = [*counts, *(int(cents(round_commercial(own)).sum()) for own in amounts)]
        with ONE_AT_A_TIME:
            work.found = list(
                differences(work, self.reader, Compared(ist, soll, differs), offered, self.toleranz)
            )

    def _theirs(self, work: Work, column: str) -> Floats:
        values = work.optional.numbers(spelt_plainly(column), euros=True, nil=True).to_numpy()
        work.optional.refuse(
            np.abs(values) > 1e4 * LARGEST_AMOUNT, lambda row: f"{column} cannot be {values[row]:g}"
        )
        work.note(
            Assumption(f"an empty {column}, taken as 0.", f"{column} ist leer und gilt als 0."),
            empty := np.isnan(values),
        )
        return np.where(empty, 0.0, values)

    def _replayed(self, work: Work) -> Floats:
        plain, sieve = [], Sieve(notes=work.notes)
        for stand in work.staende:
            if not can_be_replayed(stand):
                work.note(_NO_HISTORY, stand)
                continue
            plain.append(stand)
            if self.reader.stichtag and len(versions(self.reader.tarifwerk, stand.tarif)) > 1:
                work.note(_NO_BEGINN, stand, calendar_of(stand).beginn == UNBEKANNT)
        with ONE_AT_A_TIME:
            premiums = replayed(plain, self.reader.tarifwerk, self.reader.stichtag, sieve, work.frame.height)
        failed: dict[str, list[int]] = {}
        for row, cause in sieve.causes.items():
            failed.setdefault(cause, []).append(row)
        for cause, rows in failed.items():
            work.note(
                Incomplete(
                    f"a {BEITRAG} that was not compared, because {cause}.",
                    "Monatsbeitrag nicht nachrechenbar und nicht verglichen.",
                ),
                rows,
            )
        return premiums

    def result(self, totals: Totals, theirs: Mapping[str, str]) -> Abgleich:
        """Return what a pass has found. `theirs` are the columns as the user has named them."""
        found = pl.concat([pl.DataFrame(schema=COLUMNS), *totals.found])
        found = found.sort("zeile", pl.col("groesse").cast(pl.Enum(list(self.gegen))))
        whole = (100 * pl.col("abweichung")).round().cast(pl.Int64)
        sums = {
            "anzahl": pl.len().cast(pl.Int64),
            "abweichung": whole.sum() / 100,
            "absolut": whole.abs().sum() / 100,
        }
        by_cause = (
            found.group_by("tarif", "groesse", "ursache").agg(**sums).sort("tarif", "groesse", "ursache")
        )
        summen = by_cause.rows(named=True)
        for name in theirs:
            total = found.filter(groesse=name).select(**sums).row(0, named=True)
            summen.append({"tarif": "Summe", "groesse": name, "ursache": "", **total})
        rows = []
        for name, column in theirs.items():
            count, differing, ist, soll = totals.sums.get((name,), [0] * 4)
            euros = {"ist": ist / 100, "soll": soll / 100, "abweichung": (ist - soll) / 100}
            rows.append(
                {"groesse": name, "spalte": column, "anzahl": count, "abweichend": differing, **euros}
            )
        left_out = totals.read - min(row["anzahl"] for row in rows)
        return Abgleich(
            abweichungen=as_tabelle(found),
            summen=with_remarks(Tabelle.from_rows(summen), (), left_out),
            geprueft=with_remarks(Tabelle.from_rows(rows), totals.remarks, left_out),
            settings=totals.settings | {"gegen": dict(theirs)},
            quellen=tuple(dict.fromkeys(sources([totals.inputs, self]))),
        )


def reconciled(bestand: Path | Source, job: Reconcile, output: PathLike | None, options: Options) -> Abgleich:
    """Return the result for a portfolio. An `output` gets the differences, and a manifest beside it."""
    runner, theirs = Runner(bestand, output, options), job.gegen
    columns = runner.source.sample.columns
    for column in theirs.values():
        if runner.source.ours(column) not in columns:
            raise PkvError(
                f"{runner.source.path}: no column '{column}' to compare{suggestion(column, columns)}"
            )
    if only_premium := BEITRAG in theirs and BEITRAG not in map(spelt_plainly, columns):
        namen = {**(options.namen or {}), BEITRAG: theirs[BEITRAG]}
        runner = Runner(bestand, output, attrs.evolve(options, namen=namen))
    job = attrs.evolve(
        job,
        reader=attrs.evolve(job.reader, stichtag=job.reader.stichtag or runner.saved_day()),
        gegen={name: runner.source.ours(column) for name, column in theirs.items()},
    )
    totals = runner.examine(job)
    if only_premium and len(theirs) > 1:
        totals.remarks.append(
            Caveat(
                f"There is no column {BEITRAG}, so the other amounts rest on {theirs[BEITRAG]}.",
                f"Es gibt keine Spalte {BEITRAG}; die übrigen Beträge beruhen auf {theirs[BEITRAG]}.",
            )
        )
    found = job.result(totals, theirs)
    if totals.read and not found.geprueft["anzahl"].any():
        raise PkvError(
            "\n".join([f"{runner.source.path}: no figure could be compared:", *found.geprueft.notes])
        )
    if output:
        save_tabelle(found.abweichungen, output, german_csv=options.german_csv)
        rows = {"read": totals.read, "rejected": totals.rejected}
        results = {"rows": rows, "summen": found.geprueft.rows(), "notes": found.geprueft.notes}
        save_manifest(output, job.command, found.settings, found.quellen, results)
    return found
