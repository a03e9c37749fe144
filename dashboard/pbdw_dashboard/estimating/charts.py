"""The Estimate view's charts: the sensors, a row's field, and a point and parameters in time."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pbdw_dist.charts.grammar import domains
from pbdw_dist.charts.grammar.drawing import Band, Chart, Curve, Dots, Key, Panel, PlotAxis
from pbdw_dist.charts.grammar.moments import UNITS
from pbdw_dist.charts.grammar.palette import BLUE, GREY
from pbdw_dist.charts.grammar.parts import field_part
from pbdw_dist.charts.grammar.pictures import INTERVAL, Layer, parameter_notes, picture
from pbdw_dist.charts.views.fields import UNUSUAL
from pbdw_dist.charts.views.uncertainty import NO_INTERVALS
from pbdw_dist.compute.sites import SensorList
from pbdw_dist.errors import InputError, counted
from pbdw_dist.method.solver import interval
from pbdw_dist.results.playback import Playback
from pbdw_dist.space.raster import Raster
from pbdw_dist.space.space import Space

RED = "#d6452f"
POINT = Key("the point below", RED, marker="plus")
SUSPECT = Key("sensor that disagrees", RED, marker="square", hollow=True)
ODD_ROW = Key("unusual row", RED, marker="diamond")


@dataclass(frozen=True)
class LiveChart(Chart):
    """`cursor` marks a place along x. A click on a `tappable` chart goes to the session."""

    cursor: float | None = None
    tappable: bool = False


@dataclass(frozen=True, eq=False)
class Installation:
    """Sensors on a domain, and the controls that say how it is drawn."""

    space: Space
    sensors: SensorList
    chosen: Mapping[str, str]

    @property
    def shown(self) -> tuple[str, str]:
        return self._raster.axes

    @property
    def _raster(self) -> Raster:
        cut, share = self.chosen.get("cut", domains.USUAL), float(self.chosen.get("slice", 0.5))
        return domains.pixels(self.space, cut, share)

    def under(self, x: float, y: float) -> np.ndarray:
        """The place at a point of the picture. On a surface, that is where it is seen."""
        raster = self._raster
        across, up = np.meshgrid(raster.x - x, raster.y - y * bool(self.shown[1]))
        pixel = int(np.where(raster.inside, np.hypot(across, up), np.inf).argmin())
        weights = raster.matrix[[pixel]]
        if not weights.nnz:
            raise InputError("This slice misses the domain. Choose another.")
        return self.space.nodes[weights.indices[weights.data.argmax()]]

    def node_at(self, text: str) -> int:
        """The nearest to some coordinates, or without any, to the middle of the picture."""
        space, raster = self.space, self._raster
        if not text:
            seen = raster.inside.any()
            place = self.under(raster.x.mean(), raster.y.mean()) if seen else space.nodes[0]
        else:
            place = space.wrapped(_coordinates(text, space)[None])[0]
        return int(np.linalg.norm(space.nodes - place, axis=1).argmin())

    def spelled(self, place: np.ndarray) -> str:
        return ", ".join(f"{value:.8g}" for value in domains.printable(self.space, place))

    def marks(self, points: np.ndarray, tips: list[str], key: Key, size: float) -> Dots:
        x, y = domains.projected(self.space, self.space.wrapped(points), self.shown).T
        return Dots(
            x, y, tips, key.color, None if key.hollow else key.color, key.marker or "", size
        )


def sensors_chart(site: Installation) -> Chart:
    """All of them, so that in 3D they are seen through the domain."""
    space, points = site.space, site.sensors.points
    tips = domains.sensor_tips(domains.printable(space, points), site.sensors.names.tolist())
    dots = site.marks(points, tips.tolist(), Key("", BLUE, marker="circle"), 7)
    ends = domains.projected(space, np.array(space.bounds), site.shown).T
    # Without an outline, the corners or ends of the domain keep the whole of it in view.
    x, y = ends[0][[0, 1, 1, 0, 0]], ends[1][[0, 0, 1, 1, 0]]
    outline = domains.boundary(space, site.shown) if site.shown[1] else []
    panel = Panel(counted(len(points), "sensor"), outline or [Curve(x, y, GREY)], dots=[dots])
    across, up = map(domains.plot_axis, site.shown)
    chart = Chart(pd.DataFrame(), across, up, [panel])
    return domains.to_scale(chart, space, site.shown)


def field_chart(site: Installation, playback: Playback, row: int, node: int) -> LiveChart:
    space, found, names = site.space, playback.row(row), site.sensors.names.tolist()
    field, std = (each.reshape(len(space.nodes), -1) for each in (found.field, found.std))
    layers = [Layer("estimate", "Estimate", field, limits=_limits(site, playback, field), std=std)]
    if playback.has_bars:
        layers.append(Layer("std", "Standard deviation", std, "size"))
    drawn = picture(space, layers, site.sensors.points, site.chosen, names)

    suspects = [names.index(name) for name in playback.report.suspects]
    marks = [site.marks(space.nodes[[node]], ["The point below"], POINT, 11)]
    marks.append(
        site.marks(site.sensors.points[suspects], [names[k] for k in suspects], SUSPECT, 13)
    )
    panels = [replace(each, dots=[*each.dots, *_on(each, marks)]) for each in drawn.panels]
    legend = [*drawn.legend, POINT, *[SUSPECT] * bool(suspects)]

    notes = list(drawn.notes)
    if np.isnan(field).all():
        notes.append("This row has too few readings for an estimate.")
    elif found.unusual[0]:
        notes.append(UNUSUAL)
    elif not playback.has_bars:
        notes.append(f"No standard deviation. {NO_INTERVALS}")
    pairs = zip(found.parameters[0].tolist(), found.parameters_std[0].tolist(), strict=True)
    named = zip(playback.parameter_names, pairs, strict=True)
    notes += parameter_notes({name: pair for name, pair in named if np.isfinite(pair[0])})
    changed = replace(drawn, panels=panels, legend=legend, notes=notes)
    return LiveChart(**vars(changed), tappable=True)


def series_chart(site: Installation, playback: Playback, node: int) -> LiveChart:
    part, (values, std) = field_part(site.space.quantities, site.chosen), playback.series(node)
    single = len(part.columns) == 1 and (np.isrealobj(values) or part.part != "modulus")
    # A complex error's variance is shared between its two parts.
    spread = std[:, part.columns[0]] / np.sqrt(1 + np.iscomplexobj(values))
    title = f"At ({site.spelled(site.space.nodes[node])})"
    panel = _in_time(playback, title, part.of(values), spread if single else spread * np.nan)
    return _timed(playback, PlotAxis(part.label or "Value"), [panel])


def parameters_chart(playback: Playback) -> LiveChart:
    assert playback.kept
    columns = zip(playback.parameter_names, playback.kept.parameters.T, strict=True)
    panels = [_in_time(playback, name, *pair) for name, pair in columns]
    return _timed(playback, PlotAxis("Value", shared=False), panels)


def time_axis(playback: Playback) -> tuple[np.ndarray, str]:
    """The kept rows' times if they rise throughout, and else their numbers."""
    assert playback.kept
    clock = playback.kept.clock
    if playback.ticks == "rows" or not (np.diff(clock, prepend=-np.inf) > 0).all():
        return np.arange(playback.first, playback.count + 1.0), "Row"
    if playback.ticks == "times":
        return clock, "Time"
    unit = next((name for name, size in UNITS.items() if np.ptp(clock) >= 3 * size), "s")
    return (clock - clock[0]) / UNITS[unit], f"Time since row {playback.first:,} ({unit})"


