"""The Beitragsanpassung of a portfolio, with the old and the new amounts side by side."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any

import attrs
import numpy as np

from pkvframe.bestand.columns import MERKMALE, NEU, PERSON, Group, as_tarifwerk
from pkvframe.bestand.job import Job, Sums, Work, add_up, cents, euros, sums_by, tariff_codes
from pkvframe.bestand.persons import needs_persons, with_shared_cap
from pkvframe.bestand.rows import sex_of
from pkvframe.bestand.spalten import PHASE, columns_of, start_from_input, variant_columns
from pkvframe.errors import PkvError
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk, file_stem, with_targets
from pkvframe.vertrag.alterskonten import gesetzlicher_zuschlag
from pkvframe.vertrag.beitragsanpassung import URSACHEN, most_steps
from pkvframe.vertrag.deckung import Konten
from pkvframe.vertrag.driver import settled, to_evening, to_morning
from pkvframe.vertrag.kalender import EIN_TAG
from pkvframe.vertrag.limitierung import require_known_tariffs
from pkvframe.vertrag.saved_state import SPALTE, day_of, holds_more
from pkvframe.vertrag.schedule import Umfeld, retargeted
from pkvframe.vertrag.stand import Stand, calendar_of
from pkvframe.vertrag.zahlbeitrag import cap_notes, zahlbeitrag

_AGE_BAND, _BANDS = 10, 16
_RISES = {"bis_0": 0.0, "bis_5": 0.05, "bis_10": 0.1, "bis_20": 0.2, "ueber_20": np.inf}
_PAYABLE = ("gesetzlicher_zuschlag", "zahlbeitrag")
# Who pays for a lower rise: the company, for its two reasons, and the accounts.
PAYMENTS = ("limitierungskosten", "kappungskosten", "zuschlagsmittel", "ueberzinsmittel")
RESULTS = (*PAYMENTS, *_PAYABLE, *URSACHEN)


def require_usable_steps(zinsstufen: int, pairs: Sequence[tuple[Tarif, Tarif]]) -> None:
    """Refuse more interest steps than any of the new versions may take."""
    if zinsstufen > (most := max((most_steps(alt, neu) for alt, neu in pairs), default=1)):
        raise PkvError(
            f"§ 11 (2) KVAV allows at most {most} zinsstufen for these tariffs' cuts in interest, not {zinsstufen}"
        )


@attrs.frozen(kw_only=True, eq=False)
class Adjust(Job):
    """A Beitragsanpassung to `neue_tarife`, on the terms of the `umfeld`, that takes effect on the stichtag."""

    neue_tarife: Tarifwerk = attrs.field(converter=as_tarifwerk)
    umfeld: Umfeld
    keep_unadjusted: bool = False

    def __attrs_post_init__(self) -> None:
        pairs = [
            (alt, neu)
            for alt in self.reader.tarifwerk
            for neu in self.neue_tarife
            if neu.name == self._name(alt) or file_stem(neu) == self._name(alt)
        ]
        require_usable_steps(self.umfeld.zinsstufen, pairs)
        require_known_tariffs(self.umfeld.limitierung, (tarif.name for tarif in self.reader.tarifwerk))

    def days(self, columns: Sequence[str], saved: date | None) -> tuple[date | None, date | None]:
        if (stichtag := self.reader.stichtag) is None:
            return saved, saved
        if saved and saved > stichtag:
            raise PkvError(f"its saved state is that of {saved}, after the stichtag {stichtag}")
        return saved or (stichtag if "alter" in columns else stichtag - EIN_TAG), stichtag - EIN_TAG

    def optional(self, columns: Sequence[str]) -> Sequence[str]:
        return (*MERKMALE, PERSON) if needs_persons(self.umfeld, columns) else MERKMALE

    def spalten(self, columns: Sequence[str]) -> list[str]:
        accounts = Konten._fields if set(columns) & set(Konten._fields) else ()
        phases = ["tarifbeitrag", *variant_columns(self.reader)] if "zustand" in columns else []
        names = ["monatsbeitrag" + NEU, "limitierungskosten", *(name + NEU for name in (*accounts, *phases))]
        # Where the rows move on overnight, more of them can change.
        moving = ("eintrittsalter", "alter", *PHASE, *["tarif"] * ("zustand" in columns))
        later = [name for name in moving if name in columns and (SPALTE in columns or "alter" not in columns)]
        later += [name for name in variant_columns(self.reader) if name in columns]
        zillmer = "zillmerbetrag" + NEU * ("zillmerbetrag" in columns)
        payable = [name + suffix for name in _PAYABLE for suffix in ("", NEU)]
        more = [
            *(name + NEU for name in later),
            *payable,
            *URSACHEN,
            *PAYMENTS[1 : 4 if accounts else 2],
            zillmer,
            SPALTE + NEU,
        ]
        return list(dict.fromkeys(names + more))

    def refuses(self, name: str) -> bool:
        first = ("monatsbeitrag", "tarifbeitrag", *Konten._fields)
        return name == "limitierungskosten" or name in [own + NEU for own in first]

    def _name(self, tarif: Tarif) -> str:
        """Return the name by which a tariff's new version goes: its own, or else its file's."""
        stem = file_stem(tarif)
        return (
            stem
            if not self.neue_tarife.has(tarif.name) and stem and self.neue_tarife.has(stem)
            else tarif.name
        )

    def _version(self, tarif: Tarif, written: str | None, geschlecht: str | None) -> Tarif | None:
        """Return a tariff's new version. Only the row's own, which it names as `written`, must have one."""
        name = written if written and self.neue_tarife.has(written) else self._name(tarif)
        if not self.neue_tarife.has(name) and (self.keep_unadjusted or written is None):
            return None
        try:
            neu = self.neue_tarife.find(name, geschlecht, self.reader.stichtag)
        except PkvError as error:
            hint = " (--keep-unadjusted leaves such rows as they are)" * (not self.neue_tarife.has(name))
            raise PkvError(f"among the new tariffs: {error}{hint}") from None
        if neu.gueltig_ab and tarif.gueltig_ab and neu.gueltig_ab < tarif.gueltig_ab:
            raise PkvError(
                f"the new tariff: is valid from {neu.gueltig_ab}, before the old one; are the folders swapped?"
            )
        return neu

    def before(self, stand: Stand) -> list[Stand]:
        """Return positions on the morning of the stichtag."""
        tag = self.reader.stichtag
        return to_morning([stand], tag, self.umfeld) if tag and stand.kalender else [stand]

    def after(self, stand: Stand, group: Group, name: str, umfeld: Umfeld) -> Stand:
        """Return a position after the adjustment. Its rows were read in the tariff of this name."""
        if stand.beendet:
            raise PkvError(f"the contract ends before the stichtag, at the endalter {stand.tarif.endalter}")
        sex = sex_of(group) or stand.tarif.geschlecht
        written = group.tarif if stand.tarif.name == name else stand.tarif.name
        own = stand.tarif
        neu = umfeld.following(
            stand, lambda tarif: self._version(tarif, written if tarif is own else None, sex)
        )
        if neu.tarif is own:
            neu = retargeted(neu, with_targets(self.neue_tarife, own, self.reader.stichtag))
        return settled(neu.evolve(protokoll=neu.protokoll._replace(offen=True)))

    def calculate(self, work: Work, spalten: Sequence[str]) -> None:
        start_from_input(work, spalten, NEU)
        saved_before = SPALTE in work.frame

        def adjust(start: Stand, umfeld: Umfeld) -> list[tuple[Stand, Stand]]:
            group = work.group_of(start)
            return [(alt, self.after(alt, group, start.tarif.name, umfeld)) for alt in self.before(start)]

        def write(start: Stand, alt: Stand, neu: Stand) -> Stand:
            columns = columns_of(neu, start)
            values = {name + NEU: value for name, value in columns.items()} | {
                "zillmerbetrag": columns["zillmerbetrag"]
            }
            # The accounts of a saved state keep their digits, so that its future stays the contract's.
            for name in ("monatsbeitrag", "tarifbeitrag", *(() if saved_before else Konten._fields)):
                values[name + NEU] = round_commercial(columns[name])
            for suffix, stand in (("", alt), (NEU, neu)):
                values["gesetzlicher_zuschlag" + suffix] = euros(stand, gesetzlicher_zuschlag(stand))
                values["zahlbeitrag" + suffix] = round_commercial(zahlbeitrag(stand))
            values |= {name: euros(neu, neu.buchungen.get(name, 0.0)) for name in (*PAYMENTS, *URSACHEN)}
            work.write(neu, {name: value for name, value in values.items() if name in spalten})
            work.write(neu, {"_alt": euros(alt, alt.monatsbeitrag), "_alter": neu.alter})
            self.observe(work, alt, neu)
            self._save(work, neu, dated=bool(day_of(work.group_of(start).form)))
            for note in cap_notes(neu):
                work.note(note, neu)
            return alt

        umfeld = with_shared_cap(work, work.staende, self.umfeld, adjust)
        staende = work.sift(
            work.staende, lambda start: [write(start, *pair) for pair in adjust(start, umfeld)]
        )
        for name in ("zahlbeitrag", "zahlbeitrag" + NEU) if work.unclear else ():
            work.column(name)[list(work.unclear)] = np.nan
        work.note(
            "no zahlbeitrag, because a column of surcharges, discounts or Beihilfe holds no such amount.",
            [1] * len(work.unclear),
        )
        work.summen = _sums(work, staende)

    def observe(self, work: Work, alt: Stand, neu: Stand) -> None:
        """See a position before and after, for a job that wants more than the columns."""

    def _save(self, work: Work, stand: Stand, *, dated: bool) -> None:
        """Write the state of rows that had one of a day, and of those that the plain columns cannot hold."""
        if dated and stand.kalender:
            [stand] = to_evening([stand], calendar_of(stand).tag, self.umfeld)
        if dated or holds_more(stand):
            try:
                work.save(stand, SPALTE + NEU, dated=dated)
            except PkvError as error:
                work.note(f"no saved state, because {error}.", stand)

    def summary(self, summen: Sums, spalten: Sequence[str], columns: Sequence[str]) -> Tabelle:
        by_tarif: Sums = {}
        total: Sums = {("Summe",): [0] * (7 + len(_RISES))}
        for key, values in summen.items():
            add_up(by_tarif, {(key[0], np.inf): values})
            add_up(total, {("Summe",): values})
        rows = []
        for (name, *band), (count, old, new, limited, cost, first_account, second_account, *counts) in [
            *sorted((summen | by_tarif).items()),
            *total.items(),
        ]:
            first = band[0] * _AGE_BAND if band else np.inf
            rows.append(
                {
                    "tarif": name,
                    "alter": "alle" if first == np.inf else f"{first}-{first + _AGE_BAND - 1}",
                    "anzahl": count,
                    "monatsbeitrag": old / 100,
                    "monatsbeitrag_neu": new / 100,
                    "anstieg_prozent": 100 * (new - old) / old if old else 0.0,
                    "limitiert": limited,
                    "limitierungskosten": cost / 100,
                    **dict(zip(_RISES, counts, strict=True)),
                    **(
                        {PAYMENTS[2]: first_account / 100, PAYMENTS[3]: second_account / 100}
                        if PAYMENTS[2] in spalten
                        else {}
                    ),
                }
            )
        return Tabelle.from_rows(
            rows,
            notes=["bis_N counts the rises of up to N per cent, after Limitierung and before any rebate."],
        )


def _sums(work: Work, staende: Sequence[Stand]) -> Sums:
    good, (names, code) = work.good(), tariff_codes(work, staende)
    old, new, cost, alter = (
        np.where(good, work.column(name), 0) if work.causes else work.column(name)
        for name in ("_alt", "monatsbeitrag" + NEU, "limitierungskosten", "_alter")
    )
    old, new, cost = cents(old), cents(new), cents(cost)
    accounts = [cents(np.where(good, work.numbers.get(name, 0.0), 0)) for name in PAYMENTS[2:]]
    kind: Any = sum(new - old > limit * np.abs(old) for limit in list(_RISES.values())[:-1])
    keys = [(name, band, rise) for name in names for band in range(_BANDS) for rise in range(len(_RISES))]
    code = (code * _BANDS + alter.astype(np.int64) // _AGE_BAND) * len(_RISES) + kind
    summen: Sums = {}
    for (name, band, rise), sums in sums_by(keys, code, [old, new, cost > 0, cost, *accounts], good).items():
        add_up(summen, {(name, band): [*sums, *(sums[0] * (rise == own) for own in range(len(_RISES)))]})
    return summen
