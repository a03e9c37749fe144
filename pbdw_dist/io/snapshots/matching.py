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
    as_given = np.linalg.norm(found - wanted, axis=1).max()
    if as_given <= 1e-7 * np.ptp(wanted, axis=0).max():
        return slice(None)
    distances, order = KDTree(found).query(wanted)
    if distances.max() <= slack and len(np.unique(order)) == len(order):
        return order
    return slice(None) if as_given <= slack else None
