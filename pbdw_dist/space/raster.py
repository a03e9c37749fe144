"""Fields as images, whose size does not depend on the mesh's, and the domain's outline."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.space.cells import Cells
from pbdw_dist.space.domain import Domain
from pbdw_dist.space.faces import area_vectors, faces_of, fingerprints
from pbdw_dist.space.space import Space

Cut = tuple[str, float]

_FEATURE_ANGLE = np.radians(30)
_NEIGHBOURS = 6  # for each dimension; with fewer, a cloud's chance gaps show as holes


@dataclass(frozen=True, eq=False)
class Raster:
    """`(matrix @ nodal values).reshape(inside.shape)` is the image, to be masked by `inside`."""

    x: np.ndarray  # (nx,), pixel centres
    y: np.ndarray  # (ny,); one 0 in 1D
    matrix: sparse.csr_array  # (ny·nx, n)
    inside: np.ndarray  # (ny, nx)
    axes: tuple[str, str]  # the second is "" in 1D
    cut: Cut | None  # the plane shown, in 3D


def raster(space: Space, cut: Cut | None = None, size: int = 256) -> Raster:
    """The domain in nearly square pixels, `size` along its longer side.

    A 3D domain is sliced at `cut`, by default across the middle of its last axis. A surface or a
    curve is seen along the cut's axis instead, and shows the part nearest to the cut.
    """
    low, high = space.bounds
    cut = _checked_cut(space, cut, low, high) if len(space.axes) == 3 else None
    shown = [i for i, axis in enumerate(space.axes) if cut is None or axis != cut[0]]
    counts = np.maximum(np.round(size * (high - low)[shown] / (high - low)[shown].max()), 1)
    ticks = [
        low[i] + (np.arange(count) + 0.5) * (high[i] - low[i]) / count
        for i, count in zip(shown, counts, strict=True)
    ]
    points = np.full((int(counts.prod()), len(space.axes)), cut[1] if cut else 0.0)
    points[:, shown] = np.stack(np.meshgrid(*ticks), axis=-1).reshape(len(points), -1)

    if space.domain is None and space.reach is None:
        inside = _in_cloud(space, points, shown)
    elif space.domain is None or space.domain.dimension == len(space.axes):
        inside = space.contains(points)
    elif space.domain.dimension == 2:
        inside = _move_onto_surface(space.domain, points, shown)
    else:
        inside = _move_onto_curve(space.domain, points, shown, ticks)
    matrix = sparse.eye_array(len(points), format="csr")[:, inside]
    matrix = matrix @ space.functionals(points[inside], 0)
    x, y = [*ticks, np.zeros(1)][:2]
    horizontal, vertical = [*(space.axes[i] for i in shown), ""][:2]
    return Raster(x, y, matrix, inside.reshape(len(y), len(x)), (horizontal, vertical), cut)


def outline(space: Space) -> np.ndarray:
    """Segments (s, 2, d): the boundary in 2D, its sharp edges in 3D, and a curve's own cells."""
    domain = space.domain
    if space.geographic and space.reach is not None and len(space.axes) == 2:
        return _coasts(space)
    if domain is None:
        return np.zeros((0, 2, len(space.axes)))
    if domain.dimension == 1:
        paths = [block.nodes[:, np.argsort(block.element.nodes[:, 0])] for block in domain.blocks]
    elif domain.dimension == 2:
        paths = _boundary_lines(domain)
    else:
        paths = [_feature_edges(domain)]
    ends = [np.stack([path[:, :-1], path[:, 1:]], axis=-1).reshape(-1, 2) for path in paths]
    return domain.points[np.concatenate(ends)]


def aspect(space: Space, shown: Sequence[str]) -> float | None:
    """The height over the width of a picture in these two axes, unless it has none of its own.

    A map is true to shape at its middle latitude.
    """
    if not all(shown) or (space.geographic and "z" in shown):
        return None
    low, high = space.bounds
    sides = high - low
    if space.geographic and sides[0] < 359:
        sides[0] *= np.cos(np.radians(low[1] + high[1]) / 2)
    width, height = (sides[space.axes.index(name)] for name in shown)
    return float(height / width) if width and height else None


def _in_cloud(space: Space, points: np.ndarray, shown: list[int]) -> np.ndarray:
    """Which pixels are among a cloud's nodes. A cut between two layers shows the nearer one."""
    places = space.embedded(points)
    distances, nearest = space.tree.query(places)
    rank = min(_NEIGHBOURS * len(space.axes), len(space.nodes))
    reach = space.tree.query(space.tree.data[nearest], k=[rank])[0][:, 0]
    if len(space.axes) == 3 and not space.geographic:
        (hidden,) = np.delete(range(3), shown)
        depths = space.nodes[:, hidden] - points[0, hidden]
        gap = depths[depths >= 0].min(initial=np.inf) - depths[depths <= 0].max(initial=-np.inf)
        reach = np.hypot(reach, gap / 2) if np.isfinite(gap) else reach
    return (distances <= reach) & space.clear_of_holes(places, distances)


