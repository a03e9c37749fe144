"""Snapshots from tables: one per row, one per column, or one per file with a column per field."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.containers import scratch_map
from pbdw_dist.io.arrays.lazy import LazyArray
from pbdw_dist.io.meshes.coordinates import ID_NAMES, counts_up
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.snapshots.array_stacks import SlabReader
from pbdw_dist.io.snapshots.matching import locations, match_rows, mesh_size, rows_at
from pbdw_dist.io.snapshots.series import numbering
from pbdw_dist.io.snapshots.stacks import At, Stack, choose_field
from pbdw_dist.io.tables.numerals import BLANKS, is_number
from pbdw_dist.io.tables.sensors import column_role
from pbdw_dist.io.tables.table import Table, open_table
from pbdw_dist.method.headings import split_unit

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_XYZ = ("x", "y", "z")
_TIMES = ("t", "time", "step", "timestep", "snapshot", "label")
_COMPONENT = re.compile(r"(.+?)(?::([012])|[._ ]([xyz]))", re.IGNORECASE)
_FEWEST_DIGITS = 3


@dataclass(frozen=True)
class _Grid:
    """A table's numbers, held in a temporary file, and where each row and column came from."""

    table: Table
    array: LazyArray
    lines: list[int]
    columns: list[int]

    def row(self, row: int) -> np.ndarray:
        return self.array.read((slice(row, row + 1), slice(None)))[0]

    def column(self, column: int) -> np.ndarray:
        return self.array.read((slice(None), slice(column, column + 1)))[:, 0]

    def heading(self, column: int) -> str:
        return self.table.header[self.columns[column]] if self.table.header else ""

    def place(self, row: int, column: int) -> str:
        return self.table.place(self.lines[row], self.columns[column])


def table_stack(path: Path, mesh: Mesh, field: str | None, in_series: bool) -> Stack:
    """The table's snapshots. Where its shape reads both ways, the rows are the snapshots."""
    grid = _spool(open_table(path, lambda heading: column_role(heading) in _XYZ))
    rows, width = grid.array.shape
    top = int(not grid.table.header and _is_numbered_header(grid.row(0)))
    has_coordinates = any(column_role(heading) in _XYZ for heading in grid.table.header)
    if not has_coordinates and field is None and rows > top:
        labelled = _starts_with_labels(grid, top)
        if labelled and rows_at(mesh, width - 1):
            return _by_row(grid, mesh, top, left=1)
        if rows_at(mesh, width) and not (labelled and rows_at(mesh, rows - top)):
            return _by_row(grid, mesh, top, left=0)
    if rows_at(mesh, rows - top):
        return _by_column(grid, mesh, top, field, in_series)
    # Times make a header of numbers, above one row per node.
    if width > 2 and rows_at(mesh, rows - 1) and not grid.table.header and _rises(grid.row(0)[1:]):
        return _by_column(grid, mesh, 1, field, in_series)
    raise InputError(
        f"{path} has {rows - top} rows of {width} numbers, but the mesh has {mesh_size(mesh)}. "
        "Give one row per snapshot and one column per node, or one row per node."
    )


def _spool(table: Table, dtype: type = float) -> _Grid:
    first = next(table.blocks(), None)
    if first is None:
        raise InputError(f"{table.path} has no rows of numbers. Export it again.")
    columns = [c for c in range(table.width) if not _is_text([cells[c] for _, cells in first])]
    if not columns:
        raise InputError(f"{table.path} has no column of numbers. Export it again.")
    scratch = tempfile.TemporaryFile()  # noqa: SIM115 (scratch_map closes it)
    lines: list[int] = []
    try:
        for block in table.blocks(complete=True):
            numbers = table.numbers(block, columns)
            if np.iscomplexobj(numbers) and dtype is float:
                scratch.close()
                return _spool(table, complex)
            scratch.write(numbers.astype(dtype).tobytes())
            lines.extend(line for line, _ in block)
    except BaseException:
        scratch.close()
        raise
    array = scratch_map(scratch, dtype=dtype, shape=(len(lines), len(columns)))
    return _Grid(table, array, lines, columns)


def _is_text(cells: Sequence[str]) -> bool:
    """Whether a column holds only labels or notes. One of NaN holds missing values instead."""
    return not any(map(is_number, cells)) and any(
        cell.lower().lstrip("+-") not in (*BLANKS, "inf") for cell in cells
    )


def _is_numbered_header(row: np.ndarray) -> bool:
    """pandas heads unnamed columns 0, 1, 2, …, with a blank above its index."""
    return counts_up(row[1:] if np.isnan(row[0]) else row) and len(row) > 2


def _rises(values: np.ndarray) -> bool:
    return bool((np.diff(values.real) > 0).all())


def _starts_with_labels(grid: _Grid, top: int) -> bool:
    if grid.columns[0] > 0:
        return False
    if grid.table.header:
        return column_role(grid.heading(0)) in (*ID_NAMES, *_TIMES)
    return len(grid.lines) > top + 1 and _rises(grid.column(0)[top:])


