"""The changes that two portfolios show but do not date, such as a Tarifwechsel, made on a day that is tried."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

import attrs
import numpy as np

from pkvframe.bestand.books.figures import Figures
from pkvframe.bestand.books.lines import Lines
from pkvframe.errors import PkvError
from pkvframe.grundlagen.numeric import Ints
from pkvframe.person.modulwechsel import pooled, pools
from pkvframe.person.personalien import Modulwechsel
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.arrays import split, take
from pkvframe.vertrag.ereignisse import Tagegeldaenderung
from pkvframe.vertrag.fiktiv import is_altvertrag
from pkvframe.vertrag.stand import AKTIV, Protokoll, Stand
from pkvframe.vertrag.tarifwechsel import Leistungssatzaenderung, Tarifwechsel


class Kind(NamedTuple):
    """What changes: the phase ends early, the tariffs become those of the codes `ziele`, or an amount is new."""

    ends_phase: bool = False
    ziele: tuple[int, ...] = ()
    tagegeld: tuple[float, float] | None = None
    leistungssatz: float | None = None

    @property
    def line(self) -> str:
        return "tarifwechsel" if self.ziele or self.leistungssatz else "zustandswechsel"


class Change(NamedTuple):
    """Opening rows that become closing rows. Those of one `case` are tried together."""

    alt: tuple[int, ...]
    neu: tuple[int, ...]
    kind: Kind
    case: int


class Way(NamedTuple):
    """The terms of a change: its `usual` ones, or else without the floor and with the whole reserve credited."""

    usual: bool
    einmalkosten: float


def changes_in(
    found: Figures, soll: Figures, partner: Ints, person: Ints, rows: tuple[Ints, Ints]
) -> list[Change]:
    """Return the changes among opening and closing `rows`. `soll` is what the opening ones become without any."""
    alt, neu = rows

    def differs(name: str) -> Any:
        return found[name][neu] != soll[name][partner[neu]]

    def kind_of(old: Sequence[int], new: Sequence[int], *, moves: bool) -> Kind:
        before, after = (float(own["tagegeld"][row]) for own, row in ((soll, old[0]), (found, new[0])))
        satz = float(found["leistungssatz"][new[0]])
        return Kind(
            ends_phase=any(soll["zustand"][row] for row in old) and not found["zustand"][new[0]],
            ziele=tuple(int(found["version"][row]) for row in new) if moves else (),
            tagegeld=(before, after) if abs(after - before) > 0.005 else None,
            leistungssatz=satz if satz and (moves or satz != soll["leistungssatz"][old[0]]) else None,
        )

    stays = (partner[neu] >= 0) & ~differs("tarif")
    resumed = differs("zustand") & (found["zustand"][neu] == 0)
    changed = neu[stays & (resumed | differs("tagegeld") | differs("leistungssatz"))]
    pairs: list[tuple[tuple[int, ...], tuple[int, ...], bool]] = [
        ((int(partner[row]),), (row,), False) for row in changed.tolist()
    ]
    left = np.setdiff1d(alt, partner[neu[stays]], assume_unique=True)
    pairs += [(*sides, True) for sides in _pools(found, soll, person, left, neu[~stays])]
    changes = [Change(old, new, kind_of(old, new, moves=moves), old[0]) for old, new, moves in pairs]
    return [change for change in changes if change.kind != Kind()]


def _pools(
    found: Figures, soll: Figures, person: Ints, left: Ints, come: Ints
) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Yield the contracts of one person that end, and those that begin with a Leistungsbereich of theirs."""
    persons: dict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, (rows, others) in enumerate(((left, come), (come, left))):
        for row in rows[np.isin(person[rows], person[others])].tolist():
            persons[person[row]][side].append(row)
    for old, new in persons.values():
        held = [Stand(tarif=soll.tarif(row), eintrittsalter=0, alter=0, zeilen=row) for row in old]
        new.sort(key=lambda row: found.tarif(row).name)
        for pool in pools(
            sorted(held, key=lambda stand: stand.tarif.name), [found.tarif(row) for row in new]
        ):
            if pool.alt and pool.neu:
                entered = (row for row in new if any(tarif is found.tarif(row) for tarif in pool.neu))
                yield tuple(stand.zeilen for stand in pool.alt), tuple(entered)


