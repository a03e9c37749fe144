"""Read a list of sensor locations, or of candidates for them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.io.arrays.npy import open_npy
from pbdw_dist.io.tables.headers import split_unit
from pbdw_dist.io.tables.table import Table, fold, open_table, unguarded

_XYZ = ("x", "y", "z")
_COORDINATE = re.compile(
    r"(?:(?:pos|position|coord|coordinate)[ _.-]?)?([xyz])"
    r"(?:[ _./-](?:pos|position|coord|coordinate|[mck]?m|in|ft))?"
)
_ALIASES = {"σ": "sigma", "points:0": "x", "points:1": "y", "points:2": "z"}
# Any of these names the sensors; the first that a file has is used.
_NAMES = ("name", "sensor name", "sensor_name", "sensor", "sensor id", "sensor_id", "id", "label")


@dataclass(frozen=True)
class SensorTable:
    """Sensors in the file's order. `lines` holds each one's row in the file, for messages."""

    names: tuple[str, ...]
    points: np.ndarray
    """(sensor, axis), in the order of the domain's axes."""
    sigma: np.ndarray | None
    """(sensor,): each sensor's standard deviation of noise, if the file gives it."""
    lines: tuple[int, ...]


def read_sensors(path: Path, axes: tuple[str, ...]) -> SensorTable:
    """Read locations in a domain with these axes, from a table or an .npy of (sensor, axis)."""
    is_array = path.suffix.lower() == ".npy"
    columns, names, lines = _read_array(path, axes) if is_array else _read_table(path)
    if not lines:
        raise InputError(f"{path} has no sensors. Add one row for each, below the header.")
    for column, values in columns.items():
        _check_column(path, column, values, lines)
    points = _in_domain(path, columns, axes, lines)
    _refuse_repeated_locations(path, points, lines)
    if names:
        _refuse_bad_names(path, names, lines)
    names = names or [f"s{number}" for number in range(1, len(lines) + 1)]
    return SensorTable(tuple(names), points, columns.get("sigma"), tuple(lines))


def column_role(heading: str) -> str:
    """`x`, `y`, `z` or `sigma` for any spelling of these; otherwise the plain heading."""
    name = fold(split_unit(heading)[0])
    coordinate = _COORDINATE.fullmatch(name)
    return coordinate[1] if coordinate else _ALIASES.get(name, name)


_Columns = tuple[dict[str, np.ndarray], list[str], list[int]]


def _read_array(path: Path, axes: tuple[str, ...]) -> _Columns:
    array = open_npy(path)
    if array.ndim == 1:
        array = array.reshape((1, -1) if len(array) == len(axes) else (-1, 1))
    if array.ndim == 2 and array.shape[1] > 3 and len(axes) <= len(array) <= 3:
        array = array.T
    if array.ndim != 2 or not len(axes) <= array.shape[1] <= 3:
        raise InputError(
            f"{path} has shape {array.shape}. Save one row per sensor, "
            f"with the columns {', '.join(axes)}."
        )
    order = axes if array.shape[1] == len(axes) else _XYZ
    columns = dict(zip(order, np.array(array.T, dtype=np.result_type(array, float)), strict=False))
    return columns, [], list(range(1, len(array) + 1))


def _read_table(path: Path) -> _Columns:
    table = open_table(path, lambda heading: column_role(heading) in (*_XYZ, "sigma", *_NAMES))
    numeric, named = _find_columns(table)
    parts = [np.empty((0, len(numeric)))]
    names: list[str] = []
    lines: list[int] = []
    for block in table.blocks():
        parts.append(table.numbers(block, list(numeric.values())))
        lines.extend(line for line, _ in block)
        if named is not None:
            names.extend(unguarded(cells[named]) for _, cells in block)
    columns = dict(zip(numeric, np.concatenate(parts).T, strict=True))
    if "sigma" in columns and np.isnan(columns["sigma"]).all():
        del columns["sigma"]
    return columns, names if any(names) else [], lines


