"""The Beitragsanpassung of a portfolio, with the old and the new amounts side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import partial
from itertools import pairwise, product
from typing import Any, ClassVar

import attrs
import numpy as np

from pkvframe.bestand.columns import MERKMALE, NEU, PHASE, PREMIUMS, as_tarifwerk
from pkvframe.bestand.job import Job, Work, person_column, recorded
from pkvframe.bestand.remarks import remark_on_replaced_premiums
from pkvframe.bestand.rows import RowWriter
from pkvframe.bestand.sums import Sums, add_up, cents, euros, in_euros, sums_by
from pkvframe.errors import Assumption, Note, PkvError, require
from pkvframe.grundlagen.numeric import Betrag, anywhere
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk, file_stem, valid_by, versions, with_targets
from pkvframe.vertrag.alterskonten import gesetzlicher_zuschlag
from pkvframe.vertrag.anfang import paid_so_far
from pkvframe.vertrag.arrays import rows_where
from pkvframe.vertrag.beitragsanpassung import URSACHEN, most_steps
from pkvframe.vertrag.deckung import Konten
from pkvframe.vertrag.kalender import EIN_TAG
from pkvframe.vertrag.ledger import ANPASSUNGEN, Buchung, Ledger
from pkvframe.vertrag.limitierung import require_known_tariffs
from pkvframe.vertrag.saved_state import SPALTE, day_of, holds_more
from pkvframe.vertrag.schedule import Schedule, Terms
from pkvframe.vertrag.stand import Stand, calendar_of
from pkvframe.vertrag.szenario import Szenario
from pkvframe.vertrag.zahlbeitrag import cap_notes, zahlbeitrag

_AGE_BAND, _BANDS = 10, 16
_RISES = {"bis_0": 0.0, "bis_5": 0.05, "bis_10": 0.1, "bis_20": 0.2, "ueber_20": np.inf}
_PAYABLE = ("gesetzlicher_zuschlag", "zahlbeitrag")
# Who pays for a lower rise: the company, for its two reasons, and the accounts.
PAYMENTS = ("limitierungskosten", "kappungskosten", "zuschlagsmittel", "ueberzinsmittel")
RESULTS = (*PAYMENTS, *_PAYABLE, *URSACHEN)
_NO_YIELD = Assumption(
    "Years of age that ended on the way earned no Überzins, as adjust was given no --kapitalrendite.",
    "Für abgelaufene Altersjahre ist kein Überzins gutgeschrieben, da keine Kapitalrendite genannt ist.",
)
_NOT_PAYABLE = Assumption(
    "no zahlbeitrag, because a column of surcharges, discounts or Beihilfe holds no such amount.",
    "kein Zahlbeitrag, da eine Spalte für Zuschläge, Rabatte oder Beihilfe keinen solchen Betrag enthält.",
)


def require_usable(terms: Terms, werk: Tarifwerk, pairs: Iterable[tuple[Tarif, Tarif]] | None = None) -> None:
    """Refuse a cap for an unknown tariff, and more interest steps than any new version may take.

    The `pairs` of old and new versions are by default the Tarifwerk's own.
    """
    require_known_tariffs(terms.limitierung, (tarif.name for tarif in werk))
    if pairs is None:
        pairs = (pair for tarif in werk for pair in pairwise(versions(werk, tarif)))
    if terms.zinsstufen > (most := max((most_steps(alt, neu) for alt, neu in pairs), default=1)):
        raise PkvError(
            f"§ 11 (2) KVAV allows at most {most} zinsstufen for these tariffs' cuts in interest, "
            f"not {terms.zinsstufen}"
        )


@attrs.frozen(kw_only=True, eq=False)
class _NewTariffs(Schedule):
    """The versions that a `job` brings on the day `tag`. Rows have `written` a name for each of their tariffs."""

    job: Adjust
    tag: date
    written: Mapping[tuple[str, date | None], str]
    has_versions: bool = True

    def new_version(self, tarif: Tarif, tag: date, *, own: bool) -> Tarif | None:
        if tag == self.tag:
            written = self.written.get((tarif.name, tarif.gueltig_ab), tarif.name) if own else None
            if (neu := self.job.new_version(tarif, written)) or own:
                return neu and super().with_targets(neu, tag)
        return super().new_version(tarif, tag, own=own)

    def with_targets(self, tarif: Tarif, tag: date) -> Tarif:
        tarif = super().with_targets(tarif, tag)
        is_the_day = tag == self.tag
        return with_targets(self.job.neue_tarife, tarif, self.job.reader.stichtag) if is_the_day else tarif


class _Changes(RowWriter):
    """Also keeps what the day changes once the rows have their new age."""

    def __init__(self, work: Work, job: Adjust) -> None:
        super().__init__(work, NEU)
        self.anstiege, self._job = job.anstiege, job
        self.today: list[Buchung] = []

    def book(self, buchung: Buchung) -> None:
        super().book(buchung)
        if buchung.ursache == "verzinsung" and self._job.kapitalrendite is None:
            self._work.note(_NO_YIELD, buchung.nachher[0])
        on_the_day = self._job.reader.stichtag in (None, buchung.tag)
        if on_the_day and buchung.ursache in (*ANPASSUNGEN, "ziele", "nachlass"):
            self.today.append(buchung)


@attrs.frozen(eq=False)
class Adjust(Job):
    """A Beitragsanpassung to `neue_tarife`, on these `terms`: one day of the driver, the stichtag."""

    command: ClassVar[str] = "adjust"
    offers_adjusted: ClassVar[bool] = False
    neue_tarife: Tarifwerk = attrs.field(converter=as_tarifwerk)
    terms: Terms
    keep_unadjusted: bool = False
    # For a year of age that is complete by the end of the day.
    kapitalrendite: float | None = None
    # Whether the rises are split by their causes.
    anstiege: bool = True

    def __attrs_post_init__(self) -> None:
        all_pairs = product(self.reader.tarifwerk, self.neue_tarife)
        pairs = [(alt, neu) for alt, neu in all_pairs if self._name(alt) in (neu.name, file_stem(neu))]
        require_usable(self.terms, self.reader.tarifwerk, pairs)

    def settings(self) -> dict[str, Any]:
        own = {"keep_unadjusted": self.keep_unadjusted, "kapitalrendite": self.kapitalrendite}
        return recorded(self.terms) | own

    def counts_months(self, columns: Sequence[str]) -> bool:
        return "zuschlagskonto" in columns

    def days(self, columns: Sequence[str], saved: date | None) -> tuple[date | None, date | None]:
        if (stichtag := self.reader.stichtag) is None:
            return saved, saved
        if saved and saved > stichtag:
            raise PkvError(f"its saved state is that of {saved}, after the stichtag {stichtag}")
        return saved or (stichtag if "alter" in columns else stichtag - EIN_TAG), stichtag - EIN_TAG

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        return [*MERKMALE, *person_column(columns, self.terms.limitierung)]

    def outputs(self, columns: Sequence[str]) -> list[str]:
        accounts = Konten._fields if set(columns) & set(Konten._fields) else ()
        phases = ["tarifbeitrag", *self.reader.variant_columns()] if "zustand" in columns else []
        names = ["monatsbeitrag" + NEU, "limitierungskosten", *(name + NEU for name in (*accounts, *phases))]
        # Where the rows move on overnight, more of them can change.
        moving = ["eintrittsalter", "alter", *PHASE] + (["tarif"] if "zustand" in columns else [])
        later = [name for name in moving if name in columns and (SPALTE in columns or "alter" not in columns)]
        later += [name for name in self.reader.variant_columns() if name in columns]
        zillmer = "zillmerbetrag" + NEU if "zillmerbetrag" in columns else "zillmerbetrag"
        payable = [name + suffix for name in _PAYABLE for suffix in ("", NEU)]
        names += [name + NEU for name in later] + payable
        names += [*URSACHEN, *PAYMENTS[1 : 4 if accounts else 2], zillmer, SPALTE + NEU]
        return list(dict.fromkeys(names))

    def refuses(self, name: str) -> bool:
        return name == "limitierungskosten" or name in [own + NEU for own in (*PREMIUMS, *Konten._fields)]

    def _name(self, tarif: Tarif) -> str:
        """Return the name by which a tariff's new version goes: its own, or else its file's."""
        stem = file_stem(tarif)
        by_file = stem and self.neue_tarife.has(stem) and not self.neue_tarife.has(tarif.name)
        return stem if by_file else tarif.name

    def new_version(self, tarif: Tarif, written: str | None) -> Tarif | None:
        """Return a tariff's new version. Only the row's own, which it names as `written`, must have one."""
        werk, stichtag = self.neue_tarife, self.reader.stichtag
        name = written if written and werk.has(written) else self._name(tarif)
        offered = valid_by(werk, name, tarif.geschlecht, stichtag)
        if not offered and (self.keep_unadjusted or written is None):
            return None
        try:
            neu = werk.find(name, tarif.geschlecht, stichtag)
        except PkvError as error:
            hint = "" if offered else " (--keep-unadjusted leaves such rows as they are)"
            raise PkvError(f"among the new tariffs: {error}{hint}") from None
        if neu.gueltig_ab and tarif.gueltig_ab and neu.gueltig_ab < tarif.gueltig_ab:
            message = "the new tariff: is valid from {}, before the old one; are the folders swapped?"
            require(written is None, message, neu.gueltig_ab)
            return None
        # The version that the row already has is no new one.
        known = (tarif, *versions(self.reader.tarifwerk, tarif))
        held = [own for own in known if own.gueltig_ab == tarif.gueltig_ab]
        return None if any(own in held for own in offered if own.gueltig_ab == neu.gueltig_ab) else neu

    def drive(self, work: Work, ledger: Ledger) -> list[Stand]:
        """Return the positions at the end of the day, and mark the rows that end before it."""
        stichtag, work.ended = self.reader.stichtag, np.zeros(work.frame.height, dtype=bool)
        written = {(stand.tarif.name, stand.tarif.gueltig_ab): group.tarif for group, stand in work.read}
        by_day: dict[date, list[Stand]] = {}
        for stand in work.staende:
            by_day.setdefault(stichtag or calendar_of(stand).tag, []).append(stand)
        running, szenario = [], Szenario(kapitalrendite=self.kapitalrendite)
        for tag, staende in by_day.items():
            werk = self.reader.tarifwerk if stichtag else None
            schedule = _NewTariffs(
                tarife=werk, terms=self.terms, szenario=szenario, job=self, tag=tag, written=written
            )
            driver = work.drive(schedule, staende, tag, ledger)
            running += driver.staende
            for stand in driver.ended:
                work.ended[stand.zeilen] = True
            if schedule.caps_persons(staende):
                work.refuse_incomplete_persons()
        return running

    def calculate(self, work: Work) -> None:
        remark_on_replaced_premiums(work)
        ledger, dated = _Changes(work, self), np.zeros(work.frame.height, dtype=bool)
        for group, stand in work.read:
            dated[stand.zeilen] = day_of(group.form) is not None
        staende = work.each(self.drive(work, ledger), partial(self._write_after, work, ledger, dated))
        # Backward through the day, so that each row is left with what it had before its first change.
        changed = [buchung.vorher[0] for buchung in reversed(ledger.today)]
        touched = np.zeros(work.frame.height, dtype=bool)
        for stand in changed:
            touched[stand.zeilen] = True
        unchanged = [part for stand in staende for part in rows_where(stand, ~touched[stand.zeilen])]
        before = work.each([*unchanged, *changed], partial(_write_before, work))
        for name in (*PAYMENTS, *URSACHEN):
            column = ledger.euros.pop(name, None)
            work.numbers[name] = np.zeros(work.frame.height) if column is None else round_commercial(column)
        if work.unclear:
            for name in ("zahlbeitrag", "zahlbeitrag" + NEU):
                work.column(name)[list(work.unclear)] = np.nan
            work.note(_NOT_PAYABLE, list(work.unclear))
        work.sums = _sums(work, before)
        self.observe(work, before, ledger.today)

    def observe(self, work: Work, before: Sequence[Stand], buchungen: Sequence[Buchung]) -> None:
        """See the positions before the day's changes, and those changes, for a job that wants more than columns."""

    def _write_after(self, work: Work, ledger: RowWriter, dated: Any, stand: Stand) -> list[Stand]:
        amounts = ledger.write(stand)
        places = None if stand.stellen is None else max(2, stand.stellen)
        written = {name: round_commercial(amounts[name], places) for name in PREMIUMS}
        cut: Any = False
        for name in Konten._fields:
            # Where the rows had a saved state, the accounts keep their digits. Else that state takes what is cut off.
            written[name] = amounts[name] if SPALTE in work.frame else round_commercial(amounts[name])
            cut = cut | (np.abs(amounts[name] - written[name] * (name + NEU in work.outputs)) > 1e-9)
        values = {name + NEU: amount for name, amount in (written | _payable(stand)).items()}
        work.write(stand, {**values, "zillmerbetrag": amounts["zillmerbetrag"], "_alter": stand.alter})
        for note in cap_notes(stand):
            work.note(note, stand)
        try:
            self._save(work, stand, dated[stand.zeilen], cut)
        except PkvError as error:
            work.note(Note(f"no saved state, because {error}.", "kein gespeicherter Stand."), stand)
        return [stand]

    def _save(self, work: Work, stand: Stand, dated: Any, cut: Any) -> None:
        """Write the state of rows that had one of a day, and of those that the plain columns cannot hold."""
        more = holds_more(stand)
        if self.counts_months(list(work.werte)) and anywhere(stand.eingezahlt):
            more = more | (np.abs(stand.eingezahlt - paid_so_far(stand.evolve(eingezahlt=0.0))) > 1e-9)
        for part in rows_where(stand, dated):
            work.save(part, SPALTE + NEU)
        for part in rows_where(stand, ~dated & cut):
            work.save(part, SPALTE + NEU, dated=False, konten=True)
        for part in rows_where(stand, ~dated & np.logical_not(cut) & more):
            work.save(part, SPALTE + NEU, dated=False)

    def summary(self, by_band: Sums, outputs: Sequence[str], columns: Sequence[str]) -> Tabelle:
        by_tarif: Sums = {}
        total: Sums = {("Summe", np.inf): [0] * (8 + len(_RISES))}
        for (name, _), sums in by_band.items():
            add_up(by_tarif, {(name, np.inf): sums})
            add_up(total, {("Summe", np.inf): sums})
        lines = [*sorted((by_band | by_tarif).items()), *total.items()]
        rows = [_line(name, band, sums, accounts=PAYMENTS[2] in outputs) for (name, band), sums in lines]
        note = "bis_N counts the rises of up to N per cent, after Limitierung and before any rebate."
        return Tabelle.from_rows(rows, notes=[note])