def _in_time(playback: Playback, title: str, y: np.ndarray, std: np.ndarray) -> Panel:
    assert playback.kept
    x, reach, labels = time_axis(playback)[0], interval(y) * std, playback.kept.labels
    known = np.flatnonzero(np.isfinite(y + reach))
    bands = []
    if len(known):  # one band, which closes up where a row has no error bar
        some = np.flatnonzero(np.isfinite(y))
        reach = np.nan_to_num(reach)
        bands = [Band(x[some], (y - reach)[some], (y + reach)[some], BLUE)]
    odd, dots = playback.kept.unusual, []
    if len(x) <= 100:
        dots.append(Dots(x, y, labels, BLUE, BLUE, size=5))
    dots.append(Dots(x[odd], y[odd], labels[odd], RED, RED, "diamond", 9))
    return Panel(title, [Curve(x, y, BLUE)], bands, dots)


def _timed(playback: Playback, y: PlotAxis, panels: list[Panel]) -> LiveChart:
    assert playback.kept
    legend = [INTERVAL] * any(panel.bands for panel in panels)
    legend += [ODD_ROW] * bool(playback.kept.unusual.any())
    return LiveChart(pd.DataFrame(), PlotAxis(time_axis(playback)[1]), y, panels, legend)


def _limits(
    site: Installation, playback: Playback, field: np.ndarray
) -> tuple[float, float] | None:
    """Rows in time share a colour scale, which a few wild ones do not stretch for the rest."""
    assert playback.kept
    part, extremes = field_part(site.space.quantities, site.chosen), playback.kept.extremes
    ends = part.of(extremes.reshape(-1, extremes.shape[2])).reshape(len(extremes), -1)
    ends, own = ends[np.isfinite(ends).all(axis=1)], part.of(field)
    if playback.ticks == "rows" or np.isnan(own).all() or not len(ends):
        return None
    low = np.quantile(ends.min(axis=1), 0.02, method="higher")
    high = np.quantile(ends.max(axis=1), 0.98, method="lower")
    return float(min(low, own.min())), float(max(high, own.max()))


def _on(panel: Panel, marks: list[Dots]) -> list[Dots]:
    """In 1D, marks lie on the curve."""
    if panel.image:
        return marks
    (curve,) = panel.curves
    return [replace(each, y=np.interp(each.x, curve.x, curve.y)) for each in marks]


def _coordinates(text: str, space: Space) -> np.ndarray:
    with suppress(ValueError):
        place = np.array(text.strip("() ").replace(",", " ").split(), float)
        if place.shape == (len(space.axes),) and np.isfinite(place).all():
            return place
    raise InputError(
        f"The point {text[:60]!r} is no place. Give {', '.join(space.axes)} as numbers."
    )
