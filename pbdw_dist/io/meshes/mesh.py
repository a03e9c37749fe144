"""Read a mesh, from a mesh file or from arrays of points and connectivity."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading
from pbdw_dist.io.meshes.connectivity import read_connectivity
from pbdw_dist.io.meshes.coordinates import check_coordinates, read_coordinates
from pbdw_dist.io.meshes.formats import carries_mesh, read_steps
from pbdw_dist.io.meshes.grid import Grid
from pbdw_dist.io.meshes.pieces import CellGroup, SavedMesh, dimension_of, in_order
from pbdw_dist.io.meshes.vtk_types import node_count


@dataclass(frozen=True)
class Mesh:
    """Nodes and cells as the file has them: nothing is merged, dropped or flattened."""

    points: np.ndarray
    """(node, 1 to 3 axes)."""
    cells: tuple[tuple[str, np.ndarray], ...]
    """One (cell, node) block per cell type and size, top dimension only; none for a point cloud.

    The types have meshio's names. A "polyhedron" lists its faces, each as a closed loop of nodes.
    """
    cell_origins: np.ndarray | None = None
    """Each cell's position among all those of its file, by which cell data is put in order."""
    boundary_cells: int = 0
    """How many more cells the file had: of lower dimension, or fewer where strips were split."""
    node_tags: np.ndarray | None = None
    """Each point's number in its file, if the format numbers its nodes."""
    cell_tags: np.ndarray | None = None
    """Likewise for the cells, in the order of `cells`."""
    grid: Grid | None = None
    """The dimensions and coordinates of a file that keeps its points as an array."""

    @property
    def cell_count(self) -> int:
        return sum(len(block) for _, block in self.cells)


def read_mesh(path: Path) -> Mesh:
    """The mesh of a file or case in any of the formats, at its first time."""
    with reading(path, "a mesh"):
        first, *later = read_steps(path)
        piece = first.load()
        if later and later[0].names is None and piece.is_bare:  # the fields may have more nodes
            piece = later[0].load()
        saved = piece.mesh
        if saved is None:
            raise InputError(f"{path} holds no mesh. Name the file that has its points and cells.")
        return assemble_mesh(path, saved)


def read_points(points: Path, connectivity: Path | None = None) -> Mesh:
    """Read coordinates, and cells that list their nodes. Without these it is a point cloud."""
    if carries_mesh(points):
        mesh = read_mesh(points)
        coordinates, labels, tags = mesh.points, None, mesh.node_tags
    else:
        coordinates, labels = read_coordinates(points)
        tags = labels
    if connectivity is None:
        return Mesh(coordinates, (), node_tags=tags)
    blocks = [read_connectivity(connectivity, coordinates, labels)]
    return assemble_mesh(connectivity, in_order(coordinates, blocks, tags))


def assemble_mesh(path: Path, saved: SavedMesh) -> Mesh:
    """Check a file's cells, keep those of the top dimension, and join those of one type."""
    points, top = np.ascontiguousarray(saved.points), saved.dimension
    # Each file of a series comes through here, so the usual case takes the quickest test.
    plain = points.dtype == float and points.shape[1:] == (3,) and points.size
    if not (plain and points.min() > -1e29 and points.max() < 1e29):
        points = check_coordinates(path, points)
    alike: dict[tuple[str, int], list[CellGroup]] = {}
    filled = (group for group in saved.groups if len(group.nodes))
    for group in sorted(filled, key=lambda group: group.origins.min()):
        if top and dimension_of(group.kind) == top:
            group = _checked(path, group, len(points))
            alike.setdefault((group.kind, group.nodes.shape[1]), []).append(group)
    if not alike:
        return Mesh(points, (), node_tags=saved.node_tags, grid=saved.grid)
    groups = [_merged(parts) for parts in alike.values()]
    origins = np.concatenate([group.origins for group in groups])
    return Mesh(
        points,
        tuple((group.kind, group.nodes) for group in groups),
        origins,
        saved.cell_total - len(origins),
        saved.node_tags,
        None if saved.cell_tags is None else saved.cell_tags[origins],
        saved.grid,
    )


def _merged(parts: list[CellGroup]) -> CellGroup:
    if len(parts) == 1:
        return parts[0]
    origins = np.concatenate([part.origins for part in parts])
    order = np.argsort(origins, kind="stable")
    return CellGroup(parts[0].kind, np.vstack([p.nodes for p in parts])[order], origins[order])


def _checked(path: Path, group: CellGroup, count: int) -> CellGroup:
    kind, nodes = group.kind, np.asarray(group.nodes).astype(np.int64, copy=False)
    size = nodes.shape[-1]
    if kind == "polygon" and size <= 4:
        kind = "quad" if size == 4 else "triangle"
    if nodes.ndim != 2 or size != (node_count(kind) or size or 1):
        raise InputError(f"{path} has {kind} cells that lack nodes. Export it again.")
    if nodes.min() < 0 or nodes.max() >= count:
        cell, corner = np.argwhere((nodes < 0) | (nodes >= count))[0]
        raise InputError(
            f"{path}: cell {group.origins[cell]} uses node {nodes[cell, corner]}, but the nodes "
            f"are 0 to {count - 1}. Check that the cells and the points belong together."
        )
    return CellGroup(kind, nodes, group.origins)
