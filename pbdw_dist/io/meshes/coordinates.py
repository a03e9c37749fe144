"""Read the coordinates of nodes from a bare array or table."""

from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.containers import is_container, list_arrays
from pbdw_dist.io.files import reading
from pbdw_dist.io.markers import describe_marker, find_marker
from pbdw_dist.io.tables.sensors import column_role
from pbdw_dist.io.tables.table import Table, open_table

POINT_NAMES = ("points", "pts", "p", "nodes", "vertices", "coordinates", "coords", "xy", "xyz")
ID_NAMES = ("", "#", "id", "index", "node", "node id", "node_id", "nodenumber", "node number")
_XYZ = ("x", "y", "z")


def read_coordinates(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    """(node, axis), and the nodes' own numbers if the file has a column of them."""
    if is_container(path):
        return _oriented(path, read_named_array(path, POINT_NAMES))
    table = open_table(path, lambda heading: column_role(heading) in _XYZ)
    roles = [column_role(heading) for heading in table.header]
    axes = [roles.index(axis) for axis in _XYZ if axis in roles]
    if not axes:
        return _oriented(path, read_columns(table, list(range(table.width))))
    ids = [column for column, role in enumerate(roles) if role in ID_NAMES][:1]
    labels = read_columns(table, ids)[:, 0] if ids and _holds_numbers(table, ids[0]) else None
    return check_coordinates(path, read_columns(table, axes)), labels


def read_named_array(path: Path, names: tuple[str, ...]) -> np.ndarray:
    """A file's only array, or the one that has one of these names."""
    entries = list_arrays(path)
    found = [name for name in entries if name.rpartition("/")[2].lower() in names] or list(entries)
    if len(found) != 1:
        raise InputError(
            f"{path} holds the arrays {', '.join(entries) or 'none'}. "
            f"Keep only one, or call the one that is meant {names[0]!r}."
        )
    with reading(path, "an array"):
        return entries[found[0]].open().whole()


def read_columns(table: Table, columns: list[int]) -> np.ndarray:
    parts = [table.numbers(block, columns) for block in table.blocks()]
    return np.concatenate([np.empty((0, len(columns))), *parts])


def counts_up(values: np.ndarray) -> bool:
    """Whether these are 0, 1, 2, … or 1, 2, 3, …, as a column of row numbers is."""
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def check_coordinates(path: Path, points: np.ndarray) -> np.ndarray:
    """The points as (node, axis) floats, if that is what they are."""
    points = np.asarray(points)
    if not points.size:
        raise InputError(f"{path} holds no points. It may be cut short: export it again.")
    if points.ndim != 2 or points.shape[1] > 3 or np.iscomplexobj(points):
        raise InputError(
            f"{path} holds {points.dtype} of shape {points.shape}. Give one row per node, with "
            "one to three real coordinates; in a table, head them x, y and z."
        )
    points = np.array(points, dtype=float, order="C")
    if at := find_marker(np.where(np.abs(points) < 1e29, 0.0, points)):
        raise InputError(
            f"{path}: {_XYZ[at[1]]} of node {at[0]} (from 0) {describe_marker(points[at])}. "
            "Give every node its coordinates."
        )
    return points


def _oriented(path: Path, array: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim == 2 and len(array) <= 3 < array.shape[1]:
        array = array.T
    if array.ndim == 2 and array.shape[1] in (3, 4) and len(array) > 4 and counts_up(array[:, 0]):
        return check_coordinates(path, array[:, 1:]), array[:, 0]
    return check_coordinates(path, array), None


def _holds_numbers(table: Table, column: int) -> bool:
    return all(cells[column].isdigit() for _, cells in next(table.blocks(20), []))