def _by_row(grid: _Grid, mesh: Mesh, top: int, left: int) -> Stack:
    placed = rows_at(mesh, len(grid.columns) - left)
    assert placed is not None
    order = np.arange(left, len(grid.columns))[placed[1]]
    return Stack(
        count=len(grid.lines) - top,
        read=lambda i: grid.row(top + i)[order, None],
        where=lambda i: f"{grid.table.path}, snapshot {i}",
        at=placed[0],
        components=1,
        dtype=grid.array.dtype,
        field=None,
        fewest_digits=_FEWEST_DIGITS,
        cell=lambda i, row, _: grid.place(top + i, order[row]),
    )


def _by_column(grid: _Grid, mesh: Mesh, top: int, field: str | None, in_series: bool) -> Stack:
    placed = rows_at(mesh, len(grid.lines) - top)
    assert placed is not None
    at, rows = placed[0], np.arange(top, len(grid.lines))
    if grid.table.header:
        by_place = _order_by_coordinates(grid, mesh, at)
        order = rows[placed[1] if by_place is None else by_place]
        name, groups = _named_columns(grid, field, in_series)
    else:
        name = None
        order, columns = _bare_columns(grid, rows[placed[1]], locations(mesh, at))
        groups = [columns] if in_series and len(columns) <= 3 else [[c] for c in columns]
    if not groups or not groups[0]:
        raise InputError(f"{grid.table.path} has coordinates but no values. Export a field too.")
    slabs = SlabReader(grid.array, row=0, snapshot=1)
    path = grid.table.path
    return Stack(
        count=len(groups),
        read=lambda i: np.hstack([slabs.read(column) for column in groups[i]])[order],
        where=lambda i: f"{path}, snapshot {i}" if len(groups) > 1 else str(path),
        at=at,
        components=len(groups[0]),
        dtype=grid.array.dtype,
        field=name,
        fewest_digits=_FEWEST_DIGITS,
        cell=lambda i, row, part: grid.place(order[row], groups[i][part]),
    )


def _order_by_coordinates(grid: _Grid, mesh: Mesh, at: At) -> np.ndarray | slice | None:
    """Solvers export nodes in an order of their own, which columns of coordinates give away."""
    roles = [column_role(grid.heading(column)) for column in range(len(grid.columns))]
    axes = [axis for axis in range(mesh.points.shape[1]) if _XYZ[axis] in roles]
    if not axes:
        return None
    found = np.column_stack([grid.column(roles.index(_XYZ[axis])).real for axis in axes])
    if len(blank := np.argwhere(~np.isfinite(found))):
        place = grid.place(blank[0][0], roles.index(_XYZ[axes[blank[0][1]]]))
        raise InputError(f"{grid.table.path}, {place}: there is no coordinate. Fill it in.")
    wanted = locations(mesh, at)
    spanned = np.flatnonzero(np.ptp(wanted, axis=0) > 0)
    for chosen in (axes, spanned):
        if (order := match_rows(found, wanted[:, chosen])) is not None:
            return order
    if at == "cells":
        return None  # solvers differ in what they call a cell's centre
    raise InputError(
        f"{grid.table.path}: its coordinates are not those of the mesh's nodes. Export it on the "
        "same mesh and in the same unit, or remove the coordinates if the rows are in order."
    )


def _named_columns(
    grid: _Grid, field: str | None, in_series: bool
) -> tuple[str | None, list[list[int]]]:
    """The field's name, and the columns of each of its snapshots."""
    fields: dict[str, list[int]] = {}
    vectors: dict[str, dict[str, int]] = {}
    values: list[int] = []
    for column in range(len(grid.columns)):
        heading = grid.heading(column)
        name = split_unit(heading)[0]
        role = column_role(heading)
        if role in (*_XYZ, *ID_NAMES, "time", "timestep", "cellnumber") or role.startswith("vtk"):
            continue
        values.append(column)
        fields[heading if name in fields else name] = [column]
        if parts := _COMPONENT.fullmatch(name):
            vectors.setdefault(parts[1], {})[(parts[2] or parts[3]).lower()] = column
    joined = {n: [by[key] for key in sorted(by)] for n, by in vectors.items() if len(by) > 1}
    alike = len({numbering(grid.heading(column)).replace("-*", "*") for column in values}) <= 1
    if not values or (field is None and alike and len(values) > 1 and not (in_series or joined)):
        return None, [[column] for column in values]
    taken = {column for columns in joined.values() for column in columns}
    likely = [*joined, *(name for name, (column,) in fields.items() if column not in taken)]
    fields |= joined
    fields |= {grid.heading(c): [c] for c in values if grid.heading(c) == field}
    names = choose_field(grid.table.path, field, fields, likely)
    return names[0] if len(names) == 1 else field, [fields[name] for name in names]


def _bare_columns(
    grid: _Grid, order: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, list[int]]:
    """With no header: the rows' order, and the columns after any row numbers and coordinates."""
    width = len(grid.columns)
    start = int(width > 1 and counts_up(grid.column(0)[np.sort(order)]))
    for count in range(min(places.shape[1], width - start - 1), 0, -1):
        found = np.column_stack([grid.column(start + axis)[order].real for axis in range(count)])
        spans_all = not np.ptp(places[:, count:], axis=0).any()
        if spans_all and (match := match_rows(found, places[:, :count])) is not None:
            return order[match], list(range(start + count, width))
    return order, list(range(start, width))
