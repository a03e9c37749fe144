"""Read a list of sensor locations, or of candidates for them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.npy import open_npy
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.tables.places import GLOBE, XYZ, column_role, coordinate_columns, unit_in_name
from pbdw_dist.io.tables.table import Table, open_table, unguarded
from pbdw_dist.method.headings import fold

_POSITIVE = ("sigma", "cost")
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
    units: Mapping[str, str]
    """By column of numbers, such as "x" or "lon": the unit that its heading states, or none."""
    reads: tuple[tuple[str, ...], ...] | None = None
    """What each sensor reads, if the file says. An empty entry means the study's default."""
    cost: np.ndarray | None = None


def read_sensors(
    path: Path,
    axes: tuple[str, ...],
    used: Collection[str] = ("reads", "cost"),
    aliases: Mapping[str, str] | None = None,
    mixed: bool = False,
) -> SensorTable:
    """Read locations in a domain with these axes, from a table or an .npy of (sensor, axis).

    The columns `reads` and `cost` are mere notes unless they are `used`. `aliases` has the axis
    that a further heading, such as `depth`, stands for. The coordinates must share one unit,
    unless the domain's own are `mixed`.
    """
    is_array = path.suffix.lower() == ".npy"
    columns, units, texts, lines = (
        _read_array(path, axes) if is_array else _read_table(path, axes, used, aliases or {}, mixed)
    )
    names = texts.get("name", [])
    reads = tuple(map(split_reads, texts.get("reads", [])))
    if not lines:
        raise InputError(f"{path} has no sensors. Add one row for each, below the header.")
    for column, values in columns.items():
        _check_column(path, column, values, lines)
    points = _in_domain(path, columns, axes, lines)
    _refuse_repeated_locations(path, points, reads, lines)
    if names:
        _refuse_bad_names(path, names, lines)
    names = names or [f"s{number}" for number in range(1, len(lines) + 1)]
    sigma, cost = map(columns.get, _POSITIVE)
    return SensorTable(tuple(names), points, sigma, tuple(lines), units, reads or None, cost)


def split_reads(cell: str) -> tuple[str, ...]:
    """The words in a cell of the column `reads`."""
    return tuple(re.findall(r"[^\s,;+|]+", cell))


_Columns = tuple[dict[str, np.ndarray], dict[str, str], dict[str, list[str]], list[int]]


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
    order = axes if array.shape[1] == len(axes) else XYZ
    columns = dict(zip(order, np.array(array.T, dtype=np.result_type(array, float)), strict=False))
    return columns, {}, {}, list(range(1, len(array) + 1))


def _read_table(
    path: Path,
    axes: tuple[str, ...],
    used: Collection[str],
    aliases: Mapping[str, str],
    mixed: bool,
) -> _Columns:
    own = {column_role(name): axis for name, axis in aliases.items()}
    own.pop("sigma", None)  # an ocean model's levels, but a sensor's noise
    known = (*XYZ, *GLOBE, *_POSITIVE, "reads", *_NAMES, *own)
    table = open_table(path, lambda heading: column_role(heading) in known)
    numeric, worded = _find_columns(_by_axis(table, own, axes), axes, used)
    stated = {table.units[numeric[axis]].lower() for axis in XYZ if axis in numeric} - {""}
    if len(stated) > 1 and not mixed:
        raise InputError(
            f"{path} gives coordinates in {' and '.join(sorted(stated))}. "
            "Give them all in the mesh's unit."
        )
    parts = [np.empty((0, len(numeric)))]
    texts: dict[str, list[str]] = {role: [] for role in worded}
    lines: list[int] = []
    for block in table.blocks():
        parts.append(table.numbers(block, list(numeric.values())))
        lines.extend(line for line, _ in block)
        for role, column in worded.items():
            texts[role].extend(unguarded(cells[column]) for _, cells in block)
    columns = dict(zip(numeric, np.concatenate(parts).T, strict=True))
    for role in _POSITIVE:
        if role in columns and np.isnan(columns[role]).all():
            del columns[role]
    units = {role: table.units[c] or unit_in_name(table.header[c]) for role, c in numeric.items()}
    return columns, units, {role: cells for role, cells in texts.items() if any(cells)}, lines


def _by_axis(table: Table, own: dict[str, str], axes: tuple[str, ...]) -> Table:
    """With a heading that is the domain's `own` name for an axis as that axis."""
    roles = list(map(column_role, table.header))
    flat = any(role in XYZ and role not in axes for role in roles)  # as x, y for a plane in x, z
    lacking = {name: axis for name, axis in own.items() if axis in axes and axis not in roles}
    return table if flat else replace(table, header=tuple(map(lacking.get, roles, table.header)))


