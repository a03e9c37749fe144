"""Draw a chart as HoloViews objects, which compose with `+` and `*`."""

# Bokeh's stubs lack some models and mistype others.
# mypy: disable-error-code="arg-type, attr-defined"

import re
import sys
import textwrap
from collections.abc import Iterator
from functools import cache, partial
from importlib import import_module
from typing import Any

import holoviews as hv
import numpy as np
import param
from bokeh.models import HoverTool, Title
from bokeh.models.text import PlainText

from pbdw_dist.charts.grammar.drawing import Chart, Dots, Image, Key, Panel
from pbdw_dist.errors import InputError

TIP = '<div style="white-space: pre; color: #1a2029">@tip</div>'
WIDTH = 840  # pixels, for the frames of a row of panels


class Panels(hv.Layout):
    """A Layout that can also be laid over another, panel by panel."""

    group = param.String(default="Panels", constant=True)  # any other would become a title

    def __mul__(self, other: Any, reverse: bool = False) -> Any:
        if not isinstance(other, hv.Layout):
            return super().__mul__(other, reverse)
        if len(other) != len(self):
            raise InputError(
                f"Charts of {len(self)} and {len(other)} panels cannot be laid over each other. "
                'Give both facet="none", or join them with +.'
            )
        pairs = zip(self, other, strict=True)
        return Panels([b * a if reverse else a * b for a, b in pairs]).cols(self.shape[1])


def to_holoviews(chart: Chart) -> Any:
    """An Overlay for a single panel, and else a Layout of them, with the legend and the notes."""
    _load_backend()
    overlays = overlays_of(chart)
    if chart.notes:
        across = _frame(chart)["frame_width"]
        overlays[-1].opts(
            hooks=[partial(_add_notes, " ".join(chart.notes), across)], backend="bokeh"
        )
    if len(overlays) == 1:
        return overlays[0]
    for backend, plots in hv.Store.registry.items():
        if Panels not in plots and hv.Layout in plots:
            hv.Store.register({Panels: plots[hv.Layout]}, backend)
    return Panels(overlays).cols(chart.grid_columns)


def overlays_of(chart: Chart, **options: Any) -> list[Any]:
    """One Overlay for each panel, without the notes. `options` are Bokeh's, over the usual."""
    import_module("holoviews.plotting.bokeh")
    overlays, last = [], min(chart.grid_columns, len(chart.panels)) - 1
    for index, panel in enumerate(chart.panels):
        # Panels share an axis when their dimensions have one name.
        x = hv.Dimension(_name(chart.x.label, "x"), label=chart.x.label or "x")
        own = "" if chart.y.shared else f" of {panel.title}"
        y = hv.Dimension(_name(chart.y.label + own, "y"), label=(chart.y.label or "y") + own)
        shared = _plot_options(chart, panel) | {"show_legend": index == last} | options
        legend = {"legend_position": shared.pop("legend_position", "right")}
        # An overlay of overlays takes its options from their elements.
        elements = list(_elements(chart, panel, [x, y]))
        for element in elements:
            placed = legend if isinstance(element, hv.Scatter | hv.Points) else {}
            element.opts(backend="bokeh", **(shared | placed))
        overlays.append(hv.Overlay(elements).opts(backend="bokeh", **(shared | legend)))
    return overlays


@cache
def _load_backend() -> None:
    """A notebook shows nothing until HoloViews' extension is loaded. Its owner's choice stands."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel") and not hv.Store.renderers:
        hv.extension("bokeh", logo=False)


def _name(label: str, otherwise: str) -> str:
    return re.sub(r"\W+", "_", label, flags=re.ASCII).strip("_") or otherwise


def _frame(chart: Chart) -> dict[str, int]:
    width = min(WIDTH // chart.grid_columns - 40, 440)
    if chart.aspect is None:
        return {"frame_width": width, "frame_height": 280}
    width = min(width, round(420 / chart.aspect))
    return {"frame_width": max(width, 40), "frame_height": max(round(width * chart.aspect), 40)}


def _plot_options(chart: Chart, panel: Panel) -> dict[str, Any]:
    ticks = {"xticks": list(chart.x.ticks), "yticks": list(chart.y.ticks)}
    return {
        "title": panel.title.replace("{", "{{").replace("}", "}}"),  # it is taken as a format
        "xlabel": chart.x.label,
        "ylabel": chart.y.label,
        "logx": chart.x.log,
        "logy": chart.y.log,
        "show_grid": not (chart.to_scale or panel.image),
        "padding": 0 if panel.image else 0.05,
        "fontsize": {"title": "10pt"},
        **_frame(chart),
        **{name: places for name, places in ticks.items() if places},
    }


def _elements(chart: Chart, panel: Panel, dims: list[Any]) -> Iterator[Any]:
    x, y = dims
    style: Any = partial(dict, backend="bokeh")
    if panel.image:
        yield _image(panel.image, dims, panel.title)
    for band in panel.bands:
        area = hv.Area((band.x, band.low, band.high), x, [y, hv.Dimension("high")])
        yield area.opts(**style(color=band.color, alpha=0.17, line_alpha=0))
    for curve in panel.curves:
        look = style(color=curve.color, line_dash=curve.dash, line_width=curve.width)
        if chart.to_scale:
            yield hv.Path([(curve.x, curve.y)], dims).opts(**look)
        else:
            yield hv.Curve((curve.x, curve.y), x, y, label=curve.label).opts(**look)
    for dots in panel.dots:
        if len(dots.x):
            yield _dots(chart, dots, dims)
    if not (panel.image or panel.curves or any(len(dots.x) for dots in panel.dots)):
        yield hv.Curve([], x, y)


def _dots(chart: Chart, dots: Dots, dims: list[Any]) -> Any:
    data, label = (dots.x, dots.y, np.asarray(dots.tips, object)), _label(chart, dots)
    if chart.to_scale:
        element = hv.Points(data, dims, ["tip"], label=label)
    else:
        element = hv.Scatter(data, dims[0], [dims[1], "tip"], label=label)
    return element.opts(
        backend="bokeh",
        marker=dots.marker,
        size=dots.size,
        line_color=dots.edge,
        fill_color=dots.fill or dots.edge,
        fill_alpha=float(dots.fill is not None),
        tools=[HoverTool(tooltips=TIP)],
    )


def _label(chart: Chart, dots: Dots) -> str:
    alike = (key for key in chart.legend if key == Key(key.label, dots.edge, marker=dots.marker))
    return dots.label or next((key.label for key in alike), "")


def _image(image: Image, dims: list[Any], title: str) -> Any:
    left, right, bottom, top = image.extent
    value = hv.Dimension(_name(f"value {title}", "value"), label=title or "Value")
    element = hv.Image(image.values[::-1], dims, [value], bounds=(left, bottom, right, top))
    return element.opts(
        backend="bokeh",
        cmap=image.colormap,
        clim=image.limits,
        cnorm="log" if image.log else "linear",
        colorbar=True,
        clabel="",
        colorbar_opts={"width": 10},
        clipping_colors={"NaN": "transparent"},
        tools=["hover"],
    )


def _add_notes(text: str, width: int, plot: Any, _: Any) -> None:
    wrapped = PlainText(textwrap.fill(text, max(width // 6, 30)))
    if not any(isinstance(each, Title) for each in plot.state.below):
        style: dict[str, Any] = {"text_font_size": "11px", "text_font_style": "normal"}
        plot.state.add_layout(Title(text=wrapped, **style), "below")