def with_bystanders(changes: Sequence[Change], partner: Ints, person: Ints, neu: Ints) -> list[Change]:
    """Return one case for each person, with the contracts that only share a cap with those that change."""
    others = np.setdiff1d(neu[partner[neu] >= 0], [row for change in changes for row in change.neu])
    others = others[~np.isin(partner[others], [row for change in changes for row in change.alt])]
    others = others[np.isin(person[others], person[[change.alt[0] for change in changes]])]
    unchanged = [Change((int(partner[row]),), (row,), Kind(), 0) for row in others.tolist()]
    return [change._replace(case=int(person[change.alt[0]])) for change in (*changes, *unchanged)]


@attrs.frozen(eq=False)
class Trial:
    """Makes changes on the day `tag`, in one way, and books them in `lines`. `refused` keeps why any failed."""

    tag: date
    way: Way
    tarife: Sequence[Tarif]
    werk: Tarifwerk | None
    lines: Lines
    refused: dict[Change, str]

    def made(self, changes: Iterable[Change], staende: Sequence[Stand]) -> list[Stand]:
        """Return the positions after the changes, in their closing rows. Changes that are alike go as one array."""
        adults = [
            part for stand in staende for _, part in split(stand, stand.alter >= stand.tarif.beginnalter)
        ]
        parts = [part for stand in adults for _, part in split(stand, is_altvertrag(stand))]
        where = {
            row: (number, place)
            for number, part in enumerate(parts)
            for place, row in enumerate(np.atleast_1d(np.asarray(part.zeilen)).tolist())
        }
        alike: dict[Any, list[Change]] = defaultdict(list)
        for change in changes:
            if all(row in where for row in change.alt):
                alike[change.kind, tuple(where[row][0] for row in change.alt)].append(change)
        found = []
        for (_, numbers), group in alike.items():
            places = np.array([[where[row][1] for row in change.alt] for change in group]).T
            found += self._of_group(group, [parts[number] for number in numbers], places)
        return found

    def _of_group(self, group: Sequence[Change], holders: Sequence[Stand], places: Ints) -> list[Stand]:
        kind, rows = group[0].kind, np.array([change.neu for change in group]).T
        shares_riders = len(kind.ziele) > 1 and any(stand.bausteine for stand in holders)
        if len(group) > 1 and not shares_riders:
            try:
                return self._changed(kind, list(map(take, holders, places)), list(rows))
            except (ValueError, TypeError):
                pass  # some row is refused, or a rule takes no arrays
        found = []
        for change, own in zip(group, places.T.tolist(), strict=True):
            try:
                found += self._changed(kind, list(map(take, holders, own)), change.neu)
            except PkvError as error:
                self.refused[change] = str(error)
        return found

    def _changed(self, kind: Kind, vorher: list[Stand], rows: Sequence[Any]) -> list[Stand]:
        usual, staende = self.way.usual, vorher
        if kind.ends_phase:
            staende = [own if own.phase.zustand == AKTIV else _resumed(own) for own in staende]
        if kind.ziele:
            staende = self._moved(staende, [self._on_offer(self.tarife[code]) for code in kind.ziele])
        if kind.tagegeld:
            event = Tagegeldaenderung(tagegeld=kind.tagegeld[1], anrechnen=not usual)
            staende = [event.apply(stand.evolve(tagegeld=kind.tagegeld[0])) for stand in staende]
        if kind.leistungssatz:
            satz = Leistungssatzaenderung(leistungssatz=kind.leistungssatz, untergrenze=not usual)
            staende = [satz.apply(stand) for stand in staende]
        nachher = [stand.evolve(zeilen=own) for stand, own in zip(staende, rows, strict=True)]
        self.lines.move(kind.line, vorher, nachher)
        return [stand.evolve(buchungen={}, protokoll=Protokoll(offen=kind != Kind())) for stand in nachher]

    def _on_offer(self, tarif: Tarif) -> Tarif:
        return tarif if self.werk is None else self.werk.find(tarif.name, tarif.geschlecht, self.tag)

    def _moved(self, alt: list[Stand], ziele: list[Tarif]) -> list[Stand]:
        kosten, floor = self.way.einmalkosten, self.way.usual
        if len(alt) == len(ziele) == 1:
            return [Tarifwechsel(tarif=ziele[0], einmalkosten=kosten, untergrenze=floor).apply(alt[0])]
        return pooled(Modulwechsel(nach=(), einmalkosten=kosten, untergrenze=floor), alt, ziele)


def _resumed(stand: Stand) -> Stand:
    return stand.phase.finish(stand).evolve(zeitraum=None)
