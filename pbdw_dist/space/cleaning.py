"""From a mesh as its file has it to cells that give non-singular matrices."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.space.cells import Cells, dual
from pbdw_dist.space.celltypes import element_of
from pbdw_dist.space.elements import gauss_rule
from pbdw_dist.space.faces import fingerprints
from pbdw_dist.space.polytopes import cut_polyhedra, triangulate

# Two nodes are one if they are this close, beside both the domain and the shortest edge at either.
# The first allows for single precision, and the second protects boundary layers.
_SAME_IN_DOMAIN = 1e-6
_SAME_IN_CELL = 1e-3
_ROUND_OFF = 1e-12
_THINNEST = 1e-9  # a cell's thickness over its length


def cut_cells(
    mesh: Mesh, points: np.ndarray, at: str
) -> tuple[np.ndarray, list[Cells], list[np.ndarray]]:
    """The mesh's cells as elements: their points, their blocks, and each one's row in the mesh.

    For values at cells, polyhedra add points of their own.
    """
    parts: dict[tuple[str, int], list[tuple[np.ndarray, np.ndarray]]] = {}
    start = 0
    for name, cells in (block for block in mesh.cells if len(block[1])):
        rows = np.arange(start, start := start + len(cells))
        if name == "polygon":
            triangles = triangulate(points, cells).reshape(-1, 3)
            cut = [("triangle", triangles, rows.repeat(cells.shape[1] - 2))]
        elif name == "polyhedron":
            points, cones = cut_polyhedra(points, cells, add_points=at == "cells")
            cut = [(kind, nodes, rows[owners]) for kind, nodes, owners in cones]
        else:
            cut = [(name, cells, rows)]
        for kind, nodes, numbers in (part for part in cut if len(part[1])):
            parts.setdefault((kind, nodes.shape[1]), []).append((nodes, numbers))
    blocks, block_rows = [], []
    for key, alike in parts.items():
        element, columns = element_of(*key)
        nodes = alike[0][0] if len(alike) == 1 else np.vstack([nodes for nodes, _ in alike])
        blocks.append(Cells(element, points, nodes[:, columns].astype(np.intp, copy=False)))
        block_rows.append(np.concatenate([numbers for _, numbers in alike]))
    return points, blocks, block_rows


def first_at_same_place(points: np.ndarray, used: np.ndarray, blocks: list[Cells]) -> np.ndarray:
    """For each row of `points`, the first used row at the same place."""
    first = np.arange(len(points))
    if any(block.nodes.max() > used[-1] for block in blocks):  # neighbours add the same points
        used = np.unique(np.concatenate([block.nodes.ravel() for block in blocks]))
    places = points[used]
    length = np.ptp(places, axis=0).max()
    # Exact repeats go first: a thousand at one place would make half a million pairs.
    _, kept, copies = np.unique(places + 0.0, axis=0, return_index=True, return_inverse=True)
    first[used] = used[kept][copies.ravel()]
    kept = used[kept]
    reach = (_SAME_IN_DOMAIN if blocks else _ROUND_OFF) * length
    pairs = kept[KDTree(points[kept]).query_pairs(reach, output_type="ndarray")]
    if len(pairs):
        gaps = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
        edges = _shortest_edges(blocks, first, _ROUND_OFF * length)[pairs].min(axis=1)
        pairs = pairs[gaps <= np.maximum(_SAME_IN_CELL * edges, _ROUND_OFF * length)]
        links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
        _, groups = connected_components(links, directed=False)
        first = np.unique(groups, return_index=True)[1][groups][first]
    return first


def sound(block: Cells, rows: np.ndarray) -> np.ndarray:
    """Which cells to keep: those with a volume, once each. A tangled cell is an error."""
    keep = np.zeros(len(block), dtype=bool)
    keep[np.unique(fingerprints(block.nodes)[0], return_index=True)[1]] = True
    for batch in block.batches(len(block.rule.weights)):
        origins, shapes = block.shapes(batch)
        noise = _THINNEST * abs(shapes).max(axis=(1, 2)) + 1e-15 * abs(origins).max(axis=1)
        duals = dual(block.tangents(shapes, gauss_rule(block.element, 1 if block.affine else 2)))
        steepest = abs(duals).max(axis=(2, 3))  # one over the thickness, or 0 where there is none
        keep[batch] &= ((steepest > 0) & (steepest * noise[:, None] < 1)).any(axis=1)
        if not block.affine:
            _refuse_tangles(block.weights(batch)[keep[batch]], rows[batch][keep[batch]])
    return keep


def _refuse_tangles(weights: np.ndarray, rows: np.ndarray) -> None:
    tangled = abs(weights.sum(axis=1)) < 0.5 * abs(weights).sum(axis=1)
    if tangled.any():
        others = f" So do {tangled.sum() - 1} more nearby." if tangled.sum() > 1 else ""
        raise InputError(
            f"Cell {rows[tangled][0]} of the mesh (counting from 0) crosses itself.{others} "
            "List each cell's corners in order around it, as VTK does.",
            "problem.mesh",
        )


def _shortest_edges(blocks: list[Cells], first: np.ndarray, least: float) -> np.ndarray:
    """For each node, the shortest edge above `least` of the cells that it belongs to."""
    shortest = np.full(len(first), np.inf)
    for block in blocks:
        for batch in block.batches(len(block.element.edges)):
            ends = block.shapes(batch)[1][:, block.element.edges]
            lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2)
            lengths = np.where(lengths > least, lengths, np.inf).min(axis=1)
            np.minimum.at(shortest, first[block.nodes[batch]], lengths[:, None])
    return shortest
