"""The rim of a hole: cells in which only some of the nodes have values.

No field can be interpolated in such a cell, so it is no part of the domain. Its nodes still count,
each for its share of the cell, and its edges still tie them together.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pbdw_dist.space.cells import Cells


@dataclass(frozen=True)
class Rim:
    """What the rim adds to the matrices, and how far from each node a sensor still reads it."""

    mass: sparse.csr_array
    stiffness: sparse.csr_array
    reach: np.ndarray


def split_cells(blocks: list[Cells], present: np.ndarray) -> tuple[list[Cells], list[Cells]]:
    """The cells that have values at all of their nodes, and those that have them at some."""
    whole, partial = [], []
    for block in blocks:
        known = present[block.nodes]
        full = known.all(axis=1)
        whole.append(replace(block, nodes=block.nodes[full]))
        partial.append(replace(block, nodes=block.nodes[known.any(axis=1) & ~full]))
    return list(filter(len, whole)), list(filter(len, partial))


def rim_of(partial: list[Cells], node_of: np.ndarray, count: int) -> Rim:
    volumes, reach, stiffness = np.zeros(count), np.zeros(count), sparse.csr_array((count, count))
    for block in partial:
        nodes, edges = node_of[block.nodes], block.element.edges
        cells, places = np.nonzero(nodes >= 0)
        shapes = block.shapes(slice(None))[1]
        diameters = np.linalg.norm(np.ptp(shapes, axis=1), axis=1)
        np.add.at(volumes, nodes[cells, places], block.volumes[cells] / nodes.shape[1])
        np.maximum.at(reach, nodes[cells, places], diameters[cells] / 2)

        i, j = nodes[:, edges[:, 0]], nodes[:, edges[:, 1]]
        squares = np.square(shapes[:, edges[:, 0]] - shapes[:, edges[:, 1]]).sum(axis=2)
        tied = (i >= 0) & (j >= 0) & (i != j)
        shares = block.volumes[np.nonzero(tied)[0]] * block.element.dimension / len(edges)
        stiffness += differences(i[tied], j[tied], shares / squares[tied], count)
    return Rim(sparse.diags_array(volumes, format="csr"), stiffness, reach)


def differences(i: np.ndarray, j: np.ndarray, weights: np.ndarray, count: int) -> sparse.csr_array:
    """The matrix of Σ weight · |uᵢ − uⱼ|²."""
    links = sparse.csr_array((weights, (i.astype(np.int32), j.astype(np.int32))), (count, count))
    links += links.T
    return sparse.diags_array(links.sum(axis=1), format="csr") - links
