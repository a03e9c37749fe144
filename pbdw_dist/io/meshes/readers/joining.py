"""Join the zones, parts, blocks or pieces of one time into one mesh with its fields."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.pieces import BOOKKEEPING, CellGroup, Piece, SavedMesh
from pbdw_dist.io.remarks import remark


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
    if all(_alike(mesh, meshes[0]) for mesh in meshes) and not _has_ghosts(pieces):
        return _overlaid(path, pieces)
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


def _alike(a: SavedMesh, b: SavedMesh) -> bool:
    pairs = [
        (a.points, b.points),
        *((g.nodes, h.nodes) for g, h in zip(a.groups, b.groups, strict=False)),
    ]
    return len(a.groups) == len(b.groups) and all(np.array_equal(*pair) for pair in pairs)


def _has_ghosts(pieces: Sequence[Piece]) -> bool:
    return any(piece.ghost_cells is not None and piece.ghost_cells.any() for piece in pieces)


def _overlaid(path: Path, pieces: Sequence[Piece]) -> Piece:
    """Parts that are all the same mesh, each with its own fields."""
    names = Counter(n for piece in pieces for n in piece.fields if not n.startswith(BOOKKEEPING))

    def refuse(name: str) -> np.ndarray:
        raise InputError(
            f"{path} has {name!r} in {names[name]} parts that lie in the same place, so it is not "
            "clear which is meant. Save them as times of a series, or name one part's file."
        )

    fields = {name: found for piece in pieces for name, found in piece.fields.items()}
    doubtful = {n: replace(fields[n], read=partial(refuse, n)) for n in names if names[n] > 1}
    return Piece(pieces[0].mesh, fields | doubtful)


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
