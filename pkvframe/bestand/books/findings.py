"""Which closing rows are not as expected, and which only seem so because a column is missing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from pkvframe.bestand.books.figures import Figures
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.limits import MAX_AMOUNT
from pkvframe.vertrag.balances import AGEING, ALTERUNG, NACHLASS, STICHTAG
from pkvframe.vertrag.deckung import KONTEN, Konten
from pkvframe.vertrag.saved_state import SPALTE

_PREMIUMS, _ACCOUNTS = ("tarifbeitrag", "monatsbeitrag"), Konten._fields
_IDENTITY = ("alter", "tarif", "eintrittsalter", "tagegeld", "zustand")
# What rounding to cents can leave. An account is rounded in both files, and a pool adds up several.
_ROUNDING = {"premium": 0.0051, "account": 0.03, "reserve": 0.011}
# Interest and inheritance do not add more than half to a year's amount, except at the very last ages.
_GROWTH = 1.5
# Each euro zillmered moves the reserve through the transfer values of five years, by well under this.
_ZILLMER_EFFECT = 0.1
# The Überzins on a misjudged part of one year's surcharge.
_EINGEZAHLT_EFFECT = 2.0
# It stands in the place of a column, as none would settle it.
SHARED_CAP = "\0shared cap"


class Leeway(NamedTuple):
    """By how many euros the figures of some rows may differ, or with `only_more` be higher.

    `column` is the missing one that would settle it, if that is the cause.
    """

    column: str
    rows: Any
    euros: Mapping[str, Any]
    only_more: bool = False


class Verdict(NamedTuple):
    """For some rows: the first figure that is off, or ""; how far all are off; and those that a column would settle."""

    figure: Any
    distance: Floats
    doubts: dict[str, Any]

    @property
    def fits(self) -> Any:
        return self.figure == ""


@attrs.frozen(eq=False)
class Comparison:
    """The opening and the closing rows as `found`, and what is known about the way between.

    `origin` gives each closing row's opening one, or itself for an entrant. `stated` says for each column which rows
    have it. By opening row, `changed` says which met new bases, `swing` by how much the premium went up and down, and
    `limited` and `spent` what the company and the accounts paid. The `unsettled` rows share a cap with a contract whose
    days are unknown.
    """

    found: Figures
    origin: Ints
    stated: Mapping[str, Any]
    angaben: Sequence[str]
    changed: Any
    swing: Floats
    limited: Floats
    spent: Floats
    unsettled: Any
    toleranz: float
    has_yield: bool

    @property
    def _own_reserves(self) -> list[str]:
        return [name for name in self.found.shown if name not in (*AGEING, *KONTEN, NACHLASS)]

    def verdict(self, rows: Ints, soll: Figures, *, any_phase: bool = False) -> Verdict:
        """Hold closing rows against what is expected of them. With `any_phase`, they may have changed theirs."""
        leeways = [
            *self._of_entrants(rows),
            *self._of_missing_columns(rows, soll),
            self._of_a_shared_cap(rows),
        ]
        if any_phase:
            leeways.insert(0, self._of_a_new_phase(rows, soll))
        figure, distance = np.full(len(rows), "", dtype=object), np.zeros(len(rows))
        doubts: dict[str, Any] = {}
        for name, gap, tolerance in self._gaps(rows, soll):
            off = np.abs(gap) > tolerance
            if not off.any():
                continue
            for leeway in leeways:
                if name in leeway.euros:
                    within = (np.abs(gap) <= leeway.euros[name] + tolerance) & (
                        (gap > 0) | (not leeway.only_more)
                    )
                    covered = off & leeway.rows & within
                    doubts[leeway.column] = doubts.get(leeway.column, False) | covered
                    off = off & ~covered
            figure[off & (figure == "")] = name
            distance += off * np.abs(gap)
        # One more row that is off weighs more than any amounts.
        distance += (figure != "") * MAX_AMOUNT
        unknown = np.isnan(soll["alter"][rows])
        figure[unknown], distance[unknown] = "alter", np.inf
        settled = {column: marked & (figure == "") for column, marked in doubts.items() if column}
        return Verdict(figure, distance, settled)

    def _gaps(self, rows: Ints, soll: Figures) -> Iterator[tuple[str, Floats, Any]]:
        """Yield each figure in the order in which it is checked, with its differences and their tolerance."""

        def gap(name: str) -> Floats:
            return self.found.amount(name, rows) - soll.amount(name, rows)

        tolerance = {kind: max(euros, self.toleranz + 1e-7) for kind, euros in _ROUNDING.items()}
        for name in _IDENTITY:
            yield name, gap(name), _ROUNDING["premium"]
        yield "monatsbeitrag", gap("monatsbeitrag"), tolerance["premium"]
        yield "tarifbeitrag", gap("tarifbeitrag"), tolerance["premium"]
        for name in _ACCOUNTS:
            # Only the second account can fill where neither file has a column for it, which is worth saying.
            if self.stated[name].any() or name == "ueberzinskonto":
                yield name, gap(name), tolerance["account"]
        # A premium that passes takes its reserve along.
        same_premium = np.abs(gap("tarifbeitrag")) < 1e-7
        for name in (ALTERUNG, STICHTAG, *self._own_reserves):
            yield name, gap(name) * same_premium, tolerance["reserve"]

    def changed_phase(self, rows: Ints, soll: Figures) -> Any:
        """Say which rows are in another phase than expected, or in one with another end."""
        return np.any(
            [self.found[name][rows] != soll[name][rows] for name in ("zustand", "zustand_bis")], axis=0
        )

    def _free(self, *names: str) -> dict[str, Any]:
        return dict.fromkeys([*names, *self._own_reserves], np.inf)

    def _of_entrants(self, rows: Ints) -> Iterator[Leeway]:
        new = self.origin[rows] == rows
        yield Leeway("", new, self._free())
        yield Leeway("", new & ~self.stated["beginn"][rows], self._free(STICHTAG, *KONTEN))
        brought = self.found["anfangsrueckstellung"][rows] > 0
        yield Leeway("", new & brought, dict.fromkeys(KONTEN, np.inf), only_more=True)
        in_a_phase = self.found["zustand"][rows] != 0
        yield Leeway("", new & in_a_phase, self._free("zustand", *_PREMIUMS, *_ACCOUNTS, *AGEING))

    def _of_a_new_phase(self, rows: Ints, soll: Figures) -> Leeway:
        """A phase keeps the reserve and the dormant premium. Its day is unknown, and so is what was paid until then."""
        found, before = self.found, self.origin[rows]
        premium = np.max([figures.amount("tarifbeitrag", rows) for figures in (found, soll)], axis=0)
        year = _GROWTH * (12 * premium + found["kopfschaden"][rows])
        # At the turn of a year of age, a change credits the very reserve that is expected.
        exact = (found["year_complete"][before] == 1) & (found["zustand"][before] == 0)
        reserve = 0.01 * found["je_euro"][rows] + np.abs(self.limited[before]) + year * ~exact
        euros = self._free("zustand", "monatsbeitrag", "nachlass", STICHTAG) | {ALTERUNG: reserve}
        euros["tarifbeitrag"] = np.where(found["zustand"][before] == 0, _GROWTH * self.swing[before], np.inf)
        either = (
            _GROWTH * (12 * found["nachlass"][before] + self.spent[before]) + self.has_yield * reserve / 10
        )
        charged = found["alter"][before] <= gesetz.ZUSCHLAGSALTER.wert[1]
        surcharge = 12 * _GROWTH * gesetz.ZUSCHLAGSSATZ.wert * premium * charged
        euros |= {"zuschlagskonto": either + surcharge, "ueberzinskonto": either}
        return Leeway("", self.changed_phase(rows, soll), euros)

    def _of_a_shared_cap(self, rows: Ints) -> Leeway:
        """The premium lies between the old one and the one without a cap."""
        before, je_euro = self.origin[rows], self.found["je_euro"][rows]
        premium = np.where(
            before == rows, np.inf, self.swing[before] + _GROWTH * self.limited[before] / je_euro
        )
        euros = dict.fromkeys((*_PREMIUMS, "nachlass"), premium) | dict.fromkeys(KONTEN, premium * je_euro)
        return Leeway(SHARED_CAP, self.unsettled[rows], euros)

    def _of_missing_columns(self, rows: Ints, soll: Figures) -> Iterator[Leeway]:
        found, stated, before = self.found, self.stated, self.origin[rows]
        stays = before != rows
        moved = stays & np.any(
            [found[name][before] != found[name][rows] for name in ("tarif", "tagegeld")], axis=0
        )
        resumed = stays & (found["zustand"][before] != 0) & (found["zustand"][rows] == 0)
        changed = moved | resumed | self.changed[before]
        for name in _ACCOUNTS:
            yield Leeway(name, ~stated[name][rows], {name: np.inf})
            # An account that starts at 0 by default can only have been higher.
            yield Leeway(name, stays & ~stated[name][before], dict.fromkeys((name, "nachlass"), np.inf), True)
        old = found["alter"][before] >= gesetz.MITTEL_FUER_ERHOEHUNGEN_AB.wert
        spent = self.spent[before] + moved * soll.amount("zuschlagskonto", rows) / 2
        yield Leeway("nachlass", stays & old & ~stated["nachlass"][before], dict.fromkeys(KONTEN, spent))
        second = {"ueberzinskonto": self.spent[before]}
        yield Leeway("zuschlagskonto", stays & ~stated["zuschlagskonto"][before], second)

        early = (found["zillmer_matters"][before] == 1) | (soll["zillmer_matters"][rows] == 1)
        guessed = early & stays & ~stated["zillmerbetrag"][before]
        yield Leeway(
            "zillmerbetrag", guessed | (early & ~stated["zillmerbetrag"][rows]), dict.fromkeys(AGEING, np.inf)
        )
        effect = _ZILLMER_EFFECT * soll.amount("zillmerbetrag", rows)
        premium = effect / found["je_euro"][rows]
        euros = dict.fromkeys((*_PREMIUMS, "nachlass"), premium) | dict.fromkeys(
            KONTEN, 2 * _GROWTH * premium
        )
        yield Leeway("zillmerbetrag", guessed & changed, euros)
        yield Leeway("zillmerbetrag", guessed & moved, {"ueberzinskonto": effect})
        if self.has_yield:
            yield Leeway("zillmerbetrag", guessed, {"ueberzinskonto": effect / 10})

        for name in self.angaben:
            at_first = ~np.isnan(found[name][before]) & ~stated[name][before]
            at_last = ~(np.isnan(found[name][rows]) & np.isnan(soll[name][rows])) & ~stated[name][rows]
            in_a_phase = (found["zustand"][before] != 0) | (found["zustand"][rows] != 0)
            yield Leeway(name, at_first | at_last, self._free())
            yield Leeway(
                name, (at_first | at_last) & in_a_phase & ~resumed, self._free("monatsbeitrag", *AGEING)
            )
            yield Leeway(name, at_first & in_a_phase & resumed, self._free(*_PREMIUMS, *_ACCOUNTS, *AGEING))

        saved_before, saved = stated[SPALTE][before], stated[SPALTE][rows]
        yield Leeway(SPALTE, (saved_before != saved) | (changed & ~saved), self._free())
        yield Leeway(SPALTE, ~saved & (soll["geplant"][rows] == 1), self._free(*AGEING))
        within_a_year = self.has_yield & ~saved_before & (found["year_complete"][before] == 0)
        yield Leeway(SPALTE, within_a_year, dict.fromkeys(KONTEN, _EINGEZAHLT_EFFECT))
