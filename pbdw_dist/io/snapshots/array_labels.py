"""Put an array's rows in the mesh's order, by the coordinates or numbers that come with it."""

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.lazy import ArrayEntry
from pbdw_dist.io.meshes.coordinates import POINT_NAMES
from pbdw_dist.io.meshes.grid import Grid
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.matching import locations, match_rows
from pbdw_dist.io.snapshots.stacks import At

Order = np.ndarray | slice
_NUMBERS = {"points": ("node", "point"), "cells": ("cell", "element")}
_ENDINGS = ("", "_id", "_ids", "_tag", "_tags", "_number", "_numbers")


def labelled_order(
    source: str, mesh: Mesh, at: At, usual: Order, grid: Grid | None, lists: dict[str, ArrayEntry]
) -> Order:
    """How to take the rows. `lists` are the arrays beside it that have an entry for each row."""
    if grid is not None:
        return _by_place(source, mesh, at, usual, grid.points(), grid.geographic)
    for name, entry in lists.items():
        if (
            name.lower() in set(POINT_NAMES) - {"p"}
            and len(entry.shape) == 2 >= min(entry.shape) - 1
        ):
            points = entry.open().whole()
            return _by_place(source, mesh, at, usual, points if points.shape[1] <= 3 else points.T)
    spellings = [word + ending for word in _NUMBERS[at] for ending in _ENDINGS]
    for name, entry in lists.items():
        if name.lower() in spellings and max(entry.shape) == np.prod(entry.shape):
            return _by_number(f"{source}: {name!r}", mesh, at, usual, entry.open().whole().ravel())
    return usual


def _by_place(
    source: str, mesh: Mesh, at: At, usual: Order, found: np.ndarray, geographic: bool = False
) -> Order:
    wanted, found = locations(mesh, at), found.astype(float)
    if np.array_equal(found[usual], wanted):
        return usual
    # A flat mesh may or may not list its constant coordinate.
    found, wanted = (_varying(points) for points in (found, wanted))
    if geographic and found.shape[1] > 1 and wanted.shape[1] > 1:
        found, wanted = _around(found), _around(wanted)
    if found.shape[1] < wanted.shape[1]:  # too few to sort by, but enough to confirm an order
        extent = np.ptp(wanted, axis=0).max()
        gaps = abs(found[usual][:, :, None] - wanted[:, None]).max(axis=0)
        if (gaps.min(axis=1) <= 1e-4 * extent + 5e-6 * abs(wanted).max()).all():
            return usual
    elif (order := match_rows(found[usual], wanted)) is not None:
        return np.arange(len(found))[usual][order]
    raise InputError(
        f"{source} has coordinates that are not those of the mesh's {at}, in any order. "
        "Save all snapshots on one mesh, in one unit of length."
    )


def _varying(points: np.ndarray) -> np.ndarray:
    sides = np.ptp(points, axis=0)
    return points[:, ~(sides <= 1e-9 * sides.max())]


def _around(points: np.ndarray) -> np.ndarray:
    """With longitude on a circle, where its convention does not show."""
    lon = np.radians(points[:, 0])
    return np.column_stack([np.degrees(np.cos(lon)), np.degrees(np.sin(lon)), points[:, 1:]])


def _by_number(named: str, mesh: Mesh, at: At, usual: Order, numbers: np.ndarray) -> Order:
    tags, order = mesh.node_tags if at == "points" else mesh.cell_tags, np.argsort(numbers)
    rising = numbers[order]
    if tags is not None and np.array_equal(rising, np.sort(tags)):
        return order[np.searchsorted(rising, tags)]
    counted = np.array_equal(rising - rising[0], np.arange(len(rising)))
    if counted and (rising[0] == 0 or (rising[0] == 1 and tags is None)):
        return order[usual]
    if tags is None and (np.diff(numbers) > 0).all():
        remark(f"{named} numbers the {at}, but the mesh does not, so they are taken in order.")
        return usual
    raise InputError(
        f"{named} has numbers that are not those of the mesh's {at}. "
        "Save the snapshots on this mesh, or with coordinates x, y and z."
    )
