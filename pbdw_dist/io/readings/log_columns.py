"""What wide and long logs share: which columns count, their units, and their numbers."""

from collections.abc import Sequence

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.markers import describe_marker
from pbdw_dist.io.readings.rig import Rig, listed
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.tables.numerals import ERROR_VALUES
from pbdw_dist.io.tables.rows import Row
from pbdw_dist.io.tables.table import Table
from pbdw_dist.method.quantities import owners


def first_rows(table: Table) -> list[Row]:
    rows = (row for row in table.sample() if table.is_data(row))
    return [(line, cells + [""] * (table.width - len(cells))) for line, cells in rows]


def leave_out(table: Table, rig: Rig, headings: list[str], absent: Sequence[int]) -> None:
    """Channels that are no sensors are ignored, unless they may be sensors that lack a column."""
    channels = rig.channels
    lacking = [k for k in absent if k < (rig.used or channels.shape[0]) * channels.shape[1]]
    for heading in headings:
        unread = channels.find(heading) is not None
        if not unread and (meant := channels.resembled(heading, lacking)):
            raise InputError(
                f"{table.path}: {heading!r} names no sensor. Did you mean {meant!r}? "
                f"If not, remove it, or add an empty column {meant!r}."
            )
    if headings:
        shown = listed([repr(heading) if heading else "one with no name" for heading in headings])
        remark(f"{table.path}: channels that no sensor reads are ignored: {shown}.")


def check_units(table: Table, rig: Rig, units: dict[int, str]) -> None:
    own = [rig.quantities[owner].unit for owner in owners(rig.quantities)]
    for doubt in rig.channels.check_units(units, own, str(table.path)):
        remark(doubt)


def readings_in(table: Table, rows: Sequence[Row], columns: list[int], lenient: bool) -> np.ndarray:
    try:
        numbers = table.numbers(rows, columns)
    except InputError as error:
        if not lenient:
            raise
        if len(rows) > 1:
            return np.vstack([readings_in(table, [row], columns, True) for row in rows])
        if len(columns) > 1:
            return np.hstack([readings_in(table, rows, [column], True) for column in columns])
        remark(f"{error} That row goes without it.")
        return np.full((1, 1), np.nan)
    for row, k in np.argwhere(~np.isfinite(numbers)):
        line, cell = rows[row][0], rows[row][1][columns[k]]
        if cell.lower() in ERROR_VALUES:
            remark(f"{table.path}: each {cell} is taken as a missing reading.")
        elif lenient and np.isinf(numbers[row, k]):
            remark(f"{table.path}, {table.place(line, columns[k])}: {cell} is no reading.")
            numbers[row, k] = np.nan
    return numbers


def marked(table: Table, place: str, value: complex) -> InputError:
    return InputError(
        f"{table.path}, {place}: the reading {describe_marker(value)}. "
        "Leave it blank to go without this sensor in that row."
    )
