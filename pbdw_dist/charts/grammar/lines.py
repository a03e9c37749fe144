"""Encode a tidy table as lines: colour and panels from the selection, dashes from a column."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pbdw_dist.charts.grammar import axes, palette
from pbdw_dist.charts.grammar.drawing import (
    Band,
    Chart,
    Curve,
    Dots,
    Key,
    NothingToShow,
    Panel,
    PlotAxis,
)
from pbdw_dist.charts.grammar.tables import TOO_FEW, partly_pooled, why_empty
from pbdw_dist.charts.grammar.view import Selection

MOST_PANELS = 24
SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Encoding:
    """Which columns of a table go where. Columns `low` and `high`, if present, make a band.

    `color` names a column that takes the colours, whereupon the selection's colour axis becomes
    panels. `panels` names one more axis to split by. `rings` maps boolean columns to their legend
    entries. So do `guides` and `marks` for columns of x values, each line's own or the panel's, and
    `levels` for those of y values. `details` maps further columns to their names in the hover text.
    """

    x: str
    y: str
    x_axis: PlotAxis
    y_axis: PlotAxis
    color: str | None = None
    dash: str | None = None
    panels: str | None = None
    band: str = ""
    rings: Mapping[str, str] = field(default_factory=dict)
    guides: Mapping[str, str] = field(default_factory=dict)
    marks: Mapping[str, str] = field(default_factory=dict)
    levels: Mapping[str, str] = field(default_factory=dict)
    details: Mapping[str, str] = field(default_factory=dict)
    undefined: str = TOO_FEW  # why a line can have no values


@dataclass(frozen=True)
class _Line:
    """One line's rows, as arrays. Column `_x` is where x is drawn."""

    rows: Mapping[str, np.ndarray]
    name: str
    color: str
    marker: str
    dash: str
    kind: str


def lines(
    selection: Selection, table: pd.DataFrame, encoding: Encoding, notes: Sequence[str] = ()
) -> Chart:
    if not np.isfinite(table[encoding.y]).any():
        raise NothingToShow(why_empty(selection.stored, encoding.undefined))
    drawn, x_axis = _place(table, encoding)
    roles = ("rows", "color", "facet") if encoding.color else ("rows", "facet")
    facets = [axis for axis in selection.split(*roles) if axis in table]
    facets = [axis for axis in facets if axis not in (encoding.color, encoding.x)]
    facets = [encoding.panels, *facets] if encoding.panels else facets
    points, columns, more = panel_points(selection, facets)
    more += partly_pooled(table)
    every = list(_styles(selection, table, encoding))
    styles = [
        (where, line) for where, line in every if not _undefined(selection, _rows(drawn, where))
    ]
    kept = {line.name for _, line in styles}
    missing = [line.name for _, line in every if line.name not in kept]
    panels = []
    for point in points:
        title, inside = selection.caption(point), _rows(drawn, point)
        if _undefined(selection, inside):
            missing.append(title)
            panels += [Panel(f"{title}: not defined")] * bool(columns)  # which keeps a grid's order
            continue
        found = ((_rows(inside, where), line) for where, line in styles)
        members = [replace(line, rows=rows) for rows, line in found if len(rows["_x"])]
        panels.append(_panel(title, members, drawn, encoding))
    if not panels:
        raise NothingToShow(why_empty(selection.stored, encoding.undefined))
    if missing:
        names = ", ".join(dict.fromkeys(missing))
        more.append(f"Nothing to draw for {names}. {encoding.undefined}")
    legend = _legend([line for _, line in styles], drawn, encoding)
    return Chart(table, x_axis, encoding.y_axis, panels, legend, [*notes, *more], columns=columns)


def _undefined(selection: Selection, rows: Mapping[str, np.ndarray]) -> bool:
    """Whether these rows have no value, and never will."""
    finished = all(stored.attrs["state"] == "done" for stored in selection.studies)
    return finished and not rows["_known"].any()


