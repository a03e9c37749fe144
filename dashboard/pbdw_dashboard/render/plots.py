"""Draw a chart with Bokeh. New numbers go into the figures in place, which keeps a reader's zoom.

Text and line colours of axes come from the page's style sheet, so they follow its theme.
Models that are not `syncable` spare the server a message for every resize and zoom.
"""

# Bokeh's stubs lack some models and mistype others.
# mypy: disable-error-code="abstract, arg-type, attr-defined, call-arg, name-defined"

from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any

import numpy as np
from bokeh import models
from bokeh.models.text import PlainText
from matplotlib import colormaps
from matplotlib.colors import to_hex

from pbdw_dashboard.render.plot_axes import FONT, axis, ticks
from pbdw_dist.charts.grammar.drawing import Chart, Image, Panel, PlotAxis
from pbdw_dist.charts.grammar.palette import GREY

TIP = '<div style="white-space: pre; font-size: 12px; line-height: 1.5; color: #1a2029">{}</div>'
# The strip hides the canvas's first half pixel, which Bokeh never clears.
FIGURE_STYLE = """
:host { min-width: 0; }
:host::after { content: ""; position: absolute; width: 1px; height: 100%; background: var(--card); }
"""
DASHES = {"solid": [], "dashed": [6, 4], "dotted": [2, 3], "dashdot": [8, 3, 2, 3]}


class Plot:
    """The figures of one chart, in a grid that wraps on narrow screens."""

    def __init__(self, chart: Chart) -> None:
        self.shape = shape(chart)
        self._shared = _Shared(chart)
        self._figures = [_Figure(chart, panel, self._shared) for panel in chart.panels]
        narrowest = f"max(min(100%, {_least_width(chart)}px), {100 / chart.grid_columns - 3:.0f}%)"
        styles = {
            "display": "grid",
            "grid-template-columns": f"repeat(auto-fill, minmax({narrowest}, 1fr))",
            "gap": "10px 8px",
        }
        children: list[Any] = [figure.plot for figure in self._figures]
        grid = models.Row(children=children, styles=styles, sizing_mode="stretch_width")
        # Panel copies the outermost model's styles to a wrapper of its own.
        self.layout = models.Column(children=[grid], sizing_mode="stretch_width")
        self._label(chart)

    def show(self, chart: Chart) -> None:
        self._label(chart)
        for figure, panel in zip(self._figures, chart.panels, strict=True):
            figure.show(panel)

    def _label(self, chart: Chart) -> None:
        self._shared.x_axis.axis_label = chart.x.label
        self._shared.y_axis.axis_label = chart.y.label


def shape(chart: Chart) -> Hashable:
    """Charts of one shape can be shown in the same figures."""
    images = tuple(p.image and (p.image.log, p.image.tips is None) for p in chart.panels)
    labels = (chart.x.label, chart.y.label) if chart.to_scale else None
    scales = tuple((each.log, each.shared, each.ticks) for each in (chart.x, chart.y))
    return scales, labels, images, chart.grid_columns, chart.aspect, _least_width(chart)


def _least_width(chart: Chart) -> int:
    """In pixels, with room for the longest title, which Bokeh cannot wrap."""
    return max(235, 75 + 9 * max(len(panel.title) for panel in chart.panels))


class _Shared:
    """What all the figures of a chart use. Each Bokeh model costs the server over a millisecond."""

    def __init__(self, chart: Chart) -> None:
        self.x_range, self.y_range = _range(chart), _range(chart)
        self.scales = {False: models.LinearScale(), True: models.LogScale()}
        self.x_axis, self.y_axis = axis(chart.x, 6), axis(chart.y, 5 if chart.to_scale else 8)
        plain = chart.to_scale or any(panel.image for panel in chart.panels)
        axes = () if plain else (self.x_axis, self.y_axis)
        self.grids = [models.Grid(axis=each, dimension=i) for i, each in enumerate(axes)]
        zoom = models.BoxZoomTool(match_aspect=chart.to_scale)
        zoom.overlay.syncable = False
        self.tools: list[Any] = [zoom, models.ResetTool()]
        self.everything, self.policy = models.AllIndices(), models.UnionRenderers()
        self.glyphs = {
            "image": None,
            "cells": models.Rect(width=1, height=1, fill_alpha=0, line_color=None),
            "bands": models.Patches(fill_color="color", fill_alpha=0.17, line_color=None),
            "curves": models.MultiLine(line_color="color", line_dash="dash", line_width="width"),
            "dots": models.Scatter(
                marker="marker", size="size", line_color="edge", fill_color="fill"
            ),
        }