def _find_columns(table: Table) -> tuple[dict[str, int], int | None]:
    """Where the coordinates and sigma stand, and where the names do. Other columns are notes."""
    roles = [column_role(heading) for heading in table.header]
    if not any(axis in roles for axis in _XYZ):
        found = f"its header is {', '.join(table.header[:12])}" if roles else "it has no header"
        raise InputError(
            f"{table.path} has no column x, y or z: {found}. "
            "Name the columns in a first row, such as name,x,y."
        )
    for role in (*_XYZ, "sigma", "name"):
        if roles.count(role) > 1:
            raise InputError(f"{table.path} has two columns for {role}. Remove one.")
    for heading, role in zip(table.header, roles, strict=True):
        if "sigma" not in roles and sorted(role.rstrip("s")[1:]) == sorted("igma"):
            raise InputError(
                f"{table.path}: the column {heading!r} is unknown. {suggest(role, ['sigma'])}"
            )
    numeric = {role: roles.index(role) for role in (*_XYZ, "sigma") if role in roles}
    units = {table.units[numeric[axis]].lower() for axis in _XYZ if axis in numeric} - {""}
    if len(units) > 1:
        raise InputError(
            f"{table.path} gives coordinates in {' and '.join(sorted(units))}. "
            "Give them all in the mesh's unit."
        )
    return numeric, next((roles.index(role) for role in _NAMES if role in roles), None)


def _check_column(path: Path, column: str, values: np.ndarray, lines: Sequence[int]) -> None:
    good = np.isfinite(values) & (values.imag == 0)
    if column == "sigma":
        good &= values.real > 0
    if not good.all():
        row = int(np.argmin(good))
        found = "blank" if np.isnan(values[row]) else f"{values[row]:g}"
        wanted = "a positive number" if column == "sigma" else "a finite, real number"
        raise InputError(f"{path}, row {lines[row]}: {column} is {found}. Give {wanted}.")


def _in_domain(
    path: Path, columns: dict[str, np.ndarray], axes: tuple[str, ...], lines: Sequence[int]
) -> np.ndarray:
    given = tuple(axis for axis in _XYZ if axis in columns)
    # A flat mesh in another plane may be described by its own two coordinates, as x and y.
    taken = given if given == _XYZ[: len(axes)] else axes
    if missing := [axis for axis in taken if axis not in given]:
        raise InputError(
            f"{path} has no column {missing[0]}. The domain's axes are {', '.join(axes)}: "
            "give a column for each."
        )
    points = np.column_stack([columns[axis].real for axis in taken])
    for axis in sorted(set(given) - set(taken)):
        values = columns[axis].real
        # The slack is for the rounding in coordinates exported from a flat mesh.
        differs = np.abs(values - values[0]) > 1e-6 * np.ptp(points, axis=0).max()
        if differs.any():
            row = int(np.argmax(differs))
            raise InputError(
                f"{path}, row {lines[row]}: {axis} is {values[row]:g}, but {values[0]:g} in row "
                f"{lines[0]}, and the domain has only the axes {', '.join(axes)}. "
                f"Remove the column {axis}, or check that the file belongs to this mesh."
            )
    return points


def _refuse_repeated_locations(path: Path, points: np.ndarray, lines: Sequence[int]) -> None:
    order = np.lexsort(points.T)
    repeats = np.flatnonzero((points[order[1:]] == points[order[:-1]]).all(axis=1))
    if len(repeats):
        earliest = repeats[np.argmin(order[repeats + 1])]
        first, second = order[earliest], order[earliest + 1]
        place = ", ".join(f"{value:g}" for value in points[first])
        raise InputError(
            f"{path}, row {lines[second]}: the location ({place}) is given twice, "
            f"first in row {lines[first]}. Remove one of the two rows."
        )


def _refuse_bad_names(path: Path, names: Sequence[str], lines: Sequence[int]) -> None:
    seen: dict[str, int] = {}
    for name, line in zip(names, lines, strict=True):
        if not name:
            raise InputError(f"{path}, row {line}: the name is blank. Name every sensor, or none.")
        if (first := seen.setdefault(fold(name), line)) != line:
            raise InputError(
                f"{path}, row {line}: the name {name!r} is given twice, first in row {first}. "
                "Give each sensor its own name."
            )
