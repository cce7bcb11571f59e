"""The lines of a movement in total: added up part by part, exactly in any order, and set as a table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pkvframe.bestand.books.changes import Kind
from pkvframe.bestand.books.course import Course
from pkvframe.bestand.books.figures import Figures
from pkvframe.bestand.books.lines import ERWARTET, FACT, LEAVING, YEAR, Posting
from pkvframe.bestand.sums import Sums, add_up, sums_by
from pkvframe.grundlagen.numeric import Ints
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.vertrag.balances import ALTERUNG, GESAMT, in_all
from pkvframe.vertrag.deckung import KONTEN

_ANZAHL, ABGANG = "anzahl", "abgang"
# Amounts are added up as whole numbers of this part of a euro.
_PARTS = 1_000_000
_CHANGES = ("neugeschaeft", "zillmerung", "tarifwechsel", "zustandswechsel", "limitierung", "umstellung")
_OF_ACCOUNTS = ("ueberzins", "verwendung")
# On these lines a contract counts if it has an amount.
_CALCULATED = (*YEAR, *_OF_ACCOUNTS, "methoden", "zillmerung", "limitierung", "umstellung")


class Totals:
    """Adds up a course's postings, by tariff if that is asked for. `rows` are the good opening and closing rows."""

    def __init__(self, course: Course, rows: tuple[Ints, Ints], *, by_tarif: bool) -> None:
        self._course, (self._alt, self._neu) = course, rows
        self._groups = list(course.found.codes.words) if by_tarif else [""]
        self._group = np.nan_to_num(course.found["tarif"]).astype(np.int64) * by_tarif
        self._good = course.mask(np.concatenate(rows))
        self.sums: Sums = {}

    def count(self, line: str, rows: Any) -> None:
        """Count rows on a line."""
        self._add(line, _ANZAHL, rows, np.ones(len(rows), dtype=np.int64))

    def _add(self, line: str, column: str, rows: Any, whole: Ints) -> None:
        found = sums_by(self._groups, self._group[rows], [whole])
        add_up(self.sums, {(group, line, column): [total] for group, (_, total) in found.items()})

    def _held(
        self, line: str, figures: Figures, rows: Ints, sign: int = 1, *, cents: bool = False
    ) -> Iterator[Posting]:
        for name in figures.shown:
            euros = sign * figures.amount(name, rows)
            yield Posting(line, name, rows, np.asarray(round_commercial(euros, 2 if cents else None)))

    def add_lines(self, causes: Any, new_phase: Ints) -> None:
        """Add all lines but the residuum. `causes` are those of leaving, and `new_phase` the rows rightly in one."""
        course, alt, neu = self._course, self._alt, self._neu
        found, soll, origin = course.found, course.soll, course.origin
        changed = course.mask([row for change in course.changes for row in (*change.alt, *change.neu)])
        stayers, entrants = neu[(origin[neu] != neu) & ~changed[neu]], neu[origin[neu] == neu]
        leavers = alt[~changed[alt] & ~course.mask(origin[stayers])[alt]]
        booked = [posting.of(self._good) for posting in course.postings if posting.balance != FACT]
        postings = [
            *booked,
            # The rest of the way that the driver has gone.
            *(own._replace(line="methoden", euros=-own.euros) for own in booked if own.balance != ERWARTET),
            *self._held("methoden", found, alt, -1),
            *self._held("methoden", soll, np.concatenate([alt[~changed[alt]], neu[changed[neu]]])),
            *self._held("anfang", found, alt, cents=True),
            *self._held("ende", found, neu, cents=True),
            *self._held("neugeschaeft", found, entrants, cents=True),
            *self._held("zustandswechsel", found, new_phase),
            *self._held("zustandswechsel", soll, new_phase, -1),
        ]
        # A phase may end in another tariff.
        regrouped = stayers[self._group[stayers] != self._group[origin[stayers]]]
        postings += self._held("tarifwechsel", soll, regrouped)
        postings += self._held("tarifwechsel", soll, origin[regrouped], -1)
        cause = np.where(soll["beendet"][leavers] == 1, "endalter", causes[leavers])
        for name in sorted(set(cause.tolist())):
            postings += self._held(f"{ABGANG} {name}", soll, leavers[cause == name], -1)
            self.count(f"{ABGANG} {name}", leavers[cause == name])
        self._add_postings(postings)
        for line, rows in (("anfang", alt), ("ende", neu), ("neugeschaeft", entrants)):
            self.count(line, rows)
        for line in ("tarifwechsel", "zustandswechsel"):
            own = [change for change in course.changes if change.kind.line == line and change.kind != Kind()]
            self.count(line, np.array([row for change in own for row in change.alt], dtype=np.int64))
        self.count("zustandswechsel", new_phase)

    def _add_postings(self, postings: Sequence[Posting]) -> None:
        alike: dict[tuple[str, str], list[Posting]] = defaultdict(list)
        for posting in postings:
            alike[posting.line, posting.balance].append(posting)
        has_amount: dict[str, Any] = defaultdict(lambda: self._course.mask([]))
        for (line, balance), own in alike.items():
            if balance in (*self._course.period.shown, ERWARTET):
                rows, euros = (np.concatenate(parts) for parts in zip(*(one[2:] for one in own), strict=True))
                total = np.bincount(rows, euros, self._course.height)
                rows = np.flatnonzero(total)
                self._add(line, balance, rows, np.rint(total[rows] * _PARTS).astype(np.int64))
                if line in _CALCULATED and balance in (KONTEN if line in _OF_ACCOUNTS else (ALTERUNG,)):
                    has_amount[line] |= np.abs(total) > 0.004
        for line, marked in has_amount.items():
            self.count(line, np.flatnonzero(marked))


