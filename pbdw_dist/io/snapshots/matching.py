"""Which node or cell of the mesh each row of a file belongs to."""

import numpy as np

from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.snapshots.stacks import At


def rows_at(mesh: Mesh, count: int) -> tuple[At, np.ndarray | slice] | None:
    """What `count` rows in the mesh file's order belong to, and how to take them in the mesh's."""
    if count == len(mesh.points):
        return "points", slice(None)
    if not mesh.cells or count not in (mesh.cell_count, mesh.cell_count + mesh.boundary_cells):
        return None
    if mesh.cell_origins is None:
        return "cells", slice(None)
    if count == mesh.cell_count:
        return "cells", np.argsort(np.argsort(mesh.cell_origins))
    return "cells", mesh.cell_origins


def mesh_size(mesh: Mesh) -> str:
    return f"{len(mesh.points)} nodes" + (f" and {mesh.cell_count} cells" if mesh.cells else "")


def locations(mesh: Mesh, at: At) -> np.ndarray:
    """Where the rows lie: the nodes, or the cells' centres."""
    if at == "points":
        return mesh.points
    return np.concatenate([mesh.points[block].mean(axis=1) for _, block in mesh.cells])


def match_rows(found: np.ndarray, wanted: np.ndarray) -> np.ndarray | slice | None:
    """How to reorder rows at the places `found` to those `wanted`; None if they are not those."""
    from scipy.spatial import KDTree

    if found.shape != wanted.shape or not np.isfinite(found).all():
        return None
    # The slack covers coordinates that were written with five or six digits.
    slack = 1e-4 * np.ptp(wanted, axis=0).max() + 5e-6 * np.abs(wanted).max()
    if np.abs(found).max() > np.abs(wanted).max() + slack:
        return None
    as_given = np.linalg.norm(found - wanted, axis=1).max()
    if as_given <= 1e-7 * np.ptp(wanted, axis=0).max():
        return slice(None)
    distances, order = KDTree(found).query(wanted)
    if distances.max() <= slack and len(np.unique(order)) == len(order):
        return order
    return slice(None) if as_given <= slack else None


def match_cells(found: np.ndarray, mesh: Mesh, axes: list[int]) -> np.ndarray | None:
    """For each cell, the one of the places `found` that is inside it; None if some cell has none.

    Solvers differ in what they call a cell's centre, so distance is measured in the cell's own
    shape. By that measure its faces are more than 0.5 from the mean of its nodes.
    """
    from scipy.spatial import KDTree

    centres = locations(mesh, "cells")[:, axes]
    shapes = np.concatenate([_to_unit(kind, mesh.points[b][..., axes]) for kind, b in mesh.cells])

    def distances(cells: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.linalg.norm((found[rows] - centres[cells, None]) @ shapes[cells], axis=-1)

    tree, order, left = KDTree(found), np.zeros(len(centres), int), np.arange(len(centres))
    for count in (1, 16, 512):
        for cells in np.array_split(left, 1 + len(left) * count // 2**20):
            near = tree.query(centres[cells], range(1, min(count, len(found)) + 1))[1]
            order[cells] = near[np.arange(len(cells)), distances(cells, near).argmin(axis=1)]
        left = left[distances(left, order[left, None])[:, 0] > 0.5]
        if not len(left):
            return order if len(np.unique(order)) == len(order) else None
        if len(left) == len(centres) and count > 1:
            break
    # Centres of circumcircles may lie on a face, which is near enough if the rows are in order.
    if not (placed := rows_at(mesh, len(found))):
        return None
    order = np.arange(len(found))[placed[1]]
    return order if distances(np.arange(len(centres)), order[:, None]).max() <= 1 else None


def _to_unit(kind: str, corners: np.ndarray) -> np.ndarray:
    """For each cell (cell, node, axis), the map that gives its nodes a unit covariance."""
    spread = corners - corners.mean(axis=1, keepdims=True)
    variances, directions = np.linalg.eigh(spread.mT @ spread / corners.shape[1])
    flat = any(word in kind.lower() for word in ("triangle", "quad", "polygon"))
    dimension = 1 if kind.startswith("line") else 2 if flat else 3
    variances[:, :-dimension] = variances[:, -1:]  # across a curve or a surface
    return directions / np.sqrt(np.maximum(variances, 1e-16 * variances.max()))[:, None]
