"""Put a table's rows in the mesh's order, by the coordinates or the numbers that they carry."""

import weakref
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.coordinates import counts_up, is_permutation
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.matching import locations, match_cells, match_rows, rows_at
from pbdw_dist.io.snapshots.stacks import At
from pbdw_dist.io.snapshots.table_numbers import TableNumbers
from pbdw_dist.io.tables.places import (
    COUNTERS,
    column_role,
    coordinate_columns,
    number_column,
    numbers_in,
)

_KINDS = {"points": "node", "cells": "cell"}
_last_match: list[tuple[weakref.ref[Mesh], tuple[str | int, ...], np.ndarray, np.ndarray]] = []


def named_order(numbers: TableNumbers, mesh: Mesh) -> tuple[At, np.ndarray]:
    """For a table with a header: what its rows belong to, and the row of each node or cell."""
    path, count = numbers.table.path, len(numbers.lines)
    placed = rows_at(mesh, count)
    assert placed is not None
    kinds: list[At] = [placed[0]]
    if placed[0] == "points" and count == mesh.cell_count:  # as on a closed curve
        roles = set(map(column_role, numbers.table.header))
        kinds = ["cells", "points"] if roles & {"node", "cell"} == {"cell"} else ["points", "cells"]
    if not (axes := coordinate_columns(numbers.headings)):
        return kinds[0], _numbered(numbers, mesh, kinds[0])
    found = np.array([numbers.column(column).real for column in axes.values()]).T
    if not np.isfinite(found).all():
        blank = np.argwhere(~np.isfinite(found))
        place = numbers.place(blank[0][0], list(axes.values())[blank[0][1]])
        raise InputError(f"{path}, {place}: there is no coordinate. Fill it in.")
    for at in kinds:
        if (order := _located(found, list(axes), mesh, at)) is not None:
            return at, order
    # Numbers tell apart the rows that share their coordinates, as on the two sides of a crack.
    order = _numbered(numbers, mesh, kinds[0])
    again = _located(found[order], list(axes), mesh, kinds[0])
    if again is None:
        raise InputError(
            f"{path}: its coordinates are not those of the mesh's {_KINDS[kinds[0]]}s. Export it "
            "on the same mesh and in the same unit, or remove them if the rows are in order."
        )
    return kinds[0], order[again]


def bare_order(numbers: TableNumbers, mesh: Mesh, top: int) -> tuple[At, np.ndarray, int]:
    """Likewise without a header, and how many columns of numbers and coordinates come first."""
    path, width = numbers.table.path, len(numbers.columns)
    placed = rows_at(mesh, len(numbers.lines) - top)
    assert placed is not None
    at, first = placed[0], numbers.column(0)[top:].real
    start = int(width > 1 and could_number(first, mesh, at))
    for skip in sorted({start, 0}, reverse=True):
        for count in range(min(mesh.points.shape[1], width - skip - 1), 0, -1):
            found = np.column_stack([numbers.column(skip + k)[top:].real for k in range(count)])
            spans_all = not np.ptp(mesh.points[:, count:], axis=0).any()
            if spans_all and (order := _located(found, range(count), mesh, at)) is not None:
                return at, top + order, skip + count
    if not start:
        return at, top + np.arange(len(first))[placed[1]], 0
    return at, top + by_number(path, first, mesh, at, own=False), 1


def could_number(values: np.ndarray, mesh: Mesh, at: At) -> bool:
    """Whether these are the numbers of the mesh's nodes or cells, in some order."""
    tags = mesh.node_tags if at == "points" else mesh.cell_tags
    tagged = tags is not None and np.array_equal(np.sort(values), np.sort(tags))
    return tagged or is_permutation(values)