def panel_points(
    selection: Selection, facets: Sequence[str]
) -> tuple[list[dict[str, str]], int | None, list[str]]:
    """The point that each panel shows, the panels in a row, and a note if some are left out."""
    points = selection.combinations(facets)
    across = len(selection.controls[facets[-1]].chosen) if len(facets) > 1 else 0
    more = [f"Only the first {MOST_PANELS} of {len(points)} panels are shown."]
    columns = across if 1 < across <= 4 else None
    return points[:MOST_PANELS], columns, more * (len(points) > MOST_PANELS)


def power_of_ten(exponent: int) -> str:
    return f"10{str(exponent).translate(SUPERSCRIPT)}"


def levelled(values: np.ndarray) -> np.ndarray:
    """A constant loses its round-off, which would fill the axis."""
    low, high = _span(values)
    return np.minimum(values, low) if high - low < 1e-9 * abs(high) else values


def _place(table: pd.DataFrame, encoding: Encoding) -> tuple[dict[str, np.ndarray], PlotAxis]:
    """The columns as drawn. A log axis hides y ≤ 0, and gives x = 0 a tick of its own."""
    ordered = table.sort_values(encoding.x, kind="stable")
    drawn = {str(name): column.to_numpy() for name, column in ordered.items()}
    drawn["_known"] = np.isfinite(drawn[encoding.y])
    for name in (encoding.y, "low", "high"):
        values = drawn.get(name, np.full(len(table), np.nan))
        shown = np.isfinite(values) & ((values > 0) | (not encoding.y_axis.log))
        drawn[name] = np.where(shown, values, np.nan)
    drawn[encoding.y] = levelled(drawn[encoding.y])
    x = drawn["_x"] = drawn[encoding.x].astype(float)
    if drawn[encoding.x].dtype.kind in "iu" and np.ptp(x) < 6:  # usual ticks would be fractions
        whole = range(int(x.min()), int(x.max()) + 1)
        return drawn, replace(encoding.x_axis, ticks=tuple((each, str(each)) for each in whole))
    if not encoding.x_axis.log or x.min() > 0:
        return drawn, encoding.x_axis
    exponents = np.log10(x[x > 0]) if x.max() > 0 else np.zeros(1)
    first, final = int(np.floor(exponents.min())), int(np.ceil(exponents.max()))
    step = (final - first) // 4 + 1
    zero = 10.0 ** (first - step)
    drawn["_x"] = np.where(x > 0, x, zero)
    ticks = [(10.0**power, power_of_ten(power)) for power in range(first, final + 1, step)]
    return drawn, replace(encoding.x_axis, ticks=((zero, "0"), *ticks))


def _styles(
    selection: Selection, table: pd.DataFrame, encoding: Encoding
) -> Iterator[tuple[dict[str, str], _Line]]:
    """For each line of a panel, the values that pick its rows, and its look."""
    axis = encoding.color or selection.role("color")
    split = axis is not None and axis in table and axis != encoding.x
    if axis is None or not split:
        axis = "update" if "update" in table else ""  # a lone line keeps its update's colour
    present = list(table[axis].unique()) if axis else [""]
    control = selection.controls.get(axis)
    known = dict(control.options) if control else {key: axes.label(axis, key) for key in present}
    colors, markers = palette.colors(axis, list(known)), palette.markers(list(known))
    dashes = list(table[encoding.dash].unique()) if encoding.dash else [""]
    dashed = selection.controls.get(encoding.dash or "")
    for key in (key for key in known if key in present):
        for index, kind in enumerate(dashes):
            where = {name: value for name, value in ((axis, key), (encoding.dash, kind)) if name}
            dash = palette.DASHES[index % len(palette.DASHES)]
            name, meaning = axes.caption(axis, known[key]), dashed.options[kind] if dashed else kind
            yield where, _Line({}, name, colors[key], markers[key], dash, meaning)


def _rows(drawn: Mapping[str, np.ndarray], where: Mapping[str, str]) -> dict[str, np.ndarray]:
    keep = np.ones(len(drawn["_x"]), bool)
    for name, value in where.items():
        keep &= drawn[name] == value
    return {name: column[keep] for name, column in drawn.items()}


