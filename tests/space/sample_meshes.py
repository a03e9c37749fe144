"""Small meshes of the unit interval, square and cube, with every cell type, in VTK's node order."""

from itertools import permutations

import numpy as np

from pbdw_dist.io.meshes.mesh import Mesh

BOX = {
    1: [[0], [1]],
    2: [[0, 0], [1, 0], [1, 1], [0, 1]],
    3: [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]],
}
SIDES = [(0, 3, 7, 4), (1, 2, 6, 5), (0, 1, 5, 4), (3, 2, 6, 7), (0, 1, 2, 3), (4, 5, 6, 7)]
TRIANGLE = [(0, 1), (1, 2), (2, 0)]
QUAD = [(0, 1), (1, 2), (2, 3), (3, 0)]
HEXAHEDRON = [*QUAD, (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)]
WEDGE = [*TRIANGLE, (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)]
SECOND_ORDER = {
    "line3": [(0, 1)],
    "triangle6": TRIANGLE,
    "quad8": QUAD,
    "quad9": [*QUAD, range(4)],
    "tetra10": [*TRIANGLE, (0, 3), (1, 3), (2, 3)],
    "hexahedron20": HEXAHEDRON,
    "hexahedron27": [*HEXAHEDRON, *SIDES, range(8)],
    "wedge15": WEDGE,
    "wedge18": [*WEDGE, (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "pyramid13": [*QUAD, (0, 4), (1, 4), (2, 4), (3, 4)],
}
FIRST_ORDER = ["line", "triangle", "quad", "tetra", "hexahedron", "wedge", "pyramid"]
KINDS = [*FIRST_ORDER, *SECOND_ORDER]


def pieces_of_a_box(kind):
    line, square, cube = (np.array(BOX[d], dtype=float) for d in (1, 2, 3))
    return {
        "line": [line],
        "triangle": square[[[0, 1, 2], [0, 3, 2]]],  # one of each orientation
        "quad": [square],
        "tetra": [np.cumsum([np.zeros(3), *steps], axis=0) for steps in permutations(np.eye(3))],
        "hexahedron": [cube],
        "wedge": cube[[[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]],
        "pyramid": [np.vstack([cube[list(side)], [0.5] * 3]) for side in SIDES],
    }[kind]


def box_mesh(kind, cells=2, warp=0.0):
    """`warp` moves the inner corners, and leaves the domain as it is."""
    pieces = np.array(pieces_of_a_box(kind.rstrip("0123456789")))
    d = pieces.shape[2]
    shifts = np.indices([cells] * d).reshape(d, -1).T
    nodes = ((shifts[:, None, None] + pieces) / cells).reshape(-1, *pieces.shape[1:])
    nodes = nodes + warp * np.sin(np.pi * nodes).prod(axis=2, keepdims=True) * [1, -0.7, 0.4][:d]
    further = [nodes[:, list(of)].mean(axis=1, keepdims=True) for of in SECOND_ORDER.get(kind, [])]
    nodes = np.concatenate([nodes, *further], axis=1)
    flat = nodes.reshape(-1, d)
    _, first, numbers = np.unique(flat.round(9), axis=0, return_index=True, return_inverse=True)
    return Mesh(flat[first], ((kind, numbers.reshape(nodes.shape[:2])),))


def moved(mesh, points):
    return Mesh(points, mesh.cells)
