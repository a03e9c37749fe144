"""Draw the Estimate view's charts with HoloViews. New numbers flow into the figures in place."""

# Bokeh's stubs lack some models and mistype others.
# mypy: disable-error-code="abstract, arg-type, attr-defined, call-arg, name-defined"

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np
from bokeh import models

from pbdw_dashboard.estimating.charts import LiveChart
from pbdw_dashboard.render.plot_axes import FONT, ticks
from pbdw_dashboard.render.plots import FIGURE_STYLE
from pbdw_dist.charts.grammar.drawing import Chart, Panel, PlotAxis
from pbdw_dist.charts.grammar.palette import GREY
from pbdw_dist.charts.holo import overlays_of

TAP = 'pbdw.send("tap", {x: [String(cb_obj.x)], y: [String(cb_obj.y)]}, true)'


class HoloPlot:
    """The figures of one chart, in a grid that wraps on narrow screens."""

    def __init__(self, chart: LiveChart) -> None:
        self.shape, self._panels = shape(chart), chart.panels
        self._pipes = [hv.streams.Pipe(data=overlay) for overlay in _overlays(chart)]
        maps = [hv.DynamicMap(lambda data: data, streams=[pipe]) for pipe in self._pipes]
        self._plots = [hv.renderer("bokeh").get_plot(each) for each in maps]
        self._cursor = models.Span(dimension="height", line_color=GREY, line_dash="dashed")
        figures = [self._dressed(plot.state, chart) for plot in self._plots]
        narrowest = f"max(min(100%, 300px), {100 / chart.grid_columns - 3:.0f}%)"
        columns = f"repeat(auto-fill, minmax({narrowest}, 1fr))"
        styles = {"display": "grid", "grid-template-columns": columns, "gap": "10px 8px"}
        grid = models.Row(children=figures, styles=styles, sizing_mode="stretch_width")
        self.layout = models.Column(children=[grid], sizing_mode="stretch_width")
        self.show(chart)

    def show(self, chart: LiveChart) -> None:
        if chart.cursor is not None:
            self._cursor.location = chart.cursor
        before, self._panels = self._panels, chart.panels
        if chart.panels is before:
            return
        if all(map(_differ_in_pixels_alone, before, chart.panels)):
            for plot, panel in zip(self._plots, chart.panels, strict=True):
                _repaint(plot.state, panel)
        else:
            for pipe, overlay in zip(self._pipes, _overlays(chart), strict=True):
                pipe.send(overlay)

    def _dressed(self, figure: Any, chart: LiveChart) -> Any:
        """Like the study's charts, whose colours come from the page's style sheet."""
        figure.update(
            match_aspect=chart.to_scale,
            aspect_scale=1 / chart.stretch,
            outline_line_color=None,
            frame_align=False,
            output_backend="canvas",
            stylesheets=[FIGURE_STYLE],
            syncable=False,
        )
        # Bokeh's own ranges follow the data, to scale, and keep a reader's zoom.
        for name in ("x_range", "y_range"):
            setattr(figure, name, models.DataRange1d(range_padding=0.05, syncable=False))
        figure.title.update(text_font=FONT, text_font_size="13px")
        for axis in figure.axis:
            axis.update(axis_label_text_font=FONT, axis_label_text_font_style="normal")
            axis.update(major_label_text_font=FONT, major_tick_in=0, minor_tick_out=0)
        figure.yaxis.visible = bool(chart.y.label)
        for bar in figure.select(models.ColorBar):
            bar.update(major_label_text_color=GREY, major_tick_line_color=None, bar_line_color=None)
            bar.update(title_text_font_size="0px", title_standoff=0)  # it repeats the panel's
            bar.update(major_label_text_font=FONT, padding=4, **ticks(PlotAxis(""), 5))
        zoom = models.BoxZoomTool(match_aspect=chart.to_scale)
        zoom.overlay.syncable = False
        figure.hover.visible = False
        figure.add_tools(zoom, models.ResetTool())
        figure.toolbar.update(logo=None, autohide=True, active_drag=zoom)
        if chart.tappable:
            figure.js_on_event("tap", models.CustomJS(code=TAP))
        if chart.cursor is not None:
            figure.add_layout(self._cursor)
        return figure


def shape(chart: LiveChart) -> Hashable:
    """Charts of one shape can be shown in the same figures."""
    parts = tuple(
        (
            panel.title if panel.image else None,
            panel.image and panel.image.extent,
            len(panel.curves),
            len(panel.bands),
            tuple(bool(len(dots.x)) for dots in panel.dots),
        )
        for panel in chart.panels
    )
    return parts, chart.x, chart.y, chart.aspect, chart.tappable, chart.cursor is None


def _differ_in_pixels_alone(old: Panel, new: Panel) -> bool:
    if not (old.image and new.image and old.image.colormap == new.image.colormap):
        return False
    return all(
        np.array_equal(a.x, b.x) and np.array_equal(a.y, b.y) and list(a.tips) == list(b.tips)
        for a, b in zip(old.dots, new.dots, strict=True)
    )


def _repaint(figure: Any, panel: Panel) -> None:
    """HoloViews takes a tenth of a second over each overlay, which a slider cannot wait for."""
    assert panel.image
    renderer, (low, high) = figure.renderers[0], panel.image.limits
    renderer.data_source.data["image"] = [panel.image.values.astype(np.float32)]
    renderer.glyph.color_mapper.update(low=low, high=high)


def _overlays(chart: Chart) -> list[Any]:
    panels = [replace(panel, title=_plain(panel.title)) for panel in chart.panels]
    y = replace(chart.y, label=_plain(chart.y.label), shared=True)
    return overlays_of(
        replace(chart, panels=panels, y=y),
        frame_width=None,
        frame_height=None,
        responsive=True,
        height=_height(chart),
        apply_ranges=False,
        default_tools=[],
        active_tools=[],
        toolbar="above",
        show_legend=False,
    )


def _height(chart: Chart) -> int:
    if chart.aspect is None:
        return 260 if chart.y.label else 130
    return round(np.clip((1000 / chart.grid_columns - 125) * chart.aspect + 90, 190, 400))


def _plain(text: str) -> str:
    """Bokeh would read a user's $$, \\( or \\[ as mathematics."""
    return re.sub(r"[$\\]", "\\g<0>\u200b", text)
