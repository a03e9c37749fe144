"""A space on a user's mesh or point cloud, whatever its units, origin and cell types."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.method.quantities import Quantity
from pbdw_dist.space.assembly import assemble
from pbdw_dist.space.cells import Cells
from pbdw_dist.space.celltypes import element_of
from pbdw_dist.space.cleaning import cut_cells, first_at_same_place, sound
from pbdw_dist.space.domain import Domain
from pbdw_dist.space.faces import areas, faces_of
from pbdw_dist.space.geographic import geographic_space
from pbdw_dist.space.holes import differences, rim_of, split_cells
from pbdw_dist.space.space import Space

_FLAT = 1e-6  # a side this short beside the longest is rounding, as in single precision
_KEY = "problem.mesh"


def space_from_mesh(
    mesh: Mesh,
    at: str = "points",
    components: int = 1,
    present: np.ndarray | None = None,
    named: tuple[Quantity, ...] = (),
) -> Space:
    """The space of fields that have a value at each of the mesh's points, or in each cell.

    `present` masks the points or cells that have values. The others are outside the domain.
    """
    if at == "cells" and not mesh.cell_count:
        raise InputError("Cell data needs a mesh with cells, and this one has only points.", _KEY)
    if present is None:
        present = np.ones(len(mesh.points) if at == "points" else mesh.cell_count, dtype=bool)
    if at == "points" and mesh.grid and mesh.grid.geographic and present.any():
        return geographic_space(mesh, components, present, named)
    used = _used_rows(mesh)
    columns = _columns(mesh, used)
    points = np.ascontiguousarray(mesh.points[:, columns], dtype=float)
    points, blocks, cell_rows = cut_cells(mesh, points, at)
    if mesh.grid and mesh.grid.rectilinear and not mesh.grid.repeats and blocks:  # is clean
        first, cell_row = np.arange(len(points)), np.concatenate(cell_rows)
    else:
        first = first_at_same_place(points, used, blocks)
        if at == "points":
            first = _first_present(first, present)
        blocks, cell_row = _sound_blocks(blocks, cell_rows, first)
    if at == "cells":
        blocks, cell_row = _present_cells(blocks, present[cell_row]), cell_row[present[cell_row]]

    known = present if at == "points" else np.ones(len(points), dtype=bool)
    meshed = np.zeros(len(points), dtype=bool)
    for nodes in [block.nodes for block in blocks] if mesh.cell_count else [first]:
        meshed[nodes] = True
    rows = np.flatnonzero(meshed & known)
    if len(rows) < 2 and not present.all():
        raise InputError(
            "Fewer than two places have a value in every snapshot. Check `field` and `missing`.",
            "problem.snapshots",
        )
    node_of = np.where(known, _numbering(rows, len(points))[first], -1)
    nodes = points[rows]
    length = float(np.ptp(nodes, axis=0).max())
    whole, partial = split_cells(blocks, known)
    cells = tuple(Cells(block.element, nodes, node_of[block.nodes]) for block in whole)
    domain, owners, reach = Domain(nodes, cells) if cells else None, None, None

    if domain is None:
        mass, stiffness = sparse.eye_array(len(nodes), format="csr") / len(nodes), None
    elif at == "points":
        mass, stiffness = assemble(domain)
    else:
        rows, owners = np.unique(cell_row, return_inverse=True)
        node_of = _numbering(rows, mesh.cell_count)
        nodes, mass, stiffness = _finite_volumes(domain, owners)
    if partial:
        rim = rim_of(partial, node_of, len(nodes))
        mass = rim.mass + mass if domain else rim.mass
        stiffness, reach = rim.stiffness + stiffness if domain else rim.stiffness, rim.reach
    return Space(
        nodes=nodes,
        axes=tuple("xyz"[column] for column in columns),
        components=components,
        length=length,
        scalar_mass=mass,
        scalar_stiffness=stiffness,
        pinned=np.zeros(len(nodes), dtype=bool),
        constraint=None,
        domain=domain,
        owners=owners,
        mesh=mesh,
        rows=rows,
        node_of=node_of,
        named=named,
        holes=points[meshed & ~known] if (meshed & ~known).any() else None,
        reach=reach,
    )


def _first_present(first: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Of several rows at one place, let one that has values stand for all."""
    chosen, rows = first.copy(), np.flatnonzero(present)
    places, where = np.unique(first[rows], return_index=True)
    chosen[places] = rows[where]
    return chosen[first]


