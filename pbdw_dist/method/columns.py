"""Fields as columns that are loaded a slab at a time, where they are too many for memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

SLAB_VALUES = 2**23  # 67 MB of doubles


@dataclass(frozen=True)
class Columns:
    """`load` gives some of the `count` columns, each of this `size`."""

    size: int
    count: int
    load: Callable[[slice], np.ndarray]

    @classmethod
    def of(cls, given: "np.ndarray | Columns") -> "Columns":
        if isinstance(given, Columns):
            return given
        return cls(len(given), given.shape[1], lambda some: given[:, some])

    def slabs(self) -> Iterator[np.ndarray]:
        width = max(1, SLAB_VALUES // self.size)
        return (self.load(slice(start, start + width)) for start in range(0, self.count, width))

    def rows(self, which: np.ndarray) -> "Columns":
        """Their slabs are no wider than these, since whole columns are loaded."""
        return Columns(self.size, self.count, lambda some: self.load(some)[which])

    def kept_if_few(self) -> "Columns":
        few = self.size * self.count <= 2 * SLAB_VALUES
        return Columns.of(self.load(slice(None))) if few else self
