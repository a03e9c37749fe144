"""Which axis of an array is which, on a given mesh."""

import math

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.lazy import ArrayEntry
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.array_dimensions import (
    MOST_COMPONENTS,
    ArrayAxes,
    is_component_dimension,
    is_snapshot_dimension,
    own_grid,
)
from pbdw_dist.io.snapshots.array_grids import tell_guesses
from pbdw_dist.io.snapshots.matching import mesh_size, rows_at


def find_axes(
    source: str, entry: ArrayEntry, beside: dict[str, ArrayEntry], mesh: Mesh, singly: bool
) -> ArrayAxes:
    """Coordinates decide if there are any, then the names of dimensions, then their lengths."""
    flat = not (mesh.grid and mesh.grid.geographic)
    axes = own_grid(source, entry, beside, singly, flat=flat) if 0 not in entry.shape else None
    if axes and axes.grid and rows_at(mesh, math.prod(axes.grid.shape)):
        tell_guesses(source, entry, axes, singly)
        return axes
    if axes and axes.grid and entry.dimensions:
        raise InputError(
            f"{source} is on a grid of {' × '.join(map(str, axes.grid.shape))} points, but the "
            f"mesh has {mesh_size(mesh)}. Save all snapshots and fields on one grid."
        )
    return _like_grid(source, entry, mesh, singly) or _by_length(
        source, entry, beside, mesh, singly
    )


def _like_grid(source: str, entry: ArrayEntry, mesh: Mesh, singly: bool) -> ArrayAxes | None:
    """The axes of an array that has the shape of the mesh's grid, or of its cells, within it."""
    if mesh.grid is None or 0 in entry.shape:
        return None
    long = [axis for axis, size in enumerate(entry.shape) if size > 1]
    shape = [entry.shape[axis] for axis in long]
    sizes = {
        n: size for n, size in zip(mesh.grid.dimensions, mesh.grid.shape, strict=True) if size > 1
    }
    runs = [
        tuple(long[start : start + len(sizes)])
        for wanted in (list(sizes.values()), [size - 1 for size in sizes.values()])
        for start in ((0, 1) if singly else (1, 0))
        if shape[start : start + len(sizes)] == wanted and len(shape) <= start + len(sizes) + 1
    ]
    if set(sizes) <= set(entry.dimensions):
        named = tuple(map(entry.dimensions.index, sizes))
        fits = [entry.shape[axis] for axis in named] == list(sizes.values())
        runs = [named] if fits and len(long) <= len(sizes) + 2 else []
    if not runs or (len(sizes) < 2 and len(entry.shape) < 4 and not entry.dimensions):
        return None
    rest = [axis for axis in long if axis not in runs[0]]
    trailing = bool(rest) and rest[-1] > max(runs[0])
    vector = trailing and (singly or entry.shape[0] == 1) and entry.shape[rest[-1]] <= 3
    component = rest.pop() if len(rest) == 2 or vector else None
    if rest and trailing and component is None:
        remark(f"{source} has shape {entry.shape}, and its last axis is taken for the snapshots.")
    singles = tuple(axis for axis in range(len(entry.shape)) if axis not in long)
    return ArrayAxes(runs[0] + singles, rest[0] if rest else None, component)


def _by_length(
    source: str, entry: ArrayEntry, beside: dict[str, ArrayEntry], mesh: Mesh, singly: bool
) -> ArrayAxes:
    """Where names do not decide, the documented order (snapshot, node, component) wins."""
    shape, names = entry.shape, list(enumerate(entry.dimensions))
    timed = [axis for axis, name in names if is_snapshot_dimension(name, beside)][:1]
    vector = [axis for axis, name in names if is_component_dimension(name, entry)][:1]
    fits = [a for a, size in enumerate(shape) if rows_at(mesh, size) and a not in timed + vector]
    if not fits or len(shape) > 3 or 0 in shape:
        runs = " Each file of a pattern is one snapshot: list files of several as runs."
        raise InputError(
            f"{source} has shape {shape}, but the mesh has {mesh_size(mesh)}. "
            "Save it as (snapshot, node) or (snapshot, node, component), on this mesh."
            + (runs if singly and mesh.grid else "")
        )
    if len(shape) == 1:
        return ArrayAxes((0,))
    if len(shape) == 2:
        if timed or vector:
            return ArrayAxes((fits[0],), min(timed, default=None), min(vector, default=None))
        if singly and 0 in fits and shape[1] <= 3:
            return ArrayAxes((0,), component=1)
        if len(fits) == 2 or (1 not in fits and shape[1] <= 3):
            remark(
                f"{source} has shape {shape}, and its {'rows' if 1 in fits else 'columns'} are "
                "taken for snapshots. If they are not, save it as (snapshot, node, component)."
            )
        return ArrayAxes((1,), 0) if 1 in fits else ArrayAxes((0,), 1)
    options = [
        ArrayAxes((row,), 3 - row - component, component)
        for row in fits
        for component in vector or range(3)
        if component != row and timed in ([], [3 - row - component])
    ]
    if ArrayAxes((1,), 0, 2) in options and (shape[2] <= 3 or shape[0] > 3 or len(options) == 1):
        if 3 < shape[2] <= MOST_COMPONENTS and not vector:
            remark(f"{source} has shape {shape}, and its last axis is taken for components.")
        if shape[2] <= MOST_COMPONENTS or vector:
            return ArrayAxes((1,), 0, 2)
    options = [each for each in options if vector or shape[each.component or 0] <= 3]
    if len(options) == 1:
        if not (timed or vector) and options[0].places == (1,) and shape[2] <= MOST_COMPONENTS:
            remark(f"{source} has shape {shape}, and its first axis is taken for components.")
        return options[0]
    cause = "it is not clear which axis is which"
    raise InputError(
        f"{source} has shape {shape}: "
        f"{cause if options else f'a field has at most {MOST_COMPONENTS} components'}. "
        "Save it as (snapshot, node, component)."
    )
