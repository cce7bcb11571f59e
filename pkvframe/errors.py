"""The one error type for bad input, the helpers that raise it, and notes on input that could be used."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any, Self

import numpy as np


class PkvError(ValueError):
    """Input that pkvframe cannot calculate with. The message names the place and the cause."""


class RowError(PkvError):
    """A `PkvError` that knows which elements of an array are bad, so a portfolio can name its rows."""

    def __init__(self, bad: Any, describe: Callable[[int], str]) -> None:
        super().__init__(describe(int(np.flatnonzero(bad)[0])))
        self.bad = bad
        self.describe = describe

    def __reduce__(self) -> tuple[type[PkvError], tuple[str]]:
        return PkvError, (str(self),)


def require(condition: Any, message: str, *values: Any) -> None:
    """Raise `PkvError` unless the condition holds for every element.

    Each `{}` in the message takes the failing element of one of `values`. In a portfolio, only the
    failing rows are reported.
    """
    if condition is True or np.count_nonzero(condition) == np.size(condition):
        return
    good, *columns = np.broadcast_arrays(condition, *values)
    raise RowError(~good, lambda row: message.format(*(column.flat[row] for column in columns)))


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a place in front of any `PkvError` raised inside."""
    try:
        yield
    except RowError as error:
        describe = error.describe
        raise RowError(error.bad, lambda row: f"{place}: {describe(row)}") from None
    except PkvError as error:
        raise PkvError(f"{place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the likely spelling of a word, or else the choices, as the tail of a message."""
    from difflib import get_close_matches

    choices = {choice.casefold(): choice for choice in known}
    close = get_close_matches(word.casefold(), choices, n=1)
    if close:
        return f"; did you mean '{choices[close[0]]}'?"
    listed = sorted(choices.values())
    if len(listed) > 30:
        listed[30:] = ["..."]
    return f"; known: {', '.join(listed)}" if listed else ""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say in one line how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise PkvError(f'this needs the extra "{extra}": pip install "pkvframe[{extra}]"') from None


def some_of(things: Sequence[object], most: int = 5, *, german: bool = False) -> str:
    """Return the first few of some things, for a message."""
    rest = len(things) - most
    more = f" und {rest} weitere" if german else f" and {rest} more"
    return ", ".join(map(str, things[:most])) + (more if rest > 0 else "")


class Note(str):
    """A remark on the input, with its wording for the German documents."""

    deutsch: str

    def __new__(cls, text: str, deutsch: str = "") -> Self:
        made = super().__new__(cls, text)
        made.deutsch = deutsch
        return made


class Caveat(Note):
    """A note on something that changes amounts. It stands before the others."""


class Assumption(Caveat):
    """A caveat that the input could have settled, such as a default. A strict run refuses it."""


class Gap(Assumption):
    """An assumption that stands for missing evidence. In a dossier it is an open finding."""


class Incomplete(Caveat):
    """A caveat that a total leaves rows out."""


def prefixed(place: object, text: str) -> str:
    """Return a note with a place in front. It keeps its weight."""
    if not isinstance(text, Note):
        return f"{place}: {text}"
    ort = str(place).replace(", sheet ", ", Blatt ").replace(", column ", ", Spalte ")
    return type(text)(f"{place}: {text}", text.deutsch and f"{ort}: {text.deutsch}")


def note_on(place: object, text: str) -> None:
    """Remark on a place, such as a file."""
    note(prefixed(place, text))


def caveats_first(notes: Iterable[str]) -> list[str]:
    """Return notes with those that change amounts in front."""
    return sorted(notes, key=lambda text: (not isinstance(text, Incomplete), not isinstance(text, Caveat)))


def refuse_assumptions(notes: Iterable[str]) -> None:
    """Refuse what a strict run does not take."""
    if assumed := [text for text in notes if isinstance(text, Assumption)]:
        raise PkvError("\n".join(["a strict run takes no default, so nothing was written:", *assumed]))


_LISTENER: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Callable[[str], object]) -> Iterator[None]:
    """Give the notes made inside to a function."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


@contextmanager
def collected_notes(*, strict: bool = False) -> Iterator[list[str]]:
    """Yield the list of notes made inside. At the end, `strict` refuses any assumption among them."""
    notes: list[str] = []
    with listening(notes.append):
        yield notes
    notes[:] = dict.fromkeys(notes)
    refuse_assumptions(notes if strict else ())


def note(text: str) -> None:
    """Remark on something that has no table to stand under. The command line prints it, and Python logs it."""
    if listener := _LISTENER.get():
        listener(text)
    else:
        import logging

        logging.getLogger("pkvframe").warning(text)
