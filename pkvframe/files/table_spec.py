"""The forms that an age table takes in a TOML file."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import attrs

from pkvframe.errors import PkvError
from pkvframe.files.age_tables import family_of, open_table, table_of
from pkvframe.files.records import Records
from pkvframe.files.sheets import Sheet
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alterstafel import Alterstafel, Tafelschar, steps_of, with_quelle
from pkvframe.limits import MAX_ALTER

_FILE_KEYS = ("spalte", "altersspalte", "blatt", "filter", "dezimal", "namen", "je")


@attrs.frozen(kw_only=True)
class Fortschreibung:
    """The arguments of `Alterstafel.continued`."""

    art: Literal["konstant", "linear", "geometrisch"]
    jahre: int = 5
    bis_alter: int = attrs.field(default=MAX_ALTER, validator=validators.age)
    endwert: float | None = None


@attrs.frozen(kw_only=True)
class TableSpec:
    """`{ ab_alter, werte }`, `{ stufen }` or `{ datei, spalte }`, with their options."""

    ab_alter: int | None = None
    werte: list[float] | None = None
    stufen: dict[int, float] | None = None
    datei: Path | None = None
    spalte: str | int | None = None
    altersspalte: str | int | None = None
    blatt: str | int | None = None
    filter: dict[str, str | int] | None = None
    dezimal: str | None = None
    namen: dict[str, str] | None = None
    je: str | int | None = None
    faktor: float | None = None
    fortschreibung: str | Fortschreibung | None = None

    def build(
        self, sheets_of: Callable[[Path], list[Sheet]], records: Records | None = None
    ) -> Alterstafel | Tafelschar:
        """Return the table: read, unless its `records` are at hand, multiplied by `faktor`, then continued."""
        listed = self.werte is not None or self.ab_alter is not None
        if listed + (self.stufen is not None) + (self.datei is not None) != 1:
            raise PkvError("an age table has one of: ab_alter and werte, stufen, or datei and spalte")
        if self.datei is not None:
            if self.spalte is None:
                raise PkvError("datei needs spalte")
            rows: Any = self.filter
            records = records or self.records(sheets_of)
            if self.je is None:
                return self._continue(table_of(records, self.spalte, rows, self.faktor))
            family = family_of(records, self.spalte, self.je, rows, self.faktor)
            return Tafelschar({key: self._continue(tafel) for key, tafel in family.tafeln})
        if stray := [key for key in _FILE_KEYS if getattr(self, key) is not None]:
            raise PkvError(f"{stray[0]} goes with datei")
        if self.stufen is not None:
            tafel = Alterstafel.from_stufen(self.stufen)
        elif self.ab_alter is None or self.werte is None:
            raise PkvError("ab_alter and werte go together")
        else:
            tafel = Alterstafel(self.ab_alter, self.werte)
        return self._continue(tafel if self.faktor is None else tafel.scaled(self.faktor))

    def records(self, sheets_of: Callable[[Path], list[Sheet]]) -> Records:
        """Return the rows of the file."""
        assert self.datei
        assert self.spalte is not None
        options = {name: getattr(self, name) for name in ("blatt", "filter", "dezimal", "namen")}
        return open_table(sheets_of(self.datei), self.spalte, self.altersspalte, **options)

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
    return {
        "ab_alter": int(tafel.ab_alter),
        "werte": werte[: max(steps) - tafel.ab_alter + 1],
        "fortschreibung": "konstant",
    }
