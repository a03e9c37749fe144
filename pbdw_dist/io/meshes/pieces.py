"""What every reader of a mesh format returns: time steps, each a piece of mesh with its fields."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.grid import Grid
from pbdw_dist.io.remarks import remark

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


@dataclass(frozen=True)
class Piece:
    mesh: SavedMesh | None
    fields: dict[str, SavedField] = field(default_factory=dict)
    ghost_points: np.ndarray | None = None
    ghost_cells: np.ndarray | None = None
    """True for the copies of what another piece owns."""


@dataclass(frozen=True, eq=False)
class TimeStep:
    time: float | None
    load: Callable[[], Piece]
    names: Collection[str] | None = None
    """Its fields, if that is known without loading it. Otherwise it should have them all."""


def cut_short(path: Path, sign: str) -> InputError:
    return InputError(f"{path} is cut short: {sign}. Export or copy it again.")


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


def join(path: Path, pieces: Sequence[Piece]) -> Piece:
    """Zones, parts or blocks as one piece, in order, without ghosts or parts of lower dimension."""
    if len(pieces) == 1:
        return pieces[0]
    filled = [(p, p.mesh) for p in pieces if p.mesh is not None and len(p.mesh.points)]
    if not filled:
        raise InputError(f"{path} holds no points. Export it again, with the mesh.")
    top = max(mesh.dimension for _, mesh in filled)
    if lower := sum(mesh.dimension < top for _, mesh in filled):
        remark(
            f"Left out {lower} of the {len(filled)} parts of each {path.suffix} file, which have "
            "a lower dimension, as boundaries do. To study one, export it alone."
        )
    filled = [(piece, mesh) for piece, mesh in filled if mesh.dimension == top]
    if len(filled) == 1:
        return filled[0][0]
    pieces, meshes = [piece for piece, _ in filled], [mesh for _, mesh in filled]
    shared = all(mesh.points is meshes[0].points for mesh in meshes)
    whole = _side_by_side(meshes, shared)
    ghosts = _flags([p.ghost_cells for p in pieces], [mesh.cell_total for mesh in meshes])
    rows: np.ndarray | slice = slice(None)
    if not shared:
        copies = _flags([p.ghost_points for p in pieces], [len(mesh.points) for mesh in meshes])
        whole, rows = _without_ghosts(whole, copies, ghosts)

    def read(name: str, at: str) -> np.ndarray:
        parts = [f.read() if (f := p.fields.get(name)) and f.at == at else None for p in pieces]
        found = [part for part in parts if part is not None]
        if shared and at == "points":
            return found[0]
        sizes = [len(mesh.points) if at == "points" else mesh.cell_total for mesh in meshes]
        if len(found) < len(parts):
            remark(f"{name!r} is in {len(found)} of {len(parts)} parts; the rest have no value.")
        blank = np.full((1, found[0].size // len(found[0])), np.nan, np.float32)
        columns = [
            blank.repeat(size, axis=0) if part is None else part.reshape(size, -1)
            for part, size in zip(parts, sizes, strict=True)
        ]
        return np.concatenate(columns)[rows if at == "points" else slice(None)]

    named = {name: found for piece in pieces for name, found in piece.fields.items()}
    return Piece(whole, {n: replace(f, read=partial(read, n, f.at)) for n, f in named.items()})


def _side_by_side(meshes: Sequence[SavedMesh], shared: bool) -> SavedMesh:
    groups, first, total = [], 0, 0
    for mesh in meshes:
        for kind, nodes, origins in mesh.groups:
            if nodes.size and not 0 <= nodes.min() <= nodes.max() < len(mesh.points):
                raise ValueError("a part's cells use nodes that it does not have")
            groups.append(CellGroup(kind, nodes.astype(np.int64) + first, origins + total))
        first += 0 if shared else len(mesh.points)
        total += mesh.cell_total
    width = max(mesh.points.shape[1] for mesh in meshes)
    points = [np.pad(m.points, ((0, 0), (0, width - m.points.shape[1]))) for m in meshes]
    node_tags = meshes[0].node_tags if shared else _distinct([m.node_tags for m in meshes])
    cell_tags = _distinct([mesh.cell_tags for mesh in meshes])
    return SavedMesh(
        points[0] if shared else np.vstack(points), groups, total, node_tags, cell_tags
    )


def _distinct(parts: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """All the parts' numbers, unless some have none or each counts for itself."""
    found = [part for part in parts if part is not None]
    if len(found) < len(parts):
        return None
    tags = np.concatenate(found)
    return tags if len(np.unique(tags)) == len(tags) else None


def _flags(parts: Sequence[np.ndarray | None], sizes: Sequence[int]) -> np.ndarray:
    pairs = zip(parts, sizes, strict=True)
    return np.concatenate([np.zeros(size, bool) if part is None else part for part, size in pairs])


def _without_ghosts(
    mesh: SavedMesh, copies: np.ndarray, ghosts: np.ndarray
) -> tuple[SavedMesh, np.ndarray | slice]:
    """The mesh, and the row from which each point takes its values: a copy's may be stale."""
    if not copies.any() and not ghosts.any():
        return mesh, slice(None)
    groups = [CellGroup(k, n[~ghosts[o]], o[~ghosts[o]]) for k, n, o in mesh.groups]
    kept = np.ones(len(mesh.points), bool)
    for group in mesh.groups:
        kept[group.nodes[ghosts[group.origins]]] = False
    for group in groups:
        kept[group.nodes] = True
    rows = np.arange(len(kept))
    if (stale := np.flatnonzero(copies & kept)).size and not copies.all():
        from scipy.spatial import KDTree

        owned = np.flatnonzero(~copies)
        distances, nearest = KDTree(mesh.points[owned], balanced_tree=False).query(
            mesh.points[stale]
        )
        same = distances <= 1e-12 * np.ptp(mesh.points, axis=0).max()
        rows[stale[same]] = owned[nearest[same]]
    numbers = np.cumsum(kept) - 1
    groups = [group._replace(nodes=numbers[group.nodes]) for group in groups]
    return SavedMesh(mesh.points[kept], groups, mesh.cell_total), rows[kept]


def require_last_cells(path: Path, mesh: SavedMesh) -> None:
    """A format without counts or a closing mark shows a cut only by nodes that no cell uses."""
    used = np.zeros(len(mesh.points), bool)
    for group in mesh.groups:
        used[group.nodes] = True
    if used.all() or not used.any():
        return
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - 4096))
        tail = stream.read()
    sign = f"{np.count_nonzero(~used)} of its {len(used)} nodes are in no cell"
    if re.fullmatch(rb"f?[\d\s,/-]*", tail.rstrip().rpartition(b"\n")[2]) and (
        path.suffix.lower() == ".obj" or not tail.endswith(b"\n") or used.mean() < 0.9
    ):
        raise InputError(
            f"{path} may be cut short: {sign}, and it ends among its cells. Export it again. If "
            "it is whole, add a comment as its last line."
        )
    remark(f"{path}: {sign}, so they are no part of the domain.")
