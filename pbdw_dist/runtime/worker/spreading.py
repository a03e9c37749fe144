"""Factorising snapshots that are too many for one worker, in steps that any number can share.

The cut into blocks follows the snapshots' shape alone, and sums are taken in order, so the result
does not depend on the workers. Each piece goes through the cache. A step keeps the pieces that it
finds sound, and makes again any earlier one that it finds damaged.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import linalg, sparse

from pbdw_dist.method import factors
from pbdw_dist.method.factors import Factors, RowBlock
from pbdw_dist.runtime.protocol import Step
from pbdw_dist.space.space import Space
from pbdw_dist.store.cache import Cache


class SpreadFactors:
    """`columns` gives some of the `count` snapshots. The pieces lie in the cache's `folder`."""

    def __init__(
        self,
        cache: Cache,
        folder: str,
        space: Space,
        count: int,
        columns: Callable[[slice], np.ndarray],
    ) -> None:
        self._cache, self._folder, self._space, self._columns = cache, folder, space, columns
        self._size = len(space.nodes) * space.components
        self.blocks = factors.block_count(self._size, count)
        self._width = max(1, factors.BLOCK_VALUES // self._size)  # snapshots that are cut at once
        self._groups = math.ceil(count / self._width)

    def stages(self) -> dict[str, list[Step]]:
        """By name, in order. The steps of one stage do not depend on each other."""
        blocks = range(len(self._rows))
        return {
            "cutting": [("cut", group) for group in range(self._groups)],
            "factorising": [("triangle", block) for block in blocks],
            "joining": [("mixing", 0)],
            "weighting": [("shares", block) for block in blocks],
        }

    def factors(self, product: sparse.sparray) -> Factors:
        """In the space's `gram`, or in its `mass` if it is geographic."""
        which = [each is product for each in self._products].index(True)
        gram = sum(self.shares(block)[which] for block in range(self.blocks))
        R = self._kept("R", lambda: self._join()[-1])
        return Factors(
            self._size, linalg.cholesky(gram), R, lambda: map(self._block, range(self.blocks))
        )

    def discard(self) -> None:
        self._cache.discard(self._folder)

    def cut(self, group: int) -> None:
        """Snapshots are stored one by one, and are needed by rows."""
        self._kept(f"cut/{group}/done", lambda: np.array(len(self._cut(group))))

    def triangle(self, block: int) -> np.ndarray:
        return self._kept(f"R-{block}", lambda: self._factorise(block)[1])

    def mixing(self, block: int) -> np.ndarray:
        """The block's S. Making one makes them all."""
        return self._kept(f"S-{block}", lambda: self._join()[block])

    def shares(self, block: int) -> np.ndarray:
        """(product, column, column)."""

        def compute() -> np.ndarray:
            own, others = self._block(block), range(block + 1, self.blocks)
            later = [(self._rows[other], partial(self._block, other)) for other in others]
            return np.array([factors.gram_share(own, each, later) for each in self._products])

        return self._kept(f"shares-{block}", compute)

    @property
    def _products(self) -> list[sparse.sparray]:
        return [self._space.gram, self._space.mass][: 1 + self._space.geographic]

    @cached_property
    def _rows(self) -> list[np.ndarray]:
        """Stored, since sorting breaks ties differently on different processors."""
        order = self._kept("order", lambda: factors.banded_order(self._space.gram))
        return [np.sort(rows) for rows in np.array_split(order, self.blocks)]

    def _cut(self, group: int) -> list[np.ndarray]:
        columns = self._columns(slice(group * self._width, (group + 1) * self._width))
        pieces = [columns.T[:, rows] for rows in self._rows]
        for block, piece in enumerate(pieces):
            self._put(f"cut/{group}/{block}", piece)
        return pieces

    def _factorise(self, block: int) -> tuple[np.ndarray, np.ndarray]:
        def piece(group: int) -> np.ndarray:
            return self._kept(f"cut/{group}/{block}", lambda: self._cut(group)[block])

        rows = np.asfortranarray(np.vstack([piece(group) for group in range(self._groups)]).T)
        Q, R = linalg.qr(rows, mode="economic", overwrite_a=True, check_finite=False)
        self._put(f"Q-{block}", Q)
        return Q, R

    def _join(self) -> list[np.ndarray]:
        """Each block's S, and then R."""
        S, R = factors.joined([self.triangle(block) for block in range(self.blocks)])
        for block, own in enumerate(S):
            self._put(f"S-{block}", own)
        self._put("R", R)
        return [*S, R]

    def _block(self, block: int) -> RowBlock:
        Q = self._kept(f"Q-{block}", lambda: self._factorise(block)[0])
        return RowBlock(self._rows[block], Q, self.mixing(block))

    def _kept(self, name: str, compute: Callable[[], np.ndarray]) -> np.ndarray:
        return self._cache.ensure(f"{self._folder}/{name}", np.ndarray, compute)

    def _put(self, name: str, piece: np.ndarray) -> None:
        self._cache.put(f"{self._folder}/{name}", piece)
