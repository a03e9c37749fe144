"""Snapshots from arrays: find which axis is which, and read them in slabs that suit the file."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.containers import list_arrays
from pbdw_dist.io.arrays.lazy import ArrayEntry, LazyArray
from pbdw_dist.io.meshes.connectivity import CELL_NAMES
from pbdw_dist.io.meshes.coordinates import POINT_NAMES
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.snapshots.matching import mesh_size, rows_at
from pbdw_dist.io.snapshots.stacks import Stack, choose_field

# An array stored node by node is passed over once per slab, not once per snapshot.
SLAB_BYTES = 128 * 2**20
# As fields, p and t are pressure and temperature.
_GEOMETRY = {*POINT_NAMES, *CELL_NAMES, "x", "y", "z", "node", "cell", "time"} - {"p", "t"}


@dataclass(frozen=True)
class _Axes:
    row: int
    snapshot: int | None = None
    component: int | None = None


def array_stacks(path: Path, mesh: Mesh, field: str | None, in_series: bool) -> list[Stack]:
    """The field's snapshots: one stack, or one per array if `field` is a pattern."""
    entries = list_arrays(path)
    if not entries:
        raise InputError(f"{path} holds no array of numbers. Save the snapshots as a plain array.")
    names = [""] if "" in entries else choose_field(path, field, entries, _likely(entries, mesh))
    singly = in_series or len(names) > 1
    stacks = [_stack(path, name, entries[name], mesh, singly) for name in names]
    return [replace(stack, field=field) for stack in stacks] if len(names) > 1 else stacks


def _likely(entries: dict[str, ArrayEntry], mesh: Mesh) -> list[str]:
    fitting = [name for name in entries if any(rows_at(mesh, n) for n in entries[name].shape)]
    fields = [name for name in entries if name.rpartition("/")[2].lower() not in _GEOMETRY]
    return [name for name in fitting if name in fields] or fields or list(entries)


def _stack(path: Path, name: str, entry: ArrayEntry, mesh: Mesh, singly: bool) -> Stack:
    source = f"{path}, array {name!r}" if name else str(path)
    axes = _find_axes(source, entry.shape, mesh, singly)
    placed = rows_at(mesh, entry.shape[axes.row])
    assert placed is not None
    array = entry.open()
    count = 1 if axes.snapshot is None else array.shape[axes.snapshot]
    snapshots = SlabReader(array, axes.row, axes.snapshot, axes.component)
    return Stack(
        count=count,
        read=lambda i: snapshots.read(i)[placed[1]],
        where=lambda i: source if axes.snapshot is None else f"{source}, snapshot {i}",
        at=placed[0],
        components=1 if axes.component is None else array.shape[axes.component],
        dtype=array.dtype,
        field=name or None,
        step=array.step,
    )


def _find_axes(source: str, shape: tuple[int, ...], mesh: Mesh, singly: bool) -> _Axes:
    """The documented order, (snapshot, node, component), wins wherever it fits."""
    fits = [axis for axis, size in enumerate(shape) if rows_at(mesh, size)]
    if not fits or len(shape) > 3 or 0 in shape:
        raise InputError(
            f"{source} has shape {shape}, but the mesh has {mesh_size(mesh)}. "
            "Save it as (snapshot, node) or (snapshot, node, component), on this mesh."
        )
    if len(shape) == 1:
        return _Axes(0)
    if len(shape) == 2:
        if 1 in fits and not (singly and 0 in fits and shape[1] <= 3):
            return _Axes(1, snapshot=0)
        return _Axes(0, component=1) if singly and shape[1] <= 3 else _Axes(0, snapshot=1)
    if 1 in fits and shape[2] <= 3:
        return _Axes(1, 0, 2)
    options = [
        _Axes(row, 3 - row - component, component)
        for row in fits
        for component in range(3)
        if component != row and shape[component] <= 3
    ]
    if len(options) == 1:
        return options[0]
    cause = "it is not clear which axis is which" if options else "a field has at most 3 components"
    raise InputError(
        f"{source} has shape {shape}: {cause}. Save it as (snapshot, node, component)."
    )


class SlabReader:
    """Reads snapshots together with the neighbours that the file stores with them."""

    def __init__(
        self, array: LazyArray, row: int, snapshot: int | None, component: int | None = None
    ) -> None:
        order = [axis for axis in (snapshot, row, component) if axis is not None]
        width = 1
        if snapshot is not None:
            size = math.prod(array.shape) // array.shape[snapshot] * max(array.dtype.itemsize, 8)
            width = max(1, min(array.run[snapshot], SLAB_BYTES // size))

        def slab(number: int) -> np.ndarray:
            span = slice(number * width, (number + 1) * width)
            index = tuple(span if axis == snapshot else slice(None) for axis in range(len(order)))
            values = array.read(index).transpose(order)
            count = 1 if snapshot is None else len(values)
            return np.ascontiguousarray(values).reshape(count, array.shape[row], -1)

        self._width = width
        # A series has a reader per file, and those with nothing to share must not hold memory.
        self._slab = lru_cache(maxsize=int(width > 1))(slab)

    def read(self, i: int) -> np.ndarray:
        """Snapshot i as (row, component)."""
        return self._slab(i // self._width)[i % self._width]
