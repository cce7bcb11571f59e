"""Age tables in files: a column of a CSV file or a workbook, and the forms that they take in TOML."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from pkvframe.errors import Assumption, PkvError, note_on
from pkvframe.files.cells import as_age, is_nil, names_of, shown
from pkvframe.files.headings import Spalte, cell_at, find_heading, titles
from pkvframe.files.read_options import Reading, TableFile, advice, with_own_options
from pkvframe.files.records import Records, is_age
from pkvframe.files.sheets import Sheet, pick_sheet, read_sheets
from pkvframe.files.text import PathLike
from pkvframe.files.units import shows_unit, unit_in_title, unit_of
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alterstafel import Alterstafel, Fortschreibungsart, Tafelschar, steps_of, with_quelle
from pkvframe.grundlagen.numeric import describe_ages
from pkvframe.limits import MAX_ALTER

_FILE_KEYS = ("spalte", "altersspalte", *attrs.fields_dict(Reading), "je")


@attrs.frozen(kw_only=True)
class Fortschreibung:
    """The arguments of `Alterstafel.continued`."""

    art: Fortschreibungsart
    jahre: int = 5
    bis_alter: int = attrs.field(default=MAX_ALTER, validator=validators.age)
    endwert: float | None = None


@attrs.frozen(kw_only=True)
class TableSpec(Reading):
    """`{ ab_alter, werte }`, `{ stufen }` or `{ datei, spalte }`, with their options."""

    ab_alter: int | None = None
    werte: list[float] | None = None
    stufen: dict[int, float] | None = None
    datei: Path | None = None
    spalte: str | int | None = None
    altersspalte: str | int | None = None
    je: str | int | None = None
    faktor: float | None = None
    fortschreibung: str | Fortschreibung | None = None

    def build(self, sheets_of: Callable[[Path], list[Sheet]]) -> Alterstafel | Tafelschar:
        """Return the table: read, multiplied by `faktor`, then continued."""
        listed = self.werte is not None or self.ab_alter is not None
        if listed + (self.stufen is not None) + (self.datei is not None) != 1:
            raise PkvError("an age table has one of: ab_alter and werte, stufen, or datei and spalte")
        if self.datei is not None:
            path, own = with_own_options(self.datei, self)
            # A tariff names its column and is refused if that lacks ages, so the other sheets need no note.
            return own.tables(own.records(sheets_of(path), names_others=False))
        if stray := [key for key in _FILE_KEYS if getattr(self, key) is not None]:
            raise PkvError(f"{stray[0]} goes with datei")
        if self.stufen is not None:
            tafel = Alterstafel.from_stufen(self.stufen)
        elif self.ab_alter is None or self.werte is None:
            raise PkvError("ab_alter and werte go together")
        else:
            tafel = Alterstafel(self.ab_alter, self.werte)
        return self._continue(tafel if self.faktor is None else tafel.scaled(self.faktor))

    def opened(self, datei: PathLike | TableFile) -> tuple[TableSpec, Records]:
        """Return these options under a file's own, and its rows."""
        path, own = with_own_options(datei, self)
        return own, own.records(read_sheets(path))

    def read(self, datei: PathLike | TableFile) -> Alterstafel:
        """Return the age table in a file."""
        own, records = self.opened(datei)
        return own.table(records)

    @property
    def _column(self) -> Spalte:
        if self.spalte is None:
            raise PkvError(f"datei needs spalte, the table's column; give it, or {advice('spalte=NAME')}")
        return self.spalte

    def records(self, sheets: list[Sheet], *, names_others: bool = True) -> Records:
        """Return the rows of the sheet that holds the column."""
        spalte, altersspalte, namen = self._column, self.altersspalte, self.namen or {}

        def open_sheet(sheet: Sheet, key: Spalte | None = altersspalte) -> Records:
            if key is None and "alter" in namen and find_heading(sheet.rows, namen["alter"]):
                key = "alter"
            records = Records(sheet, key, is_age, self.dezimal, namen)
            records.column(spalte)
            return records

        records: Records = pick_sheet(sheets, self.blatt, open_sheet, names_others=names_others)
        if isinstance(altersspalte, str) and not altersspalte.isdecimal():
            _ = records.column(altersspalte)
        if altersspalte is None and (own := _own_ages(records, records.column(spalte))) is not None:
            records = open_sheet(records.sheet, own + 1)
        records._remark_on(spalte)
        records.keep(self.filter or {})
        return records

    def tables(self, records: Records) -> Alterstafel | Tafelschar:
        """Return the column as an age table, or with `je` as one for each entry age."""
        if self.je is None:
            return self.table(records)
        keys = records.ages(self.je)
        return Tafelschar({key: self.table(records, keys == key) for key in set(keys.tolist())})

    def table(self, records: Records, rows: Any = True, *, nil: bool = False) -> Alterstafel:
        """Return the column in some rows as an age table. Ages without a value at either end are left out.

        A dash is 0 between values, and with `nil` at the ends too.
        """
        spalte, faktor = self._column, self.faktor
        label = records.label(records.column(spalte))
        place = f"{records.sheet.place}, column {label}"
        ages, values = records.ages(records.key + 1), records.numbers(spalte, optional=True)
        if faktor is None:
            _settle_unit(records, spalte, place)
        kept = np.broadcast_to(rows, ages.shape)
        ages, values, lines = ages[kept], values[kept], np.array(records.lines)[kept]
        dashes = np.array(list(map(is_nil, records.texts(spalte))))[kept]
        if (repeated := np.flatnonzero(np.bincount(ages) > 1)).size:
            first, second = lines[ages == repeated[0]][:2]
            raise PkvError(
                f"{place}: ages {describe_ages(repeated)} are repeated, {repeated[0]} in lines {first} and {second}; "
                f"if the file holds several tables, choose one with filter, or {advice('filter=COLUMN=VALUE')}"
            )
        given = ~np.isnan(values)
        if not given.any():
            raise PkvError(f"{place}: holds no values")
        given |= dashes & (nil | ((ages[given].min() < ages) & (ages < ages[given].max())))
        ages, values = ages[given], np.nan_to_num(values[given])
        if gaps := set(range(ages.min(), ages.max())) - set(ages.tolist()):
            raise PkvError(f"{place}: has a gap: no value for ages {describe_ages(gaps)}")
        stelle = ", ".join([label, *(f"{key} = {value}" for key, value in (self.filter or {}).items())])
        values = values[np.argsort(ages)]
        if faktor is not None:
            values = values * faktor
            stelle += f", × {faktor}"
        return self._continue(with_quelle(int(ages.min()), values, records.quelle(stelle)))

    def _continue(self, tafel: Alterstafel) -> Alterstafel:
        rule: Any = self.fortschreibung
        if rule is None:
            return tafel
        arguments: dict[str, Any] = {"art": rule} if isinstance(rule, str) else attrs.asdict(rule)
        longer = tafel.continued(**arguments)
        quelle = tafel.quelle
        if quelle and longer.bis_alter > tafel.bis_alter:
            quelle = quelle._replace(stelle=f"{quelle.stelle}, fortgeschrieben ab {tafel.bis_alter + 1}")
        return with_quelle(longer.ab_alter, longer.werte, quelle)


