"""The mesh of a file of arrays that comes with none: its grid, or its list of stations."""

import math
from dataclasses import replace
from pathlib import Path

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.cf import MASK, axis_of, text
from pbdw_dist.io.arrays.containers import list_arrays
from pbdw_dist.io.arrays.lazy import ArrayEntry
from pbdw_dist.io.files import reading
from pbdw_dist.io.meshes.connectivity import CELL_NAMES
from pbdw_dist.io.meshes.coordinates import POINT_NAMES
from pbdw_dist.io.meshes.grid import Grid
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.array_dimensions import (
    ArrayAxes,
    is_snapshot_dimension,
    neighbours,
    own_grid,
)
from pbdw_dist.io.snapshots.stacks import choose_field

# As fields, p and t are pressure and temperature.
GEOMETRY = {*POINT_NAMES, *CELL_NAMES, "x", "y", "z", "node", "cell", "time"} - {"p", "t"}
_REFERENCES = ("coordinates", "bounds", "climatology", "grid_mapping", "cell_measures")
_LISTS = ("node", "nodes", "point", "points", "cell", "cells", "station", "stations")


def grid_mesh(path: Path, field: str | None = None, in_series: bool = False) -> Mesh:
    """The places of a field's values. `in_series` says that the file is likely one snapshot."""
    entries = numeric_arrays(path)
    names = [""] if "" in entries else choose_field(path, field, entries, grid_fields(entries))
    source, entry = source_of(path, names[0]), entries[names[0]]
    beside = neighbours(entries, names[0], entry, far=True)
    with reading(path, "a grid"):
        axes = own_grid(source, entry, beside, in_series or len(names) > 1, bare=True)
    assert axes is not None and axes.grid is not None
    grid = axes.grid
    listed = any(name.lower() in _LISTS for name in grid.dimensions) and grid.rectilinear
    unread = any(name.lower() in set(POINT_NAMES) - {"p"} for name in beside)
    if math.prod(grid.shape) < 2 or 0 in entry.shape or ((listed or unread) and axes.guesses):
        raise InputError(
            f"{source} has shape {entry.shape}, and no grid of its own. Give `mesh` or `points`."
        )
    _check_coordinates(source, grid)
    _require_used(source, entry, grid, beside)
    tell_guesses(source, entry, axes, in_series)
    for axis, each in grid.axes.items():
        if not grid.geographic and axis_of(each.name, each.attributes) in ("lon", "lat"):
            remark(
                f"{source} is no map, so {each.name!r} is a plain axis, {axis}, without weights."
            )
    units = {c.name: unit for c in grid.axes.values() if (unit := text(c.attributes, "units"))}
    if not grid.geographic and len(set(units.values())) > 1:
        found = ", ".join(f"{name!r} in {unit}" for name, unit in units.items())
        remark(f"{source} has {found}. Distances take them as they are: save them in one unit.")
    grid = _plainly_named(grid)
    return Mesh(grid.points(), grid.cells(), grid=grid)


def numeric_arrays(path: Path) -> dict[str, ArrayEntry]:
    if not (entries := list_arrays(path)):
        raise InputError(f"{path} holds no array of numbers. Save the snapshots as a plain array.")
    return entries


def source_of(path: Path, name: str) -> str:
    return f"{path}, array {name!r}" if name else str(path)


def tell_guesses(source: str, entry: ArrayEntry, axes: ArrayAxes, singly: bool) -> None:
    if not axes.guesses:
        return
    guesses, fix = list(axes.guesses), "give `mesh` or `points` and save it as (snapshot, node)"
    if singly and axes.snapshot is None:
        guesses.insert(0, "it is one snapshot")
        fix = 'list files of several snapshots as runs, as in snapshots = ["a.npy", "b.npy"]'
    remark(  # once for a whole series
        f"{'An array of the series' if singly else source} has shape {entry.shape}, and it is "
        f"assumed that {'; '.join(guesses)}. If not, {fix}, or save it as NetCDF with coordinates "
        "time, x, y and z."
    )


def possible_fields(entries: dict[str, ArrayEntry]) -> list[str]:
    """The arrays that are neither coordinates nor said to belong to one."""
    taken = {name for entry in entries.values() for name in entry.dimensions}
    for entry in entries.values():
        taken |= {word for key in _REFERENCES for word in text(entry.attributes, key).split()}

    def possible(name: str) -> bool:
        short, entry = name.rpartition("/")[2], entries[name]
        if short.lower() == "z" and len(entry.dimensions) > 2:  # a geopotential
            return short not in taken
        geographic = axis_of(short, entry.attributes) in ("lon", "lat")
        bounds = short.endswith(("_bnds", "_bounds"))
        is_mask = MASK.fullmatch(short)
        return not (short in taken or short.lower() in GEOMETRY or geographic or bounds or is_mask)

    return [name for name in entries if entries[name].shape and possible(name)]


def grid_fields(entries: dict[str, ArrayEntry]) -> list[str]:
    """Those that vary in both time and place, or else those with the most axes."""
    names = possible_fields(entries) or list(entries)
    timed = [
        name
        for name in names
        if len(entries[name].dimensions) > 1
        and any(is_snapshot_dimension(each, entries) for each in entries[name].dimensions)
    ]
    ranks = {name: sum(size > 1 for size in entries[name].shape) for name in names}
    most = min(max(ranks.values()), 3)
    return timed or [name for name in names if ranks[name] >= most]


def _require_used(
    source: str, entry: ArrayEntry, grid: Grid, beside: dict[str, ArrayEntry]
) -> None:
    """Never count along an axis in steps of 1 where the file has coordinates that do not fit."""
    if all(
        each.name in beside and "compress" not in each.attributes for each in grid.axes.values()
    ):
        return
    used = {each.name for each in grid.coordinates}
    for name, other in beside.items():
        is_place = axis_of(name, other.attributes) in ("x", "y", "lon", "lat")
        if is_place and name not in used and math.prod(other.shape) > 1:
            raise InputError(
                f"{source} has shape {entry.shape}, which its coordinate {name!r} of shape "
                f"{other.shape} does not fit. Save it as (snapshot, y, x), or as (snapshot, node) "
                "with an x and a y for each node."
            )


def _check_coordinates(source: str, grid: Grid) -> None:
    for axis, coordinate in grid.axes.items():
        named = f"{source}: its coordinate {coordinate.name!r}"
        if not (abs(coordinate.values) < 1e29).all():
            raise InputError(f"{named} has no value somewhere. Give every point its coordinates.")
        ticks = grid.ticks(axis)
        if axis == "lat" and abs(ticks).max() > 90.001:
            raise InputError(
                f"{named} reaches {abs(ticks).max():g}, which is no latitude. Give it in degrees, "
                "or call the coordinates x and y."
            )
        if coordinate in grid.repeats:
            raise InputError(f"{named} has the same value twice. Keep one of the two rows.")


def _plainly_named(grid: Grid) -> Grid:
    """Call a plain array's dimensions after their axes, as they will be written."""
    names = {c.name: c.axis for c in grid.axes.values() if c.name.startswith("axis_")}
    coordinates = tuple(
        replace(c, name=c.axis, dimensions=(c.axis,)) if c.name in names else c
        for c in grid.coordinates
    )
    return Grid(tuple(names.get(name, name) for name in grid.dimensions), grid.shape, coordinates)
