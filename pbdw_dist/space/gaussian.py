"""Integrals of a Gaussian against shape functions, at any ratio of its width to the cell size.

Cells that are large beside the width are halved across their longest edge, again and again, and
the halves out of reach are dropped. Each half is a cell of the same type, so one rule serves all.
"""

from math import ceil

import numpy as np

from pbdw_dist.space.cells import Cells, stretch
from pbdw_dist.space.domain import Domain
from pbdw_dist.space.elements import gauss_rule

REACH = 5.5  # in widths; about a millionth of a 3D Gaussian's mass lies further out
_LONGEST_EDGE = 7.0  # in widths, of a cell that is integrated whole
_BATCH = 1 << 15  # quadrature points at once, which stay in the cache


def gaussian_loads(
    domain: Domain, centre: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes near `centre`, and ∫ exp(−|x − centre|²/2·width²) Nᵢ for each, up to a factor."""
    nodes, loads = [np.zeros(0, dtype=int)], [np.zeros(0)]
    width = min(width, 1e8 * domain.diameter)  # beyond which it is a plain mean
    for block, _, which in domain.by_block(domain.near(centre, REACH * width)):
        nodes.append(block.nodes[which].ravel())
        shapes = (domain.points[block.nodes[which]] - centre) / width
        loads.append(_integrate(block, shapes).ravel())
    totals = np.bincount(np.concatenate(nodes), np.concatenate(loads))
    (touched,) = np.nonzero(totals)
    return touched, totals[touched]


def _integrate(block: Cells, shapes: np.ndarray) -> np.ndarray:
    """∫ exp(−|x|²/2) Nᵢ (c, k) over cells with nodes `shapes` (c, k, d)."""
    element = block.element
    by_node = shapes.swapaxes(0, 1)
    ends = by_node[element.edges]
    lengths = np.square(ends[:, 0] - ends[:, 1]).sum(axis=2)
    longest = np.sqrt(lengths.max(axis=0))

    straight = block.affine or element.order == 1
    hull = by_node[element.corners] if straight else by_node
    gaps = np.maximum(np.maximum(hull.min(axis=0), -hull.max(axis=0)), 0)
    near = np.sqrt(np.square(gaps).sum(axis=1)) < (REACH if straight else REACH + longest / 8)
    small = longest <= _LONGEST_EDGE

    loads = np.zeros(shapes.shape[:2])
    if len(whole := np.flatnonzero(near & small)):
        loads[whole] = _apply_rule(block, shapes[whole], longest[whole].max())
    if len(cut := np.flatnonzero(near & ~small)):
        k, d = shapes.shape[1:]
        # Rounding the lengths lets the edge's number settle ties, the same in any units.
        edges = np.round(lengths[:, cut] / longest[cut] ** 2, 6).argmax(axis=0)
        halves = element.halves.reshape(-1, 2 * k, k)[edges]
        parts = _integrate(block, (halves @ shapes[cut]).reshape(-1, k, d))
        loads[cut] = (parts.reshape(-1, 1, 2 * k) @ halves)[:, 0]
    return loads


def _apply_rule(block: Cells, shapes: np.ndarray, size: float) -> np.ndarray:
    """One Gauss rule on cells with edges up to `size` widths, for an error of about 1e-6."""
    count = ceil(1.01 + 0.6 * size + 1.35 * size**0.5 + block.element.order / 2)
    rule = gauss_rule(block.element, count + (not block.affine))
    loads = np.empty(shapes.shape[:2])
    step = max(_BATCH // len(rule.weights), 1)
    for start in range(0, len(shapes), step):
        some = shapes[start : start + step]
        x = np.ascontiguousarray(some.transpose(2, 0, 1)) @ rule.values.T
        density = np.einsum("dcq,dcq->cq", x, x)
        density *= -0.5
        np.exp(density, out=density)
        density *= abs(stretch(block.tangents(some, rule)))
        density *= rule.weights
        loads[start : start + step] = density @ rule.values
    return loads
