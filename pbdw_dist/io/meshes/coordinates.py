"""Read the coordinates of nodes from a bare array or table."""

from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.containers import is_container, list_arrays
from pbdw_dist.io.files import reading
from pbdw_dist.io.markers import describe_marker, find_marker
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.tables.bulk import read_numbers
from pbdw_dist.io.tables.places import (
    COUNTERS,
    XYZ,
    column_role,
    coordinate_columns,
    is_place,
    number_column,
    numbers_in,
)
from pbdw_dist.io.tables.table import Table, open_table

POINT_NAMES = ("points", "pts", "p", "nodes", "vertices", "coordinates", "coords", "xy", "xyz")


def read_coordinates(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    """(node, axis), and the nodes' own numbers if the file has a column of them."""
    if is_container(path):
        return _oriented(path, read_named_array(path, POINT_NAMES))
    table = open_table(path, is_place)
    axes = coordinate_columns(table.header)
    column = number_column(table.header, "node")
    if not axes and column is None:
        return _oriented(path, read_columns(table, list(range(table.width))))
    if "lon" in (column_role(table.header[each]) for each in axes.values()):
        remark(
            f"{path}: longitude and latitude are taken as flat x and y. For distances on the "
            "sphere, save the snapshots as a NetCDF grid."
        )
    columns = list(axes.values()) or [each for each in range(table.width) if each != column]
    if not columns:
        raise InputError(f"{path} has numbers of nodes but no coordinates. Add columns x, y, z.")
    labels = None if column is None else numbers_in(table.texts(column))
    # A count of rows from 0, as pandas writes it, is nobody's name for a node.
    if labels is not None and column_role(table.header[column or 0]) in COUNTERS:
        labels = None if counts_up(labels) and labels[0] == 0 else labels
    return check_coordinates(path, read_columns(table, columns)), labels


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
    rising = sorted(columns)
    order = [rising.index(column) for column in columns]
    parts = [numbers[:, order] for numbers, _ in read_numbers(table, rising, complete=False)]
    return np.concatenate([np.empty((0, len(columns))), *parts])


def counts_up(values: np.ndarray) -> bool:
    """Whether these are 0, 1, 2, … or 1, 2, 3, …, as a column of row numbers is."""
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def is_permutation(values: np.ndarray) -> bool:
    """Whether these are such row numbers, in any order."""
    return counts_up(np.sort(values))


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
            f"{path}: {XYZ[at[1]]} of node {at[0]} (from 0) {describe_marker(points[at])}. "
            "Give every node its coordinates."
        )
    return points


def _oriented(path: Path, array: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim == 2 and len(array) <= 3 < array.shape[1]:
        array = array.T
    if array.ndim == 2 and array.shape[1] in (3, 4) and len(array) > 4:
        first = array[:, 0]
        whole = np.isrealobj(first) and (first % 1 == 0).all() and len(set(first)) == len(first)
        if counts_up(first) or (whole and array.shape[1] == 4):
            return check_coordinates(path, array[:, 1:]), first
        if whole:
            numbered = is_permutation(first)
            remark(
                f"{path}: its first column is taken as {'node numbers' if numbered else 'x'}. "
                "To settle it, give a table headed node,x,y or x,y,z."
            )
            if numbered:
                return check_coordinates(path, array[:, 1:]), first
    return check_coordinates(path, array), None
