"""Draw a chart with Bokeh. New numbers go into the figures in place, which keeps a reader's zoom.

Text and line colours of axes come from the page's style sheet, so they follow its theme.
"""

from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any

import numpy as np
from bokeh import models
from bokeh.models.text import PlainText
from matplotlib import colormaps
from matplotlib.colors import to_hex

from pbdw_dist.results.charts.drawing import Axis, Chart, Panel

TIP = '<div style="white-space: pre; font-size: 12px; line-height: 1.5">@tip</div>'
FONT = "system-ui, sans-serif"
DASHES = {"solid": [], "dashed": [6, 4], "dotted": [2, 3], "dashdot": [8, 3, 2, 3]}


class Plot:
    """The figures of one chart, in a grid that wraps on narrow screens."""

    def __init__(self, chart: Chart) -> None:
        self.shape = shape(chart)
        x_range = _range(chart)
        y_range = _range(chart) if chart.y.shared else None
        self._figures = [
            _Figure(chart, panel, x_range, y_range or _range(chart)) for panel in chart.panels
        ]
        narrowest = f"max(min(100%, 270px), {100 / chart.grid_columns - 3:.0f}%)"
        grid = {
            "display": "grid",
            "grid-template-columns": f"repeat(auto-fill, minmax({narrowest}, 1fr))",
            "gap": "10px 8px",
        }
        children: list[Any] = [figure.plot for figure in self._figures]
        self.layout = models.Row(children=children, styles=grid, sizing_mode="stretch_width")
        self.show(chart)

    def show(self, chart: Chart) -> None:
        for figure, panel in zip(self._figures, chart.panels, strict=True):
            figure.show(chart, panel)


def shape(chart: Chart) -> Hashable:
    """Charts of one shape can be shown in the same figures."""
    images = tuple(p.image and (p.image.log, p.image.tips is None) for p in chart.panels)
    titled = any(panel.title for panel in chart.panels)
    labels = (chart.x.label, chart.y.label) if chart.to_scale else None
    scales = tuple((axis.log, axis.shared, axis.ticks) for axis in (chart.x, chart.y))
    return scales, labels, images, titled, chart.grid_columns


class _Figure:
    def __init__(self, chart: Chart, panel: Panel, x_range: Any, y_range: Any) -> None:
        self.title = PlainText("")  # a plain string would be read for $$mathematics$$
        self.plot = plot = models.Plot(
            x_range=x_range,
            y_range=y_range,
            x_scale=models.LogScale() if chart.x.log else models.LinearScale(),
            y_scale=models.LogScale() if chart.y.log else models.LinearScale(),
            title=models.Title(text=self.title, text_font=FONT, text_font_size="13px"),
            height=400 if chart.grid_columns == 1 else 290 if chart.to_scale else 340,
            sizing_mode="stretch_width",
            match_aspect=chart.to_scale,
            frame_align=False,
            toolbar_location="above",
            toolbar_inner=True,
            background_fill_color=None,
            border_fill_color=None,
            outline_line_color=None,
            min_border_right=14,
            styles={"min-width": "0"},
        )
        self.axes = [_axis(chart.x), _axis(chart.y)]
        for dimension, (axis, side) in enumerate(zip(self.axes, ("below", "left"), strict=True)):
            plot.add_layout(axis, side)  # type: ignore[arg-type]
            if not (chart.to_scale or panel.image):
                plot.add_layout(models.Grid(axis=axis, dimension=dimension))
        self.sources = {
            name: models.ColumnDataSource(data, name=name) for name, data in _data(panel).items()
        }
        hovers = self._add_image(panel) if panel.image else []
        zoom = models.BoxZoomTool(match_aspect=chart.to_scale)
        tools = [zoom, models.PanTool(), models.ResetTool(), *hovers, self._add_marks()]
        plot.toolbar = models.Toolbar(tools=tools, active_drag=zoom, logo=None, autohide=True)

    def _add_marks(self) -> models.HoverTool:
        sources, add = self.sources, self.plot.add_glyph
        if "bands" in sources:
            fill = models.Patches(fill_color="color", fill_alpha=0.17, line_color=None)
            add(sources["bands"], fill)
        line = models.MultiLine(line_color="color", line_dash="dash", line_width="width")
        add(sources["curves"], line)
        dots = models.Scatter(marker="marker", size="size", line_color="edge", fill_color="fill")
        return models.HoverTool(renderers=[add(sources["dots"], dots)], tooltips=TIP, visible=False)

    def _add_image(self, panel: Panel) -> list[models.HoverTool]:
        assert panel.image
        mapper = models.LogColorMapper if panel.image.log else models.LinearColorMapper
        self.mapper = mapper(palette=_palette(panel.image.colormap), nan_color="#00000000")
        glyph = models.Image(image="values", color_mapper=self.mapper)
        renderer = self.plot.add_glyph(self.sources["image"], glyph)
        bar = models.ColorBar(
            color_mapper=self.mapper,
            width=9,
            padding=4,
            background_fill_color=None,
            major_label_text_font=FONT,
            major_tick_line_color=None,
        )
        self.plot.add_layout(bar, "right")
        tips: Any = [("value", "@values"), ("at", "$x, $y")]
        if "cells" in self.sources:
            cell = models.Rect(width=1, height=1, fill_alpha=0, line_color=None)
            renderer, tips = self.plot.add_glyph(self.sources["cells"], cell), TIP
        return [models.HoverTool(renderers=[renderer], tooltips=tips, visible=False)]

    def show(self, chart: Chart, panel: Panel) -> None:
        self.title.text = panel.title
        self.axes[0].axis_label, self.axes[1].axis_label = chart.x.label, chart.y.label
        if image := panel.image:
            low, high = image.limits
            self.mapper.update(low=low, high=high, palette=_palette(image.colormap))
        for name, data in _data(panel).items():
            self.sources[name].data = data


def _range(chart: Chart) -> models.DataRange1d:
    tiled = not chart.to_scale and any(panel.image for panel in chart.panels)
    return models.DataRange1d(range_padding=0 if tiled else 0.07)


def _axis(description: Axis) -> Any:
    axis = (models.LogAxis if description.log else models.LinearAxis)(
        axis_label_text_font=FONT,
        axis_label_text_font_style="normal",
        axis_label_text_font_size="12px",
        major_label_text_font=FONT,
        major_label_text_font_size="12px",
        major_tick_in=0,
        major_tick_out=4,
        minor_tick_out=2 if description.log else 0,
    )
    if description.ticks:
        axis.ticker = models.FixedTicker(ticks=[place for place, _ in description.ticks])
        axis.formatter = models.CustomJSTickFormatter(
            args={"labels": description.ticks}, code="return new Map(labels).get(tick)"
        )
    return axis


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
