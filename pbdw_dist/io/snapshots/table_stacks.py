"""Snapshots from tables: one per row, one per column, or one per file with a column per field."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from statistics import mode

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.coordinates import counts_up
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.array_stacks import SlabReader
from pbdw_dist.io.snapshots.long_tables import LongTable, long_table, names_times
from pbdw_dist.io.snapshots.matching import locations, match_rows, mesh_size, rows_at
from pbdw_dist.io.snapshots.stacks import At, Stack
from pbdw_dist.io.snapshots.table_fields import FieldColumns, field_columns
from pbdw_dist.io.snapshots.table_numbers import TableNumbers, table_numbers
from pbdw_dist.io.snapshots.table_rows import bare_order, by_number, could_number, named_order
from pbdw_dist.io.tables.places import COUNTERS, column_role, coordinate_columns, numbers_in
from pbdw_dist.io.tables.times import dates_in_seconds, is_date, labels_a_row, time_unit

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_NUMBERS = (*COUNTERS, "id", "node", "cell")
_STEPS = ("step", "timestep", "snapshot", "label")
_FEWEST_DIGITS = 3


def table_stack(path: Path, mesh: Mesh, field: str | None, in_series: bool) -> Stack:
    """The table's snapshots. Where its shape reads both ways, the rows are the snapshots."""
    numbers = table_numbers(path)
    rows, width = numbers.array.shape
    header = numbers.table.header
    top = int(not header and rows > 1 and _is_heading(numbers.row(0).real, mesh))
    numbered = rows_at(mesh, rows) and {"node", "cell"} & {*map(column_role, header)}
    if not coordinate_columns(header) and not numbered and field is None:
        if (values := _among_labels(numbers, mesh)) is not None:
            return _by_row(numbers, mesh, top, values)
        labelled = _starts_with_labels(numbers, mesh, top)
        left = int(labelled and bool(rows_at(mesh, width - 1)))
        if left or (rows_at(mesh, width) and not (labelled and rows_at(mesh, rows - top))):
            if rows_at(mesh, rows - top):
                remark(
                    f"{path} fits the mesh both ways, and its rows are taken as the snapshots. "
                    "If they are the nodes, add a column of their numbers, headed `node`."
                )
            return _by_row(numbers, mesh, top, np.arange(left, width))
    if rows_at(mesh, rows - top):
        return _by_column(numbers, mesh, top, field, in_series)
    # Times make a header of numbers, above one row per node.
    if width > 2 and rows_at(mesh, rows - 1) and not header and _rises(numbers.row(0)[1:]):
        return _by_column(numbers, mesh, 1, field, in_series)
    if (long := long_table(numbers)) and rows_at(mesh, long.rows.shape[1]):
        return _by_time(long, mesh, field)
    raise InputError(
        f"{path} has {rows - top} rows of {width} numbers, but the mesh has {mesh_size(mesh)}. "
        "Give one row per snapshot and one column per node, or one row per node."
    )


def _by_time(long: LongTable, mesh: Mesh, field: str | None) -> Stack:
    """Each time's rows are read as the file of one snapshot would be."""
    path = long.numbers.table.path

    @lru_cache(maxsize=1)
    def step(i: int) -> Stack:
        return _by_column(long.step(i), mesh, 0, field, in_series=True)

    def cell(i: int, row: int, part: int) -> str:
        place = step(i).cell
        return place(0, row, part) if place else ""

    if step(0).count > 1:
        raise InputError(f"{path} has its times in a column, so `field` must name just one other.")
    return replace(
        step(0),
        count=len(long.times),
        read=lambda i: step(i).read(0),
        where=lambda i: f"{path}, snapshot {i}",
        cell=cell,
        times=long.times,
        in_seconds=long.in_seconds,
    )


def _is_heading(row: np.ndarray, mesh: Mesh) -> bool:
    """pandas heads columns with numbers, such as 0, 1, 2, …, and its index with a blank."""
    cornered = bool(np.isnan(row[0]))
    labels = row[cornered:]
    if len(row) < 3 or not np.isfinite(labels).all():
        return False
    placed = rows_at(mesh, len(labels))
    if placed is None or counts_up(labels):
        return counts_up(labels)
    at = placed[0]
    return could_number(labels, mesh, at) or (cornered and _along(labels, mesh, at) is not None)


