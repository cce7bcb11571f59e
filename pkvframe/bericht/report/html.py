"""The report as one HTML page that needs no network."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from traceback import walk_tb
from typing import Any

from pkvframe.bericht.abschnitt import Kapitel, Schritt
from pkvframe.bericht.formel import Formel, pieces, symbol_mathml
from pkvframe.bericht.plots.diagramm import inline_svg
from pkvframe.bericht.plots.results import legend
from pkvframe.bericht.settings import german
from pkvframe.errors import PkvError, import_extra
from pkvframe.files.drafts import protect
from pkvframe.files.text import PathLike, decode, read_bytes
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.woerter import number, rounded_number
from pkvframe.limits import MAX_TOML_BYTES
from pkvframe.version import __version__

# Millimetres in the tight type of bericht.css: the page, a digit, a letter of a heading, and the gaps.
_PAGE, _DIGIT, _LETTER, _CELL_GAP, _BLOCK_GAP = 174, 1.58, 1.8, 2, 4
# With more rows a table is set in several blocks, and with more columns in tight type.
_LONG, _WIDE = 24, 7
# Columns that hold what a file or the program says, not the document.
_VERBATIM = ("Schlüssel", "Herkunft", "Datei", "SHA-256", "Spalte")
# From this many characters a formula gets the whole width of the page.
_LONG_FORMULA = 140
_EXAMPLE_DETAIL = re.compile(r", .*| = [0-9]+")


def render_page(
    name: str,
    kapitel: Sequence[Kapitel],
    template: PathLike | None,
    named: Callable[[Quelle], str],
    **values: Any,
) -> str:
    """Return one of our pages, or a user's `template`, which runs in Jinja2's sandbox.

    Everything from users' files is escaped. `named` gives the name by which a file is shown.
    """
    jinja, sandbox = import_extra("jinja2", "bericht"), import_extra("jinja2.sandbox", "bericht")
    from markupsafe import Markup

    class Loader(jinja.FileSystemLoader):  # type: ignore[name-defined, misc]
        def get_source(self, environment: Any, name: str) -> Any:
            found = super().get_source(environment, name)
            protect(found[1])
            return found

    folders = [Path(__file__).parent / "templates", *([Path(template).parent] if template else [])]
    environment = sandbox.SandboxedEnvironment(
        loader=Loader(folders),
        autoescape=True,
        undefined=jinja.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    plots = itertools.count(1)
    filters: dict[str, Any] = {
        "deutsch": german,
        "symbol": lambda symbol: Markup(f"<math>{symbol_mathml(symbol)}</math>"),
        "gleichung": lambda schritt: [
            Markup("").join(Markup(f'<math displaystyle="true">{piece}</math><wbr>') for piece in side)
            for side in _sides(schritt)
        ],
        "herkunft": lambda quelle: ": ".join(filter(None, [named(quelle), quelle.stelle])) if quelle else "",
        "svg": lambda diagramm: Markup(inline_svg(diagramm, f"bild{next(plots)}")),
        "satz": _layout,
        "begriff": legend,
        "breit": lambda s: s.formel and len(Formel(s.formel).text(s.werte)) > _LONG_FORMULA,
    }
    environment.filters |= filters
    steps = [schritt for chapter in kapitel for section in chapter.abschnitte for schritt in section.schritte]
    symbols = {schritt.symbol: _EXAMPLE_DETAIL.sub("", schritt.name) for schritt in reversed(steps)}
    symbole = sorted(symbols.items(), key=lambda item: (item[0].casefold(), item[0]))
    values |= {"symbole": symbole, "version": __version__, "rechtsstand": gesetz.RECHTSSTAND}
    if not template:
        return str(environment.get_template(name).render(**values, kapitel=kapitel))
    own = decode(read_bytes(Path(template), MAX_TOML_BYTES), Path(template))
    try:
        # Encoding finds any text that no file can hold.
        return str(environment.from_string(own).render(**values, kapitel=kapitel)).encode().decode()
    except Exception as error:  # a user's template can raise anything
        lines = [
            line for frame, line in walk_tb(error.__traceback__) if frame.f_code.co_filename == "<template>"
        ]
        line = error.lineno if isinstance(error, jinja.TemplateSyntaxError) else next(reversed(lines), None)
        place = f"{template}, line {line}" if line else template
        raise PkvError(f"{place}: {str(error) or type(error).__name__}") from None


def _sides(schritt: Schritt) -> list[list[str]]:
    """Return the right-hand sides of a step, each in its pieces: formula, numbers and result."""
    rounds = schritt.stimmt and schritt.stellen is not None
    result = number(schritt.wert, schritt.stellen, german=True) if rounds else rounded_number(schritt.wert)
    sides = [[f"<mn>{result}</mn>"]]
    if schritt.formel and schritt.stimmt:
        formel = Formel(schritt.formel)
        sides = [pieces(formel), pieces(formel, schritt.werte), *sides]
    return [[f'<mo form="infix">=</mo>{first}', *rest] for first, *rest in dict.fromkeys(map(tuple, sides))]


def _text(cell: Any, places: int) -> str:
    if isinstance(cell, float):
        return number(cell, places, german=True)
    if isinstance(cell, int) and cell > date.max.year:  # a count, since no year is so large
        return number(cell, 0, german=True)
    return "" if cell is None else str(cell)


def _width(heading: str, numbers: list[str]) -> float:
    """Return the millimetres that a column needs. A mark is half as wide as a digit."""
    digits = max((len(text) - (text.count(".") + text.count(",")) / 2 for text in numbers), default=0)
    return max(_DIGIT * digits, _LETTER * max(map(len, heading.split()), default=0)) + _CELL_GAP


def _layout(tabelle: Tabelle) -> dict[str, Any]:
    """Return a table's texts, cut into blocks that stand side by side if it is long and narrow."""
    columns = {
        name: [_text(cell, tabelle.places.get(name, 2)) for cell in own.tolist()]
        for name, own in tabelle.items()
    }
    numeric = [not any(isinstance(cell, str) for cell in tabelle[name].tolist()) for name in tabelle]
    width = sum(_width(name, column) for name, column in columns.items())
    fitting = int((_PAGE + _BLOCK_GAP) // (width + _BLOCK_GAP))
    count = min(3, max(1, fitting)) if len(tabelle) > _LONG and all(numeric) else 1
    rows, height = list(zip(*columns.values(), strict=True)), -(-len(tabelle) // count)
    blocks = [rows[start : start + height] for start in range(0, len(rows), height)]
    verbatim = [name in _VERBATIM for name in tabelle]
    return {
        "kopf": list(tabelle),
        "zahl": numeric,
        "code": verbatim,
        "bloecke": blocks,
        "voll": len(tabelle) > _LONG,
        "eng": len(tabelle) > _LONG or len(columns) > _WIDE,
    }
