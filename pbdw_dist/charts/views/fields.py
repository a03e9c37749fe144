"""One estimate in full: the true field, the estimate, its two parts and its error."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pbdw_dist.charts.grammar import axes, pictures
from pbdw_dist.charts.grammar.drawing import Chart, Curve, Dots, Image, Key, Panel, PlotAxis
from pbdw_dist.charts.grammar.palette import BLUE, GREY
from pbdw_dist.charts.grammar.view import Options, Selection, Topic, View
from pbdw_dist.results.fields import Fields, fields_at
from pbdw_dist.space.raster import Raster
from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.axes import GRID

TITLES = {
    "truth": "True field",
    "estimate": "Estimate",
    "error": "Size of the error",
    "background": "Background part",
    "update": "Update part",
}
SAME_SCALE = ("truth", "estimate", "background")
PARTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "real": np.real,
    "imag": np.imag,
    "modulus": np.abs,
}
SPEED = "speed"
SLICES = (0.5, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95)
NEAR_SLICE = 0.1  # of the domain's extent


def chart(selection: Selection) -> Chart:
    stored = selection.stored
    names = pictures.need_domain(stored)
    fields = _fields(selection)
    cut = (selection["cut"], float(selection["slice"])) if len(names) == 3 else ()
    raster = pictures.pixels(stored, *cut)
    nodal = {name: getattr(fields, name) for name in TITLES if name != "error"}
    nodal["error"] = fields.estimate - fields.truth
    images = {name: _shown(selection, name, raster.matrix @ nodal[name]) for name in TITLES}
    images = {
        name: np.where(raster.inside.ravel(), image, np.nan) for name, image in images.items()
    }
    sensors, notes = _sensors_in_view(stored, raster, fields.sensors)
    panels = [_panel(stored, raster, name, images, sensors) for name in TITLES]
    places = dict(zip(names, stored.space.nodes.T, strict=True))
    table = pd.DataFrame(places | {name: _shown(selection, name, nodal[name]) for name in TITLES})
    x, y = PlotAxis(raster.axes[0]), PlotAxis(raster.axes[1] or "Value", shared=len(names) > 1)
    legend = [Key("sensor", GREY, marker="circle", hollow=True)]
    shown = [each for name, each in selection.controls.items() if name in ("part", "component")]
    what = [f"{each.name.capitalize()}: {each.options[each.chosen[0]].lower()}." for each in shown]
    notes = [*what, f"ξ = {fields.xi:.3g}.", *notes]
    return Chart(table, x, y, panels, legend, notes, pictures.aspect(stored, raster.axes))


def options(stored: StoredStudy) -> Options:
    rules = stored.study.sweep.rules
    usual = axes.usual("rule", rules)
    chosen = {rule: f"by {axes.label('rule', rule)}" for rule in (usual, *rules)}
    found = {"xi": chosen | axes.options([stored], "xi"), **pictures.cut_options(stored)}
    if "cut" in found:
        found["slice"] = {f"{share:g}": f"{share:.0%}" for share in SLICES}
    if "truth_field" in stored.dataset:
        field = stored.dataset["truth_field"]
        if field.dtype.kind == "c":
            found["part"] = {"real": "Real", "imag": "Imaginary", "modulus": "Modulus"}
        if (count := field.sizes["component"]) > 1:
            found["component"] = {SPEED: "Speed (length)"} | {n: n for n in _components(count)}
    return found


def _components(count: int) -> list[str]:
    return list("xyz"[:count]) if count <= 3 else [str(i) for i in range(count)]


def _fields(selection: Selection) -> Fields:
    stored, xi = selection.stored, selection["xi"]

    def value(axis: str) -> Any:
        return stored.dataset.indexes[axis].tolist()[
            axes.positions(stored, axis)[selection[axis]][0]
        ]

    point = {axis: value(axis) for axis in VIEW.axes}
    return fields_at(stored, **point, xi=xi if xi in stored.study.sweep.rules else value("xi"))


def _shown(selection: Selection, name: str, field: np.ndarray) -> np.ndarray:
    """One real number for each row of a field (point, component)."""
    part = selection["part"] if "part" in selection.controls else "real"
    values = PARTS[part](field)
    if field.shape[1] > 1 and selection["component"] == SPEED:
        return np.linalg.norm(values, axis=1)
    column = _components(field.shape[1]).index(selection["component"]) if field.shape[1] > 1 else 0
    return abs(values[:, column]) if name == "error" else values[:, column]


def _sensors_in_view(
    stored: StoredStudy, raster: Raster, sensors: np.ndarray
) -> tuple[Dots, list[str]]:
    near, notes = np.ones(len(sensors), bool), []
    if raster.cut:
        name, level = raster.cut
        axis = stored.space.axes.index(name)
        reach = NEAR_SLICE * np.ptp(stored.space.nodes[:, axis])
        near = abs(sensors[:, axis] - level) <= reach
        notes = [
            f"At {name} = {level:.3g}, with the {near.sum()} sensors within {reach:.2g} of it."
        ]
    x, y = pictures.projected(stored, sensors[near], raster.axes).T
    return Dots(x, y, pictures.sensor_tips(sensors)[near], "#30343b", "#ffffff", size=4), notes


def _panel(
    stored: StoredStudy, raster: Raster, name: str, images: Mapping[str, np.ndarray], sensors: Dots
) -> Panel:
    values = images[name]
    if not raster.axes[1]:
        on_curve = np.interp(sensors.x, raster.x, values)
        dots = Dots(sensors.x, on_curve, sensors.tips, GREY, None)
        return Panel(TITLES[name], [Curve(raster.x, values, BLUE)], dots=[dots])
    together = np.concatenate([images[other] for other in SAME_SCALE])
    colormap, limits = _scale(together if name in SAME_SCALE else values)
    (left, right), (bottom, top) = _edges(raster.x, raster.y), _edges(raster.y, raster.x)
    image = Image(
        values.reshape(raster.inside.shape),
        (left, right, bottom, top),
        "magma" if name == "error" else colormap,
        limits,
    )
    return Panel(TITLES[name], pictures.boundary(stored, raster.axes), dots=[sensors], image=image)


def _edges(centres: np.ndarray, others: np.ndarray) -> tuple[float, float]:
    half = np.diff(centres if len(centres) > 1 else others)[0] / 2
    return centres[0] - half, centres[-1] + half


def _scale(values: np.ndarray) -> tuple[str, tuple[float, float]]:
    """Blue to red about zero if both signs matter, else dark to light."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    if min(-low, high) > 0.05 * (reach := max(-low, high)):
        return "RdBu_r", (-reach, reach)
    return "viridis", (low, high if high > low else low + 1)


VIEW = View(
    "fields",
    "Fields",
    topics=(
        Topic(
            "fields",
            "One estimate beside the truth",
            "The estimate is the model's best fit (background) plus a correction (update), and "
            "the error is bright where it still misses.",
            chart,
        ),
    ),
    axes=(*GRID, "snr", "seed", "truth"),
    single=(*GRID, "snr", "seed", "truth"),
    options=options,
)