def _along(positions: np.ndarray, mesh: Mesh, at: At) -> np.ndarray | slice | None:
    """The order of these positions, if they are those of a mesh along one axis."""
    places = locations(mesh, at)
    places = places[:, np.ptp(places, axis=0) > 0]
    if places.shape[1] > 1:  # one coordinate of several can only confirm the order
        orders = (match_rows(positions[:, None], axis[:, None]) for axis in places.T)
        return next((order for order in orders if isinstance(order, slice)), None)
    return match_rows(positions[:, None], places)


def _rises(values: np.ndarray) -> bool:
    return bool((values.real[1:] > values.real[:-1]).all())


def _among_labels(numbers: TableNumbers, mesh: Mesh) -> np.ndarray | None:
    """The columns headed like `node12`, if they alone fit the mesh, as in `run,time,Re,n0,n1`."""
    forms = [re.sub(r"-?\d[\d.]*", "0", heading) for heading in numbers.headings]
    if not forms or rows_at(mesh, len(numbers.lines)):
        return None
    values = np.flatnonzero(np.array(forms) == mode(forms))
    others = [numbers.headings[k] for k in np.setdiff1d(np.arange(len(forms)), values)]
    unknown = [each for each in others if not _is_label(each)]
    if not others or not rows_at(mesh, len(values)) or (unknown and rows_at(mesh, len(forms))):
        return None
    if unknown:
        listed = ", ".join(map(repr, unknown[:10]))
        remark(f"{numbers.table.path}: the columns {listed} are no nodes, and are not read.")
    return values


def _is_label(heading: str) -> bool:
    return column_role(heading) in (*_NUMBERS, *_STEPS) or labels_a_row(heading)


def _starts_with_labels(numbers: TableNumbers, mesh: Mesh, top: int) -> bool:
    path, width = numbers.table.path, len(numbers.columns)
    if numbers.columns[0] > 0:
        return False
    if numbers.table.header:
        return _is_label(numbers.headings[0])
    if top and np.isnan(numbers.row(0)[0]):
        return True
    if len(numbers.lines) < top + 2 or not _rises(numbers.column(0)[top:]):
        return False
    if not (rows_at(mesh, width) and rows_at(mesh, width - 1)):
        return True
    # A line has one node more than cells. Times stand apart from the values, as a node does not.
    rows = np.linspace(top, len(numbers.lines) - 1, 9).astype(int)
    steps = np.abs(np.diff([numbers.row(row) for row in rows])).mean(axis=0)
    apart = width > 2 and bool(steps[0] > 10 * steps[1:].max())
    remark(
        f"{path}: its first column rises, and is taken as "
        + ("labels, before values at the cells. " if apart else "the first node's values. ")
        + "A header settles it: start it with `time` for labels, or `node0` for values."
    )
    return apart


def _by_row(numbers: TableNumbers, mesh: Mesh, top: int, columns: np.ndarray) -> Stack:
    path, headings = numbers.table.path, numbers.headings
    placed = rows_at(mesh, len(columns))
    assert placed is not None
    at, order = placed
    named = [headings[column] for column in columns if headings]
    labels = numbers.row(0)[columns].real if top else _header_numbers(named)
    if labels is not None:
        along = None if could_number(labels, mesh, at) else _along(labels, mesh, at)
        order = by_number(path, labels, mesh, at, own=False) if along is None else along
    columns = columns[order]
    times, in_seconds = _row_times(numbers, columns)
    return Stack(
        count=len(numbers.lines) - top,
        read=lambda i: numbers.row(top + i)[columns, None],
        where=lambda i: f"{path}, snapshot {i}",
        at=at,
        components=1,
        dtype=numbers.array.dtype,
        field=None,
        fewest_digits=_FEWEST_DIGITS,
        cell=lambda i, row, _: numbers.place(top + i, columns[row]),
        times=times,
        in_seconds=in_seconds,
    )


