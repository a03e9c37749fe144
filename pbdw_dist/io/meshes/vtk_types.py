"""VTK's cell types under our names, which are meshio's where it has any."""

from functools import cache
from typing import Any

import numpy as np

NAMES = {
    1: "vertex",
    3: "line",
    5: "triangle",
    7: "polygon",
    9: "quad",
    10: "tetra",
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
    42: "polyhedron",
    68: "lagrange_line",
    69: "lagrange_triangle",
    70: "lagrange_quad",
    71: "lagrange_tetra",
    72: "lagrange_hexahedron",
    73: "lagrange_wedge",
}
CODES = {name: code for code, name in NAMES.items()} | {"triangle10": 69}
# meshio's wedges are VTK's mirrored. The order is kept, since it is part of a study's id.
MIRRORED_WEDGE = [0, 2, 1, 3, 5, 4]
_COUNTS = {
    "line": lambda p: p + 1,
    "triangle": lambda p: (p + 1) * (p + 2) // 2,
    "quad": lambda p: (p + 1) ** 2,
    "tetra": lambda p: (p + 1) * (p + 2) * (p + 3) // 6,
    "hexahedron": lambda p: (p + 1) ** 3,
    "wedge": lambda p: (p + 1) ** 2 * (p + 2) // 2,
}


def node_count(kind: str) -> int | None:
    """How many nodes a cell of this type has, if that is fixed."""
    shape = kind.rstrip("0123456789")
    if shape != kind:
        return int(kind.removeprefix(shape))
    return _COUNTS[kind](1) if kind in _COUNTS else {"vertex": 1, "pyramid": 5}.get(kind)


def lagrange_order(shape: str, size: int) -> int | None:
    """The order, up to 6, of the complete Lagrange cell with this many nodes."""
    return next((order for order in range(1, 7) if _COUNTS[shape](order) == size), None)


@cache
def lagrange_nodes(shape: str, order: int) -> np.ndarray:
    """Where VTK puts the nodes (k, dimension) of a Lagrange cell in the reference cell."""
    from vtkmodules.vtkCommonDataModel import vtkGenericCell

    holder, size = vtkGenericCell(), _COUNTS[shape](order)
    holder.SetCellType(CODES[f"lagrange_{shape}"])
    cell: Any = holder.GetRepresentativeCell()
    cell.GetPointIds().SetNumberOfIds(size)
    cell.GetPoints().SetNumberOfPoints(size)
    if shape in ("quad", "hexahedron", "wedge"):
        cell.SetUniformOrderFromNumPoints(size)
    cell.Initialize()
    nodes = np.reshape(cell.GetParametricCoords(), (size, 3))[:, : cell.GetCellDimension()]
    return np.round(nodes * order) / order