def _settle_unit(records: Records, spalte: Spalte, place: str) -> None:
    """Refuse a unit in the heading that the cells lack. One in a title or within a name may not be this column's."""
    label = records.label(records.column(spalte))
    hints = [unit_of(label.replace("_", " ")), *map(unit_in_title, titles(records._header))]
    size = unit_of(label) or next(filter(None, hints), None)
    if size and not shows_unit(records.texts(spalte)):
        way = f"set faktor to {size:g} if they are in that unit, or to 1 if they are not"
        way += f", or {advice(f'faktor={size:g}')}"
        if unit_of(label):
            raise PkvError(f"{place}: the heading states a unit but the cells do not; {way}")
        text = f"its name or title states a unit, but the cells were read as they stand; {way}."
        deutsch = "Name oder Titel nennen eine Einheit; die Werte sind aber gelesen, wie sie dastehen."
        note_on(place, Assumption(text, deutsch))


def as_toml(tafel: Alterstafel) -> Any:
    """Return the shortest form that reads back as the same table."""
    steps = steps_of(tafel)
    werte = tafel.werte.tolist()
    if tafel.bis_alter < MAX_ALTER:
        return {"ab_alter": int(tafel.ab_alter), "werte": werte}
    if len(steps) == 1 and tafel.ab_alter == 0:
        return werte[0]
    if len(steps) <= 20:
        return {"stufen": {str(age): wert for age, wert in steps.items()}}
    changing = werte[: max(steps) - tafel.ab_alter + 1]
    return {"ab_alter": int(tafel.ab_alter), "werte": changing, "fortschreibung": "konstant"}


def read_alterstafel(
    datei: PathLike,
    spalte: Spalte,
    *,
    altersspalte: Spalte | None = None,
    blatt: str | int | None = None,
    filter: Mapping[Spalte, Any] | None = None,
    dezimal: str | None = None,
    faktor: float | None = None,
    namen: Mapping[str, str] | PathLike | None = None,
) -> Alterstafel:
    """Read one column of a table's file as an age table.

    Columns are given by heading, by stacked headings as "upper / lower", or by number from 1. `filter`
    keeps the rows with these values in these columns. `dezimal` settles numbers such as 1.234.
    """
    spec = TableSpec(
        spalte=spalte,
        altersspalte=altersspalte,
        blatt=blatt,
        filter=filter,  # type: ignore[arg-type]  # only a TOML file's keys must be text
        dezimal=dezimal,
        faktor=faktor,
        namen=namen,
    )
    return spec.read(datei)


def _own_ages(records: Records, column: int) -> int | None:
    """Return another column of ages that belongs to these values, and refuse one that contradicts the first."""
    rows = records.sheet.rows[records.sheet.lines.index(records.lines[0]) :]
    first = set(names_of(records.label(records.key).rpartition(" / ")[2]))
    counts_rows = re.match(r"(lfd|nr|no|index|zeile|row)\b", records.label(records.key).lower())
    unheaded = records.label(records.key).isdecimal()

    def holds_ages(other: int) -> bool:
        names = names_of(records.label(other).rpartition(" / ")[2])
        if counts_rows and any(name.endswith("alter") for name in names):
            return True
        if names & {"alter", "age"} or (names & first and not unheaded):
            return True
        # Without a heading, it is known by the empty column before it, and by counting up.
        ages = [as_age(cell) for row in rows if (cell := cell_at(row, other)) != ""]
        apart = other > 0 and not any(shown(cell_at(row, other - 1)) for row in rows)
        if not apart or len(ages) < 2 or ages[0] is None:
            return False
        return ages == list(range(ages[0], ages[0] + len(ages)))

    last = max(map(len, rows)) if unheaded else column
    others = [other for other in range(records.key + 1, last) if other != column and holds_ages(other)]
    if not others:
        return None
    own = max((other for other in others if other < column), default=others[0])
    pairs = ((as_age(cell_at(row, records.key)), as_age(cell_at(row, own))) for row in rows)
    if any(None not in pair and pair[0] != pair[1] for pair in pairs):
        raise PkvError(
            f"{records.sheet.place}: the columns {records.key + 1} and {own + 1} both hold ages, and differ; say with "
            f"altersspalte which belongs to {records.label(column)}, probably {own + 1}"
        )
    return own
