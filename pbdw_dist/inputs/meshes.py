"""Read a mesh, from a mesh file or from arrays of points and connectivity."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Mesh:
    """Nodes and cells as the file has them: nothing is merged, dropped or flattened."""

    points: np.ndarray
    """(node, 1 to 3 axes)."""
    cells: tuple[tuple[str, np.ndarray], ...]
    """One (cell, node) block per meshio cell type, top dimension only; none for a point cloud."""

    @property
    def cell_count(self) -> int:
        return sum(len(block) for _, block in self.cells)
