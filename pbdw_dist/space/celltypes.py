"""meshio's cell types as elements. Its node order is VTK's."""

import re

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.vtk_types import lagrange_nodes, lagrange_order
from pbdw_dist.space.elements import Element, lagrange_element

FACTORS = {
    "line": (1,),
    "triangle": (2,),
    "quad": (1, 1),
    "tetra": (3,),
    "hexahedron": (1, 1, 1),
    "wedge": (2, 1),
}
CORNERS = {
    kind: np.array([[float(digit) for digit in corner] for corner in corners.split()])
    for kind, corners in {
        "line": "0 1",
        "triangle": "00 10 01",
        "quad": "00 10 11 01",
        "tetra": "000 100 010 001",
        "hexahedron": "000 100 110 010 001 101 111 011",
        "wedge": "000 100 010 001 101 011",
    }.items()
}

# The nodes after the corners, each as the corners whose mean it is.
_HEXAHEDRON_EDGES = "01 12 23 30 45 56 67 74 04 15 26 37"
_WEDGE_EDGES = "01 12 20 34 45 53 03 14 25"
_FURTHER_NODES = {
    ("line", 3): "01",
    ("line", 4): "001 011",
    ("triangle", 6): "01 12 20",
    ("triangle", 10): "001 011 112 122 220 200 012",
    ("quad", 8): "01 12 23 30",
    ("quad", 9): "01 12 23 30 0123",
    ("tetra", 10): "01 12 20 03 13 23",
    ("hexahedron", 20): _HEXAHEDRON_EDGES,
    ("hexahedron", 27): f"{_HEXAHEDRON_EDGES} 0374 1265 0154 3267 0123 4567 01234567",
    ("wedge", 15): _WEDGE_EDGES,
    ("wedge", 18): f"{_WEDGE_EDGES} 0143 1254 2035",
}

# Cells that are another type with its nodes reordered or repeated. A pyramid is a hexahedron whose
# top has shrunk to a point; the fourteenth node of a pyramid14 is left to its neighbour.
_QUADRATIC_PYRAMID = [0, 1, 2, 3, 4, 4, 4, 4, 5, 6, 7, 8, 4, 4, 4, 4, 9, 10, 11, 12]
_DISGUISES = {
    ("pixel", 4): ("quad", [0, 1, 3, 2]),
    ("voxel", 8): ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
    ("pyramid", 5): ("hexahedron", [0, 1, 2, 3, 4, 4, 4, 4]),
    ("pyramid", 13): ("hexahedron", _QUADRATIC_PYRAMID),
    ("pyramid", 14): ("hexahedron", _QUADRATIC_PYRAMID),
}


def element_of(name: str, size: int) -> tuple[Element, np.ndarray]:
    """The element for cells of a type with `size` nodes, and the columns that it takes of them."""
    kind = re.sub(r"\d+$", "", name)
    shape = kind.removeprefix("lagrange_")
    if shape != kind and (order := lagrange_order(shape, size)):
        return lagrange_element(FACTORS[shape], lagrange_nodes(shape, order)), np.arange(size)
    if kind in ("polygon", "polyhedron"):  # which are cut into simplices, or nearly
        return element_of("triangle", 3) if kind == "polygon" else element_of("tetra", 4)
    kind, columns = _DISGUISES.get((kind, size), (kind, list(range(size))))
    further = _FURTHER_NODES.get((kind, len(columns)), "").split()
    if kind not in CORNERS or len(CORNERS[kind]) + len(further) != len(columns):
        raise InputError(
            f"The mesh has {name!r} cells with {size} nodes, which are not supported. Export it "
            "with first- or second-order cells, or give its points alone.",
            "problem.mesh",
        )
    corners = CORNERS[kind]
    means = [corners[[int(digit) for digit in node]].mean(axis=0) for node in further]
    return lagrange_element(FACTORS[kind], np.vstack([corners, *means])), np.array(columns)
