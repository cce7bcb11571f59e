"""Plots, described as data and drawn with matplotlib."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from pkvframe.errors import PkvError, import_extra
from pkvframe.files.drafts import replacing
from pkvframe.files.text import PathLike

# Told apart with any colour vision, and by their dashes in black and white.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_DASHES = ("-", "--", "-.", ":")
# So many fit side by side below a plot.
_LETTERS = 80
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "text.parse_math": False,
    "svg.hashsalt": "pkvframe",
    "svg.fonttype": "none",
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
}
_UNDATED: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
}


@attrs.frozen(kw_only=True, eq=False)
class Diagramm:
    """Series over `x`, each by its label: `linien`, `punkte`, and `flaechen`, which are stacked.

    NaN leaves a gap. `marken` labels positions on the x axis, and `stufen` draws lines as yearly steps.
    `saeulen` are stacked away from their `sockel`, gains up and losses down. With them, `x` may be words,
    and `beschriftung` has a text above each.
    """

    titel: str
    x: Any
    x_titel: str = "Alter"
    y_titel: str = "Euro"
    linien: Mapping[str, Any] = attrs.field(factory=dict)
    punkte: Mapping[str, Any] = attrs.field(factory=dict)
    flaechen: Mapping[str, Any] = attrs.field(factory=dict)
    marken: Mapping[float, str] = attrs.field(factory=dict)
    stufen: bool = False
    logarithmisch: bool = False
    saeulen: Mapping[str, Any] = attrs.field(factory=dict)
    sockel: Any = 0.0
    beschriftung: Sequence[str] = ()


def save_plot(diagramme: Sequence[Diagramm], path: PathLike) -> None:
    """Draw plots one above the other into a .png, .svg or .pdf file."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _UNDATED:
        raise PkvError(f"{path}: a plot's ending must be .png, .svg or .pdf")
    picture = _saved(figure_of(diagramme), kind)
    with replacing(path) as draft:
        draft.write_bytes(picture)


def inline_svg(diagramm: Diagramm, prefix: str) -> str:
    """Return a plot with German numbers as an element for a page, its ids made unique by a prefix."""
    svg = _saved(figure_of([diagramm], titled=False), "svg").decode()
    svg = re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg[svg.index("<svg") :])
    return re.sub(r"<[^>]*>", lambda tag: re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}-", tag[0]), svg)


def figure_of(diagramme: Sequence[Diagramm], *, titled: bool = True) -> Any:
    """Return plots, one above the other, as a matplotlib figure that a notebook can show."""
    style = import_extra("matplotlib.style", "bericht")
    from matplotlib.figure import Figure

    class Shown(Figure):
        def _repr_png_(self) -> bytes:
            return _saved(self, "png")

    with style.context(["default", _STYLE]):
        figure = Shown(figsize=(7.2, 3.1 * len(diagramme)), layout="constrained")
        panels = figure.subplots(len(diagramme), squeeze=False)[:, 0]
        for axes, diagramm in zip(panels, diagramme, strict=True):
            _draw(axes, diagramm)
            if titled:
                axes.set_title(diagramm.titel, loc="left", fontweight="bold")
    return figure


def _saved(figure: Any, kind: str) -> bytes:
    picture = io.BytesIO()
    with import_extra("matplotlib.style", "bericht").context(["default", _STYLE]):
        figure.savefig(picture, format=kind, dpi=140, metadata=_UNDATED[kind])
    return picture.getvalue()


def _columns(axes: Any, diagramm: Diagramm, colours: Iterator[str]) -> list[Any]:
    above = below = diagramm.sockel + np.zeros(len(diagramm.x))
    handles = []
    for values in map(np.nan_to_num, diagramm.saeulen.values()):
        bottom = np.where(values >= 0, above, below)
        handles.append(axes.bar(diagramm.x, values, bottom=bottom, color=next(colours)))
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    for place, text in enumerate(diagramm.beschriftung):
        axes.annotate(
            text, (place, above[place]), (0, 2), textcoords="offset points", ha="center", fontsize=7
        )
    for bar in (bar for bars in handles for bar in bars):
        bar.sticky_edges.y.clear()
    if diagramm.beschriftung:
        axes.margins(y=0.1)
    return handles


def _label_marks(axes: Any, diagramm: Diagramm) -> None:
    """Draw the marks. A label that would touch the one before it is moved along."""
    span, free = float(np.ptp(diagramm.x)) if diagramm.marken else 0.0, -np.inf
    where = {"xycoords": ("data", "axes fraction"), "xytext": (1.5, -2), "textcoords": "offset points"}
    look = {"rotation": 90, "ha": "left", "va": "top", "fontsize": 6.5, "color": "#444444"}
    for position, label in sorted(diagramm.marken.items()):
        axes.axvline(position, color="#999999", linewidth=0.7, zorder=0)
        if label:
            free = max(free + 0.022 * span, position)
            axes.annotate(label, (free, 1), **where, **look)


def _draw(axes: Any, diagramm: Diagramm) -> None:
    from matplotlib.ticker import MaxNLocator, NullFormatter

    x, colours = diagramm.x, iter(_COLOURS * 20)
    handles = _columns(axes, diagramm, colours)
    if diagramm.flaechen:
        fills = [next(colours) for _ in diagramm.flaechen]
        areas, step = diagramm.flaechen.values(), "post" if diagramm.stufen else None
        handles += axes.stackplot(x, *areas, colors=fills, alpha=0.8, linewidth=0, step=step)
    for values in diagramm.punkte.values():
        handles += axes.plot(x, values, "o", markersize=2.5, color="#777777")
    for number, values in enumerate(diagramm.linien.values()):
        drawn = "steps-post" if diagramm.stufen else "default"
        handles += axes.plot(x, values, linestyle=_DASHES[number % 4], color=next(colours), drawstyle=drawn)
    _label_marks(axes, diagramm)
    if diagramm.logarithmisch and any(np.any(np.greater(values, 0)) for values in diagramm.linien.values()):
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif not np.any(diagramm.sockel):
        axes.axhline(0, color="black", linewidth=0.6)
    marks = str.maketrans(",.", ".,")
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.8f}".rstrip("0").rstrip(".").translate(marks))
    if diagramm.saeulen and all(np.asarray(own).dtype.kind == "i" for own in diagramm.saeulen.values()):
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if np.asarray(x).dtype.kind in "UO":
        slanted = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(range(len(x)), x, **(slanted if len(x) * max(map(len, x)) > _LETTERS else {}))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set(xlabel=diagramm.x_titel, ylabel=diagramm.y_titel, xmargin=0.01)
    if any(diagramm.marken.values()):
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.7 * (high - low))  # room for the labels
    axes.grid(axis="y", color="#e4e4e4")
    labels = [*diagramm.saeulen, *diagramm.flaechen, *diagramm.punkte, *diagramm.linien]
    if len(labels) > 1 and diagramm.x_titel:
        columns = min(len(labels), max(2, 95 // (max(map(len, labels)) + 8)))
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.19)}
        axes.legend(handles, labels, frameon=False, ncols=columns, **below)
