"""Cells from OpenFOAM's faces: the usual shapes where they are such, and polyhedra elsewhere."""

from collections.abc import Iterator

import numpy as np

from pbdw_dist.io.meshes import pieces
from pbdw_dist.io.meshes.pieces import CellGroup
from pbdw_dist.io.meshes.vtk_types import MIRRORED_WEDGE

# The numbers of triangles and quadrilaterals, and the size of the face that serves as the base.
_SHAPES = {"hexahedron": (0, 6, 4), "tetra": (4, 0, 3), "wedge": (2, 3, 3), "pyramid": (4, 1, 4)}
_BATCH = 20_000


def cells_of(
    faces: tuple[np.ndarray, np.ndarray, np.ndarray], owner: np.ndarray, neighbour: np.ndarray
) -> Iterator[CellGroup]:
    """`faces` are nodes, starts and sizes. A face's normal points out of its owner."""
    nodes, starts, sizes = faces
    inner = np.flatnonzero(neighbour >= 0)
    cells = np.r_[owner, neighbour[inner]]
    order = np.argsort(cells, kind="stable")
    sides = np.r_[np.arange(len(owner)), inner][order]
    cells, turned, starts, sizes = cells[order], order >= len(owner), starts[sides], sizes[sides]
    counts = np.bincount(cells)
    firsts, left = np.cumsum(counts) - counts, np.ones(len(counts), bool)
    threes, fours = (np.bincount(cells[sizes == n], minlength=len(counts)) for n in (3, 4))

    def outward(chosen: np.ndarray, corners: np.ndarray) -> np.ndarray:
        """Each chosen side's node at these corners, counted anticlockwise from outside."""
        return nodes[
            starts[chosen] + np.where(turned[chosen], sizes[chosen] - 1 - corners, corners)
        ]

    for kind, (triangles, quads, base) in _SHAPES.items():
        alike = (threes == triangles) & (fours == quads) & (counts == triangles + quads)
        found = np.flatnonzero(alike)
        for batch in (found[at : at + _BATCH] for at in range(0, len(found), _BATCH)):
            own = (firsts[batch, None] + np.arange(triangles + quads))[..., None]
            rings = outward(own, np.minimum(np.arange(4), sizes[own] - 1))
            bottom = rings[np.arange(len(batch)), (sizes[own[..., 0]] == base).argmax(axis=1)]
            shaped, sound = _raised(kind, rings, bottom[:, base - 1 :: -1])
            left[batch[sound]] = False
            yield CellGroup(kind, shaped[sound], batch[sound])
    if left.any():
        chosen = np.flatnonzero(left[cells])
        lengths = sizes[chosen]
        listed = outward(chosen.repeat(lengths), pieces.ranges(np.zeros_like(lengths), lengths))
        begins = np.cumsum(lengths) - lengths
        yield from pieces.polyhedra(listed, begins, lengths, counts[left], np.flatnonzero(left))


def _raised(kind: str, rings: np.ndarray, bottom: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of cells with the faces `rings` (cell, face, 4), and which have that shape."""
    tails = rings.reshape(len(rings), -1)
    heads = np.roll(rings, -1, axis=2).reshape(tails.shape)
    leaving = np.logical_and.reduce([heads != corner[:, None] for corner in bottom.T])
    sound, above = np.ones(len(rings), bool), []
    for corner in bottom.T:
        upright = leaving & (tails == corner[:, None])
        sound &= upright.sum(axis=1) == 1
        above.append(heads[np.arange(len(rings)), upright.argmax(axis=1)])
    top = np.column_stack(above)
    if kind in ("tetra", "pyramid"):
        return np.column_stack([bottom, top[:, 0]]), sound & (top == top[:, :1]).all(axis=1)
    shaped = np.hstack([bottom, top])[:, MIRRORED_WEDGE if kind == "wedge" else slice(None)]
    return shaped, sound & np.diff(np.sort(top, axis=1), axis=1).all(axis=1)