def _panel(
    title: str, members: Sequence[_Line], drawn: Mapping[str, np.ndarray], encoding: Encoding
) -> Panel:
    curves, bands, dots = [], [], []
    x_span, y_span = _span(drawn["_x"]), _span(drawn[encoding.y])
    for line in members:
        rows, x, y = line.rows, line.rows["_x"], line.rows[encoding.y]
        joined = (rows[encoding.x] > 0) | (not encoding.x_axis.log)
        label = ", ".join(filter(None, [line.name, line.kind]))
        curves.append(Curve(x[joined], y[joined], line.color, line.dash, label=label))
        if (banded := joined & (rows["high"] >= rows["low"])).any():
            bands.append(Band(x[banded], rows["low"][banded], rows["high"][banded], line.color))
        tips, seen = _tips(line, encoding), np.isfinite(y)
        size = 6.5 if line.dash == "solid" and len(x) < 20 else 4
        look = line.color, line.color, line.marker, size, label
        dots.append(Dots(x[seen], y[seen], tips[seen], *look))
        for column, text in encoding.rings.items():
            ring = seen & (rows[column] == 1)
            dots.append(Dots(x[ring], y[ring], tips[ring], line.color, None, size=14, label=text))
        for column in encoding.guides:
            if (place := rows[column][0]) <= x_span[1]:
                curves.append(Curve(np.full(2, place), y_span, line.color, "dotted", 1.5))
    for column, text in encoding.marks.items():
        curves.append(
            Curve(np.full(2, drawn[column][0]), y_span, palette.GREY, "dotted", 1.5, text)
        )
    across = x_span + np.array([-0.5, 0.5]) * (x_span[0] == x_span[1])
    for column, text in encoding.levels.items():
        for level in np.unique([line.rows[column][0] for line in members]):
            if np.isfinite(level):
                curves.append(Curve(across, np.full(2, level), palette.GREY, "dashed", 1, text))
    return Panel(title, curves, bands, dots)


def _span(values: np.ndarray) -> np.ndarray:
    finite = values[np.isfinite(values)]
    return np.array([finite.min(), finite.max()]) if len(finite) else np.full(2, np.nan)


def _tips(line: _Line, encoding: Encoding) -> np.ndarray:
    rows, tips = line.rows, []
    named = {encoding.x: encoding.x_axis.label, encoding.y: encoding.y_axis.label}
    for i in range(len(rows["_x"])):
        parts = [line.name, line.kind]
        parts += [f"{name}: {rows[column][i]:.4g}" for column, name in named.items()]
        if rows["high"][i] > rows["low"][i]:
            parts.append(f"10–90%: {rows['low'][i]:.4g} to {rows['high'][i]:.4g}")
        shown = ((name, rows[column][i]) for column, name in encoding.details.items())
        parts += [f"{name}: {value:.3g}" for name, value in shown if value > 0]
        parts += [text for column, text in encoding.rings.items() if rows[column][i] == 1]
        tips.append("\n".join(filter(None, parts)))
    return np.array(tips, object)


def _legend(
    members: Sequence[_Line], drawn: Mapping[str, np.ndarray], encoding: Encoding
) -> list[Key]:
    grey = palette.GREY
    keys = [Key(line.name, line.color, "solid", line.marker) for line in members if line.name]
    keys += [Key(line.kind, grey, line.dash) for line in members if line.kind]
    if encoding.band and (drawn["high"] > drawn["low"]).any():
        keys.append(Key(encoding.band, grey))
    for column, text in encoding.rings.items():
        keys += [Key(text, grey, marker="circle", hollow=True)] * bool((drawn[column] == 1).any())
    for column, text in encoding.guides.items():
        keys += [Key(text, grey, "dotted")] * bool((drawn[column] <= drawn["_x"].max()).any())
    keys += [Key(text, grey, "dotted") for text in encoding.marks.values()]
    for column, text in encoding.levels.items():
        keys += [Key(text, grey, "dashed")] * bool(np.isfinite(drawn[column]).any())
    return list(dict.fromkeys(keys))
