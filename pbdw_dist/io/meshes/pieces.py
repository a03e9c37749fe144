"""What every reader of a mesh format returns: time steps, each a piece of mesh with its fields."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.grid import Grid

BOOKKEEPING = (
    *("gmsh:", "medit:", "tetgen:", "nastran:", "su2:", "vtk", "cell_tags", "point_tags"),
    *("TimeValue", "HigherOrderDegrees", "GlobalNodeId", "GlobalElementId", "GlobalPointIds"),
    *("GlobalCellIds", "PedigreeNodeId", "PedigreeElementId", "ObjectId", "cellID", "patchID"),
)
_DIMENSIONS = (("vertex",), ("line", "curve"), ("triangle", "quad", "polygon"))


class CellGroup(NamedTuple):
    """Cells of one type and size. A polyhedron lists its faces, each as a closed loop of nodes."""

    kind: str
    nodes: np.ndarray  # (cell, node)
    origins: np.ndarray  # (cell,), positions among all cells of the file


@dataclass(frozen=True, eq=False)
class SavedMesh:
    """Points and cells of every dimension, unchecked."""

    points: np.ndarray
    groups: Sequence[CellGroup]
    cell_total: int
    node_tags: np.ndarray | None = None
    cell_tags: np.ndarray | None = None
    grid: Grid | None = None

    @property
    def dimension(self) -> int:
        return max((dimension_of(g.kind) for g in self.groups if len(g.nodes)), default=0)


@dataclass(frozen=True)
class SavedField:
    """Values at all of the file's points or all of its cells, with NaN where there are none."""

    at: Literal["points", "cells"]
    read: Callable[[], np.ndarray]
    unit: str = ""
    component_names: tuple[str, ...] = ()
    is_alias: bool = False
    """Whether another field holds the same values, so that this one is read only if named."""


@dataclass(frozen=True)
class Piece:
    mesh: SavedMesh | None
    fields: dict[str, SavedField] = field(default_factory=dict)
    ghost_points: np.ndarray | None = None
    ghost_cells: np.ndarray | None = None
    """True for the copies of what another piece owns."""

    @property
    def is_bare(self) -> bool:
        return all(name.startswith(BOOKKEEPING) for name in self.fields)


@dataclass(frozen=True, eq=False)
class TimeStep:
    time: float | None
    load: Callable[[], Piece]
    names: Collection[str] | None = None
    """Its fields, if that is known without loading it. Otherwise it should have them all."""


def dimension_of(kind: str) -> int:
    matches = (any(word in kind.lower() for word in words) for words in _DIMENSIONS)
    return next((dimension for dimension, match in enumerate(matches) if match), 3)


def at_once(piece: Piece, time: float | None = None) -> TimeStep:
    return TimeStep(time, lambda: piece, piece.fields)


def held(at: Literal["points", "cells"], values: np.ndarray) -> SavedField:
    return SavedField(at, lambda: values)


def both_places(
    at_points: dict[str, SavedField], at_cells: dict[str, SavedField]
) -> dict[str, SavedField]:
    """Where a name is in both, it means the values at the points, and `NAME@cells` the others."""
    return at_points | {f"{n}@cells" if n in at_points else n: f for n, f in at_cells.items()}


def in_order(
    points: np.ndarray,
    blocks: Sequence[tuple[str, np.ndarray]],
    node_tags: np.ndarray | None = None,
    cell_tags: np.ndarray | None = None,
) -> SavedMesh:
    """The mesh whose file lists these blocks of cells one after the other."""
    groups, total = [], 0
    for kind, nodes in blocks:
        groups.append(CellGroup(kind, nodes, np.arange(total, total + len(nodes))))
        total += len(nodes)
    return SavedMesh(points, groups, total, node_tags, cell_tags)


def lattice_cells(ni: int, nj: int, nk: int) -> list[tuple[str, np.ndarray]]:
    """The cells between points that run through i fastest and k slowest, in that order too."""
    index = Grid.along(np.arange(ni), np.arange(nj), np.arange(nk))
    return list(index.cells())


def by_size(
    kind: str, stream: np.ndarray, starts: np.ndarray, sizes: np.ndarray, origins: np.ndarray
) -> Iterator[CellGroup]:
    """Group the cells whose nodes are `stream[start : start + size]`."""
    for size in np.flatnonzero(np.bincount(sizes)):
        chosen = sizes == size
        yield CellGroup(kind, stream[starts[chosen, None] + np.arange(size)], origins[chosen])


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """All of `range(start, start + size)`, one after the other."""
    return np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)


def polyhedra(
    nodes: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    face_counts: np.ndarray,
    origins: np.ndarray,
) -> Iterator[CellGroup]:
    """Group polyhedra, given where each of their faces, cell by cell, lies in `nodes`."""
    index = ranges(starts, sizes + 1)
    ends = np.cumsum(sizes + 1)
    index[ends - 1] = starts
    bounds = np.r_[0, ends][np.r_[0, np.cumsum(face_counts)]]
    return by_size("polyhedron", nodes[index], bounds[:-1], np.diff(bounds), origins)


def loop_ends(cells: np.ndarray) -> np.ndarray:
    """For polyhedra (cell, k), true where a face closes by naming its first node again."""
    ends = np.zeros(cells.shape, dtype=bool)
    first = cells[:, 0]
    for column in range(1, cells.shape[1]):
        opens = ends[:, column - 1]
        first = np.where(opens, cells[:, column], first)
        ends[:, column] = ~opens & (cells[:, column] == first)
    return ends


def positions(path: Path, tags: np.ndarray, wanted: np.ndarray, what: str) -> np.ndarray:
    """Where each of the numbers `wanted` stands among a file's own numbers of nodes or cells."""
    if len(tags) and (np.diff(tags) == 1).all():
        found = (wanted - tags[0]).clip(0, len(tags) - 1)
    else:
        order = np.argsort(tags)
        if len(twice := tags[order][1:][np.diff(tags[order]) == 0]):
            raise InputError(f"{path} defines {what} {twice[0]} twice. Renumber the mesh.")
        found = order[np.searchsorted(tags[order], wanted).clip(max=len(tags) - 1)]
    if len(unknown := wanted[tags[found] != wanted]):
        raise InputError(
            f"{path} refers to {what} {unknown[0]}, which it does not define. Export it again, "
            "with the whole mesh."
        )
    return found
