"""A batch as the arrays of a data set that xarray opens, for NetCDF and zarr alike."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pbdw_dist.io.meshes.grid import Grid
from pbdw_dist.io.snapshots.matching import locations
from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout
from pbdw_dist.io.writers.variables import NamedArray, by_row, named_fields, real_parts
from pbdw_dist.method.quantities import Quantity

_DEGREES = {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}}


def grid_of(layout: FieldLayout) -> Grid | None:
    """The grid that the places form, if they do: that of the points, or of the cells' centres."""
    grid = layout.mesh.grid
    if grid is None or layout.at == "points":
        return grid
    if not grid.rectilinear:
        return None
    coordinates = tuple(
        replace(c, values=(c.values[1:] + c.values[:-1]) / 2) if c.values.size > 1 else c
        for c in grid.axes.values()
    )
    centres = Grid(grid.dimensions, tuple(max(n - 1, 1) for n in grid.shape), coordinates)
    found, wanted = centres.points(), locations(layout.mesh, "cells")
    slack = 1e-6 * np.ptp(layout.mesh.points, axis=0).max()
    alike = found.shape == wanted.shape and np.allclose(found, wanted, rtol=1e-6, atol=slack)
    return centres if alike else None


def fixed_arrays(layout: FieldLayout, grid: Grid | None) -> Iterator[NamedArray]:
    """The coordinates that all rows share."""
    if grid:
        for each in grid.coordinates:
            yield NamedArray(each.name, each.dimensions, each.values, each.attributes)
    else:
        places = locations(layout.mesh, "points" if layout.at == "points" else "cells")
        for axis, values in zip(_axes(layout), places.T, strict=True):
            yield NamedArray(axis, _places(layout, None), values, _DEGREES.get(axis, {}))
    names = {_components(layout, each): each.components for each in layout.quantities}
    for name, words in (names | {"parameter": layout.parameters}).items():
        if words:
            yield NamedArray(name, (name,), np.array(words, dtype=object))


def growing_arrays(
    layout: FieldLayout, batch: FieldBatch, grid: Grid | None, netcdf: bool
) -> list[NamedArray]:
    """Those whose first dimension is the row. In NetCDF that is `time`, if the rows have times."""
    row = "time" if netcdf and batch.times is not None else "row"
    places = _places(layout, grid)
    beside = [c.name for c in grid.coordinates] if grid else _axes(layout)
    linked = ["label", *(["time"] if batch.times is not None else []), *beside]
    fields = named_fields(layout, batch, grid is not None, (*beside, *places))
    arrays = []
    for each in real_parts(fields) if netcdf else fields:
        dimensions = (row, *places, _components(layout, each.quantity))
        shape = grid.shape if grid else each.values.shape[1:2]
        values = each.values.reshape(len(each.values), *shape, *each.values.shape[2:])
        attributes = {"coordinates": " ".join(name for name in linked if name not in dimensions)}
        if each.quantity.unit:
            attributes["units"] = each.quantity.unit
        if each.name == "field" and each.quantity.name:
            attributes["long_name"] = each.quantity.name
        arrays.append(NamedArray(each.name, dimensions[: values.ndim], values, attributes))
    labels = NamedArray("label", (row,), np.array(batch.labels, dtype=object))
    return [*arrays, *by_row(batch, row), labels]


def _axes(layout: FieldLayout) -> list[str]:
    names = ["lon", "lat", "z"] if "lon" in layout.axes else ["x", "y", "z"]
    return names[: layout.mesh.points.shape[1]]


def _places(layout: FieldLayout, grid: Grid | None) -> tuple[str, ...]:
    return grid.dimensions if grid else ("node" if layout.at == "points" else "cell",)


def _components(layout: FieldLayout, quantity: Quantity) -> str:
    """The dimension of a vector's components, which vectors share if they can."""
    kinds = list(dict.fromkeys(each.components for each in layout.quantities if each.components))
    later = quantity.components in kinds[1:]
    return f"component{kinds.index(quantity.components) + 1}" if later else "component"
