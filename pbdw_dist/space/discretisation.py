"""The arrays that define a space: its nodes, cells and matrices."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.method.quantities import Quantity, unnamed
from pbdw_dist.space.domain import Domain


@dataclass(frozen=True, eq=False, repr=False)
class Discretisation:
    """What a `Space` is made of, with n nodes in d dimensions and J components."""

    nodes: np.ndarray  # (n, d)
    axes: tuple[str, ...]
    components: int
    length: float  # what kernel scales and the H¹ product refer to
    scalar_mass: sparse.csr_array  # (n, n)
    scalar_stiffness: sparse.csr_array | None  # None for a point cloud
    pinned: np.ndarray  # (n,), true where every field of X vanishes
    constraint: sparse.csr_array | None  # (any, n·J), which maps every field of X to zero
    domain: Domain | None  # None for a point cloud
    owners: np.ndarray | None  # for cell data, the node of each of the domain's cells
    mesh: Mesh  # what fields are written on
    rows: np.ndarray  # (n,), the mesh's row for each node
    node_of: np.ndarray  # each of the mesh's rows' node, or −1
    named: tuple[Quantity, ...] = ()  # the fields, if their files named them

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return self.named or unnamed(self.components, self.axes)

    @property
    def at(self) -> Literal["points", "cells"]:
        return "points" if self.owners is None else "cells"

    @property
    def has_gradient(self) -> bool:
        return self.scalar_stiffness is not None

    @property
    def continuous(self) -> bool:
        """Whether fields have values between the nodes, so that sensors can sit anywhere."""
        return self.domain is not None and self.owners is None

    @cached_property
    def volume(self) -> float:
        return float(self.scalar_mass.sum()) if self.domain else 1.0

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.nodes)

    @cached_property
    def node_volumes(self) -> np.ndarray:
        """Each node's weight in a mean, where the space is not continuous."""
        return self.scalar_mass.diagonal()

    def node_at(self, points: np.ndarray) -> np.ndarray:
        """The node that each point lies on, or −1."""
        _, nearest = self.tree.query(points, distance_upper_bound=1e-14 * self.length)
        return np.where(nearest < len(self.nodes), nearest, -1)

    def embedded(self, points: np.ndarray) -> np.ndarray:
        """Points (m, d) in coordinates whose Euclidean distance is the domain's own."""
        return points
