"""VTK's cell types under our names, which are meshio's, and a mesh as a VTK grid."""

from typing import Any

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh

_NAMES = {
    1: "vertex",
    3: "line",
    5: "triangle",
    7: "polygon",
    8: "pixel",
    9: "quad",
    10: "tetra",
    11: "voxel",
    12: "hexahedron",
    13: "wedge",
    14: "pyramid",
    21: "line3",
    22: "triangle6",
    23: "quad8",
    24: "tetra10",
    25: "hexahedron20",
    26: "wedge15",
    27: "pyramid13",
    28: "quad9",
    29: "hexahedron27",
    32: "wedge18",
    35: "line4",
    69: "triangle10",
}
_CODES = {name: code for code, name in _NAMES.items()}
# meshio's wedges are VTK's mirrored. The order is kept, since it is part of a study's id.
_MIRRORED = [0, 2, 1, 3, 5, 4]


def unstructured_grid(mesh: Mesh) -> Any:
    """A `vtkUnstructuredGrid` with the mesh's points and cells in order; vertices for a cloud."""
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

    blocks = list(mesh.cells) or [("vertex", np.arange(len(mesh.points))[:, None])]
    if unknown := [kind for kind, _ in blocks if kind not in _CODES]:
        raise InputError(f"VTK has no cells of the type {unknown[0]}. Write an .npy instead.")
    counts = [len(block) for _, block in blocks]
    codes = np.repeat([_CODES[kind] for kind, _ in blocks], counts).astype(np.uint8)
    sizes = np.repeat([block.shape[1] for _, block in blocks], counts)
    points, grid = vtkPoints(), vtkUnstructuredGrid()
    in_space = np.pad(mesh.points.astype(float), ((0, 0), (0, 3 - mesh.points.shape[1])))
    points.SetData(numpy_to_vtk(in_space, deep=True))
    grid.SetPoints(points)
    nodes = np.concatenate([(b[:, _MIRRORED] if k == "wedge" else b).ravel() for k, b in blocks])
    grid.SetCells(numpy_to_vtk(codes, deep=True), _cell_array(sizes, nodes))
    return grid


def _cell_array(sizes: np.ndarray, nodes: np.ndarray) -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtkIdTypeArray
    from vtkmodules.vtkCommonDataModel import vtkCellArray

    cells = vtkCellArray()
    parts = (np.r_[0, np.cumsum(sizes)], nodes)
    cells.SetData(*(numpy_to_vtkIdTypeArray(part.astype(np.int64), deep=True) for part in parts))
    return cells
