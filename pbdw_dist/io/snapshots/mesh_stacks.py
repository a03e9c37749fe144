"""Snapshots from files that carry their own mesh: VTU, VTK and the like, and XDMF time series."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes import xdmf
from pbdw_dist.io.meshes.formats import read_with_meshio
from pbdw_dist.io.meshes.mesh import Mesh, assemble_mesh
from pbdw_dist.io.snapshots.matching import locations, match_rows, mesh_size
from pbdw_dist.io.snapshots.stacks import At, Stack, choose_field

_BOOKKEEPING = ("gmsh:", "medit:", "tetgen:", "vtk", "cell_tags", "point_tags")
_COMPLEX_NAMES = (("{}_real", "{}_imag"), ("real_{}", "imag_{}"))


@dataclass(frozen=True)
class _Field:
    at: At
    steps: list[Callable[[], np.ndarray]]


def mesh_stacks(path: Path, mesh: Mesh, field: str | None) -> list[Stack]:
    """The field's snapshots: one stack, or one per array if `field` is a pattern."""
    own, fields = _xdmf_fields(path) if path.suffix.lower() in xdmf.SUFFIXES else _fields(path)
    fields |= _complex_fields(fields)
    parts = {form.format(name) for name in fields for pair in _COMPLEX_NAMES for form in pair}
    likely = [name for name in fields if not name.startswith(_BOOKKEEPING) and name not in parts]
    if not likely and field is None:
        raise InputError(f"{path} holds a mesh but no field. Export it with the solution.")
    names = choose_field(path, field, fields, likely)
    label = names[0] if len(names) == 1 else field
    return [_stack(path, name, label, fields[name], own or mesh, mesh) for name in names]


def _fields(path: Path) -> tuple[Mesh | None, dict[str, _Field]]:
    found = read_with_meshio(path)
    own = assemble_mesh(path, found.points, [(block.type, block.data) for block in found.cells])
    # Where a name is both, the values at the points are taken.
    return own, {
        **{n: _Field("cells", [partial(np.concatenate, v)]) for n, v in found.cell_data.items()},
        **{n: _Field("points", [partial(np.asarray, v)]) for n, v in found.point_data.items()},
    }


def _xdmf_fields(path: Path) -> tuple[Mesh | None, dict[str, _Field]]:
    root = xdmf.parse(path)
    has_mesh = root.find(".//Geometry") is not None
    own = assemble_mesh(path, *xdmf.read_grid(path, root)) if has_mesh else None
    fields: dict[str, _Field] = {}
    places: tuple[tuple[str, At], ...] = (("Node", "points"), ("Cell", "cells"))
    for centre, at in places:
        for attribute in root.iter("Attribute"):
            if attribute.get("Center", "Node") == centre and len(attribute) == 1:
                found = fields.setdefault(attribute.get("Name", ""), _Field(at, []))
                if found.at == at:
                    found.steps.append(partial(xdmf.read_item, path, attribute[0]))
    return own, fields


def _complex_fields(fields: dict[str, _Field]) -> dict[str, _Field]:
    """These formats have no complex numbers, so programs save the two parts side by side."""

    def joined(real: Callable[[], np.ndarray], imag: Callable[[], np.ndarray]) -> np.ndarray:
        return real() + 1j * imag()

    stems = {name.removesuffix("_real").removeprefix("real_") for name in fields} - set(fields)
    pairs = {
        stem: (fields[real.format(stem)], fields[imag.format(stem)])
        for stem in sorted(stems)
        for real, imag in _COMPLEX_NAMES
        if real.format(stem) in fields and imag.format(stem) in fields
    }
    return {
        stem: _Field(a.at, [partial(joined, *two) for two in zip(a.steps, b.steps, strict=True)])
        for stem, (a, b) in pairs.items()
    }


def _stack(path: Path, name: str, label: str | None, field: _Field, own: Mesh, mesh: Mesh) -> Stack:
    order = _row_order(path, own, mesh, field.at)
    rows = len(own.points) if field.at == "points" else own.cell_count + own.boundary_cells

    def where(i: int) -> str:
        return f"{path}, field {name!r}" + (f", snapshot {i}" if len(field.steps) > 1 else "")

    def read(i: int) -> np.ndarray:
        values = field.steps[i]()
        if len(values) != rows or values.size > 3 * rows:
            raise InputError(
                f"{where(i)} has shape {values.shape}. It needs one to three components at each "
                f"of the {rows} {field.at}: choose another field, or export it again."
            )
        if field.at == "cells" and own.cell_origins is not None:
            values = values[own.cell_origins]
        return values.reshape(len(values), -1)[order]

    first = read(0)
    return Stack(len(field.steps), read, where, field.at, first.shape[1], first.dtype, label, 6)


def _row_order(path: Path, own: Mesh, mesh: Mesh, at: At) -> np.ndarray | slice:
    """The same cells may have moved, and the same places may be numbered in another order."""
    same_cells = [block.shape for _, block in own.cells] == [
        b.shape for _, b in mesh.cells
    ] and all(np.array_equal(a, b) for (_, a), (_, b) in zip(own.cells, mesh.cells, strict=True))
    if mesh.cells and same_cells and len(own.points) == len(mesh.points):
        return slice(None)
    if at == "points" or (own.cells and mesh.cells):
        found, wanted = (locations(either, at) for either in (own, mesh))
        order = match_rows(*(np.pad(x, ((0, 0), (0, 3 - x.shape[1]))) for x in (found, wanted)))
        if order is not None:
            return order
    raise InputError(
        f"{path} is on another mesh: its {mesh_size(own)} do not lie where the study's "
        f"{mesh_size(mesh)} do. Interpolate all snapshots onto one mesh."
    )
