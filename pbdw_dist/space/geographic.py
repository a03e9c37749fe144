"""The space of a grid in longitude and latitude, where each node stands for the area around it."""

import numpy as np
from scipy import sparse

from pbdw_dist.io.meshes.grid import Grid
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.method.quantities import Quantity
from pbdw_dist.space.holes import differences
from pbdw_dist.space.space import Space
from pbdw_dist.space.sphere import level_scale, on_sphere, span

_NEIGHBOURS = 1.5  # a row's ends meet if they are no further apart than this many of its steps


def geographic_space(
    mesh: Mesh, components: int, present: np.ndarray, named: tuple[Quantity, ...]
) -> Space:
    assert mesh.grid is not None
    levels = mesh.points.shape[1] > 2 and np.ptp(mesh.points[present, 2]) > 0
    points = mesh.points[:, : 2 + int(levels)]
    rows, node_of = _in_order(points, present)
    nodes = points[rows]
    length = span(nodes)
    per_level = level_scale(nodes, length)
    volumes, stiffness, reach = np.full(len(rows), 1 / len(rows)), None, None
    if mesh.cells:
        places, numbers = on_sphere(points, per_level), mesh.grid.numbers().squeeze()
        volumes = _volumes(mesh.grid, places, per_level if levels else None)[rows]
        pairs, steps = _neighbours(places, numbers)
        i, j = _distinct(node_of[pairs], len(rows))
        squares = np.square(places[rows[i]] - places[rows[j]]).sum(axis=1)
        apart = squares > (1e-9 * length) ** 2  # the nodes at a pole are not
        i, j, squares = i[apart], j[apart], squares[apart]
        stiffness = differences(i, j, (volumes[i] + volumes[j]) / 2 / squares, len(rows))
        reach = 0.55 * steps[rows]
    return Space(
        nodes=nodes,
        axes=("lon", "lat", "z")[: points.shape[1]],
        components=components,
        length=length,
        scalar_mass=sparse.diags_array(volumes, format="csr"),
        scalar_stiffness=stiffness,
        pinned=np.zeros(len(nodes), dtype=bool),
        constraint=None,
        domain=None,
        owners=None,
        mesh=mesh,
        rows=rows,
        node_of=node_of,
        named=named,
        holes=None if present.all() else points[~present],
        reach=reach,
    )


def _in_order(points: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each node's row, and each row's node. A meridian given as both 0 and 360 counts once.

    Nodes run from south to north and east from Greenwich whatever the file's order, so that
    neither a random layout nor a tie between two nodes depends on it.
    """
    rows = np.flatnonzero(present)
    keys = np.vstack([points[rows, 0] % 360, points[rows, 1:].T])
    order = np.lexsort(keys)
    new = np.append(True, np.diff(keys[:, order]).any(axis=0))
    node_of = np.full(len(points), -1)
    node_of[rows[order]] = np.cumsum(new) - 1
    return rows[order][new], node_of


def _volumes(grid: Grid, places: np.ndarray, per_level: float | None) -> np.ndarray:
    """Each point's cos(lat) times its share of the spacing, in square degrees."""
    if not grid.rectilinear:
        shaped = places.reshape(*(size for size in grid.shape if size > 1), -1)
        steps = np.stack([np.gradient(shaped, axis=k) for k in range(shaped.ndim - 1)], axis=-2)
        squares = abs(np.linalg.det(steps @ steps.swapaxes(-1, -2))).ravel()
        return np.sqrt(np.maximum(squares, 1e-12 * squares.max()))
    volumes = np.ones(grid.shape)
    for axis, coordinate in grid.axes.items():
        ticks = grid.ticks(axis)
        if ticks.size == 1 or (axis == "z" and per_level is None):
            continue
        shares = _shares(ticks, axis == "lon")
        if axis == "lat":
            # A pole's nodes share its cap, which is as if they lay an eighth of a step from it.
            shares *= np.maximum(np.cos(np.radians(ticks)), np.radians(shares) / 8)
        volumes = volumes * grid.spread(coordinate, shares)
    return volumes.ravel() * (per_level or 1.0)


def _shares(ticks: np.ndarray, around: bool) -> np.ndarray:
    """Half of the step to either side. An end has as much beyond it as within."""
    rising, places = np.unique(ticks, return_inverse=True)
    steps, seam = np.diff(rising), 360 - np.ptp(rising)
    ends = steps[[0, -1]]
    if around and seam <= _NEIGHBOURS * ends.max():
        ends = np.array([seam, seam]) if seam > 0 else ends[::-1]
    padded = np.concatenate([ends[:1], steps, ends[1:]])
    return ((padded[1:] + padded[:-1]) / 2)[places]


def _neighbours(places: np.ndarray, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs (2, any) of neighbouring points, and the diagonal of each point's largest cell."""
    pairs, squares = [], np.zeros(len(places))
    for axis in range(numbers.ndim):
        lines = np.moveaxis(numbers, axis, 0).reshape(numbers.shape[axis], -1)
        following = np.roll(lines, -1, axis=0)
        gaps = np.linalg.norm(places[following] - places[lines], axis=2)
        joined = np.ones(gaps.shape, dtype=bool)
        joined[-1] = gaps[-1] <= _NEIGHBOURS * np.maximum(gaps[0], gaps[-2])
        gaps *= joined
        squares[lines] += np.maximum(gaps, np.roll(gaps, 1, axis=0)) ** 2
        pairs.append(np.stack([lines[joined], following[joined]]))
    return np.hstack(pairs), np.sqrt(squares)


def _distinct(pairs: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The pairs whose ends are both nodes, once each."""
    low, high = pairs.min(axis=0), pairs.max(axis=0)
    return np.divmod(np.unique((low * count + high)[low >= 0]), count)
