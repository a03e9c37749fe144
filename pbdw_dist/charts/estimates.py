"""An estimate from readings as a chart: the field beside its standard deviation."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pbdw_dist.charts.grammar import axes
from pbdw_dist.charts.grammar.domains import cut_options
from pbdw_dist.charts.grammar.drawing import Chart
from pbdw_dist.charts.grammar.parts import part_options
from pbdw_dist.charts.grammar.pictures import Layer, parameter_notes, picture
from pbdw_dist.charts.views.fields import UNUSUAL
from pbdw_dist.errors import InputError, suggest
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.method.estimate import Estimate, Scene
from pbdw_dist.method.geometry import Geometry
from pbdw_dist.space.meshspace import space_from_mesh
from pbdw_dist.space.space import Space

_clouds: WeakKeyDictionary[Geometry, Space] = WeakKeyDictionary()


def plot(estimate: Estimate, scene: Scene, row: int, controls: Mapping[str, Any]) -> Any:
    from pbdw_dist.charts.holo import to_holoviews  # which is slow to import

    return to_holoviews(_chart(estimate, scene, row, controls))


def _chart(estimate: Estimate, scene: Scene, row: int, controls: Mapping[str, Any]) -> Chart:
    count = estimate.xi.size
    if not isinstance(row, Integral) or not -count <= row < count:
        raise InputError(f"There is no row {row!r}: the estimate has {count}, counted from 0.")
    space, sensors, nodes = _space(scene.space), scene.sensors, slice(None)
    if space is not scene.space:  # a cloud merges equal points, and drops an axis that is flat
        sensors, nodes = sensors[:, ["xyz".index(axis) for axis in space.axes]], space.rows
    at = (row,) * estimate.xi.ndim
    field, std = estimate.field[at][nodes], estimate.std[at][nodes]
    if np.isnan(field).all():
        raise InputError(f"Row {row % count} has too few readings for an estimate. Plot another.")
    layers = [Layer("field", "Estimate", field, std=std)]
    layers += [Layer("std", "Standard deviation", std, "size")] * bool(np.isfinite(std).any())
    chosen = _chosen(space, np.iscomplexobj(field), controls)
    chart = picture(space, layers, sensors, chosen, scene.names)
    pairs = zip(estimate.parameters[at], estimate.parameters_std[at], strict=True)
    notes = [f"Row {row % count} of {count}, counted from 0."] * (count > 1) + [*chart.notes]
    notes += parameter_notes(dict(zip(scene.parameter_names, pairs, strict=True)))
    return replace(chart, notes=notes + [UNUSUAL] * bool(estimate.unusual[at]))


def _space(geometry: Geometry) -> Space:
    """Bare points are drawn as a cloud."""
    if isinstance(geometry, Space):
        return geometry
    if geometry.nodes.shape[1] > 3 or not np.ptp(geometry.nodes, axis=0).any():
        raise InputError("A plot needs nodes that spread over one, two or three axes.")
    if geometry not in _clouds:
        cloud = Mesh(geometry.nodes, ())
        _clouds[geometry] = space_from_mesh(cloud, "points", geometry.components)
    return _clouds[geometry]


def _chosen(space: Space, is_complex: bool, controls: Mapping[str, Any]) -> dict[str, str]:
    parts = part_options(space.quantities, is_complex, str(controls.get("field", "")))
    options = {**parts, **cut_options(space.axes)}
    chosen = {name: next(iter(keys)) for name, keys in options.items()}
    for name, value in controls.items():
        if name not in options:
            raise InputError(f"This plot has no {name!r}. {suggest(name, ['row', *options])}")
        if (key := axes.match(str(value), list(options[name]))) is None:
            raise InputError(f"There is no {name} = {value}. {suggest(str(value), options[name])}")
        chosen[name] = key
    return chosen
