"""A study's files of sensors and of candidates, checked against its space."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pbdw_dist.compute.sites import SensorList
from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.cf import axis_of, text
from pbdw_dist.io.meshes.grid import Coordinate, Grid
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.tables.places import XYZ, unit_in_name
from pbdw_dist.io.tables.sensors import SensorTable, read_sensors, split_reads
from pbdw_dist.method.headings import plain_unit
from pbdw_dist.method.quantities import read_by
from pbdw_dist.space.space import Space
from pbdw_dist.study.folder import about
from pbdw_dist.study.schema import SensorKeys

# Each has all the spellings of one unit.
_UNITS = (
    *("(μ|u|micro)m|micron", "mm|millim", "cm|centim", "m", "km|kilom"),
    *("in|inch|inche", "ft|foot|feet", "pa", "hpa|mb|mbar|millibar", "kpa", "dbar|decibar"),
)


def read_listed(path: Path, space: Space, keys: SensorKeys, key: str) -> tuple[SensorList, str]:
    """A file of locations inside the domain, and the digest of what the study uses of it."""
    priced = key == "candidates" and "optimal" in keys.layout
    used = ["reads"] * (space.components > 1) + ["cost"] * priced
    grid = space.mesh.grid
    aliases = {each.name: axis for axis, each in grid.axes.items()} if grid else {}
    units = {_known(_unit(each)) for each in grid.axes.values()} if grid else set()
    table = read_sensors(path, space.axes, used, aliases, mixed=len(units - {None}) > 1)
    if grid:
        _check_against(grid, space.axes, path, table)
    if len(outside := np.flatnonzero(~space.contains(table.points))):
        row, ends = outside[0], zip(space.axes, space.nodes.min(0), space.nodes.max(0), strict=True)
        box = ", ".join(f"{low:g} ≤ {axis} ≤ {high:g}" for axis, low, high in ends)
        raise InputError(
            f"{path.name}, row {table.lines[row]}: the sensor {table.names[row]!r} at "
            f"{tuple(table.points[row].tolist())} is outside the domain. Move it, or check its "
            f"units: the domain lies within {box}."
        )
    reads = _reads(path, table, space, keys.reads or [])
    places = np.unique(table.points, axis=0, return_inverse=True)[1]
    if not space.continuous:
        places = space.functionals(table.points, 0.0).indices
    _each_value_once(path, places, reads | (key == "candidates"), table.lines)
    sigma = np.empty(0) if table.sigma is None else table.sigma
    contents = table.points.tobytes() + sigma.tobytes() + repr(table.names).encode()
    listed = SensorList(table.points, np.array(table.names), sigma)
    if table.reads and (keys.reads or len(space.quantities) > 1 or not reads.all()):
        listed, contents = replace(listed, reads=reads), contents + b"reads" + reads.tobytes()
    if table.cost is not None:
        listed = replace(listed, cost=table.cost)
        contents += b"cost" + table.cost.tobytes()
    return listed, hashlib.sha256(contents).hexdigest()[:16]


def _check_against(grid: Grid, axes: tuple[str, ...], path: Path, table: SensorTable) -> None:
    """Refuse coordinates that may mean something else than the grid's."""
    if grid.geographic and not grid.rectilinear and "x" in table.units:
        flat = [c.name for c in grid.coordinates if axis_of(c.name, c.attributes) in ("x", "y")]
        if flat:
            raise InputError(
                f"{path} has x and y, which could mean the grid's {' and '.join(flat)}. "
                "Its sensors go by longitude and latitude: give columns lon and lat."
            )
    given = tuple(axis for axis in XYZ if axis in table.units)
    columns = dict(zip(axes, given if given == XYZ[: len(axes)] else axes, strict=True))
    for axis, coordinate in grid.axes.items():
        column = columns.get(axis, axis)
        stated, unit = table.units.get(column, ""), _unit(coordinate)
        if len({_known(stated), _known(unit)} - {None}) > 1:
            raise InputError(
                f"{path} gives {column} in {stated}, but the snapshots' {coordinate.name!r} is in "
                f"{unit}. Convert it to {unit}."
            )


def _unit(coordinate: Coordinate) -> str:
    return text(coordinate.attributes, "units") or unit_in_name(coordinate.name)


def _known(unit: str) -> str | None:
    name = re.sub(r"met(er|re)$", "m", plain_unit(unit).removesuffix("s"))
    return next((form for form in _UNITS if re.fullmatch(form, name)), None)


def _reads(path: Path, table: SensorTable, space: Space, usual: Sequence[str]) -> np.ndarray:
    """(sensor, component). Of a lone field, a column that names no component at all is notes."""
    reads, faults = np.empty((len(table.points), space.components), bool), []
    with about("sensors.reads"):
        reads[:] = read_by(space.quantities, usual)
    for row, names in enumerate(table.reads or ()):
        try:
            reads[row] = read_by(space.quantities, _rejoined(names, space) or usual)
        except InputError as error:
            faults.append(f"{path.name}, row {table.lines[row]}: {error}")
    if faults:
        if len(space.quantities) > 1 or len(faults) < sum(map(bool, table.reads or ())):
            raise InputError(faults[0])
        remark(f"{faults[0]} As no row names one, the column `reads` is taken as notes.")
    return reads


def _rejoined(words: Sequence[str], space: Space) -> list[str]:
    """The names, where a field's own has spaces, as `Static Pressure` does."""
    lines = "\n".join(words)
    for name in sorted((each.name for each in space.quantities), key=len, reverse=True):
        if len(parts := split_reads(name)) > 1:
            form = "^" + "\n".join(map(re.escape, parts)) + r"(?=$|\.)"
            lines = re.sub(form, name.replace("\\", r"\\"), lines, flags=re.I | re.M)
    return lines.splitlines()


def _each_value_once(
    path: Path, places: np.ndarray, reads: np.ndarray, lines: tuple[int, ...]
) -> None:
    first: dict[tuple[int, int], int] = {}
    for row, component in np.argwhere(reads).tolist():
        node, line = (int(places[row]), component), lines[row]
        if first.setdefault(node, line) != line:
            raise InputError(
                f"{path.name}, rows {first[node]} and {line}: both sensors would read the same "
                "value of the data. Keep one."
            )
