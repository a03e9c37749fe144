"""A meshed domain: which cell holds a point, and uniform points within it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pbdw_dist.space.boxes import BoxTree
from pbdw_dist.space.cells import Cells, stretch

# A point counts as inside up to these shares of its cell's size or of the domain's. The second
# forgives boundary coordinates that were rounded to six digits.
_CELL_TOLERANCE = 1e-3
_DOMAIN_TOLERANCE = 1e-5
_BATCH = 10_000


@dataclass(frozen=True, eq=False)
class Domain:
    """Cells are numbered through the blocks, in order."""

    points: np.ndarray  # (n, d)
    blocks: tuple[Cells, ...]

    @property
    def dimension(self) -> int:
        """That of the cells, which is below d on a surface."""
        return self.blocks[0].element.dimension

    @cached_property
    def volumes(self) -> np.ndarray:
        return np.concatenate([block.volumes for block in self.blocks])

    @cached_property
    def diameter(self) -> float:
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    def by_block(self, cells: np.ndarray) -> Iterator[tuple[Cells, np.ndarray, np.ndarray]]:
        """For each block among `cells`: it, their positions in `cells`, and their rows in it."""
        start = 0
        for block in self.blocks:
            (where,) = np.nonzero((cells >= start) & (cells < start + len(block)))
            if len(where):
                yield block, where, cells[where] - start
            start += len(block)

    def near(self, point: np.ndarray, reach: float) -> np.ndarray:
        """The cells that may come within `reach` of one point."""
        return np.sort(self._search[0].meeting(point[None], min(reach, 1e300))[1])

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's cell (m,), −1 outside, and its reference coordinates (m, dimension)."""
        tree, tolerances = self._search
        found, coordinates = np.full(len(points), -1), np.zeros((len(points), self.dimension))
        for start in range(0, len(points), _BATCH):
            rows, cells = tree.meeting(points[start : start + _BATCH])
            rows += start
            local, gaps = np.empty((len(rows), self.dimension)), np.empty(len(rows))
            for block, where, which in self.by_block(cells):
                local[where], gaps[where] = block.invert(which, points[rows[where]])
            (close,) = np.nonzero(gaps <= tolerances[cells])
            # On a shared face round-off must not choose, so the lowest cell number does.
            outside = np.floor(gaps[close] / tolerances[cells[close]] * 1e5) > 0
            ranked = close[np.lexsort((cells[close], gaps[close] * outside, rows[close]))]
            best = ranked[np.diff(rows[ranked], prepend=-1) > 0]
            found[rows[best]], coordinates[rows[best]] = cells[best], local[best]
        return found, coordinates

    def sample(self, uniform: np.ndarray) -> np.ndarray:
        """Uniform points: a row's first number picks the cell, and the others the place in it."""
        points = np.empty((len(uniform), self.points.shape[1]))
        for block, where, which in self.by_block(pick(self._shares, uniform[:, 0])):
            numbers = uniform[where, : self.dimension + 1]
            local = block.element.spread(numbers[:, 1:])
            if not block.affine:
                _thin_out(block, which, numbers, local)
            points[where] = block.place(which, local)
        return points

    @cached_property
    def _shares(self) -> np.ndarray:
        return np.cumsum(self.volumes)

    @cached_property
    def _search(self) -> tuple[BoxTree, np.ndarray]:
        bounds = [block.bounds(batch) for block in self.blocks for batch in block.batches(4)]
        low, high = (np.concatenate(side) for side in zip(*bounds, strict=True))
        tolerances = np.maximum(
            _CELL_TOLERANCE * (high - low).max(axis=1), _DOMAIN_TOLERANCE * self.diameter
        )
        low -= tolerances[:, None]
        high += tolerances[:, None]
        return BoxTree.around(low, high), tolerances


def pick(shares: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Indices drawn in proportion to weights whose running sum is `shares`."""
    return np.minimum(np.searchsorted(shares, uniform * shares[-1], side="right"), len(shares) - 1)


def _thin_out(block: Cells, which: np.ndarray, numbers: np.ndarray, local: np.ndarray) -> None:
    """Redraw reference points in place, by rejection, until they are uniform in bent cells."""
    element, (_, shapes) = block.element, block.shapes(which)
    probes = element.gradients(np.vstack([element.nodes, element.centre]))
    ceiling = 1.25 * np.max([abs(stretch(probe @ shapes)) for probe in probes], axis=0)
    state = np.ascontiguousarray(numbers, dtype=float).view(np.uint64)
    active = np.arange(len(local))
    while len(active):
        state = _scramble(state)
        fresh = (state >> np.uint64(11)) * 2.0**-53
        density = abs(stretch(element.gradients(local[active]) @ shapes[active]))
        again = fresh[:, 0] * ceiling[active] > density
        active, state = active[again], state[again]
        local[active] = element.spread(fresh[again, 1:])


def _scramble(state: np.ndarray) -> np.ndarray:
    """New random bits from each row's own, by the SplitMix64 hash."""
    salt = np.arange(1, state.shape[1] + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    state = state + salt
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state ^ (state >> np.uint64(31))
