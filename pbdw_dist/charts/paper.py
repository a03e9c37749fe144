"""Draw a chart with matplotlib, at the width of a printed page."""

import textwrap
import threading
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pbdw_dist.charts.grammar.drawing import Chart, Image, Key, Panel

PAGE_WIDTH = 7.0  # inches
MARKERS = {
    "circle": "o",
    "square": "s",
    "triangle": "^",
    "diamond": "D",
    "inverted_triangle": "v",
    "hex": "H",
    "plus": "P",
}
STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e4e6ea",
    "grid.linewidth": 0.5,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "pbdw",
}
_style_lock = threading.Lock()  # matplotlib's settings are global


def render(chart: Chart, format: str) -> bytes:
    """The same chart gives the same bytes, so that regenerated figures do not show as changed."""
    file = BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
    with _style_lock, rc_context(STYLE):
        _figure(chart).savefig(file, format=format, dpi=220, metadata=undated, bbox_inches="tight")
    return file.getvalue()


def _figure(chart: Chart) -> Figure:
    columns = min(chart.grid_columns, len(chart.panels))
    rows = -(-len(chart.panels) // columns)
    width = PAGE_WIDTH if columns > 1 else 0.62 * PAGE_WIDTH
    height = min((width / columns - 0.65) * (chart.aspect or 0.95) + 0.6, 2.9)
    figure = Figure((width, rows * height + 0.45 + 0.07 * len(chart.legend)), layout="compressed")
    grid = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=chart.y.shared)
    for index, axes in enumerate(grid.flat):
        if index >= len(chart.panels):
            axes.remove()
            continue
        _draw(axes, chart, chart.panels[index])
        if index + columns >= len(chart.panels):
            axes.set_xlabel(chart.x.label, parse_math=False)
            axes.tick_params(labelbottom=True)
        if index % columns == 0:
            axes.set_ylabel(chart.y.label, parse_math=False)
    _colorbars(figure, chart)
    if chart.legend or chart.notes:
        _legend(figure, chart, width)
    return figure


def _draw(axes: Axes, chart: Chart, panel: Panel) -> None:
    axes.set_title(panel.title, parse_math=False, wrap=True)
    axes.set(xscale="log" if chart.x.log else "linear", yscale="log" if chart.y.log else "linear")
    if panel.image:
        _image(axes, panel.image)
    for band in panel.bands:
        axes.fill_between(band.x, band.low, band.high, color=band.color, alpha=0.18, linewidth=0)
    for curve in panel.curves:
        axes.plot(curve.x, curve.y, color=curve.color, ls=curve.dash, lw=0.6 * curve.width)
    for dots in panel.dots:
        fill, marker = dots.fill or "none", MARKERS[dots.marker]
        axes.plot(dots.x, dots.y, marker, mec=dots.edge, mfc=fill, ms=0.5 * dots.size, mew=0.6)
    for axis, description in ((axes.xaxis, chart.x), (axes.yaxis, chart.y)):
        if description.ticks:
            axis.set_ticks(*zip(*description.ticks, strict=True))
            axis.set_ticks([], minor=True)
        elif not description.log:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.set_aspect(chart.stretch if chart.to_scale else "auto")
    axes.grid(not (chart.to_scale or panel.image))
    axes.set_axisbelow(True)


def _image(axes: Axes, image: Image) -> None:
    norm = (LogNorm if image.log else Normalize)(*image.limits)
    values = np.ma.masked_invalid(image.values)
    axes.imshow(
        values, image.colormap, norm, origin="lower", extent=image.extent, interpolation="nearest"
    )


def _colorbars(figure: Figure, chart: Chart) -> None:
    """One bar if all the panels have one scale, else one each."""
    drawn = [axes for axes in figure.axes if axes.images]
    scales = {(p.image.colormap, p.image.limits) for p in chart.panels if p.image}
    for group in [drawn] if len(scales) == 1 else [[axes] for axes in drawn]:
        figure.colorbar(group[0].images[0], ax=group, aspect=25, pad=0.02)


def _legend(figure: Figure, chart: Chart, width: float) -> None:
    longest = max((len(key.label) for key in chart.legend), default=0)
    legend = figure.legend(
        [_handle(key) for key in chart.legend],
        [key.label for key in chart.legend],
        loc="outside lower center",
        ncols=max(1, int(width / (0.065 * longest + 0.6))),
        frameon=False,
        title=textwrap.fill(" ".join(chart.notes), round(15 * width)),
        title_fontsize=7.5,
    )
    for text in (*legend.get_texts(), legend.get_title()):
        text.set_parse_math(False)


def _handle(key: Key) -> Artist:
    if not (key.dash or key.marker):
        return Patch(color=key.color, alpha=0.25, linewidth=0)
    return Line2D(
        [],
        [],
        color=key.color,
        linestyle=key.dash or "",  # type: ignore[arg-type]
        linewidth=1.2,
        marker=MARKERS[key.marker] if key.marker else "",
        markersize=6 if key.hollow else 3.5,
        markerfacecolor="none" if key.hollow else key.color,
    )
