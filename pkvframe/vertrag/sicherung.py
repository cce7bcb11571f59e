"""A `Stand` as the columns of a portfolio row, and back.

Premium, ages and accounts have columns of their own. All else goes into one text, which a spreadsheet leaves
alone: a form that many rows share, a bar, the row's numbers at full precision, and a check number.

    pkv1.7f3a90c1 am:2027-01-01 tarif@Spar/2027-01-01 bausteine( (firma.Bonus betrag= ) ) | 12.5 501
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import attrs
import numpy as np

from pkvframe.errors import PkvError
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.numeric import Betrag, anywhere
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk
from pkvframe.vertrag.angaben import AKTIV
from pkvframe.vertrag.baum import split
from pkvframe.vertrag.kalender import UNBEKANNT, tag_von
from pkvframe.vertrag.notation import Reference, Writer, read
from pkvframe.vertrag.ruhephase import Ruhephase
from pkvframe.vertrag.stand import Stand, added_up

SPALTE = "gespeicherter_stand"
BAR = " | "
_VERSION = "pkv1"
_PARTS = ("phase", "bausteine", "geplant", "zeitraum", "sockel", "fiktiv", "rueckkehr", "quote")
_NUMBERS = ("eingezahlt", "zuschlagsanteil")
_MODULUS = 9973


def check_number(numbers: Sequence[Any]) -> Any:
    """Return a number that changes with any digit of a row's numbers that could move a cent."""
    total: Any = 0.0
    for place, number in enumerate(numbers):
        total = total + (2 * place + 1) * np.floor(
            np.abs(np.nan_to_num(number, posinf=0, neginf=0)) * 1e4 + np.less(number, 0)
        )
    return np.fmod(total, _MODULUS).astype(np.int64)


def _signed(body: str) -> str:
    return f"{_VERSION}.{zlib.crc32(body.encode()):08x} {body}"


def holds_more(stand: Stand) -> bool:
    """Say whether a position holds anything that the plain columns cannot."""
    return (
        stand.phase.zustand != AKTIV
        or any(getattr(stand, name) for name in _PARTS[1:])
        or anywhere(stand.zuschlagsanteil)
    )


def forms(stand: Stand, *, dated: bool = True) -> Iterator[tuple[Stand, str, list[Any]]]:
    """Yield the rows of each form, with the form and their numbers, the check number last."""
    if stand.niveau != 1:
        raise PkvError(
            "a state under a claims trend rests on tariffs that no Tarifwerk holds, so it cannot be saved"
        )
    parts = [stand]
    for name in _NUMBERS:
        parts = [rows for part in parts for _, rows in split(part, getattr(part, name) != 0)]
    for part in parts:
        writer, kalender = Writer(part), part.kalender
        if dated and kalender and kalender.datiert:
            writer.add("am", kalender.tag)
            if kalender.regel != "jahresgenau":
                writer.add("regel", kalender.regel)
        writer.add("tarif", part.tarif)
        for name in _PARTS:
            if (
                getattr(part, name) is not attrs.fields_dict(Stand)[name].default
                and getattr(part, name) != ()
            ):
                writer.add(name, getattr(part, name))
        for name in _NUMBERS:
            if anywhere(getattr(part, name)):
                writer.add(name, getattr(part, name))
        if isinstance(part.phase, Ruhephase):
            writer.add("alter", part.alter)
        own = attrs.asdict(part.merkmale, recurse=False)
        if tables := {name: value for name, value in own.items() if isinstance(value, Alterstafel)}:
            writer.add("merkmale", tables)
        yield part, _signed(" ".join(writer.words)), [*writer.numbers, check_number(writer.numbers)]


def as_text(stand: Stand) -> str:
    """Return the text of a single contract."""
    [(_, form, numbers)] = forms(stand)
    return form + BAR + " ".join(repr(np.asarray(number * 1).item()) for number in numbers)


class Form(NamedTuple):
    """A form that has been read. `parts` turns a tariff and the rows' numbers into the fields of their `Stand`."""

    tag: date | None
    regel: str
    tarif: Reference
    width: int
    parts: Callable[[Tarif, Sequence[Any]], dict[str, Any]]


def day_of(text: str | None) -> date | None:
    """Return the day that a saved state or its form names, without checking the rest."""
    match = re.search(r" am:([0-9]{4})-([0-9]{2})-([0-9]{2}) ", text or "")
    with suppress(ValueError):
        return date(*map(int, match.groups())) if match else None
    return None


def read_form(text: str, werk: Tarifwerk) -> Form:
    """Return what a form says, or why it cannot be trusted."""
    mark, _, body = text.partition(" ")
    if (
        mark.startswith("pkv")
        and mark[3:].partition(".")[0].isdecimal()
        and not mark.startswith(f"{_VERSION}.")
    ):
        raise PkvError(f"{SPALTE} was written by a newer pkvframe")
    if text != _signed(body):
        raise PkvError(f"{SPALTE} is damaged: it is not as pkvframe wrote it")
    try:
        known, count, parts = read(body.split(" "), werk)
        return Form(known.get("am"), known.get("regel", "jahresgenau"), known["tarif"], count, parts)
    except (KeyError, ValueError, StopIteration, RecursionError) as error:
        raise PkvError(f"{SPALTE}: {error if isinstance(error, PkvError) else 'is damaged'}") from None


def amounts_of(stand: Stand) -> dict[str, Betrag]:
    """Return the plain columns of amounts in euros, with the digits that a later step needs."""
    amounts: dict[str, Betrag] = {
        "monatsbeitrag": stand.monatsbeitrag,
        "tarifbeitrag": stand.tarifbeitrag,
        "zillmerbetrag": stand.zillmerbetrag,
        **stand.konten._asdict(),
        **angaben_of(stand),
    }
    # Ten places undo the noise of float arithmetic, and lie far below what could move a cent.
    return {name: np.round(betrag * stand.menge, 10) + 0.0 for name, betrag in amounts.items()}


def angaben_of(stand: Stand) -> Mapping[str, Betrag]:
    """Return the variants' own columns, as their riders and the phase state them."""
    riders = added_up(baustein.angaben(stand) for baustein in stand.bausteine)
    return {**riders, **stand.phase.angaben(stand)}


def as_row(stand: Stand) -> dict[str, Any]:
    """Return a single contract as a portfolio row, apart from its ids and its date of birth."""
    kalender = stand.kalender
    known = kalender and kalender.datiert and kalender.beginn != UNBEKANNT
    amounts = {
        name: float(betrag) for name, betrag in amounts_of(stand).items() if name not in angaben_of(stand)
    }
    own = attrs.asdict(stand.merkmale, recurse=False)
    return {
        "tarif": stand.tarif.name,
        "geschlecht": stand.tarif.geschlecht,
        "beginn": tag_von(int(kalender.beginn)) if kalender and known else None,
        "eintrittsalter": int(stand.eintrittsalter),
        "alter": int(stand.alter),
        "zustand": stand.phase.zustand,
        **amounts,
        "tagegeld": None if stand.tagegeld is None else float(stand.tagegeld),
        "anfangsrueckstellung": float(stand.anfangsrueckstellung),
        **{
            name: float(value) if not isinstance(value, Alterstafel) and value else None
            for name, value in own.items()
        },
        SPALTE: as_text(stand),
    }
