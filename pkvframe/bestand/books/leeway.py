"""How far a right row can be from what is expected of it, because its files do not tell everything."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from pkvframe.bestand.books.figures import IN_PHASE, Figures
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.numeric import Floats, Ints
from pkvframe.vertrag.balances import AGEING, ALTERUNG, NACHLASS, STICHTAG
from pkvframe.vertrag.deckung import KONTEN, Konten
from pkvframe.vertrag.saved_state import SPALTE
from pkvframe.vertrag.verlauf import SONSTIGE

PREMIUMS, ACCOUNTS = ("monatsbeitrag", "tarifbeitrag"), Konten._fields
# These stand in the place of a column, as none would settle it.
SHARED_CAP, NO_STICHTAG = "\0shared cap", "\0no stichtag"
# Interest and inheritance do not add more than half to a year's amount, except at the very last ages.
_GROWTH = 1.5
# Neither a year's Überzins on a reserve, nor what a euro zillmered does to it through the transfer value, is so much.
_SMALL_SHARE = 0.1
# Adjustments within a phase are taken to have moved a premium by no more than this share of ordinary cover's.
_PAST_ADJUSTMENTS = 0.25
# The euros by which a rider's reserve may differ beyond its own size, when it is priced afresh.
_REPRICED = 500.0
# The Überzins on a misjudged part of one year's surcharge.
_EINGEZAHLT_EFFECT = 2.0


class Leeway(NamedTuple):
    """By how many euros the figures of some rows may differ, or with `only_more` be higher.

    `column` is the missing one that would settle it, if that is the cause.
    """

    column: str
    rows: Any
    euros: Mapping[str, Any]
    only_more: bool = False

    def covers(self, name: str, gap: Floats, tolerance: float) -> Any:
        """Say which differences in a figure it allows."""
        if name not in self.euros:
            return np.False_
        within = self.rows & (np.abs(gap) <= self.euros[name] + tolerance)
        return within & (gap > 0) if self.only_more else within


class Changes(NamedTuple):
    """By opening row: how far changes moved the premium, up and down, and what the company paid to cap them."""

    swing: Floats
    limited: Floats


@attrs.frozen(eq=False)
class Known:
    """The opening and the closing rows as `found`, and what is known about the way between.

    `origin` gives each closing row's opening one, or itself for an entrant. `stated` says for each column which rows
    have it, and the `unsettled` rows share a cap with a contract whose days are unknown. The rest is by opening row:
    whether it met `new_bases`, its `changes` and those `later` than the first day, and what its accounts `spent`.
    """

    found: Figures
    origin: Ints
    stated: Mapping[str, Any]
    angaben: Sequence[str]
    unsettled: Any
    has_yield: bool
    dated: bool
    new_bases: Any
    changes: Changes
    later: Changes
    spent: Floats

    @property
    def own_reserves(self) -> list[str]:
        """The reserves of phases and riders."""
        names = dict.fromkeys([*self.found.shown, SONSTIGE])
        return [name for name in names if name not in (*AGEING, *KONTEN, NACHLASS)]


class Leeways:
    """Those of some closing `rows`, of which `soll` is expected."""

    def __init__(self, known: Known, rows: Ints, soll: Figures) -> None:
        self._known, self._rows, self._before = known, rows, known.origin[rows]
        self._opening, self._closing = known.found.of(self._before), known.found.of(rows)
        self._expected = soll.of(rows)
        self._stays = self._before != rows
        self._moved = self._stays & (
            (self._opening("tarif") != self._closing("tarif")) | self._differs("tagegeld")
        )
        self._resumed = (self._opening("zustand") != 0) & (self._closing("zustand") == 0)
        self._spent = known.spent[self._before]
        # The rows in another phase than expected, or in one with another end.
        self.changed_phase = np.any(
            [self._closing(own) != self._expected(own) for own in ("zustand", "zustand_bis")], axis=0
        )

    def _differs(self, name: str) -> Any:
        return self._opening(name) != self._closing(name)

    def _lacks(self, column: str) -> tuple[Any, Any]:
        """Say which opening rows, and which closing ones, do not state a column."""
        stated = self._known.stated[column]
        return self._stays & ~stated[self._before], ~stated[self._rows]

    def _free(self, *names: str) -> dict[str, Any]:
        """Return no limit for some figures, nor for the reserves of phases and riders."""
        return dict.fromkeys([*names, *self._known.own_reserves], np.inf)

    def _surcharges(self) -> Floats:
        """Return the most that a year's gesetzlicher Zuschlag adds to its account."""
        premium = np.fmax(self._closing("tarifbeitrag"), self._expected("tarifbeitrag"))
        charged = self._opening("alter") <= gesetz.ZUSCHLAGSALTER.wert[1] + ~self._stays
        most: Floats = 12 * _GROWTH * gesetz.ZUSCHLAGSSATZ.wert * premium * charged
        return most

    def _of_an_unknown_day(self, reserve: Any) -> dict[str, Any]:
        """Return how much the accounts depend on the day on which a phase begins or ends."""
        either = _GROWTH * (12 * self._opening("nachlass") + self._spent)
        either += self._known.has_yield * _SMALL_SHARE * reserve
        return {"zuschlagskonto": either + self._surcharges(), "ueberzinskonto": either, "nachlass": np.inf}

    def all(self, *, any_phase: bool) -> list[Leeway]:
        """Return all that hold. With `any_phase`, the rows may have changed theirs."""
        of_columns = [
            *self._of_accounts(),
            *self._of_zillmerbetrag(),
            *self._of_variants(),
            *self._of_saved_state(),
        ]
        return [
            *([self._of_a_new_phase()] if any_phase else []),
            *self._of_entrants(),
            *of_columns,
            self._of_a_shared_cap(),
            self._of_no_stichtag(),
        ]

    def _of_entrants(self) -> Iterator[Leeway]:
        new = ~self._stays
        yield Leeway("", new, self._free(*self._known.angaben))
        undated = self._free(STICHTAG) | {"zuschlagskonto": self._surcharges()}
        yield Leeway("", new & self._lacks("beginn")[1], undated)
        brought = self._closing("anfangsrueckstellung") > 0
        yield Leeway("", new & brought, dict.fromkeys(KONTEN, np.inf), only_more=True)
        yield Leeway(
            "",
            new & (self._closing("zustand") != 0),
            self._free("zustand", "tarifbeitrag", *ACCOUNTS, *AGEING),
        )

    def _of_a_new_phase(self) -> Leeway:
        """A phase keeps the reserve and the dormant premium, but may have come before the period's later changes."""
        was_active, later = self._opening("zustand") == 0, self._known.later
        # At the turn of a year of age, a change credits the very reserve that is expected.
        exact = was_active & (self._opening("year_complete") == 1)
        # At the entry age, a phase may take back the acquisition costs.
        exact &= self._expected("alter") > self._expected("eintrittsalter")
        year = _GROWTH * (12 * self._expected("tarifbeitrag") + self._closing("kopfschaden"))
        reserve = 0.01 * self._closing("je_euro") + np.abs(later.limited[self._before]) + year * ~exact
        dormant = np.where(was_active, _GROWTH * later.swing[self._before], np.inf)
        euros = self._free("zustand", STICHTAG, *self._known.angaben) | {
            ALTERUNG: reserve,
            "tarifbeitrag": dormant,
        }
        return Leeway("", self.changed_phase, euros | self._of_an_unknown_day(reserve))

    def _of_a_shared_cap(self) -> Leeway:
        """The premium lies between the old one and the one without a cap."""
        changes, je_euro = self._known.changes, self._closing("je_euro")
        uncapped = changes.swing[self._before] + _GROWTH * changes.limited[self._before] / je_euro
        premium = np.where(self._stays, uncapped, np.inf)
        euros = dict.fromkeys((*PREMIUMS, "nachlass"), premium)
        euros |= dict.fromkeys((*KONTEN, *AGEING), _GROWTH * premium * je_euro)
        return Leeway(SHARED_CAP, self._known.unsettled[self._rows], euros)

    def _of_no_stichtag(self) -> Leeway:
        """Such rows are taken to stand at the start of their year of age, but may stand at its end."""
        growth = np.abs(self._closing(ALTERUNG) - self._opening(ALTERUNG)) * self._known.has_yield
        euros = {name: _SMALL_SHARE * (self._expected(name) + growth) + self._spent for name in ACCOUNTS}
        euros["zuschlagskonto"] += self._surcharges()
        return Leeway(NO_STICHTAG, not self._known.dated, euros)

    def _of_accounts(self) -> Iterator[Leeway]:
        old = self._opening("alter") + 1 >= gesetz.MITTEL_FUER_ERHOEHUNGEN_AB.wert
        for name in ACCOUNTS:
            at_first, at_last = self._lacks(name)
            yield Leeway(name, at_last, {name: np.inf})
            # What starts at 0 by default can only have been more. In old age it spares or feeds the others.
            yield Leeway(name, at_first, {name: np.inf}, only_more=True)
            if self._known.has_yield or name != "nachlass":
                yield Leeway(name, at_first & old, dict.fromkeys(ACCOUNTS[1:], np.inf), only_more=True)
        # A rebate is priced anew in each change, and the accounts make up for that.
        spent = self._spent + self._moved * np.nan_to_num(self._expected("zuschlagskonto")) / 2
        has_rebate = self._opening("alter") >= gesetz.MITTEL_FUER_ERHOEHUNGEN_AB.wert
        yield Leeway("nachlass", self._lacks("nachlass")[0] & has_rebate, dict.fromkeys(KONTEN, spent))

    def _of_zillmerbetrag(self) -> Iterator[Leeway]:
        early = (self._opening("zillmer_matters") == 1) | (self._expected("zillmer_matters") == 1)
        at_first, at_last = (early & lacks for lacks in self._lacks("zillmerbetrag"))
        reserve = _SMALL_SHARE * np.fmax(self._expected("zillmerbetrag"), self._closing("zillmerbetrag"))
        yield Leeway("zillmerbetrag", at_first | at_last, dict.fromkeys(AGEING, 2 * reserve))
        premium = reserve / self._closing("je_euro") * self._changed()
        second = 2 * _GROWTH * premium + reserve * (self._moved + self._known.has_yield * _SMALL_SHARE)
        euros = dict.fromkeys((*PREMIUMS, "nachlass"), premium)
        yield Leeway("zillmerbetrag", at_first, euros | {KONTEN[0]: 2 * _GROWTH * premium, KONTEN[1]: second})

    def _changed(self) -> Any:
        return self._moved | self._resumed | self._known.new_bases[self._before]

    def _of_variants(self) -> Iterator[Leeway]:
        """A rider's column decides its reserve. A phase's is as by default, unless it was adjusted."""
        adjusted, premium = (
            self._known.stated["adjusted phase"],
            _PAST_ADJUSTMENTS * self._closing("tarifbeitrag"),
        )
        reserve = premium * self._closing("je_euro")
        for name in self._known.angaben:
            at_first, at_last = self._lacks(name)
            held = np.nan_to_num(self._closing(name)) != np.nan_to_num(self._expected(name))
            yield Leeway(name, (at_first | at_last) & held, self._free(name))
            at_first = at_first & (self._opening(IN_PHASE + name) == 1) & adjusted[self._before]
            at_last = at_last & (self._closing(IN_PHASE + name) == 1) & adjusted[self._rows]
            yield Leeway(name, at_first | at_last, self._free() | dict.fromkeys(AGEING, reserve))
            yield Leeway(name, at_first | (at_last & self.changed_phase), {"monatsbeitrag": premium})
            yield Leeway(name, at_first, {"ueberzinskonto": self._known.has_yield * _SMALL_SHARE * reserve})
            yield Leeway(name, at_first & self._resumed, {"tarifbeitrag": premium})

    def _of_saved_state(self) -> Iterator[Leeway]:
        """Without it a row has no riders' past, no interest steps to come, and no day on which its phase ends."""
        at_first, at_last = self._lacks(SPALTE)
        yield Leeway(SPALTE, at_last & (self._moved | self._resumed), self._free())
        repriced = {
            name: np.abs(np.nan_to_num(self._expected(name))) + _REPRICED for name in self._known.own_reserves
        }
        yield Leeway(SPALTE, at_last & self._changed(), repriced)
        # A rider may be known to one of the files alone.
        yield Leeway(SPALTE, at_first != at_last, self._free())
        yield Leeway(SPALTE, at_last & (self._expected("geplant") == 1), self._free(*AGEING))
        yield Leeway(SPALTE, at_first & self._resumed, self._of_an_unknown_day(0.0))
        within_a_year = self._known.has_yield & (self._opening("year_complete") == 0)
        yield Leeway(SPALTE, at_first & within_a_year, dict.fromkeys(KONTEN, _EINGEZAHLT_EFFECT))
