"""The one type for tabular results."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pkvframe.errors import PkvError, import_extra, suggestion
from pkvframe.grundlagen import views
from pkvframe.grundlagen.rundung import round_commercial

_SHOWN_ROWS = 200


class Tabelle(dict[str, NDArray[Any]]):
    """Named, read-only columns of equal length. `None` marks a cell that has no value.

    `places` gives the decimal places that people see (default 2); the values keep their precision.
    `notes` are remarks that belong under the table. It is a dictionary of columns, because that is what
    pandas and polars recognise, but its length is the number of rows.

    >>> tabelle = Tabelle({"alter": [30, 31], "beitrag": [337.86, 345.1]})
    >>> tabelle.at(alter=31)["beitrag"]
    345.1
    """

    def __init__(
        self,
        columns: Mapping[str, Any],
        *,
        places: Mapping[str, int] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        arrays = list(map(_array, columns.values()))
        try:
            arrays = [np.array(np.atleast_1d(array)) for array in np.broadcast_arrays(*arrays)]
        except ValueError:
            raise PkvError(f"the columns {', '.join(columns)} differ in length") from None
        for array in arrays:
            array.flags.writeable = False
        super().__init__(zip(columns, arrays, strict=True))
        self.places = dict(places or {})
        self.notes = tuple(notes)

    @classmethod
    def from_rows(
        cls,
        rows: Iterable[Mapping[str, Any]],
        *,
        missing: Any = None,
        places: Mapping[str, int] | None = None,
        notes: Iterable[str] = (),
    ) -> Tabelle:
        """Return a table with every column that any row has; `missing` fills the gaps."""
        rows = list(rows)
        names = dict.fromkeys(name for row in rows for name in row)
        columns = {name: [row.get(name, missing) for row in rows] for name in names}
        return cls(columns, places=places, notes=notes)

    def keys(self) -> Any:
        """Return the column names, so that `dict(tabelle)` works."""
        return super().keys()

    def __missing__(self, name: str) -> NDArray[Any]:
        raise KeyError(f"no column {name!r}{suggestion(str(name), self.keys())}")

    def __len__(self) -> int:
        """Return the number of rows."""
        return len(next(iter(self.values()), ()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Tabelle) or list(self) != list(other):
            return False
        return all(np.array_equal(self[name], other[name]) for name in self)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def _read_only(self, *arguments: Any, **keywords: Any) -> Any:
        raise TypeError("a Tabelle is read-only; build a new one, as in Tabelle({**tabelle, name: column})")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _read_only

    def rows(self) -> list[dict[str, Any]]:
        """Return the rows as dictionaries of plain Python values."""
        columns = [column.tolist() for column in self.values()]
        return [dict(zip(self, row, strict=True)) for row in zip(*columns, strict=True)]

    def at(self, **key: Any) -> dict[str, Any]:
        """Return the one row with these values, such as `at(alter=80)`."""
        found = self.where(np.all([self[name] == value for name, value in key.items()], axis=0))
        if len(found) != 1:
            raise PkvError(f"{len(found)} rows have {key}, not one")
        return found.rows()[0]

    def where(self, mask: Any) -> Tabelle:
        """Return the rows that a boolean mask or an index selects."""
        return Tabelle({name: self[name][mask] for name in self}, places=self.places, notes=self.notes)

    def select(self, *names: str) -> Tabelle:
        """Return these columns."""
        return Tabelle({name: self[name] for name in names}, places=self.places, notes=self.notes)

    def plot(self, path: Any = None) -> Any:
        """Return the table's plots as a matplotlib figure, and save them to any .png, .svg or .pdf file named."""
        return views.plot(self, path)

    def to_pandas(self) -> Any:
        """Return a pandas data frame."""
        import pandas

        return pandas.DataFrame(dict(self))

    def to_polars(self) -> Any:
        """Return a polars data frame."""
        polars = import_extra("polars", "bestand")
        return polars.DataFrame([series_of(name, self[name].tolist()) for name in self])

    def _texts(self, name: str) -> list[str]:
        column, places = self[name], self.places.get(name, 2)
        if column.dtype.kind == "f":
            return [f"{value:.{places}f}" for value in np.asarray(round_commercial(column, places)).tolist()]
        return [_word(cell, places) for cell in column.tolist()]

    def __str__(self) -> str:
        columns = []
        for name in self:
            texts = [name, *self._texts(name)]
            width = max(map(len, texts))
            is_text = any(isinstance(cell, str) for cell in self[name].tolist())
            columns.append([text.ljust(width) if is_text else text.rjust(width) for text in texts])
        lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
        return "\n".join([*lines, *([""] if self.notes else []), *self.notes])

    def _head(self) -> Tabelle:
        if len(self) <= _SHOWN_ROWS:
            return self
        head = self.where(slice(_SHOWN_ROWS))
        head.notes = (f"The first {_SHOWN_ROWS} of {len(self)} rows.", *self.notes)
        return head

    def __repr__(self) -> str:
        return str(self._head())

    def _repr_html_(self) -> str:
        from html import escape

        shown = self._head()
        head = "".join(f"<th>{escape(name)}</th>" for name in shown)
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>"
            for row in zip(*map(shown._texts, shown), strict=True)
        )
        notes = "".join(f"<p>{escape(note)}</p>" for note in shown.notes)
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{notes}"

    def __reduce__(self) -> tuple[Any, ...]:
        return Tabelle, (dict(self),), {"places": self.places, "notes": self.notes}


class Sichtbar:
    """Has a view in a notebook."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        return views.as_html(self)


def _word(cell: Any, places: int) -> str:
    if isinstance(cell, float):
        return f"{round_commercial(cell, places):.{places}f}"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return "" if cell is None else str(cell)


def _array(column: Any) -> NDArray[Any]:
    """Return a column's cells. Masked ones have no value, and lists stay one cell each."""
    if np.any(getattr(column, "mask", False) if isinstance(column, np.ndarray) else False):
        return np.array(column.tolist(), dtype=object)
    kinds = set(map(type, column)) if isinstance(column, list | tuple) else ()
    if any(issubclass(kind, list | tuple | dict | bytes) for kind in kinds):
        return np.fromiter(column, dtype=object)
    return np.asarray(column)


def series_of(name: str, cells: list[Any]) -> Any:
    """Return a polars column. Left to itself, polars takes its type from the first cell and cuts the others to it."""
    polars, kinds = import_extra("polars", "bestand"), {type(cell) for cell in cells} - {type(None)}
    numbers = [kind for kind in kinds if issubclass(kind, Number)]
    if len(kinds) > 1 and len(numbers) < len(kinds):
        cells = [None if cell is None else _unambiguous(cell) for cell in cells]
    elif len(kinds) > 1 and not all(issubclass(kind, Integral) for kind in kinds):
        return polars.Series(name, [None if cell is None else float(cell) for cell in cells], polars.Float64)
    return polars.Series(name, cells, strict=False)


def _unambiguous(cell: Any) -> str:
    """Return a cell as text. A fourth place keeps 1.234 from being taken for 1234."""
    text = str(cell)
    return text + "0" if isinstance(cell, float) and re.search(r"\.[0-9]{3}$", text) else text
