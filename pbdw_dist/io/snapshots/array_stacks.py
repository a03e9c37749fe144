"""Snapshots from arrays, read in slabs that suit the file."""

import math
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from pbdw_dist.io.arrays.cf import axis_of, text, times_of
from pbdw_dist.io.arrays.lazy import ArrayEntry, LazyArray
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.snapshots.array_axes import find_axes
from pbdw_dist.io.snapshots.array_dimensions import ArrayAxes, neighbours
from pbdw_dist.io.snapshots.array_grids import (
    grid_fields,
    numeric_arrays,
    possible_fields,
    source_of,
)
from pbdw_dist.io.snapshots.array_labels import labelled_order
from pbdw_dist.io.snapshots.array_masks import masked
from pbdw_dist.io.snapshots.matching import rows_at
from pbdw_dist.io.snapshots.stacks import Stack, choose_field

# An array stored node by node is passed over once per slab, not once per snapshot.
SLAB_BYTES = 128 * 2**20
_LEAST_BYTES = 2**19  # any less costs more to ask for than to read


def array_stacks(path: Path, mesh: Mesh, field: str | None, in_series: bool) -> list[Stack]:
    """The field's snapshots: one stack, or one per array if `field` is a pattern."""
    entries = numeric_arrays(path)
    likely = _likely(entries, mesh)
    names = [""] if "" in entries else choose_field(path, field, entries, likely)
    singly = in_series or len(names) > 1
    chosen = set(names)
    others = tuple(name for name in likely if name not in chosen)
    # The steps of a long series must not each be searched for coordinates.
    beside = {name: entry for name, entry in entries.items() if name not in chosen}
    far = mesh.grid is not None
    stacks = [
        _stack(path, n, entries[n], neighbours(beside, n, entries[n], far), mesh, singly)
        for n in names
    ]
    return [
        replace(stack, field=field if len(names) > 1 else stack.field, other_fields=others)
        for stack in stacks
    ]


def _likely(entries: dict[str, ArrayEntry], mesh: Mesh) -> list[str]:
    fields = possible_fields(entries)
    fitting = [name for name in fields if any(rows_at(mesh, n) for n in entries[name].shape)]
    if mesh.grid or not fitting:
        return grid_fields(entries)
    return fitting


def _stack(
    path: Path,
    name: str,
    entry: ArrayEntry,
    beside: dict[str, ArrayEntry],
    mesh: Mesh,
    singly: bool,
) -> Stack:
    source = source_of(path, name)
    axes = find_axes(source, entry, beside, mesh, singly)
    rows = math.prod(entry.shape[axis] for axis in axes.places)
    placed = rows_at(mesh, rows)
    assert placed is not None
    lists = {short: other for short, other in beside.items() if rows in other.shape}
    order = labelled_order(source, mesh, *placed, axes.grid, lists)
    array = entry.open()
    count = 1 if axes.snapshot is None else array.shape[axes.snapshot]
    snapshots = SlabReader(array, axes.places, axes.snapshot, axes.component)
    read = masked(snapshots.read, count, entry, axes, beside, applies=mesh.grid is not None)
    columns, component_names = _components(entry, axes)
    times, in_seconds = _times(entry, beside, axes, count)
    return Stack(
        count=count,
        read=lambda i: read(i)[order][:, columns],
        where=lambda i: source if axes.snapshot is None else f"{source}, snapshot {i}",
        at=placed[0],
        components=1 if axes.component is None else array.shape[axes.component],
        dtype=array.dtype,
        field=name or None,
        step=array.step,
        unit=text(entry.attributes, "units"),
        component_names=component_names,
        times=times,
        in_seconds=in_seconds,
        level=_level(axes),
    )


def _level(axes: ArrayAxes) -> str:
    return ", ".join(
        f"{each.name} = {each.values.item():g}"
        for each in (axes.grid.coordinates if axes.grid else ())
        if each.values.size == 1 and axis_of(each.name, each.attributes) == "z"
    )


def _components(entry: ArrayEntry, axes: ArrayAxes) -> tuple[np.ndarray | slice, tuple[str, ...]]:
    """How to take the components so that x comes before y and z, and their names."""
    if axes.component is None or not entry.dimensions:
        return slice(None), ()
    names = entry.labels.get(entry.dimensions[axes.component], ())
    if names and any(set(names) <= set(letters) for letters in ("xyz", "XYZ", "uvw", "UVW")):
        return np.argsort(names), tuple(sorted(names))
    return slice(None), names


def _times(
    entry: ArrayEntry, beside: dict[str, ArrayEntry], axes: ArrayAxes, count: int
) -> tuple[list[float] | None, bool]:
    over = () if axes.snapshot is None else entry.dimensions[axes.snapshot :][:1]
    for name in sorted(beside, key=lambda name: name not in over):
        other = beside[name]
        fits = math.prod(other.shape) == count == max(other.shape, default=1)
        if fits and other.dimensions == over and axis_of(name, other.attributes) == "time":
            values = other.open().whole()
            if np.isfinite(values).all():
                return times_of(values, other.attributes)
    return None, False


class SlabReader:
    """Reads snapshots together with the neighbours that the file stores with them."""

    def __init__(
        self,
        array: LazyArray,
        row: int | tuple[int, ...],
        snapshot: int | None,
        component: int | None = None,
    ) -> None:
        places = row if isinstance(row, tuple) else (row,)
        rows = math.prod(array.shape[axis] for axis in places)
        order = [axis for axis in (snapshot, *places, component) if axis is not None]
        width = 1
        if snapshot is not None:
            size = math.prod(array.shape) // array.shape[snapshot] * max(array.dtype.itemsize, 8)
            run = max(array.run[snapshot], 1)
            wanted = min(run * max(1, _LEAST_BYTES // (run * size)), array.shape[snapshot])
            width = max(1, min(wanted, SLAB_BYTES // size))

        def slab(number: int) -> np.ndarray:
            span = slice(number * width, (number + 1) * width)
            index = tuple(span if axis == snapshot else slice(None) for axis in range(len(order)))
            values = array.read(index).transpose(order)
            count = 1 if snapshot is None else len(values)
            return np.ascontiguousarray(values).reshape(count, rows, -1)

        self._width = width
        # A series has a reader per file, and those with nothing to share must not hold memory.
        self._slab = lru_cache(maxsize=int(width > 1))(slab)

    def read(self, i: int) -> np.ndarray:
        """Snapshot i as (row, component)."""
        return self._slab(i // self._width)[i % self._width]