def _present_cells(blocks: list[Cells], keep: np.ndarray) -> list[Cells]:
    masks = np.split(keep, np.cumsum([len(block) for block in blocks])[:-1])
    kept = (replace(b, nodes=b.nodes[mask]) for b, mask in zip(blocks, masks, strict=True))
    return list(filter(len, kept))


def _used_rows(mesh: Mesh) -> np.ndarray:
    """The points that some cell has, or all of a cloud's."""
    used = np.full(len(mesh.points), not mesh.cell_count)
    for name, cells in mesh.cells:
        if cells.size and not 0 <= cells.min() <= cells.max() < len(used):
            raise InputError(
                f"The mesh's {name} cells name points {cells.min()} to {cells.max()}, but it has "
                f"{len(used)} points. Number them from 0.",
                _KEY,
            )
        used[cells] = True
    if len(bad := np.flatnonzero(used & ~np.isfinite(mesh.points).all(axis=1))):
        raise InputError(
            f"Point {bad[0]} of the mesh (counting from 0) has a coordinate that is not a finite "
            "number. Export the mesh again.",
            _KEY,
        )
    return np.flatnonzero(used)


def _columns(mesh: Mesh, used: np.ndarray) -> np.ndarray:
    sides = np.ptp(mesh.points[used].astype(float), axis=0) if len(used) else np.zeros(1)
    dimensions = {element_of(name, c.shape[1])[0].dimension for name, c in mesh.cells if len(c)}
    if len(dimensions) > 1:
        raise InputError("The mesh mixes cells of different dimensions. Keep the highest.", _KEY)
    dimension = max(dimensions, default=1)
    if (extended := np.count_nonzero(sides)) < dimension:
        raise InputError(
            f"The mesh's points extend along {extended} axes, and its cells need {dimension}. "
            "Check the coordinates, and the type of the cells.",
            _KEY,
        )
    count = max(dimension, np.count_nonzero(sides > _FLAT * sides.max()))
    return np.sort(np.argsort(-sides)[:count])


def _sound_blocks(
    blocks: list[Cells], cell_rows: list[np.ndarray], first: np.ndarray
) -> tuple[list[Cells], np.ndarray]:
    """The cells worth keeping, on merged nodes, and each one's row in the file."""
    kept, rows = [], [np.zeros(0, dtype=int)]
    for block, numbers in zip(blocks, cell_rows, strict=True):
        merged = replace(block, nodes=first[block.nodes])
        if (keep := sound(merged, numbers)).any():
            kept.append(replace(merged, nodes=merged.nodes[keep]))
            rows.append(numbers[keep])
    if blocks and not kept:
        raise InputError(
            "Every cell of the mesh is flat. Check the connectivity, and the type of the cells.",
            _KEY,
        )
    return kept, np.concatenate(rows)


def _numbering(rows: np.ndarray, size: int) -> np.ndarray:
    numbers = np.full(size, -1)
    numbers[rows] = np.arange(len(rows))
    return numbers


def _finite_volumes(
    domain: Domain, owners: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array, sparse.csr_array]:
    """Centroids, the diagonal mass, and Σ area/distance · |uᵢ − uⱼ|² over shared faces."""
    volumes = np.bincount(owners, domain.volumes)
    pieces = np.concatenate([_centroids(block) for block in domain.blocks])
    shares = domain.volumes / volumes[owners]
    centroids = np.column_stack([np.bincount(owners, shares * column) for column in pieces.T])

    faces = faces_of(domain)
    i, j = owners[faces.cells[faces.pairs.T]].astype(np.int32)
    distances = np.linalg.norm(centroids[i] - centroids[j], axis=1)
    apart = distances > 0  # the pieces of one polygon are not
    conductances = areas(domain, faces.corners[faces.pairs[apart, 0]]) / distances[apart]
    stiffness = differences(i[apart], j[apart], conductances, len(volumes))
    return centroids, sparse.diags_array(volumes, format="csr"), stiffness


def _centroids(block: Cells) -> np.ndarray:
    centroids = np.empty((len(block), block.points.shape[1]))
    for batch in block.batches(len(block.rule.weights)):
        origins, shapes = block.shapes(batch)
        shares = abs(block.weights(batch)) @ block.rule.values / block.volumes[batch, None]
        centroids[batch] = origins + np.einsum("ck,ckd->cd", shares, shapes)
    return centroids