def by_number(path: Path, given: np.ndarray, mesh: Mesh, at: At, own: bool) -> np.ndarray:
    """The place among `given` of each node or cell. `own` says that they are no mere count."""
    tags, kind = mesh.node_tags if at == "points" else mesh.cell_tags, _KINDS[at]
    ranked = np.argsort(given, kind="stable")
    if len(twice := np.flatnonzero(np.diff(given[ranked]) == 0)):
        raise InputError(
            f"{path} lists {kind} {given[ranked[twice[0]]]:.15g} twice. Give one value for each "
            f"{kind}."
        )
    if tags is not None and np.isin(tags, given).all() and len(np.unique(tags)) == len(tags):
        order = ranked[np.searchsorted(given[ranked], tags)]
        if not own and counts_up(given) and (np.diff(tags) < 0).any():
            remark(
                f"{path}: its numbers from {given[0]:g} are taken as the mesh's own {kind} "
                "numbers. If they only count the rows, remove them."
            )
        return order
    if is_permutation(given) and (tags is None or not own or counts_up(tags)):
        if not own and not counts_up(given):
            remark(
                f"{path}: its unnamed numbers are taken as those of the {kind}s, and put in order. "
                "If the values are in order as they stand, remove the numbers."
            )
        return ranked[_file_order(mesh, at, len(given))]
    if tags is None and (np.diff(given) > 0).all():
        remark(
            f"{path}: the mesh's file does not number its {kind}s, so {given[0]:.15g} to "
            f"{given[-1]:.15g} are taken in its order. Add their coordinates to be sure."
        )
        return _file_order(mesh, at, len(given))
    lacking = np.empty(0) if tags is None else np.setdiff1d(tags, given)
    cause = f"it lacks {kind} {lacking[0]:.15g}" if len(lacking) else "the mesh's file has none"
    raise InputError(
        f"{path}: its {kind} numbers are not those of the mesh: {cause}. Export it on the same "
        "mesh, add columns of coordinates, or remove the numbers if the values are in order."
    )


def _file_order(mesh: Mesh, at: At, count: int) -> np.ndarray:
    placed = rows_at(mesh, count)
    return np.arange(count)[placed[1] if placed and placed[0] == at else slice(None)]


def _numbered(numbers: TableNumbers, mesh: Mesh, at: At) -> np.ndarray:
    table = numbers.table
    column = number_column(table.header, _KINDS[at])
    if column is None:
        return _file_order(mesh, at, len(numbers.lines))
    own = column_role(table.header[column]) not in COUNTERS
    own = own and not table.header[column].startswith("vtk")
    given: np.ndarray | None
    if column in numbers.columns:
        given = numbers.column(numbers.columns.index(column)).real
    else:
        given = numbers_in(table.texts(column))
    if column_role(table.header[column]) == "id" and (given is None or np.ptp(given) == 0):
        remark(f"{table.path}: the column 'id' numbers no {_KINDS[at]}s, so the rows go by order.")
    elif given is not None and np.isfinite(given).all():
        return by_number(table.path, given, mesh, at, own)
    elif own:
        raise InputError(
            f"{table.path}: the column {table.header[column]!r} lacks a number in some row. Give "
            f"each {_KINDS[at]} its number, or remove the column if the rows are in order."
        )
    return _file_order(mesh, at, len(numbers.lines))


def _located(found: np.ndarray, axes: Sequence[int], mesh: Mesh, at: At) -> np.ndarray | None:
    """`_locate`, which the files of a series need only once, as their coordinates are the same."""
    for known, key, places, order in _last_match:
        if known() is mesh and key == (at, *axes) and np.array_equal(places, found):
            return order
    if (found_order := _locate(found, axes, mesh, at)) is not None:
        _last_match[:] = [(weakref.ref(mesh), (at, *axes), found, found_order)]
    return found_order


def _locate(found: np.ndarray, axes: Sequence[int], mesh: Mesh, at: At) -> np.ndarray | None:
    """The rows at these coordinates, or else at the mesh's own if it lies in another plane."""
    own = [k for k, axis in enumerate(axes) if axis < mesh.points.shape[1]]
    spanned = np.flatnonzero(np.ptp(mesh.points, axis=0) > 0).tolist()
    varied = np.flatnonzero(np.ptp(found, axis=0) > 0).tolist()
    places = locations(mesh, at)
    for columns, chosen in ((own, [axes[k] for k in own]), (varied, spanned)):
        if not columns or len(columns) != len(chosen):
            continue
        order = match_rows(found[:, columns], places[:, chosen])
        if order is None and at == "cells" and set(spanned) <= set(chosen):
            order = match_cells(found[:, columns], mesh, chosen)
        if order is not None:
            return np.arange(len(found))[order]
    return None
