"""From values at a space's nodes to panels: images with the sensors on them, or curves in 1D."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from pbdw_dist.charts.grammar import domains
from pbdw_dist.charts.grammar.drawing import Band, Chart, Curve, Dots, Image, Key, Panel, PlotAxis
from pbdw_dist.charts.grammar.lines import levelled
from pbdw_dist.charts.grammar.palette import BLUE, GREY
from pbdw_dist.charts.grammar.parts import FieldPart, field_part
from pbdw_dist.method.solver import interval
from pbdw_dist.space.raster import Raster
from pbdw_dist.space.space import Space

NEAR_SLICE = 0.1  # of the domain's extent
SENSOR = Key("sensor", GREY, marker="circle", hollow=True)
INTERVAL = Key("90% interval", BLUE)


@dataclass(frozen=True)
class Layer:
    """One panel. `values` is (node[, component]), in the fields' own units.

    The layers of the kind `value` share a colour scale, and so do those of the kind `size`, which
    show magnitudes. `limits` fixes the scale instead. In 1D, a `std` adds the 90% interval.
    """

    name: str
    title: str
    values: np.ndarray
    kind: Literal["value", "size", "apart"] = "value"
    limits: tuple[float, float] | None = None
    std: np.ndarray | None = None


def picture(
    space: Space,
    layers: Sequence[Layer],
    sensors: np.ndarray,
    chosen: Mapping[str, str],
    names: Sequence[str] = (),
) -> Chart:
    """A panel for each layer, whose size does not depend on the mesh's. Its table has the nodes.

    `chosen` has a key for each control of `parts.part_options` and `domains.cut_options`.
    `sensors` is (sensor, axis), and `names` has theirs.
    """
    part = field_part(space.quantities, chosen)
    cut = chosen.get("cut", domains.USUAL), float(chosen.get("slice", 0.5))
    raster = domains.pixels(space, *cut)
    dots, notes = _sensors_in_view(space, raster, sensors, names)
    x, y = map(domains.plot_axis, raster.axes)
    if raster.axes[1]:
        panels = _images(space, raster, layers, part, dots)
    else:
        panels = [_curve(space, raster, layer, part, dots) for layer in layers]
        y = PlotAxis(part.label or "Value", shared=False)
    legend = [SENSOR] * bool(len(sensors)) + [INTERVAL] * any(panel.bands for panel in panels)
    notes = [f"Shown: {part.label}."] * bool(part.label) + [*part.notes, *notes]
    chart = Chart(lambda: nodal_table(space, layers, chosen), x, y, panels, legend, notes)
    return domains.to_scale(chart, space, raster.axes)


def nodal_table(space: Space, layers: Sequence[Layer], chosen: Mapping[str, str]) -> pd.DataFrame:
    part = field_part(space.quantities, chosen)
    places = dict(zip(space.axes, domains.printable(space, space.nodes).T, strict=True))
    return pd.DataFrame(places | {each.name: _shown(each, part, each.values) for each in layers})


def parameter_notes(parameters: Mapping[str, tuple[float, float]]) -> list[str]:
    """Each estimated parameter, given as its value and its standard deviation."""
    return [f"{name} = {_with_error(*pair)}." for name, pair in parameters.items()]


def _with_error(value: float, std: float) -> str:
    """With the digits that the error leaves meaningful."""
    if not np.isfinite(std):
        return f"{value:.4g}, a guess"
    if not (std > 0 and np.isfinite(value) and value):
        return f"{value:.4g} ± {std:.2g}"
    digits = int(np.clip(np.floor(np.log10(abs(value))) - np.floor(np.log10(std)) + 2, 2, 10))
    return f"{value:.{digits}g} ± {std:.2g}"


def _shown(layer: Layer, part: FieldPart, values: np.ndarray) -> np.ndarray:
    shown = part.of(values.reshape(len(values), -1))
    return abs(shown) if layer.kind == "size" else shown


def _sampled(raster: Raster, layer: Layer, part: FieldPart) -> np.ndarray:
    shown = _shown(layer, part, raster.matrix @ layer.values)
    return np.where(raster.inside, shown.reshape(raster.inside.shape), np.nan)


def _sensors_in_view(
    space: Space, raster: Raster, sensors: np.ndarray, names: Sequence[str]
) -> tuple[Dots, list[str]]:
    near, notes = np.ones(len(sensors), bool), []
    if raster.cut:
        name, level = raster.cut
        axis = space.axes.index(name)
        reach = NEAR_SLICE * np.ptp(space.nodes[:, axis])
        near = abs(sensors[:, axis] - level) <= reach
        notes = [
            f"At {name} = {level:.3g}, with the {near.sum()} sensors within {reach:.2g} of it."
        ]
    x, y = domains.projected(space, space.wrapped(sensors[near]), raster.axes).T
    tips = domains.sensor_tips(domains.printable(space, sensors), names)[near]
    return Dots(x, y, tips, "#30343b", "#ffffff", size=4 if len(x) > 20 else 6), notes


def _curve(space: Space, raster: Raster, layer: Layer, part: FieldPart, sensors: Dots) -> Panel:
    """A few bare points are joined by lines, where pixels would show steps."""
    bare = space.domain is None and space.holes is None and len(space.nodes) <= len(raster.x)
    order = np.argsort(space.nodes[:, 0]) if bare else None
    x = raster.x if order is None else space.nodes[order, 0]

    def along(each: Layer) -> np.ndarray:
        if order is None:
            return _sampled(raster, each, part)[0]
        return _shown(each, part, each.values[order])

    y, bands = levelled(along(layer)), []
    if layer.std is not None and len(part.columns) == 1 and np.isrealobj(layer.values):
        reach = interval(layer.values) * along(replace(layer, values=layer.std))
        known = np.flatnonzero(np.isfinite(y + reach))
        stretches = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        bands = [Band(x[i], (y - reach)[i], (y + reach)[i], BLUE) for i in stretches if len(i)]
    dots = Dots(sensors.x, np.interp(sensors.x, x, y), sensors.tips, GREY, None)
    return Panel(layer.title, [Curve(x, y, BLUE)], bands, [dots])


def _images(
    space: Space, raster: Raster, layers: Sequence[Layer], part: FieldPart, sensors: Dots
) -> list[Panel]:
    images = [_sampled(raster, layer, part) for layer in layers]
    extent = (*_edges(raster.x, raster.y), *_edges(raster.y, raster.x))
    outline, panels = domains.boundary(space, raster.axes), []
    for layer, values in zip(layers, images, strict=True):
        alike = [
            each for other, each in zip(layers, images, strict=True) if other.kind == layer.kind
        ]
        scaled = layer.limits or (values if layer.kind == "apart" else alike)
        colormap, limits = _scale(np.asarray(scaled))
        image = Image(values, extent, "magma" if layer.kind == "size" else colormap, limits)
        panels.append(Panel(layer.title, outline, dots=[sensors], image=image))
    return panels


def _edges(centres: np.ndarray, others: np.ndarray) -> tuple[float, float]:
    half = np.diff(centres if len(centres) > 1 else others)[0] / 2
    return centres[0] - half, centres[-1] + half


def _scale(values: np.ndarray) -> tuple[str, tuple[float, float]]:
    """Blue to red about zero if both signs matter, else dark to light."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    if min(-low, high) > 0.15 * (reach := max(-low, high)):
        return "RdBu_r", (-reach, reach)
    return "viridis", (low, high if high > low else low + 1)
