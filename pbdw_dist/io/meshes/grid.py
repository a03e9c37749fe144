"""Points that a file keeps as an array with named dimensions, and the cells between them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

AXES = ("x", "y", "z", "lon", "lat")
_COLUMNS = {"x": 0, "y": 1, "z": 2, "lon": 0, "lat": 1}
_CELLS = {
    1: ("line", "0 1"),
    2: ("quad", "00 01 11 10"),
    3: ("hexahedron", "000 001 011 010 100 101 111 110"),
}


@dataclass(frozen=True, eq=False)
class Coordinate:
    """A coordinate as its file has it, over one dimension or, if curvilinear, several."""

    name: str
    axis: str
    """Which of `AXES` it measures, or "" if it is only carried along, as a single level is."""
    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: Mapping[str, Any] = field(default_factory=dict)
    """Text, numbers and lists of numbers, as JSON can hold them."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The mesh's points run through `dimensions` in C order: the last varies fastest."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    coordinates: tuple[Coordinate, ...]

    @classmethod
    def along(cls, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> "Grid":
        """The grid with these ticks, in VTK's order. An axis with one tick is no dimension."""
        ticks = {"z": np.asarray(z), "y": np.asarray(y), "x": np.asarray(x)}
        sizes = {axis: len(values) for axis, values in ticks.items() if len(values) > 1}
        coordinates = tuple(
            Coordinate(axis, axis, (axis,), values)
            if axis in sizes
            else Coordinate(axis, axis, (), values.reshape(()))
            for axis, values in ticks.items()
        )
        return cls(tuple(sizes), tuple(sizes.values()), coordinates)

    @classmethod
    def through(cls, points: np.ndarray, counts: tuple[int, int, int]) -> "Grid":
        """The curvilinear grid of points (n, 3) in VTK's order, with counts along i, j and k."""
        sizes = {name: n for name, n in zip("kji", counts[::-1], strict=True) if n > 1}
        names, shape = tuple(sizes), tuple(sizes.values())
        columns = zip("xyz", points.T, strict=False)
        return cls(
            names, shape, tuple(Coordinate(a, a, names, v.reshape(shape)) for a, v in columns)
        )

    @property
    def axes(self) -> dict[str, Coordinate]:
        return {each.axis: each for each in self.coordinates if each.axis}

    @property
    def geographic(self) -> bool:
        """Whether the points are longitude, latitude and perhaps a level."""
        return "lon" in self.axes

    @property
    def rectilinear(self) -> bool:
        """Whether each coordinate has one dimension to itself, or is constant."""
        spanned = [name for each in self.axes.values() for name in each.dimensions]
        simple = all(len(each.dimensions) < 2 for each in self.axes.values())
        return simple and len(set(spanned)) == len(spanned)

    @property
    def repeats(self) -> list[Coordinate]:
        """A rectilinear grid's coordinates that have a value twice."""
        axes = self.axes.items() if self.rectilinear else ()
        return [each for axis, each in axes if len(np.unique(self.ticks(axis))) < each.values.size]

    def spread(self, coordinate: Coordinate, values: np.ndarray) -> np.ndarray:
        """Values over a coordinate's dimensions, repeated to the grid's shape."""
        order = np.argsort([self.dimensions.index(name) for name in coordinate.dimensions])
        sizes = zip(self.dimensions, self.shape, strict=True)
        shape = [size if name in coordinate.dimensions else 1 for name, size in sizes]
        return np.broadcast_to(values.transpose(order.tolist()).reshape(shape), self.shape)

    def ticks(self, axis: str) -> np.ndarray:
        """A coordinate's values as doubles. Longitudes run east without a jump."""
        values = self.axes[axis].values.astype(float)
        if axis in ("lon", "lat") and str(self.axes[axis].attributes.get("units"))[:3] == "rad":
            values = np.degrees(values)
        return unwrapped(values) if axis == "lon" else values

    def points(self) -> np.ndarray:
        """(point, 1 to 3 columns): x, y, z or longitude, latitude, level."""
        points = np.zeros((math.prod(self.shape), 1 + max(map(_COLUMNS.__getitem__, self.axes))))
        for axis, coordinate in self.axes.items():
            points[:, _COLUMNS[axis]] = self.spread(coordinate, self.ticks(axis)).ravel()
        return points

    def numbers(self) -> np.ndarray:
        """The points' numbers in the grid's shape, with each rectilinear coordinate rising."""
        numbers = np.arange(math.prod(self.shape)).reshape(self.shape)
        for axis, each in self.axes.items():
            if each.dimensions and self.rectilinear:
                order = np.argsort(self.ticks(axis), kind="stable")
                numbers = numbers.take(order, self.dimensions.index(each.dimensions[0]))
        return numbers

    def cells(self) -> tuple[tuple[str, np.ndarray], ...]:
        """Lines, quadrilaterals or hexahedra. A list of stations has none."""
        numbers = self.numbers().squeeze()
        curvilinear = any(len(each.dimensions) > 1 for each in self.axes.values())
        if numbers.ndim not in _CELLS or not (self.rectilinear or curvilinear):
            return ()
        kind, corners = _CELLS[numbers.ndim]
        ends = {"0": slice(-1), "1": slice(1, None)}
        nodes = [numbers[tuple(ends[end] for end in corner)].ravel() for corner in corners.split()]
        return ((kind, np.column_stack(nodes)),)


def unwrapped(longitudes: np.ndarray) -> np.ndarray:
    """The same meridians, cut open at their widest gap; all round the globe, left as they are."""
    around = np.unique(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    if np.ptp(longitudes) <= 360 and 360 - np.ptp(longitudes) >= gaps.max() / 1.5:
        return longitudes
    if len(gaps) > 2 and gaps.max() < 1.5 * np.sort(gaps)[-2]:
        return longitudes
    west = around[(gaps.argmax() + 1) % len(around)]
    turned = longitudes % 360
    turned = np.where(turned < west, turned + 360, turned)
    return turned - 360 if turned.max() > 360 else turned
