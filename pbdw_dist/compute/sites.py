"""Where sensors may go, and what they read: anywhere, at listed candidates, or inside a region."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pbdw_dist.errors import InputError
from pbdw_dist.method.quantities import owners, read_by
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.space.space import Space


@dataclass(frozen=True)
class SensorList:
    """The rows of a sensor file or a file of candidates. A column that it lacks is empty.

    `reads` marks (sensor, component). Stores hold these names, so they are part of the format.
    """

    points: np.ndarray
    names: np.ndarray
    sigma: np.ndarray
    cost: np.ndarray = field(default_factory=lambda: np.empty(0))
    reads: np.ndarray = field(default_factory=lambda: np.empty(0, bool))

    def __getitem__(self, rows: np.ndarray | slice) -> "SensorList":
        return SensorList(*(each[rows] if each.size else each for each in vars(self).values()))


@dataclass(frozen=True)
class Candidates:
    """`nodes` numbers the points, if they are nodes. Unless `confined`, any point will do.

    `reads` marks (candidate, component). `sigma` and `cost` are empty if no file gives them.
    """

    points: np.ndarray
    nodes: np.ndarray | None
    confined: bool
    reads: np.ndarray
    sigma: np.ndarray
    cost: np.ndarray

    def values_at(self, space: Space) -> sparse.sparray:
        """The matrix from a field to all its components at the candidates."""
        if self.nodes is None:
            return ReadingRows.at(space, self.points).matrix(space, 0.0)
        J = space.components
        rows = (self.nodes[:, None] * J + np.arange(J)).ravel()
        return sparse.eye_array(len(space.nodes) * J, format="csr")[rows]


@dataclass(frozen=True)
class Sites:
    """`lists` may hold the tables "file" and "candidates". `reads` is for sensors with no own.

    With `extends`, the layout "optimal" starts from the file's sensors.
    """

    lists: Mapping[str, SensorList]
    region: Mapping[str, list[float]]
    reads: tuple[str, ...] = ()
    extends: bool = False

    def usual_reads(self, space: Space) -> np.ndarray:
        """What a sensor reads unless a file says otherwise."""
        return read_by(space.quantities, self.reads)

    def candidates(self, space: Space, width: float) -> Candidates:
        if listed := self.lists.get("candidates"):
            kept = self._filled(space, listed[self._in_region(listed.points, space)])
            return Candidates(kept.points, None, True, kept.reads, kept.sigma, kept.cost)
        # A point sensor on a wall would read 0 whatever the field.
        useful = self._in_region(space.nodes, space) & ~(space.pinned & (width == 0))
        nodes, confined = np.flatnonzero(useful), bool(self.region) or not space.continuous
        each = self._filled(space, SensorList(space.nodes[nodes], np.empty(0), np.empty(0)))
        return Candidates(each.points, nodes, confined, each.reads, each.sigma, each.cost)

    def installed(self, layout: str) -> SensorList | None:
        """The sensors that a layout starts from."""
        from_file = layout == "file" or (layout == "optimal" and self.extends)
        return self.lists["file"] if from_file else None

    def describe(self, space: Space, layout: str, points: np.ndarray) -> SensorList:
        """Placed sensors with the names, σ and `reads` that the user's files give them.

        A sensor that no file lists takes the median σ of those that read its field, and a name
        that ends in a hash of its location, so one layout's readings cannot pass for another's.
        """
        marks = (zlib.crc32(point.astype("<f8").tobytes()) % 4096 for point in points)
        names = np.array([f"s{rank}_{mark:03x}" for rank, mark in enumerate(marks, 1)])
        placed = SensorList(points, names, np.empty(0))
        if listed := self.lists.get("candidates"):
            placed = listed[KDTree(listed.points).query(points)[1]]
        parts = [self._filled(space, placed)]
        if own := self.installed(layout):
            parts = [self._filled(space, own[: len(points)]), parts[0][len(own.points) :]]
        names, sigma, reads = (
            np.concatenate([getattr(part, column) for part in parts])
            for column in ("names", "sigma", "reads")
        )
        return SensorList(points, names, sigma, reads=reads)

    def rows(self, space: Space, layout: str, points: np.ndarray) -> ReadingRows:
        sensors = self.describe(space, layout, points)
        return ReadingRows.at(space, points, sensors.reads, sensors.sigma)

    def _filled(self, space: Space, sensors: SensorList) -> SensorList:
        """With `reads`, and with σ if any list has it."""
        count, usual = len(sensors.points), self.usual_reads(space)
        given = next((each for each in self.lists.values() if each.sigma.size), None)
        if not sensors.reads.size:
            sensors = replace(sensors, reads=np.broadcast_to(usual, (count, space.components)))
        if given and not sensors.sigma.size:
            # Each σ is in the unit of the field that its sensor reads.
            owner = owners(space.quantities)
            theirs = (given.reads if given.reads.size else usual[None]) @ (owner[:, None] == owner)
            kinds, kind = np.unique(sensors.reads, axis=0, return_inverse=True)
            alike = np.broadcast_to(kinds @ theirs.T, (len(kinds), len(given.sigma)))
            medians = [
                np.median(given.sigma[some] if some.any() else given.sigma) for some in alike
            ]
            sensors = replace(sensors, sigma=np.array(medians)[kind])
        return sensors

    def _in_region(self, points: np.ndarray, space: Space) -> np.ndarray:
        inside = np.ones(len(points), bool)
        for axis, ends in self.region.items():
            if axis not in space.axes or len(ends) != 2:
                raise InputError(
                    f"Give [least, greatest] for any of the axes {', '.join(space.axes)}, "
                    f"not {axis} = {ends}.",
                    "sensors.region",
                )
            inside &= space.within(points, axis, *ends)
        return inside
