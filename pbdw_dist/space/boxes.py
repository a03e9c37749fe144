"""Find the boxes that meet a point or a cube: a tree of bounding boxes, walked level by level.

Unlike a tree of cell centres, it stays exact and quick on graded and stretched meshes.
"""

from dataclasses import dataclass

import numpy as np

_FAN = 8


@dataclass(frozen=True, eq=False)
class BoxTree:
    # Per level, (parent, 2d, child) holds [low, −high], so that one comparison tests a box.
    levels: list[np.ndarray]
    leaves: np.ndarray

    @classmethod
    def around(cls, low: np.ndarray, high: np.ndarray) -> "BoxTree":
        """The tree over boxes with these corners (c, d)."""
        leaves = spatial_order((low + high) / 2)
        boxes = np.vstack([np.hstack([low, -high]), np.full(2 * low.shape[1], np.inf)])[leaves]
        levels: list[np.ndarray] = []
        while not levels or len(boxes) > 1:
            groups = boxes.reshape(-1, min(_FAN, len(boxes)), boxes.shape[1])
            levels.insert(0, np.ascontiguousarray(groups.swapaxes(1, 2)))
            boxes = groups.min(axis=1)
        return cls(levels, leaves)

    def meeting(self, points: np.ndarray, reach: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """All pairs of a point and a box within `reach` of it along every axis, by point."""
        limits = np.hstack([points + reach, reach - points])[:, :, None]
        rows, boxes = np.arange(len(points)), np.zeros(len(points), dtype=int)
        for level in self.levels:
            pair, child = np.nonzero((level[boxes] <= limits[rows]).all(axis=1))
            rows, boxes = rows[pair], boxes[pair] * level.shape[2] + child
        return rows, self.leaves[boxes]


def spatial_order(centres: np.ndarray) -> np.ndarray:
    """Box numbers, halved again and again across the longest side; −1 pads them to 2ⁿ."""
    count, d = centres.shape
    size = 1 << (count - 1).bit_length()
    stand_ins = np.linspace(0, count - 1, size - count).astype(int)
    columns = np.ascontiguousarray(np.vstack([centres, centres[stand_ins]]).T)
    order = np.arange(size)
    while size > _FAN:
        groups = columns.reshape(d, -1, size)
        starts = np.arange(groups.shape[1])
        longest = np.ptp(groups[:, :, :: max(size // 64, 1)], axis=2).argmax(axis=0)
        halved = np.argpartition(groups[longest, starts], size // 2, axis=1)
        moves = (halved + size * starts[:, None]).ravel()
        order, columns, size = order[moves], columns.take(moves, axis=1), size // 2
    return np.where(order < count, order, -1)
