"""Where sensors may go: anywhere, or only at listed candidates, or only inside a region."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pbdw_dist.errors import InputError
from pbdw_dist.method.geometry import observation
from pbdw_dist.space.space import Space


@dataclass(frozen=True)
class SensorList:
    """The rows of a sensor file or a file of candidates. `sigma` is empty if it has none."""

    points: np.ndarray
    names: np.ndarray
    sigma: np.ndarray


@dataclass(frozen=True)
class Candidates:
    """`nodes` numbers the points, if they are nodes. Unless `confined`, any point will do."""

    points: np.ndarray
    nodes: np.ndarray | None
    confined: bool

    def values_at(self, space: Space) -> sparse.sparray:
        """The matrix from a field to its values at the candidates."""
        if self.nodes is None:
            return observation(space, self.points, 0.0)
        J = space.components
        rows = (self.nodes[:, None] * J + np.arange(J)).ravel()
        return sparse.eye_array(len(space.nodes) * J, format="csr")[rows]


@dataclass(frozen=True)
class Sites:
    """`lists` may hold the tables "file" and "candidates"."""

    lists: Mapping[str, SensorList]
    region: Mapping[str, list[float]]

    def candidates(self, space: Space, width: float) -> Candidates:
        if listed := self.lists.get("candidates"):
            return Candidates(listed.points[self._in_region(listed.points, space)], None, True)
        # A point sensor on a wall would read 0 whatever the field.
        useful = self._in_region(space.nodes, space) & ~(space.pinned & (width == 0))
        nodes = np.flatnonzero(useful)
        return Candidates(space.nodes[nodes], nodes, bool(self.region) or not space.continuous)

    def describe(self, layout: str, points: np.ndarray) -> SensorList:
        """Placed sensors with the names and σ that the user's files give them.

        A sensor that no file lists takes the listed sensors' median σ, and a name that ends in a
        hash of its location, so that readings from one layout cannot pass for another's.
        """
        marks = (zlib.crc32(point.astype("<f8").tobytes()) % 4096 for point in points)
        names = np.array([f"s{rank}_{mark:03x}" for rank, mark in enumerate(marks, 1)])
        given = (each.sigma for each in self.lists.values() if each.sigma.size)
        sigma = np.full(len(points), np.median(next(given, 1.0)))
        if listed := self.lists.get("file" if layout == "file" else "candidates"):
            rows = KDTree(listed.points).query(points)[1]
            names, sigma = listed.names[rows], listed.sigma[rows] if listed.sigma.size else sigma
        return SensorList(points, names, sigma)

    def _in_region(self, points: np.ndarray, space: Space) -> np.ndarray:
        inside = np.ones(len(points), bool)
        slack = 1e-9 * space.length
        for axis, ends in self.region.items():
            if axis not in space.axes or len(ends) != 2:
                raise InputError(
                    f"Give [least, greatest] for any of the axes {', '.join(space.axes)}, "
                    f"not {axis} = {ends}.",
                    "sensors.region",
                )
            values = points[:, space.axes.index(axis)]
            inside &= (values >= ends[0] - slack) & (values <= ends[1] + slack)
        return inside
