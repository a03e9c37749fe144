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
from pbdw_dist.space.sphere import level_scale, on_sphere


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
    domain: Domain | None  # None for a point cloud, and on longitude and latitude
    owners: np.ndarray | None  # for cell data, the node of each of the domain's cells
    mesh: Mesh  # what fields are written on
    rows: np.ndarray  # (n,), the mesh's row for each node
    node_of: np.ndarray  # each of the mesh's rows' node, or −1
    named: tuple[Quantity, ...] = ()  # the fields, if their files named them
    holes: np.ndarray | None = None  # (any, d), the mesh's points that have no values
    reach: np.ndarray | None = None  # (n,), how far off a sensor that is in no cell reads a node

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return self.named or unnamed(self.components, self.axes)

    @property
    def at(self) -> Literal["points", "cells"]:
        return "points" if self.owners is None else "cells"

    @property
    def geographic(self) -> bool:
        return self.axes[0] == "lon"

    @property
    def has_gradient(self) -> bool:
        return self.scalar_stiffness is not None

    @property
    def continuous(self) -> bool:
        """Whether fields have values between the nodes, so that sensors can sit anywhere."""
        return self.domain is not None and self.owners is None

    @cached_property
    def volume(self) -> float:
        return float(self.scalar_mass.sum()) if self.has_gradient else 1.0

    @cached_property
    def tree(self) -> KDTree:
        """The nodes, to be searched with `embedded` points."""
        return KDTree(self.embedded(self.nodes))

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper corner of the domain, or of the whole of a geographic grid."""
        corners = self.domain.points if self.domain else self.nodes
        low, high = corners.min(axis=0), corners.max(axis=0)
        if self.geographic and self.mesh.grid and self.mesh.cells:
            for column, axis in enumerate(self.axes):
                ticks = np.unique(self.mesh.grid.ticks(axis))
                steps = np.diff(ticks) if len(ticks) > 1 else np.ones(1)
                if not self.mesh.grid.rectilinear:
                    steps = np.array([np.ptp(ticks) / max(self.mesh.grid.shape)])
                low[column], high[column] = ticks[0] - steps[0] / 2, ticks[-1] + steps[-1] / 2
            high[0], high[1], low[1] = (
                min(high[0], low[0] + 360),
                min(high[1], 90),
                max(low[1], -90),
            )
        return low, high

    @cached_property
    def node_volumes(self) -> np.ndarray:
        """Each node's weight in a mean, where the space is not continuous."""
        return self.scalar_mass.diagonal()

    def node_at(self, points: np.ndarray) -> np.ndarray:
        """The node that each point lies on, or −1."""
        _, nearest = self.tree.query(
            self.embedded(points), distance_upper_bound=1e-14 * self.length
        )
        return np.where(nearest < len(self.nodes), nearest, -1)

    def embedded(self, points: np.ndarray) -> np.ndarray:
        """Points (m, d) in coordinates whose Euclidean distance is the domain's own.

        On a geographic grid that is the chord through a sphere, in degrees of arc like `length`.
        """
        return on_sphere(points, self._per_level) if self.geographic else points

    def wrapped(self, points: np.ndarray) -> np.ndarray:
        """Points (…, d), with any longitudes turned into the range that the nodes use."""
        if not self.geographic:
            return points
        middle, turned = (self.bounds[0][0] + self.bounds[1][0]) / 2, np.array(points, dtype=float)
        turned[..., 0] -= 360 * np.floor((turned[..., 0] - middle + 180) / 360)
        return turned

    def within(self, points: np.ndarray, axis: str, low: float, high: float) -> np.ndarray:
        """Which points (m, d) lie from `low` to `high`. Longitudes go east, as from 170 to −170."""
        values, slack = points[:, self.axes.index(axis)], 1e-9 * self.length
        if axis != "lon":
            return (values >= low - slack) & (values <= high + slack)
        width = high - low if high >= low else (high - low) % 360
        return (values - low + slack) % 360 <= width + 2 * slack

    def near_nodes(self, points: np.ndarray) -> np.ndarray:
        """Whether each point is in reach of its nearest node, and no nearer to a hole.

        A cloud's nodes reach as far as their own neighbours.
        """
        places = self.embedded(points)
        distances, nearest = self.tree.query(places)
        if self.reach is not None:
            near = distances <= self.reach[nearest]
        elif self.domain is None:
            rank = min(len(self.axes) + 1, len(self.nodes))
            near = distances <= self.tree.query(self.tree.data[nearest], k=[rank])[0][:, 0]
        else:
            return np.zeros(len(points), dtype=bool)
        near &= self.clear_of_holes(places, distances)
        if self.geographic:
            near &= abs(points[:, 1]) <= 90
        if self.geographic and self.reach is not None:
            for axis, low, high in zip(self.axes, *self.bounds, strict=True):
                near &= self.within(points, axis, low, high)
        return near

    def clear_of_holes(self, places: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Whether no hole is nearer to each embedded point than the node at this distance."""
        if self.holes is None:
            return np.ones(len(places), dtype=bool)
        return distances <= (1 + 1e-9) * self._hole_tree.query(places)[0]

    @cached_property
    def _hole_tree(self) -> KDTree:
        assert self.holes is not None
        return KDTree(self.embedded(self.holes))

    @cached_property
    def _per_level(self) -> float:
        return level_scale(self.nodes, self.length)