def _line(name: str, band: float, sums: Sequence[int], *, accounts: bool) -> dict[str, Any]:
    """Return the totals of a tariff in an age band, or in the infinite one of all ages."""
    count, old, new, limited, cost, capped, first_account, second_account, *counts = sums
    line = {
        "tarif": name,
        "alter": "alle" if band == np.inf else f"{band * _AGE_BAND}-{(band + 1) * _AGE_BAND - 1}",
        "anzahl": count,
        "monatsbeitrag": old / 100,
        "monatsbeitrag_neu": new / 100,
        "anstieg_prozent": 100 * (new - old) / old if old else 0.0,
        "limitiert": limited,
        "limitierungskosten": cost / 100,
        **dict(zip(_RISES, counts, strict=True)),
    }
    paid = in_euros(PAYMENTS[2:], (first_account, second_account)) if accounts else {}
    return line | paid | {"kappungskosten": capped / 100}


def _payable(stand: Stand) -> dict[str, Betrag]:
    amounts = euros(stand, gesetzlicher_zuschlag(stand)), round_commercial(zahlbeitrag(stand))
    return dict(zip(_PAYABLE, amounts, strict=True))


def _write_before(work: Work, stand: Stand) -> list[Stand]:
    work.write(stand, {"_alt": euros(stand, stand.monatsbeitrag), **_payable(stand)})
    return [stand]


def _sums(work: Work, staende: Sequence[Stand]) -> Sums:
    good, (names, code) = work.good() & ~work.ended, work.tariff_codes(staende)
    old, new, cost, alter = (
        work.column(name) if good.all() else np.where(good, work.column(name), 0)
        for name in ("_alt", "monatsbeitrag" + NEU, "limitierungskosten", "_alter")
    )
    old, new, cost = cents(old), cents(new), cents(cost)
    paid = [cents(work.column(name)) for name in PAYMENTS[1:]]
    kind: Any = sum(new - old > limit * np.abs(old) for limit in list(_RISES.values())[:-1])
    keys = [(name, band, rise) for name in names for band in range(_BANDS) for rise in range(len(_RISES))]
    code = (code * _BANDS + alter.astype(np.int64) // _AGE_BAND) * len(_RISES) + kind
    by_band: Sums = {}
    for (name, band, rise), sums in sums_by(keys, code, [old, new, cost > 0, cost, *paid], good).items():
        add_up(by_band, {(name, band): [*sums, *(sums[0] * (rise == own) for own in range(len(_RISES)))]})
    return by_band