def _coasts(space: Space) -> np.ndarray:
    """The lines between a geographic grid's pixels that have values and those that have none."""
    picture = raster(space, size=360)
    (low, high), segments = space.bounds, []
    x, y = (np.linspace(low[i], high[i], picture.inside.shape[1 - i] + 1) for i in range(2))
    for axis in range(2):
        rows, columns = np.nonzero(np.diff(picture.inside, axis=axis))
        start = np.column_stack([x[columns + axis], y[rows + 1 - axis]])
        segments.append(np.stack([start, np.column_stack([x[columns + 1], y[rows + 1]])], axis=1))
    return np.concatenate(segments)


def _checked_cut(space: Space, cut: Cut | None, low: np.ndarray, high: np.ndarray) -> Cut:
    if cut is None:
        domain, axis = space.domain, 2
        if domain and domain.dimension < 3:
            shadows = [_shadow(domain, np.delete(range(3), i)).volumes.sum() for i in range(3)]
            axis = 2 - int(np.round(np.array(shadows[::-1]) / max(shadows), 3).argmax())
            return space.axes[axis], float(high[axis])
        return space.axes[axis], float(low[axis] + high[axis]) / 2
    name, value = cut
    if name not in space.axes:
        raise InputError(f"There is no axis {name!r} to cut across. {suggest(name, space.axes)}")
    axis = space.axes.index(name)
    slack = 1e-5 * (high - low).max()
    if not low[axis] - slack <= value <= high[axis] + slack:
        raise InputError(
            f"The cut {name} = {value:g} misses the domain. "
            f"Choose a value from {low[axis]:g} to {high[axis]:g}."
        )
    return name, float(value)


def _shadow(domain: Domain, shown: np.ndarray | list[int]) -> Domain:
    flat = np.ascontiguousarray(domain.points[:, shown])
    return Domain(flat, tuple(Cells(block.element, flat, block.nodes) for block in domain.blocks))


def _move_onto_surface(domain: Domain, points: np.ndarray, shown: list[int]) -> np.ndarray:
    """Move pixels along the hidden axis to the nearest sheet, in place; tell which met one."""
    (hidden,) = np.delete(range(3), shown)
    depths = abs(domain.points[:, hidden] - points[0, hidden])
    best = np.full(len(points), np.inf)
    level = points[0, hidden]
    for block in domain.blocks:
        # Where cells overlap the lowest number wins, so the nearest go first.
        nodes = block.nodes[np.argsort(depths[block.nodes].mean(axis=1))]
        sheet = Cells(block.element, domain.points, nodes)
        cells, local = _shadow(Domain(domain.points, (sheet,)), shown).locate(points[:, shown])
        (hit,) = np.nonzero(cells >= 0)
        places = sheet.place(cells[hit], local[hit])
        distances = abs(places[:, hidden] - level)
        nearer = distances < best[hit]
        points[hit[nearer]], best[hit[nearer]] = places[nearer], distances[nearer]
    return np.isfinite(best)


def _move_onto_curve(
    domain: Domain, points: np.ndarray, shown: list[int], ticks: list[np.ndarray]
) -> np.ndarray:
    """Move the pixels that a curve passes through onto it, in place; tell which those are."""
    steps = np.arange(64 * max(map(len, ticks)))
    places = domain.sample(np.column_stack([(steps + 0.5) / len(steps), steps * 0.618034 % 1]))
    column, row = (
        np.searchsorted((tick[1:] + tick[:-1]) / 2, places[:, i])
        for i, tick in zip(shown, ticks, strict=True)
    )
    pixels, first = np.unique(row * len(ticks[0]) + column, return_index=True)
    points[pixels] = places[first]
    return np.isin(np.arange(len(points)), pixels)


def _boundary_lines(domain: Domain) -> list[np.ndarray]:
    """The nodes along each boundary face of a 2D domain, so that curved ones look curved."""
    outer, lines, start = faces_of(domain).outer, [], 0
    for block in domain.blocks:
        sides = np.array(block.element.faces)
        cells, side = np.nonzero(outer[start:][: len(block) * len(sides)].reshape(len(block), -1))
        lines.append(block.nodes[cells[:, None], sides[side]])
        start += len(block) * len(sides)
    return lines


def _feature_edges(domain: Domain) -> np.ndarray:
    faces = faces_of(domain)
    corners = faces.corners[faces.outer]
    normals = area_vectors(domain.points, corners)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    edges = np.stack([corners, np.roll(corners, -1, axis=1)], axis=-1).reshape(-1, 2)
    keys, distinct = fingerprints(edges)
    order = np.flatnonzero(distinct == 2)
    order = order[np.argsort(keys[order])]
    (same,) = np.nonzero(keys[order[1:]] == keys[order[:-1]])
    one, other = order[same], order[same + 1]
    cosines = abs((normals[one // 4] * normals[other // 4]).sum(axis=1))
    return edges[one[cosines < np.cos(_FEATURE_ANGLE)]]