def _header_numbers(headings: Sequence[str]) -> np.ndarray | None:
    """The numbers in headings like `node12`, or the positions in those like `x=0.5`."""
    try:
        return np.array([each.removeprefix("x=") for each in headings], float) if headings else None
    except ValueError:
        return numbers_in(headings)


def _row_times(numbers: TableNumbers, values: np.ndarray) -> tuple[list[float] | None, bool]:
    """The dates in the first column, or the times in one that is not among the `values`."""
    table = numbers.table
    if numbers.columns[0] > 0 and is_date(next(table.blocks(1))[0][1][0]):
        times = dates_in_seconds(table.texts(0))
        return (times.tolist(), True) if np.isfinite(times).all() else (None, False)
    labels = np.setdiff1d(np.arange(len(numbers.headings)), values).tolist()
    found = (_times(numbers, column, slice(None)) for column in labels)
    return next((each for each in found if each[0]), (None, False))


def _times(numbers: TableNumbers, column: int, rows: slice) -> tuple[list[float] | None, bool]:
    unit = time_unit(numbers.headings[column], numbers.table.units[numbers.columns[column]])
    values = numbers.column(column)[rows].real
    if unit is None or not np.isfinite(values).all():
        return None, False
    return (values if np.isnan(unit) else values * unit).tolist(), not np.isnan(unit)


def _by_column(
    numbers: TableNumbers, mesh: Mesh, top: int, field: str | None, in_series: bool
) -> Stack:
    path, width = numbers.table.path, len(numbers.columns)
    if numbers.table.header:
        at, order = named_order(numbers, mesh)
        chosen = field_columns(path, _value_headings(numbers, field), field, in_series)
    else:
        at, order, start = bare_order(numbers, mesh, top)
        columns = list(range(start, width))
        together = in_series and len(columns) <= 3
        chosen = FieldColumns(None, [columns] if together else [[column] for column in columns])
    groups, slabs = chosen.snapshots, SlabReader(numbers.array, row=0, snapshot=1)
    stack = Stack(
        count=len(groups),
        read=lambda i: np.hstack([slabs.read(column) for column in groups[i]])[order],
        where=lambda i: f"{path}, snapshot {i}" if len(groups) > 1 else str(path),
        at=at,
        components=len(groups[0]),
        dtype=numbers.array.dtype,
        field=chosen.name,
        fewest_digits=_FEWEST_DIGITS,
        cell=lambda i, row, part: numbers.place(order[row], groups[i][part]),
        unit=chosen.unit,
        component_names=chosen.components,
        other_fields=chosen.others,
    )
    times, in_seconds = chosen.times()
    for column, heading in enumerate(numbers.headings if len(groups) == 1 else []):
        if _is_time(heading) and np.ptp(numbers.column(column).real) == 0:
            times, in_seconds = _times(numbers, column, slice(1))
    return replace(stack, times=times, in_seconds=in_seconds)


def _is_time(heading: str) -> bool:
    # Beside coordinates, `T` is a temperature.
    return time_unit(heading) is not None and column_role(heading) != "t"


def _value_headings(numbers: TableNumbers, field: str | None) -> dict[int, tuple[str, str]]:
    """The heading and unit of each column that could hold a field."""
    table, placing = numbers.table, coordinate_columns(numbers.headings).values()
    for column, heading in enumerate(table.header):
        is_known = column_role(heading) in _NUMBERS or names_times(heading)
        if column not in numbers.columns and not is_known:
            remark(f"{table.path}: the column {heading!r} holds text, and is not read.")
    return {
        column: (heading, table.units[numbers.columns[column]])
        for column, heading in enumerate(numbers.headings)
        if column not in placing and (heading == field or not _is_bookkeeping(heading))
    }


def _is_bookkeeping(heading: str) -> bool:
    counts = column_role(heading) in (*_NUMBERS, "timestep")
    return counts or _is_time(heading) or heading.startswith("vtk")
