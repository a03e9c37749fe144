"""Work out what a bare array of node numbers means: its orientation, its base and its cell type."""

from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.containers import is_container
from pbdw_dist.io.meshes.coordinates import counts_up, read_columns, read_named_array
from pbdw_dist.io.tables.table import open_table

CELL_NAMES = (
    "cells",
    "connectivity",
    "conn",
    "elements",
    "elems",
    "triangles",
    "tri",
    "faces",
    "t",
)
_LINES = {2: "line", 3: "line3"}
_FACES = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"}
_SOLIDS = {
    4: "tetra",
    5: "pyramid",
    6: "wedge",
    8: "hexahedron",
    10: "tetra10",
    20: "hexahedron20",
    27: "hexahedron27",
}
_FILLING = {1: _LINES, 2: _FACES, 3: _SOLIDS}
_TYPES = {1: _LINES, 2: _LINES | _FACES, 3: _LINES | _FACES | _SOLIDS}


def read_connectivity(
    path: Path, points: np.ndarray, labels: np.ndarray | None
) -> tuple[str, np.ndarray]:
    """The cells' meshio type, and their nodes counted from 0. `labels` are the nodes' numbers."""
    dimension = _true_dimension(points)
    nodes = _whole_numbers(path, _read(path))
    types = _TYPES[dimension]
    if nodes.shape[1] not in types and len(nodes) < nodes.shape[1]:
        nodes = nodes.T
    nodes = _without_tags(nodes, len(points), dimension)
    if nodes.shape[1] not in types:
        raise InputError(
            f"{path} has {nodes.shape[1]} nodes per cell, but cells in {dimension}D have "
            f"{', '.join(map(str, sorted(types)))}. Give one row per cell, and only its nodes."
        )
    if labels is not None and not counts_up(labels):
        nodes = _by_label(path, nodes, labels)
    else:
        nodes = nodes - _base(path, nodes, points)
    on_surface = dimension == 3 and _is_surface(points[nodes[:1000]])
    return (_FACES if on_surface else types)[nodes.shape[1]], nodes


def _read(path: Path) -> np.ndarray:
    if is_container(path):
        return read_named_array(path, CELL_NAMES)
    table = open_table(path)
    nodes = read_columns(table, list(range(table.width)))
    # pandas heads unnamed columns 0, 1, 2, with a blank above its index.
    if len(nodes) > 1 and np.isnan(nodes[0, 0]) and counts_up(nodes[0, 1:]):
        return nodes[1:, 1:]
    return nodes


def _whole_numbers(path: Path, array: np.ndarray) -> np.ndarray:
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"{path} has shape {array.shape}. Give one row of nodes per cell.")
    array = np.atleast_2d(array)
    bad = np.argwhere(~(np.abs(array) < 2**53) | (array != np.round(array.real)))
    if len(bad):
        raise InputError(
            f"{path}: {array[tuple(bad[0])]:g} in row {bad[0][0] + 1} of the numbers is no node's "
            "number. Give whole numbers, as many for every cell."
        )
    return array.real.astype(np.int64)


def _true_dimension(points: np.ndarray) -> int:
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return max(1, int((spreads > 1e-6 * spreads[0]).sum()))


def _without_tags(nodes: np.ndarray, count: int, dimension: int) -> np.ndarray:
    """Drop a first column of cell numbers, or a last one of regions, as MATLAB's meshes have."""
    if nodes.shape[1] - 1 in _FILLING[dimension] and len(nodes) > 4:
        # A strip of cells counts up in its first column too, but cannot do without it.
        if counts_up(nodes[:, 0]) and len(np.unique(nodes[:, 1:])) == count:
            return nodes[:, 1:]
        few = 5 * len(np.unique(nodes[:, -1])) < len(nodes) and nodes[:, -1].max() < count / 4
        if few and len(np.unique(nodes[:, :-1])) == count:
            return nodes[:, :-1]
    return nodes


def _by_label(path: Path, nodes: np.ndarray, labels: np.ndarray) -> np.ndarray:
    order = np.argsort(labels)
    found = order[np.searchsorted(labels, nodes, sorter=order).clip(max=len(labels) - 1)]
    if len(unknown := np.argwhere(labels[found] != nodes)):
        raise InputError(
            f"{path}: cell {unknown[0][0]} uses node {nodes[tuple(unknown[0])]}, which the points "
            "do not list. Check that the cells and the points belong together."
        )
    return found


def _base(path: Path, nodes: np.ndarray, points: np.ndarray) -> int:
    low, high = nodes.min(), nodes.max()
    if low < 0 or high > len(points) - (low == 0):
        raise InputError(
            f"{path} numbers nodes from {low} to {high}, but there are {len(points)} points. "
            "Check that the cells and the points belong together."
        )
    if low == 0 or high == len(points):
        return int(low > 0)
    # Both bases fit. The wrong one joins distant nodes, so its cells are larger.
    sizes = [np.ptp(points[nodes - base], axis=1).sum() for base in (0, 1)]
    if max(sizes) < 1.2 * min(sizes):
        raise InputError(
            f"{path} numbers nodes from {low} to {high} among {len(points)} points, so it may "
            "count from 0 or from 1. Remove the points that are in no cell."
        )
    return int(np.argmin(sizes))


def _is_surface(corners: np.ndarray) -> bool:
    """Whether cells in space, (cell, node, axis), are faces though solids have as many nodes."""
    count = corners.shape[1]
    if count not in (4, 6, 8):
        return False
    edges = corners - corners[:, :1]
    first = edges[:, 1]
    if count == 4:
        # A quadrilateral is nearly a parallelogram, however its surface bends; no tetrahedron is.
        normal = np.cross(first, edges[:, 3])
        height = np.abs((normal * edges[:, 2]).sum(axis=1))
        flat = height < 0.1 * np.linalg.norm(normal, axis=1) * np.linalg.norm(edges[:, 2], axis=1)
        skew = np.linalg.norm(edges[:, 2] - first - edges[:, 3], axis=1)
        return bool(np.mean(flat & (skew < 0.6 * np.linalg.norm(edges[:, 2], axis=1))) > 0.8)
    off_middle = np.linalg.norm(edges[:, count // 2] - first / 2, axis=1)
    return bool(np.mean(off_middle < 0.25 * np.linalg.norm(first, axis=1)) > 0.8)
