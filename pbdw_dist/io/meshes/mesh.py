"""Read a mesh, from a mesh file or from arrays of points and connectivity."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes import xdmf
from pbdw_dist.io.meshes.connectivity import read_connectivity
from pbdw_dist.io.meshes.coordinates import check_coordinates, read_coordinates
from pbdw_dist.io.meshes.formats import mesh_formats, read_with_meshio
from pbdw_dist.io.meshes.grid import Grid

_DIMENSIONS = (("vertex",), ("line", "curve"), ("triangle", "quad", "polygon"))


@dataclass(frozen=True)
class Mesh:
    """Nodes and cells as the file has them: nothing is merged, dropped or flattened."""

    points: np.ndarray
    """(node, 1 to 3 axes)."""
    cells: tuple[tuple[str, np.ndarray], ...]
    """One (cell, node) block per meshio cell type, top dimension only; none for a point cloud."""
    cell_origins: np.ndarray | None = None
    """Each cell's position among all those of its file, by which cell data is put in order."""
    boundary_cells: int = 0
    """How many cells of lower dimension the file had besides."""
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
    """Read any format that meshio knows, or the mesh of an XDMF time series."""
    if path.suffix.lower() in xdmf.SUFFIXES:
        return assemble_mesh(path, *xdmf.read_grid(path, xdmf.parse(path)))
    found = read_with_meshio(path)
    return assemble_mesh(path, found.points, [(block.type, block.data) for block in found.cells])


def read_points(points: Path, connectivity: Path | None = None) -> Mesh:
    """Read coordinates, and cells that list their nodes. Without these it is a point cloud."""
    if mesh_formats(points) and points.suffix.lower() != ".dat":
        coordinates, labels = read_mesh(points).points, None
    else:
        coordinates, labels = read_coordinates(points)
    if connectivity is None:
        return Mesh(coordinates, ())
    blocks = [read_connectivity(connectivity, coordinates, labels)]
    return assemble_mesh(connectivity, coordinates, blocks)


def assemble_mesh(path: Path, points: np.ndarray, blocks: Sequence[tuple[str, np.ndarray]]) -> Mesh:
    """Check a file's blocks, keep those of the top dimension, and join those of one type."""
    points = check_coordinates(path, points)
    top = max((_dimension(kind) for kind, block in blocks if len(block)), default=0)
    groups: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}
    total = 0
    for kind, block in blocks:
        if top and len(block) and _dimension(kind) == top:
            nodes = _checked_nodes(path, kind, block, len(points), total)
            groups.setdefault(_plain_type(path, kind, nodes), []).append(
                (nodes, np.arange(total, total + len(block)))
            )
        total += len(block)
    if not groups:
        return Mesh(points, ())
    cells = tuple((kind, np.concatenate([n for n, _ in parts])) for kind, parts in groups.items())
    origins = np.concatenate([origin for parts in groups.values() for _, origin in parts])
    return Mesh(points, cells, origins, total - len(origins))


def _dimension(kind: str) -> int:
    matches = (any(word in kind.lower() for word in words) for words in _DIMENSIONS)
    return next((dimension for dimension, match in enumerate(matches) if match), 3)


def _plain_type(path: Path, kind: str, nodes: np.ndarray) -> str:
    if kind != "polygon":
        return kind
    if nodes.shape[1] > 4:
        raise InputError(f"{path} has polygons of {nodes.shape[1]} sides. Triangulate the mesh.")
    return "triangle" if nodes.shape[1] == 3 else "quad"


def _checked_nodes(path: Path, kind: str, block: np.ndarray, count: int, first: int) -> np.ndarray:
    from meshio._common import num_nodes_per_cell

    if kind.startswith("polyhedron"):
        raise InputError(f"{path} has polyhedral cells. Split them into tetrahedra.")
    nodes = np.asarray(block).astype(np.int64)
    if nodes.ndim != 2 or nodes.shape[1] != num_nodes_per_cell.get(kind, nodes.shape[1]):
        raise InputError(f"{path} has {kind} cells that lack nodes. Export it again.")
    outside = np.argwhere((nodes < 0) | (nodes >= count))
    if len(outside):
        cell, corner = outside[0]
        raise InputError(
            f"{path}: cell {first + cell} uses node {nodes[cell, corner]}, but the nodes are 0 to "
            f"{count - 1}. Check that the cells and the points belong together."
        )
    return nodes