def _find_columns(
    table: Table, axes: tuple[str, ...], used: Collection[str]
) -> tuple[dict[str, int], dict[str, int]]:
    """Where the columns of numbers stand, and those of words. Other columns are notes."""
    unused = {"reads", "cost"} - {*used}
    roles = ["" if role in unused else role for role in map(column_role, table.header)]
    for column, heading in enumerate(map(fold, table.header)):
        if roles.count(roles[column]) > 1 and re.search("location|centroid", heading):
            roles[column] = ""  # a note, beside the coordinate itself
    on_globe = any(axis in axes and axis in roles for axis in GLOBE)
    places = axes if on_globe else XYZ
    if not on_globe:
        for axis, column in coordinate_columns(table.header).items():
            roles[column] = roles[column] and XYZ[axis]
    elif "z" in axes and "z" not in roles:
        roles = ["z" if role in ("depth", "level", "height") else role for role in roles]
    if not any(axis in roles for axis in places):
        found = f"its header is {', '.join(table.header[:12])}" if roles else "it has no header"
        wanted = "lon or lat" if "lon" in axes else "x, y or z"
        raise InputError(
            f"{table.path} has no column {wanted}: {found}. "
            f"Name the columns in a first row, such as name,{','.join(axes)}."
        )
    for role in (*places, *_POSITIVE, "name", "reads"):
        if roles.count(role) > 1:
            raise InputError(f"{table.path} has two columns for {role}. Remove one.")
    for heading, role in zip(table.header, roles, strict=True):
        for meant in {"sigma", *used} - {*roles}:
            if role[:1] == meant[0] and sorted(role.rstrip("s")) == sorted(meant.rstrip("s")):
                doubt = f"{table.path}: the column {heading!r} is unknown"
                if meant == "sigma":
                    raise InputError(f"{doubt}. Did you mean {meant!r}?")
                remark(f"{doubt}, and taken as a note. If it is {meant!r}, call it so.")
    numeric = {role: roles.index(role) for role in (*places, *_POSITIVE) if role in roles}
    worded = {"name": next((role for role in _NAMES if role in roles), "name"), "reads": "reads"}
    return numeric, {key: roles.index(role) for key, role in worded.items() if role in roles}


def _check_column(path: Path, column: str, values: np.ndarray, lines: Sequence[int]) -> None:
    good = np.isfinite(values) & (values.imag == 0)
    if column in _POSITIVE:
        good &= values.real > 0
    if not good.all():
        row = int(np.argmin(good))
        found = "blank" if np.isnan(values[row]) else f"{values[row]:g}"
        wanted = "a positive number" if column in _POSITIVE else "a finite, real number"
        raise InputError(f"{path}, row {lines[row]}: {column} is {found}. Give {wanted}.")


def _in_domain(
    path: Path, columns: dict[str, np.ndarray], axes: tuple[str, ...], lines: Sequence[int]
) -> np.ndarray:
    given = tuple(axis for axis in (*XYZ, *GLOBE) if axis in columns)
    # A flat mesh in another plane may be described by its own two coordinates, as x and y.
    taken = given if given == XYZ[: len(axes)] else axes
    if missing := [axis for axis in taken if axis not in given]:
        raise InputError(
            f"{path} has no column {missing[0]}. The domain's axes are {', '.join(axes)}: "
            "give a column for each."
        )
    points = np.column_stack([columns[axis].real for axis in taken])
    if "lat" in axes and (beyond := np.abs(points[:, axes.index("lat")]) > 90).any():
        row = int(np.argmax(beyond))
        raise InputError(
            f"{path}, row {lines[row]}: the latitude is {points[row, axes.index('lat')]:g}. "
            "Give degrees from -90 to 90, and check that lon and lat have not changed places."
        )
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


def _refuse_repeated_locations(
    path: Path, points: np.ndarray, reads: Sequence[tuple[str, ...]], lines: Sequence[int]
) -> None:
    """Two sensors may share a place only if they read different things."""
    seen: dict[tuple[tuple[float, ...], frozenset[str]], int] = {}
    for row, (point, line) in enumerate(zip(points.tolist(), lines, strict=True)):
        key = tuple(point), frozenset(reads[row] if reads else ())
        if (first := seen.setdefault(key, line)) != line:
            place = ", ".join(f"{value:g}" for value in point)
            raise InputError(
                f"{path}, row {line}: the location ({place}) is given twice, "
                f"first in row {first}. Remove one of the two rows."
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
