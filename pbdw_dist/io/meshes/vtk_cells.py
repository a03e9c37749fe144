"""A mesh as a VTK grid, for VTK's writers."""

from typing import Any

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.meshes.pieces import loop_ends
from pbdw_dist.io.meshes.vtk_types import CODES, MIRRORED_WEDGE


def unstructured_grid(mesh: Mesh) -> Any:
    """A `vtkUnstructuredGrid` with the mesh's points and cells in order; vertices for a cloud."""
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

    blocks = list(mesh.cells) or [("vertex", np.arange(len(mesh.points))[:, None])]
    if unknown := [kind for kind, _ in blocks if kind not in CODES]:
        raise InputError(f"VTK has no cells of the type {unknown[0]}. Write an .npy instead.")
    codes = np.concatenate([np.full(len(block), CODES[kind], np.uint8) for kind, block in blocks])
    points, grid = vtkPoints(), vtkUnstructuredGrid()
    in_space = np.pad(mesh.points.astype(float), ((0, 0), (0, 3 - mesh.points.shape[1])))
    points.SetData(numpy_to_vtk(in_space, deep=True))
    grid.SetPoints(points)
    sizes, nodes, face_counts, face_sizes, face_nodes = (
        np.concatenate(parts) for parts in zip(*(_listed(*block) for block in blocks), strict=True)
    )
    types, cells = numpy_to_vtk(codes, deep=True), _cell_array(sizes, nodes)
    if face_counts.any():
        places = _cell_array(face_counts, np.arange(len(face_sizes)))
        grid.SetPolyhedralCells(types, cells, places, _cell_array(face_sizes, face_nodes))
    else:
        grid.SetCells(types, cells)
    return grid


def _listed(kind: str, block: np.ndarray) -> tuple[np.ndarray, ...]:
    """The cells' sizes and nodes; and for polyhedra their numbers of faces, and those likewise."""
    if kind != "polyhedron":
        nodes = block[:, MIRRORED_WEDGE] if kind == "wedge" else block
        sizes, none = np.full(len(block), block.shape[1]), np.zeros(0, int)
        return sizes, nodes.ravel(), np.zeros(len(block), int), none, none
    ends, rising = loop_ends(block), np.sort(block, axis=1)
    new = np.diff(rising, prepend=-1) > 0
    face_sizes = np.diff(np.flatnonzero(ends), prepend=-1) - 1
    return new.sum(axis=1), rising[new], ends.sum(axis=1), face_sizes, block[~ends]


def _cell_array(sizes: np.ndarray, nodes: np.ndarray) -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtkIdTypeArray
    from vtkmodules.vtkCommonDataModel import vtkCellArray

    cells = vtkCellArray()
    parts = (np.r_[0, np.cumsum(sizes)], nodes)
    cells.SetData(*(numpy_to_vtkIdTypeArray(part.astype(np.int64), deep=True) for part in parts))
    return cells
