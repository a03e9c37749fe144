"""What the method needs to know of a discrete space, and the simplest space that offers it."""

from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pbdw_dist.errors import InputError
from pbdw_dist.method.quantities import Quantity, unnamed


@runtime_checkable
class Geometry(Protocol):
    """Nodes (node, axis) that carry `components` values each, and the inner product `gram` of X."""

    @property
    def nodes(self) -> np.ndarray: ...

    @property
    def components(self) -> int: ...

    @property
    def length(self) -> float:
        """The length that kernel scales refer to."""

    @property
    def gram(self) -> sparse.sparray: ...

    @property
    def mass(self) -> sparse.sparray:
        """The product of L²."""

    @property
    def axes(self) -> tuple[str, ...]: ...

    @property
    def quantities(self) -> tuple[Quantity, ...]: ...

    def embedded(self, points: np.ndarray) -> np.ndarray:
        """Points in coordinates whose Euclidean distance is the domain's own."""

    def riesz(self, loads: np.ndarray) -> np.ndarray:
        """The representer in X of each column's functional."""

    def functionals(self, points: np.ndarray, width: float) -> sparse.sparray:
        """Scalar sensors (point, node)."""


def read(sensors: sparse.csr_array, fields: np.ndarray) -> np.ndarray:
    """`sensors @ fields`, touching only the rows that the sensors see, in any memory order."""
    seen = np.unique(sensors.indices)
    return sensors[:, seen] @ fields[seen]


class Points:
    """Bare nodes: the product is the mean over them, and a sensor reads the nearest."""

    def __init__(self, nodes: np.ndarray, components: int) -> None:
        self.nodes = nodes
        self.components = components
        self.length = float(np.ptp(nodes, axis=0).max())
        self.gram = sparse.eye_array(len(nodes) * components, format="csr") / len(nodes)
        self.mass = self.gram
        self.axes = tuple("xyz"[: nodes.shape[1]])
        self.quantities = unnamed(components, self.axes)

    def embedded(self, points: np.ndarray) -> np.ndarray:
        return points

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.nodes)

    def riesz(self, loads: np.ndarray) -> np.ndarray:
        raise InputError(
            "On bare points a Riesz update is a spike at each sensor. Use a kernel update such as "
            "'imq', or pass a Space."
        )

    def functionals(self, points: np.ndarray, width: float) -> sparse.sparray:
        if width:
            raise InputError("Sensors on bare points have no width. Leave it out, or pass a Space.")
        count, (distances, nearest) = len(points), self._tree.query(points)
        spacing = self._tree.query(self.nodes[nearest], k=[self.nodes.shape[1] + 1])[0][:, 0]
        if (distances > spacing).any() or len(set(nearest)) < len(np.unique(points, axis=0)):
            raise InputError(
                "A sensor lies far from every node, or two share their nearest node. "
                "Check the units, or give the sensors as node numbers."
            )
        entries = np.ones(count), (np.arange(count), nearest)
        return sparse.csr_array(entries, shape=(count, len(self.nodes)))
