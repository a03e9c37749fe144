"""Sensors as sparse rows over a space's nodes. No row depends on the others in its call."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np
from scipy import sparse

from pbdw_dist.errors import InputError
from pbdw_dist.space.discretisation import Discretisation
from pbdw_dist.space.gaussian import REACH, gaussian_loads

Row = tuple[np.ndarray, np.ndarray]  # nodes and their weights


def point_values(space: Discretisation, points: np.ndarray) -> sparse.csr_array:
    """Rows that read the field at each point: exactly one node's value, if it lies on one."""
    domain, shape = space.domain, (len(points), len(space.nodes))
    nearest = space.node_at(points) if domain else space.tree.query(space.embedded(points))[1]
    on, off = np.flatnonzero(nearest >= 0), np.flatnonzero(nearest < 0)
    entries = [(np.ones(len(on)), on, nearest[on])]
    if domain and len(off):
        cells, local = domain.locate(points[off])
        if len(beside := off[cells < 0]):
            if not (near := space.near_nodes(points[beside])).all():
                _refuse(points[beside[near.argmin()]])
            entries.append((np.ones(len(beside)), beside, space.tree.query(points[beside])[1]))
            off, local, cells = off[cells >= 0], local[cells >= 0], cells[cells >= 0]
        if space.owners is not None:
            entries.append((np.ones(len(off)), off, space.owners[cells]))
        else:
            for block, where, which in domain.by_block(cells):
                values = block.element.values(local[where])
                rows = np.repeat(off[where], values.shape[1])
                entries.append((values.ravel(), rows, block.nodes[which].ravel()))
    weights, rows, nodes = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((weights, (rows, nodes)), shape=shape)


def gaussian_means(space: Discretisation, points: np.ndarray, width: float) -> sparse.csr_array:
    """Rows that average the field under a Gaussian about each point, with ℓ(1) = 1."""
    weigh: Callable[[Discretisation, np.ndarray, float], Row] = (
        _cells if space.continuous else _nodes
    )
    rows = [weigh(space, point, width) for point in points]
    return sparse.csr_array(
        (
            np.concatenate([weights / weights.sum() for _, weights in rows]),
            np.concatenate([nodes for nodes, _ in rows]),
            np.cumsum([0, *(len(nodes) for nodes, _ in rows)]),
        ),
        shape=(len(points), len(space.nodes)),
    )


def _cells(space: Discretisation, point: np.ndarray, width: float) -> Row:
    assert space.domain is not None
    if space.reach is not None and space.domain.locate(point[None])[0][0] < 0:
        return _nodes(space, point, width)
    if width > 1e-9 * space.domain.diameter:  # any narrower is a point, to nine digits
        nodes, weights = gaussian_loads(space.domain, point, width)
        if len(nodes):
            return nodes, weights
    # A narrow sensor on a boundary with rounded coordinates can miss the cells altogether.
    row = point_values(space, point[None])
    return row.indices, row.data


def _nodes(space: Discretisation, point: np.ndarray, width: float) -> Row:
    """Weights are relative to the nearest node's, so that a narrow sensor cannot underflow."""
    point = space.embedded(point[None])[0]
    distance, nearest = space.tree.query(point)
    within = space.tree.query_ball_point(point, np.hypot(distance, REACH * width))
    nodes = np.union1d(np.array(within, dtype=int), [nearest])
    squares = np.square(space.tree.data[nodes] - point).sum(axis=1)
    exponents = (squares.min() - squares) / width / width / 2
    return nodes, space.node_volumes[nodes] * np.exp(exponents)


def _refuse(point: np.ndarray) -> NoReturn:
    where = ", ".join(f"{x:.8g}" for x in point)
    raise InputError(f"The sensor at ({where}) is outside the domain. Check its units, or move it.")
