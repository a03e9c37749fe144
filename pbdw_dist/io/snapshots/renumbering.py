"""Which of a file's own nodes or cells lie where the study's do."""

from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.matching import match_rows, mesh_size
from pbdw_dist.io.snapshots.stacks import At


def rows_for(path: Path, own: Mesh, mesh: Mesh, at: At) -> np.ndarray | slice:
    """The same places may be numbered or split otherwise, and the same cells may have moved."""
    same_cells = len(own.points) == len(mesh.points) and _same_cells(own, mesh)
    if same_cells and np.array_equal(own.points, mesh.points):
        return slice(None)
    if at == "points" or (own.cells and mesh.cells):
        found, wanted = _places(own, at), _places(mesh, at)
        slack = 1e-6 * np.ptp(wanted, axis=0).max() + 2e-7 * np.abs(wanted).max()
        if same_cells and np.abs(found - wanted).max() <= slack:
            return slice(None)
        if (order := match_rows(found, wanted)) is not None:
            return order
        if (order := _with_repeats(own, mesh, at, slack)) is not None:
            return order
    # Cells that share no node look the same in any order, so they prove nothing.
    if same_cells and mesh.cells and (_is_connected(mesh) or _stays_near(own, mesh)):
        remark(
            "The snapshots have the same cells, but not all in the same place. Their values are "
            "taken node by node and cell by cell, on the mesh of the first or that `mesh` names."
        )
        return slice(None)
    raise InputError(
        f"{path} is on another mesh: its {mesh_size(own)} do not lie where the study's "
        f"{mesh_size(mesh)} do. Interpolate all snapshots onto one mesh."
    )


def _same_cells(own: Mesh, mesh: Mesh) -> bool:
    pairs = zip(own.cells, mesh.cells, strict=False)
    return len(own.cells) == len(mesh.cells) and all(
        np.array_equal(a, b) for (_, a), (_, b) in pairs
    )


def _is_connected(mesh: Mesh) -> bool:
    return mesh.cell_count == 1 or sum(block.size for _, block in mesh.cells) > len(mesh.points)


def _stays_near(own: Mesh, mesh: Mesh) -> bool:
    """Whether the nodes that coincide in one mesh do so in the other, as after a deformation."""
    _, first, groups = np.unique(mesh.points, axis=0, return_index=True, return_inverse=True)
    gaps = np.abs(own.points - own.points[first][groups.ravel()]).max()
    return bool(gaps <= 1e-6 * np.ptp(own.points, axis=0).max())


def _places(mesh: Mesh, at: At) -> np.ndarray:
    """The nodes in 3D, or the mean of each cell's nodes, however a polyhedron lists them."""
    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
    if at == "points":
        return points
    means = []
    for _, block in mesh.cells:
        nodes = np.sort(block, axis=1)
        new = np.diff(nodes, prepend=-1) > 0
        means.append(np.einsum("ck,ckd->cd", new / new.sum(axis=1, keepdims=True), points[nodes]))
    return np.concatenate(means)


def _with_repeats(own: Mesh, mesh: Mesh, at: At, slack: float) -> np.ndarray | None:
    """Pieces repeat the nodes along their seams, and a file may have nodes that no cell uses."""
    from scipy.spatial import KDTree

    found, wanted = _places(own, at), _places(mesh, at)
    given, needed = _in_cells(own, len(found), at), _in_cells(mesh, len(wanted), at)
    distances, nearest = KDTree(found[given]).query(wanted)
    if distances[needed].max() > slack:
        return None
    # The file's places must all be the study's, and no two of the study's may fall together.
    order = given[nearest]
    if KDTree(wanted).query(found[given])[0].max() > slack:
        return None
    apart = len(np.unique(wanted[needed].astype(np.float32), axis=0))
    if (
        len(np.unique(found[order[needed]], axis=0)) < apart
        and not (distances[needed] < 1e-6 * slack).all()
    ):
        return None
    return order


def _in_cells(mesh: Mesh, count: int, at: At) -> np.ndarray:
    used = np.full(count, at == "cells" or not mesh.cells)
    for _, block in mesh.cells if at == "points" else ():
        used[block] = True
    return np.flatnonzero(used)
