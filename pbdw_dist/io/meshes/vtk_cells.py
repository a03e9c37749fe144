"""A mesh as a VTK grid, for VTK's writers."""

from typing import Any

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.meshes.pieces import loop_ends
from pbdw_dist.io.meshes.vtk_types import CODES, MIRRORED_WEDGE

# Three corners that span a right-handed cell from its first, and the cell's mirror image.
_HANDED = {
    "wedge": ([1, 2, 3], MIRRORED_WEDGE),
    "hexahedron": ([1, 3, 4], [0, 3, 2, 1, 4, 7, 6, 5]),
}


def cells_to_write(mesh: Mesh) -> list[tuple[str, np.ndarray]]:
    """The cells, or a cloud's vertices, such that VTK finds positive volumes.

    Formats differ in the sense of a wedge, and that of a grid's cells follows its order of axes.
    """
    blocks = []
    for kind, nodes in mesh.cells:
        if kind in _HANDED:
            corners, mirrored = _HANDED[kind]
            left = np.linalg.det(mesh.points[nodes[:, corners]] - mesh.points[nodes[:, :1]]) < 0
            nodes = np.where(left[:, None], nodes[:, mirrored], nodes)
        # VTK has no pyramid with a node in the middle of its base alone.
        blocks.append(("pyramid13", nodes[:, :13]) if kind == "pyramid14" else (kind, nodes))
    return blocks or [("vertex", np.arange(len(mesh.points))[:, None])]


def unstructured_grid(mesh: Mesh) -> Any:
    """A `vtkUnstructuredGrid` with the mesh's points and cells in order; vertices for a cloud."""
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

    blocks = cells_to_write(mesh)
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
        sizes, none = np.full(len(block), block.shape[1]), np.zeros(0, int)
        return sizes, block.ravel(), np.zeros(len(block), int), none, none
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