class _Figure:
    def __init__(self, chart: Chart, panel: Panel, shared: _Shared) -> None:
        self._title = PlainText(panel.title)  # a plain string would be read for $$mathematics$$
        self._mapper = _mapper(panel.image) if panel.image else None
        self._renderers = self._make_renderers(chart, panel, shared)
        self.plot = models.Plot(
            renderers=list(self._renderers.values()),
            x_range=_range(chart) if chart.to_scale else shared.x_range,
            y_range=shared.y_range if chart.y.shared and not chart.to_scale else _range(chart),
            x_scale=shared.scales[chart.x.log],
            y_scale=shared.scales[chart.y.log],
            below=[shared.x_axis],
            left=[shared.y_axis],
            center=shared.grids,
            right=[_color_bar(self._mapper)] if self._mapper else [],
            title=models.Title(text=self._title, text_font=FONT, text_font_size="13px"),
            toolbar=self._toolbar(shared),
            toolbar_location="above",
            height=_height(chart),
            sizing_mode="stretch_width",
            match_aspect=chart.to_scale,
            aspect_scale=1 / chart.stretch,
            frame_align=False,
            outline_line_color=None,
            min_border_right=14,
            stylesheets=[FIGURE_STYLE],
            syncable=False,
        )

    def _make_renderers(self, chart: Chart, panel: Panel, shared: _Shared) -> dict[str, Any]:
        data = _data(panel)
        return {
            name: models.GlyphRenderer(
                data_source=models.ColumnDataSource(
                    data[name], name=name, selection_policy=shared.policy
                ),
                glyph=glyph or models.Image(image="values", color_mapper=self._mapper),
                view=models.CDSView(filter=shared.everything),
            )
            for name, glyph in shared.glyphs.items()
            if name in data and not (name == "bands" and chart.to_scale)
        }

    def _toolbar(self, shared: _Shared) -> models.Toolbar:
        renderers = self._renderers
        tips = {"cells" if "cells" in renderers else "dots": "@tip"}
        if "image" in renderers and "cells" not in renderers:
            tips["image"] = "@values at ($x, $y)"
        hovers = [
            models.HoverTool(renderers=[renderers[name]], tooltips=TIP.format(text), visible=False)
            for name, text in tips.items()
        ]
        tools = [*shared.tools, *hovers]
        return models.Toolbar(tools=tools, active_drag=tools[0], logo=None, autohide=True)

    def show(self, panel: Panel) -> None:
        self._title.text = panel.title
        if self._mapper and panel.image:
            low, high = panel.image.limits
            self._mapper.update(low=low, high=high, palette=_palette(panel.image.colormap))
        data = _data(panel)
        for name, renderer in self._renderers.items():
            renderer.data_source.data = data[name]


def _height(chart: Chart) -> int:
    """In pixels. A picture gets what suits its shape on a laptop, and stays to scale on any."""
    if chart.aspect is None:
        return 400 if chart.grid_columns == 1 else 330
    frame = 1000 / chart.grid_columns - (125 if chart.panels[0].image else 80)
    return round(np.clip(frame * chart.aspect + 90, 170, 420))


def _range(chart: Chart) -> models.DataRange1d:
    tiled = not chart.to_scale and any(panel.image for panel in chart.panels)
    return models.DataRange1d(range_padding=0 if tiled else 0.07, syncable=False)


def _mapper(image: Image) -> Any:
    kind = models.LogColorMapper if image.log else models.LinearColorMapper
    low, high = image.limits
    return kind(palette=_palette(image.colormap), low=low, high=high, nan_color="#00000000")


def _color_bar(mapper: Any) -> models.ColorBar:
    log = isinstance(mapper, models.LogColorMapper)
    return models.ColorBar(
        color_mapper=mapper,
        width=9,
        padding=4,
        major_label_text_font=FONT,
        major_label_text_color=GREY,  # the style sheet does not reach a colour bar's axis
        major_tick_line_color=None,
        **ticks(PlotAxis("", log), 8 if log else 5),
    )


def _data(panel: Panel) -> dict[str, dict[str, Any]]:
    curves, bands, dots = panel.curves, panel.bands, panel.dots
    data: dict[str, dict[str, Any]] = {
        "curves": {
            "xs": [_numbers(curve.x) for curve in curves],
            "ys": [_numbers(curve.y) for curve in curves],
            "color": [curve.color for curve in curves],
            "dash": [DASHES[curve.dash] for curve in curves],
            "width": [curve.width for curve in curves],
        },
        "dots": {
            "x": [float(x) for group in dots for x in group.x],
            "y": [float(y) for group in dots for y in group.y],
            "tip": [str(tip) for group in dots for tip in group.tips],
            **{
                name: [getattr(group, name) for group in dots for _ in group.x]
                for name in ("marker", "size", "edge", "fill")
            },
        },
    }
    if (image := panel.image) is None:
        data["bands"] = {
            "xs": [_numbers(np.r_[band.x, band.x[::-1]]) for band in bands],
            "ys": [_numbers(np.r_[band.low, band.high[::-1]]) for band in bands],
            "color": [band.color for band in bands],
        }
        return data
    left, right, bottom, top = image.extent
    corner = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
    data["image"] = {"values": [image.values.astype(np.float32)], **corner}
    if image.tips is not None:
        y, x = np.indices(image.tips.shape, float)
        data["cells"] = {"x": x.ravel(), "y": y.ravel(), "tip": image.tips.ravel().tolist()}
    return data


def _numbers(values: np.ndarray) -> Sequence[float]:
    """As a list: Bokeh sends each array in a message of its own, which costs more when short."""
    return np.asarray(values, float).tolist()


@cache
def _palette(colormap: str) -> list[str]:
    return [to_hex(color) for color in colormaps[colormap](np.linspace(0, 1, 129))]