def as_rows(sums: Sums, shown: Sequence[str], *, by_cause: bool) -> Iterator[dict[str, Any]]:
    """Yield the lines of each group. The leavers have one, or with `by_cause` one for each cause."""
    groups: dict[str, dict[tuple[str, str], int]] = defaultdict(lambda: defaultdict(int))
    leaving = [f"{ABGANG} {cause}" for cause in LEAVING]
    for (group, line, column), (total,) in sorted(sums.items()):
        line = f"{ABGANG} {line}" if line in LEAVING else line
        if line.startswith(ABGANG):
            leaving.append(line)
        groups[group][ABGANG if line.startswith(ABGANG) and not by_cause else line, column] += total
    leaving = list(dict.fromkeys(leaving)) if by_cause else [ABGANG]
    accounts = _OF_ACCOUNTS if set(KONTEN) & set(shown) else ()
    lines = [
        "anfang",
        *YEAR,
        *accounts[:1],
        "methoden",
        *leaving,
        *_CHANGES,
        *accounts[1:],
        "residuum",
        "ende",
    ]
    for group, totals in (groups or {"": defaultdict(int)}).items():
        for row in _lines_of(totals, lines, shown):
            yield {"tarif": group, **row}


def _lines_of(
    totals: Mapping[tuple[str, str], int], lines: Sequence[str], shown: Sequence[str]
) -> Iterator[dict[str, Any]]:
    def cents(line: str, column: str) -> int:
        total = totals[line, column]
        return (abs(total) + _PARTS // 200) // (_PARTS // 100) * (1 if total > 0 else -1)

    table = {line: {name: cents(line, name) for name in shown} for line in lines}
    table["residuum"] = {
        name: 2 * table["ende"][name] - sum(own[name] for own in table.values()) for name in shown
    }
    for line, amounts in table.items():
        expects = line in (ABGANG, *(f"{ABGANG} {cause}" for cause in LEAVING))
        yield {
            "posten": line,
            "betrag": amounts[ALTERUNG] / 100,
            _ANZAHL: totals[line, _ANZAHL],
            ERWARTET: cents(line, ERWARTET) / 100 if expects else None,
            **{name: total / 100 for name, total in {**amounts, GESAMT: in_all(amounts)}.items()},
        }
